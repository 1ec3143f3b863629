//! Nothing is lost to the step or a leap in time, or left out without a word.

use super::*;

/// A fluent of each sort that begins with time itself, a deadline, and one that records bring.
const MORE: &str = "
holdsFor(closed(D) = true, I) :- holdsFor(open(D) = true, Open), complement_all([Open], I).
initially(fresh(_) = true).
terminatedAt(fresh(D) = true, T) :- happensAt(end(open(D) = true), T).
fi(open(D) = true, open(D) = stuck, 9).
collectIntervals(near(_) = true).
holdsFor(watched(D) = true, I) :- holdsFor(near(D) = true, I).
grounding(near(D) = true) :- door(D).
grounding(closed(D) = true) :- door(D).
grounding(fresh(D) = true) :- door(D).
grounding(open(D) = stuck) :- door(D).
grounding(watched(D) = true) :- door(D).
";

fn with_rules(rules: &str, records: &str, flags: &str) -> Run {
    folder(&[("more.eca", rules), ("in.csv", records)])
        .eca(&arguments(&format!("more.eca --events in.csv {flags}")))
}

#[test]
fn with_default_flags_the_results_do_not_depend_on_the_step() {
    let mut seed = 7_u64;
    let mut below = |limit: u64| {
        seed = seed.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        (seed >> 33) % limit
    };
    for _ in 0..10 {
        let (mut arrival, mut records) = (30, String::new());
        for _ in 0..8 {
            arrival += below(25);
            let (time, door) = (arrival + 5 - below(30), ["a", "b"][below(2) as usize]);
            records += &match below(4) {
                0 => format!("near|{arrival}|{time}|{}|true|{door}\n", time + 1 + below(30)),
                1 => format!("shut|{arrival}|{time}|{door}\n"),
                _ => format!("push|{arrival}|{time}|{door}\n"),
            };
        }
        let results = [1000, 1, 5, 17].map(|step| {
            let run = with_rules(MORE, &records, &format!("--format rtec --step {step}"));
            assert_eq!(run.stderr, "", "{records}");
            run.success().lines().map(String::from).collect::<std::collections::BTreeSet<_>>()
        });
        assert!(results[0].iter().any(|it| it.contains("closed") && it.contains("[(0,")), "{results:#?}");
        assert!(results.iter().all(|it| *it == results[0]), "{records}{results:#?}");
    }
}

#[test]
fn the_run_goes_on_to_the_time_of_a_record_that_came_early() {
    for flags in ["", "--window 20"] {
        let output =
            recognize("push|3|3|a\nshut|7|20|a\npush|8|22|b\n", &format!("--format rtec {flags}")).success();
        assert!(output.rsplit("[[a],true],").next().is_some_and(|last| last.contains(",21)]")), "{output}");
    }
}

#[test]
fn empty_steps_are_skipped_but_not_their_deadlines() {
    let run = with_rules(
        MORE,
        "push|1700000003|1700000003|a\nshut|1700000003000|1700000003000|a\n",
        "--step 5 --from 0",
    );
    assert!(run.stderr.starts_with("in.csv:2:1: warning[far-event]"), "{run:?}");
    let changes = changes(&run.success());
    for change in
        ["1700000015 added open(a) 1700000004 1700000013", "1700000015 added open(a) 1700000013 null"]
    {
        assert!(changes.contains(&change.into()), "{changes:#?}");
    }
}

#[test]
fn a_record_a_century_ahead_is_refused_where_it_would_do_harm() {
    let clock = "initiatedAt(open(D) = true, T) :- happensAt(shut(D), T), queryTime(Q), Q < 0.";
    for (rules, flags) in [("", "--window 5"), ("", "--lateness 10"), (clock, "")] {
        let flags = format!("--step 5 {flags}");
        let expected = with_rules(rules, RECORDS, &flags).success();
        for far in ["\npush|1700000000000|4|c\n", "\npush|4|1700000000000|c\n"] {
            let run = with_rules(rules, &RECORDS.replacen('\n', far, 1), &flags);
            assert_eq!((run.code, &run.stdout), (2, &expected), "{flags}");
            let start = "in.csv:2:1: error[invalid-event]: 1700000000000 is over a century ahead";
            assert!(run.stderr.starts_with(start), "{run:?}");
        }
    }
}

#[test]
fn a_long_walk_to_the_next_record_is_explained() {
    let folder = folder(&[("in.csv", "push|1700000000|1700000000|a\n")]);
    let flags = "--events in.csv --step 5 --window 5 --from 0 --format json";
    let mut child = folder.command(&arguments(flags)).spawn().unwrap();
    let errors = BufReader::new(child.stderr.take().unwrap());
    let (sender, first) = std::sync::mpsc::channel();
    std::thread::spawn(move || sender.send(errors.lines().map_while(Result::ok).next()));
    let first = first.recv_timeout(std::time::Duration::from_secs(60));
    child.kill().and_then(|()| child.wait()).unwrap();
    let expected = "in.csv:1:1: warning[far-event]: this record arrives at 1700000000, and 339999000 queries come before it";
    assert_eq!(first.unwrap().as_deref(), Some(expected));
}

#[test]
fn a_grounding_that_never_had_a_solution_is_named() {
    for (missing, help) in
        [("dynamicDomain(door(_)).", "dynamicDomain/1"), ("grounding(push(D)) :- door(D).", "an input")]
    {
        let files =
            [("doors.eca", DOORS), ("groundings.eca", &GROUNDINGS.replace(missing, "")), ("in.csv", RECORDS)];
        let run = Folder::with(&files).eca(&arguments("--events in.csv --step 5"));
        assert_eq!((run.code, run.stdout.as_str()), (0, ""));
        let is_named = run.stderr.starts_with("groundings.eca:4:1: warning[empty-grounding]");
        assert!(is_named && run.stderr.contains(help), "{run:?}");
    }
}

#[test]
fn a_rule_that_asks_about_forgotten_time_is_named() {
    let records = "push|3|3|a\nshut|7|7|a\npush|100|100|b\npush|200|200|a\n";
    for (goal, flags, is_named) in [
        ("happensAt(shut(D), Before), Before < T", "--lateness 10", true),
        ("Before is T - 195, holdsAt(open(D) = true, Before)", "--lateness 10", true),
        ("Before is T - 5, holdsAt(open(D) = true, Before)", "--lateness 10", false),
        ("happensAt(shut(D), Before), Before < T", "", false),
        ("happensAt(shut(D), Before), Before < T", "--window 10", false),
    ] {
        let rules = format!(
            "initiatedAt(again(D) = true, T) :- happensAt(push(D), T), {goal}. grounding(again(D) = true) :- door(D)."
        );
        let run = with_rules(&rules, records, &format!("--step 5 {flags}"));
        let expected = is_named.then_some("more.eca:1:1: warning[forgotten-time]");
        assert_eq!(run.stderr.split_once(": this").map(|it| it.0), expected, "{goal} {flags}");
    }
}

#[test]
fn a_record_that_is_too_late_is_named_also_out_of_order() {
    let records = "push|3|3|a\npush|3000|3000|b\nshut|4|4|a\n";
    for (records, flags, line) in
        [(records, "--lateness 10", 3), (records, "--window 10", 3), ("push|9|2|a", "--from 5", 1)]
    {
        let run = recognize(records, flags);
        assert!(run.stderr.starts_with(&format!("in.csv:{line}:1: warning[late-event]")), "{run:?}");
        assert!(run.stderr.ends_with("came too late: 1\n"), "{run:?}");
    }
}

#[test]
fn a_value_that_no_rule_names_is_reported_and_counted() {
    let run = with_rules(MORE, "push|3|3|a\nnear|5|4|9|ture|a\n", "--step 5");
    let expected = "in.csv:2:1: warning[unknown-event]: no rule or grounding names the value ture of near, so its \
                    records are skipped\nnote: skipped records that no rule names: 1\n";
    assert_eq!((run.code, run.stderr.as_str()), (0, expected));
}

#[test]
fn a_bad_time_or_delay_is_an_error_at_its_rule() {
    for (rule, finding) in [
        ("initiatedAt(open(D) = true, T) :- happensAt(shut(D), _).", Some("stream-rule")),
        ("holdsFor(g = true, I) :- holdsFor(open(a) = true, _).", Some("stream-rule")),
        ("fi(open(D) = true, open(D) = false, -2).", Some("stream-rule")),
        ("fi(open(D) = true, open(D) = false, soon).", Some("stream-rule")),
        ("fi(open(D) = true, open(D) = false, Delay) :- Delay is 1 - 3.", None),
        ("initiatedAt(open(D) = true, T) :- happensAt(shut(D), _), T = soon.", None),
    ] {
        let folder = folder(&[("more.eca", &format!("\n{rule}{DOORS}{GROUNDINGS}")), ("in.csv", RECORDS)]);
        let run = folder.eca(&["recognize", "more.eca", "--events", "in.csv", "--step", "5"]);
        assert!(run.code == 2 && run.stderr.starts_with("more.eca:2:1: error"), "{run:?}");
        let found = checked(&folder, &["more.eca"]);
        assert!(
            finding.is_none_or(|code| found.contains(&format!("more.eca:2 {code}"))),
            "{rule}: {found:?}"
        );
    }
}

#[test]
fn an_interval_in_an_error_keeps_its_brackets() {
    let rules = "holdsFor(g = true, I) :- holdsFor(open(a) = true, [I | _]). grounding(g = true).";
    let run = with_rules(rules, "push|3|3|a", "--step 5");
    assert!(run.stderr.starts_with("more.eca:1:1: error") && run.stderr.contains("found (4,inf)"), "{run:?}");
}

#[test]
fn check_doubts_a_start_without_a_value() {
    for (event, expected) in
        [("start(open(D))", &["more.eca:1 undefined-fluent"][..]), ("start(motor(D))", &[])]
    {
        let rules = format!(
            "initiatedAt(lit(D) = true, T) :- happensAt({event}, T). grounding(lit(D) = true) :- door(D)."
        );
        assert_eq!(
            checked(&folder(&[("more.eca", &rules)]), &["doors.eca", "groundings.eca", "more.eca"]),
            expected
        );
    }
}
