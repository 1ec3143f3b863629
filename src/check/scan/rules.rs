//! ECA rules: their schedules, and which part sees which bindings.

use super::variables::occurrences;
use super::{Context, Scan};
use crate::check::summary::{Key, Need, Owner};
use crate::diagnostic::Position;
use crate::solve::brief;
use crate::term::{Schedule, Term, Timestamp};

impl Scan<'_> {
    /// An `eca` clause that the reader could not take apart, or that a goal adds.
    pub(super) fn rule_clause(
        &mut self,
        label: Option<&Term>,
        head: &Term,
        body: Option<&Term>,
        context: Context,
    ) {
        let args = head.as_compound().map_or(&[][..], |(_, args)| args);
        let given = |at: usize| args.get(at).filter(|part| !part.is_var());
        let first = match args.len() {
            2 => 2,
            3 => 1,
            4 if given(0).is_some_and(|part| self.clock_reader(part).is_none()) => 1,
            _ => 0,
        };
        let parts = std::array::from_fn(|part| given(part.checked_sub(first)?));
        self.rule(label, parts, body, head.at, context);
    }

    pub(super) fn rule(
        &mut self,
        label: Option<&Term>,
        parts: [Option<&Term>; 6],
        body: Option<&Term>,
        at: Position,
        context: Context,
    ) {
        let [mut time, mut event, condition, action, postcondition, otherwise] = parts;
        let is_short = time.is_none() && postcondition.is_none() && otherwise.is_none();
        if is_short && event.is_some_and(|event| Schedule::from_goal(first_goal(event)).is_some()) {
            time = event.take();
        }
        let index = self.summary.rules.len();
        self.summary.rules.push((label.map(brief), self.text_at.unwrap_or(at)));
        let context = self.draw_rule(label, time, at, context);
        let response = context.deferred(Owner::Response(index));
        // No update wakes a rule that has a time part.
        let trigger = if time.is_some() { response } else { context.deferred(Owner::Trigger(index)) };
        body.into_iter().for_each(|body| self.goal(body, trigger));
        if let Some(time) = time {
            self.schedule(first_goal(time), context);
            match time.as_compound() {
                Some(("neg", [goal])) => self.negation(goal, trigger),
                _ => self.goal(time, trigger),
            }
        }
        event.into_iter().for_each(|event| self.event_part(event, trigger.waking()));

        let before_attempt = self.variables.mark();
        let tested = if time.is_none() && event.is_none() { trigger.waking() } else { response };
        condition.into_iter().for_each(|condition| self.goal(condition, tested));
        if let Some(action) = action {
            self.inputs(action, postcondition, response);
            self.goal(action, response);
        }
        postcondition.into_iter().for_each(|postcondition| self.goal(postcondition, response));
        self.variables.undo(before_attempt);
        if let Some(otherwise) = otherwise {
            self.inputs(otherwise, None, response);
            self.goal(otherwise, response);
        }
    }

    /// A variable that an action passes to one of its goals, and that nothing goes on to use, is no result.
    fn inputs(&mut self, action: &Term, after: Option<&Term>, context: Context) {
        let counts = occurrences(std::iter::once(action).chain(after));
        let mut pending = vec![action];
        while let Some(goal) = pending.pop() {
            match Key::of(goal) {
                Some((key, [first, second])) if key.name == *"," => pending.extend([second, first]),
                Some((key, args)) => {
                    let id = self.summary.id(key);
                    let is_single = |arg: &&Term| counts.is_single(arg);
                    if self.summary.predicates[id].builtin.is_none() {
                        args.iter().filter(is_single).for_each(|arg| self.need(arg, Need::Action, context));
                    }
                }
                None => {}
            }
        }
    }

    /// The built-in that starts `part`, if it reads the clock.
    fn clock_reader(&mut self, part: &Term) -> Option<usize> {
        let id = self.summary.id(Key::of(first_goal(part))?.0);
        self.summary.predicates[id].builtin?.reads_clock.then_some(id)
    }

    fn schedule(&mut self, goal: &Term, context: Context) {
        let context = Context { through: self.clock_reader(goal), ..context };
        match Schedule::from_goal(goal) {
            Some(Err(fault)) => {
                self.refuse("bad-schedule", goal.at, fault.message, Some(fault.help), context)
            }
            // An instant in the past can still be replayed, and a verdict should not depend on the day.
            Some(Ok(schedule)) if schedule.next_from(Timestamp::EPOCH).is_none() => {
                let message = format!("the schedule {} never fires", brief(goal));
                self.warn("never-fires", goal.at, message, None, context);
            }
            _ => {}
        }
    }
}

pub(super) fn first_goal(mut goal: &Term) -> &Term {
    while let Some((",", [first, _])) = goal.as_compound() {
        goal = first;
    }
    goal
}
