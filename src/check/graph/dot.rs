//! A graph in the language of Graphviz.

use std::fmt::Write;

use super::{Graph, Relation, Sort, visible};

const START: &str = r#"digraph rules {
  graph [rankdir=LR, nodesep=0.25, ranksep=0.35, pad=0.2];
  node [fontname="Helvetica", fontsize=12, height=0.35, style=filled];
  edge [fontname="Helvetica", fontsize=10, arrowsize=0.7];
"#;

impl Graph {
    pub(crate) fn to_dot(&self) -> String {
        let mut text = String::from(START);
        for (id, node) in self.nodes.iter().enumerate() {
            let label = node.lines.iter().map(|line| escaped(line)).collect::<Vec<_>>().join(r"\n");
            let ([class, fill, outline], shape) = (node.sort.look(), shape(node.sort));
            _ = writeln!(
                text,
                r#"  n{id} [label="{label}", class={class}, {shape}, fillcolor="{fill}", color="{outline}"];"#
            );
        }
        for ((from, to), edge) in &self.edges {
            let (label, colour) = (edge.label(), edge.main().colour());
            _ = write!(text, r#"  n{from} -> n{to} [color="{colour}""#);
            if !label.is_empty() {
                _ = write!(text, r#", label="{label}", fontcolor="{colour}""#);
            }
            text.push_str(if edge.is_negated() { ", style=dashed" } else { "" });
            text.push_str(if edge.main() == Relation::Triggers { ", penwidth=2];\n" } else { "];\n" });
        }
        text + "}\n"
    }
}

fn shape(sort: Sort) -> &'static str {
    match sort {
        Sort::Event => "shape=cds, height=0.5, margin=0.15",
        Sort::Rule => "shape=box, penwidth=2, height=0.55",
        Sort::Fluent => "shape=ellipse, margin=0.03",
        Sort::Expectation => "shape=hexagon",
        Sort::Constraint => "shape=octagon",
        Sort::Predicate => r#"shape=box, style="filled,rounded""#,
        Sort::Undefined => r#"shape=box, style="dashed,rounded""#,
        Sort::Attachment => "shape=component",
        Sort::Destination => "shape=note",
    }
}

/// Graphviz reads both backslash escapes and HTML's entities in a quoted label.
fn escaped(line: &str) -> String {
    visible(line).collect::<String>().replace('\\', r"\\").replace('"', r#"\""#).replace('&', "&amp;")
}
