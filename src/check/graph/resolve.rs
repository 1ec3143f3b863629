//! From a sketch to a graph: variables get their names, and what rested on a redefined built-in is dropped.

use rustc_hash::{FxHashMap, FxHashSet};

use super::sketch::{Link, MAX_NAMES, Name, Sketch, Subject};
use super::{Graph, Node, Sort};
use crate::check::summary::{Key, PredicateId, Summary};
use crate::solve::brief;
use crate::term::{Term, with_stack};

/// What RTEC's rule bases declare about their fluents. These say nothing of what bears on what.
const RTEC_DECLARATIONS: [&str; 9] = [
    "grounding",
    "index",
    "dynamicDomain",
    "needsGrounding",
    "collectIntervals",
    "points",
    "buildFromPoints",
    "fi",
    "p",
];

struct Resolver<'a> {
    sketch: &'a Sketch,
    summary: &'a Summary,
    graph: Graph,
    ids: FxHashMap<Node, usize>,
    /// The predicates that the files have clauses for.
    stated: FxHashSet<PredicateId>,
    called: FxHashSet<PredicateId>,
    expectations: Vec<&'a Key>,
    modules: FxHashMap<&'a Key, Vec<usize>>,
    event_types: FxHashMap<&'a str, Vec<&'a Key>>,
    /// `None` for a variable that may be anything, or that is being worked out.
    values: FxHashMap<usize, Option<Vec<&'a Key>>>,
}

pub(super) fn graph(sketch: &Sketch, summary: &Summary) -> Graph {
    let mut resolver = Resolver {
        sketch,
        summary,
        graph: Graph::default(),
        ids: FxHashMap::default(),
        stated: FxHashSet::default(),
        called: summary.calls.iter().map(|call| call.callee).collect(),
        expectations: Vec::new(),
        modules: FxHashMap::default(),
        event_types: FxHashMap::default(),
        values: FxHashMap::default(),
    };
    for subject in &sketch.subjects {
        match subject {
            Subject::Predicate(id) => _ = resolver.stated.insert(*id),
            Subject::Named(Sort::Expectation, Name::Known(key)) => resolver.expectations.push(key),
            _ => {}
        }
    }
    sketch.members.iter().for_each(|(id, member)| resolver.modules.entry(id).or_default().push(*member));
    resolver.modules.values_mut().for_each(|members| members.sort_unstable());
    for subject in &sketch.subjects {
        resolver.nodes(subject).into_iter().for_each(|node| _ = resolver.id(node));
    }
    // What consumes events by name comes last, when the types of that name are known.
    let (late, early): (Vec<_>, Vec<_>) =
        sketch.links.iter().partition(|link| matches!(link.to, Subject::EventsCalled(_)));
    early.into_iter().chain(late).for_each(|link| resolver.draw(link));
    resolver.graph
}

impl<'a> Resolver<'a> {
    fn id(&mut self, node: Node) -> usize {
        *self.ids.entry(node).or_insert_with_key(|node| {
            self.graph.nodes.push(node.clone());
            self.graph.nodes.len() - 1
        })
    }

    fn draw(&mut self, link: &'a Link) {
        if link.through.is_some_and(|builtin| self.stated.contains(&builtin)) {
            return;
        }
        let (sources, targets) = (self.nodes(&link.from), self.nodes(&link.to));
        for (from, to) in sources.iter().flat_map(|from| targets.iter().map(move |to| (from, to))) {
            let mut relations = vec![(link.relation, link.is_negated)];
            if let (Subject::Verdict(verdict, _), Sort::Expectation) = (&link.from, from.sort) {
                relations.push((*verdict, link.is_negated));
            }
            let ends = (self.id(from.clone()), self.id(to.clone()));
            self.graph.edges.entry(ends).or_default().0.extend(relations);
        }
    }

    fn nodes(&mut self, subject: &'a Subject) -> Vec<Node> {
        match subject {
            Subject::Node(node) => vec![node.clone()],
            Subject::Predicate(id) => self.predicate(*id).into_iter().collect(),
            Subject::Stated(id) => {
                self.predicate(*id).into_iter().filter(|_| self.stated.contains(id)).collect()
            }
            Subject::Change { fluent, .. } if self.sketch.has_interval_rules => {
                self.named(Sort::Fluent, fluent)
            }
            Subject::Change { event, .. } => self.named(Sort::Event, event),
            Subject::Named(sort, name) => self.named(*sort, name),
            Subject::Switch(name) if self.sketch.has_interval_rules => self.named(Sort::Fluent, name),
            Subject::Argument(id, at, name) if self.summary.predicates[*id].event_argument == Some(*at) => {
                self.named(Sort::Event, name)
            }
            Subject::Switch(..) | Subject::Argument(..) => Vec::new(),
            Subject::Verdict(verdict, name) => {
                let names = self.names(name);
                let meant =
                    self.expectations.iter().filter(|it| names.as_ref().is_none_or(|all| all.contains(it)));
                let nodes: Vec<_> = meant.map(|key| node(Sort::Expectation, key)).collect();
                let event = Key::new(verdict.word().unwrap_or_default().into(), 1);
                if nodes.is_empty() { vec![node(Sort::Event, &event)] } else { nodes }
            }
            Subject::EventsCalled(name) => {
                let names = self.names(name).unwrap_or_default();
                let types = names.iter().filter_map(|key| self.event_types.get(key.name.as_str())).flatten();
                types.map(|key| node(Sort::Event, key)).collect()
            }
            Subject::Module(name) => {
                let ids = self.names(name).unwrap_or_default();
                let members: Vec<usize> =
                    ids.iter().filter_map(|id| self.modules.get(id)).flatten().copied().collect();
                members.into_iter().flat_map(|member| self.nodes(&self.sketch.subjects[member])).collect()
            }
        }
    }

    fn predicate(&self, id: PredicateId) -> Option<Node> {
        let predicate = &self.summary.predicates[id];
        let (key, name) = (&predicate.key, predicate.key.name.as_str());
        if self.sketch.has_rtec_rules && RTEC_DECLARATIONS.contains(&name) && !self.called.contains(&id) {
            return None;
        }
        let is_supplied = predicate.builtin.is_some() || crate::ir::Operator::named(name).is_some();
        if !self.stated.contains(&id) && is_supplied {
            return None;
        }
        // A literal with slots fits any arity.
        let is_open =
            || key.arity.is_none() || self.summary.find(&Key { arity: None, ..key.clone() }).is_some();
        Some(match predicate.is_defined || is_open() {
            true => node(Sort::Predicate, key),
            false => Node::new(Sort::Undefined, vec![key.to_string(), "not defined".into()]),
        })
    }

    fn named(&mut self, sort: Sort, name: &'a Name) -> Vec<Node> {
        let Some(keys) = self.names(name) else {
            return vec![Node::new(sort, vec![format!("any {}", sort.look()[0])])];
        };
        for &key in keys.iter().filter(|_| sort == Sort::Event) {
            let namesakes = self.event_types.entry(key.name.as_str()).or_default();
            namesakes.extend((!namesakes.contains(&key)).then_some(key));
        }
        keys.into_iter().map(|key| node(sort, key)).collect()
    }

    /// All that `name` may be, if the rule base tells.
    fn names(&mut self, name: &'a Name) -> Option<Vec<&'a Key>> {
        let index = match name {
            Name::Known(key) => return Some(vec![key]),
            Name::Unknown => return None,
            Name::Variable(index) => *index,
        };
        if let Some(known) = self.values.get(&index) {
            return known.clone();
        }
        self.values.insert(index, None);
        let (variable, heads) = (&self.sketch.variables[index], &self.sketch.heads);
        let supplied = variable.passed.iter().filter_map(|argument| heads.get(argument));
        // A call that limits the variable goes first, since an equation may be only a test in one branch.
        let mut sources = supplied.chain([&variable.equals]);
        let found = with_stack(|| sources.find_map(|names| self.union(names)));
        self.values.insert(index, found.clone());
        found
    }

    fn union(&mut self, names: &'a [Name]) -> Option<Vec<&'a Key>> {
        let mut all = Vec::new();
        for name in names {
            for key in self.names(name)? {
                all.extend((!all.contains(&key)).then_some(key));
            }
            if all.len() > MAX_NAMES {
                return None;
            }
        }
        (names.len() <= MAX_NAMES && !all.is_empty()).then_some(all)
    }
}

fn node(sort: Sort, key: &Key) -> Node {
    let is_bare = sort != Sort::Predicate && key.arity == Some(0) && !key.is_neg;
    Node::new(sort, vec![if is_bare { brief(&Term::atom(&key.name)) } else { key.to_string() }])
}
