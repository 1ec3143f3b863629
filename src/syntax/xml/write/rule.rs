//! ECA rules as the `<Rule>` of Reaction RuleML.

use super::Writer;
use super::formula::{many_parts, operands};
use super::markup::Element;
use super::term::{ATOM, plain_compound, plain_list};
use crate::term::{Kind, Note, Schedule, Term, with_stack};

fn is_blank(term: &Term) -> bool {
    *term == Term::var("_")
}

impl Writer {
    pub(super) fn rule(
        self,
        [time, event, condition, action, postcondition, otherwise]: [Option<&Term>; 6],
    ) -> Element {
        let test = |goal: Option<&Term>, role| Some(self.goal(goal?, role, ATOM).within(role));
        // Without `<do>` the action would be `true`, not blank.
        let action = self.action(action.unwrap_or(&Term::var("_")));
        let parts = [
            self.trigger(time, event).map(|trigger| trigger.within("on")),
            test(condition, "if"),
            Some(action.within("do")),
            test(postcondition, "after"),
            otherwise.map(|goal| self.action(goal).within("elseDo")),
        ];
        Element::new("Rule", parts.into_iter().flatten())
    }

    /// The content of `<on>`. That names an event, whereas the time and event parts may be any goals.
    fn trigger(self, time: Option<&Term>, event: Option<&Term>) -> Option<Element> {
        let named = match (time, event) {
            (None, None) => return None,
            (Some(time), None) => self.timer(time),
            (None, Some(event)) => self.awaited(event),
            _ => None,
        };
        named.or_else(|| {
            let part =
                |(key, goal): (&str, Option<&Term>)| Some(Note { key: key.into(), value: goal?.clone() });
            let parts: Vec<_> = [("time", time), ("event", event)].into_iter().filter_map(part).collect();
            Some(self.reserved(self.complex(), "trigger", [], &parts).within("Event"))
        })
    }

    fn timer(self, time: &Term) -> Option<Element> {
        let ("every", [span]) = plain_compound(time)? else { return None };
        let is_schedule = span.as_text().is_none() && matches!(Schedule::from_goal(time), Some(Ok(_)));
        is_schedule.then(|| self.term(span).within("Every").within("Event"))
    }

    /// `occurs(Event, _)` or `event(Pattern, _)`, and the goals after it as its guard.
    fn awaited(self, goal: &Term) -> Option<Element> {
        let (first, guard) = match plain_compound(goal)? {
            (",", [first, rest]) => (first, Some(rest)),
            _ => (goal, None),
        };
        let mut element = match plain_compound(first)? {
            ("occurs", [event, time]) if is_blank(time) => self.sorted("Event", event),
            ("event", [pattern, time]) if is_blank(time) => self.composite(pattern)?,
            _ => return None,
        };
        element.children.splice(..0, guard.map(|guard| self.goal(guard, "guard", ATOM).within("guard")));
        Some(element)
    }

    /// `pattern` as an operator of the event algebra, if it is one.
    fn composite(self, pattern: &Term) -> Option<Element> {
        let part =
            |part: &Term| with_stack(|| self.composite(part)).unwrap_or_else(|| self.sorted("Event", part));
        let all = |name, parts: &[Term]| Element::new(name, parts.iter().map(part));
        let within = |name, event, span: &Term| {
            let span = match plain_list(span) {
                Some(ends @ [_, _]) => Element::new("Interval", ends.iter().map(|end| self.term(end))),
                _ => self.term(span),
            };
            Element::new(name, [part(event).within("on"), span.within("at")])
        };
        Some(match plain_compound(pattern)? {
            ("neg", [event, span]) => within("Not", event, span),
            ("aperiodic", [event, span]) => within("Aperiodic", event, span),
            ("periodic", [period, span]) => within("Periodic", period, span),
            (name, parts @ [_, ..]) => all(many_parts(name)?, parts),
            _ => return None,
        })
    }

    fn action(self, goal: &Term) -> Element {
        // A `<Succession>` that holds a `<Choice>` or a `<Flow>` would read back as `sequence`.
        let step = |step: &Term| match plain_compound(step) {
            Some(("or" | "concurrent", _)) => self.sorted("Action", step),
            _ => self.action(step),
        };
        let steps = |goal| Element::new("Succession", operands(",", goal).into_iter().map(step));
        let all = |name, parts: &[Term]| Element::new(name, parts.iter().map(|part| self.action(part)));
        with_stack(|| match plain_compound(goal) {
            Some((",", [_, _])) => steps(goal),
            Some(("transaction", [inner])) if operands(",", inner).len() > 1 => {
                steps(inner).with("safety", "transactional")
            }
            Some(("or", parts @ [_, ..])) => all("Choice", parts),
            Some(("concurrent", parts @ [_, ..])) => all("Flow", parts),
            _ => {
                let update =
                    self.update(goal.bare()).and_then(|update| self.noted(update, goal.notes()).ok());
                update.unwrap_or_else(|| self.sorted("Action", goal))
            }
        })
    }

    /// `term` as an `<Event>` or an `<Action>`. One with only slots, under that very name, is the element itself.
    fn sorted(self, name: &'static str, term: &Term) -> Element {
        match &term.kind {
            Kind::Open(open) if open.name.as_deref() == Some(name) => {
                let mut element = self.application(term, self.complex());
                element.children.remove(0);
                Element { name, ..element }
            }
            _ => self.term(term).within(name),
        }
    }
}
