//! Reads statements, and single terms.

use std::collections::VecDeque;
use std::str::FromStr;
use std::sync::Arc;

use super::chars::is_letter;
use super::fault::Fault;
use super::lexer::Token;
use super::parser::{Context, Parsed, Parser};
use super::{grammar, unexpected};
use crate::diagnostic::{Diagnostic, Position, add_excerpts};
use crate::ir::{self, Statement, StatementKind};
use crate::term::{Kind, Term};

/// The statements of a text, one at a time. After a fault it goes on at the next full stop.
pub(crate) struct Reader<'a> {
    file: Arc<str>,
    parser: Parser<'a>,
    /// A statement waits here behind its comments.
    ready: VecDeque<Result<Statement, Diagnostic>>,
    open_groups: Vec<Position>,
}

/// The principal functors that make a statement more than a fact, unless they are quoted.
pub(super) fn is_statement_functor(name: &str, arity: usize) -> bool {
    matches!((name, arity), (":-", 1 | 2) | ("?-", 1) | ("-->" | "=>", 2))
}

/// The goals that do not mean themselves after `:-`.
pub(super) fn is_keyword(goal: &Term) -> bool {
    matches!(signature(goal), ("begin" | "end" | "document", 0) | ("begin" | "solve" | "eval", 1))
}

fn signature(term: &Term) -> (&str, usize) {
    match &term.kind {
        Kind::Atom(name) => (name, 0),
        Kind::Compound(name, args) => (name, args.len()),
        _ => ("", 0),
    }
}

/// The arguments of a term whose arity is `N`.
fn arguments<const N: usize>(term: Term) -> [Term; N] {
    let mut args = match term.kind {
        Kind::Compound(_, args) => args.into_inner().into_iter(),
        _ => Default::default(),
    };
    std::array::from_fn(|_| args.next().unwrap_or_default())
}

impl<'a> Reader<'a> {
    pub(crate) fn new(file: &Arc<str>, text: &'a str) -> Self {
        Self {
            file: Arc::clone(file),
            parser: Parser::new(text),
            ready: VecDeque::new(),
            open_groups: Vec::new(),
        }
    }

    /// Reads a statement, and stops on its full stop.
    fn statement(&mut self) -> Result<Statement, Fault> {
        let at = self.parser.lexer.at;
        let notes = self.parser.notes(&mut 0)?;
        let mut quoted = matches!(self.parser.lexer.token, Token::Quoted(_));
        let first = self.parser.operand(Context::WHOLE)?;
        let first = self.parser.operations(first, Context::KEY)?;
        let (label, clause) = if self.is_at_label_colon() {
            self.parser.lexer.pass_colon();
            quoted = matches!(self.parser.lexer.token, Token::Quoted(_));
            (Some(first.into_term()), self.parser.term(Context::WHOLE)?)
        } else {
            (None, self.parser.operations(first, Context::WHOLE)?)
        };
        self.full_stop()?;
        Ok(Statement { notes, ..self.lower(label, clause, quoted, at)? })
    }

    fn is_at_label_colon(&self) -> bool {
        matches!(&self.parser.lexer.token, Token::Name(name)
            if name.starts_with(':') && (*name == *":" || !self.parser.operators.roles(name).any()))
    }

    fn full_stop(&mut self) -> Result<(), Fault> {
        let lexer = &mut self.parser.lexer;
        // `p(a).q(b).` is two facts, but `a.b().c()` is a chain of calls, which must not pass for two clauses.
        if matches!(lexer.token, Token::Dot)
            && lexer.before().ends_with(')')
            && lexer.after().starts_with(is_letter)
            && !self.parser.saw_attachment
        {
            lexer.token = Token::End;
        }
        match lexer.token {
            Token::End => Ok(()),
            _ => Err(self.parser.unexpected(None, "an operator or a full stop")),
        }
    }

    fn lower(
        &mut self,
        label: Option<Term>,
        clause: Parsed,
        quoted: bool,
        at: Position,
    ) -> Result<Statement, Fault> {
        let literal = quoted && clause.priority == 0;
        let term = clause.into_term();
        if let Some(label) = &label {
            ground(label)?;
        }
        let (head, body) = match signature(&term) {
            (name, arity) if literal || !is_statement_functor(name, arity) => (term, None),
            (":-", 2) => {
                let [head, body] = arguments(term);
                (head, Some(body))
            }
            ("-->", _) => {
                let [head, body] = arguments(term);
                grammar::translate(head, body).map(|(head, body)| (head, Some(body)))?
            }
            ("=>", _) => {
                let fault = Fault::syntax(term.at, "rules with `=>` are not supported");
                return Err(fault.help("write `Head :- Body`"));
            }
            _ if label.is_some() => {
                let fault = Fault::syntax(at, "only a clause can have a label");
                return Err(
                    fault.help("to put several clauses under one id, use `:- begin(Id).` and `:- end.`")
                );
            }
            (name, _) => {
                let is_query = name == "?-";
                let [goal] = arguments(term);
                let kind = if is_query { StatementKind::Query(goal) } else { self.directive(goal, at)? };
                return Ok(Statement::new(kind, at));
            }
        };
        match ir::head_fault(&head) {
            Some(message) if head.is_var() => Err(Fault::new("invalid-head", head.at, message)
                .help("a name that starts with a capital or `_` is a variable; quote it to make it an atom")),
            Some(message) => Err(Fault::new("invalid-head", head.at, message)),
            None => Ok(Statement::clause(label, head, body, at)),
        }
    }

    fn directive(&mut self, goal: Term, at: Position) -> Result<StatementKind, Fault> {
        Ok(match signature(&goal) {
            ("begin", arity @ (0 | 1)) => {
                self.open_groups.push(at);
                let [id] = arguments(goal);
                ground(&id)?;
                StatementKind::Begin((arity == 1).then_some(id))
            }
            ("end", 0) => match self.open_groups.pop() {
                Some(_) => StatementKind::End,
                None => {
                    return Err(Fault::new("unbalanced-group", at, "this `end` has no `begin` before it"));
                }
            },
            ("document", 0) => StatementKind::Document,
            ("solve", 1) => {
                let [goal] = arguments(goal);
                StatementKind::Query(goal)
            }
            ("eval", 1) => {
                let [goal] = arguments(goal);
                // Any goal can be written inside `eval`, so a bad `op/3` there is left to fail when it runs.
                let _ = self.parser.operators.obey(&goal);
                StatementKind::Directive(goal)
            }
            _ => {
                self.parser.operators.obey(&goal)?;
                StatementKind::Directive(goal)
            }
        })
    }

    /// Moves to the first token of the next statement.
    fn leave_statement(&mut self, start: Position) {
        let lexer = &mut self.parser.lexer;
        // A fault at the start of a line is a missing full stop or bracket, and the next clause is intact.
        if lexer.at == start || !unexpected::starts_a_clause(lexer) {
            while !matches!(lexer.advance(), Token::End | Token::Eof) {}
        }
        self.parser.reset();
    }

    /// Queues the comments that start on `line` or before it.
    fn queue_comments(&mut self, line: u32) {
        let lexer = &mut self.parser.lexer;
        let count = lexer.comments.partition_point(|comment| comment.at.line <= line);
        self.ready.extend(lexer.comments.drain(..count).map(|comment| Ok(comment.to_statement(lexer.text))));
    }
}

impl Iterator for Reader<'_> {
    type Item = Result<Statement, Diagnostic>;

    fn next(&mut self) -> Option<Self::Item> {
        if !self.ready.is_empty() {
            return self.ready.pop_front();
        }
        if matches!(self.parser.lexer.token, Token::Eof) {
            self.queue_comments(u32::MAX);
            self.ready.extend(self.open_groups.drain(..).map(|at| {
                let fault = Fault::new("unbalanced-group", at, "this `begin` has no `end` after it");
                Err(fault.help("close the group with `:- end.`").in_file(&self.file))
            }));
            return self.ready.pop_front();
        }
        let start = self.parser.lexer.at;
        let statement = self.statement().map_err(|fault| fault.in_file(&self.file));
        self.leave_statement(start);
        if self.parser.lexer.comments.is_empty() {
            return Some(statement);
        }
        self.queue_comments(self.parser.lexer.previous_end.line);
        self.ready.push_back(statement);
        self.ready.pop_front()
    }
}

fn ground(id: &Term) -> Result<(), Fault> {
    ir::id_fault(id).map_or(Ok(()), |(at, message)| Err(Fault::new("invalid-id", at, message)))
}

/// Where the first full stop in `text` ends.
pub(crate) fn end_of_statement(text: &str) -> Option<usize> {
    let mut lexer = Parser::new(text).lexer;
    loop {
        match lexer.token {
            Token::End => return Some(text.len() - lexer.after().len()),
            Token::Eof => return None,
            _ => drop(lexer.advance()),
        }
    }
}

/// The one term in `text`, under the standard operators. A full stop after it is optional.
pub(crate) fn parse_term(file: &Arc<str>, text: &str) -> Result<Term, Diagnostic> {
    let mut parser = Parser::new(text);
    let term = parser.term(Context::WHOLE).and_then(|term| {
        let lexer = &mut parser.lexer;
        match lexer.token {
            Token::Eof => Ok(term.into_term()),
            Token::End => {
                lexer.advance();
                match lexer.token {
                    Token::Eof => Ok(term.into_term()),
                    _ => Err(Fault::syntax(lexer.at, "expected one term, but more follows its full stop")),
                }
            }
            _ => Err(parser.unexpected(None, "an operator or the end of the term")),
        }
    });
    term.map_err(|fault| fault.in_file(file))
}

impl FromStr for Term {
    type Err = Diagnostic;

    /// Reads one term of ECA-LP. A full stop after it is optional.
    fn from_str(text: &str) -> Result<Self, Diagnostic> {
        parse_term(&Arc::from("<term>"), text).map_err(|mut fault| {
            add_excerpts(std::slice::from_mut(&mut fault), text);
            fault
        })
    }
}
