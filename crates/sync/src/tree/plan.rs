//! What the publisher sends to a guide, and what an answer does to the copy.

use std::sync::Arc;

use ng112_lost::{Mapping, ServerName, Timestamp};

use crate::{Key, Ledger, Pulled, Record, Version, cover_the_same, is_written_by};

/// A server's coverage, as of the time at which its data was loaded.
pub(crate) struct Own {
    pub(crate) name: ServerName,
    pub(crate) loaded: Timestamp,
    pub(crate) mappings: Vec<Mapping>,
}

/// How a guide's view differs from ours.
#[derive(Debug, Default)]
pub(crate) struct Plan {
    /// New mappings, changed ones and deletions.
    pub(crate) push: Vec<Mapping>,
    /// The times of the guide's mappings that differ from ours and are not older. They come from a replica with later
    /// data, or else one of the two clocks is wrong.
    pub(crate) outranked_by: Vec<Timestamp>,
}

impl Own {
    /// Whether a mapping is one that this server publishes. A guide's layers may name the same source.
    pub(crate) fn has_written(&self, mapping: &Mapping) -> bool {
        mapping.source == self.name && is_written_by(&mapping.source_id, &self.name)
    }

    /// `held` is what the guide has of [`Self::has_written`].
    pub(crate) fn plan(&self, held: &[Mapping]) -> Plan {
        let find = |among: &'_ [Mapping], id: &str| among.iter().position(|mapping| mapping.source_id == id);
        let surplus = held.iter().filter(|theirs| find(&self.mappings, &theirs.source_id).is_none());
        let deletions =
            surplus.map(|theirs| Mapping::deletion(self.name.clone(), theirs.source_id.clone(), self.loaded));
        let mut plan = Plan::default();
        for ours in self.mappings.iter().cloned().chain(deletions) {
            match find(held, &ours.source_id).map(|at| &held[at]) {
                Some(theirs) if cover_the_same(theirs, &ours) => {}
                Some(theirs) if Version::of(theirs) >= Version::of(&ours) => {
                    plan.outranked_by.push(theirs.last_updated)
                }
                _ => plan.push.push(ours),
            }
        }
        plan
    }
}

/// The copy after an answer, and the faults in that answer.
///
/// A `whole` answer also drops what it does not mention, unless it is partial or has no coverage at all: a guide that
/// has lost its data looks like that. A mapping that is faulty leaves its predecessor in place.
pub(crate) fn merge(copy: &Ledger, pulled: Pulled, whole: bool) -> (Ledger, Vec<String>) {
    let (mut merged, whole) = (copy.clone(), whole && !pulled.is_partial);
    let mut faults: Vec<_> = pulled.faults.iter().map(ToString::to_string).collect();
    let mut mentioned: std::collections::BTreeSet<_> =
        pulled.faults.iter().map(|fault| Key::new(&fault.server, &fault.source_id)).collect();
    let mut has_coverage = false;
    for mapping in pulled.mappings {
        let key = Key::of(&mapping);
        match copy.get(&key) {
            Some(old) if old.mapping() == &mapping => has_coverage = true,
            Some(old) if !whole && old.version() > Version::of(&mapping) => {}
            _ if mapping.is_deletion() => merged.remove(&key),
            _ => match Record::new(mapping) {
                Ok(record) => {
                    has_coverage = true;
                    merged.insert(Arc::new(record));
                }
                Err(error) => faults.push(format!("{key}: {error}")),
            },
        }
        mentioned.insert(key);
    }
    if whole && has_coverage {
        copy.records().map(|old| old.key()).filter(|key| !mentioned.contains(key)).for_each(|key| merged.remove(key));
    }
    (merged, faults)
}
