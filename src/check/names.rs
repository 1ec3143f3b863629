//! Which predicates some files define, and which of them an unknown name resembles.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::summary::{Key, Summary};
use crate::diagnostic::closest;
use crate::solve::builtins;
use crate::term::{Symbol, known};

#[derive(Default)]
pub(super) struct Names {
    /// The indexes of the files that define each predicate.
    files: FxHashMap<Key, SmallVec<[usize; 2]>>,
    namesakes: FxHashMap<Symbol, SmallVec<[Key; 1]>>,
    /// Each name, and its `letters`.
    spellings: Vec<(u64, Symbol)>,
}

/// A set of the characters in `name`, up to case. One edit changes at most two bits of it.
fn letters(name: &str) -> u64 {
    name.chars().flat_map(char::to_lowercase).fold(0, |set, letter| set | 1 << (letter as u32 % 64))
}

impl Names {
    pub(super) fn of<'s>(summaries: impl IntoIterator<Item = &'s Summary>) -> Self {
        let mut names = Self::default();
        for (file, summary) in summaries.into_iter().enumerate() {
            summary.defined().for_each(|key| names.insert(key, file));
        }
        names
    }

    pub(super) fn of_library() -> Self {
        let mut names = Self::default();
        builtins().for_each(|(name, arity)| names.insert(&Key::new(name, arity), 0));
        names.insert(&Key::new(known::OCCURS.symbol(), 2), 0);
        names
    }

    fn insert(&mut self, key: &Key, file: usize) {
        let files = self.files.entry(key.clone()).or_default();
        files.push(file);
        if files.len() == 1 {
            let namesakes = self.namesakes.entry(key.name.clone()).or_default();
            namesakes.push(key.clone());
            if namesakes.len() == 1 {
                self.spellings.push((letters(&key.name), key.name.clone()));
            }
        }
    }

    pub(super) fn files(&self, key: &Key) -> &[usize] {
        self.files.get(key).map_or(&[], |files| files)
    }

    pub(super) fn namesakes(&self, name: &Symbol) -> &[Key] {
        self.namesakes.get(name).map_or(&[], |keys| keys)
    }

    /// A predicate and its strong negation define each other: either may be asked about while only one has facts.
    pub(super) fn define(&self, key: &Key) -> bool {
        let has = |arity| {
            [false, true]
                .into_iter()
                .any(|is_neg| self.files.contains_key(&Key { arity, is_neg, ..key.clone() }))
        };
        has(key.arity)
            || has(None)
            || key.arity.is_none() && !self.namesakes(&key.name).is_empty()
            || key.is_neg && self.files.contains_key(&Key::new(known::NEG.symbol(), 1))
    }

    /// The predicate that `key` may be a misspelling of. The search takes from `effort`, and needs some left.
    pub(super) fn suggest(&self, key: &Key, effort: &mut usize) -> Option<&Key> {
        const COMPARISON: usize = 200;
        let length = key.name.chars().count();
        if !(3..=200).contains(&length) {
            return None;
        }
        *effort = effort.checked_sub(self.spellings.len())?;
        let (wanted, edits) = (letters(&key.name), (length / 3).min(3) as u32);
        let near = self.spellings.iter().filter(|(letters, _)| (letters ^ wanted).count_ones() <= 2 * edits);
        let affordable = near.map_while(|(_, name)| {
            *effort = effort.checked_sub(COMPARISON)?;
            Some(name.as_str())
        });
        let namesakes = self.namesakes(&closest(&key.name, affordable)?.into());
        namesakes.iter().find(|other| other.arity == key.arity).or(namesakes.first())
    }
}
