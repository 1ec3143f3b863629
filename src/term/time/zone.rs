//! Time zones by name.

use jiff::fmt::temporal::DateTimeParser;
use jiff::tz::{self, TimeZone};

use crate::diagnostic::closest;

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("unknown time zone `{}`", name.escape_debug())]
pub(crate) struct UnknownZone {
    name: String,
}

impl UnknownZone {
    pub(crate) fn help(&self) -> String {
        let names: Vec<String> = tz::db().available().map(|name| name.to_string()).collect();
        let mut names: Vec<&str> = names.iter().map(String::as_str).collect();
        names.sort_by_key(|&name| (name.len(), name));
        let wanted = self.name.replace(' ', "_");
        let by_city = || {
            let near = closest(city(&wanted), names.iter().map(|name| city(name)))?;
            names.iter().copied().find(|name| city(name) == near)
        };
        // `UTC+2` is near to `Etc/GMT+2`, which lies on the other side of Greenwich.
        let names_an_offset = wanted.contains(|c: char| c.is_ascii_digit());
        match by_city().filter(|_| !names_an_offset) {
            Some(name) => format!("did you mean '{name}'?"),
            None => {
                "a zone is an IANA name such as 'Europe/Berlin', 'UTC', or an offset such as '+02:00'".into()
            }
        }
    }
}

fn city(name: &str) -> &str {
    name.rsplit('/').next().unwrap_or(name)
}

/// The zone with an IANA name, in any case, or with a fixed offset such as `+02:00`.
pub(super) fn find(name: &str) -> Result<TimeZone, UnknownZone> {
    let found = if name.starts_with(['+', '-']) {
        DateTimeParser::new().parse_time_zone(name)
    } else {
        TimeZone::get(name)
    };
    found.ok().filter(|zone| !zone.is_unknown()).ok_or_else(|| UnknownZone { name: name.into() })
}

/// How many seconds the clocks of `zone` are ahead of UTC, `second` seconds after the epoch.
pub(super) fn offset_at(zone: &TimeZone, second: i64) -> i64 {
    zone.to_offset(clamped(second)).seconds().into()
}

/// The first second after `second` at which the offset may change.
pub(super) fn next_change(zone: &TimeZone, second: i64) -> Option<i64> {
    zone.following(clamped(second))
        .map(|change| change.timestamp().as_second())
        .find(|&change| change > second)
}

/// Beyond jiff's years, -9999 to 9999, a zone keeps its last offset.
fn clamped(second: i64) -> jiff::Timestamp {
    let nearest = if second < 0 { jiff::Timestamp::MIN } else { jiff::Timestamp::MAX };
    jiff::Timestamp::from_second(second).unwrap_or(nearest)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_unknown_zone_gets_a_suggestion() {
        for (name, help) in [
            ("Europe/Berln", "did you mean 'Europe/Berlin'?"),
            ("Berlin", "did you mean 'Europe/Berlin'?"),
            ("Asia/Berlin", "did you mean 'Europe/Berlin'?"),
            ("new york", "did you mean 'America/New_York'?"),
            ("GMT+2", "a zone is an IANA name"),
            ("+99:00", "a zone is an IANA name"),
            ("Etc/Unknown", "a zone is an IANA name"),
            ("", "a zone is an IANA name"),
        ] {
            let error = find(name).unwrap_err();
            assert_eq!(error.to_string(), format!("unknown time zone `{name}`"));
            assert!(error.help().starts_with(help), "{name}: {}", error.help());
        }
    }
}
