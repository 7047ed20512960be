//! One query's dealings with the cache: before the servers are asked, and after.

use std::sync::Arc;

use ng112_location::Location;
use ng112_lost::{Boundary, FindService, FindServiceResponse, Timestamp};

use super::entry::Entry;
use super::fetch::Fetch;
use super::region::RegionId;
use super::store::Candidate;
use super::{Asked, Cache, Heard, Route};

/// A shape is tested against so many boundaries at most, each in a millisecond at worst.
const MAX_TESTS: usize = 32;

pub(crate) struct Visit<'a> {
    cache: &'a Arc<Cache>,
    asked: Asked,
    request: &'a FindService,
    /// Whether the cache plays a part at all.
    applies: bool,
    /// The entries that hold all of the location.
    holders: Vec<Candidate>,
    /// No candidate was left untested.
    is_complete: bool,
}

impl<'a> Visit<'a> {
    /// A validation is about the one address, and with two locations the answer may be about either.
    pub(super) fn new(cache: &'a Arc<Cache>, asked: Asked, request: &'a FindService) -> Self {
        let applies = cache.config.enabled && !request.validate_location && request.alternative.is_none();
        let mut holders = Vec::new();
        if applies {
            holders = cache.store().candidates(&asked, &request.service, &request.location, Timestamp::now());
        }
        let is_complete = holders.len() <= MAX_TESTS || matches!(request.location, Location::Civic(_));
        if !is_complete {
            holders.truncate(MAX_TESTS);
        }
        holders.retain(|candidate| candidate.region.holds(&request.location));
        Self { cache, asked, request, applies, holders, is_complete }
    }

    /// The answer, if no one need be asked. Where entries disagree, only the server knows which one wins.
    pub(crate) fn fresh(&self) -> Option<FindServiceResponse> {
        if !self.applies {
            return None;
        }
        let now = Timestamp::now();
        let fresh = self.holders.iter().filter(|holder| holder.entry.is_fresh(now));
        let newest = fresh.max_by_key(|holder| holder.entry.received).filter(|newest| {
            self.is_complete && self.holders.iter().all(|other| other.entry.agrees_with(&newest.entry))
        });
        let answer = newest.and_then(|holder| self.serve(holder));
        self.cache.lookups.count(if answer.is_some() { "hit" } else { "miss" });
        answer
    }

    /// Learns from what the servers said, and gives the answer to use in its place, if any.
    pub(crate) fn conclude(self, heard: Heard<'_>) -> Option<FindServiceResponse> {
        match heard {
            _ if !self.applies => {}
            Heard::Failure => return self.stand_in(),
            Heard::Mapping(found, route) => self.learn(found, route),
            Heard::Denial => self.cache.change(|store| self.holders.iter().for_each(|holder| store.evict(holder))),
            Heard::Refusal => {}
        }
        None
    }

    /// A direct entry comes first. Of nested boundaries the smaller is the more specific.
    pub(crate) fn stand_in(mut self) -> Option<FindServiceResponse> {
        self.holders.sort_by(|a, b| {
            let by_size = a.region.extent().total_cmp(&b.region.extent());
            b.entry.is_direct.cmp(&a.entry.is_direct).then(by_size).then(b.entry.received.cmp(&a.entry.received))
        });
        let answer = self.holders.iter().find_map(|holder| self.serve(holder))?;
        self.cache.stale_answers.inc();
        Some(answer)
    }

    fn serve(&self, holder: &Candidate) -> Option<FindServiceResponse> {
        let is_present = self.cache.store().touch(holder);
        is_present.then(|| holder.entry.answer(self.request, &holder.region.boundary))
    }

    /// The new answer takes the place of all that held the location. Those that agree with it stay for as long as its
    /// own boundary is missing.
    fn learn(&self, found: &FindServiceResponse, route: Route<'_>) {
        let now = Timestamp::now();
        let entry = Entry::new(self.request, found, route, &self.cache.config, now).map(Arc::new);
        let boundary = found.mappings.first().and_then(|mapping| mapping.boundary.as_ref());
        let (Some(entry), Some(boundary)) = (entry, boundary) else {
            if !self.holders.is_empty() {
                self.cache.change(|store| self.holders.iter().for_each(|holder| store.evict(holder)));
            }
            return;
        };
        let id = (self.asked.clone(), RegionId::of(&entry.mapping, boundary));
        let is_wanted = self.cache.change(|store| {
            let is_wanted = store.insert(&id, Arc::clone(&entry), boundary, now);
            let is_ready = store.is_ready(&id);
            let outdated = self.holders.iter().filter(|holder| is_ready || !holder.entry.agrees_with(&entry));
            outdated.for_each(|holder| store.evict(holder));
            is_wanted
        });
        match boundary {
            _ if !is_wanted => {}
            Boundary::Value(value) => self.cache.prepare(id, std::future::ready(Some(Arc::clone(value)))),
            Boundary::Reference(reference) => {
                let fetch = Fetch {
                    reference: reference.clone(),
                    first: route.first.clone(),
                    is_first_the_source: route.name(entry.path()) == Some(&reference.source),
                    request: self.request.clone(),
                };
                let servers = Arc::clone(&self.cache.servers);
                self.cache.prepare(id, async move { fetch.run(&servers, &entry.mapping).await });
            }
        }
    }
}
