//! One replica's copy of all tables. It has no sockets, and is told the time.

mod shelf;

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use bytes::Bytes;
use ng112_rpc::replica::{MAX_MESSAGE_BYTES, TableRecord};

pub(crate) use self::shelf::Shelf;
use self::shelf::{Record, Version};
use crate::{Entry, Rank};

/// Lifetimes travel as 32 bits of milliseconds.
const MAX_LIFETIME: Duration = Duration::from_millis(u32::MAX as u64);
/// What one page looks at, so that the lock is never held for long.
const PAGE_RECORDS: usize = 512;
const PAGE_BYTES: usize = MAX_MESSAGE_BYTES / 2;

/// The place of a table among the shelves.
pub(crate) type TableId = usize;

/// A change that this replica makes. With no lifetime it is a removal.
pub(crate) struct Write<'a> {
    pub(crate) key: &'a [u8],
    pub(crate) member: &'a [u8],
    pub(crate) value: Bytes,
    pub(crate) lifetime: Duration,
    pub(crate) rank: Rank,
}

/// Some records in the order in which they changed here.
pub(crate) struct Page {
    pub(crate) records: Vec<TableRecord>,
    /// The last change that was looked at.
    pub(crate) end: u64,
    pub(crate) is_last: bool,
}

pub(crate) struct Store {
    id: u64,
    shelves: Vec<Shelf>,
    /// The number of the latest change. A link only remembers how far it got, so no queue can overflow.
    changes: u64,
    /// The latest time in any version, which keeps a write after those that it has seen when clocks disagree.
    clock: u64,
}

impl Store {
    pub(crate) fn new(id: u64) -> Self {
        Self { id, shelves: Vec::new(), changes: 0, clock: 0 }
    }

    pub(crate) fn open(&mut self, name: &'static str, capacity: usize) -> TableId {
        self.find(name).unwrap_or_else(|| {
            self.shelves.push(Shelf::new(name, capacity));
            self.shelves.len() - 1
        })
    }

    pub(crate) fn shelves(&self) -> &[Shelf] {
        &self.shelves
    }

    pub(crate) fn get(&self, now: Instant, table: TableId, key: &[u8]) -> Vec<Entry> {
        let live = self.shelves[table].records(key).iter().filter(|record| record.expires > now);
        live.map(|Record { member, value, expires, rank, .. }| Entry {
            member: member.clone(),
            value: value.clone(),
            expires_in: *expires - now,
            rank: *rank,
        })
        .collect()
    }

    /// `wall_clock` is in microseconds since 1970.
    pub(crate) fn write(&mut self, now: Instant, wall_clock: u64, table: TableId, write: Write<'_>) -> bool {
        self.clock = wall_clock.max(self.clock.saturating_add(1));
        self.changes += 1;
        let expires = now + write.lifetime.min(MAX_LIFETIME);
        let record = Record {
            member: Bytes::copy_from_slice(write.member),
            value: write.value,
            version: Version { written_at: self.clock, writer: self.id },
            expires,
            forget: expires,
            rank: write.rank,
            change: self.changes,
            told_by: self.id,
        };
        self.shelves[table].insert(now, write.key, record)
    }

    /// Takes what another replica sent. A table that is unknown here belongs to another version of ng112.
    pub(crate) fn merge(&mut self, now: Instant, sender: u64, records: Vec<TableRecord>) {
        for sent in records {
            let Some(table) = self.find(&sent.table) else { continue };
            self.clock = self.clock.max(sent.written_at);
            self.changes += 1;
            let after = |milliseconds: u32| now + Duration::from_millis(milliseconds.into());
            let record = Record {
                member: sent.member.into(),
                value: sent.value.into(),
                version: Version { written_at: sent.written_at, writer: sent.writer },
                expires: after(sent.expires_in_ms),
                forget: after(sent.forget_in_ms.max(sent.expires_in_ms)),
                rank: if sent.expendable { Rank::Low } else { Rank::Normal },
                change: self.changes,
                told_by: sender,
            };
            self.shelves[table].insert(now, &sent.key, record);
        }
    }

    /// What has changed after `start`, except what `receiver` wrote or told us. What we heard from one replica is
    /// passed on to the others, since its writer may have died before it reached them.
    pub(crate) fn page(&self, now: Instant, start: u64, receiver: u64) -> Page {
        let changed = self.shelves.iter().flat_map(|shelf| {
            let records = shelf.changed_after(start).take(PAGE_RECORDS + 1);
            records.map(move |(key, record)| (record.change, (shelf.name, key, record)))
        });
        let (mut page, mut bytes) = (Page { records: Vec::new(), end: start, is_last: false }, 0);
        for (count, (change, (table, key, record))) in BTreeMap::from_iter(changed).into_iter().enumerate() {
            if count == PAGE_RECORDS || bytes > PAGE_BYTES {
                return page;
            }
            if ![record.told_by, record.version.writer].contains(&receiver) {
                bytes += key.len() + record.member.len() + record.value.len();
                page.records.push(export(now, table, key, record));
            }
            page.end = change;
        }
        Page { is_last: true, ..page }
    }

    /// The records of one key, removed ones included.
    pub(crate) fn records(&self, now: Instant, table: &str, key: &[u8]) -> Vec<TableRecord> {
        let records = self.find(table).map_or(&[][..], |id| self.shelves[id].records(key));
        records.iter().map(|record| export(now, table, key, record)).collect()
    }

    /// Frees some of what has expired, and tells whether there is more.
    pub(crate) fn sweep(&mut self, now: Instant) -> bool {
        self.shelves.iter_mut().any(|shelf| (0..PAGE_RECORDS).all(|_| shelf.sweep_one(now)))
    }

    fn find(&self, name: &str) -> Option<TableId> {
        self.shelves.iter().position(|shelf| shelf.name == name)
    }
}

fn export(now: Instant, table: &str, key: &[u8], record: &Record) -> TableRecord {
    let left = |end: Instant| u32::try_from(end.saturating_duration_since(now).as_millis()).unwrap_or(u32::MAX);
    TableRecord {
        table: table.to_owned(),
        key: key.to_vec(),
        member: record.member.to_vec(),
        value: record.value.to_vec(),
        written_at: record.version.written_at,
        writer: record.version.writer,
        expires_in_ms: left(record.expires),
        forget_in_ms: left(record.forget),
        expendable: record.rank == Rank::Low,
    }
}
