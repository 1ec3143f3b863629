//! The records of several files, in the order of their arrival.

use std::path::PathBuf;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::Event;
use crate::cli::Failure;
use crate::cli::session::{Events, open_events};
use crate::diagnostic::{Diagnostic, Position};
use crate::temporal::{Recognizer, Rejection};
use crate::term::{Packed, Timestamp};

/// How many bad records, and how many late ones, are named.
const LISTED: u64 = 20;

pub(super) fn whole_seconds(time: Timestamp) -> i64 {
    time.micros().div_euclid(1_000_000)
}

struct Record {
    event: Event,
    time: i64,
    arrival: i64,
    line: u32,
}

struct File {
    events: Events,
    next: Option<Record>,
    /// The latest arrival so far. A record that names none arrives then, or at its time.
    clock: i64,
}

/// Which records a step can still use.
#[derive(Clone, Copy)]
pub(super) struct Admission {
    pub from: i64,
    /// The window's start.
    pub start: Option<i64>,
    pub lateness: Option<i64>,
}

#[derive(Default)]
pub(super) struct Feed {
    /// Set if there is to be a report.
    pub charting: Option<super::Charting>,
    files: Vec<File>,
    /// The ids that have come, each with its time.
    ids: FxHashMap<(String, bool), i64>,
    unknown_names: FxHashSet<String>,
    /// What has yet to be shown.
    pub problems: Vec<Diagnostic>,
    pub read: u64,
    pub bad: u64,
    pub unknown: u64,
    pub early: u64,
    pub late: u64,
    pub duplicates: u64,
}

impl Feed {
    pub(super) fn open(paths: &[PathBuf]) -> Result<Self, Failure> {
        let file =
            |path: &PathBuf| open_events(path).map(|events| File { events, next: None, clock: i64::MIN });
        let mut feed = Self { files: paths.iter().map(file).collect::<Result<_, _>>()?, ..Self::default() };
        (0..paths.len()).for_each(|file| feed.read_on(file));
        Ok(feed)
    }

    fn refuse(&mut self, fault: Diagnostic) {
        self.bad += 1;
        self.problems.extend((self.bad <= LISTED).then_some(fault));
    }

    fn read_on(&mut self, number: usize) {
        while let Some(outcome) = self.files[number].events.next() {
            let file = &mut self.files[number];
            let (name, line) = file.events.place();
            match outcome.map(|event| (event.time.map(whole_seconds), event)) {
                Ok((Some(time), event)) => {
                    let arrival = event.arrival.map_or(time.max(file.clock), whole_seconds);
                    (file.clock, file.next) =
                        (file.clock.max(arrival), Some(Record { event, time, arrival, line }));
                    return;
                }
                Ok((None, _)) => {
                    let fault = Diagnostic::error(
                        "invalid-event",
                        name,
                        Position::new(line, 1),
                        "this event has no time",
                    );
                    self.refuse(fault);
                }
                Err(fault) => self.refuse(fault),
            }
        }
    }

    /// When the next record arrives, and in which file. Ties go to the file named first.
    fn earliest(&self) -> Option<(i64, usize)> {
        self.files
            .iter()
            .enumerate()
            .filter_map(|(number, file)| Some((file.next.as_ref()?.arrival, number)))
            .min()
    }

    pub(super) fn next_arrival(&self) -> Option<i64> {
        self.earliest().map(|it| it.0)
    }

    pub(super) fn last_arrival(&self) -> i64 {
        self.files.iter().map(|file| file.clock).max().unwrap_or(i64::MIN)
    }

    /// Hands over the records that arrive up to and including `until`.
    pub(super) fn deliver(&mut self, recognizer: &mut Recognizer, until: i64, admission: Admission) {
        while let Some((_, file)) = self.earliest().filter(|it| it.0 <= until) {
            let Some(record) = self.files[file].next.take() else { break };
            self.read += 1;
            self.admit(recognizer, file, record, admission);
            self.read_on(file);
        }
        let oldest = admission.start.or(admission.lateness.map(|it| until - it));
        if let Some(oldest) = oldest.filter(|_| !self.ids.is_empty()) {
            self.ids.retain(|_, time| *time >= oldest);
        }
    }

    fn admit(
        &mut self,
        recognizer: &mut Recognizer,
        file: usize,
        record: Record,
        Admission { from, start, lateness }: Admission,
    ) {
        let Record { event: Event { term, id, retract, .. }, time, arrival, line } = record;
        let about = |feed: &Self, code, message| {
            Diagnostic::warning(code, feed.files[file].events.place().0, Position::new(line, 1), message)
        };
        if arrival <= start.unwrap_or(from).max(from) {
            return self.early += 1;
        }
        if id.is_some_and(|id| self.ids.insert((id, retract), time).is_some()) {
            return self.duplicates += 1;
        }
        let oldest = start.map(|start| start + 1).or(lateness.map(|it| arrival - it)).unwrap_or(i64::MIN);
        match recognizer.add(Packed::data(&term), time, !retract, oldest) {
            Ok(_) => self.charting.iter_mut().for_each(|it| it.record(&term, time, !retract)),
            Err(Rejection::Late) => {
                self.late += 1;
                let message =
                    || format!("this record is for time {time} and arrived at {arrival}, too late to use");
                self.problems.extend((self.late <= LISTED).then(|| about(self, "late-event", message())));
            }
            Err(Rejection::Unknown) => {
                let name = term.as_compound().map_or("this record", |it| it.0);
                self.unknown += 1;
                if self.unknown_names.len() < LISTED as usize && self.unknown_names.insert(name.to_owned()) {
                    self.problems.push(about(
                        self,
                        "unknown-event",
                        format!("no rule or grounding names {name}, so its records are skipped"),
                    ));
                }
            }
            Err(Rejection::Malformed(why)) => {
                let mut fault = about(self, "invalid-event", why);
                fault.severity = crate::diagnostic::Severity::Error;
                self.refuse(fault);
            }
        }
    }
}
