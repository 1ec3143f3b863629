//! Measuring, searching and sorting lists.

use super::{Args, Natives};
use crate::solve::Machine;
use crate::solve::fault::Faulty;
use crate::term::{Block, Cell, Functor, Heap, Symbol, known, tag};

pub(super) const NATIVES: Natives = &[
    ("length", 2, length),
    ("memberchk", 2, member_check),
    ("msort", 2, |m, &[list, sorted, ..]| sort(m, list, sorted, Order { unique: false, ..Order::SET })),
    ("sort", 2, |m, &[list, sorted, ..]| sort(m, list, sorted, Order::SET)),
    ("sort", 4, sort_on_key),
    ("keysort", 2, key_sort),
    ("list_to_set", 2, list_to_set),
    ("$list", 1, |m, &[list, ..]| Ok(skip_list(&m.heap, list).1 == Cell::NIL || m.list(list).map(|_| true)?)),
];

/// The number of items of a list, and its resolved tail. The tail of a cyclic list is a list.
pub(super) fn skip_list(heap: &Heap, list: Cell) -> (usize, Cell) {
    let (mut count, mut rest) = (0, heap.resolve(list));
    while rest.tag() == tag::LIST && count <= heap.cells.len() {
        (count, rest) = (count + 1, heap.resolve(heap.cells[rest.address() + 1]));
    }
    (count, rest)
}

fn extend_by(m: &mut Machine, tail: Cell, count: usize) -> Faulty<bool> {
    m.reserve(count, 2 * size_of::<Cell>())?;
    let list = (0..count).fold(Cell::NIL, |rest, _| {
        // The head refers to its own address, which makes it a new variable.
        m.heap.new_compound(known::CONS, &[Cell::var(m.heap.cells.len()), rest])
    });
    Ok(m.heap.unify(tail, list))
}

fn length(m: &mut Machine, args @ &[list, length, ..]: &Args) -> Faulty<bool> {
    let (count, tail) = skip_list(&m.heap, list);
    match m.optional_integer(length)? {
        Some(..0) => Err(m.outside_domain("not_less_than_zero", length)),
        _ if tail == Cell::NIL => Ok(m.unify_count(length, count)),
        _ if !tail.is_var() => Err(m.wrong_type("list", list)),
        Some(wanted) => {
            (wanted as usize).checked_sub(count).map_or(Ok(false), |more| extend_by(m, tail, more))
        }
        None if tail == length => Ok(false),
        None => {
            let mut args = *args;
            args[0] = tail;
            m.each(&args, 0.., move |m, &[tail, length, ..], more| {
                Ok(extend_by(m, tail, more)? && m.unify_count(length, count + more))
            })
        }
    }
}

fn member_check(m: &mut Machine, &[item, list, ..]: &Args) -> Faulty<bool> {
    let mut rest = list;
    for _ in 0..=m.heap.cells.len() {
        if rest.tag() != tag::LIST {
            break;
        }
        let head = m.heap.cells[rest.address()];
        if m.heap.unifiable(item, head) {
            return Ok(m.heap.unify(item, head));
        }
        rest = m.heap.resolve(m.heap.cells[rest.address() + 1]);
    }
    if rest.is_var() {
        let tail = m.heap.new_var();
        let longer = m.heap.new_compound(known::CONS, &[item, tail]);
        return Ok(m.heap.unify(rest, longer));
    }
    if rest == Cell::NIL { Ok(false) } else { Err(m.wrong_type("list", rest)) }
}

#[derive(Clone, Copy)]
struct Order {
    /// The argument to compare, or 0 for the whole item.
    key: usize,
    descending: bool,
    unique: bool,
}

impl Order {
    const SET: Self = Self { key: 0, descending: false, unique: true };
}

/// Sorts stably by the first of each pair.
fn sort_pairs<T>(m: &mut Machine, pairs: &mut Vec<(Cell, T)>, order: Order) {
    pairs.sort_by(|&(a, _), &(b, _)| {
        let (a, b) = if order.descending { (b, a) } else { (a, b) };
        if a.tag() == tag::INT && b.tag() == tag::INT {
            a.small().cmp(&b.small())
        } else {
            m.heap.compare(a, b)
        }
    });
    if order.unique {
        pairs.dedup_by(|a, b| m.heap.identical(a.0, b.0));
    }
}

/// The items of a list to be sorted. Cyclic terms have no total order, and without one the sort may panic.
fn sortable(m: &mut Machine, list: Cell) -> Faulty<Vec<Cell>> {
    let items = m.list(list)?;
    let (mut steps, mut pending) = (0, items.clone());
    while let Some(cell) = pending.pop() {
        let args = m.heap.args(cell);
        pending.extend(args);
        steps += args.len();
        if steps > m.heap.cells.len() {
            return if m.heap.is_cyclic(list) {
                Err(crate::term::Unpackable::Cyclic.into())
            } else {
                Ok(items)
            };
        }
    }
    Ok(items)
}

fn sort(m: &mut Machine, list: Cell, sorted: Cell, order: Order) -> Faulty<bool> {
    let mut pairs = Vec::new();
    for item in sortable(m, list)? {
        let key = match order.key.checked_sub(1).map(|at| m.heap.args(item).get(at).copied()) {
            None => item,
            Some(Some(key)) => m.heap.resolve(key),
            Some(None) if item.is_compound() => return Err(m.outside_domain("term_with_that_argument", item)),
            Some(None) => return Err(m.wrong_type("compound", item)),
        };
        pairs.push((key, item));
    }
    sort_pairs(m, &mut pairs, order);
    m.unify_list(sorted, &pairs.into_iter().map(|(_, item)| item).collect::<Vec<_>>())
}

fn sort_on_key(m: &mut Machine, &[key, order, list, sorted, ..]: &Args) -> Faulty<bool> {
    let key = m.natural(key)?;
    let (descending, unique) = match m.text(order)?.as_str() {
        "@<" | "<" => (false, true),
        "@=<" | "=<" => (false, false),
        "@>" | ">" => (true, true),
        "@>=" | ">=" => (true, false),
        _ => return Err(m.outside_domain("order", order)),
    };
    sort(m, list, sorted, Order { key, descending, unique })
}

fn key_sort(m: &mut Machine, &[list, sorted, ..]: &Args) -> Faulty<bool> {
    let pair = Functor::new(m.heap.hold(Symbol::new("-")), 2);
    let is_pair = |heap: &Heap, item| heap.parts(item).is_some_and(|(functor, _)| functor == pair);
    match m.list(list)?.into_iter().find(|&item| !is_pair(&m.heap, item)) {
        Some(other) => Err(m.wrong_type("pair", other)),
        None => sort(m, list, sorted, Order { key: 1, descending: false, unique: false }),
    }
}

fn list_to_set(m: &mut Machine, &[list, set, ..]: &Args) -> Faulty<bool> {
    let mut numbered: Vec<(Cell, usize)> = sortable(m, list)?.into_iter().zip(0..).collect();
    sort_pairs(m, &mut numbered, Order::SET);
    numbered.sort_unstable_by_key(|&(_, position)| position);
    m.unify_list(set, &numbered.into_iter().map(|(item, _)| item).collect::<Vec<_>>())
}
