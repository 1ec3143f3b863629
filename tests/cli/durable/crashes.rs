//! SIGKILL at random moments under load.

use std::collections::{HashMap, HashSet};
use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use serde_json::{Value, json};

use super::receiver::{OK, Receiver};
use super::shorthand::{RUN, folder_with, start};
use crate::common::daemon::try_ask;

const CLIENTS: usize = 2;
/// How many batches a client sends to one daemon at most.
const BATCHES: usize = 10;
const BATCH: u64 = 4;

/// Every fifth payment is rolled back after it has sent its message. One rule consumes its events, and one does not.
const RULES: &str = "
    :- add(books, total(0)).
    count(N) :- retract(total(M)), N is M + 1, add(books, total(N)).
    eca(occurs(order(K, _), _), _, (consume(order(K, _)), assertz(ordered(K)), emit(pay(K)))).
    eca(_, occurs(pay(K), _), _, (count(N), assertz(paid(K, N)), sendMessage(hook, paid(K, N))), K mod 5 > 0,
        (assertz(refused(K)), sendMessage(file, K))).";

/// Sends batches until the daemon is gone. Gives those that were acknowledged, and the one that got no answer.
fn load(address: &str, batches: impl Iterator<Item = Range<u64>>) -> (Vec<u64>, Option<Range<u64>>) {
    // The padding makes the log long enough to be compacted.
    let (mut acknowledged, padding) = (Vec::new(), "x".repeat(2000));
    for batch in batches {
        let event = |key| json!({"event": format!("order({key}, p{key}{padding})"), "id": format!("k{key}")});
        match try_ask(
            address,
            "POST /v1/events",
            &[],
            &Value::from_iter(batch.clone().map(event)).to_string(),
        ) {
            Ok(response) if response.status == 202 => acknowledged.extend(batch),
            Err(_) => return (acknowledged, Some(batch)),
            Ok(other) => panic!("{other:?}"),
        }
    }
    (acknowledged, None)
}

#[test]
fn kills_lose_nothing_and_repeat_nothing() {
    kill_under_load(40, &[]);
}

/// `state` has the flags that name the store.
pub fn kill_under_load(kills: u64, state: &[&str]) {
    let receiver = Receiver::start(|_, _| OK);
    let config = format!(
        "routes.hook.url = '{}'\nroutes.file.file = 'refused.jsonl'\nlimits.journal = 10",
        receiver.url
    );
    let folder = folder_with(&[("kb.eca", RULES), ("eca.toml", &config)]);
    let start = |more: &[&str]| start(&folder, &[more, state].concat());
    let (mut seed, next) = (6_u64, AtomicU64::new(0));
    let mut below = |bound: u64| {
        seed = seed.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        (seed >> 33) % bound
    };
    let fresh = || {
        let first = next.fetch_add(BATCH, Ordering::Relaxed);
        first..first + BATCH
    };
    let (mut acknowledged, mut to_repeat, mut abandoned) = (Vec::new(), Vec::new(), Vec::new());
    let mut unanswered_count = 0;
    for kill in 0..kills {
        if kill % 4 == 0 {
            let mut starting = folder.command(&[&RUN, state].concat()).spawn().unwrap();
            std::thread::sleep(Duration::from_micros(below(30_000)));
            starting.kill().unwrap();
            starting.wait().unwrap();
        }
        let daemon = start(&["--quiet"]);
        let (address, lifetime) = (daemon.address.clone(), Duration::from_micros(below(80_000)));
        std::thread::scope(|scope| {
            let clients = [(); CLIENTS].map(|()| {
                let batches = to_repeat.pop().into_iter().chain(std::iter::repeat_with(fresh)).take(BATCHES);
                scope.spawn(|| load(&address, batches))
            });
            std::thread::sleep(lifetime);
            drop(daemon);
            for (keys, unanswered) in clients.map(|client| client.join().unwrap()) {
                acknowledged.extend(keys);
                unanswered_count += unanswered.iter().count();
                if below(2) == 0 { &mut to_repeat } else { &mut abandoned }.extend(unanswered);
            }
        });
    }
    let daemon = start(&["--quiet", "--grace", "60s"]);
    acknowledged.extend(load(&daemon.address, to_repeat.into_iter().chain([fresh()])).0);
    assert!(daemon.last_words().contains("unfinished: 0"));

    let daemon = start(&[]);
    let keys = |goal: &str| -> Vec<u64> {
        serde_json::from_str(&daemon.values(&format!("findall(_K, {goal}, _L), msort(_L, X)"))[0]).unwrap()
    };
    // A batch without an answer may have been taken, but then whole.
    let ordered = keys("ordered(_K)");
    let taken = abandoned.iter().filter(|batch| ordered.contains(&batch.start)).cloned().flatten();
    let mut expected: Vec<u64> = acknowledged.into_iter().chain(taken).collect();
    expected.sort_unstable();
    assert_eq!(ordered, expected);
    assert!(unanswered_count > 0, "no kill met a request");
    let (paid, refused): (Vec<u64>, Vec<u64>) = expected.iter().partition(|&key| key % 5 > 0);
    assert_eq!((&keys("paid(_K, _)"), &keys("refused(_K)")), (&paid, &refused));
    assert_eq!(keys("total(_K)"), [paid.len() as u64]);

    // A message may come again, with its key. Without those, they are the committed ones in their order.
    let (mut bodies, mut received) = (HashMap::new(), Vec::new());
    for hook in receiver.hooks() {
        match bodies.insert(hook.key().to_owned(), hook.body.clone()) {
            Some(earlier) => assert_eq!(earlier, hook.body),
            None => received.push(hook.message()),
        }
    }
    assert_eq!(received, daemon.values("paid(_K, _N), X = paid(_K, _N)"));
    let (file, mut ids) = (folder.read("refused.jsonl"), HashSet::new());
    let lines = file.lines().filter_map(|line| serde_json::from_str::<Value>(line).ok());
    let written = lines.filter(|line| ids.insert(line["id"].to_string()));
    assert_eq!(Vec::from_iter(written.map(|line| line["message"].clone())), daemon.values("refused(X)"));
}
