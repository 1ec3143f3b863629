//! Numbers, text and terms as bytes. This is a stored format: it may gain tags, and must never change one.
//!
//! A term is written depth first. A name is spelled where it is first used in a blob, and numbered after that.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::{Block, Cell, Functor, Number, Packed, Symbol, SymbolId, Timestamp, known, tag};

const VARIABLE: u8 = 0;
const TYPED_VARIABLE: u8 = 1;
const ATOM: u8 = 2;
const STRING: u8 = 3;
const INTEGER: u8 = 4;
const FLOAT: u8 = 5;
const COMPOUND: u8 = 6;

#[derive(Default)]
pub(crate) struct Encoder {
    pub bytes: Vec<u8>,
    /// Each name is held, so that its id stays its own.
    names: FxHashMap<SymbolId, (u64, Symbol)>,
}

impl Encoder {
    #[inline]
    pub(crate) fn natural(&mut self, mut value: u64) {
        while value >= 0x80 {
            self.bytes.push(value as u8 | 0x80);
            value >>= 7;
        }
        self.bytes.push(value as u8);
    }

    #[inline]
    pub(crate) fn integer(&mut self, value: i64) {
        self.natural((value << 1 ^ value >> 63) as u64);
    }

    pub(crate) fn text(&mut self, text: &str) {
        self.natural(text.len() as u64);
        self.bytes.extend_from_slice(text.as_bytes());
    }

    pub(crate) fn time(&mut self, time: Timestamp) {
        self.integer(time.micros());
        self.bytes.push(time.is_date().into());
    }

    fn name(&mut self, id: SymbolId, held: &[Symbol]) {
        if let Some(&(number, _)) = self.names.get(&id) {
            return self.natural(number);
        }
        let symbol = held.iter().take(8).find(|it| it.id() == id).map_or_else(|| id.symbol(), Symbol::clone);
        self.natural(0);
        self.text(&symbol);
        self.names.insert(id, (self.names.len() as u64 + 1, symbol));
    }

    pub(crate) fn term(&mut self, term: &Packed) {
        let (mut pending, mut variables) = (SmallVec::<[Cell; 16]>::new(), FxHashMap::default());
        pending.push(term.root());
        while let Some(cell) = pending.pop().map(|cell| term.resolve(cell)) {
            if cell.is_var() {
                let next = variables.len() as u64;
                let number = *variables.entry(cell).or_insert(next);
                let is_typed = number == next && cell.tag() == tag::TYPED;
                self.bytes.push(if is_typed { TYPED_VARIABLE } else { VARIABLE });
                self.natural(number);
                pending.extend(is_typed.then(|| term.cells()[cell.address() + 1]));
            } else if let Some(id) = cell.symbol_id() {
                self.bytes.push(if cell.is_atom() { ATOM } else { STRING });
                self.name(id, term.symbols());
            } else if let Some((functor, args)) = term.parts(cell) {
                self.bytes.push(COMPOUND);
                self.name(functor.name, term.symbols());
                self.natural(functor.arity.into());
                args.iter().rev().for_each(|&arg| pending.push(arg));
            } else if let Some(Number::Int(value)) = term.number(cell) {
                self.bytes.push(INTEGER);
                self.integer(value);
            } else {
                self.bytes.push(FLOAT);
                self.bytes.extend(term.number(cell).map_or(0.0, Number::to_f64).to_le_bytes());
            }
        }
    }

    /// A hash of these bytes that is the same in every version: FNV-1a.
    pub(crate) fn fingerprint(&self) -> u64 {
        self.bytes
            .iter()
            .fold(0xcbf2_9ce4_8422_2325, |hash, &byte| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3))
    }
}

pub(crate) fn fingerprint<'a>(terms: impl IntoIterator<Item = &'a Packed>) -> u64 {
    let mut encoder = Encoder::default();
    terms.into_iter().for_each(|term| encoder.term(term));
    encoder.fingerprint()
}

/// Each method gives `None` for bytes that an encoder does not write.
#[cfg(feature = "daemon")]
pub(crate) struct Decoder<'a> {
    bytes: &'a [u8],
    names: Vec<Symbol>,
}

#[cfg(feature = "daemon")]
impl<'a> Decoder<'a> {
    pub(crate) fn new(bytes: &'a [u8]) -> Self {
        Self { bytes, names: Vec::new() }
    }

    pub(crate) fn byte(&mut self) -> Option<u8> {
        self.bytes.split_off_first().copied()
    }

    pub(crate) fn flag(&mut self) -> Option<bool> {
        self.byte().map(|byte| byte != 0)
    }

    pub(crate) fn natural(&mut self) -> Option<u64> {
        let mut value = 0;
        for shift in (0..64).step_by(7) {
            let byte = self.byte()?;
            value |= u64::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                return Some(value);
            }
        }
        None
    }

    pub(crate) fn integer(&mut self) -> Option<i64> {
        self.natural().map(|value| (value >> 1) as i64 ^ -((value & 1) as i64))
    }

    pub(crate) fn text(&mut self) -> Option<&'a str> {
        let length = usize::try_from(self.natural()?).ok()?;
        str::from_utf8(self.bytes.split_off(..length)?).ok()
    }

    pub(crate) fn time(&mut self) -> Option<Timestamp> {
        let time = Timestamp::from_micros(self.integer()?);
        Some(if self.flag()? { time.as_date() } else { time })
    }

    fn name(&mut self, held: &mut SmallVec<[Symbol; 4]>) -> Option<SymbolId> {
        let symbol = match self.natural()? {
            0 => {
                let symbol = Symbol::new(self.text()?);
                self.names.push(symbol.clone());
                symbol
            }
            number => self.names.get(usize::try_from(number - 1).ok()?)?.clone(),
        };
        let id = symbol.id();
        held.push(symbol);
        Some(id)
    }

    /// Lays the term out as `Heap::copy_into` does.
    pub(crate) fn term(&mut self) -> Option<Packed> {
        let (mut cells, mut slots) = (vec![Cell::NIL], vec![0]);
        let (mut held, mut homes) = (SmallVec::new(), Vec::new());
        while let Some(slot) = slots.pop() {
            cells[slot] = match self.byte()? {
                kind @ (VARIABLE | TYPED_VARIABLE) => {
                    let number = usize::try_from(self.natural()?).ok()?;
                    if number == homes.len() && kind == TYPED_VARIABLE {
                        homes.push(cells.len());
                        slots.push(cells.len() + 1);
                        cells.extend([Cell::pointer(tag::TYPED, cells.len()), Cell::NIL]);
                    } else if number == homes.len() {
                        homes.push(slot);
                    }
                    Cell::var(*homes.get(number)?)
                }
                ATOM => Cell::atom(self.name(&mut held)?),
                STRING => Cell::string(self.name(&mut held)?),
                INTEGER => Number::Int(self.integer()?).put(&mut cells),
                FLOAT => Number::Float(f64::from_le_bytes(self.bytes.split_off(..8)?.try_into().ok()?))
                    .put(&mut cells),
                COMPOUND => {
                    let name = self.name(&mut held)?;
                    let room = self.bytes.len().saturating_sub(slots.len()).min(Functor::MAX_ARITY);
                    let functor = Functor::new(
                        name,
                        usize::try_from(self.natural()?).ok().filter(|it| (1..=room).contains(it))?,
                    );
                    let is_list = functor == Functor::new(known::CONS, 2);
                    let compound = Cell::pointer(if is_list { tag::LIST } else { tag::STRUCT }, cells.len());
                    cells.extend((!is_list).then(|| Cell::functor(functor)));
                    slots.extend((cells.len()..cells.len() + functor.arity()).rev());
                    cells.resize(cells.len() + functor.arity(), Cell::NIL);
                    compound
                }
                _ => return None,
            };
        }
        let find = |id| {
            held.iter()
                .take(8)
                .find(|it: &&Symbol| it.id() == id)
                .map_or_else(|| SymbolId::symbol(id), Symbol::clone)
        };
        Some(Packed::from_block(&cells, find))
    }
}

#[cfg(all(test, feature = "daemon"))]
mod tests {
    use super::*;

    #[test]
    fn a_term_reads_back_and_a_damaged_one_does_no_harm() {
        let text =
            r#"f(X, [a, "s", -7, 1.5e300, 9223372036854775807 | Y], g(X, Y, _), 'é', p{b: 1 | R}, f(a))"#;
        let (term, mut encoder) = (Packed::data(&text.parse().unwrap()), Encoder::default());
        (0..2).for_each(|_| encoder.term(&term));
        let mut decoder = Decoder::new(&encoder.bytes);
        assert_eq!(
            [decoder.term(), decoder.term(), decoder.term()],
            [Some(term.clone()), Some(term.clone()), None]
        );
        for at in 0..encoder.bytes.len() / 2 {
            assert_eq!(Decoder::new(&encoder.bytes[..at]).term(), None);
            let mut damaged = encoder.bytes.clone();
            damaged[at] ^= 0x55;
            assert_ne!(Decoder::new(&damaged).term(), Some(term.clone()));
        }
    }
}
