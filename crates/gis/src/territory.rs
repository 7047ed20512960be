//! The places in which one value answers for one service.

use std::collections::BTreeSet;

use ng112_addresses::{AlternativeNames, CivicBoundary};
use ng112_boundaries::Area;
use ng112_location::CivicAddress;
use ng112_lost::ServiceUrn;

/// The places in which one value answers for one service. Clones share the geometry.
#[derive(Clone, Debug)]
pub struct Territory<T> {
    /// The service.
    pub service: ServiceUrn,
    /// Who answers.
    pub value: T,
    /// The places by their polygons.
    pub areas: Vec<Area>,
    /// The places by their names.
    pub civic: Vec<CivicBoundary>,
}

impl<T> Territory<T> {
    /// The same places with another value.
    pub fn map<U>(self, value: impl FnOnce(&Self) -> U) -> Territory<U> {
        Territory { value: value(&self), service: self.service, areas: self.areas, civic: self.civic }
    }

    /// The civic boundaries in their spellings, at most 32 of each. They are sorted, and each comes once.
    pub fn addresses(&self, alternatives: &AlternativeNames) -> Vec<CivicAddress> {
        let boundaries = BTreeSet::from_iter(&self.civic);
        let mut addresses: Vec<_> = boundaries.into_iter().flat_map(|own| own.addresses(alternatives)).collect();
        addresses.sort_by(|a, b| a.iter().cmp(b.iter()));
        addresses.dedup();
        addresses
    }
}
