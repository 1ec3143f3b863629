//! The secrets of one call, and keeping them out of what it returns.

use std::path::Path;

use super::AttachmentError;
use super::http::percent_encoded;
use crate::config::{Secret, Setting};

pub(crate) struct Secrets<'a> {
    folder: &'a Path,
    /// Each value so far, in the spellings in which a server or program may repeat it. The longest is first.
    spellings: Vec<String>,
}

impl<'a> Secrets<'a> {
    pub(crate) fn new(folder: &'a Path) -> Self {
        Self { folder, spellings: Vec::new() }
    }

    pub(crate) fn read(&mut self, secret: &Secret) -> Result<String, AttachmentError> {
        let value = secret.resolve(self.folder).map_err(AttachmentError::failed)?;
        self.hide(&value);
        Ok(value)
    }

    pub(crate) fn hide(&mut self, value: &str) {
        // A header such as `Basic abc` may come back without its scheme.
        for part in std::iter::once(value).chain(value.split_once(' ').map(|(_, rest)| rest)) {
            let quoted = serde_json::Value::from(part).to_string();
            let escaped = &quoted[1..quoted.len() - 1];
            self.spellings.extend([
                part.into(),
                escaped.into(),
                escaped.replace('/', "\\/"),
                percent_encoded(part),
            ]);
        }
        self.spellings.retain(|spelling| !spelling.is_empty());
        self.spellings.sort_by_key(|spelling| std::cmp::Reverse(spelling.len()));
        self.spellings.dedup();
    }

    pub(crate) fn setting(&mut self, setting: &Setting) -> Result<String, AttachmentError> {
        match setting {
            Setting::Plain(text) => Ok(text.clone()),
            Setting::Secret(secret) => self.read(secret),
        }
    }

    pub(crate) fn mask(&self, text: &str) -> String {
        self.spellings.iter().fold(text.into(), |text: String, spelling| text.replace(spelling, "***"))
    }

    pub(super) fn mask_error(&self, error: AttachmentError) -> AttachmentError {
        AttachmentError::new(error.kind(), self.mask(error.message()))
    }
}
