//! The pins that replicas share, and the claims that let only one message at a time look for a chat's PSAP.

use std::time::Duration;

use ng112_replicas::{Rank, Replicas, Table};
use tokio::task::JoinHandle;
use tokio::time::{Instant, sleep, timeout_at};

use super::line::Lines;
use super::pin::Pin;
use super::{Config, Keeping};
use crate::party::Key;

/// A claim is renewed while its message is under way. So this is all that the death of its replica costs.
const CLAIM_LIFETIME: Duration = Duration::from_secs(2);
/// The value of a claim that is older than its latest write.
const RENEWED: &[u8] = b"renewed";
const POLL_INTERVAL: Duration = Duration::from_millis(10);
/// How long a message waits for a start that it has overtaken. Over UDP a lost one is repeated after 500 ms.
const OVERTAKEN: Duration = Duration::from_millis(600);

pub(crate) struct Pins {
    config: Config,
    /// Each pin is a member of its own, so that renewing an old one cannot undo a move that is still on its way here.
    pins: Table,
    claims: Table,
    lines: Lines,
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
        Self { config, pins, claims, lines: Lines::default() }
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

    /// Holds a message that is not the first behind the earlier ones that still wait, but not past `deadline`. One
    /// that has neither a location nor a token must not choose the PSAP while the start may be just behind it.
    pub(super) async fn line_up(&self, chat: Key, has_location: bool, has_token: bool, deadline: Instant) {
        let is_open = || !has_token && self.get(chat).is_none();
        let is_unclaimed = || self.claims.get(&chat.0).is_empty();
        if !self.lines.has(chat) && (!is_open() || (has_location && is_unclaimed())) {
            return;
        }
        let gives_up = Instant::now() + OVERTAKEN;
        let wait = async {
            while !has_location && is_open() && is_unclaimed() && Instant::now() < gives_up {
                sleep(POLL_INTERVAL).await;
            }
            self.settled(chat, deadline).await;
        };
        let _ = timeout_at(deadline, self.lines.stand(chat, wait)).await;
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

#[cfg(test)]
mod tests {
    use ng112_lost::ServiceUrn;

    use super::*;

    const CHAT: Key = Key([1; Key::LENGTH]);
    const HOUR: Duration = Duration::from_secs(3600);
    const GOING_ON: Keeping = Keeping { rank: Rank::Low, is_over: false };

    fn pins() -> Pins {
        Pins::new(Config { idle: HOUR, linger: HOUR / 4, max_chats: 10, add_location: false }, &Replicas::alone())
    }

    fn after(earlier: Option<&Pin>) -> Pin {
        Pin::after(earlier, ServiceUrn::sos(), Some("sip:desk@192.0.2.1;lr".to_owned()))
    }

    #[test]
    fn a_message_renews_a_pin_a_stop_shortens_it_and_neither_lowers_its_rank() {
        let (pins, pin) = (pins(), after(None));
        pins.keep(CHAT, &pin, Keeping { rank: Rank::Normal, is_over: true });
        assert!(pins.pins.get(&CHAT.0)[0].expires_in <= HOUR / 4);
        pins.keep(CHAT, &pin, GOING_ON);
        let renewed = pins.pins.get(&CHAT.0).remove(0);
        assert!(renewed.expires_in >= HOUR && renewed.rank == Rank::Normal);
    }

    #[test]
    fn a_replica_that_renews_an_old_pin_does_not_undo_a_move() {
        let (pins, old) = (pins(), after(None));
        let new = after(Some(&old));
        [&old, &new, &old].into_iter().for_each(|pin| pins.keep(CHAT, pin, GOING_ON));
        pins.pins.put(&CHAT.0, &old.since.to_be_bytes(), old.to_bytes(), HOUR);
        assert_eq!(pins.get(CHAT), Some(new));
    }

    #[tokio::test]
    async fn messages_wait_for_a_start_that_they_overtook_and_leave_in_their_order() {
        let (pins, never, left) = (pins(), Instant::now() + HOUR, std::cell::RefCell::new(Vec::new()));
        let message = async |number: u8, has_token| {
            pins.line_up(CHAT, false, has_token, never).await;
            left.borrow_mut().push((number, pins.get(CHAT).is_some()));
        };
        tokio::join!(biased; message(2, false), message(3, false), async {
            let Turn::Lead(claim) = pins.turn(CHAT, None, Rank::Low, never).await else { panic!("there is no pin") };
            sleep(POLL_INTERVAL * 5).await;
            pins.keep(CHAT, &after(None), GOING_ON);
            drop(claim);
            message(4, true).await;
        });
        assert_eq!(left.into_inner(), [(2, true), (3, true), (4, true)]);
        assert!(!pins.lines.has(CHAT));
    }

    #[tokio::test]
    async fn a_claim_holds_others_up_until_it_is_dropped_or_expires_or_their_time_is_up() {
        let (pins, never) = (pins(), Instant::now() + HOUR);
        pins.claims.put(&CHAT.0, b"of a dead replica", RENEWED, POLL_INTERVAL);
        let Turn::Lead(claim) = pins.turn(CHAT, None, Rank::Low, never).await else { panic!("there is no pin") };
        assert!(matches!(pins.turn(CHAT, None, Rank::Low, Instant::now()).await, Turn::Lead(_)));

        let pin = after(None);
        let (second, ()) = tokio::join!(biased; pins.turn(CHAT, None, Rank::Low, never), async {
            pins.keep(CHAT, &pin, GOING_ON);
            drop(claim);
        });
        assert!(matches!(second, Turn::Follow(found) if found == pin));
        assert!(matches!(pins.turn(CHAT, Some(&pin), Rank::Low, never).await, Turn::Lead(_)));
    }
}
