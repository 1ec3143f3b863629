//! What is known of a statement's variables as it runs, and the lints about them.
//!
//! In doubt a variable counts as bound: after any goal that mentions it, and after any branch that does.

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Context, Scan};
use crate::check::summary::{Demand, Key, Need, PredicateId};
use crate::diagnostic::{Position, closest};
use crate::ir::condition::{named_in_conditions, with_variables};
use crate::ir::{Statement, StatementKind};
use crate::term::{Kind, Symbol, SymbolId, Term, known, placeholder};

#[derive(Clone, Copy)]
pub(super) enum Binding {
    Free,
    /// An argument of the head, which only the caller can have bound.
    Given {
        predicate: PredicateId,
        argument: usize,
    },
    Bound,
    /// Still free, though a negation in this branch has mentioned it.
    Negated {
        at: Position,
        branch: usize,
    },
}

#[derive(Default)]
pub(super) struct Variables {
    bindings: FxHashMap<SymbolId, Binding>,
    /// Each change: the variable, what it was before, and where.
    trail: Vec<(SymbolId, Binding, Position)>,
    /// How many alternatives have been entered.
    branch: usize,
    /// One warning is enough for a variable.
    reported: FxHashSet<SymbolId>,
}

fn variable(term: &Term) -> Option<&Symbol> {
    match &term.bare().kind {
        Kind::Var(name) => Some(name),
        _ => None,
    }
}

fn each_variable<'t>(term: &'t Term, mut visit: impl FnMut(&'t Symbol, &'t Term)) {
    term.walk(|part| {
        if let Kind::Var(name) = &part.kind {
            visit(name, part);
        }
    });
}

impl Variables {
    /// `None` unless `term` is a variable.
    pub(super) fn binding(&self, term: &Term) -> Option<Binding> {
        let name = variable(term)?;
        let is_placeholder = placeholder(name).is_some();
        let initial = if is_placeholder { Binding::Bound } else { Binding::Free };
        Some(self.bindings.get(&name.id()).copied().unwrap_or(initial))
    }

    pub(super) fn is_free(&self, term: &Term) -> bool {
        matches!(self.binding(term), Some(Binding::Free | Binding::Negated { .. }))
    }

    /// After an alternative, a variable may have been bound in another branch only.
    pub(super) fn is_bound(&self, term: &Term) -> bool {
        self.binding(term).is_none_or(|binding| matches!(binding, Binding::Bound) && self.branch == 0)
    }

    pub(super) fn set(&mut self, term: &Term, binding: Binding) {
        if let Some(id) = variable(term).map(Symbol::id).filter(|&id| id != known::UNDERSCORE) {
            let before = self.bindings.insert(id, binding).unwrap_or(Binding::Free);
            self.trail.push((id, before, term.at));
        }
    }

    /// Tells whether this is the first report.
    pub(super) fn set_reported(&mut self, term: &Term) -> bool {
        variable(term).is_some_and(|name| self.reported.insert(name.id()))
    }

    pub(super) fn enter_branch(&mut self) {
        self.branch += 1;
    }

    pub(super) fn mark(&self) -> usize {
        self.trail.len()
    }

    pub(super) fn undo(&mut self, mark: usize) {
        for (id, before, _) in self.trail.drain(mark..).rev() {
            self.bindings.insert(id, before);
        }
    }

    pub(super) fn leave_negation(&mut self, mark: usize) {
        for (id, before, at) in self.trail.drain(mark..).rev() {
            let negated = Binding::Negated { at, branch: self.branch };
            self.bindings.insert(id, if matches!(before, Binding::Free) { negated } else { before });
        }
    }
}

/// How often each variable occurs.
pub(super) struct Occurrences(FxHashMap<SymbolId, usize>);

pub(super) fn occurrences<'t>(terms: impl Iterator<Item = &'t Term>) -> Occurrences {
    let mut counts = FxHashMap::default();
    terms.for_each(|term| each_variable(term, |name, _| *counts.entry(name.id()).or_default() += 1));
    Occurrences(counts)
}

impl Occurrences {
    pub(super) fn is_single(&self, term: &Term) -> bool {
        variable(term).is_some_and(|name| self.0.get(&name.id()) == Some(&1))
    }
}

impl Scan<'_> {
    pub(super) fn bind(&mut self, term: &Term, context: Context) {
        each_variable(term, |name, variable| self.bind_variable(name, variable, context));
    }

    fn bind_variable(&mut self, name: &Symbol, variable: &Term, context: Context) {
        match self.variables.binding(variable) {
            Some(Binding::Bound) => return,
            Some(Binding::Negated { at, branch })
                if branch == self.variables.branch
                    && !context.is_local
                    && self.variables.set_reported(variable) =>
            {
                let message = format!("{name} is used in a negation before the goal that binds it");
                let help = Some("move the negation after that goal".into());
                self.warn("unsafe-variable", at, message, help, context);
            }
            _ => {}
        }
        self.variables.set(variable, Binding::Bound);
    }

    /// The variables of `term` should be bound by now. Under negation, one that is free means "for any value".
    pub(super) fn need(&mut self, term: &Term, need: Need, context: Context) {
        each_variable(term, |name, variable| {
            let may_be_free = match need {
                Need::NegatedLiteral | Need::NegatedBuiltin => true,
                Need::Action | Need::Comparison => name.starts_with('_'),
                Need::Arithmetic => false,
            };
            match self.variables.binding(variable) {
                Some(Binding::Given { predicate, argument }) if !name.starts_with('_') => {
                    self.summary.demands.push(Demand {
                        predicate,
                        argument,
                        head: context.head,
                        variable: name.clone(),
                        at: self.text_at.unwrap_or(variable.at),
                        need,
                        through: context.through,
                    });
                }
                _ if !may_be_free
                    && self.variables.is_free(variable)
                    && self.variables.set_reported(variable) =>
                {
                    let message = format!("{name} is used in {}, but nothing binds it before", need.place());
                    self.warn("unsafe-variable", variable.at, message, None, context);
                }
                _ => {}
            }
            self.bind_variable(name, variable, context);
        });
    }

    /// Where naming every variable is the custom, only a near miss and a head's variable that its body lacks count.
    pub(super) fn singletons(&mut self, statement: &Statement) {
        const MAX_COMPARED: usize = 32;
        let (head, body) = match &statement.kind {
            StatementKind::Query(_) => return,
            StatementKind::Clause(clause) => (Some(&clause.head), clause.body.as_ref()),
            _ => (None, None),
        };
        let counts = occurrences(statement.terms());
        if counts.0.values().all(|&count| count > 1) {
            return;
        }
        // The condition of `sql_select` names variables inside its text.
        let mut selects = Vec::new();
        statement.terms().for_each(|term| term.walk(|term| selects.extend(with_variables(term))));
        let counts = if selects.is_empty() {
            counts
        } else {
            occurrences(statement.terms().chain(selects.iter().flat_map(named_in_conditions)))
        };
        let is_for_engine = head.and_then(Key::of).is_some_and(|(key, _)| key.is_called_by_engine());
        let mut names: Vec<&str> = Vec::new();
        let mut singles = Vec::new();
        for (index, term) in statement.terms().enumerate() {
            let is_rule_head = index == 0 && body.is_some();
            each_variable(term, |name, variable| {
                if names.len() < MAX_COMPARED && !name.starts_with('_') && !names.contains(&name.as_str()) {
                    names.push(name);
                }
                if counts.is_single(variable)
                    && !name.starts_with('_')
                    && !self.variables.reported.contains(&name.id())
                {
                    singles.push((name, variable.at, is_rule_head));
                }
            });
        }
        // `Day1` and `Day2`, or `X` and `Y`, are no misspellings of each other.
        let stem = |name: &'_ str| name.trim_end_matches(|c: char| c.is_ascii_digit() || c == '_').len();
        for (name, at, is_rule_head) in singles {
            let own = &name[..stem(name)];
            let others = names.iter().copied().filter(|other| own.len() > 3 && other[..stem(other)] != *own);
            let meant = closest(name, others);
            let is_suspect = !is_for_engine && (self.is_text || is_rule_head);
            if is_suspect || meant.is_some() && (body.is_some() || head.is_none()) {
                let help = match meant {
                    Some(meant) => format!("did you mean {meant}?"),
                    None => format!("if any value will do, call it _{name}"),
                };
                self.warn(
                    "singleton-variable",
                    at,
                    format!("{name} occurs only once"),
                    Some(help),
                    Context::TOP,
                );
            }
        }
    }
}
