//! Content that breaks its model: what to say, and how to go on so that one mistake gives one message.

use super::Frame;
use crate::diagnostic::{Position, closest};
use crate::syntax::xml::faults::{Faults, shortened};
use crate::syntax::xml::grammar::{Grammar, NameId, Rule, Step};

/// `a`, `a or b`, `a, b or c`, or the first few of many.
pub(super) fn alternatives(mut items: Vec<String>) -> String {
    const SHOWN: usize = 12;
    if items.len() > SHOWN + 1 {
        let others = items.split_off(SHOWN).len();
        items.push(format!("one of {others} others"));
    }
    match items.split_last() {
        Some((last, rest)) if !rest.is_empty() => format!("{} or {last}", rest.join(", ")),
        _ => items.concat(),
    }
}

fn tags(grammar: &Grammar, steps: impl Iterator<Item = (NameId, Step)>) -> Vec<String> {
    steps.map(|(name, _)| format!("<{}>", grammar.name(name))).collect()
}

fn expected(grammar: &Grammar, frame: &Frame) -> String {
    if frame.rule.holds_text {
        return "only text".into();
    }
    let mut allowed = tags(grammar, frame.automaton.allowed(frame.state));
    if frame.automaton.may_end(frame.state) {
        allowed.push(format!("</{}>", frame.rule.name));
    }
    alternatives(allowed)
}

fn within(frame: &Frame) -> String {
    if frame.rule.name.is_empty() { "as the root".into() } else { format!("in <{}>", frame.rule.name) }
}

/// Reports a child that `parent` does not allow here. Gives the rule to check it by, if one can be told.
#[cold]
pub(super) fn recover(
    grammar: &'static Grammar,
    parent: &mut Frame,
    name: &str,
    at: Position,
    faults: &mut Faults,
) -> Option<&'static Rule> {
    let (automaton, state) = (parent.automaton, parent.state);
    let id = grammar.name_id(name);
    let found = format!("<{}> {}", shortened(name), within(parent));
    if let Some(step) = id.and_then(|id| automaton.step_after_gap(state, id)) {
        let needed = alternatives(tags(grammar, automaton.needed(state)));
        faults.error("missing-element", at, format!("found {found}, expected {needed} before it"));
        // The child may be just out of order, with the missing one still to come.
        (parent.state, parent.confused) = (step.next, true);
        return Some(grammar.rule(step.rule));
    }
    let allowed = || automaton.allowed(state).map(|(name, _)| grammar.name(name));
    // A real name is only taken for a slip of another if it differs in case alone.
    let meant = closest(name, allowed()).filter(|meant| id.is_none() || meant.eq_ignore_ascii_case(name));
    let (code, lead) = match id {
        Some(_) => ("unexpected-element", "found"),
        None => ("unknown-element", "found the unknown element"),
    };
    let fault = faults.error(code, at, format!("{lead} {found}, expected {}", expected(grammar, parent)));
    fault.help = match meant.or_else(|| closest(name, grammar.names()).filter(|_| id.is_none())) {
        Some(meant) => Some(format!("did you mean <{meant}>?")),
        None => outline(parent.rule),
    };
    if let Some(step) = meant.and_then(|meant| automaton.step(state, grammar.name_id(meant)?)) {
        parent.state = step.next;
        return Some(grammar.rule(step.rule));
    }
    parent.confused = true;
    grammar.only_rule(id?)
}

fn outline(rule: &Rule) -> Option<String> {
    let part = |word: &str| match word.strip_suffix('?') {
        Some(name) => format!("[<{name}>]"),
        None => format!("<{word}>"),
    };
    let parts: Vec<_> = rule.plain_sequence?.split_whitespace().map(part).collect();
    Some(format!("<{}> holds, in this order: {}", rule.name, parts.join(" ")))
}

#[cold]
pub(super) fn incomplete(grammar: &Grammar, frame: &Frame, faults: &mut Faults) {
    let needed = alternatives(tags(grammar, frame.automaton.needed(frame.state)));
    let message = format!("<{0}> is incomplete: found </{0}>, expected {needed}", frame.rule.name);
    faults.error("missing-element", frame.at, message).help = outline(frame.rule);
}

#[cold]
pub(super) fn stray_text(
    grammar: &Grammar,
    frame: &mut Frame,
    text: &str,
    at: Position,
    faults: &mut Faults,
) {
    let (text, expected) = (shortened(text), expected(grammar, frame));
    let message = format!("found the text {text:?} {}, expected {expected}", within(frame));
    let holder =
        frame.automaton.allowed(frame.state).map(|(_, step)| grammar.rule(step.rule)).find(|r| r.holds_text);
    faults.error("unexpected-text", at, message).help = Some(match holder {
        Some(rule) => format!("put the text into an element such as <{}>, or into a comment", rule.name),
        None => "remove the text, or put it into a comment".into(),
    });
    frame.confused = true;
}

#[cold]
pub(super) fn foreign(name: &str, found: &str, expected: &str, at: Position, faults: &mut Faults) {
    let describe = |namespace: &str| match namespace {
        "" => "no namespace".to_owned(),
        _ => format!("the namespace {:?}", shortened(namespace)),
    };
    let message =
        format!("found <{}> in {}, expected {}", shortened(name), describe(found), describe(expected));
    faults.error("wrong-namespace", at, message).help =
        Some("every element shares the root's namespace".into());
}
