//! Terms as trees: what readers build, writers print, and callers of the library see.

use std::fmt;
use std::ops::{Deref, DerefMut};

use super::{Symbol, known};
use crate::diagnostic::Position;

/// A term and the place where it was written. The place takes no part in equality.
///
/// `Display` writes the term as `writeq` does, and `str::parse` reads one.
#[derive(Clone)]
pub struct Term {
    pub(crate) kind: Kind,
    pub(crate) at: Position,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Kind {
    /// Its name is valid in ECA-LP text. Each `_` is a variable of its own.
    Var(Symbol),
    Atom(Symbol),
    Int(i64),
    Float(f64),
    String(Symbol),
    /// Has at least one argument, and is never `'[|]'/2`.
    Compound(Symbol, Terms),
    /// The items and then the tail, which is `[]` for a proper list. There is an item, and the tail is no list.
    List(Terms),
    Open(Boxed<Open>),
    Noted(Boxed<Noted>),
}

/// A term with slots or a rest: `name(a, b | Rest){key: value | SlotRest}`, or `[a]{key: value}` without a name.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Open {
    pub name: Option<Symbol>,
    pub args: Vec<Term>,
    pub rest: Option<Term>,
    pub slots: Vec<(Term, Term)>,
    pub slot_rest: Option<Term>,
}

/// A term with what RuleML says about it in attributes and roles: `X@{type: integer, mode: +}`.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Noted {
    /// Never itself `Noted`.
    pub term: Term,
    /// Not empty.
    pub notes: Vec<Note>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Note {
    pub key: Symbol,
    pub value: Term,
}

/// Runs `step`, on a new stack if this one is nearly full. Every recursion over a tree goes through here.
#[inline]
pub(crate) fn with_stack<R>(step: impl FnOnce() -> R) -> R {
    stacker::maybe_grow(128 << 10, 4 << 20, step)
}

/// A child of a tree that may be cloned, compared, shown and dropped at any depth.
#[derive(Default)]
pub(crate) struct Deep<T: Default>(T);

pub(crate) type Terms = Deep<Vec<Term>>;
pub(crate) type Boxed<T> = Box<Deep<T>>;

impl<T: Default> Deep<T> {
    pub(crate) fn new(inner: T) -> Self {
        Self(inner)
    }

    pub(crate) fn into_inner(mut self) -> T {
        std::mem::take(&mut self.0)
    }
}

impl<T: Default> Deref for Deep<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.0
    }
}

impl<T: Default> DerefMut for Deep<T> {
    fn deref_mut(&mut self) -> &mut T {
        &mut self.0
    }
}

impl<T: Default + Clone> Clone for Deep<T> {
    fn clone(&self) -> Self {
        with_stack(|| Self(self.0.clone()))
    }
}

impl<T: Default + PartialEq> PartialEq for Deep<T> {
    fn eq(&self, other: &Self) -> bool {
        with_stack(|| self.0 == other.0)
    }
}

impl<T: Default + fmt::Debug> fmt::Debug for Deep<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        with_stack(|| self.0.fmt(f))
    }
}

impl<T: Default> Drop for Deep<T> {
    fn drop(&mut self) {
        let inner = std::mem::take(&mut self.0);
        with_stack(|| drop(inner));
    }
}

impl PartialEq for Term {
    fn eq(&self, other: &Self) -> bool {
        match (&self.kind, &other.kind) {
            // Floats are the same term if they are written the same: NaN is itself, and -0.0 is not 0.0.
            (Kind::Float(a), Kind::Float(b)) => a.to_bits() == b.to_bits() || (a.is_nan() && b.is_nan()),
            (a, b) => a == b,
        }
    }
}

impl fmt::Debug for Term {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.kind.fmt(f)
    }
}

impl Default for Term {
    /// The integer 0.
    fn default() -> Self {
        Self::int(0)
    }
}

impl From<Kind> for Term {
    fn from(kind: Kind) -> Self {
        Self { kind, at: Position::default() }
    }
}

impl Term {
    /// The atom called `name`.
    pub fn atom(name: &str) -> Self {
        Kind::Atom(name.into()).into()
    }

    /// An integer.
    pub fn int(value: i64) -> Self {
        Kind::Int(value).into()
    }

    /// A floating-point number.
    pub fn float(value: f64) -> Self {
        Kind::Float(value).into()
    }

    /// A string.
    pub fn string(text: &str) -> Self {
        Kind::String(text.into()).into()
    }

    /// `name(args...)`, or the atom `name` if there are no arguments.
    pub fn compound(name: &str, args: Vec<Self>) -> Self {
        Self::apply(name.into(), args)
    }

    /// A list of `items`.
    pub fn list(items: Vec<Self>) -> Self {
        Self::list_with_tail(items, Kind::Atom(known::NIL.symbol()).into())
    }

    pub(crate) fn var(name: &str) -> Self {
        Kind::Var(if name == "_" { known::UNDERSCORE.symbol() } else { name.into() }).into()
    }

    pub(crate) fn apply(name: Symbol, mut args: Vec<Self>) -> Self {
        match args.len() {
            0 => Kind::Atom(name).into(),
            2 if name.id() == known::CONS => {
                let tail = args.pop().unwrap_or_default();
                Self::list_with_tail(args, tail)
            }
            _ => Kind::Compound(name, Deep::new(args)).into(),
        }
    }

    pub(crate) fn list_with_tail(mut items: Vec<Self>, tail: Self) -> Self {
        if items.is_empty() {
            return tail;
        }
        match tail.kind {
            Kind::List(more) => items.append(&mut more.into_inner()),
            _ => items.push(tail),
        }
        Kind::List(Deep::new(items)).into()
    }

    /// The plainest term that says what `open` says.
    pub(crate) fn open(open: Open) -> Self {
        match open {
            Open { name: Some(name), args, rest: None, slots, slot_rest: None } if slots.is_empty() => {
                Self::apply(name, args)
            }
            Open { name: None, args, rest, slots, slot_rest: None } if slots.is_empty() => {
                Self::list_with_tail(args, rest.unwrap_or_else(|| Self::list(Vec::new())))
            }
            open => Kind::Open(Box::new(Deep::new(open))).into(),
        }
    }

    /// `class.method(args...)`, which is `'$attachment'(class, method(args...))`.
    pub(crate) fn attachment(class: Self, call: Self) -> Self {
        Self::apply(known::ATTACHMENT.symbol(), vec![class, call])
    }

    /// `(a, b, ...)`, or `true` for no goals.
    pub(crate) fn conjunction(goals: Vec<Self>) -> Self {
        let pair = |rest: Self, goal: Self| {
            let at = goal.at;
            Self::apply(known::COMMA.symbol(), vec![goal, rest]).at(at)
        };
        goals.into_iter().rev().reduce(pair).unwrap_or_else(|| Kind::Atom(known::TRUE.symbol()).into())
    }

    pub(crate) fn at(mut self, at: Position) -> Self {
        self.at = at;
        self
    }

    /// This term with `notes` after those that it has.
    pub(crate) fn noted(mut self, mut notes: Vec<Note>) -> Self {
        if let Kind::Noted(noted) = &mut self.kind {
            noted.notes.append(&mut notes);
        }
        if notes.is_empty() {
            return self;
        }
        Self { at: self.at, kind: Kind::Noted(Box::new(Deep::new(Noted { term: self, notes }))) }
    }

    /// This term without its notes.
    pub(crate) fn bare(&self) -> &Self {
        match &self.kind {
            Kind::Noted(noted) => &noted.term,
            _ => self,
        }
    }

    pub(crate) fn notes(&self) -> &[Note] {
        match &self.kind {
            Kind::Noted(noted) => &noted.notes,
            _ => &[],
        }
    }

    /// Where the term was written.
    pub fn position(&self) -> Position {
        self.at
    }

    /// Whether this is a variable.
    pub fn is_var(&self) -> bool {
        matches!(self.bare().kind, Kind::Var(_))
    }

    /// The value of an integer.
    pub fn as_int(&self) -> Option<i64> {
        match self.bare().kind {
            Kind::Int(value) => Some(value),
            _ => None,
        }
    }

    /// The value of any number.
    pub fn as_float(&self) -> Option<f64> {
        match self.bare().kind {
            Kind::Int(value) => Some(value as f64),
            Kind::Float(value) => Some(value),
            _ => None,
        }
    }

    /// The text of an atom or a string.
    pub fn as_text(&self) -> Option<&str> {
        match &self.bare().kind {
            Kind::Atom(text) | Kind::String(text) => Some(text),
            _ => None,
        }
    }

    /// The name and arguments of a compound term or an atom. Lists are not compound terms here.
    pub fn as_compound(&self) -> Option<(&str, &[Self])> {
        match &self.bare().kind {
            Kind::Atom(name) => Some((name, &[])),
            Kind::Compound(name, args) => Some((name, args)),
            _ => None,
        }
    }

    /// The items of a proper list.
    pub fn as_list(&self) -> Option<&[Self]> {
        let is_nil = |term: &Self| matches!(&term.kind, Kind::Atom(name) if name.id() == known::NIL);
        match &self.bare().kind {
            Kind::List(parts) => parts.split_last().filter(|(tail, _)| is_nil(tail)).map(|(_, items)| items),
            _ => is_nil(self.bare()).then_some(&[]),
        }
    }

    /// The arguments of a compound term, or the items of a list.
    pub(crate) fn into_items(self) -> Vec<Self> {
        match self.kind {
            Kind::Compound(_, args) => args.into_inner(),
            Kind::List(mut parts) => {
                parts.pop();
                parts.into_inner()
            }
            _ => Vec::new(),
        }
    }

    /// Calls `visit` on this term and each term inside it, notes included, in written order.
    pub(crate) fn walk<'a>(&'a self, mut visit: impl FnMut(&'a Self)) {
        let mut pending: smallvec::SmallVec<[&Self; 16]> = smallvec::smallvec![self];
        while let Some(term) = pending.pop() {
            visit(term);
            match &term.kind {
                Kind::Compound(_, parts) | Kind::List(parts) => pending.extend(parts.iter().rev()),
                Kind::Open(open) => {
                    pending.extend(&open.slot_rest);
                    pending.extend(open.slots.iter().rev().flat_map(|(key, value)| [value, key]));
                    pending.extend(&open.rest);
                    pending.extend(open.args.iter().rev());
                }
                Kind::Noted(noted) => {
                    pending.extend(noted.notes.iter().rev().map(|note| &note.value));
                    pending.push(&noted.term);
                }
                _ => {}
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_deep_term_is_cloned_compared_and_dropped() {
        let deep = (0..300_000).fold(Term::int(0), |term, _| Term::compound("s", vec![term]));
        assert!(deep.clone() == deep);
    }

    #[test]
    fn each_list_has_one_form() {
        let consed = Term::compound("[|]", vec![Term::int(1), Term::list(vec![Term::int(2)])]);
        assert_eq!(consed.as_list(), Some([Term::int(1), Term::int(2)].as_slice()));
        assert_eq!(Term::open(Open { args: vec![Term::int(1), Term::int(2)], ..Open::default() }), consed);
    }
}
