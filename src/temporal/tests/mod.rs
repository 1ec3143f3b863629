//! Examples beside their answers, and the indexes beside the plain definitions.

mod algebra;
mod calculus;
mod examples;
mod rules;

use std::sync::Arc;

use parking_lot::Mutex;
use proptest::test_runner::{Config, RngSeed};

use crate::{Document, Engine, Event, Notice, Options, Timestamp};

pub(super) fn seeded(cases: u32) -> Config {
    Config {
        cases,
        rng_seed: RngSeed::Fixed(5),
        failure_persistence: None,
        max_shrink_iters: 300,
        ..Config::default()
    }
}

/// The distinct answers in what `Session::ask` gives, sorted.
fn answer_set(answers: &str) -> std::collections::BTreeSet<String> {
    assert!(!answers.contains("error"), "{answers}");
    answers.split(" ; ").map(String::from).collect()
}

/// An engine, and each message that it has sent, as `Time: Message`.
pub(super) struct Run {
    pub engine: Engine,
    sent: Arc<Mutex<Vec<String>>>,
}

impl Run {
    pub(super) fn new(rules: &str) -> Self {
        let (sent, mut options) = (Arc::<Mutex<Vec<String>>>::default(), Options::default());
        let log = Arc::clone(&sent);
        options.observe(move |notice| match notice {
            Notice::Message(message) => log.lock().push(format!("{}: {}", message.to, message.content)),
            other => panic!("{other:?}"),
        });
        let mut engine = Engine::new(options);
        engine
            .load(
                &Document::parse(
                    "kb.eca",
                    &format!("{rules}\nsay(What) :- now(Now), sendMessage(Now, What)."),
                )
                .unwrap(),
            )
            .unwrap();
        Self { engine, sent }
    }

    pub(super) fn event(time: i64, event: &str) -> Event {
        Event::new(event.parse().unwrap()).at(Timestamp::from_seconds(time).unwrap())
    }

    pub(super) fn send(&mut self, events: &[(i64, &str)]) -> &mut Self {
        events.iter().for_each(|&(time, event)| _ = self.engine.send(&Self::event(time, event)).unwrap());
        self
    }

    pub(super) fn until(&mut self, time: i64) -> &mut Self {
        self.engine.advance_to(Timestamp::from_seconds(time).unwrap()).unwrap();
        self
    }

    pub(super) fn sent(&mut self) -> Vec<String> {
        std::mem::take(&mut self.sent.lock())
    }

    pub(super) fn ask(&mut self, goal: &str) -> String {
        match self.engine.query(&goal.parse().unwrap()) {
            Ok(answers) if answers.is_empty() => "false".into(),
            Ok(answers) => answers.iter().map(ToString::to_string).collect::<Vec<_>>().join(" ; "),
            Err(error) => format!("error: {error}"),
        }
    }
}
