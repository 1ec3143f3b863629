//! Valid statements without an executable meaning.

use super::{parsed, xml};
use crate::ir::StatementKind;
use crate::term::Term;

/// The one statement of `short`, as its place, its construct and its markup.
fn kept(short: &str) -> (String, Term) {
    let [statement] = &parsed(&xml(short)).statements[..] else { panic!("not one statement: {short}") };
    let StatementKind::Unsupported { construct, markup } = &statement.kind else { panic!("{statement:?}") };
    (format!("{}:{} {construct}", statement.at.line, statement.at.column), markup.clone())
}

#[test]
fn the_first_construct_without_a_meaning_is_named_at_its_place() {
    for (short, expected) in [
        ("Assert(Exists(Var'x' Atom(Rel'p')))", "1:9 <Exists> as an assertion"),
        ("Query(Forall(Var'x' Atom(Rel'p')))", "1:8 <Forall> in a condition"),
        ("Query(\nNeg(And()) \nNeg(Or()))", "2:6 <And> under <Neg>"),
    ] {
        assert_eq!(kept(short).0, expected);
    }
}

#[test]
fn the_whole_statement_is_kept_under_current_names() {
    let (_, markup) = kept(r#"Implies(head(Or()) body(Atom(Rel[uri="urn:p"]'p' Cterm(Ctor'f'))))"#);
    let expected = r#"element('Implies', [], [
        element(then, [], [element('Or', [], [])]),
        element(if, [], [element('Atom', [], [
            element('Rel', [iri = 'urn:p'], ["p"]), element('Expr', [], [element('Fun', [], ["f"])])])])])"#;
    assert_eq!(markup, expected.parse().unwrap());
}
