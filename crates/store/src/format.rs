//! The tables, and how a database of an earlier format gets them.
//!
//! One text serves both databases. sqlx's `Any` has no times or booleans, so columns are `TEXT` or `BIGINT`.

use sqlx::{AnyConnection, Connection};

use crate::{Address, StoreError};

/// The statements that lead from each format to the next. A released step is never edited.
const STEPS: &[&[&str]] = &[
    &[
        "CREATE TABLE ng112_mapping_revision (service TEXT NOT NULL PRIMARY KEY, revision BIGINT NOT NULL)",
        "CREATE TABLE ng112_mapping (service TEXT NOT NULL, source TEXT NOT NULL, source_id TEXT NOT NULL,
        document TEXT NOT NULL, PRIMARY KEY (service, source, source_id))",
    ],
    &[
        "CREATE TABLE ng112_lis (service TEXT NOT NULL PRIMARY KEY, revision BIGINT NOT NULL, horizon BIGINT NOT NULL,
        secret TEXT NOT NULL)",
        "CREATE TABLE ng112_location (service TEXT NOT NULL, origin TEXT NOT NULL, identity TEXT NOT NULL,
        document TEXT NOT NULL, time BIGINT NOT NULL, revision BIGINT NOT NULL,
        PRIMARY KEY (service, origin, identity))",
        "CREATE INDEX ng112_location_revision ON ng112_location (service, revision)",
    ],
];

pub(crate) const LATEST: i64 = STEPS.len() as i64;

/// Brings the database to the latest format, in one transaction. Of replicas that start together, one does the work
/// while the others wait.
pub(crate) async fn migrate(connection: &mut AnyConnection, address: &Address) -> Result<(), StoreError> {
    // Reading needs no lock, so another process that is writing holds up no start. It fails if there are no tables.
    if check(connection).await == Ok(LATEST) {
        return Ok(());
    }
    // The lock's number is "ng112" in ASCII. The other setting keeps "already exists" out of the log.
    const POSTGRES: &str = "BEGIN; SET LOCAL client_min_messages = warning; SELECT pg_advisory_xact_lock(474177679666)";
    let mut transaction = connection.begin_with(if address.is_sqlite() { "BEGIN IMMEDIATE" } else { POSTGRES }).await?;
    sqlx::query("CREATE TABLE IF NOT EXISTS ng112_format (version BIGINT NOT NULL PRIMARY KEY)")
        .execute(&mut *transaction)
        .await?;
    let found = check(&mut transaction).await?;
    for (version, statements) in (1_i64..).zip(STEPS).filter(|&(version, _)| version > found) {
        for statement in *statements {
            sqlx::query(*statement).execute(&mut *transaction).await?;
        }
        sqlx::query("INSERT INTO ng112_format (version) VALUES ($1)").bind(version).execute(&mut *transaction).await?;
    }
    Ok(transaction.commit().await?)
}

/// The database's format, unless it is later than ours. A later release may migrate while this one runs.
pub(crate) async fn check(connection: &mut AnyConnection) -> Result<i64, StoreError> {
    match sqlx::query_scalar("SELECT COALESCE(MAX(version), 0) FROM ng112_format").fetch_one(connection).await? {
        found if found > LATEST => Err(StoreError::LaterFormat { found, known: LATEST }),
        found => Ok(found),
    }
}
