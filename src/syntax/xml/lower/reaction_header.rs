//! What Reaction RuleML says about an element before its content: guards, quantifiers, scopes and profiles.
//!
//! A header that changes the meaning must be *honoured* by the code that lowers its element. When the element's notes
//! are then made, any such header that was not makes the statement one that is only kept.

use super::markup::markup;
use super::reaction::{functor, local_name};
use super::{Builder, note};
use crate::syntax::xml::tree::Node;
use crate::syntax::xml::vocabulary::Tag;
use crate::term::{Note, Term};

pub(super) const FORALL: &str = "forall";
pub(super) const EXISTS: &str = "exists";

/// Parts of the names of the semantic profiles that the engine follows.
const PROFILES: [&str; 6] = ["wellfounded", "herbrand", "sld", "stratified", "inflationary", "eventcalculus"];

pub(super) fn annotations(node: Node<'_>) -> impl Iterator<Item = Node<'_>> {
    node.children().take_while(|child| child.tag().is_header()).filter(|child| child.tag() == Tag::Annotation)
}

fn is_condition(header: &Node<'_>) -> bool {
    matches!(functor(*header), "guard" | "quantification")
}

/// The kind of the quantifier in a `<quantification>`, and the formula that restricts its variables.
fn quantifier(header: Node<'_>) -> (String, Option<Node<'_>>) {
    let Some(binder) = header.content().next() else { return Default::default() };
    let named = || binder.attribute("type").or(binder.attribute("uri")).map_or("", local_name);
    let kind = binder.functor().map_or_else(named, |kind| kind.as_str());
    (kind.to_lowercase(), binder.content().find(|child| child.tag() != Tag::Var))
}

fn is_followed(evaluation: Node<'_>) -> bool {
    let names = evaluation.content().flat_map(Node::attributes);
    let names =
        names.filter(|(attribute, _)| matches!(attribute.key.as_str(), "type" | "uri" | "key" | "keyref"));
    let mut names = names.map(|(_, name)| name.replace('-', "").to_lowercase()).peekable();
    names.peek().is_none() || names.any(|name| PROFILES.iter().any(|known| name.contains(known)))
}

impl<'t> Builder<'t, '_> {
    pub(super) fn is_honoured(&self, header: Node<'t>) -> bool {
        self.honoured.contains(&header.span().start)
    }

    /// What `header` holds, as a part of the meaning and so no longer a note.
    pub(super) fn honour(&mut self, header: Node<'t>) -> Term {
        self.honoured.insert(header.span().start);
        Term::conjunction(header.children().map(|child| self.term(child)).collect())
    }

    /// Whether `node` has a guard or quantifier that is yet to be honoured.
    pub(super) fn is_guarded(&self, node: Node<'t>) -> bool {
        annotations(node).find(is_condition).is_some_and(|header| !self.is_honoured(header))
    }

    /// The goals that the guards of `node` add, and its quantifiers, which must be of the kind `expected`.
    pub(super) fn conditions(&mut self, node: Node<'t>, expected: &str) -> Vec<Term> {
        let mut goals = Vec::new();
        for header in annotations(node).filter(is_condition) {
            if !self.honoured.insert(header.span().start) {
                continue;
            }
            let formula = match quantifier(header) {
                _ if functor(header) == "guard" => header.content().next(),
                (kind, formula) if kind == expected => formula,
                _ => {
                    self.above_horn(header, &format!("of this kind on <{}>", node.name()));
                    None
                }
            };
            goals.extend(formula.map(|formula| self.term(formula)));
        }
        goals
    }

    /// A goal and then its guards, which may use what it binds.
    pub(super) fn guarded(&mut self, node: Node<'t>) -> Term {
        if matches!(node.tag(), Tag::Assert | Tag::Retract | Tag::Update) {
            return self.action(node);
        }
        let guards = self.conditions(node, EXISTS);
        let is_data = matches!(node.tag(), Tag::Cterm | Tag::Plex | Tag::Sort | Tag::Operator | Tag::Message);
        if is_data && !guards.is_empty() {
            return self.above_horn(node, "with a guard, inside a term");
        }
        Term::conjunction([self.term(node)].into_iter().chain(guards).collect())
    }

    /// The note that keeps `header`, unless the meaning of its element `node` already says the same.
    pub(super) fn annotation(&mut self, node: Node<'t>, header: Node<'t>) -> Option<Note> {
        let (key, honoured) = (functor(header), self.is_honoured(header));
        let changes_meaning = match (key, honoured) {
            ("quantification", true) if quantifier(header).1.is_some() => {
                let variables =
                    header.content().flat_map(Node::content).filter(|child| child.tag() == Tag::Var);
                let described: Vec<_> = variables.filter(|var| var.attributes().next().is_some()).collect();
                let declared = Term::list(described.iter().map(|&var| self.term(var)).collect());
                return (!described.is_empty()).then(|| note("declare", declared));
            }
            ("quantification", true) => false,
            (_, true) => return None,
            ("quantification", _) => !matches!(quantifier(header), (kind, None) if kind == FORALL),
            ("guard", _) => true,
            ("scope", _) => header.children().next().is_some() || header.attribute("keyref").is_some(),
            // Several profiles are alternatives, so they are judged together, at the first.
            ("evaluation", _) => {
                let mut profiles = annotations(node).filter(|other| functor(*other) == key).peekable();
                profiles.peek().is_some_and(|first| first.span() == header.span())
                    && !profiles.any(is_followed)
            }
            _ => false,
        };
        if changes_meaning {
            self.above_horn(header, &format!("on <{}>", node.name()));
        }
        Some(note(key, markup(header)))
    }
}
