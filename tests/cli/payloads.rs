//! The payloads that events carry.

use crate::common::Folder;

#[test]
fn rules_take_a_payload_apart() {
    let payload =
        r#"jsonText(_J, "{\"a\": {\"b\": [10, 20]}, \"s\": \"on\", \"n\": null, \"7\": \"true\"}")"#;
    let folder = Folder::with(&[("kb.eca", "p.")]);
    for (goal, expected) in [
        ("jsonGet(_J, [a, \"b\", 1], X)", "X = 20\n"),
        ("jsonGet(_J, [a, b, I], X)", "I = 0, X = 10\nI = 1, X = 20\n"),
        ("jsonGet(_J, K, on)", "K = s\n"),
        ("jsonGet(_J, 7, X), \\+ jsonGet(_J, 7, true)", "X = \"true\"\n"),
        (
            "jsonGet(_J, n, 1, X), jsonGet(_J, [s, t], 2, Y), jsonGet(_J, s, 3, Z)",
            "X = 1, Y = 2, Z = \"on\"\n",
        ),
        ("jsonGet(_J, [a, b, -1], _) ; jsonGet(_J, [a, b, c], _)", "false\n"),
        ("jsonGet(_J, a, _A), jsonText(_A, T)", "T = \"{\\\"b\\\":[10,20]}\"\n"),
    ] {
        let run = folder.eca(&["query", "kb.eca", "--goal", &format!("{payload}, ({goal})")]);
        assert_eq!(run.stdout, expected, "{goal}: {}", run.stderr);
    }
    folder.write("kb.eca", "p(J, X) :- jsonGet(J, a, X).");
    for target in ["prolog", "prova"] {
        assert!(folder.eca(&["convert", "kb.eca", "--to", target]).stderr.contains("jsonGet/3"));
    }
}

#[test]
fn what_an_event_holds_is_never_evaluated() {
    let rules = "double(X) = Y :- Y is 2 * X.
        copy(X, L) :- findall(Y, Y = X, L).
        wrap(X, Y) :- once(Y = w(X, double(1))).
        eca(occurs(e(X), _), (Y = X, Z = [Y, double(2)]), sendMessage(part, Z)).
        eca(occurs(e(X), _), (copy(X, L), wrap(X, W)), sendMessage(meta, [L, W])).
        eca((Y = X, occurs(e(X), _)), _, sendMessage(early, Y)).";
    let folder = Folder::with(&[("kb.eca", rules)]);
    for data in ["double(21)", "java.lang.Math.abs(-1)"] {
        let events = format!("{{\"event\": \"e({data})\"}}");
        let sent = folder.eca_with_input(&["replay", "kb.eca", "--events", "-"], &events).success();
        assert_eq!(sent, format!("part <- [{data},4]\nmeta <- [[{data}],w({data},2)]\nearly <- {data}\n"));
    }
}
