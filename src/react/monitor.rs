//! Running a monitor.

use super::agenda::Wake;
use super::attempt::Responder;
use crate::diagnostic::Diagnostic;
use crate::kb::{Origin, Savepoint};
use crate::solve::{Fault, Machine};
use crate::temporal::Monitor;

impl Responder<'_> {
    /// The events of one instant are taken together, so a monitor steps only once that instant is over.
    pub(super) fn on_monitor(
        &mut self,
        machine: &mut Machine,
        monitor: &mut Monitor,
        wake: &Wake,
        before: Savepoint,
    ) {
        if let Wake::Changes(changes) = wake {
            if !monitor.absorb(machine, changes) {
                return;
            }
            if machine.timing.is_instant_open {
                return machine.timing.alarms.push((machine.clock, None));
            }
        }
        machine.budget.deadline = None;
        let name = monitor.name();
        let describe = |fault: &Fault| {
            let Origin { file, at } =
                fault.origin.clone().unwrap_or_else(|| Origin { file: name.into(), at: Default::default() });
            Diagnostic::error("rule-fault", &file, at, fault.to_string())
        };
        match monitor.step(machine, self.policy.timeout) {
            Ok(progress) => {
                self.activity.problems.extend(progress.faults.iter().map(describe).chain(progress.warnings));
                machine.timing.alarms.extend(progress.next.map(|time| (time, None)));
            }
            Err(fault) => {
                machine.undo(before);
                self.activity.problems.push(describe(&fault));
            }
        }
    }
}
