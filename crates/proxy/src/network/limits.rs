//! Bounds on what peers can make us hold.

use std::time::Duration;

/// The bounds of one element.
#[derive(Clone, Copy, Debug)]
pub struct Limits {
    /// The size of a message on a connection. A datagram is bounded by UDP.
    pub max_message_bytes: usize,
    /// The connections that admitted peers have opened to one listener.
    pub max_connections: usize,
    /// The bounds for everyone else.
    pub public: PublicLimits,
}

impl Default for Limits {
    fn default() -> Self {
        // A chat message may carry a photograph.
        Self { max_message_bytes: 4 << 20, max_connections: 20_000, public: PublicLimits::default() }
    }
}

/// The bounds on strangers, over all public listeners. Nothing that they use is taken from admitted peers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PublicLimits {
    /// Their connections.
    pub max_connections: usize,
    /// Those from one IPv4 address or one IPv6 /64.
    pub max_connections_per_address: usize,
    /// The size of one of their messages on a connection.
    pub max_message_bytes: usize,
    /// The bytes of unfinished and unsent messages, beyond the small share that each connection has to itself.
    pub max_buffered_bytes: usize,
    /// The time from connecting to the first message or keep-alive.
    pub first_message: Duration,
    /// The time between two of them, unless a call, a chat or a registration is in progress.
    pub idle: Duration,
}

impl Default for PublicLimits {
    fn default() -> Self {
        Self {
            max_connections: 10_000,
            // Carrier-grade NAT puts as many subscribers behind one address as it has blocks of 64 ports.
            max_connections_per_address: 1024,
            max_message_bytes: 4 << 20,
            max_buffered_bytes: 256 << 20,
            first_message: Duration::from_secs(60),
            // RFC 5626 §4.4.1 lets a client on a battery wait 840 s between keep-alives.
            idle: Duration::from_secs(900),
        }
    }
}
