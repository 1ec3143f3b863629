//! Statements on PostgreSQL.

use std::error::Error;
use std::time::Instant;

use base64::Engine;
use bytes::BytesMut;
use postgres::Client;
use postgres::fallible_iterator::FallibleIterator;
use postgres::types::{Format, FromSql, IsNull, Kind as TypeKind, ToSql, Type, to_sql_checked};

use super::connect::{connect, describe};
use super::{Database, Rows, Statement, parameter};
use crate::attach::AttachmentError;
use crate::attach::secrets::Secrets;
use crate::config::{Secret, Setting};
use crate::syntax::json::value::term_of_json;
use crate::term::{Kind, Term};

type Fault = Box<dyn Error + Sync + Send>;

pub(super) fn run(
    database: &Database,
    url: &Setting,
    password: Option<&Secret>,
    statement: &Statement<'_>,
) -> Result<Rows, AttachmentError> {
    let left = || statement.deadline.saturating_duration_since(Instant::now());
    let access = if database.settings.is_writable { "" } else { "READ ONLY" };
    // After its first query, a transaction can no longer be made writable.
    let begin = |client: &mut Client| {
        client.batch_execute(&format!(
            "BEGIN {access}; SET LOCAL statement_timeout = {}; SELECT",
            left().as_millis().max(1)
        ))
    };
    // A dead connection shows before the statement is sent, so none is ever sent twice.
    let mut idle = std::iter::from_fn(|| database.idle.lock().pop());
    let mut client = match idle.find_map(|mut client| begin(&mut client).is_ok().then_some(client)) {
        Some(client) => client,
        None => {
            let mut secrets = Secrets::new(&database.folder);
            let (url, password) = (secrets.setting(url)?, password.map(|it| secrets.read(it)).transpose()?);
            let client = connect(&url, password.as_deref(), &database.folder, left());
            let mut client = client.map_err(|why| AttachmentError::failed(secrets.mask(&why)))?;
            begin(&mut client).map_err(failed)?;
            client
        }
    };
    // An error drops the connection, which rolls back.
    let rows = query(&mut client, statement, database.settings.bounds.max_bytes)?;
    client
        .batch_execute(if database.settings.is_writable { "COMMIT" } else { "ROLLBACK" })
        .map_err(failed)?;
    database.idle.lock().push(client);
    Ok(rows)
}

fn query(client: &mut Client, statement: &Statement<'_>, max_bytes: usize) -> Result<Rows, AttachmentError> {
    let prepared = client.prepare(statement.sql).map_err(failed)?;
    let parameters = (1..=prepared.params().len()).map(|number| statement.parameter(number).map(Parameter));
    let mut rows = client.query_raw(&prepared, parameters.collect::<Result<Vec<_>, _>>()?).map_err(failed)?;
    let columns = prepared.columns().iter().map(|column| column.name().into()).collect();
    let mut result = Rows { columns, ..Rows::default() };
    while let Some(row) = rows.next().map_err(failed)? {
        let mut terms = Vec::new();
        for (at, column) in row.columns().iter().enumerate() {
            let unread =
                |error| AttachmentError::failed(format!("column {}: {}", column.name(), describe(&error)));
            let Value(term, length) = row.try_get(at).map_err(unread)?;
            result.admit(length, max_bytes)?;
            terms.push(term);
        }
        result.rows.push(terms);
    }
    result.changed = rows.rows_affected().unwrap_or(0);
    Ok(result)
}

fn failed(error: postgres::Error) -> AttachmentError {
    AttachmentError::failed(describe(&error))
}

/// Sent as text, which the server reads as whatever type the statement needs.
#[derive(Debug)]
struct Parameter(Term);

fn is_null(term: &Term) -> bool {
    matches!(&term.bare().kind, Kind::Atom(name) if name.as_str() == "null")
}

fn array(items: &[Term]) -> String {
    let item = |item| match is_null(item) {
        true => "NULL".into(),
        false => format!("\"{}\"", parameter::text(item).replace('\\', "\\\\").replace('"', "\\\"")),
    };
    format!("{{{}}}", items.iter().map(item).collect::<Vec<String>>().join(","))
}

impl ToSql for Parameter {
    fn to_sql(&self, wanted: &Type, out: &mut BytesMut) -> Result<IsNull, Fault> {
        let text = match (self.0.as_list(), wanted.kind()) {
            _ if is_null(&self.0) => return Ok(IsNull::Yes),
            (Some(items), TypeKind::Array(_)) => array(items),
            _ => parameter::text(&self.0),
        };
        out.extend_from_slice(text.as_bytes());
        Ok(IsNull::No)
    }

    fn accepts(_: &Type) -> bool {
        true
    }

    fn encode_format(&self, _: &Type) -> Format {
        Format::Text
    }

    to_sql_checked!();
}

/// A column's value, and its length in bytes.
struct Value(Term, usize);

impl<'a> FromSql<'a> for Value {
    fn from_sql(kind: &Type, raw: &'a [u8]) -> Result<Self, Fault> {
        const EPOCH: i64 = 946_684_800_000_000;
        let instant = |micros: i64| jiff::Timestamp::from_microsecond(micros.saturating_add(EPOCH));
        let json = |raw| Ok::<_, Fault>(term_of_json(str::from_utf8(raw)?).map_err(|fault| fault.message)?);
        let term = match *kind {
            Type::BOOL => Term::atom(if bool::from_sql(kind, raw)? { "true" } else { "false" }),
            Type::INT2 => Term::int(i16::from_sql(kind, raw)?.into()),
            Type::INT4 => Term::int(i32::from_sql(kind, raw)?.into()),
            Type::INT8 => Term::int(i64::from_sql(kind, raw)?),
            Type::FLOAT4 => Term::float(f32::from_sql(kind, raw)?.to_string().parse()?),
            Type::FLOAT8 => Term::float(f64::from_sql(kind, raw)?),
            Type::NUMERIC => numeric(raw).ok_or("its number is not finite")?,
            Type::JSON => json(raw)?,
            Type::JSONB => json(raw.get(1..).unwrap_or_default())?,
            Type::BYTEA => Term::string(&base64::engine::general_purpose::STANDARD.encode(raw)),
            Type::TIMESTAMP | Type::TIMESTAMPTZ => {
                Term::string(&instant(i64::from_sql(kind, raw)?)?.to_string())
            }
            Type::DATE => {
                let midnight = instant(i64::from(i32::from_sql(kind, raw)?).saturating_mul(86_400_000_000))?;
                Term::string(&midnight.strftime("%F").to_string())
            }
            Type::UUID => {
                let hex = format!("{:032x}", u128::from_be_bytes(raw.try_into()?));
                Term::string(&[&hex[..8], &hex[8..12], &hex[12..16], &hex[16..20], &hex[20..]].join("-"))
            }
            Type::VOID => Term::atom("null"),
            _ => match kind.kind() {
                TypeKind::Array(_) => {
                    Term::list(Vec::<Self>::from_sql(kind, raw)?.into_iter().map(|it| it.0).collect())
                }
                TypeKind::Domain(base) => return Self::from_sql(base, raw),
                other if matches!(other, TypeKind::Enum(_)) || <&str as FromSql>::accepts(kind) => {
                    Term::string(str::from_utf8(raw)?)
                }
                _ => return Err(format!("no term stands for the type {kind}; cast it to text").into()),
            },
        };
        Ok(Self(term, raw.len()))
    }

    fn from_sql_null(_: &Type) -> Result<Self, Fault> {
        Ok(Self(Term::atom("null"), 0))
    }

    fn accepts(_: &Type) -> bool {
        true
    }
}

/// Reads digits in base 10,000 as JSON would: a float if there is a scale, and text if an integer is too large.
fn numeric(raw: &[u8]) -> Option<Term> {
    let words: Vec<_> = raw.as_chunks().0.iter().map(|&pair| i16::from_be_bytes(pair)).collect();
    let &[_, weight, sign @ (0 | 0x4000), scale, ref digits @ ..] = &words[..] else { return None };
    let (sign, places) =
        (if sign == 0 { "" } else { "-" }, i32::from(weight) + 1 - i32::try_from(digits.len()).ok()?);
    let digits: String = digits.iter().map(|group| format!("{group:04}")).collect();
    if scale > 0 {
        return format!("{sign}0{digits}e{}", places * 4)
            .parse()
            .ok()
            .filter(|it: &f64| it.is_finite())
            .map(Term::float);
    }
    let text =
        format!("{sign}{}{}", digits.trim_start_matches('0'), "0000".repeat(places.try_into().unwrap_or(0)));
    Some(if digits.is_empty() {
        Term::int(0)
    } else {
        text.parse().map_or_else(|_| Term::string(&text), Term::int)
    })
}
