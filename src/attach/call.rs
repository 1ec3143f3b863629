//! What an attachment is given, and what it gives back.

use std::borrow::Cow;
use std::time::{Duration, Instant};

use super::{AttachmentError, Permissions};
use crate::term::{Term, Timestamp};

/// The answer of an attachment.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Outcome {
    /// The call succeeds, and `X = Call` binds `X` to `true`.
    True,
    /// As a goal the call fails, but `X = Call` binds `X` to `false`. To fail there too, give no `Values`.
    False,
    /// The call succeeds, and `X = Call` binds `X` to this.
    Value(Term),
    /// The call has one solution for each value, in order.
    Values(Vec<Term>),
}

impl From<bool> for Outcome {
    fn from(holds: bool) -> Self {
        if holds { Self::True } else { Self::False }
    }
}

/// One call of an attachment. Arguments are counted from 0, and from 1 in the errors that rule authors read.
#[derive(Debug)]
pub struct Call<'a> {
    args: &'a [Term],
    permissions: &'a Permissions,
    now: Timestamp,
    deadline: Option<Instant>,
    printed: String,
}

impl<'a> Call<'a> {
    pub(crate) fn new(
        args: &'a [Term],
        permissions: &'a Permissions,
        now: Timestamp,
        deadline: Option<Instant>,
    ) -> Self {
        Self { args, permissions, now, deadline, printed: String::new() }
    }

    /// The arguments, with the bindings that they have at the call.
    pub fn args(&self) -> &'a [Term] {
        self.args
    }

    /// An argument that must be there and be bound.
    pub fn arg(&self, index: usize) -> Result<&'a Term, AttachmentError> {
        let fault = match self.args.get(index) {
            Some(term) if !term.is_var() => return Ok(term),
            Some(_) => "unbound",
            None => "missing",
        };
        Err(AttachmentError::invalid_argument(format!("argument {} is {fault}", index.saturating_add(1))))
    }

    /// An atom or a string, or the digits of a number.
    pub fn text(&self, index: usize) -> Result<Cow<'a, str>, AttachmentError> {
        let term = self.arg(index)?;
        match term.as_text() {
            Some(text) => Ok(text.into()),
            None if term.as_float().is_some() => Ok(term.bare().to_string().into()),
            None => Err(self.expected(index, "text")),
        }
    }

    /// An integer, or text that spells one.
    pub fn int(&self, index: usize) -> Result<i64, AttachmentError> {
        let term = self.arg(index)?;
        let value = term.as_int().or_else(|| term.as_text()?.trim().parse().ok());
        value.ok_or_else(|| self.expected(index, "an integer"))
    }

    /// A finite number, or text that spells one.
    pub fn float(&self, index: usize) -> Result<f64, AttachmentError> {
        let term = self.arg(index)?;
        let value = term.as_float().or_else(|| term.as_text()?.trim().parse().ok());
        value.filter(|value| value.is_finite()).ok_or_else(|| self.expected(index, "a number"))
    }

    /// An argument that has no variable anywhere.
    pub(super) fn ground(&self, index: usize) -> Result<&'a Term, AttachmentError> {
        Some(self.arg(index)?)
            .filter(|term| is_ground(term))
            .ok_or_else(|| self.expected(index, "free of variables"))
    }

    pub(super) fn with_args(&self, args: &'a [Term]) -> Self {
        Self::new(args, self.permissions, self.now, self.deadline)
    }

    /// When to give up: after `timeout`, or just before the engine does, so that there is time to clean up.
    pub(super) fn deadline_within(&self, timeout: Duration) -> Instant {
        let early = |left: Duration| left - (left / 10).min(Duration::from_millis(100));
        Instant::now() + self.time_left().map_or(timeout, |left| early(left).min(timeout))
    }

    /// The error for an argument that is not `what`.
    pub(super) fn expected(&self, index: usize, what: &str) -> AttachmentError {
        const SHOWN: usize = 60;
        let mut found = self.args.get(index).map(|term| term.bare().to_string()).unwrap_or_default();
        if let Some((end, _)) = found.char_indices().nth(SHOWN) {
            found.replace_range(end.., "...");
        }
        AttachmentError::invalid_argument(format!("argument {} must be {what}, not `{found}`", index + 1))
    }

    /// Adds `text` to what the rules write.
    pub fn print(&mut self, text: &str) {
        self.printed.push_str(text);
    }

    pub(crate) fn take_printed(&mut self) -> String {
        std::mem::take(&mut self.printed)
    }

    /// The engine's clock, which stands still during a firing and is virtual in a replay.
    pub fn now(&self) -> Timestamp {
        self.now
    }

    /// How long the engine will still wait for the answer, if there is a limit.
    pub fn time_left(&self) -> Option<Duration> {
        self.deadline.map(|deadline| deadline.saturating_duration_since(Instant::now()))
    }

    /// What the rules may reach. An attachment that goes to a host that a rule names should ask first.
    pub fn permissions(&self) -> &'a Permissions {
        self.permissions
    }
}

pub(super) fn is_ground(term: &Term) -> bool {
    let mut is_ground = true;
    term.walk(|part| is_ground &= !part.is_var());
    is_ground
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn accessors_convert_text_and_name_the_argument_that_is_wrong() {
        let long = Term::atom(&"é".repeat(100));
        let args =
            [Term::atom("007"), Term::float(2.5), Term::var("X"), Term::list(vec![Term::int(1)]), long];
        let permissions = Permissions::default();
        let call = Call::new(&args, &permissions, Timestamp::EPOCH, None);
        assert_eq!((call.int(0), call.float(0), call.text(1)), (Ok(7), Ok(7.0), Ok("2.5".into())));
        for (error, message) in [
            (call.int(1).unwrap_err(), "argument 2 must be an integer, not `2.5`"),
            (call.float(2).unwrap_err(), "argument 3 is unbound"),
            (call.text(3).unwrap_err(), "argument 4 must be text, not `[1]`"),
            (
                call.float(4).unwrap_err(),
                &format!("argument 5 must be a number, not `{}...`", "é".repeat(60)),
            ),
            (call.arg(5).unwrap_err(), "argument 6 is missing"),
        ] {
            assert_eq!(error, AttachmentError::invalid_argument(message));
        }
    }
}
