//! Putting the rule files and the configuration in force: at the start, and again while running.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use parking_lot::{Mutex, MutexGuard};
use rustc_hash::FxHashMap;

use super::Pool;
use super::api::{Answerer, Refusal, Reloaded, acknowledge};
use super::books::Held;
use super::schedule::State;
use crate::config::Config;
use crate::diagnostic::Diagnostic;
use crate::engine::{Engine, Error, Ledger, Notice, Options};
use crate::kb::{Delta, Kb};
use crate::react::{Activity, RuleState};
use crate::syntax::ReadError;
use crate::term::Timestamp;

const GLANCE: Duration = Duration::from_millis(200);

/// What to run, as the operator's files have it now.
pub(crate) struct Plan {
    pub files: Vec<PathBuf>,
    pub config: Config,
    pub options: Options,
}

/// An error is the whole text to show.
pub(crate) type Planner = Box<dyn Fn() -> Result<Plan, String> + Send + Sync>;

/// A plan that has been loaded over a state, and is not yet in force.
pub(super) struct Staged {
    pub engine: Engine,
    pub config: Config,
    pub delta: Delta,
    pub ledger: Ledger,
}

fn failure(message: String) -> Error {
    Diagnostic::error("bad-config", &crate::config::FILE_NAME.into(), Default::default(), message).into()
}

/// What rules write, and what loading warns of, goes to `notices`.
pub(super) fn stage(
    plan: Plan,
    notices: &Arc<Mutex<Vec<Notice>>>,
    now: Timestamp,
    kb: Kb,
    ledger: &Ledger,
    rules: FxHashMap<i64, RuleState>,
) -> Result<Staged, Error> {
    let (Plan { files, config, mut options }, notices) = (plan, Arc::clone(notices));
    super::outbox::check_secrets(&config).map_err(failure)?;
    (options.start, options.describes_firings) = (now, true);
    options.observe(move |notice| notices.lock().push(notice));
    let mut engine = Engine::new(options);
    let (delta, ledger) = engine.stage(kb, ledger, rules, &files)?;
    Ok(Staged { engine, config, delta, ledger })
}

/// Waits for the running firings, and then swaps everything or nothing. Events are still accepted meanwhile.
pub(super) fn reload(pool: &Pool, state: &mut MutexGuard<'_, State>, answerer: Answerer<Reloaded>) {
    state.is_reloading = true;
    pool.progress.wait_while(state, |state| !state.is_stopped && state.running.iter().any(Option::is_some));
    let (changed, gone) = state.reactor.changed_states(true);
    state.record(|out| {
        gone.into_iter().for_each(|key| out.rule_gone(key));
        changed.iter().for_each(|rule| out.rule(rule));
    });
    let rules = changed.into_iter().map(|rule| (rule.key, rule)).collect();
    let (kb, ledger, now) = (state.head.kb().clone(), state.books.ledger.clone(), state.clock(pool.now()));
    let staged = MutexGuard::unlocked(state, || {
        let plan = (pool.planner)().map_err(|text| failure(text.trim_start_matches("error: ").into()))?;
        if plan.files.iter().any(|file| file.as_os_str() == "-") {
            return Err(failure("rules that came from standard input cannot be read again".into()));
        }
        stage(plan, &pool.notices, now, kb, &ledger, rules)
    });
    state.is_reloading = false;
    pool.hold_notices(state);
    match staged {
        Ok(staged) if !state.is_stopped => {
            state.adopt(staged, now);
            state.counters.reloads += 1;
            let rules = state.reactor.rules();
            state.books.held.push(Held::Line(format!("reloaded. ECA rules: {rules}")));
            state.books.held.push(Held::Reply(acknowledge(answerer, Reloaded { rules })));
        }
        Ok(_) => {}
        Err(error) => {
            state.counters.failed_reloads += 1;
            state.books.held.push(Held::Line(format!(
                "{error}\nthe reload failed, and the rules that were running stay"
            )));
            _ = answerer.send(Err(Refusal::Invalid(first_fault(error))));
        }
    }
    pool.couriers.notify_all();
}

fn first_fault(error: Error) -> Diagnostic {
    let whole = Diagnostic::error("unreadable", &"reload".into(), Default::default(), error.to_string());
    match error {
        Error::Stopped(fault) => *fault,
        Error::Read(ReadError::Invalid(faults)) => {
            faults.into_iter().find(Diagnostic::is_error).unwrap_or(whole)
        }
        Error::Read(_) => whole,
    }
}

impl State {
    pub(super) fn adopt(&mut self, Staged { mut engine, config, delta, ledger }: Staged, now: Timestamp) {
        self.head.replace(engine.machine.replace_workspace(Default::default()).into());
        (self.shared, self.config, self.reactor, self.books.ledger) =
            (engine.shared, Arc::new(config), engine.reactor, ledger);
        self.slow_rules.clear();
        self.books.records.iter_mut().for_each(|records| records.ledger(&self.books.ledger));
        self.book(delta, Activity::default(), now);
    }
}

/// Reloads whenever `files`, or those that they bring in, have changed and then stayed the same for a moment.
/// Their loading began at `since`.
pub(crate) fn watch(pool: &Pool, files: &[PathBuf], since: SystemTime) {
    let look = |files: &[PathBuf]| -> Vec<Option<(SystemTime, u64)>> {
        files
            .iter()
            .map(|file| file.metadata().ok().and_then(|it| Some((it.modified().ok()?, it.len()))))
            .collect()
    };
    let all = || -> Vec<PathBuf> {
        files.iter().cloned().chain(pool.state.lock().shared.added_files.lock().iter().cloned()).collect()
    };
    let mut watched = all();
    let mut last = look(&watched);
    let mut loaded: Vec<_> = last.iter().map(|it| it.filter(|&(modified, _)| modified <= since)).collect();
    while !pool.state.lock().is_draining {
        std::thread::sleep(GLANCE);
        let now = look(&watched);
        if now == last
            && now != loaded
            && !matches!(
                pool.reload().blocking_recv(),
                Ok(Err(Refusal::Overloaded | Refusal::Unavailable(_)))
            )
        {
            let more: Vec<PathBuf> = all().into_iter().filter(|file| !watched.contains(file)).collect();
            loaded = now.iter().copied().chain(look(&more)).collect();
            watched.extend(more);
        }
        last = now;
    }
}
