//! What the LIS counts.

use std::time::Duration;

use ng112_runtime::Context;
use ng112_store::Origin;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::metrics::histogram::{Histogram, exponential_buckets};

use crate::directory::Directory;

type Labels<const N: usize> = [(&'static str, &'static str); N];

pub(crate) struct Metrics {
    requests: Family<Labels<2>, Counter>,
    durations: Histogram,
    third_parties: Family<[(&'static str, String); 1], Counter>,
    uris: Counter,
    calls: Family<Labels<2>, Counter>,
    locations: Family<Labels<1>, Gauge>,
    database_up: Gauge,
}

impl Metrics {
    pub(crate) fn new(context: &Context) -> Self {
        fn registered<M: prometheus_client::registry::Metric + Clone>(
            context: &Context,
            name: &str,
            help: &str,
            metric: M,
        ) -> M {
            context.register(name, help, metric.clone());
            metric
        }
        let durations = Histogram::new(exponential_buckets(0.000_25, 4.0, 8));
        Self {
            requests: registered(context, "lis_requests", "HELD requests, by kind and outcome", Family::default()),
            durations: registered(context, "lis_request_duration_seconds", "Time to answer them", durations),
            third_parties: registered(context, "lis_third_party_requests", "Those of each peer", Family::default()),
            uris: registered(context, "lis_location_uris", "Location URIs handed out", Counter::default()),
            calls: registered(context, "lis_provisioning_calls", "gRPC calls, by outcome", Family::default()),
            locations: registered(context, "lis_locations", "Identities with a location, by origin", Family::default()),
            database_up: registered(context, "lis_database_up", "Whether the last read of it worked", Gauge::default()),
        }
    }

    pub(crate) fn count_request(&self, kind: &'static str, outcome: &'static str, duration: Duration) {
        self.requests.get_or_create(&[("kind", kind), ("outcome", outcome)]).inc();
        self.durations.observe(duration.as_secs_f64());
    }

    pub(crate) fn count_third_party(&self, peer: &str) {
        // The library writes a label's value as it is.
        self.third_parties.get_or_create(&[("peer", peer.replace(['"', '\\', '\n'], "_"))]).inc();
    }

    pub(crate) fn count_uri(&self) {
        self.uris.inc();
    }

    pub(crate) fn count_call(&self, call: &'static str, outcome: &'static str) {
        self.calls.get_or_create(&[("call", call), ("outcome", outcome)]).inc();
    }

    pub(crate) fn note_look(&self, has_worked: bool, directory: &Directory) {
        self.database_up.set(has_worked.into());
        for (label, origin) in [("file", Origin::File), ("provisioned", Origin::Provisioned)] {
            let count = i64::try_from(directory.count(origin)).unwrap_or(i64::MAX);
            self.locations.get_or_create(&[("origin", label)]).set(count);
        }
    }
}
