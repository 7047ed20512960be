//! Why the database did not do what was asked.

/// A failure of the database. The messages hold no password.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum StoreError {
    /// It cannot be opened or reached, or it refused a statement.
    #[error("the database failed: {0}")]
    Failed(String),
    /// It took too long. A write may have happened all the same.
    #[error("the database did not answer in time")]
    Timeout,
    /// A later release has changed its tables.
    #[error("the database has format {found}, from a later release of ng112; this release reads formats up to {known}")]
    LaterFormat {
        /// The database's format.
        found: i64,
        /// The latest that this release knows.
        known: i64,
    },
    /// Another replica has written since the revision that the write was based on. Nothing was written.
    #[error("another replica has changed the database")]
    Conflict,
}

impl From<sqlx::Error> for StoreError {
    fn from(error: sqlx::Error) -> Self {
        match error {
            sqlx::Error::PoolTimedOut => Self::Timeout,
            error => Self::Failed(error.to_string()),
        }
    }
}
