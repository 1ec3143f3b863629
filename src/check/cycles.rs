//! Negation through recursion, and ECA rules that wake each other.

use rustc_hash::FxHashMap;

use super::summary::{Access, Call, Outline, Owner, Summary};
use crate::diagnostic::Diagnostic;
use crate::ir::components;

pub(super) fn negation_through_recursion(summary: &Summary, calls: &[&Call], found: &mut Vec<Diagnostic>) {
    if !calls.iter().any(|call| call.is_negated) {
        return;
    }
    // What the engine calls, such as `holdsAt/2`, stands for many predicates, which its arguments tell apart.
    let edge = |call: &Call| match call.owner {
        Owner::Clause(caller) if !call.avoids_own_clause => {
            (!summary.predicates[caller].key.is_called_by_engine()).then_some((caller, call.callee))
        }
        _ => None,
    };
    let edges: Vec<_> = calls.iter().filter_map(|call| edge(call)).collect();
    let component = components(summary.predicates.len(), &edges);
    for call in calls.iter().filter(|call| call.is_negated) {
        let Some((caller, callee)) = edge(call).filter(|&(a, b)| component[a] == component[b]) else {
            continue;
        };
        let (key, negated) = (&summary.predicates[caller].key, &summary.predicates[callee].key);
        let message = match caller == callee {
            true => format!("{key} depends on its own negation"),
            false => format!("{key} depends on the negation of {negated}, which depends on {key}"),
        };
        found.push(summary.warning("negation-cycle", call.at, message));
    }
}

/// The graph of causes: a node for each ECA rule, and three for each predicate.
struct Causes {
    rules: usize,
    edges: Vec<(usize, usize)>,
}

impl Causes {
    /// The node for running the goals of `owner`.
    fn running(&self, owner: Owner) -> Option<usize> {
        match owner {
            Owner::Trigger(rule) | Owner::Response(rule) => Some(rule),
            Owner::Clause(predicate) => Some(self.rules + 3 * predicate),
            Owner::Other => None,
        }
    }

    /// The node for `owner` gaining a solution, or losing one. Only a gain wakes a rule.
    fn changing(&self, owner: Owner, is_loss: bool) -> Option<usize> {
        match owner {
            Owner::Trigger(rule) if !is_loss => Some(rule),
            Owner::Clause(predicate) => Some(self.rules + 3 * predicate + 1 + usize::from(is_loss)),
            _ => None,
        }
    }

    fn link(&mut self, from: Option<usize>, to: Option<usize>) {
        self.edges.extend(from.zip(to));
    }

    /// Links each update to the look-ups that its fact may match. A huge file gets only a part of the links.
    fn link_updates(&mut self, updates: &[Access], lookups: &[Access]) {
        const MAX_COMPARISONS: usize = 2_000_000;
        let (mut by_predicate, mut by_first) =
            (FxHashMap::<_, Vec<_>>::default(), FxHashMap::<_, Vec<_>>::default());
        for lookup in lookups {
            by_predicate.entry(lookup.predicate).or_default().push(lookup);
            by_first.entry((lookup.predicate, lookup.outline.0[0])).or_default().push(lookup);
        }
        let pairs = updates.iter().filter(|update| update.owner != Owner::Other).flat_map(|update| {
            let groups = match update.outline.0[0] {
                0 => [by_predicate.get(&update.predicate), None],
                first => [first, 0].map(|first| by_first.get(&(update.predicate, first))),
            };
            groups.into_iter().flatten().flatten().map(move |lookup| (update, lookup))
        });
        for (update, lookup) in pairs.take(MAX_COMPARISONS) {
            if update.outline.may_unify(lookup.outline) {
                let is_loss = update.is_negative != lookup.is_negative;
                self.link(self.running(update.owner), self.changing(lookup.owner, is_loss));
            }
        }
    }
}

pub(super) fn rules_that_wake_each_other(summary: &Summary, calls: &[&Call], found: &mut Vec<Diagnostic>) {
    const MAX_NAMED: usize = 5;
    if summary.rules.is_empty() || summary.updates.is_empty() {
        return;
    }
    let mut causes = Causes { rules: summary.rules.len(), edges: Vec::new() };
    let events = summary.predicates.iter().position(|it| it.key.holds_events() && it.key.name == *"occurs");
    let mut lookups = summary.event_lookups.clone();
    for call in calls {
        let (callee, as_owner) = (&summary.predicates[call.callee], Owner::Clause(call.callee));
        causes.link(causes.running(call.owner), causes.running(as_owner));
        for is_loss in [false, true] {
            causes.link(
                causes.changing(as_owner, is_loss),
                causes.changing(call.owner, is_loss != call.is_negated),
            );
        }
        let lookup = |predicate, outline| Access {
            owner: call.owner,
            predicate,
            outline,
            is_negative: call.is_negated,
        };
        if !callee.key.holds_events() {
            lookups.push(lookup(call.callee, call.outline));
        }
        let event = callee.event_argument.and_then(|at| call.outline.0.get(at)).filter(|&&name| name != 0);
        lookups.extend(events.zip(event).map(|(events, &name)| lookup(events, Outline([name, 0, 0, 0]))));
    }
    causes.link_updates(&summary.updates, &lookups);

    let component = components(causes.rules + 3 * summary.predicates.len(), &causes.edges);
    let mut is_cycle = vec![false; component.len()];
    for &(from, _) in causes.edges.iter().filter(|&&(from, to)| component[from] == component[to]) {
        is_cycle[component[from]] = true;
    }
    let mut cycles = FxHashMap::<usize, Vec<_>>::default();
    for (rule, &component) in summary.rules.iter().zip(&component).filter(|&(_, &it)| is_cycle[it]) {
        cycles.entry(component).or_default().push(rule);
    }
    for rules in cycles.values() {
        let named = rules.iter().take(MAX_NAMED);
        let mut names: Vec<_> =
            named.map(|(label, at)| label.clone().unwrap_or_else(|| format!("line {}", at.line))).collect();
        names.extend((rules.len() > MAX_NAMED).then(|| format!("and {} more", rules.len() - MAX_NAMED)));
        let message = match rules.len() {
            1 => "this rule can trigger itself".into(),
            _ => format!("these rules can trigger each other: {}", names.join(", ")),
        };
        found.push(summary.warning("trigger-cycle", rules[0].1, message));
    }
}
