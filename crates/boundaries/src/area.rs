//! A feature's polygons, prepared for queries.

use std::sync::Arc;

use geo::{Coord, Line, MultiPolygon, Polygon};

use crate::plane::{Bounds, Scale};
use crate::ring::Ring;

/// Distances closer than this are the same: rounding must not decide who holds a point on an edge.
pub(crate) const SAME_DISTANCE_M: f64 = 0.001;

/// The polygons of one feature. Clones share the geometry.
///
/// Invalid polygons need no repair. Rings may run either way and cross themselves or each other: a polygon holds what
/// an odd number of its rings enclose, and an area holds what any of its polygons holds.
#[derive(Clone, Debug)]
pub struct Area {
    pub(crate) parts: Vec<Arc<Part>>,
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
        let parts: Vec<_> = polygons.into_iter().filter_map(Part::new).map(Arc::new).collect();
        if parts.is_empty() { Err(AreaError::Empty) } else { Ok(Self { parts }) }
    }

    /// The closed rings of each polygon, the outer one first.
    pub fn polygons(&self) -> impl Iterator<Item = impl Iterator<Item = &[Coord]>> {
        self.parts.iter().map(|part| part.rings.iter().map(Ring::points))
    }
}

/// One polygon with its holes.
#[derive(Debug)]
pub(crate) struct Part {
    pub(crate) rings: Box<[Ring]>,
    pub(crate) bounds: Bounds,
    /// Whole square metres, so that a sum does not depend on its order.
    pub(crate) size: u64,
}

impl Part {
    fn new(polygon: Polygon) -> Option<Self> {
        let (shell, holes) = polygon.into_inner();
        let shell = Ring::new(shell.0)?;
        let holes: Vec<_> = holes.into_iter().filter_map(|hole| Ring::new(hole.0)).collect();
        let size = (shell.size() - holes.iter().map(Ring::size).sum::<f64>()).abs().round() as u64;
        let rings: Box<[Ring]> = std::iter::once(shell).chain(holes).collect();
        let bounds = rings.iter().map(Ring::bounds).fold(Bounds::EMPTY, Bounds::union);
        Some(Self { rings, bounds, size })
    }

    /// Whether `point` is inside or on an edge.
    pub(crate) fn holds(&self, point: Coord) -> bool {
        self.rings.iter().fold(false, |inside, ring| inside ^ ring.encloses(point))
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
