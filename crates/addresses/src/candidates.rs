//! The towns that an address may mean.

use std::collections::BTreeSet;

use crate::gazetteer::{Gazetteer, MAX_PLACES, PlaceId};
use crate::lexicon::Term;
use crate::place::{A3, A4, Fit, PC, PCN, Place, REGION, Slots, TOWN, TOWN_NAMES, Terms, bit, is_subset, slots};

/// A place whose town or postcode the address has.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Candidate {
    pub(crate) place: PlaceId,
    pub(crate) fit: Fit,
    pub(crate) case: Case,
}

/// What speaks for and against a place, in region, town and postcode. A3 stands for the town in whatever element.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Case {
    pub(crate) agrees: Slots,
    pub(crate) contradicts: Slots,
    /// The town is spelled differently (1), or is only a part of the place's or its postal town (2).
    pub(crate) flaws: u8,
    pub(crate) is_locality: bool,
}

#[derive(Debug, Default)]
pub(crate) struct Candidates {
    /// Those that no other explains the address better than.
    pub(crate) kept: Vec<Candidate>,
    /// The other localities of the town or postcode.
    pub(crate) passed_over: Vec<Candidate>,
    /// The address may also mean a place that is not among them.
    pub(crate) elsewhere: bool,
}

impl Gazetteer {
    /// `has_door` says whether the address's street and number exist in a place.
    pub(crate) fn candidates(&self, address: &Terms, has_door: impl Fn(&Candidate) -> bool) -> Candidates {
        let town = [A3, PCN].into_iter().find(|&at| address.terms[at].is_some()).unwrap_or(A4);
        let with = |at: usize, elements| -> Vec<_> {
            let places = address.terms[at].into_iter().flat_map(|term| self.places_with(term, elements));
            places.take(MAX_PLACES + 1).collect()
        };
        let (by_postcode, by_town) = (with(PC, bit(PC)), with(town, TOWN_NAMES));
        let ids: BTreeSet<_> = by_postcode.iter().chain(&by_town).copied().collect();
        // One element picks the place out, and each doubt takes one more. Street and number count as one.
        let outweighs = |candidate: &Candidate, unknown: Slots| {
            let doubts = unknown.count_ones() + u32::from(is_by_district(candidate, town));
            // An unknown town or postcode may well lie in the same region, so that does not outweigh it.
            let regions = if is_subset(unknown, REGION) { REGION } else { 0 };
            let support = (candidate.fit.confirmed & regions).count_ones()
                + support(&self.places[candidate.place], candidate.fit);
            support > doubts || (support == doubts && has_door(candidate))
        };
        let all = ids.into_iter().filter_map(|id| self.candidate(id, address, bit(town)));
        let all: Vec<_> = all.filter(|candidate| outweighs(candidate, 0)).collect();

        let cases: BTreeSet<_> = all.iter().map(|candidate| candidate.case).collect();
        let is_kept = |candidate: &Candidate| {
            !cases.iter().any(|other| other.explains_better(candidate.case))
                && !self.is_misspelled(candidate, &all, &cases)
                && !self.is_namesake(candidate, address)
        };
        let (kept, mut passed_over): (Vec<_>, Vec<_>) = all.iter().partition(|candidate| is_kept(candidate));
        passed_over.retain(|Candidate { case, .. }| case.is_locality && case.contradicts & REGION == 0);

        let explained = kept.iter().fold(0, |all, candidate: &Candidate| all | candidate.case.agrees);
        let unexplained = kept.iter().fold(0, |all, candidate| all | candidate.case.contradicts) & !explained;
        // A value that the data has nowhere may be another place's, or just another way to write this one's.
        let is_unknown = |at| address.terms[if at == A3 { town } else { at }].is_some_and(Term::is_empty);
        let is_excused = slots(unexplained).all(is_unknown)
            && kept.iter().any(|own| own.case.contradicts == unexplained && outweighs(own, unexplained));
        let has_postcode = kept.iter().any(|candidate| candidate.case.agrees & TOWN == TOWN);
        let is_cut_off = by_postcode.len() > MAX_PLACES || (by_town.len() > MAX_PLACES && !has_postcode);
        if is_cut_off {
            return Candidates { elsewhere: true, ..Candidates::default() };
        }
        Candidates { kept, passed_over, elsewhere: unexplained != 0 && !is_excused }
    }

    fn candidate(&self, id: PlaceId, address: &Terms, town: Slots) -> Option<Candidate> {
        let place = &self.places[id];
        let fit = place.fit_as_sent(address);
        let has_town = fit.matched & town != 0;
        let agrees = fit.matched & (REGION | bit(PC)) | if has_town { bit(A3) } else { 0 };
        // An unknown A4 is more likely a hamlet than another town.
        let other_town = !has_town && fit.conflicts & town & !bit(A4) != 0;
        let contradicts = match agrees & TOWN {
            0 => return None,
            // Regions have many names and codes, and town and postcode together leave no doubt.
            TOWN => 0,
            _ => fit.conflicts & (REGION | bit(PC)) | if other_town { bit(A3) } else { 0 },
        };
        // Postcodes recur from country to country.
        let in_country = address.country.map_or(has_town, |country| country == place.country);
        let is_locality = place.locality.is_some();
        let is_inexact = has_town && fit.matched & town & !fit.inexact == 0;
        // Beside its postcode, a postal town is as good as a municipality.
        let is_crossed = fit.crossed & bit(A3) != 0 && agrees & bit(PC) == 0;
        let flaws = u8::from(is_inexact) | u8::from(is_crossed) << 1;
        let case = Case { agrees, contradicts, flaws, is_locality };
        (in_country && (is_locality || is_meant(place, fit))).then_some(Candidate { place: id, fit, case })
    }

    /// Whether another place fits as well and has the town just as the address has it.
    fn is_misspelled(&self, candidate: &Candidate, all: &[Candidate], cases: &BTreeSet<Case>) -> bool {
        let own = candidate.case;
        let is_better = |other: &Case| {
            other.flaws != own.flaws
                && is_subset(other.flaws, own.flaws)
                && is_subset(own.agrees, other.agrees)
                && is_subset(other.contradicts, own.contradicts)
        };
        if !cases.iter().any(is_better) {
            return false;
        }
        if !own.is_locality || cases.iter().any(|other| other.is_locality && is_better(other)) {
            return true;
        }
        // The better one is a boundary, which may be this very town as another file spells it.
        let holders = self.holders(&self.completed(&self.places[candidate.place], &Terms::default()));
        !holders.list.iter().any(|holder| {
            all.binary_search_by_key(&holder.place, |other| other.place).is_ok_and(|at| is_better(&all[at].case))
        })
    }

    /// Whether the address names another region, whose towns are unknown and may include one of this name.
    fn is_namesake(&self, candidate: &Candidate, address: &Terms) -> bool {
        let has_no_towns = |at: usize| {
            let values = address.terms[at].into_iter().flat_map(|term| term.values());
            values.filter_map(|value| self.regions.get(&value)).max() == Some(&false)
        };
        candidate.case.agrees & bit(PC) == 0 && slots(candidate.case.contradicts & REGION).any(has_no_towns)
    }
}

impl Case {
    fn explains_better(self, other: Self) -> bool {
        let is_as_good = is_subset(other.agrees, self.agrees) && is_subset(self.contradicts, other.contradicts);
        let is_sound = self.contradicts == 0 && is_subset(other.agrees & TOWN, self.agrees);
        match (other.is_locality, other.contradicts) {
            // A locality that merely says less may be the one with the street.
            (true, 0) => false,
            (false, 0) => is_as_good && self.agrees != other.agrees,
            (_, contradicts) => {
                (is_as_good && self.agrees & contradicts != 0) || (is_sound && (self.is_locality || !other.is_locality))
            }
        }
    }
}

/// Whether the town is known only by a name that the address or the data gives to a district. Those recur, in towns
/// that the data may lack. A district's own boundary is the operator's word.
fn is_by_district(&Candidate { fit, case, .. }: &Candidate, town: usize) -> bool {
    let is_crossed = fit.crossed & bit(town) != 0;
    let is_district =
        if town == A4 { is_crossed || case.is_locality } else { is_crossed && fit.confirmed & TOWN_NAMES == bit(A4) };
    case.agrees & bit(A3) != 0 && is_district
}

/// How many of a place's elements below the region the address has. A name that town, district and postal town share counts once.
fn support(place: &Place, fit: Fit) -> u32 {
    let is_new =
        |&at: &usize| slots(fit.confirmed & !REGION).find(|&own| place.values[own] == place.values[at]) == Some(at);
    slots(fit.confirmed & !REGION).filter(is_new).count() as u32
}

/// Whether the address picks out the boundary, and not just something wider that the boundary lies in.
fn is_meant(boundary: &Place, fit: Fit) -> bool {
    let finest = boundary.finest().filter(|&at| at >= A3).map_or(0, bit);
    fit.confirmed & (finest | bit(PC)) != 0 && fit.conflicts & !(REGION | TOWN) == 0
}
