//! The files that rules add. What they define counts as the adding file's own.

use std::path::PathBuf;
use std::rc::Rc;
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::Scanned;
use super::summary::Key;
use super::temporal::Retention;
use crate::attach::Attachments;
use crate::diagnostic::{Diagnostic, Severity};
use crate::syntax::Source;

struct Added {
    file: Arc<str>,
    defined: Vec<Key>,
    imports: Vec<String>,
    retention: Retention,
}

/// Finds the file that a path means in another file, or says why there is none.
pub(super) type Locator<'a> = &'a dyn Fn(&str, &str) -> Result<PathBuf, String>;

/// Reads each added file once.
pub(crate) struct Imports<'a> {
    locate: Locator<'a>,
    read: FxHashMap<PathBuf, Result<Rc<Added>, String>>,
}

impl<'a> Imports<'a> {
    pub(crate) fn new(locate: Locator<'a>) -> Self {
        Self { locate, read: FxHashMap::default() }
    }

    pub(crate) fn resolve(&mut self, scanned: &mut Scanned) {
        let summary = &mut scanned.summary;
        let (mut pending, mut seen) = (Vec::new(), FxHashSet::default());
        for import in &summary.imports {
            if import.through.is_some_and(|builtin| summary.predicates[builtin].is_defined) {
                continue;
            }
            match self.read(&import.path, &summary.file) {
                Ok(added) => pending.push(added),
                Err(why) => {
                    let mut fault = Diagnostic::error("bad-import", &summary.file, import.at, why);
                    if !import.is_certain {
                        fault.severity = Severity::Warning;
                    }
                    summary.findings.push((fault, import.through));
                    scanned.is_whole = false;
                }
            }
        }
        while let Some(added) = pending.pop() {
            if seen.insert(Rc::as_ptr(&added)) {
                added.defined.iter().for_each(|key| _ = summary.define(key.clone()));
                summary.retention.include(&added.retention);
                for path in &added.imports {
                    self.read(path, &added.file)
                        .map_or_else(|_| scanned.is_whole = false, |it| pending.push(it));
                }
            }
        }
    }

    fn read(&mut self, path: &str, from: &str) -> Result<Rc<Added>, String> {
        let read = |path: &PathBuf| {
            let first_line = |fault: String| fault.lines().next().unwrap_or_default().to_owned();
            let source = Source::open(path).map_err(|fault| first_line(fault.to_string()))?;
            let Scanned { summary, faults, .. } = Scanned::new(&source, &Attachments::standard(), None);
            if let Some(fault) = faults.iter().find(|fault| fault.is_error()) {
                return Err(format!("the added file is invalid: {}", first_line(fault.to_string())));
            }
            let imports = summary.imports.iter().map(|import| import.path.clone()).collect();
            let defined = summary.defined().cloned().collect();
            Ok(Rc::new(Added { file: source.name, defined, imports, retention: summary.retention }))
        };
        self.read.entry((self.locate)(path, from)?).or_insert_with_key(read).clone()
    }
}
