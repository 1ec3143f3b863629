//! Small rule bases, with the results that RTEC gives for them.

use super::*;

const SWITCH: &str = "
    initiatedAt(f = true, T) :- happensAt(on, T).
    terminatedAt(f = true, T) :- happensAt(off, T).
    grounding(f = true).";

fn each_window(rules: &str, stream: &str, settings: Settings, until: i64) -> Vec<String> {
    windows(&format!("{SWITCH}\n{rules}"), &records(stream), settings, until).iter().map(shown).collect()
}

fn whole(rules: &str, stream: &str) -> String {
    each_window(rules, stream, settings(40, Some(40)), 40).concat()
}

#[test]
fn an_interval_starts_after_its_initiation_and_termination_wins() {
    assert_eq!(whole("", "on@3 on@5 off@7 on@10 off@10 on@40"), "f=true (4,8)");
    let ticking = Settings { tick: 40, ..settings(200, Some(200)) };
    assert_eq!(each_window("", "on@40 off@130", ticking, 200), ["f=true (80,160)"]);
    assert_eq!(each_window("", "on@200", ticking, 400), ["", ""]);
}

#[test]
fn only_a_named_value_ends_another() {
    let rules = "initiatedAt(g = V, T) :- happensAt(set(V), T). grounding(g = a). grounding(g = b).";
    assert_eq!(whole(rules, "set(a)@1 set(c)@3 set(b)@5 set(a)@9 set(b)@9"), "g=a (2,6); g=b (6,10)");
}

#[test]
fn deadlines_end_a_value_unless_renewed() {
    let rules = "fi(f = true, f = false, 5). grounding(f = false).";
    assert_eq!(whole(rules, "on@2 on@4"), "f=false (8,41); f=true (3,8)");
    assert_eq!(whole(&format!("{rules} p(f = true)."), "on@2 on@7"), "f=false (13,41); f=true (3,13)");
    assert_eq!(whole(rules, "on@2 off@4"), "f=true (3,5)");
    assert_eq!(
        each_window(rules, "on@8", settings(10, Some(10)), 20),
        ["f=true (9,11)", "f=false (14,21); f=true (11,14)"]
    );
}

#[test]
fn a_window_cuts_the_intervals_that_rules_measure() {
    let rules = "grounding(long = true).
        holdsFor(long = true, I) :- holdsFor(f = true, F), findall((S, E), (member((S, E), F), E \\= inf, E - S > 8), I).";
    assert_eq!(whole(rules, "on@4 off@16"), "f=true (5,17); long=true (5,17)");
    assert_eq!(
        each_window(rules, "on@4 off@16", settings(10, Some(10)), 20),
        ["f=true (5,11)", "f=true (11,17)"]
    );
    let unwindowed = corrected(&format!("{SWITCH}{rules}"), &records("on@4 off@16"), 1, Some(0), 40);
    assert_eq!(shown(&unwindowed), "f=true (5,17); long=true (5,17)");
}

#[test]
fn allens_relations_select_and_combine() {
    let rules = |goal: &str| {
        format!(
            "collectIntervals(a = true). collectIntervals(b = true). grounding(r = true).
        holdsFor(r = true, I) :- holdsFor(a = true, A), holdsFor(b = true, B), {goal}."
        )
    };
    let stream = "a(5,true)@2 a(15,true)@11 b(18,true)@14 a(24,true)@22 b(30,true)@20";
    for (goal, expected) in [
        ("meets(A, B, union, I)", "r=true (11,18)"),
        ("during(A, B, source, I)", "r=true (22,24)"),
        ("allen(before, A, B, rhs, I)", "r=true (14,18)(20,30)"),
        ("during(A, B, relative_complement_inverse, I)", "r=true (20,22)(24,30)"),
        ("overlaps(A, B, union, I)", ""),
    ] {
        assert_eq!(whole(&rules(goal), stream), expected, "{goal}");
    }
    let cut = each_window(
        &rules("meets(A, B, union, I)"),
        "a(15,true)@8 b(18,true)@14",
        settings(10, Some(10)),
        20,
    );
    assert_eq!(cut, ["", "r=true (11,18)"]);
}

#[test]
fn what_rtec_gets_wrong_follows_the_rules() {
    let rules = "
        initiatedAt(g('Ann') = true, T) :- ( happensAt(x, T) ; happensAt(y, T) ), holdsAt(f = true, T).
        grounding(g('Ann') = true). grounding(g('Bob') = true).
        happensAt(both, T) :- happensAt(x, T), happensAt(y, T).
        terminatedAt(g(_) = true, T) :- happensAt(both, T).
        grounding(both). initially(h = true). grounding(h = true).";
    assert_eq!(whole(rules, "x@1 on@2 y@4 x@6 y@6"), "f=true (3,41); g('Ann')=true (5,7); h=true (1,41)");
}

#[test]
fn a_rule_outside_the_language_is_refused_at_its_line() {
    for (rule, why) in [
        ("holdsFor(g = true, I) :- holdsFor(g = true, I).", "a cycle cannot pass through a holdsFor rule"),
        (
            "initiatedAt(f = false, T) :- happensAt(start(f = true), T).",
            "depends on itself within one instant",
        ),
        ("initiatedAt(g, T) :- happensAt(on, T).", "must name a fluent and its value"),
        ("initiatedAt(g = true, T) :- happensAt(E, T), atom(E).", "an event with a name"),
        ("initiatedAt(g = true, T) :- occurs(on, T).", "cannot call occurs/2"),
        ("holdsAt(g = true, T) :- holdsAt(f = true, T).", "holdsAt/2 cannot define"),
        ("fi(f = true, g = false, 3).", "of the same fluent"),
        ("grounding(g = true) :- holdsAt(f = true, 3).", "at no particular time"),
    ] {
        let refusal = compiled(&format!("{SWITCH}\n{rule}"), settings(1, None)).err().unwrap_or_default();
        assert!(refusal.starts_with("rules.eca:5:1") && refusal.contains(why), "{rule}: {refusal}");
    }
}

#[test]
fn what_is_kept_stays_bounded_under_a_lateness() {
    let rules = format!("{SWITCH}{}", "fi(f = true, f = false, 2). grounding(g = true).
        initiatedAt(g = true, T) :- happensAt(start(f = true), T), \\+ happensAt(id(T), T).
        holdsFor(h = true, I) :- holdsFor(f = true, F), findall((S, E), member((S, E), F), I). grounding(h = true).");
    let stream = records(
        &(1..4000).step_by(4).map(|time| format!("on@{time} id({time})@{} ", time + 1)).collect::<String>(),
    );
    let recognizer =
        play(&rules, &stream, settings(5, None), 4000, |recognizer, query| recognizer.forget(query - 20));
    let events: usize = recognizer.store.events.0.values().map(|it| it.all().len()).sum();
    let kept = |it: &crate::temporal::stream::instance::Instance| {
        it.points.all.len()
            + it.inertial.course.effects.len()
            + it.announced.len()
            + it.inertial.timers.iter().map(|it| it.anchors.len()).sum::<usize>()
    };
    let intervals: usize = recognizer.store.lists.iter().map(Vec::len).sum();
    let sizes = [events, intervals, recognizer.instances.iter().map(kept).sum(), recognizer.readers.len()];
    assert!(sizes.iter().all(|size| (1..100).contains(size)), "{sizes:?}");
}
