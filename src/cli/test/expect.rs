//! Holding goals against what is expected of them, and saying how they differ.

use std::collections::BTreeSet;
use std::time::{Duration, Instant};

use similar::{Algorithm, ChangeTag, capture_diff_slices_deadline, group_diff_ops};

use crate::diagnostic::Diagnostic;
use crate::kb::Origin;
use crate::solve::{as_written, brief};
use crate::term::Packed;
use crate::{Engine, Term};

/// The test is not written as it must be.
pub(super) fn malformed(at: &Origin, expected: &str, found: &Term) -> Diagnostic {
    Diagnostic::error("bad-test", &at.file, at.at, format!("expected {expected}, found {}", brief(found)))
}

pub(super) fn list<'t>(term: &'t Term, of: &str, at: &Origin) -> Result<&'t [Term], Diagnostic> {
    term.as_list().ok_or_else(|| malformed(at, &format!("a list of {of}"), term))
}

/// `term` with its variables named as they would be in an answer.
pub(super) fn standard(term: &Term) -> Term {
    Packed::data(term).to_term()
}

/// `parts` are the goals and then any fixture.
pub(super) fn test_case(
    engine: &mut Engine,
    parts: &[Term],
    at: &Origin,
    failures: &mut Vec<String>,
) -> Result<(), Diagnostic> {
    let Some((goals, fixture)) = parts.split_first() else { return Ok(()) };
    let items = list(goals, "goals", at)?;
    if fixture.first().map_or(Ok(false), |clauses| engine.assume(clauses, at))? {
        failures.extend(engine.broken_constraint(at)?.map(|broken| format!("{broken} is broken")));
    } else if items.is_empty() {
        return Err(malformed(at, "a goal or a constraint to test", goals));
    }
    for item in items {
        let (label, goal) = match item.as_compound() {
            Some((":", [label, goal])) => (format!("{label}: "), goal),
            _ => (String::new(), item),
        };
        let outcome = match goal.as_compound() {
            Some(("answers", [goal, expected])) if !engine.redefines_answers() => {
                answers(engine, goal, expected, at)
            }
            _ => holds(engine, goal, at),
        };
        failures.extend(outcome.unwrap_or_else(|fault| Some(fault.to_string())).map(|why| label + &why));
    }
    Ok(())
}

/// Why `goal` does not hold, if it does not.
pub(super) fn holds(engine: &mut Engine, goal: &Term, at: &Origin) -> Result<Option<String>, Diagnostic> {
    if engine.first_answer(goal, at)?.is_some() {
        return Ok(None);
    }
    let shown = as_written(standard(goal));
    Ok(Some(match goal.as_compound() {
        Some(("not" | "\\+", [inner])) => match engine.first_answer(inner, at)? {
            Some(answer) => format!("{shown} does not hold:\n+ {answer}"),
            None => format!("{shown} is undefined"),
        },
        _ => format!("{shown} has no answer"),
    }))
}

/// How the answers to `goal` differ from the list `expected`, if they do.
pub(super) fn answers(
    engine: &mut Engine,
    goal: &Term,
    expected: &Term,
    at: &Origin,
) -> Result<Option<String>, Diagnostic> {
    let expected: BTreeSet<_> =
        list(expected, "answers", at)?.iter().map(|it| standard(it).to_string()).collect();
    let [expected, actual] = [expected, engine.answer_set(goal, at)?].map(Vec::from_iter);
    Ok(diff(&format!("the answers to {}", as_written(standard(goal))), &expected, &actual))
}

/// The lines that differ, with a few around them.
pub(super) fn diff(what: &str, expected: &[String], actual: &[String]) -> Option<String> {
    const CONTEXT: usize = 3;
    const MAX_LINES: usize = 100;
    if expected == actual {
        return None;
    }
    // Past the deadline the diff is still right, but no longer the shortest.
    let deadline = Instant::now().checked_add(Duration::from_secs(1));
    let edits = capture_diff_slices_deadline(Algorithm::Myers, expected, actual, deadline);
    let mut lines = vec![format!("{what} differ (- expected, + actual):")];
    for (number, group) in group_diff_ops(edits, CONTEXT).iter().enumerate() {
        lines.extend((number > 0).then(|| "  ...".into()));
        lines.extend(group.iter().flat_map(|edit| edit.iter_changes(expected, actual)).map(|change| {
            let sign = match change.tag() {
                ChangeTag::Equal => ' ',
                ChangeTag::Delete => '-',
                ChangeTag::Insert => '+',
            };
            format!("{sign} {}", change.value())
        }));
    }
    let more = lines.len().saturating_sub(MAX_LINES);
    lines.truncate(MAX_LINES);
    lines.extend((more > 0).then(|| format!("  ... and {more} more")));
    Some(lines.join("\n"))
}
