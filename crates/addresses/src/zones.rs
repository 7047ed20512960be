//! Which polygons the points of each street and locality lie in, so that no query has to visit them all.

use std::collections::HashMap;

use ng112_boundaries::{Basis, Found, Miss};
use ng112_location::{Circle, Position, Shape};

use crate::index::Polygons;
use crate::points::{AddressPoints, Point};

/// A degree of latitude or longitude is nowhere longer.
const DEGREE_M: f64 = 112_000.0;

/// A zone is the points that have the same answer for every service. One position stands for them all.
#[derive(Debug, Default)]
pub(crate) struct Zones {
    samples: Vec<Position>,
    /// The zones of all streets in a row, and where those of each street end.
    of_streets: Vec<u32>,
    ends: Vec<u32>,
    of_localities: Vec<Vec<u32>>,
}

/// For each service, where its answer is in memory, and whether it is merely the nearest.
type Answers = Vec<Option<(usize, bool)>>;

impl Zones {
    pub(crate) fn new<T>(points: &AddressPoints, polygons: Polygons<T>) -> Self {
        let (mut zones, mut known) = (Self::default(), HashMap::new());
        for locality in &points.localities {
            let mut all = Vec::new();
            for street in locality.streets.clone() {
                let positions: Vec<_> = points.on(street).iter().filter_map(Point::position).collect();
                let mut own = Vec::new();
                sample(&positions, polygons, &mut |answers, position| {
                    own.push(*known.entry(answers).or_insert_with(|| {
                        zones.samples.push(position);
                        zones.samples.len() as u32 - 1
                    }));
                });
                own.sort_unstable();
                own.dedup();
                zones.of_streets.extend(&own);
                zones.ends.push(zones.of_streets.len() as u32);
                all.extend(own);
            }
            all.sort_unstable();
            all.dedup();
            all.shrink_to_fit();
            zones.of_localities.push(all);
        }
        zones
    }

    pub(crate) fn on_street(&self, street: usize) -> impl Iterator<Item = Position> {
        let start = street.checked_sub(1).map_or(0, |previous| self.ends[previous]);
        self.of_streets[start as usize..self.ends[street] as usize].iter().map(|&zone| self.samples[zone as usize])
    }

    pub(crate) fn in_locality(&self, locality: usize) -> impl Iterator<Item = Position> {
        self.of_localities[locality].iter().map(|&zone| self.samples[zone as usize])
    }
}

/// Calls `take` with at least one position of each zone. Most streets lie clear of every edge, and need one search.
fn sample<T>(positions: &[Position], polygons: Polygons<T>, take: &mut impl FnMut(Answers, Position)) {
    let Polygons { index, gap_tolerance_m } = polygons;
    let identity = |found: Result<Found<&T>, Miss>| {
        found
            .ok()
            .map(|found| (std::ptr::from_ref(found.boundary).addr(), matches!(found.basis, Basis::Nearest { .. })))
    };
    if let Some(circle) = around(positions) {
        let answers = index.services().map(|(service, _)| index.find_at_once(service, &circle, gap_tolerance_m));
        if let Some(answers) = answers.map(|found| found.map(identity)).collect() {
            return take(answers, positions[0]);
        }
    }
    for &position in positions {
        let answers =
            index.services().map(|(service, _)| index.find(service, &Shape::Point(position), gap_tolerance_m));
        take(answers.map(identity).collect(), position);
    }
}

fn around(positions: &[Position]) -> Option<Shape> {
    let centre = *positions.get(positions.len() / 2).filter(|_| positions.len() > 2)?;
    let degrees = |at: &Position| (at.latitude() - centre.latitude()).hypot(at.longitude() - centre.longitude());
    Circle::new(centre, positions.iter().map(degrees).fold(0.0, f64::max) * DEGREE_M + 1.0).ok().map(Shape::Circle)
}
