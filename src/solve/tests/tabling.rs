use std::collections::BTreeSet;

use proptest::prelude::*;
use proptest::strategy::ValueTree;
use proptest::test_runner::{RngSeed, TestRunner};

use super::{Session, assert_answers};

#[test]
fn recursion_of_every_shape_ends_on_a_cycle() {
    for recursive in
        ["r(X, Z), e(Z, Y)", "e(X, Z), r(Z, Y)", "r(X, Z), r(Z, Y)", "s(X, Z), (e(Z, Y) ; r(Z, Y))"]
    {
        assert_answers(
            &format!(
                "r(X, Y) :- {recursive}. r(X, Y) :- e(X, Y). s(X, Y) :- r(X, Y). e(a, b). e(b, f(1.5)). e(f(1.5), a). e(d, a)."
            ),
            &[
                ("setof(_Y, r(a, _Y), L)", "L = [a,b,f(1.5)]"),
                ("aggregate_all(count, r(_, _), N)", "N = 12"),
                ("\\+ r(a, d), add(l, e(b, d)), r(a, d), remove(l), \\+ r(a, d)", "true"),
                ("\\+ transaction((add(l, e(b, d)), r(a, d), fail)), \\+ r(a, d)", "true"),
                ("once(r(d, _)), r(d, a)", "true"),
            ],
        );
    }
}

#[test]
fn a_rule_that_closes_a_cycle_starts_the_tabling() {
    assert_answers(
        "p(X) :- q(X). p(1). q(X) :- r(X).",
        &[("p(1), assertz((r(X) :- p(X))), q(Y)", "X = _A, Y = 1")],
    );
}

#[test]
fn undefined_spreads_through_predicates_that_are_not_tabled() {
    assert_answers(
        "win(X) :- move(X, Y), not(win(Y)). move(a, b). move(b, a). move(c, d). move(e, c).
         loses(X) :- \\+ win(X).   sure(X) :- not(loses(X)).   either :- win(a) ; win(c).
         odd(X) :- not((move(X, Y), odd(Y))), move(X, _).",
        &[
            ("win(c), loses(e), sure(c), not(not(either))", "true"),
            ("win(a)", "undefined"),
            ("sure(a)", "undefined"),
            ("odd(c), not(odd(e))", "true"),
            ("odd(a)", "undefined"),
            ("add(m, move(b, d)), win(b), loses(a)", "true"),
        ],
    );
}

#[test]
fn a_declared_table_may_compute_throw_and_hold_variables() {
    assert_answers(
        ":- table fib/2, risky/1, open/1, counted/1.
         fib(0, 0). fib(1, 1).
         fib(N, F) :- N > 1, A is N - 1, B is N - 2, fib(A, X), fib(B, Y), F is X + Y.
         risky(X) :- risky(X).  risky(1) :- ( armed -> throw(boom) ; true ).
         open(f(X, X)). open(f(Y, Y)). open(X) :- open(X).
         counted(N) :- findall(M, counted(M), L), length(L, N).",
        &[
            ("fib(90, F)", "F = 2880067194370816120"),
            ("assertz(armed), catch(risky(_), B, true), catch(risky(_), C, true)", "B = boom, C = boom"),
            ("risky(X)", "X = 1"),
            ("open(T)", "T = f(_A,_A)"),
            ("catch(counted(_), error(tabling_error(_), _), true)", "true"),
        ],
    );
}

#[test]
fn a_long_chain_of_negations_needs_no_rust_stack() {
    let rules = "win(X) :- move(X, Y), not(win(Y)). chain(N) :- forall(between(1, N, X), (Y is X + 1, assertz(move(X, Y)))).";
    assert_answers(
        rules,
        &[
            ("chain(20000), \\+ win(1), win(2)", "true"),
            ("chain(20000), assertz(move(20001, 1)), win(1)", "undefined"),
        ],
    );
}

#[test]
fn tables_outlive_the_updates_that_do_not_touch_them() {
    let mut session = Session::new("r(X, Y) :- r(X, Z), e(Z, Y). r(X, Y) :- e(X, Y). e(a, b). e(b, a).");
    session.ask("r(_, _), fail");
    let all = session.machine.tables.bytes();
    session.ask("r(a, _), fail");
    let both = session.machine.tables.bytes();
    session.ask("assertz(other), assertz((more :- other)), r(a, _), fail");
    assert_eq!(session.machine.tables.bytes(), both);
    session.ask("assertz(e(b, a)), r(a, _), fail");
    assert_eq!(session.machine.tables.bytes(), both - all);
}

const PREDICATES: usize = 5;
const CONSTANTS: usize = 3;

/// A predicate and two arguments. An argument below `CONSTANTS` is a constant, and any other a variable.
type Literal = (usize, [usize; 2]);
type Program = Vec<(Literal, Vec<(Literal, bool)>)>;

fn program() -> impl Strategy<Value = Program> {
    let literal = || (0..PREDICATES, [0..CONSTANTS + 3, 1..CONSTANTS + 3]);
    prop::collection::vec(
        (literal(), prop::collection::vec((literal(), prop::bool::weighted(0.6)), 0..4)),
        4..16,
    )
}

/// Positive literals come first. Then each variable is bound, so that negations and answers are ground.
fn text(program: &Program, not: &str, prefix: &str) -> String {
    let argument = |at: usize| if at < CONSTANTS { at.to_string() } else { format!("V{at}") };
    let literal = |&(name, [a, b]): &Literal| format!("{prefix}{name}({},{})", argument(a), argument(b));
    let rules = program.iter().map(|(head, body)| {
        let goals = |wanted: bool, wrapper: &str| -> String {
            body.iter()
                .filter(|(_, positive)| *positive == wanted)
                .map(|(it, _)| format!("{wrapper}({}), ", literal(it)))
                .collect()
        };
        format!("{} :- {}c(V3), c(V4), c(V5), {}true.\n", literal(head), goals(true, ""), goals(false, not))
    });
    rules.collect()
}

fn atoms() -> impl Iterator<Item = Literal> {
    (0..PREDICATES * CONSTANTS * CONSTANTS).map(|n| (n / 9, [n / 3 % 3, n % 3]))
}

/// Van Gelder's alternating fixpoint over the ground program: `t`, `u` or `f` for each atom.
fn alternating_fixpoint(program: &Program) -> String {
    let consequences = |assumed: &BTreeSet<Literal>| {
        let mut derived = BTreeSet::new();
        loop {
            let before = derived.len();
            for ((head, body), binding) in
                program.iter().flat_map(|rule| (0..27_usize).map(move |binding| (rule, binding)))
            {
                let value = |at: usize| {
                    if at < CONSTANTS { at } else { binding / 3_usize.pow((at - CONSTANTS) as u32) % 3 }
                };
                let ground = |&(name, args): &Literal| (name, args.map(value));
                if body.iter().all(|(it, positive)| {
                    if *positive { derived.contains(&ground(it)) } else { !assumed.contains(&ground(it)) }
                }) {
                    derived.insert(ground(head));
                }
            }
            if derived.len() == before {
                return derived;
            }
        }
    };
    let mut sure = BTreeSet::new();
    loop {
        let possible = consequences(&sure);
        let next = consequences(&possible);
        if next == sure {
            return atoms()
                .map(|atom| {
                    if sure.contains(&atom) {
                        't'
                    } else if possible.contains(&atom) {
                        'u'
                    } else {
                        'f'
                    }
                })
                .collect();
        }
        sure = next;
    }
}

/// `opens` asks each predicate with variables first, so that other tables come first.
fn ours(program: &Program, opens: bool) -> String {
    let mut session = Session::new(&(text(program, "not", "p") + "c(0). c(1). c(2)."));
    (0..PREDICATES).filter(|_| opens).for_each(|name| _ = session.ask(&format!("p{name}(_, _), fail")));
    let value = |(name, [a, b]): Literal| match session.ask(&format!("p{name}({a},{b})")) {
        answers if answers.contains("true") => 't',
        answers if answers.contains("undefined") => 'u',
        answers => (assert_eq!(answers, "false"), 'f').1,
    };
    atoms().map(value).collect()
}

fn config(cases: u32) -> ProptestConfig {
    ProptestConfig {
        cases,
        rng_seed: RngSeed::Fixed(11),
        failure_persistence: None,
        ..ProptestConfig::default()
    }
}

proptest! {
    #![proptest_config(config(250))]

    #[test]
    fn random_programs_have_the_model_of_the_alternating_fixpoint(program in program(), opens in any::<bool>()) {
        prop_assert_eq!(ours(&program, opens), alternating_fixpoint(&program), "\n{}", text(&program, "not", "p"));
    }
}

#[test]
#[ignore = "needs swipl"]
fn random_programs_have_the_model_that_swi_prolog_finds() {
    let mut runner = TestRunner::new(config(1));
    let programs: Vec<Program> =
        (0..150).map(|_| program().new_tree(&mut runner).unwrap().current()).collect();
    let mut source = String::from(
        ":- style_check(-discontiguous). :- style_check(-singleton). c(0). c(1). c(2).
         value(G) :- ( call_delays(G, true) -> write(t) ; call_delays(G, _) -> write(u) ; write(f) ).\n",
    );
    for (number, program) in programs.iter().enumerate() {
        for name in (0..PREDICATES).map(|name| format!("p{number}_{name}")) {
            source += &format!(":- table {name}/2.\n{name}(_, _) :- fail.\n");
        }
        source += &text(program, "tnot", &format!("p{number}_"));
        let goals: String =
            atoms().map(|(name, [a, b])| format!("value(p{number}_{name}({a},{b})), ")).collect();
        source += &format!(":- {goals}nl.\n");
    }
    let file = tempfile::Builder::new().suffix(".pl").tempfile().unwrap();
    std::fs::write(&file, source).unwrap();
    let output = std::process::Command::new("swipl").args(["-g", "halt"]).arg(file.path()).output().unwrap();
    let theirs = String::from_utf8(output.stdout).unwrap();
    assert_eq!(theirs.lines().count(), programs.len(), "{}", String::from_utf8_lossy(&output.stderr));
    assert!(theirs.contains('u'));
    // SWI-Prolog 9.0.4 now and then leaves an unfounded loop undefined. There the fixpoint has the last word.
    let mut differing = 0;
    for (program, theirs) in programs.iter().zip(theirs.lines()) {
        let (ours, text) = (ours(program, false), text(program, "not", "p"));
        assert!(
            ours.chars().zip(theirs.chars()).all(|(a, b)| a == b || b == 'u'),
            "{ours}\n{theirs}\n{text}"
        );
        assert_eq!(ours, alternating_fixpoint(program), "\n{text}");
        differing += usize::from(ours != theirs);
    }
    assert!(differing <= 3, "{differing} programs differ");
}
