//! A headless Chromium, driven through chromedriver.

use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use base64::Engine;
use reqwest::Method;
use serde_json::{Value, json};

pub const ENTER: &str = "\u{E007}";
pub const ESCAPE: &str = "\u{E00C}";
pub const DOWN: &str = "\u{E015}";
pub const END: &str = "\u{E010}";

pub struct Browser {
    driver: Child,
    client: reqwest::blocking::Client,
    session: String,
}

impl Browser {
    pub fn open(url: &str) -> Self {
        #[allow(deprecated, reason = "it is the provider that the binary uses")]
        let _ = rustls::crypto::ring::default_provider().install_default();
        let mut driver = Command::new("chromedriver").arg("--port=0").stdout(Stdio::piped()).spawn().unwrap();
        let mut lines = BufReader::new(driver.stdout.take().unwrap()).lines().map_while(Result::ok);
        let port =
            lines.find_map(|it| Some(it.split_once("successfully on port ")?.1.replace('.', ""))).unwrap();
        std::thread::spawn(move || lines.for_each(drop));
        let client =
            reqwest::blocking::Client::builder().no_proxy().timeout(Duration::from_secs(120)).build();
        let mut browser =
            Self { driver, client: client.unwrap(), session: format!("http://127.0.0.1:{port}/session") };
        let flags = [
            "--headless",
            // CI runs as root, where the sandbox refuses to start.
            "--no-sandbox",
            "--disable-dev-shm-usage",
            "--disable-gpu",
            "--no-proxy-server",
            "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
            "--window-size=1280,860",
        ];
        let wanted =
            json!({ "goog:chromeOptions": { "args": flags }, "goog:loggingPrefs": { "browser": "ALL" } });
        let made =
            browser.call(Method::POST, "", json!({ "capabilities": { "alwaysMatch": wanted } })).unwrap();
        browser.session += &format!("/{}", made["sessionId"].as_str().unwrap());
        browser.go(url);
        browser
    }

    fn call(&self, method: Method, path: &str, body: Value) -> Result<Value, String> {
        let request = self.client.request(method, format!("{}{path}", self.session));
        let request = if body.is_null() { request } else { request.body(body.to_string()) };
        let text = request.send().and_then(|it| it.text()).map_err(|error| error.to_string())?;
        let value = serde_json::from_str::<Value>(&text).map_err(|_| text.clone())?["value"].take();
        if value["error"].is_string() { Err(text) } else { Ok(value) }
    }

    pub fn go(&self, url: &str) {
        self.call(Method::POST, "/url", json!({ "url": url })).unwrap();
    }

    pub fn run(&self, script: &str) -> Value {
        self.call(Method::POST, "/execute/sync", json!({ "script": script, "args": [] })).unwrap()
    }

    /// Tries `step` until it succeeds, since the page redraws as news comes in.
    #[track_caller]
    fn patiently<T>(&self, mut step: impl FnMut() -> Result<T, String>) -> T {
        let until = Instant::now() + Duration::from_secs(40);
        let mut outcome = step();
        while outcome.is_err() && Instant::now() < until {
            std::thread::sleep(Duration::from_millis(50));
            outcome = step();
        }
        outcome
            .map_err(|why| format!("{why}; the page says {}", self.run("return document.body.innerText")))
            .unwrap()
    }

    /// The path of the first element that fits `selector` and shows `text`.
    fn find(&self, selector: &str, text: &str) -> Result<String, String> {
        let script = "return [...document.querySelectorAll(arguments[0])].find((it) => it.innerText.includes(arguments[1]))";
        let found =
            self.call(Method::POST, "/execute/sync", json!({ "script": script, "args": [selector, text] }))?;
        let id = found.as_object().and_then(|it| it.values().next()?.as_str());
        id.map(|id| format!("/element/{id}")).ok_or(format!("no {selector} shows {text:?}"))
    }

    #[track_caller]
    pub fn sees(&self, selector: &str, texts: &[&str]) {
        for text in texts {
            self.patiently(|| self.find(selector, text));
        }
    }

    #[track_caller]
    pub fn click(&self, selector: &str, text: &str) {
        self.patiently(|| self.call(Method::POST, &(self.find(selector, text)? + "/click"), json!({})));
    }

    /// Replaces the text of a field.
    #[track_caller]
    pub fn fill(&self, selector: &str, keys: &str) {
        let field = self.patiently(|| self.find(selector, ""));
        self.call(Method::POST, &format!("{field}/clear"), json!({})).unwrap();
        self.call(Method::POST, &format!("{field}/value"), json!({ "text": keys })).unwrap();
    }

    /// Presses keys wherever the focus is.
    pub fn press(&self, keys: &str) {
        let strokes = keys
            .chars()
            .flat_map(|key| ["keyDown", "keyUp"].map(|kind| json!({ "type": kind, "value": key })));
        let keyboard = json!({ "type": "key", "id": "keyboard", "actions": Value::from_iter(strokes) });
        self.call(Method::POST, "/actions", json!({ "actions": [keyboard] })).unwrap();
    }

    /// Saves a picture in the folder `ECA_SCREENSHOTS`, if that is set.
    pub fn photograph(&self, name: &str) {
        if let Ok(folder) = std::env::var("ECA_SCREENSHOTS") {
            let picture = self.call(Method::GET, "/screenshot", Value::Null).unwrap();
            let bytes = base64::prelude::BASE64_STANDARD.decode(picture.as_str().unwrap()).unwrap();
            std::fs::write(format!("{folder}/{name}.png"), bytes).unwrap();
        }
    }

    /// No script has thrown, and the page's policy has refused nothing.
    #[track_caller]
    pub fn has_no_complaint(&self) {
        let log = self.call(Method::POST, "/se/log", json!({ "type": "browser" })).unwrap();
        let is_fault = |entry: &&Value| entry["level"] == "SEVERE" && entry["source"] != "network";
        assert_eq!(Vec::from_iter(log.as_array().unwrap().iter().filter(is_fault)), Vec::<&Value>::new());
    }
}

impl Drop for Browser {
    fn drop(&mut self) {
        _ = self.call(Method::DELETE, "", Value::Null);
        _ = self.driver.kill();
        _ = self.driver.wait();
    }
}
