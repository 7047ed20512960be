//! Everything that an address may mean, whatever the service, and which of its elements are right.

use std::collections::BTreeMap;

use ng112_location::{CivicAddress, Position};
use ng112_lost::LocationValidation;

use crate::candidates::{Candidate, Candidates};
use crate::gazetteer::{Gazetteer, Holders, PlaceId};
use crate::place::{A3, A4, A5, PC, PCN, REGION, TOWN, Terms, bit, is_subset, slots};
use crate::points::{AddressPoints, Point};
use crate::street::{Door, Stretch, has_numbers, has_streets};
use crate::zones::Zones;

/// An address with more positions than this, such as a file's row for every flat, is taken as its street.
const MAX_POSITIONS: usize = 64;

/// One thing that an address may mean.
#[derive(Debug)]
pub(crate) struct Reading {
    /// None if the data does not name the town.
    pub(crate) place: Option<PlaceId>,
    pub(crate) holders: Holders,
    /// One for each zone that the caller may be in, if there are address points.
    pub(crate) positions: Vec<Position>,
}

#[derive(Debug, Default)]
pub(crate) struct Readings {
    /// Never empty. The likeliest is first.
    pub(crate) list: Vec<Reading>,
    /// Part of the address could not be used.
    pub(crate) widened: bool,
    pub(crate) validation: LocationValidation,
}

/// The data that addresses are read against.
pub(crate) struct Reader<'a> {
    pub(crate) gazetteer: &'a Gazetteer,
    pub(crate) points: &'a AddressPoints,
    pub(crate) zones: &'a Zones,
}

/// What some places say about an address.
#[derive(Default)]
pub(crate) struct Evidence {
    /// The places that its elements are judged by.
    pub(crate) witnesses: Vec<Candidate>,
    /// Whether street and number exist, if the data can tell.
    pub(crate) street: Option<bool>,
    pub(crate) number: Option<bool>,
    /// Where the caller may be.
    spots: Vec<(Candidate, Vec<Position>)>,
    widened: bool,
}

impl Reader<'_> {
    pub(crate) fn read(&self, address: &CivicAddress) -> Readings {
        let Self { gazetteer, points, .. } = self;
        let query = gazetteer.query(address);
        let (terms, door) = (query.terms(), Door::new(address, points, &gazetteer.alternatives));
        let Candidates { kept, passed_over, elsewhere } = gazetteer.candidates(&terms);

        // Localities go first, then what nothing contradicts, and then the town before the postcode.
        let mut groups = BTreeMap::<_, Vec<_>>::new();
        for candidate in &kept {
            let case = candidate.case;
            if case.is_locality || !self.has_points(candidate, &kept) {
                let doubt = if case.contradicts == 0 { 0 } else { case.agrees & TOWN };
                groups.entry((!case.is_locality, doubt)).or_default().push(*candidate);
            }
        }
        let evidence = groups.into_iter().map(|((is_boundary, doubt), group)| {
            let mut evidence = if is_boundary {
                let spots = group.iter().map(|&boundary| (boundary, Vec::new())).collect();
                Evidence { witnesses: group, spots, ..Evidence::default() }
            } else {
                self.in_town(group, if doubt == 0 { passed_over.clone() } else { Vec::new() }, &door)
            };
            evidence.widened |= doubt != 0;
            evidence
        });
        let evidence: Vec<_> = evidence.collect();

        let reading = |(candidate, positions): &(Candidate, Vec<Position>)| Reading {
            place: Some(candidate.place),
            holders: self.holders(candidate, &terms),
            positions: positions.clone(),
        };
        let mut list: Vec<_> = evidence.iter().flat_map(|evidence| &evidence.spots).map(reading).collect();
        if !elsewhere && list.is_empty() {
            list.extend(gazetteer.namesakes(&terms).into_iter().map(|id| Reading {
                place: Some(id),
                holders: gazetteer.holders(&gazetteer.completed(&gazetteer.places[id], &terms)),
                positions: Vec::new(),
            }));
        }
        if elsewhere || list.is_empty() {
            list.push(Reading { place: None, holders: gazetteer.holders(&terms), positions: Vec::new() });
        }
        let validation = self.validation(address, &terms, &door, evidence.first(), &list[0].holders);
        Readings { list, widened: elsewhere || evidence.iter().any(|evidence| evidence.widened), validation }
    }

    fn holders(&self, candidate: &Candidate, address: &Terms) -> Holders {
        let mut address = *address;
        if candidate.case.contradicts != 0 {
            slots(!REGION).for_each(|at| address.terms[at] = None);
        }
        self.gazetteer.holders(&self.gazetteer.completed(&self.gazetteer.places[candidate.place], &address))
    }

    /// Whether a boundary is a town whose address points are among the candidates, and say more than it does.
    fn has_points(&self, boundary: &Candidate, kept: &[Candidate]) -> bool {
        let Gazetteer { places, .. } = self.gazetteer;
        let mut localities = kept.iter().filter(|other| other.case.is_locality).filter_map(|other| {
            let own = self.gazetteer.completed(&places[other.place], &Terms::default());
            let is_same = places[boundary.place].country == places[other.place].country
                && places[boundary.place].fit(&own).conflicts & (REGION | bit(A3)) == 0;
            (is_same && is_subset(boundary.case.agrees & TOWN, other.case.agrees)).then_some((other, own))
        });
        // A file without regions does not say which of two towns of one name it is about.
        localities
            .next()
            .is_some_and(|(other, own)| other.case.agrees & bit(PC) != 0 || !self.gazetteer.holders(&own).disputed)
    }

    /// Looks for the door in the localities that fit best. If it is not there, it may be in the `others`.
    fn in_town(&self, mut best: Vec<Candidate>, mut others: Vec<Candidate>, door: &Door) -> Evidence {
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
        let localities = |stretches: &[Stretch]| stretches.iter().map(|stretch| stretch.locality).collect();
        let stretches = door.stretches(&best, places, points);
        let doors = with_number(&stretches);
        let is_found = if door.number.is_some() { !doors.is_empty() } else { !stretches.is_empty() };
        let astray = if is_found { Vec::new() } else { door.stretches(&others, places, points) };

        let has_streets = best.iter().filter_map(locality).all(|at| has_streets(points, at));
        let has_numbers = !stretches.is_empty() && stretches.iter().all(|own| has_numbers(points, own.street));
        let (witnesses, street, number) = match [doors.clone(), with_number(&astray)].iter().find(|own| !own.is_empty())
        {
            Some(doors) => (localities(doors), Some(true), Some(true)),
            None if !stretches.is_empty() => (localities(&stretches), Some(true), has_numbers.then_some(false)),
            None => (best.clone(), has_streets.then_some(false), None),
        };
        let (street, number) = (street.filter(|_| door.street.is_some()), number.filter(|_| door.number.is_some()));

        let at_door = |stretch: &Stretch| {
            let positions = door.points(stretch, points).map(Point::position).take(MAX_POSITIONS + 1);
            let positions = positions.collect::<Option<Vec<_>>>().filter(|all| all.len() <= MAX_POSITIONS)?;
            Some((stretch.locality, positions))
        };
        let on_street = |stretch: &Stretch| (stretch.locality, zones.on_street(stretch.street).collect::<Vec<_>>());
        let in_locality =
            |own: &Candidate| (*own, locality(own).into_iter().flat_map(|at| zones.in_locality(at)).collect());
        let is_located = |(_, positions): &(Candidate, Vec<Position>)| !positions.is_empty();
        let mut spots = doors.iter().map(at_door).collect::<Option<Vec<_>>>().unwrap_or_default();
        let mut widened = [street, number].contains(&Some(false)) || !astray.is_empty();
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
        Evidence { witnesses, street, number, spots, widened }
    }
}
