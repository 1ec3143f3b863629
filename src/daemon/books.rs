//! What commits leave for the store, and what must wait until they are in it.

use std::collections::VecDeque;

use super::api::Refusal;
use super::outbox::{Letter, route_for};
use super::schedule::State;
use super::store::{Entry, Image, Records};
use crate::engine::{Ledger, Notice};
use crate::kb::Delta;
use crate::react::{Activity, Firing};
use crate::term::Timestamp;

/// With so much unwritten, rules wait for the store.
const MAX_UNWRITTEN_BYTES: usize = 64 << 20;
const MAX_HELD: usize = 100_000;

pub(super) type Acknowledgement = Box<dyn FnOnce(Result<(), Refusal>) + Send>;

/// Something that the outside world learns once all commits before it are durable.
pub(super) enum Held {
    Notice(Notice),
    /// For the operator.
    Line(String),
    Letter(Letter),
    Entry(Entry),
    Reply(Acknowledgement),
}

pub(super) struct Books {
    /// `None` without a store.
    pub records: Option<Records>,
    pub held: Vec<Held>,
    pub ledger: Ledger,
    /// The latest durable firings.
    pub journal: VecDeque<Entry>,
    pub last_letter: u64,
    pub last_entry: u64,
    /// Set while the writer has taken some of this.
    pub is_writing: bool,
}

impl Books {
    pub(super) fn is_full(&self) -> bool {
        self.held.len() > MAX_HELD
            || self.records.as_ref().is_some_and(|records| records.len() > MAX_UNWRITTEN_BYTES)
    }

    pub(super) fn is_empty(&self) -> bool {
        self.held.is_empty() && self.records.as_ref().is_none_or(|records| records.len() == 0)
    }

    pub(super) fn note_firing(&mut self, firing: Firing) {
        self.last_entry += 1;
        self.held.push(Held::Entry(Entry { number: self.last_entry, firing }));
    }
}

impl State {
    pub(super) fn record(&mut self, write: impl FnOnce(&mut Records)) {
        self.books.records.as_mut().map(write);
    }

    /// Takes down a commit that was made at `time`.
    pub(super) fn book(&mut self, delta: Delta, activity: Activity, time: Timestamp) {
        let Books { records, ledger, .. } = &mut self.books;
        for change in &delta.changes {
            let from_file = change
                .clause
                .is_fixed()
                .then(|| ledger.fixed.get(change.clause.order as usize - 1))
                .flatten();
            ledger.files.removed.extend(from_file);
            match (records.as_mut(), from_file) {
                (None, _) => {}
                (Some(records), Some(&print)) => records.removed_from_file(print),
                (Some(records), None) if change.added => records.added(&change.clause),
                (Some(records), None) => records.removed(change.clause.order),
            }
        }
        self.counters.firings += activity.counts.firings;
        self.counters.problems +=
            activity.problems.iter().filter(|problem| problem.is_error()).count() as u64;
        self.books
            .held
            .extend(activity.problems.into_iter().map(|problem| Held::Notice(Notice::Problem(problem))));
        activity.firings.into_iter().for_each(|firing| self.books.note_firing(firing));
        for message in delta.messages {
            let route = route_for(&self.config, &message);
            if route.is_none() {
                let warning = self.outbox.near_miss(&self.config, &message);
                self.books.held.extend(warning.map(|warning| Held::Notice(Notice::Problem(warning))));
            }
            self.books.last_letter += 1;
            self.books.held.push(Held::Letter(Letter::new(self.books.last_letter, time, route, message)));
        }
    }

    /// All but the clauses, and what is held.
    pub(super) fn image(&mut self, identity: &str) -> Image {
        Image {
            identity: identity.into(),
            clauses: Default::default(),
            ledger: Ledger {
                files: self.books.ledger.files.clone(),
                digest: self.books.ledger.digest,
                fixed: Vec::new(),
            },
            rules: self.reactor.changed_states(true).0.into_iter().map(|state| (state.key, state)).collect(),
            inbox: self.inbox.clone(),
            ids: self.ids.by_age.clone(),
            letters: self.outbox.all().map(|letter| (letter.id, letter.clone())).collect(),
            journal: self.books.journal.clone(),
            last_order: self.head.kb().last_order(),
            last_letter: self.books.last_letter,
            last_entry: self.books.last_entry,
        }
    }
}
