//! `<Ind>` and `<Data>`: which text is a number, a string or an atom.

use super::term::reserved_uri;
use super::{Builder, builtin};
use crate::syntax::text;
use crate::syntax::xml::faults::shortened;
use crate::syntax::xml::tree::Node;
use crate::syntax::xml::vocabulary::Tag;
use crate::term::{Kind, Symbol, Term};

pub(crate) enum Number {
    Fits(Term),
    /// An integer that 64 bits cannot hold.
    TooLarge,
}

/// The number of which `text` is the canonical spelling: `5` and `-2.5`, but not `007`, `+5` or `2.50`.
pub(crate) fn untyped_number(text: &str) -> Option<Number> {
    let digits = text.strip_prefix('-').unwrap_or(text);
    if !digits.starts_with(|c: char| c.is_ascii_digit()) {
        return None;
    }
    if digits.bytes().all(|byte| byte.is_ascii_digit()) {
        return integer(text).filter(|_| text == "0" || !digits.starts_with('0'));
    }
    let value = text.parse().ok().filter(|value: &f64| value.is_finite())?;
    let (number, plain) = (Term::float(value), value.to_string());
    let canonical = text == plain || text.strip_suffix(".0") == Some(&plain) || text == number.to_string();
    canonical.then_some(Number::Fits(number))
}

fn integer(text: &str) -> Option<Number> {
    let digits = text.strip_prefix(['-', '+']).unwrap_or(text);
    let is_integer = !digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_digit());
    is_integer.then(|| text.parse().map_or(Number::TooLarge, |value| Number::Fits(Term::int(value))))
}

fn float(text: &str) -> Option<Number> {
    let is_numeral = text.bytes().all(|byte| b"+-.0123456789eE".contains(&byte));
    let value = match text {
        "INF" | "+INF" | "Infinity" => f64::INFINITY,
        "-INF" | "-Infinity" => f64::NEG_INFINITY,
        "NaN" => f64::NAN,
        _ => text.parse().ok().filter(|value: &f64| is_numeral && value.is_finite())?,
    };
    Some(Number::Fits(Term::float(value)))
}

#[derive(Clone, Copy, PartialEq)]
enum Class {
    String,
    Integer,
    Float,
    /// An integer or a float, as it is spelled.
    Decimal,
    /// A part of an attachment, whose place already says so.
    JavaName,
}

/// The class of an XML Schema or Java type, and whether a value of that class says all that the type says.
fn classify(name: &str) -> Option<(Class, bool)> {
    const PREFIXES: [&str; 8] = [
        "xs:",
        "xsd:",
        "ruleml:",
        "xs_",
        "xsd_",
        "java.lang.",
        "java.math.",
        "http://www.w3.org/2001/XMLSchema#",
    ];
    let name = PREFIXES.iter().find_map(|prefix| name.strip_prefix(prefix)).unwrap_or(name);
    Some(match name {
        "string" | "String" => (Class::String, true),
        "normalizedString" | "token" => (Class::String, false),
        "integer" | "Integer" | "int" | "long" | "Long" | "BigInteger" => (Class::Integer, true),
        "short" | "Short" | "byte" | "Byte" | "positiveInteger" | "negativeInteger"
        | "nonNegativeInteger" | "nonPositiveInteger" | "unsignedLong" | "unsignedInt" | "unsignedShort"
        | "unsignedByte" => (Class::Integer, false),
        "double" | "Double" | "float" | "Float" | "Real" => (Class::Float, true),
        "decimal" | "BigDecimal" | "Number" => (Class::Decimal, false),
        "java class" | "java method" => (Class::JavaName, true),
        _ => return None,
    })
}

impl<'t> Builder<'t, '_> {
    pub(super) fn constant(&mut self, node: Node<'t>) -> Term {
        let mut notes = self.notes(node);
        let class = node.attribute("type").and_then(classify);
        let text = node.text();
        let (value, fits) = match class {
            _ if reserved_uri(node).is_some() => (self.quoted(node), false),
            Some((Class::String, _)) => (Term::string(text), true),
            Some((Class::JavaName, _)) => (Term::atom(text), true),
            Some((Class::Integer, _)) => self.number(node, integer(text)),
            Some((Class::Float, _)) => self.number(node, float(text)),
            Some((Class::Decimal, _)) => self.number(node, integer(text).or_else(|| float(text))),
            None => match untyped_number(text) {
                None => (Kind::Atom(self.name(node)).into(), false),
                number => self.number(node, number),
            },
        };
        if fits && class.is_some_and(|(_, expressed)| expressed) {
            notes.retain(|note| note.key != *"type");
        }
        value.at(node.at()).noted(notes)
    }

    /// The number and `true`, or else the text as an atom.
    fn number(&mut self, node: Node<'t>, number: Option<Number>) -> (Term, bool) {
        let (at, text) = (node.at(), node.text());
        match number {
            Some(Number::Fits(number)) => return (number, true),
            Some(Number::TooLarge) => {
                let message = "this integer does not fit in 64 bits, so it is read as an atom".into();
                self.faults.warning("integer-too-large", at, message);
            }
            None => {
                let name = node.attribute("type").unwrap_or_default();
                let message = format!("found {:?}, expected a value of the type {name}", shortened(text));
                // The schemas check the type of data, but take any text as the type of an individual.
                match node.tag() {
                    Tag::Data => self.faults.error("bad-value", at, message),
                    _ => self.faults.warning("bad-value", at, message),
                };
            }
        }
        (Term::atom(text), false)
    }

    /// The text of an element. One that has only a `uri` is named by that.
    pub(super) fn name(&mut self, node: Node<'t>) -> Symbol {
        match node.text() {
            _ if reserved_uri(node).is_some() => self.quoted(node).as_text().unwrap_or_default().into(),
            "" => {
                let iri = node.attribute("uri").unwrap_or_default();
                builtin::name(iri).filter(|_| node.tag() == Tag::Name).unwrap_or(iri).into()
            }
            text => text.into(),
        }
    }

    /// The atom or string that an element marked `urn:eca:quoted` spells.
    fn quoted(&mut self, node: Node<'t>) -> Term {
        let form = reserved_uri(node).unwrap_or_default();
        match text::parse_term(&self.faults.file, node.text()) {
            _ if form != "quoted" => self.bad_reserved_form(node, form),
            Ok(literal @ Term { kind: Kind::Atom(_) | Kind::String(_), .. }) => return literal,
            _ => {
                let message = format!("expected one atom or string in quotes in this <{}>", node.name());
                self.faults.error("reserved-form", node.at(), message);
            }
        }
        Term::atom("")
    }
}
