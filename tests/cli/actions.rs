//! Complex actions, and that the calculus, the algebra and actions mean the same in every format.

use std::process::Command;

use crate::common::Folder;

const RULES: &str =
    "integrity(or(duty(ann), duty(bob))). integrity(not(p(banned))). :- add(roster, duty(ann)).
    put(X) :- add(u, p(X)). all(L) :- findall(X, p(X), L). both(X, Y) :- and(put(X), put(Y)).
    xor(mine, too, really).";

const ACTIONS: [(&str, &str); 13] = [
    ("sequence(put(1), put(2), put(3))", "L = [1,2,3]\n"),
    ("concurrent(put(2), both(1, 3))", "L = [2,1,3]\n"),
    ("not(sequence(put(1), sendMessage(a, lost), fail))", "L = []\n"),
    ("catch(and(put(1), or(sequence(put(2), throw(up)))), up, true), or(put(3))", "L = [3]\n"),
    ("or(sequence(put(1), fail), (put(2), fail), put(3), put(4))", "L = [3]\n"),
    ("not(xor((put(1), fail), fail))", "L = []\n"),
    ("sequence(put(1), xor((put(2), sendMessage(a, lost), fail), put(3)), put(4))", "L = [1,3,4]\n"),
    ("or(put(banned), put(2))", "L = [2]\n"),
    ("not(sequence(put(1), remove(roster)))", "L = []\n"),
    ("sequence(and(remove(roster), put(1)), or(put(2)), add(roster, duty(bob)))", "L = [1,2]\n"),
    ("sequence(member(_X, [1, 2, 3]), _X > 1, put(_X))", "L = [2]\n"),
    ("sequence(xor(mine, _X, _), put(_X)), not(xor(true, true, true))", "L = [too]\n"),
    ("_G =.. [and, put(1), put(2)], call(_G, put(3))", "L = [1,2,3]\n"),
];

fn asking(goal: &str) -> Folder {
    Folder::with(&[("kb.eca", &format!("{RULES}\n?- {goal}, all(L)."))])
}

#[test]
fn an_action_is_all_or_nothing_and_a_choice_takes_the_first_that_works() {
    for (goal, expected) in ACTIONS {
        assert_eq!(asking(goal).eca(&["query", "kb.eca"]).success(), expected, "{goal}");
    }
    let many = format!("sequence({}put(1))", "true, ".repeat(100));
    assert_eq!(asking(&many).eca(&["query", "kb.eca"]).success(), "L = [1]\n");
}

#[test]
#[ignore = "needs swipl"]
fn actions_do_the_same_in_prolog() {
    for (goal, expected) in ACTIONS {
        let folder = asking(goal);
        folder.eca(&["convert", "kb.eca", "--to", "prolog", "-o", "kb.pl"]).success();
        let mut swipl = Command::new("swipl");
        swipl.args(["-f", "none", "-g", "eca_queries", "-t", "halt", "kb.pl"]).current_dir(folder.path(""));
        let output = swipl.output().unwrap();
        let [stdout, stderr] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        assert_eq!((stdout.as_str(), stderr.as_str()), (expected, ""), "{goal}");
    }
}

#[test]
fn check_sees_the_calls_inside_an_action() {
    let folder =
        Folder::with(&[("kb.eca", "go(1). eca(go(X), sequence(println(X), or(missing(X), println(no)))).")]);
    let run = folder.eca(&["check", "kb.eca"]);
    let report = run.stdout + &run.stderr;
    assert!(
        report.contains("missing/1") && !report.contains("sequence/2") && !report.contains("or/2"),
        "{report}"
    );
}

const CONTRACT: &str = "
    :- history([down/1, up/1]).
    :- strict(false).
    :- horizon(hours(1)).
    initially(quiet). planned(up(web), 3).
    initiates(down(S), out(S), _). terminates(up(S), out(S), _). initiates(overdue(S), late(S), _).
    trajectory(out(S), Start, downtime(S), T, T - Start).
    happens(overdue(S), T) :- valueAt(downtime(S), T, seconds(3)).
    holdsAt(calm, T) :- holdsAt(quiet, T), not(holdsAt(out(web), T)).
    eca(holdsAt(late(S), _), sendMessage(late, S)).
    eca(within(9, sequence(down(S), [up(S)])), mvi(out(S), I), sequence(add(log, seen(S)), sendMessage(out, I))).
    eca(timeout(down(S), up(S), 2), _, or((sendMessage(lost, S), fail), concurrent(sendMessage(slow, S)))).
    eca(_, event(neg(down(db), [down(S), up(S)]), _), fail, true, _, xor(fail, and(sendMessage(else, S)))).
    eca(periodic(2, [down(S), up(S)]), planning(not(holdsAt(out(S), 4))), (sendMessage(tick, S), or(true) ; fail)).
    eca(any(1, aperiodic(ping, [down(S), up(S)])), clipped(0, out(S), 99), sendMessage(ping, S)).
    eca(holdsInterval([down(S), up(S)], I, [down(db)]), _, (consume(eis(ping), last), sendMessage(pair, I))).
";

#[test]
fn xml_and_text_react_alike() {
    let events = [(1, "down(web)"), (2, "ping"), (7, "up(web)")]
        .map(|(time, event)| format!("{{\"time\": {time}, \"event\": \"{event}\"}}\n"))
        .concat();
    let folder = Folder::with(&[("kb.eca", CONTRACT), ("events.jsonl", &events)]);
    let replay = |file| folder.eca(&["replay", file, "--events", "events.jsonl", "--until", "9"]).success();
    let expected = replay("kb.eca");
    for message in [
        "late <- web",
        "out <- [1,7]",
        "slow <- web",
        "else <- web",
        "tick <- web",
        "ping <- web",
        "pair <- [1,7]",
    ] {
        assert!(expected.contains(message), "{message} is not in\n{expected}");
    }
    assert!(!expected.contains("lost"), "{expected}");
    for target in ["eca-ruleml", "ruleml"] {
        folder.eca(&["convert", "kb.eca", "--to", target, "-o", "kb.ruleml"]).success();
        assert_eq!(replay("kb.ruleml"), expected, "{target}");
    }
}
