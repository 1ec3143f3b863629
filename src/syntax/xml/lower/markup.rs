//! Markup as a term, for what is kept but has no meaning: `element(Name, [Key = Value, ...], [Child, ...])`.
//!
//! A child is such a term, or a string for text. Names are those of RuleML 1.02 and 1.03, whatever the dialect.

use super::term::reserved;
use crate::syntax::xml::grammar::Attribute;
use crate::syntax::xml::tree::Node;
use crate::syntax::xml::vocabulary::Tag;
use crate::term::{Term, with_stack};

/// `node` and everything in it. The term holds no variable.
pub(super) fn markup(node: Node<'_>) -> Term {
    element(node, current_name(node.name()))
}

fn element(node: Node<'_>, name: &str) -> Term {
    // Deliberation RuleML has no <oid> for most elements, so the writer puts it into <meta>.
    if node.tag() == Tag::Meta
        && reserved(node.inner()) == Some("oid")
        && let [_, id] = node.inner().children().collect::<Vec<_>>()[..]
    {
        return assembled("oid", Vec::new(), vec![with_stack(|| markup(id))]).at(node.at());
    }
    let mut attributes: Vec<_> =
        node.attributes().map(|(attribute, value)| (current_key(node, attribute), value)).collect();
    // Forms that later versions spell with a child, or with an attribute.
    let slot_name = attributes.extract_if(.., |(key, _)| *key == "name" && node.tag() == Tag::Slot).last();
    attributes.extend((node.tag() == Tag::Nano).then_some(("per", "value")));
    let text = |text: &str| Term::string(text).at(node.at());
    let mut children =
        Vec::from_iter(slot_name.map(|(_, key)| assembled("Ind", Vec::new(), vec![text(key)])));
    children.extend((!node.text().is_empty()).then(|| text(node.text())));
    let mut sides = ["left", "right"].into_iter();
    for child in in_schema_order(node) {
        let name = match current_name(child.name()) {
            "side" => sides.next().unwrap_or("right"),
            name => name,
        };
        children.push(with_stack(|| element(child, name)));
    }
    assembled(name, attributes, children).at(node.at())
}

/// Where order means nothing, some dialects allow any. The current XSDs allow only this one.
fn in_schema_order(node: Node<'_>) -> Vec<Node<'_>> {
    let applies = matches!(node.tag(), Tag::Atom | Tag::Cterm | Tag::Nano | Tag::Plex);
    let mut children: Vec<_> = node.children().collect();
    children.sort_by_key(|child| match child.tag() {
        Tag::Degree => 1,
        tag if tag.is_header() => 0,
        Tag::Op | Tag::Name if applies => 2,
        Tag::Left => 2,
        Tag::Repo | Tag::Right => 4,
        Tag::Slot if applies => 5,
        Tag::Resl => 6,
        _ => 3,
    });
    children
}

fn assembled(name: &str, attributes: Vec<(&str, &str)>, children: Vec<Term>) -> Term {
    let pair = |(key, value)| Term::compound("=", vec![Term::atom(key), Term::atom(value)]);
    let attributes = Term::list(attributes.into_iter().map(pair).collect());
    Term::compound("element", vec![Term::atom(name), attributes, Term::list(children)])
}

fn current_name(name: &str) -> &str {
    match name {
        "imp" | "Imp" => "Implies",
        "head" | "_head" => "then",
        "body" | "_body" => "if",
        "and" | "andb" | "andh" | "ando" => "And",
        "or" | "orb" => "Or",
        "neg" => "Neg",
        "naf" => "Naf",
        "query" => "Query",
        "atom" => "Atom",
        "eq" | "Eq" => "Equal",
        "lhs" => "left",
        "rhs" => "right",
        "rel" => "Rel",
        "ind" | "arole" => "Ind",
        "var" => "Var",
        "Cterm" | "cterm" | "Nano" | "nano" => "Expr",
        "Ctor" | "ctor" | "fun" => "Fun",
        "plex" | "tup" | "Tup" | "roli" => "Plex",
        "Hterm" => "Uniterm",
        "Con" => "Const",
        "opr" | "_opr" | "opc" | "_opc" | "opf" | "_opf" => "op",
        "_slot" | "_arv" | "Slot" => "slot",
        "rlab" | "_rlab" | "rbaselab" | "_rbaselab" => "oid",
        current => current,
    }
}

fn current_key(node: Node<'_>, attribute: &'static Attribute) -> &'static str {
    match attribute.name {
        "href" if node.tag() == Tag::Import => "href",
        "uri" | "href" | "wref" => "iri",
        "in" | "safty" => &attribute.key,
        current => current,
    }
}
