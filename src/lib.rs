//! Validate, convert and run RuleML and ECA-RuleML rule bases.

mod diagnostic;
mod ir;
mod syntax;
mod term;

pub use diagnostic::{Diagnostic, Position, Severity};
pub use ir::Document;
pub use term::{ParseTimestampError, Term, Timestamp};
