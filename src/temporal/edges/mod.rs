//! Interval rules in AYA, run from the edges of fluents.
//!
//! An event expression says something of the states just before and just after an instant, so each rule and each
//! `fromTo` becomes a *definition*: a goal over those two states. Fluents are read from the Event Calculus, and heads go
//! back into it as events. The instances of a definition that hold are its *latches*. They are facts, as is the journal
//! that a late event rewinds, so all of it commits, rolls back and is stored as any update.

mod formula;
mod instant;
mod invariants;
mod journal;
mod monitor;
mod order;
mod program;
#[cfg(test)]
mod tests;
mod translate;

pub(super) use invariants::verify;
pub(super) use journal::EXPIRING;
pub(crate) use monitor::IntervalRules;
pub(super) use program::check;
