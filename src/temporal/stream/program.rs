//! A rule base in RTEC's vocabulary, checked and compiled.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::declarations::{Declarations, Grounding, InputKind};
use super::definitions::{DEFINING, Definition, Nature, Role, Source, definitions, refusal, warning};
use super::plan::Plan;
use super::rewrite::{Rule, Splitter, define, unify_effects, with_inspections};
use super::strata::Nodes;
use super::survey::{MARKS, Survey, Use};
use super::table::kind;
use crate::diagnostic::Diagnostic;
use crate::solve::{Faulty, Machine, brief, conjuncts, cuts};
use crate::term::{Block, Cell, Functor, Packed, Symbol, SymbolId, known};

pub(super) const PRE_PROCESSING: Functor = Functor::new(known::PRE_PROCESSING, 1);

pub(super) struct Head {
    pub pattern: Packed,
    /// The number of the first definition like it, which orders the output.
    pub rank: usize,
    pub plan: Option<Arc<Plan>>,
}

pub(super) struct Node {
    pub nature: Nature,
    pub stratum: usize,
    pub heads: Vec<Head>,
    /// The fluent with each value that a rule or a grounding names. Initiating one of these ends the others.
    pub values: Vec<Packed>,
    pub rules: Vec<usize>,
    /// The predicate with all its clauses: over a fluent and its intervals, or over a role, an event and a time.
    pub whole: Symbol,
    /// The predicate with those that no event triggers.
    pub loose: Option<Symbol>,
    /// The clauses that give their own times, or intervals.
    pub untriggered: Vec<Source>,
    pub has_initially: bool,
    pub deadlines: Vec<Source>,
}

#[derive(Default)]
pub(super) struct Program {
    pub nodes: Vec<Node>,
    pub rules: Vec<Rule>,
    pub is_cyclic: Vec<bool>,
    /// For each kind of event, the strata that it triggers rules of, each with those rules.
    pub triggers: FxHashMap<Functor, Vec<(usize, Vec<usize>)>>,
    pub groundings: Vec<Grounding>,
    /// By the name and the number of fields of their records.
    pub inputs: FxHashMap<Functor, InputKind>,
    pub domains: Vec<Functor>,
    /// The kinds of all the events and fluents that are named.
    pub events: FxHashSet<Functor>,
    pub fluents: FxHashSet<Functor>,
    /// The marks that rules ask of each kind of fluent; none if they only ask `holdsAt`.
    pub marks: FxHashMap<Functor, Vec<SymbolId>>,
    /// Every predicate that the program is made of, or calls.
    pub sources: FxHashSet<Functor>,
    pub updates: bool,
    pub has_hook: bool,
}

impl Program {
    /// Reads the machine's rule base, and changes it into the one that recognition runs. With an error among the
    /// diagnostics, the program must not be run.
    pub(super) fn compile(m: &mut Machine) -> Faulty<(Self, Vec<Diagnostic>)> {
        let (mut program, mut faults) = (Self::default(), Vec::new());
        let definitions = definitions(m.workspace.kb(), &mut m.heap, &mut faults)?;
        let mut declarations = Declarations::read(m, &mut faults)?;
        unify_effects(m, &definitions)?;
        let kb = m.workspace.kb().clone();
        let mut survey = Survey::new(&kb);
        let mut surveyed = |clause: &crate::kb::Clause, term: &Packed, body, is_timeless: bool| {
            let found =
                survey.literals(term, body).and_then(|literals| match is_timeless && !literals.is_empty() {
                    true => Err(
                        "this clause holds at no particular time, so it cannot ask about events or fluents"
                            .into(),
                    ),
                    false => Ok(literals),
                });
            found.map_err(|message| faults.push(refusal(clause, message))).unwrap_or_default()
        };
        let of_definition = |it: &Definition| {
            let Definition { clause, form, role, .. } = it;
            surveyed(
                clause,
                form,
                form.args(form.root())[2],
                matches!(role, Role::Initially | Role::Deadline),
            )
        };
        let literals: Vec<_> = definitions.iter().map(of_definition).collect();
        for clause in &declarations.groundings {
            surveyed(clause, &clause.term, clause.body_in(&clause.term, clause.term.root()), true);
        }
        program.updates = survey.updates;
        let hooks = kb.clauses(PRE_PROCESSING);
        let hooked: Vec<_> = hooks
            .iter()
            .flat_map(|it| survey.literals(&it.term, it.body_in(&it.term, it.term.root())))
            .collect();
        program.has_hook = !hooks.is_empty();

        let nodes = Nodes::new(&mut m.heap, &definitions);
        let (strata, is_cyclic) = nodes.stratify(&mut m.heap, &literals, &mut faults);
        program.is_cyclic = is_cyclic;
        let mut members = vec![Vec::new(); nodes.count];
        nodes.of.iter().enumerate().for_each(|(number, &node)| members[node].push(number));
        for (members, stratum) in members.iter().zip(strata) {
            program.add_node(m, &definitions, members, stratum, &mut survey)?;
        }
        for (number, literals) in literals.iter().chain(&hooked).enumerate() {
            for (usage, pattern) in literals {
                let is_defined = !nodes.defining(&mut m.heap, pattern).is_empty();
                program.note_literal(*usage, pattern);
                let reader = definitions.get(number).map(|it| &it.clause).filter(|_| !program.has_hook);
                if *usage == Use::Event || !is_defined {
                    declarations.note_input(pattern, reader, &mut faults);
                }
            }
        }
        declarations.finish(m, &nodes, &mut program)?;
        for (Definition { clause, .. }, literals) in definitions.iter().zip(&literals) {
            for (_, event) in literals.iter().filter(|it| it.0 == Use::Event) {
                if program.lacks_value(event) && nodes.defining(&mut m.heap, event).is_empty() {
                    let message =
                        format!("{} never happens, as its fluent has no value", brief(&event.to_term()));
                    let help = "name the value, as in `start(lit(Lamp) = true)`";
                    faults.push(warning("undefined-fluent", clause, message).with_help(help));
                }
            }
        }
        for (node, members) in members.iter().enumerate() {
            if !program.groundings.iter().any(|it| it.nodes.contains(&node)) {
                let Definition { clause, head, .. } = &definitions[members[0]];
                let message =
                    format!("{} has no grounding, so it is never worked out", brief(&head.to_term()));
                faults
                    .push(warning("no-grounding", clause, message).with_help(
                        "say which there are, as in `grounding(lit(Lamp) = true) :- lamp(Lamp).`",
                    ));
            }
        }
        program.sources.extend(survey.called);
        program.sources.extend(DEFINING.map(|(name, arity, _)| Functor::new(name, arity)));
        program.sources.extend([PRE_PROCESSING, Functor::new(known::POSTPONED, 1)]);
        faults.sort_by_key(|fault| (Arc::clone(&fault.file), fault.position));
        m.workspace.take_delta();
        Ok((program, faults))
    }

    /// Whether `event` is the start or the end of a fluent, without `= Value`.
    fn lacks_value(&self, event: &Packed) -> bool {
        let marked = MARKS.iter().find_map(|&name| event.args_of(event.root(), name));
        marked.and_then(|[fluent]| event.parts(fluent)).is_some_and(|(kind, _)| self.fluents.contains(&kind))
    }

    fn note_literal(&mut self, usage: Use, pattern: &Packed) {
        let Some(kind) = kind(pattern.cells(), pattern.root()) else { return };
        match usage {
            Use::Event => _ = self.events.insert(kind),
            Use::Intervals => _ = self.fluents.insert(kind),
            Use::Truth => self.note_marks(kind, &[]),
            Use::Mark(name) => self.note_marks(kind, &[name]),
        }
    }

    pub(super) fn note_marks(&mut self, fluent: Functor, names: &[SymbolId]) {
        self.fluents.insert(fluent);
        let marks = self.marks.entry(fluent).or_default();
        for &name in names {
            marks.extend((!marks.contains(&name)).then_some(name));
            self.events.insert(Functor::new(name, 1));
        }
    }

    fn add_node(
        &mut self,
        m: &mut Machine,
        all: &[Definition],
        members: &[usize],
        stratum: usize,
        survey: &mut Survey<'_>,
    ) -> Faulty<()> {
        let (number, nature, first_rule) =
            (self.nodes.len(), all[members[0]].role.nature(), self.rules.len());
        let [whole, loose] = ["whole", "loose"].map(|name| Symbol::new(&format!("${name}{number}")));
        let has = |role| members.iter().any(|&it| all[it].role == role);
        // A cut hides the clauses after it, so they must be tried together.
        let has_cut =
            members.iter().any(|&it| cuts(&all[it].form, all[it].form.args(all[it].form.root())[2]));
        let (mut heads, mut values, mut untriggered) = (Vec::new(), Vec::new(), Vec::new());
        for (rank, source) in members.iter().map(|&it| (it, &all[it])) {
            let form @ [head, time, body] = source.load(&mut m.heap);
            let goals = conjuncts(&m.heap, body);
            let kinds = if nature == Nature::Event { &mut self.events } else { &mut self.fluents };
            kinds.extend(kind(&m.heap.cells, head));
            let plan =
                (nature == Nature::Static).then(|| Plan::read(&mut m.heap, head, time, &goals)).flatten();
            heads.push(Head { pattern: source.head.clone(), rank, plan: plan.map(Arc::new) });
            if source.role == Role::Deadline {
                heads.push(Head { pattern: m.heap.pack(time)?, rank, plan: None });
            }
            if nature == Nature::Static {
                let mut reads = |m: &mut Machine, goal| {
                    let literals =
                        m.heap.pack(goal).ok().and_then(|goal| survey.literals(&goal, goal.root()).ok());
                    literals.is_some_and(|found| found.iter().any(|it| it.0 == Use::Intervals))
                };
                let body = with_inspections(m, body, &mut reads);
                untriggered.push(source.as_source());
                define(m, whole.id(), &[head, time], body, Some(&source.clause))?;
            } else if source.role.is_timed() {
                if nature == Nature::Event {
                    define(m, whole.id(), &[source.role.cell(), head, time], body, Some(&source.clause))?;
                }
                let mut splitter = Splitter {
                    definitions: all,
                    source,
                    node: number,
                    rules: &mut self.rules,
                    loose: &loose,
                    untriggered: &mut untriggered,
                };
                if has_cut {
                    splitter.untriggered(m, form)
                } else {
                    splitter.split(m, [head, time], goals, 0)
                }?;
            }
        }
        for Head { pattern, rank, .. } in &mut heads {
            *rank =
                all[..*rank].iter().position(|it| are_listed_together(&it.head, pattern)).unwrap_or(*rank);
        }
        heads
            .iter()
            .filter(|_| nature == Nature::Inertial)
            .for_each(|head| note_value(&mut values, &head.pattern));
        for (at, rule) in self.rules.iter().enumerate().skip(first_rule) {
            let Some(event) = kind(rule.link.cells(), rule.link.args(rule.link.root())[0]) else { continue };
            let strata = self.triggers.entry(event).or_default();
            match strata.iter_mut().find(|it| it.0 == stratum) {
                Some((_, rules)) => rules.push(at),
                None => strata.push((stratum, vec![at])),
            }
        }
        let (rules, loose) = (
            (first_rule..self.rules.len()).collect(),
            (nature != Nature::Static && !untriggered.is_empty()).then_some(loose),
        );
        let deadlines = members.iter().map(|&it| &all[it]).filter(|it| it.role == Role::Deadline);
        self.nodes.push(Node {
            nature,
            stratum,
            heads,
            values,
            rules,
            whole,
            loose,
            untriggered,
            has_initially: has(Role::Initially),
            deadlines: deadlines.map(Definition::as_source).collect(),
        });
        Ok(())
    }
}

/// Whether two heads have the same value, and fluents that differ only in their constants.
fn are_listed_together(a: &Packed, b: &Packed) -> bool {
    let [Some([left, value]), Some([right, other])] = [a, b].map(|it| it.args_of(it.root(), known::EQUALS))
    else {
        return false;
    };
    let mut pairs = vec![(left, right)];
    while let Some((left, right)) = pairs.pop() {
        let [left, right] = [a.parts(left), b.parts(right)].map(|it| it.filter(|it| !it.1.is_empty()));
        if left.map(|it| it.0) != right.map(|it| it.0) {
            return false;
        }
        pairs.extend(
            left.zip(right)
                .into_iter()
                .flat_map(|(left, right)| left.1.iter().copied().zip(right.1.iter().copied())),
        );
    }
    a.is_ground(value) && a.part_to_term(value) == b.part_to_term(other)
}

/// Adds `pattern` to `values` if it names a value.
pub(super) fn note_value(values: &mut Vec<Packed>, pattern: &Packed) {
    let value: Option<[Cell; 2]> = pattern.args_of(pattern.root(), known::EQUALS);
    if value.is_some_and(|[_, value]| pattern.is_ground(value)) && !values.contains(pattern) {
        values.push(pattern.clone());
    }
}
