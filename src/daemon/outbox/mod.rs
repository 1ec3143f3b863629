//! Committed messages, until each is delivered or dead. Each route has a queue, and a courier of its own.

mod courier;
mod route;

use std::collections::BTreeMap;
use std::sync::Arc;

pub(super) use courier::Courier;
pub(super) use route::check_secrets;

use crate::config::Config;
use crate::term::{Block, Packed, Timestamp, known};

/// A message that has been committed.
#[derive(Clone, Debug)]
pub(crate) struct Letter {
    pub id: u64,
    pub time: Timestamp,
    /// `None` for standard output.
    pub route: Option<Arc<str>>,
    /// `To:Content`.
    pub message: Packed,
    pub attempts: u32,
    pub not_before: Timestamp,
    /// Why the last attempt failed.
    pub error: String,
    pub is_dead: bool,
}

impl Letter {
    pub(crate) fn new(id: u64, time: Timestamp, route: Option<Arc<str>>, message: Packed) -> Self {
        Self {
            id,
            time,
            route,
            message,
            attempts: 0,
            not_before: Timestamp::EPOCH,
            error: String::new(),
            is_dead: false,
        }
    }
}

/// The route that is named as the message's destination is: `shop` serves `shop`, `"shop"` and `shop(ann)`.
pub(super) fn route_for(config: &Config, message: &Packed) -> Option<Arc<str>> {
    let [to, _] = message.args_of(message.root(), known::COLON).filter(|_| !config.routes.is_empty())?;
    let name = message.principal(message.resolve(to)).symbol_id()?.symbol();
    config.routes.contains_key(name.as_str()).then(|| name.as_str().into())
}

#[derive(Default)]
pub(super) struct Outbox {
    /// A route is here for as long as its courier runs.
    pub queues: BTreeMap<Arc<str>, BTreeMap<u64, Letter>>,
    pub dead: BTreeMap<u64, Letter>,
}

impl Outbox {
    pub(super) fn waiting(&self) -> usize {
        self.queues.values().map(BTreeMap::len).sum()
    }

    pub(super) fn all(&self) -> impl Iterator<Item = &Letter> {
        self.queues.values().chain([&self.dead]).flat_map(BTreeMap::values)
    }

    /// Gives the letter's route if that needs a courier.
    pub(super) fn post(&mut self, letter: Letter) -> Option<Arc<str>> {
        let Some(route) = letter.route.clone().filter(|_| !letter.is_dead) else {
            self.dead.insert(letter.id, letter);
            return None;
        };
        let is_new = !self.queues.contains_key(&route);
        self.queues.entry(Arc::clone(&route)).or_default().insert(letter.id, letter);
        is_new.then_some(route)
    }
}
