//! Events, and the formats that they arrive in.

mod event;
mod json;
mod lines;
mod plain;
#[cfg(test)]
mod tests;

pub use event::Event;
pub(crate) use json::EventReader;
