//! The rules that no test has exercised.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::io::{self, Write};
use std::path::PathBuf;
use std::sync::Arc;

use super::suite::identity;
use crate::Engine;
use crate::cli::check::counted;
use crate::diagnostic::Position;

/// Suites may know one file by several names, so it goes by its resolved path.
type Place = (PathBuf, Position);

#[derive(Default)]
pub(super) struct Untested {
    /// The line that lists each rule.
    rules: BTreeMap<Place, String>,
    exercised: HashSet<Place>,
    paths: HashMap<Arc<str>, PathBuf>,
}

impl Untested {
    fn place(&mut self, file: Arc<str>, at: Position) -> Place {
        (self.paths.entry(file).or_insert_with_key(|file| identity(file.as_ref().as_ref())).clone(), at)
    }

    pub(super) fn add_rules(&mut self, engine: &Engine) {
        for (origin, name) in engine.rules() {
            let line = format!("{}:{} {name}", origin.file, origin.at.line);
            let place = self.place(origin.file, origin.at);
            self.rules.entry(place).or_insert(line);
        }
    }

    pub(super) fn add_coverage(&mut self, mut engine: Engine) {
        for (file, at) in engine.machine.take_coverage() {
            let place = self.place(file, at);
            self.exercised.insert(place);
        }
    }

    pub(super) fn write(&self, output: &mut dyn Write) -> io::Result<()> {
        let left: Vec<_> = self.rules.iter().filter(|(place, _)| !self.exercised.contains(place)).collect();
        let (all, rest) = (self.rules.len(), if left.is_empty() { "" } else { "; no test exercised:" });
        writeln!(output, "\nexercised {} of {}{rest}", all - left.len(), counted(all, "rule"))?;
        left.iter().try_for_each(|(_, line)| writeln!(output, "     {line}"))
    }
}
