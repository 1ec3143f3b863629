//! Valid elements under their canonical tags: what the validator builds and the lowering reads.
//!
//! The tree holds the open elements and the statement being read, never a whole document.

use std::ops::Range;

use super::grammar::{Attribute, Rule};
use super::vocabulary::Tag;
use crate::diagnostic::Position;
use crate::term::Symbol;

/// Elements in document order, so that a subtree is a range.
#[derive(Default)]
pub(super) struct Tree {
    elements: Vec<Element>,
    attributes: Vec<(&'static Attribute, Range<usize>)>,
    text: String,
}

struct Element {
    rule: &'static Rule,
    at: Position,
    /// The index after the last descendant, or `OPEN`.
    end: usize,
    attributes: Range<usize>,
    /// The text of the element; before it stand the values of its attributes.
    text: Range<usize>,
}

const OPEN: usize = usize::MAX;

impl Tree {
    /// Starts an element, and gives its index.
    pub(super) fn open(&mut self, rule: &'static Rule, at: Position) -> usize {
        let (attributes, text) = (self.attributes.len(), self.text.len());
        self.elements.push(Element {
            rule,
            at,
            end: OPEN,
            attributes: attributes..attributes,
            text: text..text,
        });
        self.elements.len() - 1
    }

    /// Adds to the element that was started last, before any text.
    pub(super) fn add_attribute(&mut self, attribute: &'static Attribute, value: &str) {
        let start = self.text.len();
        self.text.push_str(value);
        self.attributes.push((attribute, start..self.text.len()));
        if let Some(element) = self.elements.last_mut() {
            element.attributes.end = self.attributes.len();
            element.text = self.text.len()..self.text.len();
        }
    }

    /// Adds to the element that was started last.
    pub(super) fn add_text(&mut self, text: &str) {
        self.text.push_str(text);
        if let Some(element) = self.elements.last_mut() {
            element.text.end = self.text.len();
        }
    }

    pub(super) fn close(&mut self, index: usize) {
        self.elements[index].end = self.elements.len();
    }

    /// Forgets the element at `index` and all after it.
    pub(super) fn truncate(&mut self, index: usize) {
        self.elements.truncate(index);
        let last = self.elements.last();
        self.attributes.truncate(last.map_or(0, |element| element.attributes.end));
        self.text.truncate(last.map_or(0, |element| element.text.end));
    }

    pub(super) fn node(&self, index: usize) -> Node<'_> {
        Node { tree: self, index }
    }
}

#[derive(Clone, Copy)]
pub(super) struct Node<'t> {
    tree: &'t Tree,
    index: usize,
}

impl<'t> Node<'t> {
    fn element(self) -> &'t Element {
        &self.tree.elements[self.index]
    }

    pub(super) fn rule(self) -> &'static Rule {
        self.element().rule
    }

    pub(super) fn tag(self) -> Tag {
        self.element().rule.tag
    }

    /// The element's name in its dialect.
    pub(super) fn name(self) -> &'static str {
        self.element().rule.name
    }

    pub(super) fn functor(self) -> Option<&'static Symbol> {
        self.element().rule.functor.as_ref()
    }

    pub(super) fn at(self) -> Position {
        self.element().at
    }

    /// Trimmed.
    pub(super) fn text(self) -> &'t str {
        self.tree.text[self.element().text.clone()].trim_ascii()
    }

    /// In written order, without those that state a default.
    pub(super) fn attributes(self) -> impl Iterator<Item = (&'static Attribute, &'t str)> {
        let attributes = self.tree.attributes[self.element().attributes.clone()].iter();
        attributes.map(move |(attribute, value)| (*attribute, &self.tree.text[value.clone()]))
    }

    pub(super) fn attribute(self, key: &str) -> Option<&'t str> {
        self.attributes().find(|(attribute, _)| attribute.key == *key).map(|(_, value)| value)
    }

    /// The key of the element that this one stands for, if it has no content of its own.
    pub(super) fn reference(self) -> Option<&'t str> {
        self.attribute("keyref").filter(|_| self.span().len() == 1 && self.text().is_empty())
    }

    /// The indexes of this node and of all below it.
    pub(super) fn span(self) -> Range<usize> {
        self.index..self.element().end.min(self.tree.elements.len())
    }

    pub(super) fn descendants(self) -> impl Iterator<Item = Self> {
        self.span().map(move |index| self.tree.node(index))
    }

    /// The children that are complete.
    pub(super) fn children(self) -> impl Iterator<Item = Self> + Clone {
        let Range { start, end } = self.span();
        let child =
            move |index| (index < end).then(|| self.tree.node(index)).filter(|n| n.element().end != OPEN);
        std::iter::successors(child(start + 1), move |node| child(node.element().end))
    }

    pub(super) fn child(self, tag: Tag) -> Option<Self> {
        self.children().find(|child| child.tag() == tag)
    }

    /// What a role holds, or else the node itself. Striped and stripe-skipped markup meet here.
    pub(super) fn inner(self) -> Self {
        if self.tag().is_wrapper() { self.children().next().unwrap_or(self) } else { self }
    }

    /// The relation, function or attachment of an application. Only a frame has none.
    pub(super) fn operator(self) -> Option<Self> {
        let marked =
            self.children().find(|child| matches!(child.tag(), Tag::Op | Tag::Name | Tag::Attachment));
        marked.map(Self::inner).or_else(|| self.content().next().filter(|first| first.tag() != Tag::Slot))
    }

    /// The content, in the order that `index`, or the roles of a left and a right side, give it.
    pub(super) fn ordered_content(self) -> smallvec::SmallVec<[Self; 8]> {
        let place = |child: Self| match child.tag() {
            Tag::Left => Some(1),
            Tag::Right => Some(2),
            _ => child.attribute("index")?.parse::<u64>().ok(),
        };
        let children = self.children().filter(|child| !child.tag().is_header());
        if children.clone().all(|child| place(child).is_none()) {
            return children.map(Self::inner).collect();
        }
        let taken: rustc_hash::FxHashSet<_> = children.clone().filter_map(place).collect();
        let mut gaps = (1..).filter(|place| !taken.contains(place));
        let mut placed: Vec<_> =
            children.map(|child| (place(child).or_else(|| gaps.next()), child)).collect();
        placed.sort_by_key(|&(place, _)| place);
        placed.into_iter().map(|(_, child)| child.inner()).collect()
    }

    /// The children without their roles, and without `<oid>` and the like.
    pub(super) fn content(self) -> impl Iterator<Item = Self> + Clone {
        self.children().filter(|child| !child.tag().is_header()).map(Self::inner)
    }
}
