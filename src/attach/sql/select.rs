//! The statement behind `sql_select`. Names are checked and quoted, and each value becomes a parameter.

use crate::attach::{Answer, AttachmentError, Call, Outcome};
use crate::ir::condition::{Token, tokens};
use crate::solve::brief;
use crate::term::{Kind, Term};

/// `select(Database, Table, Parts)` gives a list for each row, with a value for each `[Column, Value]` in `Parts`.
pub(super) fn call(call: &Call<'_>) -> Answer {
    let parts = call.arg(2)?.as_list().ok_or_else(|| call.expected(2, "a list"))?;
    let select = Select::of(parts)?;
    let rows = super::run(&call.text(0)?, &select.text(&call.text(1)?)?, &select.parameters, call)?;
    let value = |(found, (_, given)): (Term, &(String, &Term))| match &found.kind {
        _ if !given.is_var() => (*given).clone(),
        Kind::String(text) => Term::atom(text),
        _ => found,
    };
    let row = |row: Vec<Term>| Term::list(row.into_iter().zip(&select.columns).map(value).collect());
    Ok(Outcome::Values(rows.rows.into_iter().map(row).collect()))
}

#[derive(Default)]
struct Select<'t> {
    columns: Vec<(String, &'t Term)>,
    conditions: Vec<String>,
    parameters: Vec<Term>,
}

impl<'t> Select<'t> {
    fn of(parts: &'t [Term]) -> Result<Self, AttachmentError> {
        let mut select = Self::default();
        for part in parts {
            let wrong =
                || invalid(format!("expected [Column, Value] or [where, Text], not `{}`", brief(part)));
            let (name, rest) =
                part.as_list().and_then(|it| Some((it.first()?.as_text()?, &it[1..]))).ok_or_else(wrong)?;
            match (name, rest) {
                ("where", [text, named @ ..]) if named.len() < 2 => {
                    let named = named.first().map_or(Some(&[][..]), Term::as_list).ok_or_else(wrong)?;
                    let condition = select.condition(text.as_text().ok_or_else(wrong)?, named)?;
                    select.conditions.push(format!("({condition})"));
                }
                (_, [value]) => {
                    let column = quoted(name)?;
                    if matches!(value.as_compound(), Some(("null", []))) {
                        select.conditions.push(format!("{column} IS NULL"));
                    } else if !value.is_var() {
                        let place = select.bind(value.clone());
                        select.conditions.push(format!("{column} = {place}"));
                    }
                    select.columns.push((column, value));
                }
                _ => return Err(wrong()),
            }
        }
        Ok(select)
    }

    /// Rows are ordered, so that a replay does not depend on the database's plan.
    fn text(&self, table: &str) -> Result<String, AttachmentError> {
        let columns = self.columns.iter().map(|(name, _)| name.as_str()).collect::<Vec<_>>().join(", ");
        let (columns, order) = if columns.is_empty() {
            ("1".into(), String::new())
        } else {
            (columns.clone(), format!(" ORDER BY {columns}"))
        };
        let keyword = if self.conditions.is_empty() { "" } else { " WHERE " };
        Ok(format!(
            "SELECT {columns} FROM {}{keyword}{}{order}",
            quoted(table)?,
            self.conditions.join(" AND ")
        ))
    }

    fn bind(&mut self, value: Term) -> String {
        self.parameters.push(value);
        format!("${}", self.parameters.len())
    }

    /// Comparisons of a column with a value, joined by `and` and `or`. `named` has `'Name' = Value` for the variables.
    fn condition(&mut self, text: &str, named: &[Term]) -> Result<String, AttachmentError> {
        use Token::{Close, Comparison, Open, Word};
        let wrong =
            |what: &str| invalid(format!("expected {what} in the condition {}", brief(&Term::string(text))));
        let tokens = tokens(text).ok_or_else(|| wrong("only names, numbers, quoted text and comparisons"))?;
        let is = |word: &str, keyword: &str| word.eq_ignore_ascii_case(keyword);
        let (mut sql, mut rest, mut depth) = (String::new(), &tokens[..], 0_usize);
        loop {
            while let [Open, after @ ..] = rest {
                (sql, rest, depth) = (sql + "(", after, depth + 1);
            }
            let [Word(column), after @ ..] = rest else { return Err(wrong("a column")) };
            let (test, after) = match after {
                [Word(a), Word(b), after @ ..] if is(a, "is") && is(b, "null") => ("IS NULL".into(), after),
                [Word(a), Word(b), Word(c), after @ ..] if is(a, "is") && is(b, "not") && is(c, "null") => {
                    ("IS NOT NULL".into(), after)
                }
                [Comparison(operator), operand, after @ ..] => {
                    let value =
                        value(operand, named)?.ok_or_else(|| wrong("a number, 'text' or a variable"))?;
                    (format!("{operator} {}", self.bind(value)), after)
                }
                _ => return Err(wrong("a comparison")),
            };
            (sql, rest) = (format!("{sql}{} {test}", quoted(column)?), after);
            while let ([Close, after @ ..], 1..) = (rest, depth) {
                (sql, rest, depth) = (sql + ")", after, depth - 1);
            }
            match rest {
                [] if depth == 0 => return Ok(sql),
                [] => return Err(wrong("`)`")),
                [Word(word), after @ ..] if is(word, "and") || is(word, "or") => {
                    (sql, rest) = (format!("{sql} {word} "), after)
                }
                _ => return Err(wrong("`and` or `or`")),
            }
        }
    }
}

fn value(operand: &Token<'_>, named: &[Term]) -> Result<Option<Term>, AttachmentError> {
    let Some(name) = operand.variable() else {
        return Ok(match operand {
            Token::Value(value) => Some(value.clone()),
            Token::Word(word @ ("true" | "false")) => Some(Term::atom(word)),
            _ => None,
        });
    };
    let value = named.iter().find_map(|pair| match pair.as_compound()? {
        ("=", [key, value]) if key.as_text() == Some(name) && !value.is_var() => Some(value.clone()),
        _ => None,
    });
    value.map(Some).ok_or_else(|| invalid(format!("the variable {name} of the condition is unbound")))
}

/// `name` or `schema.name`.
fn quoted(name: &str) -> Result<String, AttachmentError> {
    let is_name = |part: &str| !part.is_empty() && part.chars().all(|c| c.is_alphanumeric() || c == '_');
    if name.split('.').count() > 2 || !name.split('.').all(is_name) {
        return Err(invalid(format!("{} is not the name of a table or column", brief(&Term::string(name)))));
    }
    Ok(format!("\"{}\"", name.replace('.', "\".\"")))
}

fn invalid(message: String) -> AttachmentError {
    AttachmentError::invalid_argument(message)
}
