//! The ids of recent events, by which duplicates are told.

use std::collections::{HashSet, VecDeque};
use std::sync::Arc;

use crate::config::Capacity;
use crate::term::{Span, Timestamp};

/// An id, and whether it came with a retraction, which may carry the id of the event that it withdraws.
pub(crate) type Id = (Arc<str>, bool);

#[derive(Default)]
pub(super) struct Ids {
    known: HashSet<Id>,
    /// Oldest first.
    pub by_age: VecDeque<(Id, Timestamp)>,
}

impl Ids {
    /// A log may hold an id that was forgotten and came again. Its last time counts.
    pub(super) fn restore(logged: VecDeque<(Id, Timestamp)>) -> Self {
        let mut ids = Self::default();
        for (id, at) in logged.into_iter().rev() {
            if ids.known.insert(id.clone()) {
                ids.by_age.push_front((id, at));
            }
        }
        ids
    }

    /// Tells whether the id is new.
    pub(super) fn insert(&mut self, id: Id, now: Timestamp) -> bool {
        let is_new = self.known.insert(id.clone());
        self.by_age.extend(is_new.then_some((id, now)));
        is_new
    }

    /// Takes back the last `count` new ids.
    pub(super) fn take_back(&mut self, count: usize) {
        self.by_age
            .drain(self.by_age.len().saturating_sub(count)..)
            .for_each(|(id, _)| _ = self.known.remove(&id));
    }

    /// The last `unconfirmed` stay, for they may yet be taken back.
    pub(super) fn forget_old(&mut self, bounds: &Capacity, now: Timestamp, unconfirmed: usize) {
        let is_old = |at| now.since(at).map(Span::to_duration) > Some(bounds.ids_for);
        while let confirmed @ 1.. = self.by_age.len().saturating_sub(unconfirmed)
            && (confirmed > bounds.ids || self.by_age.front().is_some_and(|&(_, at)| is_old(at)))
        {
            self.by_age.pop_front().into_iter().for_each(|(id, _)| _ = self.known.remove(&id));
        }
    }
}
