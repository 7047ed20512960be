//! Who answers for an address.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use ng112_boundaries::{Index, Miss};
use ng112_location::CivicAddress;
use ng112_lost::{LocationValidation, ServiceUrn};

use crate::gazetteer::{Entries, Gazetteer};
use crate::reading::{Reader, Readings};
use crate::search::Search;
use crate::zones::Zones;
use crate::{AddressPoints, AlternativeNames, CivicBoundary};

/// Civic boundaries, each with a value `T` that says who answers there, and address points. It never changes.
#[derive(Debug)]
pub struct CivicIndex<T> {
    pub(crate) gazetteer: Gazetteer,
    pub(crate) points: Arc<AddressPoints>,
    pub(crate) zones: Zones,
    /// Each service's number, and its values in order.
    pub(crate) services: BTreeMap<ServiceUrn, (usize, Vec<T>)>,
    /// For each place, its services' numbers, and where its values are among theirs.
    pub(crate) answers: Vec<Vec<(usize, usize)>>,
    pub(crate) is_one_boundary: fn(&T, &T) -> bool,
}

/// The geodetic boundaries that address points are looked up in. A [`CivicIndex`] must always be given the same.
#[derive(Debug)]
pub struct Polygons<'a, T> {
    /// The boundaries.
    pub index: &'a Index<T>,
    /// How far from an address point the nearest may be.
    pub gap_tolerance_m: f64,
}

impl<T> Clone for Polygons<'_, T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Polygons<'_, T> {}

/// Who answers for an address.
#[derive(Debug, PartialEq)]
pub struct CivicFound<'a, T> {
    /// The value of the polygon or of the civic boundary.
    pub boundary: &'a T,
    /// The more general service that stands in.
    pub substitute: Option<ServiceUrn>,
    /// How it was chosen.
    pub basis: CivicBasis,
    /// A civic service boundary within which every address has this answer (RFC 5222 §12.3), or nothing.
    pub addresses: Vec<CivicAddress>,
}

/// How the answer for an address was chosen.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum CivicBasis {
    /// Wherever the address may be, it has this answer.
    Matched,
    /// The address is ambiguous or partly wrong, and a wider area that is certain answers.
    Widened,
    /// Its point lies in no polygon, and this is the nearest.
    Nearest {
        /// The distance to it.
        metres: f64,
    },
}

impl<T: Ord> CivicIndex<T> {
    /// Values that `is_one_boundary` holds for are one answer. This looks up every address point, and so it blocks.
    pub fn new(
        boundaries: impl IntoIterator<Item = (ServiceUrn, T, Vec<CivicBoundary>)>,
        is_one_boundary: fn(&T, &T) -> bool,
        points: Arc<AddressPoints>,
        alternatives: &AlternativeNames,
        polygons: Polygons<T>,
    ) -> Self {
        let mut sorted = BTreeMap::<_, BTreeMap<_, Vec<_>>>::new();
        for (service, value, boundaries) in boundaries.into_iter().filter(|(.., own)| !own.is_empty()) {
            sorted.entry(service).or_default().entry(value).or_default().extend(boundaries);
        }
        let (mut entries, mut services, mut pairs) = (Entries::default(), BTreeMap::new(), BTreeSet::new());
        for (number, (service, values)) in sorted.into_iter().enumerate() {
            for (at, own) in values.values().enumerate().flat_map(|(at, all)| all.iter().map(move |own| (at, own))) {
                pairs.insert((entries.boundary(own, number), number, at));
            }
            services.insert(service, (number, values.into_keys().collect()));
        }
        points.localities.iter().enumerate().for_each(|(number, locality)| entries.locality(locality, number));
        let gazetteer = entries.finish(alternatives);
        let mut answers = vec![Vec::new(); gazetteer.places.len()];
        pairs.into_iter().for_each(|(place, service, at)| answers[place].push((service, at)));
        Self { gazetteer, zones: Zones::new(&points, polygons), points, services, answers, is_one_boundary }
    }

    /// Whether the service, or one that may stand in for it, has a civic boundary.
    pub fn offers(&self, service: &ServiceUrn) -> bool {
        service.fallbacks().any(|service| self.services.contains_key(&service.without_test()))
    }

    /// Who answers for `service` at `address`, and which of its elements are right.
    pub fn find<'a>(
        &'a self,
        polygons: Polygons<'a, T>,
        service: &ServiceUrn,
        address: &CivicAddress,
    ) -> (Result<CivicFound<'a, T>, Miss>, LocationValidation) {
        let (search, readings) = (Search::new(self, polygons, service), self.read(address));
        let found = search.answer(&readings).map(|answer| CivicFound {
            boundary: answer.value,
            substitute: search.chain.get(answer.level).filter(|own| *own != service).cloned(),
            basis: answer.basis,
            addresses: Vec::from_iter(search.service_boundary(address, &readings, &answer)),
        });
        let has_polygons = |own: &ServiceUrn| polygons.index.services().any(|(other, _)| *other == own.without_test());
        let is_offered = || self.offers(service) || search.chain.iter().any(has_polygons);
        (
            found.ok_or_else(|| if is_offered() { Miss::NotFound } else { Miss::ServiceNotImplemented }),
            readings.validation,
        )
    }

    /// The services that answer at `address` by a boundary of their own, in order.
    pub fn services_at(&self, polygons: Polygons<T>, address: &CivicAddress) -> Vec<ServiceUrn> {
        let readings = self.read(address);
        let all: BTreeSet<_> =
            polygons.index.services().map(|(service, _)| service).chain(self.services.keys()).collect();
        let is_there = |service: &&ServiceUrn| {
            Search::new(self, polygons, service).answer(&readings).is_some_and(|answer| answer.level == 0)
        };
        all.into_iter().filter(is_there).cloned().collect()
    }

    pub(crate) fn read(&self, address: &CivicAddress) -> Readings {
        Reader { gazetteer: &self.gazetteer, points: &self.points, zones: &self.zones }.read(address)
    }
}
