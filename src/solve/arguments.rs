//! Reading a built-in's arguments, with ISO's errors for those that do not fit.

use super::Machine;
use super::fault::{Fault, Faulty};
use crate::term::{Block, Cell, Functor, Number, Symbol, Term, known};

impl Machine {
    /// The error for an argument that is not an `expected`, or is unbound.
    #[cold]
    pub(crate) fn wrong_type(&mut self, expected: &str, found: Cell) -> Box<Fault> {
        if self.heap.resolve(found).is_var() {
            return Fault::instantiation();
        }
        self.heap.raise(found).map_or_else(Into::into, |found| Fault::type_error(expected, found))
    }

    pub(crate) fn integer(&mut self, cell: Cell) -> Faulty<i64> {
        match self.heap.number(cell) {
            Some(Number::Int(value)) => Ok(value),
            _ => Err(self.wrong_type("integer", cell)),
        }
    }

    /// An integer, or `None` for an unbound argument.
    pub(super) fn optional_integer(&mut self, cell: Cell) -> Faulty<Option<i64>> {
        if self.heap.resolve(cell).is_var() { Ok(None) } else { self.integer(cell).map(Some) }
    }

    /// An integer that is not negative.
    pub(crate) fn natural(&mut self, cell: Cell) -> Faulty<usize> {
        let value = self.integer(cell)?;
        usize::try_from(value).map_err(|_| Fault::domain_error("not_less_than_zero", Term::int(value)))
    }

    /// The error for an argument of the right type that is not in `domain`.
    #[cold]
    pub(super) fn outside_domain(&mut self, domain: &str, found: Cell) -> Box<Fault> {
        self.heap.raise(found).map_or_else(Into::into, |found| Fault::domain_error(domain, found))
    }

    /// To be called before building `count` things of `bytes` each. Small things are left to the periodic check.
    pub(super) fn reserve(&self, count: usize, bytes: usize) -> Faulty<()> {
        let total = count.saturating_mul(bytes);
        if total > 1024 { self.check_budget(total) } else { Ok(()) }
    }

    pub(super) fn unify_list(&mut self, cell: Cell, items: &[Cell]) -> Faulty<bool> {
        self.reserve(items.len(), 2 * size_of::<Cell>())?;
        let list = self.heap.new_list(items);
        Ok(self.heap.unify(cell, list))
    }

    pub(super) fn unify_count(&mut self, cell: Cell, count: usize) -> bool {
        self.heap.unify(cell, Cell::int(count as i64))
    }

    /// The text of an atom or a string.
    pub(crate) fn text(&mut self, cell: Cell) -> Faulty<Symbol> {
        match self.heap.resolve(cell).symbol_id() {
            Some(id) => Ok(self.heap.symbol(id).clone()),
            None => Err(self.wrong_type("text", cell)),
        }
    }

    /// The resolved items of a proper list.
    pub(crate) fn list(&mut self, cell: Cell) -> Faulty<Vec<Cell>> {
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
