//! The events, their order and the periods, read from the rule base and kept until it changes.

use std::sync::Arc;

use super::describe_cycle;
use super::effects::Effects;
use super::formula::Sort;
use super::names::{Names, open_goal};
use super::order::{Cycle, Order};
use super::periods::Periods;
use super::spans::{self, Spans};
use crate::solve::{Fault, Faulty, Footing, Machine, brief, builtin};
use crate::term::{Functor, Packed, Symbol, Term};

pub(super) struct Structure {
    /// Numbered by rank.
    events: Names,
    properties: Names,
    properties_in_range: usize,
    /// For each event, those that follow it.
    pub later: Vec<Spans>,
    pub periods: Periods,
    pub bytes: usize,
}

struct Kept {
    footing: Footing,
    structure: Arc<Structure>,
}

impl Structure {
    pub(super) fn current(m: &mut Machine) -> Faulty<Arc<Self>> {
        let marker = Packed::data(&Term::compound("holds", vec![Term::var("_")]));
        if m.ancestors.contains(&marker) {
            let message = "the events, their effects and their order may not depend on a quantified query";
            return Err(Fault::explained("circularity_error", message));
        }
        // While the index of fluents is being repaired, the derived events are not all there.
        let is_settled = m.lent.is_none();
        if let Some(kept) = m.memo.take_if(|_| is_settled).and_then(|memo| memo.downcast::<Kept>().ok())
            && m.still_stands(&kept.footing)
        {
            let structure = Arc::clone(&kept.structure);
            m.memo = Some(kept);
            return Ok(structure);
        }
        let reads = builtin(Functor::new(Symbol::new("holds").id(), 1)).into_iter().flat_map(|it| &it.reads);
        let footing = m.footing(reads.map(|(name, arity)| Functor::new(name.id(), *arity)));
        m.ancestors.push(marker);
        let read = m.scoped(Self::read);
        m.ancestors.pop();
        let structure = Arc::new(read?);
        if is_settled {
            m.memo = Some(Box::new(Kept { footing, structure: Arc::clone(&structure) }));
        }
        Ok(structure)
    }

    fn read(m: &mut Machine) -> Faulty<Self> {
        let (mut names, mut events, mut history, mut edges) =
            (Names::default(), Vec::new(), Vec::new(), Vec::new());
        let (goal, [event]) = open_goal(m, "happens");
        m.all(goal, |m| names.number_in(m, event, goal).map(|_| true))?;
        events.extend((0..names.all.len()).map(|node| (node, false)));

        let ((goal, [event, time]), at) = (open_goal(m, "happens"), m.heap.hold("at".into()));
        let name = m.heap.new_compound(at, &[event, time]);
        m.all(goal, |m| {
            let node = names.number_in(m, name, goal)?;
            history.push((m.instant(time)?.micros(), node));
            Ok(true)
        })?;
        history.sort_unstable();
        history.dedup();
        events.extend(history.iter().map(|&(_, node)| (node, true)));
        let count = names.all.len();

        let (goal, [earlier, later]) = open_goal(m, "beforeFact");
        m.all(goal, |m| {
            edges.push((names.number_in(m, earlier, goal)?, names.number_in(m, later, goal)?));
            m.check_budget(names.bytes + 2 * size_of_val(edges.as_slice())).map(|()| true)
        })?;
        let mut next = vec![Vec::new(); names.all.len()];
        edges.into_iter().for_each(|(earlier, later)| next[earlier].push(later));
        // A node between two instants spares an edge for each pair of their events.
        let instants: Vec<_> = history.chunk_by(|a, b| a.0 == b.0).collect();
        for (before, after) in instants.iter().zip(instants.iter().skip(1)) {
            let between = next.len();
            before.iter().for_each(|&(_, node)| next[node].push(between));
            next.push(after.iter().map(|&(_, node)| node).collect());
        }
        let order = match Order::of(m, &next, count)? {
            Ok(order) => order,
            Err(cycle) => return Err(cyclic(m, &names, &cycle)?),
        };

        let effects = Effects::read(m, &names, &events)?;
        let periods = Periods::of(m, &order, &effects)?;
        names.renumber(&order.ranks);
        Ok(Self {
            bytes: names.bytes + effects.names.bytes + order.bytes + periods.bytes,
            events: names,
            properties: effects.names,
            properties_in_range: effects.in_range,
            later: order.later,
            periods,
        })
    }

    pub(super) fn names(&self, sort: Sort) -> &Names {
        match sort {
            Sort::Event => &self.events,
            Sort::Property => &self.properties,
        }
    }

    /// What a variable ranges over.
    pub(super) fn range(&self, sort: Sort) -> Spans {
        spans::below(match sort {
            Sort::Event => self.events.all.len(),
            Sort::Property => self.properties_in_range,
        } as u32)
    }
}

/// The error for a cycle, at the last clause that is a part of it.
fn cyclic(m: &mut Machine, names: &Names, cycle: &Cycle) -> Faulty<Box<Fault>> {
    let members: Vec<_> = cycle.iter().filter_map(|&node| names.all.get(node)).collect();
    let (before, mut clauses) = (m.heap.hold("beforeFact".into()), Vec::new());
    for (place, (earlier, later)) in members.iter().zip(members.iter().cycle().skip(1)).enumerate() {
        let pair = [earlier, later].map(|name| m.heap.load(name));
        let edge = m.heap.new_compound(before, &pair);
        clauses.extend(m.matching(edge)?.into_iter().map(|clause| (place, clause)));
    }
    let last = clauses.into_iter().max_by_key(|(_, clause)| (clause.is_ground_fact, clause.order));
    let mut shown: Vec<_> = members.iter().map(|name| brief(&name.to_term())).collect();
    shown.rotate_left(last.as_ref().map_or(0, |it| it.0));
    let mut fault = Fault::explained("order_error", describe_cycle(&shown));
    fault.origin = last.and_then(|(_, clause)| clause.origin());
    Ok(fault)
}
