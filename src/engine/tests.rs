//! Rules and events beside what they send.

use parking_lot::Mutex;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;
use crate::Document;

/// Replays `events`, written `TIME TERM; ...`, from 1 until `until`. Gives the messages' contents and the problems.
fn replay(rules: &str, events: &str, until: i64) -> String {
    let seen = Arc::new(Mutex::new(Vec::new()));
    let (log, at) = (Arc::clone(&seen), |seconds| Timestamp::from_seconds(seconds).unwrap());
    let mut options = Options { start: at(1), chain_budget: 200, ..Options::default() };
    options.firing_timeout = Some(std::time::Duration::from_secs(1));
    options.observe(move |notice| match notice {
        Notice::Message(message) => log.lock().push(message.content.to_string()),
        Notice::Problem(problem) => log.lock().push(format!("[{}]", problem.code)),
        _ => {}
    });
    let mut engine = Engine::new(options);
    engine
        .load(&Document::parse("kb.eca", &format!("{rules}\nsay(X) :- sendMessage(log, X).")).unwrap())
        .unwrap();
    let mut lines = events.split(';').filter_map(|line| line.trim().split_once(' '));
    let sent = lines.try_for_each(|(time, event)| {
        engine.send(&Event::new(event.parse().unwrap()).at(time.parse().unwrap())).map(drop)
    });
    let failure = sent.and_then(|()| engine.advance_to(at(until))).err();
    seen.lock().iter().cloned().chain(failure.map(|error| error.to_string())).collect::<Vec<_>>().join(" ")
}

#[track_caller]
fn assert_replays(cases: &[(&str, &str, &str)]) {
    for (rules, events, expected) in cases {
        assert_eq!(replay(rules, events, 6), *expected, "\n{rules}\n{events}");
    }
}

#[test]
fn each_solution_of_the_condition_is_an_attempt() {
    let with = |parts: &str| format!("c(1). c(2). c(3). eca(_, occurs(go(E), _), {parts}).");
    assert_replays(&[
        (&with("c(X), say(E-X), _, say(none)"), "1 go(a)", "a-1 a-2 a-3"),
        (&with("c(X), say(X), (X > 1, !), say(none)"), "1 go(a); 1 go(b)", "2 2"),
        (&with("c(X), say(X), (X =:= 2 -> ! ; true), say(none)"), "1 go(a)", "1 2"),
        (&with("c(X), (say(X), !), _, say(none)"), "1 go(a)", "1 2 3"),
        (&with("c(X), say(X), X > 5, say(none(E))"), "1 go(a)", "none(a)"),
        (&with("c(X), (say(X), Y is 1 // (X - 1), Y > 0), _, say(none)"), "1 go(a)", "[rule-fault] 2"),
        (&with("throw(x), say(E), _, say(none)"), "1 go(a)", "[rule-fault] none"),
        (&with("fail, say(E), _, (say(half), fail)"), "1 go(a)", ""),
        (&with("c(X), (X > 1 -> say(X) ; repeat, fail), !, say(E)"), "1 go(a)", "[rule-fault] 2"),
        (
            &with("c(X), add(m, taken(X)), (say(E-X), !), _). integrity(not(taken(1))"),
            "1 go(a)",
            "[rolled-back] a-2",
        ),
        (&with("fail, say(E), _, say(none)"), "", ""),
    ]);
}

#[test]
fn an_event_rule_runs_once_for_each_new_match() {
    assert_replays(&[
        ("eca(occurs(a, T), _, say(T)).", "1 a; 1 a; 2 b; 3 a", "1 1 3"),
        ("occurs(a, 0). eca(seen, _, say(a)). seen :- occurs(a, _).", "1 a; 2 b; 3 a", "a a a"),
        (
            "eca((occurs(a(X), _), occurs(b(X), T)), _, say(X-T)).",
            "1 a(1); 2 b(2); 3 b(1); 4 a(2); 5 b(1)",
            "1-3 2-2 1-5",
        ),
        (
            "eca((occurs(a(X), _), ready), _, say(X)). eca(occurs(on, _), _, add(r, ready)). eca(occurs(off, _), _, remove(r)).",
            "1 a(1); 2 on; 3 a(2); 4 off; 5 a(3); 6 on",
            "1 2 3",
        ),
        (
            "eca((occurs(a(X), _), not(occurs(b(X), _))), _, say(X)). eca(occurs(c, _), _, consume(eis(b))).",
            "1 b(1); 2 a(1); 3 a(2); 4 c",
            "2 1",
        ),
        (
            "eca((occurs(a(X), _), consume(a(X))), _, fail). eca(occurs(b, _), occurs(a(X), _), say(X)).",
            "1 a(1); 2 b",
            "",
        ),
        ("job(1). job(1). eca(retract(job(X)), _, say(X)).", "", "1 1"),
        ("eca(occurs(b, _), _, add(r, eca(occurs(a, T), _, say(T)))).", "1 a; 2 b; 3 a", "1 3"),
        (
            "eca(big(X), _, say(X)). eca(occurs(b, _), _, add(r, (big(X) :- occurs(a(X), _), X > 1))).",
            "1 a(2); 2 b; 3 a(1); 4 a(3)",
            "2 3",
        ),
        (
            "eca(occurs(a, _), _, (say(one), emit(b))). eca(occurs(b, T), _, say(T)). eca(occurs(a, _), _, say(two)).",
            "2 a",
            "one two 2",
        ),
        ("eca(occurs(a, _), _, remove(second)). second: eca(occurs(a, _), _, say(no)).", "1 a", ""),
        ("watch(a). watch(b). eca(occurs(E, _), _, say(E)) :- watch(E).", "1 a; 2 c; 3 b", "a b"),
        (
            "eca(event(sequence(a(X), b(X)), T), _, say(X-T)).",
            "1 a(p); 2 a(q); 3 b(q); 4 b(p); 5 b(p)",
            "q-[2,3] p-[1,4]",
        ),
        ("eca(event(periodic(2, [a, z]), [T, _]), now(N), say(T-N)).", "1 a; 6 z", "3-3 5-5"),
        ("goal(occurs(a, _)). eca((goal(G), G), _, say(hit)).", "1 a; 2 b; 3 a", "hit hit"),
    ]);
}

#[test]
fn a_production_rule_runs_once_for_each_new_solution() {
    const SET: &str = "eca(occurs(set(F), _), _, (remove(s), add(s, F))).";
    assert_replays(&[
        (
            &format!("{SET} eca((t(X), X > 5), say(X))."),
            "1 set(t(9)); 2 set(t(9)); 3 set(t(1)); 4 set(t(9)); 5 set(t(8))",
            "9 9 8",
        ),
        (
            &format!("{SET} eca(not(up), say(down))."),
            "1 set(up); 2 set(other); 3 set(more); 4 set(up); 5 set(other)",
            "down down down",
        ),
        ("free(s). waits(a). waits(b). eca((free(S), waits(P)), (retract(free(S)), say(P))).", "", "a"),
        ("c(1). c(2). eca(_, _, c(X), say(X), !, say(none)).", "", "1"),
        ("c(1). c(2). eca(_, _, c(X), X > 5, _, say(none)).", "", "none"),
        (
            "n(0). eca((n(N), N < 100), (M is N + 1, retract(n(N)), assertz(n(M)))). eca(n(100), say(done)).",
            "",
            "done",
        ),
        ("late :- now(T), T mod 3 =\\= 0. eca(late, (now(T), say(T))).", "", "1 4"),
    ]);
}

#[test]
fn time_parts_and_short_forms() {
    assert_replays(&[
        ("eca(_, _, _, (now(T), say(T)), _, _).", "", "1 2 3 4 5 6"),
        ("eca(every(3), occurs(a, T), _, say(T)).", "1 a; 3 a", "1 3 1 3"),
        ("eca(at(4), _, now(T), say(T)). eca(occurs(a, _), _, say(a)).", "4 a", "a 4"),
        ("even :- now(T), T mod 2 =:= 0. eca(even, _, now(T), say(T)).", "", "2 4 6"),
        ("eca(occurs(a(X), _), X > 1, say(X), X < 3).", "1 a(1); 2 a(2); 3 a(3)", "2"),
        ("eca(every('2S'), now(T), say(T)).", "", "2 4 6"),
        ("everyMinute :- now(5). eca(everyMinute, _, now(T), say(T), _, _).", "", "5"),
        ("eca(neg(every(2)), _, now(T), say(T), _, _).", "", "1 3 5"),
        ("eca(at(2), _, _, add(r, eca(every(2), _, now(T), say(T)))). eca(at(5), _, _, remove(r)).", "", "4"),
        ("eca(occurs(a, T), D is T + 2, add(r, eca(at(D), _, _, say(D)))).", "1 a; 3 a", "3 5"),
    ]);
}

#[test]
fn a_bad_schedule_and_a_runaway_chain_are_errors_at_the_rule() {
    let error = replay("\neca(cron('61 * * * *'), _, _, say(x)).", "", 6);
    assert!(error.starts_with("kb.eca:2:1: error[bad-schedule]") && error.contains("61"), "{error}");
    let rules = "a: eca(occurs(a, _), _, emit(b)). b: eca(occurs(b, _), _, emit(a)). watcher: eca(occurs(a, _), _, true).";
    let error = replay(rules, "1 a", 6);
    assert!(error.starts_with("kb.eca:1:1: error[runaway-chain]: stopped a chain of 200 firings that keep waking each other: a, b\n"), "{error}");
}

#[test]
fn ids_remove_duplicates_and_a_retraction_withdraws_one_occurrence() {
    let mut engine = Engine::new(Options::default());
    let event = |time| Event::new("a".parse().unwrap()).at(Timestamp::from_seconds(time).unwrap());
    let events = [
        event(1).with_id("k"),
        event(2).with_id("k"),
        event(3),
        event(1).with_id("k").retracted(),
        event(9).retracted(),
    ];
    let receipts = events.map(|event| engine.send(&event).unwrap());
    assert_eq!(
        receipts,
        [
            Receipt::Accepted,
            Receipt::Duplicate,
            Receipt::Accepted,
            Receipt::Accepted,
            Receipt::NothingToRetract
        ]
    );
    assert_eq!(engine.query(&"findall(T, occurs(a, T), _L), _L = [3]".parse().unwrap()).unwrap().len(), 1);
    assert!(engine.send(&Event::new("a(X)".parse().unwrap())).is_err());
}

const DERIVED: &str = "
    eca(occurs(put(F), _), not(F), assertz(F)).
    eca(occurs(take(F), _), _, retractall(F)).
    both(X) :- p(X), q(X).
    lacks(X) :- not(q(X)).
    first(X) :- p(X), !.
    either(X) :- ( p(X) -> true ; r(X, _) ).
    reach(X, Y) :- r(X, Y), X < Y.
    reach(X, Y) :- r(X, Z), X < Z, reach(Z, Y).
    any(_).
    paired(X, L) :- p(X), findall(Y, r(X, Y), L).";

const CONDITIONS: &[&str] = &[
    "(both(X), Y = 0)",
    "(p(X), lacks(X), Y = 0)",
    "(lacks(X), p(X), Y = 0)",
    "(first(X), q(Y))",
    "(either(X), q(Y))",
    "(q(Y), either(Y), p(X))",
    "reach(X, Y)",
    "(r(X, Y), r(Y, X))",
    "(any(X), not(p(X)), r(X, Y))",
    "paired(X, Y)",
    "((p(X) ; q(X)), r(X, Y), not((r(Y, _Z), p(_Z))))",
    "(p(X), !, q(Y))",
];

proptest! {
    #![proptest_config(ProptestConfig { cases: 40, rng_seed: RngSeed::Fixed(5), failure_persistence: None, ..ProptestConfig::default() })]

    /// The plain twin proves the whole condition after each event, and reports the solutions that were not there before.
    #[test]
    fn waking_by_deltas_agrees_with_proving_everything(steps in prop::collection::vec((0..3u8, 0..3usize, 1..4u8, 1..4u8), 1..30)) {
        let sent = Arc::new(Mutex::new(Vec::new()));
        let (mut options, log) = (Options::default(), Arc::clone(&sent));
        options.observe(move |notice| match notice {
            Notice::Message(message) => log.lock().push(message.to_string()),
            other => panic!("{other:?}"),
        });
        let rules = CONDITIONS.iter().enumerate().map(|(n, condition)| format!("\neca({condition}, sendMessage({n}, X/Y))."));
        let mut engine = Engine::new(options);
        engine.load(&Document::parse("kb.eca", &(DERIVED.to_owned() + &rules.collect::<String>())).unwrap()).unwrap();
        let mut before = std::collections::BTreeSet::new();
        for (verb, kind, a, b) in steps {
            let fact = &[format!("p({a})"), format!("q({a})"), format!("r({a},{b})")][kind];
            engine.send(&Event::new(format!("{}({fact})", if verb == 0 { "take" } else { "put" }).parse().unwrap())).unwrap();
            let mut now = std::collections::BTreeSet::new();
            for (n, condition) in CONDITIONS.iter().enumerate() {
                let answers = engine.query(&format!("{condition}, S = X/Y").parse().unwrap()).unwrap();
                now.extend(answers.iter().map(|answer| format!("{n} <- {}", answer.get("S").unwrap())));
            }
            let mut fired = std::mem::take(&mut *sent.lock());
            fired.sort();
            prop_assert_eq!(fired, now.difference(&before).cloned().collect::<Vec<_>>());
            before = now;
        }
    }
}
