//! Comments, from their place in the text to statements.

use crate::diagnostic::Position;
use crate::ir::Statement;

/// A block comment, or a run of `%` lines, with its markers.
pub(super) struct Comment {
    pub start: usize,
    pub end: usize,
    pub at: Position,
    /// Whether a token stands before it on its first line.
    pub trailing: bool,
}

impl Comment {
    /// Whether the `%` line `next` carries on from this comment.
    pub fn continues_with(&self, next: &Self, text: &str) -> bool {
        let between = &text[self.end..next.start];
        text[self.start..].starts_with('%')
            && (!self.trailing || self.at.column == next.at.column)
            && matches!(between.trim_end_matches([' ', '\t']), "\n" | "\r\n" | "\r")
    }

    pub fn to_statement(&self, text: &str) -> Statement {
        let marked = text[self.start..self.end].replace("\r\n", "\n").replace('\r', "\n");
        let plain = match marked.strip_prefix("/*").and_then(|inner| inner.strip_suffix("*/")) {
            Some(inner) => without_stars(inner.trim_matches('*')),
            None => {
                marked.lines().flat_map(|line| [line.trim_start().trim_start_matches('%'), "\n"]).collect()
            }
        };
        Statement::comment(&plain, self.at)
    }
}

/// The inside of a block comment, without the column of stars that may run down its left side.
fn without_stars(inner: &str) -> String {
    let Some((first, rest)) = inner.split_once('\n') else { return inner.to_owned() };
    let starred = rest.lines().map(str::trim_start).all(|line| line.is_empty() || line.starts_with('*'));
    let rest = match starred {
        true => rest.lines().flat_map(|line| [line.trim_start().trim_start_matches('*'), "\n"]).collect(),
        false => rest.to_owned(),
    };
    // The first line starts after the marker, so its indent says nothing about the others.
    format!("{}\n{}", first.trim_start(), crate::ir::unindented(&rest))
}
