//! From the canonical tree to the IR. This file turns performatives into statements; `Builder` makes their terms.

mod builtin;
mod clause;
mod constant;
mod fact;
mod formula;
mod import;
mod markup;
mod order;
mod reaction;
mod reaction_action;
mod reaction_event;
mod reaction_header;
mod reaction_message;
mod reaction_rule;
mod term;
mod update;
mod variables;

use std::collections::VecDeque;
use std::sync::Arc;

pub(super) use constant::untyped_number;
pub(super) use formula::is_spelled_operator;

use super::faults::Faults;
use super::tree::Node;
use super::vocabulary::{COMMENT_TARGET, Tag};
use crate::diagnostic::{Diagnostic, Position};
use crate::ir::{self, Statement, StatementKind};
use crate::syntax::{Detail, text};
use crate::term::{Kind, Note, Term, with_stack};
use order::Ordered;
use update::Payload;
use variables::Variables;

/// Makes the terms of one statement.
struct Builder<'t, 'l> {
    faults: &'l mut Faults,
    /// The number of unnamed Skolem constants in the document so far.
    skolems: &'l mut i64,
    variables: Variables<'t>,
    /// Whether free variables are asked for, not universal.
    querying: bool,
    /// How many enclosing constructs copy or search what is being lowered.
    copies: usize,
    /// The headers, by their index in the tree, that have become a part of the meaning.
    honoured: rustc_hash::FxHashSet<usize>,
    /// The first construct without an executable meaning, and its place.
    unsupported: Option<(String, Position)>,
}

/// An open element that holds statements.
struct Group {
    /// Whether a `Begin` stands for it.
    begun: bool,
    /// Whether it says that the free variables of its formulas are existential.
    existential: bool,
    /// Where the reserved `begin` forms inside it stand that have no `end` yet.
    unended: Vec<Position>,
}

pub(super) struct Lowering<'a> {
    pub faults: Faults,
    sink: Ordered<'a>,
    groups: Vec<Group>,
    /// Comments wait for the statement that they stand before or in.
    comments: VecDeque<Statement>,
    skolems: i64,
    pub detail: Detail,
}

impl<'a> Lowering<'a> {
    pub(super) fn new(file: &Arc<str>, sink: &'a mut dyn FnMut(Statement)) -> Self {
        let faults = Faults::new(file);
        let groups = vec![Group { begun: false, existential: false, unended: Vec::new() }];
        Self {
            faults,
            sink: Ordered::new(sink),
            groups,
            comments: VecDeque::new(),
            skolems: 0,
            detail: Detail::Full,
        }
    }

    pub(super) fn finish(mut self) -> Vec<Diagnostic> {
        // More groups are open only if the parse stopped early, and then nothing is known to be unbalanced.
        if self.groups.len() == 1 {
            self.close();
        }
        self.sink.flush();
        self.faults.all
    }

    pub(super) fn comment(&mut self, text: &str, at: Position) {
        self.comments.push_back(comment(text, at, "<!--".len()));
    }

    /// A comment that XML's own cannot hold: a string in quotes, or else the text itself.
    pub(super) fn comment_instruction(&mut self, value: &str, at: Position) {
        let literal =
            value.starts_with('"').then(|| text::parse_term(&self.faults.file, value).ok()).flatten();
        self.comments.push_back(match literal.as_ref().and_then(Term::as_text) {
            Some(text) => Statement::comment(text, at),
            None => comment(value, at, "<? ".len() + COMMENT_TARGET.len()),
        });
    }

    /// Enters an element that holds statements, and lowers those that it has so far.
    pub(super) fn open(&mut self, node: Node<'_>) {
        if self.is_in_root() {
            self.sink.enter(node.attribute("index"));
        }
        let before = self.comments.partition_point(|comment| comment.at < node.at());
        self.sink.extend(self.comments.drain(..before));
        let mut builder = self.builder(node);
        let mut notes = builder.notes(node);
        if let Some((construct, at)) = builder.unsupported {
            self.faults.warning(
                "ignored-header",
                at,
                format!("{construct} is kept as a note, but has no effect"),
            );
        }
        let kind = match node.tag() {
            Tag::Root => (!notes.is_empty()).then_some(StatementKind::Document),
            _ => (!notes.is_empty()).then(|| StatementKind::Begin(take_id(&mut notes))),
        };
        let existential = match node.attribute("mapClosure") {
            Some(closure) => closure == "existential",
            None => self.groups.last().is_some_and(|outer| outer.existential),
        };
        let begun = matches!(kind, Some(StatementKind::Begin(_)));
        self.groups.push(Group { begun, existential, unended: Vec::new() });
        if let Some(kind) = kind {
            self.sink.push(Statement { kind, notes, at: node.at() });
        }
        node.children().filter(|child| !child.tag().is_header()).for_each(|child| self.statement(child));
    }

    pub(super) fn close(&mut self) {
        self.sink.extend(self.comments.drain(..));
        let Some(Group { begun, unended, .. }) = self.groups.pop() else { return };
        for at in unended {
            self.faults.error("unbalanced-group", at, "this `begin` has no `end` in the same element".into());
        }
        if begun {
            self.sink.push(Statement::new(StatementKind::End, Position::default()));
        }
        if self.is_in_root() {
            self.sink.leave();
        }
    }

    /// Whether the open groups are those of the document and of its root.
    fn is_in_root(&self) -> bool {
        self.groups.len() == 2
    }

    /// Lowers a complete, valid child of an element that holds statements.
    pub(super) fn statement(&mut self, node: Node<'_>) {
        if node.tag() == Tag::Root || node.tag().holds_statements() && Payload::of(node).is_group() {
            with_stack(|| self.open(node));
            return self.close();
        }
        let errors = self.faults.errors;
        let mut statements = smallvec::SmallVec::<[Statement; 1]>::new();
        let existential = self.groups.last().is_some_and(|group| group.existential);
        if let Some(fact) = (!existential).then(|| self.plain_fact(node)).flatten() {
            statements.push(fact);
        } else {
            let mut builder = self.builder(node);
            if existential && node.attribute("closure").is_none() && node.tag() != Tag::Query {
                builder.existentially_closed(node);
            }
            builder.statements(node, &mut |statement| statements.push(statement));
            if let Some((construct, at)) = builder.unsupported {
                let kind = StatementKind::Unsupported { construct, markup: markup::markup(node) };
                statements = smallvec::smallvec![Statement::new(kind, at)];
            }
        }
        if !self.comments.is_empty() {
            self.sink.extend(self.comments.drain(..));
        }
        if self.faults.errors == errors {
            statements.into_iter().for_each(|statement| self.emit(statement));
        }
        if self.is_in_root() {
            self.sink.leave();
        }
    }

    fn emit(&mut self, statement: Statement) {
        let Some(group) = self.groups.last_mut() else { return };
        match statement.kind {
            StatementKind::Begin(_) => group.unended.push(statement.at),
            StatementKind::End if group.unended.pop().is_none() => {
                let message = "this `end` has no `begin` in the same element".into();
                self.faults.error("unbalanced-group", statement.at, message);
            }
            _ => {}
        }
        self.sink.push(statement);
    }

    fn builder<'t>(&mut self, statement: Node<'t>) -> Builder<'t, '_> {
        let variables = Variables::new(statement);
        Builder {
            faults: &mut self.faults,
            skolems: &mut self.skolems,
            variables,
            querying: false,
            copies: 0,
            honoured: Default::default(),
            unsupported: None,
        }
    }
}

impl<'t> Builder<'t, '_> {
    fn statements(&mut self, node: Node<'t>, emit: &mut dyn FnMut(Statement)) {
        let at = node.at();
        if self.reactive_statement(node, emit) {
            return;
        }
        match node.tag() {
            Tag::Query => {
                let (goal, notes) = self.query(node);
                emit(Statement { kind: StatementKind::Query(goal), notes, at });
            }
            Tag::Import => emit(Statement::new(StatementKind::Directive(self.import(node)), at)),
            // The label of an old rule base may follow its clauses.
            Tag::Oid => {
                let notes = vec![note("oid", self.term(node.inner()))];
                emit(Statement { kind: StatementKind::Document, notes, at });
            }
            // One that holds statements comes here only if it has none. Its ids then name files.
            tag if tag.holds_statements() && Payload::of(node).ids.is_empty() => {}
            tag if tag.holds_statements() || matches!(tag, Tag::Retract | Tag::RetractAll) => {
                emit(Statement::new(StatementKind::Directive(self.update(node)), at));
            }
            _ => match self.reserved_statement(node) {
                Some(statement) => emit(statement),
                None => self.clauses(node, true, &mut |clause| emit(clause.into_statement())),
            },
        }
    }

    /// An `<Atom>` that spells out a statement: its arguments are the parts, and its slots the notes.
    fn reserved_statement(&mut self, node: Node<'t>) -> Option<Statement> {
        let form = term::reserved(node).filter(|form| !matches!(*form, "term" | "quoted"))?;
        let at = node.at();
        let label = node.child(Tag::Oid).map(|oid| self.term(oid.inner()));
        let (args, notes) = self.reserved_parts(node);
        let mut args = args.into_iter();
        let kind = match (form, label, args.next(), args.next(), args.next()) {
            ("clause", label, Some(head), body, None) => {
                self.check_id(label.as_ref());
                self.check_head(&head);
                Statement::clause(label, head, body, at).kind
            }
            ("directive", None, Some(goal), None, _) => StatementKind::Directive(goal),
            ("query", None, Some(goal), None, _) => StatementKind::Query(goal),
            ("begin", None, id, None, _) => {
                self.check_id(id.as_ref());
                StatementKind::Begin(id)
            }
            ("unsupported", None, Some(Term { kind: Kind::String(construct), .. }), Some(markup), None) => {
                StatementKind::Unsupported { construct: construct.to_string(), markup: markup.at(at) }
            }
            ("end", None, None, ..) => StatementKind::End,
            ("document", None, None, ..) => StatementKind::Document,
            _ => {
                self.bad_reserved_form(node, form);
                StatementKind::Document
            }
        };
        Some(Statement { kind, notes, at })
    }

    /// Lowers content that is then copied or searched. Without a bound, nesting would multiply that work.
    fn copied<R: Default>(&mut self, node: Node<'t>, lower: impl FnOnce(&mut Self) -> R) -> R {
        const MAX_COPIES: usize = 6;
        if self.copies == MAX_COPIES {
            let message = format!("ids and equivalences nest deeper than the limit of {MAX_COPIES}");
            self.faults.error("limit", node.at(), message);
            return R::default();
        }
        self.copies += 1;
        let result = lower(self);
        self.copies -= 1;
        result
    }

    fn check_id(&mut self, id: Option<&Term>) {
        if let Some((at, message)) = id.and_then(ir::id_fault) {
            self.faults.error("invalid-id", at, message);
        }
    }

    fn check_head(&mut self, head: &Term) {
        if let Some(message) = ir::head_fault(head) {
            self.faults.error("invalid-head", head.at, message.into());
        }
    }
}

/// The comment that stands at `at`, whose `text` follows an opening marker of `marker` characters.
///
/// The lines after the first keep only the indent that takes them to the right of its start.
fn comment(text: &str, at: Position, marker: usize) -> Statement {
    let indent = |line: &str| line.len() - line.trim_start_matches([' ', '\t']).len();
    let (first, rest) = text.split_once('\n').unwrap_or((text, ""));
    let start = at.column.saturating_sub(1) as usize + marker + indent(first);
    let shared = rest.lines().filter(|line| !line.trim().is_empty()).map(indent).fold(start, usize::min);
    let rest = rest.lines().flat_map(|line| ["\n", line.get(shared..).unwrap_or_default()]);
    Statement::comment(&[first.trim_start()].into_iter().chain(rest).collect::<String>(), at)
}

fn note(key: &str, value: Term) -> Note {
    Note { key: key.into(), value }
}

/// Takes the first `oid` out of `notes`, if it is constant and so can be a module's id.
fn take_id(notes: &mut Vec<Note>) -> Option<Term> {
    let index =
        notes.iter().position(|note| note.key == *"oid" && ir::first_variable(&note.value).is_none())?;
    Some(notes.remove(index).value)
}

/// `a op (b op c)`, or the atom `unit` for no terms.
fn chain(operator: &str, unit: &str, terms: Vec<Term>) -> Term {
    let pair = |rest: Term, term: Term| {
        let at = term.at;
        Term::compound(operator, vec![term, rest]).at(at)
    };
    terms.into_iter().rev().reduce(pair).unwrap_or_else(|| Kind::Atom(unit.into()).into())
}
