//! Writing records. `image.rs` reads them. This is a stored format: it may gain kinds, and must never change one.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::Entry;
use crate::daemon::ids::Id;
use crate::daemon::outbox::Letter;
use crate::engine::{Arrival, Ledger};
use crate::kb::{Scope, StoredClause};
use crate::react::{Counts, FiringOutcome, RuleState};
use crate::term::{Encoder, Timestamp};

pub(super) mod kind {
    pub const IDENTITY: u8 = 1;
    pub const LAST_NUMBERS: u8 = 2;
    pub const SCOPE: u8 = 3;
    pub const ADDED: u8 = 4;
    pub const REMOVED: u8 = 5;
    pub const ACCEPTED: u8 = 6;
    pub const DELIVERED: u8 = 7;
    pub const ID: u8 = 8;
    pub const LEDGER: u8 = 9;
    pub const REMOVED_FROM_FILE: u8 = 10;
    pub const RULE: u8 = 11;
    pub const RULE_GONE: u8 = 12;
    pub const LETTER: u8 = 13;
    pub const ATTEMPTS: u8 = 14;
    pub const LETTERS_GONE: u8 = 15;
    pub const FIRING: u8 = 16;
    pub const DORMANT: u8 = 17;
    pub const FIRING_ERROR: u8 = 18;
    pub const FIRING_DETAIL: u8 = 19;
}

pub(super) const OUTCOMES: [FiringOutcome; 5] = [
    FiringOutcome::Acted,
    FiringOutcome::RanElse,
    FiringOutcome::ConditionFailed,
    FiringOutcome::Undone,
    FiringOutcome::Missed,
];

/// One blob in the making. It can be read by itself.
#[derive(Default)]
pub(crate) struct Records {
    out: Encoder,
    /// The number of each scope in the blob, under its address, which holding it keeps its own.
    scopes: FxHashMap<usize, (u64, Arc<Scope>)>,
}

impl Records {
    pub(crate) fn len(&self) -> usize {
        self.out.bytes.len()
    }

    pub(crate) fn into_bytes(self) -> Vec<u8> {
        self.out.bytes
    }

    fn start(&mut self, kind: u8) -> &mut Encoder {
        self.out.bytes.push(kind);
        &mut self.out
    }

    pub(crate) fn identity(&mut self, identity: &str) {
        self.start(kind::IDENTITY).text(identity);
    }

    /// The last order, letter and journal entry. None of their numbers is used again.
    pub(crate) fn last_numbers(&mut self, order: i64, letter: u64, entry: u64) {
        let out = self.start(kind::LAST_NUMBERS);
        out.integer(order);
        out.natural(letter);
        out.natural(entry);
    }

    /// Writes what the blob lacks of a chain of scopes, and gives the innermost one's number. No scope is 0.
    fn scope(&mut self, scope: Option<&Arc<Scope>>) -> u64 {
        let (mut missing, mut number) = (Vec::new(), 0);
        for scope in std::iter::successors(scope, |scope| scope.parent.as_ref()) {
            match self.scopes.get(&Arc::as_ptr(scope).addr()) {
                Some(&(known, _)) => number = known,
                None => missing.push(scope),
            }
            if number > 0 {
                break;
            }
        }
        for scope in missing.into_iter().rev() {
            let out = self.start(kind::SCOPE);
            out.natural(number);
            out.term(&scope.id);
            out.text(scope.file.as_deref().unwrap_or_default());
            out.bytes.push(scope.is_label.into());
            number = self.scopes.len() as u64 + 1;
            self.scopes.insert(Arc::as_ptr(scope).addr(), (number, Arc::clone(scope)));
        }
        number
    }

    pub(crate) fn added(&mut self, clause: &StoredClause) {
        let scope = self.scope(clause.scope.as_ref());
        let out = self.start(kind::ADDED);
        out.integer(clause.order);
        [scope, clause.line.into(), clause.column.into()].into_iter().for_each(|number| out.natural(number));
        out.term(&clause.term);
    }

    pub(crate) fn removed(&mut self, order: i64) {
        self.start(kind::REMOVED).integer(order);
    }

    pub(crate) fn accepted(&mut self, arrival: &Arrival, at: Timestamp) {
        let out = self.start(kind::ACCEPTED);
        out.time(at);
        out.bytes.push(arrival.retract.into());
        out.term(&arrival.occurrence);
    }

    /// The oldest accepted event has been delivered.
    pub(crate) fn delivered(&mut self) {
        self.start(kind::DELIVERED);
    }

    pub(crate) fn id(&mut self, (text, retracts): &Id, at: Timestamp) {
        let out = self.start(kind::ID);
        out.time(at);
        out.bytes.push((*retracts).into());
        out.text(text);
    }

    /// Replaces the ledger, and forgets the states of all rules.
    pub(crate) fn ledger(&mut self, ledger: &Ledger) {
        let out = self.start(kind::LEDGER);
        out.natural(ledger.digest);
        for prints in [&ledger.files.removed, &ledger.files.done] {
            out.natural(prints.len() as u64);
            prints.iter().for_each(|&print| out.natural(print));
        }
    }

    pub(crate) fn removed_from_file(&mut self, print: u64) {
        self.start(kind::REMOVED_FROM_FILE).natural(print);
    }

    pub(crate) fn rule(&mut self, state: &RuleState) {
        let (out, Counts { firings, failures, rollbacks, missed }) = (self.start(kind::RULE), state.counts);
        out.integer(state.key);
        out.integer(state.seen_through);
        state
            .prints
            .into_iter()
            .chain([firings, failures, rollbacks, missed])
            .for_each(|number| out.natural(number));
        out.bytes.extend([state.is_unsettled, state.due.is_some()].map(u8::from));
        state.due.into_iter().for_each(|due| out.time(due));
        if let Some(departure) = state.departure {
            let out = self.start(kind::DORMANT);
            out.integer(state.key);
            out.natural(departure);
        }
    }

    pub(crate) fn rule_gone(&mut self, key: i64) {
        self.start(kind::RULE_GONE).integer(key);
    }

    pub(crate) fn letter(&mut self, letter: &Letter) {
        let out = self.start(kind::LETTER);
        out.natural(letter.id);
        out.time(letter.time);
        out.text(letter.route.as_deref().unwrap_or_default());
        out.term(&letter.message);
        if letter.attempts > 0 || letter.is_dead {
            self.attempts(letter);
        }
    }

    pub(crate) fn attempts(&mut self, letter: &Letter) {
        let out = self.start(kind::ATTEMPTS);
        out.natural(letter.id);
        out.natural(letter.attempts.into());
        out.time(letter.not_before);
        out.bytes.push(letter.is_dead.into());
        out.text(&letter.error);
    }

    pub(crate) fn letters_gone(&mut self, ids: impl ExactSizeIterator<Item = u64>) {
        let out = self.start(kind::LETTERS_GONE);
        out.natural(ids.len() as u64);
        ids.for_each(|id| out.natural(id));
    }

    pub(crate) fn firing(&mut self, Entry { number, firing }: &Entry) {
        let out = self.start(kind::FIRING);
        out.natural(*number);
        out.text(&firing.rule);
        out.time(firing.time);
        out.bytes.extend([
            OUTCOMES.iter().position(|&it| it == firing.outcome).unwrap_or(0) as u8,
            firing.event.is_some().into(),
        ]);
        firing.event.iter().for_each(|event| out.term(event));
        out.natural(firing.actions.len() as u64);
        firing.actions.iter().for_each(|action| out.term(action));
        firing.error.iter().for_each(|error| self.start(kind::FIRING_ERROR).text(error));
        firing.details.iter().for_each(|detail| self.start(kind::FIRING_DETAIL).term(detail));
    }
}
