//! The consumption policies.

use super::atomic::fits;
use crate::kb::{Clause, occurrence_time};
use crate::solve::{Args, Fault, Faulty, Machine, OCCURS};
use crate::temporal::retention::note_consumed;
use crate::term::{Block, Cell, Term, known};

/// Whether `what` names all events of a type, as `eis(a)` and the atom that XML spells it with do.
fn is_sequence(m: &mut Machine, what: Cell) -> bool {
    m.heap.args_of::<1>(what, known::EIS).is_some()
        || what.symbol_id().is_some_and(|id| m.heap.symbol(id).starts_with("eis("))
}

fn remove(m: &mut Machine, occurrences: impl IntoIterator<Item = Clause>) -> Faulty<bool> {
    for occurrence in occurrences {
        if m.remove_clause(Clause::clone(&occurrence)) && occurrence.functor == OCCURS {
            note_consumed(m, &occurrence)?;
        }
    }
    Ok(true)
}

pub(crate) fn consume_all(m: &mut Machine, &[what, ..]: &Args) -> Faulty<bool> {
    let all: Vec<Clause> = if is_sequence(m, what) {
        let id = m.module_id(what)?;
        m.workspace.module(&id).iter().rev().cloned().collect()
    } else {
        let found = m.workspace.occurrences(OCCURS, &m.heap.cells, what);
        let mut all = found.timeline.clauses();
        all.extend(found.irregular.iter().filter(|clause| !clause.is_rule).cloned());
        all.retain(|fact| fits(&mut m.heap, what, fact));
        all
    };
    remove(m, all)
}

/// The earliest or the latest occurrence of `event`.
fn extreme(m: &mut Machine, event: Cell, is_first: bool) -> Vec<Clause> {
    let found = m.workspace.occurrences(OCCURS, &m.heap.cells, event);
    let timeline = &found.timeline;
    let start = if is_first {
        timeline.first_from((i64::MIN, i64::MIN))
    } else {
        timeline.last_to((i64::MAX, i64::MAX))
    };
    let walk = std::iter::successors(start, |&((end, order), _)| {
        if is_first { timeline.first_from((end, order + 1)) } else { timeline.last_to((end, order - 1)) }
    });
    let timed = walk.map(|it| it.1).find(|fact| fits(&mut m.heap, event, fact));
    let irregular = found.irregular.iter().filter(|it| !it.is_rule && fits(&mut m.heap, event, it));
    irregular.chain(timed).cloned().collect()
}

pub(crate) fn consume(m: &mut Machine, args @ &[what, policy, ..]: &Args) -> Faulty<bool> {
    let is_first = match m.text(policy)?.as_str() {
        "first" => true,
        "last" => false,
        "all" => return consume_all(m, args),
        other => return Err(Fault::domain_error("first, last or all", Term::atom(other))),
    };
    let mut candidates = Vec::new();
    if is_sequence(m, what) {
        // A sequence is in the order of arrival. Its ends tell the arities of its events.
        let id = m.module_id(what)?;
        let module = m.workspace.module(&id);
        candidates.extend(
            module
                .iter()
                .next()
                .into_iter()
                .chain(module.iter().next_back())
                .filter(|it| !it.is_rule)
                .cloned(),
        );
        for sample in candidates.clone().iter().filter(|it| it.functor == OCCURS) {
            let Some((kind, _)) = sample.term.parts(sample.args()[0]) else { continue };
            let blanks: Vec<Cell> = (0..kind.arity).map(|_| m.heap.new_var()).collect();
            let event = m.heap.new_compound(kind.name, &blanks);
            candidates
                .extend(extreme(m, event, is_first).into_iter().filter(|it| module.get(it.order).is_some()));
        }
    } else {
        candidates = extreme(m, what, is_first);
    }
    candidates.sort_by_key(|fact| (occurrence_time(fact).map(|[_, end]| end), fact.order));
    let chosen = if is_first { candidates.into_iter().next() } else { candidates.pop() };
    remove(m, chosen)
}
