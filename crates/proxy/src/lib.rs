//! A transaction-stateful SIP proxy, its transports and next-hop discovery.
//!
//! The [`Engine`] is RFC 3261 §16 without sockets or a clock. [`serve`] runs one engine for each core over the
//! [`Network`], and asks a [`Router`] where new requests go.

mod config;
mod engine;
mod flow;
mod held_flow;
mod hop;
mod listener;
mod locate;
mod metrics;
mod neighbour;
mod network;
mod plan;
mod registrar;
mod router;
mod server;
mod state;
mod target;
mod token;

pub use config::{Config, Failover, IpNetwork, Peer, Peers};
pub use engine::{ContextId, Engine, Event, Input, Output};
pub use flow::{ConnectionId, Destination, Flow, Transport};
pub use held_flow::HeldFlow;
pub use hop::{NextHop, UnusableUri};
pub use listener::{ListenerConfig, Listeners};
pub use locate::Locator;
pub use network::{Arrival, Limits, Network, PublicLimits, Receipts, Ticket, Transmit, Undelivered};
pub use plan::{Fallback, Observer, Original, Plan, Purpose, Watch};
pub use registrar::Registrar;
pub use router::{Answer, Decision, Router, Routing, Source};
pub use server::serve;
pub use state::State;
pub use target::Target;
