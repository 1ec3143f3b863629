//! The operators whose parts follow each other: `sequence`, `neg` and `aperiodic`.
//!
//! One part is matched first, then those before it from the nearest back, then those after it. The nearest event
//! that is sure to break a gap bounds the search for the part beyond it, so a strict sequence looks at few occurrences.

use smallvec::SmallVec;

use super::matcher::{Check, Flow, Matcher, Then};
use super::window::{Span, Window};
use crate::ir::Operator;
use crate::solve::{EventPattern, Faulty};
use crate::term::{Block, Cell, Timestamp, with_stack};

type Patterns<'p> = SmallVec<[&'p EventPattern; 4]>;

/// The parts from `first` to `last`, which have been matched.
#[derive(Clone, Copy)]
struct Stretch {
    first: usize,
    last: usize,
    first_span: Span,
    last_span: Span,
    /// The span of the second part, which is that of an `aperiodic`.
    second: Span,
}

impl<'p> Matcher<'_, 'p> {
    pub(super) fn chain(
        &mut self,
        pattern: &'p EventPattern,
        window: Window,
        then: Then<'_, Self>,
    ) -> Faulty<Flow> {
        let is_bounded = window.first_end > i64::MIN && window.last_start == i64::MAX;
        let pivot = self.seeded(&pattern.parts).unwrap_or(match pattern.operator {
            Some(Operator::Aperiodic) => 1,
            _ if is_bounded => pattern.parts.len() - 1,
            _ => 0,
        });
        self.occur(&pattern.parts[pivot], part_window(pattern, pivot, window, None), &mut |this, span| {
            let stretch =
                Stretch { first: pivot, last: pivot, first_span: span, last_span: span, second: span };
            this.extend(pattern, stretch, window, then)
        })
    }

    fn extend(
        &mut self,
        pattern: &'p EventPattern,
        stretch: Stretch,
        window: Window,
        then: Then<'_, Self>,
    ) -> Faulty<Flow> {
        let (is_before, hull) = (stretch.first > 0, [stretch.first_span[0], stretch.last_span[1]]);
        if !is_before && stretch.last + 1 == pattern.parts.len() {
            return self.complete(pattern, stretch, window, then);
        }
        let (next, gap) =
            if is_before { (stretch.first - 1, stretch.first - 1) } else { (stretch.last + 1, stretch.last) };
        let (mut bounds, edge) =
            (part_window(pattern, next, window, Some(hull)), hull[usize::from(!is_before)]);
        if is_before {
            bounds.last_end = bounds.last_end.min(edge.micros());
        } else {
            bounds.first_start = bounds.first_start.max(edge.micros());
        }
        let part = &pattern.parts[next];
        let candidates = part.operator.is_none().then(|| self.occurrences(part.cell)).transpose()?;
        if let Some(found) = &candidates {
            let [first, last] = bounds.ends(found.longest);
            if found.timeline.last_to((last, i64::MAX)).is_none_or(|((end, _), _)| end < first) {
                return Ok(Flow::Go);
            }
        }
        let mut doubtful = Patterns::new();
        for &breaker in &self.breakers(pattern, gap) {
            let mut is_excluded = breaker.operator.is_none() && self.is_settled(breaker.cell);
            if is_excluded {
                let own =
                    (!std::ptr::eq(breaker, part)).then(|| self.occurrences(breaker.cell)).transpose()?;
                if let Some(found) = own.as_ref().or(candidates.as_ref()) {
                    self.exclude(breaker.cell, &found.timeline, edge.micros(), is_before, &mut bounds);
                    is_excluded = found.longest == 0;
                }
            }
            if !is_excluded && pattern.operator != Some(Operator::Aperiodic) {
                doubtful.push(breaker);
            }
        }
        let go_on: Then<'_, Self> = &mut |this, span| {
            let second = if next == 1 { span } else { stretch.second };
            let (wider, between) = match is_before {
                true => (
                    Stretch { first: next, first_span: span, second, ..stretch },
                    Window::strictly_between(span[1], edge),
                ),
                false => (
                    Stretch { last: next, last_span: span, second, ..stretch },
                    Window::strictly_between(edge, span[0]),
                ),
            };
            let checks = doubtful.iter().map(|breaker| Check::Absent(breaker, between));
            this.checking(checks, |this| with_stack(|| this.extend(pattern, wider, window, then)))
        };
        match &candidates {
            Some(found) => self.among(part.cell, found, bounds, go_on),
            None => self.occur(part, bounds, go_on),
        }
    }

    fn complete(
        &mut self,
        pattern: &'p EventPattern,
        stretch: Stretch,
        window: Window,
        then: Then<'_, Self>,
    ) -> Faulty<Flow> {
        let inside: [Timestamp; 2] = [stretch.first_span[1], stretch.last_span[0]];
        if let (Some(Operator::Aperiodic), [first, _, last]) = (pattern.operator, &pattern.parts[..]) {
            let checks =
                [first, last].map(|end| Check::Absent(end, Window::strictly_between(inside[0], inside[1])));
            return self.checking(checks, |this| then(this, stretch.second));
        }
        let span = [stretch.first_span[0], stretch.last_span[1]];
        let check = (pattern.cell != Cell::NIL).then_some(Check::Unbroken(pattern.cell, inside));
        if window.admits(span) { self.checking(check, |this| then(this, span)) } else { Ok(Flow::Go) }
    }

    /// What must not lie between the part `gap` and the next.
    fn breakers(&mut self, pattern: &'p EventPattern, gap: usize) -> Patterns<'p> {
        match pattern.operator {
            Some(Operator::Neg) => return pattern.absent.iter().collect(),
            Some(Operator::Aperiodic) => return pattern.parts.iter().step_by(2).collect(),
            _ => {}
        }
        let (mut named, is_lenient) = (Patterns::new(), self.is_lenient());
        pattern.each_leaf(true, &mut |leaf, _| named.push(leaf));
        if is_lenient {
            let kind = |leaf: &EventPattern| self.m.heap.parts(leaf.cell).map(|(functor, _)| functor);
            let neighbours = pattern.parts[gap].leaves.start..pattern.parts[gap + 1].leaves.end;
            let spared: SmallVec<[_; 4]> =
                named.iter().filter(|it| neighbours.contains(&it.leaves.start)).map(|it| kind(it)).collect();
            named.retain(|leaf| !spared.contains(&kind(leaf)));
        }
        named
    }
}

/// Where the part `number` may lie, if the whole must be in `window` and the parts so far span `beside`.
fn part_window(pattern: &EventPattern, number: usize, window: Window, beside: Option<Span>) -> Window {
    if pattern.operator == Some(Operator::Aperiodic) {
        return if number == 1 { window } else { Window::ALL };
    }
    let mut part = window.for_part(beside);
    if number == 0 {
        part.last_start = window.last_start;
    }
    if number + 1 == pattern.parts.len() {
        part.first_end = window.first_end;
    }
    part
}
