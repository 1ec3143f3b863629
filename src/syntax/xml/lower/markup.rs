//! Markup as a term, for what is kept but has no meaning: `element(Name, [Key = Value, ...], [Child, ...])`.
//!
//! A child is such a term, or a string for text. Names are those of RuleML 1.02 and 1.03, whatever the dialect.

use crate::syntax::xml::grammar::Attribute;
use crate::syntax::xml::tree::Node;
use crate::syntax::xml::vocabulary::Tag;
use crate::term::{Term, with_stack};

/// `node` and everything in it. The term holds no variable.
pub(super) fn markup(node: Node<'_>) -> Term {
    element(node, current_name(node.name()))
}

fn element(node: Node<'_>, name: &str) -> Term {
    let pair = |key: &str, value: &str| Term::compound("=", vec![Term::atom(key), Term::atom(value)]);
    let attributes = node.attributes().map(|(attribute, value)| pair(current_key(attribute), value));
    let text = Some(node.text()).filter(|text| !text.is_empty());
    let mut children = Vec::from_iter(text.map(|text| Term::string(text).at(node.at())));
    let mut sides = ["left", "right"].into_iter();
    for child in node.children() {
        let name = match current_name(child.name()) {
            "side" => sides.next().unwrap_or("right"),
            name => name,
        };
        let mut term = with_stack(|| element(child, name));
        // That a function is called was once said by the element around it.
        if node.tag() == Tag::Nano && child.inner().tag() == Tag::Name {
            let function = child.inner();
            let own = function.attributes().map(|(attribute, value)| pair(current_key(attribute), value));
            let attributes = own.chain([pair("per", "value")]).collect();
            term = assembled("Fun", attributes, vec![Term::string(function.text())]).at(function.at());
        }
        children.push(term);
    }
    assembled(name, attributes.collect(), children).at(node.at())
}

fn assembled(name: &str, attributes: Vec<Term>, children: Vec<Term>) -> Term {
    Term::compound("element", vec![Term::atom(name), Term::list(attributes), Term::list(children)])
}

fn current_name(name: &str) -> &str {
    match name {
        "imp" | "Imp" => "Implies",
        "head" | "_head" => "then",
        "body" | "_body" => "if",
        "and" => "And",
        "or" => "Or",
        "neg" => "Neg",
        "naf" => "Naf",
        "query" => "Query",
        "atom" => "Atom",
        "eq" | "Eq" => "Equal",
        "lhs" => "left",
        "rhs" => "right",
        "rel" => "Rel",
        "ind" => "Ind",
        "var" => "Var",
        "Cterm" | "cterm" | "Nano" | "nano" => "Expr",
        "Ctor" | "ctor" | "fun" => "Fun",
        "plex" | "tup" | "Tup" | "roli" => "Plex",
        "Hterm" => "Uniterm",
        "Con" => "Const",
        "opr" | "_opr" | "opc" | "_opc" | "opf" | "_opf" => "op",
        "_slot" | "Slot" => "slot",
        "rlab" | "_rlab" | "rbaselab" | "_rbaselab" => "oid",
        current => current,
    }
}

fn current_key(attribute: &Attribute) -> &str {
    match attribute.name {
        "uri" | "href" | "wref" => "iri",
        "in" | "safty" => &attribute.key,
        current => current,
    }
}
