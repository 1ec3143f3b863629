//! Instants, the horizon, and the rules that derive events and fluents.

use std::fmt::Write;

use super::{Context, Scan};
use crate::check::temporal::Dependency;
use crate::solve::brief;
use crate::term::{Kind, Span, Symbol, Term, Timestamp, known, with_stack};

impl Scan<'_> {
    /// The time in the head of a clause that states an event.
    pub(super) fn time_of_event(&mut self, name: &Symbol, args: &[Term], context: Context) {
        let (known::HAPPENS | known::PLANNED | known::OCCURS, [_, time]) = (name.id(), args) else { return };
        match time.as_list() {
            Some([start, end]) if name.id() == known::OCCURS => {
                [start, end].into_iter().for_each(|it| self.instant(it, context));
                if let (Some(start), Some(end)) = (Timestamp::from_term(start), Timestamp::from_term(end))
                    && end.micros() < start.micros()
                {
                    let message = format!("the interval {} ends before it starts", brief(time));
                    self.reject("bad-time", time, message, Some("write [Start, End]".into()), context);
                }
            }
            _ => self.instant(time, context),
        }
    }

    /// The times in a goal that asks the calculus.
    pub(super) fn times_of_query(&mut self, name: &str, args: &[Term], context: Context) {
        let times = match (name, args) {
            ("holdsAt", [_, time]) | ("valueAt", [_, time, _]) => [Some(time), None],
            ("clipped" | "declipped", [from, _, to]) => [Some(from), Some(to)],
            _ => return,
        };
        // A rule for `holdsAt/2` adds to the built-in, where any other replaces it.
        let context = Context { through: context.through.filter(|_| name != "holdsAt"), ..context };
        times
            .into_iter()
            .flatten()
            .filter(|time| !is_infinite(time))
            .for_each(|it| self.instant(it, context));
    }

    fn instant(&mut self, time: &Term, context: Context) {
        if let Some(wrong) = no_quantity(time) {
            let message = match wrong.as_compound() {
                Some(("datetime", [_, _, _, _, _, _])) => format!("{} is not on the calendar", brief(wrong)),
                _ => format!("expected an instant, found {}", brief(wrong)),
            };
            self.reject("bad-time", wrong, message, None, context);
        }
    }

    pub(super) fn horizon(&mut self, span: &Term, context: Context) {
        match Span::from_term(span) {
            Some(span) if span.micros() > 0 => self.summary.retention.horizon = Some(span),
            None if no_quantity(span).is_none() => self.summary.retention.has_computed_horizon = true,
            _ => {
                let message = format!("expected a span longer than zero, found {}", brief(span));
                self.warn("bad-horizon", span.at, message, None, context);
            }
        }
    }

    /// Notes what a derived event or fluent is certain to ask about its own instant, with its own variables.
    pub(super) fn dependencies(&mut self, head: &Term, body: &Term) {
        let Some((from, variables)) = shape(head) else { return };
        let mut pending = vec![body];
        while let Some(goal) = pending.pop() {
            let (asked, is_negated) = match goal.as_compound() {
                Some((",", [first, second])) => {
                    pending.extend([second, first]);
                    continue;
                }
                Some(("not" | "\\+", [inner])) => (inner, true),
                _ => (goal, false),
            };
            if let Some((to, _)) = shape(asked).filter(|(_, own)| *own == variables) {
                let (at, shown) = (self.text_at.unwrap_or(asked.at), brief(head));
                self.summary.dependencies.push(Dependency { from: from.clone(), to, at, shown });
            }
            // Any other goal may be the guard that keeps two rules apart.
            if is_negated || !matches!(asked.as_compound(), Some(("happens" | "holdsAt" | "occurs", [_, _])))
            {
                return;
            }
        }
    }
}

fn is_infinite(time: &Term) -> bool {
    let magnitude = if let Some(("-", [inner])) = time.as_compound() { inner } else { time };
    magnitude.as_text() == Some("inf") || magnitude.as_float().is_some_and(f64::is_infinite)
}

/// The part of `term` that keeps it from being a number of seconds, whatever its variables turn out to be.
pub(super) fn no_quantity(term: &Term) -> Option<&Term> {
    match term.as_compound() {
        None => (!term.is_var() && Timestamp::from_term(term).is_none()).then_some(term),
        Some(("datetime", fields @ [_, _, _, _, _, _])) => {
            // Each date that exists at all does so in January or in a leap year.
            let known = fields.iter().zip([2000, 1, 1, 0, 0, 0]).map(|(field, any)| {
                let is_open = field.is_var() || matches!(field.bare().kind, Kind::Compound(..));
                if is_open { Term::int(any) } else { field.clone() }
            });
            let date = Term::apply(known::DATETIME.symbol(), known.collect());
            Timestamp::from_term(&date).is_none().then_some(term)
        }
        Some(
            ("+" | "-" | "*" | "/" | "//" | "mod" | "min" | "max", parts @ [_, _])
            | ("-" | "seconds" | "minutes" | "hours" | "days" | "weeks", parts @ [_])
            | ("timespan", parts @ [_, _, _, _]),
        ) => with_stack(|| parts.iter().find_map(no_quantity)),
        Some(("abs" | "round" | "floor" | "ceiling" | "truncate" | "integer" | "float", [_])) => None,
        Some(_) => Some(term),
    }
}

/// For a literal of `happens/2` or `holdsAt/2`, a text that it shares with its variants, and its variables in order.
fn shape(literal: &Term) -> Option<(String, Vec<&Symbol>)> {
    const MAX_VARIABLES: usize = 32;
    let ("happens" | "holdsAt", [_, _]) = literal.as_compound()? else { return None };
    let (mut text, mut variables, mut is_plain) = (String::new(), Vec::new(), true);
    literal.walk(|part| match &part.kind {
        Kind::Var(name) if name.id() != known::UNDERSCORE && variables.len() < MAX_VARIABLES => {
            let index = variables.iter().position(|&it| it == name).unwrap_or(variables.len());
            variables.extend((index == variables.len()).then_some(name));
            _ = write!(text, "_{index} ");
        }
        Kind::Compound(name, args) => _ = write!(text, "{:?}/{} ", name.as_str(), args.len()),
        Kind::List(items) => _ = write!(text, "[{}] ", items.len()),
        Kind::Atom(_) | Kind::Int(_) | Kind::Float(_) | Kind::String(_) => _ = write!(text, "{part} "),
        _ => is_plain = false,
    });
    is_plain.then_some((text, variables))
}
