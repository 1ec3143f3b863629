//! Documents beside what they mean, what is wrong with them, and how they are written.

mod dialects;
mod faults;
mod kept;
mod meaning;
mod reaction;
mod upgrading;
mod writing;

use crate::ir::Document;
use crate::syntax::{Format, ReadError};

/// Expands a short notation into XML: `Atom(Rel'p' Var[mode="+"]'x')`. What stands between `{` and `}` is copied.
fn xml(short: &str) -> String {
    let (mut xml, mut open, mut rest) = (String::new(), Vec::new(), short);
    let enclosed = |rest: &mut &str, start: char, end: char| {
        let (inner, after) = rest.strip_prefix(start)?.split_once(end).unwrap();
        *rest = after;
        Some(inner.to_owned())
    };
    while let Some(first) = rest.chars().next() {
        if let Some(raw) = enclosed(&mut rest, '{', '}') {
            xml += &raw;
        } else if first.is_alphabetic() || first == '_' {
            let name;
            (name, rest) = rest.split_at(rest.find(['(', '[', '\'']).unwrap());
            let attributes = enclosed(&mut rest, '[', ']').map(|list| format!(" {list}")).unwrap_or_default();
            xml += &format!("<{name}{attributes}>");
            match enclosed(&mut rest, '\'', '\'') {
                Some(text) => xml += &format!("{text}</{name}>"),
                None => {
                    open.push(name);
                    rest = &rest[1..];
                }
            }
        } else {
            match first {
                ')' => xml += &format!("</{}>", open.pop().unwrap()),
                '\n' => xml.push('\n'),
                _ => {}
            }
            rest = &rest[1..];
        }
    }
    assert!(open.is_empty(), "{short}");
    xml
}

#[track_caller]
fn parsed(text: &str) -> Document {
    Document::parse("f", text).unwrap_or_else(|error| panic!("{error}\n{text:.2000}"))
}

/// Each fault of an invalid document as `line:column code: message`, with its help after a `|`.
#[track_caller]
fn faults(text: &str) -> Vec<String> {
    let Err(ReadError::Invalid(faults)) = Document::parse("f", text) else {
        panic!("accepted: {text:.2000}")
    };
    let show = |fault: crate::Diagnostic| {
        let help = fault.help.map(|help| format!(" | {help}")).unwrap_or_default();
        format!("{}:{} {}: {}{help}", fault.position.line, fault.position.column, fault.code, fault.message)
    };
    faults.into_iter().map(show).collect()
}

#[track_caller]
fn assert_same(found: &Document, expected: &Document) {
    assert!(
        found == expected,
        "found\n{}expected\n{}",
        found.write_skipping(Format::Eca).0,
        expected.write_skipping(Format::Eca).0
    );
}
