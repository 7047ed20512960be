//! The pins that replicas share, and the claims that let only one message at a time look for a chat's PSAP.

use std::time::Duration;

use ng112_replicas::{Rank, Replicas, Table};
use tokio::task::JoinHandle;
use tokio::time::{Instant, sleep};

use super::pin::Pin;
use super::{Config, Keeping};
use crate::party::Key;

/// A claim is renewed while its message is under way. So this is all that the death of its replica costs.
const CLAIM_LIFETIME: Duration = Duration::from_secs(2);
/// The value of a claim that is older than its latest write.
const RENEWED: &[u8] = b"renewed";
const POLL_INTERVAL: Duration = Duration::from_millis(10);

pub(crate) struct Pins {
    config: Config,
    /// Each pin is a member of its own, so that renewing an old one cannot undo a move that is still on its way here.
    pins: Table,
    claims: Table,
}

/// What a message that found no pin, or one that failed, is to do.
pub(super) enum Turn {
    /// Another message has found the chat a place.
    Follow(Pin),
    /// Route as new. Others wait until the claim is dropped.
    Lead(Claim),
}

pub(super) struct Claim {
    claims: Table,
    chat: Key,
    member: [u8; 8],
    renewal: JoinHandle<()>,
}

impl Pins {
    pub(crate) fn new(config: Config, replicas: &Replicas) -> Self {
        let [pins, claims] = ["chats", "chat_claims"].map(|name| replicas.table(name, config.max_chats));
        Self { config, pins, claims }
    }

    pub(super) fn get(&self, chat: Key) -> Option<Pin> {
        self.pins.get(&chat.0).iter().max_by_key(|entry| &entry.member).and_then(|entry| Pin::from_bytes(&entry.value))
    }

    pub(super) async fn fetch(&self, chat: Key) -> Option<Pin> {
        self.pins.fetch(&chat.0).await;
        self.get(chat)
    }

    /// Stores or renews a pin, unless the chat has a later one.
    pub(super) fn keep(&self, chat: Key, pin: &Pin, keeping: Keeping) {
        let (member, known) = (pin.since.to_be_bytes(), self.pins.get(&chat.0));
        if known.iter().all(|entry| entry.member[..] <= member[..]) {
            let rank = known.iter().map(|entry| entry.rank).fold(keeping.rank, Rank::max);
            self.config.keep(&self.pins, &chat.0, &member, &pin.to_bytes(), Keeping { rank, ..keeping });
            known.iter().filter(|old| old.member != member[..]).for_each(|old| self.pins.remove(&chat.0, &old.member));
        }
    }

    /// Waits for the messages of the chat that are being routed as new, here or at another replica, but not past
    /// `deadline`. A pin counts only if it is later than the one that has `failed`.
    pub(super) async fn turn(&self, chat: Key, failed: Option<&Pin>, rank: Rank, deadline: Instant) -> Turn {
        let found = || self.get(chat).filter(|pin| failed.is_none_or(|failed| pin.since > failed.since));
        loop {
            self.settled(chat, deadline).await;
            if let Some(pin) = found() {
                return Turn::Follow(pin);
            }
            // Claiming before asking makes sure that of two replicas at least one sees the other.
            let claim = Claim::new(&self.claims, chat, rank);
            let claims = self.claims.fetch(&chat.0).await;
            let first = claims.iter().find(|other| other.value == RENEWED).or(claims.last());
            if first.is_none_or(|first| first.member == claim.member[..]) || Instant::now() >= deadline {
                // A pin is put before its claim is dropped, so asking in this order misses none.
                self.pins.fetch(&chat.0).await;
                return found().map_or(Turn::Lead(claim), Turn::Follow);
            }
        }
    }

    /// Completes when no message of the chat is being routed as new, or at `deadline`.
    pub(super) async fn settled(&self, chat: Key, deadline: Instant) {
        while !self.claims.get(&chat.0).is_empty() && Instant::now() < deadline {
            sleep(POLL_INTERVAL).await;
        }
    }
}

impl Claim {
    fn new(claims: &Table, chat: Key, rank: Rank) -> Self {
        let (table, member) = (claims.clone(), rand::random::<[u8; 8]>());
        table.put_as(rank, &chat.0, &member, Vec::new(), CLAIM_LIFETIME);
        let renewal = tokio::spawn(async move {
            loop {
                sleep(CLAIM_LIFETIME / 4).await;
                table.put_as(rank, &chat.0, &member, RENEWED, CLAIM_LIFETIME);
            }
        });
        Self { claims: claims.clone(), chat, member, renewal }
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        self.renewal.abort();
        self.claims.remove(&self.chat.0, &self.member);
    }
}
