//! Terms from JSON.

use serde::de::{MapAccess, SeqAccess};

use super::raw;
use super::shape::{Fault, Keys, Progress, Shape};
use crate::diagnostic::Position;
use crate::syntax::limits::LIMITS;
use crate::syntax::text::is_variable_name;
use crate::term::{Kind, Note, Open, Symbol, Term, known};

/// A term has exactly one of the first `TAGS` keys.
const KEYS: [&str; 13] = [
    "var",
    "atom",
    "int",
    "float",
    "string",
    "compound",
    "list",
    "args",
    "rest",
    "slots",
    "slot_rest",
    "notes",
    "at",
];
const TAGS: usize = 7;

#[derive(Default)]
struct Parts {
    tag: Option<&'static str>,
    leaf: Option<Kind>,
    open: Open,
    has_args: bool,
    notes: Vec<Note>,
    at: Position,
}

impl Shape for Term {
    const EXPECTED: &'static str = "a term, such as {\"atom\": \"a\"}";

    fn object<'a, A: MapAccess<'a>>(mut map: A, progress: &Progress) -> Result<Option<Self>, A::Error> {
        let depth = progress.depth.replace(progress.depth.get() + 1);
        if depth > LIMITS.depth {
            return Err(progress.refuse(too_deep(progress.latest())));
        }
        let (mut keys, mut parts) = (Keys::new(&KEYS, progress), Parts::default());
        while let Some(key) = keys.next(&mut map, progress)? {
            if KEYS[..TAGS].contains(&key) {
                parts.tag.get_or_insert(key);
            }
            match key {
                "args" | "list" => {
                    parts.open.args = progress.value(&mut map)?.unwrap_or_default();
                    parts.has_args = true;
                }
                _ => parts.read(key, &mut map, progress)?,
            }
        }
        progress.depth.set(depth);
        parts.finish(&keys).map(Some).map_err(|fault| progress.refuse(fault))
    }
}

fn too_deep(place: usize) -> Fault {
    let message = format!("terms nest deeper than the limit of {} levels", LIMITS.depth);
    Fault { code: "limit", ..Fault::new(place, message) }
}

impl Parts {
    fn read<'a, A: MapAccess<'a>>(
        &mut self,
        key: &str,
        map: &mut A,
        progress: &Progress,
    ) -> Result<(), A::Error> {
        match key {
            "var" => self.leaf = progress.value(map)?.map(Kind::Var),
            "atom" => self.leaf = progress.value(map)?.map(Kind::Atom),
            "int" => self.leaf = progress.value(map)?.map(Kind::Int),
            "float" => self.leaf = progress.value(map)?.map(Kind::Float),
            "string" => self.leaf = progress.value(map)?.map(Kind::String),
            "compound" => self.open.name = progress.value(map)?,
            "rest" => self.open.rest = progress.value(map)?,
            "slots" => self.open.slots = progress.value(map)?.unwrap_or_default(),
            "slot_rest" => self.open.slot_rest = progress.value(map)?,
            "notes" => self.notes = progress.value(map)?.unwrap_or_default(),
            _ => self.at = progress.value(map)?.unwrap_or_default(),
        }
        Ok(())
    }

    fn finish(self, keys: &Keys<{ KEYS.len() }>) -> Result<Term, Fault> {
        let Some(tag) = self.tag else {
            let fault = Fault::new(keys.object, "this term does not say what kind it is");
            return Err(fault.help(format!("give it one of the keys \"{}\"", KEYS[..TAGS].join("\", \""))));
        };
        let own = match tag {
            "compound" => &KEYS[TAGS..],
            "list" => &KEYS[TAGS + 1..],
            _ => &["notes", "at"],
        };
        keys.only(&[&[tag], own], tag)?;
        let term = match self.leaf {
            Some(Kind::Var(name)) if !is_variable_name(&name) => {
                let fault =
                    Fault::new(keys.value_of(tag), format!("{} cannot name a variable", raw::shown(&name)));
                return Err(
                    fault.help("start it with a capital or `_`, and go on with letters, digits and `_`")
                );
            }
            Some(leaf) => leaf.into(),
            None => {
                keys.required(self.has_args.then_some(()), "args")?;
                match misfit(&self.open) {
                    Some((key, message)) => return Err(Fault::new(keys.value_of(key), message)),
                    None => Term::open(self.open),
                }
            }
        };
        Ok(term.at(self.at).noted(self.notes))
    }
}

/// The key at fault and why, if `open` is the wrong spelling of some other term.
fn misfit(open: &Open) -> Option<(&'static str, &'static str)> {
    match (&open.name, open.args.len(), open.rest.as_ref().map(|rest| &rest.kind)) {
        _ if !open.slots.is_empty() || open.slot_rest.is_some() => None,
        (Some(_), 0, None) => {
            Some(("args", "a compound term needs an argument; without one it is an \"atom\""))
        }
        (Some(name), 2, None) if name.id() == known::CONS => {
            Some(("compound", "a list cell must be a \"list\""))
        }
        (None, 0, Some(_)) => Some(("list", "a list with a \"rest\" needs an item")),
        (None, _, Some(Kind::List(_))) => Some(("rest", "the rest of a list is a list; join their items")),
        _ => None,
    }
}

fn pair<'a, K: Shape, A: MapAccess<'a>>(mut map: A, progress: &Progress) -> Result<(K, Term), A::Error> {
    let mut keys = Keys::new(&["key", "value"], progress);
    let (mut key, mut value) = (None, None);
    while let Some(name) = keys.next(&mut map, progress)? {
        match name {
            "key" => key = progress.value(&mut map)?,
            _ => value = progress.value(&mut map)?,
        }
    }
    let pair = keys.required(key, "key").and_then(|key| Ok((key, keys.required(value, "value")?)));
    pair.map_err(|fault| progress.refuse(fault))
}

impl Shape for (Term, Term) {
    const EXPECTED: &'static str = "a slot, with a \"key\" and a \"value\"";

    fn object<'a, A: MapAccess<'a>>(map: A, progress: &Progress) -> Result<Option<Self>, A::Error> {
        pair(map, progress).map(Some)
    }
}

impl Shape for Note {
    const EXPECTED: &'static str = "a note, with a \"key\" and a \"value\"";

    fn object<'a, A: MapAccess<'a>>(map: A, progress: &Progress) -> Result<Option<Self>, A::Error> {
        pair(map, progress).map(|(key, value)| Some(Self { key, value }))
    }
}

impl Shape for Symbol {
    const EXPECTED: &'static str = "text";

    fn text(text: &str) -> Option<Self> {
        Some(Self::new(text))
    }
}

impl Shape for i64 {
    const EXPECTED: &'static str = "an integer that fits in 64 bits";

    fn text(text: &str) -> Option<Self> {
        text.parse().ok().filter(|_| !text.starts_with('+'))
    }

    fn integer(value: i128) -> Option<Self> {
        value.try_into().ok()
    }
}

impl Shape for f64 {
    const EXPECTED: &'static str = "a number, \"inf\", \"-inf\" or \"nan\"";

    fn text(text: &str) -> Option<Self> {
        text.parse().ok().filter(|_| matches!(text, "inf" | "-inf" | "nan"))
    }

    fn integer(value: i128) -> Option<Self> {
        Some(value as f64)
    }

    fn float(value: f64) -> Option<Self> {
        Some(value)
    }
}

impl Shape for u32 {
    const EXPECTED: &'static str = "a line or column, from 1";

    fn integer(value: i128) -> Option<Self> {
        value.try_into().ok().filter(|&value| value > 0)
    }
}

impl Shape for Position {
    const EXPECTED: &'static str = "[line, column]";

    fn array<'a, A: SeqAccess<'a>>(items: A, progress: &Progress) -> Result<Option<Self>, A::Error> {
        let place = progress.latest();
        match Vec::array(items, progress)?.as_deref() {
            Some(&[line, column]) => Ok(Some(Self::new(line, column))),
            _ => {
                Err(progress.refuse(Fault::new(place, "a position has two numbers, its line and its column")))
            }
        }
    }
}
