//! The properties, the events that initiate and terminate each, and which exclude each other.

use super::names::{Names, open_goal};
use crate::kb::Clause;
use crate::solve::{Faulty, Machine};
use crate::temporal::calculus::is_loose;
use crate::term::{Block, Cell, Functor, Packed, SymbolId, known};

const EFFECTS: [SymbolId; 2] = [known::INITIATES, known::TERMINATES];

#[derive(Clone, Default)]
pub(super) struct Property {
    /// The nodes of the events that initiate it, and of those that terminate it.
    pub events: [Vec<usize>; 2],
    pub excluded: Vec<usize>,
}

#[derive(Default)]
pub(super) struct Effects {
    pub names: Names,
    pub of_properties: Vec<Property>,
    /// Variables range over this many of the first properties.
    pub in_range: usize,
    /// The goals that can only be asked about whole properties, each with its event and its place in `EFFECTS`.
    postponed: Vec<(Packed, usize, usize)>,
    bytes: usize,
}

impl Effects {
    /// `events` has the node of each event, and whether it is `at(Event, Time)` from the history.
    pub(super) fn read(m: &mut Machine, names: &Names, events: &[(usize, bool)]) -> Faulty<Self> {
        let mut effects = Self { bytes: names.bytes, ..Self::default() };
        let (goal, [property]) = open_goal(m, "prop");
        let is_declared = m.candidates(goal)?.next().is_some();
        m.all(goal, |m| effects.names.number_in(m, property, goal).map(|_| true))?;
        let declared = effects.names.all.len();
        for functor in [2, 3].into_iter().flat_map(|arity| EFFECTS.map(|name| Functor::new(name, arity))) {
            for clause in m.workspace.kb().clauses(functor).iter() {
                let property = clause.args()[1];
                if clause.term.is_ground(property) {
                    effects.names.number(Packed::data(&clause.term.part_to_term(property)));
                }
            }
        }
        for &(node, is_timed) in events {
            for (effect, name) in EFFECTS.into_iter().enumerate() {
                m.scoped(|m| {
                    let (event, property) = (m.heap.load(&names.all[node]), m.heap.new_var());
                    let goal = match *m.heap.args(event) {
                        [event, time] if is_timed => m.heap.new_compound(name, &[event, property, time]),
                        _ => m.heap.new_compound(name, &[event, property]),
                    };
                    effects.ask(m, goal, node, effect)
                })?;
            }
        }
        effects.of_properties.resize(effects.names.all.len(), Property::default());
        effects.in_range = if is_declared { declared } else { effects.names.all.len() };
        effects.ask_postponed(m)?;
        effects.read_exclusions(m)?;
        Ok(effects)
    }

    fn ask(&mut self, m: &mut Machine, goal: Cell, node: usize, effect: usize) -> Faulty<()> {
        let (property, before) = (m.heap.args(goal)[1], self.postponed.len());
        let mut direct: Vec<Clause> = Vec::new();
        for clause in m.candidates(goal)? {
            with_body(m, &clause, goal, |m, _| {
                // As for `holdsAt/2`, a termination in the history is asked about whole fluents.
                let tests_it = || clause.functor == crate::solve::TERMINATES || is_loose(&clause, 1);
                if !m.heap.is_ground(property) && tests_it() {
                    return self.note(m, goal, node, effect);
                }
                direct.push(clause.clone());
                Ok(())
            })?;
        }
        let solve = |this: &mut Self, m: &mut Machine, proved: Cell| {
            m.all(proved, |m| this.note(m, goal, node, effect).map(|()| true)).map(drop)
        };
        if self.postponed.len() == before && !direct.is_empty() {
            return solve(self, m, goal);
        }
        direct.iter().try_for_each(|clause| with_body(m, clause, goal, |m, body| solve(self, m, body)))
    }

    /// Records the effect that `goal` states, or postpones the goal if its property is not whole.
    fn note(&mut self, m: &mut Machine, goal: Cell, node: usize, effect: usize) -> Faulty<()> {
        let property = m.heap.pack(m.heap.args(goal)[1])?;
        if property.has_variables() {
            let goal = m.heap.pack(goal)?;
            self.bytes += goal.bytes();
            self.postponed.push((goal, node, effect));
        } else {
            let number = self.names.number(property);
            self.of_properties.resize(self.names.all.len(), Property::default());
            self.of_properties[number].events[effect].push(node);
        }
        self.count_one(m)
    }

    fn count_one(&mut self, m: &Machine) -> Faulty<()> {
        self.bytes += 2 * size_of::<usize>();
        m.check_budget(self.bytes + self.names.bytes)
    }

    fn ask_postponed(&mut self, m: &mut Machine) -> Faulty<()> {
        for (goal, node, effect) in std::mem::take(&mut self.postponed) {
            for number in m.scoped(|m| {
                let goal = m.heap.load(&goal);
                self.satisfying(m, goal, m.heap.args(goal)[1])
            })? {
                self.of_properties[number].events[effect].push(node);
                self.count_one(m)?;
            }
        }
        Ok(())
    }

    /// The properties that make `goal` true when they are put for `pattern`.
    fn satisfying(&self, m: &mut Machine, goal: Cell, pattern: Cell) -> Faulty<Vec<usize>> {
        m.check_budget(self.bytes)?;
        let mut found = Vec::new();
        for number in self.names.matching(m, pattern) {
            let holds = m.scoped(|m| {
                let property = m.heap.load(&self.names.all[number]);
                Faulty::Ok(m.heap.unify(pattern, property) && m.provable(goal)?)
            })?;
            found.extend(holds.then_some(number));
        }
        Ok(found)
    }

    fn read_exclusions(&mut self, m: &mut Machine) -> Faulty<()> {
        let (goal, [first, second]) = open_goal(m, "exclusive");
        // A rule may compare the two properties, so it is given both.
        let has_rules = m.candidates(goal)?.any(|clause| !clause.is_ground_fact);
        for number in 0..self.names.all.len() {
            let excluded = m.scoped(|m| {
                let property = m.heap.load(&self.names.all[number]);
                m.heap.unify(first, property);
                if has_rules && !m.matching(goal)?.is_empty() {
                    return self.satisfying(m, goal, second);
                }
                let mut found = Vec::new();
                m.all(goal, |m| {
                    found.extend(self.names.find(&m.heap.pack(second)?));
                    Ok(true)
                })?;
                Ok(found)
            })?;
            for other in excluded {
                self.of_properties[number].excluded.push(other);
                self.of_properties[other].excluded.push(number);
                self.count_one(m)?;
            }
        }
        Ok(())
    }
}

/// Calls `step` with the body of `clause`, if its head unifies with `goal`.
fn with_body(
    m: &mut Machine,
    clause: &Clause,
    goal: Cell,
    step: impl FnOnce(&mut Machine, Cell) -> Faulty<()>,
) -> Faulty<()> {
    m.scoped(|m| {
        let root = m.heap.load(&clause.term);
        let (head, body) = (clause.head_in(&m.heap, root), clause.body_in(&m.heap, root));
        if m.heap.unify(goal, head) { step(m, body) } else { Ok(()) }
    })
}
