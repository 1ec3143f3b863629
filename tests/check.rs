//! `eca check`, run as a user runs it.

mod common;

use common::{Folder, Run};

const VALID: &str = "<RuleML><Assert><Atom><Rel>open</Rel></Atom></Assert></RuleML>";
const NO_ACTION: &str =
    "<RuleML>\n  <Assert>\n    <ECA><time><Ind>everyMinute</Ind></time></ECA>\n  </Assert>\n</RuleML>";

#[test]
fn valid_files_of_any_format_give_one_line() {
    let folder = Folder::with(&[("a.ruleml", VALID), ("b.eca", "open."), ("misnamed.eca", VALID)]);
    let run = folder.eca(&["check", "a.ruleml", "b.eca", "misnamed.eca", "./b.eca"]);
    let stdout = "checked 3 files (ECA-RuleML, ECA-LP): 0 errors, 0 warnings\n".into();
    assert_eq!(run, Run { code: 0, stdout, stderr: String::new() });
}

#[test]
fn a_fault_shows_its_place_its_line_and_what_was_expected() {
    let run = Folder::with(&[("bad.ruleml", NO_ACTION)]).eca(&["check", "bad.ruleml"]);
    let stdout = "\
bad.ruleml:3:5: error[missing-element]: <ECA> is incomplete: found </ECA>, expected <action>
 3 | <ECA><time><Ind>everyMinute</Ind></time></ECA>
   | ^
   = help: <ECA> holds, in this order: [<oid>] [<time>] [<event>] [<condition>] <action> [<postcondition>] [<else>]
checked 1 file (ECA-RuleML): 1 error, 0 warnings
";
    assert_eq!(run, Run { code: 1, stdout: stdout.into(), stderr: String::new() });
}

#[test]
fn a_folder_is_searched_for_rule_files_only() {
    let folder = Folder::with(&[
        ("rules/a.eca", "p(.\nq(.\n"),
        ("rules/deep/b.RBSLA", NO_ACTION),
        ("rules/c.xml", NO_ACTION),
        ("rules/pom.xml", "<project/>"),
        ("rules/package.json", r#"{"name": "site", "version": "1.0.0"}"#),
        ("rules/tool.pl", "#!/usr/bin/perl\nprint 1;"),
        ("rules/notes.txt", "not rules"),
        ("rules/.git/d.eca", "p("),
    ]);
    let run = folder.eca(&["check", "rules"]);
    let places: Vec<_> =
        run.stdout.lines().filter_map(|line| line.split_once(": error")).map(|(at, _)| at).collect();
    let places = places.join(" ").replace('\\', "/");
    assert_eq!(places, "rules/a.eca:1:3 rules/a.eca:2:3 rules/c.xml:3:5 rules/deep/b.RBSLA:3:5");
    assert!(run.stdout.ends_with("checked 3 files (ECA-LP, ECA-RuleML): 4 errors, 0 warnings\n"), "{run:?}");
    assert_eq!(run.code, 1);
}

#[cfg(unix)]
#[test]
fn a_link_to_a_folder_above_does_not_loop() {
    let folder = Folder::with(&[("rules/a.eca", "p.")]);
    std::os::unix::fs::symlink("..", folder.path("rules/up")).unwrap();
    assert!(folder.eca(&["check", "."]).success().starts_with("checked 1 file "));
}

#[test]
fn checking_nothing_is_not_a_success() {
    let run = Folder::with(&[("notes.txt", "")]).eca(&["check", "."]);
    assert_eq!((run.code, run.stdout.as_str()), (2, ""));
    assert!(run.stderr.starts_with("error: no rule files found"), "{run:?}");
}

#[test]
fn an_unreadable_file_does_not_hide_the_faults_of_the_others() {
    let run = Folder::with(&[("bad.ruleml", NO_ACTION)]).eca(&["check", "absent.eca", "bad.ruleml"]);
    assert_eq!(run.code, 2);
    assert!(
        run.stderr.starts_with("absent.eca: error[unreadable]: ") && run.stdout.starts_with("bad.ruleml:3:5")
    );
}

#[test]
fn an_empty_file_is_only_valid_as_text() {
    let run = Folder::with(&[("a.eca", ""), ("b.ruleml", "\n")]).eca(&["check", "a.eca", "b.ruleml", "-"]);
    let faults = "b.ruleml:1:1: error[empty-file]: the file is empty\n<stdin>:1:1: warning[empty-file]";
    assert!(run.code == 1 && run.stdout.starts_with(faults), "{run:?}");
}

#[test]
fn a_dash_is_standard_input() {
    let run = Folder::with(&[]).eca_with_input(&["check", "-"], NO_ACTION);
    assert!(run.code == 1 && run.stdout.starts_with("<stdin>:3:5: error"), "{run:?}");
}

#[test]
fn a_guessed_encoding_is_a_warning_and_an_impossible_one_an_error() {
    let folder = Folder::with(&[]);
    folder.write("legacy.eca", b"city('K\xf6ln').");
    folder.write("cut.eca", b"\xff\xfep\0.\0\n");
    let stdout = folder.eca(&["check", "legacy.eca"]).success();
    assert!(
        stdout.starts_with("legacy.eca:1:8: warning[encoding]") && stdout.ends_with("0 errors, 1 warning\n")
    );
    let run = folder.eca(&["check", "cut.eca"]);
    assert!(run.code == 1 && run.stdout.starts_with("cut.eca:1:3: error[encoding]"), "{run:?}");
}

#[test]
fn the_verdict_stands_when_nobody_reads_the_output() {
    let folder = Folder::with(&[("a.eca", &"p(.\n".repeat(10_000))]);
    let mut child = folder.command(&["check", "a.eca"]).spawn().unwrap();
    drop(child.stdout.take());
    let output = child.wait_with_output().unwrap();
    assert_eq!((output.status.code(), output.stderr.as_slice()), (Some(1), &b""[..]));
}
