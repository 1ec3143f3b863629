//! `holdsFor` rules that only combine intervals, and their delta forms.
//!
//! Time can be gained only where a positive operand gained it or a subtracted one lost it, and the reverse. So the
//! expression is worked out over those places alone. The present operands stand in for the intersections and
//! differences that the paper stores.

use crate::temporal::intervals::{DAWN, Interval, OPEN, after, difference, intersection, union};
use crate::term::{Block, Cell, Heap, Packed, known};

const MAX_NODES: usize = 256;

#[derive(Clone)]
pub(super) enum Expression {
    Operand(usize),
    /// All time from the origin on.
    Always,
    Union(Vec<Expression>),
    Intersection(Vec<Expression>),
    Without(Box<Expression>, Box<Expression>),
}

pub(super) struct Plan {
    /// The head's fluent and then the operands, as a list.
    pub fluents: Packed,
    pub expression: Expression,
}

/// Where a result may have lost time, and where it may have gained some.
#[derive(Default)]
pub(super) struct Delta {
    pub lost: Vec<Interval>,
    pub gained: Vec<Interval>,
}

impl Plan {
    /// `goals` are the body of a rule for `holdsFor(fluent, result)`.
    pub(super) fn read(heap: &mut Heap, fluent: Cell, result: Cell, goals: &[Cell]) -> Option<Self> {
        let (given, mut fluents) = (heap.variables(fluent), vec![fluent]);
        let mut lists: Vec<(Cell, Expression)> = Vec::new();
        for &goal in goals {
            let one = |cell| lists.iter().find(|it| it.0 == heap.resolve(cell)).map(|it| it.1.clone());
            let all = |list| match heap.list_prefix(list) {
                (items, Cell::NIL) => items.into_iter().map(one).collect::<Option<Vec<_>>>(),
                _ => None,
            };
            let without =
                |whole, parts| Expression::Without(Box::new(whole), Box::new(Expression::Union(parts)));
            let (functor, args) = heap.parts(goal)?;
            let expression = match (functor.name, args) {
                (known::HOLDS_FOR, &[operand, _])
                    if heap.all_variables(operand, |it| given.contains(&it)) =>
                {
                    fluents.push(operand);
                    Expression::Operand(fluents.len() - 2)
                }
                (known::UNION_ALL, &[parts, _]) => Expression::Union(all(parts)?),
                (known::INTERSECT_ALL, &[parts, _]) => Expression::Intersection(all(parts)?),
                (known::RELATIVE_COMPLEMENT_ALL, &[whole, parts, _]) => without(one(whole)?, all(parts)?),
                (known::COMPLEMENT_ALL, &[parts, _]) => without(Expression::Always, all(parts)?),
                _ => return None,
            };
            let output = heap.resolve(*args.last()?);
            if !output.is_var()
                || given.contains(&output)
                || one(output).is_some()
                || expression.size() > MAX_NODES
            {
                return None;
            }
            lists.push((output, expression));
        }
        let (_, expression) = lists.into_iter().find(|it| it.0 == heap.resolve(result))?;
        let fluents = heap.new_list(&fluents);
        Some(Self { fluents: heap.pack(fluents).ok()?, expression })
    }
}

impl Expression {
    /// Calls `visit` on each leaf, and tells it whether the leaf adds to the result.
    pub(super) fn each_leaf(&self, adds: bool, visit: &mut impl FnMut(&Self, bool)) {
        match self {
            Self::Union(parts) | Self::Intersection(parts) if !parts.is_empty() => {
                parts.iter().for_each(|part| part.each_leaf(adds, visit))
            }
            Self::Without(whole, part) => {
                whole.each_leaf(adds, visit);
                part.each_leaf(!adds, visit);
            }
            _ => visit(self, adds),
        }
    }

    fn size(&self) -> usize {
        match self {
            Self::Union(parts) | Self::Intersection(parts) => 1 + parts.iter().map(Self::size).sum::<usize>(),
            Self::Without(whole, part) => 1 + whole.size() + part.size(),
            _ => 1,
        }
    }

    /// Its value within `region`.
    fn within(&self, region: &[Interval], operands: &[&[Interval]], origin: i64) -> Vec<Interval> {
        let value = |part: &Self, region: &[Interval]| part.within(region, operands, origin);
        match self {
            _ if region.is_empty() => Vec::new(),
            Self::Operand(number) => intersection(operands[*number], region),
            Self::Always => intersection(&[[origin, OPEN]], region),
            Self::Union(parts) => {
                parts.iter().map(|part| value(part, region)).fold(Vec::new(), |all, more| {
                    if all.is_empty() {
                        more
                    } else if more.is_empty() {
                        all
                    } else {
                        union(&all, &more)
                    }
                })
            }
            Self::Intersection(parts) => parts.split_first().map_or_else(Vec::new, |(first, rest)| {
                rest.iter().fold(value(first, region), |common, part| value(part, &common))
            }),
            Self::Without(whole, part) => {
                let whole = value(whole, region);
                difference(&whole, &value(part, &whole))
            }
        }
    }

    /// Its value from `from` on.
    pub(super) fn afresh(&self, from: i64, operands: &[&[Interval]], origin: i64) -> Vec<Interval> {
        self.within(&[[from, OPEN]], operands, origin)
    }

    /// The value that was `old` before the changes of `delta`.
    pub(super) fn patched(
        &self,
        old: &[Interval],
        delta: &Delta,
        operands: &[&[Interval]],
        origin: i64,
    ) -> Vec<Interval> {
        let lost = difference(&delta.lost, &self.within(&delta.lost, operands, origin));
        union(&difference(old, &lost), &self.within(&delta.gained, operands, origin))
    }

    /// From when the value has changed, and the value from then on, by whichever way reads fewer intervals.
    pub(super) fn updated(
        &self,
        old: &[Interval],
        delta: &Delta,
        operands: &[&[Interval]],
        origin: i64,
    ) -> (i64, Vec<Interval>) {
        let from = [&delta.lost, &delta.gained]
            .iter()
            .flat_map(|it| it.first())
            .map(|it| it[0])
            .min()
            .unwrap_or(OPEN);
        let old = after(old, from);
        let afresh: usize = operands.iter().map(|operand| after(operand, from).len()).sum();
        let patched = 2 * old.len() + 2 * (delta.lost.len() + delta.gained.len()) * operands.len();
        (
            from,
            if patched < afresh {
                self.patched(old, delta, operands, origin)
            } else {
                self.afresh(from, operands, origin)
            },
        )
    }
}

impl Delta {
    /// Takes in the change of an operand that `adds` to the result, or else is subtracted.
    pub(super) fn note(&mut self, change: &Self, adds: bool) {
        let [lost, gained] =
            if adds { [&change.lost, &change.gained] } else { [&change.gained, &change.lost] };
        for (all, more) in [(&mut self.lost, lost), (&mut self.gained, gained)] {
            if !more.is_empty() {
                *all = union(all, more);
            }
        }
    }

    pub(super) fn before(time: i64) -> Self {
        Self { lost: vec![[DAWN, time]], gained: Vec::new() }
    }
}
