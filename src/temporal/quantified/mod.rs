//! Quantified queries over partially ordered events: `holds/1` and `counterexample/2`.

mod answers;
mod effects;
mod evaluate;
mod formula;
mod names;
mod order;
mod periods;
mod plan;
mod spans;
mod structure;
#[cfg(test)]
mod tests;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use answers::Answers;
use formula::Use;
pub(crate) use formula::{Flaw, Formula};
use structure::Structure;

use crate::solve::{Args, Fault, Faulty, Machine};
use crate::term::{Block, Cell, Packed, Term};

pub(super) fn holds(m: &mut Machine, &[formula, ..]: &Args) -> Faulty<bool> {
    answer(m, formula, None)
}

pub(super) fn counterexample(m: &mut Machine, &[formula, witnesses, ..]: &Args) -> Faulty<bool> {
    answer(m, formula, Some(witnesses))
}

/// The message for events that each come before the next, and the last before the first.
pub(crate) fn describe_cycle(events: &[String]) -> String {
    const MAX_NAMED: usize = 8;
    let mut named: Vec<&str> = events.iter().take(MAX_NAMED).map(String::as_str).collect();
    named.extend((events.len() > MAX_NAMED).then_some("..."));
    named.extend(events.first().map(String::as_str));
    format!("the order of events has a cycle: {}", named.join(" < "))
}

fn answer(m: &mut Machine, formula: Cell, witnesses: Option<Cell>) -> Faulty<bool> {
    // Packing names the variables `_A`, `_B` and so on, for messages.
    let term = m.heap.pack(formula)?.to_term();
    let formulas = Formula::read(&term, witnesses.is_some(), &|_| true)
        .map_err(|flaw| Fault::explained("formula_error", flaw.message))?;
    let structure = Structure::current(m)?;
    let mut searches =
        formulas.iter().map(|formula| Answers::new(m, &structure, formula)).collect::<Faulty<Vec<_>>>()?;
    if let ([only], None) = (searches.as_mut_slice(), witnesses)
        && !only.has_variables()
    {
        return only.advance(m);
    }
    // For each search, the list of the terms that its answers are to unify with.
    let targets = formulas.iter().map(|formula| {
        let answered = formula.slots.iter().filter(|slot| slot.used == Use::Answered);
        Term::list(answered.map(|slot| slot.term.clone()).collect())
    });
    let targets = Term::compound("targets", [term.clone()].into_iter().chain(targets).collect());
    let mut args = Args::default();
    (args[0], args[1]) = (m.heap.load(&Packed::data(&targets)), witnesses.unwrap_or(Cell::NIL));
    if !m.heap.unify(m.heap.args(args[0])[0], formula) {
        return Ok(false);
    }
    // Only a try has the machine, and so the budget. It tells the tries when to end.
    let (is_done, mut present) = (Arc::new(AtomicBool::new(false)), 0);
    let has_ended = Arc::clone(&is_done);
    let tries = std::iter::from_fn(move || (!has_ended.load(Ordering::Relaxed)).then_some(()));
    m.each(&args, tries, move |m, &[targets, witnesses, ..], ()| {
        while let Some(search) = searches.get_mut(present) {
            if search.advance(m)? {
                let (target, values) = (m.heap.args(targets)[present + 1], search.list(m, false));
                let found = search.list(m, true);
                return Ok(m.heap.unify(target, values) && m.heap.unify(witnesses, found));
            }
            present += 1;
        }
        is_done.store(true, Ordering::Relaxed);
        Ok(false)
    })
}
