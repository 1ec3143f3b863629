//! `eca recognize`, and stream recognition in the other commands.

#[path = "../../../examples/stream/generator.rs"]
mod generator;
mod silent_losses;

use std::io::{BufRead, BufReader, Write};

use crate::common::{Folder, Run};
use clap::Parser;
use serde_json::{Value, json};

const DOORS: &str = "
initiatedAt(open(D) = true, T) :- happensAt(push(D), T).
terminatedAt(open(D) = true, T) :- happensAt(shut(D), T).
";
const GROUNDINGS: &str = "
dynamicDomain(door(_)).
grounding(push(D)) :- door(D).
grounding(open(D) = true) :- door(D).
";
const RECORDS: &str = "push|3|3|a\nshut|7|7|a\npush|12|12|b\nshut|15|15|b\n";
const WHOLE: &str = "recognitions(predictions,open,[[a],true],[(4,8)]).\n\
                     recognitions(predictions,open,[[b],true],[(13,16)]).\n\n";

fn folder(files: &[(&str, &str)]) -> Folder {
    Folder::with(&[&[("doors.eca", DOORS), ("groundings.eca", GROUNDINGS)], files].concat())
}

fn arguments(flags: &str) -> Vec<&str> {
    ["recognize", "doors.eca", "groundings.eca"].into_iter().chain(flags.split_whitespace()).collect()
}

fn recognize(records: &str, flags: &str) -> Run {
    folder(&[("in.csv", records)]).eca(&arguments(&format!("--events in.csv --step 5 {flags}")))
}

/// Each line of JSON as `time change fluent start end`.
fn changes(output: &str) -> Vec<String> {
    let brief =
        |it: Value| ["time", "change", "fluent", "start", "end"].map(|key| it[key].to_string()).join(" ");
    output
        .lines()
        .filter_map(|line| serde_json::from_str(line).ok())
        .map(|it| brief(it).replace('"', ""))
        .collect()
}

#[test]
fn without_a_window_each_change_is_a_line_of_json() {
    let run = recognize(RECORDS, "");
    assert_eq!((run.code, run.stderr.as_str()), (0, ""));
    let first = r#"{"time":5,"fluent":"open(a)","value":"true","change":"added","start":4,"end":null}"#;
    assert_eq!(run.stdout.lines().next(), Some(first));
    let expected = [
        "5 added open(a) 4 null",
        "10 withdrawn open(a) 4 null",
        "10 added open(a) 4 8",
        "15 added open(b) 13 16",
    ];
    assert_eq!(changes(&run.stdout), expected);
    assert_eq!(recognize(RECORDS, "--format rtec").success(), WHOLE);
}

#[test]
fn a_window_gives_a_block_for_each_query() {
    let blocks = [("a", "(4,6)"), ("a", "(6,8)"), ("b", "(13,16)")]
        .map(|(door, interval)| format!("recognitions(predictions,open,[[{door}],true],[{interval}]).\n\n"));
    assert_eq!(recognize(RECORDS, "--window 5").success(), blocks.concat());
    assert_eq!(recognize(RECORDS, "--window 5 --from-scratch --threads 1").success(), blocks.concat());
    let line = recognize(RECORDS, "--window 5 --until 5 --format json").success();
    let expected = json!({"time": 5, "fluent": "open(a)", "value": "true", "intervals": [[4, 6]]});
    assert_eq!(serde_json::from_str::<Value>(&line).unwrap(), expected);
}

#[test]
fn the_run_starts_at_a_multiple_of_the_step_and_ends_at_the_last_arrival() {
    let records = "push|1003|1003|a\npush|1007|1006|b\n";
    assert_eq!(
        changes(&recognize(records, "").success()),
        ["1005 added open(a) 1004 null", "1007 added open(b) 1007 null"]
    );
    let run = recognize(records, "--from 1003 --until 1020");
    assert_eq!(changes(&run.stdout), ["1008 added open(b) 1007 null"]);
    assert_eq!(run.stderr, "note: skipped records that arrived before the start or between windows: 1\n");
    assert_eq!(recognize("", "").success(), "");
}

#[test]
fn every_format_and_spelling_gives_the_same_intervals() {
    let events = [("push", 3, "a"), ("shut", 7, "a"), ("push", 12, "b"), ("shut", 15, "b")];
    let json = events
        .map(|(name, time, door)| format!("{}\n", json!({"event": format!("{name}({door})"), "time": time})));
    let rows = events.map(|(name, time, door)| format!("{time},{name},{door}\n"));
    for records in [
        json.concat(),
        format!("time,type,door\n{}", rows.concat()),
        RECORDS.replace('\n', "\r\n"),
        format!("\n{}", RECORDS.replace('\n', "\n\n  \n|||\n")),
        format!("\u{feff}{}", RECORDS.replace('\n', "|\n").trim_end()),
        RECORDS.replace('|', " | "),
    ] {
        let run = recognize(&records, "--format rtec");
        assert_eq!((run.code, run.stdout.as_str(), run.stderr.as_str()), (0, WHOLE, ""), "{records}");
    }
}

#[test]
fn files_are_merged_by_arrival() {
    let shuts = "{\"event\": \"shut(a)\", \"time\": 7}\n{\"event\": \"shut(b)\", \"time\": 15}\n";
    let folder = folder(&[("shuts.jsonl", shuts)]);
    let run = folder
        .eca_with_input(&arguments("--events shuts.jsonl --events - --step 5"), "push|3|3|a\npush|12|12|b\n");
    assert_eq!(run.success(), recognize(RECORDS, "").success());
}

#[test]
fn each_step_is_written_while_the_pipe_is_open() {
    let folder = folder(&[]);
    let mut child = folder.command(&arguments("--events - --step 5")).spawn().unwrap();
    let (mut input, output) = (child.stdin.take().unwrap(), BufReader::new(child.stdout.take().unwrap()));
    let (sender, lines) = std::sync::mpsc::channel();
    std::thread::spawn(move || output.lines().map_while(Result::ok).try_for_each(|line| sender.send(line)));
    let next = || changes(&lines.recv_timeout(std::time::Duration::from_secs(60)).unwrap()).remove(0);
    input.write_all(b"push|3|3|a\nshut|7|7|a\n").unwrap();
    assert_eq!(next(), "5 added open(a) 4 null");
    input.write_all(b"push|12|11|b\n").unwrap();
    assert_eq!([next(), next()], ["10 withdrawn open(a) 4 null", "10 added open(a) 4 8"]);
    drop(input);
    assert_eq!(next(), "12 added open(b) 12 null");
    assert!(child.wait().unwrap().success());
}

#[test]
fn a_bad_record_is_named_and_the_rest_are_used() {
    for (bad, place, why) in [
        ("push|soon|3|a", "2:6", "this arrival time is no time"),
        ("push|4", "2:7", "this record has no time"),
        ("|4|4|a", "2:1", "this record has no name"),
        ("push|4|4|a|b", "2:1", "push has 2 fields after its time, but the rules expect 1"),
        ("push|4|4|99999999999999999999", "2:10", "this number does not fit in 64 bits"),
    ] {
        let run = recognize(&RECORDS.replacen('\n', &format!("\n{bad}\n"), 1), "--format rtec");
        assert_eq!((run.code, run.stdout.as_str()), (2, WHOLE), "{bad}");
        assert!(
            run.stderr.starts_with(&format!("in.csv:{place}: error[invalid-event]: {why}\n")),
            "{}",
            run.stderr
        );
        assert!(run.stderr.ends_with("the results leave out bad records: 1\n"), "{}", run.stderr);
    }
    for (first, start) in [
        ("push||3|a", "in.csv:1:6: error[invalid-event]: this arrival time is no time"),
        ("push,3,3,a", "in.csv:1:5: error[invalid-event]: the fields of a record are parted by `|`"),
        ("{\"event\": \"push(a)\"}", "in.csv:1:1: error[invalid-event]: this event has no time"),
    ] {
        let run = recognize(first, "");
        assert!(run.code == 2 && run.stderr.starts_with(start), "{}", run.stderr);
    }
}

#[test]
fn an_unknown_name_is_reported_once_and_counted() {
    let run = recognize(&format!("knock|1|1|a\nknock|2|2|a\n{RECORDS}"), "--format rtec");
    assert_eq!((run.code, run.stdout.as_str()), (0, WHOLE));
    let expected = "in.csv:1:1: warning[unknown-event]: no rule or grounding names knock, so its records are skipped\n\
                    note: skipped records that no rule names: 2\n";
    assert_eq!(run.stderr, expected);
}

#[test]
fn a_late_record_corrects_the_results_unless_it_is_too_late() {
    let records = format!("{RECORDS}shut|18|5|a\n");
    for flags in ["", "--lateness 13"] {
        let corrected = changes(&recognize(&records, flags).success());
        assert_eq!(corrected[4..], ["18 withdrawn open(a) 4 8", "18 added open(a) 4 6"], "{flags}");
    }
    for flags in ["--lateness 12", "--window 10"] {
        let run = recognize(&records, &format!("--until 20 {flags}"));
        assert_eq!((run.code, run.stdout), (0, recognize(RECORDS, &format!("--until 20 {flags}")).success()));
        let expected = "in.csv:5:1: warning[late-event]: this record is for time 5 and arrived at 18, too late to use\n\
                        note: skipped records that came too late: 1\n";
        assert_eq!(run.stderr, expected);
    }
}

#[test]
fn a_retraction_withdraws_what_its_record_caused() {
    let json = r#"{"event": "push(a)", "time": 3}
        {"event": "shut(a)", "time": 7}
        {"event": "shut(a)", "time": 7, "retract": true, "arrival": 13}
        {"event": "shut(a)", "time": 8, "retract": true, "arrival": 14}"#;
    for records in ["push|3|3|a\nshut|7|7|a\n-shut|13|7|a\n-shut|14|8|a\n", json] {
        let run = recognize(records, "");
        assert_eq!(changes(&run.stdout)[3..], ["14 withdrawn open(a) 4 8", "14 added open(a) 4 null"]);
        assert_eq!(
            (run.code, run.stderr.as_str()),
            (0, "note: skipped retractions of records that are not there: 1\n")
        );
    }
}

#[test]
fn a_repeated_id_is_skipped() {
    let records = r#"{"event": "push(a)", "time": 3, "id": "k"}
        {"event": "push(b)", "time": 4, "id": "k"}
        {"event": "push(a)", "time": 3, "id": "k", "retract": true, "arrival": 9}"#;
    let run = recognize(records, "");
    assert_eq!(changes(&run.stdout), ["5 added open(a) 4 null", "9 withdrawn open(a) 4 null"]);
    assert_eq!((run.code, run.stderr.as_str()), (0, "note: skipped duplicates: 1\n"));
}

#[test]
fn what_cannot_run_exits_with_2() {
    let files = [
        ("in.csv", RECORDS),
        ("cycle.eca", "\nholdsFor(g = true, I) :- holdsFor(g = true, I).\ngrounding(g = true)."),
        ("throws.eca", "initiatedAt(open(D) = true, T) :- happensAt(shut(D), T), T > D."),
        ("plain.eca", "p."),
    ];
    for (flags, message) in [
        ("--events none.csv --step 5", "none.csv"),
        ("--events in.csv", "--step"),
        ("--events in.csv in.csv --step 5", "in.csv holds events, and each such file needs its own --events"),
        ("--events in.csv --step 0", "longer than 0"),
        ("--events in.csv --step 1.5", "whole numbers"),
        ("--events in.csv --step 5 --window 5 --lateness 5", "cannot be used with"),
        ("--events in.csv --step 5 --from 9 --until 9", "--until must be later"),
        ("cycle.eca --events in.csv --step 5", "cycle.eca:2:1: error[stream-rule]"),
        ("throws.eca --events in.csv --step 5", "leave out proofs that threw: 2"),
    ] {
        let run = folder(&files).eca(&arguments(flags));
        assert!(run.code == 2 && run.stderr.contains(message), "{flags}: {run:?}");
    }
    let run = folder(&files).eca(&["recognize", "plain.eca", "--events", "in.csv", "--step", "5"]);
    assert!(run.code == 2 && run.stderr.contains("nothing to recognise"), "{run:?}");
}

#[test]
fn the_samples_streams_are_the_generators_and_give_the_same_results_at_any_step() {
    for (name, file, flags, situation) in [
        ("vessels", "day.csv", "", "rendezvous,"),
        ("fleet", "shift.csv", "--hours 8 --entities 3", "missed"),
    ] {
        let [rules, stream] = [&format!("{name}.eca"), file]
            .map(|it| format!("{}/samples/{name}/{it}", env!("CARGO_MANIFEST_DIR")));
        let (mut generated, words) =
            (Vec::new(), ["stream", name].into_iter().chain(flags.split_whitespace()));
        generator::Stream::parse_from(words).write(&mut generated).unwrap();
        assert!(generated == std::fs::read(&stream).unwrap(), "write {file} anew with examples/stream");
        let results = ["--step 1h", "--step 10m --lateness 12h", "--step 1h --from-scratch", "--step 2d"]
            .map(|flags| {
                let given = ["recognize", &rules, "--events", &stream, "--format", "rtec"];
                let run =
                    Folder::with(&[]).eca(&given.into_iter().chain(flags.split(' ')).collect::<Vec<_>>());
                assert_eq!(run.stderr, "");
                run.success().lines().map(String::from).collect::<std::collections::BTreeSet<_>>()
            });
        assert!(results[0].iter().any(|line| line.contains(situation)), "{:?}", results[0]);
        assert!(results.iter().all(|it| *it == results[0]), "{results:#?}");
    }
}

/// The file, line and code of each finding.
fn checked(folder: &Folder, files: &[&str]) -> Vec<String> {
    let run = folder.eca(&[&["check", "--format", "json"], files].concat());
    let lines = run.stdout.lines().filter_map(|line| serde_json::from_str::<Value>(line).ok());
    lines
        .filter_map(|it| Some(format!("{}:{} {}", it["file"].as_str()?, it["line"], it["code"].as_str()?)))
        .collect()
}

#[test]
fn check_reports_what_recognition_would_refuse_or_doubt() {
    let rules = "holdsFor(g = true, I) :- holdsFor(g = true, I).
        initiatedAt(g = 1, T) :- happensAt(e, T), holdsAt(unheard = true, T).
        initiatedAt(h, T) :- happensAt(e, T).
        grounding(g = _).";
    let folder = folder(&[("bad.eca", rules)]);
    assert_eq!(
        checked(&folder, &["bad.eca"]),
        ["bad.eca:1 stream-rule", "bad.eca:2 undefined-fluent", "bad.eca:3 stream-rule"]
    );
    assert_eq!(folder.eca(&["check", "bad.eca"]).code, 1);
    assert_eq!(checked(&folder, &["doors.eca"]), ["doors.eca:2 no-grounding"]);
    assert_eq!(folder.eca(&["check", "doors.eca"]).code, 0);
}

#[test]
fn check_knows_what_only_recognition_calls_or_fills() {
    let rules = "needsGrounding(knock, 3, visitor).
        happensAt(ignored(V), T) :- happensAt(knock(V), T), \\+ happensAt(greeted(V), T).
        happensAt(greeted(V), T) :- happensAt(knock(V), T), holdsAt(open(front) = true, T).
        initiatedAt(shy(V) = true, T) :- \\+ bold(V), happensAt(ignored(V), T).
        bold(ann).
        grounding(ignored(V)) :- visitor(V).
        grounding(greeted(V)) :- visitor(V).
        grounding(shy(V) = true) :- visitor(V).";
    let hook = "preProcessing(_) :- forall(iePList(_, Fluent, _, _), writeln(Fluent)).";
    let folder = folder(&[("visits.eca", rules), ("hook.eca", hook)]);
    assert_eq!(checked(&folder, &["doors.eca", "groundings.eca", "visits.eca"]), [""; 0]);
    assert_eq!(checked(&folder, &["hook.eca"]), [""; 0]);
}

#[test]
fn test_lists_only_the_rules_that_recognition_never_used() {
    let folder = folder(&[(
        "checks.eca",
        "scenario(opens, [at(1, push(a)), until(5), holds(holdsAt(open(a) = true, 2))]).",
    )]);
    let output = folder.eca(&["test", "doors.eca", "groundings.eca", "checks.eca"]).success();
    assert!(
        output.contains("3 of 4 rules; no test exercised:\n     doors.eca:3 terminatedAt/2\nran 1"),
        "{output}"
    );
}

#[cfg(all(feature = "daemon", unix))]
mod daemon {
    use std::sync::Arc;
    use std::time::{SystemTime, UNIX_EPOCH};

    use super::*;
    use crate::common::daemon::{Daemon, eventually};

    /// Firings leave facts, which are exact where a message may be delivered twice.
    const COUNTING: &str = "eca(occurs(start(open(D) = V), T), _, add(log, fired(D, V, T))).";

    fn start(folder: impl Into<Arc<Folder>>) -> Daemon {
        Daemon::start(folder, &["doors.eca", "groundings.eca", "more.eca"])
    }

    fn with(more: &str) -> Daemon {
        start(folder(&[("more.eca", &format!("{COUNTING}\n{more}"))]))
    }

    /// Kills it, and gives its folder.
    fn kill(daemon: Daemon) -> Arc<Folder> {
        Arc::clone(&daemon.folder)
    }

    fn now() -> u64 {
        SystemTime::now().duration_since(UNIX_EPOCH).map_or(0, |it| it.as_secs())
    }

    fn send(daemon: &Daemon, event: &str, time: u64) {
        daemon.send(&json!({"event": event, "time": time}).to_string());
    }

    fn holds(daemon: &Daemon, goal: &str) -> bool {
        daemon.answers(goal) != json!([])
    }

    /// Waits for the last of `firings`, and then wants exactly these.
    #[track_caller]
    fn assert_fired(daemon: &Daemon, firings: &[(&str, &str, u64)]) {
        let facts: Vec<_> =
            firings.iter().map(|(door, value, time)| format!("fired({door}, {value}, {time})")).collect();
        eventually(|| facts.last().is_none_or(|last| holds(daemon, last)));
        let exact = format!("findall(fired(D, V, T), fired(D, V, T), [{}])", facts.join(", "));
        assert!(holds(daemon, &exact), "{}", daemon.answers("fired(D, V, T)"));
    }

    #[test]
    fn a_start_fires_once_across_a_kill_and_again_when_a_late_event_moves_it() {
        let (daemon, time) = (with(""), now() - 100);
        send(&daemon, "push(a)", time);
        assert_fired(&daemon, &[("a", "true", time)]);
        let daemon = start(kill(daemon));
        send(&daemon, "push(a)", time + 5);
        send(&daemon, "push(b)", time + 6);
        assert_fired(&daemon, &[("a", "true", time), ("b", "true", time + 6)]);

        daemon.send(&json!({"event": "push(b)", "time": time + 6, "retract": true}).to_string());
        send(&daemon, "push(a)", time - 9);
        assert_fired(&daemon, &[("a", "true", time), ("b", "true", time + 6), ("a", "true", time - 9)]);
        assert!(holds(
            &daemon,
            &format!("findall(F-T, occurs(start(F), T), [(open(a) = true)-{}])", time - 9)
        ));
    }

    #[test]
    fn a_deadline_in_the_downtime_fires_once_with_its_own_time() {
        let daemon = with("fi(open(D) = true, open(D) = stuck, 3). grounding(open(D) = stuck) :- door(D).");
        let time = now();
        send(&daemon, "push(a)", time);
        eventually(|| holds(&daemon, "fired(a, true, _)"));
        let folder = kill(daemon);
        eventually(|| now() > time + 3);
        let daemon = start(folder);
        assert_fired(&daemon, &[("a", "true", time), ("a", "stuck", time + 3)]);
        let daemon = start(kill(daemon));
        send(&daemon, "push(b)", time + 1);
        send(&daemon, "shut(b)", time + 2);
        eventually(|| holds(&daemon, &format!("holdsFor(open(b) = true, [({}, {})])", time + 2, time + 3)));
        assert!(holds(&daemon, "findall(V, fired(a, V, _), [true, stuck])"));
    }

    #[test]
    fn a_fluent_outlives_the_horizon_and_a_kill_without_firing_again() {
        let daemon = with(":- horizon(3).");
        let time = now();
        send(&daemon, "push(a)", time);
        assert_fired(&daemon, &[("a", "true", time)]);
        eventually(|| now() > time + 5);
        let later = now();
        send(&daemon, "push(b)", later);
        eventually(|| holds(&daemon, "fired(b, _, _), \\+ happensAt(push(a), _)"));
        let daemon = start(kill(daemon));
        assert!(holds(&daemon, "now(T), holdsAt(open(a) = true, T)"));
        let last = now();
        send(&daemon, "push(a)", last);
        send(&daemon, "push(c)", last);
        assert_fired(&daemon, &[("a", "true", time), ("b", "true", later), ("c", "true", last)]);
        send(&daemon, "shut(a)", now());
        eventually(|| holds(&daemon, "now(T), \\+ holdsAt(open(a) = true, T), holdsAt(open(b) = true, T)"));
    }
}
