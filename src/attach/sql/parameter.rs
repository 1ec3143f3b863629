//! The text that stands for a term in a statement.

use crate::syntax::json::value::{json_of_term, members, object};
use crate::term::{Span, Term, Timestamp, with_stack};

/// `term` with its dates and spans as ISO 8601 strings, in lists and objects too. `None` if a date does not exist.
pub(super) fn with_iso_times(term: &Term) -> Option<Term> {
    let inner = |term| with_stack(|| with_iso_times(term));
    if let Some(items) = term.as_list() {
        return items.iter().map(inner).collect::<Option<_>>().map(Term::list);
    }
    if let Some(members) = members(term) {
        let members = members.into_iter().map(|(key, value)| Some((key, inner(value)?)));
        return Some(object(members.collect::<Option<Vec<_>>>()?));
    }
    Some(match term.as_compound() {
        Some(("datetime", [_, _, _, _, _, _])) => {
            Term::string(&Timestamp::from_term(term)?.as_date().to_string())
        }
        Some((_, [_, ..])) => match Span::from_term(term) {
            Some(span) => Term::string(&format!("PT{}S", span.to_duration().as_secs_f64())),
            None => Term::string(&term.to_string()),
        },
        _ => term.clone(),
    })
}

/// Text as it is, and all else as JSON.
pub(super) fn text(term: &Term) -> String {
    term.as_text().filter(|_| term.as_list().is_none()).map_or_else(|| json_of_term(term), String::from)
}
