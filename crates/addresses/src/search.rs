//! The answer of one service to the readings of an address.

use std::collections::BTreeSet;

use ng112_boundaries::Basis;
use ng112_location::{Position, Shape};
use ng112_lost::ServiceUrn;

use crate::gazetteer::{Holder, Holders, PlaceId};
use crate::index::{CivicBasis, CivicIndex, Polygons};
use crate::place::{A2, PC, PCN, REGION, Slots, bit, is_subset, slots};
use crate::reading::Readings;

/// A value, and how it was come to.
pub(crate) struct Answer<'a, T> {
    pub(crate) value: &'a T,
    /// Its service's position in the chain.
    pub(crate) level: usize,
    pub(crate) basis: CivicBasis,
    /// None if it is a polygon's.
    pub(crate) holder: Option<Holder>,
}

/// The search for one service.
pub(crate) struct Search<'a, T> {
    pub(crate) civic: &'a CivicIndex<T>,
    polygons: Polygons<'a, T>,
    /// The service that was asked for, and those that may stand in.
    pub(crate) chain: Vec<ServiceUrn>,
    layers: Vec<Option<&'a (usize, Vec<T>)>>,
}

impl<'a, T: Ord> Search<'a, T> {
    pub(crate) fn new(civic: &'a CivicIndex<T>, polygons: Polygons<'a, T>, service: &ServiceUrn) -> Self {
        let chain: Vec<_> = service.fallbacks().collect();
        let layers = chain.iter().map(|service| civic.services.get(&service.without_test())).collect();
        Self { civic, polygons, chain, layers }
    }

    /// The answer that all readings share, or else that of a boundary that holds them all, or of a parent service.
    pub(crate) fn answer(&self, readings: &Readings) -> Option<Answer<'a, T>> {
        let mut answers = Vec::new();
        for reading in &readings.list {
            answers.extend(reading.positions.iter().map(|&position| self.at_point(position, &reading.holders)));
            let named = reading.positions.is_empty().then(|| self.by_name(&reading.holders));
            answers.extend(named.filter(|answer| answer.is_some() || !reading.may_abstain));
        }
        let answers = answers.into_iter().collect::<Option<Vec<_>>>().unwrap_or_default();
        let level = answers.iter().map(|answer| answer.level).min();
        if let Some(answer) = self.agreed(answers) {
            return Some(if readings.widened { Answer { basis: CivicBasis::Widened, ..answer } } else { answer });
        }
        let of_parent = level.and_then(|level| self.of_parent(level + 1, readings));
        of_parent.into_iter().chain(self.around(readings)).min_by_key(|answer| answer.level)
    }

    /// The answer of the service at a later level of the chain.
    fn of_parent(&self, level: usize, readings: &Readings) -> Option<Answer<'a, T>> {
        let parent = Self::new(self.civic, self.polygons, self.chain.get(level)?);
        let answer = parent.answer(readings)?;
        let level = self.chain.iter().position(|own| Some(own) == parent.chain.get(answer.level))?;
        Some(Answer { level, basis: CivicBasis::Widened, ..answer })
    }

    /// The answer of a boundary that holds every reading.
    fn around(&self, readings: &Readings) -> Option<Answer<'a, T>> {
        let (first, others) = readings.list.split_first()?;
        let shared = first.holders.list.iter().filter_map(|holder| {
            others.iter().try_fold(*holder, |holder, other| {
                let at = other.holders.list.binary_search_by_key(&holder.place, |own| own.place).ok()?;
                Some(Holder { whole: holder.whole && other.holders.list[at].whole, ..holder })
            })
        });
        self.by_name(&Holders { list: shared.collect(), disputed: true })
    }

    fn at_point(&self, position: Position, holders: &Holders) -> Option<Answer<'a, T>> {
        let names_town = |holder: Holder| self.civic.gazetteer.places[holder.place].named() & !REGION != 0;
        match (self.by_position(position), self.by_name(holders)) {
            (Some(polygon), Some(named)) => {
                // The nearest polygon may be the neighbour's, while a town's boundary is the operator's own word.
                let is_gap = polygon.basis != CivicBasis::Matched && named.holder.is_some_and(names_town);
                Some(if named.level < polygon.level || (named.level == polygon.level && is_gap) {
                    named
                } else {
                    polygon
                })
            }
            (polygon, named) => polygon.or(named),
        }
    }

    pub(crate) fn by_position(&self, position: Position) -> Option<Answer<'a, T>> {
        let Polygons { index, gap_tolerance_m } = self.polygons;
        let found = index.find(self.chain.first()?, &Shape::Point(position), gap_tolerance_m).ok()?;
        let level = found.substitute.and_then(|own| self.chain.iter().position(|other| *other == own));
        let basis = match found.basis {
            Basis::Overlap { .. } => CivicBasis::Matched,
            Basis::Nearest { metres } => CivicBasis::Nearest { metres },
        };
        Some(Answer { value: found.boundary, level: level.unwrap_or(0), basis, holder: None })
    }

    /// The narrowest boundary of the most specific service. Where the narrowest disagree, one around them answers.
    fn by_name(&self, holders: &Holders) -> Option<Answer<'a, T>> {
        let mut basis = if holders.disputed { CivicBasis::Widened } else { CivicBasis::Matched };
        for level in 0..self.chain.len() {
            let mut own: Vec<_> =
                holders.list.iter().filter(|holder| self.values(holder.place, level).next().is_some()).collect();
            while !own.is_empty() {
                let all: BTreeSet<_> = own.iter().map(|holder| self.precision(holder)).collect();
                let finest: Vec<_> = all.iter().filter(|one| !all.iter().any(|other| other.exceeds(one))).collect();
                let answers =
                    own.iter().filter(|holder| finest.contains(&&self.precision(holder))).flat_map(|holder| {
                        self.values(holder.place, level).map(move |value| Answer {
                            value,
                            level,
                            basis,
                            holder: Some(**holder),
                        })
                    });
                if let Some(answer) = self.agreed(answers.collect()) {
                    return Some(answer);
                }
                basis = CivicBasis::Widened;
                own.retain(|holder| finest.iter().all(|one| one.exceeds(&self.precision(holder))));
            }
        }
        None
    }

    fn agreed(&self, answers: Vec<Answer<'a, T>>) -> Option<Answer<'a, T>> {
        let first = answers.first()?.value;
        if !answers.iter().all(|answer| self.is_one(first, answer.value)) {
            return None;
        }
        let rank = |answer: &Answer<'a, T>| {
            let is_gap = matches!(answer.basis, CivicBasis::Nearest { .. });
            (std::cmp::Reverse(answer.level), is_gap, answer.basis != CivicBasis::Widened, answer.value)
        };
        answers.into_iter().min_by_key(rank)
    }

    pub(crate) fn is_one(&self, a: &T, b: &T) -> bool {
        (self.civic.is_one_boundary)(a, b)
    }

    /// What a place answers for the service at one level of the chain.
    pub(crate) fn values(&self, place: PlaceId, level: usize) -> impl Iterator<Item = &'a T> + use<'a, T> {
        let layer = self.layers[level];
        self.civic.answers[place]
            .iter()
            .filter_map(move |&(service, at)| layer.filter(|(own, _)| *own == service).map(|(_, values)| &values[at]))
    }

    pub(crate) fn precision(&self, holder: &Holder) -> Precision {
        Precision { named: self.civic.gazetteer.places[holder.place].named(), whole: holder.whole }
    }
}

/// How narrowly a boundary holds an address.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Precision {
    named: Slots,
    whole: bool,
}

impl Precision {
    /// A postcode lies within a region, but it may be larger or smaller than a town: neither exceeds the other.
    pub(crate) fn exceeds(&self, other: &Self) -> bool {
        let depth = |own: &Self| {
            let has_postcode = own.named & bit(PC) != 0;
            (slots(own.named & !(bit(PC) | bit(PCN))).next_back().max(has_postcode.then_some(A2)), has_postcode)
        };
        let (own, others) = (depth(self), depth(other));
        if own != others {
            return own.0 >= others.0 && own.1 >= others.1;
        }
        self.whole && (!other.whole || (self.named != other.named && is_subset(other.named, self.named)))
    }
}
