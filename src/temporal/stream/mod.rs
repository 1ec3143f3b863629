//! Stream recognition in RTEC's vocabulary, worked out incrementally.
//!
//! A grounding gives *instances*: fluents with a value, and derived events. An event leaves a *point* in each instance
//! that has a rule for it, and a point remembers what its proof read. Each step takes the strata in order. Points whose
//! events have gone are dropped, and those whose reads have changed are proved again: that is the deletion phase.
//! New events, and points that had failed, make the addition phase. What an instance gains and loses wakes its readers.

mod allen;
mod deadlines;
mod declarations;
mod definitions;
mod domains;
mod doubts;
mod effects;
mod follow;
mod forget;
mod goals;
mod grounding;
mod inputs;
mod instance;
mod plan;
mod program;
mod publish;
mod recognizer;
mod rewrite;
mod statics;
mod store;
mod strata;
mod survey;
mod table;
#[cfg(test)]
mod tests;
mod workers;

pub(crate) use follow::Follower;
pub(super) use goals::{
    allen, complement_all, intersect_all, intervals_of_points, recorded, relative_complement_all, union_all,
    window,
};
pub(crate) use inputs::Rejection;
pub(crate) use publish::Correction;
pub(crate) use recognizer::{Recognizer, Settings, Skipped, check};
