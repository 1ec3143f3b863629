//! `eca replay`

use std::path::PathBuf;
use std::time::Duration;

use super::session::{Events, GOAL, Output, Rules, open_events, parse_goal, positive_span};
use super::{Failure, Outcome};
use crate::{Diagnostic, Event, Receipt, Timestamp};

/// Run the rules over recorded events, on a virtual clock
#[derive(clap::Args)]
#[command(
    after_help = "Example: eca replay samples/flight/flight.eca --events samples/flight/requests.jsonl --verbose"
)]
pub(super) struct Arguments {
    /// A file of events, one JSON object a line; several are merged by time; `-` is standard input
    #[arg(long, value_name = "FILE")]
    events: Vec<PathBuf>,
    /// When to start, in seconds or RFC 3339 [default: the first event]
    #[arg(long, value_name = "TIME", allow_hyphen_values = true)]
    from: Option<Timestamp>,
    /// When to stop, that instant included [default: the last event]
    #[arg(long, value_name = "TIME", allow_hyphen_values = true)]
    until: Option<Timestamp>,
    /// A goal to answer at the end
    #[arg(long, short, allow_hyphen_values = true)]
    goal: Option<String>,
    /// How often rules without a schedule are tried
    #[arg(long, value_name = "SPAN", default_value = "1s", value_parser = positive_span)]
    tick: Duration,
    /// Log each firing
    #[arg(long, short)]
    verbose: bool,
    #[command(flatten)]
    rules: Rules,
}

/// The events of several files by time. Ties go to the file named first.
struct Merged(Vec<std::iter::Peekable<Events>>);

impl Merged {
    /// The file whose line comes next. A bad line, or an event without a time, is taken as soon as it is reached.
    fn earliest(&mut self) -> Option<(usize, Option<Timestamp>)> {
        let times = self.0.iter_mut().enumerate().filter_map(|(at, events)| {
            events.peek().map(|line| (at, line.as_ref().ok().and_then(|event| event.time)))
        });
        times.min_by_key(|&(_, time)| time)
    }

    fn next(&mut self) -> Option<Result<Event, Diagnostic>> {
        let (at, _) = self.earliest()?;
        self.0[at].next()
    }
}

pub(super) fn run(arguments: &Arguments) -> Result<Outcome, Failure> {
    let Arguments { from, until, .. } = *arguments;
    arguments.rules.share_input_with(&arguments.events)?;
    let goal = arguments.goal.as_deref().map(parse_goal).transpose()?;
    let files = arguments.events.iter().map(|path| open_events(path).map(Iterator::peekable));
    let mut events = Merged(files.collect::<Result<_, _>>()?);
    // Leading events without a time happen at the start, which the first one with a time sets.
    let mut untimed = Vec::new();
    while from.is_none()
        && untimed.len() < 1 << 16
        && events.earliest().is_some_and(|(_, time)| time.is_none())
    {
        untimed.extend(events.next());
    }
    let first = events.earliest().and_then(|(_, time)| time);
    let start = match (from, first, until) {
        (Some(from), _, Some(until)) if from > until => {
            return Err(Failure::new("--from is later than --until"));
        }
        (Some(from), ..) => from,
        (None, Some(first), until) => until.map_or(first, |until| first.min(until)),
        (None, None, Some(until)) if until.is_date() => {
            return Err(Failure::new("no event has a time, so say when to start with --from"));
        }
        (None, None, until) => until.map_or(Timestamp::EPOCH, |until| until.min(Timestamp::EPOCH)),
    };
    Output::with(false, |output| {
        let mut options = arguments.rules.options(output, start)?;
        (options.tick, options.describes_firings) = (arguments.tick, arguments.verbose);
        let mut engine = arguments.rules.load(options)?;
        let (mut outside, mut unmatched) = (0, 0);
        for event in untimed.into_iter().chain(std::iter::from_fn(|| events.next())) {
            let event = event?;
            if event.time.is_some_and(|time| {
                from.is_some_and(|from| time < from) || until.is_some_and(|until| time > until)
            }) {
                outside += 1;
            } else if engine.send(&event)? == Receipt::NothingToRetract {
                unmatched += 1;
            }
        }
        engine.advance_to(until.unwrap_or(engine.now()))?;
        for (count, what) in [
            (outside, "events outside --from and --until"),
            (unmatched, "retractions of events that are not there"),
        ] {
            if count > 0 {
                output.log(format_args!("note: skipped {what}: {count}"));
            }
        }
        let outcome = goal.map_or(Ok(Outcome::Yes), |goal| output.answer(&mut engine, &goal, GOAL))?;
        super::leave_to_the_system(engine);
        Ok(outcome)
    })
}
