//! Tabling under the well-founded semantics: SLG resolution with local scheduling.
//!
//! A new call is evaluated at once, and if it needs no older incomplete table it completes and its caller just reads
//! the answers. Otherwise the caller's continuation is copied as a *consumer*, and the oldest table of the group runs
//! the consumers until no answer is new. The negation of an incomplete table is *delayed*: the proof goes on, its
//! answer is conditional, and the conditions are settled when the group completes.
//!
//! This file keeps the tables; `evaluate` drives the machine.

mod answers;
mod evaluate;
mod footing;
mod graph;
mod residual;
mod suspend;

use std::sync::Arc;

use rustc_hash::FxHashMap;

use answers::{AnswerIndex, Answers};
pub(super) use evaluate::Reading;
pub(crate) use footing::Footing;
use graph::Graph;
use residual::{Rule, well_founded};
use suspend::Consumer;

use crate::kb::{Kb, Pattern, Workspace};
use crate::term::{Cell, Functor, Symbol, SymbolId};

/// What a table and an answer are taken to cost, besides their cells.
const TABLE_BYTES: usize = 256;
const ANSWER_BYTES: usize = 24;

/// A literal that a proof has taken on trust. Tables are named by their place on the stack.
#[derive(Clone, Copy)]
pub(super) enum Delay {
    Undefined,
    Answer { table: usize, index: usize },
    Negation { table: usize },
}

#[derive(Clone)]
enum Entry {
    Incomplete(usize),
    Complete(Arc<Answers>),
}

/// The tables of one predicate, which hold as long as the predicates that it depends on are unchanged.
#[derive(Default)]
struct Family {
    by_call: FxHashMap<Arc<[Cell]>, Entry>,
    dependencies: Vec<(Functor, u64)>,
    /// The machine's count of changes when the stamps were last compared.
    checked_at: Option<u64>,
    component: usize,
    incomplete: usize,
    bytes: usize,
    /// Holds the names in the calls and answers.
    symbols: FxHashMap<SymbolId, Symbol>,
}

struct Table {
    family: usize,
    call: Arc<[Cell]>,
    answers: Answers,
    index: AnswerIndex,
    /// Each derivation of a conditional answer.
    conditions: Vec<(usize, Box<[Delay]>)>,
    consumers: Vec<Consumer>,
    /// Whether it is in the work list.
    is_queued: bool,
}

/// A table whose evaluation has a choice on the machine's stack.
struct Generator {
    table: usize,
    /// The oldest incomplete table that anything under this one has called.
    oldest: usize,
    is_negated: bool,
    /// The place of its choice, and the lengths of the machine's stacks there.
    level: usize,
    delays: usize,
    bags: usize,
    /// Its part of the work list starts at `work`, and has been taken up to `next_work`.
    work: usize,
    next_work: usize,
    /// The table whose consumers it is going through, and the next of them.
    serving: Option<(usize, usize)>,
}

#[derive(Default)]
pub(super) struct Tables {
    graph: Graph,
    families: Vec<Family>,
    by_functor: FxHashMap<Functor, usize>,
    /// The incomplete tables, oldest first.
    stack: Vec<Table>,
    generators: Vec<Generator>,
    /// The tables that have answers which a consumer has not seen.
    work: Vec<usize>,
    bytes: usize,
}

impl Tables {
    pub(super) fn bytes(&self) -> usize {
        self.bytes
    }

    #[inline]
    pub(super) fn is_evaluating(&self) -> bool {
        !self.generators.is_empty()
    }

    /// The predicate whose table is being evaluated.
    pub(super) fn running(&self) -> Option<Functor> {
        let family = self.stack[self.generators.last()?.table].family;
        self.by_functor.iter().find(|&(_, &index)| index == family).map(|(&functor, _)| functor)
    }

    pub(super) fn is_tabled(&mut self, kb: &Kb, functor: Functor) -> bool {
        kb.predicate(functor).is_some_and(|predicate| !predicate.general.is_empty())
            && self.graph.node(kb, functor).is_tabled
    }

    /// The family of `functor`, emptied first if what it depends on has changed.
    fn family(&mut self, workspace: &mut Workspace, functor: Functor, changes: u64) -> usize {
        let index = *self.by_functor.entry(functor).or_insert_with(|| {
            self.families.push(Family::default());
            self.families.len() - 1
        });
        let family = &mut self.families[index];
        if family.checked_at != Some(changes) && family.incomplete == 0 {
            let (kb, node) = (workspace.kb(), self.graph.node(workspace.kb(), functor));
            let is_stale = family.dependencies.iter().any(|&(callee, stamp)| kb.stamp(callee) != stamp);
            if is_stale || node.is_unpredictable || family.checked_at.is_none() {
                self.bytes -= family.bytes;
                *family = Family { dependencies: graph::dependencies(kb, functor), ..Family::default() };
            }
            (family.checked_at, family.component) = (Some(changes), node.component);
            family
                .dependencies
                .iter()
                .for_each(|&(callee, _)| workspace.note_read(Pattern::any_call(callee)));
        }
        index
    }

    /// Accounts for `cells`, which `family` is going to keep.
    fn keep(&mut self, family: usize, cells: &[Cell], overhead: usize) {
        let (family, bytes) = (&mut self.families[family], overhead + size_of_val(cells));
        for id in cells.iter().filter_map(|cell| cell.symbol_id()).filter(|id| !id.is_known()) {
            family.symbols.entry(id).or_insert_with(|| id.symbol());
        }
        family.bytes += bytes;
        self.bytes += bytes;
    }

    fn start(&mut self, family: usize, call: &[Cell], width: usize) -> usize {
        self.keep(family, call, TABLE_BYTES);
        let (call, place): (Arc<[Cell]>, _) = (call.into(), self.stack.len());
        self.families[family].by_call.insert(Arc::clone(&call), Entry::Incomplete(place));
        self.families[family].incomplete += 1;
        let (answers, index) = (Answers::new(width), AnswerIndex::default());
        self.stack.push(Table {
            family,
            call,
            answers,
            index,
            conditions: Vec::new(),
            consumers: Vec::new(),
            is_queued: false,
        });
        place
    }

    #[inline(always)]
    fn add_answer(&mut self, place: usize, answer: &[Cell], delays: &[Delay]) {
        let table = &mut self.stack[place];
        let (index, is_new) = table.index.find_or_add(&mut table.answers, answer);
        if is_new || table.answers.is_conditional(index) {
            self.note_answer(place, index, is_new.then_some(answer), delays);
        }
    }

    #[inline(never)]
    fn note_answer(&mut self, place: usize, index: usize, new: Option<&[Cell]>, delays: &[Delay]) {
        let table = &mut self.stack[place];
        let family = table.family;
        if !delays.is_empty() {
            table.answers.conditional.insert(index);
            table.conditions.push((index, delays.into()));
            self.keep(family, &[], ANSWER_BYTES + size_of_val(delays));
        } else if new.is_none() {
            table.answers.conditional.remove(&index);
        }
        if let Some(answer) = new {
            self.keep(family, answer, ANSWER_BYTES);
            self.enqueue(place);
        }
    }

    fn enqueue(&mut self, place: usize) {
        let table = &mut self.stack[place];
        if !table.consumers.is_empty() && !std::mem::replace(&mut table.is_queued, true) {
            self.work.push(place);
        }
    }

    /// A table and a consumer of it that has answers to see, if the newest generator leads its group.
    fn next_consumer(&mut self) -> Option<(usize, usize)> {
        let generator = self.generators.last_mut().filter(|generator| generator.oldest == generator.table)?;
        loop {
            if let Some((place, from)) = generator.serving.take() {
                let table = &self.stack[place];
                if let Some(at) =
                    (from..table.consumers.len()).find(|&at| table.consumers[at].seen < table.answers.len())
                {
                    generator.serving = Some((place, at + 1));
                    return Some((place, at));
                }
            }
            let place = *self.work.get(generator.next_work)?;
            self.stack[place].is_queued = false;
            (generator.serving, generator.next_work) = (Some((place, 0)), generator.next_work + 1);
        }
    }

    /// Ends the newest generator, and completes its group if it leads one. Returns its table, and if it was negated.
    fn finish(&mut self) -> Option<(Entry, bool)> {
        let generator = self.generators.pop()?;
        self.work.drain(generator.work..generator.next_work);
        if generator.oldest < generator.table {
            generator.serving.into_iter().for_each(|(place, _)| self.enqueue(place));
            self.depend_on(generator.oldest);
            return Some((Entry::Incomplete(generator.table), generator.is_negated));
        }
        let truths = decide(&self.stack, generator.table);
        let mut leader = None;
        for (place, table) in (generator.table..).zip(self.stack.drain(generator.table..)) {
            let entry = Entry::Complete(Arc::new(table.answers.decided(|index| truths[&(place, index)])));
            let family = &mut self.families[table.family];
            family.incomplete -= 1;
            leader.get_or_insert_with(|| entry.clone());
            family.by_call.insert(table.call, entry);
        }
        Some((leader?, generator.is_negated))
    }

    fn depend_on(&mut self, table: usize) {
        self.generators
            .last_mut()
            .into_iter()
            .for_each(|generator| generator.oldest = generator.oldest.min(table));
    }

    /// Drops the tables whose evaluation an exception or a limit has cut off. `choices` are left on the stack.
    #[inline]
    pub(super) fn abandon(&mut self, choices: usize) {
        let mut first = None;
        while let Some(generator) = self.generators.pop_if(|generator| generator.level >= choices) {
            first = Some(generator.table);
        }
        let Some(first) = first else { return };
        for table in self.stack.drain(first..) {
            self.families[table.family].incomplete -= 1;
            self.families[table.family].by_call.remove(&table.call);
        }
        // Consumers stay in their places, which running code may know, but see no more answers.
        let orphans =
            self.stack.iter_mut().flat_map(|table| &mut table.consumers).filter(|it| it.owner >= first);
        orphans.for_each(|consumer| consumer.seen = usize::MAX);
        let taken = self.generators.last().map_or(0, |generator| generator.next_work);
        self.work.extract_if(taken.., |place| *place >= first).for_each(drop);
    }
}

/// The value of each conditional answer of the tables from `first` up, by table and index.
fn decide(stack: &[Table], first: usize) -> FxHashMap<(usize, usize), Option<bool>> {
    let tables = || (first..).zip(&stack[first..]);
    if tables().all(|(_, table)| table.answers.conditional.is_empty()) {
        return FxHashMap::default();
    }
    // The first atoms say that a table has an answer; then comes one for each conditional answer.
    let answers = tables()
        .flat_map(|(place, table)| table.answers.conditional.iter().map(move |&index| (place, index)));
    let atoms: FxHashMap<(usize, usize), usize> = answers.zip(stack.len() - first..).collect();
    let mut rules = Vec::new();
    for (place, table) in tables() {
        rules.extend(table.answers.has_true_one().then(|| Rule { head: place - first, ..Rule::default() }));
        let witness = |&index: &usize| Rule {
            head: place - first,
            body: vec![(atoms[&(place, index)], true)],
            is_undefined: false,
        };
        rules.extend(table.answers.conditional.iter().map(witness));
        for (index, delays) in &table.conditions {
            let Some(&head) = atoms.get(&(place, *index)) else { continue };
            let mut rule = Rule { head, ..Rule::default() };
            for &delay in delays {
                match delay {
                    Delay::Undefined => rule.is_undefined = true,
                    Delay::Answer { table, index } => {
                        rule.body.extend(atoms.get(&(table, index)).map(|&atom| (atom, true)))
                    }
                    Delay::Negation { table } => rule.body.push((table - first, false)),
                }
            }
            rules.push(rule);
        }
    }
    let values = well_founded(stack.len() - first + atoms.len(), &rules);
    atoms.into_iter().map(|(answer, atom)| (answer, values[atom])).collect()
}
