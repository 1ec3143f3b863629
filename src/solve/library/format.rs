//! The templates of `format/2`.

use crate::solve::Machine;
use crate::solve::arithmetic::evaluate;
use crate::solve::fault::{Fault, Faulty};
use crate::syntax::text::Style;
use crate::term::{Cell, Number};

/// Every float is exact with this many decimals, and Rust's formatter panics far above it.
const MAX_DECIMALS: usize = 1100;

fn format_error(message: impl std::fmt::Display) -> Box<Fault> {
    Fault::explained("format_error", message)
}

/// Text being laid out in columns.
#[derive(Default)]
struct Page {
    text: String,
    column: usize,
    /// The column of the last stop on this line.
    stop: usize,
    /// The offset and the character of each `~t` since that stop.
    fills: Vec<(usize, char)>,
}

impl Page {
    fn push(&mut self, m: &Machine, text: &str) -> Faulty<()> {
        let last_line = text.rsplit_once('\n').map(|(_, line)| line);
        if last_line.is_some() {
            (self.column, self.stop) = (0, 0);
            self.fills.clear();
        }
        self.column += last_line.unwrap_or(text).chars().count();
        m.push_text(&mut self.text, text)
    }

    /// Shares the room up to `column` among the fills; the last ones get what is left over.
    fn stop_at(&mut self, m: &Machine, column: usize) -> Faulty<()> {
        let mut fills = std::mem::take(&mut self.fills);
        if fills.is_empty() {
            fills.push((self.text.len(), ' '));
        }
        let room = column.saturating_sub(self.column);
        let start = fills[0].0;
        let unpadded = self.text.split_off(start);
        for (at, &(offset, fill)) in fills.iter().enumerate() {
            let share = room / fills.len() + usize::from(fills.len() - at <= room % fills.len());
            let end = fills.get(at + 1).map_or(unpadded.len(), |next| next.0 - start);
            m.push_text(&mut self.text, &m.repeated(fill, share)?)?;
            self.text.push_str(&unpadded[offset - start..end]);
        }
        self.column += room;
        self.stop = column;
        Ok(())
    }
}

pub(super) fn format(m: &mut Machine, template: Cell, values: &[Cell]) -> Faulty<String> {
    let template = m.any_text(template)?;
    let (mut page, mut values, mut rest) = (Page::default(), values.iter().copied(), template.as_str());
    let mut next_value = || values.next().ok_or_else(|| format_error("the template needs more arguments"));
    while let Some((plain, directive)) = rest.split_once('~') {
        page.push(m, plain)?;
        let (digits, unread) = directive.split_at(directive.bytes().take_while(u8::is_ascii_digit).count());
        let mut unread = unread.chars();
        let mut next_char =
            || unread.next().ok_or_else(|| format_error("the template ends inside a directive"));
        let (count, letter) = match next_char()? {
            letter if !digits.is_empty() => (Some(digits.parse().unwrap_or(usize::MAX)), letter),
            '*' => (Some(m.natural(next_value()?)?), next_char()?),
            '`' => (Some(next_char()? as usize), next_char()?),
            letter => (None, letter),
        };
        rest = unread.as_str();
        match letter {
            '~' => page.push(m, "~")?,
            'n' => page.push(m, &m.repeated('\n', count.unwrap_or(1))?)?,
            'N' => page.push(m, if page.column == 0 { "" } else { "\n" })?,
            't' => {
                let fill = count.and_then(|code| char::from_u32(code.try_into().ok()?));
                page.fills.push((page.text.len(), fill.unwrap_or(' ')));
            }
            '|' => page.stop_at(m, count.unwrap_or(page.column))?,
            '+' => page.stop_at(m, page.stop.saturating_add(count.unwrap_or(8)))?,
            _ => {
                let text = convert(m, letter, count, &mut next_value)?;
                page.push(m, &text)?;
            }
        }
    }
    page.push(m, rest)?;
    values.next().map_or(Ok(page.text), |_| Err(format_error("the template has too many arguments")))
}

/// The text for a directive that takes an argument.
fn convert(
    m: &mut Machine,
    letter: char,
    count: Option<usize>,
    value: impl FnOnce() -> Faulty<Cell>,
) -> Faulty<String> {
    Ok(match letter {
        'w' => m.spell(value()?, Style::Plain)?,
        'q' | 'p' => m.spell(value()?, Style::Quoted)?,
        'k' => m.spell(value()?, Style::Canonical)?,
        'a' => m.atomic_text(value()?)?.to_string(),
        's' => m.any_text(value()?)?.to_string(),
        'i' => value().map(|_| String::new())?,
        'c' => m.character(value()?).and_then(|c| m.repeated(c, count.unwrap_or(1)))?,
        'r' => in_radix(m.integer(value()?)?, count)?,
        'R' => in_radix(m.integer(value()?)?, count)?.to_uppercase(),
        'd' | 'D' | 'e' | 'f' | 'g' if count > Some(MAX_DECIMALS) => {
            return Err(format_error(format_args!("~{letter} writes at most {MAX_DECIMALS} decimals")));
        }
        'd' | 'D' => scaled(m.integer(value()?)?, count.unwrap_or(0), letter == 'D'),
        'e' | 'f' | 'g' => real(evaluate(&mut m.heap, value()?)?, letter, count.unwrap_or(6)),
        _ => return Err(format_error(format_args!("there is no directive ~{}", letter.escape_debug()))),
    })
}

fn in_radix(value: i64, radix: Option<usize>) -> Faulty<String> {
    let Some(radix @ 2..=36) = radix.map(|radix| radix as u64) else {
        return Err(format_error("~r needs a radix from 2 to 36, as in ~16r"));
    };
    let quotients = std::iter::successors(Some(value.unsigned_abs()), |&n| (n >= radix).then_some(n / radix));
    let mut digits: Vec<char> = quotients.filter_map(|n| char::from_digit((n % radix) as u32, 36)).collect();
    digits.extend((value < 0).then_some('-'));
    Ok(digits.into_iter().rev().collect())
}

/// `value`, with a point before its last `decimals` digits.
fn scaled(value: i64, decimals: usize, groups_thousands: bool) -> String {
    let digits = format!("{:01$}", value.unsigned_abs(), decimals + 1);
    let whole = digits.len() - decimals;
    let mut text = String::from(if value < 0 { "-" } else { "" });
    for (at, digit) in digits.chars().enumerate() {
        if at == whole {
            text.push('.');
        } else if groups_thousands && (1..whole).contains(&at) && (whole - at).is_multiple_of(3) {
            text.push(',');
        }
        text.push(digit);
    }
    text
}

/// As C's `%e`, `%f` and `%g`.
fn real(number: Number, letter: char, decimals: usize) -> String {
    let value = number.to_f64();
    let precision = if letter == 'g' { decimals.saturating_sub(1) } else { decimals };
    let scientific = format!("{value:.precision$e}");
    let Some((mantissa, exponent)) = scientific.split_once('e') else { return scientific.to_lowercase() };
    let exponent: i64 = exponent.parse().unwrap_or(0);
    let trimmed = |text: &str| {
        if text.contains('.') { text.trim_end_matches('0').trim_end_matches('.') } else { text }.to_owned()
    };
    match (letter, number) {
        ('f', Number::Int(whole)) if decimals == 0 => whole.to_string(),
        ('f', Number::Int(whole)) => format!("{whole}.{}", "0".repeat(decimals)),
        ('f', _) => format!("{value:.decimals$}"),
        ('e', _) => format!("{mantissa}e{exponent:+03}"),
        _ if (-4..=precision as i64).contains(&exponent) => {
            trimmed(&format!("{value:.0$}", (precision as i64 - exponent) as usize))
        }
        _ => format!("{}e{exponent:+03}", trimmed(mantissa)),
    }
}
