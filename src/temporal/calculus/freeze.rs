//! Forgetting old history, and keeping what it established.
//!
//! The effects of the events before a cut are replaced by facts for the ends of the intervals that they made.
//! Those are ordinary clauses, so they commit, roll back and are stored as any other.

use std::sync::Arc;

use super::index::{EFFECTS, TaskId};
use super::inertia::DAWN;
use super::repair::consult;
use super::theory::INITIALLY;
use crate::kb::{Clause, Kb};
use crate::solve::{Faulty, HAPPENS, Machine};
use crate::term::{Block, Cell, Functor, Heap, Packed, Timestamp, known};

/// `'$forgotten'(Cut)`: events before it have no effects of their own.
pub(super) const FORGOTTEN: Functor = Functor::new(known::FORGOTTEN, 1);
/// `'$edge'(Fluent, Time, Starts)`: the start of an interval, or for good the end of one that came from `initially`.
pub(super) const EDGE: Functor = Functor::new(known::EDGE, 3);
/// `'$ended'(Fluent, Time)`, in the order of time: the end of an interval, which will go with its start.
pub(super) const ENDED: Functor = Functor::new(known::ENDED, 2);

pub(crate) fn forgotten(kb: &Kb) -> Option<Timestamp> {
    let fact = kb.predicate(FORGOTTEN)?.clauses.iter().next_back()?;
    Timestamp::from_cell(&fact.term, fact.args()[0])
}

fn time_of(fact: &Clause) -> Option<Timestamp> {
    Timestamp::from_cell(&fact.term, fact.args()[1])
}

/// The fluent of an `initially`, `'$edge'` or `'$ended'` fact, its time, and whether it starts then.
pub(super) fn stored_effect(heap: &mut Heap, fact: &Clause) -> Option<(Packed, Timestamp, bool)> {
    let mark = heap.mark();
    let root = heap.load(&fact.term);
    let fluent = heap.args(root)[0];
    let fluent = heap.pack(fluent);
    heap.restore(mark);
    match fact.functor {
        INITIALLY => Some((fluent.ok()?, Timestamp::from_micros(DAWN), true)),
        _ => Some((fluent.ok()?, time_of(fact)?, fact.args().get(2) == Some(&Cell::TRUE))),
    }
}

/// Forgets the history before `cut`. If rules look back in time, they can still see as far as `margin`.
pub(crate) fn freeze(m: &mut Machine, cut: Timestamp, margin: Timestamp) -> Faulty<()> {
    let any_event = m.heap.new_var();
    let history = m.workspace.glance_at_occurrences(HAPPENS, &m.heap.cells, any_event).timeline;
    let old_cut = forgotten(m.workspace.kb()).map_or(DAWN + 1, Timestamp::micros);
    let oldest_end = |m: &Machine| m.workspace.kb().predicate(ENDED)?.clauses.iter().next().cloned();
    let has_event = |from, before: Timestamp| {
        history.first_from((from, i64::MIN)).is_some_and(|(at, _)| at.0 < before.micros())
    };
    let is_due = has_event(old_cut, cut)
        || has_event(DAWN, margin)
        || oldest_end(m).is_some_and(|it| time_of(&it) < Some(margin));
    drop(history);
    if !is_due || cut.micros() < old_cut {
        return Ok(());
    }
    let found = consult(m, cut.micros(), |_, index, _| {
        let (inertia, mut edges) = (&index.fluents.inertia, Vec::new());
        let tasks = index.done.range(TaskId::first_at(old_cut)..TaskId::first_at(cut.micros()));
        for (id, task) in tasks.filter(|(id, _)| id.rule == EFFECTS) {
            edges.extend(task.effects.iter().map(|effect| (id.time, effect.fluent)));
        }
        edges.sort_unstable();
        edges.dedup();
        let edge = |(time, id)| {
            let ended = inertia.around(id, time).filter(|&[_, end]| end == time).map(|[start, _]| start);
            let is_edge = ended.is_some() || inertia.end_of(id, time).is_some();
            is_edge.then_some((Arc::clone(index.fluents.term(id)?), inertia.spelled(id, time), ended))
        };
        let edges: Vec<_> = edges.into_iter().filter_map(edge).collect();
        // A fluent that is worked out from the whole history needs all of it.
        index.theory.loose.is_empty().then(|| (edges, index.looks_back || index.theory.derives_events()))
    })?;
    let Some((edges, looks_back)) = found else { return Ok(()) };
    for (fluent, time, ended) in edges {
        let (fluent, time) = (m.heap.load(&fluent), m.put_time(time));
        let fact = match ended {
            None => m.heap.new_compound(EDGE.name, &[fluent, time, Cell::TRUE]),
            Some(DAWN) => m.heap.new_compound(EDGE.name, &[fluent, time, Cell::atom(known::FALSE)]),
            Some(_) => m.heap.new_compound(ENDED.name, &[fluent, time]),
        };
        m.add_term(fact, None, false)?;
    }
    m.workspace.kb().clauses(FORGOTTEN).iter().for_each(|old| _ = m.remove_clause(Arc::clone(old)));
    let time = m.put_time(cut);
    let fact = m.heap.new_compound(FORGOTTEN.name, &[time]);
    m.add_term(fact, None, false)?;
    let kept_from = if looks_back { margin } else { cut };
    crate::temporal::retention::expire_before(m, HAPPENS, kept_from);
    while let Some(end) = oldest_end(m).filter(|it| time_of(it) < Some(kept_from)) {
        let (root, any_time) = (m.heap.load(&end.term), m.heap.new_var());
        let start = m.heap.new_compound(EDGE.name, &[m.heap.args(root)[0], any_time, Cell::TRUE]);
        let start = m.matching(start)?.into_iter().min_by_key(time_of);
        start.into_iter().chain([end]).for_each(|edge| m.expire_clause(edge));
    }
    Ok(())
}
