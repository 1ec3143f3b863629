//! Terms as Prova spells them.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::diagnostic::Position;
use crate::syntax::goals::{BasicType, Refusal, refusal, type_of};
use crate::term::{Kind, Term, with_stack};

/// The spelling of one statement's terms.
pub(super) struct Spelling {
    at: Position,
    names: FxHashMap<String, String>,
    taken: FxHashSet<String>,
    made: usize,
}

pub(super) fn is_word(name: &str, first: fn(char) -> bool) -> bool {
    name.starts_with(first) && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_')
}

/// Whether `text` reads as a name without quotes, and not as an exponent, a Boolean or an operator.
pub(super) fn is_bare(text: &str) -> bool {
    let is_exponent =
        text.strip_prefix('e').is_some_and(|rest| rest.starts_with(|c: char| c.is_ascii_digit()));
    is_word(text, |c| c.is_ascii_lowercase()) && !is_exponent && !matches!(text, "true" | "false" | "mod")
}

/// `text` as a constant, unless no quoting gives it: Prova keeps escapes as they are, and pairs inner quotes.
fn constant(text: &str) -> Option<String> {
    let escapes_a_quote = text.ends_with('\\') || text.contains("\\'") || text.contains("\\\"");
    match (text.matches('\'').count(), text.matches('"').count()) {
        _ if is_bare(text) => Some(text.to_owned()),
        _ if escapes_a_quote => None,
        (0, doubles) if doubles % 2 == 0 => Some(format!("'{text}'")),
        (singles, 0) if singles % 2 == 0 => Some(format!("\"{text}\"")),
        _ => None,
    }
}

impl Spelling {
    pub fn of<'t>(terms: impl Iterator<Item = &'t Term>, at: Position) -> Self {
        let (mut found, mut classes) = (Vec::new(), FxHashMap::default());
        for term in terms {
            term.walk(|term| {
                let Kind::Var(name) = &term.bare().kind else { return };
                found.push(name.as_str());
                classes.extend(
                    type_of(term).and_then(BasicType::named).and_then(class).map(|it| (name.as_str(), it)),
                );
            });
        }
        let taken = found.iter().map(|name| (*name).to_owned()).collect();
        let mut spelling = Self { at, names: FxHashMap::default(), taken, made: 0 };
        for name in found {
            if name == "_" || spelling.names.contains_key(name) {
                continue;
            }
            let letters: String = name.chars().filter(char::is_ascii_alphanumeric).collect();
            let plain = match is_word(name, |c| c.is_ascii_uppercase()) {
                true => name.to_owned(),
                false => spelling.fresh(&format!("V{letters}")),
            };
            let typed = classes.get(name).map(|class| format!("java.lang.{class}.{plain}"));
            spelling.names.insert(name.to_owned(), typed.unwrap_or(plain));
        }
        spelling
    }

    /// A variable that the statement does not have yet.
    pub fn fresh(&mut self, stem: &str) -> String {
        let mut name = stem.to_owned();
        while !self.taken.insert(name.clone()) {
            self.made += 1;
            name = format!("{stem}{}", self.made);
        }
        name
    }

    pub fn refuse(&self, term: &Term, construct: impl Into<String>) -> Refusal {
        refusal(term, self.at, construct)
    }

    pub fn term(&self, term: &Term) -> Result<String, Refusal> {
        let mut out = String::new();
        self.write(&mut out, term).map(|()| out)
    }

    /// `name(args...)`, with its brackets even if there are no arguments.
    pub fn literal(&self, place: &Term, name: &str, args: &[Term]) -> Result<String, Refusal> {
        Ok(format!("{}({})", self.text(place, name)?, self.arguments(args)?))
    }

    pub fn arguments(&self, args: &[Term]) -> Result<String, Refusal> {
        let mut out = String::new();
        self.sequence(&mut out, "", args).map(|()| out)
    }

    pub fn text(&self, place: &Term, text: &str) -> Result<String, Refusal> {
        constant(text).ok_or_else(|| self.refuse(place, "text with an unpaired or escaped quote"))
    }

    fn sequence(&self, out: &mut String, opener: &str, items: &[Term]) -> Result<(), Refusal> {
        out.push_str(opener);
        items.iter().enumerate().try_for_each(|(index, item)| {
            out.push_str(if index > 0 { ", " } else { "" });
            with_stack(|| self.write(out, item))
        })
    }

    fn write(&self, out: &mut String, term: &Term) -> Result<(), Refusal> {
        match &term.bare().kind {
            Kind::Var(name) => out.push_str(self.names.get(name.as_str()).map_or("_", String::as_str)),
            Kind::Atom(name) if name.as_str() == "[]" => out.push_str("[]"),
            Kind::Atom(text) | Kind::String(text) => out.push_str(&self.text(term, text)?),
            Kind::Int(value) => out
                .extend([value.to_string().as_str(), if value.unsigned_abs() >> 31 == 0 { "" } else { "L" }]),
            Kind::Float(value) if value.is_finite() => {
                let text = format!("{value:?}");
                out.push_str(&if text.contains('.') { text } else { text.replace('e', ".0e") });
            }
            Kind::Float(_) => return Err(self.refuse(term, "an infinite or undefined number")),
            Kind::Compound(name, _) if name.as_str() == "$attachment" => {
                return Err(self.refuse(term, "an attachment inside a term"));
            }
            Kind::Compound(name, args) => {
                out.push_str(&self.text(term, name)?);
                self.sequence(out, "(", args)?;
                out.push(')');
            }
            Kind::List(parts) => {
                let Some((tail, items)) = parts.split_last() else { return Ok(()) };
                self.sequence(out, "[", items)?;
                if tail.is_var() {
                    out.push('|');
                    self.write(out, tail)?;
                } else if tail.as_list().is_none() {
                    return Err(self.refuse(term, "a list whose tail is no list"));
                }
                out.push(']');
            }
            Kind::Open(_) | Kind::Noted(_) => {
                return Err(self.refuse(term, "a rest, or a slot without a fixed name of its own,"));
            }
        }
        Ok(())
    }
}

fn class(kind: BasicType) -> Option<&'static str> {
    match kind {
        BasicType::Integer => Some("Integer"),
        BasicType::Float => Some("Double"),
        BasicType::Number => Some("Number"),
        BasicType::Text => Some("String"),
        // `true` and `false` are written as text, which is no Boolean.
        BasicType::Boolean => None,
    }
}
