//! What `query`, `replay` and `run` share: their flags, their output and their answers.

use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, IsTerminal, Stdout, Write};
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;

use super::{Failure, Outcome, log, logging};
use crate::attach::{Attachments, Permissions};
use crate::config::Config;
use crate::diagnostic::add_excerpts;
use crate::syntax::events::EventReader;
use crate::syntax::text::parse_term;
use crate::term::Span;
use crate::{Engine, Error, Notice, Options, ReadError, Term, Timestamp};

/// What messages call the text of `--goal`.
pub(super) const GOAL: &str = "--goal";

#[derive(Clone, clap::Args)]
pub(super) struct Rules {
    /// Rule files in any format; `-` is standard input
    #[arg(value_name = "FILE", required = true)]
    pub files: Vec<PathBuf>,
    /// The configuration [default: eca.toml in the working directory, or else beside the first rule file]
    #[arg(long, value_name = "FILE")]
    pub config: Option<PathBuf>,
    /// Leave out, with a warning, valid RuleML that has no executable meaning
    #[arg(long)]
    skip_unsupported: bool,
    /// How long one firing or query may take, or 0 for no limit [default: 10s for a firing, 60s for a query]
    #[arg(long, value_name = "SPAN", value_parser = span, help_heading = "Limits")]
    timeout: Option<Duration>,
    /// How much memory one firing or query may use
    #[arg(long, value_name = "MIB", default_value_t = 1024, value_parser = clap::value_parser!(u32).range(1..=16384), help_heading = "Limits")]
    memory: u32,
    /// How many firings that wake other rules one event or timer may lead to
    #[arg(long, value_name = "N", default_value_t = Options::default().chain_budget, value_parser = clap::value_parser!(u64).range(1..), help_heading = "Limits")]
    chain_budget: u64,
    /// Let attachments reach these hosts (HOST, HOST:PORT, *.DOMAIN), or any host if none is given
    #[arg(long, value_name = "HOSTS", num_args = 0.., require_equals = true, value_delimiter = ',', help_heading = "Limits")]
    allow_net: Option<Vec<String>>,
    /// Let eca.Program.run start these programs, with any arguments
    #[arg(long, value_name = "PROGRAMS", value_delimiter = ',', help_heading = "Limits")]
    allow_run: Vec<String>,
}

pub(super) fn span(text: &str) -> Result<Duration, String> {
    text.parse::<Span>().map(Span::to_duration).map_err(|error| error.to_string())
}

pub(super) fn positive_span(text: &str) -> Result<Duration, String> {
    span(text).and_then(|span| if span.is_zero() { Err("it must be longer than 0".into()) } else { Ok(span) })
}

impl Rules {
    /// Reads the configuration as it is now.
    pub(super) fn config(&self) -> Result<Config, Failure> {
        Ok(Config::find(self.config.as_deref(), self.files.first().map(PathBuf::as_path))?)
    }

    pub(super) fn options(&self, output: &Arc<Output>, start: Timestamp) -> Result<Options, Failure> {
        self.options_from(&self.config()?, output, start)
    }

    pub(super) fn options_from(
        &self,
        config: &Config,
        output: &Arc<Output>,
        start: Timestamp,
    ) -> Result<Options, Failure> {
        let (mut options, output) = (self.limits(config, start)?, Arc::clone(output));
        options.observe(move |notice| output.show(notice));
        Ok(options)
    }

    /// The options, without an observer.
    pub(super) fn limits(&self, config: &Config, start: Timestamp) -> Result<Options, Failure> {
        let mut options = Options {
            start,
            attachments: Attachments::configured(config),
            permissions: Permissions::configured(config)?,
            memory: (self.memory as usize) << 20,
            chain_budget: self.chain_budget,
            ..Options::default()
        };
        options.skips_unsupported = self.skip_unsupported;
        if let Some(timeout) = self.timeout {
            options.firing_timeout = Some(timeout).filter(|timeout| !timeout.is_zero());
            options.query_timeout = options.firing_timeout;
        }
        self.allow_run.iter().for_each(|program| options.permissions.allow_run(program, Path::new("")));
        match self.allow_net.as_deref() {
            Some([]) => options.permissions.allow_net_all(),
            hosts => {
                let mut hosts = hosts.into_iter().flatten();
                hosts.try_for_each(|host| options.permissions.allow_net_host(host)).map_err(Failure::new)?;
            }
        }
        Ok(options)
    }

    pub(super) fn load(&self, options: Options) -> Result<Engine, Failure> {
        let mut engine = Engine::new(options);
        self.files.iter().try_for_each(|file| engine.load_file(file))?;
        engine.activate()?;
        Ok(engine)
    }

    /// Refuses to read standard input twice.
    pub(super) fn share_input_with(&self, events: &[PathBuf]) -> Result<(), Failure> {
        match self.files.iter().chain(events).filter(|path| *path == Path::new("-")).count() {
            0 | 1 => Ok(()),
            _ => Err(Failure::new("standard input (`-`) can be read only once")),
        }
    }
}

pub(super) fn parse_goal(text: &str) -> Result<Term, Failure> {
    parse_term(&GOAL.into(), text.trim_start().strip_prefix("?-").unwrap_or(text)).map_err(|mut fault| {
        add_excerpts(std::slice::from_mut(&mut fault), text);
        fault.into()
    })
}

pub(super) type Events = EventReader<Box<dyn BufRead + Send>>;

pub(super) fn open_events(path: &Path) -> Result<Events, Failure> {
    if path == Path::new("-") {
        return Ok(EventReader::new("<stdin>".into(), Box::new(BufReader::new(io::stdin()))));
    }
    let file: Arc<str> = path.to_string_lossy().into();
    let opened = if path.is_dir() { Err(io::ErrorKind::IsADirectory.into()) } else { File::open(path) };
    match opened {
        Ok(input) => Ok(EventReader::new(file, Box::new(BufReader::with_capacity(1 << 16, input)))),
        Err(cause) => Err(ReadError::Unreadable { file, cause }.into()),
    }
}

/// Standard output for results and standard error for the log, kept in step.
pub(super) struct Output {
    results: Mutex<Results>,
    /// A daemon's output is read as it comes, and its log has the time on each line.
    is_daemon: bool,
    flushes: bool,
}

struct Results {
    stream: BufWriter<Stdout>,
    is_mid_line: bool,
    has_failed: bool,
}

impl Output {
    /// Runs `command`, and flushes what it wrote before any failure is shown.
    pub(super) fn with(
        is_daemon: bool,
        command: impl FnOnce(&Arc<Self>) -> Result<Outcome, Failure>,
    ) -> Result<Outcome, Failure> {
        let results = Mutex::new(Results {
            stream: BufWriter::with_capacity(1 << 15, io::stdout()),
            is_mid_line: false,
            has_failed: false,
        });
        let output = Arc::new(Self { results, is_daemon, flushes: is_daemon || io::stdout().is_terminal() });
        let outcome = command(&output);
        output.write(|results| results.stream.flush());
        if output.results.lock().has_failed { Err(Failure::new("some output was lost")) } else { outcome }
    }

    fn write(&self, write: impl FnOnce(&mut Results) -> io::Result<()>) {
        let results = &mut *self.results.lock();
        match write(results).and_then(|()| if self.flushes { results.stream.flush() } else { Ok(()) }) {
            Ok(()) => {}
            // Updates and attachments are still worth running.
            Err(error) if self.is_daemon => {
                if !std::mem::replace(&mut results.has_failed, true) {
                    log(format_args!(
                        "error: cannot write to standard output, so messages are being lost: {error}"
                    ));
                }
            }
            // Nobody reads on, as after `head`, so there is nothing left to do.
            Err(error) if error.kind() == io::ErrorKind::BrokenPipe => std::process::exit(0),
            Err(error) => {
                log(format_args!("error: cannot write to standard output: {error}"));
                std::process::exit(2)
            }
        }
    }

    pub(super) fn line(&self, line: impl std::fmt::Display) {
        self.write(|results| {
            writeln!(
                results.stream,
                "{}{line}",
                if std::mem::take(&mut results.is_mid_line) { "\n" } else { "" }
            )
        });
    }

    /// Ends the line that a rule left open, and shows all that has been written.
    pub(super) fn flush(&self) {
        self.write(|results| {
            let end = if std::mem::take(&mut results.is_mid_line) { "\n" } else { "" };
            results.stream.write_all(end.as_bytes()).and_then(|()| results.stream.flush())
        });
    }

    pub(super) fn log(&self, line: impl std::fmt::Display) {
        self.write(|results| results.stream.flush());
        log(line);
    }

    pub(super) fn show(&self, notice: Notice) {
        match notice {
            Notice::Text(text) if text.is_empty() => {}
            Notice::Text(text) => self.write(|results| {
                results.is_mid_line = !text.ends_with('\n');
                results.stream.write_all(text.as_bytes())
            }),
            Notice::Message(message) => self.line(message),
            Notice::Firing(firing) => {
                self.write(|results| results.stream.flush());
                logging::firing(
                    if self.is_daemon { firing.time().as_date() } else { firing.time() },
                    &firing,
                );
            }
            Notice::Problem(problem) => {
                self.write(|results| results.stream.flush());
                logging::problem(&problem);
            }
        }
    }

    /// Prints the answers to `goal`, or `false`, and under each line the reasons if it `explains`.
    pub(super) fn answer(
        &self,
        engine: &mut Engine,
        goal: &Term,
        file: &str,
        explains: bool,
    ) -> Result<Outcome, Error> {
        let mut outcome = Outcome::No;
        let mut show = |answer: crate::Answer, proof: Vec<String>| {
            outcome = Outcome::Yes;
            self.line(answer);
            proof.iter().for_each(|line| self.line(line));
            ControlFlow::Continue(())
        };
        let (undefined, miss) = match explains {
            true => engine.explain_each(goal, file, show)?,
            false => (engine.query_each(goal, file, |answer| show(answer, Vec::new()))?, Vec::new()),
        };
        if outcome == Outcome::No {
            self.line(if undefined.is_empty() { "false" } else { "undefined" });
        }
        miss.iter().for_each(|line| self.line(line));
        const SHOWN: usize = 10;
        for answer in undefined.iter().take(SHOWN).filter(|answer| answer.bindings().next().is_some()) {
            self.log(format_args!("note: undefined for {answer}"));
        }
        if undefined.len() > SHOWN {
            self.log(format_args!("note: undefined for {} more", undefined.len() - SHOWN));
        }
        engine.settle().map(|()| outcome)
    }
}
