//! The log lines and metrics of LoST-Sync.

use std::fmt::Display;
use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering};

use ng112_lost::Timestamp;
use ng112_runtime::Context;
use ng112_sync::{Ledger, Record};
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;

use crate::keeper::Way;
use crate::refusal::Refusal;
use crate::trust::{Peer, Trust};

type Labels<const N: usize> = [(&'static str, String); N];

#[derive(Default)]
pub(crate) struct Audit {
    service: String,
    changes: Family<Labels<3>, Counter>,
    pulls: Family<Labels<2>, Counter>,
    requests: Family<Labels<1>, Counter>,
    held: Family<Labels<1>, Gauge>,
    bytes: Gauge,
    database_up: Gauge,
    /// The second in which a stranger was last logged.
    stranger_logged: AtomicI64,
}

impl Audit {
    pub(crate) fn new(context: &Context, has_database: bool) -> Self {
        let audit = Self { service: context.name().to_owned(), ..Self::default() };
        context.register("sync_changes", "Changes to the coverage, accepted or refused", audit.changes.clone());
        context.register("sync_requests", "Requests for this guide's mappings", audit.requests.clone());
        if has_database {
            context.register("sync_pulls", "Requests for a peer's mappings", audit.pulls.clone());
            context.register("sync_mappings", "Synced mappings, by state", audit.held.clone());
            context.register("sync_bytes", "The size of the synced mappings as XML", audit.bytes.clone());
            context.register("sync_database_up", "Whether the database answers", audit.database_up.clone());
        }
        audit
    }

    pub(crate) fn accepted(&self, peer: &Peer, way: Way, records: &[Arc<Record>]) {
        if records.is_empty() && way == Way::Push {
            tracing::info!(service = self.service, peer = %peer.name, "a push had nothing newer than the coverage");
            self.count(Some(peer), way, "unchanged");
        }
        for record in records {
            let (key, last_updated) = (record.key(), record.version().last_updated);
            let change = if record.claim().is_some() { "updated" } else { "deleted" };
            tracing::info!(
                service = self.service, peer = %peer.name, way = name(way), change, source = key.source,
                source_id = key.source_id, %last_updated, "coverage changed"
            );
            self.count(Some(peer), way, change);
        }
    }

    /// `sender` is what is known of the other end. Anyone can be a stranger, so those are logged once a second.
    pub(crate) fn refused(&self, peer: Option<&Peer>, sender: &dyn Display, way: Way, refusal: &Refusal) {
        let now = Timestamp::now().as_second();
        if peer.is_some() || self.stranger_logged.swap(now, Ordering::Relaxed) != now {
            let cause = refusal.to_string();
            tracing::warn!(service = self.service, peer = %sender, way = name(way), cause, "coverage change refused");
        }
        self.count(peer, way, refusal.name());
    }

    pub(crate) fn count_pull(&self, peer: &Peer, outcome: &str) {
        self.pulls.get_or_create(&[("peer", peer.name.to_string()), ("outcome", outcome.to_owned())]).inc();
    }

    pub(crate) fn count_request(&self, outcome: &str) {
        self.requests.get_or_create(&[("outcome", outcome.to_owned())]).inc();
    }

    pub(crate) fn set_held(&self, ledger: &Ledger, trust: &Trust) {
        let state = |record: &Record| match record.claim() {
            None => "deleted",
            Some(_) if trust.is_in_force(record) => "in_force",
            Some(_) => "not_in_force",
        };
        for name in ["in_force", "not_in_force", "deleted"] {
            let count = ledger.records().filter(|record| state(record) == name).count();
            self.held.get_or_create(&[("state", name.to_owned())]).set(count as i64);
        }
        self.bytes.set(ledger.bytes() as i64);
    }

    pub(crate) fn set_database_up(&self, is_up: bool) {
        self.database_up.set(is_up.into());
    }

    fn count(&self, peer: Option<&Peer>, way: Way, outcome: &str) {
        let peer = peer.map_or_else(|| "unknown".to_owned(), |peer| peer.name.to_string());
        self.changes.get_or_create(&[("peer", peer), ("way", name(way).into()), ("outcome", outcome.into())]).inc();
    }
}

fn name(way: Way) -> &'static str {
    match way {
        Way::Push => "push",
        Way::Pull => "pull",
    }
}
