//! The search for matches. Each operator calls a continuation under the bindings of each of its occurrences.
//!
//! What must be absent is noted on the way and tested at the end, under the bindings of the whole match, so the
//! outcome does not depend on which part is matched first.

use std::sync::Arc;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::atomic::Used;
use super::window::{Span, Window, hull};
use crate::ir::Operator;
use crate::kb::Clause;
use crate::solve::{EventPattern, Faulty, LENIENT, Machine};
use crate::term::{Block, Cell, Timestamp, known, with_stack};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Flow {
    Go,
    Stop,
}

pub(super) type Then<'a, M> = &'a mut dyn FnMut(&mut M, Span) -> Faulty<Flow>;

pub(super) struct Match {
    pub span: Span,
    /// Sorted by order.
    pub used: SmallVec<[Used; 2]>,
    /// Tells apart the matches that differ only in a tick of `periodic`.
    pub ticks: Vec<i64>,
}

#[derive(Clone)]
pub(super) enum Check<'p> {
    Absent(&'p EventPattern, Window),
    /// As `Absent`, but what starts at the window's first instant counts only if it is of another type than the
    /// occurrences in this range of the match.
    AbsentSince(&'p EventPattern, Window, std::ops::Range<usize>),
    /// `terminates/3` names no event that breaks these parts in this gap.
    Unbroken(Cell, Span),
}

pub(super) struct Matcher<'m, 'p> {
    pub m: &'m mut Machine,
    pub root: &'p EventPattern,
    /// An atomic event's number, and the only occurrence that it may take. The match must use it.
    pub seed: Option<(u32, Clause)>,
    pub used: SmallVec<[Used; 4]>,
    /// The occurrences below it belong to an outer search, and may be used again.
    pub floor: usize,
    pub checks: SmallVec<[Check<'p>; 4]>,
    pub ticks: Vec<i64>,
    pub premises: FxHashMap<i64, Arc<[i64]>>,
    is_lenient: Option<bool>,
    steps: usize,
}

impl<'m, 'p> Matcher<'m, 'p> {
    pub(super) fn new(m: &'m mut Machine, root: &'p EventPattern) -> Self {
        Self {
            m,
            root,
            seed: None,
            used: SmallVec::new(),
            floor: 0,
            checks: SmallVec::new(),
            ticks: Vec::new(),
            premises: FxHashMap::default(),
            is_lenient: None,
            steps: 0,
        }
    }

    #[inline]
    pub(super) fn step(&mut self) -> Faulty<()> {
        self.steps += 1;
        if self.steps.is_multiple_of(4096) { self.m.check_budget(0) } else { Ok(()) }
    }

    pub(super) fn is_lenient(&mut self) -> bool {
        *self.is_lenient.get_or_insert_with(|| self.m.workspace.select(LENIENT, &[], &[]).peek().is_some())
    }

    pub(super) fn seed_within(&self, pattern: &EventPattern) -> Option<Clause> {
        self.seed.as_ref().filter(|seed| pattern.leaves.contains(&seed.0)).map(|seed| Arc::clone(&seed.1))
    }

    /// Which of `parts` holds the seed.
    pub(super) fn seeded(&self, parts: &[EventPattern]) -> Option<usize> {
        let (leaf, _) = self.seed.as_ref()?;
        parts.iter().position(|part| part.leaves.contains(leaf))
    }

    /// Whether no further part of the match can bind a variable of `term`.
    pub(super) fn is_settled(&self, term: Cell) -> bool {
        let heap = &self.m.heap;
        heap.all_variables(term, |variable| {
            let mut is_free = true;
            self.root.each_leaf(true, &mut |leaf, is_used| {
                is_free &= !is_used || heap.all_variables(leaf.cell, |it| it != variable)
            });
            is_free && self.floor == 0
        })
    }

    /// Adds the matches of `pattern` to `found`, as a search of its own.
    pub(super) fn collect(
        &mut self,
        pattern: &'p EventPattern,
        window: Window,
        found: &mut Vec<Match>,
    ) -> Faulty<()> {
        let ticks = self.ticks.len();
        self.search(pattern, window, &mut |this, span| {
            let mut used: SmallVec<[Used; 2]> = this.used[this.floor..].iter().cloned().collect();
            used.sort_by_key(|used| used.fact.order);
            found.push(Match { span, used, ticks: this.ticks[ticks..].to_vec() });
            if found.len().is_multiple_of(1024) {
                this.m.check_budget(found.len() * 2 * size_of::<Match>())?;
            }
            Ok(Flow::Go)
        })
        .map(drop)
    }

    /// Puts matches in the order of time, each once.
    pub(super) fn arrange(&mut self, found: &mut Vec<Match>) {
        fn key(it: &Match) -> (Timestamp, Timestamp, SmallVec<[i64; 4]>, &[i64]) {
            (it.span[1], it.span[0], it.used.iter().map(|used| used.fact.order).collect(), &it.ticks)
        }
        let heap = &mut self.m.heap;
        let mut places = |a: &Match, b: &Match| {
            let mut orders = a.used.iter().zip(&b.used).map(|(a, b)| heap.compare(a.event, b.event));
            orders.find(|order| order.is_ne()).unwrap_or(std::cmp::Ordering::Equal)
        };
        found.sort_by(|a, b| key(a).cmp(&key(b)).then_with(|| places(a, b)));
        found.dedup_by(|a, b| key(a) == key(b) && places(a, b).is_eq());
    }

    /// Calls `then` on each match of `pattern` that passes its own checks, whatever the match so far has used.
    fn search(&mut self, pattern: &'p EventPattern, window: Window, then: Then<'_, Self>) -> Faulty<Flow> {
        let (floor, checks) = (std::mem::replace(&mut self.floor, self.used.len()), self.checks.len());
        let flow = self.occur(pattern, window, &mut |this, span| {
            for at in checks..this.checks.len() {
                if !this.passes(&this.checks[at].clone())? {
                    return Ok(Flow::Go);
                }
            }
            then(this, span)
        });
        self.floor = floor;
        flow
    }

    pub(super) fn passes(&mut self, check: &Check<'p>) -> Faulty<bool> {
        let seed = self.seed.take();
        let flow = match check {
            Check::Absent(pattern, window) => self.search(pattern, *window, &mut |_, _| Ok(Flow::Stop)),
            Check::AbsentSince(pattern, window, own) => {
                self.search(pattern, *window, &mut |this, [start, _]| {
                    let kind = |used: &Used| used.fact.term.principal(used.fact.args()[0]);
                    let is_own =
                        |found: &Used| this.used[own.clone()].iter().any(|it| kind(it) == kind(found));
                    let is_spared =
                        start.micros() == window.first_start && this.used[this.floor..].iter().any(is_own);
                    Ok(if is_spared { Flow::Go } else { Flow::Stop })
                })
            }
            Check::Unbroken(parts, gap) => self.broken(*parts, *gap),
        };
        self.seed = seed;
        Ok(flow? == Flow::Go)
    }

    fn broken(&mut self, parts: Cell, gap: Span) -> Faulty<Flow> {
        let (breaker, ends) = (self.m.heap.new_var(), gap.map(|end| self.m.put_time(end)));
        let ends = self.m.heap.new_list(&ends);
        let goal = self.m.heap.new_compound(known::TERMINATES, &[breaker, parts, ends]);
        let is_whole = self.m.all(goal, |m| {
            let breaker = EventPattern::read(&mut m.heap, breaker)?;
            Matcher::new(m, &breaker)
                .passes(&Check::Absent(&breaker, Window::strictly_between(gap[0], gap[1])))
        })?;
        Ok(if is_whole { Flow::Go } else { Flow::Stop })
    }

    /// Goes on with more to check at the end.
    pub(super) fn checking(
        &mut self,
        checks: impl IntoIterator<Item = Check<'p>>,
        step: impl FnOnce(&mut Self) -> Faulty<Flow>,
    ) -> Faulty<Flow> {
        let count = self.checks.len();
        checks.into_iter().for_each(|check| self.checks.push(check));
        let flow = step(self);
        self.checks.truncate(count);
        flow
    }

    /// Calls `then` on each occurrence of `pattern` that `window` admits.
    pub(super) fn occur(
        &mut self,
        pattern: &'p EventPattern,
        window: Window,
        then: Then<'_, Self>,
    ) -> Faulty<Flow> {
        let Some(operator) = pattern.operator else { return self.atomic(pattern, window, then) };
        with_stack(|| match operator {
            Operator::Sequence | Operator::Neg | Operator::Aperiodic => self.chain(pattern, window, then),
            Operator::Or | Operator::Xor => self.choice(pattern, window, then),
            Operator::And | Operator::Concurrent => {
                let mut order: SmallVec<[usize; 4]> = (0..pattern.parts.len()).collect();
                order[..=self.seeded(&pattern.parts).unwrap_or(0)].rotate_right(1);
                self.together(pattern, &order, None, window, then)
            }
            Operator::Within => {
                let longest = window.longest.min(super::timed::span(self.m, pattern.cell)?);
                self.occur(&pattern.parts[0], Window { longest, ..window }, then)
            }
            Operator::Any => self.any(pattern, window, then),
            Operator::Timeout => self.timeout(pattern, window, then),
            Operator::Periodic => self.periodic(pattern, window, then),
        })
    }

    fn choice(&mut self, pattern: &'p EventPattern, window: Window, then: Then<'_, Self>) -> Faulty<Flow> {
        let (seeded, is_exclusive) = (self.seeded(&pattern.parts), pattern.operator == Some(Operator::Xor));
        for (chosen, part) in
            pattern.parts.iter().enumerate().filter(|(at, _)| seeded.is_none_or(|it| it == *at))
        {
            let others = pattern.parts.iter().enumerate().filter(|&(at, _)| is_exclusive && at != chosen);
            let checks = others.map(|(_, other)| Check::Absent(other, Window::ALL));
            if self.checking(checks, |this| this.occur(part, window, then))? == Flow::Stop {
                return Ok(Flow::Stop);
            }
        }
        Ok(Flow::Go)
    }

    fn together(
        &mut self,
        pattern: &'p EventPattern,
        order: &[usize],
        so_far: Option<Span>,
        window: Window,
        then: Then<'_, Self>,
    ) -> Faulty<Flow> {
        let Some((&next, rest)) = order.split_first() else {
            return so_far.filter(|&span| window.admits(span)).map_or(Ok(Flow::Go), |span| then(self, span));
        };
        let part_window = match (pattern.operator, so_far.map(|span| span.map(Timestamp::micros))) {
            (Some(Operator::And), _) => window.for_part(so_far),
            (_, Some([start, end])) => {
                Window { first_start: start, last_start: start, first_end: end, last_end: end, ..window }
            }
            (_, None) => window,
        };
        self.occur(&pattern.parts[next], part_window, &mut |this, span| {
            with_stack(|| {
                this.together(pattern, rest, Some(so_far.map_or(span, |it| hull(it, span))), window, then)
            })
        })
    }
}
