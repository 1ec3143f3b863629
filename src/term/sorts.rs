//! Classes, their members, and order-sorted unification.
//!
//! The cell after a typed variable holds the list of its types, as atoms. A value must have them all.

use rustc_hash::{FxHashMap, FxHashSet};

use super::cell::{Block, Cell, tag};
use super::datatype::{Datatype, local_name};
use super::{Heap, Symbol, SymbolId, known};

/// What a class is stated of: a constant, a Skolem constant, or all terms of one functor.
type Member = (Cell, Cell);

fn member(block: &[Cell], value: Cell) -> Member {
    let value = block.resolve(value);
    let name = block
        .args_of(value, known::SKOLEM)
        .or_else(|| block.args_of(value, known::OPEN).map(|[name, _, _]| [name]));
    let name = name.or_else(|| block.args_of(value, known::SKOLEM).map(|[number, _]| [number]));
    (block.principal(value), name.map_or(Cell::NIL, |[name]| block.principal(block.resolve(name))))
}

/// A class hierarchy. Classes go by their local names.
#[derive(Default)]
pub(crate) struct Sorts {
    parents: FxHashMap<SymbolId, Vec<SymbolId>>,
    members: FxHashMap<Member, Vec<SymbolId>>,
    /// The classes that have a stated member or a place in the hierarchy.
    described: FxHashSet<SymbolId>,
    /// Memberships that a running goal has stated.
    assumed: FxHashMap<Member, Vec<SymbolId>>,
    /// Each class with those above it, and whether two classes can share a member, as far as they have been asked for.
    ancestors: FxHashMap<SymbolId, FxHashSet<SymbolId>>,
    overlaps: FxHashMap<(SymbolId, SymbolId), bool>,
    local_names: FxHashMap<SymbolId, SymbolId>,
    datatypes: FxHashMap<SymbolId, Datatype>,
    /// Keeps the ids above from being reused.
    held: FxHashMap<SymbolId, Symbol>,
}

/// Whether a value has the type `name` by its form, so that nothing needs to state it.
pub(crate) fn is_datatype(name: &str) -> bool {
    Datatype::named(local_name(name)).is_some()
}

impl Sorts {
    fn hold(&mut self, id: SymbolId) {
        self.held.entry(id).or_insert_with(|| id.symbol());
    }

    fn class(&mut self, name: SymbolId) -> SymbolId {
        if let Some(&class) = self.local_names.get(&name) {
            return class;
        }
        let local = Symbol::new(local_name(&name.symbol()));
        self.datatypes.extend(Datatype::named(&local).map(|datatype| (local.id(), datatype)));
        self.local_names.insert(name, local.id());
        self.hold(name);
        self.held.entry(local.id()).or_insert(local).id()
    }

    /// Forgets the hierarchy and the stated members.
    pub(crate) fn clear(&mut self) {
        (self.parents, self.members, self.described, self.ancestors, self.overlaps) = Default::default();
    }

    pub(super) fn forget_assumed(&mut self) {
        self.assumed.clear();
    }

    pub(crate) fn add_subclass(&mut self, narrow: SymbolId, wide: SymbolId) {
        let (narrow, wide) = (self.class(narrow), self.class(wide));
        self.parents.entry(narrow).or_default().push(wide);
        self.described.extend([narrow, wide]);
        (self.ancestors, self.overlaps) = Default::default();
    }

    /// Makes `value` a member of `class`. If that is not `lasting`, it ends when the heap is cleared.
    pub(crate) fn add_member(&mut self, block: &[Cell], value: Cell, class: SymbolId, lasting: bool) {
        let (member, class) = (member(block, value), self.class(class));
        [member.0, member.1].into_iter().filter_map(Cell::symbol_id).for_each(|id| self.hold(id));
        let classes = if lasting { &mut self.members } else { &mut self.assumed }.entry(member).or_default();
        if !classes.contains(&class) {
            classes.push(class);
            self.described.extend(lasting.then_some(class));
            self.overlaps = FxHashMap::default();
        }
    }

    fn is_subclass(&mut self, narrow: SymbolId, wide: SymbolId) -> bool {
        let above = self.ancestors.entry(narrow).or_insert_with(|| {
            let (mut above, mut pending) = (FxHashSet::default(), vec![narrow]);
            while let Some(class) = pending.pop() {
                if above.insert(class) {
                    pending.extend(self.parents.get(&class).into_iter().flatten());
                }
            }
            above
        });
        above.contains(&wide)
    }

    /// A class that nothing describes takes the values that have no class.
    fn has_member(&mut self, class: SymbolId, member: Member) -> bool {
        let stated = [&self.members, &self.assumed].into_iter().filter_map(|members| members.get(&member));
        let stated: smallvec::SmallVec<[SymbolId; 4]> = stated.flatten().copied().collect();
        stated.iter().any(|&stated| self.is_subclass(stated, class))
            || stated.is_empty() && !self.described.contains(&class) && !self.datatypes.contains_key(&class)
    }

    fn overlap(&mut self, a: SymbolId, b: SymbolId) -> bool {
        match (self.datatypes.get(&a), self.datatypes.get(&b)) {
            (Some(a), Some(&b)) => return a.overlaps(b),
            (Some(Datatype::Anything), _) | (_, Some(Datatype::Anything)) => return true,
            _ => {}
        }
        if let Some(&known) = self.overlaps.get(&(a, b)) {
            return known;
        }
        let classes = self.parents.keys().map(|&class| vec![class]);
        let witnesses: FxHashSet<Vec<SymbolId>> = classes.chain(self.members.values().cloned()).collect();
        let overlaps = witnesses.iter().any(|classes| {
            [a, b].into_iter().all(|wide| classes.iter().any(|&class| self.is_subclass(class, wide)))
        });
        self.overlaps.insert((a, b), overlaps);
        overlaps
    }
}

impl Heap {
    /// Holds `term` to the type called `name`: a value now, and a variable whenever it is bound.
    pub(crate) fn restrict(&mut self, term: Cell, name: SymbolId) -> bool {
        let (term, class) = (self.resolve(term), self.sorts.class(name));
        if !term.is_var() {
            return self.has_type(term, class);
        }
        let typed = self.new_typed(&[Cell::atom(class)]);
        self.bind_typed(term, typed)
    }

    /// Each typed variable of `term` with each of its types.
    pub(crate) fn restrictions(&self, term: Cell) -> Vec<[Cell; 2]> {
        let typed = self.variables(term).into_iter().filter(|variable| variable.tag() == tag::TYPED);
        let types = |variable: Cell| self.list_prefix(self.cells[variable.address() + 1]).0;
        typed.flat_map(|variable| types(variable).into_iter().map(move |class| [variable, class])).collect()
    }

    fn new_typed(&mut self, types: &[Cell]) -> Cell {
        let types = self.new_list(types);
        let variable = Cell::pointer(tag::TYPED, self.cells.len());
        self.cells.extend([variable, types]);
        variable
    }

    fn has_type(&mut self, value: Cell, class: SymbolId) -> bool {
        self.sorts.datatypes.get(&class).copied().is_some_and(|datatype| datatype.admits(self, value))
            || self.sorts.has_member(class, member(&self.cells, value))
    }

    fn types_of(&mut self, variable: Cell) -> Vec<SymbolId> {
        let types = self.list_prefix(self.cells[variable.address() + 1]).0;
        // A variable may come from another heap, whose classes this one has not met.
        types.into_iter().filter_map(Cell::symbol_id).map(|name| self.sorts.class(name)).collect()
    }

    /// Unifies two different resolved terms, of which one is a typed variable.
    #[cold]
    pub(super) fn bind_typed(&mut self, a: Cell, b: Cell) -> bool {
        let (typed, other) = if a.tag() == tag::TYPED { (a, b) } else { (b, a) };
        if other.tag() == tag::VAR {
            self.bind(other, typed);
            return true;
        }
        let mut types = self.types_of(typed);
        if !other.is_var() {
            let fits = types.into_iter().all(|class| self.has_type(other, class));
            return fits.then(|| self.bind(typed, other)).is_some();
        }
        for class in self.types_of(other) {
            if types.iter().any(|&known| self.sorts.is_subclass(known, class)) {
                continue;
            }
            types.retain(|&known| !self.sorts.is_subclass(class, known));
            if !types.iter().all(|&known| self.sorts.overlap(known, class)) {
                return false;
            }
            types.push(class);
        }
        let both = self.new_typed(&types.into_iter().map(Cell::atom).collect::<Vec<_>>());
        self.bind(typed, both);
        self.bind(other, both);
        true
    }
}
