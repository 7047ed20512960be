//! Every place that the data names, and which civic boundaries hold an address.

use std::collections::{BTreeMap, HashMap, HashSet};

use ng112_location::{CivicAddress, CivicElement};

use crate::fold::{has_diacritic, is_code, is_name};
use crate::lexicon::{Interner, Lexicon, Lookup, Term, ValueId};
use crate::place::{
    A1, A2, A3, Country, ELEMENTS, Fit, Names, PC, Place, REGION, Slots, TOWN, Terms, bit, country, slots,
};
use crate::points::Locality;
use crate::{AlternativeNames, CivicBoundary};

/// The most places that one step of a query looks at. An address that fits more is ambiguous.
pub(crate) const MAX_PLACES: usize = 2048;

pub(crate) type PlaceId = usize;

#[derive(Debug, Default)]
pub(crate) struct Gazetteer {
    pub(crate) places: Vec<Place>,
    /// For each place, the numbers of the services that it is a boundary of.
    services: Vec<Vec<usize>>,
    pub(crate) lexicon: Lexicon,
    pub(crate) alternatives: AlternativeNames,
    /// For each value, those that may mean the same.
    synonyms: Vec<Term>,
    /// For each value, the places that have it, and in which elements.
    by_value: Vec<Vec<(PlaceId, Slots)>>,
    /// The boundaries, each under one value that an address must have to lie in it, or else under its country.
    by_key: HashMap<Result<ValueId, Country>, Vec<PlaceId>>,
    /// The places of each country, by the elements that they name.
    pub(crate) by_shape: BTreeMap<Country, BTreeMap<Slots, Vec<PlaceId>>>,
    /// The values of A1 and A2, each with whether a town in it is known.
    pub(crate) regions: HashMap<ValueId, bool>,
}

/// A civic boundary that holds an address.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Holder {
    pub(crate) place: PlaceId,
    /// The address has every element that the boundary names.
    pub(crate) whole: bool,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Holders {
    pub(crate) list: Vec<Holder>,
    /// Others were left out, since places of this name lie in several regions.
    pub(crate) disputed: bool,
}

/// A caller's address above the street.
pub(crate) struct Query {
    country: Option<Country>,
    terms: [Option<Term>; ELEMENTS.len()],
}

impl Query {
    pub(crate) fn terms(&self) -> Terms<'_> {
        Terms { country: self.country, terms: self.terms.each_ref().map(Option::as_ref) }
    }
}

/// Collects the places.
#[derive(Default)]
pub(crate) struct Entries {
    values: Interner,
    ids: HashMap<Place, PlaceId>,
    gazetteer: Gazetteer,
}

impl Entries {
    /// Adds a boundary of the service with this number. Equal boundaries are one place.
    pub(crate) fn boundary(&mut self, boundary: &CivicBoundary, service: usize) -> PlaceId {
        let id = self.add(boundary.country, &boundary.names, None);
        let services = &mut self.gazetteer.services[id];
        services.extend((services.last() != Some(&service)).then_some(service));
        id
    }

    pub(crate) fn locality(&mut self, locality: &Locality, number: usize) {
        self.add(locality.country, &locality.names, Some(number));
    }

    fn add(&mut self, country: Country, names: &Names, locality: Option<usize>) -> PlaceId {
        let values = std::array::from_fn(|at| {
            let own = || names[at].iter().map(String::as_str);
            let names: Vec<_> =
                own().chain(own().filter_map(|name| without_country(at, name, Some(country)))).collect();
            (!names.is_empty()).then(|| self.values.value(&names))
        });
        let (place, Gazetteer { places, services, .. }) = (Place { country, values, locality }, &mut self.gazetteer);
        *self.ids.entry(place).or_insert_with(|| {
            places.push(place);
            services.push(Vec::new());
            places.len() - 1
        })
    }

    pub(crate) fn finish(self, alternatives: &AlternativeNames) -> Gazetteer {
        let lexicon = Lexicon::new(self.values);
        let mut own = Gazetteer { by_value: vec![Vec::new(); lexicon.len()], ..self.gazetteer };
        for (id, place) in own.places.iter().enumerate() {
            for (at, value) in place.values.iter().enumerate().filter_map(|(at, value)| Some((at, (*value)?))) {
                let places = &mut own.by_value[value as usize];
                match places.last_mut() {
                    Some((last, elements)) if *last == id => *elements |= bit(at),
                    _ => places.push((id, bit(at))),
                }
            }
            for value in slots(REGION).filter_map(|at| place.values[at]) {
                *own.regions.entry(value).or_default() |= place.named() & bit(A3) != 0;
            }
            own.by_shape.entry(place.country).or_default().entry(place.named()).or_default().push(id);
            if place.locality.is_none() {
                let key = place.values[PC].or(place.values[A3]).or_else(|| place.values[place.finest()?]);
                own.by_key.entry(key.ok_or(place.country)).or_default().push(id);
            }
        }
        let postcodes: HashSet<_> = own.places.iter().filter_map(|place| place.values[PC]).collect();
        let mut synonyms = vec![Vec::new(); lexicon.len()];
        for value in 0..lexicon.len() as ValueId {
            synonyms[value as usize].push((value, true));
            let alternatives = Some(alternatives).filter(|_| !postcodes.contains(&value));
            let lookup = Lookup { alternatives, with_codes: own.regions.contains_key(&value), is_plain: false };
            for term in lexicon.names(value).map(|name| lexicon.term(name, lookup)) {
                for (other, exact) in term.matches().filter(|&(other, _)| !lexicon.differ_in_code(value, other)) {
                    synonyms[value as usize].push((other, exact));
                    synonyms[other as usize].push((value, exact));
                }
            }
        }
        let synonyms = synonyms.into_iter().map(Term::new).collect();
        Gazetteer { lexicon, alternatives: alternatives.clone(), synonyms, ..own }
    }
}

impl Gazetteer {
    pub(crate) fn query(&self, address: &CivicAddress) -> Query {
        let country = address.get(CivicElement::Country).and_then(country);
        let terms = std::array::from_fn(|at| {
            let text = address.get(ELEMENTS[at]).filter(|text| is_name(text))?;
            let text = without_country(at, text, country).unwrap_or(text);
            let alternatives = Some(&self.alternatives).filter(|_| at != PC);
            Some(self.lexicon.term(text, Lookup { alternatives, with_codes: at <= A2, is_plain: !has_diacritic(text) }))
        });
        Query { country, terms }
    }

    /// The places that have a value of the term in one of the elements.
    pub(crate) fn places_with(&self, term: &Term, elements: Slots) -> impl Iterator<Item = PlaceId> {
        let places = term.values().flat_map(|value| &self.by_value[value as usize]);
        places.filter(move |(_, own)| own & elements != 0).map(|&(id, _)| id)
    }

    /// Whether the boundaries have several towns of this name, and the address does not say which it is.
    pub(crate) fn is_ambiguous(&self, town: &Terms) -> bool {
        let ids = town.terms[A3].into_iter().flat_map(|term| self.places_with(term, bit(A3))).take(MAX_PLACES);
        let is_namesake = |place: &&Place| {
            place.locality.is_none() && Some(place.country) == town.country && place.fit(town).conflicts & REGION == 0
        };
        let places: Vec<_> = ids.map(|id| &self.places[id]).filter(is_namesake).collect();
        [A1, A2, A3].into_iter().any(|at| {
            let mut values = places.iter().filter_map(|place| place.values[at]);
            let Some(first) = values.next() else { return false };
            values.any(|value| match town.terms[at] {
                Some(_) => self.lexicon.differ_in_code(first, value),
                None => self.synonyms[first as usize].exactness(value).is_none(),
            })
        })
    }

    /// The address with the place's own values, wherever the place has one.
    pub(crate) fn completed<'a>(&'a self, place: &Place, address: &Terms<'a>) -> Terms<'a> {
        let term = |at: usize| place.values[at].map(|value| &self.synonyms[value as usize]).or(address.terms[at]);
        Terms { country: Some(place.country), terms: std::array::from_fn(term) }
    }

    /// The boundaries that hold the address. It may leave out their wider elements, if only one region fits.
    pub(crate) fn holders(&self, address: &Terms) -> Holders {
        let mut found = self.fitting(address);
        let (mut completed, mut disputed) = (*address, 0);
        for at in [A1, A2].into_iter().filter(|&at| address.terms[at].is_none()) {
            let mut values = found.iter().filter_map(|(id, _)| self.places[*id].values[at]);
            let Some(first) = values.next().map(|value| &self.synonyms[value as usize]) else { continue };
            if values.all(|value| first.exactness(value).is_some()) {
                completed.terms[at] = Some(first);
            } else {
                disputed |= bit(at);
            }
        }
        if slots(REGION).any(|at| completed.terms[at].is_some() != address.terms[at].is_some()) {
            found = self.fitting(&completed);
        }
        let holder = |(id, _): (PlaceId, Fit)| {
            let named = self.places[id].named();
            let whole = slots(named).all(|at| address.terms[at].is_some());
            (named & disputed == 0).then_some(Holder { place: id, whole })
        };
        Holders { list: found.into_iter().filter_map(holder).collect(), disputed: disputed != 0 }
    }

    /// The boundaries that fit the address, but name a region that it leaves out.
    pub(crate) fn namesakes(&self, address: &Terms) -> Vec<PlaceId> {
        let fitting = self.fitting(address).into_iter();
        fitting.filter(|(id, fit)| self.places[*id].named() & REGION & !fit.confirmed != 0).map(|(id, _)| id).collect()
    }

    fn fitting(&self, address: &Terms) -> Vec<(PlaceId, Fit)> {
        let Some(country) = address.country else { return Vec::new() };
        let keys = address.terms.iter().flatten().flat_map(|term| term.values()).map(Ok).chain([Err(country)]);
        let lists = keys.filter_map(|key| self.by_key.get(&key)).filter(|list| list.len() <= MAX_PLACES);
        let fit = |&id: &PlaceId| {
            let (place, fit) = (&self.places[id], self.places[id].fit(address));
            // A postcode stands for the town and the region that go with it, but not for a part of the town.
            let finest = place.finest().filter(|&at| at > A3 || place.values[PC].is_none()).map_or(0, bit);
            let needed = finest | if place.values[PC].is_some() { bit(PC) } else { place.named() & TOWN };
            (place.country == country && fit.conflicts == 0 && needed & !fit.confirmed == 0).then_some((id, fit))
        };
        let mut found: Vec<_> = lists.flatten().filter_map(fit).collect();
        found.sort_unstable_by_key(|(id, _)| *id);
        found.dedup_by_key(|(id, _)| *id);

        // Two spellings in one service are two places. In two services they may well be one.
        let exact: Vec<_> = found.iter().filter(|(_, fit)| fit.inexact == 0).map(|(id, _)| *id).collect();
        let is_rival = |a: PlaceId, b: PlaceId| {
            self.places[a].named() == self.places[b].named()
                && self.services[a].iter().any(|service| self.services[b].contains(service))
        };
        found.retain(|(id, fit)| fit.inexact == 0 || !exact.iter().any(|other| is_rival(*id, *other)));
        found
    }
}

/// `7` for the A1 `AT-7` (RFC 5139 §3.4), and `6020` for the postcodes `AT-6020`, `AT6020` and `A 6020`.
fn without_country(at: usize, text: &str, country: Option<Country>) -> Option<&str> {
    let (prefix, rest) = text.split_at(text.find(|letter: char| !letter.is_ascii_alphabetic())?);
    let (prefix, rest, country) = (prefix.as_bytes(), rest.trim_start(), country?);
    let is_country = prefix.eq_ignore_ascii_case(&country) || (at == PC && prefix.eq_ignore_ascii_case(&country[..1]));
    // A postcode with other letters, such as G1 1AA in GB, may start as its country does.
    let rest = rest.strip_prefix('-').or(Some(rest).filter(|rest| at == PC && rest.split(' ').all(is_code)))?;
    (is_country && [A1, A2, PC].contains(&at) && is_name(rest)).then_some(rest)
}
