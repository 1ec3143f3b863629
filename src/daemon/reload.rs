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
use crate::diagnostic::{Diagnostic, closest};
use crate::engine::{Engine, Error, Ledger, Notice, Options};
use crate::kb::{Delta, Kb};
use crate::react::{Activity, Reactor, RuleState};
use crate::solve::OCCURS;
use crate::term::Timestamp;

const GLANCE: Duration = Duration::from_millis(200);

/// What to run, as the operator's files have it now.
pub(crate) struct Plan {
    pub files: Vec<PathBuf>,
    pub config: Config,
    pub options: Options,
}

pub(crate) type Planner = Box<dyn Fn() -> Result<Plan, Error> + Send + Sync>;

/// A plan that has been loaded over a state, and is not yet in force.
pub(super) struct Staged {
    pub engine: Engine,
    pub config: Config,
    pub delta: Delta,
    pub ledger: Ledger,
}

pub(crate) fn bad_config(message: impl Into<String>) -> Error {
    Diagnostic::error("bad-config", &crate::config::FILE_NAME.into(), Default::default(), message).into()
}

/// A warning for each name under `[timers.rules]` that no rule has.
fn unknown_labels(config: &Config, reactor: &Reactor) -> Vec<Diagnostic> {
    if config.timers.rules.is_empty() {
        return Vec::new();
    }
    let names = Vec::from_iter(reactor.reports().into_iter().map(|it| it.rule.name().to_string()));
    let warning = |label: &String| {
        let message = format!("[timers.rules] names {label}, which is no rule's label");
        let mut warning = Diagnostic::warning(
            "unknown-label",
            &crate::config::FILE_NAME.into(),
            Default::default(),
            message,
        );
        warning.help =
            closest(label, names.iter().map(String::as_str)).map(|it| format!("did you mean {it}?"));
        warning
    };
    config.timers.rules.keys().filter(|label| !names.contains(label)).map(warning).collect()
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
    let (Plan { files, config, mut options }, heard) = (plan, Arc::clone(notices));
    super::outbox::check_secrets(&config).map_err(bad_config)?;
    (options.start, options.describes_firings) = (now, true);
    options.observe(move |notice| heard.lock().push(notice));
    let mut engine = Engine::new(options);
    let (known, stored) = (rules.keys().copied().collect(), kb.clauses(OCCURS));
    let (delta, ledger) = engine.stage(kb, ledger, rules, &files)?;
    let warnings =
        [engine.reactor.newcomers(&known, stored.iter()), unknown_labels(&config, &engine.reactor)];
    notices.lock().extend(warnings.into_iter().flatten().map(Notice::Problem));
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
    let has_tokens = !state.config.keys.is_empty();
    let staged = MutexGuard::unlocked(state, || {
        let plan = (pool.planner)()?;
        if has_tokens && plan.config.keys.is_empty() {
            return Err(bad_config(
                "no token would be left, which opens the daemon to every local process; keep one, or restart it",
            ));
        }
        if plan.files.iter().any(|file| file.as_os_str() == "-") {
            return Err(bad_config("rules that came from standard input cannot be read again"));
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
            let faults = error.faults();
            if let Some(first) = faults.iter().find(|fault| fault.is_error()) {
                _ = answerer.send(Err(Refusal::Invalid(first.clone())));
            }
            state.books.held.extend(faults.into_iter().map(|fault| Held::Notice(Notice::Problem(fault))));
            state
                .books
                .held
                .push(Held::Line("the reload failed, and the rules that were running stay".into()));
        }
    }
    pool.couriers.notify_all();
}

impl State {
    pub(super) fn adopt(&mut self, Staged { mut engine, config, delta, ledger }: Staged, now: Timestamp) {
        self.head.replace(engine.machine.replace_workspace(Default::default()).into());
        (self.shared, self.config, self.reactor, self.books.ledger) =
            (engine.shared, Arc::new(config), engine.reactor, ledger);
        self.slow_rules.clear();
        if let Some(records) = &mut self.books.records {
            records.ledger(&self.books.ledger);
            self.reactor.dormant().iter().for_each(|rule| records.rule(rule));
        }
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
