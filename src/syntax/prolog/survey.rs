//! What a document defines, calls and needs, which must be known before any of it is written.

use std::collections::{BTreeMap, BTreeSet};

use super::runtime::{CONTENTS, is_reserved};
use crate::ir::{Statement, StatementKind};
use crate::syntax::goals::{
    Key, Refusal, added, added_by, called_with, changes_state, clause_of, goals_in_head, is_attachment,
    is_complex_action, is_declaration, is_for_streams, is_protected, is_standard, key, listed, lone_pattern,
    protected_clause, refusal,
};
use crate::term::{Kind, Term, with_stack};

#[derive(Default)]
pub(super) struct Survey {
    /// The predicates that have clauses, in the document or in its updates.
    pub defined: BTreeSet<Key>,
    /// The predicates that are called, and are neither defined nor built in.
    pub undefined: BTreeSet<Key>,
    pub renamed: BTreeMap<Key, String>,
    pub needs_runtime: bool,
    /// Whether an instant or a span may reach arithmetic.
    pub computes_with_time: bool,
    calls_variables: bool,
    computes: bool,
}

/// The `Name/Arity` terms in a declaration.
pub(super) fn indicators(declared: &Term) -> Vec<Key> {
    let mut found = Vec::new();
    declared.walk(|term| {
        if let Some((slash @ ("/" | "//"), [name, arity])) = term.as_compound() {
            let arity = arity.as_int().and_then(|arity| u8::try_from(arity).ok());
            let hidden = if slash == "//" { 2 } else { 0 };
            found.extend(
                name.as_text().zip(arity).map(|(name, arity)| (name.into(), usize::from(arity) + hidden)),
            );
        }
    });
    found
}

pub(super) fn is_arithmetic(name: &str, arity: usize) -> bool {
    listed("is/2 </2 >/2 =</2 >=/2 =:=/2 =\\=/2", name, arity)
}

impl Survey {
    /// The survey of the statements that can be written, which it returns, and why the others cannot.
    pub fn of(statements: &[Statement]) -> (Self, Vec<&Statement>, Vec<Refusal>) {
        let mut survey = Self::default();
        for statement in statements {
            survey.defined.extend(clause_of(statement).and_then(|(_, head, _)| key(&head)));
        }
        let mut updated = Vec::new();
        for term in statements.iter().flat_map(Statement::terms) {
            term.walk(|term| {
                if let Some(clauses) =
                    added_by(term).filter(|_| !key(term).is_some_and(|it| survey.owns(&it)))
                {
                    added(clauses, &mut |head, _| updated.extend(key(head)));
                }
            });
        }
        survey.defined.extend(updated);
        survey.defined.retain(|key| !is_protected(key));
        let (mut kept, mut refused, mut is_asked) = (Vec::new(), Vec::new(), false);
        for statement in statements {
            match survey.statement(statement) {
                Ok(()) => kept.push(statement),
                Err(refusal) => refused.push(refusal),
            }
            survey.needs_runtime |= is_asked && changes_state(statement);
            is_asked |= matches!(statement.kind, StatementKind::Query(_));
        }
        survey.rename();
        survey.computes_with_time &= survey.computes;
        survey.needs_runtime |=
            survey.computes_with_time || (survey.calls_variables && !survey.renamed.is_empty());
        (survey, kept, refused)
    }

    /// Whether the predicate is the document's, and not a built-in.
    pub fn owns(&self, key: &Key) -> bool {
        self.defined.contains(key) || self.undefined.contains(key)
    }

    fn rename(&mut self) {
        for old in self.defined.union(&self.undefined).filter(|(name, arity)| is_reserved(name, *arity)) {
            let mut new = (format!("{}_", old.0), old.1);
            while self.owns(&new) {
                new.0.push('_');
            }
            self.renamed.insert(old.clone(), new.0);
        }
    }

    fn statement(&mut self, statement: &Statement) -> Result<(), Refusal> {
        let placed = |(term, construct): (&Term, String)| refusal(term, statement.at, construct);
        let clause = clause_of(statement);
        let id = match &statement.kind {
            StatementKind::Begin(id) => id.as_ref(),
            _ => clause.as_ref().and_then(|clause| clause.0),
        };
        statement.terms().chain(id).try_for_each(|term| self.data(term)).map_err(placed)?;
        match (&statement.kind, &clause) {
            (_, Some((_, head, body))) => self.clause(head, *body).map_err(placed),
            (StatementKind::Unsupported { construct, .. }, _) => Err((statement.at, construct.clone())),
            (StatementKind::Query(goal), _) => self.goal(goal, 0).map_err(placed),
            (StatementKind::Directive(goal), _) if !is_declaration(goal) => match goal.as_compound() {
                Some(("table", [declared])) => {
                    let unknown = indicators(declared).into_iter().filter(|key| !self.defined.contains(key));
                    self.undefined.extend(unknown);
                    Ok(())
                }
                Some(("initialization", [goal, ..])) => self.directive(goal).map_err(placed),
                _ => self.directive(goal).map_err(placed),
            },
            _ => Ok(()),
        }
    }

    fn directive<'t>(&mut self, goal: &'t Term) -> Result<(), (&'t Term, String)> {
        self.goal(goal, 0)?;
        self.needs_runtime = true;
        Ok(())
    }

    fn data<'t>(&mut self, whole: &'t Term) -> Result<(), (&'t Term, String)> {
        match (&whole.bare().kind, whole.as_compound()) {
            (Kind::Open(_), _) => Err((whole, "a rest, or a slot without a fixed name of its own,".into())),
            (_, Some((".", [_, _]))) => Err((whole, "the functor '.'/2".into())),
            (_, Some(("$attachment", [class, call]))) => {
                let (class, method) = (class.as_text().unwrap_or("_"), key(call).unwrap_or_default());
                if !CONTENTS.has_method(class, &method) {
                    return Err((whole, format!("the attachment {class}.{}/{}", method.0, method.1)));
                }
                self.needs_runtime = true;
                with_stack(|| self.data(call))
            }
            (Kind::Compound(_, parts) | Kind::List(parts), compound) => {
                let times = "datetime/6 timespan/4 seconds/1 minutes/1 hours/1 days/1 weeks/1 sysTime/1 systime/1 occurs/2 event/2";
                self.computes_with_time |=
                    compound.is_some_and(|(name, args)| listed(times, name, args.len()));
                with_stack(|| parts.iter().try_for_each(|part| self.data(part)))
            }
            _ => Ok(()),
        }
    }

    fn clause<'t>(&mut self, head: &'t Term, body: Option<&'t Term>) -> Result<(), (&'t Term, String)> {
        if matches!(head.bare().kind, Kind::List(_)) {
            return Err((head, "a list as the head of a clause".into()));
        }
        protected_clause(head).map_or(Ok(()), |construct| Err((head, construct)))?;
        let held = goals_in_head(head);
        let pattern =
            lone_pattern(head).filter(|&it| !key(it).is_some_and(|key| self.defined.contains(&key)));
        let goals = held.iter().filter(|&part| !pattern.is_some_and(|pattern| std::ptr::eq(pattern, part)));
        goals.chain(body).try_for_each(|goal| self.goal(goal, 0))?;
        let derives_events = body.is_some() && matches!(head.as_compound(), Some(("happens", [_, _])));
        self.needs_runtime |= !held.is_empty() || derives_events;
        Ok(())
    }

    /// Takes note of `goal`, which is called with `extra` more arguments.
    fn goal<'t>(&mut self, goal: &'t Term, extra: usize) -> Result<(), (&'t Term, String)> {
        let Some((name, args)) = goal.as_compound() else {
            self.calls_variables = true;
            return match goal.bare().kind {
                Kind::List(_) => Err((goal, "a list as a goal".into())),
                _ => Ok(()),
            };
        };
        let (arity, called) = (args.len() + extra, (name.to_owned(), args.len() + extra));
        // A document's own clauses add to these, and do not replace them.
        let is_extensible = listed("holdsAt/2 mvi/2 valueAt/3", name, arity);
        self.needs_runtime |= is_extensible;
        if self.owns(&called) || is_attachment(goal) || is_extensible {
            return Ok(());
        }
        if is_for_streams(name, arity)
            || listed(
                "cron/2 localTime/3 horizon/1 in/2 jsonGet/34 jsonText/2 dbopen/2 sql_select/345678 on_exception/2 \
                 holds/1 counterexample/2",
                name,
                arity,
            )
        {
            return Err((goal, format!("the built-in {name}/{arity}")));
        }
        if let ("every" | "interval" | "at", [time, ..]) = (name, args)
            && time.as_text().is_some()
            && CONTENTS.provided.contains(&called)
        {
            return Err((time, "a time that is written as text".into()));
        }
        if let ("add" | "consult" | "ensure_loaded" | "include", [file]) = (name, args)
            && let Some(path) = file.as_text()
            && [".ruleml", ".rrml", ".rbsla", ".xml", ".json"]
                .iter()
                .any(|extension| path.ends_with(extension))
        {
            return Err((goal, format!("adding the file {path}, which is not ECA-LP,")));
        }
        if CONTENTS.provided.contains(&called)
            || CONTENTS.replaced.contains(&called)
            || is_complex_action(name, arity)
        {
            self.needs_runtime = true;
        } else if !is_standard(name, arity) {
            self.undefined.insert(called);
            return Ok(());
        }
        self.computes |= is_arithmetic(name, arity);
        if let Some(clauses) = added_by(goal) {
            let mut fault = None;
            added(clauses, &mut |head, body| {
                let data = std::iter::once(head).chain(body).try_for_each(|term| self.data(term));
                let outcome = data.and_then(|()| with_stack(|| self.clause(head, body)));
                fault = fault.take().or(outcome.err().map(|(_, construct)| construct));
            });
            fault.map_or(Ok(()), |construct| Err((clauses, construct)))?;
        }
        let arity = if name == ">>" { 2 } else { arity };
        args.iter().enumerate().try_for_each(|(index, arg)| {
            called_with(name, arity, index).map_or(Ok(()), |extra| with_stack(|| self.goal(arg, extra)))
        })
    }
}
