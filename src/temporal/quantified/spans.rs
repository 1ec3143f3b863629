//! Sets of numbers, as sorted ranges that do not touch.

use std::ops::Range;

pub(super) type Spans = Vec<Range<u32>>;

pub(super) fn below(end: u32) -> Spans {
    Vec::from_iter((end > 0).then_some(0..end))
}

pub(super) fn contains(spans: &[Range<u32>], value: u32) -> bool {
    spans.get(spans.partition_point(|span| span.end <= value)).is_some_and(|span| span.start <= value)
}

/// No span in `spans` may start after `next`.
fn extend(spans: &mut Spans, next: Range<u32>) {
    match spans.last_mut() {
        Some(last) if next.start <= last.end => last.end = last.end.max(next.end),
        _ => spans.push(next),
    }
}

/// The union of ranges in any order.
pub(super) fn union(mut ranges: Vec<Range<u32>>) -> Spans {
    ranges.sort_by_key(|range| range.start);
    let mut spans = Vec::new();
    ranges.into_iter().for_each(|range| extend(&mut spans, range));
    spans
}

pub(super) fn of_values(values: impl Iterator<Item = u32>) -> Spans {
    union(values.map(|value| value..value + 1).collect())
}

fn overlapping<'s>(spans: &'s [Range<u32>], with: &Range<u32>) -> &'s [Range<u32>] {
    let rest = &spans[spans.partition_point(|span| span.end <= with.start)..];
    &rest[..rest.partition_point(|span| span.start < with.end)]
}

pub(super) fn intersection(a: &[Range<u32>], b: &[Range<u32>]) -> Spans {
    let (few, many) = if a.len() < b.len() { (a, b) } else { (b, a) };
    let mut spans = Vec::new();
    for span in few {
        spans.extend(overlapping(many, span).iter().map(|it| it.start.max(span.start)..it.end.min(span.end)));
    }
    spans
}

pub(super) fn difference(kept: &[Range<u32>], removed: &[Range<u32>]) -> Spans {
    let mut spans = Vec::new();
    for span in kept {
        let mut start = span.start;
        for hole in overlapping(removed, span) {
            spans.extend((start < hole.start).then_some(start..hole.start));
            start = hole.end;
        }
        spans.extend((start < span.end).then_some(start..span.end));
    }
    spans
}

/// The least number from `from` on that is in both.
pub(super) fn first_common(a: &[Range<u32>], b: &[Range<u32>], from: u32) -> Option<u32> {
    overlapping(a, &(from..u32::MAX)).iter().find_map(|span| {
        let start = span.start.max(from);
        overlapping(b, &(start..span.end)).first().map(|it| it.start.max(start))
    })
}
