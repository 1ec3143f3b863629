//! Messages: those that a rule waits for, and those that it sends.

use super::reaction::functor;
use super::{Builder, note};
use crate::syntax::xml::tree::Node;
use crate::syntax::xml::vocabulary::Tag;
use crate::term::{Note, Term, with_stack};

/// The parts of a message before 1.0, in the order that they have without role tags.
const UNSTRIPED: [&str; 4] = ["cid", "protocol", "sender", "content"];

/// The parts that an arriving `message/5` has before its content.
const ENVELOPE: [&str; 4] = ["cid", "protocol", "sender", "directive"];

/// The addressee of a message that names none.
const ANYONE: &str = "anyone";

fn take(parts: &mut Vec<Note>, key: &str) -> Option<Term> {
    let index = parts.iter().position(|part| part.key == *key)?;
    Some(parts.remove(index).value)
}

impl<'t> Builder<'t, '_> {
    /// The event that an inbound message is: `message(Cid, Protocol, Sender, Directive, Content)`, or only its
    /// content if it says nothing else.
    pub(super) fn arrival(&mut self, node: Node<'t>) -> Term {
        if node.attribute("mode") == Some("outbound") {
            return self.above_horn(node, "that is outbound, as an event");
        }
        let (mut parts, content) = self.message_parts(node);
        parts.extend(node.attribute("directive").map(|name| note("directive", Term::atom(name))));
        let envelope = ENVELOPE.map(|key| take(&mut parts, key));
        if envelope.iter().all(Option::is_none) {
            return content.noted(parts);
        }
        let args = envelope.into_iter().map(|part| part.unwrap_or_else(|| Term::var("_")));
        Term::compound("message", args.chain([content]).collect()).noted(parts)
    }

    /// `sendMessage(To, Content)`, with the other parts as notes.
    pub(super) fn dispatch(&mut self, node: Node<'t>) -> Term {
        if node.attribute("mode") == Some("inbound") {
            return self.above_horn(node, "that is inbound, as an action");
        }
        let (mut parts, content) = self.message_parts(node);
        // Version 0.1 has no <receiver>: a reply names the sender of the message that it answers.
        let replies = parts.iter().any(|part| part.key == *"sender" && part.value.is_var());
        let to = take(&mut parts, "receiver").or_else(|| replies.then(|| take(&mut parts, "sender"))?);
        Term::compound("sendMessage", vec![to.unwrap_or_else(|| Term::atom(ANYONE)), content]).noted(parts)
    }

    fn message_parts(&mut self, node: Node<'t>) -> (Vec<Note>, Term) {
        let mut parts = Vec::new();
        for (place, child) in node.children().filter(|child| !child.tag().is_header()).enumerate() {
            let (key, value) = match child.tag() {
                Tag::Part => (functor(child), child.content().next().unwrap_or(child)),
                Tag::Data => ("content", child),
                _ => (UNSTRIPED.get(place).copied().unwrap_or("content"), child),
            };
            parts.push(note(key, with_stack(|| self.payload(value))));
        }
        let content = take(&mut parts, "content").unwrap_or_else(|| self.named_sort(node));
        (parts, content)
    }

    /// What a message carries: an asserted clause, `(?- Goal)`, `answer(Goal)`, `retract(Clause)`, or a list of those.
    fn payload(&mut self, node: Node<'t>) -> Term {
        let term = match node.tag() {
            Tag::Bundle | Tag::Reify => {
                let acts: Vec<_> = node.content().map(|act| with_stack(|| self.payload(act))).collect();
                <[Term; 1]>::try_from(acts).map_or_else(Term::list, |[only]| only)
            }
            Tag::Assert => self.clause_terms(node.content()),
            Tag::Retract => Term::compound("retract", vec![self.clause_terms(node.content())]),
            Tag::Answer => Term::compound("answer", vec![Term::conjunction(self.terms(node))]),
            _ => return self.reified(node),
        };
        term.at(node.at()).noted(self.notes(node))
    }
}
