//! The log on standard error, as text or as one JSON object a line.

use std::fmt::Display;
use std::io::{self, Write};
use std::sync::OnceLock;

use serde_json::{Value, json};

use crate::{Diagnostic, Firing, Timestamp};

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub(super) enum LogFormat {
    Text,
    Json,
}

/// It belongs to the process, as standard error does, so the failure that ends a command has it too.
static FORMAT: OnceLock<LogFormat> = OnceLock::new();

#[cfg(feature = "daemon")]
impl LogFormat {
    pub(super) fn choose(self) {
        _ = FORMAT.set(self);
    }
}

fn is_json() -> bool {
    FORMAT.get() == Some(&LogFormat::Json)
}

/// If this fails, there is nowhere left to say so.
fn write(line: impl Display) {
    _ = io::stderr().write_all(format!("{line}\n").as_bytes());
}

fn record(level: &str, message: &str, mut fields: Value) {
    fields["time"] = Timestamp::now().as_date().to_string().into();
    (fields["level"], fields["message"]) = (level.into(), message.into());
    write(fields);
}

pub(super) fn log(line: impl Display) {
    if !is_json() {
        return write(line);
    }
    let line = line.to_string();
    let levelled = ["error", "warning"]
        .into_iter()
        .find_map(|level| Some((level, line.strip_prefix(level)?.strip_prefix(": ")?)));
    let (level, message) = levelled.unwrap_or(("info", &line));
    record(level, message, json!({}));
}

/// Why a command could not run.
pub(super) fn failure(text: &str, faults: &[Diagnostic]) {
    match faults {
        _ if !is_json() => write(text),
        [] => record("error", text.trim_start_matches("error: "), json!({})),
        _ => faults.iter().for_each(problem),
    }
}

pub(super) fn firing(time: Timestamp, firing: &Firing) {
    match is_json() {
        true => record("info", &firing.to_string(), json!({ "rule": firing.rule() })),
        false => write(format_args!("{time} {firing}")),
    }
}

pub(super) fn problem(problem: &Diagnostic) {
    if !is_json() {
        return write(problem);
    }
    let mut fields = problem.fields();
    if let Some(rule) = &problem.rule {
        fields["rule"] = rule.as_str().into();
    }
    record(&problem.severity.to_string(), &problem.message, fields);
}
