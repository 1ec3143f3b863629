//! The pages, in Chromium. These need `chromedriver`.

use std::net::TcpListener;

use super::browser::{Browser, DOWN, END, ENTER, ESCAPE};
use super::{SHOP, events};
use crate::common::Folder;
use crate::common::daemon::Daemon;

const MARKUP: &str = "</script><img src=x onerror=document.title=1><b>";

fn console_of(daemon: &Daemon) -> Browser {
    Browser::open(&format!("http://{}/", daemon.address))
}

fn send(browser: &Browser, event: &str) {
    browser.click("nav a", "Send an event");
    browser.fill("#event", &format!("{event}{ENTER}"));
    browser.sees("#result", &[&format!("{event} was accepted")]);
}

#[test]
#[ignore = "needs chromedriver"]
fn an_outage_is_sent_fires_and_escalates_on_the_timeline() {
    let quick = ":- add(\"sla.eca\"). :- remove(services). :- remove(terms).
        service(shop, fail). timeToRepair(2). maxTimeToRepair(4).";
    let folder =
        Folder::with(&[("sla.eca", include_str!("../../../samples/sla/sla.eca")), ("quick.eca", quick)]);
    let daemon = Daemon::start(folder, &["quick.eca", "--ephemeral", "--tick", "100ms"]);
    let browser = console_of(&daemon);
    browser.sees("#feed", &["No rule has fired yet"]);
    send(&browser, "outage(shop)");
    browser.photograph("send");

    browser.click("#result a", "See the firings");
    browser.click(".firing", "escalated(shop,3)");
    browser.sees(
        "#firing",
        &["Role = control_committee", "control_committee <- escalated(shop,3)", "holdsAt(level(S, N), _)"],
    );
    browser.sees("#firing", &["exceeded(shop), which initiated level(shop,3)"]);
    browser.photograph("firings");

    browser.click("#firing a", "on the timeline");
    browser.click("button", "Show all");
    browser.sees(".lane", &["outage", "level(shop,1)", "level(shop,2)", "level(shop,3)", "escalating"]);
    browser.photograph("timeline");
    browser.fill("input[type=search]", "level(shop,3)");
    browser.run("document.activeElement.blur()");
    browser.press(&format!("3{DOWN}"));
    browser.sees("#readout", &["level(shop,3) holds from"]);

    browser.press("2");
    browser.sees("tbody tr", &["sla.eca:", "sendMessage(Role, escalated(S, N))"]);
    browser.photograph("rules");
    browser.press("4");
    browser.fill("#goal", &format!("holdsAt(level(shop, N), _){ENTER}"));
    browser.sees("#result", &["N = 3", "exceeded(shop)"]);
    browser.photograph("query");
    browser.fill("#goal", &format!("holdsAt(level(shop{ENTER}"));
    browser.sees("#result [role=alert]", &["column"]);
    browser.has_no_complaint();
}

#[test]
#[ignore = "needs chromedriver"]
fn tokens_markup_dead_letters_and_a_lost_connection() {
    // It takes each request and never answers.
    let deaf = TcpListener::bind("127.0.0.1:0").unwrap();
    let config = format!(
        "[routes.bob]\nurl = 'http://{}/'\nattempts = 1\ntimeout = '100ms'",
        deaf.local_addr().unwrap()
    );
    let rules = format!("{SHOP}'{MARKUP}': eca(occurs(say(X), _), _, sendMessage(bob, X)).");
    let folder = Folder::with(&[("shop.eca", &rules), ("eca.toml", &config)]);
    let mut daemon =
        Daemon::start_with(folder, &["shop.eca", "--ephemeral"], &[("ECA_TOKEN", "a-long-enough-secret")]);
    let browser = console_of(&daemon);
    browser.sees("#notice", &["This daemon needs a token"]);
    browser.photograph("token");
    browser.press(&format!("guess{ENTER}"));
    browser.sees("#notice", &["That token is not known"]);
    browser.press(&format!("a-long-enough-secret{ENTER}"));
    browser.sees("#status", &["live"]);

    send(&browser, &format!("say('{MARKUP}')"));
    send(&browser, "order(bob,tea,20)");
    browser.click("#theme", "Dark");
    for (view, part) in
        [("Rules", "tbody"), ("Timeline", ".lane"), ("Dead letters", "tbody"), ("Firings", "#feed")]
    {
        browser.click("nav a", view);
        browser.sees(part, &[MARKUP]);
        assert_eq!(browser.run("return document.querySelectorAll('img, b').length"), 0);
        browser.photograph(&format!("dark-{view}"));
    }

    browser.sees(".firing", &["order(bob,tea,20)"]);
    browser.press(&format!("/{ESCAPE}1{ENTER}"));
    browser.sees("#firing", &["was rolled back", "+ owes(bob,20)", "shop.eca:2", "bob <- sorry"]);
    browser.photograph("dark-rollback");
    browser.press(DOWN);
    browser.sees("#firing h2", &[MARKUP]);

    send(&browser, "order(di,gin,1)");
    browser.click("nav a", "Firings");
    browser.click(".firing", "order(di,gin,1)");
    browser.click("#firing a", "Ask why the condition is false");
    browser.sees("#result", &["stock(gin,"]);

    browser.press(&format!("{ESCAPE}6"));
    browser.sees("main", &["could not be delivered: 2"]);
    browser.run("window.confirm = () => true");
    browser.click("button", "Drop all");
    browser.sees("main", &["There are no dead letters"]);

    daemon.stop();
    browser.sees("#notice", &["The connection to the daemon is lost"]);
    browser.photograph("offline");
    browser.has_no_complaint();
}

#[test]
#[ignore = "needs chromedriver"]
fn reports_open_from_a_file_even_with_100000_events_or_no_rule() {
    let mut terms = vec![
        "order(ann,tea,3)".to_owned(),
        "order(bob,tea,20)".into(),
        format!("say('{MARKUP}')"),
        "pay(ann)".into(),
    ];
    terms.extend((4..100_000).map(|number| format!("ping({number})")));
    let lines = events(&Vec::from_iter(terms.iter().map(String::as_str)));
    let rules = "eca(occurs(order(Who, _, _), _), _, sendMessage(Who, thanks)).";
    let folder = Folder::with(&[("shop.eca", rules), ("e.jsonl", &lines), ("empty.eca", "p.")]);
    folder.eca(&["replay", "shop.eca", "--events", "e.jsonl", "--report", "r.html"]).success();
    let browser = Browser::open(&format!("file://{}#timeline", folder.path("r.html").display()));
    browser.sees(".lane", &["100,000"]);
    assert!(browser.run("return document.querySelectorAll('main *').length").as_u64().unwrap() < 100);
    browser.photograph("large");
    browser.fill("input[type=search]", "ping");
    browser.run("document.getElementById('lanes').focus()");
    browser.press(&format!("{DOWN}{END}+++"));
    browser.sees("#readout", &["ping(99999) at 100000"]);
    browser.fill("input[type=search]", "say");
    browser.run("document.getElementById('lanes').focus()");
    browser.press(DOWN);
    browser.sees("#readout", &[MARKUP]);

    folder.eca(&["replay", "empty.eca", "--report", "empty.html"]).success();
    browser.go(&format!("file://{}", folder.path("empty.html").display()));
    browser.sees("main", &["This rule base has no ECA rules"]);
    browser.photograph("empty");
    browser.has_no_complaint();
}
