//! Which searches answer a call: all matches, or those that the machine's focus may have brought about.

use smallvec::SmallVec;

use super::atomic::{bind, fits};
use super::matcher::{Match, Matcher};
use super::window::Window;
use crate::ir::Operator;
use crate::kb::{Clause, occurrence_time};
use crate::solve::{EventPattern, Fault, Faulty, Machine, OCCURS};
use crate::term::{Block, Cell, Timestamp};

fn is_one_of(pattern: &EventPattern, operators: &[Operator]) -> bool {
    pattern.operator.is_some_and(|operator| operators.contains(&operator))
}

/// Whether fewer occurrences, or the clock, can give `pattern` a match.
fn is_fragile(pattern: &EventPattern) -> bool {
    use Operator::*;
    pattern.has(&|it| is_one_of(it, &[Sequence, Xor, Neg, Any, Aperiodic, Periodic, Timeout]))
}

/// Whether an arriving occurrence can bring about a match that does not hold it, by breaking a breaker.
fn is_tangled(pattern: &EventPattern) -> bool {
    pattern.has(&|it| match it.operator {
        Some(Operator::Any) => !it.parts[0].is_simple,
        Some(Operator::Xor) => it.parts.iter().any(is_fragile),
        Some(Operator::Aperiodic) => it.parts.iter().step_by(2).any(is_fragile),
        // The user's rules name the breakers.
        Some(Operator::Neg) if it.cell != Cell::NIL => true,
        _ => it.absent.iter().any(is_fragile),
    })
}

/// Whether every match ends no earlier than any event that it holds or that could break it.
fn ends_last(pattern: &EventPattern) -> bool {
    !pattern.has(&|it| is_one_of(it, &[Operator::Xor, Operator::Aperiodic]))
}

/// The matches of `pattern` whose ends may unify with `ends`, in the order of time.
pub(super) fn matches(m: &mut Machine, pattern: &EventPattern, ends: [Cell; 2]) -> Faulty<Vec<Match>> {
    let mut window = Window::ALL;
    if m.heap.is_ground(ends[0]) {
        [window.first_start, window.last_start] = [m.instant(ends[0])?.micros(); 2];
    }
    if m.heap.is_ground(ends[1]) {
        [window.first_end, window.last_end] = [m.instant(ends[1])?.micros(); 2];
    }
    let (mut places, mut found) = (SmallVec::<[(&EventPattern, bool); 4]>::new(), Vec::new());
    let focus = m.focus.clone().filter(|focus| focus.functor == OCCURS);
    if let Some(focus) = &focus {
        pattern.each_leaf(true, &mut |leaf, is_used| {
            if fits(&mut m.heap, leaf.cell, focus) {
                places.push((leaf, is_used))
            }
        });
    }
    let mut matcher = Matcher::new(m, pattern);
    match focus.filter(|_| !places.is_empty()) {
        Some(focus) => matcher.around(&focus, &places, window, &mut found)?,
        None => {
            matcher.collect(pattern, window, &mut found)?;
            if found.is_empty() {
                refuse_unknown_operator(matcher.m, pattern)?;
            }
        }
    }
    if found.len() > 1 {
        matcher.arrange(&mut found);
    }
    Ok(found)
}

impl<'p> Matcher<'_, 'p> {
    /// Finds at least the matches that are there because `focus` has come or gone. It fits each of `places`.
    fn around(
        &mut self,
        focus: &Clause,
        places: &[(&'p EventPattern, bool)],
        mut window: Window,
        found: &mut Vec<Match>,
    ) -> Faulty<()> {
        let (root, is_there) = (self.root, self.m.workspace.still_holds(focus));
        let is_tangled = is_tangled(root);
        let gone_at = || occurrence_time(focus).map(|[start, _]| start);
        let since: Option<Timestamp> = if is_there { self.m.timing.ringing } else { gone_at() };
        if let Some(since) = since.filter(|_| !is_tangled && ends_last(root)) {
            window.first_end = window.first_end.max(since.micros());
        }
        if is_there && !is_tangled {
            for &(leaf, _) in places.iter().filter(|(_, is_used)| *is_used) {
                self.seed = Some((leaf.leaves.start, Clause::clone(focus)));
                self.collect(root, window, found)?;
            }
            return Ok(());
        }
        if !is_fragile(root) {
            return Ok(());
        }
        // Only matches with the same key are concerned.
        let key = root.certain_variables(&self.m.heap);
        let (key, mut seen) = (self.m.heap.new_list(&key), Vec::new());
        for (leaf, _) in places {
            let mark = self.m.heap.mark();
            bind(&mut self.m.heap, leaf.cell, focus);
            let values = self.m.heap.pack(key);
            self.m.heap.restore(mark);
            let values = values?;
            if !seen.contains(&values) {
                let mark = self.m.heap.mark();
                let given = self.m.heap.load(&values);
                self.m.heap.unify(key, given);
                let collected = self.collect(root, window, found);
                self.m.heap.restore(mark);
                collected?;
                seen.push(values);
            }
        }
        Ok(())
    }
}

/// An unknown operator reads as an atomic event. It is taken for one if it has never occurred, and its arguments have.
fn refuse_unknown_operator(m: &mut Machine, pattern: &EventPattern) -> Faulty<()> {
    let mut leaves = Vec::new();
    pattern.each_leaf(true, &mut |leaf, _| leaves.push(leaf.cell));
    for leaf in leaves {
        let Some((functor, args)) = m.heap.parts(leaf).filter(|(_, args)| args.len() > 1) else { continue };
        if !args.iter().all(|&arg| m.heap.parts(arg).is_some()) {
            continue;
        }
        let (args, name) = (args.to_vec(), functor.name.symbol());
        let blanks: Vec<Cell> = args.iter().map(|_| m.heap.new_var()).collect();
        let any = m.heap.new_compound(functor.name, &blanks);
        let mut has_occurred = |event| {
            let found = m.workspace.glance_at_occurrences(OCCURS, &m.heap.cells, event);
            found.timeline.len() > 0 || found.irregular.iter().any(|it| fits(&mut m.heap, event, it))
        };
        if args.into_iter().all(&mut has_occurred) && !has_occurred(any) {
            let help = Operator::resembling(&name)
                .map(|it| format!("; did you mean {}?", it.form()))
                .unwrap_or_default();
            let message =
                format!("{} is no operator of the event algebra{help}", crate::solve::indicator(functor));
            return Err(Fault::explained("pattern_error", message));
        }
    }
    Ok(())
}
