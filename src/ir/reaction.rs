//! ECA rules, from and to the `eca` facts that spell them.

use std::collections::HashMap;

use super::{Clause, Reaction, Statement, StatementKind};
use crate::diagnostic::Position;
use crate::term::{Kind, Term, known};

impl Statement {
    /// The statement that a clause makes. An `eca` fact whose parts are certain becomes a `Reaction`.
    pub(crate) fn clause(label: Option<Term>, head: Term, body: Option<Term>, at: Position) -> Self {
        let kind = match (first_part(&head).filter(|_| body.is_none()), head.kind) {
            (Some(first), Kind::Compound(_, args)) => {
                let blank = blanks(&args);
                let written =
                    args.into_inner().into_iter().zip(blank).map(|(part, blank)| (!blank).then_some(part));
                let mut parts = std::iter::repeat_n(None, first).chain(written);
                let [time, event, condition, action, postcondition, otherwise] =
                    std::array::from_fn(|_| parts.next().flatten());
                let rule = Reaction { label, time, event, condition, action, postcondition, otherwise };
                StatementKind::Reaction(Box::new(rule))
            }
            (_, kind) => StatementKind::Clause(Clause { label, head: Term { kind, at: head.at }, body }),
        };
        Self::new(kind, at)
    }
}

impl Reaction {
    /// The shortest `eca` fact that says the same, without the label. It is never the ambiguous `eca/4`.
    pub(crate) fn to_term(&self) -> Term {
        self.clone().into_term()
    }

    /// As `to_term`, without copying the parts.
    pub(crate) fn into_term(self) -> Term {
        let mut parts =
            [self.time, self.event, self.condition, self.action, self.postcondition, self.otherwise];
        let written = match parts {
            [None, None, _, _, None, None] => &mut parts[2..4],
            [None, _, _, _, None, None] => &mut parts[1..4],
            [.., None] => &mut parts[..5],
            _ => &mut parts,
        };
        let args = written.iter_mut().map(|part| part.take().unwrap_or_else(|| Term::var("_")));
        Term::apply(known::ECA.symbol(), args.collect())
    }
}

/// Which of the six parts the first argument of `head` is, if `head` is certainly an ECA rule.
fn first_part(head: &Term) -> Option<usize> {
    let Kind::Compound(name, args) = &head.kind else { return None };
    match args.len() {
        _ if name.id() != known::ECA => None,
        2 => Some(2),
        3 => Some(1),
        4 => (reads_the_clock(&args[0]) || blanks(args)[0]).then_some(0),
        5 | 6 => Some(0),
        _ => None,
    }
}

/// For each part, whether it is a variable that occurs nowhere else.
fn blanks(parts: &[Term]) -> [bool; 6] {
    let named = |term: &Term| match &term.kind {
        Kind::Var(name) if name.id() != known::UNDERSCORE => Some(name.id()),
        _ => None,
    };
    let mut uses: HashMap<_, usize> = parts.iter().filter_map(named).map(|name| (name, 0)).collect();
    if !uses.is_empty() {
        for part in parts {
            part.walk(|term| {
                if let Some(count) = named(term).and_then(|name| uses.get_mut(&name)) {
                    *count += 1;
                }
            });
        }
    }
    let is_blank = |part: &Term| matches!(&part.kind, Kind::Var(name) if uses.get(&name.id()) <= Some(&1));
    std::array::from_fn(|index| parts.get(index).is_some_and(is_blank))
}

fn reads_the_clock(mut goal: &Term) -> bool {
    while let Some((",", [first, _])) = goal.as_compound() {
        goal = first;
    }
    matches!(
        goal.as_compound().map(|(name, args)| (name, args.len())),
        Some(
            ("every" | "at" | "sysTime" | "now", 1)
                | ("interval", 2)
                | ("cron", 1 | 2)
                | ("everySecond" | "everyMinute" | "everyHour", 0 | 1)
        )
    )
}
