//! Results that a scenario or a replay supplies, in place of the world outside.

use std::sync::atomic::{AtomicUsize, Ordering};

use super::registry::Traits;
use super::{Answer, AttachmentError, AttachmentErrorKind, Attachments, Call, Outcome};
use crate::solve::brief;
use crate::term::{Kind, Term, with_stack};

/// `supply(Call, Result)`.
pub(crate) struct Supply {
    class: String,
    method: String,
    pattern: Vec<Term>,
    /// One for each call. The last one stays.
    answers: Vec<Answer>,
    calls: AtomicUsize,
}

impl Supply {
    /// The error is what was expected, and the part that is not that.
    pub(crate) fn read(term: &Term) -> Result<Self, (&'static str, &Term)> {
        let Some(("supply", [call, result])) = term.as_compound() else {
            return Err(("supply(Call, Result)", term));
        };
        let parts = match call.as_compound() {
            Some(("$attachment", [class, call])) => class.as_text().zip(call.as_compound()),
            _ => None,
        };
        let (class, (method, pattern)) = parts.ok_or(("a call such as Class.method(Argument)", call))?;
        let answers = match result.as_compound() {
            Some(("in_turn", [list])) => {
                list.as_list().filter(|it| !it.is_empty()).and_then(|it| it.iter().map(answer).collect())
            }
            _ => answer(result).map(|answer| vec![answer]),
        };
        let expected =
            "true, false, value(Term), values(List), error(Text) or in_turn(Results), without variables";
        let answers = answers.filter(|_| super::call::is_ground(result)).ok_or((expected, result))?;
        Ok(Self {
            class: class.into(),
            method: method.into(),
            pattern: pattern.into(),
            answers,
            calls: 0.into(),
        })
    }

    fn answer(&self, args: &[Term]) -> Option<Answer> {
        let turn = all_match(&self.pattern, args, &mut Vec::new())
            .then(|| self.calls.fetch_add(1, Ordering::Relaxed))?;
        self.answers.get(turn).or(self.answers.last()).cloned()
    }
}

fn answer(result: &Term) -> Option<Answer> {
    Some(match result.as_compound()? {
        ("true", []) => Ok(Outcome::True),
        ("false", []) => Ok(Outcome::False),
        ("value", [value]) => Ok(Outcome::Value(value.clone())),
        ("values", [values]) => Ok(Outcome::Values(values.as_list()?.into())),
        ("error", [message]) => Err(AttachmentError::failed(message.as_text()?)),
        _ => return None,
    })
}

fn all_match<'t>(patterns: &'t [Term], terms: &'t [Term], seen: &mut Vec<(&'t str, &'t Term)>) -> bool {
    patterns.len() == terms.len()
        && with_stack(|| patterns.iter().zip(terms).all(|(pattern, term)| matches(pattern, term, seen)))
}

/// An atom and a string of one text match, for attachments take either.
fn matches<'t>(pattern: &'t Term, term: &'t Term, seen: &mut Vec<(&'t str, &'t Term)>) -> bool {
    match (&pattern.bare().kind, &term.bare().kind) {
        (Kind::Var(name), _) => {
            let earlier = seen.iter().find(|&&(other, _)| other != "_" && other == name.as_str());
            let agrees = earlier.is_none_or(|&(_, value)| value == term);
            seen.push((name.as_str(), term));
            agrees
        }
        (Kind::Atom(ours) | Kind::String(ours), Kind::Atom(theirs) | Kind::String(theirs)) => ours == theirs,
        (Kind::Compound(ours, patterns), Kind::Compound(theirs, terms)) => {
            ours == theirs && all_match(patterns, terms, seen)
        }
        (Kind::List(patterns), Kind::List(terms)) => all_match(patterns, terms, seen),
        _ => pattern.bare() == term.bare(),
    }
}

fn not_supplied(call: &Call<'_>) -> Answer {
    let message =
        format!("no result is supplied for the arguments {}", brief(&Term::list(call.args().into())));
    Err(AttachmentError::new(AttachmentErrorKind::NotPermitted, message))
}

impl Attachments {
    /// Answers calls from `supplies`, the first that fits. No attachment reaches the outside after this.
    pub(crate) fn supply(&mut self, supplies: Vec<Supply>) {
        let traits = || Traits { arity: 0..=usize::MAX, may_block: false };
        for (class, method) in self.blocking() {
            self.insert(&class, &method, traits(), |call| not_supplied(call));
        }
        for supply in supplies.into_iter().rev() {
            let earlier = self.find(&supply.class, &supply.method).cloned();
            let class = earlier.as_ref().map_or(supply.class.as_str(), |it| it.class()).to_owned();
            self.insert(&class, &supply.method.clone(), traits(), move |call| {
                supply.answer(call.args()).unwrap_or_else(|| match &earlier {
                    Some(earlier) => earlier.run(call),
                    None => not_supplied(call),
                })
            });
        }
    }
}
