//! What a `getMappingsRequest` is answered with (RFC 6739 §4.2).

use std::collections::BTreeMap;
use std::time::Duration;

use bytes::Bytes;
use ng112_lost::sync::{Fingerprint, SyncResponse};
use ng112_lost::{Mapping, ServerName, Timestamp};
use ng112_sync::{Key, Ledger, Record, Version, is_written_by, partial_mark, placeholder};

/// The guide's own layers as mappings.
pub(crate) struct Layers {
    pub(crate) guide: ServerName,
    /// The `lastUpdated` of them all.
    pub(crate) loaded: Timestamp,
    pub(crate) records: Ledger,
}

/// The answer, in pieces: what the client lacks of `synced` and of the layers, and deletions for former layers.
pub(crate) fn answer<'a>(
    layers: &'a Layers,
    synced: impl Iterator<Item = &'a Record>,
    known: Vec<Fingerprint>,
    is_partial: bool,
) -> Vec<Bytes> {
    let known: BTreeMap<_, _> = known.into_iter().map(|one| (Key::new(&one.source, &one.source_id), one)).collect();
    // A fingerprint does not say whether it is a tombstone's, so a deletion at the same time is sent.
    let is_news = |record: &&Record| {
        let version = |known: &Fingerprint| Version { last_updated: known.last_updated, is_deletion: false };
        known.get(record.key()).is_none_or(|known| record.version() > version(known))
    };
    // A later one comes from a replica with a newer configuration.
    let is_former_layer = |(key, known): &(&Key, &Fingerprint)| {
        is_written_by(&key.source_id, &layers.guide)
            && known.last_updated < layers.loaded
            && layers.records.get(key).is_none()
    };
    let deletion = |(_, known): (_, &Fingerprint)| {
        Record::new(Mapping::deletion(known.source.clone(), known.source_id.clone(), layers.loaded)).ok()
    };
    let mark = is_partial.then(|| Record::new(partial_mark(&layers.guide)).ok()).flatten();
    let deletions: Vec<_> = known.iter().filter(is_former_layer).filter_map(deletion).chain(mark).collect();
    let held: Vec<_> = layers.records.records().map(|record| &**record).chain(synced).filter(is_news).collect();
    let pieces = Record::response(held.into_iter().chain(&deletions));
    if !pieces.is_empty() {
        return pieces;
    }
    vec![SyncResponse::Mappings { mappings: vec![placeholder(&layers.guide)], faults: Vec::new() }.write().into()]
}

/// A tombstone's is a moment later than its time, which tells another guide not to send that deletion again.
pub(crate) fn fingerprint(mapping: &Mapping) -> Fingerprint {
    let moment = Duration::from_micros(mapping.is_deletion().into());
    let last_updated = mapping.last_updated.checked_add(moment).unwrap_or(mapping.last_updated);
    Fingerprint { last_updated, ..Fingerprint::of(mapping) }
}
