//! Statements from JSON.

use serde::de::MapAccess;

use super::raw;
use super::shape::{Fault, Keys, Progress, Shape};
use crate::diagnostic::Position;
use crate::ir::{self, Reaction, Statement, StatementKind};
use crate::term::{Note, Term};

/// The keys of `Reaction::parts`.
pub(super) const PARTS: [&str; 6] = ["time", "event", "condition", "action", "postcondition", "otherwise"];

const KEYS: [&str; 17] = [
    "kind",
    "at",
    "notes",
    "text",
    "label",
    "head",
    "body",
    "goal",
    "id",
    "construct",
    "markup",
    PARTS[0],
    PARTS[1],
    PARTS[2],
    PARTS[3],
    PARTS[4],
    PARTS[5],
];

const KINDS: [&str; 9] =
    ["clause", "reaction", "directive", "query", "begin", "end", "document", "unsupported", "comment"];

#[derive(Default)]
struct Parts {
    kind: Option<String>,
    at: Position,
    notes: Vec<Note>,
    text: Option<String>,
    terms: Vec<(&'static str, Term)>,
}

impl Shape for Statement {
    const EXPECTED: &'static str = "a statement, which is an object with a \"kind\"";

    fn object<'a, A: MapAccess<'a>>(mut map: A, progress: &Progress) -> Result<Option<Self>, A::Error> {
        let (mut keys, mut parts) = (Keys::new(&KEYS, progress), Parts::default());
        while let Some(key) = keys.next(&mut map, progress)? {
            match key {
                "kind" => parts.kind = progress.value(&mut map)?,
                "at" => parts.at = progress.value(&mut map)?.unwrap_or_default(),
                "notes" => parts.notes = progress.value(&mut map)?.unwrap_or_default(),
                "text" | "construct" => parts.text = progress.value(&mut map)?,
                _ => parts.terms.extend(progress.value(&mut map)?.map(|term| (key, term))),
            }
        }
        parts.finish(&keys).map(Some).map_err(|fault| progress.refuse(fault))
    }
}

impl Parts {
    fn take(&mut self, key: &str) -> Option<Term> {
        let index = self.terms.iter().position(|&(given, _)| given == key)?;
        Some(self.terms.swap_remove(index).1)
    }

    fn id(&mut self, key: &str, keys: &Keys<{ KEYS.len() }>) -> Result<Option<Term>, Fault> {
        let id = self.take(key);
        match id.as_ref().and_then(ir::id_fault) {
            Some((_, message)) => {
                Err(Fault { code: "invalid-id", ..Fault::new(keys.value_of(key), message) })
            }
            None => Ok(id),
        }
    }

    fn finish(mut self, keys: &Keys<{ KEYS.len() }>) -> Result<Statement, Fault> {
        let (kind, at) = (keys.required(self.kind.take(), "kind")?, self.at);
        let only = |own: &[&str]| keys.only(&[&["kind", "at", "notes"], own], &kind);
        let kind = match kind.as_str() {
            "clause" => {
                only(&["label", "head", "body"])?;
                let head = keys.required(self.take("head"), "head")?;
                if let Some(message) = ir::head_fault(&head) {
                    return Err(Fault { code: "invalid-head", ..Fault::new(keys.value_of("head"), message) });
                }
                Statement::clause(self.id("label", keys)?, head, self.take("body"), at).kind
            }
            "reaction" => {
                keys.only(&[&["kind", "at", "notes", "label"], &PARTS], &kind)?;
                let [time, event, condition, action, postcondition, otherwise] =
                    PARTS.map(|key| self.take(key));
                let rule = Reaction { label: None, time, event, condition, action, postcondition, otherwise };
                Statement::clause(self.id("label", keys)?, rule.to_term(), None, at).kind
            }
            "directive" | "query" => {
                only(&["goal"])?;
                let goal = keys.required(self.take("goal"), "goal")?;
                if kind == "query" { StatementKind::Query(goal) } else { StatementKind::Directive(goal) }
            }
            "begin" => only(&["id"]).and(self.id("id", keys)).map(StatementKind::Begin)?,
            "end" => only(&[]).map(|()| StatementKind::End)?,
            "document" => only(&[]).map(|()| StatementKind::Document)?,
            "unsupported" => {
                only(&["construct", "markup"])?;
                let markup = keys.required(self.take("markup"), "markup")?;
                StatementKind::Unsupported { construct: keys.required(self.text, "construct")?, markup }
            }
            "comment" => {
                keys.only(&[&["kind", "at", "text"]], &kind)?;
                Statement::comment(&keys.required(self.text, "text")?, at).kind
            }
            unknown => {
                let message = format!("unknown kind of statement {}", raw::shown(unknown));
                return Err(Fault::new(keys.value_of("kind"), message).help(raw::suggestion(unknown, &KINDS)));
            }
        };
        Ok(Statement { kind, notes: self.notes, at })
    }
}
