//! Counts and logs what the engines and the network report.

use std::sync::Mutex;
use std::time::{Duration, Instant};

use ng112_runtime::Context;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::metrics::histogram::{Histogram, exponential_buckets};

use crate::Event;
use crate::engine::{Failure, Outcome};

type Counters<const N: usize> = Family<[(&'static str, &'static str); N], Counter>;

pub(crate) struct Metrics {
    pub(crate) connections: Gauge,
    pub(crate) public_connections: Gauge,
    pub(crate) pending: Gauge,
    pub(crate) transactions: Gauge,
    requests: Counters<1>,
    repaired: Counter,
    refused: Counters<1>,
    dropped: Counters<1>,
    failed: Counters<1>,
    handshakes_failed: Counters<3>,
    udp_fallbacks: Counter,
    late_answers: Counter,
    calls: Counters<2>,
    answer_time: Histogram,
    next_stranger_line: Mutex<Instant>,
}

impl Default for Metrics {
    fn default() -> Self {
        Self {
            connections: Gauge::default(),
            public_connections: Gauge::default(),
            pending: Gauge::default(),
            transactions: Gauge::default(),
            requests: Family::default(),
            repaired: Counter::default(),
            refused: Family::default(),
            dropped: Family::default(),
            failed: Family::default(),
            handshakes_failed: Family::default(),
            udp_fallbacks: Counter::default(),
            late_answers: Counter::default(),
            calls: Family::default(),
            next_stranger_line: Mutex::new(Instant::now()),
            answer_time: Histogram::new(exponential_buckets(0.001, 4.0, 10)),
        }
    }
}

impl Metrics {
    pub(crate) fn register(&self, context: &Context) {
        context.register("sip_connections", "Open connections", self.connections.clone());
        context.register("sip_public_connections", "Connections of strangers", self.public_connections.clone());
        context.register(
            "sip_handshakes_failed",
            "Failed TLS and WebSocket handshakes",
            self.handshakes_failed.clone(),
        );
        context.register("sip_requests_pending", "Requests that are still being worked on", self.pending.clone());
        context.register("sip_transactions", "Server transactions held", self.transactions.clone());
        context.register("sip_requests", "Requests received, less retransmissions", self.requests.clone());
        context.register("sip_requests_repaired", "Requests whose syntax was mended", self.repaired.clone());
        context.register("sip_requests_refused", "Requests rejected by this element", self.refused.clone());
        context.register("sip_dropped", "Messages and connections dropped", self.dropped.clone());
        context.register("sip_attempts_failed", "Destinations that did not take a request", self.failed.clone());
        context.register("sip_udp_fallbacks", "Large requests sent by UDP for want of TCP", self.udp_fallbacks.clone());
        context.register(
            "sip_late_answers",
            "Abandoned INVITEs that were accepted and ended",
            self.late_answers.clone(),
        );
        context.register("calls", "Emergency calls and chat messages by outcome", self.calls.clone());
        context.register("call_answer_seconds", "Time from an emergency request to its 2xx", self.answer_time.clone());
        // An alert on a rate misses the first increase of a series that did not exist before.
        for method in ["INVITE", "MESSAGE"] {
            for outcome in ["delivered", "cancelled", "busy", "failed"] {
                self.calls.get_or_create(&[("method", method), ("outcome", outcome)]).inc_by(0);
            }
        }
    }

    pub(crate) fn count_drop(&self, reason: &'static str) {
        self.dropped.get_or_create(&[("reason", reason)]).inc();
    }

    #[cfg(test)]
    pub(crate) fn dropped(&self, reason: &'static str) -> u64 {
        self.dropped.get_or_create(&[("reason", reason)]).get()
    }

    pub(crate) fn count_handshake(&self, direction: &'static str, transport: &'static str, reason: &'static str) {
        let labels = [("direction", direction), ("transport", transport), ("reason", reason)];
        self.handshakes_failed.get_or_create(&labels).inc();
    }

    /// One line a second is enough to show a carrier that is missing from `[[peer]]`.
    pub(crate) fn may_log_stranger(&self) -> bool {
        let now = Instant::now();
        let due = self.next_stranger_line.try_lock().ok().filter(|next| **next <= now);
        due.map(|mut next| *next = now + Duration::from_secs(1)).is_some()
    }

    pub(crate) fn record(&self, event: &Event) {
        match event {
            Event::Request { method, repaired } => {
                self.requests.get_or_create(&[("method", method.as_str())]).inc();
                self.repaired.inc_by(u64::from(*repaired));
            }
            Event::Malformed { error, answered: true, peer, is_stranger } => {
                self.refused.get_or_create(&[("reason", "malformed")]).inc();
                if !is_stranger || self.may_log_stranger() {
                    tracing::warn!(%peer, %error, "refused a malformed request");
                }
            }
            Event::Malformed { error, answered: false, peer, .. } => {
                self.count_drop("malformed");
                tracing::debug!(%peer, %error, "dropped a malformed message");
            }
            Event::Refused { refusal, peer, is_stranger } => {
                let (reason, status, _) = refusal.details();
                self.refused.get_or_create(&[("reason", reason)]).inc();
                // Strangers must not be able to crowd calls out of the log.
                if !is_stranger || self.may_log_stranger() {
                    tracing::info!(%peer, reason, status, "refused a request");
                }
            }
            Event::Dropped { reason, peer } => {
                self.count_drop(reason);
                tracing::debug!(%peer, reason, "dropped a message");
            }
            Event::Failed { failure, hop, call } => {
                self.failed.get_or_create(&[("reason", failure.label())]).inc();
                let status = if let Failure::Status(status) = failure { Some(status) } else { None };
                tracing::warn!(call, hop, reason = failure.label(), status, "a destination did not take a request");
            }
            Event::UdpFallback { peer } => {
                self.udp_fallbacks.inc();
                tracing::info!(%peer, "no TCP to this peer, so a large request takes UDP");
            }
            Event::LateAnswer => {
                self.late_answers.inc();
            }
            Event::LastResort { call } => {
                tracing::warn!(call, "every target has failed, so a request takes the default route")
            }
            Event::Concluded(outcome) => self.record_outcome(outcome),
        }
    }

    fn record_outcome(&self, Outcome { reference, method, status, target, attempts, elapsed }: &Outcome) {
        let outcome = match status {
            200..300 => "delivered",
            487 => "cancelled",
            486 | 600 => "busy",
            _ => "failed",
        };
        let (method, target) = (method.as_str(), target.as_ref().map(|target| target.uri()));
        let (call, ms) = (Some(reference).filter(|reference| !reference.is_empty()), elapsed.as_millis() as u64);
        self.calls.get_or_create(&[("method", method), ("outcome", outcome)]).inc();
        if *status < 300 {
            self.answer_time.observe(elapsed.as_secs_f64());
        }
        match outcome {
            "delivered" | "cancelled" => tracing::info!(call, method, outcome, status, target, attempts, ms, "call"),
            _ => tracing::error!(call, method, outcome, status, target, attempts, ms, "call"),
        }
    }
}
