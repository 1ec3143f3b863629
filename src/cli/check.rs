//! `eca check`.

use std::collections::HashSet;
use std::fs;
use std::path::{Path, PathBuf};

use super::{Failure, Outcome, log, print};
use crate::{Document, Format};

/// Report every fault of the given rule files.
#[derive(clap::Args)]
pub(super) struct Arguments {
    /// Rule files, folders to search for them, or `-` for standard input.
    #[arg(required = true, value_name = "PATH")]
    paths: Vec<PathBuf>,
}

pub(super) fn run(arguments: &Arguments) -> Result<Outcome, Failure> {
    let mut tally = Tally::default();
    let mut seen = HashSet::new();
    for path in &arguments.paths {
        let files = if path.is_dir() { rule_files(path, &mut tally) } else { vec![path.clone()] };
        for file in files.iter().filter(|&file| seen.insert(fs::canonicalize(file).unwrap_or(file.clone()))) {
            check(file, &mut tally)?;
        }
    }
    if tally.files > 0 {
        print(|output| writeln!(output, "{}", tally.summary()))?;
    }
    match tally {
        Tally { unreadable: 1.., .. } => {
            Err(Failure::new(format_args!("{} could not be read", counted(tally.unreadable, "path"))))
        }
        Tally { files: 0, .. } => Err(Failure::new(format_args!("no rule files found\n = help: {SEARCHED}"))),
        Tally { errors: 0, .. } => Ok(Outcome::Yes),
        _ => Ok(Outcome::No),
    }
}

const SEARCHED: &str = "folders are searched for .eca, .pl, .prolog, .ruleml, .rrml and .rbsla files, \
                        and for .xml and .json files that hold rules";

fn check(file: &Path, tally: &mut Tally) -> Result<(), Failure> {
    match Document::check(file) {
        Ok(report) => {
            let errors = report.diagnostics.iter().filter(|fault| fault.is_error()).count();
            tally.files += 1;
            tally.errors += errors;
            tally.warnings += report.diagnostics.len() - errors;
            tally.languages.extend(report.language.filter(|language| !tally.languages.contains(language)));
            print(|output| report.diagnostics.iter().try_for_each(|fault| writeln!(output, "{fault}")))
        }
        Err(error) => {
            tally.unreadable += 1;
            log(error);
            Ok(())
        }
    }
}

/// The rule files below `folder`, in order. Hidden entries are skipped, and so are links to folders, which may loop.
fn rule_files(folder: &Path, tally: &mut Tally) -> Vec<PathBuf> {
    let mut files = Vec::new();
    let mut folders = vec![folder.to_owned()];
    while let Some(folder) = folders.pop() {
        let listed = fs::read_dir(&folder).and_then(Iterator::collect::<Result<Vec<_>, _>>);
        let entries = listed.unwrap_or_else(|error| {
            tally.unreadable += 1;
            log(format_args!("{}: error[unreadable]: {error}", folder.display()));
            Vec::new()
        });
        for entry in entries.iter().filter(|entry| !entry.file_name().as_encoded_bytes().starts_with(b".")) {
            let path = entry.path();
            if entry.file_type().is_ok_and(|kind| kind.is_dir()) {
                folders.push(path);
            } else if Format::is_rule_file(&path) {
                files.push(path);
            }
        }
    }
    files.sort();
    files
}

#[derive(Default)]
struct Tally {
    files: usize,
    errors: usize,
    warnings: usize,
    unreadable: usize,
    languages: Vec<&'static str>,
}

impl Tally {
    fn summary(&self) -> String {
        let mut summary = format!("checked {}", counted(self.files, "file"));
        if !self.languages.is_empty() {
            summary += &format!(" ({})", self.languages.join(", "));
        }
        format!("{summary}: {}, {}", counted(self.errors, "error"), counted(self.warnings, "warning"))
    }
}

fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
