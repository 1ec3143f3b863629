//! RuleML and ECA-RuleML.
//!
//! `parse` turns text into elements. `validate` holds them to the grammar of their `dialect` and builds a `tree` in
//! one canonical `vocabulary`. `lower` turns that tree into the IR, one statement at a time. `write` goes back.

mod dialect;
mod faults;
mod grammar;
mod lower;
mod parse;
mod rdf;
#[cfg(test)]
mod tests;
mod tree;
mod validate;
mod vocabulary;
mod write;

pub(super) use write::{write_eca_ruleml, write_ruleml};

use super::{Detail, Source};
use crate::diagnostic::Diagnostic;
use crate::ir::Statement;

/// Gives `sink` each valid statement. Returns the faults, and the dialect's name if that could be told.
pub(super) fn read(
    source: &Source,
    detail: Detail,
    sink: &mut dyn FnMut(Statement),
) -> (Vec<Diagnostic>, Option<&'static str>) {
    read_in_pieces(source, detail, parse::PIECE_BYTES, sink)
}

fn read_in_pieces(
    source: &Source,
    detail: Detail,
    piece_bytes: usize,
    sink: &mut dyn FnMut(Statement),
) -> (Vec<Diagnostic>, Option<&'static str>) {
    let (parsed, (mut diagnostics, dialect)) = if rdf::is_rdf(&source.text) {
        (parse::parse(&source.text, piece_bytes, &mut rdf::Classes::new(sink)), (Vec::new(), Some("RDF/XML")))
    } else {
        let mut lowering = lower::Lowering::new(&source.name, sink);
        lowering.detail = detail;
        let mut validator = validate::Validator::new(&source.text, lowering);
        (parse::parse(&source.text, piece_bytes, &mut validator), validator.finish())
    };
    if let Err(fault) = parsed {
        let at = parse::Cursor::new(&source.text).position(fault.offset);
        let mut diagnostic = Diagnostic::error(fault.code, &source.name, at, fault.message);
        diagnostic.help = fault.help.map(str::to_owned);
        diagnostics.push(diagnostic);
    }
    (diagnostics, dialect)
}

/// Whether `head`, the start of an XML file, shows it to be in some version of RuleML.
pub(super) fn looks_like_rules(head: &str) -> bool {
    let mut reader = quick_xml::Reader::from_str(head);
    loop {
        match reader.read_event() {
            Ok(quick_xml::events::Event::Start(root) | quick_xml::events::Event::Empty(root)) => {
                let named = ["RuleML", "RBSLA", "ECA-RuleML", "rulebase", "Rulebase", "Assert", "ECA"];
                let name = root.local_name();
                return named.iter().any(|named| *named == name.as_ref())
                    || root.attributes().flatten().any(|attribute| {
                        attribute.key.as_ref() == "xmlns" && attribute.value.contains("ruleml.org")
                    }) && name.as_ref().starts_with(char::is_uppercase);
            }
            Ok(quick_xml::events::Event::Eof) | Err(_) => return head.contains("<RuleML"),
            Ok(_) => {}
        }
    }
}
