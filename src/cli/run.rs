//! `eca run`

use std::net::{SocketAddr, TcpListener, ToSocketAddrs};
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::logging::LogFormat;
use super::session::{Events, Output, Rules, open_events, positive_span, span};
use super::{Failure, Outcome};
use crate::config::{Config, Keys, TOKEN_VARIABLE};
use crate::daemon::store::{self, Access, Store};
use crate::daemon::{Counters, Daemon, Plan, Pool, Setup, bad_config, check_time, http};
use crate::diagnostic::Position;
use crate::{Error, Options, ReadError, Timestamp};

/// How many events of a file or pipe are made durable together.
const BATCH: usize = 4096;

/// Run the rules as a daemon, on the real clock
#[derive(clap::Args)]
pub(super) struct Arguments {
    /// A file of events, as JSON lines or CSV, taken as they come; `-` is standard input
    #[arg(long, value_name = "FILE")]
    events: Vec<PathBuf>,
    /// Where to serve the HTTP API; port 0 picks a free one. Beyond loopback it needs a token
    #[arg(long, value_name = "ADDRESS", default_value = "127.0.0.1:7420")]
    listen: String,
    /// The folder that keeps the state, or a postgres:// URL
    #[arg(long, value_name = "PLACE", default_value = super::STATE)]
    state: String,
    /// Keep the state in memory only
    #[arg(long, conflicts_with = "state")]
    ephemeral: bool,
    /// Reload when a rule file or the configuration changes
    #[arg(long)]
    watch: bool,
    /// How long a stop waits for the work that has been accepted
    #[arg(long, value_name = "SPAN", default_value = "10s", value_parser = span)]
    grace: Duration,
    /// How many firings may run at once
    #[arg(long, value_name = "N", default_value_t = 8, value_parser = clap::value_parser!(u16).range(1..=1024))]
    threads: u16,
    /// Stop after this long [default: at SIGINT or SIGTERM]
    #[arg(long = "for", value_name = "SPAN", value_parser = span)]
    lifetime: Option<Duration>,
    /// How often rules without a schedule are tried
    #[arg(long, value_name = "SPAN", default_value = "1s", value_parser = positive_span)]
    tick: Duration,
    /// Log problems, but not each firing
    #[arg(long, short)]
    quiet: bool,
    /// How to write the log on standard error
    #[arg(long, value_name = "FORMAT", value_enum, default_value = "text")]
    log_format: LogFormat,
    #[command(flatten)]
    rules: Rules,
}

/// One thread reads, and another hands over all that has been read while the last batch was being written.
fn feed(pool: &Arc<Pool>, mut events: Events) -> std::io::Result<()> {
    let ((sender, lines), pool) = (std::sync::mpsc::sync_channel(BATCH), Arc::clone(pool));
    let hand_over = move || {
        while let Ok(first) = lines.recv() {
            let lines = std::iter::once(first).chain(lines.try_iter().take(BATCH));
            let batch: Vec<_> = lines
                .filter_map(|line: Result<_, _>| line.map_err(|fault| pool.reject(fault)).ok())
                .collect();
            if !pool.feed(&batch) {
                return;
            }
        }
    };
    let read = move || {
        while let Some(line) = events.next() {
            let line = line.and_then(|event| {
                let (file, line) = events.place();
                check_time(&event, Timestamp::now(), file, Position::new(line, 1)).map(|()| event)
            });
            if sender.send(line).is_err() {
                return;
            }
        }
    };
    // Neither is joined: a read of standard input cannot be cancelled.
    let thread = || std::thread::Builder::new().name("events".into());
    thread().spawn(read)?;
    thread().spawn(hand_over).map(drop)
}

/// The configuration with its tokens. A daemon that other machines can reach must have one, also after a reload.
fn guarded_config(rules: &Rules, exposed: Option<SocketAddr>) -> Result<Config, Failure> {
    let mut config = rules.config()?;
    config.keys = Keys::read(&config).map_err(Failure::new)?;
    match exposed {
        Some(address) if config.keys.is_empty() => Err(Failure::new(format_args!(
            "{address} is no loopback address, so it needs a token: set {TOKEN_VARIABLE}, or add [tokens.NAME] to eca.toml"
        ))),
        _ => Ok(config),
    }
}

fn as_error(Failure(text, faults): Failure) -> Error {
    match faults.is_empty() {
        true => bad_config(text.trim_start_matches("error: ")),
        false => ReadError::Invalid(faults).into(),
    }
}

fn setup(
    arguments: &Arguments,
    exposed: Option<SocketAddr>,
    store: Option<Box<dyn Store>>,
    output: &Arc<Output>,
) -> Setup {
    let (rules, tick, [shown, logged]) =
        (arguments.rules.clone(), arguments.tick, [output, output].map(Arc::clone));
    let plan = move || {
        let config = guarded_config(&rules, exposed)?;
        let options = Options { tick, ..rules.limits(&config, Timestamp::now())? };
        Ok(Plan { files: rules.files.clone(), config, options })
    };
    Setup {
        planner: Box::new(move || plan().map_err(as_error)),
        store,
        threads: arguments.threads.into(),
        clock: Box::new(Timestamp::now),
        observer: Box::new(move |notice| shown.show(notice)),
        log: Box::new(move |line| logged.log(line)),
        logs_firings: !arguments.quiet,
    }
}

/// Waits until this daemon owns `store`. Gives `false` if it is stopped first.
fn own(
    store: &mut dyn Store,
    listener: &TcpListener,
    lifetime: Option<Duration>,
    output: &Output,
) -> Result<bool, Failure> {
    if store.claim().map_err(Failure::new)? {
        return Ok(true);
    }
    let (address, name, mut is_away) = (listener.local_addr().map_err(Failure::new)?, store.name(), false);
    let announce = || {
        output.log(format_args!("Another daemon owns the state in {name}; standing by on http://{address}"))
    };
    let claim = || {
        let claimed = store.claim();
        if let (false, Err(error)) = (std::mem::replace(&mut is_away, claimed.is_err()), &claimed) {
            output.log(format_args!("warning: {error}; trying again"));
        }
        claimed.unwrap_or(false)
    };
    http::stand_by(listener, lifetime, announce, claim).map_err(Failure::new)
}

pub(super) fn run(arguments: &Arguments) -> Result<Outcome, Failure> {
    arguments.log_format.choose();
    arguments.rules.share_input_with(&arguments.events)?;
    let sources: Vec<Events> =
        arguments.events.iter().map(|path| open_events(path)).collect::<Result<_, _>>()?;
    let cannot_listen = |error| {
        Failure::new(format_args!(
            "cannot listen on {}: {error}; choose another address with --listen",
            arguments.listen
        ))
    };
    let addresses: Vec<_> = arguments.listen.to_socket_addrs().map_err(cannot_listen)?.collect();
    let exposed = addresses.iter().copied().find(|address| !address.ip().to_canonical().is_loopback());
    if exposed.is_some() {
        guarded_config(&arguments.rules, exposed)?;
    }
    let listener = TcpListener::bind(&*addresses).map_err(cannot_listen)?;
    let address = listener.local_addr().map_err(cannot_listen)?;
    Output::with(true, |output| {
        let store = (!arguments.ephemeral).then(|| store::open(&arguments.state, Access::Own));
        let (mut store, waiting_since) = (store.transpose().map_err(Failure::new)?, Instant::now());
        if let Some(store) = &mut store
            && !own(&mut **store, &listener, arguments.lifetime, output)?
        {
            output.log("stopped as a standby");
            return Ok(Outcome::Yes);
        }
        let lifetime = arguments.lifetime.map(|it| it.saturating_sub(waiting_since.elapsed()));
        let place =
            store.as_ref().map_or_else(|| "memory, and is lost when the daemon stops".into(), |it| it.name());
        let began = std::time::SystemTime::now();
        let mut daemon = Daemon::open(setup(arguments, exposed, store, output))?;
        let start = || {
            output
                .log(format_args!("ECA rules: {}. The state is kept in {place}.", daemon.pool.rules().len()));
            output.log(format_args!("listening on http://{address}"));
            daemon.start()?;
            sources.into_iter().try_for_each(|events| feed(&daemon.pool, events))?;
            if arguments.watch {
                let (pool, mut files) = (Arc::clone(&daemon.pool), arguments.rules.files.clone());
                files.push(
                    arguments
                        .rules
                        .config
                        .clone()
                        .unwrap_or_else(|| pool.config().folder.join(crate::config::FILE_NAME)),
                );
                std::thread::Builder::new()
                    .name("watch".into())
                    .spawn(move || crate::daemon::watch(&pool, &files, began))?;
            }
            Ok(daemon)
        };
        let daemon = http::serve(listener, lifetime, arguments.grace, start).map_err(Failure::new)?;
        let pool = Arc::clone(&daemon.pool);
        let unfinished = daemon.stop(Duration::ZERO);
        if pool.tenure().is_some_and(|tenure| tenure.is_lost()) {
            return Err(Failure::new(
                "another daemon has taken over the state; start this one again as its standby",
            ));
        }
        let Counters { events, bad_events, firings, problems, conflicts, .. } = pool.counters();
        output.log(format_args!(
            "stopped. events: {events}, bad events: {bad_events}, firings: {firings}, problems: {problems}, \
             retried: {conflicts}, unfinished: {unfinished}"
        ));
        Ok(Outcome::Yes)
    })
}
