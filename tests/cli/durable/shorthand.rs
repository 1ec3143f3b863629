//! What these tests do with every daemon.

use std::sync::Arc;

use serde_json::{Value, json};

use crate::common::Folder;
use crate::common::daemon::Daemon;

pub const RUN: [&str; 6] = ["run", "kb.eca", "--listen", "127.0.0.1:0", "--for", "120s"];

pub fn folder_with(files: &[(&str, &str)]) -> Arc<Folder> {
    Arc::new(Folder::with(files))
}

pub fn start(folder: &Arc<Folder>, more: &[&str]) -> Daemon {
    Daemon::start(Arc::clone(folder), &[&["kb.eca"], more].concat())
}

impl Daemon {
    #[track_caller]
    pub fn json(&self, request: &str) -> Value {
        self.ask(request, &[], "").json(200)
    }

    #[track_caller]
    pub fn send_terms(&self, events: &[&str]) {
        self.send(&events.iter().map(|event| json!({"event": event})).collect::<Value>().to_string());
    }

    /// Each value of `X`.
    #[track_caller]
    pub fn values(&self, goal: &str) -> Vec<String> {
        self.answers(goal).as_array().unwrap().iter().map(|it| it["X"].as_str().unwrap().into()).collect()
    }

    /// Stops it, and gives its output and its log.
    #[track_caller]
    pub fn last_words(mut self) -> String {
        self.stop();
        [self.output.all(), self.log.all()].concat().join("\n")
    }
}
