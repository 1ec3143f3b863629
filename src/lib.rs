//! Validate, convert and run RuleML and ECA-RuleML rule bases.

// Only the daemon uses the parts of the lower layers that share a knowledge base between threads.
#![cfg_attr(not(feature = "daemon"), allow(dead_code, unused_imports))]

mod attach;
mod check;
mod cli;
mod config;
#[cfg(feature = "daemon")]
mod daemon;
mod diagnostic;
mod engine;
mod ir;
mod kb;
mod react;
mod solve;
mod syntax;
mod temporal;
mod term;

pub use attach::{
    AttachmentError, AttachmentErrorKind, Attachments, Call, HostPatternError, Outcome, Permissions,
};
#[doc(hidden)]
pub use cli::run as run_command_line;
pub use diagnostic::{Diagnostic, Position, Severity};
pub use engine::{Answer, Engine, Error, Message, Notice, Options, Receipt};
pub use ir::Document;
pub use react::{Firing, FiringOutcome};
pub use syntax::{Event, Format, Read, ReadError};
pub use term::{ParseTimestampError, Term, Timestamp};
