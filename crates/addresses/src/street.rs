//! Finds a street and a house number in some localities.

use std::ops::Range;

use ng112_location::{CivicAddress, CivicElement};

use crate::AlternativeNames;
use crate::candidates::Candidate;
use crate::fold::{MAX_NAME_BYTES, house_number, is_name};
use crate::lexicon::Term;
use crate::place::{A1, A2, A3, PC, Place};
use crate::points::{AddressPoints, NONE, Point};

/// The parts of a street's name, in their order (RFC 5139 §3.2).
pub(crate) const STREET: [CivicElement; 6] = {
    use CivicElement as E;
    [E::Prm, E::Prd, E::Rd, E::Sts, E::Pod, E::Pom]
};

/// A road's whole name. Its type may follow it, as in Main Street, or come first, as in Via Roma.
pub(crate) fn street_names<'a>(road: &'a str, part: impl Fn(CivicElement) -> Option<&'a str>) -> Vec<String> {
    let mut parts = STREET.map(|element| if element == CivicElement::Rd { Some(road) } else { part(element) });
    let name = |parts: &[Option<&str>]| parts.iter().flatten().copied().collect::<Vec<_>>().join(" ");
    let mut names = vec![name(&parts)];
    if part(CivicElement::Sts).is_some() {
        parts.swap(2, 3);
        names.push(name(&parts));
    }
    names
}

/// What an address says below the town.
pub(crate) struct Door {
    pub(crate) street: Option<Term>,
    pub(crate) street_elements: Vec<CivicElement>,
    /// Folded.
    pub(crate) number: Option<String>,
    pub(crate) number_elements: Vec<CivicElement>,
    numbers: Vec<Range<u32>>,
}

/// A street's part in one locality.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Stretch {
    pub(crate) locality: Candidate,
    pub(crate) street: usize,
    /// No street of the same town and postcode is spelled more like the address's.
    pub(crate) is_best: bool,
}

impl Door {
    pub(crate) fn new(address: &CivicAddress, points: &AddressPoints, alternatives: &AlternativeNames) -> Self {
        use CivicElement as E;
        let get = |element| address.get(element).filter(|value| is_name(value));
        let given = |elements: &[E]| elements.iter().copied().filter(|&element| get(element).is_some()).collect();
        // RFC 4119 has the street in A6.
        let road = [E::Rd, E::A6].into_iter().find_map(|element| Some((element, get(element)?)));
        let street = road.map(|(_, road)| {
            let terms =
                street_names(road, get).into_iter().map(|name| points.street_names.term(&name, Some(alternatives)));
            Term::new(terms.flat_map(|term| term.matches().collect::<Vec<_>>()).collect())
        });
        let street_elements = road.map_or_else(Vec::new, |(own, _)| {
            given(&STREET.map(|element| if element == E::Rd { own } else { element }))
        });
        // On a section or a branch, the number is not the road's (RFC 5139 §3.2.1).
        let is_on_road = [E::RdSec, E::RdBr, E::RdSubBr].into_iter().all(|element| get(element).is_none());
        let number = get(E::Hno).filter(|_| is_on_road).map(|number| {
            let text = format!("{number} {}", get(E::Hns).unwrap_or_default());
            house_number(&text[..text.floor_char_boundary(4 * MAX_NAME_BYTES)])
        });
        // HNO 12 with HNS 1 does not say what stands between them.
        let forms = number.iter().flat_map(|number| [" ", "/", "-"].map(|separator| number.replace(' ', separator)));
        let mut numbers: Vec<_> = forms.map(|form| points.numbers_from(&form, |own| own == form)).collect();
        numbers.dedup();
        Self { street, street_elements, number, number_elements: given(&[E::Hno, E::Hns]), numbers }
    }

    /// The parts of the street in these localities. In a village without streets, the number alone is the address.
    pub(crate) fn stretches(&self, localities: &[Candidate], places: &[Place], points: &AddressPoints) -> Vec<Stretch> {
        let number_of = |candidate: &Candidate| places[candidate.place].locality;
        let nameless = Term::new(vec![(NONE, true)]);
        let term = match &self.street {
            Some(term) => term,
            None if self.number.is_some()
                && !localities.iter().filter_map(number_of).any(|at| has_streets(points, at)) =>
            {
                &nameless
            }
            None => return Vec::new(),
        };
        let mut stretches = Vec::new();
        for (&locality, at) in localities.iter().filter_map(|candidate| Some((candidate, number_of(candidate)?))) {
            let own = term.matches().filter_map(|(name, exact)| Some((points.street(at, name)?, exact)));
            stretches.extend(own.map(|(street, is_best)| Stretch { locality, street, is_best }));
        }
        // Between two towns, spelling says more about their clerks than about the caller. Two may share a name.
        let town = |stretch: &Stretch| [A1, A2, A3, PC].map(|at| places[stretch.locality.place].values[at]);
        let mut exact: Vec<_> = stretches.iter().filter(|stretch| stretch.is_best).map(town).collect();
        exact.sort_unstable();
        for stretch in &mut stretches {
            stretch.is_best |= exact.binary_search(&town(stretch)).is_err();
        }
        stretches
    }

    /// The points on a stretch that have the number.
    pub(crate) fn points<'a>(&self, stretch: &Stretch, points: &'a AddressPoints) -> impl Iterator<Item = &'a Point> {
        let (street, is_best) = (stretch.street, stretch.is_best);
        self.numbers.iter().filter(move |_| is_best).flat_map(move |numbers| points.numbered(street, numbers))
    }
}

pub(crate) fn has_streets(points: &AddressPoints, locality: usize) -> bool {
    points.streets_in(locality).last().is_some_and(|street| street.name != NONE)
}

pub(crate) fn has_numbers(points: &AddressPoints, street: usize) -> bool {
    points.on(street).last().is_some_and(|point| point.number != NONE)
}
