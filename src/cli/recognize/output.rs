//! What a recognition writes.

use std::collections::BTreeSet;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use crate::syntax::text::{Style, write_term};
use crate::temporal::{Correction, Interval, OPEN, Recognizer};
use crate::term::{Packed, Term};

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub(super) enum Format {
    /// RTEC's own: a block for each window, or without windows one at the end
    Rtec,
    /// A line for each fluent of each window, or without windows for each interval that is added or withdrawn
    Json,
}

pub(super) struct Writer {
    format: Format,
    pub text: String,
    /// How each fluent is written.
    labels: FxHashMap<Arc<Packed>, Box<str>>,
    /// For the one block at the end: each fluent's place in it, and its intervals.
    all: FxHashMap<Arc<Packed>, ([u32; 2], BTreeSet<Interval>)>,
}

fn label(format: Format, pair: &Packed) -> Box<str> {
    let pair = pair.to_term();
    let Some((_, [fluent, value])) = pair.as_compound() else { return "".into() };
    let written = |term: &Term, style| {
        let mut text = String::new();
        write_term(&mut text, term, style);
        text
    };
    match (format, fluent.as_compound()) {
        (Format::Rtec, Some((name, args))) => {
            let parts = Term::list(vec![Term::list(args.to_vec()), value.clone()]);
            format!("recognitions(predictions,{name},{},[", written(&parts, Style::Plain)).into()
        }
        _ => {
            let [fluent, value] =
                [fluent, value].map(|it| serde_json::Value::from(written(it, Style::Quoted)));
            format!("\"fluent\":{fluent},\"value\":{value},").into()
        }
    }
}

impl Writer {
    pub(super) fn new(format: Format) -> Self {
        Self { format, text: String::new(), labels: FxHashMap::default(), all: FxHashMap::default() }
    }

    fn number(&mut self, number: i64) {
        let mut digits = itoa::Buffer::new();
        self.text.push_str(if number == OPEN { "null" } else { digits.format(number) });
    }

    fn start_line(&mut self, query: i64, fluent: &Arc<Packed>) {
        if self.format == Format::Json {
            self.text.push_str("{\"time\":");
            self.number(query);
            self.text.push(',');
        }
        match self.labels.get(fluent) {
            Some(label) => self.text.push_str(label),
            None => self
                .text
                .push_str(self.labels.entry(Arc::clone(fluent)).or_insert(label(self.format, fluent))),
        }
    }

    fn line(&mut self, query: i64, fluent: &Arc<Packed>, intervals: impl Iterator<Item = Interval>) {
        let [start, open, close, end] = if self.format == Format::Json {
            ["\"intervals\":[", "[", "]", "]}\n"]
        } else {
            ["", "(", ")", "]).\n"]
        };
        self.start_line(query, fluent);
        self.text.push_str(start);
        for (at, [from, to]) in intervals.enumerate() {
            self.text.extend([if at > 0 { "," } else { "" }, open]);
            self.number(from);
            self.text.push(',');
            self.number(to);
            self.text.push_str(close);
        }
        self.text.push_str(end);
    }

    /// Keeps the labels from piling up as fluents come and go.
    fn drop_labels(&mut self, in_use: usize) {
        if self.labels.len() > 4096 + 2 * in_use {
            self.labels.clear();
        }
    }

    pub(super) fn window(&mut self, query: i64, recognizer: &Recognizer) {
        let count = recognizer
            .window()
            .map(|(fluent, intervals)| self.line(query, fluent, intervals.into_iter()))
            .count();
        self.text.extend((self.format == Format::Rtec).then_some('\n'));
        self.drop_labels(count);
    }

    pub(super) fn corrections(&mut self, query: i64, corrections: Vec<Correction>) {
        self.drop_labels(corrections.len());
        for Correction { fluent, rank, interval, is_added } in corrections {
            if self.format == Format::Rtec {
                let (_, intervals) = self.all.entry(fluent).or_insert((rank, BTreeSet::new()));
                _ = if is_added { intervals.insert(interval) } else { intervals.remove(&interval) };
                continue;
            }
            self.start_line(query, &fluent);
            self.text.push_str(if is_added {
                "\"change\":\"added\",\"start\":"
            } else {
                "\"change\":\"withdrawn\",\"start\":"
            });
            self.number(interval[0]);
            self.text.push_str(",\"end\":");
            self.number(interval[1]);
            self.text.push_str("}\n");
        }
    }

    /// Ends a recognition without windows, which has covered the time after `from` up to `until`.
    pub(super) fn finish(&mut self, from: i64, until: i64) {
        let mut all: Vec<_> = std::mem::take(&mut self.all).into_iter().collect();
        all.sort_by_key(|it| it.1.0);
        for (fluent, (_, intervals)) in all {
            let clipped = intervals.into_iter().map(|[start, end]| [start.max(from + 1), end.min(until + 1)]);
            let mut clipped = clipped.filter(|it| it[0] < it[1]).peekable();
            if clipped.peek().is_some() {
                self.line(until, &fluent, clipped);
            }
        }
        self.text.extend((self.format == Format::Rtec).then_some('\n'));
    }
}
