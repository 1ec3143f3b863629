//! The operators of complex actions. They take any number of parts, so each arity gets its entry when it is asked for.

use std::sync::{LazyLock, Mutex, PoisonError};

use rustc_hash::FxHashMap;

use super::{Entry, Library};
use crate::ir::Clause;
use crate::solve::code::SCRATCH;
use crate::term::{Functor, Symbol, Term};

static NAMES: LazyLock<[Symbol; 5]> =
    LazyLock::new(|| ["sequence", "and", "concurrent", "or", "xor"].map(Symbol::new));

static ENTRIES: LazyLock<Mutex<FxHashMap<Functor, &'static Entry>>> = LazyLock::new(Mutex::default);

pub(super) fn entry(functor: Functor) -> Option<&'static Entry> {
    let name = NAMES.iter().find(|name| name.id() == functor.name)?;
    let arity = Some(functor.arity()).filter(|arity| (1..usize::from(SCRATCH)).contains(arity))?;
    let mut entries = ENTRIES.lock().unwrap_or_else(PoisonError::into_inner);
    if let Some(&entry) = entries.get(&functor) {
        return Some(entry);
    }
    let head = Term::apply(name.clone(), (0..arity).map(|at| Term::var(&format!("A{at}"))).collect());
    let mut library = Library::default();
    library.add(&Clause { label: None, body: Some(Term::compound("$act", vec![head.clone()])), head });
    let mut entry = library.0.remove(&functor)?;
    (entry.goal_arguments, entry.has_effects) = ((0..arity).map(|at| (at, 0)).collect(), true);
    let entry = &*Box::leak(Box::new(entry));
    entries.insert(functor, entry);
    Some(entry)
}
