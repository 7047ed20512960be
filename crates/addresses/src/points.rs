//! Address points, in sorted arrays.

use std::ops::Range;

use ng112_location::Position;

use crate::lexicon::{Lexicon, ValueId};
use crate::place::{Country, Names};

/// The street of the addresses that have none, and the number of those that have none.
pub(crate) const NONE: u32 = 0;
/// Degrees are kept in steps of about a centimetre.
const STEPS: f64 = 1e7;

/// Addresses with their positions, at 12 bytes each. They never change once they are built.
#[derive(Debug, Default)]
pub struct AddressPoints {
    pub(crate) localities: Vec<Locality>,
    /// By locality, and then by name.
    pub(crate) streets: Vec<Street>,
    /// By street, and then by number.
    pub(crate) points: Vec<Point>,
    pub(crate) street_names: Lexicon,
    /// For each of those values, its names in plain letters, with spaces between them.
    pub(crate) plain_street_names: Vec<Box<str>>,
    /// Folded and sorted.
    pub(crate) numbers: Vec<Box<str>>,
}

#[derive(Debug)]
pub(crate) struct Locality {
    pub(crate) country: Country,
    pub(crate) names: Names,
    pub(crate) streets: Range<usize>,
}

/// The part of a street that lies in one locality.
#[derive(Debug)]
pub(crate) struct Street {
    pub(crate) name: ValueId,
    pub(crate) points: Range<u32>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Point {
    pub(crate) number: u32,
    latitude: i32,
    longitude: i32,
}

impl Point {
    pub(crate) fn new(number: u32, position: Option<Position>) -> Self {
        let steps = |degrees: f64| (degrees * STEPS).round() as i32;
        let (latitude, longitude) = position.map_or((i32::MIN, 0), |at| (steps(at.latitude()), steps(at.longitude())));
        Self { number, latitude, longitude }
    }

    pub(crate) fn position(&self) -> Option<Position> {
        Position::new(f64::from(self.latitude) / STEPS, f64::from(self.longitude) / STEPS).ok()
    }
}

impl AddressPoints {
    /// The number of distinct addresses.
    pub fn len(&self) -> usize {
        self.points.len()
    }

    /// Whether there is no address.
    pub fn is_empty(&self) -> bool {
        self.points.is_empty()
    }

    pub(crate) fn streets_in(&self, locality: usize) -> &[Street] {
        &self.streets[self.localities[locality].streets.clone()]
    }

    /// The number of the street with this name in a locality.
    pub(crate) fn street(&self, locality: usize, name: ValueId) -> Option<usize> {
        let at = self.streets_in(locality).binary_search_by_key(&name, |street| street.name).ok()?;
        Some(self.localities[locality].streets.start + at)
    }

    pub(crate) fn on(&self, street: usize) -> &[Point] {
        let Range { start, end } = self.streets[street].points;
        &self.points[start as usize..end as usize]
    }

    /// The points on a street whose numbers are among `numbers`.
    pub(crate) fn numbered(&self, street: usize, numbers: &Range<u32>) -> &[Point] {
        let points = self.on(street);
        let before = |limit| points.partition_point(|point| point.number < limit);
        &points[before(numbers.start)..before(numbers.end)]
    }

    /// The numbers that start with these digits and no more: 1, 1/2 and 1a, but not 12.
    pub(crate) fn numbers_led_by(&self, digits: &str) -> [Range<u32>; 2] {
        let before = |next: char| {
            let limit = format!("{digits}{next}");
            self.numbers.partition_point(|number| **number < *limit) as u32
        };
        let all = self.numbers_from(digits, |_| true);
        [all.start..before('0'), before(':')..all.end]
    }

    /// The numbers that start with `first` and that `is_wanted` holds for. Those must come first among them.
    pub(crate) fn numbers_from(&self, first: &str, is_wanted: impl Fn(&str) -> bool) -> Range<u32> {
        let start = self.numbers.partition_point(|number| **number < *first);
        let length = self.numbers[start..].partition_point(|number| number.starts_with(first) && is_wanted(number));
        start as u32..(start + length) as u32
    }
}
