//! Keeps the copy in step with the database.

use std::convert::Infallible;
use std::sync::{Arc, PoisonError};
use std::time::Duration;

use ng112_location::Timestamp;
use ng112_store::{LocationChanges, Locations, Origin, Revision, Store, StoreError};
use tokio::task::spawn_blocking;
use tokio::time::{Instant, sleep, timeout};

use super::{Contents, Directory};
use crate::metrics::Metrics;
use crate::reference::Seal;

/// Between two looks that no one has asked for.
const INTERVAL: Duration = Duration::from_millis(500);
/// How long a removed identity stays in the database. A replica that was cut off for longer reads everything anew.
const REMOVALS_KEPT: Duration = Duration::from_secs(3600);
/// Requests wait while so many rows change, which takes about a millisecond.
const ROWS_AT_ONCE: usize = 1000;

pub(crate) struct Follower {
    service: String,
    directory: Arc<Directory>,
    store: Store,
    metrics: Arc<Metrics>,
    /// The locations from files, until they are in the database.
    unsaved: Option<Locations>,
    revision: Option<Revision>,
}

impl Follower {
    pub(crate) fn new(service: &str, store: Store, files: Option<Locations>, metrics: Arc<Metrics>) -> Self {
        let directory = Directory::new(files.as_ref());
        Self { service: service.to_owned(), directory, store, metrics, unsaved: files, revision: None }
    }

    pub(crate) fn directory(&self) -> Arc<Directory> {
        Arc::clone(&self.directory)
    }

    pub(crate) async fn run(mut self) -> Infallible {
        let (store, service) = (self.store.clone(), self.service.clone());
        let follow = async {
            let mut wishes = self.directory.wishes.subscribe();
            loop {
                if self.directory.progress.borrow().failure.is_some() {
                    sleep(INTERVAL).await;
                } else {
                    let met = self.directory.progress.borrow().met;
                    let _ = timeout(INTERVAL, wishes.wait_for(|wishes| *wishes > met)).await.map(drop);
                }
                // A failure is logged, and kept for the requests that it concerns.
                let _ = self.look().await;
            }
        };
        let forget = async {
            loop {
                sleep(REMOVALS_KEPT / 6).await;
                let before = Timestamp::now().saturating_sub(REMOVALS_KEPT).map_or(0, Timestamp::as_second);
                if let Err(error) = store.forget_removed_locations(before).await {
                    tracing::warn!(service, %error, "cannot erase removed identities");
                }
            }
        };
        tokio::select! { never = follow => never, never = forget => never }
    }

    /// Brings the copy up to date once.
    pub(crate) async fn look(&mut self) -> Result<(), StoreError> {
        let (wishes, start) = (*self.directory.wishes.borrow(), Instant::now());
        let result = self.update().await;
        let service = &self.service;
        self.directory.progress.send_modify(|progress| {
            match (&result, &progress.failure) {
                (Err(error), None) => tracing::warn!(service, %error, "locations may be out of date"),
                (Ok(_), Some(_)) => tracing::info!(service, "the database answers again"),
                _ => {}
            }
            (progress.met, progress.failure) = (wishes, result.as_ref().err().cloned());
            if let Ok(seal) = &result {
                (progress.current_at, progress.seal) = (Some(start), Some(seal.clone()));
            }
        });
        self.metrics.note_look(result.is_ok(), &self.directory);
        result.map(drop)
    }

    async fn update(&mut self) -> Result<Seal, StoreError> {
        if self.revision.is_none() {
            self.store.start_locations(&Seal::fresh_secret()).await?;
        }
        if let Some(files) = &self.unsaved {
            let changed = self.store.replace_file_locations(files, Timestamp::now().as_second()).await?;
            tracing::info!(
                service = self.service,
                identities = files.len(),
                changed,
                "stored the locations from files"
            );
            self.unsaved = None;
        }
        let LocationChanges { revision, is_whole, rows, secret } = self.store.location_changes(self.revision).await?;
        if is_whole || !rows.is_empty() {
            let directory = self.directory();
            let applied = spawn_blocking(move || apply(&directory, is_whole, rows)).await;
            applied.map_err(|error| StoreError::Failed(error.to_string()))?;
        }
        self.revision = Some(revision);
        Ok(Seal::new(&secret))
    }
}

fn apply(directory: &Directory, is_whole: bool, rows: Vec<(Origin, String, Option<ng112_store::StoredLocation>)>) {
    let write = || directory.contents.write().unwrap_or_else(PoisonError::into_inner);
    let mut rows = rows.into_iter();
    if is_whole {
        let mut contents = Contents::default();
        rows.for_each(|(origin, identity, location)| contents.set(origin, &identity, location));
        // The old copy is freed after the lock is.
        let _old = std::mem::replace(&mut *write(), contents);
        return;
    }
    while rows.len() > 0 {
        let mut contents = write();
        rows.by_ref()
            .take(ROWS_AT_ONCE)
            .for_each(|(origin, identity, location)| contents.set(origin, &identity, location));
    }
}
