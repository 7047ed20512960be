//! A table, as its users see it.

use std::sync::Arc;
use std::time::{Duration, Instant};

use bytes::Bytes;
use ng112_rpc::replica::TableKey;

use crate::exchange::since_1970;
use crate::link;
use crate::replicas::Shared;
use crate::store::{TableId, Write};

/// Bytes with an expiry, by key and member. Only [`Self::fetch`] waits for anything.
#[derive(Clone)]
pub struct Table {
    pub(crate) shared: Arc<Shared>,
    pub(crate) id: TableId,
    pub(crate) name: &'static str,
}

/// One member of a key.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Entry {
    /// What tells it from the key's other members.
    pub member: Bytes,
    /// What was put there.
    pub value: Bytes,
    /// How much longer it is in force.
    pub expires_in: Duration,
    /// The rank with which it was put.
    pub rank: Rank,
}

/// Which entries a full table gives up: those of the lowest rank, and among them the next to expire. That may be the
/// one that is being put.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Rank {
    /// For what anyone can make us hold.
    Low,
    /// For all else.
    Normal,
}

impl Table {
    /// The longest key, and the longest member.
    pub const MAX_KEY_BYTES: usize = 512;
    /// The longest value.
    pub const MAX_VALUE_BYTES: usize = 8192;
    /// The most members of one key. The one that was written longest ago gives way to another.
    pub const MAX_MEMBERS: usize = 16;

    /// Sets a member's value. False if it is too long, or there is no room for it.
    pub fn put(&self, key: &[u8], member: &[u8], value: impl Into<Bytes>, lifetime: Duration) -> bool {
        self.put_as(Rank::Normal, key, member, value, lifetime)
    }

    /// As [`Self::put`].
    pub fn put_as(&self, rank: Rank, key: &[u8], member: &[u8], value: impl Into<Bytes>, lifetime: Duration) -> bool {
        let write = Write { key, member, value: value.into(), lifetime, rank };
        let wall_clock = u64::try_from(since_1970().as_micros()).unwrap_or(u64::MAX);
        let is_taken = self.shared.store().write(Instant::now(), wall_clock, self.id, write);
        self.shared.changed.send_replace(());
        is_taken
    }

    /// Removes a member that this replica knows of.
    pub fn remove(&self, key: &[u8], member: &[u8]) {
        self.put(key, member, Bytes::new(), Duration::ZERO);
    }

    /// The members of a key as this replica knows them, the latest write first.
    pub fn get(&self, key: &[u8]) -> Vec<Entry> {
        self.shared.store().get(Instant::now(), self.id, key)
    }

    /// As [`Self::get`], after asking the other replicas for what may still be on its way. It waits no longer than
    /// `lookup_deadline_ms`, and not at all for a replica that has let a deadline pass and not answered since.
    pub async fn fetch(&self, key: &[u8]) -> Vec<Entry> {
        if self.is_shared() {
            link::ask_all(&self.shared, TableKey { table: self.name.to_owned(), key: key.to_vec() }).await;
        }
        self.get(key)
    }

    /// Whether another replica may know more.
    pub fn is_shared(&self) -> bool {
        self.shared.config.is_shared()
    }

    /// The members of all keys. Those that expired within the last second may still count.
    pub fn len(&self) -> usize {
        self.shared.store().shelves()[self.id].len()
    }

    /// Whether [`Self::len`] is 0.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }
}
