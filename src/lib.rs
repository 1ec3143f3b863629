//! Validate, convert and run RuleML and ECA-RuleML rule bases.

mod attach;
mod cli;
mod diagnostic;
mod ir;
mod kb;
mod solve;
mod syntax;
mod term;

pub use attach::{
    AttachmentError, AttachmentErrorKind, Attachments, Call, HostPatternError, Outcome, Permissions,
};
#[doc(hidden)]
pub use cli::run as run_command_line;
pub use diagnostic::{Diagnostic, Position, Severity};
pub use ir::Document;
pub use syntax::{Event, Format, Read, ReadError};
pub use term::{ParseTimestampError, Term, Timestamp};
