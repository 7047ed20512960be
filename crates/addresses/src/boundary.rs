//! An area that is given by name.

use std::collections::BTreeSet;
use std::fmt;

use ng112_location::{CivicAddress, CivicElement};

use crate::AlternativeNames;
use crate::fold::{MAX_NAME_BYTES, is_name, keys, spelling, with_halves};
use crate::place::{A2, Country, ELEMENTS, Names, PC, PCN, country, slot};

/// The spellings of one boundary multiply over its elements, and each is an address in a LoST-Sync message.
const MAX_ADDRESSES: usize = 32;

/// A country, or a part of one: every address with these values (RFC 5222 §12.3).
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct CivicBoundary {
    pub(crate) country: Country,
    pub(crate) names: Box<Names>,
}

/// Why values make no [`CivicBoundary`].
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum CivicBoundaryError {
    /// The country is missing, or is not two letters.
    #[error("a civic boundary needs a `country` of two letters, such as `AT`")]
    Country,
    /// The element is none of country, A1 to A6 and PC.
    #[error("a civic boundary cannot have `{}`; it takes `country`, `A1` to `A6` and `PC`", .0.name())]
    Element(CivicElement),
    /// A value has no letter or digit, or is too long.
    #[error("`{}` needs a letter or a digit, and at most {MAX_NAME_BYTES} bytes", .0.name())]
    Name(CivicElement),
}

impl CivicBoundary {
    /// An element that comes more than once has alternative names.
    pub fn new<'a>(values: impl IntoIterator<Item = (CivicElement, &'a str)>) -> Result<Self, CivicBoundaryError> {
        let (mut code, mut names) = (None, Box::<Names>::default());
        for (element, value) in values {
            if element == CivicElement::Country {
                code = country(value);
                continue;
            }
            let own = &mut names[slot(element).filter(|&at| at != PCN).ok_or(CivicBoundaryError::Element(element))?];
            if !is_name(value) || value.len() > MAX_NAME_BYTES {
                return Err(CivicBoundaryError::Name(element));
            }
            if !own.iter().any(|name| name == value) {
                own.push(value.to_owned());
            }
        }
        Ok(Self { country: code.ok_or(CivicBoundaryError::Country)?, names })
    }

    /// The boundary that an address in a `serviceBoundary` stands for.
    pub fn from_address(address: &CivicAddress) -> Result<Self, CivicBoundaryError> {
        Self::new(address.iter())
    }

    /// Whether a boundary may name this element.
    pub fn takes(element: CivicElement) -> bool {
        element == CivicElement::Country || slot(element).is_some_and(|at| at != PCN)
    }

    /// The boundary in each of its spellings, 32 at most. The finest element's come first.
    pub fn addresses(&self, alternatives: &AlternativeNames) -> Vec<CivicAddress> {
        let mut country = CivicAddress::default();
        country.set(CivicElement::Country, &String::from_utf8_lossy(&self.country));
        let mut addresses = vec![country];
        for at in (0..ELEMENTS.len()).filter(|&at| !self.names[at].is_empty()) {
            let names = self.spellings(at, alternatives);
            let with = |address: &CivicAddress, name| {
                let mut address = address.clone();
                address.set(ELEMENTS[at], name);
                address
            };
            let all = addresses.iter().flat_map(|address| names.iter().map(move |name| with(address, *name)));
            addresses = all.take(MAX_ADDRESSES).collect();
        }
        addresses
    }

    /// Whether one address can match both: they are in one country, and agree in every element that both name.
    pub fn may_overlap(&self, other: &Self, alternatives: &AlternativeNames) -> bool {
        let keys_of = |boundary: &Self, at| -> BTreeSet<_> {
            boundary.spellings(at, alternatives).into_iter().flat_map(|name| keys(&spelling(name))).collect()
        };
        let mut shared = (0..ELEMENTS.len()).filter(|&at| !self.names[at].is_empty() && !other.names[at].is_empty());
        self.country == other.country && shared.all(|at| !keys_of(self, at).is_disjoint(&keys_of(other, at)))
    }

    fn spellings<'a>(&'a self, at: usize, alternatives: &'a AlternativeNames) -> Vec<&'a str> {
        let mut names: Vec<&str> = self.names[at].iter().flat_map(|name| with_halves(name)).collect();
        if at != PC {
            let others: Vec<_> = names.iter().flat_map(|name| alternatives.of(&spelling(name), at <= A2)).collect();
            names.extend(others.into_iter().map(|(name, _)| name));
        }
        let mut seen = BTreeSet::new();
        names.retain(|name| seen.insert(spelling(name)));
        names
    }
}

impl fmt::Display for CivicBoundary {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&String::from_utf8_lossy(&self.country))?;
        let mut named =
            ELEMENTS.iter().zip(self.names.iter()).filter_map(|(element, names)| Some((element, names.first()?)));
        named.try_for_each(|(element, name)| write!(formatter, ", {} {name}", element.name()))
    }
}
