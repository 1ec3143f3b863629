//! `eca run`

use std::net::TcpListener;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use super::session::{Events, Output, Rules, open_events, positive_span, span};
use super::{Failure, Outcome};
use crate::Timestamp;
use crate::daemon::{Counters, Daemon, Pool, http};

/// How long a stop waits for the events that have been accepted.
const GRACE: Duration = Duration::from_secs(3);

/// Run the rules as a daemon, on the real clock
#[derive(clap::Args)]
#[command(
    after_help = "Example: eca run samples/flight/flight.eca --events samples/flight/requests.jsonl --for 3s"
)]
pub(super) struct Arguments {
    /// A file of events, one JSON object a line, taken as they come; `-` is standard input
    #[arg(long, value_name = "FILE")]
    events: Vec<PathBuf>,
    /// Where to serve /healthz; port 0 picks a free one
    #[arg(long, value_name = "ADDRESS", default_value = "127.0.0.1:7420")]
    listen: String,
    /// Keep the state in memory, which is all that this version can do
    #[arg(long)]
    ephemeral: bool,
    #[arg(long, hide = true)]
    state: Option<String>,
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
    #[command(flatten)]
    rules: Rules,
}

fn feed(pool: &Pool, events: Events) {
    for line in events {
        match line {
            Ok(event) => {
                if !pool.send(event) {
                    return;
                }
            }
            Err(fault) => pool.reject(fault),
        }
    }
}

pub(super) fn run(arguments: &Arguments) -> Result<Outcome, Failure> {
    if let Some(state) = &arguments.state {
        return Err(Failure::new(format_args!(
            "cannot keep the state in {state}: this version keeps it in memory only, so leave --state out"
        )));
    }
    arguments.rules.share_input_with(&arguments.events)?;
    let sources: Vec<Events> =
        arguments.events.iter().map(|path| open_events(path)).collect::<Result<_, _>>()?;
    let cannot_listen = |error| {
        Failure::new(format_args!(
            "cannot listen on {}: {error}; choose another address with --listen",
            arguments.listen
        ))
    };
    let listener = TcpListener::bind(&arguments.listen).map_err(cannot_listen)?;
    let address = listener.local_addr().map_err(cannot_listen)?;
    Output::with(true, |output| {
        let mut options = arguments.rules.options(output, Timestamp::now())?;
        (options.tick, options.describes_firings) = (arguments.tick, !arguments.quiet);
        let engine = arguments.rules.load(options)?;
        let start = || {
            output.log(format_args!(
                "ECA rules: {}. The state is kept in memory, and is lost when the daemon stops.",
                engine.reactor.rules()
            ));
            output.log(format_args!("listening on http://{address}"));
            let daemon = Daemon::start(engine, arguments.threads.into())?;
            for events in sources {
                let pool = Arc::clone(&daemon.pool);
                // Not joined: a read of standard input cannot be cancelled.
                std::thread::Builder::new().name("events".into()).spawn(move || feed(&pool, events))?;
            }
            Ok(daemon)
        };
        let daemon = http::serve(listener, arguments.lifetime, start).map_err(Failure::new)?;
        let pool = Arc::clone(&daemon.pool);
        let unfinished = daemon.stop(GRACE);
        let Counters { events, bad_events, firings, problems, conflicts, .. } = pool.counters();
        output.log(format_args!(
            "stopped. events: {events}, bad events: {bad_events}, firings: {firings}, problems: {problems}, \
             retried: {conflicts}, unfinished: {unfinished}"
        ));
        Ok(Outcome::Yes)
    })
}
