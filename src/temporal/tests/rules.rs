//! Patterns and fluents in rules, on the clock and under a horizon.

use super::Run;
use crate::Receipt;

#[test]
fn a_deadline_passes_on_the_clock_alone_and_after_its_instants_events() {
    let mut run = Run::new("eca(timeout(order(O), payment(O), 10), _, say(unpaid(O))).");
    run.send(&[(0, "order(a)"), (0, "order(b)"), (0, "order(c)"), (0, "order(d)"), (0, "payment(d)")]);
    run.send(&[(9, "payment(a)"), (10, "other"), (10, "payment(b)"), (11, "payment(c)")]);
    assert_eq!(run.until(1_000_000_000).sent(), ["10: unpaid(c)"]);
}

#[test]
fn a_silence_is_noticed_and_a_period_ticks_until_it_is_closed() {
    let mut run = Run::new(
        "eca(timeout(beat, beat, 10), _, say(silence)).
         reminder(X) :- event(periodic(4, [open(X), close(X)]), _). eca(reminder(X), _, say(X)).",
    );
    run.send(&[(0, "beat"), (1, "open(door)"), (10, "beat"), (13, "close(door)")]);
    assert_eq!(run.until(100).sent(), ["5: door", "9: door", "20: silence"]);
}

#[test]
fn a_fluent_as_a_condition_fires_once_each_time_it_comes_to_hold() {
    let mut run = Run::new(
        ":- history([down/1, up/1]). initiates(down(S), out(S), _). terminates(up(S), out(S), _).
         trajectory(out(S), Start, lost(S), T, T - Start). happens(overdue(S), T) :- valueAt(lost(S), T, 5).
         initiates(overdue(S), late(S), _). terminates(up(S), late(S), _). eca(holdsAt(late(S), _), say(S)).",
    );
    run.send(&[(0, "down(web)"), (1, "down(db)"), (4, "up(db)"), (20, "up(web)"), (30, "down(web)")]);
    assert_eq!(run.until(60).sent(), ["6: web", "36: web"]);
}

#[test]
fn an_event_exactly_one_horizon_old_is_kept() {
    for (logout, expected) in [(9, 1), (10, 1), (11, 0)] {
        let mut run = Run::new(":- horizon(10). eca(sequence(login, logout), _, say(session)).");
        assert_eq!(run.send(&[(0, "login"), (logout, "logout")]).sent().len(), expected, "{logout}");
    }
    let mut run = Run::new(":- horizon(10).");
    let receipts = [91, 90, 89].map(|time| run.until(100).engine.send(&Run::event(time, "late")).unwrap());
    assert_eq!(receipts, [Receipt::Accepted, Receipt::Accepted, Receipt::TooLate]);
}

#[test]
fn nothing_of_one_off_keys_outlives_the_horizon() {
    let mut run = Run::new(
        ":- horizon(5). :- history([in/1, out/1]). initiates(in(U), here(U), _). terminates(out(U), here(U), _).
         eca(sequence(in(U), out(U)), holdsAt(here(U), _), true). eca(any(2, in(_)), _, true).",
    );
    let clauses = |run: &Run| {
        let kb = run.engine.machine.workspace.kb();
        kb.functors().into_iter().map(|it| kb.clauses(it).len()).sum::<usize>()
    };
    let baseline = clauses(run.send(&[(0, "in(stays)")]).until(100));
    for key in 100..300 {
        run.send(&[(key, &format!("in({key})")), (key + 1, &format!("out({key})"))]);
        assert!(clauses(&run) < baseline + 50);
    }
    assert_eq!(clauses(run.until(400)), baseline);
    assert_eq!(run.ask("mvi(F, I)"), "F = here(stays), I = [0,inf]");
    assert!(run.ask("holdsAt(here(stays), 50)").contains("50 is not retained"));
}

#[test]
fn counting_keeps_its_step_while_old_occurrences_expire() {
    let mut run = Run::new(":- horizon(7). eca(any(3, x), _, say(third)).");
    (1..=12).for_each(|time| _ = run.send(&[(time, "x")]));
    assert_eq!(run.sent(), ["3: third", "6: third", "9: third", "12: third"]);
}

#[test]
fn a_detected_event_takes_part_in_other_patterns() {
    let mut run = Run::new(
        r#"detect(e, T) :- event(sequence(a, b), T), add(eis(e), "occurs(e, _0).", [T]), consume(eis(a)), consume(eis(b)).
           eca(detect(e, _), _, true). eca(event(sequence(e, c), T), _, say(T)).
           occurs(both(X), T) :- occurs(left(X), T), occurs(right(X), T). eca(sequence(both(X), c), _, say(X))."#,
    );
    run.send(&[(1, "a"), (2, "b"), (3, "left(k)"), (3, "right(k)"), (4, "c")]);
    assert_eq!(run.sent(), ["4: [1,4]", "4: k"]);
}
