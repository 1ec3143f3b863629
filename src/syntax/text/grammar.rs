//! Grammar rules, translated to clauses as they are read.

use std::collections::HashSet;

use super::fault::Fault;
use crate::diagnostic::Position;
use crate::term::{Kind, Symbol, Term, with_stack};

/// The head and body of the clause for `head --> body`.
///
/// `greeting --> [hello], name.` gives `greeting(S0, S1) :- S0 = [hello | S2], name(S2, S1).`
pub(super) fn translate(head: Term, body: Term) -> Result<(Term, Term), Fault> {
    let mut grammar = Grammar { taken: HashSet::new(), next: 0 };
    for part in [&head, &body] {
        part.walk(|term| {
            if let Kind::Var(name) = &term.kind {
                grammar.taken.insert(name.clone());
            }
        });
    }
    let (input, output) = (grammar.variable(head.at), grammar.variable(head.at));
    match head.as_compound() {
        Some((",", [name, pushed_back])) => {
            let middle = grammar.variable(head.at);
            let goals =
                vec![grammar.body(&body, &input, &middle)?, terminals(pushed_back, &output, &middle)?];
            Ok((nonterminal(name, &input, &output)?, Term::conjunction(goals)))
        }
        _ => Ok((nonterminal(&head, &input, &output)?, grammar.body(&body, &input, &output)?)),
    }
}

struct Grammar {
    taken: HashSet<Symbol>,
    next: usize,
}

impl Grammar {
    fn variable(&mut self, at: Position) -> Term {
        loop {
            let name = Symbol::from(format!("S{}", self.next));
            self.next += 1;
            if !self.taken.contains(&name) {
                return Term { kind: Kind::Var(name), at };
            }
        }
    }

    /// The goal that reads `body` from the list `input` and leaves `output`.
    fn body(&mut self, body: &Term, input: &Term, output: &Term) -> Result<Term, Fault> {
        let goal = |name, args| Term::compound(name, args).at(body.at);
        let reading_nothing = |test| goal(",", vec![test, goal("=", vec![input.clone(), output.clone()])]);
        with_stack(|| match body.as_compound() {
            Some((name @ ("," | "->" | "*->"), [first, second])) => {
                let middle = self.variable(body.at);
                Ok(goal(name, vec![self.body(first, input, &middle)?, self.body(second, &middle, output)?]))
            }
            Some((";" | "|", [either, or])) => {
                Ok(goal(";", vec![self.body(either, input, output)?, self.body(or, input, output)?]))
            }
            Some(("\\+", [negated])) => {
                let negated = self.body(negated, input, &Term::var("_").at(body.at))?;
                Ok(reading_nothing(goal("\\+", vec![negated])))
            }
            Some(("{}", [test])) => Ok(reading_nothing(test.clone())),
            Some(("!", [])) => Ok(reading_nothing(body.clone())),
            Some(("[]", [])) => terminals(body, input, output),
            Some(_) => nonterminal(body, input, output),
            None if body.is_var() => Ok(goal("phrase", vec![body.clone(), input.clone(), output.clone()])),
            None => terminals(body, input, output),
        })
    }
}

fn nonterminal(term: &Term, input: &Term, output: &Term) -> Result<Term, Fault> {
    let refused = || Fault::new("invalid-head", term.at, "expected a name as the head of a grammar rule");
    let (name, args) = term.as_compound().ok_or_else(refused)?;
    Ok(Term::compound(name, args.iter().chain([input, output]).cloned().collect()).at(term.at))
}

fn terminals(term: &Term, input: &Term, output: &Term) -> Result<Term, Fault> {
    let items = match (&term.kind, term.as_list()) {
        (Kind::String(text), _) => text.chars().map(|c| Term::int(c as i64).at(term.at)).collect(),
        (_, Some(items)) => items.to_vec(),
        _ => return Err(Fault::syntax(term.at, "expected a name, a list or a string in a grammar rule")),
    };
    let list = Term::list_with_tail(items, output.clone()).at(term.at);
    Ok(Term::compound("=", vec![input.clone(), list]).at(term.at))
}
