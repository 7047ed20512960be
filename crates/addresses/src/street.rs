//! Finds a street and a house number in some localities.

use std::ops::Range;

use ng112_location::{CivicAddress, CivicElement};

use crate::candidates::Candidate;
use crate::fold::{MAX_NAME_BYTES, house_number, is_name};
use crate::gazetteer::Gazetteer;
use crate::lexicon::{Lookup, Term};
use crate::place::{A1, A2, A3, PC, Place, TOWN_NAMES, slots};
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
    /// The number stood in the street's element.
    pub(crate) is_joined: bool,
    /// The places that are named as the street is.
    village: Term,
    numbers: Vec<Range<u32>>,
    /// Those with the same leading number, or with that of either end of a range.
    similar: Vec<Range<u32>>,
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
    pub(crate) fn new(address: &CivicAddress, points: &AddressPoints, gazetteer: &Gazetteer) -> Self {
        use CivicElement as E;
        let get = |element| address.get(element).filter(|value| is_name(value));
        let given = |elements: &[E]| elements.iter().copied().filter(|&element| get(element).is_some()).collect();
        // RFC 4119 has the street in A6.
        let road = [E::Rd, E::A6].into_iter().find_map(|element| Some((element, get(element)?)));
        let lookup = Lookup { alternatives: Some(&gazetteer.alternatives), ..Lookup::default() };
        let term = |road| {
            let terms = street_names(road, get).into_iter().map(|name| points.street_names.term(&name, lookup));
            Term::new(terms.flat_map(|term| term.matches().collect::<Vec<_>>()).collect())
        };
        let street = road.map(|(_, road)| term(road));
        let joined = road.filter(|_| get(E::Hno).is_none() && street.as_ref().is_some_and(Term::is_empty)).and_then(
            |(_, road)| splits(road).map(|(road, number)| (term(road), number)).find(|(own, _)| !own.is_empty()),
        );
        let (is_joined, (street, number)) =
            (joined.is_some(), joined.map_or((street, get(E::Hno)), |(street, number)| (Some(street), Some(number))));
        let village = road.map(|(_, road)| gazetteer.lexicon.term(road, lookup)).unwrap_or_default();
        let street_elements = road.map_or_else(Vec::new, |(own, _)| {
            given(&STREET.map(|element| if element == E::Rd { own } else { element }))
        });
        // On a section or a branch, the number is not the road's (RFC 5139 §3.2.1).
        let is_on_road = [E::RdSec, E::RdBr, E::RdSubBr].into_iter().all(|element| get(element).is_none());
        let number = number.filter(|_| is_on_road).map(|number| {
            let text = format!("{number} {}", get(E::Hns).unwrap_or_default());
            house_number(&text[..text.floor_char_boundary(4 * MAX_NAME_BYTES)])
        });
        // HNO 12 with HNS 1 does not say what stands between them.
        let forms = number.iter().flat_map(|number| [" ", "/", "-"].map(|separator| number.replace(' ', separator)));
        let mut numbers: Vec<_> = forms.map(|form| points.numbers_from(&form, |own| own == form)).collect();
        numbers.dedup();
        let ends = number.iter().flat_map(|number| number.split('-').take(2));
        let leading =
            ends.filter_map(|end| end.split(|c: char| !c.is_ascii_digit()).next().filter(|own| !own.is_empty()));
        let similar = leading.flat_map(|digits| points.numbers_led_by(digits)).collect();
        let number_elements = given(&[E::Hno, E::Hns]);
        Self { street, street_elements, number, number_elements, is_joined, village, numbers, similar }
    }

    /// The parts of the street in these localities. An address without a street has none, or its village's name.
    pub(crate) fn stretches(&self, localities: &[Candidate], places: &[Place], points: &AddressPoints) -> Vec<Stretch> {
        let localities = || localities.iter().filter_map(|&own| Some((own, places[own.place].locality?)));
        let has_streets = localities().any(|(_, at)| has_streets(points, at));
        let mut stretches = Vec::new();
        for (locality, at) in localities() {
            let names = self.street.iter().flat_map(Term::matches);
            let own = names.filter_map(|(name, exact)| Some((points.street(at, name)?, exact)));
            stretches.extend(own.map(|(street, is_best)| Stretch { locality, street, is_best }));

            let mut names = slots(TOWN_NAMES).filter_map(|at| places[locality.place].values[at]);
            if self.number.is_some()
                && (self.street.is_none() || names.any(|name| self.village.exactness(name).is_some()))
            {
                let nameless = points.street(at, NONE).map(|street| Stretch { locality, street, is_best: true });
                // A number that is not among them may be on a street that the caller left out.
                stretches.extend(nameless.filter(|own| !has_streets || self.points(own, points).next().is_some()));
            }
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

    /// Whether both the street and the number exist in a locality.
    pub(crate) fn is_in(&self, locality: &Candidate, places: &[Place], points: &AddressPoints) -> bool {
        let stretches = self.stretches(&[*locality], places, points);
        stretches.iter().any(|own| own.is_named(points) && self.points(own, points).next().is_some())
    }

    /// The points on a stretch that have the number.
    pub(crate) fn points<'a>(&self, stretch: &Stretch, points: &'a AddressPoints) -> impl Iterator<Item = &'a Point> {
        stretch.points(&self.numbers, points)
    }

    /// The points on a stretch that have its leading number: 1 and 1a for 1/4.
    pub(crate) fn similar<'a>(&self, stretch: &Stretch, points: &'a AddressPoints) -> impl Iterator<Item = &'a Point> {
        stretch.points(&self.similar, points)
    }
}

impl Stretch {
    pub(crate) fn is_named(&self, points: &AddressPoints) -> bool {
        points.streets[self.street].name != NONE
    }

    fn points<'a>(&self, numbers: &[Range<u32>], points: &'a AddressPoints) -> impl Iterator<Item = &'a Point> {
        numbers.iter().filter(|_| self.is_best).flat_map(|numbers| points.numbered(self.street, numbers))
    }
}

/// The ways to read a text as a street and a number after or before it, the longest street first.
fn splits(text: &str) -> impl Iterator<Item = (&str, &str)> {
    let is_number = |text: &str| text.starts_with(|first: char| first.is_ascii_digit());
    let after = text.rmatch_indices([' ', '.', ',']).map(|(at, _)| (&text[..at], &text[at + 1..]));
    let before = text.split_once(' ').map(|(number, street)| (street, number));
    after.filter(move |(_, number)| is_number(number)).take(4).chain(before.filter(|(_, number)| is_number(number)))
}

pub(crate) fn has_streets(points: &AddressPoints, locality: usize) -> bool {
    points.streets_in(locality).last().is_some_and(|street| street.name != NONE)
}

pub(crate) fn has_numbers(points: &AddressPoints, street: usize) -> bool {
    points.on(street).last().is_some_and(|point| point.number != NONE)
}
