//! Facts `p(Event, Time)` by what a pattern binds in the event, and then in the order of time.

use std::ops::Bound::{Excluded, Unbounded};
use std::sync::Arc;

use imbl::OrdMap;
use smallvec::SmallVec;

use super::shape::{Key, Shape};
use super::{Clause, ClauseList, Map, StoredClause};
use crate::term::{Block, Cell, Timestamp, known};

const FEW: usize = 128;

/// The end of an occurrence in microseconds, and its order.
pub(crate) type Place = (i64, i64);

/// When the fact `p(Event, Time)` starts and ends, if its time is an instant or an interval.
#[inline]
pub(crate) fn occurrence_time(fact: &StoredClause) -> Option<[Timestamp; 2]> {
    let (block, time) = (&fact.term, *fact.args().get(1)?);
    let Some([start, rest]) = block.args_of(time, known::CONS) else {
        return Timestamp::from_cell(block, time).map(|time| [time; 2]);
    };
    let [end, rest] = block.args_of(rest, known::CONS)?;
    let ends = [Timestamp::from_cell(block, start)?, Timestamp::from_cell(block, end)?];
    (block.resolve(rest) == Cell::NIL && ends[0] <= ends[1]).then_some(ends)
}

/// Occurrences in the order of their ends. A clone takes constant time.
#[derive(Clone, Default)]
pub(crate) enum Timeline {
    #[default]
    Empty,
    One(Place, Clause),
    Few(triomphe::Arc<SmallVec<[(Place, Clause); 2]>>),
    Many(Arc<OrdMap<Place, Clause>>),
}

/// How many of `few` are before `place`. It is most often all, or nearly.
fn before(few: &[(Place, Clause)], place: Place) -> usize {
    match few {
        [.., last] if last.0 < place => few.len(),
        [.., earlier, _] if earlier.0 < place => few.len() - 1,
        _ => few.partition_point(|it| it.0 < place),
    }
}

impl Timeline {
    pub(crate) fn len(&self) -> usize {
        match self {
            Self::Empty => 0,
            Self::One(..) => 1,
            Self::Few(few) => few.len(),
            Self::Many(many) => many.len(),
        }
    }

    pub(crate) fn insert(&mut self, end: i64, clause: Clause) {
        let place = (end, clause.order);
        match self {
            Self::Empty => *self = Self::One(place, clause),
            Self::One(first, only) => {
                let mut both = SmallVec::from([(*first, Arc::clone(only)), (place, clause)]);
                both.sort_by_key(|it| it.0);
                *self = Self::Few(triomphe::Arc::new(both));
            }
            Self::Few(few) if few.len() < FEW => {
                let at = before(few, place);
                triomphe::Arc::make_mut(few).insert(at, (place, clause));
            }
            Self::Few(few) => {
                *self = Self::Many(Arc::new(few.iter().cloned().chain([(place, clause)]).collect()))
            }
            Self::Many(many) => drop(Arc::make_mut(many).insert(place, clause)),
        }
    }

    /// The occurrence must be there.
    fn remove(&mut self, place: Place) {
        match self {
            Self::Few(few) if few.len() > 1 => triomphe::Arc::make_mut(few).retain(|it| it.0 != place),
            Self::Many(many) if many.len() > 1 => drop(Arc::make_mut(many).remove(&place)),
            _ => *self = Self::Empty,
        }
    }

    /// The first occurrence at `from` or after it.
    pub(crate) fn first_from(&self, from: Place) -> Option<(Place, &Clause)> {
        match self {
            Self::Empty => None,
            Self::One(place, only) => Some((*place, only)).filter(|it| it.0 >= from),
            Self::Few(few) => few.get(before(few, from)).map(|it| (it.0, &it.1)),
            Self::Many(many) => many.get_next(&from).map(|(&at, clause)| (at, clause)),
        }
    }

    /// The last occurrence at `to` or before it.
    pub(crate) fn last_to(&self, to: Place) -> Option<(Place, &Clause)> {
        match self {
            Self::Empty => None,
            Self::One(place, only) => Some((*place, only)).filter(|it| it.0 <= to),
            Self::Few(few) => {
                few[..before(few, (to.0, to.1.saturating_add(1)))].last().map(|it| (it.0, &it.1))
            }
            Self::Many(many) => many.get_prev(&to).map(|(&at, clause)| (at, clause)),
        }
    }

    /// How many occurrences lie at `to` or before it. It takes a step for each that does not.
    pub(crate) fn count_to(&self, to: Place) -> usize {
        match self {
            Self::Many(many) if many.get_max().is_some_and(|last| last.0 > to) => {
                many.len() - many.range((Excluded(to), Unbounded)).count()
            }
            Self::Few(few) => few.partition_point(|it| it.0 <= to),
            _ => self.last_to(to).map_or(0, |_| self.len()),
        }
    }

    pub(crate) fn clauses(&self) -> Vec<Clause> {
        match self {
            Self::Empty => Vec::new(),
            Self::One(_, only) => vec![Arc::clone(only)],
            Self::Few(few) => few.iter().map(|it| Arc::clone(&it.1)).collect(),
            Self::Many(many) => many.values().cloned().collect(),
        }
    }
}

/// The occurrences that may match an event pattern.
#[derive(Default)]
pub(crate) struct Occurrences {
    pub timeline: Timeline,
    /// Rules, facts with variables or slots in the way, and facts whose time is none.
    pub irregular: ClauseList,
    /// No occurrence on the timeline lasts longer.
    pub longest: i64,
}

#[derive(Clone)]
pub(super) struct TimeIndex {
    pub shape: Shape,
    by_key: Map<u64, Timeline>,
    irregular: ClauseList,
    longest: i64,
}

impl TimeIndex {
    pub(super) fn new(shape: Shape) -> Self {
        Self { shape, by_key: Map::default(), irregular: ClauseList::Empty, longest: 0 }
    }

    pub(super) fn insert(&mut self, clause: &Clause, time: Option<[Timestamp; 2]>) {
        match (self.shape.key(clause.term.cells(), clause.args()), time) {
            (Key::Absent, _) => {}
            (Key::Bound(key), Some([start, end])) => {
                self.longest = self.longest.max(end.micros().saturating_sub(start.micros()));
                match self.by_key.get_mut(&key) {
                    Some(timeline) => timeline.insert(end.micros(), Arc::clone(clause)),
                    None => drop(
                        self.by_key
                            .insert(key, Timeline::One((end.micros(), clause.order), Arc::clone(clause))),
                    ),
                }
            }
            _ => self.irregular.insert(Arc::clone(clause)),
        }
    }

    pub(super) fn remove(&mut self, clause: &Clause, time: Option<[Timestamp; 2]>) {
        match (self.shape.key(clause.term.cells(), clause.args()), time) {
            (Key::Absent, _) => {}
            (Key::Bound(key), Some([_, end])) => match self.by_key.get_mut(&key) {
                Some(timeline) if timeline.len() > 1 => timeline.remove((end.micros(), clause.order)),
                _ => drop(self.by_key.remove(&key)),
            },
            _ => self.irregular.remove(clause.order),
        }
    }

    pub(super) fn select(&self, block: &[Cell], event: Cell) -> Occurrences {
        let timeline = match self.shape.key(block, &[event]) {
            Key::Bound(key) => self.by_key.get(&key).cloned().unwrap_or_default(),
            Key::Unbound | Key::Absent => Timeline::Empty,
        };
        Occurrences { timeline, irregular: self.irregular.clone(), longest: self.longest }
    }
}
