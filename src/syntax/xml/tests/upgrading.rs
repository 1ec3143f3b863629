//! The `ruleml` target.

use proptest::prelude::*;

use super::writing::{flattened, idiom};
use super::{assert_same, parsed, xml};
use crate::ir::{Document, Statement, StatementKind, arbitrary, head_fault};
use crate::syntax::Format;
use crate::term::Term;

/// The XML for `document`, which must read back equal and be written the same again.
#[track_caller]
fn upgraded(document: &Document) -> String {
    let xml = document.write(Format::RuleMl).unwrap();
    let again = parsed(&xml);
    assert_same(&again, document);
    assert_eq!(again.write(Format::RuleMl).unwrap(), xml);
    xml
}

fn document(statements: Vec<Statement>) -> Document {
    Document { source: "f".into(), statements }
}

fn kept(markup: Term) -> Document {
    let kind = StatementKind::Unsupported { construct: "<Or> as an assertion".into(), markup };
    document(vec![Statement::new(kind, Default::default())])
}

/// Each input is written under the schema whose address ends in `schema`, with this content in its root.
#[track_caller]
fn written_as(schema: &str, cases: &[(&str, &str)]) {
    for (input, short) in cases {
        let input = if input.ends_with('.') { input.to_string() } else { xml(input) };
        let written = parsed(&input).write(Format::RuleMl).unwrap();
        assert_eq!(flattened(&written), xml(short).replace('\n', ""), "{input}");
        assert!(written.contains(&format!("{schema}\"?>")), "{written}");
        assert_eq!(upgraded(&parsed(&written)), written);
    }
}

#[test]
fn derivation_rules_are_deliberation_ruleml() {
    written_as(
        "1.03/xsd/nafhologeq.xsd",
        &[
            (
                r#"r: p(f(X), 1, "s") :- q(X), not(neg(X = a)). ?- p."#,
                r#"Assert(Implies(meta(Atom(Rel[iri="urn:eca:oid"]'' Ind'r'))
                if(And(Atom(Rel'q' Var'X') Naf(Neg(Equal(Var'X' Ind'a')))))
                then(Atom(Rel'p' Expr(Fun'f' Var'X') Data[xsi:type="xs:integer"]'1' Data[xsi:type="xs:string"]'s'))))
                Query(Atom(Rel'p'))"#,
            ),
            (
                "l: p(f(a)@{per: value})@{uri: 'urn:p', meta: by(me), degree: 0.5}.",
                r#"Assert(Atom(meta(Atom(Rel'by' Ind'me')) oid(Ind'l') degree(Data'0.5') Rel[iri="urn:p"]'p'
                Expr(Fun[per="value"]'f' Ind'a')))"#,
            ),
            (
                "p@{colour: red}.",
                r#"Assert(Atom(meta(Atom(Rel[iri="urn:eca:note"]'' slot(Ind'colour' Ind'red'))) Rel'p'))"#,
            ),
            (
                ":- begin(m). :- begin(n). a. :- end. :- end. :- retract(a).",
                r#"Assert(meta(Atom(Rel[iri="urn:eca:oid"]'' Ind'm'))
                Rulebase(meta(Atom(Rel[iri="urn:eca:oid"]'' Ind'n')) Atom(Rel'a'))) Retract(Atom(Rel'a'))"#,
            ),
        ],
    );
}

#[test]
fn kept_markup_is_upgraded_too() {
    written_as(
        "1.03/xsd/nafhologeq.xsd",
        &[(
            "Assert(Implies(oid(Ind'r') head(Exists(Var'x' Atom(Rel'p' Cterm(Ctor'f' Var'x')))) body(Atom(Rel'q'))))",
            r#"Assert(Implies(meta(Atom(Rel[iri="urn:eca:oid"]'' Ind'r'))
            then(Exists(Var'x' Atom(Rel'p' Expr(Fun'f' Var'x')))) if(Atom(Rel'q'))))"#,
        )],
    );
}

#[test]
fn reactions_updates_and_modes_are_reaction_ruleml() {
    written_as(
        "1.02/xsd/kr-cep.xsd",
        &[
            (
                "r: eca(_, occurs(e(X), _), c(X), (add(m, f(X)), remove(n)), p, warn(X)).",
                "Assert(Rule(oid(Ind'r') on(Event(Expr(Fun'e' Var'X'))) if(Atom(Rel'c' Var'X'))
                do(Succession(Assert(oid(Ind'm') Atom(Rel'f' Var'X')) Retract(oid(Ind'n'))))
                after(Atom(Rel'p')) elseDo(Action(Expr(Fun'warn' Var'X')))))",
            ),
            (
                "eca((event(sequence(a, neg(b, [c, d])), _), g), _, go).",
                "Assert(Rule(on(Sequence(guard(Atom(Rel'g')) Event(Ind'a')
                Not(on(Event(Ind'b')) at(Interval(Ind'c' Ind'd'))))) do(Action(Ind'go'))))",
            ),
            (
                "eca(everySecond, poll, _, go, _).",
                r#"Assert(Rule(on(Event(Expr(Fun[iri="urn:eca:trigger"]''
                slot(Ind'time' Ind'everySecond') slot(Ind'event' Ind'poll')))) do(Action(Ind'go'))))"#,
            ),
            ("p(X@{type: 'Car', mode: +}).", r#"Assert(Atom(Rel'p' Var[type="Car" mode="+"]'X'))"#),
            (
                "@{key: a} :- begin. :- end. @{keyref: a} p :- q(X@{mode: +}).",
                r#"Assert(Rule[key="a"]() Implies[keyref="a"](if(Atom(Rel'q' Var[mode="+"]'X')) then(Atom(Rel'p'))))"#,
            ),
            (
                "@{keyref: elsewhere} eca(_, go).",
                r#"Assert(Rule(meta(Atom(Rel[iri="urn:eca:note"]'' slot(Ind'keyref' Ind'elsewhere')))
                    do(Action(Ind'go'))))"#,
            ),
            (":- remove(m).", "Retract(oid(Ind'm'))"),
        ],
    );
}

#[test]
fn markup_that_is_not_valid_is_written_as_a_term() {
    for markup in [
        "element('Or><evil', [], [])",
        "element('Or', ['a=\"b\" c' = d], [])",
        "element('Or', [node = 'a:b', node = 'a:c'], [])",
        "element('Or', [], [\"text\"])",
        "element('Or', [], [element('Atom', [], [element('Rel', [], [\"\\0\\\"])])])",
        "element('Event', [], [element(content, [], [\"<a/></content><content>\"])])",
        "element('Atom', [], [element('Rel', [], [\"runs\"])])",
    ] {
        assert!(upgraded(&kept(markup.parse().unwrap())).contains("urn:eca:unsupported"), "{markup}");
    }
}

proptest! {
    #![proptest_config(arbitrary::seeded(64))]

    #[test]
    fn any_document_reads_back_equal(document in arbitrary::document()) {
        upgraded(&document);
    }

    #[test]
    fn any_term_may_be_kept_as_markup(markup in arbitrary::term()) {
        upgraded(&kept(markup));
    }

    #[test]
    fn names_with_elements_of_their_own_read_back_equal(first in idiom(), second in idiom()) {
        let rule = Term::compound("eca", vec![first.clone(), second.clone(), second.clone()]);
        for clause in [(rule, None), (Term::atom("p"), Some(first.clone())), (first, None)] {
            if head_fault(&clause.0).is_none() {
                upgraded(&document(vec![Statement::clause(None, clause.0, clause.1, Default::default())]));
            }
        }
    }
}
