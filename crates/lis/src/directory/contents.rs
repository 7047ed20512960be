//! The locations in memory.

use std::collections::BTreeMap;
use std::ops::Bound;
use std::sync::Arc;

use ng112_store::{Origin, StoredLocation};

/// An identity, and the location in force for it.
pub(super) type Entry = (String, Origin, Arc<StoredLocation>);

#[derive(Default)]
pub(super) struct Contents {
    slots: BTreeMap<String, Slot>,
    from_files: usize,
    provisioned: usize,
}

#[derive(Default)]
struct Slot {
    from_file: Option<Arc<StoredLocation>>,
    provisioned: Option<Arc<StoredLocation>>,
}

impl Slot {
    /// What was put is the later word, or a correction, so it hides the file's.
    fn in_force(&self, identity: &str) -> Option<Entry> {
        let provisioned = self.provisioned.as_ref().map(|location| (Origin::Provisioned, location));
        let (origin, location) = provisioned.or(self.from_file.as_ref().map(|location| (Origin::File, location)))?;
        Some((identity.to_owned(), origin, Arc::clone(location)))
    }
}

impl Contents {
    pub(super) fn set(&mut self, origin: Origin, identity: &str, location: Option<StoredLocation>) {
        let slot = self.slots.entry(identity.to_owned()).or_default();
        let (place, count) = match origin {
            Origin::File => (&mut slot.from_file, &mut self.from_files),
            Origin::Provisioned => (&mut slot.provisioned, &mut self.provisioned),
        };
        *count = *count + usize::from(location.is_some()) - usize::from(place.is_some());
        *place = location.map(Arc::new);
        if slot.from_file.is_none() && slot.provisioned.is_none() {
            self.slots.remove(identity);
        }
    }

    pub(super) fn get(&self, identity: &str) -> Option<Entry> {
        self.slots.get(identity)?.in_force(identity)
    }

    pub(super) fn after(&self, identity: &str) -> impl Iterator<Item = Entry> {
        let later = self.slots.range::<str, _>((Bound::Excluded(identity), Bound::Unbounded));
        later.filter_map(|(identity, slot)| slot.in_force(identity))
    }

    pub(super) fn count(&self, origin: Origin) -> usize {
        match origin {
            Origin::File => self.from_files,
            Origin::Provisioned => self.provisioned,
        }
    }
}
