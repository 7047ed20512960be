//! The locations of a LIS. Each replica keeps a copy in memory, and asks for what has changed since it last did.
//!
//! A removed row stays for a while with an empty document, so that the replicas learn of its removal.

use std::collections::BTreeMap;
use std::time::{Duration, SystemTime};

use sqlx::{AnyConnection, AssertSqlSafe};
use tokio::time::timeout;

use crate::{Revision, Store, StoreError, format};

/// For an operation that may cover every row.
const BULK_TIMEOUT: Duration = Duration::from_secs(600);
/// A round trip for each row would take minutes for a carrier's table.
const ROWS_PER_STATEMENT: usize = 50;

/// How a location came to a LIS. An identity may have one of each.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Origin {
    /// From a file that the configuration names.
    File,
    /// Put while the service was running.
    Provisioned,
}

impl Origin {
    fn name(self) -> &'static str {
        match self {
            Self::File => "file",
            Self::Provisioned => "provisioned",
        }
    }
}

/// Where an identity is.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct StoredLocation {
    /// Its XML, which is never empty.
    pub document: String,
    /// When it was found, in seconds since 1970; 0 if that is not known.
    pub time: i64,
}

/// Locations by identity.
pub type Locations = BTreeMap<String, StoredLocation>;

/// What a copy lacks.
#[derive(Debug, PartialEq, Eq)]
pub struct LocationChanges {
    /// To ask with next time.
    pub revision: Revision,
    /// Whether the rows replace the copy, in place of changing it.
    pub is_whole: bool,
    /// The identities' new locations; none for one that was removed.
    pub rows: Vec<(Origin, String, Option<StoredLocation>)>,
    /// What the replicas of this service share, and no one else knows.
    pub secret: String,
}

impl Store {
    /// Makes the service's entry, unless a replica has. The first secret that is offered stays.
    pub async fn start_locations(&self, secret: &str) -> Result<(), StoreError> {
        Self::run(async {
            const KNOWN: &str = "SELECT revision FROM ng112_lis WHERE service = $1";
            const START: &str = "INSERT INTO ng112_lis VALUES ($1, 0, 0, $2) ON CONFLICT DO NOTHING";
            let pool = self.pool().await?;
            // Reading first spares the wait for another replica's long write.
            if sqlx::query(KNOWN).bind(&self.service).fetch_optional(pool).await?.is_none() {
                sqlx::query(START).bind(&self.service).bind(secret).execute(pool).await?;
            }
            Ok(())
        })
        .await
    }

    /// What was written after `known`. It is everything if nothing is known, if a removal that the copy has missed is
    /// forgotten, or if the database was put back to a time before the copy's.
    pub async fn location_changes(&self, known: Option<Revision>) -> Result<LocationChanges, StoreError> {
        const ROWS: &str =
            "SELECT origin, identity, document, time FROM ng112_location WHERE service = $1 AND revision > $2";
        loop {
            let (revision, horizon, secret) = self.head().await?;
            let after = known.map(|known| known.0).filter(|known| (horizon..=revision).contains(known));
            let mut rows: Vec<(String, String, String, i64)> = Vec::new();
            if after != Some(revision) {
                let query = sqlx::query_as(ROWS).bind(&self.service).bind(after.unwrap_or(0));
                rows = bulk(async { Ok(query.fetch_all(self.pool().await?).await?) }).await?;
                if self.head().await?.1 != horizon {
                    continue;
                }
            }
            let rows = rows.into_iter().map(|(origin, identity, document, time)| {
                let origin = if origin == Origin::File.name() { Origin::File } else { Origin::Provisioned };
                (origin, identity, (!document.is_empty()).then_some(StoredLocation { document, time }))
            });
            let (revision, is_whole) = (Revision(revision), after.is_none());
            return Ok(LocationChanges { revision, is_whole, rows: rows.collect(), secret });
        }
    }

    /// Adds or replaces provisioned locations: all of them, or none.
    pub async fn put_locations(&self, locations: &Locations) -> Result<(), StoreError> {
        bulk(async {
            let mut transaction = self.begin().await?;
            let revision = self.next_revision(&mut transaction).await?;
            let rows: Vec<_> = locations.iter().collect();
            self.upsert(&mut transaction, Origin::Provisioned, revision, &rows).await?;
            Ok(transaction.commit().await?)
        })
        .await
    }

    /// Removes provisioned locations, and says how many there were. `now` is in seconds since 1970.
    pub async fn remove_locations(&self, identities: &[String], now: i64) -> Result<u64, StoreError> {
        const REMOVE: &str = "UPDATE ng112_location SET document = '', time = $4, revision = $5
            WHERE service = $1 AND origin = $2 AND identity = $3 AND document <> ''";
        bulk(async {
            let (mut transaction, mut removed) = (self.begin().await?, 0);
            let revision = self.next_revision(&mut transaction).await?;
            for identity in identities {
                let query = sqlx::query(REMOVE).bind(&self.service).bind(Origin::Provisioned.name()).bind(identity);
                removed += query.bind(now).bind(revision).execute(&mut *transaction).await?.rows_affected();
            }
            transaction.commit().await?;
            Ok(removed)
        })
        .await
    }

    /// Makes these the only locations from files, and says how many were added, changed or removed for that.
    pub async fn replace_file_locations(&self, locations: &Locations, now: i64) -> Result<usize, StoreError> {
        const STORED: &str = "SELECT identity, document, time FROM ng112_location
            WHERE service = $1 AND origin = $2 AND document <> ''";
        bulk(async {
            let mut transaction = self.begin().await?;
            let revision = self.next_revision(&mut transaction).await?;
            let query = sqlx::query_as(STORED).bind(&self.service).bind(Origin::File.name());
            let rows: Vec<(String, String, i64)> = query.fetch_all(&mut *transaction).await?;
            let stored: Locations = rows
                .into_iter()
                .map(|(identity, document, time)| (identity, StoredLocation { document, time }))
                .collect();
            let removal = StoredLocation { document: String::new(), time: now };
            let new = locations.iter().filter(|(identity, location)| stored.get(*identity) != Some(location));
            let gone = stored.keys().filter(|identity| !locations.contains_key(*identity));
            let changes: Vec<_> = new.chain(gone.map(|identity| (identity, &removal))).collect();
            self.upsert(&mut transaction, Origin::File, revision, &changes).await?;
            transaction.commit().await?;
            Ok(changes.len())
        })
        .await
    }

    /// Erases the identities that were removed before this time.
    pub async fn forget_removed_locations(&self, before: i64) -> Result<(), StoreError> {
        const LATEST: &str =
            "SELECT COALESCE(MAX(revision), 0) FROM ng112_location WHERE service = $1 AND document = '' AND time < $2";
        const HORIZON: &str = "UPDATE ng112_lis SET horizon = $2 WHERE service = $1 AND horizon < $2";
        const ERASE: &str = "DELETE FROM ng112_location WHERE service = $1 AND document = '' AND revision <= $2";
        bulk(async {
            let query = sqlx::query_scalar(LATEST).bind(&self.service).bind(before);
            let horizon: i64 = query.fetch_one(self.pool().await?).await?;
            if horizon == 0 {
                return Ok(());
            }
            let mut transaction = self.begin().await?;
            for statement in [HORIZON, ERASE] {
                sqlx::query(statement).bind(&self.service).bind(horizon).execute(&mut *transaction).await?;
            }
            Ok(transaction.commit().await?)
        })
        .await
    }

    /// The latest revision, the latest one whose removals are forgotten, and the secret.
    async fn head(&self) -> Result<(i64, i64, String), StoreError> {
        Self::run(async {
            let mut connection = self.pool().await?.acquire().await?;
            format::check(&mut connection).await?;
            let query = sqlx::query_as("SELECT revision, horizon, secret FROM ng112_lis WHERE service = $1");
            Ok(query.bind(&self.service).fetch_one(&mut *connection).await?)
        })
        .await
    }

    /// The row's lock makes other writers wait here, so revisions become visible in their order.
    ///
    /// They keep up with the clock. A standby or a backup that takes over lacks the last writes, and if it used their
    /// revisions again, a copy that has seen those would miss the new ones.
    async fn next_revision(&self, transaction: &mut AnyConnection) -> Result<i64, StoreError> {
        const NEXT: &str = "UPDATE ng112_lis SET revision = CASE WHEN revision < $2 THEN $2 ELSE revision + 1 END
            WHERE service = $1 RETURNING revision";
        let now = i64::try_from(SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_micros()).unwrap_or_default();
        Ok(sqlx::query_scalar(NEXT).bind(&self.service).bind(now).fetch_one(transaction).await?)
    }

    async fn upsert(
        &self,
        transaction: &mut AnyConnection,
        origin: Origin,
        revision: i64,
        rows: &[(&String, &StoredLocation)],
    ) -> Result<(), StoreError> {
        for rows in rows.chunks(ROWS_PER_STATEMENT) {
            let values = |row: usize| format!("($1, $2, $3, ${}, ${}, ${})", 3 * row + 4, 3 * row + 5, 3 * row + 6);
            // Only placeholders are written into the text.
            let text = AssertSqlSafe(format!(
                "INSERT INTO ng112_location (service, origin, revision, identity, document, time) VALUES {}
                ON CONFLICT (service, origin, identity)
                DO UPDATE SET document = excluded.document, time = excluded.time, revision = excluded.revision",
                (0..rows.len()).map(values).collect::<Vec<_>>().join(", ")
            ));
            let mut query = sqlx::query(text).bind(&self.service).bind(origin.name()).bind(revision);
            for (identity, location) in rows {
                query = query.bind(*identity).bind(&location.document).bind(location.time);
            }
            query.execute(&mut *transaction).await?;
        }
        Ok(())
    }
}

async fn bulk<T>(operation: impl Future<Output = Result<T, StoreError>>) -> Result<T, StoreError> {
    timeout(BULK_TIMEOUT, operation).await.unwrap_or(Err(StoreError::Timeout))
}
