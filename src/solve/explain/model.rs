//! The user's clauses behind the library's goals for functions and object ids, chosen as `model.eca` chooses them.

use super::Explainer;
use crate::kb::Clause;
use crate::solve::Faulty;
use crate::solve::declared::EQUATION;
use crate::term::{Block, Cell, Functor, Symbol, known};

/// Whether `goal` applies a function or asks for an object id.
pub(super) fn is_modelled(block: &impl Block, goal: Cell) -> bool {
    block.parts(goal).is_some_and(|(functor, args)| {
        args.len() == 2 && matches!(functor.name.symbol().as_str(), "$apply" | "$identified" | "$described")
    })
}

impl Explainer {
    /// The clauses that may prove such a goal.
    pub(super) fn model_clauses(&mut self, goal: Cell) -> Faulty<Vec<Clause>> {
        let machine = &mut self.machine;
        let Some((functor, &[first, second])) = machine.heap.parts(goal) else { return Ok(Vec::new()) };
        if functor.name != known::APPLY {
            let noted = machine.heap.new_compound(Symbol::new("$oid").id(), &[first, second]);
            let mut clauses: Vec<Clause> = machine.candidates(second)?.filter(|it| !it.is_rule).collect();
            clauses.extend(machine.candidates(noted)?);
            return Ok(clauses);
        }
        let [value, given] = [(); 2].map(|()| machine.heap.new_var());
        let kinds = [Cell::atom(known::CASE), machine.heap.new_compound(known::RULE, &[given])];
        let [cases, rules] =
            kinds.map(|kind| machine.heap.new_compound(EQUATION.name, &[first, value, kind]));
        let mut clauses = machine.matching(cases)?;
        if clauses.is_empty() || !is_given(&machine.heap, first) {
            clauses.extend(machine.matching(rules)?);
        }
        Ok(clauses)
    }

    /// The head and body of one of those clauses, as a clause for `goal`.
    pub(super) fn model_clause(&mut self, goal: Cell, clause: &Clause) -> Option<(Cell, Cell)> {
        let heap = &mut self.machine.heap;
        let root = heap.load(&clause.term);
        let (head, mut body) = (clause.head_in(heap, root), clause.body_in(heap, root));
        let (functor, &[call, _]) = heap.parts(goal)? else { return None };
        let args = if let Some([left, value, kind]) = heap.args_of(head, EQUATION.name) {
            // The test by which an equation hides those after it is not the author's, so it is decided here.
            if let Some([given]) = heap.args_of(kind, known::RULE)
                && let Some([commit, result]) = heap.args_of(body, known::COMMA)
                && let Some([cut, _]) = heap.args_of(commit, known::OR)
                && let Some([test, _]) = heap.args_of(cut, known::IF)
                && let Some([tested, _]) = heap.args_of(test, known::IDENTICAL)
                && heap.resolve(tested) == heap.resolve(given)
            {
                let commit = if is_given(&*heap, call) { Cell::atom(known::CUT) } else { Cell::TRUE };
                body = heap.new_compound(known::COMMA, &[commit, result]);
            }
            [left, value]
        } else if let Some(args) = heap.args_of(head, Symbol::new("$oid").id()) {
            args
        } else {
            let mut scopes = std::iter::successors(clause.scope.as_deref(), |scope| scope.parent.as_deref());
            [heap.load(&scopes.find(|scope| scope.is_label)?.id), head]
        };
        Some((heap.new_compound(functor.name, &args), body))
    }

    /// The calls that the equality `goal` makes in a clause of `owner`, and then its unification.
    pub(super) fn evaluation(&mut self, goal: Cell, owner: Option<Functor>) -> Option<Cell> {
        let machine = &mut self.machine;
        machine.update_declared();
        machine.code.declared.flatten(&mut machine.heap.cells, goal, owner).or_else(|| {
            let sides = machine.heap.args_of::<2>(goal, known::EQUALS).filter(|_| owner == Some(EQUATION))?;
            Some(machine.heap.new_compound(known::UNIFY, &sides))
        })
    }
}

fn is_given(block: &impl Block, call: Cell) -> bool {
    block.args(call).iter().all(|&arg| !block.resolve(arg).is_var())
}
