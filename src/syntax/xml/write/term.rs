//! Terms and their notes.

use super::Writer;
use super::markup::{Element, is_carried};
use crate::syntax::xml::grammar::Values;
use crate::syntax::xml::lower::untyped_number;
use crate::syntax::xml::vocabulary::RESERVED;
use crate::term::{Deep, Kind, Note, Term, known, with_stack};

/// The element that applies a name to arguments, and the element of the name.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Shape(pub &'static str, pub &'static str);

pub(super) const ATOM: Shape = Shape("Atom", "Rel");
pub(super) const CTERM: Shape = Shape("Cterm", "Ctor");
const NANO: Shape = Shape("Nano", "Fun");

/// Whether `term` is written as `<Plex>`, which many places do not take.
pub(super) fn is_plex(term: &Term) -> bool {
    match &term.bare().kind {
        Kind::List(_) => true,
        Kind::Open(open) => open.name.is_none(),
        Kind::Atom(name) => name.id() == known::NIL,
        _ => false,
    }
}

/// The name and arguments of a term that has no notes.
pub(super) fn plain_compound(term: &Term) -> Option<(&str, &[Term])> {
    term.as_compound().filter(|_| term.notes().is_empty())
}

/// The items of a proper list that has no notes.
pub(super) fn plain_list(term: &Term) -> Option<&[Term]> {
    term.as_list().filter(|_| term.notes().is_empty())
}

fn survives_trimming(text: &str) -> bool {
    !text.is_empty() && text.trim() == text && is_carried(text)
}

fn quoted(element: &'static str, literal: &Term) -> Element {
    Element::text(element, literal.to_string()).with("uri", format!("{RESERVED}quoted"))
}

fn name(element: &'static str, text: &str) -> Element {
    if survives_trimming(text) { Element::text(element, text) } else { quoted(element, &Term::atom(text)) }
}

fn float(value: f64) -> Element {
    let text = match value {
        f64::INFINITY => "INF",
        f64::NEG_INFINITY => "-INF",
        _ if value.is_nan() => "NaN",
        _ => return Element::text("Ind", Term::float(value).to_string()),
    };
    Element::text("Ind", text).with("type", "xs:double")
}

/// Adds an attribute. A name that only repeats its `uri` is left out.
fn set(element: &mut Element, key: &'static str, value: String) {
    if key == "uri" && element.text == value {
        element.text.clear();
    }
    element.attributes.push((key, value));
}

impl Writer {
    /// An `<Ind>`, `<Var>`, `<Skolem>`, `<Reify>`, `<Cterm>` or `<Plex>`.
    pub(super) fn term(self, term: &Term) -> Element {
        let (bare, notes) = (term.bare(), term.notes());
        let element = with_stack(|| match &bare.kind {
            Kind::Var(name) => Element::text("Var", if name.id() == known::UNDERSCORE { "" } else { name }),
            Kind::Int(value) => Element::text("Ind", value.to_string()),
            Kind::Float(value) => float(*value),
            Kind::String(text) if survives_trimming(text) => {
                Element::text("Ind", &**text).with("type", "xs:string")
            }
            Kind::String(_) => quoted("Ind", bare),
            Kind::Atom(text) if text.id() == known::NIL => Element::new("Plex", []),
            Kind::Atom(text) if untyped_number(text).is_some() => quoted("Ind", bare),
            Kind::Atom(text) => name("Ind", text),
            _ => self.special_term(bare).unwrap_or_else(|| self.application(bare, CTERM)),
        });
        self.noted(element, notes).unwrap_or_else(|element| self.reserved(CTERM, "term", [element], notes))
    }

    fn special_term(self, term: &Term) -> Option<Element> {
        self.idioms?;
        match term.as_compound()? {
            ("skolem", [Term { kind: Kind::Atom(text), .. }]) if survives_trimming(text) => {
                Some(Element::text("Skolem", &**text))
            }
            ("reify", [formula]) => Some(Element::new("Reify", [self.reified(formula)])),
            _ => None,
        }
    }

    /// A term with a name as `shape`, or a list as `<Plex>`, without its notes.
    pub(super) fn application(self, term: &Term, shape: Shape) -> Element {
        if let Some(("$attachment", [class, call])) = term.as_compound().filter(|_| self.idioms.is_some())
            && matches!(class.bare().kind, Kind::Var(_) | Kind::Atom(_))
            && !is_plex(class)
            && let Some((method, args)) = plain_compound(call)
        {
            let attachment = Element::new("Attachment", [self.term(class), name("Ind", method)]);
            return Element::new(
                shape.0,
                [attachment].into_iter().chain(args.iter().map(|arg| self.term(arg))),
            );
        }
        let (functor, args, rest, slots, slot_rest) = match &term.bare().kind {
            Kind::Atom(name) => (Some(name), &[][..], None, &[][..], None),
            Kind::Compound(name, args) => (Some(name), &args[..], None, &[][..], None),
            Kind::Open(open) => (
                open.name.as_ref(),
                &open.args[..],
                open.rest.as_ref(),
                &open.slots[..],
                open.slot_rest.as_ref(),
            ),
            Kind::List(parts) => match (term.as_list(), parts.split_last()) {
                (None, Some((tail, items))) => (None, items, Some(tail), &[][..], None),
                (items, _) => (None, items.unwrap_or_default(), None, &[][..], None),
            },
            _ => return self.term(term.bare()),
        };
        let mut children: Vec<_> = functor.map(|functor| name(shape.1, functor)).into_iter().collect();
        children.extend(args.iter().map(|arg| self.term(arg)));
        // The reserved rests stand among the arguments, so they come before the real ones.
        let rests = [(rest, "rest", "repo"), (slot_rest, "slot-rest", "resl")];
        let [repo, resl] = rests.map(|(rest, form, role)| match self.term(rest?) {
            variable if variable.name == "Var" => Some(variable.within(role)),
            other => {
                children.push(self.reserved(CTERM, form, [other], &[]));
                None
            }
        });
        children.extend(repo);
        children.extend(slots.iter().map(|(key, value)| self.slot(key, value)));
        children.extend(resl);
        Element::new(if functor.is_some() { shape.0 } else { "Plex" }, children)
    }

    fn slot(self, key: &Term, value: &Term) -> Element {
        let value = self.term(value);
        match self.noted(Element::new("slot", []), key.notes()) {
            Ok(slot) => Element { children: Deep::new(vec![self.term(key.bare()), value]), ..slot },
            Err(_) => Element::new("slot", [self.term(key), value]),
        }
    }

    /// One side of `<Equal>`.
    pub(super) fn side(self, term: &Term) -> Element {
        let is_value = |note: &Note| note.key == *"per" && note.value == Term::atom("value");
        match (term.notes(), term.as_compound()) {
            ([per], Some((name, _))) if is_value(per) && name != "$attachment" => {
                self.application(term, NANO)
            }
            _ => self.term(term),
        }
    }

    /// A form that RuleML has no element for. `notes` are its slots.
    pub(super) fn reserved(
        self,
        shape: Shape,
        form: &str,
        args: impl IntoIterator<Item = Element>,
        notes: &[Note],
    ) -> Element {
        let mark = Element::new(shape.1, []).with("uri", format!("{RESERVED}{form}"));
        let slot =
            |note: &Note| Element::new("slot", [self.term(&Term::atom(&note.key)), self.term(&note.value)]);
        Element::new(shape.0, [mark].into_iter().chain(args).chain(notes.iter().map(slot)))
    }

    /// `element` with `notes` as its attributes, `<oid>` and `<degree>`, or unchanged if it cannot take them all.
    pub(super) fn noted(self, mut element: Element, mut notes: &[Note]) -> Result<Element, Element> {
        if notes.is_empty() {
            return Ok(element);
        }
        let operator = element.children.first().filter(|first| matches!(first.name, "Rel" | "Ctor"));
        let on_operator = operator.and_then(|operator| self.attribute(operator, &notes[0]));
        notes = &notes[usize::from(on_operator.is_some())..];
        let attributes: Vec<_> =
            notes.iter().map_while(|note| self.attribute(&element, note)).take(8).collect();
        notes = &notes[attributes.len()..];
        let mut header = |role: &str, fits: fn(&Term) -> bool| {
            let (note, rest) = notes.split_first()?;
            (note.key == *role && fits(&note.value) && self.allows(element.name, role)).then(|| {
                notes = rest;
                &note.value
            })
        };
        let is_short_number =
            |value: &Term| value.notes().is_empty() && value.as_float().is_some_and(f64::is_finite);
        let (oid, degree) = (header("oid", |_| true), header("degree", is_short_number));
        let repeats =
            attributes.iter().enumerate().any(|(n, (key, _))| attributes[..n].iter().any(|a| a.0 == *key));
        if !notes.is_empty() || repeats {
            return Err(element);
        }
        if let (Some((key, value)), Some(operator)) = (on_operator, element.children.first_mut()) {
            set(operator, key, value);
        }
        attributes.into_iter().for_each(|(key, value)| set(&mut element, key, value));
        let degree = degree.map(|degree| Element::text("Data", degree.to_string()).within("degree"));
        element.children.splice(..0, oid.map(|oid| self.oid(oid)).into_iter().chain(degree));
        Ok(element)
    }

    /// `note` as an attribute that the grammar gives `element`, and that the lowering would keep.
    fn attribute(self, element: &Element, note: &Note) -> Option<(&'static str, String)> {
        let attribute =
            self.idioms?.rule_named(element.name)?.attributes.iter().find(|a| note.key == *a.name)?;
        let text = match (&note.value.kind, &attribute.values) {
            (Kind::Atom(text), Values::Text | Values::OneOf(_)) => text.to_string(),
            (Kind::Int(_), Values::Count) | (Kind::Float(_), Values::Fraction) => note.value.to_string(),
            _ => return None,
        };
        let is_free = element.attributes.iter().all(|(key, _)| *key != attribute.name);
        let is_kept = attribute.values.meaning(&text) == Some(Some(&text)) && !text.starts_with(RESERVED);
        (is_free && is_kept && survives_trimming(&text) && !text.contains(['\n', '\t']))
            .then_some((attribute.name, text))
    }

    pub(super) fn oid(self, id: &Term) -> Element {
        let id = self.term(id);
        if id.name == "Plex" { self.reserved(CTERM, "term", [id], &[]) } else { id }.within("oid")
    }
}
