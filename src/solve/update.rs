//! Changing the knowledge base from a running machine.

use std::sync::Arc;

use super::fault::{Fault, Faulty};
use super::integrity::{INTEGRITY, is_constraint};
use super::{Machine, OCCURS, indicator, library};
use crate::diagnostic::Position;
use crate::kb::{Clause, Cursor, ModuleId, Savepoint, Scope, StoredClause};
use crate::syntax::text::parse_term;
use crate::term::{Block, Cell, Functor, Packed, SymbolId, Term, Timestamp, known};

/// `'$history'(Name, Arity)`: the event types that are also recorded as `happens/2`.
pub(super) const HISTORY: Functor = Functor::new(known::HISTORY_OF, 2);

impl Machine {
    /// Checks a clause and adds it, after the others or before them.
    pub(crate) fn add_clause(
        &mut self,
        term: Packed,
        scope: Option<Arc<Scope>>,
        at: Position,
        first: bool,
    ) -> Faulty<()> {
        let mut clause = StoredClause::new(term, scope, at).map_err(|head| match head.is_var() {
            true => Fault::instantiation(),
            false => Fault::type_error("callable", head),
        })?;
        if matches!(clause.functor, Functor { name: known::EQUALS | known::DEFINES, arity: 2 }) {
            let mark = self.heap.mark();
            let root = self.heap.load(&clause.term);
            let parts =
                self.stored_equation(clause.head_in(&self.heap, root), clause.body_in(&self.heap, root));
            let rule = self.heap.new_compound(known::NECK, &parts.unwrap_or_default());
            let term = self.heap.pack(rule);
            self.heap.restore(mark);
            return self.add_clause(term?, clause.scope, at, first);
        }
        if clause.functor != OCCURS && library::is_protected(clause.functor) {
            let words =
                vec![Term::atom("redefine"), Term::atom("control_construct"), indicator(clause.functor)];
            return Err(Fault::error("permission_error", words));
        }
        if clause.functor == INTEGRITY && !is_constraint(&clause.term, clause.args()[0]) {
            let found = clause.term.part_to_term(clause.args()[0]);
            return Err(Fault::domain_error(
                "not(...), xor(...), or(...) or and(...) in a constraint",
                found,
            ));
        }
        if clause.functor == OCCURS
            && !clause.is_rule
            && let Some((event, _)) = clause.term.parts(clause.args()[0])
        {
            let sequence = self.event_scope(known::EIS, event.name)?;
            clause.scope = Some(match clause.scope {
                Some(scope) if scope.id == sequence.id => scope,
                Some(scope) => scope.inner(Arc::clone(&sequence.id), false),
                None => sequence,
            });
        }
        if clause.functor.name.is_known() {
            self.start_monitors(&clause)?;
        }
        self.code.links.doubt(&clause);
        let declares = matches!(clause.functor.name, known::EQUATION | known::SAME | known::OPEN)
            && !clause.is_ground_fact;
        self.store_clause(clause, first);
        if declares {
            self.update_declared();
        }
        Ok(())
    }

    /// Adds the clause `term`, which may start with a label.
    pub(crate) fn add_term(
        &mut self,
        mut term: Cell,
        mut scope: Option<Arc<Scope>>,
        first: bool,
    ) -> Faulty<()> {
        let rule = self.heap.args_of::<2>(term, known::NECK);
        if let Some([label, rest]) = self.heap.args_of(rule.map_or(term, |[head, _]| head), known::COLON) {
            let id = self.module_id(label)?;
            scope = Some(Arc::new(Scope { id, file: None, parent: scope, is_label: true, names: None }));
            term = rule.map_or(rest, |[_, body]| self.heap.new_compound(known::NECK, &[rest, body]));
        }
        if let Some([head, body]) = self.heap.args_of(term, known::NECK)
            && self.heap.resolve(body) == Cell::TRUE
        {
            term = head;
        }
        let mut packed = self.heap.pack(term)?;
        if packed.has_variables()
            && let Some(checked) = self.with_type_checks(term)
        {
            packed = self.heap.pack(checked)?;
        }
        self.add_clause(packed, scope, Position::default(), first)
    }

    /// A clause with typed variables as a file would state it, since compiled code knows types only as goals.
    fn with_type_checks(&mut self, clause: Cell) -> Option<Cell> {
        let restrictions = Some(self.heap.restrictions(clause)).filter(|all| !all.is_empty())?;
        let rule = self.heap.args_of::<2>(clause, known::NECK);
        let head = rule.map_or(clause, |[head, _]| head);
        let (functor, _) = self.heap.parts(head)?;
        // These are read as data, and a body would change what they mean.
        if functor == OCCURS || functor == INTEGRITY || functor.name == known::ECA {
            return None;
        }
        let typed = self.heap.load_term(&Term::atom("$typed")).symbol_id()?;
        let body = restrictions.iter().rev().fold(rule.map(|[_, body]| body), |rest, restriction| {
            let check = self.heap.new_compound(typed, restriction);
            Some(rest.map_or(check, |rest| self.heap.new_compound(known::COMMA, &[check, rest])))
        })?;
        Some(self.heap.new_compound(known::NECK, &[head, body]))
    }

    /// Tells whether the clause was there.
    pub(crate) fn remove_clause(&mut self, clause: Clause) -> bool {
        self.code.links.doubt(&clause);
        self.heap.hold_all(&clause.term);
        self.workspace.remove(clause)
    }

    /// Removes a clause that has passed the horizon.
    pub(crate) fn expire_clause(&mut self, clause: Clause) {
        self.code.links.doubt(&clause);
        self.workspace.expire(clause);
    }

    pub(crate) fn remove_module(&mut self, id: &ModuleId) {
        let clauses: Vec<Clause> = self.workspace.module(id).iter().rev().cloned().collect();
        for clause in clauses {
            self.remove_clause(clause);
        }
    }

    /// The clauses whose heads may unify with `head`.
    pub(crate) fn candidates(&mut self, head: Cell) -> Faulty<Cursor> {
        let Some((functor, args)) = self.heap.parts(head) else {
            return Err(self.wrong_type("callable", head));
        };
        Ok(self.workspace.select(functor, &self.heap.cells, args))
    }

    /// The clauses whose heads unify with `head`.
    pub(crate) fn matching(&mut self, head: Cell) -> Faulty<Vec<Clause>> {
        let mut clauses: Vec<Clause> = self.candidates(head)?.collect();
        clauses.retain(|clause| {
            let mark = self.heap.mark();
            let root = self.heap.load_block(clause.term.cells());
            let unifies = self.heap.unify(head, clause.head_in(&self.heap, root));
            self.heap.restore(mark);
            unifies
        });
        Ok(clauses)
    }

    /// Takes back the updates and messages since `savepoint`.
    pub(crate) fn undo(&mut self, savepoint: Savepoint) {
        self.workspace.undo(savepoint, |clause| {
            self.code.links.doubt(clause);
            // Terms read from the clause may still be on the heap.
            self.heap.hold_all(&clause.term);
        });
    }

    /// A string names the same module as the atom, and the atom `'eis(a)'`, as XML spells it, the same as the term.
    pub(crate) fn module_id(&mut self, id: Cell) -> Faulty<ModuleId> {
        let mut id = self.heap.resolve(id);
        if let Some(name) = id.symbol_id() {
            id = Cell::atom(name);
            let text = self.heap.symbol(name);
            if let Some(term) =
                text.starts_with("eis(").then(|| parse_term(&"id".into(), text).ok()).flatten()
            {
                id = self.heap.load_term(&term);
            }
        }
        let id = self.heap.pack(id)?;
        if id.has_variables() { Err(Fault::instantiation()) } else { Ok(Arc::new(id)) }
    }

    /// The scope `kind(name)`, shared by all events of a type.
    fn event_scope(&mut self, kind: SymbolId, name: SymbolId) -> Faulty<Arc<Scope>> {
        if let Some(scope) = self.event_scopes.get(&(kind, name)) {
            return Ok(Arc::clone(scope));
        }
        let id = self.heap.new_compound(kind, &[Cell::atom(name)]);
        let scope = Scope::of_update(self.module_id(id)?);
        if self.event_scopes.len() > 4096 {
            self.event_scopes.clear();
        }
        self.event_scopes.insert((kind, name), Arc::clone(&scope));
        Ok(scope)
    }

    /// Whether events like `event` are also kept as history.
    fn is_historic(&mut self, event: Functor) -> Faulty<bool> {
        if self.is_switch(event) {
            return Ok(true);
        }
        if self.workspace.kb().predicate(HISTORY).is_none() && !self.workspace.is_concurrent() {
            return Ok(false);
        }
        let declared =
            self.heap.new_compound(HISTORY.name, &[Cell::atom(event.name), Cell::int(event.arity.into())]);
        Ok(!self.matching(declared)?.is_empty())
    }

    fn event_type(&mut self, event: Cell) -> Faulty<Functor> {
        match self.heap.parts(event) {
            Some((functor, _)) if self.heap.is_ground(event) => Ok(functor),
            Some(_) => Err(Fault::instantiation()),
            None => Err(self.wrong_type("event", event)),
        }
    }

    /// Records that `event` occurred at `time`.
    pub(crate) fn raise_event(&mut self, event: Cell, time: Cell) -> Faulty<()> {
        self.event_type(event)?;
        let occurs = self.heap.new_compound(known::OCCURS, &[event, time]);
        let occurrence = self.heap.pack(occurs)?;
        self.add_occurrence(occurrence)
    }

    /// Adds the ground fact `occurs(Event, Time)`, and its twin in the history if the event's type is kept there.
    pub(crate) fn add_occurrence(&mut self, occurrence: Packed) -> Faulty<()> {
        let kind = occurrence.parts(occurrence.args(occurrence.root())[0]).map(|(functor, _)| functor);
        if let Some(kind) = kind
            && self.is_historic(kind)?
        {
            let root = self.heap.load(&occurrence);
            let parts: [Cell; 2] = self.heap.args_of(root, known::OCCURS).unwrap_or_default();
            let happens = self.heap.new_compound(known::HAPPENS, &parts);
            let scope = self.event_scope(known::HISTORY, kind.name)?;
            self.add_term(happens, Some(scope), false)?;
        }
        for name in kind.map(|kind| self.monitor_inputs(kind)).into_iter().flatten() {
            let root = self.heap.load(&occurrence);
            let parts: [Cell; 2] = self.heap.args_of(root, known::OCCURS).unwrap_or_default();
            let input = self.heap.new_compound(name, &parts);
            self.add_term(input, None, false)?;
        }
        self.add_clause(occurrence, None, Position::default(), false)
    }

    /// Withdraws one occurrence of `event`: the one at `time`, or else the latest. Tells whether there was one.
    pub(crate) fn withdraw_event(&mut self, event: Cell, time: Option<Timestamp>) -> Faulty<bool> {
        let functor = self.event_type(event)?;
        let mut kept_as = vec![known::OCCURS];
        kept_as.extend(self.is_historic(functor)?.then_some(known::HAPPENS));
        kept_as.extend(self.monitor_inputs(functor));
        let mut found = false;
        for name in kept_as {
            let any_time = self.heap.new_var();
            let head = self.heap.new_compound(name, &[event, any_time]);
            let is_meant = |clause: &Clause| {
                let when = || Timestamp::from_term(&clause.term.part_to_term(clause.args()[1]));
                clause.is_ground_fact && (time.is_none() || when() == time)
            };
            found |= self
                .matching(head)?
                .into_iter()
                .rfind(is_meant)
                .is_some_and(|clause| self.remove_clause(clause));
        }
        Ok(found)
    }
}
