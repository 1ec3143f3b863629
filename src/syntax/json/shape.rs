//! Reads typed values through serde, at any depth, and finds the exact place of a fault.
//!
//! serde only knows where it has got to, which is past the fault. So keys and values are numbered in the order
//! of the text as they are read, a fault names one by its number, and `start_of` finds it afterwards.

use std::cell::Cell;
use std::fmt;
use std::marker::PhantomData;

use serde::de::{self, DeserializeSeed, Deserializer, MapAccess, SeqAccess, Visitor};

use super::raw;
use crate::term::with_stack;

/// Something that one JSON value holds. Each method gives `None` if its kind of value cannot be that.
pub(super) trait Shape: Sized {
    const EXPECTED: &'static str;

    fn text(_: &str) -> Option<Self> {
        None
    }

    fn integer(_: i128) -> Option<Self> {
        None
    }

    fn float(value: f64) -> Option<Self> {
        let exact = value.fract() == 0.0 && value.abs() <= super::LARGEST_EXACT as f64;
        exact.then(|| Self::integer(value as i128))?
    }

    fn array<'a, A: SeqAccess<'a>>(_: A, _: &Progress) -> Result<Option<Self>, A::Error> {
        Ok(None)
    }

    fn object<'a, A: MapAccess<'a>>(_: A, _: &Progress) -> Result<Option<Self>, A::Error> {
        Ok(None)
    }
}

pub(super) struct Fault {
    pub code: &'static str,
    /// The number of the key or value at fault, and once `read` returns, its offset.
    pub place: usize,
    pub message: String,
    pub help: Option<String>,
}

impl Fault {
    pub fn new(place: usize, message: impl Into<String>) -> Self {
        Self { code: "invalid-ir", place, message: message.into(), help: None }
    }

    pub fn help(self, help: impl Into<String>) -> Self {
        Self { help: Some(help.into()), ..self }
    }
}

#[derive(Default)]
pub(super) struct Progress {
    /// The number of the latest key or value, from 1.
    latest: Cell<usize>,
    /// How many terms enclose it.
    pub depth: Cell<usize>,
    fault: Cell<Option<Fault>>,
}

impl Progress {
    pub fn latest(&self) -> usize {
        self.latest.get()
    }

    /// Keeps `fault`, and gives an error that only stops serde.
    pub fn refuse<E: de::Error>(&self, fault: Fault) -> E {
        self.fault.set(Some(fault));
        E::custom("")
    }

    pub fn value<'a, T: Shape, A: MapAccess<'a>>(&self, map: &mut A) -> Result<Option<T>, A::Error> {
        map.next_value_seed(Seed(self, PhantomData)).map(Some)
    }
}

/// The `T` that the well-formed JSON `text` holds.
pub(super) fn read<T: Shape>(text: &str) -> Result<T, Fault> {
    fn from<'a, T: Shape, R: serde_json::de::Read<'a>>(
        input: R,
        progress: &Progress,
    ) -> serde_json::Result<T> {
        let mut deserializer = serde_json::Deserializer::new(input);
        deserializer.disable_recursion_limit();
        Seed(progress, PhantomData).deserialize(&mut deserializer)
    }
    let progress = Progress::default();
    // On an error, serde_json's faster input counts lines from the start again for each enclosing value.
    let value = match text.len() {
        ..8192 => from(serde_json::de::StrRead::new(text), &progress),
        _ => from(serde_json::de::IoRead::new(text.as_bytes()), &progress),
    };
    value.map_err(|error| {
        let from_serde = || Fault::new(progress.latest(), raw::malformed(&error, text).1);
        let fault = progress.fault.take().unwrap_or_else(from_serde);
        Fault { place: start_of(fault.place, text), ..fault }
    })
}

/// The offset of the key or value with this number.
fn start_of(number: usize, text: &str) -> usize {
    let (mut in_text, mut escaped, mut may_start) = (false, false, true);
    let mut starts = text.bytes().enumerate().filter(|&(_, byte)| {
        if in_text {
            (in_text, escaped) = (escaped || byte != b'"', !escaped && byte == b'\\');
            return false;
        }
        if byte.is_ascii_whitespace() {
            return false;
        }
        let starts = may_start && !matches!(byte, b']' | b'}');
        (in_text, may_start) = (byte == b'"', matches!(byte, b'[' | b'{' | b',' | b':'));
        starts
    });
    starts.nth(number.saturating_sub(1)).map_or(0, |(offset, _)| offset)
}

struct Seed<'p, T>(&'p Progress, PhantomData<T>);

impl<'a, T: Shape> DeserializeSeed<'a> for Seed<'_, T> {
    type Value = T;

    fn deserialize<D: Deserializer<'a>>(self, deserializer: D) -> Result<T, D::Error> {
        self.0.latest.set(self.0.latest() + 1);
        deserializer.deserialize_any(self)
    }
}

impl<T: Shape> Seed<'_, T> {
    fn or_refuse<E: de::Error>(
        self,
        value: Option<T>,
        number: usize,
        found: impl FnOnce() -> String,
    ) -> Result<T, E> {
        value.ok_or_else(|| {
            self.0.refuse(Fault::new(number, format!("expected {}, found {}", T::EXPECTED, found())))
        })
    }

    fn scalar<E: de::Error>(self, value: Option<T>, found: impl FnOnce() -> String) -> Result<T, E> {
        let number = self.0.latest();
        self.or_refuse(value, number, found)
    }
}

impl<'a, T: Shape> Visitor<'a> for Seed<'_, T> {
    type Value = T;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(T::EXPECTED)
    }

    fn visit_unit<E: de::Error>(self) -> Result<T, E> {
        self.scalar(None, || "null".to_owned())
    }

    fn visit_bool<E: de::Error>(self, value: bool) -> Result<T, E> {
        self.scalar(None, || value.to_string())
    }

    fn visit_i64<E: de::Error>(self, value: i64) -> Result<T, E> {
        self.scalar(T::integer(value.into()), || value.to_string())
    }

    fn visit_u64<E: de::Error>(self, value: u64) -> Result<T, E> {
        self.scalar(T::integer(value.into()), || value.to_string())
    }

    fn visit_f64<E: de::Error>(self, value: f64) -> Result<T, E> {
        self.scalar(T::float(value), || format!("{value:?}"))
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<T, E> {
        self.scalar(T::text(text), || raw::shown(text))
    }

    fn visit_seq<A: SeqAccess<'a>>(self, items: A) -> Result<T, A::Error> {
        let number = self.0.latest();
        let value = T::array(items, self.0)?;
        self.or_refuse(value, number, || "an array".to_owned())
    }

    fn visit_map<A: MapAccess<'a>>(self, map: A) -> Result<T, A::Error> {
        let number = self.0.latest();
        let value = with_stack(|| T::object(map, self.0))?;
        self.or_refuse(value, number, || "an object".to_owned())
    }
}

impl<T: Shape> Shape for Vec<T> {
    const EXPECTED: &'static str = "an array";

    fn array<'a, A: SeqAccess<'a>>(mut items: A, progress: &Progress) -> Result<Option<Self>, A::Error> {
        let mut all = Vec::new();
        while let Some(item) = items.next_element_seed(Seed(progress, PhantomData))? {
            all.push(item);
        }
        Ok(Some(all))
    }
}

impl Shape for String {
    const EXPECTED: &'static str = "text";

    fn text(text: &str) -> Option<Self> {
        Some(text.to_owned())
    }
}

/// The keys of one object, as far as it has been read.
pub(super) struct Keys<const N: usize> {
    known: &'static [&'static str; N],
    /// The number of the object itself.
    pub object: usize,
    /// The number of each known key, or 0.
    numbers: [usize; N],
}

impl<const N: usize> Keys<N> {
    pub fn new(known: &'static [&'static str; N], progress: &Progress) -> Self {
        Self { known, object: progress.latest(), numbers: [0; N] }
    }

    /// The next key, which must be known and new.
    pub fn next<'a, A: MapAccess<'a>>(
        &mut self,
        map: &mut A,
        progress: &Progress,
    ) -> Result<Option<&'static str>, A::Error> {
        let Some(key) = map.next_key_seed(Seed::<String>(progress, PhantomData))? else { return Ok(None) };
        match self.known.iter().zip(&mut self.numbers).find(|(known, _)| **known == key) {
            Some((&known, number @ 0)) => {
                *number = progress.latest();
                Ok(Some(known))
            }
            _ => {
                let (message, help) = raw::stray_key(&key, self.known);
                Err(progress.refuse(Fault::new(progress.latest(), message).help(help)))
            }
        }
    }

    fn given(&self) -> impl Iterator<Item = (&'static str, usize)> {
        self.known.iter().copied().zip(self.numbers).filter(|&(_, number)| number > 0)
    }

    /// The number of the value of `key`.
    pub fn value_of(&self, key: &str) -> usize {
        self.given().find(|&(given, _)| given == key).map_or(self.object, |(_, number)| number + 1)
    }

    /// Refuses every key that is in none of the `allowed` lists. `owner` is what the object turned out to be.
    pub fn only(&self, allowed: &[&[&str]], owner: &str) -> Result<(), Fault> {
        match self.given().find(|(key, _)| !allowed.iter().any(|keys| keys.contains(key))) {
            Some((key, number)) => Err(Fault::new(number, format!("\"{key}\" does not go with \"{owner}\""))),
            None => Ok(()),
        }
    }

    pub fn required<T>(&self, value: Option<T>, key: &str) -> Result<T, Fault> {
        value.ok_or_else(|| Fault::new(self.object, format!("this object has no \"{key}\"")))
    }
}
