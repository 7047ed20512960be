//! The cached answers and their boundaries. It has no tasks, and is told the time.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use ng112_boundaries::Enclosure;
use ng112_location::Location;
use ng112_lost::{Boundary, ServiceUrn, Timestamp};

use super::Asked;
use super::entry::Entry;
use super::region::{Region, RegionId};
use crate::CacheConfig;

/// Callers choose the service, and must not fill the cache with the answers for one boundary.
const MAX_SERVICES: usize = 32;
/// Boundaries that wait to be fetched or prepared. One that finds no place is tried at its next answer.
pub(super) const MAX_PENDING: usize = 32;
const FIRST_BACK_OFF: Duration = Duration::from_secs(2);
const MAX_BACK_OFF: Duration = Duration::from_secs(600);

/// A boundary is kept for the server that was asked, so that no server can plant one under another's key.
pub(super) type SlotId = (Asked, RegionId);

pub(super) struct Store {
    config: CacheConfig,
    slots: HashMap<SlotId, Slot>,
    pending: usize,
    /// Counts the uses of slots, to tell their order.
    uses: u64,
}

/// A boundary outlives its entries, so that a known key is not fetched again (RFC 5222 section 5.6).
struct Slot {
    state: State,
    /// One for each service, the oldest first.
    entries: Vec<Arc<Entry>>,
    last_use: u64,
}

enum State {
    /// With the back-off that a failure would bring.
    Pending(Duration),
    Failed {
        at: Timestamp,
        back_off: Duration,
    },
    Ready(Arc<Region>),
}

/// An entry with its boundary.
pub(super) struct Candidate {
    slot: SlotId,
    pub(super) entry: Arc<Entry>,
    pub(super) region: Arc<Region>,
}

impl Store {
    pub(super) fn new(config: CacheConfig) -> Self {
        Self { config, slots: HashMap::new(), pending: 0, uses: 0 }
    }

    /// The usable entries that may hold the location.
    pub(super) fn candidates(
        &self,
        asked: &Asked,
        service: &ServiceUrn,
        location: &Location,
        now: Timestamp,
    ) -> Vec<Candidate> {
        let anchor = if let Location::Geodetic(shape) = location { Some(Enclosure::anchor(shape)) } else { None };
        let candidates = self.slots.iter().filter_map(|(id, slot)| {
            let region = slot.region()?;
            let is_near = anchor.map_or(!region.boundary.addresses.is_empty(), |anchor| region.is_around(anchor));
            if !is_near || id.0 != *asked {
                return None;
            }
            let entry = slot.entries.iter().find(|entry| entry.service == *service && entry.is_usable(now))?;
            Some(Candidate { slot: id.clone(), entry: Arc::clone(entry), region: Arc::clone(region) })
        });
        candidates.collect()
    }

    /// Notes a use, and says whether the candidate's answer is still here. A renewed one counts.
    pub(super) fn touch(&mut self, candidate: &Candidate) -> bool {
        let Some(slot) = self.slots.get_mut(&candidate.slot) else { return false };
        self.uses += 1;
        slot.last_use = self.uses;
        slot.entries.iter().any(|entry| entry.service == candidate.entry.service && entry.agrees_with(&candidate.entry))
    }

    pub(super) fn evict(&mut self, candidate: &Candidate) {
        if let Some(slot) = self.slots.get_mut(&candidate.slot) {
            slot.entries.retain(|entry| !Arc::ptr_eq(entry, &candidate.entry));
        }
    }

    pub(super) fn is_ready(&self, id: &SlotId) -> bool {
        self.slots.get(id).and_then(Slot::region).is_some()
    }

    /// Says whether the caller is to get the boundary now. It must then call [`Self::settle`].
    pub(super) fn insert(&mut self, id: &SlotId, entry: Arc<Entry>, boundary: &Boundary, now: Timestamp) -> bool {
        if let (Boundary::Value(value), Some(region)) = (boundary, self.slots.get(id).and_then(Slot::region))
            && region.boundary != *value
        {
            self.slots.remove(id);
        }
        let back_off = match self.slots.get(id).map(|slot| &slot.state) {
            _ if self.pending >= MAX_PENDING => None,
            None => Some(FIRST_BACK_OFF),
            Some(State::Failed { at, back_off }) if now.duration_since(*at).unsigned_abs() >= *back_off => {
                Some((*back_off * 2).min(MAX_BACK_OFF))
            }
            Some(_) => None,
        };
        if let Some(back_off) = back_off {
            self.pending += 1;
            let entries = self.slots.remove(id).map(|slot| slot.entries).unwrap_or_default();
            self.slots.insert(id.clone(), Slot { state: State::Pending(back_off), entries, last_use: 0 });
        }
        if let Some(slot) = self.slots.get_mut(id) {
            self.uses += 1;
            slot.last_use = self.uses;
            slot.entries.retain(|old| old.service != entry.service && old.is_usable(now));
            if slot.entries.len() == MAX_SERVICES {
                slot.entries.remove(0);
            }
            slot.entries.push(Arc::clone(&entry));
        }
        for (_, slot) in self.slots.iter_mut().filter(|(other, _)| other.0 == id.0) {
            slot.entries.retain(|old| !entry.replaces(old));
        }
        self.shrink();
        back_off.is_some()
    }

    /// Takes the boundary that [`Self::insert`] asked for, or the lack of it. Says whether it is kept.
    pub(super) fn settle(&mut self, id: &SlotId, region: Option<Region>, now: Timestamp) -> bool {
        self.pending = self.pending.saturating_sub(1);
        let Some(slot) = self.slots.get_mut(id) else { return false };
        let State::Pending(back_off) = slot.state else { return false };
        slot.state = match region {
            Some(region) if region.weight <= self.config.max_vertices => State::Ready(Arc::new(region)),
            Some(_) => State::Failed { at: now, back_off: MAX_BACK_OFF },
            None => State::Failed { at: now, back_off },
        };
        self.shrink();
        self.is_ready(id)
    }

    /// The entries that can answer, and the vertices.
    pub(super) fn size(&self) -> (usize, usize) {
        let sizes = self.slots.values().filter_map(|slot| Some((slot.entries.len(), slot.region()?.weight)));
        sizes.fold((0, 0), |sum, size| (sum.0 + size.0, sum.1 + size.1))
    }

    /// Drops what was used least recently.
    fn shrink(&mut self) {
        let places = |slot: &Slot| slot.entries.len().max(1);
        let weight = |slot: &Slot| slot.region().map_or(0, |region| region.weight);
        let mut entries: usize = self.slots.values().map(places).sum();
        let mut vertices: usize = self.slots.values().map(weight).sum();
        while entries > self.config.max_entries || vertices > self.config.max_vertices {
            let helps = |slot: &Slot| entries > self.config.max_entries || weight(slot) > 0;
            let oldest = self.slots.iter().filter(|(_, slot)| helps(slot)).min_by_key(|(_, slot)| slot.last_use);
            let Some(slot) = oldest.map(|(id, _)| id.clone()).and_then(|id| self.slots.remove(&id)) else { return };
            (entries, vertices) = (entries - places(&slot), vertices - weight(&slot));
        }
    }
}

impl Slot {
    fn region(&self) -> Option<&Arc<Region>> {
        if let State::Ready(region) = &self.state { Some(region) } else { None }
    }
}
