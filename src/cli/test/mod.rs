//! `eca test`.

mod expect;
mod junit;
mod scenario;
mod suite;
mod untested;

use std::path::PathBuf;
use std::time::Duration;

use super::check::counted;
use super::session::Rules;
use super::{Failure, Outcome, log, print};
use crate::config::Config;
use crate::kb::Origin;
use suite::Suite;
use untested::Untested;

/// Run test cases and timed scenarios
#[derive(clap::Args)]
#[command(mut_arg("files", |files| files.value_name("PATH").help("Rule files to load together, or folders to search for files with tests")))]
pub(super) struct Arguments {
    /// Also write a JUnit XML report
    #[arg(long, value_name = "FILE")]
    junit: Option<PathBuf>,
    #[command(flatten)]
    rules: Rules,
}

/// How one test went.
struct Verdict {
    name: String,
    origin: Origin,
    /// What was not as expected. The first line of each sums it up.
    failures: Vec<String>,
    /// What the rules wrote, and the warnings.
    log: String,
    time: Duration,
}

/// A suite's verdicts, or why it could not run.
struct Report {
    name: String,
    verdicts: Result<Vec<Verdict>, Failure>,
}

pub(super) fn run(Arguments { junit, rules }: &Arguments) -> Result<Outcome, Failure> {
    let (suites, mut reports) = Suite::find(&rules.files);
    reports.iter().try_for_each(show)?;
    let mut untested = Untested::default();
    for suite in &suites {
        let config = Config::find(rules.config.as_deref(), suite.first_file())?;
        let options = rules.limits(&config, crate::Timestamp::EPOCH)?;
        let report = Report { name: suite.name(), verdicts: suite.run(&options, &mut untested) };
        show(&report)?;
        reports.push(report);
    }
    let verdicts = || reports.iter().flat_map(|report| report.verdicts.iter().flatten());
    let (tests, failed) = (verdicts().count(), verdicts().filter(|it| !it.failures.is_empty()).count());
    if tests > 0 {
        print(|output| {
            untested.write(output)?;
            writeln!(output, "ran {}: {} passed, {failed} failed", counted(tests, "test"), tests - failed)
        })?;
    }
    if let Some(path) = junit {
        junit::save(path, &reports)?;
    }
    match reports.iter().filter(|report| report.verdicts.is_err()).count() {
        0 if tests == 0 => Err(Failure::new(
            "no tests found\n = help: a test is a testcase(Name, Goals) or scenario(Name, Steps) fact",
        )),
        0 => Ok(if failed == 0 { Outcome::Yes } else { Outcome::No }),
        broken => Err(Failure::new(format_args!("{} could not be tested", counted(broken, "path")))),
    }
}

fn show(report: &Report) -> Result<(), Failure> {
    if let Err(Failure(why, _)) = &report.verdicts {
        log(why);
    }
    print(|output| {
        for Verdict { name, origin, failures, log, .. } in report.verdicts.iter().flatten() {
            let word = if failures.is_empty() { "ok  " } else { "FAIL" };
            writeln!(
                output,
                "{word} {}:{} {}",
                origin.file,
                origin.at.line,
                name.replace(char::is_control, " ")
            )?;
            for line in failures.iter().flat_map(|failure| failure.lines()) {
                writeln!(output, "     {line}")?;
            }
            for line in log.lines().filter(|_| !failures.is_empty()) {
                writeln!(output, "     log: {line}")?;
            }
        }
        Ok(())
    })
}
