//! The boundaries of one service.

use std::sync::Arc;

use geo::{Coord, Line};
use rstar::primitives::{GeomWithData, Rectangle};
use rstar::{ParentNode, RTree, RTreeNode, RTreeObject};

use crate::area::{Area, Part, SAME_DISTANCE_M};
use crate::gap::Gap;
use crate::key::Summary;
use crate::plane::{Bounds, Scale};
use crate::scan::Placed;

/// A value's place in the tie-break, and in its layer: the lowest wins. The values of one boundary are neighbours.
pub(crate) type Rank = usize;

type Entry = GeomWithData<Rectangle<[f64; 2]>, (Rank, Arc<Part>)>;

#[derive(Debug)]
pub(crate) struct Layer<T> {
    /// By rank.
    pub(crate) values: Vec<T>,
    /// For each rank, the number of its boundary.
    boundaries: Vec<usize>,
    /// For each rank, its polygons, and what stands for those of it and all lower ranks.
    ranks: Vec<(Vec<Arc<Part>>, Summary)>,
    tree: RTree<Entry>,
}

impl<T> Layer<T> {
    /// Takes the values in their order. Neighbours that `is_one_boundary` holds for compete together.
    pub(crate) fn new(values: impl IntoIterator<Item = (T, Vec<Area>)>, is_one_boundary: fn(&T, &T) -> bool) -> Self {
        let mut grouped: Vec<Vec<(T, Vec<Arc<Part>>)>> = Vec::new();
        for (value, areas) in values {
            let mut parts: Vec<_> = areas.into_iter().flat_map(|area| area.parts).collect();
            // The tree decides how far a search gets within its limit, so the order of loading must not shape it.
            parts.sort_by_key(|part| (part.size, part.summary));
            match grouped.last_mut() {
                Some(boundary) if is_one_boundary(&boundary[0].0, &value) => boundary.push((value, parts)),
                _ => grouped.push(vec![(value, parts)]),
            }
        }
        // The smaller goes first, or a boundary that lies inside another could never answer. The sorts are stable.
        let size = |(_, parts): &(T, Vec<Arc<Part>>)| parts.iter().map(|part| u128::from(part.size)).sum::<u128>();
        grouped.sort_by_cached_key(|boundary| boundary.iter().map(size).sum::<u128>());
        let (mut values, mut boundaries, mut entries) = (Vec::new(), Vec::new(), Vec::new());
        let (mut ranks, mut summary) = (Vec::new(), Summary::default());
        for (number, mut boundary) in grouped.into_iter().enumerate() {
            boundary.sort_by_cached_key(size);
            for (value, parts) in boundary {
                let rank = values.len();
                entries.extend(
                    parts.iter().map(|part| Entry::new(part.bounds.envelope().into(), (rank, Arc::clone(part)))),
                );
                summary = summary + parts.iter().map(|part| part.summary).sum();
                ranks.push((parts, summary));
                values.push(value);
                boundaries.push(number);
            }
        }
        Self { values, boundaries, ranks, tree: RTree::bulk_load(entries) }
    }

    pub(crate) fn count_boundaries(&self) -> usize {
        self.boundaries.last().map_or(0, |last| last + 1)
    }

    pub(crate) fn is_one_boundary(&self, a: Rank, b: Rank) -> bool {
        self.boundaries[a] == self.boundaries[b]
    }

    pub(crate) fn parts(&self, rank: Rank) -> &[Arc<Part>] {
        &self.ranks[rank].0
    }

    /// Stands for the polygons of all ranks under `below`.
    pub(crate) fn summary(&self, below: Rank) -> Summary {
        below.checked_sub(1).map(|last| self.ranks[last].1).unwrap_or_default()
    }

    /// The polygons whose bounds meet `window` as it is.
    pub(crate) fn meeting(&self, window: Bounds) -> impl Iterator<Item = (Rank, &Part)> {
        self.tree.locate_in_envelope_intersecting(window.envelope()).map(|entry| (entry.data.0, &*entry.data.1))
    }

    /// The polygons whose bounds meet `window`, on either side of the antimeridian.
    pub(crate) fn near(&self, window: Bounds) -> impl Iterator<Item = (Rank, Placed<'_>)> {
        window.turns().flat_map(move |turn| {
            self.meeting(window.shifted(-turn)).map(move |(rank, part)| (rank, Placed { part, turn }))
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

    /// Tells `gap` of the boundaries that are within its limit of `edge`. `level` is this layer's place in the search.
    pub(crate) fn approach(&self, edge: Line, level: usize, gap: &mut Gap) {
        let scale = Scale::at(edge.start.y.midpoint(edge.end.y));
        for turn in Bounds::of(&[edge.start, edge.end]).widened(gap.limit).turns() {
            let turn = Coord { x: turn, y: 0.0 };
            descend(self.tree.root(), Line::new(edge.start - turn, edge.end - turn), scale, level, gap);
        }
    }
}

fn descend(node: &ParentNode<Entry>, edge: Line, scale: Scale, level: usize, gap: &mut Gap) {
    for child in node.children() {
        gap.steps += 1;
        let ([west, south], [east, north]) = (child.envelope().lower(), child.envelope().upper());
        if !scale.is_within(&Bounds { west, south, east, north }, edge, gap.limit) {
            continue;
        }
        match child {
            RTreeNode::Parent(node) => descend(node, edge, scale, level, gap),
            RTreeNode::Leaf(Entry { data: (rank, part), .. }) => {
                if let Some(metres) = part.distance(edge, scale, gap.limit, &mut gap.steps) {
                    gap.note(level, *rank, metres);
                }
            }
        }
    }
}
