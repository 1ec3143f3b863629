//! What `bagof` and `aggregate_all` need from Rust: groups, and a total that survives backtracking.

use rustc_hash::FxHashMap;

use super::{Args, Natives};
use crate::solve::Machine;
use crate::solve::arithmetic::{Binary, evaluate};
use crate::solve::fault::Faulty;
use crate::term::{Block, Cell, Number};

pub(super) const NATIVES: Natives = &[
    ("$add_to_total", 2, add_to_total),
    ("$total", 2, |m, &[total, sum, ..]| Ok(m.unify_number(sum, read_total(m, total)))),
    ("$group_variants", 2, group_variants),
];

/// `total(IsFloat, High, Low)` holds a number as small integers, which point to nothing that backtracking frees.
fn read_total(m: &Machine, total: Cell) -> Number {
    let part = |at: usize| m.heap.cells[total.address() + at].small();
    let bits = part(2) << 32 | part(3);
    if part(1) == 0 { Number::Int(bits) } else { Number::Float(f64::from_bits(bits as u64)) }
}

fn add_to_total(m: &mut Machine, &[total, amount, ..]: &Args) -> Faulty<bool> {
    let (is_float, bits) = match Binary::Add.apply(read_total(m, total), evaluate(&mut m.heap, amount)?)? {
        Number::Int(value) => (0, value),
        Number::Float(value) => (1, value.to_bits() as i64),
    };
    let parts = [is_float, bits >> 32, bits & 0xffff_ffff].map(Cell::int);
    m.heap.cells[total.address() + 1..][..3].copy_from_slice(&parts);
    Ok(true)
}

/// Groups `Key-Value` pairs into `[Key | Values]`, unifying the keys that are variants.
fn group_variants(m: &mut Machine, &[pairs, groups, ..]: &Args) -> Faulty<bool> {
    let mut positions = FxHashMap::default();
    let mut found: Vec<Vec<Cell>> = Vec::new();
    for pair in m.list(pairs)? {
        let &[key, value] = m.heap.args(pair) else { return Ok(false) };
        let at = *positions.entry(m.heap.pack(key)?).or_insert(found.len());
        match found.get_mut(at) {
            None => found.push(vec![key, value]),
            Some(group) if m.heap.unify(group[0], key) => group.push(value),
            Some(_) => return Ok(false),
        }
    }
    let found: Vec<Cell> = found.iter().map(|group| m.heap.new_list(group)).collect();
    m.unify_list(groups, &found)
}
