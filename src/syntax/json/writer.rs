//! Documents to JSON.

use serde::ser::{Serialize, SerializeMap, Serializer};

use super::statement::PARTS;
use super::{FORMAT, LARGEST_EXACT, VERSION};
use crate::diagnostic::Position;
use crate::ir::{Document, Statement, StatementKind};
use crate::term::{Kind, Note, Term, known, with_stack};

/// The document as JSON, one statement a line.
pub(crate) fn write(document: &Document) -> String {
    let source = serde_json::Value::from(&*document.source);
    let mut out =
        format!(r#"{{"format":"{FORMAT}","version":{VERSION},"source":{source},"statements":["#).into_bytes();
    for (index, statement) in document.statements.iter().enumerate() {
        out.extend_from_slice(if index == 0 { b"\n" } else { b",\n" });
        // Every key is text and the output is memory, so this cannot fail.
        let _ = serde_json::to_writer(&mut out, &Json(statement));
    }
    out.extend_from_slice(b"\n]}\n");
    String::from_utf8(out).unwrap_or_default()
}

/// Keeps `Serialize` off the public types.
struct Json<'a, T: ?Sized>(&'a T);

impl<T> Serialize for Json<'_, [T]>
where
    for<'a> Json<'a, T>: Serialize,
{
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.0.iter().map(Json))
    }
}

impl Serialize for Json<'_, Statement> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut map = serializer.serialize_map(None)?;
        let mut start = |kind, terms: &[(&str, Option<&Term>)]| {
            map.serialize_entry("kind", kind)?;
            terms.iter().try_for_each(|&(key, term)| optional(&mut map, key, term))
        };
        match &self.0.kind {
            StatementKind::Clause(clause) => {
                let (label, body) = (clause.label.as_ref(), clause.body.as_ref());
                start("clause", &[("label", label), ("head", Some(&clause.head)), ("body", body)])?;
            }
            StatementKind::Reaction(rule) => {
                start("reaction", &[("label", rule.label.as_ref())])?;
                for (key, part) in PARTS.into_iter().zip(rule.parts()) {
                    optional(&mut map, key, part.as_ref())?;
                }
            }
            StatementKind::Directive(goal) => start("directive", &[("goal", Some(goal))])?,
            StatementKind::Query(goal) => start("query", &[("goal", Some(goal))])?,
            StatementKind::Begin(id) => start("begin", &[("id", id.as_ref())])?,
            StatementKind::End => start("end", &[])?,
            StatementKind::Document => start("document", &[])?,
            StatementKind::Unsupported { construct, markup } => {
                start("unsupported", &[("markup", Some(markup))])?;
                map.serialize_entry("construct", construct)?;
            }
            StatementKind::Comment(text) => {
                start("comment", &[])?;
                map.serialize_entry("text", text)?;
            }
        }
        finish(map, &self.0.notes, self.0.at)
    }
}

impl Serialize for Json<'_, Term> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        with_stack(|| {
            let mut map = serializer.serialize_map(None)?;
            content(&mut map, self.0)?;
            finish(map, self.0.notes(), if self.0.at.is_known() { self.0.at } else { self.0.bare().at })
        })
    }
}

fn content<M: SerializeMap>(map: &mut M, term: &Term) -> Result<(), M::Error> {
    let is_nil = |term: &Term| matches!(&term.kind, Kind::Atom(name) if name.id() == known::NIL);
    let mut sequence = |name: Option<&str>, items: &[Term], rest| {
        if let Some(name) = name {
            map.serialize_entry("compound", name)?;
        }
        map.serialize_entry(if name.is_some() { "args" } else { "list" }, &Json(items))?;
        optional(map, "rest", rest)
    };
    match &term.kind {
        Kind::Atom(_) if is_nil(term) => sequence(None, &[], None),
        Kind::Compound(name, args) => sequence(Some(name), args, None),
        Kind::List(parts) => {
            let (items, tail) = parts.split_at(parts.len().saturating_sub(1));
            sequence(None, items, tail.first().filter(|tail| !is_nil(tail)))
        }
        Kind::Open(open) => {
            sequence(open.name.as_deref(), &open.args, open.rest.as_ref())?;
            if !open.slots.is_empty() {
                map.serialize_entry("slots", &Json(open.slots.as_slice()))?;
            }
            optional(map, "slot_rest", open.slot_rest.as_ref())
        }
        Kind::Noted(noted) => content(map, &noted.term),
        Kind::Var(name) => map.serialize_entry("var", name.as_str()),
        Kind::Atom(name) => map.serialize_entry("atom", name.as_str()),
        Kind::String(text) => map.serialize_entry("string", text.as_str()),
        Kind::Int(value) if value.unsigned_abs() > LARGEST_EXACT => {
            map.serialize_entry("int", &value.to_string())
        }
        Kind::Int(value) => map.serialize_entry("int", value),
        Kind::Float(value) if value.is_finite() => map.serialize_entry("float", value),
        Kind::Float(value) => map.serialize_entry("float", &value.to_string().to_lowercase()),
    }
}

fn optional<M: SerializeMap>(map: &mut M, key: &str, term: Option<&Term>) -> Result<(), M::Error> {
    term.map_or(Ok(()), |term| map.serialize_entry(key, &Json(term)))
}

fn finish<M: SerializeMap>(mut map: M, notes: &[Note], at: Position) -> Result<M::Ok, M::Error> {
    if !notes.is_empty() {
        map.serialize_entry("notes", &Json(notes))?;
    }
    if at.is_known() {
        map.serialize_entry("at", &[at.line, at.column.max(1)])?;
    }
    map.end()
}

fn pair<S: Serializer>(serializer: S, key: &impl Serialize, value: &Term) -> Result<S::Ok, S::Error> {
    let mut map = serializer.serialize_map(Some(2))?;
    map.serialize_entry("key", key)?;
    map.serialize_entry("value", &Json(value))?;
    map.end()
}

impl Serialize for Json<'_, (Term, Term)> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        pair(serializer, &Json(&self.0.0), &self.0.1)
    }
}

impl Serialize for Json<'_, Note> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        pair(serializer, &self.0.key.as_str(), &self.0.value)
    }
}
