//! Attachments by class and method name.

use std::collections::BTreeMap;
use std::fmt;
use std::ops::RangeInclusive;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, LazyLock};

use super::{AttachmentError, AttachmentErrorKind, Call, Outcome, standard};
use crate::diagnostic::closest;

/// The procedural attachments that rules may call. The default is [`Attachments::standard`].
///
/// ```
/// use eca_ruleml::{Attachments, Outcome, Term};
///
/// let mut attachments = Attachments::standard();
/// // Rules call it as `Gross = shop.Tax.gross(100)` or `Gross = Tax.gross(100)`.
/// attachments.register("shop.Tax", "gross", |call| Ok(Outcome::Value(Term::float(call.float(0)? * 1.2))));
/// ```
#[derive(Clone, Debug)]
pub struct Attachments {
    /// Each list is in order of registration, and has a class at most once.
    by_method: Arc<BTreeMap<String, Vec<Attachment>>>,
}

impl Default for Attachments {
    fn default() -> Self {
        Self::standard()
    }
}

impl Attachments {
    /// The built-in attachments: printing, number parsing, strings, `Math`, HTTP, SQL and programs.
    pub fn standard() -> Self {
        static STANDARD: LazyLock<Attachments> = LazyLock::new(|| {
            let mut attachments = Attachments { by_method: Arc::default() };
            standard::register(&mut attachments);
            attachments
        });
        STANDARD.clone()
    }

    /// Makes `f` the method `method` of `class`, in place of any that is there.
    ///
    /// Rules name the class in full or by its last segments. If several classes with the method fit, the one named in
    /// full is called, or else the one registered last. `f` may block, and may be called from several threads at once.
    pub fn register(
        &mut self,
        class: &str,
        method: &str,
        f: impl Fn(&mut Call<'_>) -> Result<Outcome, AttachmentError> + Send + Sync + 'static,
    ) {
        self.insert(class, method, Traits { arity: 0..=usize::MAX, may_block: true }, f);
    }

    pub(super) fn insert(
        &mut self,
        class: &str,
        method: &str,
        traits: Traits,
        run: impl Fn(&mut Call<'_>) -> Result<Outcome, AttachmentError> + Send + Sync + 'static,
    ) {
        let class = without_language(class);
        let namesakes = Arc::make_mut(&mut self.by_method).entry(method.into()).or_default();
        namesakes.retain(|other| other.0.class != class);
        let method = Method { class: class.into(), name: method.into(), traits, run: Box::new(run) };
        namesakes.push(Attachment(Arc::new(method)));
    }

    pub(crate) fn find(&self, class: &str, method: &str) -> Option<&Attachment> {
        let (class, namesakes) = (without_language(class), self.by_method.get(method)?);
        let in_full = namesakes.iter().find(|attachment| attachment.0.class == class);
        in_full.or_else(|| namesakes.iter().rfind(|attachment| ends_in(&attachment.0.class, class)))
    }

    /// The class and method of each attachment that may wait for the world outside.
    pub(super) fn blocking(&self) -> Vec<(String, String)> {
        let all = self.by_method.values().flatten().filter(|attachment| attachment.may_block());
        all.map(|attachment| (attachment.0.class.clone(), attachment.0.name.clone())).collect()
    }

    /// The full name, `class.method`, of the attachment that an unknown one was probably meant to be.
    pub(crate) fn suggest(&self, class: &str, method: &str) -> Option<String> {
        let all = || self.by_method.values().flatten().map(|attachment| &*attachment.0);
        let near_class = closest(last_segment(class), all().map(|known| last_segment(&known.class)));
        let in_class = || all().filter(|known| Some(last_segment(&known.class)) == near_class);
        let found = match closest(method, in_class().map(|known| known.name.as_str())) {
            Some(name) => in_class().find(|known| known.name == name),
            None => self.by_method.get(method)?.last().map(|attachment| &*attachment.0),
        };
        found.map(Method::to_string)
    }
}

/// RuleML documents write a class as `java://java.lang.Math` too.
fn without_language(class: &str) -> &str {
    class.split_once("://").map_or(class, |(_, class)| class)
}

fn ends_in(class: &str, segments: &str) -> bool {
    class.strip_suffix(segments).is_some_and(|front| front.ends_with('.'))
}

fn last_segment(class: &str) -> &str {
    class.rsplit(['.', '/']).next().unwrap_or(class)
}

/// One method of one class. Clones share it.
#[derive(Clone)]
pub(crate) struct Attachment(Arc<Method>);

type Function = dyn Fn(&mut Call<'_>) -> Result<Outcome, AttachmentError> + Send + Sync;

struct Method {
    class: String,
    name: String,
    traits: Traits,
    run: Box<Function>,
}

pub(super) struct Traits {
    pub arity: RangeInclusive<usize>,
    pub may_block: bool,
}

impl Attachment {
    /// Whether it may wait for something, and so must run where it can be timed out.
    pub(crate) fn may_block(&self) -> bool {
        self.0.traits.may_block
    }

    /// Runs it. A panic becomes an error, and the message of every error starts with the attachment's name.
    pub(crate) fn call(&self, call: &mut Call<'_>) -> Result<Outcome, AttachmentError> {
        self.check_arity(call.args().len())
            .and_then(|()| catch_unwind(AssertUnwindSafe(|| (self.0.run)(call))).unwrap_or_else(panicked))
            .map_err(|error| AttachmentError::new(error.kind(), format!("{}: {error}", self.0)))
    }

    pub(super) fn class(&self) -> &str {
        &self.0.class
    }

    /// Runs it on behalf of another attachment, which names itself in the errors.
    pub(super) fn run(&self, call: &mut Call<'_>) -> Result<Outcome, AttachmentError> {
        self.check_arity(call.args().len()).and_then(|()| (self.0.run)(call))
    }

    pub(crate) fn check_arity(&self, given: usize) -> Result<(), AttachmentError> {
        let expected = match self.0.traits.arity.clone().into_inner() {
            (least, most) if (least..=most).contains(&given) => return Ok(()),
            (1, 1) => "1 argument".into(),
            (1, usize::MAX) => "at least 1 argument".into(),
            (least, usize::MAX) => format!("at least {least} arguments"),
            (least, most) if least == most => format!("{least} arguments"),
            (least, most) => format!("{least} or {most} arguments"),
        };
        Err(AttachmentError::invalid_argument(format!("expected {expected}, but found {given}")))
    }
}

fn panicked(payload: Box<dyn std::any::Any + Send>) -> Result<Outcome, AttachmentError> {
    let reason =
        payload.downcast_ref::<String>().map(String::as_str).or(payload.downcast_ref::<&str>().copied());
    let reason = reason.and_then(|reason| reason.lines().next()).unwrap_or("no reason given");
    Err(AttachmentError::new(AttachmentErrorKind::Failed, format!("panicked: {reason}")))
}

impl fmt::Display for Method {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}.{}", self.class, self.name)
    }
}

impl fmt::Debug for Attachment {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::attach::Permissions;
    use crate::term::{Term, Timestamp};

    fn found(attachments: &Attachments, class: &str, method: &str) -> Option<String> {
        attachments.find(class, method).map(|attachment| attachment.0.to_string())
    }

    fn run(attachment: &Attachment) -> Result<Outcome, AttachmentError> {
        attachment.call(&mut Call::new(&[], &Permissions::default(), Timestamp::EPOCH, None))
    }

    #[test]
    fn a_class_is_found_by_its_last_segments() {
        for (class, method, expected) in [
            ("WebService", "ping", Some("rbsla.utils.WebService.ping")),
            ("utils.WebService", "ping", Some("rbsla.utils.WebService.ping")),
            ("java://rbsla.utils.WebService", "ping", Some("rbsla.utils.WebService.ping")),
            ("System.out", "print", Some("java.lang.System.out.print")),
            ("Math", "add", Some("rbsla.utils.Math.add")),
            ("Math", "max", Some("java.lang.Math.max")),
            ("java.lang.Math", "add", None),
            ("Service", "ping", None),
            ("other.WebService", "ping", None),
            ("", "ping", None),
        ] {
            assert_eq!(
                found(&Attachments::standard(), class, method).as_deref(),
                expected,
                "{class}.{method}"
            );
        }
    }

    #[test]
    fn the_full_name_wins_a_clash_and_then_the_latest() {
        let mut attachments = Attachments::standard();
        for class in ["Bank", "a.Bank", "my.Math"] {
            attachments.register(class, "abs", |_| Ok(Outcome::True));
        }
        assert_eq!(found(&attachments, "Bank", "abs").unwrap(), "Bank.abs");
        assert_eq!(found(&attachments, "Math", "abs").unwrap(), "my.Math.abs");
        assert_eq!(found(&attachments, "lang.Math", "abs").unwrap(), "java.lang.Math.abs");
        assert_eq!(found(&Attachments::standard(), "Math", "abs").unwrap(), "java.lang.Math.abs");
    }

    #[test]
    fn registering_a_name_again_replaces_it() {
        let mut attachments = Attachments::standard();
        attachments.register("java.lang.Math", "abs", |_| Ok(Outcome::Values(vec![Term::int(1)])));
        let attachment = attachments.find("java.lang.Math", "abs").unwrap().clone();
        assert!(attachment.may_block());
        let outcome = std::thread::spawn(move || run(&attachment)).join().unwrap();
        assert_eq!(outcome, Ok(Outcome::Values(vec![Term::int(1)])));
    }

    #[test]
    fn a_panic_becomes_an_error() {
        let mut attachments = Attachments::standard();
        attachments.register("a.B", "c", |call| panic!("{} arguments", call.args().len()));
        let expected = AttachmentError::new(AttachmentErrorKind::Failed, "a.B.c: panicked: 0 arguments");
        assert_eq!(run(attachments.find("B", "c").unwrap()), Err(expected));
    }

    #[test]
    fn a_near_miss_gets_a_suggestion() {
        for (class, method, expected) in [
            ("WebService", "pnig", Some("rbsla.utils.WebService.ping")),
            ("Webservise", "ping", Some("rbsla.utils.WebService.ping")),
            ("java.lang.Integer", "parseint", Some("java.lang.Integer.parseInt")),
            ("java.lang.Math", "add", Some("rbsla.utils.Math.add")),
            ("Integer", "parseDouble", Some("java.lang.Double.parseDouble")),
            ("flight.Booking", "book", None),
        ] {
            assert_eq!(
                Attachments::standard().suggest(class, method).as_deref(),
                expected,
                "{class}.{method}"
            );
        }
    }
}
