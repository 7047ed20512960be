//! Keeps a copy of the guides' coverage, for when none of them answers.

use std::sync::Arc;
use std::time::Duration;

use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;
use ng112_gis::{Snapshot, Target};
use ng112_lost::Timestamp;
use ng112_lost::sync::{Fingerprint, MAX_BYTES};
use ng112_runtime::Context;
use ng112_store::{Store, StoreError};
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use tokio::sync::watch;
use tokio::task::spawn_blocking;
use tokio::time::{sleep, timeout};

use super::plan::merge;
use crate::{Atlas, ExchangeError, Ledger, Pace, Pulled, Remote, Trouble};

/// Every so many pulls, one asks for everything: only that shows what a guide has dropped without a deletion.
const WHOLE_EVERY: u32 = 10;
/// How long a guide is waited for before the next is asked too.
const HEAD_START: Duration = Duration::from_secs(2);

pub(super) struct Copier {
    service: String,
    guides: Vec<Remote>,
    store: Store,
    pace: Pace,
    atlas: Arc<Atlas>,
    /// What is in the atlas, without tombstones; none until there has been some coverage.
    pub(super) current: watch::Sender<Option<Ledger>>,
    pulls: Family<[(&'static str, String); 2], Counter>,
    mappings: Gauge,
    bytes: Gauge,
    checked: Gauge,
}

impl Copier {
    pub(super) fn new(context: &Context, guides: Vec<Remote>, store: Store, pace: Pace, atlas: Arc<Atlas>) -> Self {
        let gauge = |name, help| {
            let gauge = Gauge::default();
            context.register(name, help, gauge.clone());
            gauge
        };
        let pulls = Family::default();
        context.register("coverage_copy_pulls", "Requests for a guide's coverage", pulls.clone());
        Self {
            service: context.name().to_owned(),
            guides,
            store,
            pace,
            atlas,
            current: watch::Sender::new(None),
            pulls,
            mappings: gauge("coverage_copy_mappings", "Mappings in the copy of the guides' coverage"),
            bytes: gauge("coverage_copy_bytes", "The size of that copy as XML"),
            checked: gauge("coverage_copy_timestamp_seconds", "When a guide last confirmed that copy"),
        }
    }

    /// Puts the stored copy in force, if the database answers. A failure is left to [`Self::run`], which tries again
    /// and logs it.
    pub(super) async fn load(&self) {
        if !self.store.address().is_absent() && self.store.probe().await.is_ok() {
            let _ = self.restore().await;
        }
    }

    /// Neither the guides nor the database wait for the other.
    pub(super) async fn run(self) {
        let changes = self.current.subscribe();
        tokio::join!(self.follow(), self.keep_stored(changes));
    }

    async fn follow(&self) {
        let (service, mut pace) = (&self.service, self.pace.clone());
        let mut troubles: Vec<_> = self.guides.iter().map(|_| Trouble::default()).collect();
        let mut bad_mappings = Trouble::default();
        // The guide that the copy mirrors, and the pulls since the last whole one.
        let mut mirrored: Option<(usize, u32)> = None;
        loop {
            let known = mirrored.take().filter(|&(_, pulls)| pulls + 1 < WHOLE_EVERY);
            let (answer, errors) = self.ask(known.map(|(guide, _)| guide)).await;
            let is_refused = errors.iter().all(|(_, error)| error.is_refusal());
            for (at, error) in errors {
                self.count(at, error.outcome());
                if troubles[at].is_news(&error.outcome()) {
                    let guide = &self.guides[at].name;
                    tracing::info!(service, %guide, %error, "a guide's coverage cannot be copied");
                }
            }
            let Some((at, pulled)) = answer else {
                sleep(if is_refused { pace.after_answer() } else { pace.after_failure() }).await;
                continue;
            };
            troubles[at].is_over();
            let known = known.filter(|&(guide, _)| guide == at);
            let is_telling = is_telling(&pulled, known.is_some());
            let faults = self.take(pulled, known.is_none()).await;
            if let Some(first) = faults.first().filter(|first| bad_mappings.is_news(first)) {
                let (guide, count) = (&self.guides[at].name, faults.len());
                tracing::warn!(service, %guide, count, first, "some of a guide's mappings are not copied");
            }
            if is_telling {
                mirrored = Some((at, known.map_or(0, |(_, pulls)| pulls + 1)));
                self.checked.set(Timestamp::now().as_second());
            }
            self.count(at, if is_telling { "copied" } else { "empty" });
            sleep(pace.after_answer()).await;
        }
    }

    /// The first telling answer, or else the fullest; and the failures. `mirrored` is asked for changes only,
    /// and before the others, so that a dead or slow guide does not cause a whole pull each time.
    async fn ask(&self, mirrored: Option<usize>) -> (Option<(usize, Pulled)>, Vec<(usize, ExchangeError)>) {
        let pull = |at: usize| async move {
            let ledger = if mirrored == Some(at) { self.ledger() } else { Ledger::default() };
            (at, self.guides[at].pull(ledger.records().map(|record| Fingerprint::of(record.mapping())).collect()).await)
        };
        let mut waiting = mirrored.into_iter().chain((0..self.guides.len()).filter(|&at| mirrored != Some(at)));
        let (mut running, mut others, mut errors) = (FuturesUnordered::new(), Vec::new(), Vec::new());
        loop {
            running.extend(waiting.next().map(pull));
            match timeout(HEAD_START, running.next()).await {
                Ok(Some((at, Ok(pulled)))) if is_telling(&pulled, mirrored == Some(at)) => {
                    return (Some((at, pulled)), errors);
                }
                Ok(Some((at, Ok(pulled)))) => others.push((at, pulled)),
                Ok(Some((at, Err(error)))) => errors.push((at, error)),
                Ok(None) => return (others.into_iter().max_by_key(|(_, pulled)| pulled.mappings.len()), errors),
                Err(_) => {}
            }
        }
    }

    /// Merges an answer into the copy, and returns its faults.
    async fn take(&self, pulled: Pulled, whole: bool) -> Vec<String> {
        let (old, atlas) = (self.ledger(), Arc::clone(&self.atlas));
        let work = move || match merge(&old, pulled, whole) {
            (ledger, _) if ledger.bytes() > MAX_BYTES => (None, vec!["the copy would be too large".to_owned()]),
            (ledger, faults) if ledger.changes_since(&old).is_empty() => (None, faults),
            (ledger, faults) => (Some((atlas.prepare(ledger.claims()), ledger)), faults),
        };
        let (snapshot, faults) = spawn_blocking(work).await.unwrap_or_else(|error| (None, vec![error.to_string()]));
        if let Some((snapshot, ledger)) = snapshot {
            self.install(snapshot, ledger);
        }
        faults
    }

    fn install(&self, snapshot: Snapshot<Target>, ledger: Ledger) {
        let mappings = ledger.records().count();
        tracing::info!(service = self.service, mappings, "the copy of the guides' coverage has changed");
        self.mappings.set(mappings as i64);
        self.bytes.set(ledger.bytes() as i64);
        self.atlas.install(snapshot);
        self.current.send_replace(Some(ledger));
    }

    /// Restores the copy, and then saves each change.
    async fn keep_stored(&self, mut changes: watch::Receiver<Option<Ledger>>) {
        let (mut pace, mut trouble) = (self.pace.clone(), Trouble::default());
        loop {
            let current = changes.borrow_and_update().clone();
            let result = match current {
                Some(ledger) => self.save(&ledger).await,
                None => self.restore().await,
            };
            match result {
                Ok(()) => {
                    trouble.is_over();
                    // The sender is ours, and so outlives this wait.
                    let _ = changes.changed().await;
                }
                Err(error) => {
                    if error != StoreError::Conflict && trouble.is_news(&error) {
                        let (service, database) = (&self.service, self.store.address());
                        tracing::warn!(service, %database, %error, "the copy of the guides' coverage is not stored");
                    }
                    sleep(pace.after_failure()).await;
                }
            }
        }
    }

    async fn restore(&self) -> Result<(), StoreError> {
        if self.store.address().is_absent() {
            return Ok(());
        }
        let ((_, rows), atlas) = (self.store.mappings().await?, Arc::clone(&self.atlas));
        let read = move || {
            let (ledger, damaged) = Ledger::default().reread(rows);
            (atlas.prepare(ledger.claims()), ledger, damaged)
        };
        let (snapshot, ledger, damaged) =
            spawn_blocking(read).await.map_err(|error| StoreError::Failed(error.to_string()))?;
        damaged.iter().for_each(|(key, error)| tracing::warn!(service = self.service, "stored, {key}: {error}"));
        if ledger.records().next().is_some() && self.current.borrow().is_none() {
            self.install(snapshot, ledger);
        }
        Ok(())
    }

    async fn save(&self, ledger: &Ledger) -> Result<(), StoreError> {
        let (revision, rows) = self.store.mappings().await?;
        let changes = ledger.changes_to(&rows);
        if changes.is_empty() { Ok(()) } else { self.store.change_mappings(revision, &changes).await.map(drop) }
    }

    fn ledger(&self) -> Ledger {
        self.current.borrow().clone().unwrap_or_default()
    }

    fn count(&self, at: usize, outcome: &str) {
        let labels = [("guide", self.guides[at].name.to_string()), ("outcome", outcome.to_owned())];
        self.pulls.get_or_create(&labels).inc();
    }
}

/// Whether the copy can mirror the guide that gave this answer.
fn is_telling(pulled: &Pulled, is_changes: bool) -> bool {
    !pulled.is_partial && (is_changes || pulled.mappings.iter().any(|mapping| !mapping.is_deletion()))
}
