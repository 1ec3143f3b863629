use proptest::prelude::*;

use super::{Run, answer_set, seeded};
use crate::solve::tests::Session;

/// Each is a part of a theory. `@` marks the predicates that the plain twin defines for itself.
const LAWS: &[&str] = &[
    "initially(lit(1)). initially(count(0)). initially(at(1, home)).",
    "initiates(on(K), lit(K), _). terminates(off(K), lit(K), _).",
    "initiates(flip(K), lit(K), T) :- not(@holdsAt(lit(K), T)). terminates(flip(K), lit(K), T) :- @holdsAt(lit(K), T).",
    "terminates(reset, lit(_), _). initiates(reset, count(0), _). terminates(reset, count(N), _) :- N > 0.",
    "initiates(on(_), count(M), T) :- @holdsAt(count(N), T), N < 3, M is N + 1.
     terminates(on(_), count(N), T) :- @holdsAt(count(N), T), N < 3.",
    "initiates(on(K), at(K, work), _). initiates(off(K), at(K, home), _).
     terminates(on(K), at(K, Place), _) :- Place \\= work. terminates(off(K), at(K, Place), _) :- Place \\= home.",
    "initiates(flip(K), flagged(K), _) :- marked(K). terminates(off(K), flagged(K), T) :- @happens(on(K), T).",
    "@happens(off(K), T) :- ?@happens(flip(K), Earlier), T is Earlier + 2, marked(K).",
    "@happens(reset, T) :- @happens(on(2), T), @holdsAt(bright, T).",
    "@holdsAt(bright, T) :- @holdsAt(lit(1), T), not(@holdsAt(lit(2), T)).",
    "trajectory(lit(K), Start, burnt(K), T, 2 * (T - Start)). @happens(off(K), T) :- @valueAt(burnt(K), T, 6).",
    "initiates(reset, welcome(_), _). terminates(off(K), welcome(K), _).",
];

/// The axioms over whole seconds. Every time is bound when it is asked about, so the recursion goes back in time.
const AXIOMS: &str = "
    :- table plain_holdsAt/2, plain_happens/2.
    fluent(F) :- member(K, [1, 2]), member(F, [lit(K), flagged(K), at(K, home), at(K, work), welcome(K)]).
    fluent(count(N)) :- between(0, 3, N).
    before(T, Earlier) :- Last is T - 1, between(0, Last, Earlier).
    plain_holdsAt(F, T) :- fluent(F), initially(F), not(plain_clipped(0, F, T)).
    plain_holdsAt(F, T) :- fluent(F), before(T, T1), plain_happens(E, T1), initiates(E, F, T1), not(plain_clipped(T1, F, T)).
    plain_clipped(T1, F, T2) :- before(T2, T), T1 =< T, plain_happens(E, T), terminates(E, F, T).
    plain_valueAt(Q, T, V) :-
        before(T, Start), trajectory(F, Start, Q, T, Value), V =:= Value, member(F, [lit(1), lit(2)]),
        not(plain_holdsAt(F, Start)), forall(( After is Start + 1, between(After, T, Then) ), plain_holdsAt(F, Then)).
";
const FLUENTS: &str =
    "member(F, [lit(_), count(_), at(_, _), at(1, _), flagged(_), bright, welcome(1), welcome(2)])";

fn theory(laws: &[&str], is_plain: bool) -> String {
    let text = laws.join("\n");
    match is_plain {
        true => text.replace('?', "before(T, Earlier), ").replace('@', "plain_") + AXIOMS,
        false => text.replace(['?', '@'], ""),
    }
}

fn event() -> impl Strategy<Value = &'static str> {
    prop::sample::select(vec!["on(1)", "on(2)", "off(1)", "off(2)", "flip(1)", "flip(2)", "reset"])
}

fn fact() -> impl Strategy<Value = String> {
    prop_oneof![
        8 => (event(), 0..12).prop_map(|(event, time)| format!("happens({event}, {time})")),
        1 => (1..3).prop_map(|key| format!("marked({key})")),
    ]
}

/// Runs a goal and keeps its updates.
fn commit(session: &mut Session, goal: &str) {
    let machine = &mut session.machine;
    machine.reset();
    let goal = machine.heap.load_term(&goal.parse().unwrap());
    machine.provable(goal).unwrap();
    machine.workspace.take_delta();
}

proptest! {
    #![proptest_config(seeded(48))]

    #[test]
    fn the_index_follows_the_axioms_through_arrivals_retractions_and_rollbacks(
        laws in prop::sample::subsequence(LAWS, 5..=LAWS.len()),
        steps in prop::collection::vec((fact(), 0..8_usize), 1..24),
    ) {
        let (mut session, mut facts) = (Session::new(&theory(&laws, false)), Vec::new());
        let everything = format!("between(0, 16, T), {FLUENTS}, holdsAt(F, T)");
        for (number, (fact, kind)) in steps.iter().enumerate() {
            match kind {
                0 | 1 if !facts.is_empty() => commit(&mut session, &format!("retract({})", facts.remove(number % facts.len()))),
                2 => commit(&mut session, &format!("transaction((assertz({fact}), ignore(mvi(_, _)), fail))")),
                _ => {
                    commit(&mut session, &format!("assertz({fact}), ignore(holdsAt(lit(_), {}))", kind * 2));
                    facts.push(fact.clone());
                }
            }
            if number % 8 != 7 && number + 1 < steps.len() {
                continue;
            }
            let stated: String = facts.iter().map(|fact| format!("\n{}.", fact.replace("happens", "plain_happens"))).collect();
            let mut plain = Session::new(&(theory(&laws, true) + &stated));
            let expected = answer_set(&plain.ask(&everything.replace("holdsAt", "plain_holdsAt")));
            prop_assert_eq!(&answer_set(&session.ask(&everything)), &expected);
            let inside = format!("between(0, 16, T), {FLUENTS}, mvi(F, [_S, _E]), _S < T, T =< _E");
            prop_assert_eq!(&answer_set(&session.ask(&inside)), &expected);
            prop_assert_eq!(session.ask(&format!("{FLUENTS}, mvi(F, [_, T]), mvi(F, [T, _])")), "false");
            let events = "between(0, 16, T), @happens(E, T)";
            prop_assert_eq!(answer_set(&session.ask(&events.replace('@', ""))), answer_set(&plain.ask(&events.replace('@', "plain_"))));
        }
    }

    #[test]
    fn a_horizon_changes_nothing_within_it(
        laws in prop::sample::subsequence(&LAWS[..LAWS.len() - 1], 5..LAWS.len()),
        steps in prop::collection::vec((event(), 0..4_i64, 0..4_i64), 1..40),
    ) {
        let rules = theory(&laws, false) + "\n:- history([on/1, off/1, flip/1, reset/0]). marked(1).";
        let (mut bounded, mut whole) = (Run::new(&format!(":- horizon(5). {rules}")), Run::new(&rules));
        let mut clock = 10;
        for (event, pause, delay) in steps {
            clock += pause;
            let state = format!("between({}, {}, T), {FLUENTS}, holdsAt(F, T) ; mvi(lit(K), [S, E]), E > {clock}", clock - 5, clock + 3);
            let [found, expected] = [&mut bounded, &mut whole].map(|run| run.until(clock).send(&[(clock - delay, event)]).ask(&state));
            prop_assert_eq!(answer_set(&found), answer_set(&expected));
        }
        prop_assert_eq!(bounded.until(clock + 50).ask("clause(happens(_, _), true) ; occurs(_, _)"), "false");
    }
}

proptest! {
    #![proptest_config(seeded(60))]

    /// The twin reads the clock, so it is proved whole at each tick.
    #[test]
    fn a_rule_that_follows_fluents_fires_as_if_it_were_proved_each_tick(
        laws in prop::sample::subsequence(&LAWS[..LAWS.len() - 1], 5..LAWS.len()),
        steps in prop::collection::vec((event(), 1..4_i64, 0..4_i64), 1..25),
    ) {
        let rules = theory(&laws, false) + "\n:- history([on/1, off/1, flip/1, reset/0]). marked(1).";
        let condition = "holdsAt(lit(K), _), not(holdsAt(flagged(K), _)), counted(N)";
        let mut fast = Run::new(&format!("{rules} counted(N) :- holdsAt(count(N), _). eca(({condition}), say(K-N))."));
        let mut plain = Run::new(&format!(
            "{rules} counted(N) :- holdsAt(count(N), _). seen(K, N) :- now(_), {condition}.
             eca(every(1), _, seen(K, N), ( before(K-N) -> true ; say(K-N) ), _, _).
             eca(every(1), _, findall(before(K-N), seen(K, N), All), ( remove(past), add(past, All) ), _, _)."
        ));
        let mut clock = 5;
        for (event, pause, delay) in steps {
            clock += pause;
            for run in [&mut fast, &mut plain] {
                run.until(clock).send(&[(clock - delay, event)]);
            }
        }
        let [found, expected] = [fast, plain].map(|mut run| answer_set(&run.until(clock + 8).sent().join(" ; ")));
        prop_assert_eq!(found, expected);
    }
}
