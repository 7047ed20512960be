//! Polygons as they are sent to others.

use std::collections::HashMap;

use geo::Coord;
use ng112_location::{Position, Surface};

use crate::area::Part;
use crate::grid::{self, Contour, Figure};
use crate::outline::position;

/// The surfaces of valid figures. One that is the same as a polygon in `sources` gets that polygon's vertices.
pub(crate) fn surfaces(figures: Vec<Figure>, sources: &[&Part]) -> Vec<Surface> {
    let sources: HashMap<_, _> = sources.iter().map(|&part| (canonical(grid::contours(part)), part)).collect();
    let surface = |figure: Figure| match sources.get(&figure) {
        Some(part) => of_part(part),
        None => of_figure(&figure),
    };
    figures.into_iter().map(canonical).map(surface).collect()
}

pub(crate) fn of_part(part: &Part) -> Surface {
    of_rings(part.rings.iter().map(|ring| ring.points().to_vec()))
}

pub(crate) fn of_figure(figure: &Figure) -> Surface {
    of_rings(figure.iter().map(grid::degrees))
}

/// Takes closed rings, the exterior first. That runs counter-clockwise (RFC 5491 §5.2.2), and the others clockwise.
pub(crate) fn of_rings(rings: impl Iterator<Item = Vec<Coord>>) -> Surface {
    let mut rings = rings.enumerate().map(|(number, mut ring)| {
        if (grid::double_area(&grid::contour(&ring)) < 0) == (number == 0) {
            ring.reverse();
        }
        positions(&ring)
    });
    Surface { exterior: rings.next().unwrap_or_default(), interiors: rings.collect() }
}

/// A reader takes each edge the short way round the earth, so one that goes the long way is sent in thirds.
fn positions(ring: &[Coord]) -> Vec<Position> {
    let mut points = Vec::with_capacity(ring.len());
    for &point in ring {
        if let Some(&last) = points.last().filter(|last: &&Coord| (last.x - point.x).abs() >= 180.0) {
            points.extend([1.0, 2.0].map(|thirds| last + (point - last) * thirds / 3.0));
        }
        points.push(point);
    }
    points.into_iter().filter_map(position).collect()
}

/// The one way to write a polygon, wherever its rings start, whichever way they run and whichever hole is first.
fn canonical(mut contours: Vec<Contour>) -> Figure {
    for (number, contour) in contours.iter_mut().enumerate() {
        if (grid::double_area(contour) < 0) == (number == 0) {
            contour.reverse();
        }
        let first = (0..contour.len()).min_by_key(|&index| contour[index]).unwrap_or_default();
        contour.rotate_left(first);
    }
    if let Some(holes) = contours.get_mut(1..) {
        holes.sort_unstable();
    }
    contours
}
