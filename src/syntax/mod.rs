//! Readers and writers, one folder for each format. Nothing above this layer knows XML.

mod limits;
pub(crate) mod text;
