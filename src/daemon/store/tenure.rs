//! What a daemon knows of its hold on a store that another daemon may take over.

use std::time::Instant;

use parking_lot::Mutex;
use tokio::sync::watch;

use super::Stored;

pub(crate) struct Tenure {
    /// Until when the lease surely lasts, or why it could not be renewed.
    lease: Mutex<Stored<Instant>>,
    is_lost: watch::Sender<bool>,
}

#[cfg_attr(not(feature = "postgres"), allow(dead_code))]
impl Tenure {
    pub(super) fn until(end: Instant) -> Self {
        Self { lease: Mutex::new(Ok(end)), is_lost: watch::Sender::new(false) }
    }

    pub(super) fn note(&self, renewal: Stored<Instant>) {
        *self.lease.lock() = renewal;
    }

    pub(super) fn lose(&self) {
        self.is_lost.send_replace(true);
    }

    pub(crate) fn is_lost(&self) -> bool {
        *self.is_lost.borrow()
    }

    pub(crate) async fn loss(&self) {
        _ = self.is_lost.subscribe().wait_for(|&is_lost| is_lost).await;
    }

    /// Why the daemon cannot be sure that it still owns the store.
    pub(crate) fn doubt(&self) -> Option<String> {
        match &*self.lease.lock() {
            _ if self.is_lost() => Some("another daemon has taken over the state".into()),
            Ok(end) => (*end < Instant::now()).then(|| "the lease on the state has run out".into()),
            Err(error) => Some(error.to_string()),
        }
    }
}
