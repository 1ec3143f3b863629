//! Procedural attachments: Rust functions that rules call by class and method name, and what they may reach.

mod call;
mod error;
mod permissions;
mod registry;
mod standard;

pub use call::{Call, Outcome};
pub use error::{AttachmentError, AttachmentErrorKind};
pub use permissions::{HostPatternError, Permissions};
pub(crate) use registry::Attachment;
pub use registry::Attachments;
