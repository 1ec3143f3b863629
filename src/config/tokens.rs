//! `[tokens.NAME]`: who may use the daemon's API, and for what.

use std::fmt;

use ring::digest::{Digest, SHA256, digest};
use serde::Deserialize;
use subtle::ConstantTimeEq;

use super::{Config, Secret};

/// It holds one `admin` token.
pub(crate) const TOKEN_VARIABLE: &str = "ECA_TOKEN";

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Token {
    pub secret: Secret,
    pub scopes: Vec<Scope>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Scope {
    Read,
    Events,
    /// Includes the others.
    Admin,
}

impl Scope {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Read => "read",
            Self::Events => "events",
            Self::Admin => "admin",
        }
    }
}

/// The tokens in force. Only their digests are kept.
#[derive(Clone, Default)]
pub(crate) struct Keys(Vec<(Digest, Vec<Scope>)>);

impl fmt::Debug for Keys {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} keys", self.0.len())
    }
}

impl Keys {
    /// Reads the secrets of `config`'s tokens, and the one in the environment.
    pub(crate) fn read(config: &Config) -> Result<Self, String> {
        let from_environment = std::env::var_os(TOKEN_VARIABLE)
            .map(|_| Token { secret: Secret::Env(TOKEN_VARIABLE.into()), scopes: vec![Scope::Admin] });
        let key = |token: &Token| {
            let secret = token.secret.resolve(&config.folder)?;
            match secret.trim() {
                "" => Err("the secret of a token is blank".to_owned()),
                secret => Ok((digest(&SHA256, secret.as_bytes()), token.scopes.clone())),
            }
        };
        config.tokens.values().chain(&from_environment).map(key).collect::<Result<_, _>>().map(Self)
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Whether `token` has `scope`, or `None` if it is unknown.
    pub(crate) fn grants(&self, token: &[u8], scope: Scope) -> Option<bool> {
        let given = digest(&SHA256, token);
        let same = self.0.iter().filter(|(known, _)| known.as_ref().ct_eq(given.as_ref()).into());
        same.map(|(_, scopes)| scopes.contains(&scope) || scopes.contains(&Scope::Admin)).max()
    }
}
