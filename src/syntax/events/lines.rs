//! The lines of a stream, decoded, in bounded memory.

use std::io::{self, BufRead, Chain, Cursor, Read};

use crate::syntax::limits::LIMITS;

/// Never reads past the end of the line that it gives, so it does not wait on a live pipe.
pub(super) struct Lines<R> {
    /// The bytes that were read to tell the encoding, and then the rest.
    input: Chain<Cursor<Vec<u8>>, R>,
    encoding: Option<Encoding>,
    bytes: Vec<u8>,
    decoded: String,
}

#[derive(Clone, Copy)]
enum Encoding {
    Utf8,
    Utf16 { big_endian: bool },
}

pub(super) enum Line<'a> {
    /// Without a byte-order mark or a line end.
    Text(&'a str),
    /// The text before the first bad byte, and the name of the encoding.
    Undecodable(&'a str, &'static str),
    TooLong,
}

impl<R: BufRead> Lines<R> {
    pub fn new(input: R) -> Self {
        Self {
            input: Cursor::new(Vec::new()).chain(input),
            encoding: None,
            bytes: Vec::new(),
            decoded: String::new(),
        }
    }

    pub fn next(&mut self) -> io::Result<Option<Line<'_>>> {
        self.bytes.clear();
        let encoding = self.encoding()?;
        let ended = match encoding {
            Encoding::Utf8 => self.read_utf8()?,
            Encoding::Utf16 { big_endian } => self.read_utf16(big_endian)?,
        };
        if self.bytes.len() > LIMITS.event_bytes {
            return Ok(Some(Line::TooLong));
        }
        if !ended && self.bytes.is_empty() {
            return Ok(None);
        }
        let (text, is_whole, name) = match encoding {
            Encoding::Utf8 => match str::from_utf8(&self.bytes) {
                Ok(text) => (text, true, "UTF-8"),
                Err(_) => (self.bytes.utf8_chunks().next().map_or("", |chunk| chunk.valid()), false, "UTF-8"),
            },
            Encoding::Utf16 { big_endian } => {
                let unit = if big_endian { u16::from_be_bytes } else { u16::from_le_bytes };
                let (pairs, odd) = self.bytes.as_chunks();
                let mut is_whole = odd.is_empty();
                let chars = char::decode_utf16(pairs.iter().map(|&pair| unit(pair)));
                self.decoded.clear();
                self.decoded.extend(chars.map_while(|c| c.inspect_err(|_| is_whole = false).ok()));
                (self.decoded.as_str(), is_whole, "UTF-16")
            }
        };
        // Joined files have a mark in front of each part.
        let text = text.trim_start_matches('\u{feff}').trim_end_matches('\r');
        Ok(Some(if is_whole { Line::Text(text) } else { Line::Undecodable(text, name) }))
    }

    /// Told by a byte-order mark, or by the zero that UTF-16 puts beside an ASCII character.
    fn encoding(&mut self) -> io::Result<Encoding> {
        if let Some(encoding) = self.encoding {
            return Ok(encoding);
        }
        let (start, rest) = self.input.get_mut();
        rest.take(2).read_to_end(start.get_mut())?;
        Ok(*self.encoding.insert(match start.get_ref()[..] {
            [0xff, 0xfe] | [1..=0x7f, 0] => Encoding::Utf16 { big_endian: false },
            [0xfe, 0xff] | [0, 1..=0x7f] => Encoding::Utf16 { big_endian: true },
            _ => Encoding::Utf8,
        }))
    }

    /// Reads a line, keeping at most one byte over the limit, and says whether a line feed ended it.
    fn read_utf8(&mut self) -> io::Result<bool> {
        (&mut self.input).take(LIMITS.event_bytes as u64 + 1).read_until(b'\n', &mut self.bytes)?;
        let ended = self.bytes.pop_if(|last| *last == b'\n').is_some();
        if self.bytes.len() > LIMITS.event_bytes {
            self.input.skip_until(b'\n')?;
        }
        Ok(ended)
    }

    /// As `read_utf8`.
    fn read_utf16(&mut self, big_endian: bool) -> io::Result<bool> {
        let line_feed = if big_endian { [0, b'\n'] } else { [b'\n', 0] };
        let mut bytes = (&mut self.input).bytes();
        while let Some(first) = bytes.next().transpose()? {
            let Some(second) = bytes.next().transpose()? else {
                self.bytes.push(first);
                break;
            };
            if [first, second] == line_feed {
                return Ok(true);
            }
            if self.bytes.len() <= LIMITS.event_bytes {
                self.bytes.extend([first, second]);
            }
        }
        Ok(false)
    }
}
