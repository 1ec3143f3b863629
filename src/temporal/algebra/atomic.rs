//! The occurrences of an atomic event.

use std::hash::BuildHasher;
use std::sync::Arc;

use super::matcher::{Flow, Matcher, Then};
use super::window::{Span, Window};
use crate::kb::{Clause, Occurrences, StoredClause, Timeline, occurrence_time};
use crate::solve::{EventPattern, Fault, Faulty, Machine, OCCURS, UNSTORED};
use crate::temporal::circularity::each_stored;
use crate::term::{Block, Cell, Heap, known, tag};

/// A number for an occurrence that no fact states, or for a tick.
pub(super) fn unstored(what: impl std::hash::Hash) -> i64 {
    UNSTORED + (rustc_hash::FxBuildHasher.hash_one(what) >> 7) as i64
}

/// An occurrence in its place in a pattern.
#[derive(Clone)]
pub(super) struct Used {
    pub event: Cell,
    pub fact: Clause,
    /// For a derived occurrence, the stored ones that its proof used.
    pub premises: Option<Arc<[i64]>>,
}

impl Used {
    pub(super) fn bind(&self, heap: &mut Heap) -> bool {
        bind(heap, self.event, &self.fact)
    }

    pub(super) fn is_there(&self, m: &mut Machine) -> bool {
        self.fact.order >= UNSTORED || m.workspace.kb().contains(&self.fact)
    }

    pub(super) fn note(&self, orders: &mut Vec<i64>) {
        orders.push(self.fact.order);
        orders.extend(self.premises.iter().flat_map(|premises| premises.iter()));
    }
}

#[inline]
pub(super) fn bind(heap: &mut Heap, event: Cell, fact: &StoredClause) -> bool {
    // A flat event is matched where it is stored.
    let (stored, pattern) = (fact.args()[0], heap.resolve(event));
    if stored.tag() == tag::STRUCT && pattern.tag() == tag::STRUCT {
        let constants = fact.term.args(stored);
        if fact.term.principal(stored) == heap.principal(pattern)
            && !constants.iter().any(|it| it.is_pointer())
        {
            return (1..)
                .zip(constants)
                .all(|(at, &constant)| heap.unify(heap.cells[pattern.address() + at], constant));
        }
        if ![fact.term.principal(stored), Cell::OPEN].contains(&heap.principal(pattern))
            && fact.term.principal(stored) != Cell::OPEN
        {
            return false;
        }
    }
    let base = heap.cells.len();
    heap.load_block(fact.term.cells());
    heap.unify(event, fact.args()[0].relocated(base))
}

#[inline]
pub(super) fn fits(heap: &mut Heap, event: Cell, fact: &StoredClause) -> bool {
    let mark = heap.mark();
    let fits = bind(heap, event, fact);
    heap.restore(mark);
    fits
}

impl<'p> Matcher<'_, 'p> {
    /// The occurrences that may match `event`, with those that rules derive.
    pub(super) fn occurrences(&mut self, event: Cell) -> Faulty<Occurrences> {
        let mut found = self.m.workspace.occurrences(OCCURS, &self.m.heap.cells, event);
        if found.irregular.is_empty() {
            return Ok(found);
        }
        let (m, mut facts, mut is_derived) = (&mut *self.m, Vec::new(), false);
        for clause in found.irregular.iter() {
            match (fits(&mut m.heap, event, clause), clause.is_ground_fact) {
                (true, true) => facts.push(Arc::clone(clause)),
                (fits, _) => is_derived |= fits,
            }
        }
        if is_derived {
            let time = m.heap.new_var();
            let goal = m.heap.new_compound(known::OCCURS, &[event, time]);
            let (outside, base) = (std::mem::replace(&mut m.tracks_use, true), m.used.len());
            let (focus, stated) = (m.focus.take(), m.matching(goal));
            let derived = stated.and_then(|stated| {
                each_stored(m, goal, |m| {
                    let term = m.heap.pack(goal)?;
                    if !stated.iter().any(|clause| clause.is_ground_fact && clause.term == term) {
                        let order = unstored(&term);
                        let fact = StoredClause::new(term, None, Default::default())
                            .map_err(|_| Fault::instantiation())?;
                        if self.premises.insert(order, m.used[base..].into()).is_none()
                            || !facts.iter().any(|it| it.order == order)
                        {
                            facts.push(Arc::new(StoredClause { order, ..fact }));
                        }
                    }
                    m.check_budget(facts.len() * 256)
                })
            });
            (m.tracks_use, m.focus) = (outside, focus);
            derived?;
        }
        for fact in facts {
            let Some([start, end]) = occurrence_time(&fact) else {
                let fault =
                    Fault::type_error("an instant or an interval", fact.term.part_to_term(fact.args()[1]));
                return Err(Box::new(Fault { origin: fact.origin(), ..*fault }));
            };
            found.longest = found.longest.max(end.micros().saturating_sub(start.micros()));
            found.timeline.insert(end.micros(), fact);
        }
        Ok(found)
    }

    pub(super) fn atomic(
        &mut self,
        leaf: &'p EventPattern,
        window: Window,
        then: Then<'_, Self>,
    ) -> Faulty<Flow> {
        if let Some(seed) = self.seed_within(leaf) {
            return self.try_occurrence(leaf.cell, &seed, window, then);
        }
        let found = self.occurrences(leaf.cell)?;
        self.among(leaf.cell, &found, window, then)
    }

    pub(super) fn among(
        &mut self,
        event: Cell,
        Occurrences { timeline, longest, .. }: &Occurrences,
        window: Window,
        then: Then<'_, Self>,
    ) -> Faulty<Flow> {
        let [first, last] = window.ends(*longest);
        let mut from = (first, i64::MIN);
        while let Some(((end, order), fact)) = timeline.first_from(from).filter(|((end, _), _)| *end <= last)
        {
            if self.try_occurrence(event, fact, window, then)? == Flow::Stop {
                return Ok(Flow::Stop);
            }
            from = (end, order + 1);
        }
        Ok(Flow::Go)
    }

    fn try_occurrence(
        &mut self,
        event: Cell,
        fact: &Clause,
        window: Window,
        then: Then<'_, Self>,
    ) -> Faulty<Flow> {
        self.step()?;
        let Some(span) = occurrence_time(fact).filter(|&span| window.admits(span)) else {
            return Ok(Flow::Go);
        };
        self.using(&[self.placed(event, fact)], span, then)
    }

    pub(super) fn placed(&self, event: Cell, fact: &Clause) -> Used {
        let premises = (fact.order >= UNSTORED).then(|| self.premises.get(&fact.order).cloned()).flatten();
        Used { event, fact: Arc::clone(fact), premises }
    }

    /// Goes on with `occurrences` in the match, unless one is in it already.
    pub(super) fn using(&mut self, occurrences: &[Used], span: Span, then: Then<'_, Self>) -> Faulty<Flow> {
        let is_taken =
            |new: &Used| self.used[self.floor..].iter().any(|used| used.fact.order == new.fact.order);
        if occurrences.iter().any(is_taken) {
            return Ok(Flow::Go);
        }
        let (mark, count) = (self.m.heap.mark(), self.used.len());
        occurrences.iter().for_each(|used| self.used.push(used.clone()));
        let fits = occurrences.iter().all(|used| used.bind(&mut self.m.heap));
        let flow = if fits { then(self, span) } else { Ok(Flow::Go) };
        self.used.truncate(count);
        self.m.heap.restore(mark);
        flow
    }

    /// Narrows `bounds`, the window for a part before `edge` or after it, so that no `event` lies wholly between.
    /// Where events last, it may leave some room for that.
    pub(super) fn exclude(
        &mut self,
        event: Cell,
        timeline: &Timeline,
        edge: i64,
        is_before: bool,
        bounds: &mut Window,
    ) {
        let start = if is_before {
            timeline.last_to((edge.saturating_sub(1), i64::MAX))
        } else {
            timeline.first_from((edge.saturating_add(1), i64::MIN))
        };
        let walk = std::iter::successors(start, |&((end, order), _)| {
            if is_before { timeline.last_to((end, order - 1)) } else { timeline.first_from((end, order + 1)) }
        });
        let mut inside =
            walk.take_while(
                |&((end, _), _)| if is_before { end > bounds.first_end } else { end < bounds.last_start },
            );
        let nearest = inside.find_map(|(_, fact)| {
            occurrence_time(fact)
                .filter(|span| (is_before || span[0].micros() > edge) && fits(&mut self.m.heap, event, fact))
        });
        match nearest {
            Some([start, _]) if is_before => bounds.first_end = bounds.first_end.max(start.micros()),
            Some([_, end]) => bounds.last_start = end.micros(),
            None => {}
        }
    }
}
