//! A caller's shape (RFC 5491) in the plane of longitude and latitude.
//!
//! Longitudes are continuous here: a shape across the antimeridian runs past ±180°.

use geo::{Coord, Line};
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

/// A polygon's sides are halved until they span this many degrees of longitude. Then each chord stays within 0.05 %
/// of its length from the side.
const LONGEST_SIDE: f64 = 0.1;
/// Sides that add up to more than this many such chords get longer ones.
const MOST_SIDE_CHORDS: usize = 1024;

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
        Shape::Polygon(polygon) => around_sides(&corners(polygon)),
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
    let mut points = if let Shape::Polygon(polygon) = shape { along_sides(&corners(polygon)) } else { Vec::new() };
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

/// From each corner to the next, and from the last to the first.
fn sides(corners: &[Coord]) -> impl Iterator<Item = Line> {
    let next = corners.iter().skip(1).copied().chain(corners.first().map(|&first| beside(corners.last(), first)));
    corners.iter().zip(next).map(|(&start, end)| Line::new(start, end))
}

/// A side is the shortest path between its corners (RFC 5491 §5.2.2), so it bulges towards the nearer pole.
fn around_sides(corners: &[Coord]) -> Bounds {
    let bounds = Bounds::of(&closed(corners.to_vec()));
    let widest = sides(corners).map(|side| side.dx().abs()).fold(0.0, f64::max);
    let summit = |latitude: f64| latitude.to_radians().tan().atan2((widest / 2.0).to_radians().cos()).to_degrees();
    Bounds { south: summit(bounds.south).min(bounds.south), north: summit(bounds.north).max(bounds.north), ..bounds }
}

/// The corners and points between them, the same whichever corner is first and whichever way they run.
fn along_sides(corners: &[Coord]) -> Vec<Coord> {
    let chords: usize = sides(corners).map(|side| (side.dx().abs() / LONGEST_SIDE) as usize).sum();
    let longest = LONGEST_SIDE * chords.div_ceil(MOST_SIDE_CHORDS).max(1) as f64;
    let mut points = Vec::with_capacity(corners.len());
    sides(corners).for_each(|side| follow_side(&mut points, side, longest, MOST_HALVINGS));
    points
}

fn follow_side(points: &mut Vec<Coord>, side: Line, longest: f64, halvings: u32) {
    if halvings == 0 || side.dx().abs() <= longest {
        return points.push(side.start);
    }
    // The sum of the verticals at both ends is the vertical at the middle.
    let [(start_up, start_out), (end_up, end_out), (across, along)] =
        [side.start.y, side.end.y, side.dx() / 2.0].map(|degrees| degrees.to_radians().sin_cos());
    let (out, east, up) = ((end_out + start_out) * along, (end_out - start_out) * across, end_up + start_up);
    let middle = Coord {
        x: side.start.x.midpoint(side.end.x) + east.atan2(out).to_degrees(),
        y: up.atan2(out.hypot(east)).to_degrees(),
    };
    follow_side(points, Line::new(side.start, middle), longest, halvings - 1);
    follow_side(points, Line::new(middle, side.end), longest, halvings - 1);
}

/// A ring that ends a full turn from its start goes round a pole, and is closed along that pole.
pub(crate) fn closed(mut points: Vec<Coord>) -> Vec<Coord> {
    let Some(&start) = points.first() else { return points };
    let turn = beside(points.last(), start) - start;
    if turn.x != 0.0 {
        let pole = 90_f64.copysign(points.iter().map(|point| point.y).sum());
        // The way to the pole from any other point may cross the ring.
        let nearest = (0..points.len()).max_by(|&a, &b| (points[a].y * pole).total_cmp(&(points[b].y * pole)));
        let nearest = nearest.unwrap_or_default();
        let start = points[nearest];
        points[..nearest].iter_mut().for_each(|point| *point = *point + turn);
        points.rotate_left(nearest);
        points.extend([start + turn, Coord { y: pole, ..start + turn }, Coord { y: pole, ..start }]);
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
