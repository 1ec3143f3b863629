//! `Integer`, `Long`, `Double`, `Float` and `Boolean`: values to and from text.

use std::fmt::{Display, LowerExp};
use std::ops::RangeInclusive;
use std::str::FromStr;

use super::{Class, float, int, string};
use crate::attach::{AttachmentError, Attachments, Call};

pub(super) fn register(attachments: &mut Attachments) {
    register_integers(Class(attachments, "java.lang.Integer"), "parseInt", i32::MIN.into()..=i32::MAX.into());
    register_integers(Class(attachments, "java.lang.Long"), "parseLong", i64::MIN..=i64::MAX);
    register_floats::<f64>(Class(attachments, "java.lang.Double"), "parseDouble");
    register_floats::<f32>(Class(attachments, "java.lang.Float"), "parseFloat");

    let mut class = Class(attachments, "java.lang.Boolean");
    let is_true = |call: &Call<'_>| Ok(call.text(0)?.eq_ignore_ascii_case("true"));
    for name in ["parseBoolean", "valueOf"] {
        class.method(name, 1..=1, move |call| Ok(is_true(call)?.into()));
    }
    class.method("toString", 1..=1, move |call| string(&is_true(call)?.to_string()));
}

fn register_integers(mut class: Class<'_>, parse: &str, range: RangeInclusive<i64>) {
    let (least, most) = range.into_inner();
    let read = move |call: &Call<'_>, radix: u32| {
        let value =
            i64::from_str_radix(&call.text(0)?, radix).ok().filter(|value| (least..=most).contains(value));
        value.ok_or_else(|| {
            let base = if radix == 10 { String::new() } else { format!(" in base {radix}") };
            call.expected(0, &format!("an integer from {least} to {most}{base}"))
        })
    };
    for name in [parse, "valueOf"] {
        class.method(name, 1..=2, move |call| int(read(call, radix(call)?)?));
    }
    class.method("toString", 1..=2, move |call| string(&in_radix(read(call, 10)?, radix(call)?)));
}

fn radix(call: &Call<'_>) -> Result<u32, AttachmentError> {
    match call.args().get(1).map(|_| call.int(1)).transpose()? {
        None => Ok(10),
        Some(radix @ 2..=36) => Ok(radix as u32),
        Some(_) => Err(call.expected(1, "a base from 2 to 36")),
    }
}

fn in_radix(value: i64, radix: u32) -> String {
    let base = u64::from(radix);
    let rests =
        std::iter::successors(Some(value.unsigned_abs()), |&rest| (rest >= base).then(|| rest / base));
    let digits = rests.filter_map(|rest| char::from_digit((rest % base) as u32, radix));
    let backwards: Vec<char> = digits.chain((value < 0).then_some('-')).collect();
    backwards.iter().rev().collect()
}

/// `f32` or `f64`.
pub(super) trait Float: Copy + Display + FromStr + Into<f64> + LowerExp + 'static {}

impl Float for f32 {}
impl Float for f64 {}

fn register_floats<F: Float>(mut class: Class<'_>, parse: &str) {
    for name in [parse, "valueOf"] {
        // Through its digits, so that the `float` 0.1 is 0.1 and not 0.10000000149011612.
        class.method(name, 1..=1, |call| {
            float(read_float::<F>(call)?.to_string().parse().unwrap_or(f64::NAN))
        });
    }
    class.method("toString", 1..=1, |call| string(&java_digits(read_float::<F>(call)?)));
}

fn read_float<F: Float>(call: &Call<'_>) -> Result<F, AttachmentError> {
    let text = call.text(0)?;
    let text = text.trim();
    let digits = text.strip_suffix(['d', 'D', 'f', 'F']).unwrap_or(text);
    match digits.parse::<F>() {
        Ok(value) if value.into().is_finite() => Ok(value),
        _ => Err(call.expected(0, "a finite number")),
    }
}

/// What Java's `toString` gives: plain from 0.001 up to ten million, and otherwise as in `1.0E7`.
pub(super) fn java_digits<F: Float>(value: F) -> String {
    let size = value.into().abs();
    if !size.is_finite() {
        return value.to_string().replace("inf", "Infinity");
    }
    let is_plain = size == 0.0 || (1e-3..1e7).contains(&size);
    let mut text = if is_plain { value.to_string() } else { format!("{value:e}").replace('e', "E") };
    if !text.contains('.') {
        text.insert_str(text.find('E').unwrap_or(text.len()), ".0");
    }
    text
}

#[cfg(test)]
mod tests {
    use crate::attach::standard::check;

    #[test]
    fn values_are_read_from_strings_atoms_and_numbers() {
        check(&[
            ("java.lang.Integer.parseInt(\"7790\")", "7790"),
            ("Integer.parseInt(7790)", "7790"),
            ("Integer.valueOf('+007')", "7"),
            ("Integer.parseInt('-fF', 16)", "-255"),
            ("Integer.parseInt(101, 2)", "5"),
            ("Long.parseLong('2147483648')", "2147483648"),
            ("java.lang.Double.parseDouble('77.90')", "77.9"),
            ("Double.parseDouble(77.9)", "77.9"),
            ("Double.valueOf(5)", "5.0"),
            ("Double.parseDouble(' 1e3d ')", "1000.0"),
            ("Float.parseFloat('0.1')", "0.1"),
            ("Float.parseFloat(16777217)", "16777216.0"),
            ("Boolean.parseBoolean('TRUE')", "yes"),
            ("Boolean.valueOf(yes)", "no"),
        ]);
    }

    #[test]
    fn values_are_written_as_java_writes_them() {
        check(&[
            ("Integer.toString(0)", "\"0\""),
            ("Integer.toString(-255, 16)", "\"-ff\""),
            ("Long.toString('-9223372036854775808')", "\"-9223372036854775808\""),
            ("Double.toString(100)", "\"100.0\""),
            ("Double.toString(0.001)", "\"0.001\""),
            ("Double.toString(10000000)", "\"1.0E7\""),
            ("Double.toString(-0.00025)", "\"-2.5E-4\""),
            ("Float.toString(77.9)", "\"77.9\""),
            ("Boolean.toString(true)", "\"true\""),
        ]);
    }

    #[test]
    fn what_java_refuses_or_would_overflow_is_an_error() {
        let int = |found| {
            format!(
                "invalid_argument: argument 1 must be an integer from -2147483648 to 2147483647, not `{found}`"
            )
        };
        check(&[
            ("Integer.parseInt(2147483648)", &int("2147483648")),
            ("Integer.parseInt(7.5)", &int("7.5")),
            ("Integer.parseInt(' 7')", &int("' 7'")),
            ("Integer.parseInt(7, 1)", "invalid_argument: argument 2 must be a base from 2 to 36, not `1`"),
            ("Integer.parseInt()", "invalid_argument: expected 1 or 2 arguments, but found 0"),
            (
                "Double.parseDouble('1,5')",
                "invalid_argument: argument 1 must be a finite number, not `'1,5'`",
            ),
            (
                "Double.parseDouble('NaN')",
                "invalid_argument: argument 1 must be a finite number, not `'NaN'`",
            ),
            (
                "Float.parseFloat('1e39')",
                "invalid_argument: argument 1 must be a finite number, not `'1e39'`",
            ),
        ]);
    }
}
