use crate::ir::Document;

/// The script on one line, and the line and name of each refusal.
fn written(text: &str) -> (String, Vec<(u32, String)>) {
    let written = super::write(&Document::parse("kb.eca", text).unwrap());
    let refused = written.refused.into_iter().map(|(at, construct)| (at.line, construct));
    (Vec::from_iter(written.text.split_whitespace()).join(" "), refused.collect())
}

#[test]
fn each_construct_has_its_spelling() {
    for (given, expected) in [
        ("p. q :- true, p, !, fail.", "p(). q() :- p(), !, fail()."),
        (
            "p(true, e1, mod, 'A b', \"s\", 'a''b''c', []).",
            "p('true', 'e1', 'mod', 'A b', s, \"a'b'c\", []).",
        ),
        (
            "p(-1, 3000000000, 2.5, 1.0e30, [a, b | T], T, a - b).",
            "p(-1, 3000000000L, 2.5, 1.0e30, [a, b|T], T, '-'(a, b)).",
        ),
        ("p(_T, _T, VT, Ärger, _).", "p(VT1, VT1, VT, Vrger, _)."),
        ("p{b: 1, a: 2}.", "'p{}'([':'(a, 2), ':'(b, 1)])."),
        ("n(N) :- aggregate_all(count, p(_), N).", "n(N) :- findall(1, p(_), Found), N = Found.size()."),
        ("p(X) :- X = f(a).", "p(X) :- aux_unify(X, f(a)). aux_unify(X, X)."),
        (
            "aux_not_1. p(X) :- not(q(X)).",
            "aux_not_1(). p(X) :- aux__not_1(X). aux__not_1(X) :- q(X), !, fail(). aux__not_1(X).",
        ),
        (
            "p(X) :- (a(X) -> b ; c ; d).",
            "p(X) :- aux_or_1(X). aux_or_1(X) :- a(X), !, b(). aux_or_1(X) :- c(). aux_or_1(X) :- d().",
        ),
        ("p(X) :- X is 8 // 4 // 2.", "p(X) :- Value = 8 / 4, X = Value / 2."),
        ("p(X) :- X + 1 =< 2 * X.", "p(X) :- Value = X + 1, Value <= 2 * X."),
        ("p(X, Y) :- Y is -X mod 3.", "p(X, Y) :- Value = 0 - X, Y = java.lang.Math.floorMod(Value, 3)."),
        ("p(X, Y) :- greater(X, 1), multiply(Y, X, 2).", "p(X, Y) :- X > 1, Y = X * 2."),
        (":- begin(g). r(1): p. :- end. q.", "@label('r(1)', g) p(). q()."),
        ("p(X@{type: 'xs:integer'}).", "p(java.lang.Integer.X)."),
        (
            "p(X) :- X = Math.abs(-1), System.out.println(X).",
            "p(X) :- X = java.lang.Math.abs(-1), println([X]).",
        ),
        (
            "type(a, b). ?- type(X, _).",
            "% Prova keeps type for itself, so type/2 is type_. type_(a, b). :- solve(type_(X, _)).",
        ),
        ("?- p(X), q(X).", ":- solve(aux_goal_1(X)). aux_goal_1(X) :- p(X), q(X)."),
        (":- assertz(p).", ":- eval(aux_once_1()). aux_once_1() :- assert(p()), !."),
        (
            "eca(everySecond, e(X), _, (a(X), b), !).",
            "% Needs an ECA-LP library for ECA rules, everySecond/0. eca(everySecond(), e(X), _, aux_goal_1(X), '!', _). \
             aux_goal_1(X) :- a(X), b().",
        ),
    ] {
        assert_eq!(written(given), (expected.to_owned(), Vec::new()), "{given}");
    }
}

#[test]
fn what_prova_would_get_wrong_is_refused_at_its_line() {
    for (given, construct) in [
        ("p('it''s').", "text with an unpaired or escaped quote"),
        ("p(item{K: 1}).", "a rest, or a slot without a fixed name of its own,"),
        ("p :- not(q), (a, ! ; b).", "a cut inside a disjunction or an if-then-else"),
        ("p(L) :- findall(X, q(X), L).", "the built-in findall/3"),
        ("p(X) :- X is 2 ** 3.", "the function **/2"),
        ("p(X, Y) :- p(Y, X).", "left recursion, which needs tabling,"),
        (":- table p/1.", "the built-in table/1"),
        ("p(N) :- N = String.length(a).", "the attachment String.length"),
    ] {
        assert_eq!(
            written(&format!("ok.\n{given}")),
            ("ok().".to_owned(), vec![(2, construct.to_owned())]),
            "{given}"
        );
    }
}
