use proptest::prelude::*;

use super::*;
use crate::ir::{Clause, Reaction, StatementKind, arbitrary};

fn kinds(text: &str) -> Vec<StatementKind> {
    read(text).unwrap().statements.into_iter().map(|statement| statement.kind).collect()
}

fn clause(label: Option<&str>, head: &str, body: Option<&str>) -> StatementKind {
    StatementKind::Clause(Clause { label: label.map(term), head: term(head), body: body.map(term) })
}

fn rewritten(text: &str) -> String {
    write_document(&read(text).unwrap())
}

#[test]
fn a_label_is_what_stands_before_the_first_colon() {
    for (text, label, head, body) in [
        ("r1: p :- q.", Some("r1"), "p", Some("q")),
        ("r1:p.", Some("r1"), "p", None),
        ("r1: (p :- q).", Some("r1"), "p", Some("q")),
        ("eis(a): f(X) = X + 1.", Some("eis(a)"), "f(X) = X + 1", None),
        ("rule-1:\\+a.", Some("rule-1"), "\\+a", None),
        ("table: p.", Some("table"), "p", None),
        ("7: a:b.", Some("7"), "a:b", None),
        ("(a:b).", None, "a:b", None),
        ("a = b:c.", None, "a = b:c", None),
        (":-(p, q).", None, "p", Some("q")),
        ("':-'(p, q).", None, "p :- q", None),
    ] {
        assert_eq!(kinds(text), [clause(label, head, body)], "{text}");
    }
}

#[test]
fn each_kind_of_directive_is_told_apart() {
    use StatementKind::{Begin, Directive, Document, End, Query};
    let text = ":- document. :- begin(m). :- begin. ?- a. :- solve(b). :- eval(end). :- c. :- end. :- end.";
    let goals = [Query(term("a")), Query(term("b")), Directive(term("end")), Directive(term("c"))];
    assert_eq!(
        kinds(text),
        [&[Document, Begin(Some(term("m"))), Begin(None)][..], &goals, &[End, End]].concat()
    );
}

#[test]
fn an_eca_fact_becomes_a_reaction_when_its_parts_are_certain() {
    for (text, parts) in [
        ("eca(c, a).", "_ _ c a _ _"),
        ("eca(e, _, a).", "_ e _ a _ _"),
        ("eca(_, e, c, a).", "_ e c a _ _"),
        ("eca(Any, e, c, a).", "_ e c a _ _"),
        ("eca(everySecond(), e, c, a).", "everySecond e c a _ _"),
        ("eca(((now(T), x), y), e, c, a).", "(now(T),x),y e c a _ _"),
        ("eca(t, e(G), C, G, !).", "t e(G) _ G ! _"),
        ("eca(t, e, c, a, p, otherwise).", "t e c a p otherwise"),
    ] {
        let [StatementKind::Reaction(rule)] = &kinds(text)[..] else { panic!("{text}") };
        let shown = rule.parts().map(|part| part.as_ref().map_or("_".into(), Term::to_string));
        assert_eq!(shown.join(" "), parts);
    }
    for text in
        ["eca(e, c, a, p).", "eca(G, e(G), c, a).", "eca(c, a) :- b.", "eca(a).", "eca(a, b, c, d, e, f, g)."]
    {
        assert!(matches!(kinds(text)[..], [StatementKind::Clause(_)]), "{text}");
    }
}

#[test]
fn a_reaction_takes_its_shortest_unambiguous_form() {
    let base = Reaction { action: Some(term("a")), ..Reaction::default() };
    let part = Some(term("x"));
    for (rule, expected) in [
        (base.clone(), "eca(_,a)"),
        (Reaction { event: part.clone(), ..base.clone() }, "eca(x,_,a)"),
        (Reaction { time: part.clone(), ..base.clone() }, "eca(x,_,_,a,_)"),
        (Reaction { postcondition: part.clone(), ..base.clone() }, "eca(_,_,_,a,x)"),
        (Reaction { otherwise: part, ..base }, "eca(_,_,_,a,_,x)"),
    ] {
        assert_eq!(rule.to_term().to_string(), expected);
    }
}

#[test]
fn declared_operators_apply_from_their_directive_on() {
    let text = "likes(a, b).\n\n:- op(700, xfx, [likes, hates]).\n:- op(200, yf, days).\n\na likes 3 days.\n\n\
                :- op(0, xfx, likes).\n\nlikes(a, c).\n";
    assert_eq!(kinds(text)[3], clause(None, "likes(a, days(3))", None));
    assert_eq!(rewritten(text), text);
    assert_eq!(kinds(":- module(m, [op(200, fy, ~)]). ~ a.")[1], clause(None, "~(a)", None));
}

#[test]
fn facts_may_touch() {
    assert_eq!(kinds("p(a).q(b).r./* c */"), kinds("p(a).\nq(b).\n% c\nr."));
}

#[test]
fn a_grammar_rule_becomes_a_clause() {
    for (rule, clause) in [
        ("a --> [x], b(S0).", "a(S1, S2) :- S1 = [x | S3], b(S0, S3, S2)."),
        ("a --> \"x\" | [] ; G.", "a(S0, S1) :- S0 = [120 | S1] ; S0 = S1 ; phrase(G, S0, S1)."),
        ("a --> {t}, !.", "a(S0, S1) :- (t, S0 = S2), (!, S2 = S1)."),
        ("a, [x] --> \\+ b.", "a(S0, S1) :- (\\+ b(S0, _), S0 = S2), S1 = [x | S2]."),
    ] {
        assert_eq!(kinds(rule), kinds(clause), "{rule}");
    }
}

#[test]
fn comments_lose_their_markers_and_go_before_their_clause() {
    let text = "#!/usr/bin/env eca\r\n%% One\r\n%    two\r\n\r\n/**\r\n * Three\r\n *   four\r\n */\r\n\
                p :- /* five */ q. % six\r\n                   % seven\r\n% eight\r\nr.\r\n% nine";
    let expected = "% One\n%    two\n\n% Three\n%   four\n\n% five\n\n% six\n% seven\np :- q.\n\n% eight\nr.\n\n% nine\n";
    assert_eq!(rewritten(text), expected);
    assert_eq!(rewritten(expected), expected);
}

#[test]
fn a_document_is_laid_out_as_a_person_would() {
    let text = r#"% Prices.

:- dynamic price/2, stock/1.
:- add(shop, [open, stock(3)]), writeln("ready").

price(beer, 5).
price('Dom Perignon', 190).

% Anything above the limit.
expensive(D) :- price(D, 190).

@{direction: backward}
r1: discount(Customer, Percent) :-
    spent(Customer, Total@{type: integer}),
    \+ (blocked(Customer) ; Total < -1),
    (   Total > 1000,
        loyal(Customer)
    ->  Percent is java.lang.Math.max(5, Total / 200)
    ;   item{name: Customer | _}
    *-> Percent = 1
    ;   fail
    ).

:- begin(flights).
eca(every(timespan(0, 0, 0, 10)),
    detect(request(Customer, To)),
    (flight(To, Flight), not(full(Flight))),
    book(Customer, Flight),
    !,
    sendMessage(Customer, bookedUp(To))).

alarm: eca(smoke(Room), _, ring(Room)).

escalation:
eca(occurs(outage(Service, Since), _),
    responsible(Service, Person),
    (sendMessage(Person, outage(Service, Since)),
     add(escalations, escalated(Service, Person)),
     emit(escalated(Service)))).
:- end.

primes([2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37, 41, 43, 47, 53, 59, 61, 67, 71, 73, 79, 83, 89,
        97, 101]).

a_rule_with_a_long_head(FirstArgument, SecondArgument) :-
    and_one_long_goal(FirstArgument, SecondArgument).

?- price(D, P), P > 3.
"#;
    assert_eq!(rewritten(text), text);
}

proptest! {
    #![proptest_config(arbitrary::seeded(600))]

    #[test]
    fn a_written_document_reads_back(document in arbitrary::document()) {
        let text = write_document(&document);
        prop_assert_eq!(read(&text), Ok(document), "{}", text);
    }

    #[test]
    fn damaged_text_is_refused_or_read_as_a_document_that_reads_back(
        document in arbitrary::document(),
        cuts in proptest::collection::vec((any::<prop::sample::Index>(), any::<prop::sample::Index>()), 1..4),
    ) {
        let mut chars: Vec<char> = write_document(&document).chars().chain(['0', '\'', '\\', '.']).collect();
        for (from, to) in cuts {
            let (from, to) = (from.index(chars.len()), to.index(chars.len()));
            chars[to] = chars[from];
        }
        let text: String = chars[..chars.len() - 4].iter().collect();
        prop_assert!(faults(&text).iter().all(|fault| fault.position.is_known() && !fault.message.contains('\n')));
        if let Ok(document) = read(&text) {
            prop_assert_eq!(read(&write_document(&document)), Ok(document), "{}", text);
        }
    }
}
