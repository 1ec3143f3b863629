//! The root's children take effect in the order of their `index`, which need not be the written one.

use std::collections::BTreeMap;

use crate::ir::Statement;

/// Passes statements on, and holds back those of a child that comes before its turn.
pub(super) struct Ordered<'a> {
    sink: &'a mut dyn FnMut(Statement),
    /// The number of children that have had their turn.
    done: u64,
    /// The index of the current child, if it is early.
    early: Option<u64>,
    held: BTreeMap<u64, Vec<Statement>>,
}

impl<'a> Ordered<'a> {
    pub(super) fn new(sink: &'a mut dyn FnMut(Statement)) -> Self {
        Self { sink, done: 0, early: None, held: BTreeMap::new() }
    }

    #[inline]
    pub(super) fn push(&mut self, statement: Statement) {
        match self.early {
            None => (self.sink)(statement),
            Some(index) => self.held.entry(index).or_default().push(statement),
        }
    }

    /// A child without an index takes the next turn.
    pub(super) fn enter(&mut self, index: Option<&str>) {
        self.early = index.and_then(|index| index.parse().ok()).filter(|&index| index > self.done + 1);
    }

    pub(super) fn leave(&mut self) {
        self.done += u64::from(self.early.take().is_none());
        while let Some(due) = self.held.first_entry().filter(|first| *first.key() <= self.done + 1) {
            due.remove().into_iter().for_each(&mut *self.sink);
            self.done += 1;
        }
    }

    /// Passes on what follows a gap in the indexes.
    pub(super) fn flush(&mut self) {
        std::mem::take(&mut self.held).into_values().flatten().for_each(&mut *self.sink);
    }
}

impl Extend<Statement> for Ordered<'_> {
    fn extend<I: IntoIterator<Item = Statement>>(&mut self, statements: I) {
        statements.into_iter().for_each(|statement| self.push(statement));
    }
}
