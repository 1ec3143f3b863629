//! Lints over the IR, and the sublanguage that a document is in.
