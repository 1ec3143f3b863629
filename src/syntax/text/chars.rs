//! The classes of characters, which the reader and the writer must agree on.

use unicode_ident::{is_xid_continue, is_xid_start};

pub(super) fn starts_variable(c: char) -> bool {
    c == '_' || (c.is_uppercase() && is_xid_start(c))
}

pub(super) fn is_letter(c: char) -> bool {
    is_xid_start(c)
}

pub(super) fn is_name_part(c: char) -> bool {
    is_xid_continue(c)
}

/// Whether `c` belongs in names such as `=..` and `→`.
pub(super) fn is_symbol(c: char) -> bool {
    match c {
        '#' | '$' | '&' | '*' | '+' | '-' | '.' | '/' | ':' | '<'..='@' | '\\' | '^' | '~' => true,
        _ => !c.is_ascii() && !is_name_part(c) && is_visible(c) && !is_typographic_quote(c),
    }
}

pub(super) fn is_typographic_quote(c: char) -> bool {
    ('\u{2018}'..='\u{201f}').contains(&c)
}

/// Whether `c` can stand between quotes as itself.
pub(super) fn is_visible(c: char) -> bool {
    match c {
        ' '..='~' => true,
        '\u{200c}' | '\u{200d}' => false,
        // `escape_debug` is the standard library's only window on the general categories.
        _ => is_name_part(c) || c.escape_debug().len() == 1,
    }
}

/// Whether `text` is a letter followed by letters, digits and underscores.
pub(super) fn is_word(text: &str) -> bool {
    text.starts_with(is_letter) && text.chars().all(is_name_part)
}

/// Whether `name` reads as a variable.
pub(crate) fn is_variable_name(name: &str) -> bool {
    name.starts_with(starts_variable) && name.chars().all(is_name_part)
}

/// Whether the atom `name` is written without quotes.
pub(super) fn is_bare_atom(name: &str) -> bool {
    match name.chars().next() {
        None => false,
        Some(first) if is_letter(first) => {
            !first.is_uppercase() && name.chars().all(|c| is_name_part(c) && is_visible(c) && c != '·')
        }
        Some(first) if is_symbol(first) => {
            name.chars().all(is_symbol) && name != "." && !name.starts_with("/*") && !name.starts_with("./*")
        }
        Some(_) => matches!(name, "[]" | "{}" | "!" | ";"),
    }
}
