//! `eca.toml`: what the operator grants to rules, and how the daemon meets the outside world.

mod secret;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde::Deserialize;

pub(crate) use secret::Secret;

use crate::diagnostic::{Diagnostic, add_excerpts};
use crate::syntax::Source;
use crate::syntax::json::raw::Locator;

/// The name under which the file is looked for.
pub(crate) const FILE_NAME: &str = "eca.toml";

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Config {
    /// Relative paths in the file start here.
    #[serde(skip)]
    pub folder: PathBuf,
}

impl Config {
    /// Reads `given`, or else the `eca.toml` in the working directory. Without either, nothing is granted.
    pub(crate) fn find(given: Option<&Path>) -> Result<Self, crate::syntax::ReadError> {
        let path = given.unwrap_or(Path::new(FILE_NAME));
        if given.is_none() && !path.exists() {
            return Ok(Self::default());
        }
        let source = Source::open(path)?;
        let config = Self::parse(&source.name, &source.text)
            .map_err(|fault| crate::syntax::ReadError::Invalid(vec![fault]))?;
        Ok(Self { folder: path.parent().unwrap_or(Path::new("")).to_owned(), ..config })
    }

    pub(crate) fn parse(file: &Arc<str>, text: &str) -> Result<Self, Diagnostic> {
        toml::from_str(text).map_err(|error: toml::de::Error| {
            let at = Locator::new(text).position(error.span().map_or(0, |span| span.start));
            let mut fault = Diagnostic::error("bad-config", file, at, error.message());
            add_excerpts(std::slice::from_mut(&mut fault), text);
            fault
        })
    }
}
