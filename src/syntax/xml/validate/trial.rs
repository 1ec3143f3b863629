//! Readings that come before the real one, and lower nothing: to tell the dialect, and to find the keys.

use super::Validator;
use super::keys::{Keys, Resolver};
use crate::syntax::xml::dialect::{Choice, Clues, Dialect};
use crate::syntax::xml::lower::Lowering;
use crate::syntax::xml::parse::{PIECE_BYTES, parse};

/// The dialect of the document `text`, whose root element is `root`.
pub(super) fn choose(text: &str, root: roxmltree::Node<'_, '_>) -> Result<Choice, String> {
    let head = &text[..text.floor_char_boundary(PIECE_BYTES)];
    let clues = Clues {
        namespace: root.tag_name().namespace().unwrap_or_default(),
        root: root.tag_name().name(),
        schemas: &schemas(head, root),
        is_long: head.len() < text.len(),
    };
    // The piece in which the head breaks off is lost, so pieces must be much smaller than it.
    let piece_bytes = if clues.is_long { PIECE_BYTES / 8 } else { PIECE_BYTES };
    Dialect::choose(&clues, |choice| {
        let mut ignore = |_| {};
        let mut validator = Validator::new(head, Lowering::new(&"".into(), &mut ignore));
        validator.adopt(choice, clues.namespace, false);
        // What is malformed is so in every dialect.
        _ = parse(head, piece_bytes, &mut validator);
        validator.lowering.faults.errors
    })
}

/// Reads `text` once for its keys, if anything in it can refer to them.
pub(super) fn gather_keys(text: &str, choice: Choice, namespace: &str) -> Option<Resolver> {
    if !choice.grammar.has_attribute("keyref") || !text.contains("keyref") {
        return None;
    }
    let mut ignore = |_| {};
    let mut validator = Validator::new(text, Lowering::new(&"".into(), &mut ignore));
    validator.adopt(choice, namespace, false);
    validator.gathered = Some(Keys::default());
    // The reading that follows reports the faults.
    _ = parse(text, PIECE_BYTES, &mut validator);
    let mut keys = validator.gathered?;
    keys.tree = validator.tree;
    Some(Resolver::new(keys, text.len()))
}

fn schemas(head: &str, root: roxmltree::Node<'_, '_>) -> String {
    let models =
        root.prev_siblings().filter_map(|node| node.pi().filter(|pi| pi.target == "xml-model")?.value);
    let locations = root.attributes().filter(|given| given.name().ends_with("chemaLocation"));
    let doctype = head.split_once("<!DOCTYPE").and_then(|(_, rest)| rest.split(['[', '>']).next());
    models.chain(locations.map(|given| given.value())).chain(doctype).collect::<Vec<_>>().join(" ")
}
