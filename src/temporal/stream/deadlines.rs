//! `fi/3` and `p/1`: values that end by themselves.
//!
//! Each initiation is the anchor of a deadline. A deadline is checked when it is due, and again when an effect
//! between its anchor and itself comes or goes.

use std::cmp::Reverse;

use super::Recognizer;
use super::definitions::Role;
use super::instance::{Effect, Inertial, Timer};
use super::store::{Frame, Id};
use crate::temporal::inertia::{Course, Dense};
use crate::temporal::intervals::DAWN;

#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Due {
    pub time: i64,
    id: Id,
    timer: usize,
    anchor: i64,
}

impl Timer {
    pub(super) fn due(&self, anchor: i64, frame: &Frame) -> i64 {
        anchor - frame.tick + self.delay
    }

    /// Whether nothing has cancelled the deadline of `anchor` by the time that an effect at `until` would.
    fn stands(&self, course: &Dense, anchor: i64, until: i64) -> bool {
        let mut later = course.effects_after(anchor).iter().take_while(|it| it.0 <= until);
        match course.around(anchor + 1) {
            Some([_, end]) if !self.renews => end >= until,
            _ => !later.any(|&(at, tally)| {
                at < until && tally.terminations > 0 || self.renews && tally.initiations > 0
            }),
        }
    }
}

impl Recognizer {
    fn queue_deadline(&mut self, id: Id, timer: usize, anchor: i64) {
        let instance = &self.instances[id as usize];
        let time = instance.inertial.timers[timer].due(anchor, &self.store.frame);
        self.agendas[instance.stratum].deadlines.push(Reverse(Due { time, id, timer, anchor }));
    }

    /// Queues the deadlines that an effect, which has been counted, bears on.
    pub(super) fn mind_deadlines(&mut self, id: Id, Effect { adds, at, initiates }: Effect) {
        let frame = self.store.frame;
        for number in 0..self.instances[id as usize].inertial.timers.len() {
            let timer = &mut self.instances[id as usize].inertial.timers[number];
            let (mut doubted, place) = (Vec::new(), timer.anchors.binary_search_by_key(&at, |it| it.0));
            if initiates && at > frame.edge() && place.is_ok() != adds {
                place.err().into_iter().for_each(|place| timer.anchors.insert(place, (at, false)));
                doubted.push(at);
            }
            if (!initiates || timer.renews) && (!adds || at <= timer.fired_until) {
                let (Ok(place) | Err(place)) = place;
                let earlier = timer.anchors[..place]
                    .iter()
                    .rev()
                    .take_while(|it| frame.next(timer.due(it.0, &frame)) >= at);
                doubted.extend(earlier.filter(|it| it.1 == adds).map(|it| it.0));
            }
            doubted.into_iter().for_each(|anchor| self.queue_deadline(id, number, anchor));
        }
    }

    /// Decides the earliest deadline of a stratum.
    pub(super) fn check_deadline(&mut self, stratum: usize) {
        let Some(Reverse(Due { time, id, timer, anchor })) = self.agendas[stratum].deadlines.pop() else {
            return;
        };
        let (frame, Inertial { timers, course, .. }) =
            (self.store.frame, &mut self.instances[id as usize].inertial);
        // The id may have gone to another instance meanwhile.
        let Some(timer) = timers.get_mut(timer).filter(|it| it.due(anchor, &frame) == time) else { return };
        let Ok(place) = timer.anchors.binary_search_by_key(&anchor, |it| it.0) else { return };
        let is_initiated = anchor <= frame.edge() || course.tally(anchor).initiations > 0;
        let fires = is_initiated && timer.stands(course, anchor, frame.next(time));
        let had_fired = std::mem::replace(&mut timer.anchors[place].1, fires);
        timer.fired_until = timer.fired_until.max(if fires { frame.next(time) } else { DAWN });
        if !is_initiated {
            timer.anchors.remove(place);
        }
        if fires != had_fired {
            let target = timer.target;
            self.enact(target, time, Role::Initiation, fires);
            self.touch(id, time);
        }
    }

    /// Keeps only the anchors from before the floor, as not yet decided.
    pub(super) fn rewind_deadlines(&mut self, id: Id) {
        let limit = self.store.frame.edge();
        for number in 0..self.instances[id as usize].inertial.timers.len() {
            let anchors = &mut self.instances[id as usize].inertial.timers[number].anchors;
            *anchors = anchors.iter().filter(|it| it.0 <= limit).map(|it| (it.0, false)).collect();
            anchors.clone().into_iter().for_each(|(anchor, _)| self.queue_deadline(id, number, anchor));
        }
    }

    /// Drops the anchors up to the edge that have had their day, before the effects up to there are forgotten.
    /// A window also drops those of a value that does not hold at its start, or that did before them.
    pub(super) fn settle_deadlines(&mut self, id: Id) {
        let (frame, Inertial { timers, course, .. }) =
            (self.store.frame, &mut self.instances[id as usize].inertial);
        let limit = frame.edge();
        let (start, mut undone) = (course.around(limit + 1).map(|it| it[0]), Vec::new());
        for timer in timers {
            let mut anchors = std::mem::take(&mut timer.anchors);
            anchors.retain(|&(anchor, has_fired)| {
                let due = timer.due(anchor, &frame);
                let is_carried = || {
                    !frame.slides()
                        || start
                            .is_some_and(|start| if timer.renews { start <= anchor } else { start == anchor })
                };
                let is_cancelled = || {
                    !timer.stands(course, anchor, limit)
                        || anchor < limit && course.tally(limit).terminations > 0
                };
                let is_over = due <= frame.floor;
                let stays = anchor > limit || !is_over && is_carried() && !is_cancelled();
                let is_settled = frame.next(due) <= frame.floor + 1;
                undone.extend((!stays && !is_settled && has_fired).then_some((timer.target, due)));
                stays
            });
            timer.anchors = anchors;
        }
        for (target, due) in undone {
            self.enact(target, due, Role::Initiation, false);
            self.touch(id, due);
        }
    }
}
