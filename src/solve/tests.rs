//! Goals beside their answers.

mod control;
mod library;
mod model;
mod tabling;
mod updates;

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use parking_lot::Mutex;

use super::*;
use crate::syntax::text::{Reader, Style, write_argument};

#[derive(Clone, Default)]
struct Written(Arc<Mutex<String>>);

impl Host for Written {
    fn write(&mut self, text: &str) {
        self.0.lock().push_str(text);
    }

    fn warn(&mut self, warning: Diagnostic) {
        panic!("{warning}");
    }

    fn attachment(&mut self, call: AttachmentCall) -> Faulty<Vec<Term>> {
        Ok(call.args)
    }

    fn document(&mut self, path: &str, _: Option<&str>) -> Faulty<Document> {
        Err(Fault::error("existence_error", vec![Term::atom("file"), Term::atom(path)]))
    }

    fn finish(&mut self, _: bool) {}
}

/// A machine whose attachments give their arguments back, one for each solution.
pub(crate) struct Session {
    pub machine: Machine,
    written: Written,
}

impl Session {
    pub(crate) fn new(rules: &str) -> Self {
        let written = Written::default();
        let budget = Budget::new(256 << 20, Arc::new(AtomicBool::new(false)));
        let mut machine = Machine::new(Box::new(written.clone()), crate::temporal::NATIVES, budget);
        let mut loader = Loader::for_file("kb.eca", "kb.eca".into());
        for statement in Reader::new(&"kb.eca".into(), rules) {
            loader.load(&mut machine, &statement.unwrap()).unwrap();
        }
        loader.finish(&mut machine).unwrap();
        machine.workspace.take_delta();
        Self { machine, written }
    }

    /// What `goal` writes and answers: `X = 1 ; X = 2`, `true`, `false` or `error: ...`. Its updates are undone.
    pub(crate) fn ask(&mut self, goal: &str) -> String {
        let (goal, names) = lower_goal(&goal.parse().unwrap());
        let machine = &mut self.machine;
        let before = machine.workspace.savepoint();
        machine.reset();
        let root = machine.heap.load(&goal);
        let shown: Vec<_> = names.into_iter().filter(|(name, _)| !name.starts_with('_')).collect();
        let values =
            machine.heap.new_list(&shown.iter().map(|&(_, home)| Cell::var(home)).collect::<Vec<_>>());
        let mut answers = Vec::new();
        let outcome = machine.all_but_false(root, |machine, is_true| {
            if !is_true {
                answers.push("undefined".into());
                return Ok(true);
            }
            let values = machine.heap.pack(values)?.to_term();
            let bindings = shown.iter().zip(values.as_list().unwrap()).map(|((name, _), value)| {
                let mut text = format!("{name} = ");
                write_argument(&mut text, value, Style::Quoted);
                text
            });
            answers.push(if shown.is_empty() {
                "true".into()
            } else {
                bindings.collect::<Vec<_>>().join(", ")
            });
            Ok(true)
        });
        machine.undo(before);
        answers.extend(outcome.err().map(|fault| format!("error: {fault}")));
        std::mem::take(&mut *self.written.0.lock())
            + &if answers.is_empty() { "false".into() } else { answers.join(" ; ") }
    }
}

#[track_caller]
pub(crate) fn assert_answers(rules: &str, cases: &[(&str, &str)]) {
    let mut session = Session::new(rules);
    let wrong = |&(goal, expected): &(&str, &str)| {
        let found = session.ask(goal);
        (found != expected).then(|| format!("{goal}\n  expected {expected}\n  found    {found}"))
    };
    let wrong: Vec<String> = cases.iter().filter_map(wrong).collect();
    assert!(wrong.is_empty(), "\n{}", wrong.join("\n"));
}
