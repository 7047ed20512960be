//! Overlaps in true area, measured along parallels.
//!
//! The shape is cut into slabs at each latitude where an edge in it starts, ends or crosses its outline. In a slab
//! every width changes linearly, so the parallel through its middle gives the area. Unions and differences become
//! operations on intervals, which no invalid polygon can upset, and the work has a bound: where there are too many
//! edges to cut at each, the slabs are of equal height.

use geo::{Coord, Line};

use crate::area::Part;
use crate::plane::{Bounds, Scale, crossing};
use crate::ring::Ring;

/// The most edges of boundaries to cut at, and the number of equal slabs beyond that. One of these slabs misplaces
/// an edge by at most 0.05 % of the shape's height.
const DETAIL: usize = 1024;
/// Slabs that every shape gets, because the length of a degree is not linear in latitude.
const LEAST_SLABS: usize = 16;
/// The most crossings of the outline with parallels, or with edges. Only a zigzag of hundreds of vertices comes near.
const MOST_CROSSINGS: usize = 100_000;
/// The most meetings of a polygon with a parallel. Only a shape over hundreds of polygons comes near.
const MOST_MEETINGS: usize = 30_000;

/// A polygon, and the multiple of 360° that brings its longitudes to the shape's.
#[derive(Clone, Copy)]
pub(crate) struct Placed<'a> {
    pub(crate) part: &'a Part,
    pub(crate) turn: f64,
}

/// The parallels along which one shape is measured.
pub(crate) struct Scan {
    window: Bounds,
    parallels: Vec<f64>,
    /// For each parallel, the square metres of its slab in one degree of longitude.
    weights: Vec<f64>,
}

/// A stretch of one parallel.
#[derive(Clone, Copy)]
struct Span {
    line: usize,
    west: f64,
    east: f64,
}

/// A part of the shape's window, as sorted spans that do not overlap.
pub(crate) struct Region(Vec<Span>);

impl Scan {
    pub(crate) fn new(outline: &Ring, parts: &[Placed]) -> Self {
        let window = outline.bounds();
        let mut cuts = thinned(outline.points().iter().map(|point| point.y).collect(), DETAIL);
        cuts.extend(evenly(window.south, window.north, LEAST_SLABS));
        match edges_near(&window, parts).and_then(|edges| corners(outline, &edges)) {
            Some(corners) => cuts.extend(thinned(corners, 3 * DETAIL)),
            None => {
                let data = parts.iter().map(|placed| placed.part.bounds).fold(Bounds::EMPTY, Bounds::union);
                cuts.extend(evenly(data.south.max(window.south), data.north.min(window.north), DETAIL));
                let ends = parts.iter().flat_map(|placed| [placed.part.bounds.south, placed.part.bounds.north]);
                cuts.extend(thinned(ends.collect(), DETAIL));
            }
        }
        cuts.retain(|cut| (window.south..=window.north).contains(cut));
        cuts.sort_unstable_by(f64::total_cmp);
        cuts.dedup();
        let below = |latitude: f64| cuts.partition_point(|&cut| cut < latitude);
        let crossings: usize = outline.edges().map(|edge| below(edge.start.y).abs_diff(below(edge.end.y))).sum();
        let meetings: usize =
            parts.iter().map(|Placed { part, .. }| below(part.bounds.north) - below(part.bounds.south)).sum();
        let step = crossings.div_ceil(MOST_CROSSINGS).max(meetings.div_ceil(MOST_MEETINGS));
        if step > 1 {
            cuts = cuts.into_iter().step_by(step).chain([window.north]).collect();
        }
        let slab = |ends: &[f64]| {
            let middle = ends[0].midpoint(ends[1]);
            (middle, (ends[1] - ends[0]) * Scale::at(middle).area())
        };
        let (parallels, weights) = cuts.windows(2).map(slab).unzip();
        Self { window, parallels, weights }
    }

    #[cfg(test)]
    pub(crate) fn parallels(&self) -> &[f64] {
        &self.parallels
    }

    /// What a ring encloses.
    pub(crate) fn inside(&self, ring: &Ring) -> Region {
        Region::merged(self.spans(std::slice::from_ref(ring), 0.0))
    }

    /// What any of the polygons holds.
    pub(crate) fn held_by<'a>(&self, parts: impl Iterator<Item = Placed<'a>>) -> Region {
        Region::merged(parts.flat_map(|placed| self.spans(&placed.part.rings, placed.turn)).collect())
    }

    /// What a region does not hold.
    pub(crate) fn outside(&self, region: &Region) -> Region {
        let mut held = region.0.iter().peekable();
        let mut gaps = Vec::new();
        for line in 0..self.parallels.len() {
            let mut west = f64::NEG_INFINITY;
            while let Some(span) = held.next_if(|span| span.line == line) {
                gaps.push(Span { line, west, east: span.west });
                west = span.east;
            }
            gaps.push(Span { line, west, east: f64::INFINITY });
        }
        Region(gaps)
    }

    /// A region's square metres.
    pub(crate) fn area(&self, region: &Region) -> f64 {
        region.0.iter().map(|span| (span.east - span.west) * self.weights[span.line]).sum()
    }

    /// The middle of a region's widest span.
    pub(crate) fn place_in(&self, region: &Region) -> Option<Coord> {
        let widest = region.0.iter().max_by(|a, b| (a.east - a.west).total_cmp(&(b.east - b.west)))?;
        Some(Coord { x: widest.west.midpoint(widest.east), y: self.parallels[widest.line] })
    }

    fn spans(&self, rings: &[Ring], turn: f64) -> Vec<Span> {
        let mut crossings = Vec::new();
        for ring in rings {
            ring.crossings(&self.parallels, &self.window.shifted(-turn), &mut crossings);
        }
        crossings.sort_unstable_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
        // Closed rings cross each parallel an even number of times, so no pair spans two of them.
        let span = |pair: &[(usize, f64)]| Span { line: pair[0].0, west: pair[0].1 + turn, east: pair[1].1 + turn };
        crossings.chunks_exact(2).map(span).filter(|span| span.west < span.east).collect()
    }
}

impl Region {
    fn merged(mut spans: Vec<Span>) -> Self {
        spans.sort_by(|a, b| a.line.cmp(&b.line).then(a.west.total_cmp(&b.west)));
        spans.dedup_by(|next, kept| {
            let joins = next.line == kept.line && next.west <= kept.east;
            if joins {
                kept.east = kept.east.max(next.east);
            }
            joins
        });
        Self(spans)
    }

    pub(crate) fn union<'a>(regions: impl Iterator<Item = &'a Self>) -> Self {
        Self::merged(regions.flat_map(|region| &region.0).copied().collect())
    }

    pub(crate) fn intersection(&self, other: &Self) -> Self {
        let mut common = Vec::new();
        for span in &self.0 {
            let first = other.0.partition_point(|passed| (passed.line, passed.east) <= (span.line, span.west));
            let met = other.0[first..].iter().take_while(|next| next.line == span.line && next.west < span.east);
            common.extend(met.map(|met| Span {
                west: met.west.max(span.west),
                east: met.east.min(span.east),
                ..*span
            }));
        }
        Self(common)
    }
}

/// The polygons' edges that may enter the window, unless there are too many.
fn edges_near(window: &Bounds, parts: &[Placed]) -> Option<Vec<Line>> {
    let mut edges = Vec::new();
    let few = parts.iter().all(|placed| {
        let turn = Coord { x: placed.turn, y: 0.0 };
        placed.part.edges_in(&window.shifted(-placed.turn), |edge| {
            edges.push(Line::new(edge.start + turn, edge.end + turn));
            edges.len() <= DETAIL
        })
    });
    few.then_some(edges)
}

/// The latitudes at which the edges start, end or cross the outline, unless there may be too many.
fn corners(outline: &Ring, edges: &[Line]) -> Option<Vec<f64>> {
    let (mut latitudes, mut tried) = (Vec::new(), 0);
    let few = edges.iter().all(|&edge| {
        latitudes.extend([edge.start.y, edge.end.y]);
        outline.edges_in(&Bounds::of(&[edge.start, edge.end]), |side| {
            latitudes.extend(crossing(side, edge).map(|point| point.y));
            tried += 1;
            tried <= MOST_CROSSINGS
        })
    });
    few.then_some(latitudes)
}

fn evenly(south: f64, north: f64, slabs: usize) -> impl Iterator<Item = f64> {
    (0..slabs).map(move |slab| south + (north - south) * slab as f64 / slabs as f64).chain([north])
}

/// At most `limit` of the latitudes, whatever their order.
fn thinned(mut latitudes: Vec<f64>, limit: usize) -> Vec<f64> {
    latitudes.sort_unstable_by(f64::total_cmp);
    latitudes.dedup();
    let step = latitudes.len().div_ceil(limit).max(1);
    latitudes.into_iter().step_by(step).collect()
}
