//! A state as text, and back.

use super::Site;
use crate::daemon::store::Image;

const STATE: &str = r#"eca_state(1, "0123abcd").
last_numbers(1000000009, 7, 3).
files("00000000000000ff").
removed("ffffffffffffffff").
done("0000000000000001").
rule_state(144115188075855873, ["0000000000000001", "0000000000000000", "0000000000000002"], 1000000002, 1100.5, unsettled, [4, 3, 2, 1]).
dormant(144115188075855873, 2).
update(-1, 0, 0, 0, first("a\nb",'C d',-0.0)).
scope(1, 0, staff(1), "kb.eca", module).
scope(2, 1, lock, none, label).
update(1000000001, 2, 3, 9, (p(_A):-q(_A,_B),\+r(_B))).
waiting(datetime(2026,1,2,3,4,5.000001), event, occurs(order(a),17)).
waiting(990, retraction, occurs(order(b),_A)).
seen_id(990, retraction, "k1").
letter(6, 980, "shop", shop:paid(a), dead, 20, 985, "the receiver answered 500").
letter(7, 981, none, log:hello, waiting, 0, 0, "").
firing(3, "lock", 981, ran_else, [occurs(e,1)], [true, sendMessage(log,hello)]).
firing_error(3, "in the condition: down").
end_of_state.
"#;

#[test]
fn every_kind_of_fact_survives_the_store() {
    let site = Site::new("");
    site.disk.import(STATE);
    assert_eq!(site.disk.export(), STATE);
}

#[test]
fn text_that_is_cut_short_or_damaged_is_refused_with_its_line() {
    let fault = |text: &str| Image::from_text(&"state.eca".into(), text).err().unwrap();
    for (from, to, line, message) in [
        ("eca_state(1", "eca_state(2", 1, "its format is 2"),
        ("eca_state(1", "p(1", 1, "not a state"),
        ("update(1000000001", "update(1000000010", 11, "out of range"),
        ("update(1000000001", "update(5", 11, "out of range"),
        ("update(1000000001, 2", "update(1000000001, 3", 11, "malformed"),
        ("occurs(order(a),17)", "order(a)", 12, "malformed"),
        ("letter(7", "letter(6", 16, "repeated"),
        ("\"k1\")", "\"k1\"", 14, ""),
        ("end_of_state.", "", 18, "cut short"),
        ("end_of_state.", "end_of_state.\np.", 20, "nothing may follow"),
    ] {
        let fault = fault(&STATE.replace(from, to));
        assert!(fault.position.line == line && fault.message.contains(message), "{to}: {fault}");
    }
}

#[test]
fn terms_that_have_no_spelling_survive_too() {
    let daemon = Site::new(
        r#"nest(0, z) :- !. nest(N, s(T)) :- M is N - 1, nest(M, T).
           :- nest(20000, T), assertz(deep(T)).
           :- assertz(odd('$encoded'("x"), '$VAR'(1), - 1, -(1), -, [a|b], p{k: _ | _})), assertz('$encoded'("x")).
           :- add(m, [(size(X) :- X = Math.abs(-3)), whole(_@{type: integer})])."#,
    )
    .start();
    let site = daemon.rest().site.clone();
    drop(daemon);
    let clauses = |image: Image| Vec::from_iter(image.clauses.into_values().map(|it| it.term.clone()));
    let (before, text) = (clauses(Image::read(&mut site.disk.clone()).unwrap().0), site.disk.export());
    site.disk.import(&text);
    assert!(before.len() == 5 && before == clauses(Image::read(&mut site.disk.clone()).unwrap().0));
    assert!(text.contains("Math.abs(-3)"));
    assert_eq!(site.start().ask("whole(1), nest(20000, _T), deep(_T), '$encoded'(X)"), "X = \"x\"");
}
