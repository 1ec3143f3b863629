use super::assert_answers;

#[test]
fn a_fluent_holds_after_its_initiation_and_up_to_its_termination() {
    assert_answers(
        "initially(dark). initiates(on(L), lit(L), _). terminates(off(L), lit(L), _). terminates(on(_), dark, _).
         happens(on(a), 2). happens(off(a), 6). happens(on(a), 8). happens(off(a), 8). happens(on(b), datetime(1970,1,1,0,0,4)).
         holdsAt(bright, T) :- holdsAt(lit(a), T), holdsAt(lit(b), T).",
        &[
            ("between(1, 9, T), holdsAt(lit(a), T)", "T = 3 ; T = 4 ; T = 5 ; T = 6"),
            ("holdsAt(F, 2)", "F = dark"),
            ("holdsAt(F, 5)", "F = bright ; F = lit(a) ; F = lit(b)"),
            ("clipped(2, lit(L), 7), declipped(2, lit(L), 3)", "L = a"),
        ],
    );
}

#[test]
fn each_operator_gives_its_intervals() {
    assert_answers(
        "occurs(b, 1). occurs(a, 2). occurs(d, 2). occurs(c, 5). occurs(x, 6). occurs(x, 7). occurs(x, 8). occurs(x, 9).
         occurs(z, 30). occurs(in(p), 1). occurs(in(q), 2). occurs(in(q), 3). occurs(out(p), 4). occurs(out(q), 5).",
        &[
            ("event(sequence(b, sequence(a, c)), T)", "T = [1,5]"),
            ("event(sequence(a, b), T)", "false"),
            ("event(sequence(x, x), T)", "T = [6,7] ; T = [7,8] ; T = [8,9]"),
            ("event(sequence(in(U), out(U)), T)", "U = p, T = [1,4] ; U = q, T = [3,5]"),
            ("strict(false), event(sequence(in(q), out(q)), T)", "T = [2,5] ; T = [3,5]"),
            ("event(and(a, b), T)", "T = [1,2]"),
            ("event(or(a, c), T)", "T = [2,2] ; T = [5,5]"),
            ("event(xor(a, b), T) ; event(xor(a, none), T)", "T = [2,2]"),
            ("event(concurrent(a, b), T) ; event(concurrent(a, d), T)", "T = [2,2]"),
            ("event(neg([none, a], [b, c]), T) ; event(neg(b, [a, c]), T)", "T = [2,5]"),
            ("event(any(2, x), T)", "T = [6,7] ; T = [8,9]"),
            ("event(aperiodic(or(a, x), [b, c]), T)", "T = [2,2]"),
            ("event(periodic(10, [c, z]), T)", "T = [15,15] ; T = [25,25]"),
            ("event(within(2, sequence(a, c)), T) ; event(within(3, sequence(a, c)), T)", "T = [2,5]"),
            ("holdsInterval([b, c], T), \\+ holdsInterval([b, c], _, [a])", "T = [1,5]"),
        ],
    );
}
