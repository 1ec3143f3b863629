use super::*;

fn shown(fault: &Diagnostic) -> String {
    let help = fault.help.as_ref().map_or(String::new(), |help| format!(" [{help}]"));
    format!("{}:{} {}{help}", fault.position.line, fault.position.column, fault.message)
}

#[test]
fn each_slip_gets_one_message_at_its_place() {
    for (text, expected) in [
        ("p(a)\nq(b).", "1:5 expected a full stop at the end of this clause"),
        ("p(a) % c\n", "1:5 expected a full stop at the end of this clause"),
        (
            "p :- X = +.",
            "1:12 expected a full stop at the end of this clause [put a space before the full stop",
        ),
        ("p :- a\n  b.", "1:7 expected an operator or a full stop, found `b` [is a comma missing"),
        ("p(a, [b].", "1:2 this `(` is never closed [is a `)` missing?]"),
        ("p(a\nq(b).", "1:2 this `(` is never closed"),
        ("p([a).", "1:5 expected `,` or `]`, found `)` [the `[` at 1:3 is still open]"),
        ("p(a)).", "1:5 `)` closes nothing"),
        ("p(a,).", "1:5 expected a term, found `)` [remove the comma before it]"),
        ("p :- .", "1:6 expected a term, found the full stop"),
        ("p('abc).\nq('d').", "1:3 this quote is never closed [close it with '"),
        ("p(\"abc”).", "1:3 this quote is never closed [close it with a straight quote"),
        ("p(“abc”).", "1:3 “ is a typographic quote [use straight quotes"),
        ("p('C:\\dir').", "1:6 `\\d` is not an escape [write `\\\\` for a backslash]"),
        ("p('\\u12').", "1:4 expected 4 hexadecimal digits after `\\u`"),
        ("p('\\xD800\\').", "1:4 no character has this code"),
        ("p. /* open", "1:4 this comment is never closed"),
        ("p(\u{200b}).", "1:3 the character U+200B cannot stand here"),
        ("p(9223372036854775808).", "1:3 this integer does not fit in 64 bits"),
        ("p(-99999999999999999999999).", "1:3 this integer does not fit in 64 bits"),
        ("p(1e999).", "1:3 this number is too large for a float"),
        ("p(1 000).", "1:5 expected `,` or `)`, found `000` [put `,` between numbers"),
        ("p(3rd).", "1:4 expected `,` or `)`, found `rd` [a name that starts with a digit needs quotes]"),
        ("p (a).", "1:3 expected an operator or a full stop, found `(` [remove the space"),
        ("Own(a).", "1:4 expected an operator or a full stop, found `(` [a name that starts with a capital"),
        (
            "p :- 1 <= 2.",
            "1:8 expected an operator or a full stop, found `<=` [`less than or equal` is written `=<`]",
        ),
        ("p :- a = b = c.", "1:12 `=` cannot follow the operator before it without brackets"),
        ("p :- a.b().c().", "1:11 expected an operator or a full stop, found `.` [a full stop needs a space"),
        ("p{a = b}.", "1:5 expected `:` after the key, found `=`"),
        ("p@{K: v}.", "1:4 expected an atom as the key of a note"),
        ("p([| T]).", "1:3 expected an item before the `|` of this list"),
        ("Open :- q.", "1:1 a variable cannot be the head of a clause"),
        ("l: 3.", "1:4 a number cannot be the head of a clause"),
        ("\"p\".", "1:1 a string cannot be the head of a clause"),
        ("r(N): p.", "1:3 an id cannot hold a variable, but this one holds `N`"),
        (":- begin(M). :- end.", "1:10 an id cannot hold a variable"),
        ("l: :- p.", "1:1 only a clause can have a label"),
        ("a => b.", "1:1 rules with `=>` are not supported"),
        ("a --> 1.", "1:7 expected a name, a list or a string in a grammar rule"),
        ("p. :- end.", "1:4 this `end` has no `begin` before it"),
        (":- begin(m).\np.", "1:1 this `begin` has no `end` after it"),
        (":- op(1201, xfx, a).", "1:7 expected an operator's priority"),
        (":- op(200, xxf, a).", "1:12 expected an operator's type"),
        (":- op(200, xfx, ',').", "1:17 `,` is part of the syntax of clauses"),
        (":- op(200, xf, mod).", "1:16 one name cannot be both an infix and a postfix operator"),
    ] {
        let found: Vec<_> = faults(text).iter().map(shown).collect();
        assert!(matches!(&found[..], [only] if only.starts_with(expected)), "{text}: {found:?}");
    }
}

#[test]
fn reading_goes_on_after_each_fault() {
    let text = "a(1 2).\nok1.\nb('x).\nc(1)\nok2('y').\nd(]. ok3.\n)\n";
    let results = Reader::new(&"t.eca".into(), text).map(|result| match result {
        Ok(statement) => format!("ok {}", statement.at.line),
        Err(fault) => format!("bad {}", fault.position.line),
    });
    assert_eq!(
        results.collect::<Vec<_>>(),
        ["bad 1", "ok 2", "bad 3", "bad 4", "ok 5", "bad 6", "ok 6", "bad 7"]
    );
}

#[test]
fn a_single_term_is_refused_with_its_excerpt() {
    let refusal = |text: &str| text.parse::<Term>().unwrap_err().to_string();
    assert_eq!(
        refusal("f(a b)"),
        "<term>:1:5: error[syntax]: expected `,` or `)`, found `b`\n 1 | f(a b)\n   |     ^"
    );
    assert_eq!(refusal(""), "<term>:1:1: error[syntax]: expected a term, found the end of the text");
    assert!(refusal("a. b").starts_with("<term>:1:4: error[syntax]: expected one term"));
}
