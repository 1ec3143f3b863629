use std::process::Command;

use proptest::prelude::*;
use proptest::sample::select;
use proptest::strategy::ValueTree;
use proptest::test_runner::TestRunner;

use super::*;
use crate::diagnostic::Position;
use crate::ir::arbitrary;
use crate::term::Kind;

#[test]
fn terms_are_read_as_prolog_reads_them() {
    for (text, canonical) in [
        ("a :- b, c ; d -> e", ":-(a,;(','(b,c),->(d,e)))"),
        ("1 - 2 - 3", "-(-(1,2),3)"),
        ("a ^ b ^ c", "^(a,^(b,c))"),
        ("[-1, - 1, -(1), -a, 1 -1, 1 - -1, +1]", "[-1,-(1),-(1),-(a),-(1,1),-(1,-1),+(1)]"),
        ("- (1) ^ 2", "-(^(1,2))"),
        ("\\+ (a, b)", "\\+(','(a,b))"),
        ("\\+(a, b)", "\\+(a,b)"),
        ("X = \\+ a", "=(X,\\+(a))"),
        ("f(a :- b, c)", "f(:-(a,b),c)"),
        ("f(:- a, dynamic b, -, table)", "f(:-(a),dynamic(b),-,table)"),
        ("[table/2, dynamic mod/2, - = -, table:x]", "[/(table,2),dynamic(/(mod,2)),=(-,-),:(table,x)]"),
        ("(a | b)", "'|'(a,b)"),
        ("[a | [b | '[|]'(c, [])]]", "[a,b,c]"),
        ("[{a, b}, {}, -{a}, {}(a, b), [](a)]", "[{}(','(a,b)),{},-({}(a)),{}(a,b),[](a)]"),
        ("f()", "f"),
        ("f(., [.])", "f('.',['.'])"),
        ("[0'a, 0''', 0' , 0'\\n, 0'é]", "[97,39,32,10,233]"),
        ("[0xfF, 0o17, 0b101, 36'z, 1_000_000, 007]", "[255,15,5,35,1000000,7]"),
        ("[1.5, 1e3, 2.5E-3, 1_0.5, -1.0Inf, 1.5NaN]", "[1.5,1000.0,0.0025,10.5,-1.0Inf,1.5NaN]"),
        ("[9223372036854775807, -9223372036854775808]", "[9223372036854775807,-9223372036854775808]"),
        (r"'it''s \x41\\101\ \u00e9\U000000e9\s\e'", r"'it\'s AA éé \x1B\'"),
        ("['a\\\r\nb', 'a\\c\n   b', \"a\r\nb\"]", r#"[ab,ab,"a\nb"]"#),
        (r#"["a""b", `ab`, ``]"#, r#"["a\"b",[97,98],[]]"#),
        ("[köln, Ärger, 日本, →]", "[köln,Ärger,'日本','→']"),
        ("\u{feff}f( /* c */ a, % d\r\n\u{a0}b). % e", "f(a,b)"),
    ] {
        assert_eq!(written(&term(text), Style::Canonical), canonical, "{text}");
    }
}

#[test]
fn a_dotted_name_is_an_attachment_or_an_atom() {
    for (text, plain) in [
        ("java.lang.Math.max(1,2)", "'$attachment'('java.lang.Math', max(1, 2))"),
        ("WebService.ping(U)", "'$attachment'('WebService', ping(U))"),
        ("a.b.c()", "'$attachment'('a.b', c)"),
        ("'$attachment'(X,m(1))", "'$attachment'(X, m(1))"),
        ("'$attachment'('a b',m)", "'$attachment'('a b', m)"),
    ] {
        assert_eq!(term(text), term(plain));
        assert_eq!(term(plain).to_string(), text);
    }
    assert_eq!(term("java.sql.SQLException"), Term::atom("java.sql.SQLException"));
}

#[test]
fn open_terms_and_notes_are_read_and_written() {
    for (text, expected) in [
        ("item(a, b | Rest){name: pen, price: P | Others}", "item(a,b|Rest){name:pen,price:P|Others}"),
        ("item{name: pen}", "item{name:pen}"),
        ("item(){n:-1, table: + | R}", "item{n: -1,table: +|R}"),
        ("[a, b]{k: v}", "[a,b]{k:v}"),
        ("[]{k: v | R}", "[]{k:v|R}"),
        ("f(| R){| S}", "f(|R){|S}"),
        ("f(a){}", "f(a)"),
        ("X@{type: 'java.lang.Integer', mode: +}", "X@{type:'java.lang.Integer',mode: +}"),
        ("(a, b)@{oid: x}@{oid: y}", "(a,b)@{oid:x,oid:y}"),
    ] {
        assert_eq!(term(text).to_string(), expected);
    }
    let negation = term("- a@{k: v}");
    assert_eq!(negation.as_compound().unwrap().1[0].notes().len(), 1);
    assert!(negation.notes().is_empty());
}

#[test]
fn writeq_writes_what_swi_prolog_writes() {
    let cases = r#"f(a,b)  a:-b  1+2  a=b  - 1  - -1  -inf  1- -1  - (1+2)  -1^2  (- 1)^2  2-(3-4)  [a,b|T]  'C d'
        'Köln'  köln  a mod b  f(a)mod[b]  a mod (b,c)  \+a  \+ (a,b)  - {a}  f((a:-b))  f((a;b))  (-)=(-)  - (-)
        f(-)  [-|-]  {a,b}  a= #  # - #  ','  '|'  ''  '.'  '/*'  "a\"b'c"  'it\'s'  '\x1\\n\\\xA0\'  dynamic a,b
        0.1  -0.0  1.0e+15  100000000000000.0  0.0001  1.0e-5  1.2345678901234568e+17  1.0Inf  1.5NaN"#;
    for text in cases.split("  ").map(str::trim).filter(|text| !text.is_empty()) {
        assert_eq!(term(text).to_string(), text);
    }
}

#[test]
fn the_styles_differ_in_quotes_operators_and_numbered_variables() {
    let sample = term(r#"f('A b', "c", 1 + '$VAR'(27), [x])"#);
    assert_eq!(written(&sample, Style::Plain), "f(A b,c,1+B1,[x])");
    assert_eq!(written(&sample, Style::Quoted), r#"f('A b',"c",1+B1,[x])"#);
    assert_eq!(written(&sample, Style::Canonical), r#"f('A b',"c",+(1,'$VAR'(27)),[x])"#);
}

#[test]
fn an_answer_is_bracketed_where_it_would_bind_less_tightly_than_equality() {
    for (text, expected) in [("a = b", "X=(a=b)"), ("a, b", "X=(a,b)"), ("1 + 2", "X=1+2"), ("-1", "X=-1")] {
        let mut out = String::from("X=");
        write_argument(&mut out, &term(text), Style::Quoted);
        assert_eq!(out, expected);
    }
}

#[test]
fn only_a_whole_number_is_parsed_as_one() {
    for (text, number) in [("12", "12"), ("-0x10", "-16"), ("+1.5e1", "15.0"), ("0'a", "97")] {
        assert_eq!(parse_number(text), Some(term(number)));
    }
    for text in ["", "-", "1.", "1 ", " 1", "- 1", "1a", "0x", "inf", "1e999", "9223372036854775808", "0'"] {
        assert_eq!(parse_number(text), None, "{text}");
    }
}

#[test]
fn every_term_knows_its_line_and_character() {
    let mut places = Vec::new();
    term("é('ü', /* ö\n */ X + 1,\r\n\t[b])").walk(|part| places.push(part.position()));
    let expected = [(1, 1), (1, 3), (2, 5), (2, 5), (2, 9), (3, 2), (3, 3), (0, 0)];
    assert_eq!(places, expected.map(|(line, column)| Position::new(line, column)));
}

proptest! {
    #![proptest_config(arbitrary::seeded(1500))]

    #[test]
    fn a_written_term_reads_back(original in arbitrary::term()) {
        let mut numbered = false;
        original.walk(|part| numbered |= matches!(&part.kind, Kind::Compound(name, _) if name == "$VAR"));
        for style in [Style::Canonical, Style::Quoted].into_iter().take(if numbered { 1 } else { 2 }) {
            let text = written(&original, style);
            prop_assert_eq!(text.parse::<Term>(), Ok(original.clone()), "{}", text);
        }
    }
}

/// Ground terms that both systems have.
fn common_term() -> impl Strategy<Value = Term> {
    const NAMES: &[&str] = &[
        "a", "f", "köln", "日本", "Köln", "C d", "", "#", "→", "!", ";", ",", "|", "{}", "'", "\n", "\x01",
        "\\", "/*", "-", "+", "*", "^", "**", "=", ":-", "->", ":", "\\+", "mod", "is", "dynamic", "$",
        "$VAR",
    ];
    let leaf = prop_oneof![
        6 => select(NAMES).prop_map(Term::atom),
        1 => select(NAMES).prop_map(Term::string),
        3 => (-2..30_i64).prop_map(Term::int),
        1 => (any::<u64>().prop_map(f64::from_bits), -9..20).prop_map(|(any, power)| match power {
            -9 => Term::float(any),
            _ => Term::float(1.25_f64.copysign(any) * 10_f64.powi(power)),
        }),
    ];
    leaf.prop_recursive(4, 24, 2, |inner| {
        let args = || proptest::collection::vec(inner.clone(), 1..3);
        prop_oneof![
            8 => (select(NAMES), args()).prop_map(|(name, args)| Term::compound(name, args)),
            1 => args().prop_map(Term::list),
            1 => (args(), inner.clone()).prop_map(|(items, tail)| Term::list_with_tail(items, tail)),
        ]
    })
}

#[test]
#[ignore = "needs swipl"]
fn all_three_styles_agree_with_swi_prolog() {
    let (mut runner, strategy) = (TestRunner::deterministic(), common_term());
    let terms: Vec<_> = (0..20_000).map(|_| strategy.new_tree(&mut runner).unwrap().current()).collect();
    let facts = terms.iter().map(|term| format!("t({}).\n", written(term, Style::Canonical)));
    let folder = tempfile::tempdir().unwrap();
    let program = folder.path().join("terms.pl");
    std::fs::write(&program, facts.collect::<String>()).unwrap();
    let goal = "forall((t(T), member(W, [write, writeq, write_canonical])), (call(W, T), write('\\0\\')))";
    let mut swipl = Command::new("swipl");
    let output =
        swipl.env("LC_ALL", "C.UTF-8").args(["-q", "-g", goal, "-t", "halt"]).arg(program).output().unwrap();
    assert_eq!(String::from_utf8_lossy(&output.stderr), "");
    let theirs: Vec<_> = str::from_utf8(&output.stdout).unwrap().split_terminator('\0').collect();
    let styles = [Style::Plain, Style::Quoted, Style::Canonical];
    let ours: Vec<_> = terms.iter().flat_map(|term| styles.map(|style| written(term, style))).collect();
    assert_eq!(ours.len(), theirs.len());
    let mut differences: Vec<_> = ours.iter().zip(theirs).filter(|(ours, theirs)| ours != theirs).collect();
    differences.sort_by_key(|(ours, _)| ours.len());
    assert!(
        differences.is_empty(),
        "{} differ: {:?}",
        differences.len(),
        &differences[..differences.len().min(40)]
    );
}
