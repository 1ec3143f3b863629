//! Tabled calls on the machine.

use std::sync::Arc;

use super::answers::Answers;
use super::{Delay, Entry, Generator};
use crate::solve::Machine;
use crate::solve::code::{ANSWER, FAIL, Pc, RESUME};
use crate::solve::fault::Faulty;
use crate::solve::machine::FRAME_HEADER;
use crate::solve::stored::Resumer;
use crate::term::{Block, Cell, Functor, known};

/// A caller's way through a table's answers. Its template is in the first register.
pub(in crate::solve) enum Reading {
    Complete { answers: Arc<Answers>, next: usize },
    Incomplete { table: usize, consumer: usize },
}

impl Machine {
    pub(in crate::solve) fn call_tabled(&mut self, functor: Functor) -> Faulty<Pc> {
        let goal = self.heap.new_compound(functor.name, &self.registers[..functor.arity()]);
        let family = self.tables.family(&mut self.workspace, functor, self.code.links.changes());
        self.call_table(goal, family, false).map(|next| next.map_or_else(|| self.call_stored(functor), Ok))?
    }

    /// Whether `goal` may need a table that is incomplete, so that its negation cannot simply try it.
    pub(in crate::solve) fn may_be_incomplete(&mut self, goal: Cell) -> bool {
        let Some(generator) = self.tables.generators.last() else { return false };
        let component = self.tables.families[self.tables.stack[generator.table].family].component;
        let mut pending: smallvec::SmallVec<[Cell; 8]> = smallvec::smallvec![goal];
        for _ in 0..=self.heap.cells.len() {
            let Some(goal) = pending.pop() else { break };
            match self.heap.parts(goal) {
                Some((Functor { name: known::COMMA | known::OR | known::IF, .. }, inner @ [_, _]))
                | Some((Functor { name: known::NOT | known::NOT_PROVABLE | known::CALL, .. }, inner @ [_])) =>
                {
                    pending.extend_from_slice(inner);
                }
                Some((functor, _))
                    if self.tables.graph.node(self.workspace.kb(), functor).component == component =>
                {
                    return true;
                }
                _ => {}
            }
        }
        false
    }

    /// `not(Goal)` inside a table's evaluation. A goal that is not tabled gets a table in that one's family.
    pub(in crate::solve) fn negate_tabled(&mut self, goal: Cell) -> Faulty<Pc> {
        let (Some((functor, args)), Some(generator)) = (self.heap.parts(goal), self.tables.generators.last())
        else {
            return Ok(FAIL);
        };
        let enclosing = self.tables.stack[generator.table].family;
        if !self.tables.is_tabled(self.workspace.kb(), functor) {
            return self.call_table(goal, enclosing, true)?.map_or_else(|| self.call_goal(goal), Ok);
        }
        self.registers[..args.len()].copy_from_slice(args);
        let family = self.tables.family(&mut self.workspace, functor, self.code.links.changes());
        self.call_table(goal, family, true)?.map_or_else(|| self.call_stored(functor), Ok)
    }

    /// Where to go on, or `None` if the table is new and the caller must start on its clauses.
    fn call_table(&mut self, goal: Cell, family: usize, is_negated: bool) -> Faulty<Option<Pc>> {
        let variables = self.heap.variables(goal);
        let template = self.heap.new_compound(known::TEMPLATE, &variables);
        let tables = &mut self.tables;
        let found = self.heap.with_copy(goal, |_, call| match tables.families[family].by_call.get(call) {
            Some(entry) => Ok(entry.clone()),
            None => Err(tables.start(family, call, variables.len())),
        })?;
        let table = match found {
            Ok(entry) => return self.read_table(entry, template, is_negated).map(Some),
            Err(table) => table,
        };
        let (level, work) = (self.choices.len(), self.tables.work.len());
        let (delays, bags) = (self.delays.len(), self.bags.len());
        let generator = Generator {
            table,
            oldest: table,
            is_negated,
            level,
            delays,
            bags,
            work,
            next_work: work,
            serving: None,
        };
        self.tables.generators.push(generator);
        let first = std::mem::replace(&mut self.registers[0], template);
        self.push_choice(1, RESUME);
        self.resumers.push(Resumer::Generator);
        self.registers[0] = first;
        self.allocate(2);
        self.frames[self.frame + FRAME_HEADER..][..2].copy_from_slice(&[Cell::int(table as i64), template]);
        (self.continuation, self.cut_level) = (ANSWER, level + 1);
        Ok(None)
    }

    fn read_table(&mut self, entry: Entry, template: Cell, is_negated: bool) -> Faulty<Pc> {
        match entry {
            Entry::Complete(answers) if is_negated => {
                self.delays.extend((answers.len() > 0).then_some(Delay::Undefined));
                Ok(if answers.has_true_one() { FAIL } else { self.continuation })
            }
            Entry::Complete(answers) => {
                Ok(self.start_reading(Reading::Complete { answers, next: 0 }, template))
            }
            Entry::Incomplete(table) if is_negated => {
                self.tables.depend_on(table);
                self.delays.push(Delay::Negation { table });
                Ok(if self.tables.stack[table].answers.has_true_one() { FAIL } else { self.continuation })
            }
            Entry::Incomplete(table) => {
                self.tables.depend_on(table);
                self.suspend(table, template).map(|()| FAIL)
            }
        }
    }

    fn start_reading(&mut self, reading: Reading, template: Cell) -> Pc {
        self.registers[0] = template;
        self.push_choice(1, RESUME);
        self.resumers.push(Resumer::Answers(reading));
        FAIL
    }

    /// Gives the newest choice, which is a `Reading`, its next answer.
    #[inline(always)]
    pub(in crate::solve) fn resume_reading(&mut self) -> Pc {
        let (answers, next, delay) = match self.resumers.last_mut() {
            Some(Resumer::Answers(Reading::Complete { answers, next })) => (&**answers, next, None),
            Some(Resumer::Answers(Reading::Incomplete { table, consumer })) => {
                let stored = &mut self.tables.stack[*table];
                (&stored.answers, &mut stored.consumers[*consumer].seen, Some(*table))
            }
            _ => return FAIL,
        };
        let index = *next;
        let is_bound = index < answers.len() && answers.bind(index, &mut self.heap, self.registers[0]);
        if answers.is_conditional(index) {
            self.delays.push(delay.map_or(Delay::Undefined, |table| Delay::Answer { table, index }));
        }
        *next = answers.len().min(index + 1);
        // An incomplete table may grow while its last answer is used, and its consumer then goes straight on.
        if index + usize::from(delay.is_none()) >= answers.len() {
            self.cut_to(self.cut_level);
        }
        if is_bound { self.continuation } else { FAIL }
    }

    /// All that ran under the newest generator has failed back to it: run a consumer, or return to its caller.
    pub(in crate::solve) fn resume_generator(&mut self) -> Faulty<Pc> {
        if let Some((table, consumer)) = self.tables.next_consumer() {
            let template = self.reinstate(table, consumer);
            return Ok(self.start_reading(Reading::Incomplete { table, consumer }, template));
        }
        self.cut_to(self.cut_level);
        let Some((entry, is_negated)) = self.tables.finish() else { return Ok(FAIL) };
        self.read_table(entry, self.registers[0], is_negated)
    }

    /// The end of a proof for a table, whose place and template are in the frame.
    #[inline(always)]
    pub(in crate::solve) fn record_answer(&mut self) -> Faulty<()> {
        const INLINE: usize = 8;
        let slots = &self.frames[self.frame + FRAME_HEADER..][..2];
        let (table, template) = (slots[0].small() as usize, self.heap.resolve(slots[1]));
        let delays = &self.delays[self.tables.generators.last().map_or(0, |generator| generator.delays)..];
        let (variables, mut values) = (self.heap.args(template), [Cell::NIL; INLINE]);
        let mut is_atomic = variables.len() <= INLINE;
        for (value, &variable) in values.iter_mut().zip(variables) {
            *value = self.heap.resolve(variable);
            is_atomic &= !value.is_pointer();
        }
        if is_atomic {
            self.tables.add_answer(table, &values[..variables.len()], delays);
            return Ok(());
        }
        Ok(self.heap.with_copy(template, |_, block| self.tables.add_answer(table, block, delays))?)
    }
}
