//! Hostile terms and documents for property tests. They keep the IR's invariants, and nothing more.

use proptest::collection::vec;
use proptest::option;
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::{Config, RngSeed};

use super::{Document, Statement, StatementKind, first_variable, head_fault};
use crate::diagnostic::Position;
use crate::term::{Note, Open, Symbol, Term};

/// The same `cases` on every run. `PROPTEST_CASES` asks for more.
pub(crate) fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

const PLAIN: &[&str] =
    &["a", "b", "item", "köln", "日本", "eca", "every", "everySecond", "not", "true", "inf"];
const OPERATORS: &[&str] = &[
    ",", ";", "->", "*->", "|", ":-", "?-", "-->", "=>", ":", "=", "is", "-", "+", "*", "/", "**", "^",
    "\\+", "\\", "$", "mod", "dynamic", "table", "=..", "@<",
];
const DECLARABLE: &[&str] = &["a", "item", "#", "@", "::", "→", "-", "mod", "=", ":", "!", "C d", ","];
const HOSTILE: &[&str] = &[
    "",
    " ",
    "C d",
    "Köln",
    "_",
    "X",
    "007",
    "5",
    "-1",
    "1.5",
    "[]",
    "{}",
    "[|]",
    "!",
    ".",
    "..",
    "+.",
    "/*",
    "./*",
    "%",
    "#!",
    "@{",
    "'",
    "\"",
    "`",
    "\\n",
    "a\nb",
    "\r\n",
    "\t",
    "\0",
    "\u{a0}",
    "\u{feff}",
    "“x”",
    "😀",
    "a.b",
    "java.lang.Math",
    "a'). evil('b",
    "<&>]]>",
    "$VAR",
    "$attachment",
    "begin",
    "end",
    "document",
    "solve",
    "eval",
    "op",
];

fn name() -> impl Strategy<Value = &'static str> {
    prop_oneof![3 => select(PLAIN), 3 => select(OPERATORS), 1 => select(DECLARABLE), 2 => select(HOSTILE)]
}

fn position() -> impl Strategy<Value = Position> {
    prop_oneof![
        Just(Position::default()),
        (1..50_u32, 1..90_u32).prop_map(|(line, column)| Position::new(line, column))
    ]
}

fn text() -> impl Strategy<Value = String> {
    prop_oneof![4 => name().prop_map(String::from), 1 => vec(any::<char>(), 0..4).prop_map(String::from_iter)]
}

fn leaf() -> impl Strategy<Value = Term> {
    const FLOATS: &[f64] =
        &[0.0, -0.0, 1.5, -2.0, 1e15, 1e-5, f64::MAX, f64::INFINITY, f64::NEG_INFINITY, f64::NAN];
    prop_oneof![
        8 => text().prop_map(|name| Term::atom(&name)),
        4 => select(&["X", "Y", "Person", "_", "_x", "_1", "Ärger"][..]).prop_map(Term::var),
        3 => (-2..3_i64).prop_map(Term::int),
        1 => prop_oneof![Just(i64::MIN), Just(i64::MAX), any::<i64>()].prop_map(Term::int),
        1 => prop_oneof![select(FLOATS), any::<u64>().prop_map(f64::from_bits)].prop_map(Term::float),
        1 => text().prop_map(|text| Term::string(&text)),
    ]
}

fn notes(value: BoxedStrategy<Term>) -> impl Strategy<Value = Vec<Note>> {
    vec((name(), value).prop_map(|(key, value)| Note { key: key.into(), value }), 1..3)
}

/// Any term.
pub(crate) fn term() -> BoxedStrategy<Term> {
    let placed = |(term, at): (Term, Position)| term.at(at);
    let leaves = (leaf(), position()).prop_map(placed);
    let nest = move |inner: BoxedStrategy<Term>| {
        let terms = |sizes| vec(inner.clone(), sizes);
        let rest = || option::weighted(0.3, inner.clone());
        let slots = vec((inner.clone(), inner.clone()), 0..3);
        let open = (option::of(name()), terms(0..3), rest(), slots, rest());
        let call = (name(), terms(0..3)).prop_map(|(name, args)| Term::compound(name, args));
        let term = prop_oneof![
            8 => (name(), terms(1..3)).prop_map(|(name, args)| Term::compound(name, args)),
            2 => (select(&OPERATORS[..4]), terms(2..3)).prop_map(|(name, args)| Term::compound(name, args)),
            1 => (name(), terms(3..7)).prop_map(|(name, args)| Term::compound(name, args)),
            1 => terms(0..4).prop_map(Term::list),
            1 => (terms(1..3), inner.clone()).prop_map(|(items, tail)| Term::list_with_tail(items, tail)),
            1 => (name(), call).prop_map(|(class, call)| Term::attachment(Term::atom(class), call)),
            1 => open.prop_map(|(name, args, rest, slots, slot_rest)| {
                Term::open(Open { name: name.map(Symbol::new), args, rest, slots, slot_rest })
            }),
            1 => (inner.clone(), notes(inner.clone())).prop_map(|(term, notes)| term.noted(notes)),
        ];
        (term, position()).prop_map(placed)
    };
    leaves.prop_recursive(4, 32, 2, nest).boxed()
}

fn statement() -> impl Strategy<Value = Statement> {
    let term = term();
    let id =
        || option::weighted(0.3, term.clone()).prop_map(|id| id.filter(|id| first_variable(id).is_none()));
    let rule = vec(prop_oneof![Just(Term::var("_")), term.clone()], 2..7)
        .prop_map(|parts| Term::compound("eca", parts));
    let head = prop_oneof![3 => term.clone(), 1 => rule].prop_map(|head| match head_fault(&head) {
        Some(_) => Term::compound("p", vec![head]),
        None => head,
    });
    let kinds = select(&["xfx", "xfy", "yfx", "fx", "fy", "xf", "yf"][..]);
    let declaration = (select(&[0, 200, 500, 700, 1000, 1200][..]), kinds, select(DECLARABLE)).prop_map(
        |(priority, kind, name)| {
            Term::compound("op", vec![Term::int(priority), Term::atom(kind), Term::atom(name)])
        },
    );
    let nowhere = Position::default();
    let kind = prop_oneof![
        10 => (id(), head, option::of(term.clone()))
            .prop_map(move |(label, head, body)| Statement::clause(label, head, body, nowhere).kind),
        3 => prop_oneof![term.clone(), declaration].prop_map(StatementKind::Directive),
        1 => term.clone().prop_map(StatementKind::Query),
        1 => id().prop_map(StatementKind::Begin),
        1 => Just(StatementKind::End),
        1 => Just(StatementKind::Document),
        2 => vec(text(), 0..5).prop_map(move |words| Statement::comment(&words.concat(), nowhere).kind),
    ];
    (kind, option::weighted(0.15, notes(term)), position()).prop_map(|(kind, notes, at)| {
        let notes = notes.filter(|_| !matches!(kind, StatementKind::Comment(_))).unwrap_or_default();
        Statement { kind, notes, at }
    })
}

/// Any document, with every kind of statement.
pub(crate) fn document() -> impl Strategy<Value = Document> {
    vec(statement(), 0..8).prop_map(|mut statements| {
        let mut open = 0;
        statements.retain(|statement| {
            match statement.kind {
                StatementKind::Begin(_) => open += 1,
                StatementKind::End if open == 0 => return false,
                StatementKind::End => open -= 1,
                _ => {}
            }
            true
        });
        statements.extend(vec![Statement::new(StatementKind::End, Position::default()); open]);
        Document { source: "generated".into(), statements }
    })
}
