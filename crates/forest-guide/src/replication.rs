//! Pulls a peer's mappings, over and over.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use ng112_lost::Timestamp;
use ng112_lost::sync::{Fingerprint, SyncError};
use ng112_sync::{Key, Pace, Remote, Trouble};
use tokio::time::{Instant, sleep};

use crate::keeper::{Keeper, Way};
use crate::offer::fingerprint;
use crate::refusal::Refusal;
use crate::trust::Peer;

/// After this long, declined mappings are asked for again: the clock or a neighbour's coverage may have changed.
const RECONSIDER: Duration = Duration::from_secs(300);
/// So many declined mappings are remembered, and logged from one answer.
const MAX_DECLINED: usize = 4000;

pub(crate) struct Replication {
    keeper: Arc<Keeper>,
    peer: Peer,
    remote: Remote,
    /// What the peer need not send again, although the ledger does not have it.
    declined: BTreeMap<Key, Fingerprint>,
    /// The first mapping that the peer has sent unreadable. It has no fingerprint, and so comes each time.
    unreadable: Trouble,
}

impl Replication {
    pub(crate) fn new(keeper: Arc<Keeper>, peer: Peer, remote: Remote) -> Self {
        Self { keeper, peer, remote, declined: BTreeMap::new(), unreadable: Trouble::default() }
    }

    pub(crate) async fn run(mut self, mut pace: Pace) {
        let (service, peer) = (self.keeper.rules.name.to_string(), self.peer.name.to_string());
        let (mut trouble, mut reconsidered) = (Trouble::default(), Instant::now());
        let mut has_answered = false;
        loop {
            if reconsidered.elapsed() > RECONSIDER {
                self.declined.clear();
                reconsidered = Instant::now();
            }
            let result = self.pull().await;
            if result.is_ok() && !std::mem::replace(&mut has_answered, true) {
                self.keeper.has_heard_a_peer();
            }
            match &result {
                Err((_, error)) if trouble.is_news(error) => tracing::warn!(service, peer, error, "cannot replicate"),
                Ok(()) if trouble.is_over() => tracing::info!(service, peer, "replicating again"),
                _ => {}
            }
            let outcome = result.map_or_else(|(outcome, _)| outcome, |()| "answered");
            self.keeper.audit.count_pull(&self.peer, outcome);
            sleep(if outcome == "failed" { pace.after_failure() } else { pace.after_answer() }).await;
        }
    }

    /// The error is a label for the metric, and the cause.
    async fn pull(&mut self) -> Result<(), (&'static str, String)> {
        let ledger = self.keeper.ledger().ok_or(("failed", "the database has not been read".to_owned()))?;
        let mut known: BTreeMap<_, _> =
            ledger.records().map(|record| (record.key().clone(), fingerprint(record.mapping()))).collect();
        // One from the future would hide every version before it.
        let now = Timestamp::now();
        for (key, declined) in self.declined.iter().filter(|(_, declined)| declined.last_updated <= now) {
            if known.get(key).is_none_or(|held| held.last_updated < declined.last_updated) {
                known.insert(key.clone(), declined.clone());
            }
        }
        let pulled = self.remote.pull(known.into_values().collect()).await;
        let pulled = pulled.map_err(|error| (error.outcome(), error.to_string()))?;
        if pulled.faults.first().is_some_and(|fault| self.unreadable.is_news(fault)) {
            let faults = pulled.faults.into_iter().take(MAX_DECLINED);
            faults.for_each(|fault| self.refuse(&SyncError::from(fault).into()));
        }
        if pulled.mappings.is_empty() {
            return Ok(());
        }
        let declined = self.keeper.admit(&self.peer, Way::Pull, pulled.mappings).await;
        for (fingerprint, refusal) in declined.map_err(|error| ("failed", error.to_string()))? {
            let key = Key::new(&fingerprint.source, &fingerprint.source_id);
            let has_room = self.declined.len() < MAX_DECLINED;
            let is_news = has_room && self.declined.insert(key, fingerprint.clone()) != Some(fingerprint);
            // A guide offers all that it has, so these two are no fault of the peer's.
            if is_news && !matches!(refusal, Refusal::OwnLayer(_) | Refusal::NotItsSource(_)) {
                self.refuse(&refusal);
            }
        }
        Ok(())
    }

    fn refuse(&self, refusal: &Refusal) {
        self.keeper.audit.refused(Some(&self.peer), &self.peer.name, Way::Pull, refusal);
    }
}
