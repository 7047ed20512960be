//! What goes into an engine and what comes out.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use ng112_sip::{Method, ParseError, Request};

use crate::{Arrival, Decision, Destination, Fallback, Flow, NextHop, Source, Target, Ticket, Transmit, Undelivered};

/// Names one request that an engine is handling.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ContextId(pub(super) u64);

/// Something that happened outside the engine.
#[derive(Debug)]
#[non_exhaustive]
pub enum Input {
    /// A message came.
    Arrived(Arrival),
    /// The answer to [`Output::Decide`].
    Decided(ContextId, Decision),
    /// The answer to [`Output::Locate`].
    Located(ContextId, NextHop, Vec<Destination>),
    /// A [`Transmit`] with this ticket may not have reached its peer.
    Undelivered(Ticket, Undelivered),
}

/// Something that the engine wants done.
#[derive(Debug)]
#[non_exhaustive]
pub enum Output {
    /// Send a message.
    Transmit(Transmit),
    /// Ask the router.
    Decide(ContextId, Arc<Request>, Source),
    /// Work out what follows a plan that has failed. The answer is [`Input::Decided`].
    Await(ContextId, Fallback),
    /// Look a next hop up in the DNS.
    Locate(ContextId, NextHop),
    /// A request on this connection has met with silence: if nothing at all has come since then, use a new one.
    Distrust(Flow, Instant),
    /// Count and log.
    Event(Event),
}

/// What operators want to know about. No variant holds anything about the caller.
#[derive(Debug)]
#[non_exhaustive]
#[expect(missing_docs, reason = "each variant's text covers its fields")]
pub enum Event {
    /// A request came that is not a retransmission.
    Request { method: Method, repaired: bool },
    /// Bytes were not taken as a message, and got an error response or none.
    Malformed { error: ParseError, answered: bool, peer: SocketAddr, is_stranger: bool },
    /// We rejected a request ourselves.
    Refused { refusal: Refusal, peer: SocketAddr, is_stranger: bool },
    /// A message was dropped without an answer.
    Dropped { reason: &'static str, peer: SocketAddr },
    /// A destination did not take a request.
    Failed { failure: Failure, hop: String, call: Option<String> },
    /// A large request takes UDP after all.
    UdpFallback { peer: SocketAddr },
    /// Every regular target has failed.
    LastResort { call: Option<String> },
    /// An abandoned INVITE was accepted too late, and we hung up.
    LateAnswer,
    /// A new request has its final response.
    Concluded(Outcome),
}

/// Why we rejected a request.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Refusal {
    NotAdmitted,
    NotEmergency,
    MethodNotAllowed,
    UnknownDialog,
    UnknownTransaction,
    UriScheme,
    TooManyHops,
    Loop,
    ProxyRequire,
    Overload,
    ShuttingDown,
}

impl Refusal {
    /// The label for metrics, the status and the reason phrase.
    pub(crate) fn details(self) -> (&'static str, u16, &'static str) {
        match self {
            Self::NotAdmitted => ("not_admitted", 403, "Peer Not Admitted"),
            Self::NotEmergency => ("not_emergency", 404, "Not An Emergency Service"),
            Self::MethodNotAllowed => ("method", 405, "Method Not Allowed"),
            Self::UnknownDialog => ("unknown_dialog", 403, "Not A Route Of Ours"),
            Self::UnknownTransaction => ("unknown_transaction", 481, "Call/Transaction Does Not Exist"),
            Self::UriScheme => ("uri_scheme", 416, "Unsupported URI Scheme"),
            Self::TooManyHops => ("too_many_hops", 483, "Too Many Hops"),
            Self::Loop => ("loop", 482, "Loop Detected"),
            Self::ProxyRequire => ("proxy_require", 420, "Bad Extension"),
            Self::Overload => ("overload", 503, "Overloaded"),
            Self::ShuttingDown => ("shutting_down", 503, "Shutting Down"),
        }
    }
}

/// How an attempt failed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Failure {
    /// The next hop has no address that we can reach.
    NoAddress,
    Transport,
    Silence,
    TimerC,
    Status(u16),
}

impl Failure {
    pub(crate) fn label(self) -> &'static str {
        match self {
            Self::NoAddress => "no_address",
            Self::Transport => "transport",
            Self::Silence => "silence",
            Self::TimerC => "timer_c",
            Self::Status(_) => "status",
        }
    }

    /// The response that the failure counts as (RFC 3261 §16.8, §16.9).
    pub(super) fn status(self) -> u16 {
        match self {
            Self::NoAddress | Self::Transport => 503,
            Self::Silence | Self::TimerC => 408,
            Self::Status(status) => status,
        }
    }
}

/// How a new request ended.
#[derive(Debug)]
pub struct Outcome {
    pub(crate) reference: String,
    pub(crate) method: Method,
    pub(crate) status: u16,
    /// The target that accepted, or else the last one tried.
    pub(crate) target: Option<Target>,
    pub(crate) attempts: usize,
    pub(crate) elapsed: Duration,
}
