//! The count of requests that could not be routed as intended. It is the figure to alert on.

use ng112_runtime::Context;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;

const NEXT_HOP_FAILED: &str = "next_hop_failed";

#[derive(Default)]
pub(crate) struct DefaultRoutes(Family<[(&'static str, &'static str); 1], Counter>);

impl DefaultRoutes {
    /// `usual` reasons start at zero, since an alert on a rate misses the first increase of a new series.
    pub(crate) fn register(&self, context: &Context, usual: &[&'static str]) {
        for reason in usual.iter().chain([&NEXT_HOP_FAILED]) {
            self.0.get_or_create(&[("reason", reason)]).inc_by(0);
        }
        context.register("default_routes", "Emergency requests that took the default route or queue", self.0.clone());
    }

    /// Counts and logs one, and returns the explanation for its plan.
    pub(crate) fn record(&self, call: &str, reason: &'static str, detail: &str) -> Vec<(&'static str, String)> {
        self.0.get_or_create(&[("reason", reason)]).inc();
        tracing::warn!(call, reason, detail, "default route");
        vec![("default", reason.to_owned())]
    }

    /// The proxy logs this one.
    pub(crate) fn count_last_resort(&self) {
        self.0.get_or_create(&[("reason", NEXT_HOP_FAILED)]).inc();
    }
}
