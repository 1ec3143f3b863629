//! The notation of the files in `grammars/`.
//!
//! ```text
//! # A comment. An indented line continues the one before.
//! %term = Ind | Var                      a group; %root is the document
//! Atom @closure @index! = Rel %term*     an element, its attributes (! if required) and its content
//! Ind, Var = <text>                      several elements at once; these hold text
//! Or.event as Operator:or = %term+       a second rule for <Or>; its tag, if not its name; the tag's functor
//! %term |= Cterm                         one more alternative; = would replace the definition
//! Var @mode |=                           one more attribute
//! @href as uri = <text>                  an attribute and its key; also <positive>, <count> and <fraction>
//! @kind = fo (default) | lp | LP as lp   an attribute's values, the one that says nothing, and a synonym
//! @per = copy | value | <iri>            these words, or any IRI
//! %edge = @key @keyref                   a group of attributes, for use as in `arg %edge @index = %term`
//! Data = <any>                           text, and elements of any vocabulary; <foreign> excludes RuleML's
//! ```
//!
//! Content is built from `?`, `*` and `+`, then sequence, then `&` (in any order), then `|`, and brackets. Groups
//! are expanded after all layers are read, so an addition to a group reaches every use of it.

use std::sync::OnceLock;

use rustc_hash::FxHashMap;

use super::automaton::Model;
use super::{Attribute, Choice, Grammar, NameId, Rule, RuleId, Values};
use crate::syntax::xml::vocabulary::Tag;

/// How deeply groups may nest.
const MAX_DEPTH: usize = 32;

type Text = &'static str;
type Result<T> = std::result::Result<T, String>;

#[derive(Default)]
struct Definition {
    name: Text,
    meaning: Option<Text>,
    attributes: Vec<Text>,
    alternatives: Vec<Text>,
}

#[derive(Default)]
struct Definitions {
    all: Vec<Definition>,
    places: FxHashMap<Text, usize>,
    elements: FxHashMap<Text, (NameId, RuleId)>,
}

impl Grammar {
    pub(crate) fn parse(layers: &[Text]) -> Result<Self> {
        let mut definitions = Definitions::default();
        for entry in layers.iter().flat_map(|layer| entries(layer)) {
            definitions.add(entry)?;
        }
        let is_element = |definition: &&Definition| !definition.name.starts_with(['%', '@']);
        let (mut names, mut ids) = (Vec::new(), FxHashMap::default());
        for (rule, definition) in (0..).zip(definitions.all.iter().filter(is_element)) {
            let id = *ids.entry(element_name(definition.name)).or_insert_with_key(|&name| {
                names.push(name);
                names.len() as NameId - 1
            });
            definitions.elements.insert(definition.name, (id, rule));
        }
        let rules = definitions.all.iter().filter(is_element).map(|definition| definitions.rule(definition));
        let rules = rules.collect::<Result<_>>()?;
        let document =
            Definition { meaning: Some("Root"), alternatives: vec!["%root"], ..Definition::default() };
        let document = definitions.rule(&document)?;
        Ok(Self { names, ids, rules, rule_ids: definitions.elements, document })
    }
}

/// Each definition with its continuation lines.
fn entries(mut layer: Text) -> impl Iterator<Item = Text> {
    let next = move || {
        let end = layer.match_indices('\n').map(|(at, _)| at + 1).find(|&at| !layer[at..].starts_with(' '));
        let entry;
        (entry, layer) = layer.split_at(end.unwrap_or(layer.len()));
        (!entry.is_empty()).then_some(entry.trim())
    };
    std::iter::from_fn(next).filter(|entry| !entry.is_empty() && !entry.starts_with('#'))
}

fn element_name(rule: Text) -> Text {
    rule.split_once('.').map_or(rule, |(name, _)| name)
}

impl Definitions {
    fn add(&mut self, entry: Text) -> Result<()> {
        let (head, body) = entry.split_once('=').ok_or_else(|| format!("no = in {entry}"))?;
        let (head, extends) = head.strip_suffix('|').map_or((head, false), |head| (head, true));
        let mut words = head.split_whitespace().peekable();
        let mut names = Vec::new();
        while let Some(name) = words.next_if(|word| word.ends_with(',')) {
            names.push(name.trim_end_matches(','));
        }
        names.extend(words.next());
        let meaning = words.next_if_eq(&"as").and_then(|_| words.next());
        for name in names {
            if !extends && !self.places.contains_key(name) {
                self.places.insert(name, self.all.len());
                self.all.push(Definition::default());
            }
            let place = self.place(name)?;
            let definition = &mut self.all[place];
            if !extends {
                *definition = Definition { name, meaning, ..Definition::default() };
            }
            definition.attributes.extend(words.clone());
            definition.alternatives.extend(Some(body.trim()).filter(|body| !extends || !body.is_empty()));
        }
        Ok(())
    }

    fn place(&self, name: &str) -> Result<usize> {
        self.places.get(name).copied().ok_or_else(|| format!("{name} is not defined"))
    }

    fn get(&self, name: &str) -> Result<&Definition> {
        Ok(&self.all[self.place(name)?])
    }

    fn rule(&self, definition: &Definition) -> Result<Rule> {
        let name = element_name(definition.name);
        let meaning = definition.meaning.unwrap_or(name);
        let (tag, functor) = meaning.split_once(':').map_or((meaning, None), |(tag, name)| (tag, Some(name)));
        let holds_markup = definition.alternatives == ["<any>"];
        let holds_foreign = definition.alternatives == ["<foreign>"];
        let holds_text = holds_markup || holds_foreign || definition.alternatives == ["<text>"];
        let mut attributes = Vec::new();
        self.add_attributes(&mut attributes, &definition.attributes, 0)?;
        Ok(Rule {
            name,
            tag: Tag::named(tag).ok_or_else(|| format!("{tag} is not a tag"))?,
            functor: functor.map(Into::into),
            attributes,
            holds_text,
            holds_markup,
            holds_foreign,
            plain_sequence: match definition.alternatives[..] {
                [only] if only.contains(' ') && !only.contains(['%', '|', '&', '*', '+', '.', '(']) => {
                    Some(only)
                }
                _ => None,
            },
            name_id: self.elements.get(definition.name).map_or(NameId::MAX, |&(id, _)| id),
            model: if holds_text { Model::Empty } else { self.model(definition, 0)? },
            automaton: OnceLock::new(),
        })
    }

    /// Of two attributes with one name, the later counts.
    fn add_attributes(&self, attributes: &mut Vec<Attribute>, lists: &[Text], depth: usize) -> Result<()> {
        for word in lists.iter().flat_map(|list| list.split_whitespace()) {
            if depth > MAX_DEPTH {
                return Err(format!("{word} contains itself"));
            } else if word.starts_with('%') {
                self.add_attributes(attributes, &self.get(word)?.alternatives, depth + 1)?;
            } else {
                let attribute = self.attribute(word)?;
                attributes.retain(|earlier| earlier.name != attribute.name);
                attributes.push(attribute);
            }
        }
        Ok(())
    }

    fn attribute(&self, word: Text) -> Result<Attribute> {
        let definition = self.get(word.trim_end_matches('!'))?;
        let choice = |text: Text| match text.split_whitespace().collect::<Vec<_>>()[..] {
            [spelling] => Ok(Choice { spelling, meaning: Some(spelling) }),
            [spelling, "as", meaning] => Ok(Choice { spelling, meaning: Some(meaning) }),
            [spelling, "(default)"] => Ok(Choice { spelling, meaning: None }),
            _ => Err(format!("{text} is not a value")),
        };
        let values = match &definition.alternatives[..] {
            ["<text>"] => Values::Text,
            ["<positive>"] => Values::Positive,
            ["<count>"] => Values::Count,
            ["<fraction>"] => Values::Fraction,
            lists => Values::OneOf(
                lists.iter().flat_map(|list| list.split('|')).map(choice).collect::<Result<_>>()?,
            ),
        };
        let name = element_name(definition.name.trim_start_matches('@'));
        Ok(Attribute {
            name,
            key: definition.meaning.unwrap_or(name).into(),
            required: word.ends_with('!'),
            values,
        })
    }

    /// `depth` counts the groups that are being expanded.
    fn model(&self, definition: &Definition, depth: usize) -> Result<Model> {
        if depth > MAX_DEPTH {
            return Err(format!("{} contains itself", definition.name));
        }
        let parse = |&rest: &Text| Content { definitions: self, rest, depth }.until("");
        Ok(Model::choice(definition.alternatives.iter().map(parse).collect::<Result<Vec<_>>>()?))
    }
}

/// Reads one content model.
struct Content<'a> {
    definitions: &'a Definitions,
    rest: Text,
    depth: usize,
}

impl Content<'_> {
    fn take(&mut self, sign: &str) -> bool {
        self.rest = self.rest.trim_start();
        self.rest.strip_prefix(sign).map(|rest| self.rest = rest).is_some()
    }

    /// Alternatives, up to the sign `end`, or the end of the text if that is empty.
    fn until(&mut self, end: &str) -> Result<Model> {
        let mut alternatives = Vec::new();
        while alternatives.is_empty() || self.take("|") {
            let mut model = self.sequence()?;
            while self.take("&") {
                model = model.interleaved(self.sequence()?);
            }
            alternatives.push(model);
        }
        if !self.take(end) || end.is_empty() && !self.rest.is_empty() {
            return Err(format!("expected {end} before {:?}", self.rest));
        }
        Ok(Model::choice(alternatives))
    }

    fn sequence(&mut self) -> Result<Model> {
        let Some(mut model) = self.item()? else { return Ok(Model::Empty) };
        if self.take("?") {
            model = Model::choice([model, Model::Empty]);
        } else if self.take("*") {
            model = model.repeated();
        } else if self.take("+") {
            model = model.clone().then(model.repeated());
        }
        Ok(model.then(self.sequence()?))
    }

    fn item(&mut self) -> Result<Option<Model>> {
        if self.take("(") {
            return self.until(")").map(Some);
        }
        let end = self.rest.find(|c: char| c.is_whitespace() || "()|&?*+".contains(c));
        let name;
        (name, self.rest) = self.rest.split_at(end.unwrap_or(self.rest.len()));
        match self.definitions.elements.get(name) {
            _ if name.is_empty() => Ok(None),
            Some(&(name, rule)) => Ok(Some(Model::Element(name, rule))),
            None => self.definitions.model(self.definitions.get(name)?, self.depth + 1).map(Some),
        }
    }
}
