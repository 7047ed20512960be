//! Whether a claim overlaps others' coverage only next to ground of its own.

use geo::Coord;
use ng112_location::Position;
use rstar::RTree;
use rstar::primitives::{GeomWithData, Rectangle};

use crate::area::{Area, Part};
use crate::outline::position;
use crate::plane::Bounds;
use crate::ring::Ring;
use crate::scan::{Placed, Scan};

/// How far an islet or an exclave that a neighbour's outline takes in may lie from the rest of its country.
const REACH_M: f64 = 10_000.0;
/// The most polygons to measure for one claim, counted each time: several times what a real archipelago needs.
const MOST_POLYGONS: usize = 100_000;

/// A place where a polygon of `claim` lies mostly in `others`, and so does all that `claim` and `own` hold within
/// 10 km of it. A claim too intricate to check counts as having one. Blocks.
pub fn foothold(claim: &Area, own: &[&Area], others: &[&Area]) -> Option<Position> {
    let window = claim.bounds().widened(REACH_M);
    let (ours, others) =
        (Parts::new(own.iter().copied().chain([claim]), &window), Parts::new(others.iter().copied(), &window));
    let mut measured = 0;
    for part in &claim.parts {
        let mut contested = |window: Bounds, ours: Vec<Placed>| {
            let theirs = Some(others.meeting(&window)).filter(|theirs| !theirs.is_empty())?;
            measured += ours.len() + theirs.len();
            if measured > MOST_POLYGONS { Some(window.centre()) } else { place_in_most(window, &theirs, &ours) }
        };
        if let Some(place) = contested(part.bounds, vec![Placed { part, turn: 0.0 }]) {
            let around = part.bounds.widened(REACH_M);
            if contested(around, ours.meeting(&around)).is_some() {
                return position(place);
            }
        }
    }
    None
}

/// A place in both, if `takers` have more than half of what `holders` hold in the window.
pub(crate) fn place_in_most(window: Bounds, takers: &[Placed], holders: &[Placed]) -> Option<Coord> {
    let Bounds { west, south, east, north } = window;
    let frame = Ring::new([(west, south), (east, south), (east, north), (west, north)].map(Coord::from).to_vec())?;
    let scan = Scan::new(&frame, &[takers, holders].concat());
    let whole = scan.held_by(holders.iter().copied()).intersection(&scan.inside(&frame));
    let taken = scan.held_by(takers.iter().copied()).intersection(&whole);
    if scan.area(&taken) > scan.area(&whole) / 2.0 { scan.place_in(&taken) } else { None }
}

struct Parts<'a>(RTree<GeomWithData<Rectangle<[f64; 2]>, &'a Part>>);

impl<'a> Parts<'a> {
    fn new(areas: impl Iterator<Item = &'a Area>, window: &Bounds) -> Self {
        let parts = areas.flat_map(|area| &area.parts).filter(|part| part.bounds.meets(window));
        let entry = |part: &'a Part| GeomWithData::new(part.bounds.envelope().into(), part);
        Self(RTree::bulk_load(Part::distinct(parts.map(AsRef::as_ref)).into_iter().map(entry).collect()))
    }

    fn meeting(&self, window: &Bounds) -> Vec<Placed<'a>> {
        let entries = self.0.locate_in_envelope_intersecting(window.envelope());
        entries.map(|entry| Placed { part: entry.data, turn: 0.0 }).collect()
    }
}
