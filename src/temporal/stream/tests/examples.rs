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
fn a_coarse_tick_loses_a_deadline_at_the_query_but_keeps_one_that_starts_there() {
    let rules = "fi(f = true, f = false, 4). grounding(f = false).";
    let second =
        |stream| each_window(rules, stream, Settings { tick: 2, ..settings(12, Some(12)) }, 24).remove(1);
    assert_eq!(second("on@8"), "f=true (13,25)");
    assert_eq!(second("on@10 off@12"), "f=true (13,25)");
    assert_eq!(second("on@12"), "f=false (18,25)");
}

#[test]
fn a_deadline_that_a_window_drops_is_gone_for_its_readers_too() {
    let rules = "fi(f = true, f = false, 4). grounding(f = false). grounding(g = true).
        initiatedAt(g = true, T) :- initiatedAt(f = false, T).";
    let found = each_window(rules, "on@3 off@3", settings(4, Some(8)), 12);
    assert_eq!(found, ["", "f=false (8,9); g=true (8,9)", ""]);
}

#[test]
fn initially_is_an_initiation_before_time_begins() {
    let rules =
        "initially(f = true). grounding(g = true). initiatedAt(g = true, T) :- initiatedAt(f = true, T).";
    assert_eq!(whole(rules, "off@4"), "f=true (1,5); g=true (1,41)");
    let unwindowed = Settings { tick: 2, ..settings(10, None) };
    let mut recognizer =
        play(&format!("{SWITCH} initially(f = true)."), &records("off@4"), unwindowed, 10, |_, _| ());
    assert_eq!(Vec::from_iter(recognizer.take_corrections().iter().map(|it| it.interval)), [[1, 6]]);
}

#[test]
fn heads_that_differ_in_constants_are_listed_in_the_order_of_the_groundings() {
    let rules =
        "initiatedAt(g(a) = true, T) :- happensAt(on, T). initiatedAt(g(b) = true, T) :- happensAt(on, T).
        grounding(g(X) = true) :- member(X, [b, a]).";
    let recognizer = play(rules, &records("on@1"), settings(5, Some(5)), 5, |_, _| ());
    assert_eq!(
        Vec::from_iter(recognizer.window().map(|it| it.0.to_term().to_string())),
        ["g(b)=true", "g(a)=true"]
    );
}

#[test]
fn an_instance_whose_records_were_forgotten_before_it_was_grounded_is_counted() {
    let rules = "dynamicDomain(lamp(_)). dynamicDomain(wired(_)).
        grounding(on(L)) :- lamp(L). grounding(wire(L)) :- wired(L).
        is_wired(L) :- wired(L). grounding(lit(L) = true) :- lamp(L), is_wired(L).
        initiatedAt(lit(L) = true, T) :- happensAt(on(L), T).";
    let unfollowed = |stream| {
        let forget = |recognizer: &mut Recognizer, query| recognizer.forget(query);
        play(rules, &records(stream), settings(5, None), 30, forget).skipped.unfollowed
    };
    assert_eq!([unfollowed("on(a)@1 wire(a)@20"), unfollowed("wire(a)@1 on(a)@20")], [1, 0]);
}

#[test]
fn a_rule_may_look_back_as_far_as_the_lateness() {
    let rules = "grounding(g = true).
        initiatedAt(g = true, T) :- happensAt(x, T), happensAt(y, Earlier), Earlier < T, T - Earlier < 4.";
    let noise: String = (10..40).map(|time| format!(" y@{time}")).collect();
    for time in 2..6 {
        let stream = records(&format!("x@1 y@{time} x@{}{noise}", time + 3));
        assert_eq!(shown(&corrected(rules, &stream, 1, Some(4), 40)), format!("g=true ({},41)", time + 4));
    }
}

#[test]
fn only_the_named_field_feeds_a_domain_that_is_not_dynamic() {
    let rules = "needsGrounding(fit, 3, lamp). grounding(fit(L)) :- lamp(L). grounding(on(L)) :- lamp(L).
        initiatedAt(lit(L) = true, T) :- happensAt(on(L), T). grounding(lit(L) = true) :- lamp(L).";
    assert_eq!(whole(rules, "fit(a)@1 on(a)@2 on(b)@2"), "lit(a)=true (3,41)");
}

#[test]
fn before_reaches_beyond_the_lateness() {
    let rules = "collectIntervals(a = true). grounding(r = true).
        holdsFor(r = true, I) :- holdsFor(f = true, F), holdsFor(a = true, A), before(F, A, union, I).";
    let stream = records("on@1 off@3 on@6 off@8 a(22,true)@20 a(34,true)@31");
    let found = corrected(&format!("{SWITCH}{rules}"), &stream, 1, Some(0), 40);
    assert_eq!(shown(&found), "f=true (2,4)(7,9); r=true (2,4)(7,9)(20,22)(31,34)");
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
        ("overlaps(A, B, union, Both), union_all([Both, A], I)", ""),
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
