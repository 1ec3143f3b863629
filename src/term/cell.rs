//! The word that run-time terms are made of.
//!
//! Every cell describes itself, so a block of them is copied, hashed or collected without knowing its shape.

use super::known::{self, SymbolId};

/// A tagged word. The low three bits are the tag.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Cell(u64);

/// The tags. Those up to `BOXED` hold an address.
pub(crate) mod tag {
    /// A variable, unbound if the cell at its address is itself.
    pub(crate) const VAR: u64 = 0;
    /// A variable whose type is in the next cell.
    pub(crate) const TYPED: u64 = 1;
    /// A functor cell and then the arguments.
    pub(crate) const STRUCT: u64 = 2;
    /// A head and a tail.
    pub(crate) const LIST: u64 = 3;
    /// A float or a wide integer, as two small integers.
    pub(crate) const BOXED: u64 = 4;
    pub(crate) const INT: u64 = 5;
    /// An atom or a string.
    pub(crate) const TEXT: u64 = 6;
    pub(crate) const FUNCTOR: u64 = 7;
}

const STRING_BIT: u64 = 8;
const FLOAT_BIT: i64 = 1 << 32;

/// A name and an arity. It also names a predicate.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Functor {
    pub name: SymbolId,
    pub arity: u32,
}

impl Functor {
    pub(crate) const MAX_ARITY: usize = (1 << 24) - 1;
    pub(crate) const CONS: Self = Self::new(known::CONS, 2);

    pub(crate) const fn new(name: SymbolId, arity: usize) -> Self {
        Self { name, arity: arity as u32 }
    }

    pub(crate) const fn arity(self) -> usize {
        self.arity as usize
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Number {
    Int(i64),
    Float(f64),
}

impl Number {
    pub(crate) fn to_f64(self) -> f64 {
        match self {
            Self::Int(value) => value as f64,
            Self::Float(value) => value,
        }
    }

    /// Compares by exact value: a wide integer is not rounded to a float first.
    pub(crate) fn compare(self, other: Self) -> Option<std::cmp::Ordering> {
        match (self, other) {
            (Self::Int(a), Self::Int(b)) => Some(a.cmp(&b)),
            (Self::Float(a), Self::Float(b)) => a.partial_cmp(&b),
            (Self::Int(a), Self::Float(b)) => {
                Some((a as f64).partial_cmp(&b)?.then(i128::from(a).cmp(&(b as i128))))
            }
            (Self::Float(_), Self::Int(_)) => other.compare(self).map(std::cmp::Ordering::reverse),
        }
    }

    /// The cell for this number, whose box, if it needs one, is appended to `cells`.
    #[inline]
    pub(crate) fn put(self, cells: &mut Vec<Cell>) -> Cell {
        let (bits, kind) = match self {
            Self::Int(value) if Cell::fits(value) => return Cell::int(value),
            Self::Int(value) => (value as u64, 0),
            Self::Float(value) => (value.to_bits(), FLOAT_BIT),
        };
        let boxed = Cell::pointer(tag::BOXED, cells.len());
        cells.extend([Cell::int((bits >> 32) as i64 | kind), Cell::int(i64::from(bits as u32))]);
        boxed
    }
}

impl Cell {
    pub(crate) const NIL: Self = Self::atom(known::NIL);
    pub(crate) const TRUE: Self = Self::atom(known::TRUE);

    pub(crate) const fn pointer(tag: u64, address: usize) -> Self {
        Self((address as u64) << 3 | tag)
    }

    pub(crate) const fn var(address: usize) -> Self {
        Self::pointer(tag::VAR, address)
    }

    /// Whether `value` needs no box.
    pub(crate) const fn fits(value: i64) -> bool {
        value << 3 >> 3 == value
    }

    /// `value` must fit.
    pub(crate) const fn int(value: i64) -> Self {
        Self((value << 3) as u64 | tag::INT)
    }

    pub(crate) const fn atom(name: SymbolId) -> Self {
        Self((name.0 as u64) << 32 | tag::TEXT)
    }

    pub(crate) const fn string(text: SymbolId) -> Self {
        Self((text.0 as u64) << 32 | STRING_BIT | tag::TEXT)
    }

    pub(crate) const fn functor(functor: Functor) -> Self {
        Self((functor.name.0 as u64) << 32 | (functor.arity as u64) << 3 | tag::FUNCTOR)
    }

    pub(crate) const fn bits(self) -> u64 {
        self.0
    }

    pub(crate) const fn tag(self) -> u64 {
        self.0 & 7
    }

    pub(crate) const fn address(self) -> usize {
        (self.0 >> 3) as usize
    }

    pub(crate) const fn is_var(self) -> bool {
        self.0 & 6 == 0
    }

    pub(crate) const fn is_pointer(self) -> bool {
        self.tag() <= tag::BOXED
    }

    pub(crate) const fn is_compound(self) -> bool {
        self.0 & 6 == 2
    }

    pub(crate) const fn is_atom(self) -> bool {
        self.0 & 15 == tag::TEXT
    }

    pub(crate) const fn is_string(self) -> bool {
        self.0 & 15 == STRING_BIT | tag::TEXT
    }

    pub(crate) const fn is_number(self) -> bool {
        self.0 & 6 == 4
    }

    /// The value of an `INT` cell.
    pub(crate) const fn small(self) -> i64 {
        self.0 as i64 >> 3
    }

    /// The symbol of an atom, a string or a functor.
    pub(crate) const fn symbol_id(self) -> Option<SymbolId> {
        if self.tag() >= tag::TEXT { Some(SymbolId((self.0 >> 32) as u32)) } else { None }
    }

    /// The contents of a `FUNCTOR` cell.
    pub(crate) const fn as_functor(self) -> Functor {
        Functor { name: SymbolId((self.0 >> 32) as u32), arity: self.0 as u32 >> 3 }
    }

    /// This cell once its block has moved up by `offset`.
    #[inline]
    pub(crate) const fn relocated(self, offset: usize) -> Self {
        if self.is_pointer() { Self(self.0 + ((offset as u64) << 3)) } else { self }
    }
}

/// Reading terms out of a block of cells, whether a heap or a packed term.
pub(crate) trait Block {
    fn cells(&self) -> &[Cell];

    /// Follows bindings to a value or an unbound variable.
    #[inline(always)]
    fn resolve(&self, mut cell: Cell) -> Cell {
        while cell.is_var() {
            let next = self.cells()[cell.address()];
            if next == cell {
                break;
            }
            cell = next;
        }
        cell
    }

    /// The functor and arguments of an atom, a compound term or a list.
    #[inline]
    fn parts(&self, cell: Cell) -> Option<(Functor, &[Cell])> {
        let cell = self.resolve(cell);
        let at = cell.address();
        match cell.tag() {
            tag::STRUCT => {
                let functor = self.cells()[at].as_functor();
                Some((functor, &self.cells()[at + 1..at + 1 + functor.arity()]))
            }
            tag::LIST => Some((Functor::CONS, &self.cells()[at..at + 2])),
            _ if cell.is_atom() => Some((Functor::new(cell.as_functor().name, 0), &[])),
            _ => None,
        }
    }

    /// The arguments of `cell`; none unless it is compound.
    #[inline]
    fn args(&self, cell: Cell) -> &[Cell] {
        self.parts(cell).map_or(&[], |(_, args)| args)
    }

    /// The arguments of `cell` if it is `name/N`.
    #[inline]
    fn args_of<const N: usize>(&self, cell: Cell, name: SymbolId) -> Option<[Cell; N]> {
        self.parts(cell).filter(|(functor, _)| functor.name == name)?.1.try_into().ok()
    }

    #[inline]
    fn number(&self, cell: Cell) -> Option<Number> {
        let cell = self.resolve(cell);
        match cell.tag() {
            tag::INT => Some(Number::Int(cell.small())),
            tag::BOXED => {
                let high = self.cells()[cell.address()].small();
                let bits = (high as u64) << 32 | self.cells()[cell.address() + 1].small() as u64;
                Some(if high & FLOAT_BIT == 0 {
                    Number::Int(bits as i64)
                } else {
                    Number::Float(f64::from_bits(bits))
                })
            }
            _ => None,
        }
    }

    /// What two terms must share to unify, for a resolved `cell` that is no variable.
    #[inline(always)]
    fn principal(&self, cell: Cell) -> Cell {
        match cell.tag() {
            tag::STRUCT => self.cells()[cell.address()],
            tag::LIST => Cell::functor(Functor::CONS),
            tag::BOXED => {
                let (high, low) = (self.cells()[cell.address()], self.cells()[cell.address() + 1]);
                Cell((high.0 << 29 ^ low.0) & !7 | tag::BOXED)
            }
            _ => cell,
        }
    }

    /// The items of a list and its resolved tail. The tail of a cyclic list is a list.
    fn list_prefix(&self, list: Cell) -> (Vec<Cell>, Cell) {
        let mut items = Vec::new();
        let mut rest = self.resolve(list);
        while rest.tag() == tag::LIST && items.len() <= self.cells().len() {
            items.push(self.resolve(self.cells()[rest.address()]));
            rest = self.resolve(self.cells()[rest.address() + 1]);
        }
        (items, rest)
    }

    /// Calls `visit` on the variable occurrences of `term`, left to right, until it returns false; tells whether it
    /// never did. Repeats may be left out of a term that unfolds to more cells than its block has.
    fn all_variables(&self, term: Cell, mut visit: impl FnMut(Cell) -> bool) -> bool {
        // Most terms are flat, and need no stack.
        let term = self.resolve(term);
        if self.args(term).iter().all(|&arg| !self.resolve(arg).is_compound()) {
            let parts = if term.is_var() { std::slice::from_ref(&term) } else { self.args(term) };
            return parts.iter().map(|&part| self.resolve(part)).all(|part| !part.is_var() || visit(part));
        }
        let mut pending: smallvec::SmallVec<[Cell; 16]> = smallvec::smallvec![term];
        let mut guard = Revisits::after(self.cells().len());
        while let Some(cell) = pending.pop() {
            let cell = self.resolve(cell);
            if cell.is_var() && !visit(cell) {
                return false;
            }
            if cell.is_compound() && guard.is_new(cell, cell) {
                self.args(cell)
                    .iter()
                    .rev()
                    .filter(|arg| arg.is_pointer())
                    .for_each(|&arg| pending.push(arg));
            }
        }
        true
    }

    fn is_ground(&self, term: Cell) -> bool {
        self.all_variables(term, |_| false)
    }

    /// The distinct variables of `term`, in order of first appearance.
    fn variables(&self, term: Cell) -> Vec<Cell> {
        let mut seen = rustc_hash::FxHashSet::default();
        let mut found = Vec::new();
        self.all_variables(term, |variable| {
            const SCANNED: usize = 16;
            let is_known = found.iter().take(SCANNED).any(|&known| known == variable);
            if !is_known && (found.len() < SCANNED || seen.insert(variable)) {
                found.push(variable);
            }
            true
        });
        found
    }
}

impl Block for [Cell] {
    #[inline(always)]
    fn cells(&self) -> &[Cell] {
        self
    }
}

/// Makes a traversal end on cyclic terms, at no cost to those that take fewer steps than their block has cells.
pub(super) struct Revisits {
    free_steps: usize,
    seen: Option<rustc_hash::FxHashSet<(Cell, Cell)>>,
}

impl Revisits {
    pub(super) fn after(free_steps: usize) -> Self {
        Self { free_steps, seen: None }
    }

    #[inline]
    pub(super) fn is_new(&mut self, a: Cell, b: Cell) -> bool {
        if self.free_steps > 0 {
            self.free_steps -= 1;
            return true;
        }
        self.seen.get_or_insert_default().insert((a, b))
    }
}
