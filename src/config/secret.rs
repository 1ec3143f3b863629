//! Secrets are references. Their values are read when they are used, and are never logged or stored.

use std::path::{Path, PathBuf};

use serde::Deserialize;

/// `{ env = "NAME" }` or `{ file = "path" }`.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase", expecting = "a secret, as { env = \"NAME\" } or { file = \"path\" }")]
pub(crate) enum Secret {
    Env(String),
    File(PathBuf),
}

impl Secret {
    /// The value, without the line end that a file has. The error names the reference alone.
    pub(crate) fn resolve(&self, folder: &Path) -> Result<String, String> {
        let (value, source) = match self {
            Self::Env(name) => {
                (std::env::var(name).map_err(|_| "is not set".to_owned()), format!("the variable {name}"))
            }
            Self::File(path) => {
                let read = std::fs::read_to_string(folder.join(path));
                (
                    read.map_err(|error| format!("cannot be read: {error}")),
                    format!("the file {}", path.display()),
                )
            }
        };
        match value
            .as_deref()
            .map(|value| value.trim_start_matches('\u{feff}').trim_end_matches(['\r', '\n']))
        {
            Ok("") => Err(format!("{source}, which should hold a secret, is empty")),
            Ok(value) => Ok(value.to_owned()),
            Err(why) => Err(format!("{source}, which should hold a secret, {why}")),
        }
    }
}
