//! The routes that change nothing.

use axum::extract::State;
use axum::http::header::CONTENT_SECURITY_POLICY;
use axum::http::{HeaderMap, Uri};
use axum::response::{Html, IntoResponse, Response};
use serde_json::{Map, Value, json};

use super::error::{Rejection, outcome};
use super::request::{Body, aside, last_segment, parameters, whole_number};
use super::{Answer, Shared, guard};
use crate::config::Scope;
use crate::console;
use crate::daemon::Counters;
use crate::daemon::outbox::Letter;
use crate::daemon::store::Entry;
use crate::syntax::text::parse_term;
use crate::term::{Term, Timestamp};

const PAGE: u64 = 100;
const MAX_PAGE: u64 = 1000;

#[derive(serde::Deserialize)]
#[serde(deny_unknown_fields, expecting = "an object with a goal")]
struct Question {
    goal: String,
    #[serde(default)]
    explain: bool,
}

pub(super) async fn query(State(api): Shared, body: Body) -> Answer {
    let goal = |body: &Body| {
        let Question { goal, explain } = body.json(r#"{"goal": "p(X)"}"#)?;
        Ok((parse_term(&"goal".into(), goal.trim_start().strip_prefix("?-").unwrap_or(&goal))?, explain))
    };
    let ((goal, explain), _body) = body.parsed(goal).await?;
    let found = outcome(api.pool.query(goal, explain)).await?;
    aside(move || {
        let answers = found.answers.iter().map(|answer| {
            Map::from_iter(answer.bindings().map(|(name, value)| (name.into(), value.to_string().into())))
        });
        let mut reply = json!({});
        reply["answers"] = answers.collect();
        if found.undefined {
            reply["undefined"] = true.into();
        }
        match (explain, found.answers.is_empty()) {
            (true, true) => reply["miss"] = found.reasons.concat().into(),
            (true, false) => reply["proofs"] = found.reasons.into(),
            (false, _) => {}
        }
        super::json(reply)
    })
    .await
}

pub(super) async fn timeline(State(api): Shared) -> Answer {
    let (chart, now) = outcome(api.pool.chart()).await?;
    aside(move || super::json(chart.into_json(now))).await
}

pub(super) fn module_id(uri: &Uri) -> Result<Term, Rejection> {
    let text = last_segment(uri)?;
    let is_term = text.starts_with(['\'', '"']) || text.ends_with(')');
    let id = match text.parse::<i64>() {
        Ok(number) if number.to_string() == text => Term::int(number),
        _ if is_term => parse_term(&"id".into(), &text)?,
        _ => Term::atom(&text),
    };
    match crate::ir::first_variable(&id) {
        Some((_, name)) => {
            Err(Rejection::bad(format!("a module's id cannot hold a variable, such as {name}")))
        }
        None => Ok(id),
    }
}

pub(super) async fn module(State(api): Shared, uri: Uri) -> Answer {
    let id = module_id(&uri)?;
    let missing = Rejection::not_found(format!("there are no clauses under {id}"));
    let clauses = outcome(api.pool.module(id)).await?.ok_or(missing)?;
    let line = |clause: &Term| {
        let text = clause.to_string();
        // A full stop would join a symbol before it.
        let is_closed = text.ends_with(|last: char| last.is_alphanumeric() || ")]}'\"_".contains(last));
        text + if is_closed { ".\n" } else { " .\n" }
    };
    aside(move || clauses.iter().map(line).collect::<String>().into_response()).await
}

fn date(time: Timestamp) -> String {
    time.as_date().to_string()
}

pub(super) async fn rules(State(api): Shared) -> Answer {
    aside(move || {
        super::json(json!({ "rules": Value::from_iter(api.pool.rules().into_iter().map(console::rule)) }))
    })
    .await
}

/// `after` and `limit`.
fn page(uri: &Uri) -> Result<(Option<u64>, usize), Rejection> {
    let [after, limit] = parameters(uri, ["after", "limit"])?;
    let after = after.map(|after| whole_number("after", &after)).transpose()?;
    match limit.map_or(Ok(PAGE), |limit| whole_number("limit", &limit))? {
        limit @ 1..=MAX_PAGE => Ok((after, limit as usize)),
        _ => Err(Rejection::bad(format!("limit must be from 1 to {MAX_PAGE}"))),
    }
}

pub(super) fn firing(Entry { number, firing }: &Entry) -> Value {
    console::firing(*number, firing)
}

pub(super) async fn firings(State(api): Shared, uri: Uri) -> Answer {
    let (after, limit) = page(&uri)?;
    aside(move || {
        let entries = api.pool.firings(after, limit);
        let next = entries.last().map(|entry| entry.number).or(after).unwrap_or(0);
        super::json(json!({ "firings": Value::from_iter(entries.iter().map(firing)), "next": next }))
    })
    .await
}

fn dead_letter(letter: &Letter) -> Value {
    let message = letter.message.to_term();
    let part = |at: usize| message.as_compound().and_then(|(_, parts)| parts.get(at)).map(Term::to_string);
    json!({
        "id": letter.id,
        "time": date(letter.time),
        "route": letter.route.as_deref(),
        "to": part(0),
        "message": part(1),
        "attempts": letter.attempts,
        "error": letter.error,
    })
}

pub(super) async fn dead_letters(State(api): Shared, uri: Uri) -> Answer {
    let (after, limit) = page(&uri)?;
    aside(move || {
        let all = api.pool.dead_letters();
        let letters: Vec<_> = all.iter().filter(|letter| Some(letter.id) > after).take(limit).collect();
        let next = letters.last().map(|letter| letter.id).or(after).unwrap_or(0);
        let letters = Value::from_iter(letters.into_iter().map(dead_letter));
        super::json(json!({ "dead_letters": letters, "next": next, "total": all.len() }))
    })
    .await
}

pub(super) async fn health(State(api): Shared, headers: HeaderMap) -> Response {
    if guard::check_token(&api, &headers, Scope::Read).is_err() {
        return super::json(json!({ "status": "ok" }));
    }
    let Counters { events, bad_events, late_events, firings, problems, .. } = api.pool.counters();
    super::json(json!({
        "status": "ok", "events": events, "bad_events": bad_events, "late_events": late_events,
        "firings": firings, "problems": problems,
    }))
}

pub(super) async fn readiness(State(api): Shared, headers: HeaderMap) -> Answer {
    // The cause may name a path.
    let may_know = guard::check_token(&api, &headers, Scope::Read).is_ok();
    match api.pool.readiness() {
        Ok(()) => Ok(super::json(json!({ "status": "ready" }))),
        Err(why) => {
            Err(Rejection::unavailable(if may_know { &why } else { "events are not being accepted" }))
        }
    }
}

pub(super) async fn front_page() -> Response {
    let policy = [(CONTENT_SECURITY_POLICY, format!("{}; frame-ancestors 'none'", *console::POLICY))];
    (policy, Html(console::page(None))).into_response()
}
