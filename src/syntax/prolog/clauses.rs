//! From our terms, goals and clauses to SWI-Prolog's.

use super::runtime::CONTENTS;
use super::survey::{Survey, is_arithmetic};
use super::tabling::Tabling;
use crate::syntax::goals::{BasicType, Key, called_with, is_attachment, is_complex_action, key, type_of};
use crate::term::{Kind, Term, with_stack};

pub(super) struct Translator<'a> {
    pub survey: &'a Survey,
    pub tabling: &'a Tabling,
}

/// `eca:name(args...)`
pub(super) fn in_runtime(name: &str, args: Vec<Term>) -> Term {
    Term::compound(":", vec![Term::atom("eca"), Term::compound(name, args)])
}

/// `term` without notes, and with attachments as the runtime spells them.
pub(super) fn data(term: &Term) -> Term {
    let each = |parts: &[Term]| with_stack(|| parts.iter().map(data).collect::<Vec<_>>());
    match &term.bare().kind {
        Kind::Compound(_, args) if is_attachment(term) => Term::compound("eca_attachment", each(args)),
        Kind::Compound(name, args) => Term::apply(name.clone(), each(args)),
        Kind::List(parts) => {
            let mut items = each(parts);
            let tail = items.pop().unwrap_or_default();
            Term::list_with_tail(items, tail)
        }
        _ => term.bare().clone(),
    }
}

impl Translator<'_> {
    pub fn name<'k>(&'k self, key: &'k Key) -> &'k str {
        self.survey.renamed.get(key).unwrap_or(&key.0)
    }

    pub fn head(&self, head: &Term) -> Term {
        match key(head).and_then(|key| self.survey.renamed.get(&key)) {
            Some(name) => Term::compound(name, data(head).into_items()),
            None => data(head),
        }
    }

    /// The translated `body`, with a guard for each typed variable in it or in `head`.
    ///
    /// `p(X@{type: integer}) :- q(X)` gives `p(X) :- freeze(X, integer(X)), q(X)`. A table cannot hold a frozen
    /// variable, so where there are tables the guard is tested before and after the body.
    pub fn body(&self, head: Option<&Term>, body: Option<&Term>) -> Option<Term> {
        let mut guards = Vec::new();
        let mut seen = rustc_hash::FxHashSet::default();
        for term in head.into_iter().chain(body) {
            term.walk(|term| {
                if let Some(kind) = type_of(term).and_then(BasicType::named)
                    && seen.insert((term.bare().to_string(), kind as u8))
                    && *term.bare() != Term::var("_")
                {
                    guards.push((term.bare(), type_test(term.bare(), kind)));
                }
            });
        }
        let can_freeze = self.tabling.tabled.is_empty();
        let guard = |(variable, test): &(&Term, Term)| match can_freeze {
            true => Term::compound("freeze", vec![(*variable).clone(), test.clone()]),
            false => {
                Term::compound(";", vec![Term::compound("var", vec![(*variable).clone()]), test.clone()])
            }
        };
        let mut goals: Vec<_> = guards.iter().map(guard).chain(body.map(|body| self.goal(body))).collect();
        goals.extend(guards.iter().filter(|_| !can_freeze && body.is_some()).map(guard));
        goals.into_iter().rev().reduce(|rest, goal| Term::compound(",", vec![goal, rest]))
    }

    pub fn goal(&self, goal: &Term) -> Term {
        let interpreted = || in_runtime("run", vec![data(goal)]);
        let Some(((name, args), called)) = goal.as_compound().zip(key(goal)) else {
            return if self.survey.needs_runtime {
                interpreted()
            } else {
                Term::compound("call", vec![data(goal)])
            };
        };
        if self.survey.owns(&called) {
            return self.head(goal);
        }
        let is_replaced = CONTENTS.replaced.contains(&called)
            || is_attachment(goal)
            || is_complex_action(name, args.len())
            || matches!((name, args), ("=", [_, call]) if is_attachment(call))
            || (self.survey.computes_with_time && is_arithmetic(name, args.len()));
        let passed = |index| called_with(name, args.len(), index);
        // Which predicate a closure names, and which variables a `^` hides, may only be known at run time.
        let is_late = |(index, arg): (usize, &Term)| match passed(index) {
            Some(0) => arg.is_var() && matches!(name, "bagof" | "setof" | "aggregate"),
            extra => extra.is_some(),
        };
        if is_replaced || (self.survey.needs_runtime && args.iter().enumerate().any(is_late)) {
            return interpreted();
        }
        if CONTENTS.provided.contains(&called) {
            return data(goal);
        }
        let argument = |(index, arg): (usize, &Term)| match passed(index) {
            Some(0) if !(arg.is_var() && matches!(name, "bagof" | "setof" | "aggregate")) => self.goal(arg),
            Some(extra) => self.closure(arg, extra),
            None => data(arg),
        };
        let name = match (name, args) {
            ("not" | "\\+" | "tnot", [negated]) => self.negation(negated),
            _ => name,
        };
        Term::compound(name, with_stack(|| args.iter().enumerate().map(argument).collect()))
    }

    fn closure(&self, closure: &Term, extra: usize) -> Term {
        match closure.as_compound() {
            Some((">>", [_, _])) => self.goal(closure),
            Some((name, args)) => {
                let called = (name.to_owned(), args.len() + extra);
                Term::compound(self.name(&called), args.iter().map(data).collect())
            }
            None => data(closure),
        }
    }

    /// The negation that is well founded for `goal`.
    fn negation(&self, goal: &Term) -> &'static str {
        let is_three_valued =
            |term: &Term| key(term).is_some_and(|key| self.tabling.three_valued.contains(&key));
        if self.tabling.three_valued.is_empty() {
            return "\\+";
        }
        let mut is_inside = false;
        goal.walk(|term| is_inside |= is_three_valued(term));
        match (is_three_valued(goal), is_inside) {
            (true, _) => "tnot",
            (_, true) => "not_exists",
            _ => "\\+",
        }
    }
}

fn type_test(variable: &Term, kind: BasicType) -> Term {
    let test = |name| Term::compound(name, vec![variable.clone()]);
    let is = |value| Term::compound("==", vec![variable.clone(), Term::atom(value)]);
    match kind {
        BasicType::Integer => test("integer"),
        BasicType::Float => test("float"),
        BasicType::Number => test("number"),
        BasicType::Text => Term::compound(";", vec![test("atom"), test("string")]),
        BasicType::Boolean => Term::compound(";", vec![is("true"), is("false")]),
    }
}
