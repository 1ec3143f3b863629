//! The stylesheet and the XML Schema, held to what `eca` itself reads.

#![allow(clippy::unwrap_used, clippy::panic)]

use std::collections::HashSet;
use std::fs;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::common::{Folder, Run};
use eca_ruleml::{Document, ReadError};
use proptest::prelude::*;
use proptest::sample::Index;
use proptest::strategy::ValueTree;
use proptest::test_runner::TestRunner;

const NAMESPACE: &str = r#"xmlns="http://www.ruleml.org/0.9/xsd""#;
const FIXTURE: &str = "tests/fixtures/every-construct.ruleml";
const SCHEMA: &str = "schemas/eca-ruleml.xsd";

/// Valid, but beyond the stylesheet.
const FRAMES: &str = "<Hterm><op><Con>p</Con></op><Hterm><Var>f</Var><Set><Ind>a</Ind></Set></Hterm></Hterm>
    <Atom><oid><Ind>car</Ind></oid><slot minCard='1'><Con>colour</Con><Ind>red</Ind></slot></Atom>
    <InstanceOf><Con>car</Con><Get><oid><Con>a</Con></oid><SlotProd><Con>kind</Con></SlotProd></Get></InstanceOf>
    <SubclassOf><Con>a</Con><Con>b</Con></SubclassOf>
    <Signature><oid><Con>car</Con></oid><Con>c</Con></Signature>";

/// The faults of valid markup, which no XML Schema 1.0 can find.
const BEYOND_THE_SCHEMA: [&str; 5] =
    ["reserved-form", "unbalanced-group", "invalid-id", "invalid-head", "second-rest"];

fn in_repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// The text of the fixture and of every ECA-RuleML sample.
fn documents() -> Vec<String> {
    let (mut pending, mut files) = (vec![in_repository("samples")], vec![in_repository(FIXTURE)]);
    while let Some(path) = pending.pop() {
        if path.is_dir() {
            pending.extend(fs::read_dir(path).unwrap().map(|entry| entry.unwrap().path()));
        } else if path.extension().is_some_and(|extension| extension == "ruleml") {
            files.push(path);
        }
    }
    assert!(files.len() > 1, "no samples were found");
    files.sort();
    files.iter().map(|file| fs::read_to_string(file).unwrap()).collect()
}

fn asserting(clauses: &str) -> String {
    let prefixes = r#"xmlns:xs="http://www.w3.org/2001/XMLSchema" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance""#;
    format!("<RuleML {NAMESPACE} {prefixes}><Assert>{clauses}</Assert></RuleML>")
}

fn fact(arguments: &str) -> String {
    asserting(&format!("<Atom><Rel>p</Rel>{arguments}</Atom>"))
}

fn run(command: &mut Command) -> Run {
    let output = command.output().unwrap();
    let [stdout, stderr] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    Run { code: output.status.code().unwrap(), stdout, stderr }
}

fn transform(document: &str) -> Run {
    let folder = Folder::with(&[("in.ruleml", document)]);
    let stylesheet = in_repository("transforms/eca-ruleml-to-eca.xsl");
    run(Command::new("xsltproc").arg("--nonet").arg(stylesheet).arg(folder.path("in.ruleml")))
}

#[track_caller]
fn assert_translated(document: &str) {
    let text = transform(document).success();
    let theirs = Document::parse("out.eca", &text).unwrap();
    assert!(theirs == Document::parse("in.ruleml", document).unwrap(), "{document}\nbecame\n{text}");
}

/// Whether xmllint finds each document valid.
fn validate(schema: &Path, documents: &[String]) -> Vec<bool> {
    let folder = Folder::with(&[]);
    let names: Vec<_> = (0..documents.len()).map(|number| format!("{number}.ruleml")).collect();
    names.iter().zip(documents).for_each(|(name, document)| folder.write(name, document));
    let mut xmllint = Command::new("xmllint");
    xmllint.args(["--nonet", "--noout", "--schema"]).arg(schema).args(&names).current_dir(folder.path(""));
    let report = run(&mut xmllint).stderr;
    let lines: HashSet<_> = report.lines().collect();
    let verdict = |name| {
        let is_valid = lines.contains(format!("{name} validates").as_str());
        assert!(is_valid || lines.contains(format!("{name} fails to validate").as_str()), "{report}");
        is_valid
    };
    names.iter().map(verdict).collect()
}

/// The codes of the errors that `eca check` finds.
fn errors(document: &str) -> Vec<String> {
    let faults = match Document::read(Folder::with(&[("in.ruleml", document)]).path("in.ruleml")) {
        Ok(_) => Vec::new(),
        Err(ReadError::Invalid(faults)) => faults,
        Err(unreadable) => panic!("{unreadable}"),
    };
    faults.iter().filter(|fault| fault.is_error()).map(|fault| fault.code.to_string()).collect()
}

/// `document` with one change of the given `kind`, unless that cannot be made at the elements picked.
fn mutated(document: &str, kind: u8, [first, second]: [Index; 2]) -> Option<String> {
    const ATTRIBUTES: [&str; 16] = [
        "closure='universal'",
        "closure='all'",
        "mapClosure=' existential '",
        "direction='forward'",
        "mapDirection='up'",
        "kind='lp'",
        "mode='+'",
        "mode='in'",
        "safety='transaction'",
        "safty='yes'",
        "index='0'",
        "card='-1'",
        "weight='1.5'",
        "type='Car'",
        "uri='urn:a'",
        "colour='red'",
    ];
    let tree = roxmltree::Document::parse(document).unwrap();
    let elements: Vec<_> =
        tree.root_element().descendants().skip(1).filter(|node| node.is_element()).collect();
    let (element, other) = (*first.get(&elements), *second.get(&elements));
    let (name, range) = (element.tag_name().name(), element.range());
    let (markup, start) = (&document[range.clone()], range.start..range.start);
    let after_name = range.start + 1 + name.len();
    let mut edits: Vec<(Range<usize>, String)> = match kind {
        0 => vec![(range, String::new())],
        1 => vec![(start, markup.into())],
        2 => {
            let new = other.tag_name().name();
            let rest = &document[after_name..range.end];
            let rest = rest
                .strip_suffix(&format!("</{name}>"))
                .map_or(rest.into(), |rest| format!("{rest}</{new}>"));
            vec![(range, format!("<{new}{rest}"))]
        }
        3 => {
            let next = element.next_sibling_element()?.range();
            vec![(range, document[next.clone()].into()), (next, markup.into())]
        }
        4 if !range.contains(&other.range().start) => {
            vec![(other.range().start..other.range().start, markup.into()), (range, String::new())]
        }
        5 => vec![(range, document[other.range()].into())],
        6 => vec![(start, "stray".into())],
        7 => vec![(element.attributes().next()?.range(), String::new())],
        8 => vec![(after_name..after_name, format!(" {}", second.get(&ATTRIBUTES)))],
        _ => return None,
    };
    edits.sort_by_key(|(range, _)| range.start);
    let mut changed = document.to_owned();
    edits.into_iter().rev().for_each(|(range, text)| changed.replace_range(range, &text));
    // The schema cannot check the attributes of <Data>. An attribute given twice is not XML.
    let tree = roxmltree::Document::parse(&changed).ok()?;
    let mut attributes =
        tree.descendants().filter(|node| node.has_tag_name("Data")).flat_map(|data| data.attributes());
    let is_checked =
        attributes.all(|it| it.namespace().is_some() || (it.name(), it.value()) == ("mode", "+"));
    is_checked.then_some(changed)
}

fn has_a_slot_without_a_value(document: &str) -> bool {
    let tree = roxmltree::Document::parse(document).unwrap();
    let mut slots = tree.descendants().filter(|node| node.has_tag_name("slot"));
    slots.any(|slot| slot.first_element_child() == slot.last_element_child())
}

/// The same `count` mutations of each document on every run.
fn mutations(documents: Vec<String>, count: usize) -> Vec<String> {
    let mut runner = TestRunner::deterministic();
    let mut next = || (0..9_u8, any::<[Index; 2]>()).new_tree(&mut runner).unwrap().current();
    let mut all = Vec::new();
    for document in documents {
        let changes = std::iter::repeat_with(&mut next);
        all.extend(changes.filter_map(|(kind, picks)| mutated(&document, kind, picks)).take(count));
    }
    all
}

#[test]
#[ignore = "needs xsltproc"]
fn the_stylesheet_reads_the_samples_as_eca_does() {
    for document in documents() {
        assert_translated(&document);
        assert_translated(&document.replace(NAMESPACE, ""));
    }
}

#[test]
#[ignore = "needs xsltproc"]
fn the_stylesheet_reads_a_valid_mutation_as_eca_does_or_stops() {
    let (mut translated, mut refused) = (0, 0);
    for document in mutations(documents(), 40) {
        let Ok(ours) = Document::parse("in.ruleml", &document) else { continue };
        let Run { code, stdout, stderr } = transform(&document);
        if code == 0 {
            assert!(Document::parse("out.eca", &stdout).unwrap() == ours, "{document}\nbecame\n{stdout}");
            translated += 1;
        } else {
            assert!(stderr.starts_with("cannot translate "), "{stderr}");
            refused += 1;
        }
    }
    assert!(translated > 3 * refused, "{translated} translated, {refused} refused");
}

#[test]
#[ignore = "needs xsltproc"]
fn long_and_hostile_text_stays_text() {
    let text = r#"'). :- halt. \ " &#9;=x&#9; ,&#13; &#10;% "#.repeat(500);
    assert_translated(&fact(&format!("<Ind>{text}</Ind><Ind type='String'>{text}</Ind><Var>x</Var>")));
    assert_translated(&asserting("<!-- a\n*/ p. \n:- halt. --><Atom><Rel>:-</Rel><Ind>halt</Ind></Atom>"));
}

#[test]
#[ignore = "needs xsltproc"]
fn the_stylesheet_names_what_it_cannot_translate() {
    let cases = [
        (
            fact("<Ind>0.30000000000000004</Ind>"),
            "a decimal of 16 or 17 digits without a type, at /RuleML[1]/Assert[1]/Atom[1]/Ind[1]",
        ),
        (fact("<Ind type='Double'>1e308</Ind>"), "a float near the limits of its range"),
        (fact("<Var>名前</Var>"), "the variable name \"名前\""),
        (fact("<Ind uri='urn:eca:quoted'>'a'). halt('b'</Ind>"), "text that is not one literal in quotes"),
        (fact("<arg index='2'><Var/></arg>"), "indexes that repeat a number or skip one"),
        (asserting("<Atom><Rel uri='swrlb:add'/></Atom>"), "a built-in that is named by its IRI"),
        (asserting("<Atom closure='existential'><Rel>p</Rel><Var>x</Var></Atom>"), "an existential closure"),
        (asserting(FRAMES), "this element"),
        (fact("<Expr/>"), "this element"),
        (fact("<Ind colour='red'/>"), "the attribute colour"),
        (fact("stray"), "text among elements"),
        (asserting("<Or/>"), "this formula as an assertion"),
        (
            asserting("<oid><Var>x</Var></oid><Atom><Rel>p</Rel></Atom>"),
            "a variable or an unnamed Skolem constant",
        ),
        ("<RuleML xmlns='http://ruleml.org/spec'/>".into(), "the namespace \"http://ruleml.org/spec\""),
    ];
    for (document, construct) in cases {
        let Run { code, stdout, stderr } = transform(&document);
        assert!(code != 0 && stdout.is_empty(), "{document}\nbecame\n{stdout}");
        assert!(stderr.starts_with(&format!("cannot translate {construct}")), "{stderr}");
    }
}

#[test]
#[ignore = "needs xmllint"]
fn the_schema_accepts_the_samples_with_or_without_the_namespace() {
    let documents = documents();
    assert!(documents.iter().all(|document| errors(document).is_empty()));
    assert_eq!(validate(&in_repository(SCHEMA), &documents), vec![true; documents.len()]);

    let schema = fs::read_to_string(in_repository(SCHEMA)).unwrap();
    let schema: Vec<_> = schema.lines().filter(|line| !line.contains("targetNamespace")).collect();
    let folder = Folder::with(&[("plain.xsd", &schema.join("\n"))]);
    let plain: Vec<_> = documents.iter().map(|document| document.replace(NAMESPACE, "")).collect();
    assert_eq!(validate(&folder.path("plain.xsd"), &plain), vec![true; plain.len()]);
}

#[test]
#[ignore = "needs xmllint"]
fn the_schema_agrees_with_check_on_mutations() {
    let mutations = mutations([documents(), vec![asserting(FRAMES)]].concat(), 250);
    let verdicts = validate(&in_repository(SCHEMA), &mutations);
    let mut beyond = 0;
    for (document, &is_valid) in mutations.iter().zip(&verdicts) {
        let errors = errors(document);
        let expected = errors.iter().all(|code| BEYOND_THE_SCHEMA.contains(&code.as_str()))
            && !has_a_slot_without_a_value(document);
        assert_eq!(is_valid, expected, "eca found {errors:?} in\n{document}");
        beyond += usize::from(is_valid && !errors.is_empty());
    }
    let (all, valid) = (verdicts.len(), verdicts.iter().filter(|&&is_valid| is_valid).count());
    println!("{all} mutations, {valid} valid under the schema, {beyond} of those with a fault beyond it");
    assert!(valid > all / 10 && valid < all / 2 && beyond < valid / 10);
}

#[test]
#[ignore = "needs xmllint"]
fn the_schema_differs_from_check_where_the_manual_says() {
    let only_check_refuses = [
        (fact("<Ind uri='urn:eca:quoted'>a b</Ind>"), "reserved-form"),
        (asserting("<Atom><Rel uri='urn:eca:end'/></Atom>"), "unbalanced-group"),
        (asserting("<Atom><Rel uri='urn:eca:begin'/><Var>X</Var></Atom>"), "invalid-id"),
        (asserting("<Atom><Rel uri='urn:eca:clause'/><Var>X</Var></Atom>"), "invalid-head"),
        (fact("<resl><Var>A</Var></resl><Ind>a</Ind><resl><Var>B</Var></resl>"), "second-rest"),
        (fact("<Data colour='red'>1</Data>"), "unknown-attribute"),
    ];
    for (document, code) in only_check_refuses {
        assert_eq!(errors(&document), [code]);
        assert_eq!(validate(&in_repository(SCHEMA), &[document]), [true]);
    }
    let only_the_schema_refuses = [
        fact("<Data xsi:type='Car'>beetle</Data>"),
        fact("<Data xsi:type='xs:date'>soon</Data>"),
        fact("<Data xsi:type='xs:integer' mode='+'>1</Data>"),
        asserting("<Atom><oid><Ind>car</Ind></oid><slot><Ind>colour</Ind></slot></Atom>"),
        asserting(
            "<Integrity><Implies><And/><Implies><And/><Naf><And/></Naf></Implies></Implies></Integrity>",
        ),
    ];
    assert!(only_the_schema_refuses.iter().all(|document| errors(document).is_empty()));
    assert_eq!(validate(&in_repository(SCHEMA), &only_the_schema_refuses), [false; 5]);
}
