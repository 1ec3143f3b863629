//! A short way for what large documents are made of: a fact whose arguments are all constants.

use super::Lowering;
use super::constant::{Number, untyped_number};
use crate::ir::Statement;
use crate::syntax::Detail;
use crate::syntax::xml::tree::Node;
use crate::syntax::xml::vocabulary::Tag;
use crate::term::{Kind, Symbol, Term, known};

fn is_bare(node: Node<'_>) -> bool {
    node.attributes().next().is_none()
}

fn is_text(node: Node<'_>) -> bool {
    node.span().len() == 1 && !node.text().is_empty()
}

fn is_constant(node: Node<'_>) -> bool {
    matches!(node.tag(), Tag::Ind | Tag::Data)
        && is_text(node)
        && node.attributes().all(|(attribute, _)| attribute.key == *"type")
}

impl Lowering<'_> {
    /// The statement that the general lowering would make of `node`, if it is such a fact.
    pub(super) fn plain_fact(&mut self, node: Node<'_>) -> Option<Statement> {
        let mut children = node.children();
        let operator = children
            .next()
            .filter(|&first| is_bare(first) && matches!(first.tag(), Tag::Name | Tag::Op))?
            .inner();
        let is_plain = node.tag() == Tag::Atom && node.functor().is_none() && is_bare(node);
        if !(is_plain
            && operator.tag() == Tag::Name
            && is_bare(operator)
            && is_text(operator)
            && children.clone().all(is_constant))
        {
            return None;
        }
        let name = Some(Symbol::new(operator.text())).filter(|name| !name.id().is_known())?;
        // A lint follows the order of events, so it needs their names.
        let is_outline = self.detail == Detail::Outline && operator.text() != "beforeFact";
        let mut args = Vec::with_capacity(node.span().len() - 2);
        args.extend(children.map(|child| match untyped_number(child.text()) {
            Some(Number::Fits(number)) if is_bare(child) => number.at(child.at()),
            None if is_bare(child) && is_outline => {
                Term::from(Kind::Atom(known::EMPTY.symbol())).at(child.at())
            }
            None if is_bare(child) => Term::atom(child.text()).at(child.at()),
            _ => self.builder(child).constant(child),
        }));
        Some(Statement::clause(None, Term::apply(name, args).at(node.at()), None, node.at()))
    }
}
