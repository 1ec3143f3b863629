use super::super::read_in_pieces;
use super::{assert_same, parsed, xml};
use crate::diagnostic::Position;
use crate::ir::StatementKind;
use crate::syntax::{Format, Source};

/// Each document means its text, and still does after being written as XML.
#[track_caller]
fn documents(cases: &[(&str, &str)]) {
    for (short, text) in cases {
        let document = parsed(&xml(short));
        assert_same(&document, &parsed(text));
        assert_same(&parsed(&document.write(Format::EcaRuleMl).unwrap()), &document);
    }
}

#[track_caller]
fn within(before: [&str; 2], after: [&str; 2], cases: &[(&str, &str)]) {
    for (short, text) in cases {
        documents(&[(&[before[0], short, after[0]].concat(), &[before[1], text, after[1]].concat())]);
    }
}

#[track_caller]
fn assertions(cases: &[(&str, &str)]) {
    within(["RuleML(Assert(", ""], ["))", ""], cases);
}

#[track_caller]
fn arguments(cases: &[(&str, &str)]) {
    let root = r#"RuleML[xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"](Assert(Atom(Rel'p' "#;
    within([root, "p("], [")))", ")."], cases);
}

#[track_caller]
fn actions(cases: &[(&str, &str)]) {
    within(["ECA(action(", "eca(_, ("], ["))", "))."], cases);
}

#[test]
fn text_is_a_number_only_if_canonical_or_typed() {
    arguments(&[
        ("Ind' John ' Ind'5' Data'-2.5' Ind'0' Ind'5.0' Ind'0.00001'", "'John', 5, -2.5, 0, 5.0, 0.00001"),
        (
            "Ind'007' Ind'+5' Ind'77.90' Ind'-0' Ind'1e3' Ind'inf' Ind''",
            "'007', '+5', '77.90', '-0', '1e3', inf, ''",
        ),
        (r#"Ind'"http://x"' Ind'99999999999999999999'"#, r#"'"http://x"', '99999999999999999999'"#),
        (r#"Data[xsi:type="xs:integer"]'007' Data[xsi:type="xs:float"]'800'"#, "7, 800.0"),
        (r#"Ind[type="java.lang.String"]' 12 ' Data[xsi:type="xsd:string"]''"#, r#""12", """#),
        (r#"Data[xsi:type="xs:decimal"]'2.50'"#, "2.5@{type: 'xs:decimal'}"),
        (r#"Ind[type="Integer"]'many'"#, "many@{type: 'Integer'}"),
        (r#"Ind[type="Car" mode="+"]'a' Ind[mode="?"]'b'"#, "a@{type: 'Car', mode: +}, b"),
        (r#"Ind[uri="urn:a"]'' Ind[uri="urn:b"]'b'"#, "'urn:a'@{uri: 'urn:a'}, b@{uri: 'urn:b'}"),
        (r#"Ind[uri="urn:eca:quoted"]'"a\n"'"#, r#""a\n""#),
    ]);
}

#[test]
fn entities_cdata_and_comments_give_the_clean_text() {
    let marked = r#"<!DOCTYPE r:Assert [<!ENTITY a "K&b;ln"><!ENTITY b "&#246;"><!ENTITY q "<r:Ind>q</r:Ind>">]>
        <r:Assert xmlns:r="http://www.ruleml.org/0.9/xsd"><r:Atom><r:Rel>p</r:Rel>
        <r:Ind> &a; </r:Ind><r:Ind><![CDATA[R&D]]>&lt;</r:Ind><r:Ind>O<!-- sic -->ne</r:Ind>&q;</r:Atom></r:Assert>"#;
    assert_same(&parsed(marked), &parsed("% sic\np('Köln', 'R&D<', 'One', q)."));
}

#[test]
fn complex_terms() {
    arguments(&[
        ("Cterm(op(Ctor'f') Ind'a') Cterm(Ctor'5') Plex() Plex(Ind'a' repo(Var't'))", "f(a), '5', [], [a|T]"),
        ("Plex(Ind'a' repo(Plex(Ind'b' repo(Plex(Ind'c')))))", "[a, b, c]"),
        ("Cterm(Ctor'[|]' Ind'a' Cterm(Ctor'[|]' Ind'b' Ind'c'))", "[a, b|c]"),
        ("Cterm(Ctor'f' slot(Ind'k' Ind'1') Ind'a' repo(Var'r') resl(Var's'))", "f(a | R){k: 1 | S}"),
        (
            r#"Plex(slot[weight="0.4"](Ind'k' Ind'v') resl(Plex(slot(Ind'l' Ind'w'))))"#,
            "[]{k@{weight: 0.4}: v, l: w}",
        ),
        (r#"arg[index="3"](Ind'c') Ind'b' arg[index="1"](Ind'a')"#, "a, b, c"),
        (r#"arg[index="7"](Ind'b') arg[index="2"](Ind'a')"#, "a, b"),
        ("Skolem'a' Skolem'' Skolem''", "skolem(a), skolem(1), skolem(2)"),
        (
            "Reify(Implies(Atom(Rel'b') Atom(Rel'h'))) Reify(Naf(Atom(Rel'q')))",
            "reify((h :- b)), reify(not(q))",
        ),
        (r#"Cterm(Attachment(Ind[type="java class"]'a.B' Ind[type="java method"]'m') Ind'1')"#, "a.B.m(1)"),
        ("Cterm(Attachment(Ind'java.lang.String') Ind'x')", "java.lang.String(x)"),
    ]);
}

#[test]
fn variables_get_valid_names_that_stay_apart() {
    arguments(&[
        (
            "Var'person' Var'home page' Var'?q' Var'1234' Var'été' Var'' Var'_'",
            "Person, Home_page, Q, V1234, Été, _, _",
        ),
        ("Var'x' Var'X' Var'x' Var'X_2' Var'?x'", "X_3, X, X_3, X_2, X_4"),
    ]);
    assertions(&[
        (
            "Implies(And(Exists(Var'x' Atom(Rel'a' Var'x')) Exists(Var'y' Atom(Rel'b' Var'y'))) Atom(Rel'h' Var'x'))",
            "h(X) :- a(X_2), b(Y).",
        ),
        (
            r#"Forall(declare(Var[type="T"]'x') Forall(Var'y' Atom(Rel'p' Var'x' Var'y')))"#,
            "p(X@{type: 'T'}, Y).",
        ),
    ]);
    documents(&[("Query(Exists(Var'm' Atom(Rel'p' Var'm' Var'o')))", "?- p(_M, O).")]);
}

#[test]
fn rules() {
    assertions(&[
        ("Implies(Atom(Rel'b') Atom(Rel'h'))", "h :- b."),
        ("formula(Implies(head(Atom(Rel'h')) body(And())))", "h :- true."),
        (
            "Implies(body(Or(Naf(weak(Atom(Rel'a'))) And(formula(Neg(Atom(Rel'b'))) Or()))) head(Neg(Atom(Rel'h'))))",
            "neg(h) :- not(a) ; neg(b), fail.",
        ),
        ("Equal(Nano(Fun'fac' Ind'0') side(Ind'1'))", "fac(0)@{per: value} = 1."),
        ("Equivalent(torso(Atom(Rel'a' Var'x')) torso(Atom(Rel'b' Var'x')))", "a(X) :- b(X). b(X) :- a(X)."),
        ("Atom(oid(Ind'f1') degree(Data'0.5') Rel'p')", "f1: p@{degree: 0.5}."),
        ("Atom(oid(Var'o') Rel'p')", "p@{oid: O}."),
        (
            r#"Implies[closure="universal" kind="fo" direction="forward"](oid(Ind'r') Atom(Rel'b') Atom(Rel'h'))"#,
            "@{direction: forward} r: h :- b.",
        ),
        ("Implies(And(Atom(Rel'b') Retract(oid(Ind'm'))) Atom(Rel'h'))", "h :- b, remove(m)."),
    ]);
}

#[test]
fn performatives_take_effect_in_order() {
    documents(&[
        (
            r#"RBSLA(Assert[mapClosure="universal"](Atom(Rel'a')) Query(Atom(Rel'a') Atom(Rel'b')))"#,
            "a. ?- a, b.",
        ),
        (
            "ECA-RuleML(oid(Ind'd') Assert(oid(Ind'm') Atom(Rel'a')))",
            "@{oid: d} :- document. :- begin(m). a. :- end.",
        ),
        ("Assert(content(And(oid(Ind'm') Atom(Rel'a'))))", ":- begin(m). a. :- end."),
        (r#"Assert[mapDirection="forward"](Atom(Rel'a'))"#, "@{mapDirection: forward} :- begin. a. :- end."),
        (
            "RuleML(Assert(And(oid(Ind'a.eca'))) Assert() Retract(oid(Ind'm')))",
            ":- add('a.eca'). :- remove(m).",
        ),
        (r#"Assert[safety="transaction"](And(oid(Ind'f')))"#, ":- transaction(add(f))."),
        ("Assert(And(oid(Ind'f')) Atom(Rel'a') And(oid(Ind'g')))", ":- add(f). a. :- add(g)."),
        ("Protect(warden(Integrity(Atom(Rel'a'))) Atom(Rel'a'))", "integrity(and(a)). a."),
        (
            "{<!--1-->}RuleML(Assert(oid(Ind'm') {<!--2-->} Atom(Rel'a' {<!--3-->}) {<!--4-->})){<!--5-->}",
            "%1\n:- begin(m).\n%2\n\n%3\na.\n%4\n:- end.\n%5",
        ),
    ]);
}

#[test]
fn eca_rules() {
    assertions(&[
        (
            "ECA(oid(Ind'r') time(Cterm(Ctor't')) event(Naf(Cterm(Ctor'e'))) condition(Cterm(Ctor'c') Atom(Rel'd'))
                action(Cterm(Ctor'a')) postcondition(Neg(Cterm(Ctor'p'))) else(Cterm(Ctor'' Var's')))",
            "r: eca(t, not(e), (c, d), a, neg(p), ''(S)).",
        ),
        ("ECA(time(Var'') action(Cterm(Ctor'a')))", "eca(_, a)."),
    ]);
    within(
        ["ECA(event(", "eca("],
        [") action(Cterm(Ctor'a')))", ", _, a)."],
        &[
            ("Sequence(Ind'a' event(Or(Ind'b' Ind'c')))", "event(sequence(a, or(b, c)), _)"),
            ("Conjunction(And(Ind'a') operator(Disjunction(Ind'b')))", "event(and(and(a), or(b)), _)"),
            ("Not(Ind'b' Interval(Ind'a' Xor(Ind'c' Ind'd')))", "event(neg(b, [a, xor(c, d)]), _)"),
            ("Concurrent(Any(Data'3' Ind'a') Ind'b')", "event(concurrent(any(3, a), b), _)"),
            ("Aperiodic(Ind'b' interval(Plex(Ind'a' Ind'c')))", "event(aperiodic(b, [a, c]), _)"),
            ("Periodic(time(Ind'5') Interval(Ind'a' Ind'c'))", "event(periodic(5, [a, c]), _)"),
            ("Cterm(Ctor'not' Ind'b' Cterm(Ctor'interval' Ind'a' Ind'c'))", "event(neg(b, [a, c]), _)"),
            ("Atom(Rel'sequence' Ind'a' Ind'b')", "sequence(a, b)"),
        ],
    );
}

#[test]
fn updates() {
    actions(&[
        (
            r#"Assert[safety="transactional"](And(oid(Ind'id') Atom(Rel'f') Implies(Atom(Rel'f') Atom(Rel'p'))))"#,
            "transaction(add(id, [f, (p :- f)]))",
        ),
        (r#"Assert[safety="normal"](Atom(Rel'f'))"#, "add(anonymous, f)"),
        (
            "Assert(oid(Var'i') ECA(oid(Ind'r') condition(Atom(Rel'c')) action(Atom(Rel'a'))))",
            "add(I, r:eca(c, a))",
        ),
        ("Assert(And(oid(Ind'./more.eca')))", "add('./more.eca')"),
        ("Retract(oid(Ind'a') oid(Ind'b'))", "remove(a), remove(b)"),
        ("RetractAll(And(oid(Ind'a') Atom(Rel'f')))", "remove(a)@{content: [f]}"),
        ("Retract(Atom(Rel'f') Implies(Atom(Rel'f') Atom(Rel'p')))", "retract(f), retract((p :- f))"),
        (
            "RetractAll(Atom(Rel'f') Implies(Atom(Rel'f') Atom(Rel'p')))",
            "retractall(f), forall(retract((p :- f)), true)",
        ),
        (
            "Retract(oid(Ind'a') TestCase(Test(Query(Atom(Rel'q')))))",
            "transaction(remove(a), testcase(anonymous, [q]))",
        ),
        ("Sequence(Ind'a' Disjunction(Ind'b' Xor(Ind'c' Ind'd')))", "sequence(a, or(b, xor(c, d)))"),
    ]);
}

#[test]
fn the_event_calculus() {
    assertions(&[
        (
            "Happens(event(Ind'e') time(Ind'1')) Planned(action(Ind'e') Ind'2')",
            "happens(e, 1). planned(e, 2).",
        ),
        (
            "Occurs(Ind'e' Interval(time(Ind'1') Ind'2')) Initially(fluent(Ind'f'))",
            "occurs(e, [1, 2]). initially(f).",
        ),
        (
            "Initiates(Ind'e' Ind'f' Var't') Terminates(Ind'e' Ind'f' Var't')",
            "initiates(e, f, T). terminates(e, f, T).",
        ),
        (
            "Implies(HoldsAt(Ind'f' Var't') ValueAt(parameter(Ind'v') Var't' Data'1'))",
            "valueAt(v, T, 1) :- holdsAt(f, T).",
        ),
        (
            "Implies(And(HoldsInterval(Interval(Ind'a' Ind'b') Var'i') HoldsInterval(Xor(Ind'a') Var'i')) Atom(Rel'h'))",
            "h :- holdsInterval([a, b], I), event(xor(a), I).",
        ),
    ]);
}

#[test]
fn constraints_and_test_cases() {
    within(
        ["Integrity(", "integrity("],
        [")", "."],
        &[
            ("Atom(Rel'a') Atom(Rel'b')", "and(a, b))"),
            ("Or(Atom(Rel'a') Atom(Rel'b'))", "or(a, b))"),
            ("Xor(Atom(Rel'a') Atom(Rel'b') Atom(Rel'c'))", "xor(a, b, c))"),
            ("Neg(And(Atom(Rel'a') Atom(Rel'b')))", "xor(a, b))"),
            ("Naf(And(Atom(Rel'a') Atom(Rel'b')))", "not((a, b)))"),
            ("Naf(Or(Atom(Rel'a') Atom(Rel'b')))", "not(a, b))"),
            ("Forall(Var'x' Implies(Atom(Rel'b' Var'x') Naf(Atom(Rel'a' Var'x'))))", "not(a(X))) :- b(X)"),
        ],
    );
    assertions(&[
        (
            "TestCase(oid(Ind't') Test(Ind'works' Query(Atom(Rel'a'))) Test(Query(Atom(Rel'b')) Result(Ind'false'))
                Atom(Rel'a'))",
            "testcase(t, [works:a, not(b)], [a]).",
        ),
        (
            r#"TestCase[semantic="wfs"](Integrity(Atom(Rel'a')))"#,
            "testcase(anonymous, [], [integrity(and(a))])@{semantic: wfs}.",
        ),
    ]);
}

#[test]
fn terms_know_their_line_and_column() {
    let document = parsed("<Assert>\n  <!--é--><Atom><Rel>é</Rel><Var>x</Var></Atom></Assert>");
    let StatementKind::Clause(clause) = &document.statements[1].kind else { panic!() };
    let argument = &clause.head.as_compound().unwrap().1[0];
    assert_eq!((document.statements[1].at, argument.at), (Position::new(2, 11), Position::new(2, 29)));
}

#[test]
fn where_a_document_is_cut_into_pieces_makes_no_difference() {
    let rule = "\nImplies(oid(Ind'r') {<!-- a <b> -->} Atom(Rel'b' Ind'&e;<![CDATA[<]]>' Var'x') Atom(Rel'h' Plex()))";
    let broken = "\nAtom(Rell'p' {stray} Ind[a=\">\"]'' Other(Deep(Deeper())))";
    let group = format!(
        "Assert(oid(Ind'm') {} And(oid(Ind'n') {rule}) {broken}) Query({{<?pi <a>?>}})",
        rule.repeat(9)
    );
    let root = xml(&format!(r#"RuleML[xmlns="http://www.ruleml.org/0.9/xsd"]({})"#, group.repeat(9)));
    let source = Source::new("f", format!("<!DOCTYPE RuleML [<!--c--><!ENTITY e 'é'>]>{root}"));
    let read = |size| {
        let mut statements = Vec::new();
        let (faults, _) = read_in_pieces(&source, crate::syntax::Detail::Full, size, &mut |statement| {
            statements.push((statement.at, statement))
        });
        (statements, faults)
    };
    let whole = read(usize::MAX);
    assert_eq!((whole.0.len(), whole.1.len()), (1 + 9 * 25, 9 * 4));
    for size in (1..900).step_by(13) {
        assert!(read(size) == whole, "pieces of {size} bytes");
    }
}
