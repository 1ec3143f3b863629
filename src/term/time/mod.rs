//! Instants, spans and schedules, all on one line of microseconds since the Unix epoch.

mod cron;
mod cron_fields;
mod schedule;
mod seconds;
mod span;
mod timestamp;
mod zone;

pub(crate) use schedule::{Schedule, ScheduleError};
pub(crate) use span::Span;
pub use timestamp::{ParseTimestampError, Timestamp};

/// The same cases on every run.
#[cfg(test)]
fn seeded(cases: u32) -> proptest::test_runner::Config {
    use proptest::test_runner::{Config, RngSeed};
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}
