//! A short way through the commonest lines. It takes only what the full reader would read the same.

use super::Event;
use crate::syntax::text::intern;
use crate::term::{Kind, Term, Timestamp};

/// The rest of a line.
struct Scan<'a>(&'a str);

impl<'a> Scan<'a> {
    fn take_while(&mut self, fits: impl Fn(u8) -> bool) -> &'a str {
        let (taken, rest) =
            self.0.split_at(self.0.bytes().position(|byte| !fits(byte)).unwrap_or(self.0.len()));
        self.0 = rest;
        taken
    }

    fn eat(&mut self, text: &str) -> bool {
        self.0.strip_prefix(text).map(|rest| self.0 = rest).is_some()
    }

    /// A punctuation mark, and the spaces after it.
    fn mark(&mut self, mark: &str) -> Option<()> {
        self.eat(mark).then(|| _ = self.take_while(|byte| byte == b' '))
    }

    fn number(&mut self) -> Option<i64> {
        Some(self.take_while(|byte| byte.is_ascii_digit()))
            .filter(|it| it.len() == 1 || !it.starts_with('0'))?
            .parse()
            .ok()
    }

    fn name(&mut self) -> Option<&'a str> {
        Some(self.take_while(|byte| byte.is_ascii_alphanumeric() || byte == b'_'))
            .filter(|name| name.starts_with(|first: char| first.is_ascii_lowercase()))
    }

    /// `name(a, 1)`: a name, with names and whole numbers as its arguments.
    fn term(&mut self) -> Option<Term> {
        let (name, mut args) = (intern(self.name()?), Vec::new());
        self.mark("(")?;
        loop {
            args.push(match self.0.starts_with(|first: char| first.is_ascii_digit()) {
                true => Term::int(self.number()?),
                false => Kind::Atom(intern(self.name()?)).into(),
            });
            if self.mark(",").is_none() {
                return self.eat(")").then(|| Term::apply(name, args));
            }
        }
    }
}

pub(super) fn event(line: &str) -> Option<Event> {
    let (mut scan, mut term, mut time, mut id) = (Scan(line), None, None, None);
    scan.mark("{")?;
    loop {
        if term.is_none() && scan.mark("\"event\":").is_some() {
            term = Some(scan.eat("\"").then(|| scan.term())?.filter(|_| scan.eat("\""))?);
        } else if time.is_none() && scan.mark("\"time\":").is_some() {
            time = Some(Timestamp::from_seconds(scan.number()?)?);
        } else if id.is_none() && scan.mark("\"id\":").is_some() && scan.eat("\"") {
            let text = scan.take_while(|byte| byte.is_ascii_graphic() && !matches!(byte, b'"' | b'\\'));
            id = Some((!text.is_empty() && scan.eat("\"")).then(|| text.to_owned())?);
        } else {
            return None;
        }
        if scan.mark(",").is_none() {
            return (scan.0 == "}").then_some(Event { term: term?, time, arrival: None, id, retract: false });
        }
    }
}
