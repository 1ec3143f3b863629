//! Content models, and the tables that check them with one look-up for each child.
//!
//! A state is what is left of the model after the children so far: its Brzozowski derivative. The constructors keep
//! models in a normal form, so that there are finitely many.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::sync::Arc;

use super::{NameId, RuleId};

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Model {
    /// No children.
    Empty,
    Element(NameId, RuleId),
    /// With no alternatives, it matches nothing.
    Choice(Arc<BTreeSet<Model>>),
    Sequence(Arc<[Model; 2]>),
    Interleave(Arc<[Model; 2]>),
    Repeat(Arc<Model>),
}

impl Model {
    pub(super) fn choice(models: impl IntoIterator<Item = Self>) -> Self {
        let mut all = BTreeSet::new();
        for model in models {
            match model {
                Self::Choice(inner) => all.extend(inner.iter().cloned()),
                model => all.extend([model]),
            }
        }
        match all.first() {
            Some(only) if all.len() == 1 => only.clone(),
            _ => Self::Choice(Arc::new(all)),
        }
    }

    pub(super) fn then(self, second: Self) -> Self {
        self.join(second, Self::Sequence)
    }

    pub(super) fn interleaved(self, other: Self) -> Self {
        self.join(other, Self::Interleave)
    }

    pub(super) fn repeated(self) -> Self {
        Self::Repeat(Arc::new(self))
    }

    fn join(self, other: Self, pair: fn(Arc<[Self; 2]>) -> Self) -> Self {
        match (self, other) {
            (Self::Empty, model) | (model, Self::Empty) => model,
            (Self::Choice(none), _) | (_, Self::Choice(none)) if none.is_empty() => Self::Choice(none),
            (first, second) => pair(Arc::new([first, second])),
        }
    }

    fn may_be_empty(&self) -> bool {
        match self {
            Self::Empty | Self::Repeat(_) => true,
            Self::Element(..) => false,
            Self::Choice(models) => models.iter().any(Self::may_be_empty),
            Self::Sequence(pair) | Self::Interleave(pair) => pair.iter().all(Self::may_be_empty),
        }
    }

    /// Adds the elements that may come first.
    fn first(&self, found: &mut BTreeSet<(NameId, RuleId)>) {
        match self {
            Self::Empty => {}
            Self::Element(name, rule) => found.extend([(*name, *rule)]),
            Self::Choice(models) => models.iter().for_each(|model| model.first(found)),
            Self::Sequence(pair) if !pair[0].may_be_empty() => pair[0].first(found),
            Self::Sequence(pair) | Self::Interleave(pair) => pair.iter().for_each(|model| model.first(found)),
            Self::Repeat(model) => model.first(found),
        }
    }

    /// What may follow a first child called `name`.
    fn after(&self, name: NameId) -> Self {
        match self {
            Self::Element(own, _) if *own == name => Self::Empty,
            Self::Empty | Self::Element(..) => Self::choice([]),
            Self::Choice(models) => {
                let others = |model: &&Self| !matches!(model, Self::Element(own, _) if *own != name);
                Self::choice(models.iter().filter(others).map(|model| model.after(name)))
            }
            Self::Sequence(pair) => {
                let [first, second] = &**pair;
                let skipping = first.may_be_empty().then(|| second.after(name));
                Self::choice(skipping.into_iter().chain([first.after(name).then(second.clone())]))
            }
            Self::Interleave(pair) => {
                let [left, right] = &**pair;
                let on_the_left = left.after(name).interleaved(right.clone());
                Self::choice([on_the_left, left.clone().interleaved(right.after(name))])
            }
            Self::Repeat(model) => model.after(name).then(self.clone()),
        }
    }

    /// Each state, from the start, with the steps that leave it.
    fn states(&self) -> Vec<(Self, Vec<(NameId, Step)>)> {
        let mut numbers = BTreeMap::from([(self.clone(), State::START)]);
        let mut pending = VecDeque::from([self.clone()]);
        let mut states = Vec::new();
        while let Some(model) = pending.pop_front() {
            let mut first = BTreeSet::new();
            model.first(&mut first);
            let step = |(name, rule)| {
                let fresh = State(numbers.len() as u16);
                let next = *numbers.entry(model.after(name)).or_insert_with_key(|model| {
                    pending.push_back(model.clone());
                    fresh
                });
                (name, Step { next, rule })
            };
            let steps = first.into_iter().map(step).collect();
            states.push((model, steps));
        }
        states
    }

    /// Whether at some point one name could be either of two rules.
    #[cfg(test)]
    pub(super) fn is_ambiguous(&self) -> bool {
        self.states().iter().any(|(_, steps)| steps.windows(2).any(|pair| pair[0].0 == pair[1].0))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct State(u16);

impl State {
    pub(crate) const START: Self = Self(0);

    fn index(self) -> usize {
        usize::from(self.0)
    }
}

/// Where a child leads, and the rule that it must follow itself.
#[derive(Clone, Copy)]
pub(crate) struct Step {
    pub next: State,
    pub rule: RuleId,
}

pub(crate) struct Automaton {
    /// One row for each state, and one column for each name.
    steps: Vec<Option<Step>>,
    width: usize,
    /// For each state, the fewest children that complete the element.
    lacking: Vec<u16>,
}

impl Automaton {
    pub(super) fn new(model: &Model, width: usize) -> Self {
        let states = model.states();
        let mut steps = vec![None; states.len() * width];
        for (row, (_, leaving)) in states.iter().enumerate() {
            for &(name, step) in leaving {
                steps[row * width + usize::from(name)] = Some(step);
            }
        }
        let mut lacking: Vec<_> =
            states.iter().map(|(model, _)| if model.may_be_empty() { 0 } else { u16::MAX }).collect();
        let mut changed = true;
        while std::mem::take(&mut changed) {
            for (row, (_, leaving)) in states.iter().enumerate().rev() {
                let best = leaving.iter().map(|(_, step)| lacking[step.next.index()].saturating_add(1)).min();
                if let Some(best) = best.filter(|&best| best < lacking[row]) {
                    (lacking[row], changed) = (best, true);
                }
            }
        }
        Self { steps, width, lacking }
    }

    #[inline]
    pub(crate) fn step(&self, state: State, name: NameId) -> Option<Step> {
        self.steps[state.index() * self.width + usize::from(name)]
    }

    #[inline]
    pub(crate) fn may_end(&self, state: State) -> bool {
        self.lacking[state.index()] == 0
    }

    /// The children that may come next.
    pub(crate) fn allowed(&self, state: State) -> impl Iterator<Item = (NameId, Step)> {
        (0..self.width as NameId).filter_map(move |name| Some((name, self.step(state, name)?)))
    }

    /// The children that bring the element nearer to its end.
    pub(crate) fn needed(&self, state: State) -> impl Iterator<Item = (NameId, Step)> {
        self.allowed(state)
            .filter(move |(_, step)| self.lacking[step.next.index()] < self.lacking[state.index()])
    }

    /// The step that `name` would take if the needed children before it had been there.
    pub(crate) fn step_after_gap(&self, state: State, name: NameId) -> Option<Step> {
        let mut states = vec![state];
        while !states.is_empty() {
            states = states.iter().flat_map(|&state| self.needed(state)).map(|(_, step)| step.next).collect();
            states.sort_unstable_by_key(|state| state.0);
            states.dedup();
            if let Some(step) = states.iter().find_map(|&state| self.step(state, name)) {
                return Some(step);
            }
        }
        None
    }
}
