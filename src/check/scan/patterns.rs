//! Patterns of the event algebra: their form, and the events that they wait for.

use super::times::no_quantity;
use super::{Context, Scan};
use crate::check::summary::{Key, Owner};
use crate::check::temporal::Watch;
use crate::ir::Operator;
use crate::solve::brief;
use crate::term::{Kind, Span, Symbol, Term};

impl Scan<'_> {
    /// The patterns in a goal that asks the algebra.
    pub(super) fn patterns_of_query(&mut self, name: &str, args: &[Term], context: Context) {
        match (name, args) {
            ("event", [pattern, _]) => self.patterns(pattern, vec![pattern], context),
            ("holdsInterval", [parts, _, breakers @ ..]) if breakers.len() < 2 => {
                if !(1..=2).contains(&items(parts).len()) {
                    let message = format!("expected [First, Last] or [Pattern], found {}", brief(parts));
                    return self.reject("bad-pattern", parts, message, None, context);
                }
                self.patterns(
                    parts,
                    std::iter::once(parts).chain(breakers).flat_map(items).collect(),
                    context,
                );
            }
            _ => {}
        }
    }

    /// The event part of a rule. It is a pattern if it looks like one, unless the rule base defines it.
    pub(super) fn event_part(&mut self, part: &Term, context: Context) {
        if let Some([_]) = part.as_list() {
            self.draw_pattern(part, context);
            self.look_up_events(part, true, context);
            return self.bind(part, context);
        }
        let Some((key, args)) = Key::of(part).filter(|(key, args)| !key.is_neg && !args.is_empty()) else {
            return self.goal(part, context);
        };
        let is_operator = Operator::named(&key.name).is_some();
        let callee = self.summary.id(key);
        if !is_operator && (self.summary.predicates[callee].builtin.is_some() || unknown(part).is_none()) {
            return self.goal(part, context);
        }
        self.call(callee, part, args, context);
        self.draw_pattern_or_call(callee, part, context);
        self.summary.calls.last_mut().into_iter().for_each(|call| call.may_be_pattern = true);
        self.patterns(part, vec![part], Context { through: Some(callee), ..context });
        self.look_up_events(part, true, context);
        self.bind(part, context);
    }

    fn patterns(&mut self, whole: &Term, mut pending: Vec<&Term>, context: Context) {
        let (faults, mut is_composite, mut events) =
            (self.summary.findings.len(), pending.len() > 1, Vec::new());
        while let Some(pattern) = pending.pop() {
            match (operator_of(pattern), pattern.as_list()) {
                (Some((operator, args)), _) => {
                    is_composite = true;
                    pending.extend(self.operands(pattern, operator, args, context).into_iter().rev());
                }
                (_, Some([inner])) if operator_of(inner).is_some_and(|(it, args)| it.takes(args.len())) => {
                    pending.push(inner)
                }
                (_, Some([event])) => events.extend(name_of(event)),
                (_, Some(_)) => {
                    let message = format!("expected a pattern, found the list {}", brief(pattern));
                    let help = Some("join events with sequence(...), and(...) or or(...)".into());
                    self.reject("bad-pattern", pattern, message, help, context);
                }
                _ => match unknown(pattern) {
                    Some((message, help)) => self.reject("unknown-operator", pattern, message, help, context),
                    None => events.extend(name_of(pattern)),
                },
            }
        }
        if is_composite
            && self.summary.findings.len() == faults
            && matches!(context.owner, Owner::Trigger(_) | Owner::Response(_))
        {
            let at = self.text_at.unwrap_or(whole.at);
            self.summary.watches.push(Watch { events, at, through: context.through });
        }
    }

    /// Checks the arguments of an operator, and gives those that are patterns.
    fn operands<'t>(
        &mut self,
        pattern: &Term,
        operator: Operator,
        args: &'t [Term],
        context: Context,
    ) -> Vec<&'t Term> {
        let help = || Some(format!("write {}", operator.form()));
        if !operator.takes(args.len()) {
            let message = format!("this operator does not take {}", arguments(args.len()));
            self.reject("bad-pattern", pattern, message, help(), context);
            return Vec::new();
        }
        let (mut parts, frame, span) = match (operator, args) {
            (Operator::Neg, [breakers, frame]) => (items(breakers).iter().collect(), Some(frame), None),
            (Operator::Aperiodic, [inner, frame]) => (vec![inner], Some(frame), None),
            (Operator::Periodic, [span, frame]) => (Vec::new(), Some(frame), Some(span)),
            (Operator::Within, [span, inner]) => (vec![inner], None, Some(span)),
            (Operator::Timeout, [first, awaited, span]) => (vec![first, awaited], None, Some(span)),
            (Operator::Any, [count, inner]) => {
                if !count.is_var() && count.as_int().is_none_or(|count| count < 1) {
                    let message = format!("expected a count of 1 or more, found {}", brief(count));
                    self.reject("bad-pattern", count, message, help(), context);
                }
                (vec![inner], None, None)
            }
            _ => (args.iter().collect(), None, None),
        };
        if let Some(frame) = frame.filter(|frame| !frame.is_var()) {
            match frame.as_list() {
                Some(ends @ [_, _]) => parts.extend(ends),
                _ => {
                    let message = format!("expected [First, Last], found {}", brief(frame));
                    self.reject("bad-pattern", frame, message, help(), context);
                }
            }
        }
        span.into_iter().for_each(|span| self.span(span, operator == Operator::Periodic, context));
        parts
    }

    fn span(&mut self, term: &Term, is_period: bool, context: Context) {
        match Span::from_term(term) {
            Some(span) if span.micros() >= i64::from(is_period) => {
                self.summary.spans.push((span, self.text_at.unwrap_or(term.at), context.through));
            }
            None if no_quantity(term).is_none() => {}
            _ => {
                let least = if is_period { "longer than zero" } else { "of zero or more" };
                let message = format!("expected a span {least}, found {}", brief(term));
                let help = Some("write a number of seconds, or a span such as minutes(5)".into());
                self.reject("bad-pattern", term, message, help, context);
            }
        }
    }

    /// Notes a goal that removes occurrences.
    pub(super) fn consumption(&mut self, name: &str, args: &[Term]) {
        let inner = args.first().and_then(Term::as_compound);
        let event = match (name, args, inner) {
            ("consume" | "remove", _, Some(("eis", [event])))
            | ("retract" | "retractall", _, Some(("occurs", [event, _])))
            | ("consume", [event, ..], _) => event,
            _ => return,
        };
        let retention = &mut self.summary.retention;
        match name_of(event) {
            Some(name) => _ = retention.consumed.insert(name),
            None => retention.consumes_any = true,
        }
    }
}

fn arguments(count: usize) -> String {
    format!("{count} argument{}", if count == 1 { "" } else { "s" })
}

/// The operator that `pattern` starts with, and its arguments. Prova writes it as the head of a list.
pub(super) fn operator_of(pattern: &Term) -> Option<(Operator, &[Term])> {
    let (name, args) = match pattern.as_list() {
        Some([name, args @ ..]) => (name.as_compound().filter(|(_, own)| own.is_empty())?.0, args),
        _ => pattern.as_compound()?,
    };
    Some((Operator::named(name).filter(|_| !args.is_empty())?, args))
}

/// The items of a list of patterns, or else the one pattern.
pub(super) fn items(term: &Term) -> &[Term] {
    term.as_list().filter(|_| operator_of(term).is_none()).unwrap_or(std::slice::from_ref(term))
}

fn name_of(event: &Term) -> Option<Symbol> {
    match &event.bare().kind {
        Kind::Atom(name) | Kind::Compound(name, _) => Some(name.clone()),
        Kind::Open(open) => open.name.clone(),
        _ => None,
    }
}

/// The message and help, if `pattern` names no operator but was meant to.
fn unknown(pattern: &Term) -> Option<(String, Option<String>)> {
    let (name, args) = pattern.as_compound()?;
    let is_operator = |arg| operator_of(arg).is_some_and(|(it, args)| args.len() > 1 && it.takes(args.len()));
    // With one argument, `timedout(Order)` is more likely an event than a slip.
    let meant = Operator::resembling(name).filter(|_| args.len() > 1);
    if meant.is_none() && !args.iter().any(is_operator) {
        return None;
    }
    let guess = meant.map(|it| format!("did you mean {}? ", it.form())).unwrap_or_default();
    let help = format!("{guess}if it is an event, put it in square brackets");
    Some((
        format!("{}/{} is no operator of the event algebra", brief(&Term::atom(name)), args.len()),
        Some(help),
    ))
}
