//! Warnings about rules that only a run can give.

use std::collections::BTreeSet;

use super::Recognizer;
use super::definitions::warning;
use crate::diagnostic::Diagnostic;
use crate::solve::brief;

/// What a run has seen of its rules.
#[derive(Default)]
pub(super) struct Observed {
    /// For each node, whether a grounding has ever given an instance of it.
    pub is_grounded: Vec<bool>,
    /// The rules that have asked about forgotten time.
    pub looked_back: BTreeSet<u32>,
}

impl Recognizer {
    /// Why the results so far may lack what the rules' author expects.
    pub(crate) fn doubts(&self) -> Vec<Diagnostic> {
        let is_idle = |nodes: &[usize]| nodes.iter().all(|&node| !self.observed.is_grounded[node]);
        let empty = self.program.groundings.iter().filter(|it| is_idle(&it.nodes)).map(|it| {
            let term = brief(&it.clause.term.part_to_term(it.clause.args()[0]));
            let help = if it.domains.is_empty() {
                "load the facts that it asks for, or declare their predicate with dynamicDomain/1"
            } else {
                "records fill a dynamic domain through the grounding of an input, as in `grounding(push(D)) :- door(D).`"
            };
            let message = format!("this grounding never had a solution, so {term} was never worked out");
            warning("empty-grounding", &it.clause, message).with_help(help)
        });
        let forgetful = self.observed.looked_back.iter().map(|&rule| {
            let message =
                "this rule asked about time that had been forgotten, so its results may depend on the step";
            warning("forgotten-time", &self.program.rules[rule as usize].clause, message)
                .with_help("raise --lateness, or keep what it looks back for in a fluent")
        });
        let mut doubts: Vec<_> = empty.chain(forgetful).collect();
        doubts.dedup_by(|a, b| (&a.file, a.position, &a.message) == (&b.file, b.position, &b.message));
        doubts
    }
}
