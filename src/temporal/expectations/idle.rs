//! Which events a formula can notice.

use super::formula::{Node, Tense, view};
use crate::term::{Block, Cell, with_stack};

/// What can change a formula's truth.
#[derive(Clone, Copy)]
pub(super) enum Cue {
    Event(Cell),
    Fact(Cell),
}

/// The truth of `formula` in any state where none of `cues` applies, if it has one. It adds the cues that this rests on.
/// `truth_of` gives the lasting truth of a goal, and whether a change to the fact of its name ends that.
pub(super) fn when_idle<B: Block>(
    block: &B,
    formula: Cell,
    truth_of: &impl Fn(Cell) -> Option<(bool, bool)>,
    cues: &mut Vec<Cue>,
) -> Option<bool> {
    let known = cues.len();
    let truth = with_stack(|| match view(block, formula) {
        Node::Known(truth) => Some(truth),
        Node::Done(event) => block.parts(event).map(|_| cues.push(Cue::Event(event))).map(|()| false),
        Node::Goal => truth_of(formula).map(|(truth, is_fact)| {
            cues.extend(is_fact.then_some(Cue::Fact(formula)));
            truth
        }),
        Node::Not(inner) => when_idle(block, inner, truth_of, cues).map(|truth| !truth),
        Node::Junction(is_all, [a, b]) => {
            let first = when_idle(block, a, truth_of, cues);
            if first == Some(!is_all) {
                return first;
            }
            let middle = cues.len();
            let second = when_idle(block, b, truth_of, cues);
            if second == Some(!is_all) {
                cues.drain(known..middle);
                return second;
            }
            first.and(second)
        }
        Node::Exists { guard, .. } => when_idle(block, guard, truth_of, cues).filter(|truth| !truth),
        Node::Bind { body, .. } => when_idle(block, body, truth_of, cues),
        Node::Step(..) | Node::Span { .. } | Node::During(_) => None,
    });
    cues.truncate(truth.map_or(known, |_| cues.len()));
    truth
}

/// For an `until` or a `since` that passes over idle states, the cues of the others.
pub(super) fn skips<B: Block>(
    block: &B,
    formula: Cell,
    wanted: Tense,
    truth_of: &impl Fn(Cell) -> Option<(bool, bool)>,
) -> Option<Vec<Cue>> {
    let (Node::Span { tense, meanwhile, goal, .. }, mut cues) = (view(block, formula), Vec::new()) else {
        return None;
    };
    let skips = tense == wanted
        && when_idle(block, meanwhile, truth_of, &mut cues)?
        && !when_idle(block, goal, truth_of, &mut cues)?;
    skips.then_some(cues)
}
