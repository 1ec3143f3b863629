//! What a rule did, for the log.

use std::fmt;
use std::sync::Arc;

use super::rule;
use crate::diagnostic::Diagnostic;
use crate::kb::{Clause, Origin};
use crate::solve::{Fault, Violation, brief};
use crate::term::{Packed, Timestamp};

/// One rule's response to one match. `Display` gives a line for a log.
#[derive(Clone, Debug)]
pub struct Firing {
    pub(crate) rule: Arc<str>,
    pub(crate) time: Timestamp,
    pub(crate) event: Option<Packed>,
    /// The actions that took effect, with their bindings.
    pub(crate) actions: Vec<Packed>,
    pub(crate) outcome: FiringOutcome,
    /// The first fault of its condition, its attempts or its else part.
    pub(crate) error: Option<Arc<str>>,
    /// See `account.rs`.
    pub(crate) details: Vec<Packed>,
}

/// How a firing ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum FiringOutcome {
    /// At least one attempt at the action succeeded.
    Acted,
    /// No attempt succeeded, and the else part did.
    RanElse,
    /// The condition had no solution, and no else part succeeded.
    ConditionFailed,
    /// Every attempt was undone, and no else part succeeded.
    Undone,
    /// The daemon was not running when the rule was due, and that run was skipped.
    Missed,
}

impl Firing {
    /// The rule's label, or else its file and line.
    pub fn rule(&self) -> &str {
        &self.rule
    }

    /// The clock during the firing.
    pub fn time(&self) -> Timestamp {
        self.time
    }

    /// How the firing ended.
    pub fn outcome(&self) -> FiringOutcome {
        self.outcome
    }
}

impl fmt::Display for Firing {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const SHOWN: usize = 3;
        write!(f, "rule {}", self.rule)?;
        if let Some(event) = &self.event {
            write!(f, " on {}", brief(&event.to_term()))?;
        }
        f.write_str(match self.outcome {
            FiringOutcome::Acted => " fired",
            FiringOutcome::RanElse => " ran its else part",
            FiringOutcome::ConditionFailed if self.error.is_some() => " did nothing: it met an error",
            FiringOutcome::ConditionFailed => " did nothing: its condition is false",
            FiringOutcome::Undone => " did nothing: every attempt was undone",
            FiringOutcome::Missed => " did not run: the daemon missed its time",
        })?;
        for (number, action) in self.actions.iter().take(SHOWN).enumerate() {
            write!(f, "{} {}", if number == 0 { ":" } else { ";" }, brief(&action.to_term()))?;
        }
        match self.actions.len().saturating_sub(SHOWN) {
            0 => Ok(()),
            more => write!(f, "; and {more} more"),
        }
    }
}

/// A place for a message about a rule. One that an update added has only a name.
fn place(rule: &Clause) -> Origin {
    rule.origin().unwrap_or_else(|| Origin { file: rule::name(rule).into(), at: Default::default() })
}

pub(crate) fn about_rule(code: &'static str, rule: &Clause, message: impl Into<String>) -> Diagnostic {
    let Origin { file, at } = place(rule);
    Diagnostic::error(code, &file, at, message).of_rule(rule::name(rule))
}

pub(super) fn fault_in(rule: &Clause, part: &str, fault: &Fault) -> Diagnostic {
    let Origin { file, at } = fault.origin.clone().unwrap_or_else(|| place(rule));
    let message = format!("the {part} of rule {} was undone: {fault}", rule::name(rule));
    Diagnostic::error("rule-fault", &file, at, message).of_rule(rule::name(rule))
}

pub(super) fn rolled_back(
    rule: &Clause,
    part: &str,
    goal: Option<Packed>,
    violation: &Violation,
) -> Diagnostic {
    let Origin { file, at } = violation.clause.origin().unwrap_or_else(|| place(rule));
    let part = goal.map_or_else(|| part.into(), |goal| format!("{part} {}", brief(&goal.to_term())));
    let (name, broken) = (rule::name(rule), brief(&violation.instance));
    Diagnostic::warning(
        "rolled-back",
        &file,
        at,
        format!("the {part} of rule {name} was undone: it breaks {broken}"),
    )
    .of_rule(name)
}
