//! Which definitions belong together, and in which order they are worked out.

use rustc_hash::FxHashMap;

use super::definitions::{Definition, Nature, Role, refusal};
use super::survey::Use;
use super::table::kind;
use crate::diagnostic::Diagnostic;
use crate::ir::components;
use crate::solve::brief;
use crate::term::{Block, Cell, Functor, Heap, Packed, known};

/// Definitions that may speak of the same fluent or event form a *node*.
pub(super) struct Nodes<'a> {
    definitions: &'a [Definition],
    /// The node of each definition.
    pub of: Vec<usize>,
    pub count: usize,
    by_kind: FxHashMap<Option<Functor>, Vec<usize>>,
}

/// Whether `pattern` may be something that `definition` speaks of. The values of an inertial fluent bear on each other.
fn concerns(heap: &mut Heap, definition: &Definition, pattern: &Packed) -> bool {
    let mark = heap.mark();
    let [mut a, mut b] = [&definition.head, pattern].map(|term| heap.load_block(term.cells()));
    if definition.role.nature() == Nature::Inertial {
        [a, b] = [a, b].map(|term| heap.args_of(term, known::EQUALS).map_or(Cell::NIL, |[fluent, _]| fluent));
    }
    let concerns = heap.unify(a, b);
    heap.restore(mark);
    concerns
}

/// Whether all that fits `special` fits `general`.
fn subsumes(heap: &mut Heap, general: &Packed, special: &Packed) -> bool {
    let mark = heap.mark();
    let [a, b] = [general, special].map(|term| heap.load_block(term.cells()));
    let subsumes = heap.unify(a, b) && heap.pack(b).is_ok_and(|after| after == *special);
    heap.restore(mark);
    subsumes
}

impl<'a> Nodes<'a> {
    pub(super) fn new(heap: &mut Heap, definitions: &'a [Definition]) -> Self {
        let (mut by_kind, mut links) = (FxHashMap::<_, Vec<usize>>::default(), Vec::new());
        for (number, definition) in definitions.iter().enumerate() {
            let others = by_kind.entry(kind(definition.head.cells(), definition.head.root())).or_default();
            for &other in
                others.iter().filter(|&&it| definitions[it].role.nature() == definition.role.nature())
            {
                if concerns(heap, &definitions[other], &definition.head) {
                    links.extend([(number, other), (other, number)]);
                }
            }
            others.push(number);
        }
        let of = components(definitions.len(), &links);
        Self { definitions, count: of.iter().max().map_or(0, |last| last + 1), of, by_kind }
    }

    /// The nodes that may define `pattern`, those with `holdsFor` rules first.
    pub(super) fn defining(&self, heap: &mut Heap, pattern: &Packed) -> Vec<usize> {
        let like = self.by_kind.get(&kind(pattern.cells(), pattern.root())).into_iter().flatten().copied();
        let mut found: Vec<usize> =
            like.filter(|&it| concerns(heap, &self.definitions[it], pattern)).collect();
        let is_static = |number: &usize| self.definitions[*number].role == Role::Intervals;
        if found.iter().any(|it| is_static(it) && subsumes(heap, &self.definitions[*it].head, pattern)) {
            found.retain(is_static);
        }
        found.sort_by_key(|it| (!is_static(it), self.of[*it]));
        let mut nodes: Vec<usize> = found.into_iter().map(|it| self.of[it]).collect();
        nodes.dedup();
        nodes
    }

    /// The stratum of each node, and for each stratum whether it reads itself. `literals` are those of each definition.
    pub(super) fn stratify(
        &self,
        heap: &mut Heap,
        literals: &[Vec<(Use, Packed)>],
        faults: &mut Vec<Diagnostic>,
    ) -> (Vec<usize>, Vec<bool>) {
        // What is read, by whom, in which definition, and whether it tells of the very instant that is being decided.
        let mut needs = Vec::new();
        for (number, literals) in literals.iter().enumerate() {
            for (usage, pattern) in literals {
                let is_of_the_past = matches!(usage, Use::Truth | Use::Mark(known::DEADLINE));
                needs.extend(
                    self.defining(heap, pattern)
                        .into_iter()
                        .map(|node| (node, self.of[number], number, !is_of_the_past)),
                );
            }
        }
        let strata = components(self.count, &needs.iter().map(|it| (it.0, it.1)).collect::<Vec<_>>());
        let knots = components(
            self.count,
            &needs.iter().filter(|it| it.3).map(|it| (it.0, it.1)).collect::<Vec<_>>(),
        );
        let mut is_cyclic = vec![false; strata.iter().max().map_or(0, |last| last + 1)];
        let mut refused = usize::MAX;
        for &(read, reader, number, is_instant) in needs.iter().filter(|it| strata[it.0] == strata[it.1]) {
            is_cyclic[strata[read]] = true;
            let Definition { clause, role, head, .. } = &self.definitions[number];
            let why = match role {
                _ if number == refused => continue,
                Role::Intervals => "a cycle cannot pass through a holdsFor rule",
                _ if is_instant && knots[read] == knots[reader] => {
                    "within one instant; in a cycle, ask holdsAt/2"
                }
                _ => continue,
            };
            refused = number;
            let glue = if *role == Role::Intervals { ", and" } else { "" };
            faults.push(refusal(clause, format!("{} depends on itself{glue} {why}", brief(&head.to_term()))));
        }
        (strata, is_cyclic)
    }
}
