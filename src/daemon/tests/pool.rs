//! The pool. Attachments meet at barriers and channels, so no test depends on how fast anything is.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Barrier, mpsc};
use std::time::Duration;

use parking_lot::Mutex;

use super::{FOREVER, Running, Site};
use crate::daemon::schedule;
use crate::{Options, Outcome, Term};

fn start(rules: &str, threads: usize, configure: impl FnOnce(&mut Options)) -> Running {
    let mut site = Site::new(rules);
    (site.threads, site.is_real_time) = (threads, true);
    configure(&mut site.options);
    site.start()
}

#[test]
fn two_slow_rules_overlap() {
    let rules = "eca(occurs(go, _), _, (test.meet(), sendMessage(log, one))).
                 eca(occurs(go, _), _, (test.meet(), sendMessage(log, two))).";
    let barrier = Barrier::new(2);
    let running = start(rules, 2, |options| {
        options.attachments.register("test", "meet", move |_| Ok((barrier.wait(), Outcome::True).1));
    });
    running.send("go");
    let mut sent = [running.next(), running.next()];
    sent.sort();
    assert_eq!(sent, ["log <- one", "log <- two"]);
}

#[test]
fn a_hung_rule_is_timed_out_and_undone_while_others_fire() {
    for hang in ["test.hang()", "test.begin(), repeat, fail"] {
        let rules = format!(
            "hung: eca(_, occurs(hang, _), _, (add(x, half_done), {hang}), _, sendMessage(log, gave_up)).
             eca(occurs(ping(N), _), not(half_done), sendMessage(log, pong(N)))."
        );
        let ((began, has_begun), (_hold, held)) = (mpsc::channel(), mpsc::channel::<()>());
        let (held, began_too) = (Mutex::new(held), began.clone());
        let running = start(&rules, 2, |options| {
            options.firing_timeout = Some(Duration::from_secs(3));
            options.attachments.register("test", "begin", move |_| Ok(began_too.send(()).is_ok().into()));
            options.attachments.register("test", "hang", move |_| {
                Ok((began.send(()).is_ok() && held.lock().recv().is_ok()).into())
            });
        });
        running.send("hang");
        has_begun.recv_timeout(FOREVER).unwrap();
        running.send("ping(1)");
        assert_eq!(running.next(), "log <- pong(1)");
        // Which built-in the message goes on to name depends on where the loop was.
        let problem = running.next();
        assert!(
            problem.starts_with("the action of rule hung was undone: the time limit ran out"),
            "{problem}"
        );
        assert_eq!(running.next(), "log <- gave_up");
        running.send("ping(2)");
        assert_eq!(running.next(), "log <- pong(2)");
    }
}

#[test]
fn a_conflict_is_retried_without_calling_an_attachment_twice() {
    let rules = "count(0).
        bump(Who) :- count(N), test.meet(Who), retract(count(N)), M is N + 1, assertz(count(M)), sendMessage(log, M).
        eca(occurs(go, _), _, bump(a)).
        eca(occurs(go, _), _, bump(b)).";
    let (barrier, calls) = (Barrier::new(2), Arc::new(AtomicUsize::new(0)));
    let counted = Arc::clone(&calls);
    let running = start(rules, 2, |options| {
        options.attachments.register("test", "meet", move |_| {
            if counted.fetch_add(1, Ordering::Relaxed) < 2 {
                barrier.wait();
            }
            Ok(Outcome::True)
        });
    });
    running.send("go");
    assert_eq!([running.next(), running.next()], ["log <- 1", "log <- 2"]);
    assert_eq!((running.daemon.pool.counters().conflicts, calls.load(Ordering::Relaxed)), (1, 2));
}

#[test]
fn concurrent_transfers_conserve_the_total_and_never_overdraw() {
    const TELLERS: u64 = 6;
    const TRANSFERS: u64 = 600;
    let mut rules = String::from(
        "balance(0, 100). balance(1, 100). balance(2, 100). balance(3, 100).
         integrity(not(overdrawn)).
         overdrawn :- balance(_, B), B < 0.
         change(Account, N) :- retract(balance(Account, B)), New is B + N, assertz(balance(Account, New)).
         audit(Outcome) :- findall(B, balance(_, B), Bs), sendMessage(Outcome, Bs).",
    );
    for teller in 0..TELLERS {
        rules += &format!(
            "\neca(_, occurs(transfer({teller}, From, To, N), _), _,
                 (change(From, -N), test.dawdle(), change(To, N), audit(paid)), _, audit(refused))."
        );
    }
    let running = start(&rules, 4, |options| {
        options
            .attachments
            .register("test", "dawdle", |_| Ok((std::thread::sleep(2 * schedule::SLOW), Outcome::True).1));
    });
    let mut seed = 42_u64;
    let mut below = |bound: u64| {
        seed = seed.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        (seed >> 33) % bound
    };
    for _ in 0..TRANSFERS {
        running.send(&format!(
            "transfer({}, {}, {}, {})",
            below(TELLERS),
            below(4),
            below(4),
            1 + below(120)
        ));
    }
    let mut paid = 0;
    for _ in 0..TRANSFERS {
        let line = running.next();
        let (outcome, balances) = line.split_once(" <- ").unwrap();
        let balances: Vec<i64> =
            balances.parse::<Term>().unwrap().as_list().unwrap().iter().flat_map(Term::as_int).collect();
        assert!(
            balances.len() == 4 && balances.iter().sum::<i64>() == 400 && balances.iter().all(|&b| b >= 0),
            "{line}"
        );
        paid += u64::from(outcome == "paid");
    }
    assert!(0 < paid && paid < TRANSFERS, "{paid} were paid");
    assert!(running.daemon.pool.counters().conflicts > 0, "nothing ran concurrently");
    assert_eq!(running.daemon.stop(FOREVER), 0);
}

#[test]
fn a_runaway_chain_is_stopped_and_the_daemon_goes_on() {
    let rules = "echo: eca(occurs(n(N), _), M is N + 1, emit(n(M))). eca(occurs(ping, _), _, sendMessage(log, pong)).";
    let running = start(rules, 2, |options| options.chain_budget = 100);
    running.send("n(0)");
    assert_eq!(running.next(), "stopped a chain of 100 firings that keep waking each other: echo");
    running.send("ping");
    assert_eq!(running.next(), "log <- pong");
}
