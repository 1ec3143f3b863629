//! What every reader must refuse, so that every writer can write what was read.

use crate::diagnostic::Position;
use crate::term::{Kind, Term};

/// Why `head` cannot be the head of a clause.
pub(crate) fn head_fault(head: &Term) -> Option<&'static str> {
    match head.bare().kind {
        Kind::Var(_) => Some("a variable cannot be the head of a clause"),
        Kind::Int(_) | Kind::Float(_) => Some("a number cannot be the head of a clause"),
        Kind::String(_) => Some("a string cannot be the head of a clause"),
        _ => None,
    }
}

/// Why `id` cannot be a clause's label or a group's id, and where.
pub(crate) fn id_fault(id: &Term) -> Option<(Position, String)> {
    let (at, name) = first_variable(id)?;
    Some((at, format!("an id cannot hold a variable, but this one holds `{name}`")))
}

pub(crate) fn first_variable(term: &Term) -> Option<(Position, &str)> {
    let mut first = None;
    term.walk(|part| {
        if let (None, Kind::Var(name)) = (first, &part.kind) {
            first = Some((part.at, name.as_str()));
        }
    });
    first
}
