//! `on_exception(Class, Handler)`, which covers the goals after it in a conjunction.

use crate::term::{Term, with_stack};

/// If `goal` is `on_exception(_, Handler), Rest`: `Rest`, in which a goal whose attachment breaks runs `Handler` and fails.
pub(super) fn with_handler(goal: &Term) -> Option<Term> {
    let (",", [first, rest]) = goal.as_compound()? else { return None };
    let ("on_exception", [_, handler]) = first.as_compound()? else { return None };
    Some(covered(rest, handler))
}

/// Each goal has a catch of its own, so that a cut still cuts the clause.
fn covered(goal: &Term, handler: &Term) -> Term {
    if let Some(inner) = with_stack(|| with_handler(goal)) {
        return covered(&inner, handler);
    }
    match goal.as_compound() {
        Some((name @ ("," | ";" | "->" | "*->"), parts @ [_, _])) => {
            Term::compound(name, with_stack(|| parts.iter().map(|part| covered(part, handler)).collect()))
        }
        Some(("!", [])) => goal.clone(),
        _ => {
            let broken = Term::compound("attachment_error", vec![Term::atom("failed"), Term::var("_")]);
            let recovery =
                Term::conjunction(vec![Term::compound("once", vec![handler.clone()]), Term::atom("fail")]);
            Term::compound(
                "catch",
                vec![goal.clone(), Term::compound("error", vec![broken, Term::var("_")]), recovery],
            )
            .at(goal.at)
        }
    }
}
