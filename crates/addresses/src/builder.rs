//! Collects address points.

use std::collections::HashMap;

use ng112_location::{CivicElement, Position};

use crate::fold::{MAX_NAME_BYTES, house_number, is_name, keys, spelling};
use crate::lexicon::{Interner, Lexicon, ValueId};
use crate::place::{A3, A6, Country, Names, PC, country, slot};
use crate::points::{AddressPoints, Locality, Point, Street};
use crate::street::{STREET, street_names};

/// More than any country has. Each takes 20 bytes until all are sorted.
const MAX_POINTS: usize = 100_000_000;

/// Makes [`AddressPoints`] from addresses in any order.
#[derive(Debug)]
pub struct AddressPointsBuilder {
    /// By all of their values in one text, which is cheap to make for each address.
    by_text: HashMap<String, u32>,
    localities: Vec<(Country, Names)>,
    streets: Interner,
    numbers: Interner,
    /// Locality, street and point.
    rows: Vec<(u32, u32, Point)>,
}

/// Why values make no address point.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum AddressPointError {
    /// The country is missing, or is not two letters.
    #[error("an address needs a `country` of two letters, such as `DK`")]
    Country,
    /// There is neither A3 nor PC.
    #[error("an address needs a municipality (`A3`) or a postcode (`PC`)")]
    NoTown,
    /// The element plays no part in matching.
    #[error(
        "an address point cannot have `{}`; it takes `country`, `A1` to `A5`, `PC`, `PCN`, `HNO`, `HNS`, and the \
         street in `RD` with `PRM`, `PRD`, `STS`, `POD` and `POM`",
        .0.name()
    )]
    Element(CivicElement),
    /// A value is too long for a name.
    #[error("`{}` has more than {MAX_NAME_BYTES} bytes", .0.name())]
    TooLong(CivicElement),
    /// The builder is full.
    #[error("there are more than {MAX_POINTS} addresses")]
    TooMany,
}

impl Default for AddressPointsBuilder {
    fn default() -> Self {
        let (mut streets, mut numbers) = (Interner::default(), Interner::default());
        // The first to come is `points::NONE`.
        streets.text("");
        numbers.text("");
        Self { by_text: HashMap::new(), localities: Vec::new(), streets, numbers, rows: Vec::new() }
    }
}

impl AddressPointsBuilder {
    /// Whether an address point may have this element.
    pub fn takes(element: CivicElement) -> bool {
        [CivicElement::Country, CivicElement::Hno, CivicElement::Hns].contains(&element)
            || STREET.contains(&element)
            || slot(element).is_some_and(|at| at != A6)
    }

    /// Whether an address point may have alternative names for this element.
    pub fn takes_names(element: CivicElement) -> bool {
        element == CivicElement::Rd || slot(element).is_some()
    }

    /// Adds an address. An element that comes more than once has alternative names, and blank values do not count.
    pub fn add(
        &mut self,
        values: &[(CivicElement, impl AsRef<str>)],
        position: Option<Position>,
    ) -> Result<(), AddressPointError> {
        let values: Vec<_> =
            values.iter().map(|(element, value)| (*element, value.as_ref())).filter(|(_, v)| is_name(v)).collect();
        for &(element, value) in &values {
            if !Self::takes(element) {
                return Err(AddressPointError::Element(element));
            }
            if value.len() > MAX_NAME_BYTES {
                return Err(AddressPointError::TooLong(element));
            }
        }
        if self.rows.len() >= MAX_POINTS {
            return Err(AddressPointError::TooMany);
        }
        let all = |wanted| values.iter().filter(move |(element, _)| *element == wanted).map(|(_, value)| *value);
        let first = |wanted| all(wanted).next();
        let locality = self.locality(first(CivicElement::Country), &values)?;
        let names: Vec<_> = all(CivicElement::Rd).flat_map(|road| street_names(road, first)).collect();
        let number = [CivicElement::Hno, CivicElement::Hns].map(|element| first(element).unwrap_or_default());
        let number = self.numbers.text(&house_number(&number.join(" ")));
        self.rows.push((locality, self.streets.value(&names), Point::new(number, position)));
        Ok(())
    }

    fn locality(&mut self, code: Option<&str>, values: &[(CivicElement, &str)]) -> Result<u32, AddressPointError> {
        let code = code.and_then(country).ok_or(AddressPointError::Country)?;
        let own = || values.iter().filter_map(|&(element, value)| Some((slot(element)?, value)));
        let mut text: String = code.into_iter().map(char::from).collect();
        for (at, value) in own() {
            text.extend(['\0', char::from(at as u8)]);
            text.push_str(value);
        }
        if let Some(&known) = self.by_text.get(&text) {
            return Ok(known);
        }
        let mut names = Names::default();
        own().for_each(|(at, value)| names[at].push(value.to_owned()));
        if names[A3].is_empty() && names[PC].is_empty() {
            return Err(AddressPointError::NoTown);
        }
        let number = self.localities.len() as u32;
        self.localities.push((code, names));
        self.by_text.insert(text, number);
        Ok(number)
    }

    /// Sorts the addresses. One that was added twice with one position counts once.
    pub fn build(self) -> AddressPoints {
        let Self { localities, streets: names, numbers, mut rows, .. } = self;
        let mut numbers: Vec<_> = numbers.into_texts().into_iter().zip(0..).collect();
        numbers.sort_unstable();
        let mut ranks = vec![0; numbers.len()];
        (0..).zip(&numbers).for_each(|(rank, &(_, number)): (u32, &(_, usize))| ranks[number] = rank);
        rows.iter_mut().for_each(|(.., point)| point.number = ranks[point.number as usize]);
        rows.sort_unstable();
        rows.dedup();

        let (mut streets, mut end) = (Vec::new(), 0);
        let localities =
            localities.into_iter().zip(rows.chunk_by(|a, b| a.0 == b.0)).map(|((country, names), rows)| {
                let first = streets.len();
                for rows in rows.chunk_by(|a, b| a.1 == b.1) {
                    streets.push(Street { name: rows[0].1, points: end..end + rows.len() as u32 });
                    end += rows.len() as u32;
                }
                Locality { country, names, streets: first..streets.len() }
            });
        let localities = localities.collect();
        let mut points: Vec<_> = rows.into_iter().map(|(.., point)| point).collect();
        points.shrink_to_fit();
        streets.shrink_to_fit();
        let numbers = numbers.into_iter().map(|(number, _)| number).collect();
        let street_names = Lexicon::new(names);
        let plain = |value| street_names.names(value).filter_map(|name| keys(&spelling(name)).into_iter().next());
        let values = 0..street_names.len() as ValueId;
        let plain_street_names = values.map(|value| plain(value).collect::<Vec<_>>().join(" ").into()).collect();
        AddressPoints { localities, streets, points, street_names, plain_street_names, numbers }
    }
}
