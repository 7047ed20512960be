//! What operators see of the tables and links.

use std::net::SocketAddr;
use std::sync::atomic::Ordering;

use ng112_rpc::replica::Rejection;
use ng112_runtime::Context;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;

use crate::store::Shelf;

type Label = [(&'static str, &'static str); 1];

/// Why a call to another replica failed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Failure {
    Unreachable,
    Timeout,
    /// Something else serves gRPC there.
    NoReplica,
    Rejected(Rejection),
}

impl Failure {
    pub(crate) fn log(self, replica: SocketAddr) {
        let reason = self.reason();
        match self {
            Self::Unreachable | Self::Timeout => tracing::warn!(%replica, reason, "a replica does not answer"),
            Self::Rejected(Rejection::WrongKey) => tracing::error!(
                %replica, reason, "a replica has another key or role; give all the same `[sip] dialog_keys`"
            ),
            Self::Rejected(Rejection::WrongTime) => {
                tracing::error!(%replica, reason, "a replica's clock is minutes apart from ours");
            }
            Self::NoReplica | Self::Rejected(Rejection::Unreadable) => {
                tracing::error!(%replica, reason, "this address is not that of a replica");
            }
        }
    }

    fn reason(self) -> &'static str {
        match self {
            Self::Unreachable => "unreachable",
            Self::Timeout => "timeout",
            Self::NoReplica => "no_replica",
            Self::Rejected(Rejection::WrongKey) => "wrong_key",
            Self::Rejected(Rejection::WrongTime) => "wrong_time",
            Self::Rejected(Rejection::Unreadable) => "unreadable",
        }
    }
}

#[derive(Default)]
pub(crate) struct Metrics {
    links: Family<Label, Gauge>,
    failures: Family<Label, Counter>,
    rejections: Family<Label, Counter>,
    entries: Family<Label, Gauge>,
    dropped: Family<Label, Counter>,
}

impl Metrics {
    pub(crate) fn register(&self, context: &Context) {
        // An alert on a rate misses the first increase of a new series.
        for family in [&self.failures, &self.rejections] {
            family.get_or_create(&[("reason", Failure::Rejected(Rejection::WrongKey).reason())]).inc_by(0);
        }
        context.register("replica_links", "Other replicas, by whether they answer", self.links.clone());
        context.register("replica_failures", "Failed calls to other replicas", self.failures.clone());
        context.register("replica_rejections", "Calls as a replica that were turned away", self.rejections.clone());
        context.register("table_entries", "Entries in the tables that replicas share", self.entries.clone());
        context.register("table_drops", "Entries that were lost for lack of room", self.dropped.clone());
    }

    pub(crate) fn count_failure(&self, failure: Failure) {
        self.failures.get_or_create(&[("reason", failure.reason())]).inc();
    }

    pub(crate) fn count_dns_failure(&self) {
        self.failures.get_or_create(&[("reason", "dns")]).inc();
    }

    /// Anyone can cause these, so only the caller logs them.
    pub(crate) fn count_rejection(&self, rejection: Rejection) {
        self.rejections.get_or_create(&[("reason", Failure::Rejected(rejection).reason())]).inc();
    }

    pub(crate) fn show_links(&self, up: usize, down: usize) {
        for (state, count) in [("up", up), ("down", down)] {
            self.links.get_or_create(&[("state", state)]).set(count as i64);
        }
    }

    pub(crate) fn show_table(&self, shelf: &Shelf) {
        self.entries.get_or_create(&[("table", shelf.name)]).set(shelf.len() as i64);
        self.dropped.get_or_create(&[("table", shelf.name)]).inner().store(shelf.dropped, Ordering::Relaxed);
    }
}
