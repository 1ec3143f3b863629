//! Showing an instance's results to its readers, and to the outside.

use std::sync::Arc;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::Recognizer;
use super::definitions::Nature;
use super::instance::{Instance, LOOSE};
use super::plan::Delta;
use super::store::Id;
use super::table::{Entry, Key, kind, point_near_end};
use crate::temporal::intervals::{DAWN, Interval, OPEN, after, append, difference, intersection, union};
use crate::term::{Block, Packed, known};

/// A maximal interval that has been added, or withdrawn.
#[derive(Clone)]
pub(crate) struct Correction {
    pub fluent: Arc<Packed>,
    /// Orders the fluents as RTEC does.
    pub rank: [u32; 2],
    pub interval: Interval,
    pub is_added: bool,
}

/// The entries of `these` that `others` lack. Both are in the order of time.
fn lacking<'a>(these: &'a [Entry], others: &'a [Entry]) -> impl Iterator<Item = &'a Entry> {
    these.iter().filter(|entry| {
        let same_time =
            others[others.partition_point(|it| it.0 < entry.0)..].iter().take_while(|it| it.0 == entry.0);
        !same_time.into_iter().any(|it| it.1 == entry.1)
    })
}

/// The earliest time that only one of two lists covers.
fn first_difference(a: &[Interval], b: &[Interval]) -> i64 {
    let (a, b) = (a.as_flattened(), b.as_flattened());
    let same = a.iter().zip(b).take_while(|(a, b)| a == b).count();
    a.get(same).into_iter().chain(b.get(same)).copied().min().unwrap_or(OPEN)
}

impl Recognizer {
    /// Has the instance's results from `time` on shown again.
    pub(super) fn touch(&mut self, id: Id, time: i64) {
        let instance = &mut self.instances[id as usize];
        match instance.nature {
            Nature::Vacant => {}
            Nature::Input => self.change_input(id, time),
            _ if time < instance.touched_from => {
                let was_touched = std::mem::replace(&mut instance.touched_from, time) != OPEN;
                self.agendas[instance.stratum].touched.extend((!was_touched).then_some(id));
            }
            _ => {}
        }
    }

    pub(super) fn show_touched(&mut self, stratum: usize) {
        for id in std::mem::take(&mut self.agendas[stratum].touched) {
            let instance = &self.instances[id as usize];
            if instance.touched_from != OPEN && instance.stratum == stratum {
                if instance.nature == Nature::Inertial {
                    self.show_course(id);
                }
                let from = std::mem::replace(&mut self.instances[id as usize].touched_from, OPEN);
                self.announce(id, from);
            }
        }
    }

    /// Rules see the intervals of an inertial fluent cut to the window.
    fn show_course(&mut self, id: Id) {
        let (frame, instance) = (self.store.frame, &mut self.instances[id as usize]);
        let (all, from) = (&instance.inertial.course.intervals, instance.touched_from);
        let mut shown = SmallVec::<[Interval; 8]>::from_slice(if instance.is_grounded {
            after(all, from.saturating_sub(1))
        } else {
            &[]
        });
        if shown.len() == all.len() || shown.is_empty() && from == DAWN {
            let extension = shown.first_mut().filter(|it| it[0] <= frame.start).map(|first| {
                let edge = frame.next(frame.start).min(first[1]);
                [std::mem::replace(&mut first[0], edge), edge]
            });
            // Without a window, a withdrawal must name the start that was reported.
            instance.extension = extension.or(instance.extension.filter(|_| !frame.slides()));
        }
        self.set_list(id, from, &shown);
    }

    /// Makes an instance's intervals from `from` on those of `new`, and wakes the readers of what has changed.
    pub(super) fn set_list(&mut self, id: Id, from: i64, new: &[Interval]) {
        let (instance, list) = (&self.instances[id as usize], &mut self.store.lists[id as usize]);
        let from = from.max(instance.seam);
        let kept = list.partition_point(|it| it[1] < from);
        let old = &list[kept..];
        let mut tail = Vec::from_iter(old.first().filter(|it| it[0] < from).map(|it| [it[0], from]));
        after(new, from).iter().for_each(|&[start, end]| append(&mut tail, [start.max(from), end]));
        if tail == old || from == OPEN {
            return;
        }
        let term = &instance.term;
        let mut keys = self
            .store
            .fluents
            .of(term.cells(), term.root())
            .map(|table| table.keys_of(term))
            .unwrap_or_default();
        keys.retain(|&mut key| self.readers.range((key, 0)..=(key, Id::MAX)).next().is_some());
        let change = (!keys.is_empty())
            .then(|| Delta { lost: difference(old, &tail), gained: difference(&tail, old) });
        let first = first_difference(old, &tail);
        if let Some(corrections) = self.corrections.as_mut().filter(|_| instance.nature != Nature::Input) {
            // Rules see an initial interval from the first tick, but it is reported as a window would.
            let (frame, cut) = (self.store.frame, instance.extension.map(|it| it[1]));
            for (these, others, is_added) in [(old, &tail[..], false), (&tail[..], old, true)] {
                let differing = these.iter().filter(|it| others.binary_search(it).is_err());
                corrections.extend(differing.map(|&[start, end]| Correction {
                    fluent: Arc::clone(&instance.term),
                    rank: instance.rank,
                    interval: [if Some(start) == cut { frame.start + 1 } else { start }, end],
                    is_added,
                }));
            }
        }
        list.truncate(kept);
        list.append(&mut tail);
        let frame = self.store.frame;
        if frame.floor > frame.start && first <= frame.floor && self.announcements.is_none() {
            self.skipped.unfollowed += u64::from(
                kind(term.cells(), term.root()).is_some_and(|it| self.program.marks.contains_key(&it)),
            );
        }
        if instance.nature == Nature::Static {
            self.touch(id, first);
        }
        change.iter().for_each(|change| self.wake(&keys, Some(id), change));
    }

    /// Tells the readers of `keys` where something has changed; `operand` is the fluent, if one has.
    pub(super) fn wake(&mut self, keys: &[Key], operand: Option<Id>, change: &Delta) {
        let readers: Vec<Id> = keys
            .iter()
            .flat_map(|&key| self.readers.range((key, 0)..=(key, Id::MAX)))
            .map(|it| it.1)
            .collect();
        let times = if readers.is_empty() { Vec::new() } else { union(&change.lost, &change.gained) };
        for reader in readers {
            if self.instances[reader as usize].nature == Nature::Static {
                self.doubt_static(reader, operand, change);
            } else {
                self.doubt(reader, &times);
                self.doubt_wide(reader);
            }
        }
    }

    /// The events that an instance makes from the time `first` on, in any order.
    fn events_of(&self, id: Id, first: i64) -> Vec<Entry> {
        let (frame, Instance { nature, points, marks, extension, inertial, term, .. }) =
            (self.store.frame, &self.instances[id as usize]);
        if *nature == Nature::Event {
            let holding = points.all[point_near_end(&points.all, |it| it.time < first)..]
                .iter()
                .filter(|it| it.state.holds);
            return holding
                .map(|it| {
                    (it.time, Arc::clone(it.event.as_ref().filter(|_| it.rule == LOOSE).unwrap_or(term)))
                })
                .collect();
        }
        let (list, mut events) = (&self.store.lists[id as usize], Vec::new());
        // As in RTEC, a fluent whose cut interval does not go on has no starts in this window.
        let goes_on =
            extension.is_none_or(|[_, edge]| !frame.slides() || list.first().is_some_and(|it| it[0] == edge));
        let is_start = |&time: &i64| goes_on && extension.is_none_or(|[_, edge]| time != edge);
        let mut timers = inertial.timers.iter();
        for (name, event) in marks {
            let intervals = after(list, first.saturating_sub(1)).iter();
            let (starts, ends) = (
                intervals.clone().map(|it| it[0]).filter(is_start),
                intervals.map(|it| it[1]).filter(|&it| it != OPEN),
            );
            let mut add = |time| events.push((time, Arc::clone(event)));
            match *name {
                known::START => starts.for_each(|time| add(frame.previous(time))),
                known::START_INTERVAL => starts.for_each(add),
                known::END => ends.for_each(|time| add(frame.previous(time))),
                known::END_INTERVAL => ends.for_each(add),
                _ => {
                    let Some(timer) = timers.next() else { continue };
                    let dues = timer.anchors.iter().rev().map(|it| (timer.due(it.0, &frame), it.1));
                    dues.take_while(|it| it.0 >= first).filter(|it| it.1).for_each(|it| add(it.0));
                }
            }
        }
        events
    }

    /// Brings the events that an instance makes into step with its results from `from` on.
    pub(super) fn announce(&mut self, id: Id, from: i64) {
        let (frame, instance) = (self.store.frame, &self.instances[id as usize]);
        if instance.marks.is_empty() && instance.nature != Nature::Event {
            return;
        }
        let first = from.saturating_sub(frame.tick).max(frame.earliest());
        if let Some(announcements) =
            self.announcements.as_mut().filter(|_| from < first && instance.nature != Nature::Event)
        {
            announcements.push((DAWN, Arc::clone(&instance.term)));
        }
        let mut new = self.events_of(id, first);
        self.waking.extend(
            new.iter().map(|it| it.0).filter(|&time| time > frame.query).min().map(|time| (time, id)),
        );
        new.retain(|it| (first..=frame.query).contains(&it.0));
        new.sort_unstable_by(|a, b| (a.0, a.1.cells()).cmp(&(b.0, b.1.cells())));
        new.dedup();
        let announced = &mut self.instances[id as usize].announced;
        let old = announced.split_off(point_near_end(announced, |it| it.0 < first));
        announced.extend_from_slice(&new);
        for (entry, has_come) in
            lacking(&old, &new).map(|it| (it, false)).chain(lacking(&new, &old).map(|it| (it, true)))
        {
            self.announcements.iter_mut().for_each(|announcements| announcements.push(entry.clone()));
            self.change_event(entry.clone(), has_come);
        }
    }

    /// Adds an event to the store, or removes one. Tells whether it could.
    pub(super) fn change_event(&mut self, (time, mut event): Entry, has_come: bool) -> bool {
        let Some((kind, table)) =
            kind(event.cells(), event.root()).and_then(|it| Some((it, self.store.events.0.get_mut(&it)?)))
        else {
            return false;
        };
        if has_come {
            table.insert((time, Arc::clone(&event)));
        } else {
            let Some(stored) = table.remove(time, &event) else { return false };
            event = stored;
        }
        let keys = table.keys_of(&event);
        for (stratum, _) in self.program.triggers.get(&kind).into_iter().flatten() {
            self.agendas[*stratum].events.push(((time, Arc::clone(&event)), has_come));
        }
        if !keys.is_empty() {
            self.wake(&keys, None, &Delta { lost: Vec::new(), gained: vec![[time, time + 1]] });
        }
        true
    }

    /// Each fluent that holds somewhere in the window, with its intervals there, in RTEC's order.
    pub(crate) fn window(&self) -> impl Iterator<Item = (&Arc<Packed>, Vec<Interval>)> {
        let frame = self.store.frame;
        let is_result = |it: &(&Instance, &Vec<Interval>)| {
            matches!(it.0.nature, Nature::Inertial | Nature::Static)
                && (!it.1.is_empty() || it.0.extension.is_some())
        };
        let mut results: Vec<_> = self.instances.iter().zip(&self.store.lists).filter(is_result).collect();
        results.sort_unstable_by_key(|it| it.0.rank);
        let clipped = move |(instance, list): (&'_ Instance, &Vec<Interval>)| {
            let window = [[frame.start + 1, frame.query + 1]];
            match instance.extension.filter(|it| it[1] > frame.start + 1) {
                Some(extension) => intersection(&union(&[extension], list), &window),
                None => intersection(list, &window),
            }
        };
        results.into_iter().map(move |it| (&it.0.term, clipped(it))).filter(|it| !it.1.is_empty())
    }

    /// Without a window: what has changed since the last call, by fluent, and for each the withdrawals first.
    pub(crate) fn take_corrections(&mut self) -> Vec<Correction> {
        let mut all = self.corrections.as_mut().map(std::mem::take).unwrap_or_default();
        // The changes to one interval alternate, so an even number cancel, and an odd number equal the first.
        let mut is_odd: FxHashMap<(Arc<Packed>, Interval), bool> = FxHashMap::default();
        all.iter().for_each(|it| *is_odd.entry((Arc::clone(&it.fluent), it.interval)).or_default() ^= true);
        all.retain(|it| is_odd.remove(&(Arc::clone(&it.fluent), it.interval)) == Some(true));
        all.sort_by_key(|it| (it.rank, it.is_added, it.interval));
        all
    }
}
