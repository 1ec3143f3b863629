//! Allen's relations between two lists of intervals, and what they need remembered from one window to the next.

use super::store::Frame;
use crate::temporal::intervals::{Interval, OPEN, after, difference, intersection, union};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Relation {
    Before,
    Meets,
    Starts,
    Finishes,
    During,
    Overlaps,
    Equal,
}

/// The sources and the targets.
pub(super) type Operands = [Vec<Interval>; 2];

impl Relation {
    pub(super) fn named(name: &str) -> Option<Self> {
        Some(match name {
            "before" => Self::Before,
            "meets" => Self::Meets,
            "starts" => Self::Starts,
            "finishes" => Self::Finishes,
            "during" => Self::During,
            "overlaps" => Self::Overlaps,
            "equal" => Self::Equal,
            _ => return None,
        })
    }

    fn holds(self, [start, end]: Interval, [from, to]: Interval, frame: &Frame) -> bool {
        let last_point = (end != OPEN).then(|| frame.previous(end));
        match self {
            Self::Before => end <= from,
            Self::Meets => last_point == Some(from) && start != from,
            Self::Starts => start == from && end < to,
            Self::Finishes => start > from && end == to,
            Self::During => start > from && end < to,
            Self::Overlaps => start < from && last_point > Some(from) && end < to,
            Self::Equal => start == from && end == to,
        }
    }

    /// The sources and the targets that are in the relation with any of the others.
    pub(super) fn select(self, [sources, targets]: &Operands, frame: &Frame) -> Operands {
        let mut found = Operands::default();
        for &source in sources {
            let candidates = after(targets, source[0]);
            let related = match self {
                Self::Before => &candidates[candidates.partition_point(|it| it[0] < source[1])..],
                _ => &candidates[..candidates.partition_point(|it| it[0] < source[1])],
            };
            let mut related = related.iter().filter(|&&target| self.holds(source, target, frame)).peekable();
            found[0].extend(related.peek().map(|_| source));
            // The targets after the first source include those after any other.
            if self != Self::Before || found[1].is_empty() {
                let last = found[1].last().copied();
                found[1].extend(related.filter(|&&target| Some(target) != last));
            }
        }
        found
    }

    /// What the next window must put in front of its cut operands.
    pub(super) fn remembered(self, [sources, targets]: &Operands, frame: &Frame) -> Operands {
        let edge = frame.start + frame.stride;
        let [source, target] =
            [sources, targets].map(|list| after(list, edge).first().filter(|it| it[0] <= edge).copied());
        let ended = &sources[..sources.len() - after(sources, edge).len()];
        let relates = |ended: &&Interval| target.is_some_and(|target| self.holds(**ended, target, frame));
        let mut kept: Vec<Interval> = match self {
            Self::Before => after(ended, edge.saturating_sub(frame.allen_memory)).to_vec(),
            _ => ended.iter().filter(relates).copied().collect(),
        };
        let order = source.zip(target).map(|(source, target)| source[0].cmp(&target[0]));
        let is_related = kept.iter().any(|it| relates(&it));
        let (keeps_source, keeps_target) = match self {
            Self::Before | Self::Meets => (true, is_related),
            Self::Overlaps => (true, is_related || order.is_some_and(|it| it.is_lt())),
            Self::Starts | Self::Equal => {
                let is_level = order.is_some_and(|it| it.is_eq());
                (is_level, is_related || is_level)
            }
            Self::Finishes | Self::During => (order.is_some_and(|it| it.is_gt()), true),
        };
        let head = |[start, _]: Interval| [start, frame.next(edge)];
        kept.extend(source.filter(|_| keeps_source).map(head));
        [kept, Vec::from_iter(target.filter(|_| keeps_target).map(head))]
    }
}

/// The result that `mode` asks for, if it is a mode.
pub(super) fn combined(mode: &str, [sources, targets]: Operands) -> Option<Vec<Interval>> {
    Some(match mode {
        "source" | "lhs" => sources,
        "target" | "rhs" => targets,
        "union" => union(&sources, &targets),
        "intersection" => intersection(&sources, &targets),
        "relative_complement" => difference(&sources, &targets),
        "relative_complement_inverse" => difference(&targets, &sources),
        _ => return None,
    })
}
