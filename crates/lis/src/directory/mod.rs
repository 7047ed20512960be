//! This replica's copy of the database. Answers come from it, so they outlast an outage of the database.

mod contents;
mod follower;

use std::sync::{Arc, PoisonError, RwLock, RwLockReadGuard};
use std::time::Duration;

use ng112_rpc::lis::Record;
use ng112_store::{Locations, Origin, StoreError};
use tokio::sync::watch;
use tokio::time::{Instant, timeout};

use self::contents::{Contents, Entry};
pub(crate) use self::follower::Follower;
use crate::identity::Identity;
use crate::record;
use crate::reference::Seal;

/// For so long after a look at the database, an identity that the copy lacks counts as unknown.
const TRUSTED_FOR: Duration = Duration::from_secs(5);

pub(crate) struct Directory {
    /// Only the [`Follower`] writes, a few rows at a time.
    contents: RwLock<Contents>,
    /// Counts the wishes for a look at the database. All that come during one look are met by the next.
    wishes: watch::Sender<u64>,
    progress: watch::Sender<Progress>,
}

#[derive(Default)]
struct Progress {
    /// The wishes that the last look has met.
    met: u64,
    /// When the last look that worked began.
    current_at: Option<Instant>,
    failure: Option<StoreError>,
    seal: Option<Seal>,
}

impl Directory {
    /// Starts with the locations from files, which need no database.
    pub(crate) fn new(files: Option<&Locations>) -> Arc<Self> {
        let mut contents = Contents::default();
        for (identity, location) in files.into_iter().flatten() {
            contents.set(Origin::File, identity, Some(location.clone()));
        }
        Arc::new(Self { contents: contents.into(), wishes: watch::Sender::new(0), progress: watch::Sender::default() })
    }

    /// The record of the first of these identities that has one.
    pub(crate) fn find(&self, candidates: &[Identity]) -> Option<Record> {
        let found = candidates.iter().find_map(|identity| self.read().get(identity.as_str()));
        unpack(found?)
    }

    pub(crate) fn page(&self, after: &str, length: usize) -> Vec<Record> {
        let entries: Vec<_> = self.read().after(after).take(length).collect();
        entries.into_iter().filter_map(unpack).collect()
    }

    pub(crate) fn count(&self, origin: Origin) -> usize {
        self.read().count(origin)
    }

    pub(crate) fn is_provisioned(&self, identity: &str) -> bool {
        self.read().get(identity).is_some_and(|(_, origin, _)| origin == Origin::Provisioned)
    }

    /// There is none until the database has answered once.
    pub(crate) fn seal(&self) -> Option<Seal> {
        self.progress.borrow().seal.clone()
    }

    /// Completes once the copy has been read from the database.
    pub(crate) async fn loaded(&self) {
        // The sender is ours, so it cannot be gone.
        let _ = self.progress.subscribe().wait_for(|progress| progress.current_at.is_some()).await;
    }

    /// Waits until the copy has all that was written before this call, at any replica.
    pub(crate) async fn catch_up(&self) -> Result<(), StoreError> {
        let mut wish = 0;
        self.wishes.send_modify(|wishes| {
            *wishes += 1;
            wish = *wishes;
        });
        let mut progress = self.progress.subscribe();
        let failure = progress.wait_for(|progress| progress.met >= wish).await.map(|progress| progress.failure.clone());
        failure.ok().flatten().map_or(Ok(()), Err)
    }

    /// The same within a time, and not at all while the database is known to fail. Fails only if the copy is too old
    /// to be sure that it lacks nothing.
    pub(crate) async fn try_to_catch_up(&self, patience: Duration) -> Result<(), StoreError> {
        let has_failed = self.progress.borrow().failure.is_some();
        if !has_failed && timeout(patience, self.catch_up()).await == Ok(Ok(())) {
            return Ok(());
        }
        let progress = self.progress.borrow();
        if progress.current_at.is_some_and(|time| time.elapsed() < TRUSTED_FOR) {
            return Ok(());
        }
        Err(progress.failure.clone().unwrap_or(StoreError::Timeout))
    }

    fn read(&self) -> RwLockReadGuard<'_, Contents> {
        self.contents.read().unwrap_or_else(PoisonError::into_inner)
    }
}

fn unpack((identity, origin, location): Entry) -> Option<Record> {
    let record = record::unpack(&identity, origin, &location);
    if record.is_none() {
        tracing::warn!("a location in the database is damaged, and counts as unknown; put it again");
    }
    record
}
