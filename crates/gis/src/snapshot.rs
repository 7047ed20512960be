//! Everything that a server answers from, at one moment.

use std::collections::BTreeMap;
use std::sync::Arc;

use ng112_addresses::{AddressPoints, AlternativeNames, CivicBasis, CivicIndex, Polygons};
use ng112_boundaries::{self as geodetic, BoundaryKey, Index, Miss};
use ng112_location::{CivicAddress, Location, Shape};
use ng112_lost::{LocationValidation, ServiceUrn};

use crate::layer::GapTolerance;
use crate::territory::Territory;

/// What locations are matched by, besides the boundaries. Clones share the data.
#[derive(Clone, Debug, Default)]
pub struct Matching {
    /// How far away the nearest polygon may be.
    pub gap_tolerance: GapTolerance,
    /// Names that mean the same place.
    pub alternative_names: AlternativeNames,
    /// Addresses with their positions.
    pub address_points: Arc<AddressPoints>,
}

/// Geodetic and civic boundaries with address points, indexed. It never changes.
#[derive(Debug)]
pub struct Snapshot<T> {
    pub(crate) index: Index<T>,
    civic: CivicIndex<T>,
    gap_tolerance_m: f64,
    /// Each service with the number of its boundaries. One that has both polygons and names counts once.
    pub(crate) services: BTreeMap<ServiceUrn, usize>,
}

/// What the boundaries say about a location.
#[derive(Debug, PartialEq)]
pub struct Outcome<T> {
    /// Who answers there.
    pub found: Result<Found<T>, Miss>,
    /// For an address, which of its elements are right, whoever answers.
    pub validation: Option<LocationValidation>,
}

/// The boundary that answers.
#[derive(Clone, Debug, PartialEq)]
pub struct Found<T> {
    /// Its value.
    pub boundary: T,
    /// The more general service that stands in, if the one asked for has no boundary there.
    pub substitute: Option<ServiceUrn>,
    /// How it was chosen.
    pub basis: Basis,
    /// For a shape, the name of the region in which this answer holds.
    pub key: Option<BoundaryKey>,
    /// For an address, the civic boundary within which this answer holds, if one can be stated.
    pub addresses: Vec<CivicAddress>,
}

/// How a boundary was chosen.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Basis {
    /// It holds the point, or has the greatest overlap with the shape.
    Overlap {
        /// The share of the shape, from 0 to 1, in any boundary of the service or its parents.
        covered: f64,
    },
    /// Nothing holds the shape or the address's point, and it is the nearest.
    Nearest {
        /// The distance from the point, or from the shape's edge.
        metres: f64,
    },
    /// It holds the address.
    Civic {
        /// The address is ambiguous or partly wrong, and the answer is that of a wider area which is certain.
        widened: bool,
    },
}

impl Basis {
    /// Whether half of the location or more is covered.
    pub fn covers_half(self) -> bool {
        match self {
            Self::Overlap { covered } => geodetic::Basis::Overlap { covered }.covers_half(),
            Self::Nearest { .. } => false,
            Self::Civic { .. } => true,
        }
    }
}

impl<T: Ord + Clone> Snapshot<T> {
    /// Builds the indexes, which blocks. Different values form one boundary where `is_one_boundary` holds, and such
    /// values must be neighbours in the order of `T`.
    pub fn new(
        territories: impl IntoIterator<Item = Territory<T>>,
        is_one_boundary: fn(&T, &T) -> bool,
        matching: &Matching,
    ) -> Self {
        let mut territories: Vec<_> = territories.into_iter().collect();
        territories.retain(|own| !own.areas.is_empty() || !own.civic.is_empty());
        territories.sort_by(|a, b| (&a.service, &a.value).cmp(&(&b.service, &b.value)));
        let mut services = BTreeMap::new();
        for boundary in territories.chunk_by(|a, b| a.service == b.service && is_one_boundary(&a.value, &b.value)) {
            *services.entry(boundary[0].service.clone()).or_default() += 1;
        }
        let areas = territories
            .iter()
            .flat_map(|own| own.areas.iter().map(|area| (own.service.clone(), own.value.clone(), area.clone())));
        let (index, gap_tolerance_m) = (Index::grouped(areas, is_one_boundary), matching.gap_tolerance.metres());
        let civic = CivicIndex::new(
            territories.into_iter().map(|own| (own.service, own.value, own.civic)),
            is_one_boundary,
            Arc::clone(&matching.address_points),
            &matching.alternative_names,
            Polygons { index: &index, gap_tolerance_m },
        );
        Self { index, civic, gap_tolerance_m, services }
    }

    /// Who answers for `service` at `location`. This may block for milliseconds.
    pub fn find(&self, service: &ServiceUrn, location: &Location) -> Outcome<T> {
        let address = match location {
            Location::Geodetic(shape) => {
                return self.outcome(service, self.index.find(service, shape, self.gap_tolerance_m));
            }
            Location::Civic(address) => address,
        };
        let (found, validation) = self.civic.find(self.polygons(), service, address);
        let found = found.map(|found| Found {
            boundary: found.boundary.clone(),
            substitute: found.substitute,
            basis: match found.basis {
                CivicBasis::Nearest { metres } => Basis::Nearest { metres },
                basis => Basis::Civic { widened: basis == CivicBasis::Widened },
            },
            key: None,
            addresses: found.addresses,
        });
        Outcome { found, validation: Some(validation) }
    }

    /// What [`Self::find`] returns, if the shape needs no measuring.
    pub(crate) fn find_at_once(&self, service: &ServiceUrn, shape: &Shape) -> Option<Outcome<T>> {
        Some(self.outcome(service, self.index.find_at_once(service, shape, self.gap_tolerance_m)?))
    }

    /// The services that have a boundary of their own at `location`, in order. This blocks as a search for each does.
    pub fn services_at(&self, location: &Location) -> Vec<ServiceUrn> {
        match location {
            Location::Geodetic(shape) => {
                let found = self.index.services_at(shape, self.gap_tolerance_m);
                found.into_iter().map(|(service, _)| service.clone()).collect()
            }
            Location::Civic(address) => self.civic.services_at(self.polygons(), address),
        }
    }

    fn outcome(&self, service: &ServiceUrn, found: Result<geodetic::Found<&T>, Miss>) -> Outcome<T> {
        let found = match found {
            Ok(found) => Ok(Found {
                boundary: found.boundary.clone(),
                substitute: found.substitute,
                basis: match found.basis {
                    geodetic::Basis::Overlap { covered } => Basis::Overlap { covered },
                    geodetic::Basis::Nearest { metres } => Basis::Nearest { metres },
                },
                key: Some(found.key),
                addresses: Vec::new(),
            }),
            Err(Miss::ServiceNotImplemented) if self.civic.offers(service) => Err(Miss::NotFound),
            Err(miss) => Err(miss),
        };
        Outcome { found, validation: None }
    }

    fn polygons(&self) -> Polygons<'_, T> {
        Polygons { index: &self.index, gap_tolerance_m: self.gap_tolerance_m }
    }
}
