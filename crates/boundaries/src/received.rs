//! A service boundary from another server.

use geo::Coord;
use ng112_location::{Position, Shape};
use ng112_lost::ServiceBoundary;

use crate::area::{Area, AreaError};
use crate::curve::Curve;
use crate::grid::{self, Figure, HALF_TURN};
use crate::outline::{beside, closed, coord};
use crate::plane::Bounds;
use crate::tangle::is_tangled;

/// How far a chord may stray from its curve, to either side.
const MOST_STRAY_M: f64 = 0.03;
/// A curve through a pole never comes that close to its chords, however short they are.
const MOST_HALVINGS: u32 = 32;
/// For all the curves of a boundary. A circle of 10 km takes 2,048.
const MOST_CHORDS: usize = 250_000;

/// A closed ring, once for each full turn by which a part of it comes to lie within ±180°.
type Copies = Vec<Vec<Coord>>;

impl Area {
    /// The union of a boundary's surfaces and shapes, [dissolved](Self::dissolved). Its addresses play no part.
    ///
    /// A surface holds what its exterior encloses and none of its interiors does. Edges are straight in longitude and
    /// latitude and go the short way round the earth, except for one from -180° to 180° that closes a belt or a cap.
    pub fn from_boundary(boundary: &ServiceBoundary) -> Result<Self, AreaError> {
        let mut polygons: Vec<(Copies, Vec<Copies>)> = Vec::new();
        for surface in &boundary.surfaces {
            let holes = surface.interiors.iter().map(|ring| copies(continuous(ring))).collect::<Result<_, _>>()?;
            polygons.push((copies(continuous(&surface.exterior))?, holes));
        }
        let mut chords = 0;
        for shape in &boundary.shapes {
            polygons.push((copies(traced(shape, &mut chords)?)?, Vec::new()));
        }
        let rings = polygons.iter().flat_map(|(shell, holes)| shell.iter().chain(holes.iter().flatten()));
        if is_tangled(rings.map(Vec::as_slice)) {
            return Err(AreaError::TooComplex);
        }
        let inside = |ring: &Copies| grid::even_odd(&ring.iter().map(|copy| grid::contour(copy)).collect::<Vec<_>>());
        let held = |(shell, holes): (Copies, Vec<Copies>)| match holes.as_slice() {
            [] => inside(&shell),
            holes => grid::difference(&inside(&shell), &holes.iter().flat_map(inside).collect::<Vec<_>>()),
        };
        let figures: Vec<Figure> = polygons.into_iter().flat_map(held).collect();
        Self::of_figures(&grid::intersection(&figures, &[grid::between(-HALF_TURN, HALF_TURN)]))
    }
}

/// The closed ring, with longitudes that run past ±180° where it crosses the antimeridian.
fn continuous(ring: &[Position]) -> Vec<Coord> {
    let mut given: Vec<_> = ring.iter().copied().map(coord).collect();
    given.dedup();
    if given.len() > 1 && given.first() == given.last() {
        given.pop();
    }
    let Some(&start) = given.first() else { return given };
    let longitude = |index: usize| given[index % given.len()].x;
    let mut points = vec![start];
    let mut turn = 0.0;
    for index in given.len()..2 * given.len() {
        let [before, from, to, after] = [index - 1, index, index + 1, index + 2].map(longitude);
        // Some write the place where a ring crosses twice, as 180° and as -180°. It comes from near by, and goes on.
        let passes = [before, after].iter().all(|x| 90.0 < x.abs() && x.abs() < 180.0);
        if (to - from).abs() > 180.0 && ((to - from).abs() < 360.0 || passes) {
            turn += 360_f64.copysign(from);
        }
        points.push(Coord { x: to + turn, ..given[(index + 1) % given.len()] });
    }
    if turn == 0.0 { points } else { repeating_the_first(closed(points)) }
}

/// The closed ring along a shape's edge. `chords` counts those of all shapes.
fn traced(shape: &Shape, chords: &mut usize) -> Result<Vec<Coord>, AreaError> {
    if let Shape::Polygon(polygon) = shape {
        return Ok(continuous(polygon.vertices()));
    }
    let mut points = Vec::new();
    for curve in Curve::around(shape) {
        let mut stretches = vec![(curve.whole(|point| point), 0)];
        while let Some((stretch, halvings)) = stretches.pop() {
            if halvings < MOST_HALVINGS && curve.stray(stretch).0 > MOST_STRAY_M {
                stretches.extend(curve.halves(stretch, |point| point).map(|half| (half, halvings + 1)).iter().rev());
                continue;
            }
            points.push(beside(points.last(), stretch.chord.start));
            *chords += 1;
            if *chords > MOST_CHORDS {
                return Err(AreaError::TooComplex);
            }
        }
    }
    Ok(repeating_the_first(closed(points)))
}

fn repeating_the_first(mut ring: Vec<Coord>) -> Vec<Coord> {
    ring.extend(ring.first().copied());
    ring
}

fn copies(ring: Vec<Coord>) -> Result<Copies, AreaError> {
    let bounds = Bounds::of(&ring);
    if ring.is_empty() || (-180.0 <= bounds.west && bounds.east <= 180.0) {
        return Ok(vec![ring]);
    }
    if bounds.east - bounds.west > 720.0 {
        return Err(AreaError::TooComplex);
    }
    Ok(bounds.turns().map(|turn| ring.iter().map(|&point| Coord { x: point.x - turn, ..point }).collect()).collect())
}
