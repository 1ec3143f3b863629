//! Grammars as data: which elements, attributes and text may stand where.

mod automaton;
mod notation;

use std::sync::OnceLock;

use rustc_hash::FxHashMap;

use automaton::Model;
pub(super) use automaton::{Automaton, State, Step};

use super::vocabulary::Tag;
use crate::term::Symbol;

/// The number of an element name within one grammar.
pub(super) type NameId = u16;
pub(super) type RuleId = u16;

pub(super) struct Grammar {
    names: Vec<&'static str>,
    ids: FxHashMap<&'static str, NameId>,
    rules: Vec<Rule>,
    /// By the name that the notation gives each rule, such as `Or.event`.
    rule_ids: FxHashMap<&'static str, (NameId, RuleId)>,
    /// The rule for the document itself, whose one child is the root.
    document: Rule,
}

/// What one element may hold, and what it means. A name has several rules if that depends on where it stands.
pub(super) struct Rule {
    pub name: &'static str,
    pub tag: Tag,
    /// The name of the term that a `Predicate` or an `Operator` stands for.
    pub functor: Option<Symbol>,
    pub attributes: Vec<Attribute>,
    pub holds_text: bool,
    /// Whether elements of any vocabulary may stand in its text.
    pub holds_markup: bool,
    /// The same, for elements outside the document's namespace alone.
    pub holds_foreign: bool,
    /// The content as written, if that is just several names, some with `?`. It makes good advice.
    pub plain_sequence: Option<&'static str>,
    name_id: NameId,
    model: Model,
    automaton: OnceLock<Automaton>,
}

#[derive(Clone)]
pub(super) struct Attribute {
    /// With the prefix `xsi:` or `xml:` for those two namespaces.
    pub name: &'static str,
    /// What the lowering calls it, and the key of the note that it becomes.
    pub key: Symbol,
    pub required: bool,
    pub values: Values,
}

#[derive(Clone)]
pub(super) enum Values {
    Text,
    Positive,
    Count,
    Fraction,
    OneOf(Vec<Choice>),
}

#[derive(Clone)]
pub(super) struct Choice {
    pub spelling: &'static str,
    /// `None` for the default, which says nothing.
    pub meaning: Option<&'static str>,
}

/// The choice that stands for every IRI and CURIE.
pub(super) const ANY_IRI: &str = "<iri>";

impl Values {
    /// `None` for a value that is not allowed. Otherwise its canonical spelling, which a default lacks.
    pub(super) fn meaning<'a>(&self, value: &'a str) -> Option<Option<&'a str>> {
        let is_decimal = || value.bytes().all(|byte| b"+-.0123456789".contains(&byte));
        let valid = match self {
            Self::Text => true,
            Self::Positive => value.parse::<i64>().is_ok_and(|number| number > 0),
            Self::Count => value.parse::<i64>().is_ok_and(|number| number >= 0),
            Self::Fraction => is_decimal() && value.parse().is_ok_and(|number| (0.0..=1.0).contains(&number)),
            Self::OneOf(choices) => {
                if value.contains(':') && choices.iter().any(|choice| choice.spelling == ANY_IRI) {
                    return Some(Some(value));
                }
                let is_spelled = |choice: &&Choice| choice.spelling == value && value != ANY_IRI;
                return choices.iter().find(is_spelled).map(|choice| choice.meaning);
            }
        };
        valid.then_some(Some(value))
    }
}

impl Grammar {
    pub(super) fn name_id(&self, name: &str) -> Option<NameId> {
        self.ids.get(name).copied()
    }

    pub(super) fn name(&self, id: NameId) -> &'static str {
        self.names[usize::from(id)]
    }

    pub(super) fn names(&self) -> impl Iterator<Item = &'static str> {
        self.names.iter().copied()
    }

    pub(super) fn rule(&self, id: RuleId) -> &Rule {
        &self.rules[usize::from(id)]
    }

    pub(super) fn rule_named(&self, name: &str) -> Option<&Rule> {
        self.rule_ids.get(name).map(|&(_, id)| self.rule(id))
    }

    /// The attribute `name`, as some rule for `element` has it.
    pub(super) fn attribute_named(&self, element: NameId, name: &str) -> Option<&Attribute> {
        let rules = self.rules.iter().filter(|rule| rule.name_id == element);
        rules.flat_map(|rule| &rule.attributes).find(|attribute| attribute.name == name)
    }

    pub(super) fn document(&self) -> &Rule {
        &self.document
    }

    /// The rule for `name`, if it is the same wherever the element stands.
    pub(super) fn only_rule(&self, name: NameId) -> Option<&Rule> {
        let mut rules = self.rules.iter().filter(|rule| rule.name_id == name);
        rules.next().filter(|_| rules.next().is_none())
    }

    pub(super) fn has_attribute(&self, name: &str) -> bool {
        self.rules.iter().flat_map(|rule| &rule.attributes).any(|attribute| attribute.name == name)
    }

    pub(super) fn has_root(&self, name: &str) -> bool {
        self.name_id(name)
            .is_some_and(|name| self.automaton(&self.document).step(State::START, name).is_some())
    }

    /// The automaton over the names of `rule`'s children. It is built when a document first needs it.
    pub(super) fn automaton<'a>(&self, rule: &'a Rule) -> &'a Automaton {
        rule.automaton.get_or_init(|| Automaton::new(&rule.model, self.names.len()))
    }
}

#[cfg(test)]
mod tests {
    use super::super::dialect::DIALECTS;
    use super::*;

    fn ambiguous(grammar: &Grammar) -> Vec<&str> {
        let rules = grammar.rules.iter().chain([&grammar.document]);
        rules.filter(|rule| rule.model.is_ambiguous()).map(|rule| rule.name).collect()
    }

    fn accepts(notation: &'static str, children: &str) -> bool {
        let grammar = Grammar::parse(&["a, b, c as Ind = <text>", notation]).unwrap();
        let automaton = grammar.automaton(grammar.document());
        let step = |state, name| Some(automaton.step(state, grammar.name_id(name)?)?.next);
        children.split_whitespace().try_fold(State::START, step).is_some_and(|state| automaton.may_end(state))
    }

    #[test]
    fn in_every_dialect_a_name_and_its_place_decide_the_rule() {
        for (place, dialect) in DIALECTS.iter().enumerate() {
            assert_eq!(ambiguous(dialect.grammar().unwrap()), [""; 0], "in dialect {place}");
        }
        let unclear = Grammar::parse(&["a, a.other as Ind = <text>\n%root = a? a.other"]).unwrap();
        assert_eq!(ambiguous(&unclear).len(), 1);
    }

    #[test]
    fn content_models_mean_what_the_notation_says() {
        for (notation, accepted, refused) in [
            ("%root = a? b+ c*", &["b", "a b b c c"][..], &["", "a", "b a", "a a b"][..]),
            ("%root = a b | a c", &["a b", "a c"], &["a", "a b c"]),
            ("%root = a & b? & c*", &["a", "c b c a"], &["b", "a b b"]),
            ("%root = %x %x\n%x = a\n%x |= b\n  | c", &["a b", "c c"], &["a", "a b c"]),
            ("%root = a\n%root = b", &["b"], &["a"]),
        ] {
            assert!(accepted.iter().all(|children| accepts(notation, children)), "{notation}");
            assert!(!refused.iter().any(|children| accepts(notation, children)), "{notation}");
        }
    }

    #[test]
    fn a_mistake_in_a_grammar_is_named() {
        for (notation, expected) in [
            ("%root = a", "a is not defined"),
            ("%root = %root", "%root contains itself"),
            ("%root = a\na = <text>", "a is not a tag"),
            ("%root = (Ind\nInd = <text>", "expected )"),
            ("%root = Ind\nInd @colour = <text>", "@colour is not defined"),
        ] {
            let error = Grammar::parse(&[notation]).err().unwrap();
            assert!(error.contains(expected), "{error}");
        }
    }
}
