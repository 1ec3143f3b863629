//! `--explain`, and goals on standard input.

use crate::common::Folder;

fn explain(rules: &str, goal: &str) -> String {
    let run = Folder::with(&[("kb", rules)]).eca(&["query", "kb", "--explain", "--goal", goal]);
    assert!(run.code < 2, "{run:?}");
    run.stdout
}

const SHOP: &str = "buy(ann, book). buy(ann, pen). buy(bob, cup).
keep(ann, book). keep(bob, cup). lost(cup).
own(P, O) :- gift(P, O).
own(P, O) :- buy(P, O), keep(P, O), not(lost(O)).";

#[test]
fn an_answer_is_proved_down_to_facts() {
    let proof = "X = book
  own(ann,book)  % rule at kb:4
    buy(ann,book)  % fact at kb:1
    keep(ann,book)  % fact at kb:2
    not(lost(book))  % has no proof
";
    assert_eq!(explain(SHOP, "own(_, X)"), proof);
}

#[test]
fn a_failure_shows_the_attempt_that_came_furthest() {
    let missing = "false
  own(ann,pen)  % fails in the rule at kb:4
    buy(ann,pen)  % holds
    keep(ann,pen)  % FAILS: nothing matches; the closest is keep(ann,book) at kb:2
";
    assert_eq!(explain(SHOP, "own(ann, pen)"), missing);
    let denied = "false
  own(bob,_A)  % fails in the rule at kb:4
    buy(bob,cup)  % holds
    keep(bob,cup)  % holds
    not(lost(cup))  % FAILS: what it denies holds
      lost(cup)  % fact at kb:2
";
    assert_eq!(explain(SHOP, "own(bob, X)"), denied);
    assert_eq!(explain(SHOP, "sell(X)"), "false\n  sell(_A)  % FAILS: sell/1 has no facts or rules\n");
}

#[test]
fn cuts_and_conditionals_are_respected() {
    let rules = "size(N, S) :- N > 9, !, S = big.\nsize(_, small).
sign(N, S) :- ( N < 0 -> S = minus ; S = plus ).\nfresh(X) :- var(X), X = 1.";
    for (goal, expected) in [
        (
            "size(10, small)",
            "false\n  size(10,small)  % fails in the rule at kb:1\n    10>9  % holds\n    small=big  % FAILS\n",
        ),
        ("size(1, S)", "S = small\n  size(1,small)  % fact at kb:2\n"),
        (
            "sign(1, S)",
            "S = plus\n  sign(1,plus)  % rule at kb:3\n    \\+1<0  % has no proof\n    plus=plus  % built-in\n",
        ),
        ("fresh(X)", "X = 1\n  fresh(1)  % rule at kb:4\n    var(_A)  % built-in\n    1=1  % built-in\n"),
        (
            "once(size(1, S))",
            "S = small\n  once(size(1,small))  % built-in\n    size(1,small)  % fact at kb:2\n",
        ),
    ] {
        assert_eq!(explain(rules, goal), expected, "{goal}");
    }
}

#[test]
fn no_effect_is_repeated_and_each_goal_is_proved_in_the_state_that_it_met() {
    let rules = "n(0).\nnext(N) :- n(M), retract(n(M)), N is M + 1, add(c, n(N)), writeln(tick), sendMessage(log, N).";
    let folder = Folder::with(&[("kb", rules)]);
    let text = folder.eca_with_input(&["query", "kb"], "explain next(A), next(B).\nn(X).").success();
    assert!(text.starts_with("tick\ntick\nlog <- 1\nlog <- 2\nA = 1, B = 2\n  next(1)"), "{text}");
    assert!(text.contains("n(0)  % fact at kb:1") && text.contains("n(1)  % fact added under c"), "{text}");
    assert!(text.ends_with("sendMessage(log,2)  % built-in\nX = 2\n"), "{text}");
    assert_eq!(text.lines().filter(|line| *line == "tick" || line.starts_with("log")).count(), 4);
}

#[test]
fn an_attachment_is_not_called_again() {
    let folder =
        Folder::with(&[("kb", "top(X) :- java.lang.System.err.println(hi), X = java.lang.Math.max(1, 2).")]);
    let run = folder.eca(&["query", "kb", "--explain", "--goal", "top(X)"]);
    assert!(run.stdout.starts_with("X = 2\n  top(2)  % rule at kb:1\n") && run.stderr == "hi\n", "{run:?}");
}

#[test]
fn proofs_over_a_cyclic_graph_are_not_circular() {
    let links: String =
        (0..12).map(|n| format!("e({n}, {}). e({n}, {}). ", (n + 11) % 12, (n + 1) % 12)).collect();
    for body in ["r(X, Z), e(Z, Y)", "e(X, Z), r(Z, Y)", "r(X, Z), r(Z, Y)", "r(Y, X)"] {
        let rules = format!("r(X, Y) :- {body}.\nr(X, Y) :- e(X, Y).\n{links}");
        let text = explain(&rules, "r(0, Y)");
        let mut path = Vec::new();
        for line in text.lines() {
            let goal = line.trim_start().split("  %").next();
            path.truncate((line.len() - line.trim_start().len()) / 2);
            assert!(!path.contains(&goal) && !line.contains("more") && !line.contains("repeated"), "{text}");
            path.push(goal);
        }
        assert!(text.contains("e(0,1)  % fact at kb:3"), "{text}");
        assert!(explain(&rules, "r(0, far)").contains(")  % FAILS: nothing matches"), "{body}");
    }
}

#[test]
fn an_undefined_goal_shows_the_negation_that_it_rests_on() {
    let expected = "undefined
  win(a)  % undefined in the rule at kb:1
    move(a,b)  % holds
    not(win(b))  % UNDEFINED: it rests on a circle through negation
";
    let rules = "win(X) :- move(X, Y), not(win(Y)).\nmove(a, c). move(c, d). move(a, b). move(b, a).";
    assert_eq!(explain(rules, "win(a)"), expected);
}

#[test]
fn deep_and_wide_proofs_are_cut_short() {
    let rules = "down(0).\ndown(N) :- N > 0, M is N - 1, down(M).
tree(N, _) :- N =< 0.\ntree(N, P) :- N > 0, M is N - 1, tree(M, l(P)), tree(M, r(P)).";
    for goal in ["down(5000)", "tree(9, x)", "down(5000.5)"] {
        let text = explain(rules, goal);
        assert!(text.lines().count() < 210 && text.contains("to see more"), "{goal}: {text}");
    }
}

#[test]
fn a_replay_explains_its_goal() {
    let folder = Folder::with(&[
        ("kb", "seen(X) :- occurs(order(X), _)."),
        ("e", r#"{"event": "order(tea)", "time": 3}"#),
    ]);
    assert_eq!(
        folder.eca(&["replay", "kb", "--events", "e", "--goal", "seen(X)", "--explain"]).success(),
        "X = tea\n  seen(tea)  % rule at kb:1\n    occurs(order(tea),3)  % fact added under eis(order)\n"
    );
}

#[test]
fn goals_are_read_from_standard_input() {
    let folder = Folder::with(&[("kb", "p(1).")]);
    for (input, code, stdout, stderr) in [
        ("p(X).\n?- add(m, p(2)). p(2).\n% done\n", 0, "X = 1\ntrue\ntrue\n", ""),
        ("p(X),\n  Y = 'a. b'\np(3)", 1, "X = 1, Y = 'a. b'\nfalse\n", ""),
        ("p(1).\np(]).\nthrow(x).\np(1).\nhalt.\np(1).", 2, "true\ntrue\n", "<stdin>:2:3: error"),
        ("p(", 2, "", "<stdin>:"),
        (" \n/* none */\n", 2, "", "error: nothing to answer"),
    ] {
        let run = folder.eca_with_input(&["query", "kb"], input);
        assert_eq!((run.code, run.stdout.as_str()), (code, stdout), "{input}: {run:?}");
        assert!(run.stderr.starts_with(stderr), "{input}: {run:?}");
    }
}

const FACTORIAL: &str = "fac(0) = 1.\nfac(N) = N * fac(N - 1).";

#[test]
fn a_function_is_explained_by_its_equations() {
    let proof = "X = 1
  fac(1)=1  % equation at kb:2
    1-1=0  % built-in
    fac(0)=1  % equation at kb:1
    1*1=1  % built-in
";
    assert_eq!(explain(FACTORIAL, "X = fac(1)"), proof);
    assert_eq!(explain(FACTORIAL, "3 = fac(2)"), "false\n  fac(2)=2  % holds\n  3=2  % FAILS\n");
}

#[test]
fn a_fault_names_its_function() {
    let run = Folder::with(&[("kb", FACTORIAL)]).eca(&["query", "kb", "--goal", "X = fac(25)"]);
    assert!(run.stderr.contains("(in fac/1)"), "{run:?}");
}

#[test]
fn notes_are_shown_as_written() {
    let rules = "o1: e{k: 1}.\no2: e{k: 2}.\ne{k: 3}@{oid: o3}.\nv(_@{type: float}).";
    for (goal, line) in [
        ("e{k: K}@{oid: o2}", "  e{k:2}@{oid:o2}  % fact at kb:2\n"),
        ("e{k: 3}@{oid: Id}", "  e{k:3}@{oid:o3}  % fact at kb:3\n"),
        ("not(e{k: 1}@{oid: o2})", "  not(e{k:1}@{oid:o2})  % has no proof\n"),
        ("v(3)", "3@{type:float}  % FAILS\n"),
    ] {
        let shown = explain(rules, goal);
        assert!(shown.contains(line) && !shown.contains('$'), "{goal}\n{shown}");
    }
}

#[test]
fn a_fluent_is_explained_by_its_events() {
    let rules =
        "initiates(on(X), lit(X), _). terminates(off, lit(_), _). happens(on(a), 2). happens(off, 6).";
    assert_eq!(
        explain(rules, "holdsAt(F, 3)"),
        "F = lit(a)\n  holdsAt(lit(a),3)  % initiated by on(a) at 2\n"
    );
    assert_eq!(
        explain(rules, "holdsAt(lit(a), 7)"),
        "false\n  holdsAt(lit(a),7)  % FAILS: terminated by off at 6\n"
    );
    assert!(explain(rules, "mvi(_, I)").ends_with("% initiated by on(a) at 2, terminated by off at 6\n"));
    assert!(explain(rules, "not(holdsAt(lit(b), 7))").ends_with("% no event has initiated it by then\n"));
}
