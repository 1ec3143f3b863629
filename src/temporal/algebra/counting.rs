//! `any(N, P)`: the occurrences of each instance of `P`, in groups of `N`.

use rustc_hash::{FxHashMap, FxHashSet};

use super::atomic::{Used, bind, fits};
use super::matcher::{Flow, Match, Matcher, Then};
use super::window::Window;
use crate::kb::{Clause, Place, Timeline, occurrence_time};
use crate::solve::{EventPattern, Faulty};
use crate::term::{Block, Cell, Packed};

/// The key of a larger event is made from only part of it.
const KEYED_CELLS: usize = 32;

/// A ground event and its occurrences.
type Track = (Cell, Timeline);

impl<'p> Matcher<'_, 'p> {
    pub(super) fn any(
        &mut self,
        pattern: &'p EventPattern,
        window: Window,
        then: Then<'_, Self>,
    ) -> Faulty<Flow> {
        let (size, part) = (self.m.natural(pattern.cell)?, &pattern.parts[0]);
        if size == 0 {
            return Err(self.m.wrong_type("a count above zero", pattern.cell));
        }
        if !part.is_simple {
            return self.any_composite(part, size, window, then);
        }
        let kinds = if part.operator.is_some() { &part.parts[..] } else { std::slice::from_ref(part) };
        // A late occurrence shifts the groups that follow it, so those are all its doing.
        let seed = self.seeded(kinds).zip(self.seed_within(part));
        let since =
            seed.as_ref().and_then(|(_, seed)| Some((occurrence_time(seed)?[1].micros(), seed.order)));
        let samples = match seed {
            Some((kind, seed)) => vec![(kinds[kind].cell, seed)],
            None => self.instances(kinds, window)?,
        };
        for (event, sample) in samples {
            let mark = self.m.heap.mark();
            let fits = bind(&mut self.m.heap, event, &sample);
            let flow = if fits { self.groups(kinds, size, since, window, then) } else { Ok(Flow::Go) };
            self.m.heap.restore(mark);
            if flow? == Flow::Stop {
                return Ok(Flow::Stop);
            }
        }
        Ok(Flow::Go)
    }

    /// For each binding of the variables of `kinds`, one occurrence that ends in `window`, and its event.
    fn instances(&mut self, kinds: &[EventPattern], window: Window) -> Faulty<Vec<(Cell, Clause)>> {
        let (mut seen, mut found, is_ground) =
            (FxHashSet::default(), Vec::new(), self.m.heap.is_ground(kinds[0].cell));
        for event in kinds.iter().map(|kind| kind.cell) {
            let (timeline, mut from) =
                (self.occurrences(event)?.timeline, (window.first_end.max(window.first_start), i64::MIN));
            while let Some(((end, order), fact)) =
                timeline.first_from(from).filter(|it| it.0.0 <= window.last_end)
            {
                self.step()?;
                let mark = self.m.heap.mark();
                let instance = bind(&mut self.m.heap, event, fact).then(|| self.m.heap.pack(kinds[0].cell));
                self.m.heap.restore(mark);
                found.extend(
                    instance
                        .transpose()?
                        .is_some_and(|it| seen.insert(it))
                        .then(|| (event, Clause::clone(fact))),
                );
                if is_ground && !found.is_empty() {
                    return Ok(found);
                }
                from = (end, order + 1);
            }
        }
        Ok(found)
    }

    /// Exactly the occurrences of the ground `event`.
    fn track(&mut self, event: Cell) -> Faulty<Track> {
        let mut timeline = self.occurrences(event)?.timeline;
        if timeline
            .last_to((i64::MAX, i64::MAX))
            .is_some_and(|(_, fact)| fact.term.cells().len() > KEYED_CELLS)
        {
            for fact in std::mem::take(&mut timeline)
                .clauses()
                .into_iter()
                .filter(|it| fits(&mut self.m.heap, event, it))
            {
                occurrence_time(&fact)
                    .into_iter()
                    .for_each(|[_, end]| timeline.insert(end.micros(), Clause::clone(&fact)));
            }
        }
        Ok((event, timeline))
    }

    /// The groups of the ground events `kinds` that end at `since` or later.
    fn groups(
        &mut self,
        kinds: &[EventPattern],
        size: usize,
        since: Option<Place>,
        window: Window,
        then: Then<'_, Self>,
    ) -> Faulty<Flow> {
        let tracks: Vec<Track> = kinds.iter().map(|kind| self.track(kind.cell)).collect::<Faulty<_>>()?;
        let next = |from: Place| tracks.iter().filter_map(|(_, it)| Some(it.first_from(from)?.0)).min();
        let mut from =
            since.unwrap_or((i64::MIN, i64::MIN)).max((window.first_end.max(window.first_start), i64::MIN));
        let Some(first) = next(from) else { return Ok(Flow::Go) };
        let mut rank = 0;
        for (event, timeline) in &tracks {
            rank += timeline.count_to(first) + crate::temporal::retention::skipped(self.m, *event)?.1;
        }
        while let Some(last) = next(from).filter(|last| last.0 <= window.last_end) {
            self.step()?;
            let group = if rank.is_multiple_of(size) { self.group(&tracks, last, size) } else { Vec::new() };
            let ends = group.last().zip(group.first()).filter(|_| group.len() == size);
            let span = ends.and_then(|(first, last)| {
                Some([occurrence_time(&first.fact)?[0], occurrence_time(&last.fact)?[1]])
            });
            if let Some(span) = span.filter(|&span| window.admits(span))
                && self.using(&group, span, then)? == Flow::Stop
            {
                return Ok(Flow::Stop);
            }
            (from, rank) = ((last.0, last.1 + 1), rank + 1);
        }
        Ok(Flow::Go)
    }

    /// Up to `size` occurrences, from the one at `last` back.
    fn group(&self, tracks: &[Track], last: Place, size: usize) -> Vec<Used> {
        let previous = |to| {
            tracks.iter().filter_map(|(event, it)| Some((it.last_to(to)?, *event))).max_by_key(|it| it.0.0)
        };
        let back =
            std::iter::successors(previous(last), |(((end, order), _), _)| previous((*end, order - 1)));
        back.take(size).map(|((_, fact), event)| self.placed(event, fact)).collect()
    }

    fn any_composite(
        &mut self,
        part: &'p EventPattern,
        size: usize,
        window: Window,
        then: Then<'_, Self>,
    ) -> Faulty<Flow> {
        let (mut found, mut events) = (Vec::new(), Vec::new());
        self.collect(part, Window::ALL, &mut found)?;
        self.arrange(&mut found);
        part.each_leaf(true, &mut |leaf, _| events.push(leaf.cell));
        let (events, mut by_instance) =
            (self.m.heap.new_list(&events), FxHashMap::<Packed, Vec<Match>>::default());
        for each in found {
            let mark = self.m.heap.mark();
            each.used.iter().for_each(|used| _ = used.bind(&mut self.m.heap));
            let instance = self.m.heap.pack(events);
            self.m.heap.restore(mark);
            by_instance.entry(instance?).or_default().push(each);
        }
        for group in by_instance.values().flat_map(|matches| matches.chunks_exact(size)) {
            let (span, ticks) = ([group[0].span[0], group[size - 1].span[1]], self.ticks.len());
            let mut used: Vec<Used> = group.iter().flat_map(|each| each.used.iter().cloned()).collect();
            used.sort_by_key(|used| used.fact.order);
            self.ticks.extend(group.iter().flat_map(|each| &each.ticks));
            let flow = if window.admits(span) { self.using(&used, span, then) } else { Ok(Flow::Go) };
            self.ticks.truncate(ticks);
            if flow? == Flow::Stop {
                return Ok(Flow::Stop);
            }
        }
        Ok(Flow::Go)
    }
}
