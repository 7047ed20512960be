//! Surfaces for readers that know no holes: the GeoShape schema has no `gml:interior`.

use ng112_location::{Position, Surface};

use crate::grid::{self, Contour, Figure, HALF_TURN};
use crate::outline::coord;
use crate::ring::Ring;
use crate::surface;

/// The same area as simple polygons, cut along meridians through the holes. A surface without holes keeps its vertices.
///
/// Takes edges as straight in longitude and latitude, as [`crate::Index::region`] and [`crate::Area::surfaces`] give
/// them. Detailed surfaces with many holes take a second or so.
pub fn without_holes(surfaces: Vec<Surface>) -> Vec<Surface> {
    let ring = |positions: &Vec<Position>| Ring::new(positions.iter().copied().map(coord).collect());
    let inside = |ring: Ring| grid::even_odd(&[grid::contour(ring.points())]);
    let mut pieces = Vec::new();
    for Surface { exterior, interiors } in surfaces {
        let Some(shell) = ring(&exterior) else { continue };
        if interiors.is_empty() {
            pieces.push(surface::of_rings(std::iter::once(shell.points().to_vec())));
            continue;
        }
        let holes: Vec<_> = interiors.iter().filter_map(ring).flat_map(inside).collect();
        let mut uncut = grid::difference(&inside(shell), &holes);
        // Each cut leaves narrower pieces, so this ends.
        while let Some(mut figure) = uncut.pop() {
            if let Some(meridian) = meridian(&figure) {
                uncut.extend(grid::split(&[figure], &[grid::between(-2 * HALF_TURN, meridian)]).into_iter().flatten());
            } else {
                figure.truncate(1);
                pieces.push(surface::of_figure(&figure));
            }
        }
    }
    pieces
}

/// The middle one of the fewest meridians that together pass through every hole that is wide enough for one.
fn meridian(figure: &Figure) -> Option<i64> {
    let within = |hole: &Contour| {
        let longitudes = || hole.iter().map(|point| point.x);
        Some((longitudes().min()? + 1, longitudes().max()? - 1)).filter(|(west, east)| west <= east)
    };
    let mut spans: Vec<_> = figure.iter().skip(1).filter_map(within).collect();
    spans.sort_unstable_by_key(|&(west, east)| (east, west));
    spans.dedup_by(|(west, _), (common_west, common_east)| {
        let meets = west <= common_east;
        if meets {
            *common_west = *west.max(common_west);
        }
        meets
    });
    spans.get(spans.len() / 2).map(|&(west, east)| west.midpoint(east))
}
