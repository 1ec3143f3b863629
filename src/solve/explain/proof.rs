//! Finding a proof in which no goal rests on itself.
//!
//! Goals and their derivations form a graph, which is explored breadth first. A goal counts as proved once all the
//! premises of one of its derivations are, so the derivations that are chosen cannot form a circle.

use std::rc::Rc;
use std::time::{Duration, Instant};

use rustc_hash::{FxHashMap, FxHashSet};

use super::Explainer;
use super::body::{Call, Flow, Observer, Step, Way};
use super::text::{Lines, MAX_DEPTH, source};
use crate::kb::Kb;
use crate::solve::{Cause, Faulty};
use crate::term::{Cell, Packed};

/// How long to look for a whole proof when one that is cut short is at hand.
const PATIENCE: Duration = Duration::from_secs(2);
/// How many bytes of goals are kept for later answers, and how many one search may add.
const MAX_BYTES: usize = 64 << 20;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Breadth {
    /// The first derivation of each goal. That is how Prolog proves it, but with tabling it may go round in a circle.
    First,
    All,
}

impl Breadth {
    /// The most derivations to take from one clause, and the most goals to derive.
    fn limits(self) -> (usize, usize) {
        match self {
            Self::First => (1, 400),
            Self::All => (10_000, 20_000),
        }
    }
}

/// A goal that holds.
#[derive(Clone)]
pub(super) struct Claim {
    pub call: Call,
    pub answer: Packed,
}

/// The state is told by its address, so whatever holds a key must hold the state too.
type Key = (Packed, *const Kb);

impl Claim {
    fn key(&self) -> Key {
        (self.answer.clone(), Rc::as_ptr(&self.call.state))
    }
}

struct Derivation {
    way: Way,
    premises: Vec<Claim>,
}

type Derivations = Rc<[Rc<Derivation>]>;

/// What the proofs of one query's answers share.
#[derive(Default)]
pub(super) struct Known {
    derivations: FxHashMap<(Key, Breadth), (Claim, Derivations)>,
    bytes: usize,
    has_lost_patience: bool,
}

/// Collects the solutions of a body that give `goal` the wanted answer.
struct Collector<'a> {
    goal: Cell,
    answer: &'a Packed,
    found: Vec<Vec<Claim>>,
    limit: usize,
}

impl Observer for Collector<'_> {
    fn solved(&mut self, explainer: &mut Explainer, steps: &[Step]) -> Faulty<Flow> {
        explainer.scoped(|this| {
            let heap = &mut this.machine.heap;
            let wanted = heap.load(self.answer);
            let before = heap.pack(wanted)?;
            if heap.unify(self.goal, wanted) && heap.pack(wanted)? == before {
                let claim = |step: &Step| {
                    let has_ways = this.has_ways(&step.exit);
                    let answer =
                        if has_ways { this.machine.heap.pack(step.goal)? } else { step.exit.clone() };
                    this.known.bytes += 2 * answer.bytes() + size_of::<Claim>();
                    Ok(Claim { call: step.call.clone(), answer })
                };
                self.found.push(steps.iter().map(claim).collect::<Faulty<_>>()?);
            }
            let is_enough = self.found.len() >= self.limit || this.known.bytes > 2 * MAX_BYTES;
            Ok(if is_enough && !self.found.is_empty() { Flow::Stop } else { Flow::Retry })
        })
    }
}

enum Reason {
    /// By a derivation, whose premises are these nodes.
    Derived(Rc<Derivation>, Vec<usize>),
    BuiltIn,
    /// A goal about a fluent, and the events behind it.
    Caused(String),
    /// The machine proved it, but running its clauses again did not.
    Irreproducible,
    /// Beyond the limits of the search.
    Unexplored,
}

struct Node {
    claim: Claim,
    depth: usize,
    reason: Option<Reason>,
    /// The edges that wait for this node.
    waiting: Vec<usize>,
}

struct Edge {
    conclusion: usize,
    reason: Option<Reason>,
    missing: usize,
}

/// Node 0 is the goal to prove.
#[derive(Default)]
struct Graph {
    nodes: Vec<Node>,
    edges: Vec<Edge>,
    numbers: FxHashMap<Key, usize>,
    is_cut_short: bool,
}

impl Graph {
    fn node(&mut self, claim: &Claim, depth: usize) -> usize {
        *self.numbers.entry(claim.key()).or_insert_with(|| {
            self.nodes.push(Node { claim: claim.clone(), depth, reason: None, waiting: Vec::new() });
            self.nodes.len() - 1
        })
    }

    fn add(&mut self, conclusion: usize, derivation: &Rc<Derivation>) {
        let depth = self.nodes[conclusion].depth + 1;
        let premises: Vec<usize> = derivation.premises.iter().map(|claim| self.node(claim, depth)).collect();
        let mut missing = 0;
        for &premise in &premises {
            if self.nodes[premise].reason.is_none() {
                self.nodes[premise].waiting.push(self.edges.len());
                missing += 1;
            }
        }
        let reason = Reason::Derived(Rc::clone(derivation), premises);
        match missing {
            0 => self.settle(conclusion, reason),
            _ => self.edges.push(Edge { conclusion, reason: Some(reason), missing }),
        }
    }

    fn settle(&mut self, node: usize, reason: Reason) {
        let mut pending = std::collections::VecDeque::from([(node, reason)]);
        while let Some((node, reason)) = pending.pop_front() {
            self.nodes[node].reason.get_or_insert(reason);
            for edge in std::mem::take(&mut self.nodes[node].waiting) {
                let edge = &mut self.edges[edge];
                edge.missing -= 1;
                pending.extend(edge.reason.take_if(|_| edge.missing == 0).map(|it| (edge.conclusion, it)));
            }
        }
    }

    fn is_proved(&self) -> bool {
        self.nodes[0].reason.is_some()
    }

    fn write(&self, depth: usize, lines: &mut Lines) {
        let (mut pending, mut shown) = (vec![(0, depth)], FxHashSet::default());
        while let Some((number, depth)) = pending.pop().filter(|_| !lines.is_full()) {
            let Node { claim, reason, .. } = &self.nodes[number];
            let note = match reason {
                Some(Reason::Derived(_, premises)) if !premises.is_empty() && !shown.insert(number) => {
                    "shown above".into()
                }
                Some(Reason::Derived(derivation, premises)) => {
                    pending.extend(premises.iter().rev().map(|&premise| (premise, depth + 1)));
                    match &derivation.way {
                        Way::Clause(clause) => source(clause),
                        _ => "built-in".into(),
                    }
                }
                Some(Reason::BuiltIn) if super::text::negated(&claim.answer).is_some() => {
                    "has no proof".into()
                }
                Some(Reason::Caused(events)) => events.clone(),
                Some(Reason::BuiltIn) => "built-in".into(),
                Some(Reason::Irreproducible) => "held, but its proof cannot be repeated".into(),
                Some(Reason::Unexplored) | None => "holds; explain this goal to see more".into(),
            };
            lines.goal(depth, &claim.answer, note);
        }
    }
}

impl Explainer {
    pub(super) fn prove_query(&mut self, values: &Packed, lines: &mut Lines) -> Faulty<()> {
        let any = Packed::data(&crate::term::Term::var("_"));
        let claim = Claim { call: Call { goal: any, state: Rc::clone(&self.start) }, answer: values.clone() };
        match self.derive(&claim, true, Breadth::First)?.first() {
            Some(query) => query.premises.iter().try_for_each(|premise| self.prove(premise, 1, lines))?,
            None => lines.remark("this answer's proof cannot be repeated"),
        }
        Ok(())
    }

    pub(super) fn prove(&mut self, claim: &Claim, depth: usize, lines: &mut Lines) -> Faulty<()> {
        if lines.is_full() {
            return Ok(());
        }
        let mut graph = self.search(claim, Breadth::First)?;
        if !graph.is_proved() {
            graph = self.search(claim, Breadth::All)?;
        } else if graph.is_cut_short && !self.known.has_lost_patience {
            // Other derivations may be shorter, but the query never tried them, and they may not end.
            let (deadline, soon) = (self.machine.budget.deadline, Instant::now() + PATIENCE);
            self.machine.budget.deadline = Some(deadline.map_or(soon, |deadline| deadline.min(soon)));
            match self.search(claim, Breadth::All) {
                Ok(wider) if wider.is_proved() => graph = wider,
                _ => self.known.has_lost_patience = true,
            }
            self.machine.budget.deadline = deadline;
        }
        graph.write(depth, lines);
        Ok(())
    }

    fn search(&mut self, claim: &Claim, breadth: Breadth) -> Faulty<Graph> {
        if self.known.bytes > MAX_BYTES {
            (self.known.derivations, self.known.bytes) = Default::default();
        }
        let mut graph = Graph::default();
        let (mut next, mut derived) = (graph.node(claim, 0), 0);
        while let Some(Node { claim, depth, .. }) = graph.nodes.get(next).filter(|_| !graph.is_proved()) {
            let (claim, depth) = (claim.clone(), *depth);
            if !self.within(&claim.call.state, |this| this.has_ways(&claim.answer)) {
                graph.settle(next, self.built_in(&claim));
            } else if depth >= MAX_DEPTH || derived >= breadth.limits().1 || self.known.bytes > 2 * MAX_BYTES
            {
                graph.is_cut_short = true;
                graph.settle(next, Reason::Unexplored);
            } else {
                derived += 1;
                self.machine.check_budget(0)?;
                let derivations = self.derivations(&claim, breadth)?;
                derivations.iter().for_each(|derivation| graph.add(next, derivation));
                if derivations.is_empty() {
                    let is_library = super::text::is_library(&claim.answer);
                    graph.settle(
                        next,
                        if is_library { self.built_in(&claim) } else { Reason::Irreproducible },
                    );
                }
            }
            next += 1;
        }
        Ok(graph)
    }

    fn built_in(&mut self, claim: &Claim) -> Reason {
        let denied =
            super::text::negated(&claim.answer).map(|goal| Packed::data(&claim.answer.part_to_term(goal)));
        let account = self.account(denied.as_ref().unwrap_or(&claim.answer), &claim.call.state);
        account.map_or(Reason::BuiltIn, Reason::Caused)
    }

    fn derivations(&mut self, claim: &Claim, breadth: Breadth) -> Faulty<Derivations> {
        let key = (claim.key(), breadth);
        if let Some((_, known)) = self.known.derivations.get(&key) {
            return Ok(Rc::clone(known));
        }
        let found: Derivations = self.derive(claim, false, breadth)?.into_iter().map(Rc::new).collect();
        self.known.derivations.insert(key, (claim.clone(), Rc::clone(&found)));
        Ok(found)
    }

    /// Calling the answer itself is quick. A clause that asks what is bound needs the call as it was made.
    fn derive(&mut self, claim: &Claim, is_query: bool, breadth: Breadth) -> Faulty<Vec<Derivation>> {
        let mut found = Vec::new();
        for goal in [&claim.answer, &claim.call.goal] {
            let call = Call { goal: goal.clone(), state: Rc::clone(&claim.call.state) };
            let ways = if is_query { Box::new(std::iter::once(Way::Query)) } else { self.ways(&call)? };
            let outcome = self.within(&call.state, |this| {
                for way in ways {
                    let (flow, bodies) = this.scoped(|this| {
                        let goal = this.machine.heap.load(goal);
                        let mut collector = Collector {
                            goal,
                            answer: &claim.answer,
                            found: Vec::new(),
                            limit: breadth.limits().0,
                        };
                        (this.attempt(goal, &way, &mut collector), collector.found)
                    });
                    found
                        .extend(bodies.into_iter().map(|premises| Derivation { way: way.clone(), premises }));
                    if flow? == Some(Flow::Cut) || breadth == Breadth::First && !found.is_empty() {
                        break;
                    }
                }
                Faulty::Ok(())
            });
            match outcome {
                Err(fault) if !matches!(fault.cause, Cause::Error(_) | Cause::Thrown(_)) => {
                    return Err(fault);
                }
                _ if !found.is_empty() => break,
                _ => {}
            }
        }
        Ok(found)
    }
}
