//! What to tell the author when the parser meets a token that it cannot use.

use super::chars::{is_name_part, is_symbol, starts_variable};
use super::fault::Fault;
use super::lexer::{Lexer, Token};
use super::operators::Operators;
use crate::diagnostic::Position;

/// An opening bracket that is not yet closed.
#[derive(Clone, Copy)]
pub(super) struct Bracket {
    opener: u8,
    at: Position,
}

impl Bracket {
    pub fn new(opener: u8, at: Position) -> Self {
        Self { opener, at }
    }

    pub fn closer(self) -> u8 {
        match self.opener {
            b'(' => b')',
            b'[' => b']',
            _ => b'}',
        }
    }
}

#[cold]
pub(super) fn instead_of_term(lexer: &mut Lexer) -> Fault {
    if let Some(fault) = bad_token(lexer) {
        return fault;
    }
    let at = match lexer.token {
        Token::Eof => lexer.previous_end.max(Position::new(1, 1)),
        _ => lexer.at,
    };
    let fault = Fault::syntax(at, format!("expected a term, found {}", described(lexer)));
    match lexer.before().trim_end().ends_with(',') {
        true => fault.help("remove the comma before it"),
        false => fault,
    }
}

#[cold]
pub(super) fn after_term(
    lexer: &mut Lexer,
    ops: &Operators,
    inside: Option<Bracket>,
    expected: &str,
) -> Fault {
    if let Some(fault) = bad_token(lexer) {
        return fault;
    }
    let found = described(lexer);
    let roles = ops.roles(lexer.spelling());
    let is_operator = matches!(lexer.token, Token::Name(_)) && roles.infix.or(roles.postfix).is_some();
    let on_new_line = lexer.at.line > lexer.previous_end.line;
    let plain = Fault::syntax(lexer.at, format!("expected {expected}, found {found}"));
    match (&lexer.token, inside) {
        (Token::Punct(b')' | b']' | b'}'), None) => {
            Fault::syntax(lexer.at, format!("{found} closes nothing"))
        }
        (Token::Punct(closer @ (b')' | b']' | b'}')), Some(bracket)) if *closer != bracket.closer() => {
            let Position { line, column } = bracket.at;
            plain.help(format!("the `{}` at {line}:{column} is still open", char::from(bracket.opener)))
        }
        (Token::End | Token::Eof, Some(bracket)) => unclosed(bracket, lexer),
        (Token::Eof, None) => missing_full_stop(lexer),
        (_, Some(bracket)) if starts_a_clause(lexer) => unclosed(bracket, lexer),
        (_, None) if starts_a_clause(lexer) && !is_operator => missing_full_stop(lexer),
        _ if is_operator && !expected.contains(':') => {
            Fault::syntax(lexer.at, format!("{found} cannot follow the operator before it without brackets"))
                .help("add brackets to say which operator applies first")
        }
        _ => match advice(lexer) {
            Some(help) => plain.help(help),
            None if on_new_line => {
                plain.at(lexer.previous_end).help("is a comma missing at the end of this line?")
            }
            None => plain,
        },
    }
}

/// Whether the token stands where authors start a clause: at the very start of a later line.
pub(super) fn starts_a_clause(lexer: &Lexer) -> bool {
    lexer.at.column == 1
        && matches!(lexer.token, Token::Name(_) | Token::Quoted(_) | Token::Method(..) | Token::Notes)
}

/// Takes the fault out of a bad token, and leaves one that recovery skips.
fn bad_token(lexer: &mut Lexer) -> Option<Fault> {
    match std::mem::replace(&mut lexer.token, Token::Dot) {
        Token::Bad(fault) => Some(fault),
        token => {
            lexer.token = token;
            None
        }
    }
}

fn unclosed(bracket: Bracket, lexer: &Lexer) -> Fault {
    let closer = char::from(bracket.closer());
    let help = match lexer.previous_end.line {
        line if line == bracket.at.line => format!("is a `{closer}` missing?"),
        line => format!("is a `{closer}` missing on line {line} or before?"),
    };
    Fault::syntax(bracket.at, format!("this `{}` is never closed", char::from(bracket.opener))).help(help)
}

fn missing_full_stop(lexer: &Lexer) -> Fault {
    let fault = Fault::syntax(lexer.previous_end, "expected a full stop at the end of this clause");
    match lexer.before().trim_end().strip_suffix('.').is_some_and(|rest| rest.ends_with(is_symbol)) {
        true => fault.help("put a space before the full stop, or it is part of the name before it"),
        false => fault,
    }
}

/// Help for the slips that people bring from other languages.
fn advice(lexer: &Lexer) -> Option<&'static str> {
    let before = lexer.before().trim_end();
    let word = &before[before.trim_end_matches(is_name_part).len()..];
    let after_number = word.starts_with(|c: char| c.is_ascii_digit());
    Some(match (lexer.spelling(), &lexer.token) {
        ("<=", _) => "`less than or equal` is written `=<`",
        ("<>", _) => "`not equal` is written `\\=` for terms and `=\\=` for numbers",
        ("!", _) if lexer.after().starts_with('=') => {
            "`not equal` is written `\\=` for terms and `=\\=` for numbers"
        }
        ("&" | "&&" | "and", _) => "`and` is written `,`",
        ("or", _) => "`or` is written `;`",
        ("<-" | "if", _) => "`if` is written `:-`",
        ("(", _) if word.starts_with(starts_variable) => {
            "a name that starts with a capital is a variable; quote it, or use call/N"
        }
        ("(", _) if !word.is_empty() && !after_number => "remove the space between the name and its `(`",
        (_, Token::Dot) => "a full stop needs a space or a line break after it; calls cannot be chained",
        (_, Token::Number(_)) if after_number => "put `,` between numbers, and `_` between groups of digits",
        (_, Token::Name(_) | Token::Var(_)) if after_number && lexer.is_adjacent() => {
            "a name that starts with a digit needs quotes"
        }
        (_, Token::Name(_) | Token::Var(_)) if before.ends_with('\'') && lexer.is_adjacent() => {
            "inside quotes, write \\' for a quote; or is an earlier quote not closed?"
        }
        _ => return None,
    })
}

fn described(lexer: &Lexer) -> String {
    const LONGEST: usize = 30;
    match lexer.token {
        Token::Eof => "the end of the text".to_owned(),
        Token::End => "the full stop".to_owned(),
        _ => {
            let spelling = lexer.spelling();
            let shown: String = spelling.chars().take_while(|c| !c.is_control()).take(LONGEST).collect();
            format!("`{shown}{}`", if shown.len() < spelling.len() { "..." } else { "" })
        }
    }
}
