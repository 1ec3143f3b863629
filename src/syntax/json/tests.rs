use proptest::prelude::*;
use serde_json::Value;

use super::*;
use crate::diagnostic::{Diagnostic, Position};
use crate::ir::{Document, Statement, StatementKind, arbitrary};
use crate::syntax::limits::LIMITS;
use crate::syntax::text::Reader;
use crate::term::Term;

fn opened(json: &str) -> Result<Document, Vec<Diagnostic>> {
    read(&"t.json".into(), json)
}

fn from_text(text: &str) -> Document {
    let source = "ir-v1.eca".into();
    Document { statements: Reader::new(&source, text).map(Result::unwrap).collect(), source }
}

/// A document whose statements start on line 2.
fn holding(statements: &str) -> String {
    format!("{{\"format\":\"eca-ir\",\"version\":1,\"statements\":[\n{statements}\n]}}")
}

fn asking(goal: &str) -> String {
    holding(&format!("{{\"kind\":\"query\",\"goal\":\n{goal}}}"))
}

fn refusal(json: &str) -> String {
    let shown = |fault: &Diagnostic| {
        let help = fault.help.as_ref().map_or(String::new(), |help| format!(" [{help}]"));
        format!("{}:{} {}{help}", fault.position.line, fault.position.column, fault.message)
    };
    opened(json)
        .err()
        .unwrap_or_else(|| panic!("accepted {json}"))
        .iter()
        .map(shown)
        .collect::<Vec<_>>()
        .join("\n")
}

fn schema_accepts(json: &str) -> bool {
    thread_local! {
        static SCHEMA: (boon::Schemas, boon::SchemaIndex) = {
            let (mut schemas, mut compiler) = (boon::Schemas::new(), boon::Compiler::new());
            let schema = serde_json::from_str(include_str!("../../../schemas/ir.schema.json")).unwrap();
            compiler.add_resource("urn:eca:ir", schema).unwrap();
            let index = compiler.compile("urn:eca:ir", &mut schemas).unwrap();
            (schemas, index)
        };
    }
    let value: Value = serde_json::from_str(json).unwrap();
    SCHEMA.with(|(schemas, index)| schemas.validate(&value, *index).is_ok())
}

const FIXTURE: &str = include_str!("../../../tests/fixtures/ir-v1.json");

#[test]
fn a_file_of_version_1_opens() {
    let document = opened(FIXTURE).unwrap();
    assert_eq!(document, from_text(include_str!("../../../tests/fixtures/ir-v1.eca")));
    assert_eq!((&*document.source, document.statements[1].at), ("ir-v1.eca", Position::new(3, 1)));
    assert_eq!(write(&document), FIXTURE);
    assert!(schema_accepts(FIXTURE));
}

#[test]
fn the_order_of_keys_and_the_spacing_do_not_matter() {
    let sorted = serde_json::to_string_pretty(&serde_json::from_str::<Value>(FIXTURE).unwrap()).unwrap();
    assert!(sorted.find("\"statements\"") < sorted.find("\"version\""));
    assert_eq!(write(&opened(&sorted).unwrap()), FIXTURE);
}

#[test]
fn other_spellings_are_normalised() {
    for (json, text) in [
        (asking(r#"{"float":2}"#), "?- 2.0."),
        (asking(r#"{"int":2.0}"#), "?- 2."),
        (asking(r#"{"int":"-2"}"#), "?- -2."),
        (asking(r#"{"int":9223372036854775807}"#), "?- 9223372036854775807."),
        (asking(r#"{"atom":"[]","notes":[]}"#), "?- []."),
        (asking(r#"{"list":[{"int":1}],"rest":{"list":[]},"slots":[]}"#), "?- [1]."),
        (holding(r#"{"kind":"reaction","event":{"var":"E"},"action":{"atom":"a"}}"#), "eca(_, a)."),
        (
            holding(r#"{"kind":"clause","head":{"compound":"eca","args":[{"atom":"c"},{"atom":"a"}]}}"#),
            "eca(c, a).",
        ),
        (holding(r#"{"kind":"comment","text":"\n  a \r\n   b\n"}"#), "% a\n%  b"),
    ] {
        assert_eq!(opened(&json), Ok(from_text(text)));
        assert!(schema_accepts(&json), "{json}");
    }
}

#[test]
fn a_wrong_shape_is_refused_at_its_place_and_by_the_schema() {
    let envelopes = [
        ("[]", "1:1 this JSON is not a rule document"),
        (r#"{"format":"other"}"#, "1:11 this JSON is not a rule document"),
        (r#"{"format":"eca-ir","statements":[]}"#, "1:1 this object has no \"version\""),
        (r#"{"format":"eca-ir","version":"1","statements":[]}"#, "1:30 expected the number 1 as the version"),
        (
            r#"{"new":1,"statements":[{"kind":"new"}],"version":2,"format":"eca-ir"}"#,
            "1:50 this is version 2 of eca-ir",
        ),
        (r#"{"format":"eca-ir","version":1,"statement":[]}"#, "1:32 unknown key \"statement\" [did you mean"),
        (
            r#"{"format":"eca-ir","version":1,"statements":{}}"#,
            "1:45 expected an array of statements, found an object",
        ),
        (
            r#"{"format":"eca-ir","version":1,"source":1,"statements":[]}"#,
            "1:41 expected a file's name, found a number",
        ),
    ];
    let statements = [
        ("[1]", "2:1 expected a statement"),
        ("{}", "2:1 this object has no \"kind\""),
        (r#"{"kind":"claus"}"#, "2:9 unknown kind of statement \"claus\" [did you mean \"clause\"?]"),
        (r#"{"kind":"clause"}"#, "2:1 this object has no \"head\""),
        (r#"{"kind":"clause","head":{"var":"X"}}"#, "2:25 a variable cannot be the head of a clause"),
        (r#"{"kind":"clause","head":{"atom":"p"},"body":null}"#, "2:45 expected a term"),
        (
            r#"{"goal":{"atom":"é\\\""},"kind":"query","id":{"int":1}}"#,
            "2:41 \"id\" does not go with \"query\"",
        ),
        (r#"{"kind":"comment","text":"","notes":[]}"#, "2:29 \"notes\" does not go with \"comment\""),
        (r#"{"kind":"document","at":[1]}"#, "2:25 a position has two numbers"),
        (r#"{"kind":"document","at":[0,1]}"#, "2:26 expected a line or column, from 1, found 0"),
        (r#"{"kind":"document","notes":[{"key":"k"}]}"#, "2:29 this object has no \"value\""),
    ];
    let terms = [
        ("\"a\"", "3:1 expected a term, such as {\"atom\": \"a\"}, found \"a\""),
        ("{}", "3:1 this term does not say what kind it is"),
        (r#"{"atoms":"a"}"#, "3:2 unknown key \"atoms\" [did you mean \"atom\"?]"),
        (r#"{"atom":"a","int":1}"#, "3:13 \"int\" does not go with \"atom\""),
        (r#"{"list":[],"args":[]}"#, "3:12 \"args\" does not go with \"list\""),
        (r#"{"var":"x"}"#, "3:8 \"x\" cannot name a variable"),
        (r#"{"var":"X). evil(Y"}"#, "3:8 \"X). evil(Y\" cannot name a variable"),
        (r#"{"int":1.5}"#, "3:8 expected an integer that fits in 64 bits, found 1.5"),
        (r#"{"float":"1.5"}"#, "3:10 expected a number"),
        (r#"{"compound":"f"}"#, "3:1 this object has no \"args\""),
        (r#"{"compound":"f","args":[]}"#, "3:24 a compound term needs an argument"),
        (r#"{"compound":"f","args":[ {"list":[]}, true ]}"#, "3:39 expected a term"),
        (r#"{"list":[],"rest":{"var":"T"}}"#, "3:9 a list with a \"rest\" needs an item"),
    ];
    let envelopes = envelopes.map(|(json, expected)| (json.to_owned(), expected));
    let statements = statements.map(|(json, expected)| (holding(json), expected));
    for (json, expected) in
        envelopes.into_iter().chain(statements).chain(terms.map(|(json, why)| (asking(json), why)))
    {
        assert!(refusal(&json).starts_with(expected), "{json}: {}", refusal(&json));
        assert!(!schema_accepts(&json), "{json}");
    }
}

#[test]
fn faults_beyond_a_schema_are_refused_at_their_place() {
    for (json, expected) in [
        (r#"{"é": 1 "b": 2}"#.to_owned(), "1:9 invalid JSON: expected `,` or `}`"),
        ("{\"format\":\n\"eca-ir\"\n".to_owned(), "2:9 the JSON ends too early"),
        ("{\"event\":\"a\"}\n{\"event\":\"b\"}".to_owned(), "1:1 this JSON is not a rule document"),
        (holding(r#"{"kind":"end"}"#), "2:1 this \"end\" has no \"begin\" before it"),
        (holding(r#"{"kind":"begin"}"#), "2:1 this \"begin\" has no \"end\" after it"),
        (holding(r#"{"kind":"begin","id":{"var":"M"}}"#), "2:22 an id cannot hold a variable"),
        (asking(r#"{"atom":"a","atom":"b"}"#), "3:13 the key \"atom\" is given twice"),
        (asking(r#"{"int":9223372036854775808}"#), "3:8 expected an integer that fits in 64 bits"),
        (asking(r#"{"float":1e999}"#), "3:10 invalid JSON: number out of range"),
        (asking(r#"{"atom":"\ud800"}"#), "3:9 invalid JSON"),
        (
            asking(r#"{"compound":"[|]","args":[{"int":1},{"var":"T"}]}"#),
            "3:13 a list cell must be a \"list\"",
        ),
        (asking(r#"{"list":[{"int":1}],"rest":{"list":[{"int":2}]}}"#), "3:28 the rest of a list is a list"),
    ] {
        assert!(refusal(&json).starts_with(expected), "{json}: {}", refusal(&json));
    }
}

#[test]
fn every_bad_statement_is_reported() {
    let refusal = refusal(&holding("1,\n{\"kind\":\"document\"}, 2,\n3"));
    assert_eq!(
        refusal.lines().map(|line| line.split(' ').next().unwrap()).collect::<Vec<_>>(),
        ["2:1", "3:22", "4:1"]
    );
}

#[test]
fn terms_nest_up_to_the_limit_and_no_further() {
    let deep = (0..LIMITS.depth).fold(Term::atom("z"), |term, _| Term::list(vec![term]));
    let statements = vec![Statement::new(StatementKind::Query(deep), Position::default())];
    let document = Document { source: "deep".into(), statements };
    let json = write(&document);
    assert!(opened(&json).is_ok_and(|read| read == document));
    let deeper = json.replace(r#"{"atom":"z"}"#, "{\"list\":[\n{\"atom\":\"z\"}]}");
    assert_eq!(refusal(&deeper), "3:1 terms nest deeper than the limit of 250000 levels");
}

proptest! {
    #![proptest_config(arbitrary::seeded(300))]

    #[test]
    fn a_written_document_is_valid_and_reads_back_byte_for_byte(document in arbitrary::document()) {
        let json = write(&document);
        let read = opened(&json).unwrap();
        prop_assert_eq!(&read, &document);
        prop_assert_eq!(&write(&read), &json);
        prop_assert!(schema_accepts(&json));
    }

    #[test]
    fn every_float_survives(bits in any::<u64>()) {
        let document = from_text(&format!("?- {}.", Term::float(f64::from_bits(bits))));
        prop_assert_eq!(&document.statements[0].kind, &StatementKind::Query(Term::float(f64::from_bits(bits))));
        prop_assert_eq!(opened(&write(&document)), Ok(document));
    }
}
