//! The types of XML Schema and Java, which a value has by its form alone.

use super::cell::{Block, Cell, Number};
use super::{Heap, known};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Datatype {
    Anything,
    Number,
    /// From the least to the greatest.
    Integer(i64, i64),
    Float,
    Text,
    Boolean,
    Instant,
    Date,
    Time,
    Duration,
    List,
}

/// The part of a type's name that is compared: `Provider` of `rbsla_Provider`, `rbsla:Provider` or an IRI.
pub(super) fn local_name(name: &str) -> &str {
    let local = name.rsplit(['#', '/', ':', '.']).find(|part| !part.is_empty()).unwrap_or(name);
    let is_prefix = |prefix: &str| prefix.starts_with(char::is_lowercase);
    match local.split_once('_').filter(|_| local == name) {
        Some(("xs" | "xsd", rest)) => rest,
        Some((prefix, rest)) if is_prefix(prefix) && rest.starts_with(char::is_uppercase) => rest,
        _ => local,
    }
}

/// Whether `text` starts like `form`, in which `9` is any digit.
fn starts_like(text: &str, form: &str) -> bool {
    let fits =
        |(found, wanted): (u8, u8)| if wanted == b'9' { found.is_ascii_digit() } else { found == wanted };
    text.len() >= form.len() && text.bytes().zip(form.bytes()).all(fits)
}

impl Datatype {
    pub(super) fn named(local: &str) -> Option<Self> {
        Some(match local {
            "Object" | "Thing" | "Resource" | "anyType" | "anySimpleType" => Self::Anything,
            "decimal" | "BigDecimal" | "Number" | "Numeric" | "number" | "Real" => Self::Number,
            "integer" | "Integer" | "BigInteger" | "long" | "Long" | "int" => {
                Self::Integer(i64::MIN, i64::MAX)
            }
            "short" | "Short" => Self::Integer(i16::MIN.into(), i16::MAX.into()),
            "byte" | "Byte" => Self::Integer(i8::MIN.into(), i8::MAX.into()),
            "positiveInteger" => Self::Integer(1, i64::MAX),
            "negativeInteger" => Self::Integer(i64::MIN, -1),
            "nonNegativeInteger" | "unsignedLong" => Self::Integer(0, i64::MAX),
            "nonPositiveInteger" => Self::Integer(i64::MIN, 0),
            "unsignedInt" => Self::Integer(0, u32::MAX.into()),
            "unsignedShort" => Self::Integer(0, u16::MAX.into()),
            "unsignedByte" => Self::Integer(0, u8::MAX.into()),
            "double" | "Double" | "float" | "Float" => Self::Float,
            "string" | "String" | "normalizedString" | "token" | "anyURI" => Self::Text,
            "boolean" | "Boolean" => Self::Boolean,
            "dateTime" | "Calendar" | "Instant" => Self::Instant,
            "date" | "LocalDate" => Self::Date,
            "time" | "LocalTime" => Self::Time,
            "duration" | "Duration" => Self::Duration,
            "List" => Self::List,
            _ => return None,
        })
    }

    /// Whether some value has both types.
    pub(super) fn overlaps(self, other: Self) -> bool {
        let within = |narrow, wide| match wide {
            Self::Anything => true,
            Self::Number => matches!(narrow, Self::Integer(..) | Self::Float),
            Self::Text => {
                matches!(narrow, Self::Boolean | Self::Instant | Self::Date | Self::Time | Self::Duration)
            }
            Self::Instant | Self::Duration => {
                matches!(narrow, Self::Number | Self::Integer(..) | Self::Float)
            }
            _ => narrow == wide,
        };
        match (self, other) {
            (Self::Integer(a, b), Self::Integer(c, d)) => a.max(c) <= b.min(d),
            _ => self == other || within(self, other) || within(other, self),
        }
    }

    /// `value` is resolved, and no variable.
    pub(super) fn admits(self, heap: &mut Heap, value: Cell) -> bool {
        if let Some(number) = heap.number(value) {
            return match (self, number) {
                (Self::Integer(least, greatest), Number::Int(value)) => (least..=greatest).contains(&value),
                (Self::Float, Number::Float(_)) => true,
                _ => matches!(self, Self::Anything | Self::Number | Self::Instant | Self::Duration),
            };
        }
        let name = heap.principal(value).as_functor().name;
        let text = heap.symbol(name).as_str();
        match (self, value.is_compound()) {
            (Self::Anything, _) => true,
            (Self::List, _) => value == Cell::NIL || name == known::CONS,
            (Self::Instant, true) => name == known::DATETIME,
            (Self::Duration, true) => {
                matches!(text, "timespan" | "seconds" | "minutes" | "hours" | "days" | "weeks")
            }
            (Self::Text, false) => value != Cell::NIL,
            (Self::Boolean, false) => matches!(text, "true" | "false"),
            (Self::Instant, false) => starts_like(text, "9999-99-99T99:99"),
            (Self::Date, false) => starts_like(text, "9999-99-99") && !text.contains('T'),
            (Self::Time, false) => starts_like(text, "99:99:99"),
            (Self::Duration, false) => {
                ["P9", "PT9", "-P9", "-PT9"].iter().any(|form| starts_like(text, form))
            }
            _ => false,
        }
    }
}
