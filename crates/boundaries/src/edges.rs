//! The edges of a dissolved area, each of which has the area on one side only.

use geo::{Coord, Line};
use rstar::RTree;
use rstar::primitives::{GeomWithData, Rectangle};

use crate::area::Area;
use crate::grid::{self, Figure, HALF_TURN};
use crate::plane::{Bounds, Scale};
use crate::ring::{Ring, Steps};

#[derive(Debug)]
pub(crate) struct Edges(RTree<GeomWithData<Rectangle<[f64; 2]>, Ring>>);

impl Edges {
    pub(crate) fn new(area: &Area) -> Self {
        let bounds = area.bounds();
        let is_cut = bounds.west <= -180.0 && bounds.east >= 180.0;
        let rings: Vec<Ring> = if area.is_dissolved && !is_cut {
            area.parts.iter().flat_map(|part| part.rings.iter().cloned()).collect()
        } else {
            let mut figures = grid::figures(area.distinct_parts());
            if is_cut {
                figures.extend(beyond_the_antimeridian(&figures));
            }
            grid::union(&figures).iter().flatten().map(grid::degrees).filter_map(Ring::new).collect()
        };
        let entry = |ring: Ring| GeomWithData::new(ring.bounds().envelope().into(), ring);
        Self(RTree::bulk_load(rings.into_iter().map(entry).collect()))
    }

    pub(crate) fn vertices(&self) -> usize {
        self.0.iter().map(|entry| entry.data.points().len()).sum()
    }

    /// The rings whose bounds meet `window`.
    pub(crate) fn rings(&self, window: Bounds) -> impl Iterator<Item = &Ring> {
        self.0.locate_in_envelope_intersecting(window.envelope()).map(|entry| &entry.data)
    }

    /// Whether `point` is inside. The answer means nothing once the steps have run out.
    pub(crate) fn enclose(&self, point: Coord, steps: &mut Steps) -> bool {
        let mut inside = false;
        for ring in self.rings(Bounds::of(&[point])) {
            inside ^= ring.encloses(point, steps);
            if steps.are_spent() {
                break;
            }
        }
        inside
    }

    /// Any edge within `metres` of `line`. The answer means nothing once the steps have run out.
    pub(crate) fn near(&self, line: Line, scale: Scale, metres: f64, steps: &mut Steps) -> Option<Line> {
        for ring in self.rings(scale.widen(&Bounds::of(&[line.start, line.end]), metres)) {
            let edge = ring.edge_near(line, scale, metres, steps);
            if edge.is_some() || steps.are_spent() {
                return edge;
            }
        }
        None
    }
}

/// The figures that end at the antimeridian, moved to its other side. Joined to the rest, they leave no edge there.
fn beyond_the_antimeridian(figures: &[Figure]) -> Vec<Figure> {
    let mut moved = Vec::new();
    for side in [-HALF_TURN, HALF_TURN] {
        for figure in figures.iter().filter(|figure| figure.iter().flatten().any(|point| point.x == side)) {
            let mut figure = figure.clone();
            figure.iter_mut().flatten().for_each(|point| point.x -= 2 * side);
            moved.push(figure);
        }
    }
    moved
}
