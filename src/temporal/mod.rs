//! Reasoning about time, over one event history. It plugs into the solver as a table of built-ins.

mod algebra;
mod calculus;
mod circularity;
mod retention;
#[cfg(test)]
mod tests;

pub(crate) use algebra::each_match;
pub(crate) use calculus::{Look, changed_since};
pub(crate) use retention::{DELIVERED, expire, horizon_start};

use crate::solve::Natives;

/// The built-ins that the solver's library declares as `supplied`.
pub(crate) const NATIVES: Natives = &[
    ("event", 2, algebra::event),
    ("holdsInterval", 2, algebra::holds_interval),
    ("holdsInterval", 3, algebra::holds_interval_unless),
    ("consume", 1, algebra::consume_all),
    ("consume", 2, algebra::consume),
    ("holdsAt", 2, calculus::holds_at),
    ("$holds_now", 1, calculus::holds_now),
    ("mvi", 2, calculus::mvi),
    ("$happens", 2, calculus::happens),
    ("$period", 3, calculus::period),
    ("$period_at", 3, calculus::period_at),
    ("$retained", 1, calculus::retained),
    ("horizon", 1, retention::declare),
];
