//! `java.lang.String`, with the string as the first argument. Positions count UTF-16 units, as in Java.

use std::borrow::Cow;

use super::numbers::java_digits;
use super::{Answer, Class, int, string};
use crate::attach::{AttachmentError, AttachmentErrorKind, Attachments, Call};
use crate::term::{Kind, Term};

/// The solver's memory limit cannot stop a built-in half way, so a result that can multiply in size has its own.
const MAX_BYTES: usize = 64 << 20;

type Test = fn(&str, &str) -> bool;

const TESTS: [(&str, Test); 5] = [
    ("equals", |a, b| a == b),
    ("equalsIgnoreCase", |a, b| a.to_lowercase() == b.to_lowercase()),
    ("contains", |a, b| a.contains(b)),
    ("startsWith", |a, b| a.starts_with(b)),
    ("endsWith", |a, b| a.ends_with(b)),
];

pub(super) fn register(attachments: &mut Attachments) {
    let mut class = Class(attachments, "java.lang.String");
    for (name, test) in TESTS {
        class.method(name, 2..=2, move |call| Ok(test(&call.text(0)?, &call.text(1)?).into()));
    }
    class.method("valueOf", 1..=1, |call| string(&value_of(call.arg(0)?)));
    class.method("isEmpty", 1..=1, |call| Ok(call.text(0)?.is_empty().into()));
    class.method("length", 1..=1, |call| int(units(&call.text(0)?)));
    class.method("trim", 1..=1, |call| string(call.text(0)?.trim_matches(|c| c <= ' ')));
    class.method("toUpperCase", 1..=1, |call| string(&call.text(0)?.to_uppercase()));
    class.method("toLowerCase", 1..=1, |call| string(&call.text(0)?.to_lowercase()));
    class.method("indexOf", 2..=2, |call| {
        int(call.text(0)?.split_once(&*call.text(1)?).map_or(-1, |(before, _)| units(before)))
    });
    class.method("concat", 2..=2, |call| {
        let (front, back) = (call.text(0)?, call.text(1)?);
        check_size(front.len() + back.len())?;
        string(&[front, back].concat())
    });
    class.method("replace", 3..=3, |call| {
        let (text, old, new) = (call.text(0)?, call.text(1)?, call.text(2)?);
        let growth = text.matches(&*old).count().saturating_mul(new.len().saturating_sub(old.len()));
        check_size(text.len().saturating_add(growth))?;
        string(&text.replace(&*old, &new))
    });
    class.method("substring", 2..=3, substring);
}

/// Text without quotes, a float in Java's digits, and any other term as it is written.
pub(super) fn value_of(term: &Term) -> Cow<'_, str> {
    match &term.bare().kind {
        Kind::Atom(text) | Kind::String(text) => text.as_str().into(),
        Kind::Float(value) => java_digits(*value).into(),
        _ => term.bare().to_string().into(),
    }
}

fn units(text: &str) -> i64 {
    text.encode_utf16().count() as i64
}

fn substring(call: &mut Call<'_>) -> Answer {
    let text: Vec<u16> = call.text(0)?.encode_utf16().collect();
    let position = |index: usize, least: usize| {
        let position = usize::try_from(call.int(index)?).ok().filter(|at| (least..=text.len()).contains(at));
        position.ok_or_else(|| call.expected(index, &format!("a position from {least} to {}", text.len())))
    };
    let start = position(1, 0)?;
    let end = if call.args().len() == 3 { position(2, start)? } else { text.len() };
    let part = String::from_utf16(&text[start..end]);
    string(&part.map_err(|_| AttachmentError::invalid_argument("the positions cut a character in two"))?)
}

fn check_size(bytes: usize) -> Result<(), AttachmentError> {
    if bytes <= MAX_BYTES {
        return Ok(());
    }
    let message = format!("the result would be longer than {} MiB", MAX_BYTES >> 20);
    Err(AttachmentError::new(AttachmentErrorKind::Failed, message))
}

#[cfg(test)]
mod tests {
    use crate::attach::standard::{answer, check};

    #[test]
    fn results_are_those_of_java() {
        check(&[
            ("String.valueOf(12)", "\"12\""),
            ("String.valueOf(1.0e10)", "\"1.0E10\""),
            ("String.valueOf(f(a))", "\"f(a)\""),
            ("String.length('é😀')", "3"),
            ("String.length(7790)", "4"),
            ("String.isEmpty('')", "yes"),
            ("String.trim(' a b ')", "\"a b\""),
            ("String.toUpperCase('straße')", "\"STRASSE\""),
            ("String.toLowerCase('ÉA')", "\"éa\""),
            ("String.concat(a, 1)", "\"a1\""),
            ("String.equals(a, \"a\")", "yes"),
            ("String.equalsIgnoreCase('É', 'é')", "yes"),
            ("String.contains(abc, d)", "no"),
            ("String.startsWith(abc, ab)", "yes"),
            ("String.endsWith(abc, ab)", "no"),
            ("String.indexOf('éab', b)", "2"),
            ("String.indexOf(abc, d)", "-1"),
            ("String.replace('a.b.c', '.', '')", "\"abc\""),
            ("String.substring('éabc', 1)", "\"abc\""),
            ("String.substring(abc, 1, 2)", "\"b\""),
            ("String.substring(abc, 3)", "\"\""),
        ]);
    }

    #[test]
    fn bad_positions_are_errors() {
        check(&[
            (
                "String.substring(abc, -1)",
                "invalid_argument: argument 2 must be a position from 0 to 3, not `-1`",
            ),
            (
                "String.substring(abc, 2, 1)",
                "invalid_argument: argument 3 must be a position from 2 to 3, not `1`",
            ),
            ("String.substring('😀', 1)", "invalid_argument: the positions cut a character in two"),
        ]);
    }

    #[test]
    fn a_huge_result_is_refused_before_it_is_built() {
        let text = "a".repeat(10_000);
        let (answer, _) = answer(&format!("String.replace({text}, a, {text})"));
        assert_eq!(answer, "failed: the result would be longer than 64 MiB");
    }
}
