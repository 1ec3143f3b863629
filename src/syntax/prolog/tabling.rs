//! Which predicates are tabled: those that ask for it, and the recursive ones that are pure and function-free.

use std::collections::{BTreeMap, BTreeSet};

use super::survey::{Survey, indicators};
use crate::ir::{Statement, StatementKind};
use crate::syntax::goals::{Key, key, listed, variables};
use crate::term::{Kind, Term};

#[derive(Default)]
pub(super) struct Tabling {
    pub tabled: BTreeSet<Key>,
    /// The predicates that depend on their own negation, or are in one cycle with such a predicate.
    pub three_valued: BTreeSet<Key>,
}

/// A predicate in the graph of calls.
#[derive(Clone, Default)]
struct Node {
    /// Each callee, and whether the call is negated.
    calls: Vec<(usize, bool)>,
    callers: Vec<usize>,
    /// It cuts, builds terms, computes new values or has an effect.
    is_impure: bool,
    has_effects: bool,
}

const TESTS: &str = "true/0 fail/0 false/0 =/2 \\=/2 ==/2 \\==/2 </2 >/2 =</2 >=/2 =:=/2 =\\=/2 @</2 @>/2 @=</2 \
    @>=/2 atom/1 number/1 integer/1 float/1 atomic/1 string/1 less/2 lessequ/2 more/2 moreequ/2 \
    greater/2 greaterThan/2 greaterThanOrEqual/2 lessThan/2 lessThanOrEqual/2 equal/2 notEqual/2";

/// The built-ins, other than tests, that a predicate below a tabled one may call.
const WITHOUT_EFFECTS: &str =
    "!/0 is/2 ->/2 member/2 memberchk/2 append/3 length/2 between/3 succ/2 plus/3 var/1 nonvar/1";

fn builds_terms(args: &[Term]) -> bool {
    args.iter().any(|arg| {
        matches!(arg.bare().kind, Kind::Compound(..) | Kind::List(_)) && !variables(arg).is_empty()
    })
}

impl Tabling {
    pub fn of(statements: &[&Statement], survey: &Survey) -> Self {
        let index: BTreeMap<&Key, usize> = survey.defined.iter().zip(0..).collect();
        let mut nodes = vec![Node::default(); index.len()];
        let mut tabling = Self::default();
        for statement in statements {
            match &statement.kind {
                StatementKind::Clause(clause) => {
                    let Some((&caller, body)) =
                        key(&clause.head).and_then(|key| index.get(&key)).zip(clause.body.as_ref())
                    else {
                        continue;
                    };
                    nodes[caller].is_impure |=
                        clause.head.as_compound().is_some_and(|(_, args)| builds_terms(args));
                    add_calls(&mut nodes, caller, body, &index, survey);
                }
                StatementKind::Directive(goal) => {
                    if let Some(("table", [declared])) = goal.as_compound() {
                        tabling.tabled.extend(indicators(declared));
                    }
                }
                _ => {}
            }
        }
        let mut pending: Vec<_> = (0..nodes.len()).filter(|&node| nodes[node].has_effects).collect();
        while let Some(node) = pending.pop() {
            for caller in nodes[node].callers.clone() {
                pending.extend((!std::mem::replace(&mut nodes[caller].has_effects, true)).then_some(caller));
            }
        }
        let keys: Vec<_> = survey.defined.iter().collect();
        for members in components(&nodes) {
            let calls =
                || members.iter().flat_map(|&node| &nodes[node].calls).filter(|(to, _)| members.contains(to));
            let keys = || members.iter().map(|&node| keys[node].clone());
            let is_pure = members.iter().all(|&node| !nodes[node].is_impure && !nodes[node].has_effects);
            // The runtime answers for these, and asks their clauses about histories that are not yet whole.
            let is_extended =
                keys().any(|(name, arity)| listed("happens/2 holdsAt/2 mvi/2 valueAt/3", &name, arity));
            if is_pure && !is_extended && calls().next().is_some() {
                tabling.tabled.extend(keys());
            }
            if calls().any(|&(_, negated)| negated) && keys().all(|key| tabling.tabled.contains(&key)) {
                tabling.three_valued.extend(keys());
            }
        }
        tabling
    }
}

fn add_calls(nodes: &mut [Node], caller: usize, body: &Term, index: &BTreeMap<&Key, usize>, survey: &Survey) {
    let mut pending = vec![(body, false)];
    while let Some((goal, negated)) = pending.pop() {
        let Some(((name, args), called)) = goal.as_compound().zip(key(goal)) else {
            nodes[caller].has_effects = true;
            continue;
        };
        match (name, args) {
            ("," | ";", [a, b]) => pending.extend([(a, negated), (b, negated)]),
            ("not" | "\\+", [inner]) => pending.push((inner, true)),
            ("tnot", [inner]) if !survey.owns(&called) => pending.push((inner, true)),
            _ if survey.owns(&called) => {
                // Strong negation wraps an atom, and builds no term.
                let args = match (name, args) {
                    ("neg", [atom]) => atom.as_compound().map_or(args, |(_, args)| args),
                    _ => args,
                };
                nodes[caller].is_impure |= builds_terms(args);
                if let Some(&callee) = index.get(&called) {
                    nodes[caller].calls.push((callee, negated));
                    nodes[callee].callers.push(caller);
                }
            }
            _ if listed(TESTS, name, args.len()) => {
                nodes[caller].is_impure |= name == "=" && builds_terms(args)
            }
            _ => {
                nodes[caller].is_impure = true;
                nodes[caller].has_effects |= !listed(WITHOUT_EFFECTS, name, args.len());
                pending.extend(args.iter().filter(|_| name == "->").map(|part| (part, negated)));
            }
        }
    }
}

/// The sets of predicates that call each other.
fn components(nodes: &[Node]) -> Vec<BTreeSet<usize>> {
    let calls =
        nodes.iter().enumerate().flat_map(|(caller, node)| node.calls.iter().map(move |it| (caller, it.0)));
    let mut sets = vec![BTreeSet::new(); nodes.len()];
    for (node, set) in crate::ir::components(nodes.len(), &calls.collect::<Vec<_>>()).into_iter().enumerate()
    {
        sets[set].insert(node);
    }
    sets
}
