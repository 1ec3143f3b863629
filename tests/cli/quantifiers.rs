//! Quantified queries, from the command line.

use crate::common::{Folder, Run};

const RECORD: &str = "happens(a). happens(b). happens(c). happens(d).
initiates(a, on(lamp)). terminates(b, on(lamp)). initiates(c, on(fan)). terminates(d, on(fan)).
beforeFact(a, b). beforeFact(a, c). beforeFact(c, d).
";

fn eca(rules: &str, command: &str, more: &[&str]) -> Run {
    Folder::with(&[("a.eca", rules)]).eca(&[&[command, "a.eca"], more].concat())
}

#[track_caller]
fn assert_answers(rules: &str, cases: &[(&str, &str)]) {
    for (goal, expected) in cases {
        let run = eca(rules, "query", &["--goal", goal]);
        assert_eq!(run.stdout.trim_end(), *expected, "{goal}: {}", run.stderr);
    }
}

#[test]
fn variables_are_answered_and_universals_refuted() {
    let first = "forAllEvent(_E, neg(precedes(_E, d)))";
    let both =
        "forAllProp(_P, forAllEvent(_A, implies(period(_A, _P, d), forAllEvent(_B, precedes(_A, _B)))))";
    assert_answers(
        RECORD,
        &[
            ("holds(period(A, on(What), _))", "A = a, What = lamp\nA = c, What = fan"),
            (&format!("counterexample({first}, W)"), "W = [a]\nW = [c]"),
            (&format!("once(counterexample({both}, W))"), "W = [on(fan),c,a]"),
            (&format!("counterexample(and(precedes(b, a), {first}), W)"), "W = []\nW = [a]\nW = [c]"),
            ("counterexample(precedes(a, d), W)", "false"),
            ("holds(precedes(b, d)) ; add(x, beforeFact(b, c)), holds(precedes(b, d)), X = 1", "X = 1"),
            (
                "\\+ transaction((add(x, beforeFact(b, c)), holds(precedes(b, d)), fail)), holds(precedes(b, d))",
                "false",
            ),
            ("add(x, prop(on(fan))), holds(period(_, P, _)), holds(period(a, on(lamp), b))", "P = on(fan)"),
        ],
    );
}

#[test]
fn rules_may_give_the_effects_and_the_order() {
    let history = "happens(set(1), 1). happens(set(2), 2). happens(noise, 2). happens(reset, 3).
        happens(alarm, T) :- happens(reset, Then), T is Then + 1.
        initiates(set(V), level(V), _). terminates(set(V), level(W), _) :- V \\= W. terminates(reset, _, _).
        happens(call). beforeFact(call, Later) :- link(Later). link(at(noise, 2)).";
    assert_answers(
        history,
        &[
            ("holds(period(at(_, A), level(V), at(_, B)))", "A = 1, V = 1, B = 2\nA = 2, V = 2, B = 3"),
            ("holds(precedes(call, E))", "E = at(noise,2)\nE = at(reset,3)\nE = at(alarm,4)"),
            ("holds(precedes(call, _)), retract(link(_)), holds(precedes(call, _))", "false"),
        ],
    );
    let exclusive = format!("{RECORD} beforeFact(c, b). exclusive(on(A), on(B)) :- A \\= B.");
    assert_answers(&exclusive, &[("holds(period(_, P, _))", "P = on(fan)")]);
}

#[test]
fn an_explanation_gives_the_counterexample_or_the_witnesses() {
    for (goal, expected) in [
        ("holds(forAllEvent(_E, neg(precedes(c, _E))))", "FAILS: counterexample: [d]"),
        ("holds(forSomeEvent(_E, precedes(_E, c)))", "witnesses: [a]"),
    ] {
        let run = eca(RECORD, "query", &["--goal", goal, "--explain"]);
        assert!(run.stdout.contains(expected), "{run:?}");
    }
}

#[test]
fn conditions_and_constraints_follow_the_facts() {
    let rules = format!(
        "{RECORD} eca(holds(precedes(b, E)), sendMessage(log, E)).
        eca(occurs(link(A, B), _), _, add(links, beforeFact(A, B))).
        integrity(not(holds(precedes(b, c))))."
    );
    let events = "{\"time\": 1, \"event\": \"link(b, c)\"}\n{\"time\": 2, \"event\": \"link(b, d)\"}\n";
    let run =
        Folder::with(&[("a.eca", &rules)]).eca_with_input(&["replay", "a.eca", "--events", "-"], events);
    assert!(run.stderr.contains("rolled-back"), "{run:?}");
    assert_eq!(run.success(), "log <- d\n");
}

#[test]
fn bad_input_is_an_error_at_its_line_in_a_query_and_in_a_check() {
    const ASK: &str = "\nq :- holds(precedes(a, b)).";
    for (line, code, message) in [
        (format!("beforeFact(d, a).{ASK}"), "cyclic-order", "has a cycle: d < a < c < d"),
        (format!("beforeFact(b, b).{ASK}"), "cyclic-order", "has a cycle: b < b"),
        (format!("beforeFact(d, _).{ASK}"), "unbound-formula", "must have no variable in it"),
        (format!("happens(_).{ASK}"), "unbound-formula", "must have no variable in it"),
        ("q :- holds(neg(_)).".into(), "unbound-formula", "found an unbound variable"),
        ("q :- holds(neg(period(a, on(_), b))).".into(), "unbound-formula", "need values here"),
        ("q :- holds(period(a, b)).".into(), "bad-formula", "expected period(Event, Property, Event)"),
        ("q :- counterexample(not(precedes(a, b)), _).".into(), "bad-formula", "expected neg(Formula)"),
        ("q :- holds(forAllEvent(a, precedes(a, b))).".into(), "bad-formula", "needs an unbound variable"),
        ("q :- holds(forAllProp(P, precedes(P, b))).".into(), "bad-formula", "both an event and a property"),
        ("q :- holds(forAllProp(P, period(a, on(P), b))).".into(), "bad-formula", "not a part of on("),
    ] {
        let rules = format!("{RECORD}{line}");
        let (asked, checked) = (eca(&rules, "query", &["--goal", "q"]), eca(&rules, "check", &[]));
        let report = format!("{}{}", checked.stdout, checked.stderr);
        assert!(report.contains(&format!("error[{code}]")), "{line}: {report}");
        for text in [asked.stderr, report] {
            assert!(text.starts_with("a.eca:4:") && text.contains(message), "{line}: {text}");
        }
    }
    let run =
        eca(&format!("{RECORD}happens(e) :- holds(precedes(a, b))."), "query", &["--goal", "happens(e)"]);
    assert!(run.stderr.contains("may not depend on a quantified query"), "{run:?}");
}

#[test]
fn sound_files_get_no_warning() {
    for rules in [
        "q :- not(holds(forAllEvent(E, precedes(a, E)))), holds(forSomeEvent(E, precedes(a, E))).",
        "q(F, X) :- holds(neg(and(F, period(a, on(X), b)))).",
        "q :- holds(period(A, on(X), B)), A \\= B, sendMessage(log, X).",
        "exclusive(on(A), on(B)) :- A \\= B. prop(on(lamp)).",
        "holds(own(_)). prop(_). q :- holds(own(1)).",
    ] {
        eca(&format!("{RECORD}{rules}"), "check", &["--deny", "warnings"]).success();
    }
}

#[test]
fn the_targets_refuse_the_built_in_and_take_a_definition() {
    for target in ["prolog", "prova"] {
        let run = eca("q :- holds(precedes(a, b)).", "convert", &["--to", target]);
        assert!(run.stdout.is_empty() && run.stderr.contains("the built-in holds/1"), "{run:?}");
        assert!(eca("holds(x). q :- holds(x).", "convert", &["--to", target]).success().contains("holds(x)"));
    }
}

#[test]
fn depth_and_size_meet_only_the_limits() {
    let rules = "happens(E, E) :- between(1, 300, E).
        nest(0, F, F) :- !.
        nest(N, F, G) :- M is N - 1, nest(M, neg(forSomeEvent(E, and(precedes(E, at(2, 2)), F))), G).";
    assert_answers(
        rules,
        &[
            ("nest(10000, precedes(at(1, 1), at(2, 2)), _F), holds(_F)", "true"),
            ("once(holds(and(neg(precedes(_, _)), and(neg(precedes(_, _)), neg(precedes(_, _))))))", "true"),
        ],
    );
    let endless = "holds(and(neg(precedes(_, _)), and(neg(precedes(_, _)), neg(precedes(_, _))))), fail";
    let run = eca(rules, "query", &["--goal", endless, "--timeout", "300ms"]);
    assert!(run.stderr.contains("the time limit ran out"), "{run:?}");
}

#[test]
fn the_sample_says_the_same_as_text_and_as_xml() {
    let path = |extension| format!("{}/samples/malaria/malaria.{extension}", env!("CARGO_MANIFEST_DIR"));
    let [text, xml] = ["eca", "ruleml"].map(|extension| eca_ruleml::Document::read(path(extension)).ok());
    assert!(text.is_some() && text == xml);
    assert_eq!(
        Folder::with(&[]).eca(&["query", &path("ruleml"), "--goal", "malaria(jones)"]).success(),
        "true\n"
    );
}
