//! Writes a document as a person would.

use super::layout::{Breaking, Mark, lay_out};
use super::operators::Operators;
use super::reader::{is_keyword, is_statement_functor};
use super::writer::{Style, Writer, binary, is_control};
use crate::ir::{Clause, Document, Statement, StatementKind};
use crate::term::{Kind, Term};

/// The document as ECA-LP. Reading it gives an equal document.
pub(crate) fn write_document(document: &Document) -> String {
    let mut page = Page::default();
    let mut previous: Option<&Statement> = None;
    // Each run is some comments and the statement that they describe.
    for run in document.statements.split_inclusive(|statement| comment(statement).is_none()) {
        if previous
            .zip(run.last())
            .is_some_and(|(previous, next)| !belong_together(previous, next, run.len() > 1))
        {
            page.out.push('\n');
        }
        for (index, statement) in run.iter().enumerate() {
            page.statement(statement);
            if run.get(index + 1).is_some_and(|next| stands_apart(statement, next)) {
                page.out.push('\n');
            }
        }
        previous = run.last();
    }
    page.out
}

/// `goal` on one line, spaced as in a document.
pub(crate) fn write_spaced(goal: &Term) -> String {
    let mut line = String::new();
    write_body(
        &mut Writer::new(&mut line, &Operators::default(), Style::Quoted, Some(&mut Vec::new())),
        goal,
        Breaking::Together,
    );
    line
}

fn comment(statement: &Statement) -> Option<&str> {
    match &statement.kind {
        StatementKind::Comment(text) => Some(text),
        _ => None,
    }
}

/// Whether a blank line follows a comment: to end it before another one, or because its author left one.
fn stands_apart(statement: &Statement, next: &Statement) -> bool {
    let lines = comment(statement).map_or(0, |text| text.split('\n').count());
    comment(next).is_some()
        || (statement.at.is_known() && next.at.line as usize > statement.at.line as usize + lines)
}

fn belong_together(previous: &Statement, next: &Statement, commented: bool) -> bool {
    use StatementKind::{Begin, Clause, Directive, End, Query};
    match (&previous.kind, &next.kind) {
        (Begin(_), _) | (_, End) => true,
        (Clause(first), Clause(second)) => predicate(&first.head) == predicate(&second.head),
        (Directive(_), Directive(_)) | (Query(_), Query(_)) => !commented,
        _ => false,
    }
}

fn predicate(head: &Term) -> Option<(&str, usize)> {
    match &head.bare().kind {
        Kind::Open(open) => Some((open.name.as_deref()?, open.args.len())),
        _ => head.as_compound().map(|(name, args)| (name, args.len())),
    }
}

#[derive(Default)]
struct Page {
    out: String,
    operators: Operators,
    /// The one-line form of what is being written, and its marks.
    line: String,
    marks: Vec<(usize, Mark)>,
}

impl Page {
    fn statement(&mut self, statement: &Statement) {
        if let Some(text) = comment(statement) {
            for line in text.split(['\n', '\r']) {
                self.out.extend([if line.is_empty() { "%" } else { "% " }, line, "\n"]);
            }
            return;
        }
        if !statement.notes.is_empty() {
            self.line(|writer| writer.notes(&statement.notes));
        }
        let wrapped = |name, goal: &Term| Term::compound(name, vec![goal.clone()]);
        match &statement.kind {
            StatementKind::Clause(Clause { label, head, body }) => self.clause(label, head, body),
            StatementKind::Reaction(rule) => self.clause(&rule.label, &rule.to_term(), &None),
            StatementKind::Directive(goal) => {
                match is_keyword(goal) || self.operators.changes(goal).is_err() {
                    true => self.goal(":- ", &wrapped("eval", goal)),
                    false => self.goal(":- ", goal),
                }
                let _ = self.operators.obey(goal);
            }
            StatementKind::Query(goal) => self.goal("?- ", goal),
            StatementKind::Begin(Some(id)) => self.goal(":- ", &wrapped("begin", id)),
            StatementKind::Begin(None) => self.out.push_str(":- begin.\n"),
            StatementKind::End => self.out.push_str(":- end.\n"),
            StatementKind::Document => self.out.push_str(":- document.\n"),
            StatementKind::Comment(_) | StatementKind::Unsupported { .. } => {}
        }
    }

    fn line(&mut self, write: impl FnOnce(&mut Writer)) {
        self.line.clear();
        self.marks.clear();
        write(&mut Writer::new(&mut self.line, &self.operators, Style::Quoted, Some(&mut self.marks)));
        lay_out(&mut self.out, &self.line, &self.marks);
        self.out.push('\n');
    }

    fn clause(&mut self, label: &Option<Term>, head: &Term, body: &Option<Term>) {
        self.line(|writer| {
            let one_goal = body.as_ref().is_none_or(is_one_goal);
            writer.mark(Mark::Open(if one_goal { Breaking::Together } else { Breaking::Always }, 4));
            if let Some(label) = label {
                writer.mark(Mark::Open(Breaking::Together, 0));
                writer.key(label);
                writer.gap();
            }
            write_head(writer, head);
            if label.is_some() {
                writer.mark(Mark::Close);
            }
            if let Some(body) = body {
                writer.raw(" :-");
                writer.gap();
                write_body(writer, body, Breaking::Always);
            }
            writer.token(".");
            writer.mark(Mark::Close);
        });
    }

    fn goal(&mut self, prompt: &str, goal: &Term) {
        self.line(|writer| {
            writer.raw(prompt);
            writer.mark(Mark::Open(Breaking::Together, 0));
            write_body(writer, goal, Breaking::Together);
            writer.token(".");
            writer.mark(Mark::Close);
        });
    }
}

fn is_one_goal(body: &Term) -> bool {
    !is_control(body) && !matches!(binary(body), Some((",", ..)))
}

fn write_body(writer: &mut Writer, body: &Term, breaking: Breaking) {
    match is_one_goal(body) {
        true => writer.operand(body, 1199),
        false => writer.goals(body, breaking),
    }
}

/// Writes `head` so that it reads as a head, and not as a rule, a directive or a label.
fn write_head(writer: &mut Writer, head: &Term) {
    let mut leftmost = std::iter::successors(Some(head), |term| writer.operation(term)?.left);
    let starts_like_a_label = leftmost.any(|term| matches!(binary(term), Some((":", ..))));
    match &head.kind {
        Kind::Compound(name, args) if is_statement_functor(name, args.len()) => writer.literally(name, args),
        _ if starts_like_a_label => writer.bracketed(head),
        _ => writer.operand(head, 999),
    }
}
