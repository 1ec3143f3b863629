//! Evaluating expressions. Integers have 64 bits, and leaving that range is an error.

use std::sync::LazyLock;

use rustc_hash::FxHashMap;

use super::fault::{Fault, Faulty};
use crate::term::Number::{Float, Int};
use crate::term::{Block, Cell, Functor, Heap, Number, Span, Symbol, Term, Timestamp, known};

#[derive(Clone, Copy, Debug)]
pub(super) enum Unary {
    Negate,
    Plus,
    Abs,
    Sign,
    Complement,
    Successor,
    Msb,
    ToFloat,
    Round,
    Floor,
    Ceiling,
    Truncate,
    /// An entry of `REAL`.
    Real(u8),
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Binary {
    Add,
    Subtract,
    Multiply,
    Divide,
    Quotient,
    FloorDivide,
    Mod,
    Rem,
    Min,
    Max,
    Power,
    IntegerPower,
    Atan2,
    Log,
    CopySign,
    Gcd,
    ShiftLeft,
    ShiftRight,
    And,
    Or,
    Xor,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Function {
    Constant(Number),
    Unary(Unary),
    Binary(Binary),
    /// An instant or a span, which stands for its number of seconds.
    Time,
}

type Real = fn(f64) -> f64;

const REAL: &[(&str, Real)] = &[
    ("sqrt", f64::sqrt),
    ("sin", f64::sin),
    ("cos", f64::cos),
    ("tan", f64::tan),
    ("asin", f64::asin),
    ("acos", f64::acos),
    ("atan", f64::atan),
    ("sinh", f64::sinh),
    ("cosh", f64::cosh),
    ("tanh", f64::tanh),
    ("asinh", f64::asinh),
    ("acosh", f64::acosh),
    ("atanh", f64::atanh),
    ("exp", f64::exp),
    ("log", |x| if x == 0.0 { f64::NAN } else { x.ln() }),
    ("log2", |x| if x == 0.0 { f64::NAN } else { x.log2() }),
    ("log10", |x| if x == 0.0 { f64::NAN } else { x.log10() }),
    ("float_integer_part", f64::trunc),
    ("float_fractional_part", f64::fract),
];

#[rustfmt::skip]
static FUNCTIONS: LazyLock<FxHashMap<Functor, (Function, Symbol)>> = LazyLock::new(|| {
    use {Binary::*, Unary::*};
    let constants = [
        ("pi", Float(std::f64::consts::PI)), ("e", Float(std::f64::consts::E)), ("epsilon", Float(f64::EPSILON)),
        ("inf", Float(f64::INFINITY)), ("infinite", Float(f64::INFINITY)), ("nan", Float(f64::NAN)),
        ("max_integer", Int(i64::MAX)), ("min_integer", Int(i64::MIN)),
    ];
    let unary = [
        ("-", Negate), ("+", Plus), ("abs", Abs), ("sign", Sign), ("\\", Complement), ("succ", Successor),
        ("msb", Msb), ("float", ToFloat), ("integer", Round), ("round", Round), ("floor", Floor),
        ("ceiling", Ceiling), ("truncate", Truncate),
    ];
    let binary = [
        ("+", Add), ("-", Subtract), ("*", Multiply), ("/", Divide), ("//", Quotient), ("div", FloorDivide),
        ("mod", Mod), ("rem", Rem), ("min", Min), ("max", Max), ("**", Power), ("^", IntegerPower),
        ("atan2", Atan2), ("atan", Atan2), ("log", Log), ("copysign", CopySign), ("gcd", Gcd),
        ("<<", ShiftLeft), (">>", ShiftRight), ("/\\", And), ("\\/", Or), ("xor", Xor),
    ];
    let times = [("datetime", 6), ("timespan", 4), ("seconds", 1), ("minutes", 1), ("hours", 1), ("days", 1), ("weeks", 1)];
    constants.into_iter().map(|(name, value)| (name, 0, Function::Constant(value)))
        .chain(unary.map(|(name, function)| (name, 1, Function::Unary(function))))
        .chain(REAL.iter().zip(0..).map(|(&(name, _), index)| (name, 1, Function::Unary(Real(index)))))
        .chain(binary.map(|(name, function)| (name, 2, Function::Binary(function))))
        .chain(times.map(|(name, arity)| (name, arity, Function::Time)))
        .map(|(name, arity, function)| (Symbol::new(name), arity, function))
        .map(|(name, arity, function)| (Functor::new(name.id(), arity), (function, name)))
        .collect()
});

impl Function {
    pub(super) fn of(functor: Functor) -> Option<Self> {
        FUNCTIONS.get(&functor).map(|&(function, _)| function)
    }
}

#[cold]
fn undefined(why: &str) -> Box<Fault> {
    Fault::error("evaluation_error", vec![Term::atom(why)])
}

#[inline]
fn checked(value: Option<i64>) -> Faulty<Number> {
    value.map(Int).ok_or_else(|| undefined("int_overflow"))
}

/// A result may be infinite, or not a number, only if an operand was.
#[inline]
fn real(value: f64, operands: [f64; 2]) -> Faulty<Number> {
    if value.is_nan() && !operands.iter().any(|operand| operand.is_nan()) {
        Err(undefined("undefined"))
    } else if value.is_infinite() && operands.iter().all(|operand| operand.is_finite()) {
        Err(undefined("float_overflow"))
    } else {
        Ok(Float(value))
    }
}

#[inline]
fn integer(number: Number) -> Faulty<i64> {
    match number {
        Int(value) => Ok(value),
        Float(value) => Err(Fault::type_error("integer", Term::float(value))),
    }
}

fn whole(value: f64) -> Faulty<Number> {
    if !value.is_finite() {
        return Err(undefined("undefined"));
    }
    checked(i64::try_from(value as i128).ok())
}

impl Unary {
    pub(super) fn apply(self, x: Number) -> Faulty<Number> {
        match (self, x) {
            (Self::Negate, Int(x)) => checked(x.checked_neg()),
            (Self::Negate, Float(x)) => Ok(Float(-x)),
            (Self::Abs, Int(x)) => checked(x.checked_abs()),
            (Self::Abs, Float(x)) => Ok(Float(x.abs())),
            (Self::Sign, Int(x)) => Ok(Int(x.signum())),
            (Self::Sign, Float(x)) => Ok(Float(if x == 0.0 { x } else { x.signum() })),
            (Self::Complement, _) => Ok(Int(!integer(x)?)),
            (Self::Successor, _) => checked(integer(x)?.checked_add(1)),
            (Self::Msb, _) => {
                integer(x)?.checked_ilog2().map(|bit| Int(bit.into())).ok_or_else(|| undefined("undefined"))
            }
            (Self::ToFloat, _) => Ok(Float(x.to_f64())),
            (Self::Real(index), _) => real(REAL[usize::from(index)].1(x.to_f64()), [x.to_f64(); 2]),
            (Self::Round, Float(x)) => whole(x.round()),
            (Self::Floor, Float(x)) => whole(x.floor()),
            (Self::Ceiling, Float(x)) => whole(x.ceil()),
            (Self::Truncate, Float(x)) => whole(x.trunc()),
            (Self::Plus | Self::Round | Self::Floor | Self::Ceiling | Self::Truncate, _) => Ok(x),
        }
    }
}

impl Binary {
    #[inline]
    pub(super) fn apply(self, x: Number, y: Number) -> Faulty<Number> {
        match (x, y) {
            (Int(x), Int(y)) => self.on_integers(x, y),
            _ => self.on_floats(x, y),
        }
    }

    #[inline]
    fn on_integers(self, x: i64, y: i64) -> Faulty<Number> {
        let rounds_down = || x.wrapping_rem(y) != 0 && (x < 0) != (y < 0);
        checked(match self {
            Self::Add => x.checked_add(y),
            Self::Subtract => x.checked_sub(y),
            Self::Multiply => x.checked_mul(y),
            Self::Divide | Self::Quotient | Self::FloorDivide | Self::Mod | Self::Rem if y == 0 => {
                return Err(undefined("zero_divisor"));
            }
            Self::Divide if x.wrapping_rem(y) == 0 => x.checked_div(y),
            Self::Quotient => x.checked_div(y),
            Self::FloorDivide => x.checked_div(y).map(|quotient| quotient - i64::from(rounds_down())),
            Self::Mod => Some(x.wrapping_rem(y) + if rounds_down() { y } else { 0 }),
            Self::Rem => Some(x.wrapping_rem(y)),
            Self::Min => Some(x.min(y)),
            Self::Max => Some(x.max(y)),
            Self::Power | Self::IntegerPower if x.unsigned_abs() == 1 => Some(if y % 2 == 0 { 1 } else { x }),
            Self::Power | Self::IntegerPower if y >= 0 => x.checked_pow(u32::try_from(y).unwrap_or(u32::MAX)),
            Self::Power | Self::IntegerPower if x == 0 => return Err(undefined("zero_divisor")),
            Self::IntegerPower => return Err(Fault::type_error("float", Term::int(x))),
            Self::Gcd => {
                let (mut a, mut b) = (x.unsigned_abs(), y.unsigned_abs());
                while b != 0 {
                    (a, b) = (b, a % b);
                }
                i64::try_from(a).ok()
            }
            Self::ShiftLeft | Self::ShiftRight if (y >= 0) == matches!(self, Self::ShiftLeft) => {
                i64::try_from(i128::from(x) << y.unsigned_abs().min(64)).ok()
            }
            Self::ShiftLeft | Self::ShiftRight => Some(x >> y.unsigned_abs().min(63)),
            Self::And => Some(x & y),
            Self::Or => Some(x | y),
            Self::Xor => Some(x ^ y),
            Self::Divide | Self::Power | Self::Atan2 | Self::Log | Self::CopySign => {
                return self.on_floats(Int(x), Int(y));
            }
        })
    }

    fn on_floats(self, left: Number, right: Number) -> Faulty<Number> {
        let (x, y) = (left.to_f64(), right.to_f64());
        let value = match self {
            Self::Add => x + y,
            Self::Subtract => x - y,
            Self::Multiply => x * y,
            Self::Divide if y == 0.0 && x != 0.0 => return Err(undefined("zero_divisor")),
            Self::Divide => x / y,
            Self::Min => {
                return Ok(if left.compare(right).is_some_and(|order| order.is_gt()) { right } else { left });
            }
            Self::Max => {
                return Ok(if left.compare(right).is_some_and(|order| order.is_lt()) { right } else { left });
            }
            Self::Power | Self::IntegerPower => x.powf(y),
            Self::Atan2 => x.atan2(y),
            Self::Log => y.ln() / x.ln(),
            Self::CopySign => x.copysign(y),
            _ => return self.on_integers(integer(left)?, integer(right)?),
        };
        real(value, [x, y])
    }
}

enum Step {
    Evaluate(Cell),
    Unary(Unary),
    Binary(Binary),
    /// A span in one unit, whose count has been evaluated.
    Span(Functor),
}

#[inline]
pub(super) fn evaluate(heap: &mut Heap, expression: Cell) -> Faulty<Number> {
    heap.number(expression).map_or_else(|| evaluate_term(heap, expression), Ok)
}

fn evaluate_term(heap: &mut Heap, expression: Cell) -> Faulty<Number> {
    let mut steps: smallvec::SmallVec<[Step; 16]> = smallvec::smallvec![Step::Evaluate(expression)];
    let mut values: smallvec::SmallVec<[Number; 8]> = smallvec::SmallVec::new();
    // Only a term that shares its parts takes more steps than there are cells. It may be cyclic, or vast.
    let mut steps_left = 2 * heap.cells.len() + 16;
    while let Some(step) = steps.pop() {
        steps_left -= 1;
        if steps_left == 0 {
            heap.with_copy(expression, |_, _| ())?;
            steps_left = usize::MAX;
        }
        let value = match step {
            Step::Unary(function) => function.apply(values.pop().unwrap_or(Int(0)))?,
            Step::Binary(function) => {
                let second = values.pop().unwrap_or(Int(0));
                function.apply(values.pop().unwrap_or(Int(0)), second)?
            }
            Step::Span(unit) => {
                let count = match values.pop().unwrap_or(Int(0)) {
                    Int(count) => Term::int(count),
                    Float(count) => Term::float(count),
                };
                seconds(&Term::apply(unit.name.symbol(), vec![count]), unit)?
            }
            Step::Evaluate(term) => match (heap.number(term), heap.parts(term)) {
                (Some(number), _) => number,
                (_, Some((functor, args))) => match (Function::of(functor), args) {
                    (Some(Function::Constant(number)), _) => number,
                    (Some(Function::Unary(function)), &[x]) => {
                        steps.extend([Step::Unary(function), Step::Evaluate(x)]);
                        continue;
                    }
                    (Some(Function::Binary(function)), &[x, y]) => {
                        steps.extend([Step::Binary(function), Step::Evaluate(y), Step::Evaluate(x)]);
                        continue;
                    }
                    (Some(_), &[count])
                        if heap.parts(count).is_some_and(|it| Function::of(it.0).is_some()) =>
                    {
                        steps.extend([Step::Span(functor), Step::Evaluate(count)]);
                        continue;
                    }
                    (Some(_), _) => seconds(&heap.raise(term)?, functor)?,
                    (None, _) => return Err(Fault::type_error("evaluable", super::indicator(functor))),
                },
                _ if heap.resolve(term).is_var() => return Err(Fault::instantiation()),
                _ => return Err(Fault::type_error("evaluable", heap.raise(term)?)),
            },
        };
        values.push(value);
    }
    Ok(values.pop().unwrap_or(Int(0)))
}

fn seconds(time: &Term, functor: Functor) -> Faulty<Number> {
    let (micros, kind) = match functor.name {
        known::DATETIME => (Timestamp::from_term(time).map(Timestamp::micros), "instant"),
        _ => (Span::from_term(time).map(Span::micros), "span"),
    };
    micros.map(seconds_of).ok_or_else(|| Fault::type_error(kind, time.clone()))
}

/// An integer on a whole second.
pub(super) fn seconds_of(micros: i64) -> Number {
    if micros % 1_000_000 == 0 { Int(micros / 1_000_000) } else { Float(micros as f64 / 1e6) }
}
