//! Waking rules by the clock: schedules, ticks, and the deadlines of patterns.

use std::sync::Arc;

use super::Reactor;
use super::agenda::{Job, Wake};
use super::rule::{Rule, Trigger};
use crate::config::Missed;
use crate::kb::Change;
use crate::term::{Span, Timestamp};

/// How many missed instants of one rule are counted, and at most run.
const MAX_MISSED: usize = 10_000;

/// The instants of a rule's schedule that passed while it could not run.
#[cfg_attr(not(feature = "daemon"), expect(dead_code))]
pub(crate) struct Lapse {
    pub rule: Arc<Rule>,
    pub first: Timestamp,
    pub count: usize,
    pub is_count_cut_short: bool,
    pub policy: Missed,
}

pub(super) fn just_after(time: Timestamp) -> Timestamp {
    time.checked_add(Span::from_micros(1)).unwrap_or(time)
}

impl Reactor {
    pub(crate) fn next_timer(&self) -> Option<Timestamp> {
        self.timers
            .keys()
            .next()
            .into_iter()
            .chain(self.alarms.keys().next().map(|key| &key.0))
            .min()
            .copied()
    }

    /// Wakes the rules that are due first. A rule that is still waiting for its last timer is not woken twice.
    pub(crate) fn ring(&mut self) {
        self.ring_late(None, |_| Missed::Once);
    }

    /// As `ring`. If the clock has long since reached `now`, `policy` says of each rule what becomes of the
    /// instants up to then.
    pub(crate) fn ring_late(
        &mut self,
        now: Option<Timestamp>,
        policy: impl Fn(&Rule) -> Missed,
    ) -> Vec<Lapse> {
        let Some(due) = self.next_timer() else { return Vec::new() };
        self.unrung = self.unrung.max(just_after(due));
        let (mut jobs, mut lapses) = (self.ring_alarms(due), Vec::new());
        for order in self.timers.remove(&due).unwrap_or_default() {
            let Some(slot) = self.slots.get_mut(&order).filter(|slot| slot.due == Some(due)) else {
                continue;
            };
            let schedule = slot.rule.schedule(self.tick);
            let after = |time: Timestamp| schedule.as_ref()?.next_from(just_after(time));
            slot.due = after(now.unwrap_or(due));
            slot.due.into_iter().for_each(|next| self.timers.entry(next).or_default().push(order));
            let mut times = smallvec::SmallVec::<[Timestamp; 1]>::from([due]);
            if let Some(now) = now {
                times = std::iter::successors(Some(due), |&time| after(time))
                    .take_while(|&time| time <= now)
                    .take(MAX_MISSED)
                    .collect();
                let (count, is_scheduled) = (times.len(), matches!(slot.rule.trigger, Trigger::Time(_)));
                let policy = if is_scheduled { policy(&slot.rule) } else { Missed::Once };
                times.drain(
                    ..match policy {
                        Missed::Skip => count,
                        Missed::Once => count.saturating_sub(1),
                        Missed::All => 0,
                    },
                );
                let lapse = Lapse {
                    rule: Arc::clone(&slot.rule),
                    first: due,
                    count,
                    is_count_cut_short: count == MAX_MISSED,
                    policy,
                };
                lapses.extend(is_scheduled.then_some(lapse));
                slot.counts.missed += if is_scheduled { (count - times.len()) as u64 } else { 0 };
            }
            self.touched.extend(self.retired.is_some().then_some(order));
            if !times.is_empty() && !std::mem::replace(&mut slot.awaits_timer, true) {
                jobs.extend(
                    times.into_iter().map(|time| Job::new(Arc::clone(&slot.rule), Wake::Time, time, None)),
                );
            }
        }
        jobs.sort_by_key(|job| (job.time, job.rule.clause.order));
        self.waiting += jobs.len();
        self.agenda.extend(jobs);
        lapses
    }

    fn ring_alarms(&mut self, due: Timestamp) -> Vec<Job> {
        let mut jobs: Vec<Job> = Vec::new();
        while let Some(alarm) = self.alarms.first_entry().filter(|alarm| alarm.key().0 == due) {
            let ((time, order, _), occurrence) = alarm.remove_entry();
            let Some(slot) = self.slots.get_mut(&order) else { continue };
            slot.alarms = slot.alarms.saturating_sub(1);
            let wake = occurrence
                .map_or(Wake::Everything, |it| Wake::Alarm(smallvec::smallvec![Change::new(it, true)]));
            match (
                jobs.last_mut().filter(|job| job.rule.clause.order == order).map(|job| &mut job.wake),
                wake,
            ) {
                (Some(Wake::Alarm(earlier)), Wake::Alarm(more)) => earlier.extend(more),
                (_, wake) => jobs.push(Job::new(Arc::clone(&slot.rule), wake, time, None)),
            }
        }
        jobs
    }

    /// Wakes the rules that have only an action, for a run in which no tick passes.
    pub(crate) fn wake_bare_actions(&mut self, now: Timestamp) {
        let rules = self.slots.values().map(|slot| &slot.rule);
        let mut rules: Vec<_> = rules
            .filter(|rule| matches!(rule.trigger, Trigger::Tick { has_time_part: false }))
            .cloned()
            .collect();
        rules.sort_by_key(|rule| rule.clause.order);
        self.waiting += rules.len();
        self.agenda.extend(rules.into_iter().map(|rule| Job::new(rule, Wake::Time, now, None)));
    }
}
