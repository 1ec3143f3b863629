//! RuleML's term model, through the command line.

use crate::common::Folder;

const RULES: &str = "
fac(0) = 1.
fac(N) = N * fac(N - 1).
bill = william.
o1: item{name: pen, price: 2}.
cost(N, (2 * P)@{per: value}) :- item{price: P, name: N | _}.
id(O) :- item{name: pen | _}@{oid: O}.
owns(rex@{type: 'Dog'}). owns(olga). owns(3).
pet(X@{type: zoo_Animal}) :- owns(X).
double(In@{mode: +}, Out) :- Out is 2 * In.
";

const CLASSES: &str = r##"<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#"
    xmlns:rdfs="http://www.w3.org/2000/01/rdf-schema#" xmlns:zoo="http://example.org/zoo#">
  <rdfs:Class rdf:ID="Dog"><rdfs:subClassOf rdf:resource="#Animal"/></rdfs:Class>
  <zoo:Animal rdf:ID="olga"/>
</rdf:RDF>"##;

#[test]
fn every_syntax_gives_the_same_answers() {
    let folder = Folder::with(&[("kb.eca", RULES), ("zoo.rdf", CLASSES)]);
    for format in ["eca", "json", "eca-ruleml", "ruleml"] {
        folder.eca(&["convert", "kb.eca", "--to", format, "-o", format]).success();
        let ask = |goal| folder.eca(&["query", format, "zoo.rdf", "--goal", goal]);
        for (goal, answers) in [
            ("X = fac(5), william = bill", "X = 120\n"),
            ("cost(N, C), id(O)", "N = pen, C = 4, O = o1\n"),
            ("pet(X)", "X = rex\nX = olga\n"),
        ] {
            assert_eq!(ask(goal).success(), answers, "{goal} in {format}");
        }
        let run = ask("double(_, _)");
        assert!(run.code == 2 && run.stderr.contains("argument 1 (In) of double/2"), "{format}: {run:?}");
    }
}

#[test]
fn anonymous_skolem_constants_differ_between_files() {
    let document = "<RuleML><Assert><Atom><Rel>p</Rel><Skolem/></Atom></Assert></RuleML>";
    let folder = Folder::with(&[("a.ruleml", document), ("b.ruleml", document)]);
    let run = folder.eca(&["query", "a.ruleml", "b.ruleml", "--goal", "p(X)"]);
    assert_eq!(run.success(), "X = skolem(1)\nX = skolem(1,'b.ruleml')\n");
}

#[test]
fn an_explanation_shows_a_broken_type_as_a_note() {
    let folder = Folder::with(&[("kb.eca", "whole(_@{type: integer}).")]);
    let run = folder.eca(&["query", "kb.eca", "--goal", "whole(a)", "--explain"]);
    assert!(run.code == 1 && run.stdout.contains("a@{type:integer}"), "{run:?}");
}

#[test]
fn a_rule_fires_on_the_slots_and_types_of_an_event() {
    let rules = "fac(0) = 1. fac(N) = N * fac(N - 1).
        eca(occurs(order{count: N@{type: integer} | _}, _), X = fac(N), sendMessage(log, X)).";
    let events = "{\"event\": \"order{by: ann, count: 3}\", \"time\": 1}\n{\"event\": \"order{count: x}\", \"time\": 2}\n";
    let folder = Folder::with(&[("kb.eca", rules), ("events.jsonl", events)]);
    let run = folder.eca(&["replay", "kb.eca", "--events", "events.jsonl"]);
    assert_eq!((run.code, run.stdout.as_str()), (0, "log <- 6\n"));
}

#[test]
fn a_clause_that_an_update_adds_keeps_its_types() {
    let rules = ":- add(m, [p(_@{type: integer})]), assertz(q(f(_@{type: integer}))).
                 :- X@{type: integer} = Y, assertz((r(Y) :- 1 < 2)).";
    let goal = "member(X, [a, 1]), (p(X) ; q(f(X)) ; r(X))";
    let run = Folder::with(&[("kb.eca", rules)]).eca(&["query", "kb.eca", "--goal", goal]);
    assert!(run.stdout.starts_with("X = 1\n") && !run.stdout.contains("X = a"), "{run:?}");
}
