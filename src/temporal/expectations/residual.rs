//! What is left of a formula once the states so far have had their say.

use super::formula::{Node, view};
use crate::solve::Faulty;
use crate::term::{Cell, Heap, Packed, known, with_stack};

#[derive(Clone, PartialEq)]
pub(super) enum Residual {
    /// A formula that must hold at the next state, or if the flag is not set must fail there.
    Leaf(bool, Packed),
    /// All of them if the flag is set, and else any. Without parts it is the flag.
    Junction(bool, Vec<Residual>),
}

impl Residual {
    pub(super) const fn known(truth: bool) -> Self {
        Self::Junction(truth, Vec::new())
    }

    pub(super) fn truth(&self) -> Option<bool> {
        match self {
            Self::Junction(truth, parts) if parts.is_empty() => Some(*truth),
            _ => None,
        }
    }

    pub(super) fn of(heap: &mut Heap, formula: Cell) -> Faulty<Self> {
        with_stack(|| match view(heap, formula) {
            Node::Known(truth) => Ok(Self::known(truth)),
            Node::Not(inner) => Self::of(heap, inner).map(Self::negated),
            Node::Junction(is_all, [a, b]) => Ok(Self::of(heap, a)?.joined(is_all, Self::of(heap, b)?)),
            _ => Ok(Self::Leaf(true, heap.pack(formula)?)),
        })
    }

    pub(super) fn negated(self) -> Self {
        match self {
            Self::Leaf(holds, formula) => Self::Leaf(!holds, formula),
            Self::Junction(is_all, parts) => {
                Self::Junction(!is_all, with_stack(|| parts.into_iter().map(Self::negated).collect()))
            }
        }
    }

    /// The conjunction of the two if `is_all` is set, and else their disjunction.
    pub(super) fn joined(self, is_all: bool, other: Self) -> Self {
        if [&self, &other].iter().any(|it| it.truth() == Some(!is_all)) {
            return Self::known(!is_all);
        }
        let [mut parts, more] = [self, other].map(|it| match it {
            Self::Junction(own, parts) if own == is_all => parts,
            single => vec![single],
        });
        for part in more {
            parts.extend((!parts.contains(&part)).then_some(part));
        }
        if parts.len() == 1 { parts.swap_remove(0) } else { Self::Junction(is_all, parts) }
    }

    /// The residual with each leaf that `decide` knows the truth of replaced by that.
    pub(super) fn decided(&self, decide: &mut impl FnMut(&Packed) -> Option<bool>) -> Self {
        match self {
            Self::Leaf(holds, formula) => {
                decide(formula).map_or_else(|| self.clone(), |truth| Self::known(truth == *holds))
            }
            Self::Junction(is_all, parts) => with_stack(|| {
                parts.iter().fold(Self::known(*is_all), |all, part| all.joined(*is_all, part.decided(decide)))
            }),
        }
    }

    /// A leaf of a junction is taken as given inside the other parts, which keeps nested `until`s from growing.
    pub(super) fn simplified(self) -> Self {
        let Self::Junction(is_all, parts) = self else { return self };
        let given = |formula: &Packed| {
            parts.iter().find_map(|part| match part {
                Self::Leaf(holds, own) if own == formula => Some(*holds == is_all),
                _ => None,
            })
        };
        let simplified = |part: &Self| match part {
            Self::Leaf(holds, formula) if given(formula) != Some(*holds == is_all) => Self::known(!is_all),
            Self::Leaf(..) => part.clone(),
            Self::Junction(..) => with_stack(|| part.decided(&mut |formula| given(formula)).simplified()),
        };
        parts.iter().fold(Self::known(is_all), |all, part| all.joined(is_all, simplified(part)))
    }

    pub(super) fn each_leaf<'a>(&'a self, visit: &mut impl FnMut(bool, &'a Packed)) {
        match self {
            Self::Leaf(holds, formula) => visit(*holds, formula),
            Self::Junction(_, parts) => with_stack(|| parts.iter().for_each(|part| part.each_leaf(visit))),
        }
    }

    pub(super) fn put(&self, heap: &mut Heap) -> Cell {
        match self {
            Self::Leaf(holds, formula) => {
                let formula = heap.load(formula);
                if *holds { formula } else { heap.new_compound(known::NOT, &[formula]) }
            }
            Self::Junction(is_all, parts) => {
                let (name, empty) =
                    if *is_all { (known::COMMA, known::TRUE) } else { (known::OR, known::FALSE) };
                let parts: Vec<Cell> = with_stack(|| parts.iter().map(|part| part.put(heap)).collect());
                parts
                    .into_iter()
                    .reduce(|all, part| heap.new_compound(name, &[all, part]))
                    .unwrap_or(Cell::atom(empty))
            }
        }
    }
}
