//! A fault in text whose file is not yet known.

use std::sync::Arc;

use crate::diagnostic::{Diagnostic, Position};
use crate::syntax::limits::LIMITS;

/// Boxed, so that the parser's results stay small.
#[derive(Debug)]
pub(super) struct Fault(Box<Parts>);

#[derive(Debug)]
struct Parts {
    code: &'static str,
    at: Position,
    message: String,
    help: Option<String>,
}

impl Fault {
    #[cold]
    pub fn new(code: &'static str, at: Position, message: impl Into<String>) -> Self {
        Self(Box::new(Parts { code, at, message: message.into(), help: None }))
    }

    pub fn syntax(at: Position, message: impl Into<String>) -> Self {
        Self::new("syntax", at, message)
    }

    pub fn too_deep(at: Position) -> Self {
        Self::new("limit", at, format!("terms nest deeper than the limit of {} levels", LIMITS.depth))
            .help("each operator of a chain is one level; the items of a list do not nest")
    }

    pub fn help(mut self, help: impl Into<String>) -> Self {
        self.0.help = Some(help.into());
        self
    }

    pub fn at(mut self, at: Position) -> Self {
        self.0.at = at;
        self
    }

    pub fn in_file(self, file: &Arc<str>) -> Diagnostic {
        let Parts { code, at, message, help } = *self.0;
        let mut diagnostic = Diagnostic::error(code, file, at, message);
        diagnostic.help = help;
        diagnostic
    }
}

/// A fault inside one token. The lexer gives it its place.
pub(super) fn malformed(message: impl Into<String>) -> Fault {
    Fault::syntax(Position::default(), message)
}
