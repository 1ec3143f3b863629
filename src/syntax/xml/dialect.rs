//! The dialects that can be read, and which one a document is in.

use std::sync::OnceLock;

use super::grammar::Grammar;

pub(super) const RULEML_0_9: &str = "http://www.ruleml.org/0.9/xsd";
pub(super) const RULEML_0_91: &str = "http://www.ruleml.org/0.91/xsd";
pub(super) const RULEML_SPEC: &str = "http://ruleml.org/spec";

const GRAMMAR_0_9: &str = include_str!("grammars/ruleml-0.9.txt");
const GRAMMAR_1_0: &str = include_str!("grammars/deliberation-1.0.txt");

pub(super) struct Dialect {
    name: &'static str,
    /// Any dialect may also be written without a namespace.
    namespaces: &'static [&'static str],
    /// Parts of the addresses of its schemas, each with the name of the version that it stands for.
    schemas: &'static [(&'static str, &'static str)],
    /// Each adds to the ones before it.
    layers: &'static [&'static str],
    grammar: OnceLock<Result<Grammar, String>>,
}

/// Of those that share a namespace, the one that extends the others comes last.
pub(super) static DIALECTS: &[&Dialect] = &[&DELIBERATION, &ECA_RULEML];

static DELIBERATION: Dialect = Dialect {
    name: "Deliberation RuleML 1.03",
    namespaces: &[RULEML_SPEC, "http://www.ruleml.org/1.0/xsd"],
    schemas: &[
        ("deliberation.ruleml.org/1.03/", "Deliberation RuleML 1.03"),
        ("deliberation.ruleml.org/1.02/", "Deliberation RuleML 1.02"),
        ("deliberation.ruleml.org/1.01/", "Deliberation RuleML 1.01"),
        ("deliberation.ruleml.org/1.0/", "Deliberation RuleML 1.0"),
        ("/ruleml.org/1.0/", "Deliberation RuleML 1.0"),
        ("www.ruleml.org/1.0/", "Deliberation RuleML 1.0"),
    ],
    layers: &[GRAMMAR_1_0],
    grammar: OnceLock::new(),
};

pub(super) static ECA_RULEML: Dialect = Dialect {
    name: "ECA-RuleML",
    namespaces: &[RULEML_0_9],
    schemas: &[("eca-ruleml", "ECA-RuleML")],
    layers: &[GRAMMAR_0_9, include_str!("grammars/eca-ruleml.txt")],
    grammar: OnceLock::new(),
};

/// What the start of a document says about its dialect.
pub(super) struct Clues<'a> {
    pub namespace: &'a str,
    pub root: &'a str,
    /// Its `xml-model`s, schema locations and document type.
    pub schemas: &'a str,
    /// Whether a trial reads only a part of the document.
    pub is_long: bool,
}

/// A dialect as a document uses it.
#[derive(Clone, Copy)]
pub(super) struct Choice {
    pub name: &'static str,
    pub grammar: &'static Grammar,
}

impl Dialect {
    /// Of the dialects with the document's namespace, the one in which `trial` finds the fewest faults. In a tie,
    /// one whose schema is named goes first.
    pub(super) fn choose(clues: &Clues<'_>, trial: impl Fn(Choice) -> usize) -> Result<Choice, String> {
        let Clues { namespace, root, .. } = *clues;
        let fits = |dialect: &&Self| namespace.is_empty() || dialect.namespaces.contains(&namespace);
        let mut candidates: Vec<_> = DIALECTS.iter().copied().filter(fits).collect();
        if namespace.is_empty() {
            candidates.sort_by_key(|&dialect| !std::ptr::eq(dialect, &ECA_RULEML));
        } else if clues.is_long {
            // The part that no trial reads may use anything.
            candidates.reverse();
        }
        candidates.sort_by_key(|dialect| dialect.version(clues).is_none());
        let mut best = None;
        for &dialect in &candidates {
            let name = dialect.version(clues).unwrap_or(dialect.name);
            let choice = Choice { name, grammar: dialect.grammar()? };
            let faults = match candidates.len() {
                1 => 0,
                _ if choice.grammar.has_root(root) => trial(choice),
                _ => usize::MAX,
            };
            if faults == 0 {
                return Ok(choice);
            }
            best = best.filter(|&(fewest, _)| fewest <= faults).or(Some((faults, choice)));
        }
        let foreign = || format!("<{root}> is in the namespace {namespace:?}, which is not RuleML's");
        best.map(|(_, choice)| choice).ok_or_else(foreign)
    }

    fn version(&self, clues: &Clues<'_>) -> Option<&'static str> {
        let is_named = |address| clues.schemas.contains(address) || clues.namespace.contains(address);
        self.schemas.iter().find(|(address, _)| is_named(*address)).map(|&(_, name)| name)
    }

    /// Read on first use. Tests hold that no grammar is an `Err`.
    pub(super) fn grammar(&'static self) -> Result<&'static Grammar, String> {
        self.grammar.get_or_init(|| Grammar::parse(self.layers)).as_ref().map_err(Clone::clone)
    }
}
