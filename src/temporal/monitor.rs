//! Calculi that follow the history by themselves, and add events to it. The reactor runs each as it would a rule.

use std::time::Duration;

use super::expectations::{self, Expectations};
use super::stream::{self, Follower};
use crate::diagnostic::Diagnostic;
use crate::kb::{Change, Clause};
use crate::solve::{EXPECTATIONS, Fault, Faulty, Machine, RECOGNITION};
use crate::term::{Functor, Timestamp};

pub(crate) enum Monitor {
    Recognition(Follower),
    Expectations(Expectations),
}

/// What a step of a monitor has to tell, besides its updates.
#[derive(Default)]
pub(crate) struct Progress {
    /// What rules threw on the way.
    pub faults: Vec<Fault>,
    pub warnings: Vec<Diagnostic>,
    /// When it must step again, even if nothing changes.
    pub next: Option<Timestamp>,
}

impl Monitor {
    /// The predicates whose clauses each stand for a monitor.
    pub(crate) const FUNCTORS: [Functor; 2] = [RECOGNITION, EXPECTATIONS];

    pub(crate) fn of(clause: &Clause) -> Option<Self> {
        match clause.functor {
            RECOGNITION => Some(Self::Recognition(Follower::default())),
            EXPECTATIONS => Some(Self::Expectations(Expectations::default())),
            _ => None,
        }
    }

    /// Whether the clauses of a predicate are for a monitor to read. `eca check` loads the files that have any, and
    /// asks `check`.
    pub(crate) fn reads(name: &str, arity: u32) -> bool {
        matches!(
            (name, arity),
            ("initiatedAt" | "terminatedAt", 2 | 4)
                | ("holdsFor" | "happensAt", 2)
                | ("fi" | "needsGrounding" | "expect", 3)
                | ("grounding" | "dynamicDomain" | "preProcessing", 1)
                | ("collectIntervals" | "points" | "buildFromPoints", 1)
        )
    }

    /// What is wrong or doubtful in the rules that monitors run.
    pub(crate) fn check(m: &Machine) -> Vec<Diagnostic> {
        let (has, mut found) = (|monitor| m.workspace.kb().predicate(monitor).is_some(), Vec::new());
        found.extend(has(RECOGNITION).then(|| stream::check(m).ok()).flatten().unwrap_or_default());
        found.extend(has(EXPECTATIONS).then(|| expectations::check(m)).into_iter().flatten());
        found
    }

    pub(crate) fn name(&self) -> &'static str {
        match self {
            Self::Recognition(_) => "stream recognition",
            Self::Expectations(_) => "expectations",
        }
    }

    /// Notes the changes of a commit. Tells whether they call for a step.
    pub(crate) fn absorb(&mut self, m: &mut Machine, changes: &[Change]) -> bool {
        match self {
            Self::Recognition(follower) => follower.absorb(m, changes),
            Self::Expectations(expectations) => expectations.absorb(m, changes),
        }
    }

    /// Works up to the clock. It may be undone and done again.
    pub(crate) fn step(&mut self, m: &mut Machine, timeout: Option<Duration>) -> Faulty<Progress> {
        match self {
            Self::Recognition(follower) => follower.step(m, timeout),
            Self::Expectations(expectations) => expectations.step(m, timeout),
        }
    }
}
