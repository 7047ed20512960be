//! What mappings from a peer do to the ledger (RFC 6739 §5.2).

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use ng112_gis::AlternativeNames;
use ng112_lost::sync::{Fingerprint, MAX_BYTES};
use ng112_lost::{Mapping, ServerName, Timestamp};
use ng112_sync::{Claim, Key, Ledger, Record, Version, cover_the_same, is_written_by};

use crate::ground;
use crate::offer::fingerprint;
use crate::refusal::Refusal;
use crate::trust::{Peer, Trust};

/// A mapping from the future could not be replaced until then.
const MAX_CLOCK_ERROR: Duration = Duration::from_secs(3600);
/// For each source.
const MAX_MAPPINGS: usize = 1000;
/// For each source. Every service gets an index of its own, with all of the coverage of its parents.
const MAX_SERVICES: usize = 32;
/// For each source; the oldest go first. There is room for deleting all of its mappings twice.
const MAX_TOMBSTONES: usize = 2 * MAX_MAPPINGS;
/// All mappings must fit one answer, beside the guide's layers.
const MAX_LEDGER_BYTES: usize = MAX_BYTES / 4 * 3;

/// What decides, besides the ledger.
pub(crate) struct Rules {
    pub(crate) name: ServerName,
    pub(crate) trust: Trust,
    pub(crate) layers: Vec<Claim>,
    pub(crate) names: AlternativeNames,
}

/// One peer's mappings on their way into a copy of the ledger. All of its methods block.
pub(crate) struct Admission<'a> {
    rules: &'a Rules,
    peer: &'a Peer,
    now: Timestamp,
    pub(crate) ledger: Ledger,
    /// The records that are new in the ledger.
    pub(crate) accepted: Vec<Arc<Record>>,
    /// Of a pulled answer, the mappings that are not.
    pub(crate) declined: Vec<(Fingerprint, Refusal)>,
}

/// A record, and the one with its key that was in force.
struct Change {
    new: Arc<Record>,
    old: Option<Arc<Record>>,
}

impl<'a> Admission<'a> {
    pub(crate) fn new(rules: &'a Rules, peer: &'a Peer, ledger: Ledger, now: Timestamp) -> Self {
        Self { rules, peer, now, ledger, accepted: Vec::new(), declined: Vec::new() }
    }

    /// Takes all or nothing. Ground is checked last, since one mapping may vacate what another takes.
    pub(crate) fn push(mut self, mappings: &[Mapping]) -> Result<Self, Refusal> {
        mappings.iter().try_for_each(|mapping| self.authorize(mapping))?;
        let is_unmatched = |mapping: &&Mapping| {
            let is_newer = |held: &Arc<Record>| held.claim().is_some() && held.version() > Version::of(mapping);
            mapping.is_deletion() && self.ledger.get(&Key::of(mapping)).is_none_or(is_newer)
        };
        let unmatched: Vec<_> = mappings.iter().filter(is_unmatched).take(MAX_MAPPINGS).cloned().collect();
        if !unmatched.is_empty() {
            return Err(Refusal::NotDeleted(unmatched));
        }
        let (deletions, others): (Vec<_>, Vec<_>) = mappings.iter().partition(|mapping| mapping.is_deletion());
        let mut changes = Vec::new();
        for mapping in deletions.into_iter().chain(others) {
            if let Some(change) = self.change(mapping)? {
                self.check_quota(&change.new)?;
                self.accept(&change.new);
                changes.push(change);
            }
        }
        changes.iter().try_for_each(|change| self.check_ground(change))?;
        Ok(self.pruned())
    }

    /// Takes each mapping on its own. A deletion needs no match, since its mapping may yet arrive by another way.
    pub(crate) fn pull(mut self, mappings: &[Mapping]) -> Self {
        let mut blocked = Vec::new();
        for mapping in mappings {
            match self.take(mapping) {
                Ok(()) => {}
                Err(Refusal::Ground(..) | Refusal::Quota(..)) => blocked.push(mapping),
                Err(refusal) => self.declined.push((fingerprint(mapping), refusal)),
            }
        }
        // A later mapping may have made room.
        for mapping in blocked {
            if let Err(refusal) = self.take(mapping) {
                self.declined.push((fingerprint(mapping), refusal));
            }
        }
        self.pruned()
    }

    fn take(&mut self, mapping: &Mapping) -> Result<(), Refusal> {
        self.authorize(mapping)?;
        if let Some(change) = self.change(mapping)? {
            self.check_quota(&change.new)?;
            self.check_ground(&change)?;
            self.accept(&change.new);
        }
        Ok(())
    }

    fn authorize(&self, mapping: &Mapping) -> Result<(), Refusal> {
        if is_written_by(&mapping.source_id, &self.rules.name) {
            Err(Refusal::OwnLayer(Key::of(mapping)))
        } else if !self.peer.may_change(&mapping.source) || self.rules.trust.blocked.contains(&mapping.source) {
            Err(Refusal::NotItsSource(Key::of(mapping)))
        } else if self.now.checked_add(MAX_CLOCK_ERROR).is_ok_and(|limit| mapping.last_updated > limit) {
            Err(Refusal::Future(Key::of(mapping)))
        } else {
            Ok(())
        }
    }

    /// None if the ledger has this version or a later one.
    fn change(&self, mapping: &Mapping) -> Result<Option<Change>, Refusal> {
        let held = self.ledger.get(&Key::of(mapping));
        if held.is_some_and(|held| held.version() >= Version::of(mapping)) {
            return Ok(None);
        }
        let new = Record::new(mapping.clone());
        let new = Arc::new(new.map_err(|error| Refusal::Invalid(Key::of(mapping), error))?);
        Ok(Some(Change { new, old: held.filter(|held| self.rules.trust.is_in_force(held)).cloned() }))
    }

    /// Whatever takes no more room than its predecessor, and adds no service, passes, so that a full guide can be emptied.
    fn check_quota(&self, new: &Record) -> Result<(), Refusal> {
        let (key, quota) = (new.key(), self.rules.trust.quota_bytes);
        let refuse = |cause| Err(Refusal::Quota(key.clone(), cause));
        let others =
            || self.ledger.of_source(&key.source).filter(|other| other.key() != key && other.claim().is_some());
        if let Some(claim) = new.claim().filter(|_| !self.peer.is_replica) {
            let services: BTreeSet<_> = others().filter_map(|other| Some(&other.claim()?.service)).collect();
            if services.len() >= MAX_SERVICES && !services.contains(&claim.service) {
                return refuse(format!("its source would have over {MAX_SERVICES} services"));
            }
        }
        let replaced = self.ledger.get(key).map(|old| old.bytes());
        if replaced.is_some_and(|bytes| new.bytes() <= bytes || new.claim().is_none()) {
            return Ok(());
        }
        if self.ledger.bytes() - replaced.unwrap_or(0) + new.bytes() > MAX_LEDGER_BYTES {
            return refuse(format!("the guide would hold more than {MAX_LEDGER_BYTES} bytes of mappings"));
        }
        if self.peer.is_replica || new.claim().is_none() {
            return Ok(());
        }
        match others().fold((1, new.bytes()), |(count, bytes), other| (count + 1, bytes + other.bytes())) {
            (count, _) if count > MAX_MAPPINGS => refuse(format!("its source would have over {MAX_MAPPINGS} mappings")),
            (_, bytes) if bytes > quota => refuse(format!("its source would have over {quota} bytes of mappings")),
            _ => Ok(()),
        }
    }

    fn check_ground(&self, Change { new, old }: &Change) -> Result<(), Refusal> {
        let is_unchanged = old.as_ref().is_some_and(|old| cover_the_same(old.mapping(), new.mapping()));
        let Some(claim) = new.claim().filter(|_| !self.peer.is_replica && !is_unchanged) else { return Ok(()) };
        let conflict = ground::conflict(new.key(), claim, &self.ledger, self.rules);
        conflict.map_or(Ok(()), |cause| Err(Refusal::Ground(new.key().clone(), cause)))
    }

    fn accept(&mut self, record: &Arc<Record>) {
        self.ledger.insert(Arc::clone(record));
        self.accepted.push(Arc::clone(record));
    }

    /// Every guide drops the same tombstones, so that they do not pass them round for ever.
    fn pruned(mut self) -> Self {
        let sources: BTreeSet<_> = self.accepted.iter().map(|record| record.key().source.clone()).collect();
        for source in sources {
            let tombstones = self.ledger.of_source(&source).filter(|record| record.claim().is_none());
            let mut tombstones: Vec<_> = tombstones.map(|record| (record.version(), record.key().clone())).collect();
            tombstones.sort_unstable();
            tombstones.iter().rev().skip(MAX_TOMBSTONES).for_each(|(_, key)| self.ledger.remove(key));
        }
        self.accepted.retain(|record| self.ledger.get(record.key()).is_some_and(|held| Arc::ptr_eq(held, record)));
        self
    }
}

impl Rules {
    /// All of the coverage that is in force.
    pub(crate) fn claims<'a>(&'a self, ledger: &'a Ledger) -> impl Iterator<Item = &'a Claim> {
        let synced = ledger.records().filter(|record| self.trust.is_in_force(record));
        self.layers.iter().chain(synced.filter_map(|record| record.claim()))
    }
}
