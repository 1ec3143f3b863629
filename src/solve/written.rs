//! The goals and clauses that notes and equations become, back in the words of the rule's author.

use rustc_hash::FxHashMap;

use super::indicator;
use super::notes::parts_mut;
use crate::kb::Clause;
use crate::term::{Block, Functor, Kind, Note, SymbolId, Term, known, with_stack};

/// The predicate or function that `clause` was written for, such as `fac/1`.
pub(crate) fn clause_name(clause: &Clause) -> Term {
    let inner = |at: usize| clause.term.parts(clause.args()[at]).map(|(functor, _)| functor);
    let written = match (clause.functor.name.symbol().as_str(), clause.functor.arity) {
        ("$equation", 3) => inner(0),
        ("$oid", 2) => inner(1),
        ("$same", 2) => Some(Functor::new(known::EQUALS, 2)),
        _ => None,
    };
    indicator(written.unwrap_or(clause.functor))
}

/// `goal` with its notes and equations in place of the goals that stand for them.
pub(crate) fn as_written(mut goal: Term) -> Term {
    let mut types = FxHashMap::<SymbolId, Vec<Note>>::default();
    while let Some((",", [first, rest])) = goal.as_compound()
        && let Some(("$typed", [Term { kind: Kind::Var(name), .. }, class])) = first.as_compound()
    {
        types.entry(name.id()).or_default().push(Note { key: "type".into(), value: class.clone() });
        goal = rest.clone();
    }
    restore(&mut goal, &mut types);
    goal
}

/// Each of `types` goes to the first use of its variable.
fn restore(term: &mut Term, types: &mut FxHashMap<SymbolId, Vec<Note>>) {
    if let Kind::Var(name) = &term.kind
        && let Some(notes) = types.remove(&name.id())
    {
        *term = std::mem::take(term).noted(notes);
        return;
    }
    with_stack(|| parts_mut(term).into_iter().for_each(|part| restore(part, types)));
    let noted = |term: &Term, key: &str, value: &Term| {
        term.clone().noted(vec![Note { key: key.into(), value: value.clone() }])
    };
    *term = match term.as_compound() {
        Some(("$typed" | "$assume_type", [term, class])) => noted(term, "type", class),
        Some(("$mode", [mode, term, ..])) => noted(term, "mode", mode),
        Some(("$described", [_, goal])) => goal.clone(),
        Some(("$identified", [id, goal])) => noted(goal, "oid", id),
        Some(("$unify" | "$value" | "$apply" | "$equal_names", sides)) => Term::compound("=", sides.to_vec()),
        Some(("$slot", args)) => Term::compound("select", args.to_vec()),
        _ => return,
    };
}

/// `goal` without the goals that its notes added: the form that its answers have.
pub(crate) fn answer_form(goal: &Term) -> Term {
    let is_added = |goal: &Term| matches!(goal.as_compound(), Some(("$typed" | "$value" | "$slot", _)));
    with_stack(|| match goal.as_compound() {
        Some((",", [added, rest] | [rest, added])) if is_added(added) => answer_form(rest),
        Some(("$identified" | "$described", [_, goal])) => goal.clone(),
        Some((name @ ("," | ";" | "->" | "*->" | "not" | "\\+"), parts)) => {
            Term::compound(name, parts.iter().map(answer_form).collect())
        }
        _ => goal.clone(),
    })
}
