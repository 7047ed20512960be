//! Slows down the guessing of passwords. Failures count against their sender and never against the account, which
//! would let anyone lock its owner out.

use std::hash::{BuildHasher, RandomState};
use std::net::SocketAddr;
use std::time::{Duration, Instant};

use quick_cache::unsync::Cache;

use crate::neighbour::subscriber;

const REMEMBERED_SENDERS: usize = 65_536;

/// So many failures at once, and then one for each `interval`.
#[derive(Clone, Copy)]
struct Allowance {
    burst: u32,
    interval: Duration,
}

const OF_A_PORT: Allowance = Allowance { burst: 5, interval: Duration::from_secs(60) };
/// Far more than a port's, since the owner may be behind the same NAT.
const OF_AN_ADDRESS: Allowance = Allowance { burst: 50, interval: Duration::from_secs(6) };
const OF_AN_ADDRESS_FOR_ALL_USERS: Allowance = Allowance { burst: 1000, interval: Duration::from_millis(200) };

pub(super) struct Throttle {
    /// When each sender's failures are all forgiven.
    forgiven_at: Cache<u64, Instant>,
    hasher: RandomState,
}

/// Who tries whose password.
#[derive(Clone, Copy)]
pub(super) struct Guess<'a> {
    pub(super) sender: SocketAddr,
    pub(super) account: &'a str,
    /// The sender's flow has proved the password before, so what others at its address do is not held against it.
    pub(super) is_registered: bool,
}

impl Throttle {
    pub(super) fn new() -> Self {
        Self { forgiven_at: Cache::new(REMEMBERED_SENDERS), hasher: RandomState::new() }
    }

    /// How long until the sender may try again, if it may not now.
    pub(super) fn wait(&self, now: Instant, guess: Guess<'_>) -> Option<Duration> {
        let wait = |(key, Allowance { burst, interval }): (u64, Allowance)| {
            self.forgiven_at.get(&key)?.saturating_duration_since(now).checked_sub(interval * (burst - 1))
        };
        let counted = if guess.is_registered { 1 } else { usize::MAX };
        self.counters(guess).into_iter().take(counted).filter_map(wait).max().filter(|wait| !wait.is_zero())
    }

    pub(super) fn note_failure(&mut self, now: Instant, guess: Guess<'_>) {
        for (key, allowance) in self.counters(guess) {
            let from = self.forgiven_at.get(&key).map_or(now, |at| now.max(*at));
            self.forgiven_at.insert(key, from + allowance.interval);
        }
    }

    fn counters(&self, Guess { sender, account, .. }: Guess<'_>) -> [(u64, Allowance); 3] {
        let address = subscriber(sender.ip());
        [
            (self.hasher.hash_one((0, sender, account)), OF_A_PORT),
            (self.hasher.hash_one((1, address, account)), OF_AN_ADDRESS),
            (self.hasher.hash_one((2, address)), OF_AN_ADDRESS_FOR_ALL_USERS),
        ]
    }
}
