//! Text between quotes, and its escapes.

use std::borrow::Cow;
use std::fmt::Write;

use super::chars::is_visible;
use super::fault::{Fault, malformed};

/// Quoted text, up to and including its closing quote.
pub(super) struct Quoted<'a> {
    pub length: usize,
    /// The text, or its first bad escape with that escape's offset.
    pub content: Result<Cow<'a, str>, (usize, Fault)>,
}

/// Why no closing quote was found.
pub(super) struct Unclosed {
    /// How far the search went.
    pub searched: usize,
}

/// Reads the quoted text at the start of `text`.
///
/// With `many_lines`, it may hold line breaks, provided that its closing quote stands where a term can end.
/// Otherwise a forgotten quote would pair with the opening quote of some later clause.
pub(super) fn scan(text: &str, quote: u8, many_lines: bool) -> Result<Quoted<'_>, Unclosed> {
    let bytes = text.as_bytes();
    let mut decoded = String::new();
    let mut fault = None;
    let mut broken = false;
    let mut from = 1;
    loop {
        let found = memchr::memchr3(quote, b'\\', b'\n', &bytes[from..]);
        let at = from + found.ok_or(Unclosed { searched: text.len() })?;
        let plain = &text[from..at];
        match bytes[at] {
            b'\n' if !many_lines => return Err(Unclosed { searched: at }),
            b'\n' => {
                decoded.extend([plain.strip_suffix('\r').unwrap_or(plain), "\n"]);
                (broken, from) = (true, at + 1);
            }
            b'\\' => {
                decoded.push_str(plain);
                let (length, meaning) = escape(&text[at..]);
                match meaning {
                    Ok(None) if !many_lines => return Err(Unclosed { searched: at }),
                    Ok(meaning) => decoded.extend(meaning),
                    Err(bad) => fault = fault.or(Some((at, bad))),
                }
                from = at + length;
            }
            _ if bytes.get(at + 1) == Some(&quote) => {
                decoded.push_str(&text[from..=at]);
                from = at + 2;
            }
            _ if broken && !can_follow_a_term(&text[at + 1..]) => return Err(Unclosed { searched: at }),
            _ => {
                let content = if from == 1 { Cow::Borrowed(plain) } else { Cow::Owned(decoded + plain) };
                return Ok(Quoted { length: at + 1, content: fault.map_or(Ok(content), Err) });
            }
        }
    }
}

fn can_follow_a_term(rest: &str) -> bool {
    let mut chars = rest.trim_start().chars();
    match chars.next() {
        Some('.') => chars.next().is_none_or(|next| next.is_whitespace() || next == '%'),
        next => matches!(next, None | Some(',' | ')' | ']' | '}' | '|' | ';' | '%')),
    }
}

/// The length and meaning of the escape at the start of `text`. One that continues a line means nothing.
pub(super) fn escape(text: &str) -> (usize, Result<Option<char>, Fault>) {
    let Some(letter) = text[1..].chars().next() else { return (1, Ok(None)) };
    let meaning = match letter {
        'a' => '\x07',
        'b' => '\x08',
        'e' => '\x1b',
        'f' => '\x0c',
        'n' => '\n',
        'r' => '\r',
        's' => ' ',
        't' => '\t',
        'v' => '\x0b',
        '\\' | '\'' | '"' | '`' => letter,
        '\n' => return (2, Ok(None)),
        '\r' if text[2..].starts_with('\n') => return (3, Ok(None)),
        'c' => return (text.len() - text[2..].trim_start().len(), Ok(None)),
        '0'..='7' => return code(text, 1, 8, None),
        'x' => return code(text, 2, 16, None),
        'u' => return code(text, 2, 16, Some(4)),
        'U' => return code(text, 2, 16, Some(8)),
        _ => return (1, Err(bad_escape(format!("`\\{}` is not an escape", letter.escape_debug())))),
    };
    (2, Ok(Some(meaning)))
}

/// A character by its number, which has `width` digits or else may end in a backslash.
fn code(text: &str, from: usize, radix: u32, width: Option<usize>) -> (usize, Result<Option<char>, Fault>) {
    let available = text[from..].chars().take(width.unwrap_or(usize::MAX));
    let count = available.take_while(|c| c.is_digit(radix)).count();
    let end = from + count;
    if count < width.unwrap_or(1) {
        let wanted = width.map_or(String::new(), |width| format!("{width} "));
        return (end, Err(bad_escape(format!("expected {wanted}hexadecimal digits after `{}`", &text[..2]))));
    }
    let found = u32::from_str_radix(&text[from..end], radix).ok().and_then(char::from_u32);
    let closed = width.is_none() && text[end..].starts_with('\\');
    (end + usize::from(closed), found.map(Some).ok_or_else(|| malformed("no character has this code")))
}

fn bad_escape(message: String) -> Fault {
    malformed(message).help("write `\\\\` for a backslash")
}

pub(super) fn write(out: &mut String, text: &str, quote: char) {
    out.push(quote);
    for c in text.chars() {
        match c {
            '\\' => out.push_str("\\\\"),
            _ if c == quote => out.extend(['\\', quote]),
            _ if is_visible(c) => out.push(c),
            '\x07' => out.push_str("\\a"),
            '\x08' => out.push_str("\\b"),
            '\t' => out.push_str("\\t"),
            '\n' => out.push_str("\\n"),
            '\x0b' => out.push_str("\\v"),
            '\x0c' => out.push_str("\\f"),
            '\r' => out.push_str("\\r"),
            _ => _ = write!(out, "\\x{:X}\\", u32::from(c)),
        }
    }
    out.push(quote);
}
