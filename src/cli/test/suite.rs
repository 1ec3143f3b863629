//! Files that are loaded together, and the running of their tests.

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Instant;

use parking_lot::Mutex;

use super::scenario::Scenario;
use super::{Report, Untested, Verdict, expect};
use crate::cli::check::rule_files;
use crate::cli::{Failure, log};
use crate::diagnostic::Diagnostic;
use crate::engine::is_test;
use crate::ir::StatementKind;
use crate::syntax::{Source, read_statements};
use crate::{Engine, Notice, Options, ReadError, Term};

pub(super) struct Suite {
    files: Vec<PathBuf>,
    /// The folder in which its one file was found.
    folder: Option<PathBuf>,
}

/// What an engine has told its observer.
#[derive(Default)]
pub(super) struct Heard {
    pub printed: String,
    pub messages: Vec<String>,
    pub problems: Vec<Diagnostic>,
}

/// What a file holds, as far as reading it tells.
#[derive(Default)]
struct Outline {
    has_tests: bool,
    adds: Vec<PathBuf>,
}

pub(super) fn identity(path: &Path) -> PathBuf {
    path.canonicalize().unwrap_or_else(|_| path.into())
}

fn outline(path: &Path) -> Result<Outline, Failure> {
    if path == Path::new("-") || path.exists() && !path.is_file() {
        let path = path.display();
        return Err(Failure::new(format_args!(
            "{path} is not a regular file, and each scenario reads it anew"
        )));
    }
    let mut outline = Outline::default();
    let read = read_statements(&Source::open(path)?, &mut |_, statement| match &statement.kind {
        StatementKind::Clause(clause) => outline.has_tests |= is_test(&clause.head),
        StatementKind::Directive(goal) => {
            if let Some(("add" | "consult" | "ensure_loaded" | "include", [file])) = goal.as_compound() {
                let beside = path.parent().zip(file.as_text());
                outline.adds.extend(beside.map(|(folder, file)| identity(&folder.join(file))));
            }
        }
        _ => {}
    });
    if read.is_valid() { Ok(outline) } else { Err(ReadError::Invalid(read.diagnostics).into()) }
}

impl Suite {
    /// The suites that `paths` stand for, and a report for each path that cannot be read.
    pub(super) fn find(paths: &[PathBuf]) -> (Vec<Self>, Vec<Report>) {
        let (mut suites, mut broken, mut seen) = (Vec::new(), Vec::new(), HashSet::new());
        let mut read = |file: &PathBuf| {
            let report = |why| Report { name: file.display().to_string(), verdicts: Err(why) };
            outline(file).map_err(|why| broken.push(report(why))).ok()
        };
        let (folders, mut named): (Vec<_>, Vec<_>) = paths.iter().cloned().partition(|path| path.is_dir());
        named.retain(|file| seen.insert(identity(file)));
        let outlines: Vec<_> = named.iter().filter_map(&mut read).collect();
        if !named.is_empty() && outlines.len() == named.len() {
            // A file that another one adds would be there twice.
            let added: HashSet<_> = outlines.into_iter().flat_map(|outline| outline.adds).collect();
            let mut files: Vec<_> =
                named.iter().filter(|it| !added.contains(&identity(it))).cloned().collect();
            files.extend(named.first().filter(|_| files.is_empty()).cloned());
            suites.push(Self { files, folder: None });
        }
        let mut unreadable = Vec::new();
        for folder in folders {
            for file in rule_files(&folder, &mut unreadable) {
                if seen.insert(identity(&file)) && read(&file).is_some_and(|outline| outline.has_tests) {
                    suites.push(Self { files: vec![file], folder: Some(folder.clone()) });
                }
            }
        }
        let report = |it: Diagnostic| Report { name: it.file.to_string(), verdicts: Err(it.into()) };
        broken.extend(unreadable.into_iter().map(report));
        (suites, broken)
    }

    pub(super) fn first_file(&self) -> Option<&Path> {
        self.files.first().map(PathBuf::as_path)
    }

    pub(super) fn name(&self) -> String {
        self.files.iter().map(|file| file.to_string_lossy()).collect::<Vec<_>>().join(" ")
    }

    /// A new engine that holds the files. No rule has run yet.
    pub(super) fn load(&self, mut options: Options) -> Result<(Engine, Arc<Mutex<Heard>>), Failure> {
        let heard = Arc::new(Mutex::new(Heard::default()));
        let listener = Arc::clone(&heard);
        options.observe(move |notice| match notice {
            Notice::Text(text) => listener.lock().printed.push_str(&text),
            Notice::Message(message) => listener.lock().messages.push(message.to_string()),
            Notice::Problem(problem) => listener.lock().problems.push(problem),
            Notice::Firing(_) => {}
        });
        options.permissions.reopen_databases();
        let mut engine = Engine::new(options);
        engine.machine.record_coverage();
        self.folder.iter().for_each(|folder| engine.permit_folder(folder));
        self.files.iter().try_for_each(|file| engine.load_file(file))?;
        engine.activate()?;
        Ok((engine, heard))
    }

    pub(super) fn run(&self, options: &Options, untested: &mut Untested) -> Result<Vec<Verdict>, Failure> {
        let (mut engine, heard) = self.load(options.clone())?;
        std::mem::take(&mut *heard.lock()).problems.iter().for_each(log);
        untested.add_rules(&engine);
        let name: Arc<str> = self.name().into();
        let mut tests = engine.tests(&name);
        if let (Some(_), [file]) = (&self.folder, &self.files[..]) {
            // The search finds the files that this one adds too, and runs their tests there.
            let own = identity(file);
            tests.retain(|it| it.origin.file == name || !is_other_file(&it.origin.file, &own));
        }
        if tests.iter().any(|test| !test.is_scenario) {
            engine.remove_test_cases();
            engine.settle()?;
            std::mem::take(&mut *heard.lock()).problems.iter().for_each(log);
        }
        let mut verdicts = Vec::new();
        for test in tests {
            let (start, mut failures) = (Instant::now(), Vec::new());
            let parts: Result<&[Term], Failure> = test.parts.as_deref().map_err(|fault| fault.clone().into());
            let outcome = parts.and_then(|parts| match parts {
                [steps] if test.is_scenario => {
                    Scenario::read(steps, &test.origin, &engine)?.run(self, options, untested, &mut failures)
                }
                _ => {
                    engine.hypothetically(|it| expect::test_case(it, parts, &test.origin, &mut failures))?;
                    Ok(std::mem::take(&mut *heard.lock()))
                }
            });
            let Heard { printed, problems, .. } = outcome.unwrap_or_else(|Failure(why, _)| {
                failures.push(why);
                std::mem::take(&mut *heard.lock())
            });
            let log = problems.iter().map(|problem| format!("{problem}\n")).chain([printed]).collect();
            verdicts.push(Verdict {
                name: test.name,
                origin: test.origin,
                failures,
                log,
                time: start.elapsed(),
            });
        }
        untested.add_coverage(engine);
        Ok(verdicts)
    }
}

/// A JSON document keeps the name of the file that it was made from, which may be gone.
fn is_other_file(name: &str, own: &Path) -> bool {
    own.extension().is_none_or(|extension| extension != "json") && identity(Path::new(name)) != own
}
