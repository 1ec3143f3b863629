//! Lints over the IR, and the sublanguage that a document is in.

mod sublanguage;

pub(crate) use sublanguage::Features;
pub use sublanguage::Sublanguage;
