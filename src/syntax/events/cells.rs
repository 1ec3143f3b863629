//! What the text of a table's cell means.

use crate::syntax::text::parse_term;
use crate::term::Term;

/// A number, or else the atom of the text. Single quotes make an atom of anything.
pub(super) fn value(text: &str, delimiter: u8) -> Result<Term, String> {
    if text.starts_with('\'')
        && let Some(name) = parse_term(&"cell".into(), text).ok().as_ref().and_then(Term::as_text)
    {
        return Ok(Term::atom(name));
    }
    let bracketed = text.strip_prefix('(').and_then(|rest| rest.strip_suffix(')'));
    if let Some(Ok(Some(number))) = bracketed.or(text.strip_suffix('-')).map(|it| plain_number(it, delimiter))
    {
        return Err(format!(
            "it may be a negative number; write -{number}, or put the text in single quotes"
        ));
    }
    let number = plain_number(text, delimiter)?.and_then(|number| match number.contains(['.', 'e', 'E']) {
        true => number.parse().ok().filter(|it: &f64| it.is_finite()).map(Term::float),
        false => number.parse().ok().map(Term::int),
    });
    Ok(number.unwrap_or_else(|| Term::atom(&text.replace('\u{a0}', " "))))
}

pub(super) fn truth(text: &str) -> Option<bool> {
    match text.to_lowercase().as_str() {
        "true" | "yes" | "y" | "1" => Some(true),
        "false" | "no" | "n" | "0" => Some(false),
        _ => None,
    }
}

fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

/// The digits of a whole number, which may be grouped in threes by `mark` or by a typographic space.
fn whole(text: &str, mark: char) -> Option<String> {
    let groups: Vec<&str> = text.split([mark, '\u{a0}', '\u{202f}', '\'', '\u{2019}']).collect();
    let (first, rest) = groups.split_first()?;
    let is_grouped = rest.is_empty() || first.len() <= 3 && rest.iter().all(|group| group.len() == 3);
    // Leading zeros mark a code, such as a postcode.
    let is_code = first.starts_with('0') && text.len() > 1;
    (is_grouped && !is_code && groups.iter().all(|group| is_digits(group))).then(|| groups.concat())
}

/// `text` without groups and with a decimal point, if it is a number whose decimal mark is `point`.
fn read_with(text: &str, point: char, group: char) -> Option<String> {
    match text.split_once(point) {
        Some((before, after)) => {
            whole(before, group).filter(|_| is_digits(after)).map(|it| format!("{it}.{after}"))
        }
        None => whole(text, group),
    }
}

/// The plain spelling of the number in `text`, if there is one. It is an error if that depends on the locale.
pub(super) fn plain_number(text: &str, delimiter: u8) -> Result<Option<String>, String> {
    // Full-width forms lie at one distance from ASCII.
    let narrow = |c: char| {
        char::from_u32(u32::from(c).wrapping_sub(0xfee0)).filter(char::is_ascii_graphic).unwrap_or(c)
    };
    let text: &str = &text.chars().map(narrow).collect::<String>();
    let (sign, unsigned) = text.strip_prefix(['-', '\u{2212}']).map_or(("", text), |rest| ("-", rest));
    // `12e345` may be a key, so an exponent needs its sign or a fraction.
    let (digits, exponent) = match unsigned.find(['e', 'E']).map(|at| unsigned.split_at(at)) {
        Some((digits, exponent))
            if exponent[1..].parse::<i16>().is_ok() && unsigned.contains(['.', ',', '+', '-']) =>
        {
            (digits, exponent)
        }
        _ => (unsigned, ""),
    };
    let spelled = |digits: String| format!("{sign}{digits}{exponent}");
    match (read_with(digits, '.', ',').map(spelled), read_with(digits, ',', '.').map(spelled)) {
        (Some(point), Some(comma)) if point != comma && (delimiter == b';' || digits.contains(',')) => {
            let (whole, fraction) = if digits.contains(',') { (point, comma) } else { (comma, point) };
            Err(format!("it may be {whole} or {fraction}; write {whole} or {fraction}0"))
        }
        (Some(point), _) => Ok(Some(point)),
        // Dots alone may part an address or a version.
        (None, Some(_)) if !digits.contains(',') => Ok(None),
        (None, Some(comma)) if delimiter == b',' => {
            Err(format!("it may be a number or text; write {comma}, or put the text in single quotes"))
        }
        (None, comma) => Ok(comma),
    }
}
