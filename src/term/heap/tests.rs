//! Packing, comparing and unifying on a heap.

use super::*;

fn term(text: &str) -> Term {
    text.parse().unwrap()
}

#[test]
fn a_term_packs_the_same_from_a_tree_and_from_a_heap() {
    for text in
        ["f(X, g(Y, X, [1.5, Y | Z]), \"s\", 9223372036854775807, _, Z)", "X", "[[a], [b]]", "p{b: X, a: 1}"]
    {
        let mut heap = Heap::default();
        heap.new_var();
        let cell = heap.load_term(&term(text));
        assert_eq!(heap.pack(cell).unwrap(), Packed::data(&term(text)), "{text}");
    }
}

#[test]
fn numbers_keep_their_value_in_and_out_of_boxes() {
    let mut heap = Heap::default();
    let edges = [i64::MIN, -(1 << 60) - 1, -(1 << 60), -1, (1 << 60) - 1, 1 << 60, i64::MAX];
    for number in edges.map(Number::Int).into_iter().chain([-0.1, f64::MAX, 1e-320].map(Number::Float)) {
        let cell = heap.new_number(number);
        assert_eq!(heap.number(cell), Some(number));
    }
}

#[test]
fn cyclic_terms_unify_and_compare_but_do_not_pack() {
    let mut heap = Heap::default();
    let cell = heap.load_term(&term("t(X, f(X), Y, f(f(Y)))"));
    let [x, fx, y, ffy] = heap.args(cell).try_into().unwrap();
    assert!(heap.unify(x, fx) && heap.unify(y, ffy) && heap.unify(x, y));
    assert!(heap.compare(x, y).is_eq() && heap.is_ground(x));
    assert_eq!(heap.pack(x), Err(Unpackable::Cyclic));
}

#[test]
fn terms_follow_the_standard_order() {
    let mut heap = Heap::default();
    let cell = heap.load_term(&term("t(_, -3, 1.0, 1, 1.5, \"b\", a, b, z(a), [a], f(a, a), f(a, b))"));
    let ordered = heap.args(cell).to_vec();
    for (i, &a) in ordered.iter().enumerate() {
        for (j, &b) in ordered.iter().enumerate() {
            assert_eq!(heap.compare(a, b), i.cmp(&j), "{i} and {j}");
        }
    }
}
