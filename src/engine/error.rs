//! Why the engine could not do what it was asked.

use crate::diagnostic::Diagnostic;
use crate::kb::Origin;
use crate::solve::{Cause, Fault};
use crate::syntax::ReadError;

/// Why the engine could not do what it was asked. The engine can still be used afterwards.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A rule file is unreadable or invalid.
    #[error(transparent)]
    Read(#[from] ReadError),
    /// A goal, directive or event is invalid, threw, or met a limit. Its updates have been undone.
    #[error(transparent)]
    Stopped(#[from] Box<Diagnostic>),
}

impl Error {
    /// Each fault by itself, for a reader that wants its code and place apart.
    pub(crate) fn faults(&self) -> Vec<Diagnostic> {
        match self {
            Self::Read(error) => error.faults(),
            Self::Stopped(fault) => vec![Diagnostic::clone(fault)],
        }
    }
}

impl From<Diagnostic> for Error {
    fn from(diagnostic: Diagnostic) -> Self {
        Self::Stopped(Box::new(diagnostic))
    }
}

/// `fault` at the clause that raised it, or else at `fallback`.
pub(crate) fn diagnose(fault: &Fault, fallback: &Origin) -> Diagnostic {
    let Origin { file, at } = fault.origin.as_ref().unwrap_or(fallback);
    let error = |code| Diagnostic::error(code, file, *at, fault.to_string());
    match fault.cause {
        Cause::Timeout => error("time-limit").with_help("if the goal does end, raise --timeout"),
        Cause::Memory { .. } => error("memory-limit").with_help("if the goal does end, raise --memory"),
        Cause::Nesting { .. } | Cause::Interrupted => error("stopped"),
        Cause::Error(_) | Cause::Thrown(_) => error("uncaught"),
    }
}
