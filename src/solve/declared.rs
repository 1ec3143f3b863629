//! What some clauses declare about terms: which names are functions, which relations take rests, and the classes.
//!
//! It is a cache of the knowledge base, brought up to date by reading only the clauses that are new.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::Machine;
use crate::kb::{Clause, ClauseList, Kb, Pattern};
use crate::term::{Block, Cell, Functor, Symbol, SymbolId, known};

/// `'$equation'(Call, Value, Kind)`: a clause for a function.
pub(crate) const EQUATION: Functor = Functor::new(known::EQUATION, 3);
/// `'$same'(A, B)`: an equation between individuals.
pub(crate) const SAME: Functor = Functor::new(known::SAME, 2);
const SUBCLASS: Functor = Functor::new(known::SUBCLASS_OF, 2);
const CLASS_FACTS: [Functor; 3] =
    [SUBCLASS, Functor::new(known::INSTANCE_OF, 2), Functor::new(known::TYPED_CONSTANT, 2)];

/// How far one predicate has been read.
#[derive(Default)]
struct Progress {
    stamp: u64,
    count: usize,
    ends: Option<[Clause; 2]>,
}

impl Progress {
    /// The clauses added since the last call, or `None` if others have gone and all must be read again.
    fn news(&mut self, kb: &Kb, functor: Functor) -> Option<Vec<Clause>> {
        let stamp = kb.stamp(functor);
        if stamp == self.stamp {
            return Some(Vec::new());
        }
        let clauses = relevant(kb, functor);
        let ends = clauses.iter().next().cloned().zip(clauses.iter().next_back().cloned()).map(Into::into);
        let before = std::mem::replace(self, Self { stamp, count: clauses.len(), ends });
        let mut newest_first = clauses.iter().rev();
        let news = newest_first.by_ref().take(clauses.len().checked_sub(before.count)?).cloned().collect();
        let found = [clauses.iter().next(), newest_first.next()];
        let is_kept = |(end, found): (&Clause, Option<&Clause>)| found.is_some_and(|it| Arc::ptr_eq(it, end));
        before.ends.iter().flatten().zip(found).all(is_kept).then_some(news)
    }
}

/// A head with a rest holds a variable, so ground facts with slots need no reading.
fn relevant(kb: &Kb, functor: Functor) -> ClauseList {
    match kb.predicate(functor) {
        Some(predicate) if functor == Functor::OPEN => predicate.general.clone(),
        _ => kb.clauses(functor),
    }
}

pub(super) struct Function {
    /// It occurs inside its own left side, so a call that no equation fits is a value.
    pub is_constructor: bool,
    _name: Symbol,
}

#[derive(Default)]
pub(super) struct Declared {
    pub functions: FxHashMap<Functor, Function>,
    pub has_identities: bool,
    /// The relations with a head whose rests let it match plain goals.
    pub rested: FxHashMap<SymbolId, Symbol>,
    equations: Progress,
    open_heads: Progress,
    class_facts: [Progress; 3],
    has_read_classes: bool,
}

impl Declared {
    /// Tells whether code that was compiled before may now be wrong.
    fn update(&mut self, kb: &Kb) -> bool {
        let had_identities = std::mem::replace(&mut self.has_identities, kb.predicate(SAME).is_some());
        let mut has_grown = self.has_identities && !had_identities;
        let all = |functor| relevant(kb, functor).iter().cloned().collect();

        let mut known = FxHashMap::default();
        for clause in self.equations.news(kb, EQUATION).unwrap_or_else(|| {
            known = std::mem::take(&mut self.functions);
            all(EQUATION)
        }) {
            let Some((functor, args)) = clause.term.parts(clause.args()[0]) else { continue };
            let function = self.functions.entry(functor).or_insert_with(|| {
                has_grown |= !known.contains_key(&functor);
                Function { is_constructor: false, _name: functor.name.symbol() }
            });
            function.is_constructor |=
                args.iter().any(|&arg| clause.term.parts(arg).is_some_and(|(inner, _)| inner == functor));
        }

        let mut known = FxHashMap::default();
        for clause in self.open_heads.news(kb, Functor::OPEN).unwrap_or_else(|| {
            known = std::mem::take(&mut self.rested);
            all(Functor::OPEN)
        }) {
            if let Some(name) = rested_name(&clause) {
                has_grown |= self.rested.insert(name, name.symbol()).is_none() && !known.contains_key(&name);
            }
        }
        has_grown
    }
}

fn rested_name(clause: &Clause) -> Option<SymbolId> {
    clause
        .head_in(&clause.term, clause.term.root())
        .rested_name_in(clause.term.cells())
        .and_then(Cell::symbol_id)
}

/// Whether `goal` may use clauses of other predicates than its own, because it or they have rests.
pub(super) fn crosses_arities(kb: &Kb, block: &[Cell], goal: Cell) -> bool {
    let name = block.parts(goal).map(|(functor, _)| functor.name);
    goal.rested_name_in(block).is_some()
        || name.is_some() && relevant(kb, Functor::OPEN).iter().any(|clause| rested_name(clause) == name)
}

impl Machine {
    /// To be called when equations or open heads may have changed.
    pub(super) fn update_declared(&mut self) {
        if self.code.declared.update(self.workspace.kb()) {
            self.code.entries = Default::default();
            self.code.links.forget_code();
        }
    }

    /// Gives the heap the present class hierarchy.
    pub(super) fn update_sorts(&mut self) {
        CLASS_FACTS.into_iter().for_each(|functor| self.workspace.note_read(Pattern::any_call(functor)));
        let (kb, declared) = (self.workspace.kb(), &mut self.code.declared);
        let news = [0, 1, 2].map(|at| declared.class_facts[at].news(kb, CLASS_FACTS[at]));
        let was_read = std::mem::replace(&mut declared.has_read_classes, true);
        let facts: Vec<Clause> = if was_read && news.iter().all(Option::is_some) {
            news.into_iter().flatten().flatten().collect()
        } else {
            self.heap.sorts.clear();
            CLASS_FACTS.map(|functor| kb.clauses(functor)).iter().flat_map(|it| it.iter().cloned()).collect()
        };
        for fact in facts.iter().filter(|fact| !fact.is_rule) {
            let [subject, class] = [0, 1].map(|at| fact.term.resolve(fact.args()[at]));
            match (fact.functor == SUBCLASS, subject.symbol_id(), class.symbol_id()) {
                (true, Some(narrow), Some(wide)) => self.heap.sorts.add_subclass(narrow, wide),
                (false, _, Some(class)) if !subject.is_var() => {
                    self.heap.sorts.add_member(fact.term.cells(), subject, class, true)
                }
                _ => {}
            }
        }
    }
}
