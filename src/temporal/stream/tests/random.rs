//! Random streams, with delays and retractions.

use proptest::prelude::*;

use super::*;
use crate::temporal::intervals::append;
use crate::temporal::tests::seeded;

pub(super) const END: i64 = 60;
pub(super) const MAX_DELAY: i64 = 9;

/// Rules whose results at a time depend on nothing but the records up to then, and durations.
pub(super) const PLANT: &str = r"
    dynamicDomain(unit(_)).
    grounding(on(U)) :- unit(U).  grounding(off(U)) :- unit(U).  grounding(veto(U)) :- unit(U).
    grounding(set(U, _)) :- unit(U).  grounding(near(U) = true) :- unit(U).  grounding(seen(U) = true) :- unit(U).
    collectIntervals(near(_) = true).  points(seen(_) = true).  buildFromPoints(seen(_) = true).

    initiatedAt(run(U) = true, T) :- happensAt(on(U), T), \+ happensAt(veto(U), T), \+ holdsAt(rest(U) = true, T).
    terminatedAt(run(U) = true, T) :- happensAt(off(U), T).
    fi(run(U) = true, run(U) = false, 7).
    initiatedAt(rest(U) = true, T) :- happensAt(off(U), T), holdsAt(run(U) = true, T).
    fi(rest(U) = true, rest(U) = false, 3).
    initiatedAt(rest(U) = true, T) :- happensAt(veto(U), T), holdsAt(rest(U) = true, T).
    p(rest(_) = true).

    initially(gear(_) = low).
    initiatedAt(gear(U) = G, T) :- happensAt(set(U, G), T), holdsAt(run(U) = true, T).
    initiatedAt(gear(U) = low, T) :- happensAt(end(run(U) = true), T).

    holdsFor(busy(U) = true, I) :- holdsFor(run(U) = true, R), holdsFor(near(U) = true, N), holdsFor(gear(U) = high, H),
        union_all([R, N], Both), relative_complement_all(Both, [H], I).
    holdsFor(idle(U) = true, I) :- holdsFor(busy(U) = true, B), complement_all([B], I).
    holdsFor(long(U) = true, I) :- holdsFor(busy(U) = true, B), holdsFor(seen(U) = true, S), union_all([B, S], All),
        findall((F, E), (member((F, E), All), ( E == inf -> queryTime(Q), Q - F > 5 ; E - F > 5 )), I).
    holdsFor(calm(U) = true, I) :- holdsFor(run(U) = true, R), holdsFor(long(U) = true, L), intersect_all([R, L], I).

    happensAt(jolt(U), T) :- happensAt(start(busy(U) = true), T), holdsAt(gear(U) = low, T).
    initiatedAt(alarm(U) = true, T) :- happensAt(jolt(U), T).
    terminatedAt(alarm(U) = true, T) :- initiatedAt(run(U) = false, T).

    grounding(jolt(U)) :- unit(U).
    grounding(run(U) = V) :- unit(U), member(V, [true, false]).  grounding(rest(U) = true) :- unit(U).
    grounding(gear(U) = low) :- unit(U).  grounding(gear(U) = high) :- unit(U).
    grounding(busy(U) = true) :- unit(U).  grounding(idle(U) = true) :- unit(U).  grounding(long(U) = true) :- unit(U).
    grounding(calm(U) = true) :- unit(U).  grounding(alarm(U) = true) :- unit(U).
";

/// Rules that join across times and units, or that no event triggers.
const LOOKING_BACK: &str = r"
    initiatedAt(again(U) = true, T) :- happensAt(on(U), T), happensAt(off(U), Before), Before < T, T - Before < 6.
    terminatedAt(again(U) = true, T) :- happensAt(veto(U), Before), T is Before + 2.
    initiatedAt(again(_) = false, T) :- happensAt(start(long(a) = true), T).
    initiatedAt(crowd = true, T) :- happensAt(on(_), T), findall(U, holdsAt(busy(U) = true, T), [_, _ | _]).
    terminatedAt(crowd = true, T1, T, T2) :- happensAt(veto(U), T), T1 =< T, T < T2, unit(V), V @> U.
    initiatedAt(mark(U) = V, T) :- happensAt(set(V, _), T), unit(U), U \= V.
    initiatedAt(mark(U) = none, T) :- happensAt(off(U), T).
    grounding(again(U) = true) :- unit(U).  grounding(crowd = true).  grounding(mark(U) = V) :- unit(U), unit(V).
";

/// A stream in the order of arrival.
pub(super) fn streams() -> impl Strategy<Value = Vec<Record>> {
    let delay = || prop_oneof![2 => Just(0), 1 => 0..=MAX_DELAY];
    let record =
        (0..9, 0..3usize, 1..END - MAX_DELAY, delay(), proptest::option::weighted(0.2, delay()), 1..8i64);
    proptest::collection::vec(record, 0..70).prop_map(|drawn| {
        let mut stream = Vec::new();
        for (kind, unit, time, delay, retracted, length) in drawn {
            let unit = ["a", "b", "c"][unit];
            let fields = match kind {
                0..=2 => format!("on({unit})"),
                3 => format!("off({unit})"),
                4 => format!("veto({unit})"),
                5 => format!("set({unit},{})", ["low", "high", "odd"][length as usize % 3]),
                6 => format!("near({},true,{unit})", time + length),
                _ => format!("seen(true,{unit})"),
            };
            stream.push(Record { fields: fields.clone(), time, arrival: time + delay, adds: true });
            stream.extend(retracted.map(|later: i64| Record {
                fields,
                time,
                arrival: time + delay.max(later),
                adds: false,
            }));
        }
        stream.sort_by_key(|it| it.arrival);
        stream
    })
}

/// A unit whose every record is withdrawn cannot take back the intervals that have been forgotten meanwhile.
pub(super) fn with_all_units(stream: Vec<Record>) -> Vec<Record> {
    [records("veto(a)@1 veto(b)@1 veto(c)@1"), stream].concat()
}

/// The records that stand in the end, as if each had come on time.
pub(super) fn standing(stream: &[Record]) -> Vec<Record> {
    let mut left: Vec<Record> =
        stream.iter().filter(|it| it.adds).map(|it| Record { arrival: it.time, ..it.clone() }).collect();
    for gone in stream.iter().filter(|it| !it.adds) {
        left.remove(left.iter().position(|it| (&it.fields, it.time) == (&gone.fields, gone.time)).unwrap());
    }
    left
}

/// Five of the plant's fluents for one unit, by the definitions, one time point after another.
fn by_definition(stream: &[Record], unit: &str) -> Results {
    let happens =
        |event: &str, time| stream.iter().any(|it| it.time == time && it.fields == event.replace('U', unit));
    let near = |time| {
        stream.iter().any(|it| {
            it.time <= time && (time + 1..END + 9).any(|end| it.fields == format!("near({end},true,{unit})"))
        })
    };
    let (mut runs, mut rests, mut gear, mut results) = (false, false, Some("low"), Results::new());
    let (mut run_anchors, mut rest_anchor) = (Vec::new(), None);
    for time in 1..=END {
        let busy = (runs || near(time)) && gear != Some("high");
        let truths = [
            ("run(U)=true", runs),
            ("rest(U)=true", rests),
            ("gear(U)=high", gear == Some("high")),
            ("busy(U)=true", busy),
            ("idle(U)=true", !busy),
        ];
        for (fluent, _) in truths.into_iter().filter(|it| it.1) {
            append(results.entry(fluent.replace('U', unit)).or_default(), [time, time + 1]);
        }
        let starts = happens("on(U)", time) && !happens("veto(U)", time) && !rests;
        let stops = happens("off(U)", time) || run_anchors.contains(&(time - 7));
        let tires = happens("off(U)", time) && runs || happens("veto(U)", time) && rests;
        let set = |value: &str| runs && happens(&format!("set(U,{value})"), time);
        gear = match (set("low") || runs && stops, set("high")) {
            (true, true) => None,
            (true, false) => Some("low"),
            (false, true) => Some("high"),
            (false, false) => gear,
        };
        run_anchors.retain(|_| !stops);
        run_anchors.extend(starts.then_some(time));
        rest_anchor = if tires { Some(time) } else { rest_anchor.filter(|anchor| anchor + 3 > time) };
        (runs, rests) = ((runs || starts) && !stops, rest_anchor.is_some());
    }
    results
}

proptest! {
    #![proptest_config(seeded(60))]

    #[test]
    fn one_window_agrees_with_the_definitions(stream in streams()) {
        let (stream, mut found) = (standing(&stream), windows(PLANT, &stream, settings(END, Some(END)), END).remove(0));
        let units = ["a", "b", "c"].into_iter().filter(|unit| stream.iter().any(|it| it.fields.contains(&format!("({unit}")) || it.fields.ends_with(&format!(",{unit})"))));
        let expected: Results = units.flat_map(|unit| by_definition(&stream, unit)).collect();
        found.retain(|fluent, _| ["run", "rest", "gear", "busy", "idle"].iter().any(|it| fluent.starts_with(it)) && !fluent.ends_with("false") && !fluent.ends_with("low"));
        prop_assert_eq!(shown(&found), shown(&expected));
    }

    #[test]
    fn each_window_is_what_it_would_be_from_scratch(stream in streams(), step in 2..12i64, more in 0..20i64, tick in 1..3i64) {
        let (rules, incremental) = (format!("{PLANT}{LOOKING_BACK}"), Settings { tick, ..settings(step, Some(step + more)) });
        let [found, expected] = [false, true].map(|is_from_scratch| windows(&rules, &stream, Settings { is_from_scratch, ..incremental }, END));
        for (number, (found, expected)) in found.iter().zip(&expected).enumerate() {
            prop_assert_eq!(shown(found), shown(expected), "window {}", number + 1);
        }
    }

    #[test]
    fn without_a_window_any_step_gives_the_results_of_one_window(stream in streams(), step in 1..20i64) {
        let rules = format!("{PLANT}{LOOKING_BACK}");
        let expected = windows(&rules, &standing(&stream), settings(END, Some(END)), END).remove(0);
        prop_assert_eq!(shown(&corrected(&rules, &stream, step, None, END)), shown(&expected));
    }

    #[test]
    fn forgetting_beyond_the_lateness_changes_nothing(stream in streams(), step in 1..8i64) {
        let stream = with_all_units(stream);
        let expected = windows(PLANT, &standing(&stream), settings(END, Some(END)), END).remove(0);
        prop_assert_eq!(shown(&corrected(PLANT, &stream, step, Some(MAX_DELAY), END)), shown(&expected));
    }
}

#[test]
fn two_threads_give_what_one_does() {
    let stream = records(
        &(0..6000)
            .map(|it| {
                format!("{}(u{})@{} ", ["on", "on", "off", "veto"][it * 7 % 11 % 4], it % 97, 1 + it / 100)
            })
            .collect::<String>(),
    );
    let rules = "dynamicDomain(unit(_)). grounding(on(U)) :- unit(U). grounding(run(U) = true) :- unit(U).
        initiatedAt(run(U) = true, T) :- happensAt(on(U), T), \\+ happensAt(veto(U), T). terminatedAt(run(U) = true, T) :- happensAt(off(U), T).";
    let [one, two] =
        [1, 2].map(|threads| windows(rules, &stream, Settings { threads, ..settings(END, Some(END)) }, END));
    assert_eq!((one[0].len(), &one), (97, &two));
}
