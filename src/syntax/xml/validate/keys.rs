//! `key` and `keyref`. An empty element with a `keyref` stands for a copy of the element with that key.

use rustc_hash::FxHashMap;

use crate::diagnostic::Position;
use crate::syntax::xml::faults::{Faults, shortened};
use crate::syntax::xml::tree::{Node, Tree};
use crate::term::with_stack;

/// How many elements all references together may copy, beyond one for each byte of the document.
const SPARE_COPIES: usize = 100_000;
/// How deeply references may lead to references.
const MAX_CHAIN: usize = 64;

/// The elements of a document that have a key. They are gathered first, because a reference may point ahead.
#[derive(Default)]
pub(super) struct Keys {
    pub tree: Tree,
    places: FxHashMap<String, usize>,
    /// The number of open elements with a key.
    open: usize,
    /// The index in the tree from which nothing has a key.
    unkeyed: usize,
}

/// `:a`, `#a` and `a` are all used for one key.
fn plain(key: &str) -> &str {
    key.trim_start_matches([':', '#'])
}

impl Keys {
    pub(super) fn enter(&mut self, node: Node<'_>) {
        self.open += usize::from(node.attribute("key").is_some());
    }

    /// Notes a complete element, and says whether it must stay in the tree.
    pub(super) fn leave(&mut self, node: Node<'_>) -> bool {
        if let Some(key) = node.attribute("key") {
            self.places.entry(plain(key).to_owned()).or_insert(node.span().start);
            (self.open, self.unkeyed) = (self.open - 1, node.span().end);
        }
        self.open > 0 || node.span().start < self.unkeyed
    }

    fn find(&self, key: &str) -> Option<Node<'_>> {
        self.places.get(plain(key)).map(|&index| self.tree.node(index))
    }

    /// What `node` stands for, if it is a reference to an element of its own kind.
    fn target(&self, node: Node<'_>) -> Option<Node<'_>> {
        let kind = |node: Node<'_>| (node.name(), node.tag(), node.functor());
        self.find(node.reference()?).filter(|&target| kind(target) == kind(node))
    }
}

pub(super) struct Resolver {
    keys: Keys,
    /// How many more elements may be copied.
    budget: usize,
}

enum Endless {
    Cycle,
    TooLarge,
}

impl Resolver {
    pub(super) fn new(keys: Keys, document_bytes: usize) -> Self {
        Self { keys, budget: document_bytes + SPARE_COPIES }
    }

    /// Replaces the complete element at `index`, the last in `tree`, if it is a reference. Says whether it did.
    pub(super) fn resolve(&mut self, tree: &mut Tree, index: usize, faults: &mut Faults) -> bool {
        let node = tree.node(index);
        let Some(key) = node.attribute("keyref") else { return false };
        let (at, name, shown) = (node.at(), node.name(), shortened(key));
        let Some(target) = self.keys.target(node) else {
            // RuleML's own vocabulary is defined in no document.
            if self.keys.find(key).is_none() && !key.starts_with("ruleml:") {
                let message = format!("no element of this document has the key {shown:?}");
                faults.warning("dangling-keyref", at, message);
            }
            return false;
        };
        let mut own = Tree::default();
        own.open(node.rule(), at);
        node.attributes().for_each(|(attribute, value)| own.add_attribute(attribute, value));
        own.close(0);
        tree.truncate(index);
        let mut copier = Copier { keys: &self.keys, budget: &mut self.budget, tree, chain: Vec::new(), at };
        let Err(endless) = copier.copy(own.node(0), true) else { return true };
        let (code, message) = match endless {
            Endless::Cycle => {
                ("cyclic-keyref", format!("the <{name}> with the key {shown:?} contains itself"))
            }
            Endless::TooLarge => {
                ("limit", format!("the copies of <{}> exceed the limit for references", target.name()))
            }
        };
        faults.error(code, at, message);
        tree.truncate(index);
        tree.open(own.node(0).rule(), at);
        tree.close(index);
        true
    }
}

struct Copier<'a> {
    keys: &'a Keys,
    budget: &'a mut usize,
    tree: &'a mut Tree,
    /// The targets that are being copied.
    chain: Vec<usize>,
    at: Position,
}

impl Copier<'_> {
    /// What identifies an element is copied only if `node` is the `original` reference.
    fn copy(&mut self, node: Node<'_>, original: bool) -> Result<(), Endless> {
        let (outer, index) = (self.chain.len(), self.tree.open(node.rule(), self.at));
        let (mut source, mut stated) = (node, Vec::new());
        loop {
            let target = self.keys.target(source);
            for (attribute, value) in source.attributes() {
                let is_copied = match attribute.key.as_str() {
                    "keyref" => target.is_none(),
                    "key" | "id" | "node" => original && self.chain.len() == outer,
                    _ => true,
                };
                if is_copied && !stated.contains(&attribute.name) {
                    self.spend(value.len())?;
                    stated.push(attribute.name);
                    self.tree.add_attribute(attribute, value);
                }
            }
            let Some(target) = target else { break };
            if self.chain.contains(&target.span().start) {
                return Err(Endless::Cycle);
            } else if self.chain.len() == MAX_CHAIN {
                return Err(Endless::TooLarge);
            }
            self.chain.push(target.span().start);
            source = target;
        }
        self.spend(source.text().len())?;
        self.tree.add_text(source.text());
        source.children().try_for_each(|child| with_stack(|| self.copy(child, false)))?;
        self.tree.close(index);
        self.chain.truncate(outer);
        Ok(())
    }

    /// Pays for an element or an attribute with so many bytes of text.
    fn spend(&mut self, bytes: usize) -> Result<(), Endless> {
        *self.budget = self.budget.checked_sub(1 + bytes / 64).ok_or(Endless::TooLarge)?;
        Ok(())
    }
}
