//! A feature's polygons, prepared for queries.

use std::borrow::Borrow;
use std::sync::Arc;

use geo::{Coord, Line, MultiPolygon, Polygon};
use ng112_location::Surface;

use crate::grid::{self, Figure};
use crate::key::Summary;
use crate::plane::{Bounds, Scale};
use crate::ring::{Ring, Steps};
use crate::surface;
use crate::tangle::{is_comb, is_tangled};

/// Distances closer than this are the same: rounding must not decide who holds a point on an edge.
pub(crate) const SAME_DISTANCE_M: f64 = 0.001;

/// The polygons of one feature. Clones share the geometry.
///
/// Invalid polygons need no repair. Rings may run either way and cross themselves or each other: a polygon holds what
/// an odd number of its rings enclose, and an area holds what any of its polygons holds.
#[derive(Clone, Debug)]
pub struct Area {
    pub(crate) parts: Vec<Arc<Part>>,
    /// The polygons are valid, and no two share more than points.
    pub(crate) is_dissolved: bool,
}

/// Why polygons make no [`Area`].
#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
pub enum AreaError {
    /// A vertex is not on the earth.
    #[error("the position [{longitude}, {latitude}] is out of range: longitude ends at ±180 and latitude at ±90")]
    OutOfRange {
        /// The vertex's first number.
        longitude: f64,
        /// Its second.
        latitude: f64,
    },
    /// There is no polygon with three corners.
    #[error("there is no polygon with three corners or more")]
    Empty,
    /// Joining or searching the polygons would take too much time or memory.
    #[error("the outlines cross or crowd each other too much, wind round the earth, or have too many curves")]
    TooComplex,
}

impl Area {
    /// Takes polygons in WGS 84 degrees, with longitude as x. Rings of fewer than three corners are left out.
    pub fn new(polygons: MultiPolygon) -> Result<Self, AreaError> {
        // Projection leaves data that is cut at the antimeridian a few bits beyond it.
        const SLACK: f64 = 1e-6;
        let rings = polygons.iter().flat_map(|polygon| std::iter::once(polygon.exterior()).chain(polygon.interiors()));
        let in_range = |point: &&Coord| point.x.abs() <= 180.0 + SLACK && point.y.abs() <= 90.0 + SLACK;
        if let Some(point) = rings.flatten().find(|point| !in_range(point)) {
            return Err(AreaError::OutOfRange { longitude: point.x, latitude: point.y });
        }
        let rings = |polygon: Polygon| {
            let (shell, holes) = polygon.into_inner();
            std::iter::once(shell).chain(holes).map(|ring| ring.0)
        };
        Self::of_parts(polygons.into_iter().map(rings).filter_map(Part::new), false)
    }

    /// The union, as valid polygons without the edges between neighbours, rounded to a billionth of a degree. This
    /// blocks for a few microseconds for each vertex.
    pub fn dissolved<A: Borrow<Self>>(areas: impl IntoIterator<Item = A>) -> Result<Self, AreaError> {
        let areas: Vec<A> = areas.into_iter().collect();
        if let [only] = areas.as_slice()
            && only.borrow().is_dissolved
        {
            return Ok(only.borrow().clone());
        }
        let parts = Part::distinct(areas.iter().flat_map(|area| &area.borrow().parts).map(AsRef::as_ref));
        if is_tangled(parts.iter().flat_map(|part| &part.rings).map(Ring::points)) {
            return Err(AreaError::TooComplex);
        }
        Self::of_figures(&grid::union(&grid::figures(parts)))
    }

    /// The area as valid surfaces. Unless it is dissolved already, this does that, but keeps the vertices of each
    /// polygon that is valid and stands alone.
    pub fn surfaces(&self) -> Vec<Surface> {
        if self.is_dissolved {
            return self.parts.iter().map(|part| surface::of_part(part)).collect();
        }
        let parts = self.distinct_parts();
        surface::surfaces(grid::union(&grid::figures(parts.iter().copied())), &parts)
    }

    /// The vertices of all rings.
    pub fn vertices(&self) -> usize {
        self.parts.iter().map(|part| part.summary.vertices).sum()
    }

    /// The closed rings of each polygon, the outer one first.
    pub fn polygons(&self) -> impl Iterator<Item = impl Iterator<Item = &[Coord]>> {
        self.parts.iter().map(|part| part.rings.iter().map(Ring::points))
    }

    /// Takes the result of an overlay.
    pub(crate) fn of_figures(figures: &[Figure]) -> Result<Self, AreaError> {
        if is_comb(figures) {
            return Err(AreaError::TooComplex);
        }
        Self::of_parts(figures.iter().filter_map(|figure| Part::new(figure.iter().map(grid::degrees))), true)
    }

    fn of_parts(parts: impl Iterator<Item = Part>, is_dissolved: bool) -> Result<Self, AreaError> {
        let parts: Vec<_> = parts.map(Arc::new).collect();
        if parts.is_empty() { Err(AreaError::Empty) } else { Ok(Self { parts, is_dissolved }) }
    }

    pub(crate) fn distinct_parts(&self) -> Vec<&Part> {
        Part::distinct(self.parts.iter().map(AsRef::as_ref))
    }

    pub(crate) fn bounds(&self) -> Bounds {
        self.parts.iter().map(|part| part.bounds).fold(Bounds::EMPTY, Bounds::union)
    }
}

/// One polygon with its holes.
#[derive(Debug)]
pub(crate) struct Part {
    pub(crate) rings: Box<[Ring]>,
    pub(crate) bounds: Bounds,
    /// Whole square metres, so that a sum does not depend on its order.
    pub(crate) size: u64,
    pub(crate) summary: Summary,
}

impl Part {
    fn new(mut rings: impl Iterator<Item = Vec<Coord>>) -> Option<Self> {
        let shell = Ring::new(rings.next()?)?;
        let holes: Vec<_> = rings.filter_map(Ring::new).collect();
        let size = (shell.size() - holes.iter().map(Ring::size).sum::<f64>()).abs().round() as u64;
        let rings: Box<[Ring]> = std::iter::once(shell).chain(holes).collect();
        let bounds = rings.iter().map(Ring::bounds).fold(Bounds::EMPTY, Bounds::union);
        Some(Self { summary: Summary::of(&rings), rings, bounds, size })
    }

    /// Each polygon once, in an order that only their vertices decide.
    pub(crate) fn distinct<'a>(parts: impl Iterator<Item = &'a Self>) -> Vec<&'a Self> {
        let mut parts: Vec<_> = parts.collect();
        parts.sort_unstable_by_key(|part| part.summary);
        parts.dedup_by_key(|part| part.summary);
        parts
    }

    /// Whether `point` is inside or on an edge.
    pub(crate) fn holds(&self, point: Coord) -> bool {
        self.rings.iter().fold(false, |inside, ring| inside ^ ring.encloses(point, &mut Steps::new(usize::MAX)))
            || self.distance(Line::new(point, point), Scale::at(point.y), SAME_DISTANCE_M, &mut 0).is_some()
    }

    /// The metres between `edge` and the nearest edge of the polygon, if they are at most `limit`.
    pub(crate) fn distance(&self, edge: Line, scale: Scale, limit: f64, steps: &mut usize) -> Option<f64> {
        self.rings
            .iter()
            .fold(None, |nearest, ring| ring.distance(edge, scale, nearest.unwrap_or(limit), steps).or(nearest))
    }

    /// Calls `found` with each edge whose bounds meet `window`, until it returns false. Returns false if it did.
    pub(crate) fn edges_in(&self, window: &Bounds, mut found: impl FnMut(Line) -> bool) -> bool {
        self.rings.iter().all(|ring| ring.edges_in(window, &mut found))
    }
}
