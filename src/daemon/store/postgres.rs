//! The store as two tables in PostgreSQL, which daemons on several machines take turns to own.
//!
//! The owner holds a lease, by the server's clock. Each write is one statement that first checks for the owner's
//! name, so a daemon that has been replaced cannot commit, and one that is paused holds no lock.

use std::path::Path;
use std::sync::{Arc, mpsc};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use postgres::error::SqlState;
use postgres::fallible_iterator::FallibleIterator;
use postgres::types::{ToSql, Type};
use postgres::{Client, IsolationLevel, Row};
use reqwest::Url;

use super::{FORMAT, Store, StoreError, Stored, Tenure};
use crate::attach::sql::connect::{connect, describe};
use crate::term::Span;

const LEASE: Duration = Duration::from_secs(10);
const CONNECTING: Duration = Duration::from_secs(5);

/// The lock keeps two first starts apart. Its number spells `ecaS`.
const CREATE: &str = "
    BEGIN;
    SELECT pg_advisory_xact_lock(1701011795);
    CREATE TABLE IF NOT EXISTS eca_state (
        one boolean PRIMARY KEY DEFAULT true CHECK (one), format integer NOT NULL,
        owner text, session bigint NOT NULL DEFAULT 0, expires timestamptz);
    CREATE TABLE IF NOT EXISTS eca_log (number bigint PRIMARY KEY, checksum bigint NOT NULL, records bytea NOT NULL);";

/// Also starts a new session, so that a write still under way on a lost connection can no longer land.
const CLAIM: &str = "
    UPDATE eca_state SET owner = $1, session = session + 1, expires = clock_timestamp() + make_interval(secs => $2)
    WHERE owner = $1 OR $3 AND (owner IS NULL OR expires < clock_timestamp()) RETURNING session";
const RENEW: &str = "UPDATE eca_state SET expires = clock_timestamp() + make_interval(secs => $2) WHERE owner = $1 RETURNING 1";
const RELEASE: &str = "UPDATE eca_state SET owner = NULL WHERE owner = $1";
const WRITE: &str = "
    WITH own AS (SELECT FROM eca_state WHERE owner = $1 AND session = $2 FOR UPDATE),
    gone AS (
        DELETE FROM eca_log WHERE EXISTS (SELECT FROM own) AND (number >= $3 + cardinality($4) OR number < $6)),
    put AS (
        INSERT INTO eca_log SELECT $3 + place - 1, checksum, records
        FROM unnest($4, $5) WITH ORDINALITY AS blobs (checksum, records, place) WHERE EXISTS (SELECT FROM own)
        ON CONFLICT (number) DO UPDATE SET checksum = excluded.checksum, records = excluded.records)
    SELECT FROM own";

/// One connection, which is made again after any fault.
struct Link {
    url: String,
    /// The server and the database, without a secret.
    name: String,
    client: Option<Client>,
}

impl Link {
    fn another(&self) -> Self {
        Self { url: self.url.clone(), name: self.name.clone(), client: None }
    }

    fn failure(&self, action: &str, cause: impl std::fmt::Display) -> StoreError {
        StoreError(format!("cannot {action} the state in {}: {cause}", self.name))
    }

    fn with<R>(
        &mut self,
        action: &str,
        work: impl FnOnce(&mut Client) -> Result<R, postgres::Error>,
    ) -> Stored<R> {
        let is_new = self.client.is_none();
        let mut client = match self.client.take() {
            Some(client) => client,
            None => {
                let has_password = Url::parse(&self.url).is_ok_and(|url| url.password().is_some());
                let password = std::env::var("PGPASSWORD").ok().filter(|_| !has_password);
                connect(&self.url, password.as_deref(), Path::new(""), CONNECTING)
                    .map_err(|why| self.failure(action, why))?
            }
        };
        // An acknowledgement promises the disk, and the lease rests on each statement seeing the latest owner.
        let settings = "SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') = 'off';
            SET default_transaction_isolation = 'read committed'";
        let outcome =
            if is_new { client.batch_execute(settings) } else { Ok(()) }.and_then(|()| work(&mut client));
        self.client = outcome.is_ok().then_some(client);
        outcome.map_err(|error| self.failure(action, describe(&error)))
    }

    /// One round trip, with no statement prepared.
    fn ask(
        &mut self,
        action: &str,
        sql: &str,
        values: &[(&(dyn ToSql + Sync), Type)],
    ) -> Stored<Option<Row>> {
        self.with(action, |client| client.query_typed(sql, values)).map(|mut rows| rows.pop())
    }
}

/// Renews the lease until it is dropped.
struct Heartbeat {
    stop: Option<mpsc::Sender<()>>,
    thread: Option<JoinHandle<()>>,
}

impl Drop for Heartbeat {
    fn drop(&mut self) {
        self.stop = None;
        self.thread.take().map(JoinHandle::join);
    }
}

pub(super) struct Postgres {
    link: Link,
    owner: String,
    lease: Duration,
    /// That of the present connection, if it has one.
    session: Option<i64>,
    /// After the server has been away, its owner gets one lease to come back first.
    not_before: Instant,
    tenure: Option<(Arc<Tenure>, Heartbeat)>,
}

/// The URL without `lease`, which is ours, and that.
fn split(place: &str) -> Stored<(Url, Duration)> {
    let bad_url = "the state's address is not a URL like postgres://USER@HOST:PORT/DATABASE";
    let mut url = Url::parse(place).map_err(|_| StoreError(bad_url.into()))?;
    let query = url.query().unwrap_or_default().to_owned();
    let (ours, rest): (Vec<_>, Vec<_>) = query.split('&').partition(|pair| pair.starts_with("lease="));
    url.set_query(Some(rest.join("&").as_str()).filter(|rest| !rest.is_empty()));
    let read = |pair: &&str| pair.strip_prefix("lease=")?.parse().ok().map(Span::to_duration);
    let is_sensible =
        |lease: &Duration| (Duration::from_millis(100)..=Duration::from_secs(3600)).contains(lease);
    let lease = ours.last().map_or(Some(LEASE), read).filter(is_sensible);
    Ok((url, lease.ok_or_else(|| StoreError("the state's lease must be a span from 100ms to 1h".into()))?))
}

impl Postgres {
    /// It can be read at once, and written after `claim`.
    pub(super) fn open(place: &str, creates: bool) -> Stored<Self> {
        let (url, lease) = split(place)?;
        let name =
            format!("PostgreSQL at {}:{}", url.host_str().unwrap_or_default(), url.port().unwrap_or(5432));
        let mut link = Link { url: url.into(), name, client: None };
        let format = |client: &mut Client| match client.query_opt("SELECT format FROM eca_state", &[]) {
            Err(error) if error.code() == Some(&SqlState::UNDEFINED_TABLE) => Ok(None),
            row => row?.map(|row| row.try_get::<_, i32>(0)).transpose(),
        };
        let mut found = link.with("open", format)?;
        if found.is_none() && creates {
            let create = format!(
                "{CREATE} INSERT INTO eca_state (format) VALUES ({FORMAT}) ON CONFLICT DO NOTHING; COMMIT"
            );
            found =
                link.with("create", |client| client.batch_execute(&create).and_then(|()| format(client)))?;
        }
        match found.map(i64::from) {
            None => return Err(link.failure("read", "there is none")),
            Some(format) if format > FORMAT.into() => {
                return Err(link.failure("open", super::too_new(format)));
            }
            Some(_) => {}
        }
        Ok(Self {
            link,
            owner: super::random_name()?,
            lease,
            session: None,
            not_before: Instant::now(),
            tenure: None,
        })
    }

    /// Starts a session as the owner. Tells whether it could.
    fn begin_session(&mut self, may_take_over: bool) -> Stored<bool> {
        let lease = self.lease.as_secs_f64();
        let row = self.link.ask(
            "claim",
            CLAIM,
            &[(&self.owner, Type::TEXT), (&lease, Type::FLOAT8), (&may_take_over, Type::BOOL)],
        )?;
        self.session = row.and_then(|row| row.try_get(0).ok());
        Ok(self.session.is_some())
    }

    fn lost(&self) -> StoreError {
        self.tenure.iter().for_each(|(tenure, _)| tenure.lose());
        self.link.failure("write", "another daemon has taken it over")
    }
}

fn keep_lease(mut link: Link, owner: &str, lease: Duration, tenure: &Tenure, stop: &mpsc::Receiver<()>) {
    while stop.recv_timeout((lease / 4).min(Duration::from_secs(1))) == Err(mpsc::RecvTimeoutError::Timeout) {
        let asked = Instant::now();
        match link.ask("reach", RENEW, &[(&owner, Type::TEXT), (&lease.as_secs_f64(), Type::FLOAT8)]) {
            Ok(Some(_)) => tenure.note(Ok(asked + lease)),
            Ok(None) => return tenure.lose(),
            Err(error) => tenure.note(Err(error)),
        }
    }
    // Should this fail, the lease runs out.
    _ = link.ask("release", RELEASE, &[(&owner, Type::TEXT)]);
}

impl Store for Postgres {
    fn name(&self) -> String {
        self.link.name.clone()
    }

    fn claim(&mut self) -> Stored<bool> {
        let asked = Instant::now();
        if !self
            .begin_session(asked >= self.not_before)
            .inspect_err(|_| self.not_before = Instant::now() + self.lease)?
        {
            return Ok(false);
        }
        let (tenure, (stop, stopped)) = (Arc::new(Tenure::until(asked + self.lease)), mpsc::channel());
        let (link, owner, lease, kept) =
            (self.link.another(), self.owner.clone(), self.lease, Arc::clone(&tenure));
        let thread = std::thread::Builder::new()
            .name("lease".into())
            .spawn(move || keep_lease(link, &owner, lease, &kept, &stopped));
        let thread = thread.map_err(|cause| self.link.failure("keep", cause))?;
        self.tenure = Some((tenure, Heartbeat { stop: Some(stop), thread: Some(thread) }));
        Ok(true)
    }

    fn tenure(&self) -> Option<Arc<Tenure>> {
        self.tenure.as_ref().map(|(tenure, _)| Arc::clone(tenure))
    }

    fn read(&mut self, visit: &mut dyn FnMut(&[u8]) -> Stored<()>) -> Stored<u64> {
        let mut sequence = super::Sequence::default();
        let outcome = self.link.with("read", |client| {
            let mut snapshot = client
                .build_transaction()
                .isolation_level(IsolationLevel::RepeatableRead)
                .read_only(true)
                .start()?;
            let mut rows = snapshot
                .query_raw("SELECT number, checksum, records FROM eca_log ORDER BY number", [0; 0])?;
            while let Some(row) = rows.next()? {
                let blob = row.try_get(2)?;
                if let Err(fault) =
                    sequence.check(row.try_get(0)?, row.try_get(1)?, blob).and_then(|()| visit(blob))
                {
                    return Ok(Err(fault));
                }
            }
            Ok(Ok(()))
        })?;
        outcome.map(|()| sequence.next()).map_err(|cause| self.link.failure("read", cause))
    }

    fn write(&mut self, first: u64, blobs: &[&[u8]], supersedes: bool) -> Stored<()> {
        if self.session.is_none() && !self.begin_session(false)? {
            return Err(self.lost());
        }
        let (session, first) = (self.session.take(), first as i64);
        let checksums = Vec::from_iter(blobs.iter().map(|blob| i64::from(crc32fast::hash(blob))));
        let values: [(&(dyn ToSql + Sync), Type); 6] = [
            (&self.owner, Type::TEXT),
            (&session, Type::INT8),
            (&first, Type::INT8),
            (&checksums, Type::INT8_ARRAY),
            (&blobs, Type::BYTEA_ARRAY),
            (&if supersedes { first } else { 0 }, Type::INT8),
        ];
        self.link
            .ask("write", WRITE, &values)?
            .ok_or_else(|| self.link.failure("write", "its owner has changed"))?;
        self.session = session;
        Ok(())
    }
}
