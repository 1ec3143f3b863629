//! What a recognition puts on the timeline of its report.

use std::sync::Arc;

use crate::console::Chart;
use crate::temporal::{Correction, Interval, Recognizer};
use crate::term::{Packed, Term, Timestamp};

#[derive(Default)]
pub(super) struct Charting {
    chart: Chart,
    /// The results of the last window, which the next may correct where the two overlap.
    unsettled: Vec<(Arc<Packed>, Interval)>,
    query: i64,
    /// When the first step begins.
    opening: i64,
}

fn micros(seconds: i64) -> i64 {
    seconds.saturating_mul(1_000_000)
}

impl Charting {
    pub(super) fn new(opening: i64) -> Self {
        Self { opening, ..Self::default() }
    }

    pub(super) fn record(&mut self, record: &Term, time: i64, is_added: bool) {
        self.chart.event(record, Timestamp::from_micros(micros(time)), is_added);
    }

    pub(super) fn corrections(&mut self, query: i64, corrections: &[Correction]) {
        self.query = query;
        for Correction { fluent, interval, is_added, .. } in corrections {
            // What has held since time 0 would squeeze a stream of today into the timeline's last pixel.
            let [start, end] = *interval;
            let start = if start == 0 { self.opening.min(end - 1).max(0) } else { start };
            self.chart.interval(&fluent.to_term(), [start, end].map(micros), *is_added);
        }
    }

    fn settle_before(&mut self, limit: i64) {
        for (fluent, [start, end]) in self.unsettled.drain(..).filter(|it| it.1[0] < limit) {
            self.chart.interval(&fluent.to_term(), [start, end.min(limit)].map(micros), true);
        }
    }

    /// Takes the results of the window after `start` up to `query`.
    pub(super) fn window(&mut self, start: i64, query: i64, recognizer: &Recognizer) {
        self.query = query;
        self.settle_before(start + 1);
        for (fluent, intervals) in recognizer.window() {
            self.unsettled.extend(intervals.into_iter().map(|interval| (Arc::clone(fluent), interval)));
        }
    }

    /// The chart, and the time that it reaches.
    pub(super) fn finish(mut self) -> (Chart, Timestamp) {
        self.settle_before(i64::MAX);
        (self.chart, Timestamp::from_micros(micros(self.query + 1)))
    }
}
