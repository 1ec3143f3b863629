//! Names for variables. Each is valid in ECA-LP, and two variables of one statement never share one.

use std::ops::Range;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::syntax::text::is_variable_name;
use crate::syntax::xml::tree::Node;
use crate::syntax::xml::vocabulary::Tag;
use crate::term::{Note, Symbol, known};

pub(super) struct Variables<'t> {
    statement: Node<'t>,
    /// Made when a name must change or is quantified. Most statements need neither.
    names: Option<Box<Names<'t>>>,
}

#[derive(Default)]
struct Names<'t> {
    /// For each written name, the stretch of the tree in which it is used. Declaring it is no use.
    uses: FxHashMap<&'t str, Range<usize>>,
    free: FxHashMap<&'t str, Symbol>,
    /// The quantifiers in scope, innermost last, with what each says about its variable.
    bound: FxHashMap<&'t str, Vec<(Symbol, Vec<Note>)>>,
    /// The names given out, each with the last number that was put after it.
    given: FxHashMap<String, usize>,
}

/// The variables that a quantifier declares: all its content but the formula.
pub(super) fn declared(quantifier: Node<'_>) -> impl Iterator<Item = Node<'_>> {
    quantifier.content().filter(|node| node.tag() == Tag::Var)
}

fn is_anonymous(name: &str) -> bool {
    matches!(name, "" | "_")
}

impl<'t> Variables<'t> {
    pub(super) fn new(statement: Node<'t>) -> Self {
        Self { statement, names: None }
    }

    /// The name for an occurrence of `written`, and the notes of its declaration.
    pub(super) fn name(&mut self, written: &'t str) -> (Symbol, Vec<Note>) {
        let bound = self.names.as_ref().and_then(|names| names.bound.get(written)?.last());
        match bound {
            _ if is_anonymous(written) => (known::UNDERSCORE.symbol(), Vec::new()),
            Some(binding) => binding.clone(),
            None => (self.free(written), Vec::new()),
        }
    }

    fn free(&mut self, written: &'t str) -> Symbol {
        if is_variable_name(written) {
            return written.into();
        }
        let names = self.names();
        if let Some(name) = names.free.get(written) {
            return name.clone();
        }
        let name = names.fresh(respelled(written));
        names.free.insert(written, name.clone());
        name
    }

    /// Binds `written` within `quantifier`. A `hidden` variable is left out of a query's answers.
    pub(super) fn enter(&mut self, quantifier: Node<'t>, written: &'t str, notes: Vec<Note>, hidden: bool) {
        let scope = quantifier.span();
        let uses = self.names().uses.get(written);
        let name = match uses.is_none_or(|uses| scope.start <= uses.start && uses.end <= scope.end) {
            _ if hidden => self.names().fresh(format!("_{}", respelled(written))),
            true => self.free(written),
            false => self.names().fresh(respelled(written)),
        };
        self.names().bound.entry(written).or_default().push((name, notes));
    }

    pub(super) fn leave(&mut self, written: &'t str) {
        self.names().bound.get_mut(written).and_then(Vec::pop);
    }

    fn names(&mut self) -> &mut Names<'t> {
        self.names.get_or_insert_with(|| {
            let mut names = Box::<Names<'t>>::default();
            let mut declarations = FxHashSet::default();
            for node in self.statement.descendants() {
                let span = node.span();
                match node.tag() {
                    Tag::Forall | Tag::Exists => {
                        declarations.extend(declared(node).map(|var| var.span().start))
                    }
                    Tag::Var if !declarations.contains(&span.start) => {
                        names.uses.entry(node.text()).or_insert(span.clone()).end = span.end;
                    }
                    _ => {}
                }
            }
            names
        })
    }
}

impl Names<'_> {
    /// `wanted`, or `wanted_2` and so on. A valid name that the statement uses is kept for that use.
    fn fresh(&mut self, wanted: String) -> Symbol {
        let mut number = self.given.get(&wanted).copied().unwrap_or(1);
        let mut name = wanted.clone();
        while self.uses.contains_key(name.as_str()) || self.given.contains_key(&name) {
            number += 1;
            name = format!("{wanted}_{number}");
        }
        let symbol = Symbol::new(&name);
        if name != wanted {
            self.given.insert(name, 1);
        }
        self.given.insert(wanted, number);
        symbol
    }
}

/// `person` as `Person`, `home page` as `Home_page`, `?x` as `X`, `1st` as `V1st`.
fn respelled(written: &str) -> String {
    let words: Vec<_> =
        written.split(|c| !unicode_ident::is_xid_continue(c)).filter(|word| !word.is_empty()).collect();
    let joined = words.join("_");
    let mut chars = joined.chars();
    let capitalized: String = chars.next().into_iter().flat_map(char::to_uppercase).chain(chars).collect();
    if is_variable_name(&capitalized) && capitalized != "_" { capitalized } else { format!("V{joined}") }
}
