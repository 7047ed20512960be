//! Puts, deletes and shows locations for gRPC clients.

use std::net::IpAddr;
use std::sync::Arc;

use ng112_location::Timestamp;
use ng112_rpc::lis::{LisError, Provisioning, Record};
use ng112_store::{Locations, Origin, Store, StoreError};
use tokio::sync::Mutex;
use tokio::task::spawn_blocking;

use crate::identity::Identity;
use crate::record;
use crate::server::Server;

const PAGE: usize = 1000;

pub(crate) struct Provisioner {
    server: Arc<Server>,
    store: Store,
    /// The database takes one write at a time anyway. Waiting here leaves a connection free for the follower.
    writing: Mutex<()>,
}

impl Provisioner {
    pub(crate) fn new(server: Arc<Server>, store: Store) -> Arc<Self> {
        Arc::new(Self { server, store, writing: Mutex::default() })
    }

    async fn counted<T>(
        &self,
        call: &'static str,
        work: impl Future<Output = Result<T, LisError>>,
    ) -> Result<T, LisError> {
        let result = work.await;
        let outcome = match &result {
            Ok(_) => "ok",
            Err(LisError::Forbidden) => "forbidden",
            Err(LisError::Invalid(_)) => "invalid",
            Err(LisError::Full(_)) => "full",
            Err(LisError::Unavailable(_)) => "unavailable",
        };
        self.server.metrics.count_call(call, outcome);
        result
    }

    async fn store(&self, records: Vec<Record>) -> Result<(), LisError> {
        let packed = spawn_blocking(move || pack(&records, Timestamp::now())).await;
        let locations = packed.map_err(|error| LisError::Unavailable(error.to_string()))??;
        let (directory, limit) = (&self.server.directory, self.server.rules.max_locations);
        let _writing = self.writing.lock().await;
        let new = locations.keys().filter(|identity| !directory.is_provisioned(identity)).count();
        if new > 0 && directory.count(Origin::Provisioned) + new > limit {
            return Err(LisError::Full(format!("the LIS would hold more than `max_locations`, which is {limit}")));
        }
        self.store.put_locations(&locations).await.map_err(unavailable)?;
        self.catch_up().await
    }

    async fn remove(&self, identities: Vec<String>) -> Result<u64, LisError> {
        let identities =
            identities.iter().map(|text| identity(text).map(String::from)).collect::<Result<Vec<_>, _>>()?;
        let _writing = self.writing.lock().await;
        let removed =
            self.store.remove_locations(&identities, Timestamp::now().as_second()).await.map_err(unavailable)?;
        self.catch_up().await.map(|()| removed)
    }

    async fn catch_up(&self) -> Result<(), LisError> {
        self.server.directory.catch_up().await.map_err(unavailable)
    }
}

impl Provisioning for Provisioner {
    fn admits(&self, client: IpAddr) -> bool {
        let is_admitted = self.server.rules.access.may_provision(client);
        if !is_admitted {
            self.server.metrics.count_call("any", "forbidden");
        }
        is_admitted
    }

    async fn put(&self, records: Vec<Record>) -> Result<(), LisError> {
        self.counted("put", self.store(records)).await
    }

    async fn delete(&self, identities: Vec<String>) -> Result<u64, LisError> {
        self.counted("delete", self.remove(identities)).await
    }

    async fn get(&self, text: String) -> Result<Option<Record>, LisError> {
        self.counted("get", async {
            let candidates = identity(&text)?.candidates(&self.server.rules.number_prefixes);
            self.catch_up().await.map(|()| self.server.directory.find(&candidates))
        })
        .await
    }

    async fn list(&self, after: String) -> Result<Vec<Record>, LisError> {
        self.counted("list", async { self.catch_up().await.map(|()| self.server.directory.page(&after, PAGE)) }).await
    }
}

fn pack(records: &[Record], now: Timestamp) -> Result<Locations, LisError> {
    let mut locations = Locations::new();
    for (number, record) in (1..).zip(records) {
        let invalid = |cause: &dyn std::fmt::Display| LisError::Invalid(format!("record {number}: {cause}"));
        let identity = identity(&record.identity).map_err(|error| invalid(&error))?;
        let location = record::pack(&record.place, record.method.as_deref(), record.time.or(Some(now)));
        let location = location.map_err(|error| invalid(&error))?;
        if locations.insert(identity.into(), location.clone()).is_some_and(|earlier| earlier != location) {
            return Err(invalid(&"an earlier record gives the same identity another location"));
        }
    }
    Ok(locations)
}

fn identity(text: &str) -> Result<Identity, LisError> {
    text.parse::<Identity>().map_err(|error| LisError::Invalid(error.to_string()))
}

fn unavailable(error: StoreError) -> LisError {
    LisError::Unavailable(error.to_string())
}
