//! Events as JSON lines: `{"event": "order(ann,3)", "time": 17, "id": "k1"}`.

use std::borrow::Cow;
use std::io::BufRead;
use std::sync::Arc;

use super::Event;
use super::lines::{Line, Lines};
use crate::diagnostic::{Diagnostic, Position, add_excerpts};
use crate::syntax::json::raw::{self, Fields, Locator};
use crate::syntax::limits::LIMITS;
use crate::syntax::text::parse_term;
use crate::term::Timestamp;

const KEYS: [&str; 4] = ["event", "time", "id", "retract"];
const EXAMPLE: &str = r#"write one event a line, such as {"event": "order(ann,3)", "time": 17}"#;

/// The events of a stream, each as soon as its line is complete. A bad line is an `Err`, and reading goes on.
/// Only a failure of the stream itself, whose code is `unreadable`, ends it early.
pub(crate) struct EventReader<R> {
    file: Arc<str>,
    lines: Option<Lines<R>>,
    line: u32,
}

impl<R: BufRead> EventReader<R> {
    pub(crate) fn new(file: Arc<str>, input: R) -> Self {
        Self { file, lines: Some(Lines::new(input)), line: 0 }
    }
}

impl<R: BufRead> Iterator for EventReader<R> {
    type Item = Result<Event, Diagnostic>;

    fn next(&mut self) -> Option<Self::Item> {
        loop {
            let line = self.lines.as_mut()?.next().transpose()?;
            self.line = self.line.saturating_add(1);
            let fault = |code, column, message| {
                Diagnostic::error(code, &self.file, Position::new(1, column), message)
            };
            let (mut fault, excerpt) = match line {
                Ok(Line::Text(text)) if text.trim_start().is_empty() => continue,
                Ok(Line::Text(text)) => match (EventLine { file: &self.file, text }).event() {
                    Ok(event) => return Some(Ok(event)),
                    Err(fault) => (fault, text),
                },
                Ok(Line::Undecodable(before, encoding)) => {
                    let column = before.chars().count() as u32 + 1;
                    let fault = fault("encoding", column, format!("the bytes here are not {encoding}"));
                    (fault.with_help("send events as UTF-8"), before)
                }
                Ok(Line::TooLong) => {
                    let message =
                        format!("this line is longer than the limit of {} MiB", LIMITS.event_bytes >> 20);
                    (fault("limit", 1, message).with_help(EXAMPLE), "")
                }
                Err(cause) => {
                    let mut fault = fault("unreadable", 1, format!("the events could not be read: {cause}"));
                    (fault.position.line, self.lines) = (self.line, None);
                    return Some(Err(fault));
                }
            };
            add_excerpts(std::slice::from_mut(&mut fault), excerpt);
            fault.position.line = self.line;
            return Some(Err(fault));
        }
    }
}

/// One line. Its faults are placed as if it were the first.
pub(super) struct EventLine<'a> {
    pub file: &'a Arc<str>,
    pub text: &'a str,
}

impl EventLine<'_> {
    fn event(&self) -> Result<Event, Diagnostic> {
        super::plain::event(self.text).map_or_else(|| self.in_full(), Ok)
    }

    pub(super) fn in_full(&self) -> Result<Event, Diagnostic> {
        let Fields { values, stray } =
            raw::fields(self.text, &KEYS).map_err(|error| self.malformed(&error))?;
        if let Some(key) = stray {
            return Err(self.stray(key));
        }
        let [term, time, id, retract] = values.map(|value| value.filter(|&value| value != "null"));
        let term = term.ok_or_else(|| {
            self.fault(self.text.trim_start(), "this line has no \"event\"").with_help(EXAMPLE)
        })?;
        let mut event = self.term(term)?;
        event.time = time.map(|time| self.time(time)).transpose()?;
        event.id = id.map(|id| self.id(id)).transpose()?;
        event.retract = match retract {
            None | Some("false") => false,
            Some("true") => true,
            Some(other) => return Err(self.wrong(other, "true or false")),
        };
        Ok(event)
    }

    fn term(&self, value: &str) -> Result<Event, Diagnostic> {
        let text =
            raw::unquoted(value).ok_or_else(|| self.wrong(value, "a term as text").with_help(EXAMPLE))?;
        let event = Event::new(parse_term(self.file, &text).map_err(|mut fault| {
            fault.position = self.position(inside(value, fault.position));
            fault
        })?);
        match event.fault() {
            None => Ok(event),
            Some((at, message)) => Err(self.fault(inside(value, at), message).with_help(
                "an event looks like `alarm` or `order('Ann', 3)`; quote names that start with a capital or `_`",
            )),
        }
    }

    fn time(&self, value: &str) -> Result<Timestamp, Diagnostic> {
        let text = self.scalar(value, "a time, as a number or text")?;
        // JSON numbers may have an exponent, which a time in text may not.
        let parsed = text.parse().or_else(|cause| match value.parse::<f64>() {
            Ok(seconds) if seconds.is_finite() => seconds.to_string().parse(),
            _ => Err(cause),
        });
        parsed.map_err(|cause| self.fault(value, format!("bad time: {cause}")))
    }

    fn id(&self, value: &str) -> Result<String, Diagnostic> {
        let id = self.scalar(value, "an id, as text or a number")?;
        if id.is_empty() {
            let fault = self.fault(value, "this id is empty");
            return Err(
                fault.with_help("leave \"id\" out, or all events with an empty one would be duplicates")
            );
        }
        Ok(id.into_owned())
    }

    /// The text of a string, or the spelling of a number.
    fn scalar<'v>(&self, value: &'v str, expected: &str) -> Result<Cow<'v, str>, Diagnostic> {
        match value.starts_with(|c: char| c == '-' || c.is_ascii_digit()) {
            true => Ok(value.into()),
            false => raw::unquoted(value).ok_or_else(|| self.wrong(value, expected)),
        }
    }

    fn stray(&self, key: &str) -> Diagnostic {
        let name = raw::unquoted(key).unwrap_or_default();
        let (message, help) = raw::stray_key(&name, &KEYS);
        let meant = match name.to_lowercase().as_str() {
            "timestamp" | "ts" | "t" | "at" | "date" | "datetime" | "when" => "time",
            "term" | "type" | "name" | "fact" => "event",
            "key" | "uuid" | "event_id" | "eventid" => "id",
            _ => return self.fault(key, message).with_help(help),
        };
        self.fault(key, message).with_help(format!("did you mean \"{meant}\"?"))
    }

    fn malformed(&self, error: &serde_json::Error) -> Diagnostic {
        let start = self.text.trim_start();
        let (offset, message) = raw::malformed(error, self.text);
        let before = self.text.get(..offset).unwrap_or_default();
        let compact = "if the file is pretty-printed, `jq -c .` puts each object on one line";
        match start.as_bytes() {
            [b'[', ..] => self
                .fault(start, "expected one event, found a JSON array")
                .with_help("`jq -c '.[]'` turns an array into one event a line"),
            [b'{', ..] if error.is_eof() => {
                self.fault(start, "this object does not end on its line").with_help(compact)
            }
            [b'{', ..] => {
                let fault = Diagnostic::error(
                    "invalid-event",
                    self.file,
                    Locator::new(self.text).position(offset),
                    message,
                );
                match raw::fields(before, &KEYS) {
                    Ok(_) => {
                        fault.with_help("a line holds one event, with no comma or anything else after it")
                    }
                    Err(_) => fault.with_help(EXAMPLE),
                }
            }
            [b'"' | b'}' | b']', ..] => {
                self.fault(start, "expected a whole JSON object, found a part of one").with_help(compact)
            }
            _ => self.fault(start, "expected a JSON object").with_help(EXAMPLE),
        }
    }

    fn wrong(&self, value: &str, expected: &str) -> Diagnostic {
        self.fault(value, format!("expected {expected}, found {}", raw::described(value)))
    }

    /// A fault at the start of `part`, a slice of the line.
    fn fault(&self, part: &str, message: impl Into<String>) -> Diagnostic {
        Diagnostic::error("invalid-event", self.file, self.position(part), message)
    }

    fn position(&self, part: &str) -> Position {
        Locator::new(self.text).position(raw::offset_of(part, self.text))
    }
}

/// The rest of the JSON string `value`, from the place that is `target` in the text that it holds.
fn inside(value: &str, target: Position) -> &str {
    let mut rest = value.get(1..).unwrap_or(value);
    let mut at = Position::new(1, 1);
    while at < target {
        let length = match rest.as_bytes() {
            [b'\\', b'u', b'd' | b'D', b'8'..=b'9' | b'a'..=b'b' | b'A'..=b'B', ..] => 12,
            [b'\\', b'u', ..] => 6,
            [b'\\', ..] => 2,
            [] | [b'"', ..] => break,
            _ => rest.chars().next().map_or(1, char::len_utf8),
        };
        let Some((spelled, after)) = rest.split_at_checked(length) else { break };
        at = match spelled {
            "\\n" | "\\u000a" | "\\u000A" => Position::new(at.line + 1, 1),
            _ => Position::new(at.line, at.column + 1),
        };
        rest = after;
    }
    rest
}
