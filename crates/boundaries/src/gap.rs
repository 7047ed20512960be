//! The nearest boundary to a point or a shape that overlaps none.

use geo::Line;

use crate::area::SAME_DISTANCE_M;
use crate::layer::{Layer, Rank};

/// The most rectangles and edges that a search looks at before it takes no further edge of the shape. That is 50 for
/// each of the most edges that a shape can have, which only those close to a boundary need.
const MOST_STEPS: usize = 500_000;

/// A search for the nearest boundary in a list of layers.
pub(crate) struct Gap {
    /// The metres within which a boundary can still win or tie.
    pub(crate) limit: f64,
    /// The work so far. It is counted and not timed, so that replicas stop at the same place.
    pub(crate) steps: usize,
    near: Vec<(usize, Rank, f64)>,
}

impl Gap {
    /// Measures from `edges`, whose order and direction play no part.
    pub(crate) fn search<T>(layers: &[&Layer<T>], edges: impl IntoIterator<Item = Line>, tolerance: f64) -> Self {
        let mut gap = Self { limit: tolerance, steps: 0, near: Vec::new() };
        for edge in spread(edges) {
            if gap.steps > MOST_STEPS {
                break;
            }
            layers.iter().enumerate().for_each(|(level, layer)| layer.approach(edge, level, &mut gap));
        }
        gap
    }

    pub(crate) fn note(&mut self, level: usize, rank: Rank, metres: f64) {
        self.limit = self.limit.min(metres + SAME_DISTANCE_M);
        self.near.push((level, rank, metres));
    }

    /// The layer's place in the list, the boundary, and the metres to it.
    pub(crate) fn nearest(&self) -> Option<(usize, Rank, f64)> {
        let least = self.near.iter().map(|&(_, _, metres)| metres).fold(f64::INFINITY, f64::min);
        let tied = self.near.iter().filter(|&&(_, _, metres)| metres <= least + SAME_DISTANCE_M);
        tied.map(|&(level, rank, _)| (level, rank)).min().map(|(level, rank)| (level, rank, least))
    }
}

/// The edges in an order that only their places decide, and of which any beginning samples the whole shape.
fn spread(edges: impl IntoIterator<Item = Line>) -> impl Iterator<Item = Line> {
    let eastward = |edge: Line| if edge.start.x_y() <= edge.end.x_y() { edge } else { Line::new(edge.end, edge.start) };
    let mut edges: Vec<_> = edges.into_iter().map(eastward).collect();
    edges.sort_by_cached_key(|edge| [edge.start.x, edge.start.y, edge.end.x, edge.end.y].map(f64::to_bits));
    let mut numbered: Vec<_> = edges.into_iter().enumerate().collect();
    numbered.sort_unstable_by_key(|(number, _)| number.reverse_bits());
    numbered.into_iter().map(|(_, edge)| edge)
}
