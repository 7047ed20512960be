//! The boundaries of one service.

use std::sync::Arc;

use geo::{Coord, Line};
use rstar::primitives::{GeomWithData, Rectangle};
use rstar::{AABB, RTree};

use crate::area::{Area, Part, SAME_DISTANCE_M};
use crate::plane::{Bounds, Scale};
use crate::scan::Placed;

/// A boundary's place in the tie-break, and in its layer: the lowest wins.
pub(crate) type Rank = usize;

type Entry = GeomWithData<Rectangle<[f64; 2]>, (Rank, Arc<Part>)>;

#[derive(Debug)]
pub(crate) struct Layer<T> {
    pub(crate) boundaries: Vec<T>,
    parts: RTree<Entry>,
}

impl<T: Ord> Layer<T> {
    pub(crate) fn new(boundaries: impl IntoIterator<Item = (T, Vec<Area>)>) -> Self {
        let with_size = |(boundary, areas): (T, Vec<Area>)| {
            let parts: Vec<_> = areas.into_iter().flat_map(|area| area.parts).collect();
            (parts.iter().map(|part| u128::from(part.size)).sum::<u128>(), boundary, parts)
        };
        // The smaller goes first, or a boundary that lies inside another could never answer.
        let mut ranked: Vec<_> = boundaries.into_iter().map(with_size).collect();
        ranked.sort_by(|a, b| (a.0, &a.1).cmp(&(b.0, &b.1)));
        let (mut boundaries, mut entries) = (Vec::new(), Vec::new());
        for (rank, (_, boundary, parts)) in ranked.into_iter().enumerate() {
            boundaries.push(boundary);
            entries.extend(parts.into_iter().map(|part| Entry::new(envelope(&part.bounds).into(), (rank, part))));
        }
        Self { boundaries, parts: RTree::bulk_load(entries) }
    }
}

impl<T> Layer<T> {
    /// The polygons whose bounds meet `window`, on either side of the antimeridian.
    pub(crate) fn near(&self, window: Bounds) -> impl Iterator<Item = (Rank, Placed<'_>)> {
        window.turns().flat_map(move |turn| {
            let entries = self.parts.locate_in_envelope_intersecting(envelope(&window.shifted(-turn)));
            entries.map(move |entry| (entry.data.0, Placed { part: &entry.data.1, turn }))
        })
    }

    /// Whether an edge may pass through `window`.
    pub(crate) fn divides(&self, window: Bounds) -> bool {
        !self.near(window).all(|(_, placed)| placed.part.edges_in(&window.shifted(-placed.turn), |_| false))
    }

    /// The first boundary that holds `point`.
    pub(crate) fn holder(&self, point: Coord) -> Option<Rank> {
        let near = self.near(Bounds::of(&[point]).widened(SAME_DISTANCE_M));
        near.filter(|(_, placed)| placed.part.holds(Coord { x: point.x - placed.turn, ..point }))
            .map(|(rank, _)| rank)
            .min()
    }

    /// Adds the boundaries that are at most `limit` metres from `edge`, and lowers the limit to what can still tie.
    pub(crate) fn within(&self, edge: Line, limit: &mut f64, mut found: impl FnMut(Rank, f64)) {
        let scale = Scale::at(edge.start.y.midpoint(edge.end.y));
        for (rank, Placed { part, turn }) in self.near(Bounds::of(&[edge.start, edge.end]).widened(*limit)) {
            let turn = Coord { x: turn, y: 0.0 };
            if let Some(metres) = part.distance(Line::new(edge.start - turn, edge.end - turn), scale, *limit) {
                *limit = limit.min(metres + SAME_DISTANCE_M);
                found(rank, metres);
            }
        }
    }
}

fn envelope(bounds: &Bounds) -> AABB<[f64; 2]> {
    AABB::from_corners([bounds.west, bounds.south], [bounds.east, bounds.north])
}
