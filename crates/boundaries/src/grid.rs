//! Unions, differences and cuts, in whole billionths of a degree (0.1 mm).
//!
//! `geo` fits a 32-bit grid to each operation, which across a country is centimetres wide and differs from one
//! operation to the next. On one fixed grid, pieces that were cut apart join again exactly.

use geo::Coord;
use i_overlay::core::fill_rule::FillRule;
use i_overlay::core::overlay::{IntOverlayOptions, Overlay, ShapeType};
use i_overlay::core::overlay_rule::OverlayRule;
use i_overlay::core::solver::Solver;
use i_overlay::i_float::int::point::IntPoint;

use crate::area::Part;

const PER_DEGREE: f64 = 1e9;
/// The longitude of the antimeridian.
pub(crate) const HALF_TURN: i64 = 180_000_000_000;
/// Twice the area of the largest ring that can be put down to rounding: about a square metre.
const LARGEST_SLIVER: i128 = 200_000_000;

/// A ring whose first point is not repeated.
pub(crate) type Contour = Vec<IntPoint<i64>>;
/// A polygon: the counter-clockwise shell, and then the clockwise holes.
pub(crate) type Figure = Vec<Contour>;

/// Takes a closed ring.
pub(crate) fn contour(ring: &[Coord]) -> Contour {
    let snap = |degrees: f64| (degrees * PER_DEGREE).round() as i64;
    ring.iter().take(ring.len().saturating_sub(1)).map(|point| IntPoint::new(snap(point.x), snap(point.y))).collect()
}

/// A polygon's rings as they are, but without what lies a few bits off the earth.
pub(crate) fn contours(part: &Part) -> Vec<Contour> {
    let mut contours: Vec<_> = part.rings.iter().map(|ring| contour(ring.points())).collect();
    for point in contours.iter_mut().flatten() {
        *point = IntPoint::new(point.x.clamp(-HALF_TURN, HALF_TURN), point.y.clamp(-HALF_TURN / 2, HALF_TURN / 2));
    }
    contours
}

/// The closed ring in degrees.
pub(crate) fn degrees(contour: &Contour) -> Vec<Coord> {
    let coord = |point: &IntPoint<i64>| Coord { x: point.x as f64 / PER_DEGREE, y: point.y as f64 / PER_DEGREE };
    contour.iter().chain(contour.first()).map(coord).collect()
}

/// All that lies between two meridians, and more than reaches from pole to pole.
pub(crate) fn between(west: i64, east: i64) -> Figure {
    let corners = [(west, -HALF_TURN), (east, -HALF_TURN), (east, HALF_TURN), (west, HALF_TURN)];
    vec![corners.map(|(x, y)| IntPoint::new(x, y)).to_vec()]
}

/// What an odd number of the contours enclose, however they run and cross. Only an overlay makes that valid.
pub(crate) fn even_odd(contours: &[Contour]) -> Vec<Figure> {
    overlay(&[], &[]).simplify_source(contours, FillRule::EvenOdd)
}

/// What each of the polygons holds, one after the other.
pub(crate) fn figures<'a>(parts: impl IntoIterator<Item = &'a Part>) -> Vec<Figure> {
    parts.into_iter().flat_map(|part| even_odd(&contours(part))).collect()
}

pub(crate) fn union(figures: &[Figure]) -> Vec<Figure> {
    difference(figures, &[])
}

pub(crate) fn difference(figures: &[Figure], others: &[Figure]) -> Vec<Figure> {
    without_slivers(overlay(figures, others).overlay(OverlayRule::Difference, FillRule::NonZero))
}

pub(crate) fn intersection(figures: &[Figure], others: &[Figure]) -> Vec<Figure> {
    without_slivers(overlay(figures, others).overlay(OverlayRule::Intersect, FillRule::NonZero))
}

/// The intersection and the difference, with the same vertices where they meet.
pub(crate) fn split(figures: &[Figure], others: &[Figure]) -> [Vec<Figure>; 2] {
    let mut overlay = overlay(figures, others);
    let Some(graph) = overlay.build_graph_view(FillRule::NonZero) else { return Default::default() };
    [OverlayRule::Intersect, OverlayRule::Difference]
        .map(|rule| without_slivers(graph.extract_shapes(rule, &mut Default::default())))
}

/// Twice the area, which is negative if the contour runs clockwise.
pub(crate) fn double_area(contour: &Contour) -> i128 {
    sides(contour).map(|(a, b)| i128::from(a.x) * i128::from(b.y) - i128::from(a.y) * i128::from(b.x)).sum()
}

fn overlay(subject: &[Figure], clip: &[Figure]) -> Overlay<i64> {
    // Where rings touch, both need the vertex: in degrees a point on a slanted edge is no longer exactly on it.
    let options = IntOverlayOptions { ogc: true, ..IntOverlayOptions::keep_all_points() };
    let vertices = subject.iter().chain(clip).flatten().map(Vec::len).sum();
    let mut overlay = Overlay::new_custom(vertices, options, Solver::AUTO);
    overlay.add_source(subject, ShapeType::Subject);
    overlay.add_source(clip, ShapeType::Clip);
    overlay
}

/// A vertex on a neighbour's edge is rounded to one side of it, and leaves a ring less than one step wide.
fn without_slivers(mut figures: Vec<Figure>) -> Vec<Figure> {
    let is_sliver = |contour: &Contour| {
        let area = double_area(contour).abs();
        let length = |(a, b): (&IntPoint<i64>, &IntPoint<i64>)| i128::from((a.x - b.x).abs().max((a.y - b.y).abs()));
        area <= LARGEST_SLIVER && area <= sides(contour).map(length).sum()
    };
    figures.retain(|figure| figure.first().is_some_and(|shell| !is_sliver(shell)));
    figures.iter_mut().for_each(|figure| figure.retain(|contour| !is_sliver(contour)));
    figures
}

pub(crate) fn sides(contour: &Contour) -> impl Iterator<Item = (&IntPoint<i64>, &IntPoint<i64>)> {
    contour.iter().zip(contour.iter().skip(1).chain(contour.first()))
}
