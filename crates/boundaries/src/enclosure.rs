//! Whether a cached mapping is good for a location (RFC 5222 §5.5).

use geo::{Bearing, Coord, Distance, Geodesic, Line};
use ng112_location::{Position, Shape};
use ng112_lost::ServiceBoundary;

use crate::area::{Area, AreaError};
use crate::curve::{Curve, stray_of_side};
use crate::edges::Edges;
use crate::outline::{beside, coord, middle, outline, window};
use crate::plane::{Bounds, Scale};
use crate::ring::Steps;

/// Near an edge the server's rounding and its ties decide, so it has to be asked.
const MARGIN_M: f64 = 0.25;
/// A curve that is near an edge is followed until its chords stray no more than this.
const LEAST_STRAY_M: f64 = 0.02;
/// The most rectangles and edges to look at for one shape: a millisecond or two.
const MOST_STEPS: usize = 100_000;
/// The steps that take as long as one calculation on the ellipsoid.
const GEODESIC_STEPS: usize = 50;

/// A service boundary, prepared to tell which locations lie wholly in it.
#[derive(Debug)]
pub struct Enclosure {
    edges: Edges,
    bounds: Bounds,
}

impl Enclosure {
    /// Reads the boundary as [`Area::from_boundary`] does. A detailed one takes too long for an async task.
    pub fn new(boundary: &ServiceBoundary) -> Result<Self, AreaError> {
        let area = Area::from_boundary(boundary)?;
        Ok(Self { edges: Edges::new(&area), bounds: area.bounds() })
    }

    /// The vertices that are kept, at about 20 bytes each.
    pub fn vertices(&self) -> usize {
        self.edges.vertices()
    }

    /// The south-west and north-east corners, longitude first. Across the antimeridian they span all longitudes.
    pub fn bounds(&self) -> ([f64; 2], [f64; 2]) {
        ([self.bounds.west, self.bounds.south], [self.bounds.east, self.bounds.north])
    }

    /// A point, longitude first, that lies in the [bounds](Self::bounds) of every enclosure that holds `shape`.
    pub fn anchor(shape: &Shape) -> [f64; 2] {
        let corner = if let Shape::Polygon(polygon) = shape { polygon.vertices().first() } else { None };
        corner.map_or_else(|| middle(shape), |&corner| coord(corner)).into()
    }

    /// Whether all of `shape` lies inside, a quarter of a metre from every edge and around no hole.
    ///
    /// This is quick enough for an async task: it says no where finding out would take long, and at the poles.
    pub fn holds(&self, shape: &Shape) -> bool {
        let mut search = Search { edges: &self.edges, steps: Steps::new(MOST_STEPS) };
        search.holds(shape) && !search.steps.are_spent()
    }
}

struct Search<'a> {
    edges: &'a Edges,
    steps: Steps,
}

impl Search<'_> {
    /// A shape is inside if one of its points is, no edge comes near its outline, and no ring lies within it.
    fn holds(&mut self, shape: &Shape) -> bool {
        let window = window(shape);
        if window.highest_latitude() >= 90.0 || !self.edges.enclose(Enclosure::anchor(shape).into(), &mut self.steps) {
            return false;
        }
        let (centre, scale) = (window.centre(), Scale::least(&window));
        if self.is_clear(Line::new(centre, centre), scale, scale.radius(&window)) {
            return true;
        }
        match shape {
            Shape::Point(_) => false,
            Shape::Polygon(_) => outline(shape).is_some_and(|outline| {
                let is_clear = |chord| {
                    let (stray, scale) = stray_of_side(chord);
                    self.is_clear(chord, scale, stray)
                };
                outline.edges().all(is_clear) && self.has_no_ring(window, |point, steps| outline.encloses(point, steps))
            }),
            _ => {
                Curve::around(shape).iter().all(|curve| self.follows(curve, centre))
                    && self
                        .has_no_ring(window, |point, steps| steps.take(2 * GEODESIC_STEPS) && surrounds(shape, point))
            }
        }
    }

    fn is_clear(&mut self, line: Line, scale: Scale, metres: f64) -> bool {
        self.edges.near(line, scale, metres + MARGIN_M, &mut self.steps).is_none() && self.steps.take(1)
    }

    /// Whether the curve is clear of every edge. Chords stand for it, and are halved where that leaves a doubt.
    fn follows(&mut self, curve: &Curve, centre: Coord) -> bool {
        let place = |point| beside(Some(&centre), point);
        let mut stretches = vec![curve.whole(place)];
        while let Some(stretch) = stretches.pop() {
            let (stray, scale) = curve.stray(stretch);
            if !self.is_clear(stretch.chord, scale, stray) {
                if stray <= LEAST_STRAY_M || !self.steps.take(GEODESIC_STEPS) {
                    return false;
                }
                stretches.extend(curve.halves(stretch, place));
            }
        }
        true
    }

    /// A ring that does not meet the outline lies wholly on one side of it, so any of its points tells which.
    fn has_no_ring(&mut self, window: Bounds, is_in_shape: impl Fn(Coord, &mut Steps) -> bool) -> bool {
        self.edges.rings(window).all(|ring| {
            let point = ring.points()[0];
            self.steps.take(1) && !(window.meets(&Bounds::of(&[point])) && is_in_shape(point, &mut self.steps))
        })
    }
}

/// Whether `point` lies in a curved shape, or in the middle of a band that goes all the way round.
fn surrounds(shape: &Shape, point: Coord) -> bool {
    let polar = |centre: Position| {
        let (from, to) = (coord(centre).into(), point.into());
        (Geodesic.bearing(from, to), Geodesic.distance(from, to))
    };
    match shape {
        Shape::Point(_) | Shape::Polygon(_) => false,
        Shape::Circle(circle) => polar(circle.centre()).1 <= circle.radius(),
        Shape::Ellipse(ellipse) => {
            let (bearing, metres) = polar(ellipse.centre());
            let (across, along) = (bearing - ellipse.orientation()).to_radians().sin_cos();
            (metres * along / ellipse.semi_major_axis()).hypot(metres * across / ellipse.semi_minor_axis()) <= 1.0
        }
        Shape::ArcBand(band) => {
            let (bearing, metres) = polar(band.centre());
            let is_in_sector = (bearing - band.start_angle()).rem_euclid(360.0) <= band.opening_angle();
            let is_in_band = is_in_sector && metres >= band.inner_radius();
            metres <= band.outer_radius() && (is_in_band || band.opening_angle() >= 360.0)
        }
    }
}
