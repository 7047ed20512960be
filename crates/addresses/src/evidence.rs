//! What the address points of some places say about a street and a number.

use ng112_location::Position;

use crate::candidates::Candidate;
use crate::gazetteer::Gazetteer;
use crate::place::{A4, A5, PCN, bit};
use crate::points::Point;
use crate::reading::Reader;
use crate::street::{Door, Stretch, has_numbers, has_streets};

/// An address with more positions than this, such as a file's row for every flat, is taken as its street.
const MAX_POSITIONS: usize = 64;

/// A place, with one position for each zone that the caller may be in.
type Spot = (Candidate, Vec<Position>);

/// What some places say about an address.
#[derive(Default)]
pub(crate) struct Evidence {
    /// The places that its elements are judged by.
    pub(crate) witnesses: Vec<Candidate>,
    /// Whether street and number exist, if the data can tell.
    pub(crate) street: Option<bool>,
    pub(crate) number: Option<bool>,
    /// The address has a street or a number, and the witnesses have all that it has.
    pub(crate) is_found: bool,
    /// Where the caller may be.
    pub(crate) spots: Vec<Spot>,
    pub(crate) widened: bool,
}

impl Evidence {
    pub(crate) fn of_boundaries(witnesses: Vec<Candidate>) -> Self {
        let spots = witnesses.iter().map(|&boundary| (boundary, Vec::new())).collect();
        Self { witnesses, spots, ..Self::default() }
    }
}

impl Reader<'_> {
    /// Looks for the door in the localities that fit best. If it is not there, it may be in the `others`.
    pub(crate) fn in_town(&self, mut best: Vec<Candidate>, mut others: Vec<Candidate>, door: &Door) -> Evidence {
        let Self { gazetteer: Gazetteer { places, .. }, points, zones } = self;
        for part in [A4, A5, PCN].map(bit) {
            if best.iter().any(|candidate| candidate.fit.matched & part != 0) {
                others.extend(best.extract_if(.., |candidate| candidate.fit.conflicts & part != 0));
            }
        }
        let locality = |candidate: &Candidate| places[candidate.place].locality;
        let with_number = |stretches: &[Stretch]| -> Vec<Stretch> {
            stretches.iter().copied().filter(|stretch| door.points(stretch, points).next().is_some()).collect()
        };
        let stretches = door.stretches(&best, places, points);
        let doors = with_number(&stretches);
        let is_found = if door.number.is_some() { !doors.is_empty() } else { !stretches.is_empty() };
        let astray = if is_found { Vec::new() } else { door.stretches(&others, places, points) };
        let doors_astray = with_number(&astray);

        let has_door = !doors.is_empty() || !doors_astray.is_empty();
        let (witnesses, street, number) =
            match [&doors, &doors_astray, &stretches, &astray].iter().find(|own| !own.is_empty()) {
                Some(found) => (
                    found.iter().map(|stretch| stretch.locality).collect(),
                    found.iter().any(|stretch| stretch.is_named(points)).then_some(true),
                    (has_door || found.iter().all(|own| has_numbers(points, own.street))).then_some(has_door),
                ),
                None => (
                    best.clone(),
                    best.iter().filter_map(locality).all(|at| has_streets(points, at)).then_some(false),
                    None,
                ),
            };
        let (street, number) = (street.filter(|_| door.street.is_some()), number.filter(|_| door.number.is_some()));
        let mut widened = [street, number].contains(&Some(false)) || !astray.is_empty();

        if !has_door && stretches.iter().any(|own| door.similar(own, points).next().is_some()) {
            let spots = spots_at(stretches.iter().chain(&astray), |stretch| {
                door.similar(stretch, points).take(MAX_POSITIONS + 1).collect()
            });
            if !spots.is_empty() {
                return Evidence { witnesses, street, number, is_found, spots, widened: true };
            }
        }
        let on_street = |stretch: &Stretch| (stretch.locality, zones.on_street(stretch.street).collect::<Vec<_>>());
        let in_locality =
            |own: &Candidate| (*own, locality(own).into_iter().flat_map(|at| zones.in_locality(at)).collect());
        let mut spots =
            spots_at(doors.iter(), |stretch| door.points(stretch, points).take(MAX_POSITIONS + 1).collect());
        if spots.is_empty() {
            widened |= !doors.is_empty();
            let meant = stretches.iter().filter(|stretch| stretch.is_best || !is_found);
            spots = meant.map(on_street).filter(is_located).collect();
        }
        if spots.is_empty() {
            widened |= !stretches.is_empty();
            spots = best.iter().map(in_locality).collect();
        }
        spots.extend(astray.iter().map(on_street).filter(is_located));
        if spots.iter().any(is_located) {
            spots.retain(is_located);
        }
        Evidence { witnesses, street, number, is_found, spots, widened }
    }
}

/// The positions of some points on each stretch. None at all if one is unknown, or if they are too many.
fn spots_at<'a>(
    stretches: impl Iterator<Item = &'a Stretch>,
    points: impl Fn(&Stretch) -> Vec<&'a Point>,
) -> Vec<Spot> {
    let spot = |stretch: &Stretch| {
        let positions = points(stretch).into_iter().map(Point::position).collect::<Option<Vec<_>>>()?;
        (positions.len() <= MAX_POSITIONS).then_some((stretch.locality, positions))
    };
    stretches.map(spot).collect::<Option<Vec<_>>>().into_iter().flatten().filter(is_located).collect()
}

fn is_located((_, positions): &Spot) -> bool {
    !positions.is_empty()
}
