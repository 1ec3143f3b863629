//! The indexed, persistent store beside a plain vector.

use std::sync::Arc;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;
use crate::diagnostic::Position;
use crate::term::{Block, Heap, Packed, Term};

fn packed(text: &str) -> Packed {
    Packed::data(&text.parse::<Term>().unwrap())
}

fn fact(text: &str, module: &str) -> StoredClause {
    let scope = Scope::of_update(Arc::new(packed(module)));
    StoredClause::new(packed(text), Some(scope), Position::default()).unwrap()
}

fn matches(clauses: impl Iterator<Item = Clause>, goal: &Packed) -> Vec<i64> {
    let unifies = |clause: &Clause| {
        let mut heap = Heap::default();
        let (a, b) = (heap.load(goal), heap.load(&clause.term));
        heap.unify(a, b)
    };
    clauses.filter(unifies).map(|clause| clause.order).collect()
}

fn select(workspace: &mut Workspace, goal: &Packed) -> Cursor {
    let (functor, args) = goal.parts(goal.root()).unwrap();
    workspace.select(functor, goal.cells(), args)
}

fn literal() -> impl Strategy<Value = String> {
    let leaf =
        prop::sample::select(vec!["_", "a", "b", "1", "2", "1.5", "\"a\"", "[]"]).prop_map(String::from);
    let arg = leaf.prop_recursive(4, 8, 2, |inner| {
        prop_oneof![
            inner.clone().prop_map(|a| format!("f({a})")),
            (inner.clone(), inner.clone()).prop_map(|(a, b)| format!("g({a},{b})")),
            (inner.clone(), inner).prop_map(|(a, b)| format!("[{a}|{b}]")),
        ]
    });
    (arg.clone(), arg).prop_map(|(a, b)| format!("p({a},{b})"))
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 6, rng_seed: RngSeed::Fixed(7), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn indexes_find_what_a_scan_finds_and_snapshots_stand_still(
        steps in prop::collection::vec((0..10u8, literal(), any::<prop::sample::Index>()), 300..600),
    ) {
        let mut workspace = Workspace::default();
        let mut plain: Vec<Clause> = Vec::new();
        let mut earlier = Vec::new();
        for (step, text, pick) in steps {
            match step {
                0..=5 => {
                    workspace.add(fact(&text, "m"), step == 0);
                    let added = workspace.changes_since(Savepoint { entries: 0, depth: 0 }).last().unwrap();
                    plain.insert(if step == 0 { 0 } else { plain.len() }, Arc::clone(&added.clause));
                }
                6 if !plain.is_empty() => prop_assert!(workspace.remove(plain.remove(pick.index(plain.len())))),
                _ => {
                    let goal = packed(&text);
                    let expected = matches(plain.iter().cloned(), &goal);
                    prop_assert_eq!(&matches(select(&mut workspace, &goal), &goal), &expected);
                    earlier.push((select(&mut workspace, &goal), goal, expected, workspace.savepoint()));
                }
            }
        }
        prop_assert_eq!(workspace.module(&Arc::new(packed("m"))).len(), plain.len());
        for (cursor, goal, expected, savepoint) in earlier.into_iter().rev() {
            prop_assert_eq!(&matches(cursor, &goal), &expected);
            workspace.undo(savepoint, |_| ());
            prop_assert_eq!(&matches(select(&mut workspace, &goal), &goal), &expected);
        }
    }
}

#[test]
fn a_call_looks_at_few_clauses_whichever_argument_is_bound() {
    let mut workspace = Workspace::default();
    for n in 0..1000 {
        workspace.add(fact(&format!("p({}, e(k{n}, _), {})", n % 30, n / 30), "m"), false);
    }
    for (goal, most) in
        [("p(_, e(k7, _), _)", 1), ("p(_, e(k7, x), _)", 1), ("p(3, _, 4)", 1), ("p(_, _, 4)", 30)]
    {
        assert_eq!(select(&mut workspace, &packed(goal)).count(), most, "{goal}");
    }
}

#[test]
fn a_delta_leaves_out_what_cancels() {
    let mut workspace = Workspace::default();
    workspace.add(fact("p(1)", "m"), false);
    workspace.add(fact("p(2)", "m"), false);
    let first = select(&mut workspace, &packed("p(1)")).next().unwrap();
    workspace.remove(first);
    let changes = workspace.take_delta().changes;
    assert_eq!(changes.iter().map(|change| &change.clause.term).collect::<Vec<_>>(), [&packed("p(2)")]);
}

#[test]
fn a_commit_conflicts_only_with_changes_to_what_it_read() {
    for (read, commits) in [("p(1, _)", false), ("p(_, _)", false), ("p(2, _)", true), ("q(1, _)", true)] {
        let mut head = Head::new(Kb::default());
        let ((mut slow, slow_snapshot), (mut quick, quick_snapshot)) = (head.check_out(), head.check_out());
        select(&mut slow, &packed(read));
        slow.add(fact("p(slow, b)", "m"), false);
        quick.add(fact("p(1, a)", "m"), false);
        assert!(head.commit(quick_snapshot, &mut quick).is_some());
        assert_eq!(head.commit(slow_snapshot, &mut slow).is_some(), commits, "{read}");
        let (mut after, _snapshot) = head.check_out();
        let orders = matches(select(&mut after, &packed("p(_, _)")), &packed("p(_, _)"));
        assert_eq!(orders, if commits { vec![1, 2] } else { vec![1] });
    }
}
