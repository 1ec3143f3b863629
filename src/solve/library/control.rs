//! Unification, comparison, exceptions, `findall` and attachments.

use super::{Args, Natives};
use crate::solve::arithmetic::evaluate;
use crate::solve::code::{Pc, Test};
use crate::solve::fault::{Cause, Fault, Faulty};
use crate::solve::{AttachmentCall, Machine};
use crate::term::{Block, Cell, Term, known, tag};

pub(super) const NATIVES: Natives = &[
    ("fail", 0, |_, _| Ok(false)),
    ("false", 0, |_, _| Ok(false)),
    ("=", 2, |m, &[a, b, ..]| Ok(m.heap.unify(a, b))),
    ("\\=", 2, |m, &[a, b, ..]| m.test(Test::NotUnifiable, a, b)),
    ("==", 2, |m, &[a, b, ..]| m.test(Test::Identical, a, b)),
    ("\\==", 2, |m, &[a, b, ..]| m.test(Test::NotIdentical, a, b)),
    ("var", 1, |_, &[a, ..]| Ok(a.is_var())),
    ("nonvar", 1, |_, &[a, ..]| Ok(!a.is_var())),
    ("is", 2, |m, &[a, b, ..]| evaluate(&mut m.heap, b).map(|value| m.unify_number(a, value))),
    ("<", 2, |m, &[a, b, ..]| m.test(Test::Less, a, b)),
    (">", 2, |m, &[a, b, ..]| m.test(Test::Less, b, a)),
    ("=<", 2, |m, &[a, b, ..]| m.test(Test::LessOrEqual, a, b)),
    (">=", 2, |m, &[a, b, ..]| m.test(Test::LessOrEqual, b, a)),
    ("=:=", 2, |m, &[a, b, ..]| m.test(Test::Equal, a, b)),
    ("=\\=", 2, |m, &[a, b, ..]| m.test(Test::NotEqual, a, b)),
    ("$may_be_incomplete", 1, |m, &[goal, ..]| Ok(m.may_be_incomplete(goal))),
    ("$raise_flag", 1, raise_flag),
    ("$acted", 0, |m, _| {
        m.has_acted = true;
        Ok(true)
    }),
    ("throw", 1, throw),
    ("$rethrow", 0, |m, _| m.caught.take().map_or(Ok(false), Err)),
    ("$enter_catch", 0, |m, _| Ok(m.choices.last_mut().map(|choice| choice.is_catch = true).is_some())),
    ("$exit_catch", 1, exit_catch),
    ("$caught", 2, caught),
    ("$bags", 1, |m, &[count, ..]| Ok(m.heap.unify(count, Cell::int(m.bags.len() as i64)))),
    ("$new_bag", 0, new_bag),
    ("$collect", 1, collect),
    ("$take_bag", 2, take_bag),
    ("$attachment", 2, attachment_as_goal),
    ("$result", 2, attachment_result),
];

/// Overwrites the argument of `flag(_)`, so that backtracking leaves it raised.
fn raise_flag(m: &mut Machine, &[flag, ..]: &Args) -> Faulty<bool> {
    m.heap.cells[flag.address() + 1] = Cell::TRUE;
    Ok(true)
}

fn throw(m: &mut Machine, &[ball, ..]: &Args) -> Faulty<bool> {
    Err(if ball.is_var() { Fault::instantiation() } else { Fault::new(Cause::Thrown(m.heap.pack(ball)?)) })
}

/// A goal that left no choice takes its catch with it.
fn exit_catch(m: &mut Machine, &[exited, ..]: &Args) -> Faulty<bool> {
    let level = m.choices.len() - 1;
    if m.choices[level].is_catch && m.exited_flag(level) == exited {
        m.cut_to(level);
        return Ok(true);
    }
    Ok(m.heap.unify(exited, Cell::TRUE))
}

/// Fails on ordinary backtracking. After a throw it takes the ball, or throws it on.
fn caught(m: &mut Machine, &[catcher, bags, ..]: &Args) -> Faulty<bool> {
    let Some(fault) = m.thrown.take() else { return Ok(false) };
    m.bags.truncate(bags.small() as usize);
    let Cause::Thrown(ball) = &fault.cause else { return Err(fault) };
    let ball = m.heap.load(ball);
    if !m.heap.unify(catcher, ball) {
        return Err(fault);
    }
    m.caught = Some(fault);
    Ok(true)
}

impl Machine {
    fn exited_flag(&self, level: usize) -> Cell {
        self.heap.resolve(self.saved[self.choices[level].saved as usize])
    }

    /// Goes back to the innermost active catch above `barrier` and returns its handler, or else gives `fault` back.
    pub(in crate::solve) fn unwind_to_catch(&mut self, mut fault: Box<Fault>, barrier: usize) -> Faulty<Pc> {
        fault.complete(None);
        let is_active = |&level: &usize| self.choices[level].is_catch && self.exited_flag(level).is_var();
        match (barrier..self.choices.len()).rfind(is_active) {
            Some(level) if matches!(fault.cause, Cause::Thrown(_)) => {
                self.cut_to(level + 1);
                self.tables.abandon(level + 1);
                self.thrown = Some(fault);
                Ok(self.backtrack())
            }
            _ => Err(fault),
        }
    }
}

fn new_bag(m: &mut Machine, _: &Args) -> Faulty<bool> {
    m.bags.push((vec![Cell::NIL], 0));
    Ok(true)
}

fn collect(m: &mut Machine, &[item, ..]: &Args) -> Faulty<bool> {
    let Some((bag, end)) = m.bags.last_mut() else { return Ok(false) };
    let pair = bag.len();
    bag[*end] = Cell::pointer(tag::LIST, pair);
    bag.extend([Cell::NIL; 2]);
    *end = pair + 1;
    m.heap.copy_into(item, bag, pair)?;
    if bag.len() - pair > 4096 {
        m.check_budget(0)?;
    }
    Ok(true)
}

fn take_bag(m: &mut Machine, &[list, tail, ..]: &Args) -> Faulty<bool> {
    let Some((bag, end)) = m.bags.pop() else { return Ok(false) };
    let base = m.heap.cells.len();
    m.heap.load_block(&bag);
    m.heap.cells[base + end] = tail;
    Ok(m.heap.unify(list, m.heap.cells[base]))
}

fn call_attachment(m: &mut Machine, class: Cell, call: Cell) -> Faulty<Vec<Term>> {
    let class = m.text(class)?.to_string();
    let Some((method, args)) = m.heap.parts(call) else { return Err(m.wrong_type("method", call)) };
    let args = args.to_vec();
    let args = m.heap.new_list(&args);
    let args = m.heap.pack(args)?.to_term().into_items();
    let method = method.name.symbol().to_string();
    let (deadline, may_wait) = (m.budget.deadline, m.budget.haste.is_none());
    let results =
        m.host.attachment(AttachmentCall { class, method, args, clock: m.clock, deadline, may_wait });
    results.inspect_err(|fault| {
        if !may_wait && matches!(fault.cause, crate::solve::Cause::Interrupted) {
            m.budget.has_given_up.store(true, std::sync::atomic::Ordering::Relaxed);
        }
    })
}

fn attachment_as_goal(m: &mut Machine, &[class, call, ..]: &Args) -> Faulty<bool> {
    Ok(call_attachment(m, class, call)?.iter().any(|result| result.as_compound() != Some(("false", &[]))))
}

/// `X = a.b.c()`, either way round.
fn attachment_result(m: &mut Machine, args: &Args) -> Faulty<bool> {
    let Some([class, call]) = m.heap.args_of(args[1], known::ATTACHMENT) else { return Ok(false) };
    let results = call_attachment(m, class, call)?;
    m.each(args, results.into_iter(), |m, &[target, ..], result| Ok(m.unify_term(target, &result)))
}
