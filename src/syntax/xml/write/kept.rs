//! Markup that was kept as a term, back to elements.

use super::Writer;
use super::markup::{Element, is_carried};
use super::term::{plain_compound, plain_list};
use crate::term::{Kind, Term, with_stack};

/// Whether `term` has the outline of kept markup.
pub(super) fn is_markup(term: &Term) -> bool {
    matches!(plain_compound(term), Some(("element", [_, _, _])))
}

impl Writer {
    /// The element that `markup` spells. Every name in it is the schema's own, so no term can break the XML.
    pub(super) fn kept(self, markup: &Term) -> Option<Element> {
        let grammar = self.idioms.filter(|_| self.target.is_current())?;
        let ("element", [name, attributes, children]) = plain_compound(markup)? else { return None };
        let id = grammar.name_id(name.as_text()?)?;
        let mut element = Element::new(grammar.name(id), []);
        for attribute in plain_list(attributes)? {
            let ("=", [key, value]) = plain_compound(attribute)? else { return None };
            let value = value.as_text().filter(|value| is_carried(value))?;
            element = element.with(
                grammar.attribute_named(id, key.as_text().filter(|key| self.admits(key))?)?.name,
                value,
            );
        }
        for child in plain_list(children)? {
            match &child.kind {
                Kind::String(text) if is_carried(text) => element.text.push_str(text),
                _ => {
                    let mut child = with_stack(|| self.kept(child))?;
                    if child.name == "oid" && !self.allows(element.name, "oid") && child.children.len() == 1 {
                        child = self.id_in_meta(child.children.pop()?);
                    }
                    element.children.push(child);
                }
            }
        }
        if element.name == "content" && !element.text.is_empty() {
            element.holds_markup = is_elements(&element.text).then_some(true)?;
        }
        Some(element)
    }
}

/// Whether `text` is well-formed elements, and nothing else.
fn is_elements(text: &str) -> bool {
    // The parser recurses, and no element nests deeper than there are tags.
    text.matches('<').count() <= 256
        && roxmltree::Document::parse(&format!("<content>{text}</content>")).is_ok_and(|document| {
            let is_blank = |node: roxmltree::Node<'_, '_>| {
                node.is_text() && node.text().is_some_and(|text| text.trim_ascii().is_empty())
            };
            document.root_element().children().all(|child| child.is_element() || is_blank(child))
        })
}
