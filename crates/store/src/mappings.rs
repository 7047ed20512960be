//! The mappings that a service has received by LoST-Sync.

use std::time::Duration;

use tokio::time::timeout;

use crate::{Store, StoreError, format};

/// How long the start of a service waits for a database server.
const START_PATIENCE: Duration = Duration::from_secs(2);

/// Counts the writes to a service's mappings or locations. The default is that of a service that has never written.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Revision(pub(crate) i64);

/// A mapping, or the record of its deletion.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct StoredMapping {
    /// The first half of its key.
    pub source: String,
    /// The second half.
    pub source_id: String,
    /// Its XML.
    pub document: String,
}

/// One part of a write.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum MappingChange {
    /// Adds a row, or replaces the one with the same key.
    Put(StoredMapping),
    /// Removes a row, if it is there.
    Remove {
        /// The first half of its key.
        source: String,
        /// The second half.
        source_id: String,
    },
}

impl Store {
    /// The current revision, which is cheap to ask for.
    pub async fn mappings_revision(&self) -> Result<Revision, StoreError> {
        Self::run(async {
            let mut connection = self.pool().await?.acquire().await?;
            format::check(&mut connection).await?;
            let query = sqlx::query_scalar("SELECT revision FROM ng112_mapping_revision WHERE service = $1");
            Ok(query.bind(&self.service).fetch_optional(&mut *connection).await?.map(Revision).unwrap_or_default())
        })
        .await
    }

    /// Whether the database answers, for a service that is starting: a server is waited for only briefly.
    pub async fn probe(&self) -> Result<(), StoreError> {
        let probe = async { self.mappings_revision().await.map(drop) };
        if self.address().is_sqlite() {
            return probe.await;
        }
        timeout(START_PATIENCE, probe).await.unwrap_or(Err(StoreError::Timeout))
    }

    /// Every mapping, in no order. A write in between makes them newer than the revision, and never older.
    pub async fn mappings(&self) -> Result<(Revision, Vec<StoredMapping>), StoreError> {
        let revision = self.mappings_revision().await?;
        Self::run(async {
            const ALL: &str = "SELECT source, source_id, document FROM ng112_mapping WHERE service = $1";
            let rows = sqlx::query_as(ALL).bind(&self.service).fetch_all(self.pool().await?).await?;
            let mapping = |(source, source_id, document)| StoredMapping { source, source_id, document };
            Ok((revision, rows.into_iter().map(mapping).collect()))
        })
        .await
    }

    /// Makes all of the changes or none, and only if the mappings are still at `base`. Returns the new revision.
    pub async fn change_mappings(&self, base: Revision, changes: &[MappingChange]) -> Result<Revision, StoreError> {
        const START: &str = "INSERT INTO ng112_mapping_revision VALUES ($1, 0) ON CONFLICT DO NOTHING";
        const COUNT: &str = "UPDATE ng112_mapping_revision SET revision = $2 + 1 WHERE service = $1 AND revision = $2";
        const PUT: &str = "INSERT INTO ng112_mapping (service, source, source_id, document)
            VALUES ($1, $2, $3, $4) ON CONFLICT (service, source, source_id)
            DO UPDATE SET document = excluded.document";
        const REMOVE: &str = "DELETE FROM ng112_mapping WHERE service = $1 AND source = $2 AND source_id = $3";
        Self::run(async {
            let mut transaction = self.begin().await?;
            let query = |text: &'static str| sqlx::query(text).bind(&self.service);
            query(START).execute(&mut *transaction).await?;
            // The row's lock makes other writers wait here, and then find the revision changed.
            if query(COUNT).bind(base.0).execute(&mut *transaction).await?.rows_affected() != 1 {
                return Err(StoreError::Conflict);
            }
            for change in changes {
                let statement = match change {
                    MappingChange::Put(row) => query(PUT).bind(&row.source).bind(&row.source_id).bind(&row.document),
                    MappingChange::Remove { source, source_id } => query(REMOVE).bind(source).bind(source_id),
                };
                statement.execute(&mut *transaction).await?;
            }
            transaction.commit().await?;
            Ok(Revision(base.0 + 1))
        })
        .await
    }
}
