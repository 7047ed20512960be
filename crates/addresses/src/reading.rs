//! Everything that an address may mean, whatever the service, and which of its elements are right.

use std::collections::BTreeMap;

use ng112_location::{CivicAddress, Position};
use ng112_lost::LocationValidation;

use crate::candidates::{Candidate, Candidates};
use crate::evidence::Evidence;
use crate::gazetteer::{Gazetteer, Holders, PlaceId};
use crate::place::{A3, PC, REGION, TOWN, Terms, bit, is_subset, slots};
use crate::points::AddressPoints;
use crate::street::Door;
use crate::zones::Zones;

/// One thing that an address may mean.
#[derive(Debug, Default)]
pub(crate) struct Reading {
    /// None if the data does not name the town.
    pub(crate) place: Option<PlaceId>,
    pub(crate) holders: Holders,
    /// One for each zone that the caller may be in, if there are address points.
    pub(crate) positions: Vec<Position>,
    /// It may well hold the address points of another reading, so having no answer is not held against them.
    pub(crate) may_abstain: bool,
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

impl Reader<'_> {
    pub(crate) fn read(&self, address: &CivicAddress) -> Readings {
        let Self { gazetteer, points, .. } = self;
        let query = gazetteer.query(address);
        let (terms, door) = (query.terms(), Door::new(address, points, gazetteer));
        let has_door = |candidate: &Candidate| door.is_in(candidate, &gazetteer.places, points);
        let Candidates { kept, passed_over, elsewhere } = gazetteer.candidates(&terms, has_door);
        let (localities, boundaries): (Vec<_>, Vec<_>) = kept.into_iter().partition(|own| own.case.is_locality);

        let mut evidence = by_doubt(localities.iter(), |group, is_sound| {
            self.in_town(group, if is_sound { passed_over.clone() } else { Vec::new() }, &door)
        });
        let at_door = evidence.iter().filter(|own| own.is_found).flat_map(|own| &own.witnesses);
        let at_door: Vec<_> = at_door.map(|locality| locality.place).collect();
        let rivals = boundaries.iter().filter(|own| !self.has_points(own, &localities, |id| at_door.contains(&id)));
        evidence.extend(by_doubt(rivals, |group, _| Evidence::of_boundaries(group)));

        let reading = |(candidate, positions): &(Candidate, Vec<Position>)| Reading {
            place: Some(candidate.place),
            holders: self.holders(candidate, &terms),
            positions: positions.clone(),
            may_abstain: !candidate.case.is_locality && self.has_points(candidate, &localities, |_| true),
        };
        let mut list: Vec<_> = evidence.iter().flat_map(|evidence| &evidence.spots).map(reading).collect();
        if !elsewhere && list.is_empty() {
            list.extend(gazetteer.namesakes(&terms).into_iter().map(|id| Reading {
                place: Some(id),
                holders: gazetteer.holders(&gazetteer.completed(&gazetteer.places[id], &terms)),
                ..Reading::default()
            }));
        }
        if elsewhere || list.is_empty() {
            list.push(Reading { holders: gazetteer.holders(&terms), ..Reading::default() });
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

    /// Whether a boundary only holds one of the localities, whose address points say more than it does. If it has a
    /// town or postcode that the locality lacks, either may be the caller's mistake, unless the door is there.
    fn has_points(&self, boundary: &Candidate, localities: &[Candidate], has_door: impl Fn(PlaceId) -> bool) -> bool {
        let Gazetteer { places, .. } = self.gazetteer;
        let mut held = localities.iter().filter_map(|other| {
            let own = self.gazetteer.completed(&places[other.place], &Terms::default());
            let is_same = places[boundary.place].country == places[other.place].country
                && places[boundary.place].fit(&own).conflicts & (REGION | bit(A3)) == 0;
            let is_held = || {
                is_subset(boundary.case.agrees & TOWN, other.case.agrees)
                    || (boundary.case.contradicts | other.case.contradicts == 0 && has_door(other.place))
            };
            (is_same && is_held()).then_some((other, own))
        });
        // A file without regions does not say which of two towns of one name it is about.
        held.next().is_some_and(|(other, own)| other.case.agrees & bit(PC) != 0 || !self.gazetteer.is_ambiguous(&own))
    }
}

/// Weighs first the places that nothing contradicts, then those of the town, and then those of the postcode.
fn by_doubt<'a>(
    candidates: impl Iterator<Item = &'a Candidate>,
    weigh: impl Fn(Vec<Candidate>, bool) -> Evidence,
) -> Vec<Evidence> {
    let mut groups = BTreeMap::<_, Vec<_>>::new();
    for candidate in candidates {
        let doubt = if candidate.case.contradicts == 0 { 0 } else { candidate.case.agrees & TOWN };
        groups.entry(doubt).or_default().push(*candidate);
    }
    let evidence = groups.into_iter().map(|(doubt, group)| {
        let evidence = weigh(group, doubt == 0);
        Evidence { widened: evidence.widened || doubt != 0, ..evidence }
    });
    evidence.collect()
}
