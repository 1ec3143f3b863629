//! A timed scenario: a replay, and what is expected at its end.

use std::path::PathBuf;

use super::Untested;
use super::expect::{answers, diff, holds, list, malformed, standard};
use super::suite::{Heard, Suite};
use crate::attach::Supply;
use crate::cli::Failure;
use crate::cli::replay::{Feed, Timeline};
use crate::cli::session::open_events;
use crate::diagnostic::Diagnostic;
use crate::kb::Origin;
use crate::term::Span;
use crate::{Engine, Event, Message, Options, Term, Timestamp};

const STEPS: &str = "the steps are from/1, until/1, tick/1, given/1, supply/2, at/2, events/1, sent/1, printed/1, \
                     answers/2, holds/1 and fault/1";

enum Expectation<'t> {
    Sent(Vec<String>),
    Printed(&'t str),
    Answers(&'t Term, &'t Term),
    Holds(&'t Term),
    Fault(&'t str),
}

pub(super) struct Scenario<'t> {
    origin: &'t Origin,
    from: Option<Timestamp>,
    until: Option<Timestamp>,
    tick: Option<Span>,
    given: Vec<&'t Term>,
    supplies: Vec<Supply>,
    events: Vec<Event>,
    files: Vec<PathBuf>,
    expected: Vec<Expectation<'t>>,
}

impl<'t> Scenario<'t> {
    /// `engine` finds the files of events.
    pub(super) fn read(steps: &'t Term, origin: &'t Origin, engine: &Engine) -> Result<Self, Diagnostic> {
        let (given, supplies, events, files, expected) = Default::default();
        let mut this =
            Self { origin, from: None, until: None, tick: None, given, supplies, events, files, expected };
        list(steps, "steps", origin)?.iter().try_for_each(|step| this.add(step, engine))?;
        this.events.sort_by_key(|event| event.time);
        let times = this.events.iter().filter_map(|event| event.time);
        let times: Vec<_> = this.from.into_iter().chain(times).chain(this.until).collect();
        match times.windows(2).find(|pair| pair[0] > pair[1]) {
            Some(pair) => {
                let message = format!(
                    "{} is after {}, but each at/2 must lie from from/1 to until/1",
                    pair[0], pair[1]
                );
                Err(Diagnostic::error("bad-test", &origin.file, origin.at, message))
            }
            None => Ok(this),
        }
    }

    fn add(&mut self, step: &'t Term, engine: &Engine) -> Result<(), Diagnostic> {
        let at = self.origin;
        let text = |term: &'t Term| term.as_text().ok_or_else(|| malformed(at, "text", term));
        let time = |term: &Term| {
            let time = Timestamp::from_term(term).or_else(|| term.as_text()?.parse().ok());
            time.ok_or_else(|| malformed(at, "seconds, datetime/6 or RFC 3339 text", term))
        };
        match step.as_compound() {
            Some(("from", [start])) if self.from.is_none() => self.from = Some(time(start)?),
            Some(("until", [end])) if self.until.is_none() => self.until = Some(time(end)?),
            Some(("tick", [term])) if self.tick.is_none() => {
                let span = Span::from_term(term).or_else(|| term.as_text()?.parse().ok());
                let span = span.filter(|span| span.micros() > 0);
                self.tick = Some(span.ok_or_else(|| malformed(at, "a span longer than 0", term))?);
            }
            Some((name @ ("from" | "until" | "tick"), [_])) => {
                return Err(malformed(at, &format!("only one {name}/1"), step));
            }
            Some(("given", [clauses])) => self.given.push(clauses),
            Some(("supply", [_, _])) => self
                .supplies
                .push(Supply::read(step).map_err(|(expected, found)| malformed(at, expected, found))?),
            Some(("at", [when, term])) => {
                let event = Event::new(term.clone()).at(time(when)?);
                if event.fault().is_some() {
                    return Err(malformed(
                        at,
                        "an atom or compound term without variables as an event",
                        term,
                    ));
                }
                self.events.push(event);
            }
            Some(("events", [file])) => self.files.push(engine.locate(text(file)?, at)?),
            Some(("sent", [messages])) => {
                let line = |message: &Term| match standard(message).as_compound() {
                    Some(("-", [to, content])) => {
                        Ok(Message { to: to.clone(), content: content.clone() }.to_string())
                    }
                    _ => Err(malformed(at, "To-Message", message)),
                };
                let lines = list(messages, "messages", at)?.iter().map(line).collect::<Result<_, _>>()?;
                self.expected.push(Expectation::Sent(lines));
            }
            Some(("printed", [output])) => self.expected.push(Expectation::Printed(text(output)?)),
            Some(("answers", [goal, expected])) => self.expected.push(Expectation::Answers(goal, expected)),
            Some(("holds", [goal])) => self.expected.push(Expectation::Holds(goal)),
            Some(("fault", [part])) => self.expected.push(Expectation::Fault(text(part)?)),
            _ => return Err(malformed(at, "a step of a scenario", step).with_help(STEPS)),
        }
        Ok(())
    }

    /// Returns what is left for the log.
    pub(super) fn run(
        mut self,
        suite: &Suite,
        options: &Options,
        untested: &mut Untested,
        failures: &mut Vec<String>,
    ) -> Result<Heard, Failure> {
        let mut feeds: Vec<Feed> = vec![Box::new(std::mem::take(&mut self.events).into_iter().map(Ok))];
        for file in &self.files {
            feeds.push(Box::new(open_events(file)?));
        }
        let timeline = Timeline::new(feeds, self.from, self.until);
        let mut options = options.clone();
        options.start = timeline
            .start()
            .ok_or_else(|| Failure::new("no event has a time, so say when to start with from/1"))?;
        options.tick = self.tick.map_or(options.tick, Span::to_duration);
        if !self.supplies.is_empty() {
            options.attachments.supply(std::mem::take(&mut self.supplies));
        }
        let (mut engine, heard) = suite.load(options)?;
        // The suite has shown what loading warns of.
        heard.lock().problems.clear();
        let given = self.given.iter().try_for_each(|clauses| engine.assume(clauses, self.origin).map(drop));
        let played = given.map_err(Failure::from).and_then(|()| timeline.play(&mut engine));
        let mut heard = std::mem::take(&mut *heard.lock());
        let faults: Vec<_> = heard.problems.extract_if(.., |problem| problem.is_error()).collect();
        failures
            .extend(faults.iter().filter(|fault| !self.expects(fault)).take(20).map(Diagnostic::to_string));
        match played {
            Ok(notes) => {
                failures.extend(
                    self.expected.iter().filter_map(|it| self.judge(it, &mut engine, &heard, &faults)),
                );
                heard
                    .printed
                    .insert_str(0, &notes.iter().map(|note| format!("{note}\n")).collect::<String>());
            }
            Err(Failure(why, _)) => failures.push(why),
        }
        untested.add_coverage(engine);
        Ok(heard)
    }

    fn expects(&self, fault: &Diagnostic) -> bool {
        self.expected.iter().any(|it| matches!(it, Expectation::Fault(part) if fault.message.contains(part)))
    }

    fn judge(
        &self,
        expected: &Expectation,
        engine: &mut Engine,
        heard: &Heard,
        faults: &[Diagnostic],
    ) -> Option<String> {
        let lines = |text: &str| text.lines().map(str::to_owned).collect::<Vec<_>>();
        let outcome = engine.hypothetically(|engine| match expected {
            Expectation::Sent(messages) => Ok(diff("the messages", messages, &heard.messages)),
            Expectation::Printed(text) => Ok(diff("the printed lines", &lines(text), &lines(&heard.printed))),
            Expectation::Answers(goal, expected) => answers(engine, goal, expected, self.origin),
            Expectation::Holds(goal) => holds(engine, goal, self.origin),
            Expectation::Fault(part) if faults.iter().any(|fault| fault.message.contains(part)) => Ok(None),
            Expectation::Fault(part) => Ok(Some(format!("no rule had a fault that mentions {part:?}"))),
        });
        outcome.unwrap_or_else(|fault| Some(fault.to_string()))
    }
}
