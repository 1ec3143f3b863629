//! The events and fluents in patterns, interval rules and expectations.

use crate::check::graph::{Relation, Subject};
use crate::check::scan::patterns::{items, operator_of};
use crate::check::scan::{Context, Scan};
use crate::check::summary::PredicateId;
use crate::ir::Operator;
use crate::term::{Term, with_stack};

impl Context {
    pub(super) fn negated(self) -> Self {
        Self { is_negated: !self.is_negated, ..self }
    }
}

impl Scan<'_> {
    /// An event part that is a pattern, unless the rule base defines `callee`.
    pub(in crate::check::scan) fn draw_pattern_or_call(
        &mut self,
        callee: PredicateId,
        part: &Term,
        context: Context,
    ) {
        self.acts(Relation::Calls, Subject::Predicate(callee), context);
        self.draw_pattern(part, Context { through: Some(callee), ..context });
    }

    pub(in crate::check::scan) fn draw_pattern(&mut self, pattern: &Term, context: Context) {
        if self.here(context).is_none() {
            return;
        }
        let (present, absent): (&[Term], &[Term]) = match (operator_of(pattern), pattern.as_list()) {
            (Some((Operator::Neg, [breakers, frame])), _) => (items(frame), items(breakers)),
            (Some((Operator::Timeout, parts @ [_, _, _])), _) => (&parts[..1], &parts[1..2]),
            (Some((Operator::Any | Operator::Periodic | Operator::Within, [_, parts @ ..])), _)
            | (Some((_, parts)), _)
            | (_, Some(parts)) => (parts, &[]),
            (None, None) => return self.reads_event(pattern, context),
        };
        with_stack(|| {
            present.iter().for_each(|part| self.draw_pattern(part, context));
            absent.iter().for_each(|part| self.draw_pattern(part, context.negated()));
        });
    }

    /// The formula of `holdsWhile/2`, or an event expression in it.
    pub(super) fn interval_formula(&mut self, formula: &Term, context: Context) {
        let (parts, context) = match formula.as_compound() {
            Some(("not" | "\\+", parts @ [_])) => (parts, context.negated()),
            Some(("," | ";" | "fromTo", parts @ [_, _]))
            | Some(("up" | "down" | "on" | "off" | "after" | "before", parts @ [_])) => (parts, context),
            Some(("start" | "never" | "true" | "false", []))
            | Some(("<" | ">" | "=<" | ">=" | "=:=" | "=\\=" | "==" | "\\==" | "\\=" | "is", [_, _])) => {
                return;
            }
            Some(("=", [left, _])) if left.is_var() => return,
            _ => return self.reads_fluent(formula, context),
        };
        with_stack(|| parts.iter().for_each(|part| self.interval_formula(part, context)));
    }

    /// A formula of `expect/3`.
    pub(super) fn temporal_formula(&mut self, formula: &Term, context: Context) {
        let (parts, context) = match formula.as_compound() {
            Some(("done", [event])) => return self.reads_event(event, context),
            Some(("during", [_])) => return,
            Some(("not" | "\\+", parts @ [_])) => (parts, context.negated()),
            Some(("," | ";" | "implies", parts @ [_, _])) | Some(("next" | "prev", parts @ [_])) => {
                (parts, context)
            }
            Some(("exists" | "until" | "since" | "weakUntil", parts @ [_, _, _]))
            | Some(("eventually" | "always" | "once" | "historically", parts @ [_, _])) => {
                (&parts[1..], context)
            }
            Some(("bind", parts @ [_, _, _])) => (&parts[2..], context),
            _ => return self.goal(formula, context),
        };
        with_stack(|| parts.iter().for_each(|part| self.temporal_formula(part, context)));
    }
}
