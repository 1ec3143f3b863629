//! `eca replay`, and the samples.

use crate::common::Folder;

const ECHO: &str = "eca(occurs(E, T), now(N), sendMessage(N, E-T)).";

fn lines(events: &[(&str, &str)]) -> String {
    events.iter().map(|(time, event)| format!("{{\"event\": \"{event}\", \"time\": {time}}}\n")).collect()
}

#[test]
fn files_are_merged_by_time_and_a_late_event_keeps_its_own() {
    let (a, b) = (lines(&[("1", "a"), ("5", "c"), ("2", "late")]), lines(&[("3", "b"), ("9", "d")]));
    let folder = Folder::with(&[("kb.eca", ECHO), ("a.jsonl", &a), ("b.jsonl", &b)]);
    let replay = |more: &[&str]| {
        folder.eca(&[&["replay", "kb.eca", "--events", "a.jsonl", "--events", "b.jsonl"], more].concat())
    };
    assert_eq!(replay(&[]).success(), "1 <- a-1\n3 <- b-3\n5 <- c-5\n5 <- late-2\n9 <- d-9\n");
    let run = replay(&["--from", "3", "--until", "5"]);
    assert_eq!(
        (run.stdout.as_str(), run.stderr.as_str()),
        ("3 <- b-3\n5 <- c-5\n", "note: skipped events outside --from and --until: 3\n")
    );
}

#[test]
fn a_derived_event_takes_the_spelling_of_its_cause() {
    let rules = "eca(occurs(a, _), _, emit(b)). eca(occurs(b, T), _, sendMessage(log, T)).";
    let events = lines(&[("5", "a"), ("\"2026-01-02T04:00:00+01:00\"", "a")]);
    let run =
        Folder::with(&[("kb.eca", rules)]).eca_with_input(&["replay", "kb.eca", "--events", "-"], &events);
    assert_eq!(run.success(), "log <- 5\nlog <- datetime(2026,1,2,3,0,0)\n");
}

#[test]
fn a_replay_stops_at_a_bad_line_and_names_it() {
    let events = lines(&[("1", "a"), ("2", "b("), ("3", "c")]);
    let run = Folder::with(&[("kb.eca", ECHO), ("e.jsonl", &events)])
        .eca(&["replay", "kb.eca", "--events", "e.jsonl"]);
    assert!(run.code == 2 && run.stdout == "1 <- a-1\n" && run.stderr.starts_with("e.jsonl:2:"), "{run:?}");
}

#[test]
fn an_attachment_in_an_event_is_data() {
    let rules = "eca(occurs(e(P), _), X = P, sendMessage(log, X)).";
    let events = lines(&[("1", "e(System.out.println(called))")]);
    let run =
        Folder::with(&[("kb.eca", rules)]).eca_with_input(&["replay", "kb.eca", "--events", "-"], &events);
    assert_eq!(run.success(), "log <- System.out.println(called)\n");
}

#[test]
fn each_sample_says_and_does_the_same_as_text_and_as_xml() {
    let flights =
        "ann <- booked(af1)\nbob <- booked(af2)\nkim <- bookedUp(paris)\nlee <- booked(az7)\nWho = bob\n";
    let transfers = "bob <- received(ann,60)\nann <- refused(bob,60)\nann <- received(bob,30)\nAmount = 70\n";
    for (name, events, goal, expected) in [
        ("flight", "requests", "seat(af2, Who)", flights),
        ("bank", "transfers", "balance(ann, Amount)", transfers),
    ] {
        let sample = |file: &str| format!("{}/samples/{name}/{file}", env!("CARGO_MANIFEST_DIR"));
        let files = ["eca", "ruleml"].map(|extension| sample(&format!("{name}.{extension}")));
        let [text, xml] = files.clone().map(|file| eca_ruleml::Document::read(file).unwrap());
        assert_eq!(text, xml);
        for file in files {
            let run = Folder::with(&[]).eca(&[
                "replay",
                &file,
                "--events",
                &sample(&format!("{events}.jsonl")),
                "--goal",
                goal,
            ]);
            assert!(run.stderr.contains("warning[rolled-back]"), "{run:?}");
            assert_eq!(run.success(), expected);
        }
    }
}
