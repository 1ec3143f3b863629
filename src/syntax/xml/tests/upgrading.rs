//! The `ruleml` target.

use proptest::prelude::*;

use super::writing::idiom;
use super::{assert_same, parsed};
use crate::ir::{Document, Statement, StatementKind, arbitrary, head_fault};
use crate::syntax::Format;
use crate::term::Term;

/// The XML for `document`, which must read back equal and be written the same again.
#[track_caller]
fn upgraded(document: &Document) -> String {
    let xml = document.write(Format::RuleMl).unwrap();
    let again = parsed(&xml);
    assert_same(&again, document);
    assert_eq!(again.write(Format::RuleMl).unwrap(), xml);
    xml
}

fn document(statements: Vec<Statement>) -> Document {
    Document { source: "f".into(), statements }
}

fn kept(markup: Term) -> Document {
    let kind = StatementKind::Unsupported { construct: "<Or> as an assertion".into(), markup };
    document(vec![Statement::new(kind, Default::default())])
}

proptest! {
    #![proptest_config(arbitrary::seeded(200))]

    #[test]
    fn any_document_reads_back_equal(document in arbitrary::document()) {
        upgraded(&document);
    }

    #[test]
    fn any_term_may_be_kept_as_markup(markup in arbitrary::term()) {
        upgraded(&kept(markup));
    }

    #[test]
    fn names_with_elements_of_their_own_read_back_equal(first in idiom(), second in idiom()) {
        let rule = Term::compound("eca", vec![first.clone(), second.clone(), second.clone()]);
        for clause in [(rule, None), (Term::atom("p"), Some(first.clone())), (first, None)] {
            if head_fault(&clause.0).is_none() {
                upgraded(&document(vec![Statement::clause(None, clause.0, clause.1, Default::default())]));
            }
        }
    }
}
