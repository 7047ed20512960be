//! A place that the data names, and how an address fits it.

use ng112_location::CivicElement;

use crate::lexicon::{Term, ValueId};

/// The elements that name a place. The constants below are positions in it.
pub(crate) const ELEMENTS: [CivicElement; 8] = {
    use CivicElement as E;
    [E::A1, E::A2, E::A3, E::A4, E::A5, E::A6, E::Pc, E::Pcn]
};
pub(crate) const A1: usize = 0;
pub(crate) const A2: usize = 1;
pub(crate) const A3: usize = 2;
pub(crate) const A4: usize = 3;
pub(crate) const A5: usize = 4;
pub(crate) const A6: usize = 5;
pub(crate) const PC: usize = 6;
pub(crate) const PCN: usize = 7;

/// A set of positions in [`ELEMENTS`].
pub(crate) type Slots = u8;
pub(crate) const REGION: Slots = bit(A1) | bit(A2);
/// Where the name of a town may stand.
pub(crate) const TOWN_NAMES: Slots = bit(A3) | bit(A4) | bit(PCN);
/// Town and postcode: what data is complete for.
pub(crate) const TOWN: Slots = bit(A3) | bit(PC);

pub(crate) const fn bit(slot: usize) -> Slots {
    1 << slot
}

pub(crate) fn slots(set: Slots) -> impl DoubleEndedIterator<Item = usize> {
    (0..ELEMENTS.len()).filter(move |&at| set & bit(at) != 0)
}

pub(crate) fn is_subset(part: u8, whole: u8) -> bool {
    part & !whole == 0
}

pub(crate) fn slot(element: CivicElement) -> Option<usize> {
    ELEMENTS.iter().position(|&own| own == element)
}

/// The names of each element; none if it has no value.
pub(crate) type Names = [Vec<String>; ELEMENTS.len()];

/// An ISO 3166 code, in capitals.
pub(crate) type Country = [u8; 2];

pub(crate) fn country(code: &str) -> Option<Country> {
    let code = Country::try_from(code.trim().as_bytes()).ok()?;
    code.iter().all(u8::is_ascii_alphabetic).then(|| code.map(|letter| letter.to_ascii_uppercase()))
}

/// A civic boundary, or a locality: the address points that agree in everything above the street.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Place {
    pub(crate) country: Country,
    pub(crate) values: [Option<ValueId>; ELEMENTS.len()],
    /// Its number among the localities.
    pub(crate) locality: Option<usize>,
}

/// An address above the street, as the values that each of its elements matches.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Terms<'a> {
    pub(crate) country: Option<Country>,
    pub(crate) terms: [Option<&'a Term>; ELEMENTS.len()],
}

/// How an address fits a place. An element that only one of them has is neither matched nor in conflict.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Fit {
    /// The address's elements that match.
    pub(crate) matched: Slots,
    /// Those of them that are spelled differently.
    pub(crate) inexact: Slots,
    /// Those of them that match another element of the place.
    pub(crate) crossed: Slots,
    /// The address's elements for which the place has another value.
    pub(crate) conflicts: Slots,
    /// The place's elements that are matched.
    pub(crate) confirmed: Slots,
}

impl Place {
    pub(crate) fn named(&self) -> Slots {
        slots(Slots::MAX).filter(|&at| self.values[at].is_some()).map(bit).sum()
    }

    /// The last of A1 to A6 that it names.
    pub(crate) fn finest(&self) -> Option<usize> {
        (A1..=A6).rev().find(|&at| self.values[at].is_some())
    }

    /// Compares element with element. The country is the caller's to compare.
    pub(crate) fn fit(&self, address: &Terms) -> Fit {
        self.fit_with(address, |_, _| &[])
    }

    /// As [`Self::fit`], but a town may come in A3, A4 or PCN, whichever of them the place has it in.
    pub(crate) fn fit_as_sent(&self, address: &Terms) -> Fit {
        self.fit_with(address, |at, fit| {
            // Beside an A3 that is another town's, A4 and PCN mean a part of that town.
            let may_be_town = address.terms[A3].is_none_or(Term::is_empty) || fit.matched & bit(A3) != 0;
            match at {
                A3 => &[A4, PCN],
                A4 if may_be_town => &[A3, PCN],
                PCN if may_be_town => &[A3, A4],
                _ => &[],
            }
        })
    }

    fn fit_with(&self, address: &Terms, others: impl Fn(usize, &Fit) -> &'static [usize]) -> Fit {
        let mut fit = Fit::default();
        for (at, term) in address.terms.iter().enumerate().filter_map(|(at, term)| Some((at, (*term)?))) {
            let mut tried = [at].into_iter().chain(others(at, &fit).iter().copied());
            match tried.find_map(|own| Some((own, term.exactness(self.values[own]?)?))) {
                Some((own, exact)) => {
                    fit.matched |= bit(at);
                    fit.confirmed |= bit(own);
                    fit.inexact |= if exact { 0 } else { bit(at) };
                    fit.crossed |= if own == at { 0 } else { bit(at) };
                }
                None if self.values[at].is_some() => fit.conflicts |= bit(at),
                None => {}
            }
        }
        fit
    }
}
