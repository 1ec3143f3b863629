//! Splits text into tokens.

use std::cell::RefCell;
use std::hash::BuildHasher;

use rustc_hash::FxBuildHasher;

use super::chars::{is_letter, is_name_part, is_symbol, is_typographic_quote, starts_variable};
use super::comments::Comment;
use super::fault::{Fault, malformed};
use super::number::{self, Magnitude};
use super::quoted::{self, Quoted, Unclosed};
use crate::diagnostic::Position;
use crate::term::Symbol;

pub(super) enum Token {
    Name(Symbol),
    /// A name in quotes, or a dotted one. It is never a prefix operator.
    Quoted(Symbol),
    /// The class and method of a dotted name that `(` follows directly.
    Method(Symbol, Symbol),
    Var(Symbol),
    Number(Magnitude),
    String(Symbol),
    Codes(Symbol),
    /// A bracket, a comma or a bar.
    Punct(u8),
    /// `@{`
    Notes,
    /// A full stop with no layout after it.
    Dot,
    End,
    Eof,
    Bad(Fault),
}

/// A cursor on one token. Every offset in it lies on a character boundary of `text`.
pub(super) struct Lexer<'a> {
    pub text: &'a str,
    pub token: Token,
    pub at: Position,
    /// Where the token before this one ended.
    pub previous_end: Position,
    /// The comments passed so far, for the reader to take.
    pub comments: Vec<Comment>,
    start: usize,
    cursor: Cursor,
    /// A quote before this offset must close on its own line. It keeps many unclosed quotes from costing a
    /// search to the end each.
    searched: usize,
}

#[derive(Clone, Copy)]
struct Cursor {
    offset: usize,
    line: u32,
    /// The offset of the line, plus the bytes by which its characters so far exceed one each.
    origin: usize,
}

impl Cursor {
    fn position(self) -> Position {
        Position::new(self.line, u32::try_from(self.offset - self.origin + 1).unwrap_or(u32::MAX))
    }

    /// Moves over `length` bytes that may hold line breaks and wide characters.
    fn pass(&mut self, text: &str, length: usize) {
        for &byte in &text.as_bytes()[self.offset..self.offset + length] {
            self.offset += 1;
            match byte {
                b'\n' => (self.line, self.origin) = (self.line.saturating_add(1), self.offset),
                0x80..=0xbf => self.origin += 1,
                _ => {}
            }
        }
    }
}

impl<'a> Lexer<'a> {
    pub fn new(text: &'a str) -> Self {
        let mut offset = text.len() - text.trim_start_matches('\u{feff}').len();
        let origin = offset;
        if text[offset..].starts_with("#!") {
            offset = text.find('\n').unwrap_or(text.len());
        }
        let mut lexer = Self::resume(text, Cursor { offset, line: 1, origin }, 0);
        lexer.previous_end = Position::default();
        lexer
    }

    fn resume(text: &'a str, cursor: Cursor, searched: usize) -> Self {
        let (at, previous_end) = Default::default();
        let comments = Vec::new();
        let mut lexer =
            Self { text, token: Token::Eof, at, previous_end, comments, start: 0, cursor, searched };
        lexer.advance();
        lexer
    }

    /// Moves to the next token, and gives back the one that it leaves.
    pub fn advance(&mut self) -> Token {
        self.previous_end = self.cursor.position();
        let next = self.scan();
        std::mem::replace(&mut self.token, next)
    }

    /// A lexer on the next token.
    pub fn ahead(&self) -> Self {
        Self::resume(self.text, self.cursor, self.searched)
    }

    pub fn is(&self, punct: u8) -> bool {
        matches!(self.token, Token::Punct(found) if found == punct)
    }

    /// Whether this token is `punct`, with no layout before it.
    pub fn touches(&self, punct: u8) -> bool {
        self.is(punct) && self.is_adjacent()
    }

    pub fn is_adjacent(&self) -> bool {
        self.at == self.previous_end
    }

    pub fn spelling(&self) -> &'a str {
        &self.text[self.start..self.cursor.offset]
    }

    pub fn before(&self) -> &'a str {
        &self.text[..self.start]
    }

    pub fn after(&self) -> &'a str {
        &self.text[self.cursor.offset..]
    }

    /// Moves past the `:` that this token starts with, so that `key:-1` has a negative value.
    pub fn pass_colon(&mut self) {
        let offset = self.start + 1;
        self.cursor = Cursor { offset, line: self.at.line, origin: offset - self.at.column as usize };
        self.advance();
    }

    #[inline]
    fn scan(&mut self) -> Token {
        let bytes = self.text.as_bytes();
        loop {
            self.start = self.cursor.offset;
            self.at = self.cursor.position();
            let Some(&byte) = bytes.get(self.start) else { return Token::Eof };
            match byte {
                b' ' | b'\t' | b'\r' | 0x0b | 0x0c => self.cursor.offset += 1,
                b'\n' => self.cursor.pass(self.text, 1),
                b'(' | b')' | b'[' | b']' | b'{' | b'}' | b',' | b'|' => {
                    return self.take(1, Token::Punct(byte));
                }
                b'a'..=b'z' | b'A'..=b'Z' | b'_' => return self.word(),
                b'0'..=b'9' => return self.number(),
                b'\'' | b'"' | b'`' => return self.quoted(byte),
                b'!' | b';' => return self.take(1, Token::Name(intern(&self.after()[..1]))),
                b'.' if ends_a_clause(&self.after()[1..]) => return self.take(1, Token::End),
                b'%' => self.line_comment(),
                b'/' if self.after().starts_with("/*") => {
                    let Some(inner) = self.after()[2..].find("*/") else {
                        let fault = malformed("this comment is never closed").help("end it with `*/`");
                        return self.refuse(self.after().len(), fault);
                    };
                    let comment = self.comment(inner + 4);
                    self.comments.push(comment);
                }
                _ => match self.after().chars().next().unwrap_or_default() {
                    c if is_symbol(c) => return self.symbols(),
                    c if is_letter(c) => return self.word(),
                    c if c.is_whitespace() || c == '\u{feff}' => self.cursor.pass(self.text, c.len_utf8()),
                    c => return self.refuse(c.len_utf8(), stray(c)),
                },
            }
        }
    }

    /// Ends a token of `length` ASCII characters on one line.
    #[inline]
    fn take(&mut self, length: usize, token: Token) -> Token {
        self.cursor.offset += length;
        token
    }

    fn refuse(&mut self, length: usize, fault: Fault) -> Token {
        self.cursor.pass(self.text, length);
        Token::Bad(fault.at(self.at))
    }

    fn comment(&mut self, length: usize) -> Comment {
        self.cursor.pass(self.text, length);
        let trailing = self.previous_end.line == self.at.line && self.previous_end.column > 1;
        Comment { start: self.start, end: self.cursor.offset, at: self.at, trailing }
    }

    fn line_comment(&mut self) {
        let rest = self.after().as_bytes();
        let comment = self.comment(memchr::memchr2(b'\n', b'\r', rest).unwrap_or(rest.len()));
        match self.comments.last_mut() {
            Some(last) if last.continues_with(&comment, self.text) => last.end = comment.end,
            _ => self.comments.push(comment),
        }
    }

    #[inline]
    fn pass_name(&mut self) {
        let rest = self.after().as_bytes();
        let ascii = rest.iter().take_while(|&&byte| byte.is_ascii_alphanumeric() || byte == b'_').count();
        self.cursor.offset += ascii;
        if rest.get(ascii).is_some_and(|byte| !byte.is_ascii()) {
            let rest = self.after();
            self.cursor.pass(self.text, rest.len() - rest.trim_start_matches(is_name_part).len());
        }
    }

    #[inline]
    fn word(&mut self) -> Token {
        self.pass_name();
        let mut last_dot = None;
        while self.after().strip_prefix('.').is_some_and(|rest| rest.starts_with(is_letter))
            && !self.spelling().starts_with('_')
        {
            last_dot = Some(self.cursor.offset - self.start);
            self.cursor.offset += 1;
            self.pass_name();
        }
        let name = self.spelling();
        match last_dot {
            None if name.starts_with(starts_variable) => Token::Var(intern(name)),
            None => Token::Name(intern(name)),
            Some(dot) if self.after().starts_with('(') => {
                Token::Method(intern(&name[..dot]), intern(&name[dot + 1..]))
            }
            Some(_) => Token::Quoted(intern(name)),
        }
    }

    fn symbols(&mut self) -> Token {
        let rest = self.after();
        let after = rest.trim_start_matches(is_symbol);
        let mut name = &rest[..rest.len() - after.len()];
        if after.starts_with('{') {
            name = name.strip_suffix('@').unwrap_or(name);
        }
        match name {
            "" => self.take(2, Token::Notes),
            "." if !after.starts_with([',', ')', ']', '|']) => self.take(1, Token::Dot),
            _ => {
                self.cursor.pass(self.text, name.len());
                Token::Name(intern(name))
            }
        }
    }

    #[inline]
    fn number(&mut self) -> Token {
        let rest = self.after();
        match number::scan(rest) {
            (length, Ok(magnitude)) if rest.starts_with("0'") => {
                self.cursor.pass(self.text, length);
                Token::Number(magnitude)
            }
            (length, Ok(magnitude)) => self.take(length, Token::Number(magnitude)),
            (length, Err(fault)) => self.refuse(length, fault),
        }
    }

    fn quoted(&mut self, quote: u8) -> Token {
        let rest = self.after();
        match quoted::scan(rest, quote, self.start >= self.searched) {
            Ok(Quoted { length, content: Ok(content) }) => {
                self.cursor.pass(self.text, length);
                match quote {
                    b'\'' => Token::Quoted(intern(&content)),
                    b'"' => Token::String(intern(&content)),
                    _ => Token::Codes(intern(&content)),
                }
            }
            Ok(Quoted { length, content: Err((offset, fault)) }) => {
                self.cursor.pass(self.text, offset);
                self.at = self.cursor.position();
                self.refuse(length - offset, fault)
            }
            Err(Unclosed { searched }) => {
                self.searched = self.searched.max(self.start + searched);
                // A full stop at the end of the line most likely ends the clause, so reading resumes there.
                let line = rest.lines().next().unwrap_or(rest).trim_end();
                let help = match line.contains(is_typographic_quote) {
                    true => "close it with a straight quote, not a typographic one".to_owned(),
                    false => {
                        format!("close it with {0}; inside it, write \\{0} for a quote", char::from(quote))
                    }
                };
                let fault = malformed("this quote is never closed").help(help);
                self.refuse(line.strip_suffix('.').unwrap_or(line).len(), fault)
            }
        }
    }
}

/// Whether a full stop before `rest` is the end of a clause.
fn ends_a_clause(rest: &str) -> bool {
    rest.chars().next().is_none_or(|next| next.is_whitespace() || next == '%') || rest.starts_with("/*")
}

fn stray(c: char) -> Fault {
    match c {
        _ if is_typographic_quote(c) => malformed(format!("{c} is a typographic quote"))
            .help("use straight quotes: ' around an atom, \" around a string"),
        _ => malformed(format!("the character U+{:04X} cannot stand here", u32::from(c)))
            .help("delete it, or put it between quotes"),
    }
}

/// `Symbol::new`, without its lock for a name that this thread met lately.
#[inline]
pub(crate) fn intern(text: &str) -> Symbol {
    const SLOTS: usize = 1 << 14;
    const LONGEST: usize = 48;
    thread_local! {
        static RECENT: RefCell<Box<[Option<Symbol>]>> = RefCell::new(vec![None; SLOTS].into());
    }
    if text.len() > LONGEST {
        return Symbol::new(text);
    }
    let cached = RECENT.try_with(|recent| {
        match &mut recent.borrow_mut()[FxBuildHasher.hash_one(text) as usize % SLOTS] {
            Some(symbol) if *symbol == *text => symbol.clone(),
            slot => slot.insert(Symbol::new(text)).clone(),
        }
    });
    cached.unwrap_or_else(|_| Symbol::new(text))
}
