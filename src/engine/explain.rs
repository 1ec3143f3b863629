//! Answering a goal, with reasons.

use std::ops::ControlFlow;

use super::{Answer, Engine, Error};
use crate::solve::{Explainer, Recording};
use crate::term::Term;

impl Engine {
    /// As `query_each`, with the lines of each answer's proof.
    /// Without an answer, it also returns those of the nearest miss.
    pub(crate) fn explain_each(
        &mut self,
        goal: &Term,
        file: &str,
        mut sink: impl FnMut(Answer, Vec<String>) -> ControlFlow<()>,
    ) -> Result<(Vec<Answer>, Vec<String>), Error> {
        self.settle()?;
        self.begin_query();
        let recording = Recording::start(&mut self.machine);
        let mut explainer = Explainer::new(&self.machine, &recording, goal);
        let mut has_answer = false;
        let outcome = self.query_each(goal, file, |answer| {
            has_answer = true;
            let proof = explainer.answer(answer.bindings().map(|(_, value)| value.clone()).collect());
            sink(answer, proof)
        });
        let miss = outcome.map(|undefined| {
            let miss = if has_answer { Vec::new() } else { explainer.failure(!undefined.is_empty()) };
            (undefined, miss)
        });
        recording.stop(&mut self.machine);
        miss
    }
}
