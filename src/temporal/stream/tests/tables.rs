//! The worked examples of Tsilionis, Artikis and Paliouras, "Incremental Event Calculus for Run-Time Reasoning".

use crate::temporal::intervals::{DAWN, Interval, after, difference, intersection, union};
use crate::temporal::stream::plan::{Delta, Expression};

#[test]
fn table_2_has_the_three_interval_operations() {
    assert_eq!(union(&[[5, 20], [26, 30]], &[[28, 35]]), [[5, 20], [26, 35]]);
    assert_eq!(intersection(&[[26, 31]], &[[21, 26], [30, 40]]), [[30, 31]]);
    assert_eq!(difference(&[[5, 20], [26, 30]], &[[1, 4], [18, 22]]), [[5, 18], [26, 30]]);
}

/// For table 6: the old result, where it may lose and gain, and the new one by the delta form.
fn running_example(expression: &Expression) -> (Vec<Interval>, Delta, Vec<Interval>) {
    let old = [[[10, 15], [23, 30], [40, 50], [60, 70]], [[17, 21], [26, 35], [43, 47], [54, 65]]];
    let changes = [
        Delta { lost: vec![[10, 12], [27, 30], [43, 47]], gained: vec![[54, 58], [80, 90], [95, 100]] },
        Delta { lost: vec![[19, 21], [43, 47], [60, 65]], gained: vec![[37, 41], [82, 87], [105, 120]] },
    ];
    let [a, b] = [0, 1].map(|at| union(&difference(&old[at], &changes[at].lost), &changes[at].gained));
    let mut delta = Delta::default();
    expression.each_leaf(true, &mut |leaf, adds| {
        if let Expression::Operand(number) = leaf {
            delta.note(&changes[*number], adds);
        }
    });
    let before = expression.afresh(DAWN, &[&old[0], &old[1]], 0);
    let patched = expression.patched(&before, &delta, &[&a, &b], 0);
    assert_eq!(patched, expression.afresh(DAWN, &[&a, &b], 0));
    let (from, chosen) = expression.updated(&before, &delta, &[&a, &b], 0);
    assert_eq!(chosen, after(&patched, from));
    (before, delta, patched)
}

fn operands() -> Vec<Expression> {
    vec![Expression::Operand(0), Expression::Operand(1)]
}

#[test]
fn table_7_has_the_delta_form_of_union() {
    let (old, delta, new) = running_example(&Expression::Union(operands()));
    assert_eq!(old, [[10, 15], [17, 21], [23, 35], [40, 50], [54, 70]]);
    assert_eq!(delta.lost, [[10, 12], [19, 21], [27, 30], [43, 47], [60, 65]]);
    assert_eq!(delta.gained, [[37, 41], [54, 58], [80, 90], [95, 100], [105, 120]]);
    assert_eq!(
        new,
        [[12, 15], [17, 19], [23, 35], [37, 43], [47, 50], [54, 70], [80, 90], [95, 100], [105, 120]]
    );
}

#[test]
fn table_10_has_the_delta_form_of_intersection() {
    let (old, delta, new) = running_example(&Expression::Intersection(operands()));
    assert_eq!(old, [[26, 30], [43, 47], [60, 65]]);
    assert_eq!(difference(&old, &delta.lost), [[26, 27]]);
    assert_eq!(new, [[26, 27], [40, 41], [54, 58], [82, 87]]);
}

#[test]
fn table_13_has_the_delta_form_of_relative_complement() {
    let (old, delta, new) = running_example(&Expression::Without(
        Box::new(Expression::Operand(0)),
        Box::new(Expression::Operand(1)),
    ));
    assert_eq!(old, [[10, 15], [23, 26], [40, 43], [47, 50], [65, 70]]);
    assert_eq!(delta.lost, [[10, 12], [27, 30], [37, 41], [43, 47], [82, 87], [105, 120]]);
    assert_eq!(difference(&old, &delta.lost), [[12, 15], [23, 26], [41, 43], [47, 50], [65, 70]]);
    assert_eq!(new, [[12, 15], [23, 26], [41, 43], [47, 50], [60, 70], [80, 82], [87, 90], [95, 100]]);
}
