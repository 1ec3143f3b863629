//! Asking one module, and priorities between modules.

use super::Natives;
use crate::solve::{priority, view};

pub(super) const NATIVES: Natives = &[
    ("in", 2, view::solve_in),
    ("$rivals", 3, priority::rival_goals),
    ("$is_evaluating", 0, |m, _| Ok(m.tables.is_evaluating())),
];
