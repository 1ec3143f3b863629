//! Recognition inside a rule base with ECA rules.

use proptest::prelude::*;

use super::random::{END, PLANT, standing, streams, with_all_units};
use super::*;
use crate::temporal::tests::{Run, seeded};

const DOORS: &str = "
    initiatedAt(open(D) = true, T) :- happensAt(push(D), T).
    terminatedAt(open(D) = true, T) :- happensAt(shut(D), T).
    fi(open(D) = true, open(D) = stuck, 10).
    dynamicDomain(door(_)). grounding(push(D)) :- door(D).
    grounding(open(D) = true) :- door(D). grounding(open(D) = stuck) :- door(D).
    eca(occurs(start(open(D) = V), T), _, say(start(D, V, T))).
    eca(happensAt(end(open(D) = true), T), _, say(end(D, T))).";

#[test]
fn starts_and_ends_fire_rules_once_their_instant_is_over() {
    let mut run = Run::new(DOORS);
    run.send(&[
        (1, "push(a)"),
        (2, "push(b)"),
        (2, "shut(b)"),
        (3, "shut(b)"),
        (4, "push(c)"),
        (6, "shut(c)"),
    ])
    .until(30);
    let expected =
        ["1: start(a,true,1)", "4: start(c,true,4)", "6: end(c,6)", "11: start(a,stuck,11)", "11: end(a,11)"];
    assert_eq!(run.sent(), expected);
    assert_eq!(run.ask("holdsAt(open(D) = V, 5)"), "D = a, V = true ; D = c, V = true");
    assert_eq!(run.ask("holdsFor(open(a) = V, I)"), "V = stuck, I = [(12,inf)] ; V = true, I = [(2,12)]");
    assert_eq!(run.ask("mvi(open(c) = true, I), happensAt(end(open(c) = _), T)"), "I = [4,6], T = 6");
}

#[test]
fn a_late_event_corrects_the_history_and_fires_for_what_is_new() {
    let mut run = Run::new(DOORS);
    run.send(&[(5, "push(a)")]).until(8).send(&[(3, "push(a)")]).until(9);
    assert_eq!(run.sent(), ["5: start(a,true,5)", "8: start(a,true,3)"]);
    run.engine.send(&Run::event(3, "push(a)").retracted()).unwrap();
    assert_eq!(run.until(10).ask("occurs(start(_), T)"), "T = 5");
}

#[test]
fn a_rule_base_that_cannot_be_recognised_does_not_start() {
    let mut run = Run::new("holdsFor(g = true, I) :- holdsFor(g = true, I). grounding(g = true).");
    assert!(run.engine.settle().unwrap_err().to_string().starts_with("kb.eca:1:1"));
}

proptest! {
    #![proptest_config(seeded(40))]

    /// A new clause makes the recognizer start again from what the rule base holds, as a restart does.
    #[test]
    fn the_history_agrees_with_one_window_whenever_recognition_starts_again(
        stream in streams(), restarts in proptest::collection::vec(1..END, 0..4), has_horizon: bool,
    ) {
        let stream = with_all_units(stream);
        let mut run = Run::new(&format!("{PLANT}{}", if has_horizon { ":- horizon(12)." } else { "" }));
        for time in 1..=END {
            run.until(time);
            for record in stream.iter().filter(|it| it.arrival == time) {
                let event = Run::event(record.time, &record.fields);
                run.engine.send(&if record.adds { event } else { event.retracted() }).unwrap();
            }
            if restarts.contains(&time) {
                prop_assert_eq!(run.ask("add(more, p(nothing = true))"), "true");
            }
        }
        let expected = windows(PLANT, &standing(&stream), Settings { from: -1, ..settings(END + 1, Some(END + 1)) }, END).remove(0);
        for time in if has_horizon { END - 10 } else { 1 }..=END {
            let holding = expected.iter().filter(|it| crate::temporal::intervals::covers(it.1, time)).map(|it| format!("F = ({})", it.0));
            let found = run.until(END).ask(&format!("holdsAt(F, {time})"));
            let found: BTreeSet<String> = found.split(" ; ").filter(|&it| it != "false" && !it.contains("near") && !it.contains("seen")).map(String::from).collect();
            prop_assert_eq!(found, holding.collect(), "at {}", time);
        }
    }
}
