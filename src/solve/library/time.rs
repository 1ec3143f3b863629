//! The clock, and schedules as goals.

use std::time::{Duration, Instant};

use super::{Args, Natives};
use crate::solve::Machine;
use crate::solve::arithmetic::evaluate;
use crate::solve::fault::{Fault, Faulty};
use crate::term::{Block, Cell, Schedule, Symbol, Timestamp};

pub(super) const NATIVES: Natives = &[
    ("now", 1, |m, &[time, ..]| Ok(unify_clock(m, time, Timestamp::as_number))),
    ("sysTime", 1, |m, &[time, ..]| Ok(unify_clock(m, time, Timestamp::as_date))),
    ("$clock", 1, |m, &[time, ..]| Ok(unify_clock(m, time, |clock| clock))),
    ("$instant", 1, |m, &[time, ..]| m.instant(time).map(|_| true)),
    ("every", 1, |m, args| is_due(m, "every", &args[..1], m.clock)),
    ("at", 1, |m, args| is_due(m, "at", &args[..1], m.clock)),
    ("cron", 1, |m, args| is_due(m, "cron", &args[..1], m.clock)),
    ("cron", 2, |m, args| is_due(m, "cron", &args[..2], m.clock)),
    ("interval", 2, interval),
    ("$spelled_as", 3, spelled_as),
    ("localTime", 3, local_time),
    ("sleep", 1, sleep),
];

fn unify_clock(m: &mut Machine, cell: Cell, spelled: fn(Timestamp) -> Timestamp) -> bool {
    let clock = spelled(m.read_clock());
    unify_time(m, cell, clock)
}

fn unify_time(m: &mut Machine, cell: Cell, time: Timestamp) -> bool {
    let time = m.put_time(time);
    m.heap.unify(cell, time)
}

/// Whether the schedule `name(args...)` holds at `time`. Reading one is slow, so they are kept.
fn is_due(m: &mut Machine, name: &str, args: &[Cell], time: Timestamp) -> Faulty<bool> {
    m.timing.has_read_clock |= time == m.clock;
    let name = m.heap.hold(Symbol::new(name));
    let goal = m.heap.new_compound(name, args);
    let goal = m.heap.pack(goal)?;
    if let Some(schedule) = m.schedules.get(&goal) {
        return Ok(schedule.holds(time));
    }
    let schedule = Schedule::from_goal(&goal.to_term()).ok_or_else(Fault::instantiation)?;
    let schedule = schedule.map_err(|error| Fault::explained("schedule_error", error))?;
    let holds = schedule.holds(time);
    if m.schedules.len() > 4096 {
        m.schedules.clear();
    }
    m.schedules.insert(goal, schedule);
    Ok(holds)
}

/// `interval(Span, Time)`: the time, which is the clock unless given, is a multiple of the span.
fn interval(m: &mut Machine, &[span, time, ..]: &Args) -> Faulty<bool> {
    if m.heap.is_ground(time) {
        let time = m.instant(time)?;
        return is_due(m, "every", &[span], time);
    }
    let clock = if time.is_var() { m.clock } else { m.clock.as_date() };
    Ok(is_due(m, "every", &[span], clock)? && unify_time(m, time, clock))
}

fn spelled_as(m: &mut Machine, &[instant, model, result, ..]: &Args) -> Faulty<bool> {
    let time = m.instant(instant)?.spelled_as(m.instant(model)?);
    Ok(unify_time(m, result, time))
}

fn local_time(m: &mut Machine, &[instant, zone, local, ..]: &Args) -> Faulty<bool> {
    let (instant, zone) = (m.instant(instant)?, m.text(zone)?);
    let time = instant
        .local(&zone)
        .map_err(|error| Fault::explained("zone_error", format_args!("{error}; {}", error.help())))?;
    Ok(m.unify_term(local, &time))
}

/// Waits in real time, and keeps an eye on the budget.
fn sleep(m: &mut Machine, &[seconds, ..]: &Args) -> Faulty<bool> {
    let wanted = Duration::try_from_secs_f64(evaluate(&mut m.heap, seconds)?.to_f64().max(0.0))
        .unwrap_or(Duration::MAX);
    let start = Instant::now();
    while let Some(left) = wanted.checked_sub(start.elapsed()) {
        m.check_budget(0)?;
        std::thread::sleep(left.min(Duration::from_millis(5)));
    }
    Ok(true)
}
