//! Hosts that let a goal run again without doing anything twice.

use std::sync::Arc;

use parking_lot::Mutex;
use rustc_hash::FxHashMap;

use crate::diagnostic::Diagnostic;
use crate::ir::Document;
use crate::solve::{AttachmentCall, Cause, Fault, Faulty, Host, Machine};
use crate::term::{Packed, Term};

/// How many calls of attachments are remembered. A goal that made a later one is not explained further.
const MAX_CALLS: usize = 100_000;

#[derive(Default)]
struct Tape {
    host: Option<Box<dyn Host>>,
    /// A call that was made several times has the results of them all.
    replies: FxHashMap<Packed, Faulty<Vec<Term>>>,
    calls: usize,
}

/// What the attachments of one query replied.
pub(crate) struct Recording(Arc<Mutex<Tape>>);

struct Deck {
    tape: Arc<Mutex<Tape>>,
    is_live: bool,
}

impl Recording {
    /// Stands between `machine` and its host until `stop`.
    pub(crate) fn start(machine: &mut Machine) -> Self {
        let tape = Arc::<Mutex<Tape>>::default();
        let recorder = Box::new(Deck { tape: Arc::clone(&tape), is_live: true });
        tape.lock().host = Some(std::mem::replace(&mut machine.host, recorder));
        Self(tape)
    }

    pub(crate) fn stop(self, machine: &mut Machine) {
        if let Some(host) = self.0.lock().host.take() {
            machine.host = host;
        }
    }

    /// A host that writes nothing, and answers attachments from the recording.
    pub(super) fn playback(&self) -> Box<dyn Host> {
        Box::new(Deck { tape: Arc::clone(&self.0), is_live: false })
    }
}

impl Deck {
    fn if_live(&self, act: impl FnOnce(&mut dyn Host)) {
        if let Some(host) = self.tape.lock().host.as_mut().filter(|_| self.is_live) {
            act(host.as_mut());
        }
    }
}

impl Host for Deck {
    fn write(&mut self, text: &str) {
        self.if_live(|host| host.write(text));
    }

    fn warn(&mut self, warning: Diagnostic) {
        self.if_live(|host| host.warn(warning));
    }

    fn attachment(&mut self, call: AttachmentCall) -> Faulty<Vec<Term>> {
        let tape = &mut *self.tape.lock();
        let name = format!("{}.{}", call.class, call.method);
        let key = Packed::data(&Term::compound(&name, call.args.clone()));
        let Some(host) = tape.host.as_mut().filter(|_| self.is_live) else {
            let unmade = || Fault::explained("replay_error", format_args!("it would call {name} again"));
            return tape.replies.get(&key).cloned().unwrap_or_else(|| Err(unmade()));
        };
        let reply = host.attachment(call);
        tape.calls += 1;
        if tape.calls <= MAX_CALLS {
            match (tape.replies.get_mut(&key), &reply) {
                (Some(Ok(earlier)), Ok(results)) if earlier.ends_with(results) => {}
                (Some(Ok(earlier)), Ok(results)) => earlier.extend(results.iter().cloned()),
                (Some(Ok(_)), Err(_)) => {}
                _ => drop(tape.replies.insert(key, reply.clone())),
            }
        }
        reply
    }

    fn document(&mut self, path: &str, from: Option<&str>) -> Faulty<Document> {
        self.tape.lock().host.as_mut().ok_or_else(|| Fault::new(Cause::Interrupted))?.document(path, from)
    }

    fn finish(&mut self, committed: bool) {
        self.if_live(|host| host.finish(committed));
    }
}
