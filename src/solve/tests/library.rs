//! The built-ins for terms, lists, text, output and all solutions.

use std::process::Command;

use super::assert_answers;

const RULES: &str = r#"
    age(ann, 30). age(bob, 25). age(cy, 30).
    raises(Goal, Error) :- catch(Goal, error(Error, _), true).
    by_length(Order, A, B) :- atom_length(A, X), atom_length(B, Y), compare(Order, X, Y).
    greeting --> [hello], who.
    who --> [world].
"#;

/// One case a line: a goal, `==>`, and its answers.
fn cases(table: &str) -> Vec<(&str, &str)> {
    let lines = table.lines().map(str::trim).filter(|line| !line.is_empty());
    lines.map(|line| line.split_once(" ==> ").unwrap()).collect()
}

/// SWI-Prolog gives the same answers to these.
const STANDARD: &str = include_str!("library_cases.txt");

const OUR_OWN: &str = r#"
    element(X, [a, b]) ==> X = a ; X = b
    println([a, " ", 1]) ==> a 1\ntrue
    text_concat(a, "b", T), number_string(N, " 3 ") ==> T = "ab", N = 3
    atom([]) ==> true
    assertz(p(1)), abolish(p/1), p(_) ==> false
    raises(assertion(fail), E) ==> E = assertion_failed(fail)
    raises(succ(9223372036854775807, _), E) ==> E = evaluation_error(int_overflow)
    char_type(a, to_upper(U)), char_type('A', to_lower(L)) ==> U = 'A', L = a
    atom_length(f(x), _) ==> error: atom_length/2: expected atomic, found f(x)
    format("~w") ==> error: format/1: the template needs more arguments
    format("~w", [a, b]) ==> error: format/2: the template has too many arguments
    format("~z", [a]) ==> error: format/2: there is no directive ~z
    format("~") ==> error: format/1: the template ends inside a directive
    format("~99999f", [1.0]) ==> error: format/2: ~f writes at most 1100 decimals
    number_codes(_, "1x") ==> error: number_codes/2: the text is not a number
    functor(_, f, 10000000000) ==> error: functor/3: a term has at most 16777215 arguments
    length(_, 10000000000) ==> error: the memory limit of 256 MiB ran out
    tab(10000000000) ==> error: the memory limit of 256 MiB ran out
    format("~10000000000c", [65]) ==> error: the memory limit of 256 MiB ran out
    format("~99999999999999999999999|") ==> error: the memory limit of 256 MiB ran out
    _L = [a | _L], is_list(_L) ==> false
    _L = [a | _L], length(_L, _) ==> error: length/2: a term contains itself
    _L = [a | _L], memberchk(b, _L) ==> error: memberchk/2: a term contains itself
    _T = f(_T), write(_T) ==> error: write/1: a term contains itself
    _T = f(_T), msort([_T, a], _) ==> error: msort/2: a term contains itself
    _L = [_L], flatten(_L, _) ==> error: a term contains itself
    _L = [a | _L], reverse(_L, _) ==> error: a term contains itself
"#;

#[test]
fn built_ins_give_the_standard_answers() {
    assert_answers(RULES, &cases(STANDARD));
}

#[test]
fn our_own_built_ins_and_limits_hold() {
    let cases: Vec<_> =
        cases(OUR_OWN).into_iter().map(|(goal, it)| (goal, it.replace("\\n", "\n"))).collect();
    assert_answers(RULES, &cases.iter().map(|(goal, it)| (*goal, it.as_str())).collect::<Vec<_>>());
}

#[test]
#[ignore = "needs swipl"]
fn swi_prolog_gives_the_same_answers() {
    const DRIVER: &str = r#"
        shown(Name = Value, Text) :-
            \+ sub_atom(Name, 0, _, _, '_'),
            format(atom(Text), "~w = ~W", [Name, Value, [quoted(true), numbervars(true), priority(699)]]).
        joined([], _, Otherwise, Otherwise) :- !.
        joined(Parts, Between, _, Text) :- atomic_list_concat(Parts, Between, Text).
        answer(Goal, Names, Text) :- call(Goal), convlist(shown, Names, Parts), joined(Parts, ', ', true, Text).
        ask(Source) :-
            term_string(Goal, Source, [variable_names(Names)]),
            catch(findall(Text, answer(Goal, Names, Text), All), Error, (term_to_atom(Error, A), All = [A])),
            joined(All, ' ; ', false, Line), writeln(Line).
    "#;
    let cases = cases(STANDARD);
    let asks: String = cases.iter().map(|(goal, _)| format!(":- ask({goal:?}).\n")).collect();
    let program = tempfile::NamedTempFile::with_suffix(".pl").unwrap();
    std::fs::write(&program, format!(":- encoding(utf8).\n{RULES}{DRIVER}{asks}")).unwrap();
    let mut swipl = Command::new("swipl");
    let output = swipl.args(["-g", "halt"]).arg(program.path()).env("LC_ALL", "C.UTF-8").output().unwrap();
    let answers = String::from_utf8(output.stdout).unwrap();
    assert_eq!(answers.lines().count(), cases.len(), "{}", String::from_utf8_lossy(&output.stderr));
    let wrong: Vec<_> = cases.iter().zip(answers.lines()).filter(|(case, found)| case.1 != *found).collect();
    assert!(wrong.is_empty(), "{wrong:#?}");
}
