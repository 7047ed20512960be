//! What is counted of chats, the way back and test calls.

use ng112_runtime::Context;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;

#[derive(Default)]
pub(crate) struct Metrics {
    pub(crate) chat_messages: ByLabel,
    pub(crate) chat_moves: ByLabel,
    pub(crate) bad_tokens: Counter,
    pub(crate) way_back: ByLabel,
    pub(crate) tests: Counter,
}

#[derive(Default)]
pub(crate) struct ByLabel(Family<[(&'static str, &'static str); 1], Counter>);

impl ByLabel {
    pub(crate) fn count(&self, label: &'static str, value: &'static str) {
        self.0.get_or_create(&[(label, value)]).inc();
    }
}

impl Metrics {
    pub(crate) fn register(&self, context: &Context) {
        // An alert on a rate misses the first increase of a new series.
        self.chat_moves.0.get_or_create(&[("reason", "psap_failed")]).inc_by(0);
        context.register("chat_messages", "Messages of chats toward a PSAP", self.chat_messages.0.clone());
        context.register("chat_moves", "Chats that went on at another next hop", self.chat_moves.0.clone());
        context.register("chat_bad_tokens", "Messages with a forged or stale token", self.bad_tokens.clone());
        context.register("way_back", "New requests toward a caller", self.way_back.0.clone());
        context.register("test_requests", "Emergency requests that are marked as tests", self.tests.clone());
    }
}
