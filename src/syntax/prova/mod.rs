//! A document as a Prova script.

mod body;
mod terms;
#[cfg(test)]
mod tests;

use std::collections::BTreeSet;

use body::{Body, cuts};
use terms::Spelling;

use super::Written;
use super::goals::{
    BasicType, Key, Refusal, changes_state, clause_of, goals_in_head, is_declaration, is_protected, key,
    lone_pattern, protected_clause,
};
use super::meanings::screened;
use super::slots::without_slots;
use crate::ir::{Document, Statement, StatementKind};
use crate::term::{Kind, Term};

/// The names that Prova answers itself, whatever the arity.
const RESERVED: &str = "assert asserta at attach bound byte_stream cache capture_enum clone concat construct consult \
    copy copy_stream derive element equals equals_minus eval expr_literal fail findall findall2 fopen for free ge gt \
    iam init_join init_predicate_join insert join_test le length listen lt map_merge match math_add math_divide \
    math_multiply math_remainder math_subtract mklist ne parse_list parse_nv pcalc predicate_join_exit \
    predicate_join_test print println rcvMsg rcvMsgP rcvMult read_enum retract retractall reverse sendMsg \
    sendMsgSync solve sparql_ask sparql_connect sparql_disconnect sparql_select spawn stop_predicate_join \
    tokenize_enum tokenize_list type unescape unique_id unlisten update";

/// Each helper's name and clauses. `#` stands for the prefix.
const HELPERS: [(&str, &str); 5] = [
    ("append", "#append([], L, L).\n#append([X|Xs], L, [X|Ys]) :-\n    #append(Xs, L, Ys).\n"),
    ("call", "#call([P|Args]) :-\n    !,\n    derive([P|Args]).\n#call(P) :-\n    derive([P]).\n"),
    (
        "divide",
        "#divide(A, B, Q) :-\n    R = A mod B,\n    R <= 0,\n    R >= 0,\n    !,\n    Q = A / B.\n\
         #divide(A, B, Q) :-\n    F = 1.0 * A,\n    Q = F / B.\n",
    ),
    ("member", "#member(X, [X|_]).\n#member(X, [_|Xs]) :-\n    #member(X, Xs).\n"),
    ("unify", "#unify(X, X).\n"),
];

struct Names {
    defined: BTreeSet<Key>,
    /// Every name that the document has.
    used: BTreeSet<String>,
    /// Starts the name of each predicate that we add, and none of the document's.
    prefix: String,
}

impl Names {
    fn of(statements: &[Statement]) -> Self {
        let defined = statements
            .iter()
            .filter_map(|statement| key(&clause_of(statement)?.1))
            .filter(|key| !is_protected(key))
            .collect();
        let mut used = BTreeSet::new();
        for term in statements.iter().flat_map(Statement::terms) {
            term.walk(|term| used.extend(key(term).map(|(name, _)| name)));
        }
        let underscores =
            |name: &String| Some(name.strip_prefix("aux")?.chars().take_while(|&c| c == '_').count());
        let longest = used.iter().filter_map(underscores).max().unwrap_or(0);
        Self { defined, used, prefix: format!("aux{}", "_".repeat(longest + 1)) }
    }

    fn predicate(&self, name: &str) -> String {
        let mut new = name.to_owned();
        if RESERVED.split(' ').any(|reserved| reserved == name) {
            while self.used.contains(&new) {
                new.push('_');
            }
        }
        new
    }
}

fn clause(head: &str, body: &[String]) -> String {
    match body {
        [] => format!("{head}.\n"),
        _ => format!("{head} :-\n    {}.\n", body.join(",\n    ")),
    }
}

pub(super) fn write(document: &Document) -> Written {
    let screened = screened(&document.statements, |kind| kind != BasicType::Boolean);
    let statements = &*without_slots(&screened);
    let names = Names::of(statements);
    let last_change = statements.iter().rposition(changes_state);
    let (mut rules, mut refused, mut groups) = (String::new(), Vec::new(), Vec::new());
    let (mut count, mut auxiliary, mut helpers, mut library) =
        (0, String::new(), BTreeSet::new(), BTreeSet::new());
    for (index, statement) in statements.iter().enumerate() {
        let mut body = Body {
            spelling: Spelling::of(statement.terms(), statement.at),
            names: &names,
            count,
            auxiliary: String::new(),
            helpers: BTreeSet::new(),
            library: BTreeSet::new(),
        };
        match translate(statement, &mut body, &mut groups, last_change.is_some_and(|last| index < last)) {
            Ok(text) => {
                rules.push_str(&text);
                count = body.count;
                auxiliary.push_str(&body.auxiliary);
                helpers.extend(body.helpers);
                library.extend(body.library);
            }
            Err(refusal) => refused.push(refusal),
        }
    }
    let needed = HELPERS.iter().filter(|(name, _)| helpers.contains(name));
    auxiliary.extend(needed.map(|(_, clauses)| clauses.replace('#', &names.prefix)));
    let moved = names.defined.iter().filter(|(name, _)| names.predicate(name) != *name);
    let mut notes: String = moved
        .map(|(name, arity)| {
            format!("% Prova keeps {name} for itself, so {name}/{arity} is {}.\n", names.predicate(name))
        })
        .collect();
    if !library.is_empty() {
        notes.push_str(&format!("% Needs an ECA-LP library for {}.\n", Vec::from_iter(library).join(", ")));
    }
    let sections: Vec<_> = [notes, rules, auxiliary].into_iter().filter(|text| !text.is_empty()).collect();
    Written { text: sections.join("\n"), refused }
}

/// `groups` has the ids of the open groups. `is_early` if later statements change the state.
fn translate<'d>(
    statement: &'d Statement,
    body: &mut Body,
    groups: &mut Vec<Option<&'d Term>>,
    is_early: bool,
) -> Result<String, Refusal> {
    if let Some((label, head, goal)) = clause_of(statement) {
        protected_clause(&head).map_or(Ok(()), |construct| Err((statement.at, construct)))?;
        if goal.is_some_and(|goal| is_left_recursive(&head, goal)) {
            return Err((statement.at, "left recursion, which needs tabling,".into()));
        }
        let id =
            |id: &Term| body.spelling.text(id, &id.as_text().map_or_else(|| id.to_string(), str::to_owned));
        let ids = label
            .into_iter()
            .chain(groups.iter().rev().flatten().copied())
            .map(id)
            .collect::<Result<Vec<_>, _>>()?;
        let label = if ids.is_empty() { String::new() } else { format!("@label({})\n", ids.join(", ")) };
        let head = write_head(&head, body)?;
        return Ok(label + &clause(&head, &goal.map_or(Ok(Vec::new()), |goal| body.literals(goal))?));
    }
    match &statement.kind {
        StatementKind::Unsupported { construct, .. } => return Err((statement.at, construct.clone())),
        StatementKind::Query(_) if is_early => {
            return Err((statement.at, "a query that more clauses or updates follow".into()));
        }
        StatementKind::Query(goal) => return Ok(format!(":- solve({}).\n", body.single(goal)?)),
        StatementKind::Directive(goal) if !is_declaration(goal) => {
            let goal = match goal.as_compound() {
                Some(("initialization", [goal, ..])) => goal,
                _ => goal,
            };
            // `eval` explores every solution, and a directive only its first.
            return Ok(format!(":- eval({}).\n", body.single(&Term::compound("once", vec![goal.clone()]))?));
        }
        StatementKind::Comment(text) => {
            return Ok(text
                .split(['\n', '\r'])
                .map(|line| format!("% {line}").trim_end().to_owned() + "\n")
                .collect());
        }
        StatementKind::Begin(id) => groups.push(id.as_ref()),
        StatementKind::End => _ = groups.pop(),
        _ => {}
    }
    Ok(String::new())
}

/// In an ECA rule or a constraint, each goal becomes one literal, which the library calls with `derive`.
fn write_head(head: &Term, body: &mut Body) -> Result<String, Refusal> {
    let goals = goals_in_head(head);
    let is_own = |pattern| key(pattern).is_some_and(|key| body.names.defined.contains(&key));
    let pattern = lone_pattern(head).filter(|&pattern| !is_own(pattern));
    let mut part = |goal: &Term| match goal.as_compound() {
        _ if pattern.is_some_and(|pattern| std::ptr::eq(pattern, goal)) => {
            body.single(&Term::compound("event", vec![goal.clone(), Term::var("_")]).at(goal.at))
        }
        _ if goal.is_var() => body.spelling.term(goal),
        Some(("!", [])) => Ok("'!'".to_owned()),
        _ if cuts(goal) => Err(body.spelling.refuse(goal, "a cut beside other goals in a part of a rule")),
        _ => body.single(goal),
    };
    let mut parts =
        || goals.iter().map(&mut part).collect::<Result<Vec<_>, _>>().map(|parts| parts.join(", "));
    let (text, needs) = match head.as_compound() {
        Some(("eca", _)) if !goals.is_empty() => (format!("eca({})", parts()?), "ECA rules"),
        Some(("integrity", [constraint])) if !goals.is_empty() => {
            let (parts, kind) = (parts()?, key(constraint).unwrap_or_default().0);
            (format!("integrity({}({parts}))", body.spelling.text(constraint, &kind)?), "constraints")
        }
        _ => return body.predicate(head),
    };
    body.library.insert(needs.into());
    Ok(text)
}

/// Whether the clause calls itself first, without taking a term apart.
fn is_left_recursive(head: &Term, mut goal: &Term) -> bool {
    while let Some((",", [first, _])) = goal.as_compound() {
        goal = first;
    }
    let is_nested = |arg: &Term| matches!(arg.bare().kind, Kind::Compound(..) | Kind::List(_));
    let differ = |(a, b): (&Term, &Term)| !a.is_var() && !b.is_var() && a.bare() != b.bare();
    let Some(((_, given), (_, passed))) = head.as_compound().zip(goal.as_compound()) else { return false };
    key(head) == key(goal) && !given.iter().any(is_nested) && !given.iter().zip(passed).any(differ)
}
