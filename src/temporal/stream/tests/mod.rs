//! The paper's tables, examples beside their results, and the incremental results beside plainer ones.

mod examples;
mod following;
mod random;
mod tables;

use std::collections::{BTreeMap, BTreeSet};

use super::{Recognizer, Settings};
use crate::temporal::{Interval, OPEN};
use crate::term::Packed;
use crate::{Document, Engine, Options};

/// Each fluent with its value, and its intervals.
type Results = BTreeMap<String, Vec<Interval>>;

#[derive(Clone, Debug)]
struct Record {
    fields: String,
    time: i64,
    arrival: i64,
    adds: bool,
}

/// `on(a)@3 off(a)@7`, each arriving at its time.
fn records(text: &str) -> Vec<Record> {
    let record = |(fields, time): (&str, &str)| {
        let time = time.parse().unwrap();
        Record { fields: fields.into(), time, arrival: time, adds: true }
    };
    text.split_whitespace().map(|it| record(it.split_once('@').unwrap())).collect()
}

fn settings(step: i64, window: Option<i64>) -> Settings {
    Settings {
        from: 0,
        step,
        window,
        tick: 1,
        allen_memory: 10,
        is_from_scratch: false,
        threads: 1,
        timeout: None,
    }
}

/// The recognizer, or the errors for which there is none.
fn compiled(rules: &str, settings: Settings) -> Result<Recognizer, String> {
    let mut engine = Engine::new(Options::default());
    engine.load(&Document::parse("rules.eca", rules).unwrap()).unwrap();
    let (recognizer, found) = Recognizer::new(&engine.machine, settings).unwrap();
    recognizer.ok_or_else(|| found.iter().filter(|it| it.is_error()).map(ToString::to_string).collect())
}

/// Calls `look` after each step up to `until`.
fn play(
    rules: &str,
    stream: &[Record],
    settings: Settings,
    until: i64,
    mut look: impl FnMut(&mut Recognizer, i64),
) -> Recognizer {
    let (mut recognizer, mut last) = (compiled(rules, settings).unwrap(), settings.from);
    while last < until {
        let query = (last + settings.step).min(if settings.window.is_some() { OPEN } else { until });
        for record in stream.iter().filter(|it| last < it.arrival && it.arrival <= query) {
            recognizer
                .add(Packed::data(&record.fields.parse().unwrap()), record.time, record.adds, i64::MIN)
                .unwrap();
        }
        recognizer.advance(query).unwrap();
        assert_eq!(recognizer.take_faults().0.iter().map(ToString::to_string).collect::<String>(), "");
        look(&mut recognizer, query);
        last = query;
    }
    recognizer
}

fn windows(rules: &str, stream: &[Record], settings: Settings, until: i64) -> Vec<Results> {
    let mut all = Vec::new();
    play(rules, stream, settings, until, |recognizer, _| {
        all.push(recognizer.window().map(|(fluent, list)| (fluent.to_term().to_string(), list)).collect());
    });
    all
}

/// What the corrections of a run without a window add up to, cut as one window would.
fn corrected(rules: &str, stream: &[Record], step: i64, lateness: Option<i64>, until: i64) -> Results {
    let mut all = BTreeSet::new();
    play(rules, stream, settings(step, None), until, |recognizer, query| {
        for it in recognizer.take_corrections() {
            let entry = (it.fluent.to_term().to_string(), it.interval);
            assert!(if it.is_added { all.insert(entry) } else { all.remove(&entry) });
        }
        lateness.into_iter().for_each(|lateness| recognizer.forget(query - lateness));
    });
    let mut results = Results::new();
    for (fluent, [start, end]) in all.into_iter().filter(|it| it.1[0] <= until && it.1[1] > 1) {
        results.entry(fluent).or_default().push([start.max(1), end.min(until + 1)]);
    }
    results
}

fn shown(results: &Results) -> String {
    let line = |(fluent, list): (&String, &Vec<Interval>)| {
        format!("{fluent} {}", list.iter().map(|[start, end]| format!("({start},{end})")).collect::<String>())
    };
    results.iter().map(line).collect::<Vec<_>>().join("; ")
}
