//! The operators of the event algebra.

use crate::term::{SymbolId, known};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Operator {
    Sequence,
    Or,
    And,
    Xor,
    Concurrent,
    Neg,
    Any,
    Aperiodic,
    Periodic,
    Within,
    Timeout,
}

/// Each operator with its name and its form, as a message shows it.
const TABLE: [(Operator, &str, &str); 11] = [
    (Operator::Sequence, "sequence", "sequence(P1, ..., Pn)"),
    (Operator::Or, "or", "or(P1, ..., Pn)"),
    (Operator::And, "and", "and(P1, ..., Pn)"),
    (Operator::Xor, "xor", "xor(P1, ..., Pn)"),
    (Operator::Concurrent, "concurrent", "concurrent(P1, ..., Pn)"),
    (Operator::Neg, "neg", "neg(Breakers, [First, Last])"),
    (Operator::Any, "any", "any(Count, Pattern)"),
    (Operator::Aperiodic, "aperiodic", "aperiodic(Pattern, [First, Last])"),
    (Operator::Periodic, "periodic", "periodic(Span, [First, Last])"),
    (Operator::Within, "within", "within(Span, Pattern)"),
    (Operator::Timeout, "timeout", "timeout(First, Awaited, Span)"),
];

/// The names of the table, in its order.
const IDS: [SymbolId; 11] = [
    known::SEQUENCE,
    known::OR_WORD,
    known::AND_WORD,
    known::XOR,
    known::CONCURRENT,
    known::NEG,
    known::ANY,
    known::APERIODIC,
    known::PERIODIC,
    known::WITHIN,
    known::TIMEOUT,
];

impl Operator {
    #[inline]
    pub(crate) fn of(name: SymbolId) -> Option<Self> {
        name.is_known().then(|| IDS.iter().position(|&id| id == name)).flatten().map(|at| TABLE[at].0)
    }

    pub(crate) fn named(name: &str) -> Option<Self> {
        TABLE.iter().find(|row| row.1 == name).map(|row| row.0)
    }

    /// The operator that `name` is a slip of the pen for.
    pub(crate) fn resembling(name: &str) -> Option<Self> {
        let is_near =
            |known: &str| known.len() > 3 && strsim::osa_distance(name, known) <= known.len() / 8 + 1;
        TABLE.iter().find(|row| is_near(row.1)).map(|row| row.0)
    }

    pub(crate) fn form(self) -> &'static str {
        TABLE[self as usize].2
    }

    /// Whether, as a goal, it is a complex action.
    pub(crate) fn builds_actions(self) -> bool {
        matches!(self, Self::Sequence | Self::Or | Self::And | Self::Xor | Self::Concurrent)
    }

    pub(crate) fn takes(self, arity: usize) -> bool {
        match self {
            Self::Sequence | Self::Or | Self::And | Self::Xor | Self::Concurrent => arity > 0,
            Self::Neg | Self::Any | Self::Aperiodic | Self::Periodic | Self::Within => arity == 2,
            Self::Timeout => arity == 3,
        }
    }
}
