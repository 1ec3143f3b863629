//! Reading a built-in's arguments, with ISO's errors for those that do not fit.

use super::Machine;
use super::fault::{Fault, Faulty};
use crate::term::{Block, Cell, Functor, Number, Symbol, Term, known};

impl Machine {
    /// The error for an argument that is not an `expected`, or is unbound.
    #[cold]
    pub(super) fn wrong_type(&mut self, expected: &str, found: Cell) -> Box<Fault> {
        if self.heap.resolve(found).is_var() {
            return Fault::instantiation();
        }
        self.heap.raise(found).map_or_else(Into::into, |found| Fault::type_error(expected, found))
    }

    pub(super) fn integer(&mut self, cell: Cell) -> Faulty<i64> {
        match self.heap.number(cell) {
            Some(Number::Int(value)) => Ok(value),
            _ => Err(self.wrong_type("integer", cell)),
        }
    }

    /// The text of an atom or a string.
    pub(super) fn text(&mut self, cell: Cell) -> Faulty<Symbol> {
        match self.heap.resolve(cell).symbol_id() {
            Some(id) => Ok(self.heap.symbol(id).clone()),
            None => Err(self.wrong_type("text", cell)),
        }
    }

    /// The resolved items of a proper list.
    pub(super) fn list(&mut self, cell: Cell) -> Faulty<Vec<Cell>> {
        match self.heap.list_prefix(cell) {
            (items, Cell::NIL) => Ok(items),
            (_, tail) => Err(self.wrong_type("list", if tail.is_var() { tail } else { cell })),
        }
    }

    /// The predicates in `a/1`, `[a/1, b/2]` or `(a/1, b/2)`.
    pub(super) fn indicators(&mut self, cell: Cell) -> Faulty<Vec<Functor>> {
        self.heap.with_copy(cell, |_, _| ())?;
        let (mut found, mut pending) = (Vec::new(), vec![cell]);
        while let Some(cell) = pending.pop() {
            match self.heap.parts(cell).map(|(functor, args)| (functor.name, args)) {
                Some((known::NIL, [])) => {}
                Some((known::COMMA | known::CONS, &[first, rest])) => pending.extend([rest, first]),
                Some((known::SLASH, &[name, arity])) => match usize::try_from(self.integer(arity)?) {
                    Ok(arity) if arity <= Functor::MAX_ARITY => {
                        found.push(Functor::new(self.text(name)?.id(), arity))
                    }
                    _ => return Err(self.wrong_type("arity", arity)),
                },
                _ => return Err(self.wrong_type("Name/Arity", cell)),
            }
        }
        Ok(found)
    }

    pub(super) fn unify_term(&mut self, cell: Cell, term: &Term) -> bool {
        let value = self.heap.load_term(term);
        self.heap.unify(cell, value)
    }

    pub(super) fn unify_number(&mut self, cell: Cell, number: Number) -> bool {
        let value = self.heap.new_number(number);
        self.heap.unify(cell, value)
    }
}
