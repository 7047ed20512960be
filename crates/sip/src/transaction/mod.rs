//! The four transaction state machines of RFC 3261 §17, with the Accepted states of RFC 6026.
//!
//! They are told the time. Input goes to `handle_*`; after each input the owner draws from `poll_transmit`, and asks
//! `poll_timeout` when to call `handle_timeout` next.

mod client;
mod key;
mod server;
#[cfg(test)]
mod tests;

use std::time::{Duration, Instant};

pub use client::{ClientState, ClientTransaction};
pub use key::{MAGIC_COOKIE, ServerKey};
pub use server::{ServerState, ServerTransaction};

/// The base values from which all transaction timers derive (RFC 3261 §17.1.1.1).
#[derive(Clone, Copy, Debug)]
pub struct Timers {
    /// The estimated round-trip time.
    pub t1: Duration,
    /// The longest interval between retransmissions, except those of an INVITE.
    pub t2: Duration,
    /// How long a message can stay in the network.
    pub t4: Duration,
}

impl Timers {
    /// 64·T1: Timers B, F, H, J, L and M.
    pub fn timeout(&self) -> Duration {
        self.t1 * 64
    }
}

impl Default for Timers {
    fn default() -> Self {
        Self { t1: Duration::from_millis(500), t2: Duration::from_secs(4), t4: Duration::from_secs(5) }
    }
}

/// The two timers that a transaction can have running: A, E or G, and the one that ends its state.
#[derive(Clone, Copy, Debug, Default)]
struct Schedule {
    /// When to retransmit, and the interval that led there.
    retransmit: Option<(Instant, Duration)>,
    end: Option<Instant>,
}

impl Schedule {
    fn retransmitting(now: Instant, timers: &Timers, reliable: bool) -> Self {
        Self { retransmit: (!reliable).then(|| (now + timers.t1, timers.t1)), end: Some(now + timers.timeout()) }
    }

    fn until(end: Instant) -> Self {
        Self { retransmit: None, end: Some(end) }
    }

    fn next(&self) -> Option<Instant> {
        self.retransmit.map(|(at, _)| at).into_iter().chain(self.end).min()
    }

    fn has_ended(&self, now: Instant) -> bool {
        self.end.is_some_and(|end| end <= now)
    }

    /// Whether a retransmission is due. If so, the next one is set from the last interval.
    fn take_retransmission(&mut self, now: Instant, next_interval: impl FnOnce(Duration) -> Duration) -> bool {
        let Some((_, interval)) = self.retransmit.filter(|(at, _)| *at <= now) else { return false };
        let interval = next_interval(interval);
        self.retransmit = Some((now + interval, interval));
        true
    }
}
