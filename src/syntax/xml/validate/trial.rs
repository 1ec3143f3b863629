//! Readings that come before the real one, and lower nothing: to tell the dialect, and to find the keys.

use std::cell::OnceCell;

use rustc_hash::FxHashSet;

use super::Validator;
use super::keys::{Keys, Resolver};
use crate::syntax::xml::dialect::{Choice, Clues, Dialect};
use crate::syntax::xml::lower::Lowering;
use crate::syntax::xml::parse::{PIECE_BYTES, parse};

/// The dialect of the document `text`, whose root element is `root`.
pub(super) fn choose(text: &str, root: roxmltree::Node<'_, '_>) -> Result<Choice, String> {
    let head = (PIECE_BYTES - 3..=PIECE_BYTES).find_map(|end| text.get(..end)).unwrap_or(text);
    let clues = Clues {
        namespace: root.tag_name().namespace().unwrap_or_default(),
        root: root.tag_name().name(),
        schemas: &schemas(head, root),
        is_long: head.len() < text.len(),
        has_only: &|grammar| names_in(head).iter().all(|name| grammar.name_id(name).is_some()),
    };
    // The piece in which the head breaks off is lost, so pieces must be much smaller than it.
    let piece_bytes = if clues.is_long { PIECE_BYTES / 8 } else { PIECE_BYTES };
    let names = OnceCell::new();
    Dialect::choose(&clues, |choice, search| {
        let mut ignore = |_| {};
        let mut validator = Validator::new(head, Lowering::new(&"".into(), &mut ignore));
        validator.adopt(choice, clues.namespace, false);
        // What is malformed is so in every dialect.
        _ = parse(head, piece_bytes, &mut validator);
        // Else a grammar that knows too little to look inside a rule would find the fewest faults.
        let faults = validator.lowering.faults.errors + validator.unchecked;
        let later = search.then(|| names.get_or_init(|| element_names(&text[head.len()..])));
        faults + later.into_iter().flatten().filter(|name| choice.grammar.name_id(name).is_none()).count()
    })
}

/// What looks like the names in start tags, without prefixes. A few too many do no harm.
fn element_names(text: &str) -> FxHashSet<&str> {
    let middle = memchr::memchr(b'<', &text.as_bytes()[text.len() / 2..]).map_or(0, |at| text.len() / 2 + at);
    let (first, second) = text.split_at(middle);
    std::thread::scope(|scope| {
        let other = std::thread::Builder::new().spawn_scoped(scope, || names_in(second));
        let mut names = names_in(first);
        names.extend(other.ok().and_then(|other| other.join().ok()).unwrap_or_else(|| names_in(second)));
        names
    })
}

fn names_in(text: &str) -> FxHashSet<&str> {
    /// No vocabulary is this large.
    const MAX_NAMES: usize = 1024;
    let mut names = FxHashSet::default();
    // The first eight bytes of some tags whose names end within them, which need no second look.
    let mut known = [0_u64; 256];
    for start in memchr::memchr_iter(b'<', text.as_bytes()) {
        let word = text.as_bytes()[start + 1..].first_chunk().map_or(1, |&word| u64::from_le_bytes(word));
        let slot = &mut known[(word.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 56) as usize];
        if *slot == word || word as u8 == b'/' {
            continue;
        }
        let name_at = |start: usize| {
            let rest = &text[start..];
            rest.split_at(
                rest.bytes().take_while(|&byte| byte.is_ascii_alphanumeric() || byte == b'_').count(),
            )
        };
        let name = match name_at(start + 1) {
            ("", _) => continue,
            (prefix, rest) if rest.starts_with(':') => name_at(start + prefix.len() + 2).0,
            (name, _) => {
                if name.len() < 8 {
                    *slot = word;
                }
                name
            }
        };
        if names.insert(name) && names.len() == MAX_NAMES {
            break;
        }
    }
    names
}

/// Reads `text` once for its keys, if anything in it can refer to them.
pub(super) fn gather_keys(text: &str, choice: Choice, namespace: &str) -> Option<Resolver> {
    if !choice.grammar.has_attribute("keyref") || memchr::memmem::find(text.as_bytes(), b"keyref").is_none() {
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
