//! `--report`: the console's page, with the data of one run in it.

use std::collections::VecDeque;
use std::path::{Path, PathBuf};

use serde_json::{Value, json};

use super::Failure;
use crate::console::{self, Chart};
use crate::{Engine, Firing, Timestamp};

/// How many of the latest firings a report holds.
const MAX_FIRINGS: usize = 10_000;

pub(super) struct Report {
    path: PathBuf,
    title: String,
    /// What the run charts as it goes.
    pub chart: Chart,
    firings: VecDeque<Firing>,
    /// How many earlier firings have been let go.
    dropped: u64,
}

fn unwritable(path: &Path, error: &std::io::Error) -> Failure {
    Failure::new(format_args!("cannot write {}: {error}", path.display()))
}

impl Report {
    /// Fails now, and not after a long run, if `path` cannot be written or is one of the `inputs`.
    pub(super) fn new(path: &Path, rules: &[PathBuf], events: &[PathBuf]) -> Result<Self, Failure> {
        if path == Path::new("-") {
            return Err(Failure::new("standard output carries the results, so give --report a file"));
        }
        let real = path.canonicalize().ok();
        if real.is_some() && rules.iter().chain(events).any(|input| input.canonicalize().ok() == real) {
            return Err(Failure::new(format_args!(
                "{} is an input, so the report may not replace it",
                path.display()
            )));
        }
        std::fs::File::options()
            .append(true)
            .create(true)
            .open(path)
            .map_err(|error| unwritable(path, &error))?;
        if real.is_none() {
            _ = std::fs::remove_file(path);
        }
        let names = rules.iter().filter_map(|file| file.file_name()).map(|name| name.to_string_lossy());
        let title = Vec::from_iter(names).join(", ");
        Ok(Self { path: path.into(), title, chart: Chart::default(), firings: VecDeque::new(), dropped: 0 })
    }

    pub(super) fn note(&mut self, firing: Firing) {
        self.firings.push_back(firing);
        if self.firings.len() > MAX_FIRINGS {
            self.firings.pop_front();
            self.dropped += 1;
        }
    }

    /// Writes the report of a run that reached `now`, with the rules and firings of `engine` if it has one.
    /// `stop` is what ended it early.
    pub(super) fn write(
        &self,
        chart: Chart,
        engine: Option<&Engine>,
        now: Timestamp,
        stop: Option<&Failure>,
    ) -> Result<(), Failure> {
        let mut data = json!({ "title": self.title, "error": stop.map(|it| it.0.to_string()), "rules": null, "firings": null });
        if let Some(engine) = engine {
            data["rules"] = engine.reactor.reports().into_iter().map(console::rule).collect();
            let numbered = (self.dropped + 1..).zip(&self.firings);
            data["firings"] = Value::from_iter(numbered.map(|(number, it)| console::firing(number, it)));
        }
        data["timeline"] = chart.into_json(now);
        std::fs::write(&self.path, console::page(Some(&data))).map_err(|error| unwritable(&self.path, &error))
    }
}
