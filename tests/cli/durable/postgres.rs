//! The state in PostgreSQL: the guarantees of a folder, and daemons that take turns.

use std::sync::Arc;

use super::shorthand::{RUN, folder_with, start};
use super::store::{assert_goes_on, assert_refused, kept_state};
use crate::common::Folder;
use crate::common::daemon::{Daemon, eventually, try_ask};
use crate::common::postgres::Postgres;

const COUNTING: &str = "eca(occurs(order(K), _), _, assertz(seen(K))).";

fn url(server: &Postgres, lease: &str) -> String {
    let (address, roots) =
        (server.url().replace('@', &format!(":{}@", Postgres::PASSWORD)), server.certificate());
    format!("{address}?lease={lease}&sslmode=verify-full&sslrootcert={}", roots.display())
}

fn standby(folder: &Arc<Folder>, url: &str) -> Daemon {
    let command = folder.command(&[&RUN[..], &["--state", url]].concat());
    Daemon::announcing(Arc::clone(folder), command, "standing by on")
}

fn status(daemon: &Daemon, route: &str) -> u16 {
    daemon.ask(&format!("GET {route}"), &[], "").status
}

#[test]
#[ignore = "needs PostgreSQL"]
fn kills_lose_nothing_and_repeat_nothing_in_postgres() {
    let server = Postgres::start();
    // The lease must outlast a busy machine's pauses, and each kill waits for it.
    super::crashes::kill_under_load(12, &["--state", &url(&server, "1s")]);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn an_export_from_a_folder_carries_on_in_postgres() {
    let (server, folder) = (Postgres::start(), kept_state());
    let (url, text) = (url(&server, "30s"), folder.eca(&["export"]).success());
    assert_refused(&folder, &["export", "--state", &url], "there is none");
    folder.eca_with_input(&["import", "-", "--state", &url], &text).success();
    assert_eq!(folder.eca(&["export", "--state", &url]).success(), text);
    assert_goes_on(&folder, &url);

    let wrong = url.replace(Postgres::PASSWORD, "wrong-marker");
    for (url, why) in
        [(&*wrong, "password authentication failed"), ("postgres://eca:marker@[/x", "not a URL like")]
    {
        let run = folder.eca(&[&RUN[..], &["--state", url]].concat());
        assert!(run.code == 2 && run.stderr.contains(why) && !run.stderr.contains("marker"), "{run:?}");
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_standby_on_postgres_takes_over_and_the_paused_owner_cannot_commit() {
    let (server, folder) = (Postgres::start(), folder_with(&[("kb.eca", COUNTING)]));
    let url = url(&server, "3s");
    let mut first = start(&folder, &["--state", &url]);
    first.send_terms(&["order(1)"]);
    let mut second = standby(&folder, &url);
    assert_eq!(
        [status(&second, "/healthz"), status(&second, "/readyz"), status(&second, "/v1/rules")],
        [200, 503, 503]
    );
    folder.write("state.eca", folder.eca(&["export", "--state", &url]).success());
    assert_refused(&folder, &["import", "state.eca", "--state", &url], "another daemon is running on it");

    first.signal("STOP");
    second.logged("listening on");
    second.send_terms(&["order(2)"]);
    let address = first.address.clone();
    let late =
        std::thread::spawn(move || try_ask(&address, "POST /v1/events", &[], r#"{"event": "order(3)"}"#));
    first.signal("CONT");
    assert!(late.join().unwrap().ok().is_none_or(|response| response.status == 503));
    assert_eq!(first.child.wait().unwrap().code(), Some(2));
    first.logged("another daemon has taken over");

    let third = standby(&folder, &url);
    standby(&folder, &url).stop();
    second.stop();
    third.logged("listening on");
    assert_eq!(third.values("seen(X)"), ["1", "2"]);
    assert!(!(second.log.all().concat() + &third.last_words()).contains(Postgres::PASSWORD));
}

#[test]
#[ignore = "needs PostgreSQL"]
fn while_postgres_is_away_the_daemon_is_not_ready_and_then_it_carries_on() {
    let (server, folder) = (Postgres::start(), folder_with(&[("kb.eca", COUNTING)]));
    let url = url(&server, "4s");
    let mut daemon = start(&folder, &["--state", &url]);
    daemon.send_terms(&["order(1)"]);
    server.order("stop");
    eventually(|| status(&daemon, "/readyz") == 503);
    let post = |event: &str| daemon.ask("POST /v1/events", &[], &format!(r#"{{"event": "{event}"}}"#)).status;
    assert_eq!(post("order(2)"), 503);
    server.order("start");
    eventually(|| post("order(3)") == 202);
    daemon.stop();
    assert_eq!(start(&folder, &["--state", &url]).values("seen(X)"), ["1", "3"]);
}
