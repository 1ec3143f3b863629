//! The dialects that can be read, and which one a document is in.

use std::sync::OnceLock;

use super::grammar::Grammar;

pub(super) const RULEML_0_9: &str = "http://www.ruleml.org/0.9/xsd";

pub(super) struct Dialect {
    pub name: &'static str,
    /// The empty one stands for no namespace.
    namespaces: &'static [&'static str],
    /// Each adds to the ones before it.
    layers: &'static [&'static str],
    grammar: OnceLock<Result<Grammar, String>>,
}

pub(super) static DIALECTS: [&Dialect; 1] = [&ECA_RULEML];

pub(super) static ECA_RULEML: Dialect = Dialect {
    name: "ECA-RuleML",
    namespaces: &[RULEML_0_9, ""],
    layers: &[include_str!("grammars/ruleml-0.9.txt"), include_str!("grammars/eca-ruleml.txt")],
    grammar: OnceLock::new(),
};

impl Dialect {
    /// The first dialect that has such a root element, or else the first with its namespace.
    pub(super) fn of(namespace: &str, root: &str) -> Result<&'static Self, String> {
        let mut candidates = DIALECTS.into_iter().filter(|dialect| dialect.namespaces.contains(&namespace));
        let has_root =
            |dialect: &&'static Self| dialect.grammar().is_ok_and(|grammar| grammar.has_root(root));
        if let Some(dialect) = candidates.clone().find(has_root) {
            return Ok(dialect);
        }
        let version = namespace.split('/').find(|part| part.starts_with("0."));
        let other = match (namespace, root, version) {
            (_, "rulebase", None) => "RuleML 0.8 or 0.85".to_owned(),
            ("http://ruleml.org/spec", ..) => "RuleML 1.0 or later".to_owned(),
            (_, _, Some(version)) if namespace.contains("ruleml.org") && version != "0.9" => {
                format!("RuleML {version}")
            }
            _ => {
                let foreign = || format!("<{root}> is in the namespace {namespace:?}, which is not RuleML's");
                return candidates.next().ok_or_else(foreign);
            }
        };
        Err(format!("this document is in {other}, which is not supported"))
    }

    /// Read on first use. Tests hold that no grammar is an `Err`.
    pub(super) fn grammar(&'static self) -> Result<&'static Grammar, String> {
        self.grammar.get_or_init(|| Grammar::parse(self.layers)).as_ref().map_err(Clone::clone)
    }
}
