//! What `eca run` promises of its state and its messages, through the binary.

#![cfg(all(feature = "daemon", unix))]
#![allow(clippy::unwrap_used, clippy::panic)]

mod crashes;
mod lifecycle;
mod mistakes;
mod outbox;
#[cfg(feature = "postgres")]
mod postgres;
mod receiver;
mod shorthand;
mod store;
