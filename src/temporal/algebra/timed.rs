//! The operators that occur on the clock alone.

use std::sync::Arc;

use super::atomic::unstored;
use super::matcher::{Check, Flow, Matcher, Then};
use super::window::Window;
use crate::solve::{EventPattern, Faulty, Machine, UNSTORED};
use crate::term::{Block, Cell, Span, Timestamp};

/// A span in microseconds.
pub(super) fn span(m: &mut Machine, cell: Cell) -> Faulty<i64> {
    let written =
        if m.heap.resolve(cell).symbol_id().is_some() { Span::from_term(&m.heap.raise(cell)?) } else { None };
    match written.map_or_else(|| m.micros("span", cell), |span| Ok(span.micros()))? {
        micros @ 0.. => Ok(micros),
        _ => Err(m.wrong_type("a span that is not negative", cell)),
    }
}

pub(crate) fn positive_span(m: &mut Machine, cell: Cell) -> Faulty<i64> {
    match span(m, cell)? {
        0 => Err(m.wrong_type("a span above zero", cell)),
        micros => Ok(micros),
    }
}

impl<'p> Matcher<'_, 'p> {
    /// Whether the clock has reached `time`. If not, sets an alarm for the match, whose newest part starts at `own`.
    fn has_come(&mut self, time: Timestamp, own: usize) -> bool {
        let clock = self.m.read_clock();
        let has_come = time < clock || time == clock && !self.m.timing.is_instant_open;
        if !has_come {
            let stored = self.used.get(own).filter(|used| used.fact.order < UNSTORED);
            self.m.timing.alarms.push((time, stored.map(|used| Arc::clone(&used.fact))));
        }
        has_come
    }

    pub(super) fn timeout(
        &mut self,
        pattern: &'p EventPattern,
        window: Window,
        then: Then<'_, Self>,
    ) -> Faulty<Flow> {
        let (wait, own) = (span(self.m, pattern.cell)?, self.used.len());
        let (first_end, last_end) =
            (window.first_end.saturating_sub(wait), window.last_end.saturating_sub(wait));
        self.occur(&pattern.parts[0], Window { first_end, last_end, ..window }, &mut |this, [start, end]| {
            let deadline = end.checked_add(Span::from_micros(wait)).filter(|&it| window.admits([start, it]));
            let Some(deadline) = deadline.filter(|&deadline| this.has_come(deadline, own)) else {
                return Ok(Flow::Go);
            };
            let awaited = Window { first_start: end.micros(), last_end: deadline.micros(), ..Window::ALL };
            let check = Check::AbsentSince(&pattern.absent[0], awaited, own..this.used.len());
            this.checking([check], |this| then(this, [start, deadline]))
        })
    }

    pub(super) fn periodic(
        &mut self,
        pattern: &'p EventPattern,
        window: Window,
        then: Then<'_, Self>,
    ) -> Faulty<Flow> {
        let (period, own, closer) =
            (positive_span(self.m, pattern.cell)?, self.used.len(), &pattern.absent[0]);
        let [first, last] = window.ends(0);
        self.occur(&pattern.parts[0], Window { last_end: last, ..Window::ALL }, &mut |this, [_, opened]| {
            let mut is_settled = true;
            closer.each_leaf(false, &mut |leaf, _| is_settled &= this.is_settled(leaf.cell));
            let skipped = first.saturating_sub(opened.micros()).saturating_sub(1).max(0) / period;
            for number in skipped + 1.. {
                this.step()?;
                let tick =
                    number.checked_mul(period).and_then(|delay| opened.checked_add(Span::from_micros(delay)));
                let Some(tick) = tick.filter(|tick| tick.micros() <= last) else { break };
                let so_far =
                    Window { first_start: opened.micros(), last_start: tick.micros(), ..Window::ALL };
                let check = Check::AbsentSince(closer, so_far, own..this.used.len());
                if is_settled && !this.passes(&check)? || !this.has_come(tick, own) {
                    break;
                }
                this.ticks.push(unstored(tick));
                let flow = this.checking((!is_settled).then_some(check), |this| then(this, [tick; 2]));
                this.ticks.pop();
                if flow? == Flow::Stop {
                    return Ok(Flow::Stop);
                }
            }
            Ok(Flow::Go)
        })
    }
}
