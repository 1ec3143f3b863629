//! The clauses that a recognising machine runs in place of the user's.

use super::definitions::{Definition, Role, Source, conjunction};
use crate::kb::Clause;
use crate::solve::{Faulty, Machine, conjuncts};
use crate::term::{Block, Cell, Functor, Packed, Symbol, SymbolId, known};

/// How often a rule is split at a choice between its first goals.
const MAX_SPLITS: usize = 6;

/// A rule that is tried once for each event that fits its first `happensAt`.
pub(super) struct Rule {
    pub node: usize,
    pub role: Role,
    /// `Event : Head`.
    pub link: Packed,
    /// Its predicate, over the head, the event and the time; `None` if the event alone decides.
    pub name: Option<Symbol>,
    pub clause: Clause,
}

/// Adds `name(args...) :- body` where `source` stands.
pub(super) fn define(
    m: &mut Machine,
    name: SymbolId,
    args: &[Cell],
    body: Cell,
    source: Option<&Clause>,
) -> Faulty<()> {
    let head = m.heap.new_compound(name, args);
    let clause = m.heap.new_compound(known::NECK, &[head, body]);
    let clause = m.heap.pack(clause)?;
    m.add_clause(
        clause,
        source.and_then(|it| it.scope.clone()),
        source.map(|it| it.at()).unwrap_or_default(),
        false,
    )
}

fn effect_name(role: Role) -> Option<SymbolId> {
    match role {
        Role::Initiation | Role::Initially | Role::Deadline => Some(known::INITIATED_AT),
        Role::Termination => Some(known::TERMINATED_AT),
        _ => None,
    }
}

/// A definition as a clause of `initiatedAt/2` or `terminatedAt/2`: its head, time and body.
fn as_effect(m: &mut Machine, definition: &Definition) -> [Cell; 3] {
    let [head, target, body] = definition.load(&mut m.heap);
    if definition.role != Role::Deadline {
        return [head, if definition.role == Role::Initially { Cell::int(-1) } else { target }, body];
    }
    let (event, time) = (m.heap.new_compound(known::DEADLINE, &[target]), m.heap.new_var());
    [target, time, m.heap.new_compound(known::HAPPENS_AT, &[event, time])]
}

/// Makes `initiatedAt` and `terminatedAt` answer in bodies for every form of effect: deadlines too, and
/// `initially` at the time -1.
pub(super) fn unify_effects(m: &mut Machine, definitions: &[Definition]) -> Faulty<()> {
    for name in [known::INITIATED_AT, known::TERMINATED_AT] {
        [2, 4].into_iter().for_each(|arity| clear(m, Functor::new(name, arity)));
        let [fluent, first, time, last] = [(); 4].map(|()| m.heap.new_var());
        let goals =
            [(name, [fluent, time]), (known::LESS_OR_EQUAL, [first, time]), (known::LESS, [time, last])];
        let goals = goals.map(|(name, args)| m.heap.new_compound(name, &args));
        let body = conjunction(&mut m.heap, &goals);
        define(m, name, &[fluent, first, time, last], body, None)?;
    }
    for definition in definitions {
        let Some(name) = effect_name(definition.role) else { continue };
        let [head, time, body] = as_effect(m, definition);
        define(m, name, &[head, time], body, Some(&definition.clause))?;
    }
    Ok(())
}

pub(super) fn clear(m: &mut Machine, functor: Functor) {
    m.workspace.kb().clauses(functor).iter().for_each(|clause| _ = m.remove_clause(Clause::clone(clause)));
}

/// Turns one definition into rules.
pub(super) struct Splitter<'a> {
    pub definitions: &'a [Definition],
    pub source: &'a Definition,
    pub node: usize,
    pub rules: &'a mut Vec<Rule>,
    /// The predicate for what no event triggers, over the role, the head and the time.
    pub loose: &'a Symbol,
    pub untriggered: &'a mut Vec<Source>,
}

impl Splitter<'_> {
    pub(super) fn split(
        &mut self,
        m: &mut Machine,
        [head, time]: [Cell; 2],
        mut goals: Vec<Cell>,
        depth: usize,
    ) -> Faulty<()> {
        for at in 0..goals.len() {
            let Some((functor, args)) = m.heap.parts(goals[at]) else { continue };
            let args = args.to_vec();
            let with = |m: &Machine, first: Cell, more: &[Cell]| {
                [&goals[..at], &conjuncts(&m.heap, first), more, &goals[at + 1..]].concat()
            };
            match (functor.name, &args[..]) {
                (known::HAPPENS_AT, &[event, own])
                    if m.heap.identical(own, time) && m.heap.parts(event).is_some() =>
                {
                    // Goals before it must not see the event's values any earlier than they would have.
                    let is_first =
                        goals[..at].iter().all(|&goal| m.heap.args_of::<2>(goal, known::BOUNDS).is_some());
                    let given = if is_first { event } else { m.heap.new_var() };
                    goals[at] = if is_first {
                        Cell::TRUE
                    } else {
                        m.heap.new_compound(known::UNIFY, &[event, given])
                    };
                    return self.triggered(m, [head, time, event, given], &goals);
                }
                (known::OR, &[a, b]) if at == 0 && depth < MAX_SPLITS && !is_conditional(m, a) => {
                    return [a, b]
                        .into_iter()
                        .try_for_each(|it| self.split(m, [head, time], with(m, it, &[]), depth + 1));
                }
                (known::INITIATED_AT | known::TERMINATED_AT, &[fluent, own] | &[fluent, _, own, _])
                    if depth < MAX_SPLITS
                        && m.heap.identical(own, time)
                        && goals[..at].iter().all(|&it| m.heap.args_of::<2>(it, known::BOUNDS).is_some()) =>
                {
                    let range = match args[..] {
                        [_, first, _, last] => vec![
                            m.heap.new_compound(known::LESS_OR_EQUAL, &[first, own]),
                            m.heap.new_compound(known::LESS, &[own, last]),
                        ],
                        _ => Vec::new(),
                    };
                    for other in
                        self.definitions.iter().filter(|it| effect_name(it.role) == Some(functor.name))
                    {
                        let mark = m.heap.mark();
                        let [its_fluent, its_time, body] = as_effect(m, other);
                        if m.heap.unify(fluent, its_fluent) && m.heap.unify(own, its_time) {
                            self.split(m, [head, time], with(m, body, &range), depth + 1)?;
                        }
                        m.heap.restore(mark);
                    }
                    return Ok(());
                }
                _ => {}
            }
        }
        let body = conjunction(&mut m.heap, &goals);
        self.untriggered(m, [head, time, body])
    }

    pub(super) fn untriggered(&mut self, m: &mut Machine, [head, time, body]: [Cell; 3]) -> Faulty<()> {
        self.untriggered.push(self.source.as_source());
        define(m, self.loose.id(), &[self.source.role.cell(), head, time], body, Some(&self.source.clause))
    }

    fn triggered(
        &mut self,
        m: &mut Machine,
        [head, time, event, given]: [Cell; 4],
        goals: &[Cell],
    ) -> Faulty<()> {
        let body = conjunction(&mut m.heap, goals);
        let time = m.heap.resolve(time);
        let is_certain = body == Cell::TRUE
            && time.is_var()
            && [head, event].iter().all(|&it| !m.heap.variables(it).contains(&time));
        let name = (!is_certain).then(|| Symbol::new(&format!("$rule{}", self.rules.len())));
        if let Some(name) = &name {
            define(m, name.id(), &[head, given, time], body, Some(&self.source.clause))?;
        }
        let link = m.heap.new_compound(known::COLON, &[event, head]);
        let (link, clause) = (m.heap.pack(link)?, Clause::clone(&self.source.clause));
        self.rules.push(Rule { node: self.node, role: self.source.role, link, name, clause });
        Ok(())
    }
}

fn is_conditional(m: &Machine, goal: Cell) -> bool {
    [known::IF, known::SOFT_IF].into_iter().any(|name| m.heap.args_of::<2>(goal, name).is_some())
}

/// The body of a `holdsFor` rule, which says before each goal that may look at the ends of intervals which they are.
/// `reads_intervals` tells whether a goal asks `holdsFor` further down.
pub(super) fn with_inspections(
    m: &mut Machine,
    body: Cell,
    mut reads_intervals: impl FnMut(&mut Machine, Cell) -> bool,
) -> Cell {
    let (mut goals, mut lists) = (Vec::new(), Vec::<Cell>::new());
    for goal in conjuncts(&m.heap, body) {
        let negated = m.heap.args_of(goal, known::NOT_PROVABLE).map_or(goal, |[inner]| inner);
        let (name, args) =
            m.heap.parts(negated).map_or((known::EMPTY, Vec::new()), |(it, args)| (it.name, args.to_vec()));
        let is_pointwise = matches!(
            name,
            known::HOLDS_FOR
                | known::UNION_ALL
                | known::INTERSECT_ALL
                | known::RELATIVE_COMPLEMENT_ALL
                | known::COMPLEMENT_ALL
        );
        let tests_emptiness =
            matches!(name, known::EQUALS | known::NOT_UNIFIABLE | known::IDENTICAL | known::NOT_IDENTICAL)
                && args.contains(&Cell::NIL);
        if is_pointwise {
            lists.extend(args.last().map(|&it| m.heap.resolve(it)));
        } else if !tests_emptiness {
            let variables = m.heap.variables(goal);
            let mut inspected: Vec<Cell> =
                variables.iter().copied().filter(|it| lists.contains(it)).collect();
            inspected.extend(reads_intervals(m, goal).then_some(Cell::TRUE));
            goals.extend(inspected.iter().map(|&list| m.heap.new_compound(known::INSPECTS, &[list])));
            // What such a goal gives may be intervals too.
            lists.extend(variables.into_iter().filter(|_| !inspected.is_empty()));
        }
        goals.push(goal);
    }
    conjunction(&mut m.heap, &goals)
}
