//! The rules as an operator sees them.

use std::sync::Arc;

use super::rule::{Rule, Trigger};
use super::{Counts, Reactor, Slot};
use crate::term::Timestamp;

pub(crate) struct RuleReport {
    pub rule: Arc<Rule>,
    /// `schedule`, `tick`, `event` or `condition`.
    pub trigger: &'static str,
    pub due: Option<Timestamp>,
    pub counts: Counts,
}

impl Reactor {
    /// In source order.
    pub(crate) fn reports(&self) -> Vec<RuleReport> {
        let report = |slot: &Slot| RuleReport {
            rule: Arc::clone(&slot.rule),
            trigger: match slot.rule.trigger {
                Trigger::Time(_) => "schedule",
                Trigger::Tick { .. } => "tick",
                Trigger::Event(_) => "event",
                Trigger::Condition(_) | Trigger::Monitor(_) => "condition",
            },
            due: slot.due,
            counts: slot.counts,
        };
        let mut reports: Vec<RuleReport> =
            self.slots.values().filter(|slot| !slot.rule.is_monitor()).map(report).collect();
        reports.sort_by_key(|report| report.rule.clause.order);
        reports
    }
}
