//! The ECRF's own mappings.

use data_encoding::HEXLOWER;
use ng112_boundaries::Area;
use ng112_gis::{AlternativeNames, Destination, Matching, Snapshot, Territory};
use ng112_lost::ServerName;
use ring::digest::{Context, SHA256};

/// What a boundary maps to.
#[derive(Debug, PartialEq, Eq, PartialOrd, Ord, Clone)]
pub(crate) struct Record {
    pub(crate) destination: Destination,
    /// A digest of service, provider and boundary. Replicas of the same data agree on it without sharing a clock or
    /// file times, and a client never takes a changed mapping for the one that it has (RFC 5222 §5.1).
    pub(crate) source_id: String,
}

impl Record {
    /// The ECRF that answers here in place of this one.
    pub(crate) fn delegate(&self) -> Option<&ServerName> {
        match &self.destination {
            Destination::Target(target) => Some(target.name()),
            Destination::Provider(_) => None,
        }
    }
}

/// What the ECRF searches: everything, and if it delegates, its providers with `standby`. Features of one service with the same
/// URIs become one boundary: a name or a number must not change where a call goes.
pub(crate) fn snapshots(
    territories: Vec<Territory<Destination>>,
    standby: Vec<Territory<Destination>>,
    matching: &Matching,
) -> (Snapshot<Record>, Option<Snapshot<Record>>) {
    let record = |territory: &Territory<Destination>| Record {
        destination: territory.value.clone(),
        source_id: source_id(territory, &matching.alternative_names),
    };
    let all: Vec<_> = territories.into_iter().map(|territory| territory.map(record)).collect();
    let build = |territories: Vec<_>| {
        Snapshot::new(territories, |a: &Record, b| a.destination.is_one_boundary(&b.destination), matching)
    };
    let is_own = |territory: &&Territory<Record>| territory.value.delegate().is_none();
    let delegates = !all.iter().all(|territory| is_own(&territory));
    let providers = delegates.then(|| {
        let standby = standby.into_iter().map(|territory| territory.map(record));
        build(all.iter().filter(is_own).cloned().chain(standby).collect())
    });
    (build(all), providers)
}

fn source_id(territory: &Territory<Destination>, names: &AlternativeNames) -> String {
    let Destination::Provider(provider) = &territory.value else { return String::new() };
    let texts = [
        digest([territory.service.as_str(), provider.service_number.as_deref().unwrap_or_default()]),
        digest(&provider.uris),
        digest(provider.display_names.iter().flat_map(|name| [&name.text, &name.language])),
    ];
    let mut parts = Vec::new();
    for rings in territory.areas.iter().flat_map(Area::polygons) {
        let ring_bytes = rings.map(|ring| {
            let mut bytes = Vec::with_capacity(16 * ring.len());
            for point in ring {
                bytes.extend_from_slice(&point.x.to_le_bytes());
                bytes.extend_from_slice(&point.y.to_le_bytes());
            }
            bytes
        });
        parts.push(digest(ring_bytes));
    }
    for address in territory.addresses(names) {
        parts.push(digest(address.iter().flat_map(|(element, value)| [element.name(), value])));
    }
    // The order of files and features must not matter.
    parts.sort_unstable();
    HEXLOWER.encode(&digest([digest(texts), digest(parts)])[..16])
}

fn digest(items: impl IntoIterator<Item = impl AsRef<[u8]>>) -> Vec<u8> {
    let mut context = Context::new(&SHA256);
    for item in items {
        context.update(&(item.as_ref().len() as u64).to_le_bytes());
        context.update(item.as_ref());
    }
    context.finish().as_ref().to_vec()
}
