//! The ECRF's own mappings.

use std::collections::BTreeMap;

use data_encoding::HEXLOWER;
use ng112_boundaries::{Area, Index};
use ng112_gis::Provider;
use ng112_lost::ServiceUrn;
use ring::digest::{Context, SHA256};

/// What a boundary maps to.
#[derive(Debug, PartialEq, Eq, PartialOrd, Ord, Clone)]
pub(crate) struct Record {
    pub(crate) provider: Provider,
    /// A digest of service, provider and geometry. Replicas of the same data agree on it without sharing a clock or
    /// file times, and a client never takes a changed mapping for the one that it has (RFC 5222 §5.1).
    pub(crate) source_id: String,
}

/// Features of one service with the same URI become one boundary: a name or a number must not change where a call
/// goes. Within it, the features of each provider have a record of their own.
pub(crate) fn index(areas: Vec<(ServiceUrn, Provider, Area)>) -> Index<Record> {
    let mut boundaries: BTreeMap<_, Vec<Area>> = BTreeMap::new();
    for (service, provider, area) in areas {
        boundaries.entry((service, provider)).or_default().push(area);
    }
    let areas = boundaries.into_iter().flat_map(|((service, provider), areas)| {
        let record = Record { source_id: source_id(&service, &provider, &areas), provider };
        areas.into_iter().map(move |area| (service.clone(), record.clone(), area))
    });
    Index::grouped(areas, |a, b| a.provider.uri == b.provider.uri)
}

fn source_id(service: &ServiceUrn, provider: &Provider, areas: &[Area]) -> String {
    let Provider { uri, display_name, language, service_number } = provider;
    let texts = [service.as_str(), uri, display_name, language, service_number.as_deref().unwrap_or_default()];
    let mut polygons = Vec::new();
    for rings in areas.iter().flat_map(Area::polygons) {
        let ring_bytes = rings.map(|ring| {
            let mut bytes = Vec::with_capacity(16 * ring.len());
            for point in ring {
                bytes.extend_from_slice(&point.x.to_le_bytes());
                bytes.extend_from_slice(&point.y.to_le_bytes());
            }
            bytes
        });
        polygons.push(digest(ring_bytes));
    }
    // The order of files and features must not matter.
    polygons.sort_unstable();
    HEXLOWER.encode(&digest([digest(texts), digest(polygons)])[..16])
}

fn digest(items: impl IntoIterator<Item = impl AsRef<[u8]>>) -> Vec<u8> {
    let mut context = Context::new(&SHA256);
    for item in items {
        context.update(&(item.as_ref().len() as u64).to_le_bytes());
        context.update(item.as_ref());
    }
    context.finish().as_ref().to_vec()
}
