//! How a call goes wrong.

/// A call that could not give an answer. Rules see it as an exception, which they may catch.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub struct AttachmentError {
    kind: AttachmentErrorKind,
    message: String,
}

/// What kind of fault an [`AttachmentError`] is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum AttachmentErrorKind {
    /// An argument is missing, unbound or of no use to the method.
    InvalidArgument,
    /// A result is too large or undefined.
    Arithmetic,
    /// The [`Permissions`](super::Permissions) do not allow the call.
    NotPermitted,
    /// Anything else.
    Failed,
}

impl AttachmentErrorKind {
    /// The atom that stands for this kind in an exception.
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::InvalidArgument => "invalid_argument",
            Self::Arithmetic => "arithmetic",
            Self::NotPermitted => "not_permitted",
            Self::Failed => "failed",
        }
    }
}

impl AttachmentError {
    /// An error with a one-line `message`. The engine puts the attachment's name in front of it.
    pub fn new(kind: AttachmentErrorKind, message: impl Into<String>) -> Self {
        Self { kind, message: message.into() }
    }

    /// What kind of fault it is.
    pub fn kind(&self) -> AttachmentErrorKind {
        self.kind
    }

    /// What went wrong.
    pub fn message(&self) -> &str {
        &self.message
    }

    pub(super) fn invalid_argument(message: impl Into<String>) -> Self {
        Self::new(AttachmentErrorKind::InvalidArgument, message)
    }

    pub(super) fn failed(message: impl Into<String>) -> Self {
        Self::new(AttachmentErrorKind::Failed, message)
    }

    pub(super) fn too_large(what: &str, max_bytes: usize) -> Self {
        Self::failed(format!("{what} is larger than the limit of {max_bytes} bytes"))
    }

    pub(super) fn arithmetic(message: &str) -> Self {
        Self::new(AttachmentErrorKind::Arithmetic, message)
    }
}
