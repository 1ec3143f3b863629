//! From `eca.toml` to attachments and permissions. Nothing is opened or reached until a rule calls.

use super::registry::Traits;
use super::{Attachments, Permissions, http, program, sql};
use crate::config::{Binding, Body, Config, Template};
use crate::diagnostic::Diagnostic;

impl Attachments {
    /// The built-in attachments, and those that `config` binds.
    pub(crate) fn configured(config: &Config) -> Self {
        let mut attachments = Self::standard();
        for (name, binding) in &config.attachments {
            let traits = Traits { arity: least_arity(binding)..=usize::MAX, may_block: true };
            let (binding, folder) = (binding.clone(), config.folder.clone());
            attachments.insert(&name.class, &name.method, traits, move |call| match &binding {
                Binding::Http(binding) => http::call_bound(binding, &folder, call),
                Binding::Sql { database, statement } => sql::call_bound(database.get_ref(), statement, call),
                Binding::Program(binding) => program::call_bound(binding, &folder, call),
            });
        }
        attachments
    }
}

/// A method may be given arguments that its binding has no use for. Only the database knows what a statement needs.
fn least_arity(binding: &Binding) -> usize {
    match binding {
        Binding::Http(http) => http.url.arity().max(http.body.as_ref().map_or(0, Body::arity)),
        Binding::Sql { .. } => 0,
        Binding::Program(program) => {
            program.arguments.iter().chain(&program.input).map(Template::arity).max().unwrap_or(0)
        }
    }
}

impl Permissions {
    /// What `config` grants.
    pub(crate) fn configured(config: &Config) -> Result<Self, Diagnostic> {
        let mut permissions = Self::default();
        for host in &config.allow.net {
            let message = "expected HOST, HOST:PORT or *.DOMAIN, with no scheme or path";
            permissions
                .allow_net_host(host.get_ref())
                .map_err(|_| config.fault(host.span().start, message))?;
        }
        config.allow.run.iter().for_each(|name| permissions.allow_run(name, &config.folder));
        for (name, settings) in &config.databases {
            permissions
                .databases
                .insert(name.clone(), sql::Database::new(settings.clone(), config.folder.clone()).into());
        }
        for binding in config.attachments.values() {
            if let Binding::Sql { database, .. } = binding
                && !config.databases.contains_key(database.get_ref())
            {
                return Err(config.fault(database.span().start, "no table under [databases] has this name"));
            }
        }
        Ok(permissions)
    }
}
