//! `eca: allow(code, ...)` in a comment, which silences those warnings in the next statement.

use std::sync::Arc;

use super::codes::Code;
use crate::diagnostic::{Diagnostic, Position};
use crate::ir::{Statement, StatementKind};

struct Allowance {
    codes: Vec<&'static str>,
    /// The first comment or its statement, whichever starts first.
    from: Position,
    statement: Option<Position>,
    /// Where the following statement starts.
    until: Option<Position>,
}

/// In the order of the file.
#[derive(Default)]
pub(super) struct Allowances(Vec<Allowance>);

impl Allowances {
    pub(super) fn note(&mut self, file: &Arc<str>, statement: &Statement, mut warn: impl FnMut(Diagnostic)) {
        let at = statement.at;
        let StatementKind::Comment(text) = &statement.kind else {
            // One element of XML may give several statements.
            for open in self.0.iter_mut().rev().take(2).filter(|open| open.until.is_none()) {
                open.until = Some(at).filter(|&at| at > *open.statement.get_or_insert(at));
                open.from = open.from.min(at);
            }
            return;
        };
        let lists = text.lines().filter_map(|line| {
            line.trim_start().strip_prefix("eca:")?.trim_start().strip_prefix("allow(")?.split(')').next()
        });
        for name in lists.flat_map(|list| list.split(',')) {
            match (Code::of_warning(name.trim()), self.0.last_mut()) {
                (Err(message), _) => warn(Diagnostic::warning("unknown-code", file, at, message)),
                (Ok(code), Some(last)) if last.statement.is_none() => {
                    last.codes.retain(|&other| other != code.name);
                    last.codes.push(code.name);
                }
                (Ok(code), _) => {
                    self.0.push(Allowance { codes: vec![code.name], from: at, statement: None, until: None })
                }
            }
        }
    }

    pub(super) fn allow(&self, warning: &Diagnostic) -> bool {
        let at = warning.position;
        let started = &self.0[..self.0.partition_point(|allowance| allowance.from <= at)];
        started
            .last()
            .is_some_and(|it| it.until.is_none_or(|until| at < until) && it.codes.contains(&warning.code))
    }
}
