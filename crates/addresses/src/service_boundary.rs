//! The civic service boundary of an answer.
//!
//! A client reuses the answer for every address that has the boundary's values (RFC 5222 §12.3), so nothing that the
//! data knows under those values may have another.

use ng112_location::{CivicAddress, CivicElement, Position};

use crate::gazetteer::{Holder, MAX_PLACES, PlaceId};
use crate::index::CivicBasis;
use crate::lexicon::{Term, ValueId};
use crate::place::{A1, A2, A3, ELEMENTS, PC, REGION, Slots, TOWN, TOWN_NAMES, bit, is_subset, slots};
use crate::points::Point;
use crate::reading::Readings;
use crate::search::{Answer, Search};
use crate::street::Door;

/// The most streets and points that are looked at for one boundary. With more, it counts as untrue.
const MAX_STEPS: usize = 4096;

impl<'a, T: Ord> Search<'a, T> {
    /// The widest that is true of: the answering boundary, the caller's town, its part, and the address itself.
    pub(crate) fn service_boundary(
        &self,
        address: &CivicAddress,
        readings: &Readings,
        answer: &Answer<'a, T>,
    ) -> Option<CivicAddress> {
        if matches!(answer.basis, CivicBasis::Nearest { .. }) {
            return None;
        }
        let mut steps = vec![CivicAddress::default()];
        let mut narrow = |add: &dyn Fn(&mut CivicAddress)| {
            let mut next = steps.last().cloned().unwrap_or_default();
            add(&mut next);
            steps.extend((steps.last() != Some(&next)).then_some(next));
        };
        for place in answer.holder.map(|holder| holder.place).into_iter().chain(readings.list.first()?.place) {
            narrow(&|boundary| self.name(place, address, boundary));
        }
        let copy = |elements: &[CivicElement], boundary: &mut CivicAddress| {
            for (element, value) in address.iter().filter(|(element, _)| elements.contains(element)) {
                if boundary.get(element).is_none() && !readings.validation.invalid.contains(&element) {
                    boundary.set(element, value);
                }
            }
        };
        let door = self.door(address);
        let parts: Vec<_> = ELEMENTS.into_iter().filter(|element| !door.street_elements.contains(element)).collect();
        narrow(&|boundary| copy(&parts, boundary));
        if answer.basis == CivicBasis::Matched {
            narrow(&|boundary| copy(&readings.validation.valid, boundary));
        }
        steps.into_iter().skip(1).find(|boundary| self.is_true(boundary, answer))
    }

    /// Adds a place's values, in the caller's spelling where the address has them. One that the address leaves out
    /// is added too, or the boundary would take in towns of the same name.
    fn name(&self, id: PlaceId, address: &CivicAddress, boundary: &mut CivicAddress) {
        let gazetteer = &self.civic.gazetteer;
        let place = &gazetteer.places[id];
        let matched = place.fit(&gazetteer.query(address).terms()).matched;
        boundary.set(CivicElement::Country, &String::from_utf8_lossy(&place.country));
        for at in slots(if place.locality.is_some() { REGION | TOWN } else { Slots::MAX }) {
            let ours = place.values[at].and_then(|value| gazetteer.lexicon.names(value).next());
            let name = address.get(ELEMENTS[at]).filter(|_| matched & bit(at) != 0).or(ours);
            if let Some(name) = name.filter(|_| boundary.get(ELEMENTS[at]).is_none()) {
                boundary.set(ELEMENTS[at], name);
            }
        }
    }

    fn door(&self, address: &CivicAddress) -> Door {
        Door::new(address, &self.civic.points, &self.civic.gazetteer)
    }

    fn is_true(&self, boundary: &CivicAddress, answer: &Answer<'a, T>) -> bool {
        let (door, mut steps) = (self.door(boundary), 0);
        let given = slots(TOWN).filter(|&at| boundary.get(ELEMENTS[at]).is_some()).fold(0, |all, at| all | bit(at));
        let agrees = |id: PlaceId| match self.civic.gazetteer.places[id].locality {
            None => self.boundary_agrees(id, given, answer),
            Some(locality) if door.street.as_ref().is_none_or(Term::is_empty) => {
                self.civic.zones.in_locality(locality).all(|position| self.point_agrees(position, answer))
            }
            Some(locality) => self.doors_agree(locality, &door, answer, &mut steps),
        };
        self.places_within(boundary).is_some_and(|places| places.into_iter().all(agrees))
            && self.answer(&self.civic.read(boundary)).is_some_and(|own| self.is_same(&own, answer))
    }

    /// The places that an address with the boundary's values may lie in, unless they are too many to check.
    fn places_within(&self, boundary: &CivicAddress) -> Option<Vec<PlaceId>> {
        let gazetteer = &self.civic.gazetteer;
        let query = gazetteer.query(boundary);
        let (terms, mut within) = (query.terms(), Vec::new());
        for (&shape, all) in gazetteer.by_shape.get(&terms.country?)? {
            let mut shared = [PC, A3, A2, A1].into_iter().filter(|&at| shape & bit(at) != 0);
            let places: Vec<_> = match shared.find_map(|at| Some((at, terms.terms[at]?))) {
                Some((at, term)) => gazetteer
                    .places_with(term, if at == A3 { TOWN_NAMES } else { bit(at) })
                    .take(MAX_PLACES + 1)
                    .collect(),
                None => all.iter().copied().take(MAX_PLACES + 1).collect(),
            };
            if places.len() > MAX_PLACES || within.len() > MAX_PLACES {
                return None;
            }
            within.extend(places.into_iter().filter(|&id| {
                let place = &gazetteer.places[id];
                let fit = place.fit_as_sent(&terms);
                // With its town and postcode, an address reaches a place whatever region it names.
                let may_be_meant = fit.conflicts == 0 || (fit.matched & TOWN == TOWN && fit.conflicts & !REGION == 0);
                Some(place.country) == terms.country && place.named() == shape && may_be_meant
            }));
        }
        Some(within)
    }

    /// Whether the place gives the same answer, or could never take precedence. A polygon goes before it, unless a town
    /// or postcode beside those `given` may show that the address is a namesake's.
    fn boundary_agrees(&self, id: PlaceId, given: Slots, answer: &Answer<'a, T>) -> bool {
        let own = self.precision(&Holder { place: id, whole: true });
        let yields = match answer.holder {
            Some(holder) => self.precision(&Holder { whole: true, ..holder }).exceeds(&own),
            None => is_subset(self.civic.gazetteer.places[id].named() & TOWN, given),
        };
        (0..answer.level).all(|level| self.values(id, level).next().is_none())
            && (yields || self.values(id, answer.level).all(|value| self.is_one(value, answer.value)))
    }

    fn point_agrees(&self, position: Position, answer: &Answer<'a, T>) -> bool {
        match self.by_position(position) {
            Some(own) if own.level <= answer.level => self.is_same(&own, answer),
            _ => answer.holder.is_some(),
        }
    }

    /// The values `Main Street` and `12` also take in North Main Street, by PRD, and 12A, by HNS.
    fn doors_agree(&self, locality: usize, door: &Door, answer: &Answer<'a, T>, steps: &mut usize) -> bool {
        let points = &self.civic.points;
        let plain = |value: ValueId| &*points.plain_street_names[value as usize];
        let names: Vec<_> =
            door.street.iter().flat_map(Term::values).flat_map(|value| plain(value).split(' ')).collect();
        let numbers = door.number.as_ref().map(|number| points.numbers_from(number, |_| true));
        points.localities[locality].streets.clone().all(|street| {
            *steps += 1;
            if *steps > MAX_STEPS {
                return false;
            }
            if !names.iter().any(|name| plain(points.streets[street].name).contains(name)) {
                return true;
            }
            let Some((numbers, number)) = numbers.as_ref().zip(door.number.as_ref()) else {
                return self.civic.zones.on_street(street).all(|position| self.point_agrees(position, answer));
            };
            let is_suffixed = |point: &&Point| {
                let suffix = &points.numbers[point.number as usize][number.len()..];
                !(suffix.starts_with(|c: char| c.is_ascii_digit()) && number.ends_with(|c: char| c.is_ascii_digit()))
            };
            let own = points.numbered(street, numbers);
            *steps += own.len();
            *steps <= MAX_STEPS
                && own
                    .iter()
                    .filter(is_suffixed)
                    .all(|point| point.position().is_some_and(|at| self.point_agrees(at, answer)))
        })
    }

    fn is_same(&self, a: &Answer<'a, T>, b: &Answer<'a, T>) -> bool {
        a.level == b.level && self.is_one(a.value, b.value)
    }
}
