//! The report as JUnit XML.

use std::path::Path;

use super::{Report, Verdict};
use crate::cli::Failure;

pub(super) fn save(path: &Path, reports: &[Report]) -> Result<(), Failure> {
    let suites: String = reports.iter().map(suite).collect();
    let text = format!(
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<testsuites {}>\n{suites}</testsuites>\n",
        totals(reports)
    );
    std::fs::write(path, text)
        .map_err(|error| Failure::new(format_args!("cannot write {}: {error}", path.display())))
}

/// A suite that could not run counts as one test with an error.
fn totals(reports: &[Report]) -> String {
    let verdicts = || reports.iter().flat_map(|report| report.verdicts.iter().flatten());
    let errors = reports.iter().filter(|report| report.verdicts.is_err()).count();
    let failures = verdicts().filter(|verdict| !verdict.failures.is_empty()).count();
    let time = verdicts().map(|verdict| verdict.time).sum::<std::time::Duration>().as_secs_f64();
    format!(
        r#"tests="{}" failures="{failures}" errors="{errors}" time="{time:.3}""#,
        verdicts().count() + errors
    )
}

fn suite(report: &Report) -> String {
    let name = attribute(&report.name);
    let cases = match &report.verdicts {
        Ok(verdicts) => verdicts.iter().map(case).collect(),
        Err(Failure(why, _)) => {
            format!("    <testcase name=\"load\" classname=\"{name}\">{}</testcase>\n", problem("error", why))
        }
    };
    format!("  <testsuite name=\"{name}\" {}>\n{cases}  </testsuite>\n", totals(std::slice::from_ref(report)))
}

fn case(Verdict { name, origin, failures, log, time }: &Verdict) -> String {
    let (name, file, line, time) =
        (attribute(name), attribute(&origin.file), origin.at.line, time.as_secs_f64());
    let mut text = format!(
        r#"    <testcase name="{name}" classname="{file}" file="{file}" line="{line}" time="{time:.3}">"#
    );
    text.extend((!failures.is_empty()).then(|| problem("failure", &failures.join("\n"))));
    text.extend((!log.is_empty()).then(|| format!("<system-out>{}</system-out>", content(log))));
    text + "</testcase>\n"
}

fn problem(tag: &str, why: &str) -> String {
    let message = attribute(why.lines().next().unwrap_or_default());
    format!(r#"<{tag} message="{message}">{}</{tag}>"#, content(why))
}

fn content(text: &str) -> String {
    let is_forbidden =
        |c| matches!(c, '\0'..='\u{8}' | '\u{b}' | '\u{c}' | '\u{e}'..='\u{1f}' | '\u{fffe}' | '\u{ffff}');
    quick_xml::escape::escape(text.replace(is_forbidden, "\u{fffd}")).replace('\r', "&#13;")
}

fn attribute(text: &str) -> String {
    content(text).replace('\n', "&#10;").replace('\t', "&#9;")
}
