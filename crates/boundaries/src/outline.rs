//! A caller's shape (RFC 5491) in the plane of longitude and latitude.
//!
//! Longitudes are continuous here: a shape across the antimeridian runs past ±180°.

use geo::Coord;
use ng112_location::{Polygon, Position, Shape};

use crate::curve::{Curve, towards};
use crate::plane::Bounds;
use crate::ring::Ring;

/// Chords in a full turn. Each stays within 0.06 % of the radius from its arc.
const CHORDS: u32 = 96;
/// Near a pole, and over long distances, chords bend in this plane. They are halved until they span this many degrees
/// of longitude, but no more often than [`MOST_HALVINGS`]: a chord through the pole itself never gets there.
const LONGEST_CHORD: f64 = 1.0;
const MOST_HALVINGS: u32 = 10;

/// A radio cell's sector spans less than this, and has fewer vertices.
const LARGE_SPAN_M: f64 = 100_000.0;
const LARGE_VERTICES: usize = 256;

/// Whether the shape is wider or more detailed than an ordinary caller's, so that measuring it may take far longer.
pub fn is_large(shape: &Shape) -> bool {
    let (window, vertices) =
        (window(shape), if let Shape::Polygon(polygon) = shape { polygon.vertices() } else { &[] });
    vertices.len() > LARGE_VERTICES || window.span() > LARGE_SPAN_M
}

/// A rectangle around the shape, which costs less than its outline.
pub(crate) fn window(shape: &Shape) -> Bounds {
    let around = |centre, metres| Bounds::of(&[coord(centre)]).widened(metres);
    match shape {
        Shape::Point(position) => Bounds::of(&[coord(*position)]),
        Shape::Polygon(polygon) => Bounds::of(&closed(corners(polygon))),
        Shape::Circle(circle) => around(circle.centre(), circle.radius()),
        Shape::Ellipse(ellipse) => around(ellipse.centre(), ellipse.semi_major_axis().max(ellipse.semi_minor_axis())),
        Shape::ArcBand(band) => around(band.centre(), band.outer_radius()),
    }
}

/// The point in the [`window`] that stands for the shape where its extent makes no difference, or it has none.
pub(crate) fn middle(shape: &Shape) -> Coord {
    match shape {
        Shape::Point(position) => coord(*position),
        Shape::Polygon(polygon) => {
            let corners = corners(polygon);
            corners.iter().fold(Coord::zero(), |sum, &corner| sum + corner) / corners.len() as f64
        }
        Shape::Circle(circle) => coord(circle.centre()),
        Shape::Ellipse(ellipse) => coord(ellipse.centre()),
        Shape::ArcBand(band) => {
            let bearing = band.start_angle() + band.opening_angle() / 2.0;
            towards(band.centre(), bearing, band.inner_radius().midpoint(band.outer_radius()))
        }
    }
}

/// The shape's edge. A point has none, and neither has a shape too small to have three different corners.
pub(crate) fn outline(shape: &Shape) -> Option<Ring> {
    let mut points = if let Shape::Polygon(polygon) = shape { corners(polygon) } else { Vec::new() };
    for curve in Curve::around(shape) {
        trace(&mut points, if let Curve::Ray { .. } = curve { 4 } else { CHORDS }, &curve);
    }
    // A polygon that spirals round the earth again and again describes no place.
    Ring::new(closed(points)).filter(|ring| ring.bounds().east - ring.bounds().west <= 720.0)
}

pub(crate) fn coord(position: Position) -> Coord {
    Coord { x: position.longitude(), y: position.latitude() }
}

/// A point that lies a few bits off the earth is moved onto it.
pub(crate) fn position(point: Coord) -> Option<Position> {
    Position::new(point.y.clamp(-90.0, 90.0), point.x.clamp(-180.0, 180.0)).ok()
}

/// `point`, with the longitude that is at most 180° from that of `neighbour`.
pub(crate) fn beside(neighbour: Option<&Coord>, point: Coord) -> Coord {
    let turns = neighbour.map_or(0.0, |neighbour| ((neighbour.x - point.x) / 360.0).round_ties_even());
    Coord { x: point.x + 360.0 * turns, ..point }
}

fn corners(polygon: &Polygon) -> Vec<Coord> {
    let mut points = Vec::with_capacity(polygon.vertices().len());
    for &vertex in polygon.vertices() {
        points.push(beside(points.last(), coord(vertex)));
    }
    points
}

/// A ring that ends a full turn from its start goes round a pole, and is closed along that pole.
pub(crate) fn closed(mut points: Vec<Coord>) -> Vec<Coord> {
    let Some(&start) = points.first() else { return points };
    let end = beside(points.last(), start);
    if end != start {
        let pole = 90_f64.copysign(points.iter().map(|point| point.y).sum());
        points.extend([end, Coord { y: pole, ..end }, Coord { y: pole, ..start }]);
    }
    points
}

/// Follows `curve` from 0 to 1.
fn trace(points: &mut Vec<Coord>, chords: u32, curve: &Curve) {
    points.push(beside(points.last(), curve.at(0.0)));
    for chord in 0..chords {
        let share = |chord| f64::from(chord) / f64::from(chords);
        follow(points, share(chord), share(chord + 1), MOST_HALVINGS, curve);
    }
}

fn follow(points: &mut Vec<Coord>, from: f64, to: f64, halvings: u32, curve: &Curve) {
    let next = beside(points.last(), curve.at(to));
    if halvings > 0 && points.last().is_some_and(|last| (last.x - next.x).abs() > LONGEST_CHORD) {
        follow(points, from, from.midpoint(to), halvings - 1, curve);
        follow(points, from.midpoint(to), to, halvings - 1, curve);
    } else {
        points.push(next);
    }
}
