//! The boundaries of all services, and what can be asked of them.

use std::collections::{BTreeMap, BTreeSet};

use ng112_location::{Shape, Surface};
use ng112_lost::ServiceUrn;

use crate::area::Area;
use crate::chain::{Chain, Level, SAME_AREA};
use crate::key::BoundaryKey;
use crate::layer::Layer;
use crate::regions::Regions;

/// Service boundaries, each with a value `T` that says who answers there. It never changes once it is built.
///
/// Where boundaries tie, the smaller one wins, and then the lesser `T`: the order of loading plays no part.
#[derive(Debug)]
pub struct Index<T> {
    /// The place of each service's layer.
    services: BTreeMap<ServiceUrn, usize>,
    layers: Vec<Layer<T>>,
    regions: Regions,
}

/// The boundary that answers.
#[derive(Debug, PartialEq)]
pub struct Found<T> {
    /// The boundary's value; of several, the one with the greatest overlap, or the nearest.
    pub boundary: T,
    /// The more general service that stands in, if the one asked for has no boundary there. A test service's stand-in is a
    /// test service.
    pub substitute: Option<ServiceUrn>,
    /// How the boundary was chosen.
    pub basis: Basis,
    /// Names the [region](Index::region) in which the service that was asked for has this value and substitute.
    pub key: BoundaryKey,
}

/// How a boundary was chosen.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Basis {
    /// It holds the point, or has the greatest overlap with the shape.
    Overlap {
        /// The share of the shape, from 0 to 1, in any boundary of the service or its parents.
        covered: f64,
    },
    /// Nothing overlaps, and it is the nearest.
    Nearest {
        /// The distance from the point, or from the shape's edge.
        metres: f64,
    },
}

/// Why no boundary answers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Miss {
    /// Neither the service nor a parent has a boundary anywhere.
    ServiceNotImplemented,
    /// None overlaps the shape or lies within the tolerance.
    NotFound,
}

impl<T: Clone> Found<&T> {
    /// A copy that can leave the thread that searched the index.
    pub fn cloned(self) -> Found<T> {
        Found { boundary: self.boundary.clone(), substitute: self.substitute, basis: self.basis, key: self.key }
    }
}

impl Basis {
    /// Whether half of the shape or more is covered.
    pub fn covers_half(self) -> bool {
        matches!(self, Self::Overlap { covered } if covered >= 0.5 - SAME_AREA)
    }
}

impl<T: Ord> Index<T> {
    /// Areas with the same service and an equal value form one boundary, such as a district and its islands.
    pub fn new(areas: impl IntoIterator<Item = (ServiceUrn, T, Area)>) -> Self {
        Self::grouped(areas, T::eq)
    }

    /// As [`Self::new`], but different values form one boundary too where `is_one_boundary` holds, such as the
    /// municipalities that one PSAP serves. Such values must be neighbours in the order of `T`.
    pub fn grouped(
        areas: impl IntoIterator<Item = (ServiceUrn, T, Area)>,
        is_one_boundary: fn(&T, &T) -> bool,
    ) -> Self {
        let mut services: BTreeMap<ServiceUrn, BTreeMap<T, Vec<Area>>> = BTreeMap::new();
        for (service, boundary, area) in areas {
            services.entry(service).or_default().entry(boundary).or_default().push(area);
        }
        let layer = |(place, (service, values))| ((service, place), Layer::new(values, is_one_boundary));
        let (services, layers): (BTreeMap<_, _>, Vec<_>) = services.into_iter().enumerate().map(layer).unzip();
        let chain = |asked: ServiceUrn| lineage(&services, &asked).map(|(_, layer)| layer).collect();
        let regions = Regions::new(&layers, representatives(&services).into_iter().map(chain));
        Self { services, layers, regions }
    }
}

impl<T> Index<T> {
    /// Each service with the number of its boundaries.
    pub fn services(&self) -> impl Iterator<Item = (&ServiceUrn, usize)> {
        self.services.iter().map(|(service, &layer)| (service, self.layers[layer].count_boundaries()))
    }

    /// Finds the boundary that answers for `service` at `shape`. A large shape over detailed data takes milliseconds.
    pub fn find(&self, service: &ServiceUrn, shape: &Shape, gap_tolerance_m: f64) -> Result<Found<&T>, Miss> {
        self.chain(service).find(shape, gap_tolerance_m)
    }

    /// What [`Self::find`] returns, if that needs no measuring of the shape: for a point, and for a shape that lies
    /// clear of every edge. This is quick enough for an async task.
    pub fn find_at_once(
        &self,
        service: &ServiceUrn,
        shape: &Shape,
        gap_tolerance_m: f64,
    ) -> Option<Result<Found<&T>, Miss>> {
        self.chain(service).at_once(shape, gap_tolerance_m)
    }

    /// Each service whose own boundaries overlap `shape`, with the one that answers among them. If there is none, each
    /// that has a boundary within the tolerance. This takes as long as [`Self::find`] does for each service.
    pub fn services_at(&self, shape: &Shape, gap_tolerance_m: f64) -> Vec<(&ServiceUrn, Found<&T>)> {
        let find = |(service, &layer): (_, &usize)| {
            let level = Level { layer: &self.layers[layer], keys: self.regions.stage(None, layer).1, substitute: None };
            Some((service, Chain(vec![level]).find(shape, gap_tolerance_m).ok()?))
        };
        let overlaps = |(_, found): &(_, Found<&T>)| matches!(found.basis, Basis::Overlap { .. });
        let (overlapping, near): (Vec<_>, Vec<_>) = self.services.iter().filter_map(find).partition(overlaps);
        if overlapping.is_empty() { near } else { overlapping }
    }

    /// The service region (RFC 5222 §5.5) of a [`Found::key`] from this index, or from any with the same data there.
    ///
    /// It is the union of the value's polygons, less those of smaller boundaries and more specific services, so it may
    /// be empty. The surfaces are valid, and one that nothing changes has its source's vertices. This blocks for a few
    /// microseconds for each of [`Self::region_vertices`].
    pub fn region(&self, key: &BoundaryKey) -> Option<Vec<Surface>> {
        self.regions.surfaces(&self.layers, key)
    }

    /// The vertices that [`Self::region`] works on, which is about the most that it returns. This is one look-up.
    pub fn region_vertices(&self, key: &BoundaryKey) -> Option<usize> {
        self.regions.vertices(key)
    }

    /// Whether [`Self::region`] knows the key.
    pub fn has_key(&self, key: &BoundaryKey) -> bool {
        self.region_vertices(key).is_some()
    }

    fn chain(&self, asked: &ServiceUrn) -> Chain<'_, T> {
        let mut previous = None;
        let level = |(service, layer): (ServiceUrn, usize)| {
            let (stage, keys) = self.regions.stage(previous, layer);
            previous = Some(stage);
            Level { layer: &self.layers[layer], keys, substitute: (service != *asked).then_some(service) }
        };
        Chain(lineage(&self.services, asked).map(level).collect())
    }
}

/// The fallbacks of `asked` that have a layer, each with its place.
fn lineage(services: &BTreeMap<ServiceUrn, usize>, asked: &ServiceUrn) -> impl Iterator<Item = (ServiceUrn, usize)> {
    asked.fallbacks().filter_map(|service| services.get(&service.without_test()).map(|&layer| (service, layer)))
}

/// A service for each [`lineage`] there is. Any other has that of its nearest ancestor here, or of its canonical form.
fn representatives(services: &BTreeMap<ServiceUrn, usize>) -> BTreeSet<ServiceUrn> {
    let (families, mut paths): (BTreeSet<_>, BTreeSet<_>) =
        services.keys().filter_map(|service| service.as_str().rsplit_once(':')).unzip();
    paths.insert("sos");
    let names = |family| paths.iter().flat_map(move |path| ["", "test."].map(|test| format!("{family}:{test}{path}")));
    families.into_iter().flat_map(names).filter_map(|name| name.parse().ok()).collect()
}
