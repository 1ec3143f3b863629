//! Events, times, the Event Calculus, and what triggers a rule.

use super::reaction::{functor, receiver};
use super::reaction_header::{EXISTS, annotations};
use super::{Builder, note};
use crate::syntax::xml::tree::Node;
use crate::syntax::xml::vocabulary::Tag;
use crate::term::{Kind, Schedule, Span, Term, Timestamp, with_stack};

/// `<AtLeast>` spells out each subset of its parts.
const MAX_PARTS_TO_COMBINE: usize = 6;

/// The time and event parts of an ECA rule.
#[derive(Default)]
pub(super) struct Trigger {
    pub time: Option<Term>,
    pub goals: Vec<Term>,
}

/// An `xs:dateTime` or `xs:date`. One without an offset is in UTC.
fn instant(text: &str) -> Option<Term> {
    let instant: Timestamp = text.parse().or_else(|_| format!("{text}Z").parse()).ok()?;
    text.get(1..)?.contains('-').then(|| instant.as_date().to_term())
}

/// A span of whole seconds, as `timespan/4`.
fn span(text: &str) -> Option<Term> {
    let micros = text.parse::<Span>().ok()?.micros();
    let seconds = micros / 1_000_000;
    let fields = [seconds / 86_400, seconds / 3600 % 24, seconds / 60 % 60, seconds % 60];
    (micros % 1_000_000 == 0).then(|| Term::compound("timespan", fields.map(Term::int).into()))
}

fn slot<'a>(frame: &'a Term, key: &str) -> Option<&'a Term> {
    let Kind::Open(open) = &frame.bare().kind else { return None };
    open.slots.iter().find(|(name, _)| name.as_text() == Some(key)).map(|(_, value)| value)
}

/// When an event says that it occurred: in its slot `time`, which may have the slots `date` and `time` itself.
fn stated_time(event: &Term) -> Option<Term> {
    let time = slot(event, "time")?;
    match (slot(time, "date").and_then(Term::as_text), slot(time, "time").and_then(Term::as_text)) {
        (Some(date), Some(time)) => instant(&format!("{date}T{time}")),
        _ => Timestamp::from_term(time).map(Timestamp::to_term).or_else(|| instant(time.as_text()?)),
    }
}

fn only_child(node: Node<'_>) -> Option<Node<'_>> {
    let mut content = node.content();
    content.next().filter(|_| content.next().is_none())
}

/// Whether an `<Atom>` that triggers a rule is to be proved, and not matched against the events that arrive.
fn is_proved(atom: Node<'_>) -> bool {
    let is_called = |name: Node<'_>| {
        matches!(name.attribute("per"), Some("value" | "effect"))
            || matches!(name.text(), "occurs" | "happens" | "event" | "holdsAt" | "holdsInterval")
    };
    receiver(atom).is_some() || atom.content().next().is_some_and(is_called)
}

/// `every('1S')` as `every(timespan(0, 0, 0, 1))`, and any other goal as it is.
fn with_span(goal: Term) -> Term {
    let Some(("every", [written])) = goal.as_compound() else { return goal };
    let Some(span) = written.as_text().and_then(span) else { return goal };
    let span = span.at(written.at).noted(vec![note("text", written.clone())]);
    Term::compound("every", vec![span]).at(goal.at).noted(goal.notes().to_vec())
}

impl<'t> Builder<'t, '_> {
    /// `<Event>`, `<Time>` and the like as terms. With one argument, such an element only says what that is.
    pub(super) fn sort(&mut self, node: Node<'t>) -> Term {
        let only = only_child(node);
        if let Some(data) = only.filter(|only| only.tag() == Tag::Data && functor(node) == "time")
            && let Some(time) =
                instant(data.text()).or_else(|| span(data.text()).filter(|_| data.text().starts_with('P')))
        {
            let mut notes = self.notes(data);
            notes.retain(|note| note.key != *"type");
            return time.at(data.at()).noted(notes);
        }
        let mut open = self.arguments(node, Some(node.name().into()));
        let is_plain = open.slots.is_empty() && open.rest.is_none() && open.slot_rest.is_none();
        match (functor(node), &mut open.args[..]) {
            _ if !is_plain => Term::open(open),
            (_, []) => self.named_sort(node),
            ("receive", [_, _, ..]) => self.above_horn(node, "of several messages"),
            ("interval", [_, _]) => Term::list(open.args),
            ("interval", [start]) if !start.is_var() => Term::open(open),
            (_, [value]) => match std::mem::take(value) {
                Term { kind: Kind::Compound(name, mut args), .. } if name == *"reify" && args.len() == 1 => {
                    args.pop().unwrap_or_default()
                }
                value => value,
            },
            _ => Term::open(open),
        }
    }

    /// An element without arguments is its signature, its id, its IRI or its type. With none, it is anything.
    pub(super) fn named_sort(&mut self, node: Node<'t>) -> Term {
        if let Some(signature) = annotations(node).find(|header| functor(*header) == "signature") {
            self.honoured.insert(signature.span().start);
            return match signature.content().next() {
                Some(inner) if inner.tag() == Tag::Occurrence => {
                    with_stack(|| self.sort(inner)).noted(self.notes(inner))
                }
                _ => self.honour(signature),
            };
        }
        let own_type = node.attribute("type").filter(|name| !name.starts_with("ruleml:"));
        match (node.child(Tag::Oid), node.attribute("uri").or(own_type)) {
            (Some(oid), _) if node.tag() != Tag::Message => self.honour(oid),
            (_, Some(name)) => Term::atom(name),
            _ if node.attribute("keyref").is_some() => self.above_horn(node, "that only refers to another"),
            _ => Term::var("_"),
        }
    }

    /// `occurs(Event, Time)` as a fact or head. An event that states no time occurs at 0.
    pub(super) fn occurrence(&mut self, node: Node<'t>) -> Term {
        let event = self.sort(node);
        if event == Term::var("_") {
            return self.above_horn(node, "without content");
        }
        let time = stated_time(&event).unwrap_or_else(|| Term::int(0));
        Term::compound("occurs", vec![event.at(node.at()), time])
    }

    /// `any(N, Event)` with a count, and else `or(Event, ...)`.
    pub(super) fn any_event(&mut self, node: Node<'t>) -> Term {
        let count = node.attribute("card").and_then(|count| count.parse().ok()).filter(|&count| count != 1);
        match (count, node.content().count()) {
            (None, 1..) => Term::compound("or", self.terms(node)),
            (Some(count), 1) => {
                Term::compound("any", [Term::int(count)].into_iter().chain(self.terms(node)).collect())
            }
            _ => self.above_horn(node, "with this count"),
        }
    }

    /// So many occurrences of one event, or so many of several events.
    pub(super) fn at_least(&mut self, node: Node<'t>) -> Term {
        let count = node.attribute("minCard").or(node.attribute("card")).and_then(|count| count.parse().ok());
        let count: Option<u32> = count.filter(|&count| count > 0 && node.attribute("maxCard").is_none());
        match (count, node.content().count()) {
            (Some(1), 1..) => Term::compound("or", self.terms(node)),
            (Some(count), 1) => {
                Term::compound("any", [Term::int(count.into())].into_iter().chain(self.terms(node)).collect())
            }
            (Some(count), parts) if count as usize == parts => Term::compound("and", self.terms(node)),
            (Some(count), parts @ ..=MAX_PARTS_TO_COMBINE) if (count as usize) < parts => {
                let events = self.copied(node, |builder| builder.terms(node));
                let subset = |mask: u32| {
                    let chosen = events.iter().enumerate().filter(|(at, _)| mask >> at & 1 == 1);
                    Term::compound("and", chosen.map(|(_, event)| event.clone()).collect())
                };
                let masks = (0..1_u32 << parts).filter(|mask| mask.count_ones() == count);
                Term::compound("or", masks.map(subset).collect())
            }
            _ => self.above_horn(node, "with this count"),
        }
    }

    /// A predicate of the Event Calculus, at any time if it names none. What no event initiates holds initially.
    pub(super) fn effect(&mut self, node: Node<'t>) -> Term {
        let (name, mut args) = (functor(node), self.terms(node));
        match (name, &args[..]) {
            ("initiates" | "terminates", [_]) => return self.above_horn(node, "outside a reasoning rule"),
            ("initiates", [event, _]) if *event == Term::var("_") => {
                return Term::compound("initially", args.split_off(1));
            }
            ("initiates" | "terminates", [_, _]) | (_, [_]) => args.push(Term::var("_")),
            _ => {}
        }
        Term::compound(name, args)
    }

    /// One of Allen's relations, as comparisons between the ends of two intervals that are written out.
    pub(super) fn interval_relation(&mut self, node: Node<'t>) -> Term {
        const LESS: &str = "less";
        const UP_TO: &str = "lessequ";
        let intervals = self.copied(node, |builder| builder.terms(node));
        let ends: Vec<_> = intervals.iter().filter_map(Term::as_list).collect();
        let [[a, b], [c, d]] = ends[..] else {
            return self.above_horn(node, "of intervals without both ends");
        };
        let comparisons: &[_] = match functor(node) {
            "during" => &[(LESS, c, a), (LESS, b, d)],
            "overlaps" => &[(LESS, a, c), (LESS, c, b), (LESS, b, d)],
            "starts" => &[(UP_TO, a, c), (UP_TO, c, a), (LESS, b, d)],
            "finishes" => &[(LESS, c, a), (UP_TO, b, d), (UP_TO, d, b)],
            "meets" => &[(LESS, a, b), (UP_TO, b, c), (UP_TO, c, b), (LESS, c, d)],
            "precedes" => &[(UP_TO, a, b), (LESS, b, c), (UP_TO, c, d)],
            _ => &[(UP_TO, c, d), (LESS, d, a), (UP_TO, a, b)],
        };
        let compare = |&(name, left, right): &(&str, &Term, &Term)| {
            Term::compound(name, vec![left.clone(), right.clone()]).at(node.at())
        };
        let notes = intervals.iter().flat_map(Term::notes).cloned().collect();
        Term::conjunction(comparisons.iter().map(compare).collect()).noted(notes)
    }

    /// The parts of an ECA rule that the content of its `<on>` gives.
    pub(super) fn trigger(&mut self, node: Node<'t>) -> Trigger {
        if node.tag() == Tag::Rule {
            return with_stack(|| self.detector(node));
        }
        if let Some(form) = only_child(node).filter(|&form| super::term::reserved(form) == Some("trigger")) {
            return self.spelled_trigger(form);
        }
        let mut guards = Vec::new();
        self.event_guards(node, &mut guards);
        let term = with_span(self.term(node));
        let (mut leaf, mut is_time) = (node, false);
        while let Some(inner) = only_child(leaf).filter(|_| leaf.tag() == Tag::Sort) {
            is_time |= functor(leaf) == "time";
            leaf = inner;
        }
        let is_schedule = |goal: &Term| matches!(Schedule::from_goal(goal), Some(Ok(_)));
        let call = |name, term| Term::compound(name, vec![term, Term::var("_")]).at(node.at());
        let (time, goal) = match (leaf.tag(), term.as_compound()) {
            (Tag::Predicate | Tag::Atom, _) if is_schedule(&term) => (Some(term), None),
            // A timer that first waits for its own period.
            (Tag::Predicate, Some(("timer", [wait, period])))
                if wait == period && Span::from_term(period).is_some() =>
            {
                let every = Term::compound("every", vec![period.clone()]);
                (Some(every.at(node.at()).noted(term.notes().to_vec())), None)
            }
            (Tag::Predicate, _) => (None, Some(self.above_horn(leaf, "of this kind as an event"))),
            _ if is_time && Timestamp::from_term(&term).is_some() => {
                (Some(Term::compound("at", vec![term]).at(node.at())), None)
            }
            (Tag::Operator | Tag::Connective, _) => (None, Some(call("event", term))),
            (Tag::Atom, _) if !is_proved(leaf) => (None, Some(call("occurs", term))),
            (
                Tag::Atom | Tag::Naf | Tag::Neg | Tag::And | Tag::Or | Tag::Equal | Tag::Exists | Tag::Effect,
                _,
            ) => (None, Some(term)),
            _ => (None, Some(call("occurs", term))),
        };
        Trigger { time, goals: goal.into_iter().chain(guards).collect() }
    }

    /// The trigger of a rule that waits for each of `events` in turn: each one, and then the first of the next.
    pub(super) fn awaited_in_turn(&mut self, events: &[Node<'t>]) -> Trigger {
        let mut whole = None;
        for &node in events {
            let Trigger { time, goals } = self.copied(node, |builder| builder.trigger(node));
            let next = match (time, goals.first().and_then(Term::as_compound)) {
                (None, Some(("occurs" | "event", [next, when])))
                    if *when == Term::var("_") && goals.len() == 1 =>
                {
                    next.clone()
                }
                _ => self.above_horn(node, "as one of several events that a rule waits for"),
            };
            whole = Some(match whole {
                Some(before) => Term::compound("neg", vec![next.clone(), Term::list(vec![before, next])]),
                None => next,
            });
        }
        let goal = |pattern| Term::compound("event", vec![pattern, Term::var("_")]);
        Trigger { time: None, goals: Vec::from_iter(whole.map(goal)) }
    }

    /// The reserved form whose slots `time` and `event` are any goals.
    fn spelled_trigger(&mut self, form: Node<'t>) -> Trigger {
        let (args, mut slots) = self.reserved_parts(form);
        let [event, time] =
            ["event", "time"].map(|key| slots.pop_if(|slot| slot.key == *key).map(|slot| slot.value));
        if !args.is_empty() || !slots.is_empty() {
            self.bad_reserved_form(form, "trigger");
        }
        Trigger { time, goals: Vec::from_iter(event) }
    }

    /// The guards of a pattern, and of the parts that every match of it has.
    fn event_guards(&mut self, node: Node<'t>, guards: &mut Vec<Term>) {
        guards.append(&mut self.conditions(node, EXISTS));
        if let (Tag::Sort, _) | (Tag::Operator, "sequence" | "and" | "concurrent") =
            (node.tag(), functor(node))
        {
            with_stack(|| node.content().for_each(|part| self.event_guards(part, guards)));
        }
    }
}
