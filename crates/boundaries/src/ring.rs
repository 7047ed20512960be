//! A closed ring under a tree of bounding boxes over runs of consecutive edges (a strip tree).
//!
//! A run that passes a place at a distance crosses each parallel there as often, odd or even, as the chord between
//! its ends. So a query opens only the runs near it, however long the ring is, and the tree is built without sorting.

use geo::{Coord, Line};

use crate::plane::{Bounds, Scale, longitude_at};

/// Edges in the shortest run. At 16 the tree adds 4 bytes to the 16 of each vertex.
const LEAF: usize = 16;

#[derive(Clone, Debug)]
pub(crate) struct Ring {
    /// The last repeats the first.
    points: Box<[Coord]>,
    /// Level `n` holds the bounds of runs of `LEAF << n` edges. The last level has one run.
    levels: Box<[Box<[Bounds]>]>,
}

/// Consecutive edges of a ring.
struct Run {
    bounds: Bounds,
    chord: Line,
    /// There is one edge, which is the chord.
    single: bool,
}

/// The runs that a search may still look at.
pub(crate) struct Steps(usize);

impl Steps {
    pub(crate) fn new(most: usize) -> Self {
        Self(most)
    }

    /// Returns whether any are left.
    pub(crate) fn take(&mut self, steps: usize) -> bool {
        self.0 = self.0.saturating_sub(steps);
        !self.are_spent()
    }

    pub(crate) fn are_spent(&self) -> bool {
        self.0 == 0
    }
}

impl Ring {
    /// Closes the ring if it is open. Fewer than three corners make no ring.
    pub(crate) fn new(mut points: Vec<Coord>) -> Option<Self> {
        points.dedup();
        let first = *points.first()?;
        if points.last() != Some(&first) {
            points.push(first);
        }
        if points.len() < 4 {
            return None;
        }
        let edges = points.len() - 1;
        let leaf = |start: usize| Bounds::of(&points[start..=edges.min(start + LEAF)]);
        let mut levels: Vec<Box<[Bounds]>> = vec![(0..edges).step_by(LEAF).map(leaf).collect()];
        while let Some(level) = levels.last().filter(|level| level.len() > 1) {
            levels.push(level.chunks(2).map(|pair| pair.iter().copied().fold(Bounds::EMPTY, Bounds::union)).collect());
        }
        Some(Self { points: points.into(), levels: levels.into() })
    }

    pub(crate) fn points(&self) -> &[Coord] {
        &self.points
    }

    pub(crate) fn edges(&self) -> impl Iterator<Item = Line> {
        self.points.windows(2).map(|ends| Line::new(ends[0], ends[1]))
    }

    pub(crate) fn bounds(&self) -> Bounds {
        self.levels[self.levels.len() - 1][0]
    }

    /// The enclosed area in square metres, to about a percent: enough to tell the smaller of two boundaries.
    pub(crate) fn size(&self) -> f64 {
        let origin = self.points[0].x;
        let strip = |edge: Line| {
            let middle = (edge.start + edge.end) / 2.0;
            (middle.x - origin) * edge.dy() * Scale::at(middle.y).area()
        };
        self.edges().map(strip).sum::<f64>().abs()
    }

    /// Whether the ring passes west of `point` an odd number of times.
    pub(crate) fn encloses(&self, point: Coord, steps: &mut Steps) -> bool {
        let mut inside = false;
        self.walk(&mut |Run { bounds, chord, single }| {
            if !steps.take(1) || point.y < bounds.south || point.y >= bounds.north || point.x < bounds.west {
                return false;
            }
            if single || bounds.east < point.x {
                let spans = (chord.start.y > point.y) != (chord.end.y > point.y);
                inside ^= spans && longitude_at(chord, point.y) < point.x;
                return false;
            }
            true
        });
        inside
    }

    /// Calls `found` with each edge whose bounds meet `window`, until it returns false. Returns false if it did.
    pub(crate) fn edges_in(&self, window: &Bounds, mut found: impl FnMut(Line) -> bool) -> bool {
        let mut wanted = true;
        self.walk(&mut |run| {
            let near = wanted && run.bounds.meets(window);
            if near && run.single {
                wanted = found(run.chord);
            }
            near
        });
        wanted
    }

    /// Adds the ring's crossings with the sorted `parallels`, as an index into them and a longitude.
    /// Longitudes beyond the window are moved onto its sides.
    pub(crate) fn crossings(&self, parallels: &[f64], window: &Bounds, out: &mut Vec<(usize, f64)>) {
        // Most rings span a few of the parallels, and each run searches only those.
        let first = parallels.partition_point(|&latitude| latitude < self.bounds().south);
        let parallels = &parallels[first..parallels.partition_point(|&latitude| latitude < self.bounds().north)];
        let between = |south: f64, north: f64| {
            parallels.partition_point(|&latitude| latitude < south)
                ..parallels.partition_point(|&latitude| latitude < north)
        };
        self.walk(&mut |Run { bounds, chord, single }| {
            if !single && bounds.east >= window.west && bounds.west <= window.east {
                return !between(bounds.south, bounds.north).is_empty();
            }
            let lines = between(chord.start.y.min(chord.end.y), chord.start.y.max(chord.end.y));
            out.extend(
                lines
                    .map(|line| (first + line, longitude_at(chord, parallels[line]).max(window.west).min(window.east))),
            );
            false
        });
    }

    /// The metres between the ring and `edge`, if they are at most `limit`. `scale` is that at the edge, and `steps`
    /// counts the runs that are looked at.
    pub(crate) fn distance(&self, edge: Line, scale: Scale, limit: f64, steps: &mut usize) -> Option<f64> {
        let mut nearest = None;
        self.walk(&mut |Run { bounds, chord, single }| {
            *steps += 1;
            let limit = nearest.unwrap_or(limit);
            let near = scale.is_within(&bounds, edge, limit);
            if near && single {
                nearest = Some(scale.between_edges(chord, edge)).filter(|&metres| metres <= limit).or(nearest);
            }
            near
        });
        nearest
    }

    /// The first edge within `metres` of `line`.
    pub(crate) fn edge_near(&self, line: Line, scale: Scale, metres: f64, steps: &mut Steps) -> Option<Line> {
        let mut found = None;
        self.walk(&mut |Run { bounds, chord, single }| {
            let near = found.is_none() && steps.take(1) && scale.is_within(&bounds, line, metres);
            if near && single && scale.between_edges(chord, line) <= metres {
                found = Some(chord);
            }
            near
        });
        found
    }

    /// Shows `open` the whole ring, and then the halves or edges of each run for which it returns true.
    fn walk(&self, open: &mut impl FnMut(Run) -> bool) {
        self.descend(self.levels.len() - 1, 0, open);
    }

    fn descend(&self, level: usize, index: usize, open: &mut impl FnMut(Run) -> bool) {
        let Some(&bounds) = self.levels[level].get(index) else { return };
        let first = index * (LEAF << level);
        let last = (first + (LEAF << level)).min(self.points.len() - 1);
        if !open(Run { bounds, chord: Line::new(self.points[first], self.points[last]), single: false }) {
            return;
        }
        if level > 0 {
            self.descend(level - 1, 2 * index, open);
            self.descend(level - 1, 2 * index + 1, open);
            return;
        }
        for ends in self.points[first..=last].windows(2) {
            open(Run { bounds: Bounds::of(ends), chord: Line::new(ends[0], ends[1]), single: true });
        }
    }
}
