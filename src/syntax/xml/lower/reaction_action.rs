//! Actions, and test suites.

use super::clause::Clause;
use super::reaction::functor;
use super::reaction_header::{FORALL, annotations};
use super::update::{retraction, take_safety};
use super::{Builder, take_id};
use crate::syntax::xml::tree::Node;
use crate::syntax::xml::vocabulary::{ANONYMOUS, Tag};
use crate::term::{Term, with_stack};

/// What must go before `fact` is added: the same fact, or every value of its slot.
fn superseded(fact: &Term) -> Term {
    match fact.as_compound() {
        Some(("slot", [object, key, _])) => {
            Term::compound("slot", vec![object.clone(), key.clone(), Term::var("_")])
        }
        _ => fact.clone(),
    }
}

fn is_quantified(action: Node<'_>) -> bool {
    annotations(action).any(|header| functor(header) == "quantification")
}

fn branches(action: Node<'_>) -> bool {
    action.tag() == Tag::Operator && matches!(functor(action), "concurrent" | "or" | "xor")
}

fn is_false(answer: Node<'_>) -> bool {
    answer.child(Tag::Degree).is_some_and(|degree| degree.inner().text().parse() == Ok(0.0))
}

impl<'t> Builder<'t, '_> {
    /// An action as a goal. It runs if its guards hold, or for each solution of its quantifiers.
    pub(super) fn action(&mut self, node: Node<'t>) -> Term {
        if node.tag() == Tag::Query {
            let (goal, notes) = self.query(node);
            return goal.noted(notes);
        }
        let conditions = self.conditions(node, FORALL);
        let action = with_stack(|| self.unguarded_action(node));
        if conditions.is_empty() {
            return action;
        }
        let repeats = is_quantified(node);
        Term::compound(if repeats { "forall" } else { "," }, vec![Term::conjunction(conditions), action])
            .at(node.at())
    }

    fn actions(&mut self, node: Node<'t>) -> Vec<Term> {
        node.content().map(|step| self.action(step)).collect()
    }

    fn unguarded_action(&mut self, node: Node<'t>) -> Term {
        let raises =
            || node.content().next().is_some() && node.content().all(|event| event.tag() == Tag::Occurrence);
        let goal = match (node.tag(), functor(node)) {
            // A rule's action is a transaction anyway, so plain steps need no operator.
            (Tag::Operator, "sequence" | "and") if !node.content().any(branches) => {
                Term::conjunction(self.actions(node))
            }
            (Tag::Operator, name @ ("sequence" | "and" | "concurrent" | "or" | "xor")) => {
                match self.actions(node) {
                    parts if parts.is_empty() => {
                        Term::atom(if name.ends_with("or") { "fail" } else { "true" })
                    }
                    parts => Term::compound(name, parts),
                }
            }
            (Tag::Operator, "loop") => self.repetition(node),
            (Tag::Operator | Tag::Effect, _) | (Tag::Sort, "receive") => {
                self.above_horn(node, "as an action")
            }
            (Tag::Sort, _) if node.content().next().is_none() && node.attribute("uri").is_none() => {
                self.above_horn(node, "without content")
            }
            (Tag::Message, _) => self.dispatch(node),
            (Tag::Assert, _) if raises() => {
                let emit = |event: Node<'t>| {
                    Term::compound("emit", vec![self.sort(event).noted(self.notes(event))]).at(event.at())
                };
                Term::conjunction(node.content().map(emit).collect())
            }
            (Tag::Update | Tag::Consult | Tag::Sort, _) => self.bare(node),
            _ => return self.term(node),
        };
        let mut notes = self.notes(node);
        let goal = if take_safety(&mut notes) { Term::compound("transaction", vec![goal]) } else { goal };
        goal.at(node.at()).noted(notes)
    }

    /// A `<Loop>` says when it ends by a count, or by a quantifier, which `action` applies.
    fn repetition(&mut self, node: Node<'t>) -> Term {
        match node.attribute("card").and_then(|count| count.parse().ok()) {
            Some(count) => {
                let turns = Term::compound("between", vec![Term::int(1), Term::int(count), Term::var("_")]);
                Term::compound("forall", vec![turns, Term::conjunction(self.actions(node))])
            }
            None if is_quantified(node) => Term::conjunction(self.actions(node)),
            None => self.above_horn(node, "without a count or a quantifier"),
        }
    }

    /// `<Update>` removes its first formula or id, and adds its last formula under its last id.
    pub(super) fn replacement(&mut self, node: Node<'t>) -> Term {
        let oids = node.children().filter(|child| child.tag() == Tag::Oid);
        let ids: Vec<_> = oids.map(|oid| self.copied(oid, |builder| builder.honour(oid))).collect();
        let mut formulas: Vec<_> = self
            .copied(node, |builder| node.content().map(|formula| builder.clause_list([formula])).collect());
        let Some(new) = formulas.pop() else { return self.above_horn(node, "without content") };
        let mut goals = Vec::from_iter(ids.first().map(|id| Term::compound("remove", vec![id.clone()])));
        let old = formulas.pop().unwrap_or_else(|| new.iter().map(superseded).collect());
        goals.extend(old.into_iter().map(|clause| retraction(Tag::RetractAll, clause)));
        let id = ids.last().cloned().unwrap_or_else(|| Term::atom(ANONYMOUS));
        let new = <[Term; 1]>::try_from(new).map_or_else(Term::list, |[only]| only);
        goals.push(Term::compound("add", vec![id, new]));
        Term::conjunction(goals.into_iter().map(|goal| goal.at(node.at())).collect())
    }

    /// `add(File)` for an IRI, and then the performatives of each enclosed document.
    pub(super) fn consultation(&mut self, node: Node<'t>) -> Term {
        let file =
            node.attribute("uri").map(|file| Term::compound("add", vec![Term::atom(file)]).at(node.at()));
        let mut goals = Vec::from_iter(file);
        for child in node.content() {
            let source =
                if child.tag() == Tag::Part { child.content().next().unwrap_or(child) } else { child };
            goals.push(match source.tag() {
                Tag::Bundle => Term::conjunction(self.actions(source)).noted(self.notes(source)),
                Tag::Var => {
                    Term::compound("add", vec![Term::atom(ANONYMOUS), self.term(source)]).at(source.at())
                }
                _ => self.above_horn(source, "under <Consult>"),
            });
        }
        Term::conjunction(goals)
    }

    /// `testcase(Id, Goals)` or `testcase(Id, Goals, Fixtures)` for each suite that has items of its own.
    pub(super) fn suite(&mut self, node: Node<'t>, emit: &mut dyn FnMut(Clause)) {
        let mut notes = self.notes(node);
        let (mut goals, mut fixtures) = (Vec::new(), Vec::new());
        for child in node.content() {
            match child.tag() {
                Tag::Trial => goals.push(self.trial(child)),
                Tag::Assert => {
                    notes.append(&mut self.notes(child));
                    fixtures.append(&mut self.clause_list(child.content()));
                }
                Tag::Suite if fixtures.is_empty() => with_stack(|| self.suite(child, emit)),
                _ => _ = self.above_horn(child, &format!("in <{}>", node.name())),
            }
        }
        if goals.is_empty() && fixtures.is_empty() && notes.is_empty() {
            return;
        }
        let id = take_id(&mut notes).or_else(|| node.attribute("key").map(Term::atom));
        let mut args = vec![id.unwrap_or_else(|| Term::atom(ANONYMOUS)), Term::list(goals)];
        args.extend((!fixtures.is_empty()).then(|| Term::list(fixtures)));
        emit(Clause::new(node, Term::compound("testcase", args).at(node.at()).noted(notes), None));
    }

    /// The query of a test item and then the equations of its answer. An answer of degree 0 negates them.
    fn trial(&mut self, node: Node<'t>) -> Term {
        let mut parts = node.content();
        let (Some(query), Some(answer)) = (parts.next().filter(|act| act.tag() == Tag::Query), parts.next())
        else {
            return self.above_horn(node, "without a query");
        };
        if answer.content().any(|formula| formula.tag() != Tag::Equal) {
            return self.above_horn(answer, "that is not made of equations");
        }
        let goal = Term::conjunction([self.action(query)].into_iter().chain(self.terms(answer)).collect());
        let goal = if is_false(answer) { Term::compound("not", vec![goal]).at(node.at()) } else { goal };
        let mut notes = self.notes(node);
        let label = take_id(&mut notes);
        notes.extend(self.notes(answer).into_iter().filter(|note| note.key != *"degree"));
        label
            .into_iter()
            .fold(goal.noted(notes), |goal, label| Term::compound(":", vec![label, goal]).at(node.at()))
    }
}
