//! Times as spreadsheets and people write them.

use super::cells::plain_number;
use crate::term::Timestamp;

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];
const WEEKDAYS: [&str; 7] = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];
const EXPECTED: &str = "expected a number of seconds, or a time such as 2026-01-31T09:30:00Z";

/// The instant in a cell. A time without an offset is in UTC, as every `datetime` is.
pub(super) fn instant(text: &str, delimiter: u8) -> Result<Timestamp, String> {
    let text = match plain_number(text, delimiter)? {
        Some(number) if number.contains(['e', 'E']) => {
            return Err("a spreadsheet has rounded this number; write all of its digits".into());
        }
        Some(number) => number,
        None => match text.parse() {
            Ok(instant) => return Ok(instant),
            Err(_) => rfc3339(&text.to_lowercase())?,
        },
    };
    text.parse().map_err(|cause| format!("{cause}"))
}

/// Whether a cell holds a time of day and no date.
pub(super) fn is_time_of_day(text: &str) -> bool {
    clock_of(&text.to_lowercase()).is_some()
}

/// The date that a number such as 20261219 or 20261219093000 may stand for, spelled so that it is one.
pub(super) fn spelled_by_digits(text: &str) -> Option<String> {
    if !matches!(text.len(), 8 | 12 | 14)
        || !text.bytes().all(|byte| byte.is_ascii_digit())
        || !("19".."22").contains(&&text[..2])
    {
        return None;
    }
    let two = |at: usize| text.get(at..at + 2).unwrap_or("00");
    let date = format!("{}-{}-{}", &text[..4], two(4), two(6));
    let instant = format!("{date}T{}:{}:{}Z", two(8), two(10), two(12));
    instant.parse::<Timestamp>().ok().map(|_| if text.len() == 8 { date } else { instant })
}

fn rfc3339(text: &str) -> Result<String, String> {
    let (date, clock) = match text.find(':') {
        Some(colon) => text.split_at(text[..colon].trim_end_matches(|c: char| c.is_ascii_digit()).len()),
        None => (text, "0:00"),
    };
    let [year, month, day] = day_of(date.strip_suffix('t').unwrap_or(date))?;
    let clock = clock_of(clock).ok_or("expected a time of day such as 09:30, 9:30:15 PM or 09:30+01:00")?;
    Ok(format!("{year:04}-{month:02}-{day:02}T{clock}"))
}

fn position(names: &[&str], word: &str) -> Option<u32> {
    (1..).zip(names).find(|(_, name)| word.len() >= 3 && name.starts_with(word)).map(|(number, _)| number)
}

fn day_of(text: &str) -> Result<[u32; 3], String> {
    let words = text.split(|c: char| !c.is_alphanumeric());
    let words =
        words.filter(|&word| !matches!(word, "" | "at" | "of") && position(&WEEKDAYS, word).is_none());
    let [a, b, c] = words.collect::<Vec<_>>()[..] else { return Err(EXPECTED.into()) };
    let number = |word: &str| {
        let digits = ["st", "nd", "rd", "th"].iter().find_map(|end| word.strip_suffix(end)).unwrap_or(word);
        digits.parse::<u32>().map_err(|_| EXPECTED.to_owned())
    };
    let is_year = |word: &str| word.len() == 4 && word.parse::<u32>().is_ok();
    if is_year(a) {
        return Ok([number(a)?, position(&MONTHS, b).map_or_else(|| number(b), Ok)?, number(c)?]);
    }
    if !is_year(c) {
        return number(c).and(Err("write the year with four digits, as in 2026-01-31".into()));
    }
    let year = number(c)?;
    match (position(&MONTHS, a), position(&MONTHS, b)) {
        (Some(month), _) => Ok([year, month, number(b)?]),
        (_, Some(month)) => Ok([year, month, number(a)?]),
        _ => match (number(a)?, number(b)?) {
            // With dots, the day comes first.
            (day, month) if day > 12 || day == month || text.contains('.') => Ok([year, month, day]),
            (month, day) if day > 12 => Ok([year, month, day]),
            (a, b) => Err(format!(
                "the day or the month may come first; write {year}-{b:02}-{a:02} or {year}-{a:02}-{b:02}"
            )),
        },
    }
}

/// `HH:MM:SS` and the offset.
fn clock_of(text: &str) -> Option<String> {
    let (digits, rest) =
        text.split_at(text.find(|c: char| !c.is_ascii_digit() && !":.,".contains(c)).unwrap_or(text.len()));
    let (hour, minutes) = digits.split_once(':')?;
    let (hour, rest) = (hour.parse::<u32>().ok()?, rest.replace('.', ""));
    let (hour, zone) = match rest.trim().split_at_checked(2) {
        Some((half @ ("am" | "pm"), zone)) if (1..=12).contains(&hour) => {
            (hour % 12 + if half == "pm" { 12 } else { 0 }, zone)
        }
        _ => (hour, rest.as_str()),
    };
    let offset = match zone.trim().trim_start_matches("utc").trim_start_matches("gmt").trim() {
        "" | "z" => "Z",
        offset if offset.starts_with(['+', '-']) => offset,
        _ => return None,
    };
    Some(format!("{hour:02}:{minutes}{offset}"))
}
