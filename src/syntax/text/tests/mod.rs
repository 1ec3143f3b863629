mod documents;
mod faults;
mod limits;
mod terms;

use super::*;
use crate::diagnostic::Diagnostic;
use crate::ir::Document;
use crate::term::Term;

fn term(text: &str) -> Term {
    text.parse().unwrap_or_else(|fault| panic!("{fault}"))
}

fn written(term: &Term, style: Style) -> String {
    let mut out = String::new();
    write_term(&mut out, term, style);
    out
}

fn read(text: &str) -> Result<Document, Diagnostic> {
    let source = "t.eca".into();
    Ok(Document { statements: Reader::new(&source, text).collect::<Result<_, _>>()?, source })
}

fn faults(text: &str) -> Vec<Diagnostic> {
    Reader::new(&"t.eca".into(), text).filter_map(Result::err).collect()
}
