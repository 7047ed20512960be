//! Which elements of an address are right (RFC 5222 §8.4.2).

use ng112_location::{CivicAddress, CivicElement};
use ng112_lost::LocationValidation;

use crate::candidates::Candidate;
use crate::evidence::Evidence;
use crate::gazetteer::{Holders, MAX_PLACES, PlaceId};
use crate::place::{REGION, Slots, Terms, bit, slot, slots};
use crate::reading::Reader;
use crate::street::Door;

impl Reader<'_> {
    /// Judges by the likeliest reading: by its evidence, if the data names the town, and by its holders.
    pub(crate) fn validation(
        &self,
        address: &CivicAddress,
        terms: &Terms,
        door: &Door,
        evidence: Option<&Evidence>,
        holders: &Holders,
    ) -> LocationValidation {
        let Self { gazetteer, .. } = self;
        let (mut valid, mut invalid): (Slots, Slots) = (0, 0);
        // Only address files are complete. A boundary refutes just a value that is known to belong elsewhere.
        let known: Slots =
            slots(Slots::MAX).filter(|&at| terms.terms[at].is_some_and(|term| !term.is_empty())).map(bit).sum();
        for Candidate { fit, case, .. } in evidence.iter().flat_map(|evidence| &evidence.witnesses) {
            valid |= fit.matched;
            invalid |= fit.conflicts & if case.is_locality { Slots::MAX } else { known };
        }
        if evidence.is_none() {
            let region = slots(REGION).rev().find_map(|at| terms.terms[at]);
            let mut places = region.into_iter().flat_map(|term| gazetteer.places_with(term, REGION)).take(MAX_PLACES);
            valid |= places.find_map(|id| self.region_of(id, terms)).unwrap_or_default();
        }
        valid |=
            holders.list.iter().fold(0, |all, own| all | gazetteer.places[own.place].fit(terms).matched) & !invalid;

        let mut validation = LocationValidation::default();
        for (element, _) in address.iter() {
            let verdict = match slot(element).map_or(0, bit) {
                own if valid & own != 0 => Some(true),
                own if invalid & own != 0 => Some(false),
                _ if element == CivicElement::Country => {
                    terms.country.is_some_and(|country| gazetteer.by_shape.contains_key(&country)).then_some(true)
                }
                _ if door.street_elements.contains(&element) => {
                    // With a number in it, it is not the street's name.
                    evidence.and_then(|evidence| evidence.street).filter(|&exists| !(exists && door.is_joined))
                }
                _ if door.number_elements.contains(&element) => evidence.and_then(|evidence| evidence.number),
                _ => None,
            };
            match verdict {
                Some(true) => validation.valid.push(element),
                Some(false) => validation.invalid.push(element),
                None => validation.unchecked.push(element),
            }
        }
        validation
    }

    /// The address's regions, if a place lies in them.
    fn region_of(&self, id: PlaceId, address: &Terms) -> Option<Slots> {
        let place = &self.gazetteer.places[id];
        let fit = place.fit(address);
        let is_inside = address.country == Some(place.country) && fit.conflicts & REGION == 0;
        Some(fit.matched & REGION).filter(|&matched| is_inside && matched != 0)
    }
}
