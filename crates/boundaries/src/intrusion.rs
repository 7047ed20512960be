//! Whether one party's coverage reaches into another's.

use geo::{Coord, Line};
use ng112_location::Position;

use crate::area::{Area, Part};
use crate::edges::Edges;
use crate::foothold::place_in_most;
use crate::outline::position;
use crate::plane::{Bounds, Scale};
use crate::ring::Steps;
use crate::scan::Placed;

/// Less depth than this is rounding, whatever the tolerance.
const LEAST_TOLERANCE_M: f64 = 0.01;
/// Cells are halved until their radius is this share of the tolerance, or [`LEAST_RADIUS_M`].
const PRECISION: f64 = 0.0025;
const LEAST_RADIUS_M: f64 = 0.25;
/// The most cells of one size. Only a claim that keeps close to the tolerance along a whole border needs more, and
/// then what passes is a few cells too deep at most: some 100 m on a border of 2,000 km.
const MOST_CELLS: usize = 100_000;
/// The most rectangles and edges to look at: some seconds, and several times what the most cells need on real borders.
const MOST_STEPS: usize = 300_000_000;

/// A place where `claim` reaches into `held` by more than `tolerance_m`, measured from the edge of all of `held`, or
/// where it takes more than half of `held`. A claim too intricate to check counts as an intrusion. Blocks.
///
/// A `held` that comes from [`Area::dissolved`] or [`Area::from_boundary`] need not be dissolved again for each claim.
pub fn intrusion(claim: &Area, held: &Area, tolerance_m: f64) -> Option<Position> {
    let common = claim.bounds().intersection(&held.bounds())?;
    let search =
        Search { claim: Edges::new(claim), held: Edges::new(held), tolerance: tolerance_m.max(LEAST_TOLERANCE_M) };
    search.deep_place(common).map_or_else(|| majority(&[claim], held), position)
}

struct Search {
    claim: Edges,
    held: Edges,
    tolerance: f64,
}

enum Verdict {
    Innocent,
    Doubtful,
    Deep(Coord),
}

impl Search {
    /// Looks at ever smaller cells, all of one size before the next, so that the grossest intrusion shows first.
    fn deep_place(&self, window: Bounds) -> Option<Coord> {
        let mut steps = Steps::new(MOST_STEPS);
        let mut cells = vec![window];
        while (1..=MOST_CELLS).contains(&cells.len()) {
            for cell in std::mem::take(&mut cells) {
                match self.judge(&cell, &mut steps) {
                    _ if steps.are_spent() => return Some(cell.centre()),
                    Verdict::Deep(place) => return Some(place),
                    Verdict::Doubtful => cells.extend(cell.halves()),
                    Verdict::Innocent => {}
                }
            }
        }
        None
    }

    /// Takes one claimed place in or beside the cell. No other place in the cell is deeper by more than its distance.
    fn judge(&self, cell: &Bounds, steps: &mut Steps) -> Verdict {
        let (centre, scale) = (cell.centre(), Scale::greatest(cell));
        let radius = scale.radius(cell);
        let claimed = if self.claim.enclose(centre, steps) {
            Some(centre)
        } else {
            self.claim.near(Line::new(centre, centre), scale, radius, steps).map(|edge| scale.nearest(centre, edge))
        };
        let Some(place) = claimed else { return Verdict::Innocent };
        let slack = radius + scale.between(centre, place) - self.tolerance;
        let is_held = self.held.enclose(place, steps);
        let mut is_near_edge = |scale, metres| self.held.near(Line::new(place, place), scale, metres, steps).is_some();
        let is_doubtful = match is_held {
            true if !is_near_edge(Scale::at(place.y), self.tolerance) => return Verdict::Deep(place),
            true => slack >= 0.0 || !is_near_edge(scale, -slack),
            false => slack > 0.0 && is_near_edge(scale, slack),
        };
        let is_divisible = radius > LEAST_RADIUS_M.max(PRECISION * self.tolerance);
        if is_doubtful && is_divisible { Verdict::Doubtful } else { Verdict::Innocent }
    }
}

/// A place in both, if the claims together have more than half of `held`. No place in a small country is far from its
/// edge. Blocks.
pub fn majority(claims: &[&Area], held: &Area) -> Option<Position> {
    let window = held.bounds();
    let held = [held];
    let [claims, held] = [claims, &held].map(|areas| {
        let parts = areas.iter().flat_map(|area| &area.parts).filter(|part| part.bounds.meets(&window));
        Part::distinct(parts.map(AsRef::as_ref)).into_iter().map(|part| Placed { part, turn: 0.0 }).collect::<Vec<_>>()
    });
    place_in_most(window, &claims, &held).and_then(position)
}
