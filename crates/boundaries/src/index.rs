//! Which boundary answers.

use std::collections::BTreeMap;

use geo::{Coord, Line};
use ng112_location::Shape;
use ng112_lost::ServiceUrn;

use crate::area::Area;
use crate::bands::Bands;
use crate::gap::Gap;
use crate::layer::{Layer, Rank};
use crate::outline::{middle, outline, window};
use crate::plane::Scale;
use crate::scan::{Placed, Region, Scan};

/// Areas that differ by less than this share are the same. Rounding stays far below it.
const SAME_AREA: f64 = 1e-6;
/// A shape that fills less of its bounding rectangle is a line, and its area is rounding.
const NO_AREA: f64 = 1e-9;

/// Service boundaries, each with a value `T` that says who answers there. It never changes once it is built.
///
/// Where boundaries tie, the smaller one wins, and then the lesser `T`: the order of loading plays no part.
#[derive(Debug)]
pub struct Index<T> {
    layers: BTreeMap<ServiceUrn, Layer<T>>,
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
        Found { boundary: self.boundary.clone(), substitute: self.substitute, basis: self.basis }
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
        let layers = services.into_iter().map(|(service, values)| (service, Layer::new(values, is_one_boundary)));
        Self { layers: layers.collect() }
    }
}

impl<T> Index<T> {
    /// Each service with the number of its boundaries.
    pub fn services(&self) -> impl Iterator<Item = (&ServiceUrn, usize)> {
        self.layers.iter().map(|(service, layer)| (service, layer.count_boundaries()))
    }

    /// Finds the boundary that answers for `service` at `shape`. A large shape over detailed data takes milliseconds.
    pub fn find(&self, service: &ServiceUrn, shape: &Shape, gap_tolerance_m: f64) -> Result<Found<&T>, Miss> {
        let chain = self.chain(service);
        chain.at_once(shape, gap_tolerance_m).unwrap_or_else(|| chain.measured(shape, gap_tolerance_m))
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

    fn chain(&self, asked: &ServiceUrn) -> Chain<'_, T> {
        let level = |service: ServiceUrn| {
            let layer = self.layers.get(&service.without_test())?;
            Some(Level { layer, substitute: (service != *asked).then_some(service) })
        };
        let canonical = Some(asked.canonical()).filter(|canonical| canonical != asked);
        let families = [Some(asked.clone()), canonical].map(|first| std::iter::successors(first, ServiceUrn::parent));
        Chain(families.into_iter().flatten().filter_map(level).collect())
    }
}

/// The layers of a service and its parents, the most specific first, and then those of its canonical form.
struct Chain<'a, T>(Vec<Level<'a, T>>);

struct Level<'a, T> {
    layer: &'a Layer<T>,
    substitute: Option<ServiceUrn>,
}

impl<'a, T> Level<'a, T> {
    fn found(&self, rank: Rank, basis: Basis) -> Found<&'a T> {
        Found { boundary: &self.layer.values[rank], substitute: self.substitute.clone(), basis }
    }

    /// The boundary with the greatest overlap, and of its values again the one with the greatest. `overlaps` are
    /// sorted by rank.
    fn winner(&self, scan: &Scan, overlaps: &[(Rank, Region)]) -> Option<Rank> {
        let area = |values: &[(Rank, Region)]| match values {
            [(_, only)] => scan.area(only),
            _ => scan.area(&Region::union(values.iter().map(|(_, overlap)| overlap))),
        };
        let boundaries = overlaps.chunk_by(|a, b| self.layer.is_one_boundary(a.0, b.0));
        let values = greatest(boundaries.map(|values| (values, area(values))).collect())?;
        greatest(values.iter().map(|(rank, overlap)| (*rank, scan.area(overlap))).collect())
    }
}

impl<'a, T> Chain<'a, T> {
    fn at_once(&self, shape: &Shape, tolerance: f64) -> Option<Result<Found<&'a T>, Miss>> {
        if self.0.is_empty() {
            return Some(Err(Miss::ServiceNotImplemented));
        }
        if let Shape::Point(_) = shape {
            return Some(self.at_point(middle(shape), tolerance));
        }
        let (window, middle) = (window(shape), middle(shape));
        if window.east - window.west >= 360.0 {
            return None;
        }
        for level in &self.0 {
            if level.layer.divides(window) {
                return None;
            }
            if let Some(rank) = level.layer.holder(middle) {
                return Some(Ok(level.found(rank, Basis::Overlap { covered: 1.0 })));
            }
        }
        let reach = window.widened(tolerance);
        (!self.0.iter().any(|level| level.layer.divides(reach))).then_some(Err(Miss::NotFound))
    }

    fn at_point(&self, point: Coord, tolerance: f64) -> Result<Found<&'a T>, Miss> {
        let held =
            |level: &Level<'a, T>| Some(level.found(level.layer.holder(point)?, Basis::Overlap { covered: 1.0 }));
        self.0.iter().find_map(held).map_or_else(|| self.nearest([Line::new(point, point)], tolerance), Ok)
    }

    fn measured(&self, shape: &Shape, tolerance: f64) -> Result<Found<&'a T>, Miss> {
        let Some(outline) = outline(shape) else { return self.at_point(middle(shape), tolerance) };
        let window = outline.bounds();
        let bands = Bands::around(&outline);
        let is_near = |(_, placed): &(Rank, Placed)| bands.meet(&placed.part.bounds.shifted(placed.turn));
        let mut near: Vec<Vec<_>> =
            self.0.iter().map(|level| level.layer.near(window).filter(is_near).collect()).collect();
        let scan = Scan::new(&outline, &near.iter().flatten().map(|&(_, placed)| placed).collect::<Vec<_>>());
        let mut unclaimed = scan.inside(&outline);
        let whole = scan.area(&unclaimed);
        let rectangle =
            (window.east - window.west) * (window.north - window.south) * Scale::at(window.centre().y).area();
        if whole <= NO_AREA * rectangle {
            return self.at_point(middle(shape), tolerance);
        }

        // Each place in the shape belongs to the most specific service that has a boundary there. The service with
        // the most of the shape answers, by its boundary with the most of that.
        let mut claims = Vec::new();
        for (level, parts) in self.0.iter().zip(&mut near) {
            parts.sort_unstable_by_key(|&(rank, _)| rank);
            let overlaps: Vec<(Rank, Region)> = parts
                .chunk_by(|a, b| a.0 == b.0)
                .map(|parts| {
                    (parts[0].0, scan.held_by(parts.iter().map(|&(_, placed)| placed)).intersection(&unclaimed))
                })
                .collect();
            let claimed = Region::union(overlaps.iter().map(|(_, overlap)| overlap));
            if let Some(rank) = level.winner(&scan, &overlaps) {
                claims.push(((level, rank), scan.area(&claimed)));
            }
            unclaimed = unclaimed.intersection(&scan.outside(&claimed));
        }
        let covered = (claims.iter().map(|(_, area)| area).sum::<f64>() / whole).min(1.0);
        match greatest(claims) {
            Some((level, rank)) => Ok(level.found(rank, Basis::Overlap { covered })),
            None => self.nearest(outline.edges(), tolerance),
        }
    }

    fn nearest(&self, edges: impl IntoIterator<Item = Line>, tolerance: f64) -> Result<Found<&'a T>, Miss> {
        let layers: Vec<_> = self.0.iter().map(|level| level.layer).collect();
        let (level, rank, metres) = Gap::search(&layers, edges, tolerance).nearest().ok_or(Miss::NotFound)?;
        Ok(self.0[level].found(rank, Basis::Nearest { metres }))
    }
}

/// The first candidate whose area is the greatest, unless none has any.
fn greatest<C>(candidates: Vec<(C, f64)>) -> Option<C> {
    let most = candidates.iter().map(|&(_, area)| area).fold(0.0, f64::max);
    candidates.into_iter().find(|&(_, area)| area > most * (1.0 - SAME_AREA)).map(|(candidate, _)| candidate)
}
