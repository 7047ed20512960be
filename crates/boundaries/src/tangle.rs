//! Checks on polygons from others, for what would make the work on them grow with the square of their edges.

use geo::{Coord, Intersects, Line};
use rstar::RTree;
use rstar::primitives::{GeomWithData, Rectangle};

use crate::grid::{Figure, sides};
use crate::plane::Bounds;

/// Edges in a run.
const RUN: usize = 16;
/// The runs that the average run may come near. In a country's municipalities it is under ten.
const NEIGHBOURS: usize = 100;
/// Crossings for the average run: two for each edge.
const CROSSINGS: usize = 2 * RUN;
/// What any rings may have of either, however few they are.
const ALLOWANCE: usize = 100_000;
/// The most edges across one parallel.
const MOST_ABREAST: usize = 4000;

/// Whether closed rings cross or crowd each other, or themselves, far more than the outlines of real places do. An
/// overlay makes a vertex of each crossing.
pub(crate) fn is_tangled<'a>(rings: impl Iterator<Item = &'a [Coord]>) -> bool {
    let runs = |ring: &'a [Coord]| {
        (1..ring.len()).step_by(RUN).map(move |second| &ring[second - 1..ring.len().min(second + RUN)])
    };
    let entry = |(number, run): (usize, &'a [Coord])| {
        let bounds = Bounds::of(run);
        GeomWithData::new(Rectangle::from(bounds.envelope()), (number, run, bounds))
    };
    let tree = RTree::bulk_load(rings.flat_map(runs).enumerate().map(entry).collect());
    let (mut neighbours, mut crossings) = (0, 0);
    let (mut ours, mut theirs) = (Vec::new(), Vec::new());
    for &GeomWithData { data: (number, run, bounds), .. } in &tree {
        for other in tree.locate_in_envelope_intersecting(bounds.envelope()) {
            let (other_number, other_run, other_bounds) = other.data;
            neighbours += 1;
            if number <= other_number {
                edges_in(run, &other_bounds, &mut ours);
                edges_in(other_run, &bounds, &mut theirs);
                crossings += count_crossings(&ours, &theirs);
            }
            if neighbours > ALLOWANCE + NEIGHBOURS * tree.size() || crossings > ALLOWANCE + CROSSINGS * tree.size() {
                return true;
            }
        }
    }
    false
}

/// Whether some parallel crosses very many edges. Measuring a shape there notes each crossing on each of its parallels.
pub(crate) fn is_comb(figures: &[Figure]) -> bool {
    let ends = figures.iter().flatten().flat_map(sides).map(|(a, b)| (a.y.min(b.y), a.y.max(b.y)));
    let (mut souths, mut norths): (Vec<_>, Vec<_>) = ends.filter(|(south, north)| south < north).unzip();
    souths.sort_unstable();
    norths.sort_unstable();
    souths.iter().skip(MOST_ABREAST).zip(&norths).any(|(south, north)| south < north)
}

fn edges_in(run: &[Coord], window: &Bounds, edges: &mut Vec<(Line, Bounds)>) {
    edges.clear();
    for ends in run.windows(2) {
        let bounds = Bounds::of(ends);
        if bounds.meets(window) {
            edges.push((Line::new(ends[0], ends[1]), bounds));
        }
    }
}

fn count_crossings(ours: &[(Line, Bounds)], theirs: &[(Line, Bounds)]) -> usize {
    let are_joined = |a: &Line, b: &Line| a.start == b.start || a.start == b.end || a.end == b.start || a.end == b.end;
    let mut crossings = 0;
    for (a, a_bounds) in ours {
        for (b, b_bounds) in theirs {
            crossings += usize::from(a_bounds.meets(b_bounds) && !are_joined(a, b) && a.intersects(b));
        }
    }
    crossings
}
