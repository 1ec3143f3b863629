//! A graph as a Mermaid flowchart.

use std::collections::BTreeSet;
use std::fmt::Write;

use super::{Graph, Relation, Sort, visible};

impl Graph {
    pub(crate) fn to_mermaid(&self) -> String {
        let mut text = String::from("flowchart LR\n");
        for (id, node) in self.nodes.iter().enumerate() {
            let label = node.lines.iter().map(|line| escaped(line)).collect::<Vec<_>>().join("<br>");
            let ([open, close], [class, ..]) = (brackets(node.sort), node.sort.look());
            _ = writeln!(text, r#"  n{id}{open}"{label}"{close}:::{class}"#);
        }
        for ((from, to), edge) in &self.edges {
            let arrow = match edge.main() {
                _ if edge.is_negated() => "-.->",
                Relation::Triggers => "==>",
                _ => "-->",
            };
            _ = match edge.label().as_str() {
                "" => writeln!(text, "  n{from} {arrow} n{to}"),
                label => writeln!(text, "  n{from} {arrow}|{label}| n{to}"),
            };
        }
        for sort in self.nodes.iter().map(|node| node.sort).collect::<BTreeSet<_>>() {
            let [class, fill, outline] = sort.look();
            _ = writeln!(text, "  classDef {class} fill:{fill},stroke:{outline},color:#000000");
        }
        text
    }
}

fn brackets(sort: Sort) -> [&'static str; 2] {
    match sort {
        Sort::Event => [">", "]"],
        Sort::Rule => ["[", "]"],
        Sort::Fluent => ["([", "])"],
        Sort::Expectation => ["{{", "}}"],
        Sort::Constraint => ["[/", r"\]"],
        Sort::Predicate | Sort::Undefined => ["(", ")"],
        Sort::Attachment => ["[[", "]]"],
        Sort::Destination => ["[/", "/]"],
    }
}

/// A label is read as Markdown, HTML, icons and formulas, so only what means nothing in any of them stays as it is.
fn escaped(line: &str) -> String {
    let chars: Vec<char> = visible(line).collect();
    let is_letter = |at: Option<usize>| at.and_then(|at| chars.get(at)).is_some_and(|c| c.is_alphanumeric());
    let mut text = String::new();
    for (at, &c) in chars.iter().enumerate() {
        let is_plain = match c {
            '_' => is_letter(at.checked_sub(1)) && is_letter(Some(at + 1)),
            // The lexer takes any line with `direction TB` in it for that statement.
            ' ' => !text.ends_with("direction"),
            _ => c.is_alphanumeric() || "/,()".contains(c),
        };
        _ = if is_plain { text.write_char(c) } else { write!(text, "#{};", u32::from(c)) };
    }
    text
}
