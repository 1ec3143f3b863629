//! The graph of a rule base: what calls, triggers and changes what.
//!
//! The scan leaves a `sketch`, in which a name may still be a variable. `resolve` makes a `Graph` of it once all files
//! have been read, and `dot` and `mermaid` write that.

mod dot;
mod mermaid;
mod resolve;
mod sketch;

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;
use std::sync::Arc;

pub(super) use sketch::{Link, Name, Sketch, Subject};

use super::imports::Locator;
use super::scan::Scan;
use super::summary::Summary;
use crate::attach::Attachments;
use crate::diagnostic::Diagnostic;
use crate::syntax::{ReadError, Source, read_statements};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(super) enum Sort {
    Event,
    Rule,
    Fluent,
    Expectation,
    Constraint,
    Predicate,
    /// A predicate that is called, and that nothing defines.
    Undefined,
    Attachment,
    Destination,
}

impl Sort {
    /// Its name, and the colours of its fill and its outline.
    fn look(self) -> [&'static str; 3] {
        match self {
            Self::Event => ["event", "#fde9c4", "#b45f06"],
            Self::Rule => ["rule", "#cfe0fc", "#1c4fa1"],
            Self::Fluent => ["fluent", "#d5f0dc", "#22753c"],
            Self::Expectation => ["expectation", "#e8dcf8", "#6b3fa8"],
            Self::Constraint => ["constraint", "#fadbd8", "#b3261e"],
            Self::Predicate => ["predicate", "#f4f4f4", "#777777"],
            Self::Undefined => ["missing", "#ffffff", "#b3261e"],
            Self::Attachment => ["attachment", "#d3eef0", "#14707a"],
            Self::Destination => ["destination", "#fbe0ef", "#a32a6d"],
        }
    }
}

/// What an edge says. From an event, a fluent or an expectation it points at what that bears on; from anything else,
/// at what that calls or changes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(super) enum Relation {
    Triggers,
    Initiates,
    Terminates,
    Emits,
    Sends,
    Adds,
    Removes,
    Consumes,
    Fulfilled,
    Violated,
    Read,
    Calls,
}

impl Relation {
    /// The two commonest go without a word, which would only clutter the picture.
    fn word(self) -> Option<&'static str> {
        Some(match self {
            Self::Triggers => "triggers",
            Self::Initiates => "initiates",
            Self::Terminates => "terminates",
            Self::Emits => "emits",
            Self::Sends => "sends",
            Self::Adds => "adds",
            Self::Removes => "removes",
            Self::Consumes => "consumes",
            Self::Fulfilled => "fulfilled",
            Self::Violated => "violated",
            Self::Read | Self::Calls => return None,
        })
    }

    fn colour(self) -> &'static str {
        let sort = match self {
            Self::Triggers | Self::Initiates | Self::Terminates => Sort::Event,
            Self::Emits | Self::Adds | Self::Removes | Self::Consumes => Sort::Rule,
            Self::Sends => Sort::Destination,
            Self::Fulfilled | Self::Violated => Sort::Expectation,
            Self::Read => Sort::Fluent,
            Self::Calls => Sort::Predicate,
        };
        sort.look()[2]
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Node {
    pub sort: Sort,
    /// The lines of its label.
    pub lines: Vec<String>,
    /// Tells apart the rules or constraints that share a label and a line.
    pub serial: usize,
}

impl Node {
    pub(super) fn new(sort: Sort, lines: Vec<String>) -> Self {
        Self { sort, lines, serial: 0 }
    }
}

/// All that leads from one node to another, each with whether it is under a negation.
#[derive(Default)]
struct Edge(BTreeSet<(Relation, bool)>);

impl Edge {
    fn label(&self) -> String {
        let not = if self.is_negated() { "not" } else { "also not" };
        let word = |&(relation, is_negated): &(Relation, bool)| match relation {
            _ if !is_negated => relation.word().map(String::from),
            _ => Some(relation.word().map_or_else(|| not.into(), |word| format!("absence {word}"))),
        };
        let mut words: Vec<_> = self.0.iter().filter_map(word).collect();
        words.dedup();
        words.join(", ")
    }

    fn is_negated(&self) -> bool {
        self.0.iter().all(|&(_, is_negated)| is_negated)
    }

    /// The relation that matters most, which gives the edge its look.
    fn main(&self) -> Relation {
        self.0.first().map_or(Relation::Calls, |&(relation, _)| relation)
    }
}

/// Nodes are numbered in the order in which the files mention them.
#[derive(Default)]
pub(crate) struct Graph {
    nodes: Vec<Node>,
    edges: BTreeMap<(usize, usize), Edge>,
}

impl Graph {
    pub(crate) fn is_empty(&self) -> bool {
        self.nodes.is_empty()
    }
}

/// Takes the files of a rule base, and gives its graph.
pub(crate) struct Survey {
    /// One for all files, so that a predicate has one id.
    summary: Summary,
    attachments: Attachments,
}

impl Survey {
    pub(crate) fn new() -> Self {
        let mut summary = Summary::default();
        summary.sketch = Some(Box::default());
        Self { summary, attachments: Attachments::standard() }
    }

    /// Returns the files that `source` adds.
    pub(crate) fn add(
        &mut self,
        source: &Source,
        locate: Locator<'_>,
        warnings: &mut Vec<Diagnostic>,
    ) -> Result<Vec<PathBuf>, ReadError> {
        let Self { summary, attachments } = self;
        let read = read_statements(source, &mut |file, statement| {
            summary.file = Arc::clone(file);
            Scan::new(summary, attachments, false).statement(&statement);
        });
        if !read.is_valid() {
            return Err(ReadError::Invalid(read.diagnostics));
        }
        warnings.extend(read.diagnostics);
        let findings = summary.findings.drain(..).map(|(finding, _)| finding);
        warnings.extend(findings.filter(|finding| finding.code == "unsupported"));
        let mut added = Vec::new();
        for import in std::mem::take(&mut summary.imports) {
            if import.through.is_none_or(|builtin| !summary.predicates[builtin].is_defined) {
                match locate(&import.path, &summary.file) {
                    Ok(path) => added.push(path),
                    Err(why) => warnings.push(summary.warning("bad-import", import.at, why)),
                }
            }
        }
        Ok(added)
    }

    pub(crate) fn finish(mut self) -> Graph {
        resolve::graph(&self.summary.sketch.take().unwrap_or_default(), &self.summary)
    }
}

/// `line` with a visible sign for each control character, which neither language can show.
fn visible(line: &str) -> impl Iterator<Item = char> {
    line.chars().map(|c| if c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}') { '\u{fffd}' } else { c })
}
