//! `in/2`, `--module` and `overrides/2`.

use crate::common::Folder;

/// Asks the goals in turn, in one process.
#[track_caller]
fn expect(files: &[(&str, &str)], cases: &[(&str, &str)]) {
    let arguments: Vec<&str> = std::iter::once("query").chain(files.iter().map(|file| file.0)).collect();
    let input: String = cases.iter().map(|(goal, _)| format!("{goal}.\nwriteln(---).\n")).collect();
    let run = Folder::with(files).eca_with_input(&arguments, &input);
    let found: Vec<_> = cases.iter().map(|case| case.0).zip(run.stdout.split("\n---\ntrue\n")).collect();
    assert_eq!(found, cases, "{}", run.stderr);
}

#[test]
fn a_goal_in_a_module_sees_only_its_clauses_and_the_library() {
    let a =
        "p(1). q(X) :- p(X), member(X, [1, 2]). w :- not(w).\nr(X, Y) :- r(X, Z), r(Z, Y). r(1, 2). r(2, 1).";
    expect(
        &[("a", a), ("b", "p(2). r(2, 3).")],
        &[
            ("q(X)", "X = 1\nX = 2"),
            ("in(a, q(X))", "X = 1"),
            ("in(\"b\", q(X))", "false"),
            ("in(nowhere, atom(a))", "true"),
            ("r(1, 3), not(in(a, r(1, 3))), in(a, r(1, 1))", "true"),
            ("in(a, w)", "undefined"),
            ("add(a, p(2)), in(a, q(X))", "X = 1\nX = 2"),
            ("remove(a), in(a, q(X))", "false"),
            ("catch(in(b, assert(z)), error(permission_error(_), _), true), not(in(b, z))", "true"),
            ("explain in(b, p(X))", "X = 2\n  in(b,p(2))  % built-in\n    p(2)  % fact at b:1"),
        ],
    );
}

#[test]
fn the_module_flag_narrows_the_rule_base_once_the_rules_have_settled() {
    let folder = Folder::with(&[
        ("a.eca", "p(1). eca(p(X), add(seen(p), s(X))). loop :- in('a.eca', loop)."),
        ("b.eca", "p(2)."),
    ]);
    let ask = |id, goal| folder.eca(&["query", "a.eca", "b.eca", "--module", id, "--goal", goal]);
    assert_eq!(ask("b.eca", "p(X)").success(), "X = 2\n");
    assert_eq!(ask("seen(p)", "s(X), not(p(X))").success(), "X = 1\nX = 2\n");
    for (run, message) in
        [(ask("c", "true"), "no clause belongs to a module c"), (ask("a.eca", "loop"), "nested deeper")]
    {
        assert!(run.code == 2 && run.stderr.contains(message), "{run:?}");
    }
}

const BIRDS: &str = "bird(tweety). bird(pingu). bird(rocket). penguin(pingu). penguin(rocket).
usual: flies(X) :- bird(X).
penguins: neg(flies(X)) :- penguin(X).
jets: flies(rocket).
";

#[test]
fn the_overriding_module_wins_a_conflict() {
    let why = "false
  flies(pingu)  % fails in the rule at kb:2
    bird(pingu)  % holds
    neg(flies(pingu))  % OVERRIDES it: rule at kb:3";
    expect(
        &[("kb", BIRDS)],
        &[
            ("flies(pingu), neg(flies(pingu))", "true"),
            ("add(o, overrides(penguins, usual)), flies(X)", "X = tweety\nX = rocket"),
            ("neg(flies(X))", "X = pingu\nX = rocket"),
            ("explain flies(pingu)", why),
            ("explain flies(rocket)", "true\n  flies(rocket)  % fact at kb:4"),
            (
                "add(o, [overrides(jets, empty), overrides(\"empty\", \"penguins\")]), neg(X)",
                "X = flies(pingu)",
            ),
            ("clause(flies(a), Body)", "Body = bird(a)"),
            ("remove(o), flies(pingu), neg(flies(rocket))", "true"),
            (
                "add(o, (overrides(penguins, _) :- strict)), flies(pingu), add(o, strict), flies(X)",
                "X = tweety",
            ),
        ],
    );
}

#[test]
fn priorities_hold_inside_tables() {
    let base = "r(X, Y) :- r(X, Z), e(Z, Y). r(X, Y) :- e(X, Y). e(a, b). e(b, c). e(c, d). e(d, a).";
    expect(
        &[("base", base), ("law", "neg(r(_, Y)) :- closed(Y). closed(c).")],
        &[
            ("r(a, d)", "true"),
            ("add(o, overrides(law, base)), r(a, Y)", "Y = b"),
            ("retract(closed(c)), r(a, Y), Y = d", "Y = d"),
            ("add(law, (neg(r(a, c)) :- r(a, d))), r(a, d)", "undefined"),
        ],
    );
}

#[test]
fn a_rule_wakes_when_a_conclusion_is_no_longer_overridden() {
    let rules = format!("{BIRDS}overrides(penguins, usual).\neca(flies(X), writeln(X)).");
    expect(
        &[("kb", &rules)],
        &[
            ("true", "tweety\nrocket\ntrue"),
            ("add(m, [bird(p), penguin(p), bird(q)])", "true\nq"),
            ("retract(penguin(p))", "true\np"),
            ("retract(overrides(_, _))", "true\npingu"),
            ("add(m, overrides(penguins, usual))", "true"),
            ("retract(penguin(pingu))", "true\npingu"),
        ],
    );
}
