//! A document as one file for SWI-Prolog.
//!
//! `survey` and `tabling` look at the whole document, `clauses` translates its statements, and the text writer lays
//! them out.

mod clauses;
mod runtime;
mod survey;
mod tabling;

use std::collections::BTreeSet;
use std::ops::RangeInclusive;
use std::sync::Arc;

use clauses::{Translator, data, in_runtime};
use survey::Survey;
use tabling::Tabling;

use super::Written;
use super::goals::{Key, changes_state, clause_of, is_declaration, variables};
use super::meanings::screened;
use super::slots::without_slots;
use super::text::write_document;
use crate::diagnostic::Position;
use crate::ir::{Clause, Document, Statement, StatementKind};
use crate::term::Term;

const PREAMBLE: &str = "\
:- encoding(utf8).
:- system:style_check([-singleton, -discontiguous, -no_effect]).

% A predicate without clauses fails.
:- multifile user:exception/3.
user:exception(undefined_predicate, Name/Arity, retry) :-
    \\+ system:'$find_library'(user, Name, Arity, _, _),
    dynamic(Name/Arity).

";

/// The predicates that the runtime reads or writes.
const READ_BY_RUNTIME: [(&str, RangeInclusive<usize>); 13] = [
    ("eca", 2..=6),
    ("happens", 2..=2),
    ("holdsAt", 2..=2),
    ("initially", 1..=1),
    ("initiates", 3..=3),
    ("integrity", 1..=1),
    ("mvi", 2..=2),
    ("occurs", 2..=2),
    ("planned", 2..=2),
    ("terminates", 3..=3),
    ("testcase", 2..=3),
    ("trajectory", 5..=5),
    ("valueAt", 3..=3),
];

pub(super) fn write(document: &Document) -> Written {
    let screened = screened(&document.statements, |_| true);
    let statements = without_slots(&screened);
    let (survey, kept, refused) = Survey::of(&statements);
    let tabling = Tabling::of(&kept, &survey);
    let mut file =
        File { translator: Translator { survey: &survey, tabling: &tabling }, statements: Vec::new() };
    file.declarations(&document.source);
    let last_change = kept.iter().rposition(|statement| changes_state(statement));
    let mut groups = Vec::new();
    for (index, statement) in kept.iter().enumerate() {
        file.statement(statement, last_change.is_some_and(|last| index < last), &mut groups);
    }
    let has_queries = kept.iter().any(|statement| matches!(statement.kind, StatementKind::Query(_)));
    let back = "\n:- '$set_source_module'(user).\n\n";
    let runtime = match (survey.needs_runtime, has_queries) {
        (true, _) => {
            file.directive(in_runtime("finish", Vec::new()));
            file.directive(Term::compound("initialization", vec![in_runtime("settle", Vec::new())]));
            [runtime::WHOLE, back].concat()
        }
        (false, true) => [runtime::for_queries(), back, "eca_queries :- eca:eca_queries.\n\n"].concat(),
        (false, false) => String::new(),
    };
    let rules =
        write_document(&Document { source: Arc::clone(&document.source), statements: file.statements });
    Written { text: [PREAMBLE, &runtime, &rules].concat(), refused }
}

struct File<'a> {
    translator: Translator<'a>,
    statements: Vec<Statement>,
}

fn indicator(name: &str, arity: usize) -> Term {
    Term::compound("/", vec![Term::atom(name), Term::int(arity as i64)])
}

impl File<'_> {
    fn directive(&mut self, goal: Term) {
        self.statements.push(Statement::new(StatementKind::Directive(goal), Position::default()));
    }

    fn comment(&mut self, text: &str) {
        self.statements.push(Statement::comment(text, Position::default()));
    }

    fn declarations(&mut self, source: &str) {
        let Translator { survey, tabling } = self.translator;
        let named = |key: &Key| indicator(survey.renamed.get(key).unwrap_or(&key.0), key.1);
        if !survey.renamed.is_empty() {
            let line = |key: &Key| format!("\n  {} is {}", indicator(&key.0, key.1), named(key));
            let lines: String = survey.renamed.keys().map(line).collect();
            self.comment(&format!("Prolog keeps these names for itself, so here{lines}"));
        }
        // Declaring a predicate also keeps one of the library from being loaded in its place.
        let mut dynamic: BTreeSet<Key> = survey.defined.union(&survey.undefined).cloned().collect();
        if survey.needs_runtime {
            for (name, arities) in READ_BY_RUNTIME {
                dynamic.extend(arities.map(|arity| (name.to_owned(), arity)));
            }
        }
        let is_incremental = survey.needs_runtime && !tabling.tabled.is_empty();
        let with = |term, options| Term::compound("as", vec![term, options]);
        for key in &tabling.tabled {
            let options = Term::compound(",", vec![Term::atom("incremental"), Term::atom("dynamic")]);
            let declared = if is_incremental { with(named(key), options) } else { named(key) };
            self.directive(Term::compound("table", vec![declared]));
        }
        let is_plain = |key: &&Key| {
            !tabling.tabled.contains(*key) || (!is_incremental && survey.undefined.contains(*key))
        };
        let list: Vec<_> = dynamic.iter().filter(is_plain).map(named).collect();
        if !list.is_empty() {
            let list = Term::list(list);
            let declared = if is_incremental { with(list, Term::atom("incremental")) } else { list };
            self.directive(Term::compound("dynamic", vec![declared]));
        }
        if survey.needs_runtime {
            let own = survey.defined.union(&survey.undefined).map(|key| indicator(&key.0, key.1));
            let pair = |(key, new): (&Key, &String)| {
                Term::compound("-", vec![indicator(&key.0, key.1), Term::atom(new)])
            };
            let renamed = survey.renamed.iter().map(pair);
            let args = vec![Term::atom(source), Term::list(own.collect()), Term::list(renamed.collect())];
            self.directive(in_runtime("start", args));
        }
    }

    /// `is_early` if later statements change the state. `groups` tells for each open group whether it has an id.
    fn statement(&mut self, statement: &Statement, is_early: bool, groups: &mut Vec<bool>) {
        let has_ids = self.translator.survey.needs_runtime;
        if let Some((label, head, body)) = clause_of(statement) {
            match label {
                Some(label) if has_ids => self.directive(in_runtime("begin", vec![data(label)])),
                Some(label) => self.comment(&data(label).to_string()),
                None => {}
            }
            let body = self.translator.body(Some(&head), body);
            let clause = Clause { label: None, head: self.translator.head(&head), body };
            self.statements.push(Statement::new(StatementKind::Clause(clause), statement.at));
            if label.is_some() && has_ids {
                self.directive(in_runtime("end", Vec::new()));
            }
        }
        match &statement.kind {
            StatementKind::Directive(goal) if !is_declaration(goal) => {
                let run =
                    |goal| in_runtime("directive", Vec::from_iter(self.translator.body(None, Some(goal))));
                match goal.as_compound() {
                    Some(("table", [_])) => {}
                    Some(("initialization", [goal, ..])) => {
                        self.directive(Term::compound("initialization", vec![run(goal)]));
                    }
                    _ => self.directive(run(goal)),
                }
            }
            StatementKind::Query(goal) => {
                let named = variables(goal).into_iter().map(|variable| (variable.to_string(), variable));
                let shown = named.filter(|(name, _)| !name.starts_with('_'));
                let names =
                    shown.map(|(name, variable)| Term::compound("=", vec![Term::atom(&name), variable]));
                let mut args = Vec::from_iter(self.translator.body(None, Some(goal)));
                args.push(Term::list(names.collect()));
                self.directive(match is_early && has_ids {
                    true => in_runtime("answer_now", args),
                    false => Term::compound("assertz", vec![in_runtime("query", args)]),
                });
            }
            StatementKind::Begin(id) => {
                let id = id.as_ref().filter(|_| has_ids);
                groups.push(id.is_some());
                id.into_iter().for_each(|id| self.directive(in_runtime("begin", vec![data(id)])));
            }
            StatementKind::End if groups.pop() == Some(true) => self.directive(in_runtime("end", Vec::new())),
            StatementKind::Comment(_) => self.statements.push(statement.clone()),
            _ => {}
        }
    }
}
