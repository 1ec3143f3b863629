//! Definitions that rest on themselves within one instant.

use crate::solve::{Fault, Faulty, Machine, brief};
use crate::term::{Cell, Term};

pub(super) fn circular(what: &Term) -> Box<Fault> {
    Fault::explained(
        "circularity_error",
        format_args!("{} depends on itself within one instant", brief(what)),
    )
}

/// Calls `visit` under each solution that the user's clauses give `goal`, unless that very goal is being proved.
pub(super) fn each_stored(
    m: &mut Machine,
    goal: Cell,
    mut visit: impl FnMut(&mut Machine) -> Faulty<()>,
) -> Faulty<()> {
    let variant = m.heap.pack(goal)?;
    if m.ancestors.contains(&variant) {
        return Err(circular(&variant.to_term()));
    }
    m.ancestors.push(variant);
    let stored = m.heap.new_compound(crate::term::known::STORED, &[goal]);
    let outcome = m.all(stored, |m| visit(m).map(|()| true));
    m.ancestors.pop();
    outcome.map(drop)
}
