//! Reaction RuleML beside the ECA-LP text that it means.

use super::{assert_same, faults, parsed, xml};
use crate::ir::StatementKind;

const CURRENT: &str = r#"xmlns="http://ruleml.org/spec" xmlns:i="http://www.w3.org/2001/XMLSchema-instance""#;
const EARLY: &str = r#"xmlns="http://www.ruleml.org/0.91/xsd""#;

fn document(namespaces: &str, short: &str) -> String {
    xml(&format!("RuleML[{namespaces}](\n{short})"))
}

#[track_caller]
fn performed(namespaces: &str, cases: &[(&str, &str)]) {
    for (short, text) in cases {
        assert_same(&parsed(&document(namespaces, short)), &parsed(text));
    }
}

#[track_caller]
fn asserted(namespaces: &str, cases: &[(&str, &str)]) {
    for (short, text) in cases {
        performed(namespaces, &[(&format!("Assert({short})"), text)]);
    }
}

#[test]
fn a_rule_is_of_the_kind_that_its_roles_say() {
    asserted(
        CURRENT,
        &[
            ("Rule(oid(Ind'r') if(Atom(Rel'p' Var'x')) then(Atom(Rel'q' Var'x')))", "r: q(X) :- p(X)."),
            (
                "Rule(Atom(Rel'p') And(Atom(Rel'q') Atom(Rel'r')) Atom(Rel's'))",
                "q :- p. r :- p. s :- not(p).",
            ),
            (r##"Rule[key="#r"](Atom(Rel'p') Atom(Rel'q'))"##, "@{key: '#r'} r: q :- p."),
            ("Rule(do(Retract(Atom(Rel'p'))) if(Atom(Rel'q')))", "eca(q, retract(p))."),
            (
                "Rule(on(Event(Ind'e')) if(Atom(Rel'c')) do(Action(Ind'a')) after(Atom(Rel'p')) elseDo(Action(Ind'b')))",
                "eca(_, occurs(e, _), c, a, p, b).",
            ),
            (
                "Rule(on(Event(Ind'e')) do(Action(Ind'a')) if(Atom(Rel'c')) do(Action(Ind'b')))",
                "eca(occurs(e, _), _, (a, c, b)).",
            ),
            (
                "Rule(on(Event(Ind'e')) then(Atom(Rel'q')) do(Action(Ind'a')))",
                "q :- occurs(e, _). eca(occurs(e, _), _, a).",
            ),
        ],
    );
}

#[test]
fn events_are_facts_patterns_and_schedules() {
    let rule = |on: &str| format!("Rule(on({on}) do(Action(Ind'a')))");
    asserted(
        CURRENT,
        &[
            ("Event(Expr(Fun'order' Ind'tea'))", "occurs(order(tea), 0)."),
            (
                "Event(slot(Ind'time' Time(Data'2020-01-02T03:04:05+01:00')))",
                "occurs('Event'{time: datetime(2020, 1, 2, 2, 4, 5)}, datetime(2020, 1, 2, 2, 4, 5)).",
            ),
            (&rule("Event(signature(Atom(Rel'e' Var'X')))"), "eca(occurs(e(X), _), _, a)."),
            (
                &rule("Sequence(on(Event(Ind'b')) Any(Event(Ind'c') Event(Ind'd')))"),
                "eca(event(sequence(b, or(c, d)), _), _, a).",
            ),
            (
                &rule("Not(on(Event(Ind'b')) at(Interval(Event(Ind'c') Event(Ind'd'))))"),
                "eca(event(neg(b, [c, d]), _), _, a).",
            ),
            (
                &rule("Event(Time(Every(Time(Data'PT90S'))))"),
                "eca(every(timespan(0, 0, 1, 30)), _, _, a, _).",
            ),
            (
                &rule("Event(Time(Data'2020-01-02T03:04:05'))"),
                "eca(at(datetime(2020, 1, 2, 3, 4, 5)), _, _, a, _).",
            ),
            (&rule(r#"AtLeast[minCard="3"](Event(Ind'b'))"#), "eca(event(any(3, b)@{minCard: 3}, _), _, a)."),
            (
                &rule(r#"AtLeast[minCard="2"](Event(Ind'b') Event(Ind'c') Event(Ind'd'))"#),
                "eca(event(or(and(b, c), and(b, d), and(c, d))@{minCard: 2}, _), _, a).",
            ),
            (
                "Rule(on(Event(Ind'b')) on(Event(Ind'c')) do(Action(Ind'a')))",
                "eca(event(neg(c, [b, c]), _), _, a).",
            ),
            (
                r#"Rule(if(Atom(Rel'p')) do(Loop[card="2"](Flow(Action(Ind'a') Action(Ind'b')))))"#,
                "eca(p, forall(between(1, 2, _), concurrent(a, b))@{card: 2}).",
            ),
            ("Rule(if(Atom(Rel'p')) do(Assert(Event(Ind'e'))))", "eca(p, emit(e))."),
        ],
    );
}

#[test]
fn actions_are_goals() {
    performed(
        CURRENT,
        &[
            ("Update(Atom(Rel'p') Atom(Rel'q'))", ":- retractall(p), add(anonymous, q)."),
            (
                "Update(Atom(oid(Ind'o') slot(Ind'k' Ind'v')))",
                ":- retractall(slot(o, k, _)), add(anonymous, slot(o, k, v)).",
            ),
            (
                "Send(Message(receiver(Ind'bo') payload(RuleML(Assert(Atom(Rel'p'))))))",
                ":- sendMessage(bo, p).",
            ),
            (
                r#"Assert(Rule(if(Atom(Rel'p')) do(Succession[safety="transactional"](
               Action(Ind'a') Choice(Action(Ind'b') Action(Ind'c'))))))"#,
                "eca(p, transaction(sequence(a, or(b, c)))).",
            ),
            (
                "Retract(quantification(Forall(Var'X' Atom(Rel'old' Var'X'))) Atom(Rel'p' Var'X'))",
                ":- forall(old(X), retract(p(X))).",
            ),
            (
                "Assert(Rule(on(Receive(Message(sender(Var'S') payload(RuleML(Query(Atom(Rel'p')))))))
               do(Send(Message(receiver(Var'S') payload(RuleML(Answer(Atom(Rel'p')))))))))",
                "eca(occurs(message(_, _, S, _, (?- p)), _), _, sendMessage(S, answer(p))).",
            ),
            (
                "Test(TestSuite(oid(Ind't') Assert(Atom(Rel'p' Ind'1'))
               TestItem(Query(Atom(Rel'p' Var'X')) Answer(Equal(Var'X' Ind'1')))
               TestItem(Query(Atom(Rel'q')) Answer(degree(Data'0')))))",
                "testcase(t, [(p(X), X = 1), not(q)], [p(1)]).",
            ),
        ],
    );
}

#[test]
fn formulas_keep_their_meaning() {
    asserted(
        CURRENT,
        &[
            ("Rule(if(Negation(Atom(Rel'p'))) then(Negation(Atom(Rel'q'))))", "neg(q) :- not(p)."),
            (
                "Rule(if(Atom(guard(Atom(Rel'g' Var'X')) Rel'p' Var'X')) then(Atom(Rel'q')))",
                "q :- p(X), g(X).",
            ),
            ("Atom(guard(Atom(Rel'g')) Rel'p')", "p :- g."),
            (
                r#"Rule(Atom(Rel[iri="prova:println"]'say' Ind'a') Atom(Rel'p'))"#,
                "p :- println(a)@{uri: 'prova:println', text: say}.",
            ),
            (
                r#"Rule(Atom(oid(Var'O') Rel[per="effect"]'m' Ind'a') Atom(Rel'p' Var'O'))"#,
                "p(O) :- '$attachment'(O, m(a)@{per: effect}).",
            ),
            ("Atom(oid(Ind'o') slot(Ind'a' Ind'1') slot(Ind'b' Ind'2'))", "slot(o, a, 1). slot(o, b, 2)."),
            ("Happens(on(Event(Ind'e')) at(Time(Ind'2')))", "happens(e, 2)."),
            ("Terminates(on(Event(Ind'e')) fluent(Situation(Ind'f')))", "terminates(e, f, _)."),
            ("Initiates(on(Event()) fluent(Fluent(Ind'f')))", "initially(f)."),
            ("Rule(Holds(fluent(Ind'f') at(Var'T')) Atom(Rel'p' Var'T'))", "p(T) :- holdsAt(f, T)."),
            (
                "Rule(During(Interval(Var'A' Var'B') Interval(Ind'1' Ind'9')) Atom(Rel'p'))",
                "p :- less(1, A), less(B, 9).",
            ),
            (
                "Atom(qualification(Atom(Rel'new')) Rel'p')",
                r#"p@{qualification: element(qualification, [], [element('Atom', [], [element('Rel', [], ["new"])])])}."#,
            ),
        ],
    );
}

#[test]
fn the_early_versions_mean_the_same() {
    asserted(
        EARLY,
        &[
            (r#"Reaction[kind="caa"](Atom(Rel'c') Atom(Rel'a') Atom(Rel'b'))"#, "eca(_, _, c, a, _, b)."),
            (
                "Reaction(event(Reaction(event(Atom(Rel'everyMinute')) action(Sequence(Ind'b' Ind'c'))))
               action(Sequence(action(Atom(Rel'x')) Ind'y')))",
                "eca(everyMinute, event(sequence(b, c), _), _, (x, y), _).",
            ),
            ("Reaction(event(Ind'e') action(Initiates(state(Ind'f'))))", "initiates(e, f, _)."),
            ("Reaction(Initiates(Ind'f'))", "initially(f)."),
            (
                "Implies(body(Reaction(body(Atom(Rel'c')) action(Atom(Rel'a')) alternative(Atom(Rel'b')))) head(Atom(Rel'p')))",
                "p :- (c, a -> true ; b).",
            ),
            (
                "Rule(on(Atom(Rel'e' Var'X')) do(Atom(Rel'a' Var'X') Atom(Rel'b')))",
                "eca(occurs(e(X), _), _, (a(X), b)).",
            ),
            (
                r#"Rule(if(Retract[all="yes"](Atom(Rel'p'))) then(Atom(Rel'q')))"#,
                "q :- retractall(p)@{all: yes}.",
            ),
            (
                r#"Rule(on(Message[directive="ask"](Var'C' Ind'esb' Var'S' Atom(Rel'p'))) do(Atom(Rel'a')))"#,
                "eca(occurs(message(C, esb, S, ask, p)@{directive: ask}, _), _, a).",
            ),
        ],
    );
}

#[test]
fn what_cannot_be_honoured_is_kept_and_named() {
    for (short, expected) in [
        ("Answer(Atom(Rel'p'))", "<Answer> as an assertion"),
        ("Query(Atom(scope(Atom(Rel'src')) Rel'p'))", "<scope> on <Atom>"),
        (r#"Query(evaluation(Profile[type="x:AnswerSets"]()) Atom(Rel'p'))"#, "<evaluation> on <Query>"),
        (r#"Assert(Operation[iri="x:Obliged"](Atom(Rel'p')))"#, "<Operation> as an assertion"),
        (
            "Assert(Atom(quantification(Exists(Var'X')) Rel'p' Var'X'))",
            "<quantification> of this kind on <Atom>",
        ),
        (
            "Assert(Rule(do(Action(Ind'a')) on(Event(Ind'e'))))",
            "<Rule> that waits for an event after it has begun",
        ),
        ("Query(Meets(Var'A' Var'B'))", "<Meets> of intervals without both ends"),
        ("Query(Naf())", "<Naf> without content"),
        ("Assert(Implies())", "<Implies> without content"),
    ] {
        let document = parsed(&document(CURRENT, short));
        let [statement] = &document.statements[..] else { panic!("not one statement: {short}") };
        let StatementKind::Unsupported { construct, .. } = &statement.kind else { panic!("{statement:?}") };
        assert_eq!(construct, expected);
    }
}

#[test]
fn a_guard_on_a_group_is_reported() {
    let text = document(CURRENT, "Assert(guard(Atom(Rel'g')) Atom(Rel'p'))");
    assert_eq!(super::dialects::checked(&text).1, ["ignored-header"]);
}

#[test]
fn faults_are_refused() {
    for (namespaces, short, expected) in [
        (CURRENT, "Assert(Rule(on(Atom(Rel'e'))))", "2:19 unexpected-element: found <Atom> in <on>"),
        (CURRENT, r#"Send(Message[mode="out"]())"#, "2:16 bad-attribute-value"),
        (EARLY, r#"Assert(Reaction[kind="ae"](action(Ind'a')))"#, "2:19 bad-attribute-value"),
        (EARLY, "Assert(Rule(if(Atom(Rel'p'))))", "2:9 missing-element: <Rule> is incomplete"),
    ] {
        let found = faults(&document(namespaces, short));
        assert!(found.len() == 1 && found[0].starts_with(expected), "{found:#?}");
    }
}
