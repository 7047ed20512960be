//! The records of one table, and which of them goes when it is full.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::time::Instant;

use bytes::Bytes;

use crate::{Rank, Table};

/// Orders the writes to one place in the same way at every replica.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Version {
    pub(super) written_at: u64,
    pub(super) writer: u64,
}

pub(super) struct Record {
    pub(super) member: Bytes,
    pub(super) value: Bytes,
    pub(super) version: Version,
    pub(super) expires: Instant,
    /// When every earlier version has expired too. Until then a replica that was cut off may still bring one.
    pub(super) forget: Instant,
    pub(super) rank: Rank,
    /// The number of the change that brought it here.
    pub(super) change: u64,
    pub(super) told_by: u64,
}

/// In the order in which records give way.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Standing {
    Ended,
    InForce(Rank),
}

const STANDINGS: [Standing; 3] = [Standing::Ended, Standing::InForce(Rank::Low), Standing::InForce(Rank::Normal)];

pub(crate) struct Shelf {
    pub(crate) name: &'static str,
    capacity: usize,
    /// The newest version comes first.
    by_key: HashMap<Bytes, Vec<Record>>,
    by_change: BTreeMap<u64, Bytes>,
    /// For each standing, the change of each record by the time at which it loses that standing.
    by_end: BTreeMap<Standing, BTreeSet<(Instant, u64)>>,
    /// Entries in force that were lost for lack of room.
    pub(crate) dropped: u64,
}

impl Shelf {
    pub(super) fn new(name: &'static str, capacity: usize) -> Self {
        Self { name, capacity, by_key: HashMap::new(), by_change: BTreeMap::new(), by_end: BTreeMap::new(), dropped: 0 }
    }

    /// The entries in force at the latest sweep.
    pub(crate) fn len(&self) -> usize {
        self.by_change.len() - self.by_end.get(&Standing::Ended).map_or(0, BTreeSet::len)
    }

    pub(super) fn records(&self, key: &[u8]) -> &[Record] {
        self.by_key.get(key).map_or(&[], Vec::as_slice)
    }

    pub(super) fn changed_after(&self, change: u64) -> impl Iterator<Item = (&Bytes, &Record)> {
        self.by_change
            .range(change.saturating_add(1)..)
            .filter_map(|(change, key)| Some((key, self.records(key).iter().find(|record| record.change == *change)?)))
    }

    /// False if there is a later version, or no room.
    pub(super) fn insert(&mut self, now: Instant, key: &[u8], mut record: Record) -> bool {
        if key.len().max(record.member.len()) > Table::MAX_KEY_BYTES || record.value.len() > Table::MAX_VALUE_BYTES {
            self.dropped += 1;
            return false;
        }
        if let Some(known) = self.records(key).iter().find(|known| known.member == record.member) {
            if known.version >= record.version {
                return false;
            }
            record.forget = record.forget.max(known.forget);
            self.take(known.change);
        } else if !self.make_room(now, key, &record) {
            self.dropped += u64::from(record.expires > now);
            return false;
        }
        self.place(now, Bytes::copy_from_slice(key), record);
        true
    }

    /// Ends or forgets one record whose time has come, if there is one.
    pub(super) fn sweep_one(&mut self, now: Instant) -> bool {
        let due = STANDINGS.into_iter().filter_map(|standing| self.first(standing)).find(|(end, _)| *end <= now);
        let Some((key, record)) = due.and_then(|(_, change)| self.take(change)) else { return false };
        self.place(now, key, record);
        true
    }

    /// A newcomer that would be the next to go displaces nothing. Else full replicas would pass it round and round.
    fn make_room(&mut self, now: Instant, key: &[u8], newcomer: &Record) -> bool {
        let members = self.records(key);
        let victim = if members.len() >= Table::MAX_MEMBERS {
            let strength = |record: &Record| (standing(now, record), record.version);
            let weakest = members.iter().min_by_key(|record| strength(record));
            weakest.filter(|record| strength(record) < strength(newcomer)).map(|record| record.change)
        } else if self.by_change.len() >= self.capacity {
            let soonest = |standing| {
                let (end, change) = self.first(standing)?;
                Some(((if end <= now { Standing::Ended } else { standing }, end), change))
            };
            let weakest = STANDINGS.into_iter().filter_map(soonest).min();
            weakest
                .filter(|(strength, _)| *strength < (standing(now, newcomer), newcomer.expires))
                .map(|(_, change)| change)
        } else {
            return true;
        };
        let Some((_, victim)) = victim.and_then(|change| self.take(change)) else { return false };
        self.dropped += u64::from(victim.expires > now);
        true
    }

    fn first(&self, standing: Standing) -> Option<(Instant, u64)> {
        self.by_end.get(&standing)?.first().copied()
    }

    fn place(&mut self, now: Instant, key: Bytes, mut record: Record) {
        if record.forget <= now {
            return;
        }
        let standing = standing(now, &record);
        let end = if standing == Standing::Ended { record.forget } else { record.expires };
        if standing == Standing::Ended {
            record.value = Bytes::new();
        }
        self.by_end.entry(standing).or_default().insert((end, record.change));
        self.by_change.insert(record.change, key.clone());
        let members = self.by_key.entry(key).or_default();
        members.reserve_exact(1);
        members.insert(members.partition_point(|known| known.version > record.version), record);
    }

    fn take(&mut self, change: u64) -> Option<(Bytes, Record)> {
        let key = self.by_change.remove(&change)?;
        let members = self.by_key.get_mut(&key)?;
        let record = members.remove(members.iter().position(|record| record.change == change)?);
        if members.is_empty() {
            self.by_key.remove(&key);
        }
        for (standing, end) in [(Standing::InForce(record.rank), record.expires), (Standing::Ended, record.forget)] {
            self.by_end.entry(standing).or_default().remove(&(end, change));
        }
        Some((key, record))
    }
}

fn standing(now: Instant, record: &Record) -> Standing {
    if record.expires > now { Standing::InForce(record.rank) } else { Standing::Ended }
}
