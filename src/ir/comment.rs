//! The one form of a comment's text, which every format keeps unchanged.

use super::{Statement, StatementKind};
use crate::diagnostic::Position;

impl Statement {
    /// A comment that says `text`, without its common indent and the white space around it and after each line.
    pub(crate) fn comment(text: &str, at: Position) -> Self {
        let text = unindented(&text.replace("\r\n", "\n").replace('\r', "\n"));
        Self::new(StatementKind::Comment(text.trim_matches('\n').to_owned()), at)
    }
}

/// The lines of `text`, without the indent that they share and without white space at their ends.
pub(crate) fn unindented(text: &str) -> String {
    let lines = || text.lines().map(str::trim_end);
    let indents = lines()
        .filter(|line| !line.is_empty())
        .map(|line| &line.as_bytes()[..line.len() - line.trim_start_matches([' ', '\t']).len()]);
    let shared = indents.reduce(|a, b| &a[..a.iter().zip(b).take_while(|(a, b)| a == b).count()]);
    let width = shared.map_or(0, <[u8]>::len);
    lines().flat_map(|line| [line.get(width..).unwrap_or(""), "\n"]).collect()
}
