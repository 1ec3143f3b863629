//! What the scan leaves for a graph. Which names a variable stands for is known only after the last file.

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Node, Relation, Sort};
use crate::check::summary::{Assumption, Key, PredicateId};
use crate::term::{Kind, Symbol, Term};

/// A variable that may have more names than this is drawn as unknown.
pub(super) const MAX_NAMES: usize = 12;

/// The outermost name of a term.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(in crate::check) enum Name {
    Known(Key),
    /// An index into `Sketch::variables`.
    Variable(usize),
    Unknown,
}

/// An end of an edge.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(in crate::check) enum Subject {
    Predicate(PredicateId),
    /// The predicate if it has clauses, and else nothing.
    Stated(PredicateId),
    /// An event, fluent, expectation or destination.
    Named(Sort, Name),
    /// What needs no resolving: an ECA rule, a constraint or an attachment.
    Node(Node),
    /// The event that tells how an expectation of this name ended.
    Verdict(Relation, Name),
    /// The fluent in `up(Fluent)` or `down(Fluent)`, if there are interval rules to give those events a meaning.
    Switch(Name),
    /// Such an event where it is read: the fluent if there are interval rules, and else an event like any other.
    Change {
        event: Name,
        fluent: Name,
    },
    /// The events that are given as this argument of a call, if its predicate looks them up.
    Argument(PredicateId, usize, Name),
    /// The types of event with this name and any arity, as `eis(Name)` means them.
    EventsCalled(Name),
    /// All that is stated or added under ids of this name.
    Module(Name),
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub(in crate::check) struct Link {
    pub from: Subject,
    pub to: Subject,
    pub relation: Relation,
    pub is_negated: bool,
    pub through: Assumption,
}

/// What gives a variable its values.
#[derive(Default)]
pub(super) struct Variable {
    pub equals: Vec<Name>,
    /// The arguments of calls that it stands in.
    pub passed: Vec<(PredicateId, usize)>,
}

#[derive(Default)]
pub(in crate::check) struct Sketch {
    /// What clauses and rules are about. A goal's place is an index into this.
    pub subjects: Vec<Subject>,
    indexes: FxHashMap<Subject, usize>,
    pub(super) links: Vec<Link>,
    pub(super) variables: Vec<Variable>,
    /// The variables of the statement at hand.
    scope: FxHashMap<Symbol, usize>,
    /// The names in each argument of a predicate's heads.
    pub(super) heads: FxHashMap<(PredicateId, usize), Vec<Name>>,
    /// The ids of the groups and the update around the clause at hand.
    pub open_modules: Vec<Name>,
    pub(super) members: FxHashSet<(Key, usize)>,
    pub has_interval_rules: bool,
    pub has_rtec_rules: bool,
}

impl Sketch {
    pub(in crate::check) fn start_statement(&mut self) {
        self.scope.clear();
    }

    pub(in crate::check) fn name(&mut self, term: &Term) -> Name {
        match &term.bare().kind {
            Kind::Var(name) if name.as_str() != "_" => {
                Name::Variable(*self.scope.entry(name.clone()).or_insert_with(|| {
                    self.variables.push(Variable::default());
                    self.variables.len() - 1
                }))
            }
            Kind::String(text) => Name::Known(Key::new(text.clone(), 0)),
            _ => Key::of(term).map_or(Name::Unknown, |(key, _)| Name::Known(key)),
        }
    }

    /// Notes a clause or rule about `subject`, and gives its index.
    pub(in crate::check) fn state(&mut self, subject: Subject, label: Option<&Term>) -> usize {
        let index = *self.indexes.entry(subject).or_insert_with_key(|subject| {
            self.subjects.push(subject.clone());
            self.subjects.len() - 1
        });
        let label = label.map(|label| self.name(label));
        for module in label.iter().chain(&self.open_modules) {
            if let Name::Known(id) = module {
                self.members.insert((id.clone(), index));
            }
        }
        index
    }

    pub(in crate::check) fn link(&mut self, link: Link) {
        self.links.push(link);
    }

    pub(in crate::check) fn note_head(&mut self, predicate: PredicateId, args: &[Term]) {
        for (at, arg) in args.iter().enumerate() {
            let name = self.name(arg);
            let names = self.heads.entry((predicate, at)).or_default();
            if names.len() <= MAX_NAMES && !names.contains(&name) {
                names.push(name);
            }
        }
    }

    pub(in crate::check) fn note_call(&mut self, predicate: PredicateId, args: &[Term]) {
        for (at, arg) in args.iter().enumerate() {
            if let Name::Variable(variable) = self.name(arg) {
                self.variables[variable].passed.push((predicate, at));
            }
        }
    }

    pub(in crate::check) fn note_equation(&mut self, left: &Term, right: &Term) {
        let (variable, value) = if left.is_var() { (left, right) } else { (right, left) };
        if let Name::Variable(variable) = self.name(variable) {
            let is_computed = matches!(value.as_compound(), Some(("$attachment", _)));
            let value = if is_computed { Name::Unknown } else { self.name(value) };
            self.variables[variable].equals.push(value);
        }
    }
}
