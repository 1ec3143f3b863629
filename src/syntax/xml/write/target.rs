//! The languages that are written, and what their official schemas take.

use std::sync::OnceLock;

use super::markup::Element;
use crate::syntax::xml::dialect::{ECA_RULEML, RULEML_0_9, RULEML_SPEC};
use crate::syntax::xml::grammar::{Attribute, Grammar, Rule, State, Values};
use crate::term::with_stack;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Target {
    EcaRuleMl,
    Deliberation,
    Reaction,
}

impl Target {
    /// The grammar that says where elements and attributes may be written. A test holds that each has one.
    pub(super) fn grammar(self) -> Option<&'static Grammar> {
        static GRAMMARS: [OnceLock<Option<Grammar>>; 2] = [const { OnceLock::new() }; 2];
        let (grammar, text) = match self {
            Self::EcaRuleMl => return ECA_RULEML.grammar().ok(),
            Self::Deliberation => (&GRAMMARS[0], include_str!("schemas/deliberation.txt")),
            Self::Reaction => (&GRAMMARS[1], include_str!("schemas/reaction.txt")),
        };
        grammar.get_or_init(|| Grammar::parse(&[text]).ok()).as_ref()
    }

    /// Whether this is a version of RuleML in today's namespace.
    pub(super) fn is_current(self) -> bool {
        self != Self::EcaRuleMl
    }

    /// `old` for ECA-RuleML, and otherwise `current`.
    pub(super) fn spell<T>(self, old: T, current: T) -> T {
        if self.is_current() { current } else { old }
    }

    /// The address of the official XSD.
    pub(super) fn schema(self) -> Option<&'static str> {
        match self {
            Self::EcaRuleMl => None,
            Self::Deliberation => Some("http://deliberation.ruleml.org/1.03/xsd/nafhologeq.xsd"),
            Self::Reaction => Some("http://reaction.ruleml.org/1.02/xsd/kr-cep.xsd"),
        }
    }

    /// `root` with its namespaces and its schema.
    pub(super) fn declared(self, root: Element) -> Element {
        let Some(schema) = self.schema() else { return root.with("xmlns", RULEML_0_9) };
        root.with("xmlns", RULEML_SPEC)
            .with("xmlns:xs", "http://www.w3.org/2001/XMLSchema")
            .with("xmlns:xsi", "http://www.w3.org/2001/XMLSchema-instance")
            .with("xsi:schemaLocation", format!("{RULEML_SPEC} {schema}"))
    }

    /// Whether the schema takes `element` in `parent`. For ECA-RuleML, reading it back is that check.
    pub(super) fn takes(self, parent: &str, element: &Element) -> bool {
        let check = |grammar: &Grammar| {
            let automaton = grammar.automaton(grammar.rule_named(parent)?);
            let step = automaton.step(State::START, grammar.name_id(element.name)?)?;
            self.follows(grammar, grammar.rule(step.rule), element)
        };
        !self.is_current() || self.grammar().and_then(check).is_some()
    }

    /// Whether the schema takes `root` as the start of a document.
    pub(super) fn takes_root(self, root: &Element) -> bool {
        let check = |grammar: &Grammar| self.follows(grammar, grammar.rule_named(root.name)?, root);
        !self.is_current() || self.grammar().and_then(check).is_some()
    }

    fn follows(self, grammar: &Grammar, rule: &Rule, element: &Element) -> Option<()> {
        let given = |name| element.attributes.iter().filter(move |(key, _)| *key == name).count();
        let is_valid = |(name, value): &(&'static str, String)| {
            let attribute = rule.attributes.iter().find(|attribute| attribute.name == *name);
            given(*name) == 1
                && attribute.is_some_and(|attribute| self.takes_value(attribute, value, element))
        };
        let is_complete = rule.attributes.iter().all(|wanted| !wanted.required || given(wanted.name) == 1);
        (is_complete && element.attributes.iter().all(is_valid)).then_some(())?;
        (rule.holds_text || element.text.is_empty()).then_some(())?;
        let automaton = grammar.automaton(rule);
        let end = element.children.iter().try_fold(State::START, |state, child| {
            let step = automaton.step(state, grammar.name_id(child.name)?)?;
            with_stack(|| self.follows(grammar, grammar.rule(step.rule), child)).map(|()| step.next)
        })?;
        automaton.may_end(end).then_some(())
    }

    /// Whether the schema takes `value` for this attribute of `element`.
    pub(super) fn takes_value(self, attribute: &Attribute, value: &str, element: &Element) -> bool {
        attribute.values.meaning(value).is_some()
            && match (attribute.name, &attribute.values) {
                _ if !self.is_current() => true,
                ("xsi:type", _) => is_literal(value, &element.text),
                ("xml:id" | "prefix", _) => is_name(value),
                ("vocab", _) => is_plain_uri(value),
                ("style" | "meta" | "qualify", Values::Text) => value.split(' ').all(is_word),
                (_, Values::Text) => is_word(value),
                (_, Values::Count | Values::Positive) => value.parse::<i32>().is_ok(),
                _ => value.split_once(':').is_none_or(|(prefix, rest)| {
                    let is_absolute =
                        prefix.len() > 1 && rest.starts_with("//") && !rest.contains(['%', '[', ']']);
                    is_word(value)
                        && (prefix.is_empty() || is_name(prefix))
                        && (!rest.starts_with("//") || is_absolute && rest.matches('#').count() < 2)
                }),
            }
    }
}

/// Whether `text` is a CURIE, with or without a prefix.
fn is_word(text: &str) -> bool {
    !text.is_empty() && !text.contains(char::is_whitespace) && !text.starts_with("//")
}

fn is_plain_uri(text: &str) -> bool {
    let is_scheme = |scheme: &str| !scheme.is_empty() && scheme.chars().all(|c| c.is_ascii_alphabetic());
    let rest = text.split_once(':').filter(|(scheme, _)| is_scheme(scheme)).map_or(text, |(_, rest)| rest);
    rest.chars().all(|c| c.is_ascii_alphanumeric() || "/.-_~#".contains(c)) && rest.matches('#').count() < 2
}

fn is_name(text: &str) -> bool {
    text.starts_with(|c: char| c.is_ascii_alphabetic() || c == '_')
        && text.chars().all(|c| c.is_ascii_alphanumeric() || "_-.".contains(c))
}

/// Whether `text` is certainly a value of the XML Schema type `name`. Validators check that of `<Data>`.
pub(super) fn is_literal(name: &str, text: &str) -> bool {
    let unsigned = text.strip_prefix(['-', '+']).unwrap_or(text);
    let is_digits = |text: &str| !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit());
    let is_decimal = || is_digits(&unsigned.replacen('.', "", 1));
    let within = |low: i64, high: i64| text.parse().is_ok_and(|value| (low..=high).contains(&value));
    // A date or a time of day is checked as a part of a whole date and time.
    let is_moment = |text: &str| {
        let shape: String = text.chars().take(19).map(|c| if c.is_ascii_digit() { '0' } else { c }).collect();
        let rest = text.get(19..).unwrap_or_default();
        let zone =
            rest.strip_prefix('.').map_or(rest, |rest| rest.trim_start_matches(|c: char| c.is_ascii_digit()));
        let is_offset = zone.len() == 6 && zone.get(3..4) == Some(":") && zone.get(1..3) < Some("14");
        shape == "0000-00-00T00:00:00"
            && !text.starts_with("0000")
            && text.get(17..19) != Some("60")
            && (zone.is_empty() || zone == "Z" || is_offset)
            && format!("{text}{}", if zone.is_empty() { "Z" } else { "" }).parse::<jiff::Timestamp>().is_ok()
    };
    match name.strip_prefix("xs:").unwrap_or_default() {
        "string" | "normalizedString" | "token" => true,
        "anyURI" => is_plain_uri(text),
        "boolean" => matches!(text, "true" | "false" | "0" | "1"),
        "integer" | "long" => within(i64::MIN, i64::MAX),
        "int" => within(i32::MIN.into(), i32::MAX.into()),
        "short" => within(i16::MIN.into(), i16::MAX.into()),
        "positiveInteger" => within(1, i64::MAX),
        "nonNegativeInteger" => within(0, i64::MAX),
        "decimal" => is_decimal() && text.len() <= 18,
        "double" | "float" => {
            matches!(text, "INF" | "-INF" | "NaN")
                || unsigned.starts_with(|c: char| c.is_ascii_digit()) && text.parse::<f64>().is_ok()
        }
        "dateTime" => is_moment(text),
        "date" => {
            text.split_at_checked(10).is_some_and(|(day, zone)| is_moment(&format!("{day}T00:00:00{zone}")))
        }
        "time" => is_moment(&format!("2000-01-01T{text}")),
        "duration" => {
            text.starts_with('P')
                && text.chars().all(|c| c.is_ascii_digit() || "PYMDTHS".contains(c))
                && text.parse::<jiff::Span>().is_ok()
        }
        _ => false,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_schema_is_a_grammar() {
        for text in [include_str!("schemas/deliberation.txt"), include_str!("schemas/reaction.txt")] {
            assert_eq!(Grammar::parse(&[text]).err(), None);
        }
    }

    #[test]
    fn only_a_value_of_its_type_is_data() {
        for (name, valid, invalid) in [
            ("xs:int", "-7", "3000000000"),
            ("xs:decimal", "2.50", "2e3"),
            ("xs:double", "2e3", "inf"),
            ("xs:dateTime", "2024-02-29T10:00:00.5+01:00", "2023-02-29T10:00:00"),
            ("xs:date", "2024-02-29Z", "2024-2-9"),
            ("xs:time", "10:00:00", "10:00"),
            ("xs:duration", "P1DT2H", "P1W"),
        ] {
            assert!(is_literal(name, valid) && !is_literal(name, invalid), "{name}");
        }
        assert!(!is_literal("ex:car", "a"));
    }
}
