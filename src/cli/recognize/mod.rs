//! `eca recognize`

mod charting;
mod feed;
mod output;

use std::io::{IsTerminal, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use charting::Charting;
use feed::{Admission, Feed, MANY_STEPS, whole_seconds};
use output::{Format, Writer};

use super::report::Report;
use super::session::{Events, Output, Rules, open_events, span};
use super::{Failure, Outcome};
use crate::engine::diagnose;
use crate::kb::Origin;
use crate::solve::Fault;
use crate::temporal::{Recognizer, Settings, Skipped, horizon_start};
use crate::{Engine, Notice, Timestamp};

/// Recognise lasting situations in a stream, with rules written for RTEC
#[derive(clap::Args)]
pub(super) struct Arguments {
    /// A file of RTEC's records, JSON lines, CloudEvents or CSV, in the order of arrival; `-` is standard input
    #[arg(long, value_name = "FILE", required = true)]
    events: Vec<PathBuf>,
    /// When to start; records that arrive then or earlier are skipped [default: -1, or with a window the last multiple of the step before the first]
    #[arg(long, value_name = "TIME", allow_hyphen_values = true)]
    from: Option<Timestamp>,
    /// When to stop [default: the last arrival or time]
    #[arg(long, value_name = "TIME", allow_hyphen_values = true)]
    until: Option<Timestamp>,
    /// The time from one query to the next
    #[arg(long, value_name = "SPAN", value_parser = length)]
    step: i64,
    /// Look back this far at each query, and give RTEC's results [default: results that do not depend on a window]
    #[arg(long, value_name = "SPAN", value_parser = length)]
    window: Option<i64>,
    /// Without a window, how late a record may come; older ones are forgotten [default: the rules' horizon, or any]
    #[arg(long, value_name = "SPAN", value_parser = whole, conflicts_with = "window")]
    lateness: Option<i64>,
    /// The distance between time points
    #[arg(long, value_name = "SPAN", default_value = "1", value_parser = length)]
    tick: i64,
    /// How far before a window Allen's `before` remembers
    #[arg(long, value_name = "SPAN", default_value = "10", value_parser = whole)]
    allen_memory: i64,
    /// [default: rtec with a window, else json]
    #[arg(long, value_enum)]
    format: Option<Format>,
    /// Write a page with a timeline of the records and of what was recognised
    #[arg(long, value_name = "FILE.html")]
    report: Option<PathBuf>,
    /// Prove everything again at each query, for comparison
    #[arg(long)]
    from_scratch: bool,
    /// How many threads prove rules [default: the number of cores, up to 8]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=256))]
    threads: Option<u16>,
    #[command(flatten)]
    rules: Rules,
}

fn whole(text: &str) -> Result<i64, String> {
    let span = span(text)?;
    i64::try_from(span.as_secs())
        .ok()
        .filter(|_| span.subsec_nanos() == 0)
        .ok_or_else(|| "times here are whole numbers".into())
}

fn length(text: &str) -> Result<i64, String> {
    whole(text)
        .and_then(|length| if length > 0 { Ok(length) } else { Err("it must be longer than 0".into()) })
}

/// A line on a terminal that says how far the run is.
struct Progress {
    shown_at: Option<Instant>,
    is_visible: bool,
}

impl Progress {
    fn clear(&mut self) {
        if std::mem::take(&mut self.is_visible) {
            _ = write!(std::io::stderr(), "\r\x1b[K");
        }
    }

    fn show(&mut self, [from, query]: [i64; 2], until: Option<i64>, records: u64) {
        if self.shown_at.is_some_and(|last| last.elapsed() > Duration::from_millis(100)) {
            let share = until
                .map(|until| format!("{}%, ", (100 * (query - from) / (until - from).max(1)).min(100)))
                .unwrap_or_default();
            _ = write!(std::io::stderr(), "\r\x1b[K{share}at {query}, {records} records");
            (self.shown_at, self.is_visible) = (Some(Instant::now()), true);
        }
    }
}

fn described(fault: &Fault) -> crate::Diagnostic {
    diagnose(fault, &Origin { file: "recognize".into(), at: Default::default() })
}

struct Run<'a> {
    output: &'a Output,
    feed: Feed,
    recognizer: Recognizer,
    writer: Writer,
    progress: Progress,
    /// How many errors rules have thrown.
    faults: u64,
}

impl Run<'_> {
    fn flush(&mut self) {
        const LISTED: u64 = 20;
        let (faults, count) = self.recognizer.take_faults();
        let faults = faults.iter().take(LISTED.saturating_sub(self.faults) as usize).map(described);
        for problem in self.feed.problems.drain(..).chain(faults) {
            self.progress.clear();
            self.output.log(problem);
        }
        self.faults += count;
        if !self.writer.text.is_empty() {
            if std::io::stdout().is_terminal() {
                self.progress.clear();
            }
            self.output.show(Notice::Text(std::mem::take(&mut self.writer.text)));
            self.output.flush();
        }
    }

    /// Without a window: the first query after the one at `query` that can have a new record or a new result.
    fn next_useful(&self, query: i64, step: i64, until: Option<i64>) -> i64 {
        let arrival = self.feed.next_arrival();
        let end = until.or(arrival.is_none().then(|| self.feed.end()));
        let restless = self.recognizer.is_restless().then_some(query);
        let next = [arrival, end, restless, self.recognizer.next_change()].into_iter().flatten().min();
        query + step + next.map_or(0, |next| (next - query - 1).max(0) / step * step)
    }

    /// Queries fall at whole numbers of steps after `base`.
    fn play(
        &mut self,
        settings: Settings,
        base: i64,
        until: Option<i64>,
        lateness: Option<i64>,
    ) -> Result<(), Failure> {
        /// After so many queries in a row without a record, more are likely to follow.
        const IDLE: u64 = 1000;
        let Settings { from, step, window, .. } = settings;
        let (mut query, mut idle) = (base + step, 0);
        loop {
            let read = self.feed.read;
            let admission = Admission { from, start: window.map(|window| query - window), lateness };
            self.feed.deliver(&mut self.recognizer, until.map_or(query, |until| until.min(query)), admission);
            let end =
                until.or_else(|| self.feed.next_arrival().is_none().then(|| self.feed.end().max(from + 1)));
            idle = if self.feed.read == read { idle + 1 } else { 0 };
            if idle == IDLE {
                self.explain_wait(query, step, end);
            }
            // Only a window reaches past the end, as RTEC's does.
            query = end.filter(|_| window.is_none()).map_or(query, |end| end.min(query));
            let advanced = self.recognizer.advance(query);
            advanced.map_err(|fault| described(&fault)).inspect_err(|_| self.flush())?;
            match window {
                Some(window) => {
                    self.feed
                        .charting
                        .iter_mut()
                        .for_each(|it| it.window(query - window, query, &self.recognizer));
                    self.writer.window(query, &self.recognizer)
                }
                None => {
                    let corrections = self.recognizer.take_corrections();
                    self.feed.charting.iter_mut().for_each(|it| it.corrections(query, &corrections));
                    self.writer.corrections(query, corrections)
                }
            }
            lateness.into_iter().for_each(|lateness| self.recognizer.forget(query - lateness));
            let is_last = end.is_some_and(|end| query >= end);
            if is_last && window.is_none() {
                self.writer.finish(from, query);
            }
            self.flush();
            if is_last {
                return Ok(());
            }
            self.progress.show([base, query], until, self.feed.read);
            query = if window.is_some() { query + step } else { self.next_useful(query, step, until) };
        }
    }

    fn explain_wait(&mut self, query: i64, step: i64, end: Option<i64>) {
        let arrival = self.feed.next_arrival().filter(|&it| end.is_none_or(|end| it <= end));
        let Some(time) = arrival.or(end).filter(|time| (time - query) / step > MANY_STEPS) else { return };
        let count = (time - query) / step;
        if arrival.is_some() {
            return self.feed.explain_wait(count);
        }
        self.progress.clear();
        self.output
            .log(format_args!("note: {count} queries remain before the run ends at {time}; see --until"));
    }

    fn conclude(self) -> Result<Outcome, Failure> {
        // Without any record, empty domains are no surprise.
        if self.feed.read > 0 {
            self.recognizer.doubts().iter().for_each(|doubt| self.output.log(doubt));
        }
        let (
            Feed { bad, unknown, early, late, duplicates, .. },
            Skipped { late: stale, unmatched, unfollowed },
        ) = (self.feed, self.recognizer.skipped);
        let skipped = [
            (late + stale, "records that came too late"),
            (early, "records that arrived before the start or between windows"),
            (unknown, "records that no rule names"),
            (duplicates, "duplicates"),
            (unmatched, "retractions of records that are not there"),
        ];
        skipped
            .iter()
            .filter(|it| it.0 > 0)
            .for_each(|(count, what)| self.output.log(format_args!("note: skipped {what}: {count}")));
        if unfollowed > 0 {
            self.output.log(format_args!("warning: rules could not follow {unfollowed} changes to intervals older than the lateness; raise --lateness"));
        }
        std::mem::forget(self.recognizer);
        match (bad, self.faults) {
            (0, 0) => Ok(Outcome::Yes),
            (bad, 0) => Err(Failure::new(format_args!("the results leave out bad records: {bad}"))),
            (0, faults) => {
                Err(Failure::new(format_args!("the results leave out proofs that threw: {faults}")))
            }
            (bad, faults) => Err(Failure::new(format_args!(
                "the results leave out bad records: {bad}, and proofs that threw: {faults}"
            ))),
        }
    }
}

/// Loads rules. In `--events 1.csv 2.csv`, the second file is taken for some.
fn load(engine: &mut Engine, file: &Path) -> Result<(), Failure> {
    engine.load_file(file).map_err(|error| {
        let mut failure = Failure::from(error);
        let is_timed =
            |mut events: Events| events.next().is_some_and(|it| it.is_ok_and(|it| it.time.is_some()));
        if file.is_file() && open_events(file).is_ok_and(is_timed) {
            let file = file.display();
            failure.0 +=
                &format!("\n   = help: {file} holds events, and each such file needs its own --events");
        }
        failure
    })
}

fn recognize(arguments: &Arguments, output: &Arc<Output>) -> Result<Outcome, Failure> {
    let &Arguments { step, window, tick, allen_memory, from_scratch, .. } = arguments;
    let [from, until] = [arguments.from, arguments.until].map(|it| it.map(whole_seconds));
    let options = arguments.rules.options(output, arguments.from.unwrap_or(Timestamp::EPOCH))?;
    let (timeout, mut engine) = (options.query_timeout, Engine::new(options));
    arguments.rules.files.iter().try_for_each(|file| load(&mut engine, file))?;
    let report =
        arguments.report.as_deref().map(|it| Report::new(it, &arguments.rules.files, &arguments.events));
    let (report, mut feed) = (report.transpose()?, Feed::open(&arguments.events)?);
    // Without a window, the step only places the queries. It must not decide where time begins.
    let fixed = from.or(window.is_none().then_some(Settings::ORIGIN));
    let first = feed.next_arrival().map(|first| fixed.map_or(first, |from| first.max(from + 1)));
    let base = from.or(first.map(|first| (first - 1).div_euclid(step) * step)).unwrap_or(0);
    let from = fixed.unwrap_or(base);
    feed.charting = report.as_ref().map(|_| Charting::new(base + 1));
    if until.is_some_and(|until| until <= from) {
        return Err(Failure::new(format_args!("--until must be later than the start, which is {from}")));
    }
    let cores = || std::thread::available_parallelism().map_or(1, |it| it.get().min(8));
    let threads = arguments.threads.map_or_else(cores, usize::from);
    let settings =
        Settings { from, step, window, tick, allen_memory, is_from_scratch: from_scratch, threads, timeout };
    let (recognizer, found) =
        Recognizer::new(&engine.machine, settings).map_err(|fault| described(&fault))?;
    found.iter().for_each(|problem| output.log(problem));
    let recognizer = recognizer.ok_or_else(|| Failure::new("these rules cannot be run"))?;
    if recognizer.defines_nothing() {
        return Err(Failure::new(
            "these files define no fluent with initiatedAt/2 or holdsFor/2, so there is nothing to recognise",
        ));
    }
    let horizon = horizon_start(engine.machine.workspace.kb(), Timestamp::EPOCH).map(|it| -whole_seconds(it));
    let lateness = arguments.lateness.or(horizon).filter(|_| window.is_none());
    // A leap costs a query for each step, or makes all the records after it too late.
    feed.start(base, step, window.is_some() || lateness.is_some() || recognizer.needs_each_query());
    let writer =
        Writer::new(arguments.format.unwrap_or(if window.is_some() { Format::Rtec } else { Format::Json }));
    let progress =
        Progress { shown_at: std::io::stderr().is_terminal().then(Instant::now), is_visible: false };
    let mut run = Run { output, feed, recognizer, writer, progress, faults: 0 };
    let played = run.play(settings, base, until, lateness);
    run.progress.clear();
    if let Some((report, charting)) = report.zip(run.feed.charting.take()) {
        let (chart, now) = charting.finish();
        report.write(chart, None, now, played.as_ref().err())?;
    }
    super::leave_to_the_system(engine);
    played.and_then(|()| run.conclude())
}

pub(super) fn run(arguments: &Arguments) -> Result<Outcome, Failure> {
    // A window's data is small and scattered, and huge pages would add half to its memory.
    #[cfg(target_os = "linux")]
    let _ = rustix::thread::disable_transparent_huge_pages(true);
    arguments.rules.share_input_with(&arguments.events)?;
    Output::with(false, |output| recognize(arguments, output))
}
