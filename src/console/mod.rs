//! The console: one self-contained page, which a daemon serves and a report carries its data in.

mod chart;
mod data;

use std::sync::LazyLock;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use ring::digest::{SHA256, digest};

pub(crate) use chart::Chart;
pub(crate) use data::{firing, rule};

const STYLE: &str = include_str!("style.css");
const SCRIPT: &str = concat!(
    "\"use strict\";\n",
    include_str!("common.js"),
    include_str!("daemon.js"),
    include_str!("rules.js"),
    include_str!("firings.js"),
    include_str!("lanes.js"),
    include_str!("timeline.js"),
    include_str!("forms.js"),
    include_str!("main.js"),
);

/// Lets the page run only its own script, and reach only its own daemon.
pub(crate) static POLICY: LazyLock<String> = LazyLock::new(|| {
    // A browser hashes the text after it has made all line ends alike.
    let [script, style] =
        [SCRIPT, STYLE].map(|text| STANDARD.encode(digest(&SHA256, text.replace("\r\n", "\n").as_bytes())));
    format!(
        "default-src 'none'; script-src 'sha256-{script}'; style-src 'sha256-{style}'; connect-src 'self'; \
         img-src data:; base-uri 'none'; form-action 'none'"
    )
});

/// The page with the data of a `report`, or without for a daemon.
pub(crate) fn page(report: Option<&serde_json::Value>) -> String {
    // Without a `<`, no text in the data can end its element.
    let data = report.map(|report| report.to_string().replace('<', "\\u003c")).unwrap_or_default();
    format!(
        "<!doctype html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n\
         <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
         <meta http-equiv=\"Content-Security-Policy\" content=\"{policy}\">\n\
         <title>eca</title>\n<link rel=\"icon\" href=\"data:,\">\n<style>{STYLE}</style>\n{body}\
         <script id=\"report\" type=\"application/json\">{data}</script>\n<script>{SCRIPT}</script>\n</html>\n",
        policy = *POLICY,
        body = include_str!("page.html"),
    )
}
