//! What the ECRF counts, beside the requests that `LostServer` and the queries that `Resolver` count.

use ng112_runtime::Context;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;

type ByLabel = Family<[(&'static str, &'static str); 1], Counter>;

pub(crate) struct Metrics {
    recursions: ByLabel,
    warnings: ByLabel,
    copy_uses: Counter,
}

impl Metrics {
    pub(crate) fn new(context: &Context) -> Self {
        let metrics =
            Self { recursions: ByLabel::default(), warnings: ByLabel::default(), copy_uses: Counter::default() };
        context.register(
            "recursions",
            "Queries sent on to a parent, a Forest Guide or a delegate, by outcome",
            metrics.recursions.clone(),
        );
        context.register("lost_warnings", "Warnings given with this ECRF's own mappings", metrics.warnings.clone());
        context.register(
            "coverage_copy_uses",
            "Queries guided by the copy, as no guide named a server",
            metrics.copy_uses.clone(),
        );
        metrics
    }

    pub(crate) fn count_copy_use(&self) {
        self.copy_uses.inc();
    }

    pub(crate) fn count_recursion(&self, outcome: &'static str) {
        self.recursions.get_or_create(&[("outcome", outcome)]).inc();
    }

    pub(crate) fn count_warning(&self, warning: &'static str) {
        self.warnings.get_or_create(&[("warning", warning)]).inc();
    }
}
