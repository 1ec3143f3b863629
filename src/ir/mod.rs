//! The internal rule format. Every reader builds it, and every writer and the knowledge base start from it.

#[cfg(test)]
pub(crate) mod arbitrary;
mod comment;
pub(crate) mod condition;
mod graph;
mod invariants;
mod operators;
mod reaction;

use std::sync::Arc;

pub(crate) use comment::unindented;
pub(crate) use graph::components;
pub(crate) use invariants::{first_variable, head_fault, id_fault};
pub(crate) use operators::Operator;

use crate::diagnostic::Position;
use crate::term::{Note, Term};

/// A rule document in the internal format, whichever format it was read from.
///
/// Two documents are equal if they say the same, wherever they say it.
#[derive(Clone, Debug)]
pub struct Document {
    /// The file that the positions point into. It survives a trip through JSON.
    pub(crate) source: Arc<str>,
    pub(crate) statements: Vec<Statement>,
}

/// One step of a document. Its variables are its own: a name means one variable throughout it, and nowhere else.
#[derive(Clone, Debug)]
pub(crate) struct Statement {
    pub kind: StatementKind,
    /// What RuleML says about the statement in attributes and roles.
    pub notes: Vec<Note>,
    pub at: Position,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum StatementKind {
    /// A fact, a derivation rule or an integrity constraint.
    Clause(Clause),
    Reaction(Box<Reaction>),
    /// `:- Goal.` runs when loading reaches it.
    Directive(Term),
    /// `?- Goal.` is answered when `eca query` reaches it.
    Query(Term),
    /// `:- begin(Id).` or `:- begin.` opens a group, whose clauses belong to the module `Id`. Groups nest.
    Begin(Option<Term>),
    /// `:- end.` closes the innermost group. Readers guarantee that groups are balanced.
    End,
    /// `:- document.` carries the notes about the whole document.
    Document,
    /// Valid RuleML that has no executable meaning. `construct` names what makes it so, and `markup` is its XML.
    Unsupported {
        construct: String,
        markup: Term,
    },
    /// A comment that stood before the next statement, or inside it. Built by `Statement::comment`; has no notes.
    Comment(String),
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Clause {
    /// The clause's own module id.
    pub label: Option<Term>,
    pub head: Term,
    pub body: Option<Term>,
}

/// An ECA rule. `None` is a blank part.
///
/// Two kinds of `eca` clause stay `Clause`s, because only the whole rule base can tell what they mean: one with a
/// body, and an `eca/4` whose first goal may or may not read the clock.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Reaction {
    pub label: Option<Term>,
    pub time: Option<Term>,
    pub event: Option<Term>,
    pub condition: Option<Term>,
    pub action: Option<Term>,
    pub postcondition: Option<Term>,
    pub otherwise: Option<Term>,
}

impl Reaction {
    /// The arguments of `eca/6`, in order.
    pub(crate) fn parts(&self) -> [&Option<Term>; 6] {
        [&self.time, &self.event, &self.condition, &self.action, &self.postcondition, &self.otherwise]
    }
}

impl Statement {
    pub(crate) fn new(kind: StatementKind, at: Position) -> Self {
        Self { kind, notes: Vec::new(), at }
    }
}

impl Statement {
    /// The terms that say what the statement means, without its label and notes.
    pub(crate) fn terms(&self) -> impl Iterator<Item = &Term> {
        let terms = match &self.kind {
            StatementKind::Clause(clause) => {
                [Some(&clause.head), clause.body.as_ref(), None, None, None, None]
            }
            StatementKind::Reaction(rule) => rule.parts().map(Option::as_ref),
            StatementKind::Directive(goal) | StatementKind::Query(goal) => {
                [Some(goal), None, None, None, None, None]
            }
            _ => [None; 6],
        };
        terms.into_iter().flatten()
    }
}

impl PartialEq for Statement {
    fn eq(&self, other: &Self) -> bool {
        self.kind == other.kind && self.notes == other.notes
    }
}

impl PartialEq for Document {
    fn eq(&self, other: &Self) -> bool {
        self.statements == other.statements
    }
}
