//! The threads that answer goals from outside, each on a snapshot and cut off from the world.

use std::sync::{Arc, mpsc};
use std::time::Instant;

use parking_lot::Mutex;
use rustc_hash::FxHashSet;

use super::Pool;
use super::api::{Answerer, Answers, Refusal};
use crate::console::Chart;
use crate::diagnostic::Diagnostic;
use crate::engine::{Answer, Question, diagnose};
use crate::ir::Document;
use crate::kb::{Origin, Snapshot, Workspace};
use crate::solve::{AttachmentCall, Budget, Explainer, Fault, Faulty, Host, Machine, Recording};
use crate::term::{Term, Timestamp};

pub(super) const THREADS: usize = 2;
/// How many queries may wait for a thread.
pub(super) const QUEUE: usize = 256;
const MAX_ANSWERS: usize = 100_000;

/// How many answers get a proof.
const MAX_PROOFS: usize = 100;

pub(super) enum Asked {
    Goal { goal: Term, explains: bool, answerer: Answerer<Answers> },
    Chart(Answerer<(Chart, Timestamp)>),
}

impl Asked {
    pub(super) fn refuse(self) {
        match self {
            Self::Goal { answerer, .. } => _ = answerer.send(Err(Refusal::Overloaded)),
            Self::Chart(answerer) => _ = answerer.send(Err(Refusal::Overloaded)),
        }
    }
}

pub(super) struct Query {
    pub asked: Asked,
    pub state: (Workspace, Snapshot),
    pub clock: Timestamp,
}

struct Sealed;

fn forbidden(what: &str) -> Box<Fault> {
    Fault::explained("permission_error", format_args!("a query over HTTP may not {what}"))
}

impl Host for Sealed {
    fn write(&mut self, _: &str) {}

    fn warn(&mut self, _: Diagnostic) {}

    fn attachment(&mut self, _: AttachmentCall) -> Faulty<Vec<Term>> {
        Err(forbidden("call an attachment"))
    }

    fn document(&mut self, _: &str, _: Option<&str>) -> Faulty<Document> {
        Err(forbidden("read a file"))
    }

    fn finish(&mut self, _: bool) {}
}

pub(super) fn serve(pool: &Pool, queue: &Mutex<mpsc::Receiver<Query>>) {
    let mut machine =
        Machine::new(Box::new(Sealed), crate::temporal::NATIVES, Budget::new(0, Arc::clone(&pool.interrupt)));
    // A closure, so that the lock is not held while the query runs.
    let next = || queue.lock().recv();
    while let Ok(Query { asked, state: (workspace, snapshot), clock }) = next() {
        let shared = Arc::clone(&pool.state.lock().shared);
        machine.replace_workspace(workspace);
        (machine.budget.memory, machine.clock) = (shared.options.memory, clock);
        machine.budget.deadline =
            shared.options.firing_timeout.and_then(|timeout| Instant::now().checked_add(timeout));
        machine.reset();
        // It changes nothing, but later queries get the indexes that this one has built.
        let hand_back = |machine: &mut Machine| {
            let mut workspace = machine.replace_workspace(Workspace::default());
            pool.state.lock().head.commit(snapshot, &mut workspace);
        };
        match asked {
            Asked::Goal { goal, explains, answerer } if !answerer.is_closed() => {
                let outcome = explained(&mut machine, &goal, explains);
                hand_back(&mut machine);
                _ = answerer.send(outcome);
            }
            Asked::Chart(answerer) if !answerer.is_closed() => {
                let mut chart = Chart::default();
                chart.survey(&mut machine);
                hand_back(&mut machine);
                _ = answerer.send(Ok((chart, clock)));
            }
            _ => hand_back(&mut machine),
        }
    }
}

fn explained(machine: &mut Machine, goal: &Term, explains: bool) -> Result<Answers, Refusal> {
    let before = machine.workspace.savepoint();
    let recording = explains.then(|| Recording::start(machine));
    let explainer = recording.as_ref().map(|recording| Explainer::new(machine, recording, goal));
    let mut outcome = answers(machine, goal);
    if machine.workspace.changes_since(before).next().is_some()
        || machine.workspace.has_messages_since(before)
    {
        outcome = Err(Refusal::Forbidden("a query over HTTP may not update, emit or send".into()));
    }
    machine.undo(before);
    if let (Ok(found), Some(mut explainer)) = (&mut outcome, explainer) {
        let values = |answer: &Answer| answer.bindings().map(|(_, value)| value.clone()).collect();
        let reasons: Vec<Vec<String>> = match &found.answers[..] {
            [] => vec![explainer.failure(found.undefined)],
            answers => answers.iter().take(MAX_PROOFS).map(|it| explainer.answer(values(it))).collect(),
        };
        found.reasons = reasons.iter().map(|lines| lines.join("\n")).collect();
    }
    recording.into_iter().for_each(|recording| recording.stop(machine));
    outcome
}

fn answers(machine: &mut Machine, goal: &Term) -> Result<Answers, Refusal> {
    let question = Question::put(machine, goal);
    let (mut found, mut seen, mut bytes) =
        (Answers { answers: Vec::new(), undefined: false, reasons: Vec::new() }, FxHashSet::default(), 0);
    let outcome = machine.all_but_false(question.goal, |machine, is_true| {
        found.undefined |= !is_true;
        let values = machine.heap.pack(question.values)?;
        if is_true && !seen.contains(&values) {
            bytes += 16 * values.bytes();
            machine.check_budget(bytes)?;
            found.answers.push(question.answer(&values));
            seen.insert(values);
        }
        match found.answers.len() {
            ..=MAX_ANSWERS => Ok(true),
            _ => Err(Fault::explained(
                "resource_error",
                format_args!("there are more than {MAX_ANSWERS} answers; narrow the goal"),
            )),
        }
    });
    match outcome.map_err(|fault| diagnose(&fault, &Origin { file: "goal".into(), at: goal.at })) {
        Ok(_) => Ok(found),
        Err(problem) if problem.message.contains("a query over HTTP may not") => {
            Err(Refusal::Forbidden(problem.message))
        }
        Err(problem) => Err(Refusal::Invalid(problem)),
    }
}
