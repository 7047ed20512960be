//! The connections to a database.

use std::sync::Arc;
use std::time::Duration;

use sqlx::any::{AnyConnectOptions, AnyPoolOptions};
use sqlx::{Any, AnyConnection, AnyPool, ConnectOptions, Connection, Transaction};
use tokio::sync::OnceCell;
use tokio::task::spawn_blocking;
use tokio::time::{sleep, timeout};

use crate::{Address, StoreError, format};

/// For a connection to be made or to come free.
const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
/// For a whole operation. A server that has vanished never closes its connections.
const TIMEOUT: Duration = Duration::from_secs(30);

/// One service's part of a database. Clones share the connections.
///
/// Nothing is opened until it is needed, and whatever failed is tried again by the next operation.
#[derive(Clone, Debug)]
pub struct Store {
    address: Address,
    pub(crate) service: String,
    pool: Arc<OnceCell<AnyPool>>,
}

impl Store {
    /// The rows of the service with this name.
    pub fn new(address: Address, service: &str) -> Self {
        Self { address, service: service.to_owned(), pool: Arc::default() }
    }

    /// Where the database is.
    pub fn address(&self) -> &Address {
        &self.address
    }

    /// Runs `operation` under the deadline.
    pub(crate) async fn run<T>(operation: impl Future<Output = Result<T, StoreError>>) -> Result<T, StoreError> {
        timeout(TIMEOUT, operation).await.unwrap_or(Err(StoreError::Timeout))
    }

    pub(crate) async fn pool(&self) -> Result<&AnyPool, StoreError> {
        self.pool.get_or_try_init(|| self.open()).await
    }

    /// A transaction that will write. SQLite fails one that starts to write after another has, unless it says so first.
    pub(crate) async fn begin(&self) -> Result<Transaction<'static, Any>, StoreError> {
        let begin = if self.address.is_sqlite() { "BEGIN IMMEDIATE" } else { "BEGIN" };
        let mut transaction = self.pool().await?.begin_with(begin).await?;
        format::check(&mut transaction).await?;
        Ok(transaction)
    }

    async fn open(&self) -> Result<AnyPool, StoreError> {
        sqlx::any::install_default_drivers();
        let address = self.address.clone();
        let url = spawn_blocking(move || address.prepare()).await;
        let url = url.map_err(|error| StoreError::Failed(error.to_string()))??;
        let options = url.parse::<AnyConnectOptions>()?.disable_statement_logging();
        // A pool would retry, and then report a timeout in place of the cause.
        let mut connection = timeout(CONNECT_TIMEOUT, options.connect()).await.map_err(|_| StoreError::Timeout)??;
        if self.address.is_sqlite() {
            use_write_ahead_log(&mut connection).await?;
        }
        format::migrate(&mut connection, &self.address).await?;
        connection.close().await?;
        Ok(AnyPoolOptions::new().max_connections(4).acquire_timeout(CONNECT_TIMEOUT).connect_lazy_with(options))
    }
}

/// With it, readers and the writer do not wait for each other. The file keeps the setting.
async fn use_write_ahead_log(connection: &mut AnyConnection) -> Result<(), StoreError> {
    const SQLITE_BUSY: i32 = 5;
    let is_busy = |code: &str| code.parse::<i32>().is_ok_and(|code| code & 0xff == SQLITE_BUSY);
    loop {
        match sqlx::query("PRAGMA journal_mode = WAL").execute(&mut *connection).await {
            // SQLite does not wait for this lock as it does for others.
            Err(sqlx::Error::Database(error)) if error.code().is_some_and(|code| is_busy(&code)) => {
                sleep(Duration::from_millis(20)).await;
            }
            result => return Ok(result.map(drop)?),
        }
    }
}
