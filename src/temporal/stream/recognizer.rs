//! The state of a recognition, and one step of it.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet, BinaryHeap};
use std::sync::Arc;
use std::time::Duration;

use rustc_hash::{FxHashMap, FxHashSet};

use super::deadlines::Due;
use super::definitions::Nature;
use super::domains::Domains;
use super::doubts::Observed;
use super::forget::Past;
use super::inputs::Record;
use super::instance::Instance;
use super::program::Program;
use super::publish::Correction;
use super::store::{Frame, Id, Store};
use super::table::{Entry, Key, Table, Tables};
use super::workers::Workers;
use crate::diagnostic::Diagnostic;
use crate::solve::{Fault, Faulty, Machine, brief};
use crate::temporal::intervals::{DAWN, OPEN};
use crate::term::{Functor, Heap, Packed, known};

/// How often a cycle may be gone round without any advance in time.
const MAX_ROUNDS: usize = 200_000;

#[derive(Clone, Copy)]
pub(crate) struct Settings {
    /// Without a window, there is one that starts here and grows.
    pub from: i64,
    pub step: i64,
    pub window: Option<i64>,
    pub tick: i64,
    pub allen_memory: i64,
    /// Whether each step proves everything in its window again.
    pub is_from_scratch: bool,
    pub threads: usize,
    /// How long a few hundred proofs may take.
    pub timeout: Option<Duration>,
}

impl Settings {
    /// The `from` of a time line that holds all times from 0 on.
    pub(crate) const ORIGIN: i64 = -1;
}

/// What could not be used.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Skipped {
    pub late: u64,
    /// Retractions of what was not there.
    pub unmatched: u64,
    /// Changes to forgotten time, which rules that ask about instants, or new instances, could not follow.
    pub unfollowed: u64,
}

/// The work that one stratum has to do.
#[derive(Default)]
pub(super) struct Agenda {
    /// The events that have come, or gone.
    pub events: Vec<(Entry, bool)>,
    pub fresh: Vec<Id>,
    /// Under `Instance::stale_from`.
    pub stale: BTreeSet<(i64, Id)>,
    pub deadlines: BinaryHeap<Reverse<Due>>,
    pub touched: Vec<Id>,
}

pub(crate) struct Recognizer {
    pub(super) program: Arc<Program>,
    pub(super) settings: Settings,
    pub(super) workers: Workers,
    pub(super) store: Store,
    pub(super) heap: Heap,
    pub(super) instances: Vec<Instance>,
    pub(super) vacant: Vec<Id>,
    pub(super) ids: FxHashMap<Packed, Id>,
    /// The instances of derived events, under their ids.
    pub(super) derived: Tables,
    pub(super) agendas: Vec<Agenda>,
    pub(super) readers: BTreeSet<(Key, Id)>,
    /// The instances with effects to count, and the input fluents that have changed.
    pub(super) affected: Vec<Id>,
    pub(super) changed_inputs: Vec<Id>,
    /// The instances that depend on the query time, and those that will make an event at a later time.
    pub(super) volatile: FxHashSet<Id>,
    pub(super) waking: BTreeSet<(i64, Id)>,
    pub(super) arrived: Vec<Record>,
    pub(super) early: BTreeMap<i64, Vec<Record>>,
    pub(super) domains: Domains,
    /// Whether rules have changed the rule base, so that no earlier proof counts.
    pub(super) is_upset: bool,
    /// `Some` once a proof has asked about another time than its own. Such proofs are final up to this time.
    pub(super) wide_until: Option<i64>,
    /// What a stored recognition knew of the instances that have yet to be grounded again.
    pub(super) past: FxHashMap<Packed, Past>,
    /// Kept if there is a reader for them: the intervals and the events that have come and gone.
    pub(super) corrections: Option<Vec<Correction>>,
    pub(super) announcements: Option<Vec<Entry>>,
    pub(super) observed: Observed,
    pub(crate) skipped: Skipped,
}

/// What is wrong or doubtful in the rules of `host` that use RTEC's vocabulary.
pub(crate) fn check(host: &Machine) -> Faulty<Vec<Diagnostic>> {
    Program::compile(&mut Workers::machine(host)).map(|(_, found)| found)
}

fn tables<'a>(kinds: impl IntoIterator<Item = &'a Functor>) -> Tables {
    Tables(kinds.into_iter().map(|&kind| (kind, Table::default())).collect())
}

impl Recognizer {
    /// Compiles the rule base of `host`. There is no recognizer if a diagnostic is an error.
    pub(crate) fn new(host: &Machine, settings: Settings) -> Faulty<(Option<Self>, Vec<Diagnostic>)> {
        Self::with_marks(host, settings, false)
    }

    /// If it `announces`, every start and end is an event, and is noted with the derived events.
    pub(super) fn with_marks(
        host: &Machine,
        settings: Settings,
        announces: bool,
    ) -> Faulty<(Option<Self>, Vec<Diagnostic>)> {
        let mut first = Workers::machine(host);
        let (mut program, found) = Program::compile(&mut first)?;
        if found.iter().any(Diagnostic::is_error) {
            return Ok((None, found));
        }
        for fluent in Vec::from_iter(program.fluents.iter().copied().filter(|_| announces)) {
            program.note_marks(fluent, &[known::START, known::END]);
        }
        let Settings { from, step, window, tick, allen_memory, threads, timeout, .. } = settings;
        let stride = window.map_or(0, |_| step);
        let start = window.map_or(from, |window| from - window);
        let frame = Frame { start, query: from, floor: start, tick, stride, allen_memory };
        let (events, fluents, members) =
            (tables(&program.events), tables(&program.fluents), tables(&program.domains));
        let recognizer = Self {
            workers: Workers::new(host, first, if program.updates { 1 } else { threads }, timeout),
            store: Store { frame, events, fluents, members, lists: Vec::new() },
            derived: tables(&program.events),
            agendas: program.is_cyclic.iter().map(|_| Agenda::default()).collect(),
            observed: Observed { is_grounded: vec![false; program.nodes.len()], ..Observed::default() },
            program: Arc::new(program),
            settings,
            heap: Heap::default(),
            instances: Vec::new(),
            vacant: Vec::new(),
            ids: FxHashMap::default(),
            readers: BTreeSet::new(),
            affected: Vec::new(),
            changed_inputs: Vec::new(),
            volatile: FxHashSet::default(),
            waking: BTreeSet::new(),
            arrived: Vec::new(),
            early: BTreeMap::new(),
            domains: Domains::default(),
            is_upset: false,
            wide_until: None,
            past: FxHashMap::default(),
            corrections: (window.is_none() && !announces).then(Vec::new),
            announcements: announces.then(Vec::new),
            skipped: Skipped::default(),
        };
        Ok((Some(recognizer), found))
    }

    pub(crate) fn defines_nothing(&self) -> bool {
        self.program.nodes.is_empty()
    }

    /// Takes in the records that have been added, and brings all results up to the time `query`.
    ///
    /// A rule that throws only fails there; see `take_faults`. After an `Err`, the results are incomplete for good.
    pub(crate) fn advance(&mut self, query: i64) -> Faulty<()> {
        let has_moved = std::mem::replace(&mut self.store.frame.query, query) != query;
        if let Some(window) = self.settings.window {
            (self.store.frame.start, self.store.frame.floor) = (query - window, query - window);
            self.slide();
        }
        self.take_records();
        self.update_groundings()?;
        while let Some(&(time, id)) = self.waking.first().filter(|it| it.0 <= query) {
            self.waking.pop_first();
            self.touch(id, time);
        }
        if has_moved {
            std::mem::take(&mut self.volatile).into_iter().for_each(|id| self.doubt_wide(id));
        }
        self.update_inputs()?;
        if self.settings.is_from_scratch || std::mem::take(&mut self.is_upset) {
            self.live().for_each(|id| self.restart(id));
        }
        // A goal that is only known at run time may read from a later stratum.
        while let Some(stratum) = (0..self.agendas.len()).find(|&it| self.has_work(it)) {
            self.run(stratum)?;
        }
        self.is_upset |= self.workers.share_updates();
        Ok(())
    }

    /// The earliest time at which the results will change without a new record.
    pub(crate) fn next_change(&self) -> Option<i64> {
        let deadlines = self.agendas.iter().filter_map(|it| it.deadlines.peek()).map(|it| it.0.time);
        let soon = (!self.volatile.is_empty()).then_some(self.store.frame.query + 1);
        deadlines
            .chain(soon)
            .chain(self.waking.first().map(|it| it.0))
            .chain(self.early.keys().next().copied())
            .min()
    }

    /// Whether the next query may change the results in a way that `next_change` cannot foresee.
    pub(crate) fn is_restless(&self) -> bool {
        self.is_upset || self.program.has_hook
    }

    /// Whether the rules can tell one query from the next, even if nothing happens.
    pub(crate) fn needs_each_query(&self) -> bool {
        let is_clock = |it: &Functor| it.arity == 1 && it.name.symbol().as_str() == "queryTime";
        self.program.has_hook || self.program.sources.iter().any(is_clock)
    }

    /// The first few errors that rules have thrown since the last call, and how many there were.
    pub(crate) fn take_faults(&mut self) -> (Vec<Fault>, u64) {
        std::mem::take(&mut self.workers.faults)
    }

    pub(super) fn live(&self) -> impl Iterator<Item = Id> + use<> {
        let live: Vec<Id> =
            (0..).zip(&self.instances).filter(|it| it.1.nature != Nature::Vacant).map(|it| it.0).collect();
        live.into_iter()
    }

    fn next_deadline(&self, stratum: usize) -> Option<i64> {
        self.agendas[stratum]
            .deadlines
            .peek()
            .map(|it| it.0.time)
            .filter(|&time| time <= self.store.frame.query)
    }

    fn has_work(&self, stratum: usize) -> bool {
        let Agenda { events, fresh, stale, touched, .. } = &self.agendas[stratum];
        !(events.is_empty()
            && fresh.is_empty()
            && stale.is_empty()
            && touched.is_empty()
            && self.affected.is_empty())
            || self.next_deadline(stratum).is_some()
    }

    /// A stratum that reads itself goes one instant at a time, and shows each result before the next.
    fn run(&mut self, stratum: usize) -> Faulty<()> {
        let (is_cyclic, mut reached, mut rounds) = (self.program.is_cyclic[stratum], DAWN, 0);
        loop {
            self.count_effects();
            if is_cyclic {
                self.show_touched(stratum);
            }
            self.attach(stratum);
            let (stale, due) = (self.agendas[stratum].stale.first().copied(), self.next_deadline(stratum));
            match stale.filter(|&(time, _)| !is_cyclic || due.is_none_or(|due| time <= due)) {
                _ if is_cyclic && !(self.affected.is_empty() && self.agendas[stratum].touched.is_empty()) => {
                }
                Some((_, id)) if self.instances[id as usize].nature == Nature::Static => {
                    self.prove_statics(stratum)?
                }
                Some((time, id)) => {
                    (reached, rounds) = if time > reached { (time, 0) } else { (reached, rounds + 1) };
                    if rounds > MAX_ROUNDS {
                        let fluent = brief(&self.instances[id as usize].term.to_term());
                        return Err(Fault::explained(
                            "calculus_error",
                            format_args!("{fluent} keeps changing its own conditions"),
                        ));
                    }
                    self.prove_points(stratum, if is_cyclic { time } else { OPEN })?;
                }
                None if !self.affected.is_empty() => {}
                None if due.is_some() => self.check_deadline(stratum),
                None => break,
            }
        }
        self.show_touched(stratum);
        Ok(())
    }
}
