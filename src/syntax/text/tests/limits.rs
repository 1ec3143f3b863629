use super::*;
use crate::syntax::limits::LIMITS;

/// Each way to nest `depth` levels deep.
fn nestings(depth: usize) -> [String; 6] {
    let wrapped = |before: &str, after: &str| format!("{}a{}", before.repeat(depth), after.repeat(depth));
    [
        wrapped("s(", ")"),
        wrapped("[", "]"),
        wrapped("(", ")"),
        wrapped("a,", ""),
        wrapped("", "+1"),
        wrapped("- ", ""),
    ]
}

#[test]
fn terms_nest_up_to_the_limit_and_no_further() {
    for text in nestings(LIMITS.depth) {
        assert!(term(&text).to_string().len() <= text.len());
    }
    for text in nestings(LIMITS.depth + 1) {
        let fault = parse_term(&"t".into(), &text).err().unwrap();
        assert_eq!(fault.message, "terms nest deeper than the limit of 250000 levels");
    }
}

#[test]
fn a_deep_document_grows_by_a_bounded_factor_when_written() {
    let depth = 20_000;
    for (before, after) in
        [("f(a, ", ")"), ("(a -> ", " ; b)"), ("a - (", ")"), ("x{k: ", "}"), ("x@{k: ", "}")]
    {
        let text = format!("p :- {}z{}.", before.repeat(depth), after.repeat(depth));
        let document = read(&text).unwrap();
        let rewritten = write_document(&document);
        assert!(rewritten.len() < 40 * text.len());
        assert!(read(&rewritten).unwrap() == document);
    }
}

#[test]
fn the_items_of_a_list_do_not_nest() {
    let count = LIMITS.depth + 1;
    assert_eq!(term(&format!("[{}1]", "1,".repeat(count - 1))).as_list().unwrap().len(), count);
}

#[test]
fn a_list_written_cell_by_cell_is_flat() {
    let count = 50_000;
    let list = term(&format!("{}[]{}", "[1|'[|]'(2,(".repeat(count), "))]".repeat(count)));
    assert!(list == Term::list((0..2 * count as i64).map(|n| Term::int(1 + n % 2)).collect()));
}
