//! The dialects that can be read, and which one a document is in.

use std::sync::OnceLock;

use super::grammar::Grammar;

pub(super) const RULEML_0_9: &str = "http://www.ruleml.org/0.9/xsd";
pub(super) const RULEML_0_91: &str = "http://www.ruleml.org/0.91/xsd";
pub(super) const RULEML_SPEC: &str = "http://ruleml.org/spec";
const INSPEC: &str = "http://www.ruleml.org/inspec";

const GRAMMAR_0_8: &str = include_str!("grammars/ruleml-0.8.txt");
const GRAMMAR_0_88: &str = include_str!("grammars/ruleml-0.88.txt");
const GRAMMAR_0_9: &str = include_str!("grammars/ruleml-0.9.txt");
const GRAMMAR_0_91: &str = include_str!("grammars/ruleml-0.91.txt");
const HIGHER_ORDER: &str = include_str!("grammars/higher-order.txt");
const GRAMMAR_ECA: &str = include_str!("grammars/eca-ruleml.txt");
const GRAMMAR_1_0: &str = include_str!("grammars/deliberation-1.0.txt");
const GRAMMAR_REACTION_0_1: &str = include_str!("grammars/reaction-0.1.txt");
const GRAMMAR_REACTION: &str = include_str!("grammars/reaction-1.02.txt");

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

/// Of those that share a namespace, the plainest comes first.
pub(super) static DIALECTS: &[&Dialect] = &[
    &DELIBERATION,
    &REACTION_1_02,
    &REACTION_1_0,
    &V0_91,
    &REACTION_0_1,
    &REACTION_0_2,
    &V0_9,
    &ECA_RULEML,
    &ECA_RULEML_WITH_FRAMES,
    &V0_89,
    &V0_88,
    &V0_87,
    &V0_8,
    &V0_85,
    &V0_7,
];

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

static REACTION_1_02: Dialect = Dialect {
    name: "Reaction RuleML 1.02",
    namespaces: &[RULEML_SPEC],
    schemas: &[("reaction.ruleml.org/1.02/", "Reaction RuleML 1.02")],
    layers: &[GRAMMAR_REACTION],
    grammar: OnceLock::new(),
};

static REACTION_1_0: Dialect = Dialect {
    name: "Reaction RuleML 1.0",
    namespaces: &[RULEML_SPEC, "http://www.ruleml.org/1.0/xsd"],
    schemas: &[
        ("reaction.ruleml.org/1.0/", "Reaction RuleML 1.0"),
        ("/reaction/1.0/", "Reaction RuleML 1.0"),
    ],
    layers: &[GRAMMAR_REACTION, include_str!("grammars/reaction-1.0.txt")],
    grammar: OnceLock::new(),
};

pub(super) static ECA_RULEML: Dialect = Dialect {
    name: "ECA-RuleML",
    namespaces: &[RULEML_0_9],
    schemas: &[("eca-ruleml", "ECA-RuleML")],
    layers: &[GRAMMAR_0_9, GRAMMAR_ECA],
    grammar: OnceLock::new(),
};

static ECA_RULEML_WITH_FRAMES: Dialect = Dialect {
    name: "ECA-RuleML",
    namespaces: &[RULEML_0_9],
    schemas: &[],
    layers: &[GRAMMAR_0_9, GRAMMAR_ECA, HIGHER_ORDER],
    grammar: OnceLock::new(),
};

static V0_91: Dialect = Dialect {
    name: "RuleML 0.91",
    namespaces: &[RULEML_0_91],
    schemas: &[("ruleml.org/0.91/xsd/", "RuleML 0.91")],
    layers: &[GRAMMAR_0_9, GRAMMAR_0_91, HIGHER_ORDER],
    grammar: OnceLock::new(),
};

static REACTION_0_1: Dialect = Dialect {
    name: "Reaction RuleML 0.1",
    namespaces: &[RULEML_0_91],
    schemas: &[("ReactionRuleML/0.1/", "Reaction RuleML 0.1"), ("/reaction/0.1/", "Reaction RuleML 0.1")],
    layers: &[GRAMMAR_0_9, GRAMMAR_0_91, GRAMMAR_REACTION_0_1],
    grammar: OnceLock::new(),
};

static REACTION_0_2: Dialect = Dialect {
    name: "Reaction RuleML 0.2",
    namespaces: &[RULEML_0_91],
    schemas: &[("ReactionRuleML/0.2/", "Reaction RuleML 0.2"), ("/reaction/0.2/", "Reaction RuleML 0.2")],
    layers: &[GRAMMAR_0_9, GRAMMAR_0_91, GRAMMAR_REACTION_0_1, include_str!("grammars/reaction-0.2.txt")],
    grammar: OnceLock::new(),
};

static V0_9: Dialect = Dialect {
    name: "RuleML 0.9",
    namespaces: &[RULEML_0_9],
    schemas: &[("ruleml.org/0.9/xsd/", "RuleML 0.9")],
    layers: &[GRAMMAR_0_9, HIGHER_ORDER],
    grammar: OnceLock::new(),
};

static V0_89: Dialect = Dialect {
    name: "RuleML 0.89",
    namespaces: &["http://www.ruleml.org/0.89/xsd"],
    schemas: &[("ruleml.org/0.89/xsd/", "RuleML 0.89")],
    layers: &[GRAMMAR_0_9, GRAMMAR_0_88, HIGHER_ORDER, include_str!("grammars/ruleml-0.89.txt")],
    grammar: OnceLock::new(),
};

static V0_88: Dialect = Dialect {
    name: "RuleML 0.88",
    namespaces: &["http://www.ruleml.org/0.88/xsd"],
    schemas: &[("ruleml.org/0.88/xsd/", "RuleML 0.88")],
    layers: &[GRAMMAR_0_9, GRAMMAR_0_88],
    grammar: OnceLock::new(),
};

static V0_87: Dialect = Dialect {
    name: "RuleML 0.87",
    namespaces: &["http://www.ruleml.org/0.87/xsd"],
    schemas: &[("ruleml.org/0.87/xsd/", "RuleML 0.87")],
    layers: &[include_str!("grammars/ruleml-0.87.txt")],
    grammar: OnceLock::new(),
};

static V0_85: Dialect = Dialect {
    name: "RuleML 0.85",
    namespaces: &["http://www.ruleml.org/0.86/xsd", "http://www.ruleml.org/0.85/xsd", INSPEC],
    schemas: &[("/0.86/", "RuleML 0.86"), ("/0.85/", "RuleML 0.85")],
    layers: &[GRAMMAR_0_8, include_str!("grammars/ruleml-0.85.txt")],
    grammar: OnceLock::new(),
};

static V0_8: Dialect = Dialect {
    name: "RuleML 0.8",
    namespaces: &[
        "http://www.ruleml.org/0.8/xsd",
        "http://www.ruleml.org/0.8/dtd",
        "http://www.ruleml.org",
        INSPEC,
    ],
    schemas: &[("/0.8/", "RuleML 0.8")],
    layers: &[GRAMMAR_0_8, include_str!("grammars/courteous-0.8.txt")],
    grammar: OnceLock::new(),
};

static V0_7: Dialect = Dialect {
    name: "RuleML 0.7",
    namespaces: &["http://www.ruleml.org/0.7/xsd"],
    schemas: &[("/0.7/", "RuleML 0.7")],
    layers: &[include_str!("grammars/ruleml-0.7.txt")],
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
    /// Whether the document's start has only elements that a grammar knows.
    pub has_only: &'a dyn Fn(&Grammar) -> bool,
}

/// A dialect as a document uses it.
#[derive(Clone, Copy)]
pub(super) struct Choice {
    pub name: &'static str,
    pub grammar: &'static Grammar,
}

impl Dialect {
    /// Of the dialects with the document's namespace, the one in which `trial` finds the fewest faults. In a tie,
    /// one whose schema is named goes first. `trial` is told whether to search the rest of a long document.
    pub(super) fn choose(clues: &Clues<'_>, trial: impl Fn(Choice, bool) -> usize) -> Result<Choice, String> {
        let Clues { namespace, root, .. } = *clues;
        let fits = |dialect: &&Self| namespace.is_empty() || dialect.namespaces.contains(&namespace);
        let mut candidates: Vec<_> = DIALECTS.iter().copied().filter(fits).collect();
        if namespace.is_empty() {
            candidates.sort_by_key(|&dialect| !std::ptr::eq(dialect, &ECA_RULEML));
        } else if clues.is_long && namespace == RULEML_0_9 {
            // This one includes the others, so the part that no trial reads need not be searched.
            candidates.sort_by_key(|&dialect| !std::ptr::eq(dialect, &ECA_RULEML_WITH_FRAMES));
        }
        candidates.sort_by_key(|dialect| dialect.version(clues).is_none());
        let mut best = None;
        for &dialect in &candidates {
            let name = dialect.version(clues).unwrap_or(dialect.name);
            let choice = Choice { name, grammar: dialect.grammar()? };
            let faults = match candidates.len() {
                1 => 0,
                // Reaction RuleML's leniency must not excuse a fault in the version that the document names.
                _ if namespace == RULEML_SPEC
                    && dialect.version(clues).is_some()
                    && (clues.has_only)(choice.grammar) =>
                {
                    0
                }
                _ if choice.grammar.has_root(root) => trial(
                    choice,
                    clues.is_long && namespace != RULEML_0_9 && dialect.version(clues).is_none(),
                ),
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
