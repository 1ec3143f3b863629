//! ECA-LP, the text syntax.
//!
//! Reading goes from `lexer` through `parser` (terms) to `reader` (statements). Writing goes from `document`
//! (statements) through `writer` (terms) to `layout` (line breaks).

mod chars;
mod comments;
mod document;
mod fault;
mod grammar;
mod layout;
mod lexer;
mod number;
mod operators;
mod parser;
mod quoted;
mod reader;
#[cfg(test)]
mod tests;
mod unexpected;
mod writer;

pub(crate) use chars::is_variable_name;
pub(crate) use document::{write_document, write_spaced};
pub(crate) use lexer::intern;
pub(crate) use number::parse_number;
pub(crate) use reader::{Reader, end_of_statement, parse_term};
pub(crate) use writer::{Style, write_argument, write_term};
