//! Terms at rest: one block of cells that belongs to no heap.

use std::hash::{Hash, Hasher};

use rustc_hash::FxHashMap;
use smallvec::SmallVec;
use triomphe::ThinArc;

use super::cell::{Block, Cell, Functor, Number, tag};
use super::{Kind, Open, Symbol, SymbolId, Term, known, with_stack};

/// A self-contained term. Cell 0 is its root, and addresses count from there.
///
/// The layout depends on the term alone, so two are equal exactly when they are variants.
#[derive(Clone, Debug)]
pub(crate) struct Packed {
    cells: Box<[Cell]>,
    /// Keeps the names in `cells` interned.
    symbols: Held,
}

/// Some symbols in two words, since every stored fact has its own. One symbol is held twice.
#[derive(Clone, Debug)]
enum Held {
    Pair([Symbol; 2]),
    Other(Option<ThinArc<(), Symbol>>),
}

impl<A: smallvec::Array<Item = Symbol>> From<SmallVec<A>> for Held {
    fn from(mut symbols: SmallVec<A>) -> Self {
        if symbols.len() > 2 {
            return Self::Other(Some(ThinArc::from_header_and_iter((), symbols.into_iter())));
        }
        match (symbols.pop(), symbols.pop()) {
            (Some(a), Some(b)) => Self::Pair([a, b]),
            (Some(only), None) => Self::Pair([only.clone(), only]),
            (None, _) => Self::Other(None),
        }
    }
}

/// The named variables of a term and their addresses, in order of first appearance.
pub(crate) type Names = Vec<(Symbol, usize)>;

/// Whether `X = a.b.c()` is a call. In data, which includes every event, it never is.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Role {
    Data,
    Program,
}

impl Packed {
    /// Takes a block in the canonical layout. `symbol` finds the names in it.
    pub(super) fn from_block(cells: &[Cell], mut symbol: impl FnMut(SymbolId) -> Symbol) -> Self {
        let mut ids = SmallVec::<[SymbolId; 8]>::new();
        cells
            .iter()
            .filter_map(|cell| cell.symbol_id())
            .filter(|id| !id.is_known())
            .for_each(|id| ids.push(id));
        ids.sort_unstable();
        ids.dedup();
        let symbols = match ids[..] {
            [] => Held::Other(None),
            [first, second] => Held::Pair([symbol(first), symbol(second)]),
            _ => ids.into_iter().map(&mut symbol).collect::<SmallVec<[_; 2]>>().into(),
        };
        Self { cells: cells.into(), symbols }
    }

    pub(crate) fn data(term: &Term) -> Self {
        Self::lower(term, Role::Data).0
    }

    pub(crate) fn lower(term: &Term, role: Role) -> (Self, Names) {
        let mut lowering = Lowering::new(role);
        lowering.run(term, 0);
        lowering.finish()
    }

    /// `name(args...)`, without building that tree first.
    pub(crate) fn lower_compound(name: SymbolId, args: &[&Term], role: Role) -> Self {
        let mut lowering = Lowering::new(role);
        let first = lowering.open(name, args.len(), 0);
        for (offset, arg) in args.iter().enumerate() {
            lowering.run(arg, first + offset);
        }
        lowering.finish().0
    }

    pub(crate) fn root(&self) -> Cell {
        self.cells[0]
    }

    pub(crate) fn symbols(&self) -> &[Symbol] {
        match &self.symbols {
            Held::Pair(pair) => pair,
            Held::Other(Some(all)) => &all.slice,
            Held::Other(None) => &[],
        }
    }

    /// Roughly the memory that the term takes.
    pub(crate) fn bytes(&self) -> usize {
        size_of::<Self>() + size_of_val(&*self.cells)
    }

    pub(crate) fn has_variables(&self) -> bool {
        self.cells.iter().any(|cell| cell.is_var())
    }

    pub(crate) fn to_term(&self) -> Term {
        self.part_to_term(self.root())
    }

    /// The tree, with the `names` that `lower` gave. Any other variable is `_`.
    pub(crate) fn to_named_term(&self, names: &Names) -> Term {
        let names: FxHashMap<Cell, &Symbol> =
            names.iter().map(|(name, home)| (Cell::var(*home), name)).collect();
        let mut name = |variable| names.get(&variable).map_or("_", |name| name.as_str()).to_owned();
        raise(&self.cells, self.symbols(), self.root(), &mut name)
    }

    /// The tree of `part`, with its variables called `_A`, `_B` and so on.
    pub(crate) fn part_to_term(&self, part: Cell) -> Term {
        let mut numbers = FxHashMap::default();
        raise(&self.cells, self.symbols(), part, &mut |variable| {
            let next = numbers.len();
            let number = *numbers.entry(variable).or_insert(next);
            let letter = char::from(b'A' + (number % 26) as u8);
            if number < 26 { format!("_{letter}") } else { format!("_{letter}{}", number / 26) }
        })
    }
}

impl Block for Packed {
    #[inline(always)]
    fn cells(&self) -> &[Cell] {
        &self.cells
    }
}

impl PartialEq for Packed {
    fn eq(&self, other: &Self) -> bool {
        self.cells == other.cells
    }
}

impl Eq for Packed {}

impl std::borrow::Borrow<[Cell]> for Packed {
    fn borrow(&self) -> &[Cell] {
        &self.cells
    }
}

impl Hash for Packed {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.cells.hash(state);
    }
}

/// Lays a tree out depth first and left to right, as `Heap::copy_into` does.
struct Lowering {
    role: Role,
    cells: Vec<Cell>,
    symbols: SmallVec<[Symbol; 2]>,
    names: Names,
    /// Indexes `names` once a scan would be slow.
    by_name: FxHashMap<SymbolId, usize>,
    /// Inside the clauses of `add(Id, Clauses, Values)`, what `_0`, `_1` and so on stand for.
    values: Vec<Term>,
}

impl Lowering {
    fn new(role: Role) -> Self {
        let mut cells = Vec::with_capacity(8);
        cells.push(Cell::NIL);
        Self {
            role,
            cells,
            symbols: SmallVec::new(),
            names: Vec::new(),
            by_name: FxHashMap::default(),
            values: Vec::new(),
        }
    }

    fn finish(mut self) -> (Packed, Names) {
        if self.symbols.spilled() {
            self.symbols.sort_unstable_by_key(Symbol::id);
            self.symbols.dedup();
        }
        (Packed { cells: self.cells.as_slice().into(), symbols: self.symbols.into() }, self.names)
    }

    fn hold(&mut self, symbol: &Symbol) -> SymbolId {
        if !symbol.id().is_known() {
            self.symbols.push(symbol.clone());
        }
        symbol.id()
    }

    /// Makes `slot` a new compound term, and returns the address of its first argument.
    fn open(&mut self, name: SymbolId, arity: usize, slot: usize) -> usize {
        let functor = Functor::new(name, arity);
        let is_list = functor == Functor::CONS;
        self.cells[slot] = Cell::pointer(if is_list { tag::LIST } else { tag::STRUCT }, self.cells.len());
        if !is_list {
            self.cells.push(Cell::functor(functor));
        }
        let first = self.cells.len();
        self.cells.resize(first + arity, Cell::NIL);
        first
    }

    fn compound(&mut self, name: SymbolId, args: &[Term], slot: usize) {
        let first = self.open(name, args.len(), slot);
        with_stack(|| args.iter().enumerate().for_each(|(offset, arg)| self.run(arg, first + offset)));
    }

    /// Lays out the items of a list, and returns the slot of its tail.
    fn items<T>(
        &mut self,
        items: &[T],
        mut slot: usize,
        mut item: impl FnMut(&mut Self, &T, usize),
    ) -> usize {
        for each in items {
            let head = self.open(known::CONS, 2, slot);
            with_stack(|| item(self, each, head));
            slot = head + 1;
        }
        slot
    }

    fn run(&mut self, term: &Term, slot: usize) {
        self.cells[slot] = match &term.bare().kind {
            Kind::Var(name) => match placeholder(name).filter(|&number| number < self.values.len()) {
                None => Cell::var(self.home(name, slot)),
                Some(number) => {
                    let values = std::mem::take(&mut self.values);
                    self.run(&values[number], slot);
                    return self.values = values;
                }
            },
            Kind::Atom(name) => Cell::atom(self.hold(name)),
            Kind::String(text) => Cell::string(self.hold(text)),
            Kind::Int(value) => Number::Int(*value).put(&mut self.cells),
            Kind::Float(value) => Number::Float(*value).put(&mut self.cells),
            Kind::Compound(name, args) => {
                return match (self.role, name.id(), args.as_slice()) {
                    (Role::Program, known::EQUALS, [target, call] | [call, target])
                        if is_attachment(call) =>
                    {
                        let first = self.open(known::RESULT, 2, slot);
                        with_stack(|| self.run(target, first));
                        with_stack(|| self.run(call, first + 1));
                    }
                    (Role::Program, known::ADD, [id, clauses, values]) => {
                        let first = self.open(known::ADD, 3, slot);
                        with_stack(|| self.run(id, first));
                        let outer = std::mem::replace(
                            &mut self.values,
                            values.as_list().unwrap_or_default().to_vec(),
                        );
                        with_stack(|| self.run(clauses, first + 1));
                        self.values = outer;
                        with_stack(|| self.run(values, first + 2));
                    }
                    _ => {
                        let name = self.hold(name);
                        self.compound(name, args, slot);
                    }
                };
            }
            Kind::List(parts) => {
                let Some((tail, items)) = parts.split_last() else { return };
                let slot = self.items(items, slot, Self::run);
                return with_stack(|| self.run(tail, slot));
            }
            Kind::Open(open) => return with_stack(|| self.open_term(open, slot)),
            Kind::Noted(noted) => return with_stack(|| self.run(&noted.term, slot)),
        };
    }

    /// The layout is that of `super::open`, with the slots sorted.
    fn open_term(&mut self, open: &Open, slot: usize) {
        let first = self.open(known::OPEN, 3, slot);
        self.cells[first] = open.name.as_ref().map_or(Cell::NIL, |name| Cell::atom(self.hold(name)));
        let tail = self.items(&open.args, first + 1, Self::run);
        open.rest.iter().for_each(|rest| self.run(rest, tail));
        let mut slots: Vec<_> = open.slots.iter().collect();
        slots.sort_by_key(|(key, _)| key.as_text());
        let list = self.open(known::SLOTS, 1, first + 2);
        let tail = self.items(&slots, list, |this, (key, value), slot| {
            let first = this.open(known::COLON, 2, slot);
            this.run(key, first);
            this.run(value, first + 1);
        });
        open.slot_rest.iter().for_each(|rest| self.run(rest, tail));
    }

    /// The address of the variable `name`, which is `slot` if this is its first occurrence.
    fn home(&mut self, name: &Symbol, slot: usize) -> usize {
        const SCANNED: usize = 16;
        if name.id() == known::UNDERSCORE {
            return slot;
        }
        let scanned = self.names.iter().take(SCANNED).find(|(known, _)| known == name).map(|&(_, home)| home);
        if let Some(home) = scanned.or_else(|| self.by_name.get(&name.id()).copied()) {
            return home;
        }
        if self.names.len() >= SCANNED {
            self.by_name.insert(name.id(), slot);
        }
        self.names.push((name.clone(), slot));
        slot
    }
}

/// The number in the name of `_0`, `_1` and so on.
pub(crate) fn placeholder(name: &str) -> Option<usize> {
    name.strip_prefix('_')?.parse().ok()
}

fn is_attachment(term: &Term) -> bool {
    matches!(&term.bare().kind, Kind::Compound(name, args) if name.id() == known::ATTACHMENT && args.len() == 2)
}

/// The tree of the acyclic term `cell`. Names among the first few of `held` are found without the table's lock.
pub(super) fn raise(
    block: &[Cell],
    held: &[Symbol],
    cell: Cell,
    name: &mut dyn FnMut(Cell) -> String,
) -> Term {
    let cell = block.resolve(cell);
    if cell.is_var() {
        return Term::var(&name(cell));
    }
    let symbol = |id: SymbolId| {
        held.iter().take(8).find(|it| it.id() == id).map_or_else(|| id.symbol(), Symbol::clone)
    };
    if let Some(id) = cell.symbol_id() {
        return if cell.is_atom() { Kind::Atom(symbol(id)) } else { Kind::String(symbol(id)) }.into();
    }
    let mut all =
        |cells: &[Cell]| with_stack(|| cells.iter().map(|&cell| raise(block, held, cell, name)).collect());
    match (block.number(cell), block.parts(cell)) {
        (Some(Number::Int(value)), _) => Term::int(value),
        (Some(Number::Float(value)), _) => Term::float(value),
        (_, Some((Functor::CONS, _))) => {
            let (mut items, tail) = block.list_prefix(cell);
            items.push(tail);
            let mut items: Vec<Term> = all(&items);
            let tail = items.pop().unwrap_or_default();
            Term::list_with_tail(items, tail)
        }
        (_, Some((functor, args))) => match (functor.name, all(args)) {
            (known::RESULT, args) if args.len() == 2 => Term::apply(known::EQUALS.symbol(), args),
            (known::OPEN, args) => {
                raise_open(&args).unwrap_or_else(|| Term::apply(known::OPEN.symbol(), args))
            }
            (name, args) => Term::apply(symbol(name), args),
        },
        (_, None) => Term::default(),
    }
}

fn raise_open(parts: &[Term]) -> Option<Term> {
    let [Term { kind: Kind::Atom(name), .. }, args, slots] = parts else { return None };
    let ("$slots", [slots]) = slots.as_compound()? else { return None };
    let split = |list: &Term| match (list.as_list(), &list.kind) {
        (Some(items), _) => (items.to_vec(), None),
        (None, Kind::List(parts)) => (parts[..parts.len() - 1].to_vec(), parts.last().cloned()),
        (None, _) => (Vec::new(), Some(list.clone())),
    };
    let ((args, rest), (slots, slot_rest)) = (split(args), split(slots));
    let pair = |slot: &Term| match slot.as_compound() {
        Some((":", [key, value])) => Some((key.clone(), value.clone())),
        _ => None,
    };
    let mut slots: Vec<_> = slots.iter().map(pair).collect::<Option<_>>()?;
    slots.sort_by(|(a, _), (b, _)| a.as_text().cmp(&b.as_text()));
    let name = (name.id() != known::NIL).then(|| name.clone());
    Some(Term::open(Open { name, args, rest, slots, slot_rest }))
}
