//! A set of mappings, and its form in the store.

use std::collections::BTreeMap;
use std::sync::Arc;

use ng112_store::{MappingChange, StoredMapping};

use crate::{Claim, Key, Record, RecordError};

/// One record for each key. Clones share the records.
#[derive(Clone, Debug, Default)]
pub struct Ledger {
    records: BTreeMap<Key, Arc<Record>>,
    bytes: usize,
}

impl Ledger {
    /// The record with this key.
    pub fn get(&self, key: &Key) -> Option<&Arc<Record>> {
        self.records.get(key)
    }

    /// Adds a record, in place of any with its key.
    pub fn insert(&mut self, record: Arc<Record>) {
        self.remove(record.key());
        self.bytes += record.bytes();
        self.records.insert(record.key().clone(), record);
    }

    /// Forgets a key, and leaves no tombstone.
    pub fn remove(&mut self, key: &Key) {
        self.bytes -= self.records.remove(key).map_or(0, |record| record.bytes());
    }

    /// The records, in the order of their keys.
    pub fn records(&self) -> impl Iterator<Item = &Arc<Record>> {
        self.records.values()
    }

    /// The records of one source, whose name is in lower case.
    pub fn of_source<'a>(&'a self, source: &'a str) -> impl Iterator<Item = &'a Arc<Record>> {
        let first = Key { source: source.to_owned(), source_id: String::new() };
        self.records.range(first..).take_while(move |(key, _)| key.source == source).map(|(_, record)| record)
    }

    /// What the records cover.
    pub fn claims(&self) -> impl Iterator<Item = &Claim> {
        self.records().filter_map(|record| record.claim())
    }

    /// The length of the records' XML.
    pub fn bytes(&self) -> usize {
        self.bytes
    }

    /// Reads rows, and names those that are damaged. Records of `self` that a row repeats are not read again.
    pub fn reread(&self, rows: Vec<StoredMapping>) -> (Self, Vec<(Key, RecordError)>) {
        let (mut ledger, mut damaged) = (Self::default(), Vec::new());
        for row in rows {
            let key = key_of(&row);
            let known = self.get(&key).filter(|record| is_stored_as(record, &row)).cloned();
            match known.map_or_else(|| Record::read(&row.document).map(Arc::new), Ok) {
                Ok(record) => ledger.insert(record),
                Err(error) => damaged.push((key, error)),
            }
        }
        (ledger, damaged)
    }

    /// The write that turns a stored `earlier`, from which this one was derived, into this one.
    pub fn changes_since(&self, earlier: &Self) -> Vec<MappingChange> {
        let is_kept = |record: &Arc<Record>| earlier.get(record.key()).is_some_and(|old| Arc::ptr_eq(old, record));
        self.changes(earlier.records.keys(), is_kept)
    }

    /// The write that turns `rows` into this ledger.
    pub(crate) fn changes_to(&self, rows: &[StoredMapping]) -> Vec<MappingChange> {
        let rows: BTreeMap<_, _> = rows.iter().map(|row| (key_of(row), row)).collect();
        self.changes(rows.keys(), |record| rows.get(record.key()).is_some_and(|row| is_stored_as(record, row)))
    }

    fn changes<'a>(
        &self,
        stored: impl Iterator<Item = &'a Key>,
        is_kept: impl Fn(&Arc<Record>) -> bool,
    ) -> Vec<MappingChange> {
        let put = |record: &Arc<Record>| {
            let Key { source, source_id } = record.key().clone();
            let document = String::from_utf8_lossy(record.document()).into_owned();
            MappingChange::Put(StoredMapping { source, source_id, document })
        };
        let gone = stored.filter(|key| self.get(key).is_none()).cloned();
        let gone = gone.map(|Key { source, source_id }| MappingChange::Remove { source, source_id });
        self.records().filter(|record| !is_kept(record)).map(put).chain(gone).collect()
    }
}

impl FromIterator<Arc<Record>> for Ledger {
    fn from_iter<I: IntoIterator<Item = Arc<Record>>>(records: I) -> Self {
        let mut ledger = Self::default();
        records.into_iter().for_each(|record| ledger.insert(record));
        ledger
    }
}

fn key_of(row: &StoredMapping) -> Key {
    Key { source: row.source.clone(), source_id: row.source_id.clone() }
}

fn is_stored_as(record: &Record, row: &StoredMapping) -> bool {
    record.document() == row.document.as_bytes()
}
