//! Equations, slots, object ids, types and modes.

use super::assert_answers;

#[test]
fn equations_define_functions() {
    let rules = "
        early(X) :- X = fac(3) + 1.
        fac(0) = 1.
        fac(N) = N * fac(N - 1).
        cat([], L) = L.
        cat([H | T], L) = [H | cat(T, L)].
        ack(0, N) = add(N, 1).
        ack(M, 0) = ack(subtract(M, 1), 1) :- M > 0.
        ack(M, N) = ack(M - 1, ack(M, N - 1)) :- M > 0, N > 0.
        child(ann) = bob. child(ann) = cy.
        op(op(X, Y), Z) = op(X, op(Y, Z)).
        next(N, (N + 1)@{per: value}).
        big(N) :- fac(N)@{per: value} > 100.
        late(X) :- X = twice(2).";
    assert_answers(
        rules,
        &[
            ("X = fac(5)", "X = 120"),
            ("fac(fac(3)) = X", "X = 720"),
            ("fac(3) = 7", "false"),
            ("early(X)", "X = 7"),
            ("X = 1 + 2", "X = 1+2"),
            ("X = f(fac(3), 1 - 2)", "X = f(6,1-2)"),
            ("X = reify(fac(3))", "X = reify(fac(3))"),
            ("X = cat([a, b], [c])", "X = [a,b,c]"),
            ("X = ack(2, 3)", "X = 9"),
            ("child(P) = C", "P = ann, C = bob ; P = ann, C = cy"),
            ("X = child(bob)", "false"),
            ("X = op(op(a, b), c)", "X = op(a,op(b,c))"),
            ("next(1, X), big(5), not(big(4))", "X = 2"),
            (
                "late(A), add(m, twice(_N) = 2 * _N), late(B), remove(m), late(C)",
                "A = twice(2), B = 4, C = twice(2)",
            ),
            ("retract(child(ann) = bob), X = child(ann)", "X = cy"),
            ("neg(a = b), not(neg(_ = b)), not(neg(fac(3) = 6))", "true"),
            ("X = (_ + 1)@{per: value}", "error: an argument is unbound where a value is needed"),
        ],
    );
}

#[test]
fn individuals_may_have_several_names() {
    assert_answers(
        "bill = william. william = bill. will = william. p(bill). q(X) :- p(X), X = will.
         X = Y :- mother(jane, X), mother(jane, Y). mother(jane, sue). mother(jane, maria).",
        &[
            ("bill = william, will = bill, sue = maria", "true"),
            ("bill = sue", "false"),
            ("bill = X", "X = bill ; X = william ; X = will"),
            ("q(X)", "X = bill"),
        ],
    );
}

#[test]
fn slots_and_rests_unify() {
    assert_answers(
        "item{name: pen, price: 2}. item(plain). item(a, b).
         name(t{name: N | _}, N). name(t(x), none). name(u, other).
         count(| Items) :- length(Items, 2).
         kind(f(_), f). kind(g(_), g). kind([_ | _], list).",
        &[
            ("item{price: P, name: N}", "P = 2, N = pen"),
            ("item{name: _}", "false"),
            ("item{name: pen | R}", "R = [price:2]"),
            ("item{K: V | _}", "K = name, V = pen ; K = price, V = 2"),
            ("item(| R)", "R = [plain] ; R = [a,b]"),
            ("item(X){| R}", "X = plain, R = []"),
            ("count(a, b), not(count(a))", "true"),
            ("name(t{age: 3, name: al}, N)", "N = al"),
            ("name(t(| R), N)", "R = [x], N = none"),
            ("kind(g(| _), K)", "K = g"),
            ("f{a: 1 | R} = f{b: 2 | S}, R = [_]", "R = [b:2], S = [a:1]"),
            ("f{a: 1 | R} = f{b: 2 | R}", "false"),
            ("f{K: 2, a: 1} = f{a: 1, b: 2}", "K = b"),
            ("[1 | T]{| S} = [1, 2]", "T = [2], S = []"),
            ("retract(item{price: P | _}), not(item{name: _ | _})", "P = 2"),
        ],
    );
}

#[test]
fn an_index_finds_open_terms_and_is_found_by_them() {
    let facts: String = (0..40).map(|n| format!("p(f({n}), {n}). p(g{{a: {n}, b: x}}, {n}). ")).collect();
    assert_answers(
        &(facts + "p(f(| _), any)."),
        &[
            ("p(f(7), N)", "N = 7 ; N = any"),
            ("p(f(7 | _), N)", "N = 7 ; N = any"),
            ("p(g{b: x, a: 9}, N), p(g{a: 9 | _}, M)", "N = 9, M = 9"),
        ],
    );
}

#[test]
fn an_index_on_slots_misses_no_clause() {
    let facts: String = (0..40).map(|n| format!("row{{id: {n}, half: {}}}. ", n / 2)).collect();
    assert_answers(
        &(facts + "row{half: any | _}. row{id: _, half: every}. row{_: 7, half: keyed}. row{half: none}."),
        &[
            ("row{id: 7, half: H}", "H = 3 ; H = any ; H = every ; H = keyed"),
            ("row{half: 3, id: I}", "I = 6 ; I = 7"),
            ("row{half: 3, id: 7 | R}", "R = []"),
            ("row{half: none | R}", "R = []"),
        ],
    );
}

#[test]
fn a_goal_may_ask_for_an_object_id() {
    assert_answers(
        "o1: car{colour: red}. car{colour: blue}@{oid: o2}. car{colour: grey}. o3: p(1). 'Ann Lee': person.
         owner(X)@{oid: key(X)} :- p(X). said(reify(p(1))).",
        &[
            ("car{colour: C}@{oid: O}", "C = red, O = o1 ; C = blue, O = o2"),
            ("car{colour: C}", "C = red ; C = blue ; C = grey"),
            ("p(| R)@{oid: o3}", "R = [1]"),
            ("p(X)@{oid: 'Ask for any p'}", "X = 1"),
            ("p(_)@{oid: o9}", "false"),
            ("p(_)@{oid: 'Ann Lee'}", "false"),
            ("owner(_)@{oid: O}", "O = key(1)"),
            ("said(_F), derive(_F)", "true"),
        ],
    );
}

#[test]
fn typed_variables_take_only_values_of_their_types() {
    assert_answers(
        "v(12). v(-1). v(2.5). v(twelve).
         subClassOf('ex:Van', 'http://example.org/cars#Vehicle'). subClassOf('Car', 'Vehicle').
         subClassOf('MiniVan', 'Van'). subClassOf('MiniVan', 'Car'). subClassOf('Bike', 'Vehicle').
         instanceOf(transit, 'Van'). has(transit). has(espace@{type: 'MiniVan'}). has(rex@{type: 'Dog'}).
         taxed(_@{type: ex_Car}).",
        &[
            ("v(X@{type: 'java.lang.Integer'})", "X = 12 ; X = -1"),
            ("v(X@{type: 'xs:positiveInteger'})", "X = 12"),
            ("v(X@{type: 'xs:string'})", "X = twelve"),
            ("has(X@{type: ex_Vehicle})", "X = transit ; X = espace"),
            ("taxed(X@{type: 'Van'}), has(X)", "X = espace"),
            ("taxed(_@{type: 'Bike'})", "false"),
            ("taxed(polo@{type: 'Car'})", "true"),
            ("taxed(polo)", "false"),
            ("findall(_X, taxed(_X), [Y]), has(Y)", "Y = espace"),
            ("_@{type: 'xs:negativeInteger'} = _@{type: 'xs:unsignedByte'}", "false"),
            ("add(m, subClassOf('Dog', 'Car')), taxed(rex), remove(m), not(taxed(rex))", "true"),
        ],
    );
}

#[test]
fn tables_follow_types_slots_and_equations() {
    assert_answers(
        "reach(X, Y@{type: integer}) :- reach(X, Z), link(Z, Y).
         reach(X, Y) :- link(X, Y).
         link(a, 1). link(1, 2). link(2, a).
         any(X) :- any(X). any(_@{type: integer}).
         path{from: X, to: Y} :- path{to: Z, from: X | _}, link(Z, Y).
         path{from: X, to: Y} :- link(X, Y).
         limited(X) :- limited(X). limited(X) :- X = limit.",
        &[
            ("reach(a, Y)", "Y = 1 ; Y = 2"),
            ("reach(2, Y@{type: string})", "Y = a"),
            ("any(X), member(X, [a, 1])", "X = 1"),
            ("setof(_Y, path{from: a, to: _Y}, L)", "L = [1,2,a]"),
            ("limited(A), add(m, limit = 3), limited(B)", "A = limit, B = 3"),
        ],
    );
}

#[test]
fn a_call_that_breaks_a_mode_is_an_error() {
    assert_answers(
        "double(In@{mode: +}, Out@{mode: -}) :- Out is 2 * In.",
        &[
            ("double(2, X)", "X = 4"),
            (
                "double(_, _)",
                "error: argument 1 (In) of double/2 has mode + and must be bound, but it is not (in double/2)",
            ),
            (
                "double(2, 4)",
                "error: argument 2 (Out) of double/2 has mode - and must be unbound, but it is 4 (in double/2)",
            ),
        ],
    );
}
