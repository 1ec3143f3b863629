//! `java.lang.Math` and `rbsla.utils.Math`. Integers are Java's `long`, and floats its `double`.

use std::f64::consts;

use super::{Answer, Class, float, int};
use crate::attach::{AttachmentError, Attachments, Call};

type OnInts = fn(i64, i64) -> Result<i64, AttachmentError>;
type OnFloat = fn(f64) -> f64;
type OnFloats = fn(f64, f64) -> f64;

const ADD: OnInts = |a, b| a.checked_add(b).ok_or_else(overflow);
const SUBTRACT: OnInts = |a, b| a.checked_sub(b).ok_or_else(overflow);
const MULTIPLY: OnInts = |a, b| a.checked_mul(b).ok_or_else(overflow);
const DIVIDE: OnInts = |a, b| a.checked_div(divisor(b)?).ok_or_else(overflow);
const REMAINDER: OnInts = |a, b| Ok(a.wrapping_rem(divisor(b)?));

/// Two integers give an integer, and any other two numbers a float.
const ARITHMETIC: [(&[&str], OnInts, OnFloats); 5] = [
    (&["add"], ADD, |a, b| a + b),
    (&["sub", "subtract"], SUBTRACT, |a, b| a - b),
    (&["mult", "multiply"], MULTIPLY, |a, b| a * b),
    (&["div", "divide"], DIVIDE, |a, b| a / b),
    (&["mod"], REMAINDER, |a, b| a % b),
];

const ON_INTS: [(&str, OnInts); 5] = [
    ("addExact", ADD),
    ("subtractExact", SUBTRACT),
    ("multiplyExact", MULTIPLY),
    ("floorDiv", |a, b| Ok(DIVIDE(a, b)? - i64::from(truncates_upwards(a, b)?))),
    ("floorMod", |a, b| Ok(REMAINDER(a, b)? + if truncates_upwards(a, b)? { b } else { 0 })),
];

const ON_FLOAT: [(&str, OnFloat); 20] = [
    ("floor", f64::floor),
    ("ceil", f64::ceil),
    ("rint", f64::round_ties_even),
    ("signum", |x| if x == 0.0 { x } else { x.signum() }),
    ("sqrt", f64::sqrt),
    ("cbrt", f64::cbrt),
    ("exp", f64::exp),
    ("log", f64::ln),
    ("log10", f64::log10),
    ("sin", f64::sin),
    ("cos", f64::cos),
    ("tan", f64::tan),
    ("asin", f64::asin),
    ("acos", f64::acos),
    ("atan", f64::atan),
    ("sinh", f64::sinh),
    ("cosh", f64::cosh),
    ("tanh", f64::tanh),
    ("toRadians", f64::to_radians),
    ("toDegrees", f64::to_degrees),
];

const ON_FLOATS: [(&str, OnFloats); 3] = [("pow", f64::powf), ("atan2", f64::atan2), ("hypot", f64::hypot)];

pub(super) fn register(attachments: &mut Attachments) {
    let mut rbsla = Class(attachments, "rbsla.utils.Math");
    for (names, on_ints, on_floats) in ARITHMETIC {
        for name in names {
            rbsla.method(name, 2..=2, move |call| on_numbers(call, on_ints, on_floats));
        }
    }
    register_extremes(&mut rbsla);

    let mut java = Class(attachments, "java.lang.Math");
    register_extremes(&mut java);
    for (name, function) in ON_INTS {
        java.method(name, 2..=2, move |call| int(function(call.int(0)?, call.int(1)?)?));
    }
    for (name, function) in ON_FLOAT {
        java.method(name, 1..=1, move |call| float(function(call.float(0)?)));
    }
    for (name, function) in ON_FLOATS {
        java.method(name, 2..=2, move |call| float(function(call.float(0)?, call.float(1)?)));
    }
    java.method("abs", 1..=1, |call| match integer(call, 0)? {
        Some(value) => int(value.checked_abs().ok_or_else(overflow)?),
        None => float(call.float(0)?.abs()),
    });
    java.method("round", 1..=1, |call| match integer(call, 0)? {
        Some(value) => int(value),
        None => int(round_half_up(call.float(0)?).ok_or_else(overflow)?),
    });
    java.method("PI", 0..=0, |_| float(consts::PI));
    java.method("E", 0..=0, |_| float(consts::E));
}

fn register_extremes(class: &mut Class<'_>) {
    class.method("min", 2..=2, |call| on_numbers(call, |a, b| Ok(a.min(b)), f64::min));
    class.method("max", 2..=2, |call| on_numbers(call, |a, b| Ok(a.max(b)), f64::max));
}

fn on_numbers(call: &Call<'_>, on_ints: OnInts, on_floats: OnFloats) -> Answer {
    match (integer(call, 0)?, integer(call, 1)?) {
        (Some(a), Some(b)) => int(on_ints(a, b)?),
        _ => float(on_floats(call.float(0)?, call.float(1)?)),
    }
}

/// The argument, if it is spelled as an integer. One that is too large is an error, and does not become a float.
fn integer(call: &Call<'_>, index: usize) -> Result<Option<i64>, AttachmentError> {
    let term = call.arg(index)?;
    let digits = term.as_text().map(|text| text.trim().trim_start_matches(['-', '+']));
    if digits.is_some_and(|digits| !digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_digit())) {
        return call.int(index).map(Some).map_err(|_| call.expected(index, "an integer of at most 64 bits"));
    }
    Ok(term.as_int())
}

/// Whether `a / b` is negative and not whole.
fn truncates_upwards(a: i64, b: i64) -> Result<bool, AttachmentError> {
    Ok(REMAINDER(a, b)? != 0 && (a < 0) != (b < 0))
}

fn round_half_up(value: f64) -> Option<i64> {
    let rounded = if value.fract() == -0.5 { value.ceil() } else { value.round() };
    (i64::MIN as f64..i64::MAX as f64).contains(&rounded).then_some(rounded as i64)
}

fn divisor(value: i64) -> Result<i64, AttachmentError> {
    if value == 0 { Err(AttachmentError::arithmetic("division by zero")) } else { Ok(value) }
}

fn overflow() -> AttachmentError {
    AttachmentError::arithmetic("the result does not fit in 64 bits")
}

#[cfg(test)]
mod tests {
    use crate::attach::standard::check;

    #[test]
    fn results_are_those_of_java() {
        check(&[
            ("rbsla.utils.Math.add(1, 2)", "3"),
            ("Math.add('007', \"0.5\")", "7.5"),
            ("Math.subtract('1', 3)", "-2"),
            ("Math.mult(2, 1.5)", "3.0"),
            ("Math.div(-7, 2)", "-3"),
            ("Math.divide(7, 2.0)", "3.5"),
            ("Math.mod(-7, 2)", "-1"),
            ("Math.floorDiv(-7, 2)", "-4"),
            ("Math.floorDiv(-8, 2)", "-4"),
            ("Math.floorMod(-7, 2)", "1"),
            ("Math.floorMod(7, -2)", "-1"),
            ("Math.min(1, 2.0)", "1.0"),
            ("Math.max(9007199254740993, 1)", "9007199254740993"),
            ("Math.abs(-3)", "3"),
            ("Math.abs(-0.5)", "0.5"),
            ("Math.round(2.5)", "3"),
            ("Math.round(-2.5)", "-2"),
            ("Math.round(0.49999999999999994)", "0"),
            ("Math.rint(2.5)", "2.0"),
            ("Math.floor(-1.5)", "-2.0"),
            ("Math.signum(0)", "0.0"),
            ("Math.pow(2, 10)", "1024.0"),
            ("Math.sqrt(9)", "3.0"),
            ("Math.PI()", "3.141592653589793"),
        ]);
    }

    #[test]
    fn overflow_and_bad_arguments_are_errors() {
        const OVERFLOW: &str = "arithmetic: the result does not fit in 64 bits";
        check(&[
            ("Math.add(9223372036854775807, 1)", OVERFLOW),
            ("Math.multiplyExact(4294967296, 4294967296)", OVERFLOW),
            ("Math.div('-9223372036854775808', -1)", OVERFLOW),
            ("Math.abs('-9223372036854775808')", OVERFLOW),
            ("Math.round(1.0e19)", OVERFLOW),
            ("Math.mod(1, 0)", "arithmetic: division by zero"),
            ("Math.div(1.0, 0)", "arithmetic: the result is infinite or too large"),
            ("Math.pow(10, 400)", "arithmetic: the result is infinite or too large"),
            ("Math.sqrt(-1)", "arithmetic: the result is undefined"),
            ("Math.add(1, two)", "invalid_argument: argument 2 must be a number, not `two`"),
            ("Math.abs(nan)", "invalid_argument: argument 1 must be a number, not `nan`"),
            (
                "Math.abs('9223372036854775808')",
                "invalid_argument: argument 1 must be an integer of at most 64 bits, not `'9223372036854775808'`",
            ),
            ("Math.add(X, 1)", "invalid_argument: argument 1 is unbound"),
            ("Math.add(1, 2, 3)", "invalid_argument: expected 2 arguments, but found 3"),
        ]);
    }
}
