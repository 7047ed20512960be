//! A service boundary, ready to be asked what it holds.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::Arc;

use ng112_boundaries::Enclosure;
use ng112_location::{CivicAddress, Location};
use ng112_lost::{Boundary, BoundaryReference, Mapping, ServiceBoundary};

/// So much text counts as a vertex.
const TEXT_BYTES: usize = 16;
/// A civic element counts as so many vertices, beside its text.
const ELEMENT_WEIGHT: usize = 2;

#[derive(Debug)]
pub(super) struct Region {
    pub(super) boundary: Arc<ServiceBoundary>,
    enclosure: Option<Enclosure>,
    /// What it counts against `max_vertices`.
    pub(super) weight: usize,
}

impl Region {
    /// Blocks. Nothing, if the boundary can hold no location.
    pub(super) fn new(boundary: Arc<ServiceBoundary>) -> Option<Self> {
        let enclosure = Enclosure::new(&boundary).ok();
        let elements = boundary.addresses.iter().flat_map(CivicAddress::iter);
        let civic: usize = elements.map(|(_, value)| ELEMENT_WEIGHT + value.len() / TEXT_BYTES).sum();
        let geodetic = enclosure.as_ref().map_or(0, Enclosure::vertices);
        let weight = civic + geodetic.max(boundary.vertices() + boundary.shapes.len());
        (enclosure.is_some() || civic > 0).then_some(Self { boundary, enclosure, weight })
    }

    /// A quick test that fails for most regions that do not hold the shape with this [`Enclosure::anchor`].
    pub(super) fn is_around(&self, [longitude, latitude]: [f64; 2]) -> bool {
        self.enclosure.as_ref().map(Enclosure::bounds).is_some_and(|([west, south], [east, north])| {
            (west..=east).contains(&longitude) && (south..=north).contains(&latitude)
        })
    }

    /// A measure that is smaller for a region inside another: its bounds' area, or less the more elements it names.
    pub(super) fn extent(&self) -> f64 {
        match self.enclosure.as_ref().map(Enclosure::bounds) {
            Some(([west, south], [east, north])) => (east - west) * (north - south),
            None => -(self.boundary.addresses.first().map_or(0, |address| address.iter().count()) as f64),
        }
    }

    /// An address matches to the letter (RFC 5222 section 12.3): what else a server takes for equal is its own affair.
    pub(super) fn holds(&self, location: &Location) -> bool {
        match location {
            Location::Geodetic(shape) => self.enclosure.as_ref().is_some_and(|enclosure| enclosure.holds(shape)),
            Location::Civic(address) => self.boundary.addresses.iter().any(|part| {
                !part.is_empty() && part.iter().all(|(element, value)| address.get(element) == Some(value))
            }),
        }
    }
}

/// What a boundary is known by.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum RegionId {
    Key(BoundaryReference),
    /// A value has no key. Two with one digest are compared before one stands for the other.
    Digest(u64),
}

impl RegionId {
    pub(super) fn of(mapping: &Mapping, boundary: &Boundary) -> Self {
        let value = match boundary {
            Boundary::Reference(reference) => return Self::Key(reference.clone()),
            Boundary::Value(value) => value,
        };
        let mut digest = DefaultHasher::new();
        (&mapping.source, &mapping.source_id, &mapping.uris).hash(&mut digest);
        // A server may give only the part of a mapping's area that holds the location.
        let corner = value.surfaces.first().and_then(|surface| surface.rings().next()?.first());
        corner.map(|corner| [corner.latitude(), corner.longitude()].map(f64::to_bits)).hash(&mut digest);
        value.addresses.iter().take(1).flat_map(CivicAddress::iter).for_each(|(_, text)| text.hash(&mut digest));
        Self::Digest(digest.finish())
    }
}
