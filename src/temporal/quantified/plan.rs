//! A formula with each quantifier pushed as far inwards as it goes.

use rustc_hash::FxHashMap;

use super::formula::{Atom, Formula, Node, NodeId, SlotId, Use};
use crate::solve::{Faulty, Machine};
use crate::term::with_stack;

#[derive(Default)]
pub(super) struct Plan {
    pub nodes: Vec<Node>,
    /// The free variables of each node, sorted.
    pub variables: Vec<Vec<SlotId>>,
    pub root: NodeId,
}

impl Plan {
    pub(super) fn of(m: &Machine, formula: &Formula) -> Faulty<Self> {
        let mut planner =
            Planner { m, formula, plan: Self::default(), negations: FxHashMap::default(), bytes: 0 };
        let mut planned: Vec<NodeId> = Vec::new();
        for node in &formula.nodes {
            let parts = |parts: &[NodeId]| parts.iter().map(|&part| planned[part]).collect();
            planned.push(match node {
                Node::Is(..) => planner.add(node.clone()),
                Node::All(all) => planner.junction(true, parts(all)),
                Node::Any(any) => planner.junction(false, parts(any)),
                &Node::Exists(slot, body) => planner.exists(slot, planned[body]),
                &Node::Not(inner) => planner.negation(planned[inner]),
            }?);
        }
        Ok(Self { root: planned.pop().unwrap_or_default(), ..planner.plan })
    }

    pub(super) fn mentions(&self, node: NodeId, slot: SlotId) -> bool {
        self.variables[node].binary_search(&slot).is_ok()
    }

    pub(super) fn conjuncts(&self, node: NodeId) -> Vec<NodeId> {
        match &self.nodes[node] {
            Node::All(parts) => parts.clone(),
            _ => vec![node],
        }
    }
}

struct Planner<'a> {
    m: &'a Machine,
    formula: &'a Formula<'a>,
    plan: Plan,
    /// Without these, each of some nested universals would negate all those inside it again.
    negations: FxHashMap<NodeId, NodeId>,
    bytes: usize,
}

impl Planner<'_> {
    fn add(&mut self, node: Node) -> Faulty<NodeId> {
        let of = |node: NodeId| self.plan.variables[node].iter().copied();
        let mut variables: Vec<SlotId> = match &node {
            Node::Is(Atom::Period(slots), _) => slots.to_vec(),
            Node::Is(Atom::Precedes(slots), _) => slots.to_vec(),
            Node::All(parts) | Node::Any(parts) => {
                self.bytes += size_of_val(parts.as_slice());
                parts.iter().flat_map(|&part| of(part)).collect()
            }
            &Node::Exists(slot, body) => of(body).filter(|&it| it != slot).collect(),
            &Node::Not(inner) => of(inner).collect(),
        };
        variables.retain(|&slot| self.formula.slots[slot].used != Use::Constant);
        variables.sort_unstable();
        variables.dedup();
        self.bytes += size_of::<(Node, Vec<SlotId>)>() + variables.capacity() * size_of::<SlotId>();
        self.m.check_budget(self.bytes)?;
        self.plan.nodes.push(node);
        self.plan.variables.push(variables);
        Ok(self.plan.nodes.len() - 1)
    }

    /// The cheapest parts come first: they settle it soonest, and leave the others the fewest values.
    fn junction(&mut self, needs_all: bool, parts: Vec<NodeId>) -> Faulty<NodeId> {
        let mut flat = Vec::new();
        for part in parts {
            match (&self.plan.nodes[part], needs_all) {
                (Node::All(inner), true) | (Node::Any(inner), false) => flat.extend(inner),
                _ => flat.push(part),
            }
        }
        flat.sort_by_key(|&part| match self.plan.nodes[part] {
            Node::Is(Atom::Precedes(_), _) => 0,
            Node::Is(Atom::Period(_), _) => 1,
            _ => 2,
        });
        match *flat {
            [only] => Ok(only),
            _ => self.add(if needs_all { Node::All(flat) } else { Node::Any(flat) }),
        }
    }

    fn each(
        &mut self,
        parts: Vec<NodeId>,
        step: impl Fn(&mut Self, NodeId) -> Faulty<NodeId>,
    ) -> Faulty<Vec<NodeId>> {
        with_stack(|| parts.into_iter().map(|part| step(self, part)).collect())
    }

    fn negation(&mut self, node: NodeId) -> Faulty<NodeId> {
        if let Some(&known) = self.negations.get(&node) {
            return Ok(known);
        }
        let negation = match self.plan.nodes[node].clone() {
            Node::Is(atom, truth) => self.add(Node::Is(atom, !truth)),
            Node::All(parts) => {
                self.each(parts, Self::negation).and_then(|parts| self.junction(false, parts))
            }
            Node::Any(parts) => self.each(parts, Self::negation).and_then(|parts| self.junction(true, parts)),
            Node::Exists(..) => self.add(Node::Not(node)),
            Node::Not(inner) => Ok(inner),
        }?;
        self.negations.extend([(node, negation), (negation, node)]);
        Ok(negation)
    }

    fn exists(&mut self, slot: SlotId, body: NodeId) -> Faulty<NodeId> {
        let (inside, mut outside): (Vec<_>, Vec<_>) =
            self.plan.conjuncts(body).into_iter().partition(|&part| self.plan.mentions(part, slot));
        // Even with nothing inside, the quantifier stays: there may be no value at all.
        let inside = self.junction(true, inside)?;
        outside.push(match self.plan.nodes[inside].clone() {
            Node::Any(parts) => {
                let parts = self.each(parts, |this, part| this.exists(slot, part))?;
                self.junction(false, parts)?
            }
            _ => self.add(Node::Exists(slot, inside))?,
        });
        self.junction(true, outside)
    }
}
