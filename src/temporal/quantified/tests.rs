//! Random formulas over random partial orders, beside the definitions of periods and of truth taken word for word.

use std::collections::BTreeSet;
use std::fmt::{self, Write};

use proptest::collection::vec;
use proptest::prelude::*;

use crate::temporal::tests::{Run, seeded};

const EVENTS: usize = 7;
const PROPERTIES: usize = 3;

#[derive(Clone, Debug)]
struct Problem {
    /// For each event: its time if it is in the history, and the properties that it initiates and terminates.
    events: Vec<(Option<usize>, [Vec<usize>; 2])>,
    /// Pairs of numbers, of which those past the events do not happen.
    edges: Vec<(usize, usize)>,
    exclusive: Vec<(usize, usize)>,
    declares_properties: bool,
}

#[derive(Clone, Copy, Debug)]
enum Name {
    Constant(usize),
    Variable(usize),
}

#[derive(Clone, Debug)]
enum Formula {
    Period(Name, Name, Name),
    Precedes(Name, Name),
    Neg(Box<Self>),
    Binary(&'static str, Box<Self>, Box<Self>),
    /// Whether it is universal, its variable and its body.
    Quantified(bool, usize, Box<Self>),
}

/// The last is over properties.
const VARIABLES: [&str; 4] = ["A", "B", "C", "P"];
const P: usize = 3;

type Values = [usize; 4];

impl Problem {
    fn event(&self, event: usize) -> String {
        match self.events.get(event) {
            Some((Some(time), _)) => format!("at(e{event},{time})"),
            _ => format!("e{event}"),
        }
    }

    fn text(&self) -> String {
        let mut text = String::new();
        for (event, (time, effects)) in self.events.iter().enumerate() {
            let [time, any] = time.map_or_else(Default::default, |time| [format!(", {time}"), ", _".into()]);
            _ = writeln!(text, "happens(e{event}{time}).");
            for (name, properties) in ["initiates", "terminates"].iter().zip(effects) {
                properties.iter().for_each(|p| _ = writeln!(text, "{name}(e{event}, p{p}{any})."));
            }
        }
        self.edges
            .iter()
            .for_each(|&(a, b)| _ = writeln!(text, "beforeFact({}, {}).", self.event(a), self.event(b)));
        self.exclusive.iter().for_each(|(p, q)| _ = writeln!(text, "exclusive(p{p}, p{q})."));
        text + if self.declares_properties { "prop(p0). prop(p1). prop(p2)." } else { "" }
    }

    fn range(&self, variable: usize) -> Vec<usize> {
        let is_named = |p: &usize| self.events.iter().any(|event| event.1.concat().contains(p));
        match variable {
            P => (0..PROPERTIES).filter(|p| self.declares_properties || is_named(p)).collect(),
            _ => (0..self.events.len()).collect(),
        }
    }

    /// The transitive closure, by Warshall's method.
    fn order(&self) -> BTreeSet<(usize, usize)> {
        let time = |event: usize| self.events.get(event).and_then(|event| event.0);
        let pairs = || (0..EVENTS).flat_map(|a| (0..EVENTS).map(move |b| (a, b)));
        let timed = pairs().filter(|&(a, b)| time(a).zip(time(b)).is_some_and(|(a, b)| a < b));
        let mut order: BTreeSet<_> = timed.chain(self.edges.iter().copied()).collect();
        for via in 0..EVENTS {
            let found: Vec<_> =
                pairs().filter(|&(a, b)| order.contains(&(a, via)) && order.contains(&(via, b))).collect();
            order.extend(found);
        }
        order
    }
}

struct Model<'a> {
    problem: &'a Problem,
    order: BTreeSet<(usize, usize)>,
}

impl Model<'_> {
    fn precedes(&self, a: usize, b: usize) -> bool {
        a.max(b) < self.problem.events.len() && self.order.contains(&(a, b))
    }

    fn period(&self, start: usize, p: usize, end: usize) -> bool {
        let Problem { events, exclusive, .. } = self.problem;
        let bears = |q: usize| q == p || exclusive.contains(&(p, q)) || exclusive.contains(&(q, p));
        let breaks = |e: usize| {
            self.precedes(start, e) && self.precedes(e, end) && events[e].1.concat().into_iter().any(bears)
        };
        self.precedes(start, end)
            && events[start].1[0].contains(&p)
            && events[end].1[1].contains(&p)
            && !(0..events.len()).any(breaks)
    }

    fn satisfies(&self, formula: &Formula, values: Values) -> bool {
        let value = |name: &Name| match *name {
            Name::Constant(value) => value,
            Name::Variable(variable) => values[variable],
        };
        match formula {
            Formula::Period(start, p, end) => self.period(value(start), value(p), value(end)),
            Formula::Precedes(a, b) => self.precedes(value(a), value(b)),
            Formula::Neg(inner) => !self.satisfies(inner, values),
            Formula::Binary("and", a, b) => self.satisfies(a, values) && self.satisfies(b, values),
            Formula::Binary("or", a, b) => self.satisfies(a, values) || self.satisfies(b, values),
            Formula::Binary(_, a, b) => !self.satisfies(a, values) || self.satisfies(b, values),
            Formula::Quantified(is_universal, variable, body) => {
                let mut instances = self.assignments(values, &[*variable]).into_iter();
                let holds = |values| self.satisfies(body, values);
                if *is_universal { instances.all(holds) } else { instances.any(holds) }
            }
        }
    }

    fn assignments(&self, values: Values, variables: &[usize]) -> Vec<Values> {
        let Some((&variable, others)) = variables.split_first() else { return vec![values] };
        let with = |value| std::array::from_fn(|at| if at == variable { value } else { values[at] });
        self.problem
            .range(variable)
            .into_iter()
            .flat_map(|value| self.assignments(with(value), others))
            .collect()
    }
}

impl Formula {
    fn is_free(&self, variable: usize) -> bool {
        let is_it = |name: &Name| matches!(*name, Name::Variable(it) if it == variable);
        match self {
            Self::Period(a, p, b) => [a, p, b].into_iter().any(is_it),
            Self::Precedes(a, b) => is_it(a) || is_it(b),
            Self::Neg(inner) => inner.is_free(variable),
            Self::Binary(_, a, b) => a.is_free(variable) || b.is_free(variable),
            Self::Quantified(_, bound, body) => *bound != variable && body.is_free(variable),
        }
    }
}

struct Shown<'a>(&'a Formula, &'a Problem);

impl fmt::Display for Shown<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let event = |name: &Name| match *name {
            Name::Constant(event) => self.1.event(event),
            Name::Variable(variable) => VARIABLES[variable].into(),
        };
        match self.0 {
            Formula::Period(a, Name::Constant(p), b) => write!(f, "period({}, p{p}, {})", event(a), event(b)),
            Formula::Period(a, _, b) => write!(f, "period({}, P, {})", event(a), event(b)),
            Formula::Precedes(a, b) => write!(f, "precedes({}, {})", event(a), event(b)),
            Formula::Neg(inner) => write!(f, "neg({})", Shown(inner, self.1)),
            Formula::Binary(name, a, b) => write!(f, "{name}({}, {})", Shown(a, self.1), Shown(b, self.1)),
            Formula::Quantified(is_universal, variable, body) => {
                let kind = if *is_universal { "All" } else { "Some" };
                let sort = if *variable == P { "Prop" } else { "Event" };
                write!(f, "for{kind}{sort}({}, {})", VARIABLES[*variable], Shown(body, self.1))
            }
        }
    }
}

fn problems() -> impl Strategy<Value = Problem> {
    let properties = || vec(0..PROPERTIES, 0..3);
    let event = (0..4_usize, any::<bool>(), [properties(), properties()]);
    let parts = (
        prop_oneof![1 => vec(event.clone(), 0..3), 6 => vec(event, 4..=EVENTS)],
        vec((0..EVENTS, 0..EVENTS), 0..14),
        vec((0..PROPERTIES, 0..PROPERTIES), 0..2),
        (0..4, any::<bool>()),
    );
    parts.prop_map(|(events, mut edges, mut exclusive, (timing, declares_properties))| {
        // Edges that follow one hidden line form no cycle.
        let place = |event: usize| (events.get(event).map_or(2, |event| event.0), event * 3 % EVENTS);
        edges.retain(|(a, b)| a != b);
        edges = edges.into_iter().map(|(a, b)| if place(a) < place(b) { (a, b) } else { (b, a) }).collect();
        exclusive.retain(|(p, q)| p != q);
        let timed =
            |(time, is_timed, effects)| ((timing == 0 || timing == 1 && is_timed).then_some(time), effects);
        Problem { events: events.into_iter().map(timed).collect(), edges, exclusive, declares_properties }
    })
}

fn formulas() -> impl Strategy<Value = Formula> {
    let event =
        || prop_oneof![1 => (0..EVENTS).prop_map(Name::Constant), 5 => (0..P).prop_map(Name::Variable)];
    let property = prop_oneof![(0..PROPERTIES).prop_map(Name::Constant), Just(Name::Variable(P))];
    let atom = prop_oneof![
        (event(), property, event()).prop_map(|(a, p, b)| Formula::Period(a, p, b)),
        (event(), event()).prop_map(|(a, b)| Formula::Precedes(a, b)),
    ];
    atom.prop_recursive(6, 40, 2, |inner| {
        let boxed = || inner.clone().prop_map(Box::new);
        let connective = prop::sample::select(vec!["and", "or", "implies"]);
        prop_oneof![
            1 => boxed().prop_map(Formula::Neg),
            3 => (connective, boxed(), boxed()).prop_map(|(name, a, b)| Formula::Binary(name, a, b)),
            4 => (any::<bool>(), 0..=P, boxed()).prop_map(|(is_all, it, body)| Formula::Quantified(is_all, it, body)),
        ]
    })
}

proptest! {
    #![proptest_config(seeded(120))]

    #[test]
    fn answers_are_those_of_the_definitions(problem in problems(), formulas in vec(formulas(), 6)) {
        let (mut run, model) = (Run::new(&problem.text()), Model { problem: &problem, order: problem.order() });
        let every_period = Formula::Period(Name::Variable(0), Name::Variable(P), Name::Variable(1));
        for formula in formulas.iter().chain([&every_period]) {
            let free: Vec<_> = (0..=P).filter(|&variable| formula.is_free(variable)).collect();
            let listed = free.iter().map(|&it| VARIABLES[it]).collect::<Vec<_>>().join(",");
            let row = |values: &Values| {
                let name = |&it: &usize| if it == P { format!("p{}", values[P]) } else { problem.event(values[it]) };
                format!("[{}]", free.iter().map(name).collect::<Vec<_>>().join(","))
            };
            let (shown, all) = (Shown(formula, &problem), model.assignments([0; 4], &free));
            let rows = |truth| all.iter().filter(|it| model.satisfies(formula, **it) == truth).map(row).collect::<Vec<_>>();
            // `msort` keeps duplicates, so each answer of `holds` must come once.
            for (goal, sort, truth) in
                [(format!("holds({shown})"), "msort", true), (format!("counterexample({shown}, _)"), "sort", false)]
            {
                // A counterexample to one conjunct leaves the variables of the other unbound.
                if !truth && matches!(formula, Formula::Binary("and", ..)) {
                    continue;
                }
                let expected = rows(truth).join(",");
                let test = format!("findall([{listed}], {goal}, Found), {sort}(Found, Sorted), msort([{expected}], Sorted)");
                let verdict = run.ask(&format!("findall(x, ({test}), Agreed)"));
                prop_assert!(verdict.contains("Agreed = [x]"), "{}\n{}\n{}", problem.text(), test, verdict);
            }
        }
    }
}
