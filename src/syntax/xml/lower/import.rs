//! `<xi:include>`. Only the engine reads the file, when it runs the directive.

use super::{Builder, note};
use crate::syntax::xml::tree::Node;
use crate::term::Term;

impl<'t> Builder<'t, '_> {
    /// `add(File)`, if the whole of a local file is meant.
    pub(super) fn import(&mut self, node: Node<'t>) -> Term {
        let address = node.attribute("href").unwrap_or_default();
        let path =
            address.strip_prefix("file://").or_else(|| address.strip_prefix("file:")).unwrap_or(address);
        if path.contains("://") || path.starts_with("//") {
            return self.above_horn(node, "of a remote document");
        }
        if path.is_empty() || node.attribute("xpointer").is_some_and(|part| !selects_all(part)) {
            return self.above_horn(node, "of a part of a document");
        }
        let fallback = node.children().map(Node::text).filter(|text| !text.is_empty());
        let notes = fallback.map(|text| note("fallback", Term::string(text))).collect();
        Term::compound("add", vec![Term::atom(&unescaped(path))]).at(node.at()).noted(notes)
    }
}

fn selects_all(pointer: &str) -> bool {
    matches!(
        pointer,
        "element(/1)" | "xpointer(/RuleML)" | "xpointer(/RuleML/*)" | "xpointer(/*)" | "xpointer(/*/*)"
    )
}

/// `my%20rules` as `my rules`.
fn unescaped(path: &str) -> String {
    let mut parts = path.split('%');
    let mut bytes = Vec::from(parts.next().unwrap_or_default());
    for part in parts {
        let digits = part.split_at_checked(2).filter(|(digits, _)| !digits.starts_with('+'));
        match digits.and_then(|(digits, rest)| Some((u8::from_str_radix(digits, 16).ok()?, rest))) {
            Some((byte, rest)) => bytes.extend([byte].into_iter().chain(rest.bytes())),
            None => bytes.extend([b'%'].into_iter().chain(part.bytes())),
        }
    }
    String::from_utf8(bytes).unwrap_or_else(|_| path.to_owned())
}
