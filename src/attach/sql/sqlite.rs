//! Statements on SQLite.

use std::path::Path;
use std::time::Instant;

use base64::Engine;
use rusqlite::config::DbConfig;
use rusqlite::hooks::{AuthAction, AuthContext, Authorization};
use rusqlite::limits::Limit;
use rusqlite::types::{Value, ValueRef};
use rusqlite::{Connection, ErrorCode, OpenFlags, TransactionBehavior};

use super::{Database, Rows, Statement, parameter};
use crate::attach::{AttachmentError, AttachmentErrorKind};
use crate::term::{Kind, Term};

pub(super) fn run(
    database: &Database,
    file: Option<&Path>,
    init: Option<&Path>,
    statement: &Statement<'_>,
) -> Result<Rows, AttachmentError> {
    let deadline = statement.deadline;
    let mut slot = database
        .sqlite
        .try_lock_until(deadline)
        .ok_or_else(|| AttachmentError::failed("other calls kept it busy"))?;
    // It is put back after an error too, for a database in memory is nowhere else.
    let connection = slot.take().map_or_else(|| open(database, file, init), Ok)?;
    let connection = slot.insert(connection);
    connection.busy_timeout(deadline.saturating_duration_since(Instant::now())).map_err(failed)?;
    connection.progress_handler(1000, Some(move || Instant::now() >= deadline)).map_err(failed)?;
    let mut prepared = connection.prepare_cached(statement.sql).map_err(failed)?;
    if !prepared.readonly() && !database.settings.is_writable {
        let message = "it is read-only; allow changes with `writable = true`";
        return Err(AttachmentError::new(AttachmentErrorKind::NotPermitted, message));
    }
    for place in 1..=prepared.parameter_count() {
        // SQLite numbers `$2` by its first appearance, and PostgreSQL by its digits.
        let number = prepared.parameter_name(place).and_then(|name| name.strip_prefix('$')?.parse().ok());
        prepared
            .raw_bind_parameter(place, value(&statement.parameter(number.unwrap_or(place))?))
            .map_err(failed)?;
    }
    let columns = prepared.column_names().into_iter().map(String::from).collect();
    let (mut result, before) = (Rows { columns, ..Rows::default() }, connection.total_changes());
    let mut rows = prepared.raw_query();
    while let Some(row) = rows.next().map_err(failed)? {
        let mut terms = Vec::new();
        for at in 0..result.columns.len() {
            let value = row.get_ref(at).map_err(failed)?;
            result.admit(value.as_bytes().map_or(0, <[u8]>::len), database.settings.bounds.max_bytes)?;
            terms.push(term(value));
        }
        result.rows.push(terms);
    }
    result.changed = if connection.total_changes() == before { 0 } else { connection.changes() };
    Ok(result)
}

fn open(
    database: &Database,
    file: Option<&Path>,
    init: Option<&Path>,
) -> Result<Connection, AttachmentError> {
    let flags = match (init, database.settings.is_writable) {
        (Some(_), _) => OpenFlags::SQLITE_OPEN_READ_WRITE | OpenFlags::SQLITE_OPEN_CREATE,
        (None, true) => OpenFlags::SQLITE_OPEN_READ_WRITE,
        (None, false) => OpenFlags::SQLITE_OPEN_READ_ONLY,
    };
    let opened = file.map_or_else(Connection::open_in_memory, |file| {
        Connection::open_with_flags(database.folder.join(file), flags)
    });
    let mut connection = opened.map_err(failed)?;
    connection.pragma_update(None, "foreign_keys", true).map_err(failed)?;
    if let Some(init) = init {
        let path = database.folder.join(init);
        let in_file =
            |why: &dyn std::fmt::Display| AttachmentError::failed(format!("{}: {why}", path.display()));
        let transaction =
            connection.transaction_with_behavior(TransactionBehavior::Immediate).map_err(failed)?;
        let is_new = transaction.query_row("SELECT count(*) = 0 FROM sqlite_schema", [], |row| row.get(0));
        if is_new.map_err(failed)? {
            let script = std::fs::read_to_string(&path).map_err(|error| in_file(&error))?;
            transaction
                .execute_batch(script.trim_start_matches('\u{feff}'))
                .map_err(|error| in_file(&failed(error)))?;
        }
        transaction.commit().map_err(failed)?;
    }
    // Otherwise a quoted column that does not exist is taken for text.
    connection.set_db_config(DbConfig::SQLITE_DBCONFIG_DQS_DML, false).map_err(failed)?;
    let longest = database.settings.bounds.max_bytes.max(1 << 20).try_into().unwrap_or(i32::MAX);
    connection.set_limit(Limit::SQLITE_LIMIT_LENGTH, longest).map_err(failed)?;
    connection.authorizer(Some(authorize)).map_err(failed)?;
    Ok(connection)
}

/// Rules reach no other file, and leave no state on the connection that they share.
fn authorize(context: AuthContext<'_>) -> Authorization {
    match context.action {
        AuthAction::Attach { .. }
        | AuthAction::Pragma { .. }
        | AuthAction::Transaction { .. }
        | AuthAction::Savepoint { .. } => Authorization::Deny,
        _ => Authorization::Allow,
    }
}

fn failed(error: rusqlite::Error) -> AttachmentError {
    match (error.sqlite_error_code(), error) {
        (Some(ErrorCode::OperationInterrupted), _) => {
            AttachmentError::failed("the statement did not end in time")
        }
        (Some(ErrorCode::AuthorizationForStatementDenied), _) => AttachmentError::new(
            AttachmentErrorKind::NotPermitted,
            "rules may not use ATTACH, VACUUM, PRAGMA or transactions",
        ),
        (_, rusqlite::Error::SqlInputError { msg, .. }) => AttachmentError::failed(msg),
        (_, error) => AttachmentError::failed(error.to_string()),
    }
}

fn value(term: &Term) -> Value {
    match &term.bare().kind {
        Kind::Int(number) => Value::Integer(*number),
        Kind::Float(number) => Value::Real(*number),
        Kind::Atom(name) if name.as_str() == "null" => Value::Null,
        Kind::Atom(name) if matches!(name.as_str(), "true" | "false") => {
            Value::Integer((name.as_str() == "true").into())
        }
        _ => Value::Text(parameter::text(term)),
    }
}

fn term(value: ValueRef<'_>) -> Term {
    match value {
        ValueRef::Null => Term::atom("null"),
        ValueRef::Integer(number) => Term::int(number),
        ValueRef::Real(number) => Term::float(number),
        ValueRef::Text(bytes) => Term::string(&String::from_utf8_lossy(bytes)),
        ValueRef::Blob(bytes) => Term::string(&base64::engine::general_purpose::STANDARD.encode(bytes)),
    }
}
