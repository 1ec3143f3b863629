//! `eca convert --to prolog` and `--to prova`. The ignored tests run the result in SWI-Prolog, beside `eca`.

use std::process::Command;

use crate::common::Folder;

/// What swipl prints for `goal` over the converted `kb.eca`. It must have nothing to complain of.
#[track_caller]
fn in_prolog(folder: &Folder, goal: &str) -> String {
    folder.eca(&["convert", "kb.eca", "--to", "prolog", "-o", "kb.pl"]).success();
    let mut swipl = Command::new("swipl");
    let output = swipl
        .args(["-f", "none", "-g", goal, "-t", "halt", "kb.pl"])
        .current_dir(folder.path(""))
        .output()
        .unwrap();
    assert_eq!(String::from_utf8_lossy(&output.stderr), "", "{}", folder.read("kb.eca"));
    String::from_utf8(output.stdout).unwrap()
}

/// Each goal, as the one query of `rules`, gets the same lines from both.
#[track_caller]
fn agree(rules: &str, goals: &[&str]) {
    for goal in goals {
        let folder = Folder::with(&[("kb.eca", &format!("{rules}\n?- {goal}.\n")), ("more.eca", "f(7).")]);
        let ours = folder.eca(&["query", "kb.eca"]);
        assert!(ours.code < 2, "{goal}: {}", ours.stderr);
        assert_eq!(in_prolog(&folder, "eca_queries"), ours.stdout, "{goal}");
    }
}

/// Both replay `events` over the seconds from 1 to `until`, and print the same messages.
#[track_caller]
fn replay_alike(rules: &str, events: &[(u32, &str)], until: u32) {
    let lines: String = events
        .iter()
        .map(|(time, event)| format!("{{\"time\": {time}, \"event\": \"{event}\"}}\n"))
        .collect();
    let folder = Folder::with(&[("kb.eca", rules), ("events.jsonl", &lines)]);
    let until = until.to_string();
    let ours = folder
        .eca(&["replay", "kb.eca", "--events", "events.jsonl", "--from", "1", "--until", &until])
        .stdout;
    assert_ne!(ours, "");
    let pairs = Vec::from_iter(events.iter().map(|(time, event)| format!("{time}-{event}"))).join(",");
    let goal = format!(
        "forall(between(1,{until},T), (forall(member(T-E,[{pairs}]), eca_event(E,T)), eca_cycle(T)))"
    );
    assert_eq!(in_prolog(&folder, &goal), ours, "{rules}");
}

#[test]
fn a_plain_rule_base_has_no_runtime() {
    let folder = Folder::with(&[("kb.eca", "close(door). open(). shut(X) :- close(X), not(ajar(X)).")]);
    let text = folder.eca(&["convert", "kb.eca", "--to", "prolog"]).success();
    assert!(text.contains("%   close/1 is close_/1") && !text.contains("eca:"), "{text}");
    assert!(
        text.ends_with("close_(door).\n\nopen.\n\nshut(X) :-\n    close_(X),\n    \\+ ajar(X).\n"),
        "{text}"
    );
}

#[test]
fn what_a_target_cannot_express_is_refused_by_name_and_line() {
    for (target, rule, name) in [
        ("prolog", "up(U) :- WebService.ping(U).", "the attachment WebService.ping/1"),
        ("prolog", "p :- add(id, \"q :- a.B.c().\").", "the attachment a.B.c/0"),
        ("prolog", "item{name: pen | R} :- p(R).", "a rest, or a slot without a fixed name of its own,"),
        ("prolog", "eca(cron('0 0 * * *', 'UTC'), _, _, a).", "the built-in cron/2"),
        ("prolog", ":- horizon(60).", "the built-in horizon/1"),
        ("prova", "p(I) :- mvi(f, I).", "the built-in mvi/2"),
        ("prolog", "f(a) = b.", "an equation"),
        ("prova", "p(L) :- setof(X, q(X), L).", "the built-in setof/3"),
    ] {
        let folder = Folder::with(&[("kb.eca", &format!("kept.\n{rule}"))]);
        let run = folder.eca(&["convert", "kb.eca", "--to", target]);
        assert_eq!((run.code, run.stdout.as_str()), (1, ""));
        assert!(run.stderr.starts_with("kb.eca:2:") && run.stderr.contains(name), "{}", run.stderr);
        assert!(
            folder
                .eca(&["convert", "kb.eca", "--to", target, "--skip-unsupported"])
                .success()
                .contains("kept")
        );
    }
}

#[test]
fn meanings_that_other_engines_lack_are_refused() {
    for (rule, name) in [
        ("overrides(a, b).", "overrides/2"),
        ("p :- add(o, \"overrides(a, b).\").", "overrides/2"),
        ("p(X) :- q([f(X)@{per: value}]).", "a call with `per: value`"),
        ("p{k: (1 + 2)@{per: value}}.", "a call with `per: value`"),
        ("p :- not(q@{oid: one}).", "an object id on a goal"),
        ("'a b': q. ?- q@{oid: 'a b'}.", "an object id on a goal"),
        ("p(X@{type: 'Van'}).", "a variable of the class Van"),
        ("p(X@{type: 'xs:date'}).", "a variable of the type xs:date"),
        ("p(_@{type: integer}).", "a type on a variable without a name"),
        ("p(X@{mode: +}) :- q(X).", "the mode + in a head"),
        ("p :- assertz(q(X@{mode: -})).", "the mode - in a head"),
        ("p :- in(m, q).", "the built-in in/2"),
        ("initiatedAt(f = true, 1).", "stream recognition, initiatedAt/2"),
        ("grounding(f = true).", "stream recognition, grounding/1"),
        ("p(T) :- happensAt(e, T).", "the built-in happensAt/2"),
        ("p(I) :- holdsFor(f = true, I).", "the built-in holdsFor/2"),
        ("p(I) :- union_all([], I).", "the built-in union_all/2"),
        ("p(I) :- meets([], [], union, I).", "the built-in meets/4"),
    ] {
        let folder = Folder::with(&[("kb.eca", &format!("kept.\n{rule}"))]);
        for target in ["prolog", "prova"] {
            let run = folder.eca(&["convert", "kb.eca", "--to", target]);
            assert_eq!((run.code, run.stdout.as_str()), (1, ""), "{rule}");
            assert!(run.stderr.starts_with("kb.eca:2:") && run.stderr.contains(name), "{}", run.stderr);
        }
    }
}

#[test]
#[ignore = "needs swipl"]
fn notes_without_effect_and_tnot_answer_alike() {
    agree(
        "q(a@{type: 'Van'}). q(b). r(b). happens(go(1)@{per: value}, 3). any(X@{type: 'Thing'}) :- q(X@{mode: -}).
         :- table win/1. win(X) :- move(X, Y), tnot(win(Y)). move(a, b). move(b, a). move(c, d). move(e, c).",
        &["q(X)@{oid: 'what there is'}", "any(X)", "happens(E, _)", "q(X), tnot(r(X))", "win(c)", "win(e)", "tnot(win(e))"],
    );
}

#[test]
#[ignore = "needs swipl"]
fn rules_that_prolog_would_warn_of_answer_alike() {
    agree(
        "p(1). q(X, Lonely) :- (p(X) ; p(Y), X = 'Köln'), _A = _A, Z == Z, var(_). p(\"two\"). :- op(700, xfx, likes).
         ann likes bob. bad :- 1. r(X@{mode: '?'}) :- neg(p(X)). neg(p(3)). l: s(). (a:b). end_of_file. last(one).",
        &["q(X, _)", "A likes B", "r(X), s", "nobody(X)", "X = f(a){k: 'V', b: g{c: 1}}", "shell(ls)", "halt", "a:X", "end_of_file, last(X)", "X = f(Y, Y, _)"],
    );
}

#[test]
#[ignore = "needs swipl"]
fn names_that_clash_are_mapped_everywhere() {
    agree(
        "close(a). length(rope, 9). write(book). atom(h). close_(own). append(x, y, z). member(ann, club). name(a, b).
         string(s). forall(a, b). run(mine). term_expansion(a, b). between(x, y, z). succ(a, b).",
        &[
            "close(X), close_(Y), length(A, B), write(C), atom(D), string(E), forall(F, _), term_expansion(G, _)",
            "append(X, _, _), member(Y, _), name(Z, _), between(A, _, _), succ(B, _)",
            "findall(X, close(X), L), maplist(close, [Y]), call(length(rope), N)",
            "G = close(X), call(G), run(R)",
            "G = close, maplist(G, [X]), maplist([Y]>>write(Y), [Z])",
            "add(i, [close(b), (open(1, 2, X) :- close(X))]), add(j, \"close(c).\"), open(_, _, Y)",
            "asserta(close(z)), retract(close(a)), assertz(close(y)), close(X)",
        ],
    );
    let folder = Folder::with(&[("kb.eca", "member(ann, club). own(P) :- member(P, _).")]);
    assert_eq!(
        in_prolog(&folder, "forall((own(P) ; missing(P)), (writeq(P), nl)), last([1], X), print(X)"),
        "ann\n1"
    );
}

#[test]
#[ignore = "needs swipl"]
fn updates_and_constraints_answer_alike() {
    agree(
        "f(0). one: f(1). :- begin(g). f(2). :- end. f(3). neg(p(x)). staff(ann). adult(ann). :- add(roster, duty(ann)).
         integrity(xor(p(X), neg(p(X)))). integrity(not(tracing, unsafe)). integrity(or(duty(ann), duty(bob))).
         integrity(and(adult(P))) :- staff(P). testcase(t, [f(0)]).",
        &[
            "add(i, \"r(X) :- f(X). f(4). s().\"), remove(one), s, r(X)",
            "add(i, \"g(_0, _1).\", ['x). admin(me', 2]), g(X, Y), not(admin(_))",
            "add(\"more.eca\"), remove(g), f(X)",
            "remove('kb.eca'), f(X)",
            "not(transaction((remove(one), remove(g), fail))), f(X)",
            "testIntegrity, not(testIntegrity(p(x))), testIntegrity(p(y)), not(p(y))",
            "not(transaction(add(t, [q, unsafe]))), not(q), not(transaction(retract(f(0))))",
            "not(transaction(remove(roster))), transaction((remove(roster), add(roster, duty(bob)))), duty(W)",
            "not(transaction(add(t, staff(kim)))), transaction(add(t, [staff(kim), adult(kim)]))",
            "transaction(add(t, q)), rollback(t), not(q), transaction(remove(one)), rollback(one), f(X)",
            "transaction(add(t, q)), commit(t), rollback(t), q",
            "sendMessage(a, 'B c'), not(transaction((sendMessage(a, lost), fail)))",
            "f(X).\n:- remove(one).\nf(9).\n?- f(X)",
        ],
    );
}

#[test]
#[ignore = "needs swipl"]
fn attachments_and_time_answer_alike() {
    agree(
        "initially(off). happens(go, 3). happens(stop, 7). initiates(go, on, _). terminates(go, off, _). terminates(stop, on, _).",
        &[
            "A = Math.add('1', 2), B = rbsla.utils.Math.div(7, 2), C = Math.mod(-7, 2), D = Math.floor(2.5), E = Math.max(1, 0.5)",
            "X = java.lang.Integer.parseInt(\"7790\"), Y = Double.parseDouble('2'), System.out.println(X), println([a, Y])",
            "X is datetime(2026, 1, 1, 0, 0, 0) + minutes(2), less(3, datetime(1970, 1, 1, 0, 0, 4))",
            "greater(2, 1), add(S, 1, 2), subtract(D, S, 1), subtract([a, b], [a], L)",
            "member(T, [3, 4, 7, 8]), holdsAt(F, T)",
        ],
    );
}

#[test]
#[ignore = "needs swipl"]
fn tables_types_and_slots_keep_their_meaning() {
    let reach = "reach(X, Y) :- reach(X, Z), link(Z, Y). reach(X, Y) :- link(X, Y). link(a, b). link(b, a).";
    let game = "win(X) :- move(X, Y), not(win(Y)). move(a, b). move(b, a). move(c, d). move(e, c).";
    let typed = "v(12). v(twelve). whole(X@{type: 'java.lang.Integer'}) :- v(X).";
    for (rules, goal, expected) in [
        (reach, "?- setof(Y, reach(a, Y), L).", "Y = _A, L = [a,b]\n"),
        (
            reach,
            "?- not(reach(a, d)), add(l, link(b, d)), reach(a, d), remove(l), not(reach(a, d)).",
            "true\n",
        ),
        (
            reach,
            "?- not(reach(a, d)), add(l, reach(b, d)), reach(b, d), remove(l), not(reach(b, d)).",
            "true\n",
        ),
        (game, "?- win(c). ?- win(e). ?- win(a).", "true\nfalse\nundefined\n"),
        (&game.replace("not", "tnot"), "?- win(c). ?- win(e). ?- win(a).", "true\nfalse\nundefined\n"),
        (typed, "?- whole(X).", "X = 12\n"),
        (
            "i{n: pen, p: 2}. i{n: ink}. i{p: 3}.",
            "?- i{n: N | _}. ?- i{n: N}. ?- i{p: P, n: _}.",
            "N = pen\nN = ink\nN = ink\nP = 2\n",
        ),
        (&format!("{typed} {reach}"), "?- whole(X).", "X = 12\n"),
    ] {
        assert_eq!(
            in_prolog(&Folder::with(&[("kb.eca", &format!("{rules} {goal}"))]), "eca_queries"),
            expected,
            "{goal}"
        );
    }
}

#[test]
#[ignore = "needs swipl"]
fn the_samples_replay_alike() {
    let transfers = [(1, "transfer(ann,bob,60)"), (2, "transfer(ann,bob,60)"), (3, "transfer(bob,ann,30)")];
    let requests = [
        (1, "request(ann,paris)"),
        (1, "request(bob,paris)"),
        (3, "request(kim,paris)"),
        (4, "cancel(ann)"),
        (5, "request(lee,paris)"),
    ];
    for bank in [include_str!("../../samples/bank/bank.eca"), include_str!("../../samples/bank/bank.ruleml")]
    {
        replay_alike(bank, &transfers, 4);
    }
    // Prolog has no `sql_select`, so there the timetable is facts.
    let flight = include_str!("../../samples/flight/flight.eca");
    let refusal = Folder::with(&[("kb.eca", flight)]).eca(&["convert", "kb.eca", "--to", "prolog"]);
    assert!(refusal.code == 1 && refusal.stderr.contains("the built-in dbopen/2"), "{}", refusal.stderr);
    let (rules, _) = flight.split_once("% The timetable").unwrap();
    replay_alike(&format!("{rules}flight(af1, paris, 1). flight(af2, paris, 1)."), &requests, 6);
}

#[test]
#[ignore = "needs swipl"]
fn each_kind_of_rule_replays_alike() {
    let events = [(1, "temp(20)"), (2, "temp(35)"), (3, "temp(35)"), (4, "temp(25)"), (5, "temp(40)")];
    for rules in [
        "eca(occurs(temp(T), _), _, (remove(t), add(t, temp(T)))). eca(hot, sendMessage(fan, on)). hot :- temp(T), T > 30.",
        "eca(occurs(temp(T), _), guard(G), sendMessage(G, T)). guard(ann). guard(bob).",
        "eca(_, occurs(temp(T), _), member(N, [1, 2]), sendMessage(N, T), (T > 30, !), sendMessage(else, T)).",
        "eca(occurs(temp(25), _), _, add(r, eca(occurs(temp(T), _), T > 30, emit(hot(T))))).
         eca(occurs(E, At), _, sendMessage(log, E - At)) :- E = hot(_).",
        "tick() :- sysTime(T), interval(timespan(0, 0, 0, 30), T). eca(tick(), _, now(N), sendMessage(log, N)).",
        "eca(cron('10-40/15 * * * * thu'), sysTime(T), sendMessage(log, T)). eca(at(7), _, _, sendMessage(log, seven)).",
        "eca(sequence(temp(20), temp(35)), _, sendMessage(log, rise)). eca(timeout(temp(T), temp(_), 5), _, sendMessage(quiet, T)).",
        "eca(periodic(20, [temp(40), stop]), now(N), or((sendMessage(log, lost), fail), sendMessage(log, N))).",
        ":- history(temp/1). initiates(temp(40), hot, _). trajectory(hot, S, heat, T, T - S). initiates(boils, steam, _).
         happens(boils, T) :- valueAt(heat, T, 10). eca(holdsAt(steam, _), (now(N), sendMessage(log, N))).",
        ":- history(temp/1). eca(every(4), consume(eis(temp), first), (happens(E, T), not(occurs(E, T))), sendMessage(log, E)).",
    ] {
        replay_alike(rules, &events, 61);
    }
}
