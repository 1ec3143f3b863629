//! `eca query`

use crate::common::Folder;

#[test]
fn answers_are_distinct_lines_and_the_exit_code_says_whether_there_was_one() {
    let folder = Folder::with(&[("kb.eca", "p(a, 1). p('B c', 2). p(a, 3).")]);
    for (goal, code, stdout) in [
        ("p(X, _N)", 0, "X = a\nX = 'B c'\n"),
        ("?- p(a, N), N > 1, T = (a :- \"s\", Z).", 0, "N = 3, T = (a:-\"s\",_A), Z = _A\n"),
        ("p(a, _)", 0, "true\n"),
        ("p(z, _)", 1, "false\n"),
        ("write(hello), sendMessage(log, 'Hi')", 0, "hello\nlog <- 'Hi'\ntrue\n"),
    ] {
        let run = folder.eca(&["query", "kb.eca", "--goal", goal]);
        assert_eq!((run.code, run.stdout.as_str(), run.stderr.as_str()), (code, stdout, ""), "{goal}");
    }
}

#[test]
fn a_goal_that_cannot_run_exits_with_2_and_says_where() {
    let folder = Folder::with(&[("kb.eca", "\nhalf(X) :- X is 1 / 0.\nspin(N) :- M is N + 1, spin(M).")]);
    for (goal, start) in [
        ("p(", "--goal:1:"),
        ("half(X)", "kb.eca:2:1: error[uncaught]: division by zero (in half/1)"),
        ("throw(oops)", "--goal:1:1: error[uncaught]: uncaught exception oops"),
        ("spin(0)", "kb.eca:3:1: error[time-limit]: the time limit ran out (in spin/1)"),
        ("WebService.ping('http://127.0.0.1:1/')", "--goal:1:1: error[uncaught]: "),
    ] {
        let run = folder.eca(&["query", "kb.eca", "--timeout", "300ms", "--goal", goal]);
        assert!(run.code == 2 && run.stdout.is_empty() && run.stderr.starts_with(start), "{goal}: {run:?}");
    }
}

#[test]
fn a_documents_queries_are_answered_in_their_place_and_its_last_ones_after_all_files() {
    let rules = "eca(p(X), add(seen, q(X))).\np(1).\n?- q(X).\np(2).\n?- q(X), X > 1.";
    let folder = Folder::with(&[("a.eca", rules), ("b.eca", "p(3).")]);
    assert_eq!(folder.eca(&["query", "a.eca", "b.eca"]).success(), "X = 1\nX = 2\nX = 3\n");
    assert_eq!(folder.eca(&["query", "a.eca", "--goal", "q(2)"]).success(), "true\n");
}

#[test]
fn an_invalid_file_runs_none_of_its_directives() {
    let run =
        Folder::with(&[("kb.eca", ":- writeln(ran).\np(.\n")]).eca(&["query", "kb.eca", "--goal", "true"]);
    assert!(run.code == 2 && run.stdout.is_empty() && run.stderr.starts_with("kb.eca:2:"), "{run:?}");
}

#[test]
fn an_unknown_attachment_is_named_when_the_rules_load() {
    let run = Folder::with(&[("kb.eca", "p(X) :- X = java.lang.Math.maxx(1, 2).")])
        .eca(&["query", "kb.eca", "--goal", "true"]);
    assert!(
        run.stderr.starts_with(
            "kb.eca:1:13: warning[unknown-attachment]: there is no attachment java.lang.Math.maxx"
        ),
        "{run:?}"
    );
    assert!(run.stderr.contains("Math.max?"), "{run:?}");
}

#[test]
fn rules_add_files_only_from_below_their_own_folder() {
    let folder = Folder::with(&[
        ("rules/kb.eca", ":- add(\"lib/more.eca\")."),
        ("rules/lib/more.eca", "f(1).\n:- add(\"more.eca\").\n:- add(\"last.eca\")."),
        ("rules/lib/last.eca", "f(2)."),
        ("rules/tests.eca", "testcase(keeps_one, [f(1)])."),
        ("secret.eca", "f(secret)."),
    ]);
    let ask = |goal| folder.eca(&["query", "rules/kb.eca", "--goal", goal]);
    assert_eq!(
        ask("findall(X, f(X), _L), length(_L, 2), remove('last.eca'), f(Y)").success(),
        "X = _A, Y = 1\n"
    );
    assert_eq!(ask("transaction(remove('last.eca'), 'tests.eca'), \\+ testcase(_, _)").success(), "true\n");
    assert_eq!(ask("transaction(remove('lib/more.eca'), 'tests.eca')").stdout, "false\n");
    for goal in ["add('../secret.eca')", "add('secret.eca')"] {
        assert!(ask(goal).stderr.contains("is outside the folders of the rule files"), "{goal}");
    }
}
