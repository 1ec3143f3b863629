//! The order of events that a file states with `beforeFact/2`.

use std::collections::VecDeque;

use rustc_hash::{FxHashMap, FxHashSet};

use super::summary::{Key, Summary};
use crate::diagnostic::{Diagnostic, Position};
use crate::ir::components;
use crate::solve::brief;
use crate::temporal::describe_cycle;
use crate::term::{Packed, Term};

#[derive(Default)]
pub(super) struct Order {
    events: FxHashMap<Packed, usize>,
    edges: Vec<(usize, usize)>,
    places: Vec<Position>,
    /// The facts that have a variable where an event or a property must be named.
    pub open_facts: Vec<(String, Position)>,
}

impl Order {
    pub(super) fn add(&mut self, earlier: &Term, later: &Term, at: Position) {
        let edge = [earlier, later].map(|event| {
            let next = self.events.len();
            *self.events.entry(Packed::data(event)).or_insert(next)
        });
        self.edges.push(edge.into());
        self.places.push(at);
    }

    pub(super) fn is_empty(&self) -> bool {
        self.edges.is_empty() && self.open_facts.is_empty()
    }
}

/// Reports each group of events that precede each other at the last fact that orders two of them.
pub(super) fn cycles(summary: &Summary, found: &mut Vec<Diagnostic>) {
    let Order { events, edges, places, .. } = &summary.order;
    let component = components(events.len(), edges);
    let is_on_cycle = |&(from, to): &(usize, usize)| component[from] == component[to];
    let mut next = vec![Vec::new(); events.len()];
    edges.iter().filter(|edge| is_on_cycle(edge)).for_each(|&(from, to)| next[from].push(to));
    let names: FxHashMap<usize, &Packed> = events.iter().map(|(name, &event)| (event, name)).collect();
    let mut reported = FxHashSet::default();
    for (&(from, to), &at) in edges.iter().zip(places).rev().filter(|(edge, _)| is_on_cycle(edge)) {
        if reported.insert(component[from]) {
            let mut cycle = shortest_path(&next, to, from);
            cycle.rotate_right(1);
            let shown: Vec<_> = cycle.iter().map(|event| brief(&names[event].to_term())).collect();
            found.push(Diagnostic::error("cyclic-order", &summary.file, at, describe_cycle(&shown)));
        }
    }
}

/// With both its ends. There must be one.
fn shortest_path(next: &[Vec<usize>], from: usize, to: usize) -> Vec<usize> {
    let (mut previous, mut pending) = (FxHashMap::from_iter([(from, None)]), VecDeque::from([from]));
    while let Some(event) = pending.pop_front() {
        for &later in &next[event] {
            previous.entry(later).or_insert_with(|| {
                pending.push_back(later);
                Some(event)
            });
        }
    }
    let mut path: Vec<_> = std::iter::successors(Some(to), |event| *previous.get(event)?).collect();
    path.reverse();
    path
}

/// Names such as `prop/1` are anybody's, unless the file asks a quantified query.
pub(super) fn open_facts(summary: &Summary, found: &mut Vec<Diagnostic>) {
    let is_asked = |(name, arity): (&str, usize)| {
        summary.find(&Key::new(name.into(), arity)).is_some_and(|query| !query.is_defined)
    };
    for (fact, at) in &summary.order.open_facts {
        if [("holds", 1), ("counterexample", 2)].into_iter().any(is_asked) {
            let message = format!("{fact} must have no variable in it");
            let mut error = Diagnostic::error("unbound-formula", &summary.file, *at, message);
            error.help = Some("name the event or property, or write a rule that lists them".into());
            found.push(error);
        }
    }
}
