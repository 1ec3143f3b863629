//! Durable state: a snapshot and the log of what has happened since, both as blobs of records.

mod export;
mod image;
mod import;
mod record;
mod sqlite;

use std::path::Path;

pub(crate) use image::{Entry, Image};
pub(crate) use record::Records;

/// The version of the stored format. A release reads all earlier ones.
pub(crate) const FORMAT: u32 = 1;

/// A message that is fit to show.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{0}")]
pub(crate) struct StoreError(pub String);

pub(crate) type Stored<T> = Result<T, StoreError>;

/// A numbered sequence of blobs, which one daemon owns. Each call is one transaction, and durable when it returns.
pub(crate) trait Store: Send {
    /// Shows each blob to `visit`, in order, and gives the number after the last.
    fn read(&mut self, visit: &mut dyn FnMut(&[u8]) -> Stored<()>) -> Stored<u64>;

    /// Puts `blobs` from number `first` on, in place of any that a failed call has left there.
    /// If it `supersedes`, they are all that the store holds afterwards.
    fn write(&mut self, first: u64, blobs: &[&[u8]], supersedes: bool) -> Stored<()>;
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Access {
    /// Creates the store if need be, and keeps other owners out.
    Own,
    Read,
}

/// Opens the store at `place`, a folder.
pub(crate) fn open(place: &str, access: Access) -> Stored<Box<dyn Store>> {
    if let Some((scheme, _)) = place.split_once("://") {
        return Err(StoreError(format!("the state must be in a folder, and {scheme}:// names none")));
    }
    Ok(Box::new(sqlite::Sqlite::open(Path::new(place), access)?))
}
