//! Why a proof stopped without an answer either way.

use std::fmt;

use crate::kb::Origin;
use crate::term::{Packed, Term, Unpackable};

pub(crate) type Faulty<T> = Result<T, Box<Fault>>;

#[derive(Clone, Debug)]
pub(crate) struct Fault {
    pub cause: Cause,
    /// The predicate of the innermost user's clause that was running, as `name/arity`, and that clause's place.
    pub within: Option<Term>,
    pub origin: Option<Origin>,
}

#[derive(Clone, Debug)]
pub(crate) enum Cause {
    /// The first argument of an ISO error term, until the machine knows which predicate raised it.
    Error(Term),
    Thrown(Packed),
    /// The limits below cannot be caught.
    Timeout,
    Memory {
        limit: usize,
    },
    Nesting {
        limit: usize,
    },
    Interrupted,
}

impl Fault {
    pub(crate) fn new(cause: Cause) -> Box<Self> {
        Box::new(Self { cause, within: None, origin: None })
    }

    /// `error(name(args...), _)`.
    #[cold]
    pub(crate) fn error(name: &str, args: Vec<Term>) -> Box<Self> {
        Self::new(Cause::Error(Term::compound(name, args)))
    }

    pub(crate) fn instantiation() -> Box<Self> {
        Self::error("instantiation_error", Vec::new())
    }

    pub(crate) fn type_error(expected: &str, found: Term) -> Box<Self> {
        Self::error("type_error", vec![Term::atom(expected), found])
    }

    pub(crate) fn domain_error(expected: &str, found: Term) -> Box<Self> {
        Self::error("domain_error", vec![Term::atom(expected), found])
    }

    /// `error(kind("message"), _)`, for faults that no ISO term describes.
    pub(crate) fn explained(kind: &str, message: impl fmt::Display) -> Box<Self> {
        Self::error(kind, vec![Term::string(&message.to_string())])
    }
}

impl From<Unpackable> for Box<Fault> {
    fn from(why: Unpackable) -> Self {
        match why {
            Unpackable::Cyclic => Fault::explained("representation_error", "a term contains itself"),
            Unpackable::TooLarge => Fault::explained(
                "resource_error",
                "a term shares its parts, and unfolds to more than the memory limit allows",
            ),
        }
    }
}

/// `term` as a message may quote it.
pub(crate) fn brief(term: &Term) -> String {
    const LONGEST: usize = 200;
    let mut text = term.to_string();
    if let Some((end, _)) = text.char_indices().nth(LONGEST) {
        text.replace_range(end.., "...");
    }
    text
}

fn describe_error(formal: &Term) -> Option<String> {
    let words = |term: &Term| term.as_text().map_or_else(|| brief(term), |text| text.replace('_', " "));
    Some(match formal.as_compound()? {
        ("instantiation_error", []) => "an argument is unbound where a value is needed".into(),
        ("type_error", [kind, found]) if kind.as_text() == Some("evaluable") => {
            format!("{} is not a number or an arithmetic function", brief(found))
        }
        ("type_error" | "domain_error", [kind, found]) => {
            let [open, close] =
                if matches!(found.as_compound(), Some((",", [_, _]))) { ["(", ")"] } else { [""; 2] };
            format!("expected {}, found {open}{}{close}", words(kind), brief(found))
        }
        ("evaluation_error", [why]) => match why.as_text()? {
            "int_overflow" => "integer overflow: the result needs more than 64 bits".into(),
            "float_overflow" => "float overflow".into(),
            "zero_divisor" => "division by zero".into(),
            _ => "the arithmetic result is undefined".into(),
        },
        ("existence_error", [kind, missing]) => format!("there is no {} {}", words(kind), brief(missing)),
        ("permission_error", [action, kind, culprit]) => {
            format!("cannot {} the {} {}", words(action), words(kind), brief(culprit))
        }
        (kind, [.., message]) if kind.ends_with("_error") => message.as_text()?.into(),
        _ => return None,
    })
}

fn describe_ball(ball: &Term) -> Option<String> {
    let ("error", [formal, context]) = ball.as_compound()? else { return None };
    let message = describe_error(formal)?;
    Some(match context.as_compound() {
        Some(("context", [predicate, _])) if !predicate.is_var() => format!("{predicate}: {message}"),
        _ => message,
    })
}

impl fmt::Display for Fault {
    /// One line, without the place.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.cause {
            Cause::Error(formal) => f.write_str(&describe_error(formal).unwrap_or_else(|| brief(formal))),
            Cause::Thrown(ball) => {
                let ball = ball.to_term();
                f.write_str(
                    &describe_ball(&ball).unwrap_or_else(|| format!("uncaught exception {}", brief(&ball))),
                )
            }
            Cause::Timeout => f.write_str("the time limit ran out"),
            Cause::Memory { limit } => write!(f, "the memory limit of {} MiB ran out", limit >> 20),
            Cause::Nesting { limit } => {
                write!(f, "loads and checks are nested deeper than the limit of {limit}")
            }
            Cause::Interrupted => f.write_str("interrupted"),
        }?;
        match &self.within {
            Some(predicate) => write!(f, " (in {predicate})"),
            None => Ok(()),
        }
    }
}
