//! The clauses of `expect/3`, checked.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::formula::{Bound, Node, Tense, ends, expanded, floor, view};
use super::idle::{Cue, when_idle};
use super::reach::Reach;
use crate::diagnostic::Diagnostic;
use crate::kb::{Clause, Origin};
use crate::solve::{EXPECT, Fault, Machine, brief, builtin};
use crate::term::{Block, Cell, Functor, Packed, Timestamp, known, with_stack};

pub(super) struct Rule {
    pub clause: Clause,
    /// `'$template'(Name, Condition, Expectation)`, without abbreviations.
    pub form: Packed,
}

#[derive(Default)]
pub(super) struct Rules {
    pub all: Vec<Rule>,
    /// The rules whose conditions need an event of some kind, and under `None` the others.
    pub by_event: FxHashMap<Option<Functor>, Vec<usize>>,
    pub reach: Reach,
}

/// Follows which variables have values, from left to right.
struct Checker {
    /// The whole rule as it is written, for the places where a variable occurs.
    whole: Cell,
    bound: Vec<Cell>,
}

/// What a formula is for. Only a condition gives values to variables, and it must be decided at once.
#[derive(Clone, Copy)]
struct Use {
    binds: bool,
    /// How many states later the present is at least; `None` where the future may be waited for.
    lead: Option<usize>,
}

type Checked = Result<(), (String, &'static str)>;

fn shown(m: &mut Machine, term: Cell) -> String {
    m.heap.pack(term).map(|it| brief(&it.to_term())).unwrap_or_default()
}

fn faulty(fault: &Fault) -> (String, &'static str) {
    (
        fault.to_string(),
        "a bound is now, in(Span), ago(Span), an instant, Instant + Span, inf or -inf, or one of them in open/1",
    )
}

fn closed(m: &Machine, bound: Cell) -> Cell {
    m.heap.resolve(m.heap.args_of(bound, known::OPEN_END).map_or(bound, |[inner]| inner))
}

fn is_span(m: &Machine, bound: Cell) -> bool {
    let units = ["seconds", "minutes", "hours", "days", "weeks", "timespan"];
    m.heap.parts(bound).is_some_and(|(functor, _)| units.contains(&functor.name.symbol().as_str()))
}

impl Checker {
    fn unbound(&self, m: &Machine, term: Cell) -> Vec<Cell> {
        m.heap.variables(term).into_iter().filter(|it| !self.bound.contains(it)).collect()
    }

    fn needs_values(&self, m: &mut Machine, term: Cell, what: &str) -> Checked {
        match self.unbound(m, term).is_empty() {
            true => Ok(()),
            false => Err((
                format!("{what} {} has a variable without a value", shown(m, term)),
                "give it one in the condition, or with exists/3 or bind/3",
            )),
        }
    }

    /// A variable that occurs nowhere else stands for any value.
    fn is_local(&self, m: &Machine, variable: Cell, part: Cell) -> bool {
        let count = |term| {
            let mut count = 0;
            m.heap.all_variables(term, |it| {
                count += usize::from(it == variable);
                true
            });
            count
        };
        count(part) == count(self.whole)
    }

    fn atom(&mut self, m: &mut Machine, atom: Cell, usage: Use) -> Checked {
        let name = m.heap.parts(atom).map(|it| it.0.name);
        let is_comparison = matches!(
            name,
            Some(
                known::LESS
                    | known::GREATER
                    | known::LESS_OR_EQUAL
                    | known::GREATER_OR_EQUAL
                    | known::NUMBER_EQUAL
                    | known::NUMBER_NOT_EQUAL
            )
        );
        if name.is_none() {
            return Err((format!("{} is no formula", shown(m, atom)), "an event is asked for with done/1"));
        }
        let unbound = self.unbound(m, atom);
        if is_comparison || !usage.binds && unbound.iter().any(|&it| !self.is_local(m, it, atom)) {
            return self.needs_values(m, atom, "the formula");
        }
        self.bound.extend(unbound);
        Ok(())
    }

    fn interval(&self, m: &mut Machine, interval: Cell) -> Checked {
        let Some(bounds) = ends(&m.heap, interval) else {
            return Err(faulty(&m.wrong_type("an interval [Earlier, Later]", interval)));
        };
        self.needs_values(m, interval, "the interval")?;
        if let Some(span) = bounds.into_iter().map(|it| closed(m, it)).find(|&it| is_span(m, it)) {
            return Err((
                format!("the bound {} is a span, and no instant", shown(m, span)),
                "wrap it in in/1 or ago/1",
            ));
        }
        // Bounds that rest on the same instants keep their order whatever those are.
        let variables = bounds.map(|bound| m.heap.variables(bound));
        let read = m.scoped(|m| {
            variables.iter().flatten().for_each(|&it| _ = m.heap.unify(it, Cell::int(0)));
            bounds.map(|bound| Bound::read(m, bound))
        });
        match read {
            [Ok(first), Ok(last)] if first.time > last.time => {
                let is_endless = first.time == i64::MAX || last.time == i64::MIN;
                let is_reversed = is_endless
                    || first.is_relative == last.is_relative
                        && variables[0] == variables[1]
                        && variables[0].len() <= 1;
                if is_reversed {
                    Err((
                        format!("the bounds of {} are reversed", shown(m, interval)),
                        "write the earlier one first, for past operators too",
                    ))
                } else {
                    Ok(())
                }
            }
            [Err(fault), _] if variables[0].is_empty() => Err(faulty(&fault)),
            [_, Err(fault)] if variables[1].is_empty() => Err(faulty(&fault)),
            _ => Ok(()),
        }
    }

    /// Checks `formula`, and forgets the values that it gives.
    fn aside(
        &mut self,
        m: &mut Machine,
        formula: Cell,
        usage: Use,
    ) -> Result<Vec<Cell>, (String, &'static str)> {
        let known = self.bound.len();
        self.formula(m, formula, usage).map(|()| self.bound.split_off(known))
    }

    fn formula(&mut self, m: &mut Machine, formula: Cell, usage: Use) -> Checked {
        let (testing, node) = (Use { binds: false, ..usage }, view(&m.heap, formula));
        if matches!(node, Node::Step(Tense::Future, _) | Node::Span { tense: Tense::Future, .. })
            && usage.lead == Some(0)
        {
            return Err((
                "a condition or a guard is decided at once, so it cannot look into the future".into(),
                "move the future operator into the expectation",
            ));
        }
        with_stack(|| match node {
            Node::Known(_) => Ok(()),
            Node::Done(_) | Node::Goal => self.atom(m, formula, usage),
            Node::Not(inner) => self.aside(m, inner, testing).map(drop),
            Node::Junction(true, parts) => {
                parts.into_iter().try_for_each(|part| self.formula(m, part, usage))
            }
            Node::Junction(false, [a, b]) => {
                let (first, second) = (self.aside(m, a, usage)?, self.aside(m, b, usage)?);
                self.bound.extend(first.into_iter().filter(|it| second.contains(it)));
                Ok(())
            }
            Node::Exists { guard, body } => {
                let known = self.bound.len();
                self.formula(m, guard, Use { binds: true, lead: usage.lead.or(Some(0)) })?;
                self.formula(m, body, usage)?;
                self.bound.truncate(if usage.binds { self.bound.len() } else { known });
                Ok(())
            }
            Node::Step(tense, inner) => {
                let lead = usage
                    .lead
                    .map(|lead| if tense == Tense::Past { lead.saturating_add(1) } else { lead - 1 });
                self.formula(m, inner, Use { lead, ..usage })
            }
            Node::Span { tense, interval, meanwhile, goal } => {
                self.interval(m, interval)?;
                let last = ends(&m.heap, interval).map(|[_, last]| closed(m, last));
                if tense == Tense::Future && usage.lead.is_some() && last == Some(Cell::atom(known::INF)) {
                    return Err((
                        "a condition or a guard is decided at once, so it cannot look into the future without end".into(),
                        "end the interval at the present, which bind(now, T, ...) names",
                    ));
                }
                let lead = usage.lead.map(|lead| if tense == Tense::Past { usize::MAX } else { lead });
                self.formula(m, goal, Use { lead, ..usage })?;
                self.aside(m, meanwhile, Use { lead, binds: false }).map(drop)
            }
            Node::During(interval) => self.interval(m, interval),
            Node::Bind { unit, variable, body } => {
                self.needs_values(m, unit, "the unit")?;
                if m.heap.is_ground(unit) {
                    floor(m, unit, Timestamp::EPOCH)
                        .map_err(|fault| (fault.to_string(), "as in bind(week, W, Formula)"))?;
                }
                let known = self.bound.len();
                self.bound.extend(m.heap.variables(variable));
                self.formula(m, body, usage)?;
                self.bound.truncate(if usage.binds { self.bound.len() } else { known });
                Ok(())
            }
        })
    }
}

pub(super) fn origin(clause: &Clause) -> Origin {
    clause.origin().unwrap_or(Origin { file: "expect".into(), at: Default::default() })
}

impl Rules {
    /// The sound rules of the machine's rule base, and the faults of the others.
    pub(super) fn read(m: &mut Machine) -> (Self, Vec<Diagnostic>) {
        let (mut rules, mut faults) = (Self::default(), Vec::new());
        for clause in m.workspace.kb().clauses(EXPECT).iter() {
            if let Err((message, help)) = m.scoped(|m| rules.add(m, clause)) {
                let Origin { file, at } = origin(clause);
                faults.push(Diagnostic::error("bad-expectation", &file, at, message).with_help(help));
            }
        }
        (rules, faults)
    }

    fn add(&mut self, m: &mut Machine, clause: &Clause) -> Checked {
        let whole = m.heap.load(&clause.term);
        let [name, condition, expectation] =
            m.heap.args_of(clause.head_in(&m.heap, whole), EXPECT.name).unwrap_or_default();
        let [mut condition, expectation] = [condition, expectation].map(|it| expanded(&mut m.heap, it));
        // A body says for which values the rule exists.
        if clause.is_rule {
            let body = m.heap.new_compound(known::CALL, &[clause.body_in(&m.heap, whole)]);
            condition = m.heap.new_compound(known::COMMA, &[body, condition]);
        }
        let mut checker = Checker { whole, bound: Vec::new() };
        checker.formula(m, condition, Use { binds: true, lead: Some(0) })?;
        checker.needs_values(m, name, "the name")?;
        checker.formula(m, expectation, Use { binds: false, lead: None })?;
        [condition, expectation].into_iter().for_each(|it| self.reach.add(m, it));
        let mut cues = Vec::new();
        let needs_event = when_idle(&m.heap, condition, &|_| None, &mut cues) == Some(false);
        let kinds = cues.into_iter().map(|(Cue::Event(it) | Cue::Fact(it))| {
            m.heap.parts(it).map(|it| it.0).filter(|it| it.name != known::OPEN)
        });
        for kind in kinds.filter(|_| needs_event).chain((!needs_event).then_some(None)) {
            self.by_event.entry(kind).or_default().push(self.all.len());
        }
        let form = m.heap.new_compound(known::TEMPLATE, &[name, condition, expectation]);
        let form = m.heap.pack(form).map_err(|_| ("the rule is too large".to_owned(), "split it"))?;
        self.all.push(Rule { clause: Arc::clone(clause), form });
        Ok(())
    }
}

/// The faults of the expectations in the rule base of `host`.
pub(crate) fn check(host: &Machine) -> Vec<Diagnostic> {
    Rules::read(&mut host.fork(crate::temporal::NATIVES)).1
}

/// Whether `goal` is a built-in that compares or computes, and reads nothing.
pub(super) fn is_rigid(functor: Functor) -> bool {
    builtin(functor).is_some_and(|entry| entry.is_declarative && entry.goal_arguments.is_empty())
}
