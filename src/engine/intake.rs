//! An event's way into the knowledge base. A replay and the daemon share it.

use crate::solve::{Fault, Faulty, Machine};
use crate::syntax::events::Event;
use crate::temporal::horizon_start;
use crate::term::{Cell, Packed, Role, known};

/// What became of an event.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Receipt {
    /// It has occurred, or has been withdrawn.
    Accepted,
    /// An event with its id came before, so it was ignored.
    Duplicate,
    /// It withdraws an event that never occurred, or that has been consumed.
    NothingToRetract,
    /// It is older than the horizon, so it was ignored.
    TooLate,
}

/// Applies `event` to the machine's workspace, for the caller to commit.
pub(crate) fn take_in(machine: &mut Machine, event: &Event) -> Faulty<Receipt> {
    if let Some((_, message)) = event.fault() {
        return Err(Fault::explained("event_error", message));
    }
    if event.time.is_some() && event.time < horizon_start(machine.workspace.kb(), machine.clock) {
        return Ok(Receipt::TooLate);
    }
    machine.reset();
    if let Some(id) = &event.id {
        // A retraction may carry the id of the event that it withdraws.
        let key = [machine.heap.new_string(id), Cell::int(event.retract.into())];
        let delivered = machine.heap.new_compound(known::DELIVERED, &key);
        if !machine.matching(delivered)?.is_empty() {
            return Ok(Receipt::Duplicate);
        }
        let delivered = machine.heap.pack(delivered)?;
        machine.add_clause(delivered, None, Default::default(), false)?;
    }
    if event.retract {
        let term = machine.heap.load_term(&event.term);
        return Ok(if machine.withdraw_event(term, event.time)? {
            Receipt::Accepted
        } else {
            Receipt::NothingToRetract
        });
    }
    let time = event.time.unwrap_or(machine.clock).to_term();
    let occurrence = Packed::lower_compound(known::OCCURS, &[&event.term, &time], Role::Data);
    machine.add_occurrence(occurrence).map(|()| Receipt::Accepted)
}
