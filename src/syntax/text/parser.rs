//! Builds terms from tokens, by precedence climbing.

use super::chars::is_symbol;
use super::fault::Fault;
use super::lexer::{Lexer, Token};
use super::operators::{Operator, Operators, Roles};
use super::unexpected::{self, Bracket};
use crate::diagnostic::Position;
use crate::syntax::limits::LIMITS;
use crate::term::{Deep, Kind, Note, Open, Symbol, Term, known, with_stack};

pub(super) struct Parser<'a> {
    pub lexer: Lexer<'a>,
    pub operators: Operators,
    /// Whether an attachment was read since the last `reset`.
    pub saw_attachment: bool,
    /// The arguments and items of every unfinished term, so that each finished one allocates once.
    parts: Vec<Term>,
    /// The terms, and apart from them the round brackets, that enclose the token.
    depth: usize,
    brackets: usize,
}

pub(super) struct Parsed {
    term: Term,
    pub priority: u16,
    /// How many levels of terms lie below this one.
    height: u32,
    /// The term is a list whose parts are still in reverse, so that `[a|[b|...]]` takes linear time.
    reversed: bool,
}

/// What may follow an operand without ending the term.
#[derive(Clone, Copy)]
pub(super) struct Context {
    priority: u16,
    /// A comma or a bar ends it.
    argument: bool,
    /// A colon ends it.
    key: bool,
}

impl Context {
    pub const WHOLE: Self = Self { priority: 1200, argument: false, key: false };
    pub const KEY: Self = Self { priority: 599, argument: true, key: true };
    const ARGUMENT: Self = Self { argument: true, ..Self::WHOLE };

    fn operand(self, priority: u16) -> Self {
        Self { priority: priority.min(self.priority), key: false, ..self }
    }
}

impl Parsed {
    fn leaf(term: Term) -> Self {
        Self { term, priority: 0, height: 0, reversed: false }
    }

    /// `term`, whose highest child has the height `below`.
    fn node(term: Term, priority: u16, below: u32) -> Result<Self, Fault> {
        if below as usize >= LIMITS.depth {
            return Err(Fault::too_deep(term.at));
        }
        Ok(Self { term, priority, height: below + 1, reversed: false })
    }

    #[inline]
    pub fn into_term(mut self) -> Term {
        if let (true, Kind::List(parts)) = (self.reversed, &mut self.term.kind) {
            parts.reverse();
        }
        self.term
    }

    /// The term, as a child of one whose other children reach the height `below`.
    #[inline]
    fn into_child(self, below: &mut u32) -> Term {
        *below = self.height.max(*below);
        self.into_term()
    }
}

/// The contents of round or square brackets: `parts[from..]`, then `last`, then the rest after a bar.
struct Sequence {
    from: usize,
    last: Option<Parsed>,
    rest: Option<Parsed>,
    below: u32,
}

impl<'a> Parser<'a> {
    pub fn new(text: &'a str) -> Self {
        let (operators, parts) = Default::default();
        Self { lexer: Lexer::new(text), operators, saw_attachment: false, parts, depth: 0, brackets: 0 }
    }

    /// Forgets the last statement, finished or not.
    pub fn reset(&mut self) {
        self.parts.clear();
        (self.depth, self.brackets, self.saw_attachment) = (0, 0, false);
    }

    #[inline]
    pub fn term(&mut self, context: Context) -> Result<Parsed, Fault> {
        let left = self.operand(context)?;
        self.operations(left, context)
    }

    fn child(&mut self, context: Context) -> Result<Parsed, Fault> {
        if self.depth >= LIMITS.depth {
            return Err(Fault::too_deep(self.lexer.at));
        }
        self.depth += 1;
        let child = with_stack(|| self.term(context));
        self.depth -= 1;
        child
    }

    /// Applies to `left` the infix and postfix operators that follow it.
    #[inline]
    pub fn operations(&mut self, mut left: Parsed, context: Context) -> Result<Parsed, Fault> {
        loop {
            let roles = match &self.lexer.token {
                Token::Punct(b',' | b'|') if !context.argument => self.operators.roles(self.lexer.spelling()),
                Token::Name(name) if context.key && name.id() == known::COLON => return Ok(left),
                Token::Name(name) => self.operators.roles(name),
                Token::Quoted(name) if !matches!(name.as_str(), "," | "|") => self.operators.roles(name),
                _ => return Ok(left),
            };
            match roles.infix.or(roles.postfix) {
                Some(operator) if operator.priority <= context.priority && left.priority <= operator.left => {
                    left = self.operation(left, operator, roles.infix.is_some(), context)?;
                }
                _ => return Ok(left),
            }
        }
    }

    fn operation(
        &mut self,
        left: Parsed,
        op: Operator,
        infix: bool,
        context: Context,
    ) -> Result<Parsed, Fault> {
        let name = match self.lexer.advance() {
            Token::Name(name) | Token::Quoted(name) => name,
            Token::Punct(b',') => known::COMMA.symbol(),
            _ => Symbol::new("|"),
        };
        let (at, mut below) = (left.term.at, 0);
        let left = left.into_child(&mut below);
        let args = match infix {
            true => vec![left, self.child(context.operand(op.right))?.into_child(&mut below)],
            false => vec![left],
        };
        Parsed::node(Term::apply(name, args).at(at), op.priority, below)
    }

    /// A term without infix and postfix operators at its top.
    pub fn operand(&mut self, context: Context) -> Result<Parsed, Fault> {
        let at = self.lexer.at;
        if !starts_a_term(&self.lexer.token) {
            return Err(unexpected::instead_of_term(&mut self.lexer));
        }
        let leaf = |kind| Ok(Parsed::leaf(Term { kind, at }));
        let operand = match self.lexer.advance() {
            Token::Var(name) => leaf(Kind::Var(name)),
            Token::String(text) => leaf(Kind::String(text)),
            Token::Number(number) => number.signed(false).map_err(|f| f.at(at)).and_then(|n| leaf(n.kind)),
            Token::Name(name) => self.after_name(name, at, context),
            Token::Quoted(name) => self.application(name, at),
            Token::Method(class, method) => self.attachment(class, method, at),
            Token::Codes(text) => {
                leaf(Term::list(text.chars().map(|c| Term::int(c as i64).at(at)).collect()).kind)
            }
            Token::Punct(b'(') => self.bracketed(at),
            Token::Punct(b'[') => self.list(at),
            _ => self.curly(at),
        };
        match self.lexer.token {
            Token::Notes if self.lexer.at.line == self.lexer.previous_end.line => self.noted(operand?),
            _ => operand,
        }
    }

    fn after_name(&mut self, name: Symbol, at: Position, context: Context) -> Result<Parsed, Fault> {
        match self.lexer.token {
            Token::Punct(b'(') if self.lexer.is_adjacent() => self.application(name, at),
            Token::Punct(b'{') if self.lexer.is_adjacent() && !name.starts_with(is_symbol) => {
                self.application(name, at)
            }
            Token::Number(number) if self.lexer.is_adjacent() && name == *"-" => {
                self.lexer.advance();
                Ok(Parsed::leaf(number.signed(true).map_err(|fault| fault.at(at))?.at(at)))
            }
            _ => match self.as_prefix(&name, context) {
                Some(operator) => {
                    let mut below = 0;
                    let operand = self.child(context.operand(operator.right))?.into_child(&mut below);
                    let priority = operator.priority.min(context.priority);
                    Parsed::node(Term::apply(name, vec![operand]).at(at), priority, below)
                }
                None => Ok(Parsed::leaf(Term { kind: Kind::Atom(name), at })),
            },
        }
    }

    /// The prefix operator `name`, unless what follows makes it an atom, as in `table/2` and `f(-)`.
    fn as_prefix(&self, name: &str, context: Context) -> Option<Operator> {
        if !starts_a_term(&self.lexer.token) {
            return None;
        }
        let operator = self.operators.roles(name).prefix?;
        let applies = match self.roles_at(&self.lexer) {
            Roles { infix: None, .. } => true,
            Roles { prefix: Some(_), .. } => operator.priority <= context.priority,
            _ if self.lexer.spelling() == ":" => false,
            _ if self.lexer.spelling() == "-"
                && self.lexer.after().starts_with(|c: char| c.is_ascii_digit()) =>
            {
                true
            }
            _ => {
                let ahead = self.lexer.ahead();
                let only_infix = matches!(self.roles_at(&ahead), Roles { prefix: None, infix: Some(_), .. });
                only_infix || !starts_a_term(&ahead.token)
            }
        };
        applies.then_some(operator)
    }

    fn roles_at(&self, lexer: &Lexer) -> Roles {
        match &lexer.token {
            Token::Name(name) if !lexer.after().starts_with('(') => self.operators.roles(name),
            _ => Roles::default(),
        }
    }

    /// `name`, with the arguments and slots that follow it directly.
    fn application(&mut self, name: Symbol, at: Position) -> Result<Parsed, Fault> {
        let mut sequence = Sequence { from: self.parts.len(), last: None, rest: None, below: 0 };
        if self.lexer.touches(b'(') {
            let bracket = Bracket::new(b'(', self.lexer.at);
            self.lexer.advance();
            self.sequence(bracket, &mut sequence)?;
        }
        self.finish_application(name, sequence, at)
    }

    fn finish_application(
        &mut self,
        name: Symbol,
        sequence: Sequence,
        at: Position,
    ) -> Result<Parsed, Fault> {
        if sequence.rest.is_some() || self.lexer.touches(b'{') {
            return self.open(Some(name), sequence, at);
        }
        let Sequence { from, last, mut below, .. } = sequence;
        let Some(last) = last else { return Ok(Parsed::leaf(Term { kind: Kind::Atom(name), at })) };
        if name.id() == known::CONS && self.parts.len() == from + 1 {
            return self.prepend(from, below, last, at);
        }
        let mut args = Vec::with_capacity(self.parts.len() - from + 1);
        args.extend(self.parts.drain(from..));
        args.push(last.into_child(&mut below));
        Parsed::node(Term { kind: Kind::Compound(name, Deep::new(args)), at }, 0, below)
    }

    fn sequence(&mut self, bracket: Bracket, sequence: &mut Sequence) -> Result<(), Fault> {
        let mut more = !self.lexer.is(bracket.closer()) && !self.lexer.is(b'|');
        while more {
            let part = self.child(Context::ARGUMENT)?;
            more = self.eat(b',');
            match more {
                true => self.parts.push(part.into_child(&mut sequence.below)),
                false => sequence.last = Some(part),
            }
        }
        if self.eat(b'|') {
            sequence.rest = Some(self.child(Context::ARGUMENT)?);
        }
        self.close(bracket, sequence.rest.is_none())
    }

    fn list(&mut self, at: Position) -> Result<Parsed, Fault> {
        let mut sequence = Sequence { from: self.parts.len(), last: None, rest: None, below: 0 };
        self.sequence(Bracket::new(b'[', at), &mut sequence)?;
        self.finish_list(sequence, at)
    }

    fn finish_list(&mut self, sequence: Sequence, at: Position) -> Result<Parsed, Fault> {
        if self.lexer.touches(b'{') {
            return self.open(None, sequence, at);
        }
        let Sequence { from, last, rest, mut below } = sequence;
        let Some(last) = last else {
            return match rest {
                Some(_) => Err(Fault::syntax(at, "expected an item before the `|` of this list")),
                None => self.application(known::NIL.symbol(), at),
            };
        };
        self.parts.push(last.into_child(&mut below));
        let nil = || Parsed::leaf(Kind::Atom(known::NIL.symbol()).into());
        self.prepend(from, below, rest.unwrap_or_else(nil), at)
    }

    /// The list of `parts[from..]` and then `tail`.
    fn prepend(&mut self, from: usize, mut below: u32, tail: Parsed, at: Position) -> Result<Parsed, Fault> {
        let mut reversed = match tail.term.kind {
            Kind::List(parts) => {
                below = below.max(tail.height.saturating_sub(1));
                let mut parts = parts.into_inner();
                if !tail.reversed {
                    parts.reverse();
                }
                parts
            }
            _ => {
                let mut parts = Vec::with_capacity(self.parts.len() - from + 1);
                parts.push(tail.into_child(&mut below));
                parts
            }
        };
        reversed.extend(self.parts.drain(from..).rev());
        let list = Parsed::node(Term { kind: Kind::List(Deep::new(reversed)), at }, 0, below)?;
        Ok(Parsed { reversed: true, ..list })
    }

    fn open(&mut self, name: Option<Symbol>, sequence: Sequence, at: Position) -> Result<Parsed, Fault> {
        let Sequence { from, last, rest, mut below } = sequence;
        let mut open = Open { name, args: self.parts.drain(from..).collect(), ..Open::default() };
        open.args.extend(last.map(|last| last.into_child(&mut below)));
        open.rest = rest.map(|rest| rest.into_child(&mut below));
        if self.lexer.touches(b'{') {
            let bracket = Bracket::new(b'{', self.lexer.at);
            self.lexer.advance();
            let mut more = !self.lexer.is(b'}') && !self.lexer.is(b'|');
            while more {
                let key = self.child(Context::KEY)?.into_child(&mut below);
                open.slots.push((key, self.value(bracket)?.into_child(&mut below)));
                more = self.eat(b',');
            }
            if self.eat(b'|') {
                open.slot_rest = Some(self.child(Context::ARGUMENT)?.into_child(&mut below));
            }
            self.close(bracket, open.slot_rest.is_none())?;
        }
        Parsed::node(Term::open(open).at(at), 0, below)
    }

    /// The colon after a key, and the value after that.
    fn value(&mut self, bracket: Bracket) -> Result<Parsed, Fault> {
        if !matches!(&self.lexer.token, Token::Name(name) if name.starts_with(':')) {
            return Err(self.unexpected(Some(bracket), "`:` after the key"));
        }
        self.lexer.pass_colon();
        self.child(Context::ARGUMENT)
    }

    fn noted(&mut self, operand: Parsed) -> Result<Parsed, Fault> {
        let mut below = 0;
        let term = operand.into_child(&mut below);
        let notes = self.notes(&mut below)?;
        Parsed::node(term.noted(notes), 0, below)
    }

    /// The notes of each `@{...}` that comes next.
    pub fn notes(&mut self, below: &mut u32) -> Result<Vec<Note>, Fault> {
        let mut notes = Vec::new();
        while matches!(self.lexer.token, Token::Notes) {
            let bracket = Bracket::new(b'{', self.lexer.at);
            self.lexer.advance();
            let mut more = !self.lexer.is(b'}');
            while more {
                let key = self.child(Context::KEY)?.term;
                let Kind::Atom(key) = key.kind else {
                    return Err(Fault::syntax(key.at, "expected an atom as the key of a note"));
                };
                notes.push(Note { key, value: self.value(bracket)?.into_child(below) });
                more = self.eat(b',');
            }
            self.close(bracket, true)?;
        }
        Ok(notes)
    }

    fn attachment(&mut self, class: Symbol, method: Symbol, at: Position) -> Result<Parsed, Fault> {
        self.saw_attachment = true;
        let mut below = 0;
        let call = self.application(method, at)?.into_child(&mut below);
        Parsed::node(Term::attachment(Term { kind: Kind::Atom(class), at }, call).at(at), 0, below)
    }

    fn bracketed(&mut self, at: Position) -> Result<Parsed, Fault> {
        if self.brackets >= LIMITS.depth {
            return Err(Fault::too_deep(at));
        }
        self.brackets += 1;
        let inner = with_stack(|| self.term(Context::WHOLE))?;
        self.brackets -= 1;
        self.close(Bracket::new(b'(', at), false)?;
        Ok(Parsed { priority: 0, ..inner })
    }

    fn curly(&mut self, at: Position) -> Result<Parsed, Fault> {
        let name = Symbol::new("{}");
        if self.eat(b'}') {
            return self.application(name, at);
        }
        let mut below = 0;
        let inner = self.child(Context::WHOLE)?.into_child(&mut below);
        self.close(Bracket::new(b'{', at), false)?;
        Parsed::node(Term::apply(name, vec![inner]).at(at), 0, below)
    }

    #[inline]
    fn eat(&mut self, punct: u8) -> bool {
        let found = self.lexer.is(punct);
        if found {
            self.lexer.advance();
        }
        found
    }

    #[inline]
    fn close(&mut self, bracket: Bracket, or_comma: bool) -> Result<(), Fault> {
        if self.eat(bracket.closer()) {
            return Ok(());
        }
        let comma = if or_comma { "`,` or " } else { "" };
        Err(self.unexpected(Some(bracket), &format!("{comma}`{}`", char::from(bracket.closer()))))
    }

    /// The fault of finding this token after a term, where `expected` should be.
    pub fn unexpected(&mut self, inside: Option<Bracket>, expected: &str) -> Fault {
        unexpected::after_term(&mut self.lexer, &self.operators, inside, expected)
    }
}

#[inline]
fn starts_a_term(token: &Token) -> bool {
    match token {
        Token::Punct(punct) => matches!(punct, b'(' | b'[' | b'{'),
        Token::Notes | Token::Dot | Token::End | Token::Eof | Token::Bad(_) => false,
        _ => true,
    }
}
