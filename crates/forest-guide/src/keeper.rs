//! The owner of the synced coverage: it stores each change, and then puts it in force.

use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::time::Duration;

use arc_swap::ArcSwapOption;
use ng112_gis::{Snapshot, Target};
use ng112_lost::sync::Fingerprint;
use ng112_lost::{Mapping, Timestamp};
use ng112_store::{Revision, Store, StoreError};
use ng112_sync::{Atlas, Ledger, Trouble};
use tokio::sync::Mutex;
use tokio::task::spawn_blocking;
use tokio::time::sleep;

use crate::admission::{Admission, Rules};
use crate::audit::Audit;
use crate::refusal::Refusal;
use crate::trust::Peer;

/// How often the database is asked whether another replica has written.
const POLL: Duration = Duration::from_secs(1);
/// How often a change is checked anew because another replica wrote first.
const MAX_ATTEMPTS: usize = 20;

/// How mappings have arrived.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Way {
    Push,
    Pull,
}

pub(crate) struct Keeper {
    pub(crate) rules: Arc<Rules>,
    pub(crate) atlas: Arc<Atlas>,
    pub(crate) audit: Audit,
    /// None in a guide without peers.
    store: Option<Store>,
    /// None until the database has been read.
    ledger: ArcSwapOption<Ledger>,
    /// That of `ledger`. Whoever changes either holds the lock; queries never take it.
    revision: Mutex<Option<Revision>>,
    /// Whether any claim is in force.
    has_coverage: AtomicBool,
    /// The pulled peers that have yet to answer into a new database.
    awaited: AtomicUsize,
}

impl Keeper {
    /// Puts the layers in force, with what the database has. Only a database server may be down: it can come back,
    /// while a file that cannot be read stays so.
    pub(crate) async fn start(rules: Rules, atlas: Atlas, audit: Audit, store: Option<Store>) -> Result<Self, Refusal> {
        let keeper = Self {
            ledger: ArcSwapOption::from_pointee(store.is_none().then(Ledger::default)),
            revision: None.into(),
            has_coverage: (!rules.layers.is_empty()).into(),
            awaited: rules.trust.peers.iter().filter(|peer| peer.pull).count().into(),
            rules: rules.into(),
            atlas: atlas.into(),
            audit,
            store,
        };
        if let Some(store) = &keeper.store {
            let read = async {
                store.probe().await?;
                keeper.refresh(store, &mut *keeper.revision.lock().await).await
            };
            match read.await {
                Ok(_) => return Ok(keeper),
                Err(error @ Refusal::Store(StoreError::LaterFormat { .. })) => return Err(error),
                Err(error) if store.address().is_sqlite() => return Err(error),
                Err(_) => {}
            }
        }
        let (rules, atlas) = (Arc::clone(&keeper.rules), Arc::clone(&keeper.atlas));
        keeper.atlas.install(blocking(move || atlas.prepare(&rules.layers)).await?);
        Ok(keeper)
    }

    /// Why the guide cannot say that no one covers a place, if it cannot.
    pub(crate) fn doubt(&self) -> Option<&'static str> {
        if self.ledger.load().is_none() {
            Some("the guide has not read the coverage in its database")
        } else if self.awaits_a_peer() {
            Some("the guide's database is new, and a peer has not given its coverage yet")
        } else {
            (!self.has_coverage.load(SeqCst)).then_some("the guide has no coverage yet")
        }
    }

    /// Whether the database was new at the start, and a peer that is pulled has not answered since.
    pub(crate) fn awaits_a_peer(&self) -> bool {
        self.awaited.load(SeqCst) > 0
    }

    /// To be called once for each peer that is pulled, when its first answer is in force.
    pub(crate) fn has_heard_a_peer(&self) {
        let _ = self.awaited.fetch_update(SeqCst, SeqCst, |count| count.checked_sub(1));
    }

    /// The synced mappings, in force or not; none while they are unknown.
    pub(crate) fn ledger(&self) -> Option<Arc<Ledger>> {
        self.ledger.load_full()
    }

    /// Follows what other replicas write, and catches up with a database that was down.
    pub(crate) async fn watch(self: Arc<Self>) {
        let Some(store) = &self.store else { return };
        let (service, database, mut trouble) = (self.rules.name.as_str(), store.address(), Trouble::default());
        loop {
            let result = self.refresh(store, &mut *self.revision.lock().await).await;
            self.audit.set_database_up(result.is_ok());
            match result {
                Err(error) if trouble.is_news(&error) => {
                    tracing::warn!(service, %database, %error, "synced coverage can be neither read nor changed");
                }
                Ok(_) if trouble.is_over() => tracing::info!(service, %database, "the database is back"),
                _ => {}
            }
            sleep(POLL).await;
        }
    }

    /// Checks, stores and applies a peer's mappings, and returns those of a pull that were declined. It must not be
    /// dropped half way, or a stored change would go unlogged.
    pub(crate) async fn admit(
        &self,
        peer: &Peer,
        way: Way,
        mappings: Vec<Mapping>,
    ) -> Result<Vec<(Fingerprint, Refusal)>, Refusal> {
        let store = self.store.as_ref().ok_or(Refusal::Stranger)?;
        let (mappings, mut revision) = (Arc::new(mappings), self.revision.lock().await);
        for _ in 0..MAX_ATTEMPTS {
            let (base, old) = self.refresh(store, &mut revision).await?;
            let (rules, atlas) = (Arc::clone(&self.rules), Arc::clone(&self.atlas));
            let (sender, mappings) = (peer.clone(), Arc::clone(&mappings));
            let decide = move || {
                let admission = Admission::new(&rules, &sender, Ledger::clone(&old), Timestamp::now());
                let Admission { ledger, accepted, declined, .. } =
                    if way == Way::Push { admission.push(&mappings)? } else { admission.pull(&mappings) };
                let changes = ledger.changes_since(&old);
                let snapshot = (!changes.is_empty()).then(|| atlas.prepare(rules.claims(&ledger)));
                Ok::<_, Refusal>((ledger, changes, snapshot, accepted, declined))
            };
            let (ledger, changes, snapshot, accepted, declined) = blocking(decide).await??;
            if let Some(snapshot) = snapshot {
                match store.change_mappings(base, &changes).await {
                    Err(StoreError::Conflict) => continue,
                    result => *revision = Some(result?),
                }
                self.install(ledger, snapshot);
            }
            self.audit.accepted(peer, way, &accepted);
            return Ok(declined);
        }
        Err(StoreError::Conflict.into())
    }

    /// The database's current state, which is read only if it has changed.
    async fn refresh(&self, store: &Store, known: &mut Option<Revision>) -> Result<(Revision, Arc<Ledger>), Refusal> {
        let (revision, old) = (store.mappings_revision().await?, self.ledger());
        if let Some(ledger) = old.clone().filter(|_| *known == Some(revision)) {
            return Ok((revision, ledger));
        }
        let (revision, rows) = store.mappings().await?;
        let (rules, atlas) = (Arc::clone(&self.rules), Arc::clone(&self.atlas));
        let read = move || {
            let (ledger, damaged) = old.unwrap_or_default().reread(rows);
            (atlas.prepare(rules.claims(&ledger)), ledger, damaged)
        };
        let (snapshot, ledger, damaged) = blocking(read).await?;
        for (key, error) in damaged {
            tracing::error!(service = self.rules.name.as_str(), "in the database, {key} is left out: {error}");
        }
        if known.replace(revision).is_none() && revision != Revision::default() {
            self.awaited.store(0, SeqCst);
        }
        Ok((revision, self.install(ledger, snapshot)))
    }

    fn install(&self, ledger: Ledger, snapshot: Snapshot<Target>) -> Arc<Ledger> {
        let ledger = Arc::new(ledger);
        self.atlas.install(snapshot);
        self.has_coverage.store(self.rules.claims(&ledger).next().is_some(), SeqCst);
        self.ledger.store(Some(Arc::clone(&ledger)));
        self.audit.set_held(&ledger, &self.rules.trust);
        ledger
    }
}

pub(crate) async fn blocking<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> Result<T, Refusal> {
    spawn_blocking(work).await.map_err(|_| Refusal::NotReady("its work was cut short"))
}
