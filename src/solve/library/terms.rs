//! Testing, comparing, building and taking apart terms, and counting.

use std::cmp::Ordering;

use super::lists::skip_list;
use super::{Args, Natives};
use crate::solve::Machine;
use crate::solve::fault::{Fault, Faulty};
use crate::term::{Block, Cell, Functor, Number, Symbol, Term, known};

pub(super) const NATIVES: Natives = &[
    ("atom", 1, |_, &[a, ..]| Ok(a.is_atom())),
    ("number", 1, |_, &[a, ..]| Ok(a.is_number())),
    ("integer", 1, |m, &[a, ..]| Ok(matches!(m.heap.number(a), Some(Number::Int(_))))),
    ("float", 1, |m, &[a, ..]| Ok(matches!(m.heap.number(a), Some(Number::Float(_))))),
    ("atomic", 1, |_, &[a, ..]| Ok(!a.is_var() && !a.is_compound())),
    ("compound", 1, |_, &[a, ..]| Ok(a.is_compound())),
    ("callable", 1, |_, &[a, ..]| Ok(a.is_compound() || a.is_atom())),
    ("string", 1, |_, &[a, ..]| Ok(a.is_string())),
    ("is_list", 1, |m, &[a, ..]| Ok(skip_list(&m.heap, a).1 == Cell::NIL)),
    ("ground", 1, |m, &[a, ..]| Ok(m.heap.is_ground(a))),
    ("cyclic_term", 1, |m, &[a, ..]| Ok(m.heap.is_cyclic(a))),
    ("acyclic_term", 1, |m, &[a, ..]| Ok(!m.heap.is_cyclic(a))),
    ("@<", 2, |m, &[a, b, ..]| Ok(m.heap.compare(a, b).is_lt())),
    ("@>", 2, |m, &[a, b, ..]| Ok(m.heap.compare(a, b).is_gt())),
    ("@=<", 2, |m, &[a, b, ..]| Ok(m.heap.compare(a, b).is_le())),
    ("@>=", 2, |m, &[a, b, ..]| Ok(m.heap.compare(a, b).is_ge())),
    ("=@=", 2, |m, &[a, b, ..]| are_variants(m, a, b)),
    ("\\=@=", 2, |m, &[a, b, ..]| Ok(!are_variants(m, a, b)?)),
    ("compare", 3, compare),
    ("unify_with_occurs_check", 2, |m, &[a, b, ..]| Ok(m.heap.unify(a, b) && !m.heap.is_cyclic(a))),
    ("functor", 3, functor),
    ("arg", 3, arg),
    ("=..", 2, univ),
    ("copy_term", 2, copy_term),
    ("term_variables", 2, |m, &[term, list, ..]| m.unify_list(list, &m.heap.variables(term))),
    ("numbervars", 3, number_variables),
    ("succ", 2, successor),
    ("between", 3, between),
    ("$integer", 1, |m, &[a, ..]| m.integer(a).map(|_| true)),
    ("$natural", 1, |m, &[a, ..]| m.natural(a).map(|_| true)),
    ("$acyclic", 1, |m, &[a, ..]| Ok(m.heap.with_copy(a, |_, _| true)?)),
    ("$wrong_type", 2, |m, &[kind, found, ..]| m.text(kind).and_then(|kind| Err(m.wrong_type(&kind, found)))),
];

fn are_variants(m: &mut Machine, a: Cell, b: Cell) -> Faulty<bool> {
    Ok(a == b || m.heap.pack(a)? == m.heap.pack(b)?)
}

fn compare(m: &mut Machine, &[order, a, b, ..]: &Args) -> Faulty<bool> {
    if !order.is_var() && !order.is_atom() {
        return Err(m.wrong_type("atom", order));
    }
    if order.is_atom() && !matches!(order.symbol_id(), Some(known::LESS | known::EQUALS | known::GREATER)) {
        return Err(m.outside_domain("order", order));
    }
    let name = match m.heap.compare(a, b) {
        Ordering::Less => known::LESS,
        Ordering::Equal => known::EQUALS,
        Ordering::Greater => known::GREATER,
    };
    Ok(m.heap.unify(order, Cell::atom(name)))
}

/// Checks that `name` can have `arity` arguments.
fn check_functor(m: &mut Machine, name: Cell, arity: usize) -> Faulty<()> {
    if name.is_var() || name.is_compound() {
        return Err(m.wrong_type("atomic", name));
    }
    if arity > 0 && !name.is_atom() {
        return Err(m.wrong_type("callable", name));
    }
    if arity > Functor::MAX_ARITY {
        let message = format_args!("a term has at most {} arguments", Functor::MAX_ARITY);
        return Err(Fault::explained("representation_error", message));
    }
    m.reserve(arity, 2 * size_of::<Cell>())
}

fn unify_compound(m: &mut Machine, term: Cell, name: Cell, args: &[Cell]) -> bool {
    let built = if args.is_empty() { name } else { m.heap.new_compound(name.as_functor().name, args) };
    m.heap.unify(term, built)
}

fn functor(m: &mut Machine, &[term, name, arity, ..]: &Args) -> Faulty<bool> {
    if term.is_var() {
        let arity = m.natural(arity)?;
        check_functor(m, name, arity)?;
        let args: Vec<Cell> = (0..arity).map(|_| m.heap.new_var()).collect();
        return Ok(unify_compound(m, term, name, &args));
    }
    let (found, count) = m.heap.parts(term).map_or((term, 0), |(it, _)| (Cell::atom(it.name), it.arity()));
    Ok(m.heap.unify(name, found) && m.unify_count(arity, count))
}

fn arg(m: &mut Machine, args @ &[position, term, value, ..]: &Args) -> Faulty<bool> {
    if !term.is_compound() {
        return Err(m.wrong_type("compound", term));
    }
    let Some(position) = m.optional_integer(position)? else {
        return m.each(args, 0..m.heap.args(term).len(), |m, &[position, term, value, ..], at| {
            Ok(m.unify_count(position, at + 1) && m.heap.unify(value, m.heap.args(term)[at]))
        });
    };
    let found =
        usize::try_from(position).ok().and_then(|at| m.heap.args(term).get(at.checked_sub(1)?).copied());
    Ok(found.is_some_and(|found| m.heap.unify(value, found)))
}

fn univ(m: &mut Machine, &[term, list, ..]: &Args) -> Faulty<bool> {
    if term.is_var() {
        let items = m.list(list)?;
        let Some((&name, args)) = items.split_first() else {
            return Err(m.outside_domain("non_empty_list", list));
        };
        check_functor(m, name, args.len())?;
        return Ok(unify_compound(m, term, name, args));
    }
    let items = match m.heap.parts(term) {
        Some((functor, args)) => [&[Cell::atom(functor.name)], args].concat(),
        None => vec![term],
    };
    m.unify_list(list, &items)
}

fn copy_term(m: &mut Machine, &[term, copy, ..]: &Args) -> Faulty<bool> {
    if m.heap.is_ground(term) {
        return Ok(m.heap.unify(copy, term));
    }
    let (fresh, size) = m.heap.with_copy(term, |heap, block| (heap.load_block(block), block.len()))?;
    m.reserve(size, size_of::<Cell>())?;
    Ok(m.heap.unify(copy, fresh))
}

fn overflow() -> Box<Fault> {
    Fault::error("evaluation_error", vec![Term::atom("int_overflow")])
}

fn number_variables(m: &mut Machine, &[term, start, end, ..]: &Args) -> Faulty<bool> {
    let mut next = m.integer(start)?;
    let name = m.heap.hold(Symbol::new("$VAR"));
    for variable in m.heap.variables(term) {
        let number = m.heap.new_int(next);
        let numbered = m.heap.new_compound(name, &[number]);
        if !m.heap.unify(variable, numbered) {
            return Ok(false);
        }
        next = next.checked_add(1).ok_or_else(overflow)?;
    }
    Ok(m.unify_number(end, Number::Int(next)))
}

fn successor(m: &mut Machine, &[before, after, ..]: &Args) -> Faulty<bool> {
    if before.is_var() {
        let after = m.natural(after)? as i64;
        return Ok(after > 0 && m.unify_number(before, Number::Int(after - 1)));
    }
    let next = (m.natural(before)? as i64).checked_add(1).ok_or_else(overflow)?;
    if !after.is_var() {
        m.natural(after)?;
    }
    Ok(m.unify_number(after, Number::Int(next)))
}

fn between(m: &mut Machine, args @ &[low, high, value, ..]: &Args) -> Faulty<bool> {
    let low = m.integer(low)?;
    let is_endless = high.is_atom() && matches!(m.text(high)?.as_str(), "inf" | "infinite");
    let range = low..=if is_endless { i64::MAX } else { m.integer(high)? };
    match m.optional_integer(value)? {
        Some(value) => Ok(range.contains(&value)),
        None => m.each(args, range, |m, args, next| Ok(m.unify_number(args[2], Number::Int(next)))),
    }
}
