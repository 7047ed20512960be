//! Keeps the messages of a chat with the PSAP that accepted the first.
//!
//! A [`Pin`] says where a chat is. The replicas share it by the chat's identifier, and the caller gets it as a token in
//! Reply-To. Where the two differ, the later one holds.

mod callers;
mod course;
mod delivery;
mod line;
mod locations;
mod message;
mod pin;
mod pins;
mod reply_to;
pub(crate) mod token;

use std::time::Duration;

use ng112_replicas::{Entry, Rank, Table};
use ng112_runtime::{ConfigError, ConfigFile, Milliseconds, Spanned};
use serde::Deserialize;

pub(crate) use self::callers::{Callers, Origin};
pub(crate) use self::locations::Locations;
pub(crate) use self::pins::Pins;
pub(crate) use self::token::Tokens;

/// `[chat]`.
#[derive(Clone, Copy)]
pub(crate) struct Config {
    /// Apps in the background send no heartbeats, so this is far longer than their interval.
    idle: Duration,
    /// For last words that cross a stop, and for the new start after a redirect.
    linger: Duration,
    max_chats: usize,
    add_location: bool,
}

#[derive(Deserialize)]
struct Document {
    #[serde(default)]
    chat: Keys,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Keys {
    idle_ms: Option<Spanned<Milliseconds>>,
    linger_ms: Option<Milliseconds>,
    max_chats: Option<Spanned<usize>>,
    add_location: bool,
}

impl Config {
    /// Reads `[chat]`, and gives the file without it.
    pub(crate) fn read(file: &ConfigFile) -> Result<(Self, ConfigFile), ConfigError> {
        let (Document { chat }, rest) = file.take(&["chat"])?;
        let idle = match chat.idle_ms {
            Some(idle) if idle.get_ref().0.is_zero() => return Err(file.error_at(idle.span(), "must be above 0")),
            idle => idle.map_or(Duration::from_secs(3600), |idle| idle.get_ref().0),
        };
        let max_chats = match chat.max_chats {
            Some(most) if *most.get_ref() == 0 => return Err(file.error_at(most.span(), "must be at least 1")),
            most => most.map_or(50_000, Spanned::into_inner),
        };
        let linger = chat.linger_ms.map_or(Duration::from_secs(300), |linger| linger.0);
        Ok((Self { idle, linger: linger.min(idle), max_chats, add_location: chat.add_location }, rest))
    }

    pub(crate) fn warning(&self) -> Option<String> {
        let text = "warning: `idle_ms` is under a minute, so a chat is forgotten after a few lost heartbeats";
        (self.idle < Duration::from_secs(60)).then(|| text.to_owned())
    }

    /// Renews an entry of a chat in which only the PSAP writes.
    fn renew(&self, table: &Table, key: &[u8], member: &[u8], is_over: bool) {
        if let Some(entry) = table.get(key).iter().find(|entry| entry.member == member) {
            self.keep(table, key, member, &entry.value, Keeping { rank: Rank::Low, is_over });
        }
    }

    /// Puts a value for the life of its chat. One that is there already is renewed only now and then, so that
    /// heartbeats cause next to no traffic between the replicas.
    fn keep(&self, table: &Table, key: &[u8], member: &[u8], value: &[u8], keeping: Keeping) {
        let known = table.get(key).into_iter().find(|entry| entry.member == member);
        let rank = known.as_ref().map_or(keeping.rank, |entry| entry.rank.max(keeping.rank));
        let is_fresh = |entry: Entry| entry.value == value && entry.rank == rank && entry.expires_in >= self.idle;
        if keeping.is_over {
            table.put_as(rank, key, member, value.to_vec(), self.linger);
        } else if !known.is_some_and(is_fresh) {
            table.put_as(rank, key, member, value.to_vec(), self.idle + self.idle / 8);
        }
    }
}

/// How a message wants its chat's entries kept.
#[derive(Clone, Copy)]
pub(crate) struct Keeping {
    /// Never lowers that of an entry.
    pub(crate) rank: Rank,
    pub(crate) is_over: bool,
}
