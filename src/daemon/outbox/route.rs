//! One attempt to deliver: a webhook, or lines in a file. No reason that it gives holds a secret or a URL.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom, Write};
use std::path::Path;
use std::time::Duration;

use base64::Engine as _;
use base64::engine::general_purpose::STANDARD;
use reqwest::blocking::{Client, Response};
use reqwest::header::{CONTENT_TYPE, HeaderValue, RETRY_AFTER};
use ring::hmac;

use super::Letter;
use crate::config::{Config, Route, Setting};
use crate::engine::Message;
use crate::syntax::json::value::json_of_term;
use crate::term::Timestamp;

pub(super) struct Refused {
    pub reason: String,
    pub retry_after: Duration,
    /// Trying again would not help.
    pub is_final: bool,
}

impl Refused {
    pub(super) fn for_good(reason: String) -> Self {
        Self { is_final: true, ..reason.into() }
    }
}

impl From<String> for Refused {
    fn from(reason: String) -> Self {
        Self { reason, retry_after: Duration::ZERO, is_final: false }
    }
}

fn value(setting: &Setting, folder: &Path) -> Result<String, String> {
    match setting {
        Setting::Plain(text) => Ok(text.clone()),
        Setting::Secret(secret) => secret.resolve(folder),
    }
}

/// Finds a secret that is missing now, and not when the first message is due.
pub(in crate::daemon) fn check_secrets(config: &Config) -> Result<(), String> {
    config.routes.iter().try_for_each(|(name, Route(route))| {
        let settings =
            route.url.iter().chain(route.headers.values()).map(|setting| value(setting, &config.folder));
        let mut all = settings.chain(route.secret.iter().map(|secret| secret.resolve(&config.folder)));
        all.try_for_each(|resolved| {
            resolved.map(drop).map_err(|why| format!("the route {name} cannot be used: {why}"))
        })
    })
}

fn body(letter: &Letter, key: &str, is_raw: bool) -> String {
    let Message { to, content } = Message::of(&letter.message);
    if is_raw {
        return json_of_term(&content);
    }
    let [id, to, message, time] =
        [key.to_owned(), to.to_string(), content.to_string(), letter.time.as_date().to_string()]
            .map(serde_json::Value::String);
    let is_data = crate::syntax::json::value::members(&content).is_some();
    let data = if is_data { format!(r#","data":{}"#, json_of_term(&content)) } else { String::new() };
    format!(r#"{{"id":{id},"to":{to},"message":{message},"time":{time}{data}}}"#)
}

/// As Standard Webhooks has it. A secret in that scheme's own form is decoded first.
fn signature(secret: &str, key: &str, seconds: i64, body: &str) -> String {
    let decoded = secret.strip_prefix("whsec_").and_then(|encoded| STANDARD.decode(encoded).ok());
    let signer = hmac::Key::new(hmac::HMAC_SHA256, decoded.as_deref().unwrap_or(secret.as_bytes()));
    format!("v1,{}", STANDARD.encode(hmac::sign(&signer, format!("{key}.{seconds}.{body}").as_bytes())))
}

fn retry_after(response: &Response, now: Timestamp) -> Option<Duration> {
    let text = response.headers().get(RETRY_AFTER)?.to_str().ok()?.trim();
    text.parse().map(Duration::from_secs).ok().or_else(|| {
        let time = jiff::fmt::rfc2822::DateTimeParser::new().parse_timestamp(text).ok()?;
        Some(Timestamp::from_micros(time.as_microsecond()).since(now)?.to_duration())
    })
}

fn append(path: &Path, lines: &str) -> std::io::Result<()> {
    let mut file = File::options().create(true).read(true).append(true).open(path)?;
    let is_regular = file.metadata()?.is_file();
    // A crash may have left half a line.
    let mut last = [b'\n'];
    if is_regular && file.seek(SeekFrom::End(-1)).is_ok() {
        file.read_exact(&mut last)?;
    }
    file.write_all([if last == [b'\n'] { "" } else { "\n" }, lines].concat().as_bytes())?;
    if is_regular { file.sync_data() } else { Ok(()) }
}

fn client() -> reqwest::Result<Client> {
    #[allow(deprecated, reason = "ring lacks post-quantum key exchange, but is far lighter to build")]
    let _ = rustls::crypto::ring::default_provider().install_default();
    let builder = || {
        Client::builder()
            .user_agent(concat!("eca/", env!("CARGO_PKG_VERSION")))
            .redirect(reqwest::redirect::Policy::none())
            .no_proxy()
    };
    builder().build().or_else(|_| builder().tls_certs_only([]).build())
}

#[derive(Default)]
pub(super) struct Sender(Option<Client>);

impl Sender {
    pub(super) fn send(
        &mut self,
        Route(route): &Route,
        folder: &Path,
        store: &str,
        letters: &[Letter],
        now: Timestamp,
    ) -> Result<(), Refused> {
        let key = |letter: &Letter| format!("{store}-{}", letter.id);
        let (Some(url), [letter]) = (&route.url, letters) else {
            let lines: String =
                letters.iter().map(|letter| body(letter, &key(letter), route.raw) + "\n").collect();
            let path = folder.join(route.file.as_deref().unwrap_or(Path::new("")));
            return append(&path, &lines)
                .map_err(|error| format!("cannot write {}: {error}", path.display()).into());
        };
        let client = match &self.0 {
            Some(client) => client,
            None => {
                self.0.insert(client().map_err(|error| format!("cannot start the HTTP client: {error}"))?)
            }
        };
        let (key, seconds) = (key(letter), now.micros().div_euclid(1_000_000));
        let body = body(letter, &key, route.raw);
        let mut request =
            client.post(value(url, folder)?).timeout(route.timeout).header(CONTENT_TYPE, "application/json");
        request = request
            .header("Idempotency-Key", &key)
            .header("webhook-id", &key)
            .header("webhook-timestamp", seconds);
        if let Some(secret) = &route.secret {
            request = request
                .header("webhook-signature", signature(&secret.resolve(folder)?, &key, seconds, &body));
        }
        for (name, setting) in &route.headers {
            let value = HeaderValue::try_from(value(setting, folder)?)
                .map_err(|_| format!("the header {name} holds a character that HTTP forbids"))?;
            request = request.header(name, value);
        }
        let response = request.body(body).send().map_err(|error| {
            let (is_timeout, error) = (error.is_timeout(), error.without_url());
            let cause =
                std::iter::successors(Some(&error as &dyn std::error::Error), |it| it.source()).last();
            if is_timeout {
                format!("no answer in {:?}", route.timeout)
            } else {
                cause.map(ToString::to_string).unwrap_or_default()
            }
        })?;
        let (status, retry_after) = (response.status(), retry_after(&response, now).unwrap_or_default());
        // A short reply is read to its end, so that the connection can be used again.
        _ = std::io::copy(&mut response.take(1 << 16), &mut std::io::sink());
        if status.is_success() {
            return Ok(());
        }
        let is_final = !status.is_server_error() && !matches!(status.as_u16(), 408 | 409 | 425 | 429);
        Err(Refused { reason: format!("the receiver answered {status}"), retry_after, is_final })
    }
}
