//! The formulas, and their intervals.

use crate::solve::{Args, Fault, Faulty, Machine};
use crate::temporal::intervals::{DAWN, OPEN};
use crate::term::{Block, Cell, Heap, Number, Timestamp, known, with_stack};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Tense {
    Future,
    Past,
}

/// The top of a formula without abbreviations.
#[derive(Clone, Copy)]
pub(super) enum Node {
    Known(bool),
    Done(Cell),
    Goal,
    Not(Cell),
    /// A conjunction if the flag is set, and else a disjunction.
    Junction(bool, [Cell; 2]),
    Exists {
        guard: Cell,
        body: Cell,
    },
    Step(Tense, Cell),
    /// `until` or `since`.
    Span {
        tense: Tense,
        interval: Cell,
        meanwhile: Cell,
        goal: Cell,
    },
    During(Cell),
    Bind {
        unit: Cell,
        variable: Cell,
        body: Cell,
    },
}

pub(super) fn view(block: &impl Block, formula: Cell) -> Node {
    let Some((functor, args)) = block.parts(formula) else { return Node::Goal };
    let span = |tense| Node::Span { tense, interval: args[0], meanwhile: args[1], goal: args[2] };
    match (functor.name, args) {
        (known::TRUE, []) => Node::Known(true),
        (known::FALSE | known::FAIL, []) => Node::Known(false),
        (known::DONE, &[event]) => Node::Done(event),
        (known::NOT | known::NOT_PROVABLE, &[inner]) => Node::Not(inner),
        (known::COMMA, &[a, b]) => Node::Junction(true, [a, b]),
        (known::OR, &[a, b]) if block.args_of::<2>(a, known::IF).is_none() => Node::Junction(false, [a, b]),
        (known::EXISTS, &[_, guard, body]) => Node::Exists { guard, body },
        (known::NEXT, &[inner]) => Node::Step(Tense::Future, inner),
        (known::PREV, &[inner]) => Node::Step(Tense::Past, inner),
        (known::UNTIL, [_, _, _]) => span(Tense::Future),
        (known::SINCE, [_, _, _]) => span(Tense::Past),
        (known::DURING, &[interval]) => Node::During(interval),
        (known::BIND, &[unit, variable, body]) => Node::Bind { unit, variable, body },
        _ => Node::Goal,
    }
}

fn negated(heap: &mut Heap, formula: Cell) -> Cell {
    match view(heap, formula) {
        Node::Not(inner) if heap.is_ground(inner) || !matches!(view(heap, inner), Node::Goal) => inner,
        _ => heap.new_compound(known::NOT, &[formula]),
    }
}

/// `formula` with each abbreviation written out.
pub(super) fn expanded(heap: &mut Heap, formula: Cell) -> Cell {
    let Some((functor, args)) = heap.parts(formula) else { return formula };
    let mut args = args.to_vec();
    let first_formula = match (functor.name, args.len(), view(heap, formula)) {
        (_, _, Node::Not(_) | Node::Junction(..) | Node::Step(..)) | (known::IMPLIES, 2, _) => 0,
        (known::AND_WORD | known::OR_WORD, 1.., _) => 0,
        (_, _, Node::Exists { .. } | Node::Span { .. }) | (known::WEAK_UNTIL, 3, _) => 1,
        (known::EVENTUALLY | known::ALWAYS | known::ONCE | known::HISTORICALLY, 2, _) => 1,
        (_, _, Node::Bind { .. }) => 2,
        _ => return formula,
    };
    with_stack(|| args[first_formula..].iter_mut().for_each(|part| *part = expanded(heap, *part)));
    let sometime =
        |heap: &mut Heap, name, interval, goal| heap.new_compound(name, &[interval, Cell::TRUE, goal]);
    let throughout = |heap: &mut Heap, name, interval, goal| {
        let breach = negated(heap, goal);
        let breach = sometime(heap, name, interval, breach);
        heap.new_compound(known::NOT, &[breach])
    };
    match (functor.name, &args[..]) {
        (known::IMPLIES, &[premise, conclusion]) => {
            let premise = heap.new_compound(known::NOT, &[premise]);
            heap.new_compound(known::OR, &[premise, conclusion])
        }
        (name @ (known::AND_WORD | known::OR_WORD), [first, rest @ ..]) => {
            let name = if name == known::AND_WORD { known::COMMA } else { known::OR };
            rest.iter().fold(*first, |all, &part| heap.new_compound(name, &[all, part]))
        }
        (known::EVENTUALLY, &[interval, goal]) => sometime(heap, known::UNTIL, interval, goal),
        (known::ONCE, &[interval, goal]) => sometime(heap, known::SINCE, interval, goal),
        (known::ALWAYS, &[interval, goal]) => throughout(heap, known::UNTIL, interval, goal),
        (known::HISTORICALLY, &[interval, goal]) => throughout(heap, known::SINCE, interval, goal),
        (known::WEAK_UNTIL, &[interval, meanwhile, _]) => {
            let from_now = ends(heap, interval)
                .map_or(interval, |[_, last]| heap.new_list(&[Cell::atom(known::NOW), last]));
            let cases =
                [heap.new_compound(known::UNTIL, &args), throughout(heap, known::UNTIL, from_now, meanwhile)];
            heap.new_compound(known::OR, &cases)
        }
        _ => heap.new_compound(functor.name, &args),
    }
}

pub(super) fn ends(block: &impl Block, interval: Cell) -> Option<[Cell; 2]> {
    let [first, rest] = block.args_of(interval, known::CONS)?;
    let [last, rest] = block.args_of(rest, known::CONS)?;
    (block.resolve(rest) == Cell::NIL).then_some([first, last])
}

/// One end of an interval, in microseconds.
#[derive(Clone, Copy)]
pub(super) struct Bound {
    pub time: i64,
    /// Whether it counts from the state at which it is read.
    pub is_relative: bool,
    pub is_open: bool,
}

impl Bound {
    pub(super) fn read(m: &mut Machine, bound: Cell) -> Faulty<Self> {
        let (is_open, bound) =
            m.heap.args_of(bound, known::OPEN_END).map_or((false, bound), |[inner]| (true, inner));
        let (time, is_relative) = match m
            .heap
            .parts(bound)
            .map(|(functor, args)| (functor.name, args.first().copied(), args.len()))
        {
            Some((known::NOW, _, 0)) => (0, true),
            Some((known::IN, Some(span), 1)) => (m.micros("span", span)?, true),
            Some((known::AGO, Some(span), 1)) => (m.micros("span", span)?.saturating_neg(), true),
            Some((known::MICROS, Some(time), 1)) => (m.integer(time)?, false),
            _ => (m.instant(bound)?.micros(), false),
        };
        Ok(Self { time, is_relative, is_open })
    }

    fn from(self, now: i64) -> Self {
        let is_endless = self.time == OPEN || self.time <= DAWN + 1;
        Self {
            time: if self.is_relative && !is_endless { now.saturating_add(self.time) } else { self.time },
            is_relative: false,
            ..self
        }
    }

    fn put(self, heap: &mut Heap) -> Cell {
        let time = heap.new_number(Number::Int(self.time));
        let bound = heap.new_compound(known::MICROS, &[time]);
        if self.is_open { heap.new_compound(known::OPEN_END, &[bound]) } else { bound }
    }
}

#[derive(Clone, Copy)]
pub(super) struct Window(pub [Bound; 2]);

impl Window {
    /// The interval as it lies for a state at `now`.
    pub(super) fn read(m: &mut Machine, interval: Cell, now: i64) -> Faulty<Self> {
        let [first, last] =
            ends(&m.heap, interval).ok_or_else(|| m.wrong_type("an interval [Earlier, Later]", interval))?;
        Ok(Self([Bound::read(m, first)?.from(now), Bound::read(m, last)?.from(now)]))
    }

    pub(super) fn starts_after(self, time: i64) -> bool {
        time < self.0[0].time || time == self.0[0].time && self.0[0].is_open
    }

    pub(super) fn ends_before(self, time: i64) -> bool {
        time > self.0[1].time || time == self.0[1].time && self.0[1].is_open
    }

    pub(super) fn holds(self, time: i64) -> bool {
        !self.starts_after(time) && !self.ends_before(time)
    }

    /// The interval for the states after one at `now`. Those that have begun are written alike, so that they merge.
    pub(super) fn put(self, heap: &mut Heap, now: i64) -> Cell {
        let first = if self.starts_after(now) {
            self.0[0]
        } else {
            Bound { time: DAWN, is_relative: false, is_open: false }
        };
        let ends = [first.put(heap), self.0[1].put(heap)];
        heap.new_list(&ends)
    }
}

/// The start of the calendar unit that holds `time`, in UTC.
pub(super) fn floor(m: &mut Machine, unit: Cell, time: Timestamp) -> Faulty<Timestamp> {
    const SECOND: i64 = 1_000_000;
    const DAY: i64 = 86_400 * SECOND;
    let multiple = |length: i64, offset: i64| {
        time.micros()
            .checked_sub(time.micros().saturating_add(offset).rem_euclid(length))
            .map(Timestamp::from_micros)
    };
    let civil = |month: Option<i64>| {
        let ([year, own_month, ..], _) = time.civil();
        Timestamp::from_civil([year, month.unwrap_or(own_month), 1, 0, 0], 0)
    };
    let start = match m.text(unit)?.as_str() {
        "now" => Some(time),
        "second" => multiple(SECOND, 0),
        "minute" => multiple(60 * SECOND, 0),
        "hour" => multiple(3600 * SECOND, 0),
        "day" => multiple(DAY, 0),
        // The epoch fell on a Thursday.
        "week" => multiple(7 * DAY, 3 * DAY),
        "month" => civil(None),
        "year" => civil(Some(1)),
        _ => return Err(m.wrong_type("now, second, minute, hour, day, week, month or year", unit)),
    };
    start.map(|start| start.spelled_as(time)).ok_or_else(|| Fault::explained("evaluation_error", "undefined"))
}

/// `'$surface'(Residual, Like, Formula)`: a residual as its author would write it, with times spelled as `Like` is.
pub(crate) fn surface(m: &mut Machine, &[residual, like, formula, ..]: &Args) -> Faulty<bool> {
    let like = m.instant(like)?;
    let written = abbreviated(m, residual, like);
    Ok(m.heap.unify(formula, written))
}

fn abbreviated(m: &mut Machine, term: Cell, like: Timestamp) -> Cell {
    let Some((functor, args)) = m.heap.parts(term).filter(|it| it.0.name != known::DONE) else { return term };
    let args: Vec<Cell> = args.to_vec();
    let args: Vec<Cell> = with_stack(|| args.into_iter().map(|arg| abbreviated(m, arg, like)).collect());
    let inner =
        args.first().and_then(|&it| m.heap.parts(it)).map(|(functor, args)| (functor.name, args.to_vec()));
    match (functor.name, &args[..], inner) {
        (known::MICROS, &[time], _) => match m.heap.number(time) {
            Some(Number::Int(DAWN)) => Cell::atom(known::NOW),
            Some(Number::Int(OPEN)) => Cell::atom(known::INF),
            Some(Number::Int(time)) => m.put_time(Timestamp::from_micros(time).spelled_as(like)),
            _ => term,
        },
        (known::UNTIL, &[interval, Cell::TRUE, goal], _) => {
            m.heap.new_compound(known::EVENTUALLY, &[interval, goal])
        }
        (known::SINCE, &[interval, Cell::TRUE, goal], _) => {
            m.heap.new_compound(known::ONCE, &[interval, goal])
        }
        (known::NOT, _, Some((name @ (known::EVENTUALLY | known::ONCE), parts))) if parts.len() == 2 => {
            let kept = negated(&mut m.heap, parts[1]);
            m.heap.new_compound(
                if name == known::ONCE { known::HISTORICALLY } else { known::ALWAYS },
                &[parts[0], kept],
            )
        }
        (name, args, _) => m.heap.new_compound(name, args),
    }
}
