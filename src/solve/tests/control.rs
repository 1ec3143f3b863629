use super::{Session, assert_answers};

const NUMBERS: &str = "n(1). n(2). n(3).";

/// Each goal gives the same answers compiled, as the body of a rule, and interpreted, as a query.
#[test]
fn control_constructs_mean_the_same_compiled_and_interpreted() {
    for (body, expected) in [
        ("n(X), X > 1", "X = 2 ; X = 3"),
        ("n(X), !", "X = 1"),
        ("n(X), (X > 1, ! ; fail)", "X = 2"),
        ("(n(X) -> true ; X = none)", "X = 1"),
        ("(n(7) -> X = 7 ; n(8) -> X = 8 ; n(X))", "X = 1 ; X = 2 ; X = 3"),
        ("n(X), (X =:= 1 -> fail ; X =:= 2 -> ! ; true)", "X = 2"),
        ("n(X), (n(Y), Y > X -> true)", "X = 1 ; X = 2"),
        ("(n(X) *-> X > 1 ; X = none)", "X = 2 ; X = 3"),
        ("(n(7) *-> true ; X = none)", "X = none"),
        ("n(X), (n(_) *-> ! ; true)", "X = 1"),
        ("n(X), ((n(Y), !, Y > 1) -> fail ; true)", "X = 1 ; X = 2 ; X = 3"),
        ("n(X), \\+ (n(Y), Y > X)", "X = 3"),
        ("n(X), not((!, fail)), call(!), X < 3", "X = 1 ; X = 2"),
        ("(X = a ; X = b ; n(X), X > 2)", "X = a ; X = b ; X = 3"),
        ("(n(Y), Z = f(Y) ; Z = g), X = Z", "X = f(1) ; X = f(2) ; X = f(3) ; X = g"),
        ("G = n(X), G, call(>, X, 2)", "X = 3"),
        ("catch((n(Y), Y > 1, throw(t(Y))), t(X), true)", "X = 2"),
        ("catch(catch(throw(a), b, X = inner), a, X = outer)", "X = outer"),
        ("catch((catch(n(Y), _, fail), throw(Y)), X, true)", "X = 1"),
        ("catch(n(X), _, true)", "X = 1 ; X = 2 ; X = 3"),
        (
            "findall(A-L, (n(A), catch(findall(B, (n(B), B > 2, throw(x)), L), x, L = no), A < 3), X)",
            "X = [1-no,2-no]",
        ),
        ("findall(f(Y, Z, Z), n(Y), [X | _])", "X = f(1,_A,_A)"),
        ("catch(_ is foo + 1, error(X, _), true)", "X = type_error(evaluable,foo/0)"),
        ("catch(call(1), error(X, _), true)", "X = type_error(callable,1)"),
        ("X is 7 / 2 + 7 // 2 * (2 ** 3) - -7 mod 3", "X = 25.5"),
        ("Y = 1 + 2, X is Y * 1152921504606846975", "X = 3458764513820540925"),
        ("catch(_ is 9223372036854775807 + 1, error(X, _), true)", "X = evaluation_error(int_overflow)"),
        ("X is datetime(1970, 1, 2, 0, 0, 0) - hours(1)", "X = 82800"),
        ("f(A, [B, 1.5 | C], \"s\") = f(1, [g(A), D, 2], E), X = t(B, C, D, E)", "X = t(g(1),[2],1.5,\"s\")"),
        ("X = a.b.echo(1, 2)", "X = 1 ; X = 2"),
    ] {
        let mut session = Session::new(&format!("{NUMBERS} test(X) :- {body}."));
        assert_eq!(session.ask("test(X)"), expected, "compiled: {body}");
        let hidden = ["A", "B", "C", "D", "E", "G", "L", "Y", "Z"]
            .iter()
            .fold(body.to_owned(), |body, name| body.replace(name, &format!("_{name}")));
        assert_eq!(session.ask(&hidden), expected, "interpreted: {body}");
    }
}

#[test]
fn arguments_survive_every_permutation_of_registers() {
    assert_answers(
        "t(A, B, C, t(A, B, C)).
         rotate(A, B, C, T) :- t(B, C, A, T).
         swap(A, B, C, T) :- t(B, A, [C, A], T).
         nest([A | B], f(C, [A]), T) :- t(g(B), C, A, U), t(U, A, B, T).",
        &[
            ("rotate(1, 2, 3, T)", "T = t(2,3,1)"),
            ("swap(1, 2, 3, T)", "T = t(2,1,[3,1])"),
            ("nest([1, 2], f(3, L), T)", "L = [1], T = t(t(g([2]),3,1),1,[2])"),
        ],
    );
}

#[test]
fn a_definition_replaces_the_librarys_for_the_user_alone() {
    assert_answers(
        "once(upon). findall(a, b, c, d).",
        &[
            ("once(X)", "X = upon"),
            ("findall(X, once(X), L)", "X = _A, L = [upon]"),
            ("'$call'(!, 0)", "false"),
        ],
    );
}

#[test]
fn the_names_of_published_examples_compare_and_compute() {
    assert_answers(
        "",
        &[
            (
                "add(X, 1, 2), subtract(Y, X, 1), multiply(6.0, X, Y), greater(X, Y), equal(X, 3.0)",
                "X = 3, Y = 2",
            ),
            ("lessThan(datetime(1970, 1, 1, 0, 1, 0), 61), subtract([1, 2], [1], L)", "L = [2]"),
        ],
    );
}

#[test]
fn a_deterministic_loop_runs_in_constant_memory() {
    let mut session = Session::new(
        "count(N, N, S, S) :- !.
         count(I, N, s(_, X), S) :- ( 0 is I mod 2 -> J is I + 1 ; catch(J is I + 1, _, true) ), count(J, N, s([I, 0.5], X), S).",
    );
    session.machine.budget.memory = 2 << 20;
    assert_eq!(session.ask("count(0, 300000, s([], X), S), X = kept"), "X = kept, S = s([299999,0.5],kept)");
}

#[test]
fn a_loop_that_keeps_a_counter_or_makes_names_runs_in_constant_memory() {
    let mut session = Session::new(
        "n(0).
         count(0) :- !.
         count(N) :- retract(n(Old)), New is Old + 1, assertz(n(New)), atom_concat(key, N, _), M is N - 1, count(M).",
    );
    session.machine.budget.memory = 4 << 20;
    assert_eq!(session.ask("count(50000), n(N)"), "N = 50000");
}

#[test]
fn collection_keeps_what_frames_and_older_terms_hold() {
    assert_answers(
        "build(0, []) :- !.
         build(N, [f(N, _) | T]) :- M is N - 1, Junk = [N, N, N], use(Junk), build(M, T).
         use(_).
         sum([], 0).
         sum([f(N, N) | T], S) :- Keep = k(N), sum(T, R), Keep = k(M), S is R + M.",
        &[("(true ; fail), build(100000, _L), sum(_L, S)", "S = 5000050000")],
    );
}

#[test]
fn a_runaway_goal_meets_a_limit_that_names_its_predicate() {
    let mut session = Session::new("grow(X) :- grow(f(X)), grow(X). spin :- repeat, fail.");
    session.machine.budget.memory = 8 << 20;
    assert_eq!(
        session.ask("catch(grow(a), _, true)"),
        "error: the memory limit of 8 MiB ran out (in grow/1)"
    );
    session.machine.budget.deadline = Some(std::time::Instant::now());
    assert_eq!(session.ask("spin"), "error: the time limit ran out (in spin/0)");
}

#[test]
fn a_limit_is_met_in_tables_built_ins_and_shared_terms_too() {
    let mut session = Session::new(
        ":- table nat/1. nat(0). nat(N) :- nat(M), N is M + 1.
         double(0, a) :- !.  double(N, f(X, X)) :- M is N - 1, double(M, X).",
    );
    session.machine.budget.memory = 2 << 20;
    for (goal, end) in [
        ("nat(_)", "ran out (in nat/1)"),
        ("findall(X, between(1, inf, X), _)", "ran out (in findall/4)"),
        ("double(40, X)", "unfolds to more than the memory limit allows"),
    ] {
        let answer = session.ask(goal);
        assert!(answer.ends_with(end), "{goal}: {answer}");
    }
}

#[test]
fn a_cyclic_term_is_an_error_where_it_would_not_end() {
    assert_answers(
        "",
        &[
            ("X = f(X)", "error: a term contains itself"),
            ("_X = _X + 1, _ is _X", "error: (is)/2: a term contains itself"),
        ],
    );
}
