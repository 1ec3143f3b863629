//! What a proof has to do with the clock.

use super::Machine;
use super::arithmetic::{evaluate, seconds_of};
use super::fault::{Cause, Faulty};
use crate::kb::Clause;
use crate::term::{Block, Cell, Functor, Number, Timestamp, known};

/// A time at which a pattern may come to match on the clock alone, and an occurrence that the match would use.
pub(crate) type Alarm = (Timestamp, Option<Clause>);

#[derive(Default)]
pub(crate) struct Timing {
    /// More events may yet come at the clock's instant, so a deadline there has not passed.
    pub is_instant_open: bool,
    /// Set while an alarm is answered. Matches that end earlier have been seen.
    pub ringing: Option<Timestamp>,
    pub alarms: Vec<Alarm>,
    pub has_read_clock: bool,
}

impl Machine {
    pub(crate) fn read_clock(&mut self) -> Timestamp {
        self.timing.has_read_clock = true;
        self.clock
    }

    /// `time` in its own spelling.
    pub(crate) fn put_time(&mut self, time: Timestamp) -> Cell {
        if !time.is_date() {
            return self.heap.new_number(seconds_of(time.micros()));
        }
        let (fields, second) = time.civil();
        let [year, month, day, hour, minute] = fields.map(Cell::int);
        let second = self.heap.new_number(seconds_of(second));
        self.heap.new_compound(known::DATETIME, &[year, month, day, hour, minute, second])
    }

    /// An instant, or a sum such as `T + minutes(5)`, which is spelled as a date if it holds one.
    /// `inf` and `-inf` are the ends of time.
    pub(crate) fn instant(&mut self, cell: Cell) -> Faulty<Timestamp> {
        if let Some(time) = Timestamp::from_cell(&self.heap, cell) {
            return Ok(time);
        }
        let time = Timestamp::from_micros(self.micros("instant", cell)?);
        let date = Cell::functor(Functor::new(known::DATETIME, 6));
        Ok(if self.heap.with_copy(cell, |_, cells| cells.contains(&date))? { time.as_date() } else { time })
    }

    /// The arithmetic expression `cell`, a number of seconds, in microseconds.
    pub(crate) fn micros(&mut self, expected: &str, cell: Cell) -> Faulty<i64> {
        let micros = match evaluate(&mut self.heap, cell) {
            Ok(Number::Float(f64::INFINITY)) => Some(i64::MAX),
            Ok(Number::Float(f64::NEG_INFINITY)) => Some(i64::MIN),
            Ok(seconds) => Timestamp::from_number(seconds).map(Timestamp::micros),
            Err(fault) if matches!(fault.cause, Cause::Error(_)) && self.heap.is_ground(cell) => None,
            Err(fault) => return Err(fault),
        };
        micros.ok_or_else(|| self.wrong_type(expected, cell))
    }

    /// Unifies `cell` with `time`. Both spellings of an instant lie on one line.
    pub(crate) fn unify_instant(&mut self, cell: Cell, time: Timestamp) -> Faulty<bool> {
        if self.heap.is_ground(cell) {
            return Ok(self.instant(cell)? == time);
        }
        let value = match time.micros() {
            i64::MAX => Cell::atom(known::INF),
            i64::MIN => self.heap.new_compound(known::MINUS, &[Cell::atom(known::INF)]),
            _ if self.heap.resolve(cell).is_var() => self.put_time(time),
            _ => self.put_time(time.as_date()),
        };
        Ok(self.heap.unify(cell, value))
    }

    /// The two ends of the interval `cell`, which becomes one if it is unbound.
    pub(crate) fn interval_ends(&mut self, cell: Cell) -> Faulty<[Cell; 2]> {
        let ends = [self.heap.new_var(), self.heap.new_var()];
        let interval = self.heap.new_list(&ends);
        if self.heap.unify(cell, interval) {
            Ok(ends)
        } else {
            Err(self.wrong_type("an interval [Start, End]", cell))
        }
    }
}
