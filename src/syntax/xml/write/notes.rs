//! Notes and labels, as attributes and as the roles that come before an element's content.

use super::Writer;
use super::formula::has_name;
use super::kept::is_markup;
use super::markup::Element;
use super::term::{ATOM, survives_trimming};
use crate::syntax::xml::grammar::Values;
use crate::syntax::xml::vocabulary::RESERVED;
use crate::term::{Kind, Note, Term};

/// The roles that say something about their parent, in the order of the schemas.
const HEADERS: [&str; 9] =
    ["meta", "scope", "guard", "evaluation", "signature", "qualification", "quantification", "oid", "degree"];

type Attributes = Vec<(&'static str, String)>;

/// Adds attributes. A name that only repeats its IRI is left out.
fn set(element: &mut Element, attributes: Attributes) {
    if attributes.iter().any(|(key, value)| matches!(*key, "uri" | "iri") && element.text == *value) {
        element.text.clear();
    }
    element.attributes.extend(attributes);
}

impl Writer {
    /// `element` with its label and notes, if it can take them.
    pub(super) fn labelled(self, element: Element, label: Option<&Term>, notes: &[Note]) -> Option<Element> {
        Some(self.with_label(self.noted(element, notes).ok()?, label))
    }

    /// The label must come before any other `<oid>`, because the first one is read as the label.
    pub(super) fn with_label(self, mut element: Element, label: Option<&Term>) -> Element {
        let Some(label) = label else { return element };
        let is_id = |child: &Element| child.name == "oid" || child.is_form("oid");
        if !self.target.is_current() {
            element.children.insert(0, self.oid(label));
        } else if (element.name == "Atom" || self.allows(element.name, "oid"))
            && !element.children.iter().any(is_id)
        {
            let place =
                element.children.iter().take_while(|child| HEADERS[..7].contains(&child.name)).count();
            element.children.insert(place, self.oid(label));
        } else {
            element.children.insert(0, self.id_in_meta(self.term(label)));
        }
        element
    }

    /// `element` with `notes` as its attributes and headers, or unchanged if it cannot take them all.
    pub(super) fn noted(self, mut element: Element, notes: &[Note]) -> Result<Element, Element> {
        if notes.is_empty() {
            return Ok(element);
        }
        let operator = element.children.first().filter(|first| matches!(first.name, "Rel" | "Ctor" | "Fun"));
        let mut on_operator = operator.map(|operator| self.attributes(operator, notes)).unwrap_or_default();
        // What either could take goes on the element, unless something after it belongs to the operator.
        let is_operators =
            |key| matches!(key, "uri" | "iri" | "per" | "val") || key == "type" && element.name == "Atom";
        on_operator
            .truncate(on_operator.iter().rposition(|(key, _)| is_operators(*key)).map_or(0, |last| last + 1));
        let notes = &notes[on_operator.len()..];
        let attributes = self.attributes(&element, notes);
        let Some(headers) = self.headers(element.name, &notes[attributes.len()..]) else {
            return Err(element);
        };
        if let Some(operator) = element.children.first_mut() {
            set(operator, on_operator);
        }
        set(&mut element, attributes);
        element.children.splice(..0, headers);
        Ok(element)
    }

    /// As many of the first `notes` as can be attributes of `element`.
    fn attributes(self, element: &Element, notes: &[Note]) -> Attributes {
        let mut attributes = Attributes::new();
        for (name, value) in notes.iter().map_while(|note| self.attribute(element, note)) {
            if element.attributes.iter().chain(&attributes).any(|(taken, _)| *taken == name) {
                break;
            }
            attributes.push((name, value));
        }
        attributes
    }

    /// `note` as an attribute that the grammar gives `element`, and that the lowering would keep.
    fn attribute(self, element: &Element, note: &Note) -> Option<(&'static str, String)> {
        let attribute =
            self.idioms?.rule_named(element.name)?.attributes.iter().find(|a| a.key == note.key)?;
        let text = match (&note.value.kind, &attribute.values) {
            (Kind::Atom(text), Values::Text | Values::OneOf(_)) => text.to_string(),
            (Kind::Int(_), Values::Count) | (Kind::Float(_), Values::Fraction) => note.value.to_string(),
            _ => return None,
        };
        let is_kept = attribute.values.meaning(&text) == Some(Some(&text)) && !text.starts_with(RESERVED);
        let is_carried = survives_trimming(&text) && !text.contains(['\n', '\t']);
        (is_kept
            && is_carried
            && self.admits(attribute.name)
            && self.target.takes_value(attribute, &text, element))
        .then_some((attribute.name, text))
    }

    /// The last of `notes` take roles of their own, as far as the schema's order allows. The others need `<meta>`.
    fn headers(self, parent: &str, notes: &[Note]) -> Option<Vec<Element>> {
        let mut open = &HEADERS[1..];
        let mut roles = Vec::new();
        for note in notes.iter().rev() {
            let place =
                open.iter().position(|role| note.key == **role && self.fits(parent, role, &note.value));
            let Some(place) = place else { break };
            roles.push(open[place]);
            open = &open[..place + usize::from(!matches!(open[place], "oid" | "degree"))];
        }
        let (others, own) = notes.split_at(notes.len() - roles.len());
        if !others.is_empty() && !self.allows(parent, "meta") {
            return None;
        }
        let own = roles.into_iter().rev().zip(own).map(|(role, note)| self.header(role, &note.value));
        Some(others.iter().map(|note| self.meta(note)).chain(own).collect())
    }

    fn fits(self, parent: &str, role: &'static str, value: &Term) -> bool {
        self.allows(parent, role)
            && match role {
                "oid" => true,
                "degree" => self.degree(value).is_some(),
                _ if is_markup(value) => self.kept_in(role, value).is_some(),
                _ => has_name(value) && self.allows(role, "Atom"),
            }
    }

    fn header(self, role: &'static str, value: &Term) -> Element {
        match role {
            "oid" => self.oid(value),
            "degree" => Element::new(role, self.degree(value)),
            _ => self.kept_in(role, value).unwrap_or_else(|| self.formula(value, role).within(role)),
        }
    }

    fn degree(self, value: &Term) -> Option<Element> {
        let is_short_number = value.notes().is_empty() && value.as_float().is_some_and(f64::is_finite);
        if is_short_number { Some(Element::text("Data", value.to_string())) } else { self.data(value) }
    }

    /// The header `role` that `markup` is, or that holds it.
    fn kept_in(self, role: &'static str, markup: &Term) -> Option<Element> {
        let element = self.kept(markup)?;
        let header = if element.name == role { element } else { element.within(role) };
        self.target.takes("Assert", &header).then_some(header)
    }

    fn meta(self, note: &Note) -> Element {
        match note.key.as_str() {
            "meta" if self.fits("Assert", "meta", &note.value) => self.header("meta", &note.value),
            "oid" => self.id_in_meta(self.term(&note.value)),
            _ => self.reserved(ATOM, "note", [], std::slice::from_ref(note)).within("meta"),
        }
    }

    pub(super) fn id_in_meta(self, id: Element) -> Element {
        self.reserved(ATOM, "oid", [id], &[]).within("meta")
    }

    pub(super) fn oid(self, id: &Term) -> Element {
        let id = self.term(id);
        let is_refused = id.name == "Plex" && !self.target.is_current();
        if is_refused { self.reserved(self.complex(), "term", [id], &[]) } else { id }.within("oid")
    }
}
