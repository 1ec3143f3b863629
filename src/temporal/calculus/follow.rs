//! Which fluents may have changed their truth at the clock, for rules that follow them.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use imbl::{OrdMap, OrdSet};

use super::inertia::{FluentId, Shift};
use super::repair::consult;
use crate::solve::{Faulty, Machine};
use crate::term::Packed;

/// A follower that has missed more changes than this looks at everything.
const MAX_SHIFTS: usize = 1 << 14;

/// When a follower last looked.
#[derive(Clone, Copy)]
pub(crate) struct Look {
    stamp: u64,
    clock: i64,
}

/// Stamps are compared across the copies of an index, so they never repeat in a process.
fn new_stamp() -> u64 {
    static LAST: AtomicU64 = AtomicU64::new(0);
    LAST.fetch_add(1, Ordering::Relaxed) + 1
}

#[derive(Clone)]
pub(super) struct Changes {
    /// The fluents whose intervals have changed since `complete_from`.
    shifts: OrdMap<u64, Arc<Packed>>,
    complete_from: u64,
    /// Both ends of each interval.
    edges: OrdSet<(i64, FluentId)>,
}

impl Changes {
    pub(super) fn note(&mut self, id: FluentId, fluent: &Arc<Packed>, shift: &Shift) {
        shift.gone.iter().flatten().for_each(|&time| _ = self.edges.remove(&(time, id)));
        self.edges.extend(shift.made.iter().flatten().map(|&time| (time, id)));
        self.shifts.insert(new_stamp(), Arc::clone(fluent));
        if let Some(oldest) = self.shifts.get_min().map(|it| it.0).filter(|_| self.shifts.len() > MAX_SHIFTS)
        {
            self.shifts.remove(&oldest);
            self.complete_from = oldest;
        }
    }
}

/// Looks again. Gives at least the fluents whose truth at the clock differs from that at `last`, or `None` if any may.
pub(crate) fn changed_since(m: &mut Machine, last: Option<Look>) -> Faulty<(Look, Option<Vec<Arc<Packed>>>)> {
    let clock = m.clock.micros();
    consult(m, clock, |_, index, _| {
        if index.changes.is_none() {
            let edges =
                index.fluents.inertia.all().flat_map(|(id, ends)| ends.map(|time| (time, id))).collect();
            Arc::make_mut(index).changes =
                Some(Changes { shifts: OrdMap::new(), complete_from: new_stamp(), edges });
        }
        let is_sound = index.failures.is_empty() && index.theory.loose.is_empty();
        let known = index
            .changes
            .as_ref()
            .zip(last)
            .filter(|(changes, last)| is_sound && changes.complete_from < last.stamp);
        let changed = known.map(|(changes, last)| {
            let passed = changes.edges.range((last.clock.min(clock), 0)..(last.clock.max(clock), 0));
            let passed = passed.filter_map(|&(_, id)| index.fluents.term(id));
            changes.shifts.range(last.stamp..).map(|it| it.1).chain(passed).cloned().collect()
        });
        (Look { stamp: new_stamp(), clock }, changed)
    })
}
