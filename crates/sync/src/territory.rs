//! A server's own boundaries, as coverage mappings (RFC 6739 §3).

use std::collections::BTreeMap;
use std::sync::Arc;

use ng112_gis::AlternativeNames;
use ng112_location::{CivicAddress, Surface};
use ng112_lost::{Boundary, Expires, Mapping, ServerName, ServiceBoundary, ServiceUrn, Timestamp};

use crate::{Claim, Record, Region};

/// Where one server answers, for each service.
#[derive(Clone, Debug, Default)]
pub struct Territory(BTreeMap<ServiceUrn, Region>);

impl Territory {
    /// Adds what layers hold for one service, with each spelling of a civic boundary.
    pub fn add<T>(&mut self, loaded: &ng112_gis::Territory<T>, names: &AlternativeNames) {
        let region = self.0.entry(loaded.service.clone()).or_default();
        region.areas.extend(loaded.areas.iter().cloned());
        region.addresses.extend(loaded.addresses(names));
    }

    /// The boundaries as they are, for searching.
    pub fn claims<'a>(&'a self, source: &'a ServerName) -> impl Iterator<Item = Claim> + 'a {
        let claim = |(service, region): (&ServiceUrn, &Region)| Claim {
            source: source.clone(),
            service: service.clone(),
            region: region.clone(),
        };
        self.0.iter().map(claim)
    }

    /// Gives every service these civic boundaries, in place of its own.
    pub(crate) fn set_addresses(&mut self, addresses: &[CivicAddress]) {
        self.0.values_mut().for_each(|region| region.addresses = addresses.to_vec());
    }

    /// One mapping for each service and profile, under a `sourceId` that `author` is known by. It dissolves the areas,
    /// which does not belong on an async thread.
    pub fn mappings(&self, source: &ServerName, author: &ServerName, last_updated: Timestamp) -> Vec<Mapping> {
        let mut dissolved: Vec<(&Region, Vec<Surface>)> = Vec::new();
        let mut mappings = Vec::new();
        for (service, region) in &self.0 {
            // Most services have the same areas.
            let known = dissolved.iter().find(|(other, _)| other.has_the_areas_of(region));
            let surfaces = known.map_or_else(|| region.surfaces(), |(_, surfaces)| surfaces.clone());
            dissolved.push((region, surfaces.clone()));

            let mut addresses = region.addresses.clone();
            addresses.sort_by(|a, b| a.iter().cmp(b.iter()));
            addresses.dedup_by(|a, b| a.iter().eq(b.iter()));
            let profiles = [
                ("geodetic-2d", ServiceBoundary { surfaces, ..ServiceBoundary::default() }),
                ("civic", ServiceBoundary { addresses, ..ServiceBoundary::default() }),
            ];
            for (profile, boundary) in profiles.into_iter().filter(|(_, boundary)| !boundary.is_empty()) {
                let source_id = format!("{}/{service}/{profile}", author.as_str().to_ascii_lowercase());
                mappings.push(Mapping {
                    expires: Expires::NoExpiration,
                    service: Some(service.clone()),
                    boundary: Some(Boundary::Value(Arc::new(boundary))),
                    ..Mapping::deletion(source.clone(), source_id, last_updated)
                });
            }
        }
        mappings
    }

    /// [`Self::mappings`], ready to be served. They share this territory's geometry, and are not measured again.
    pub fn records(&self, source: &ServerName, author: &ServerName, last_updated: Timestamp) -> Vec<Record> {
        let record = |mapping: Mapping| {
            let claim = self.claims(source).find(|claim| mapping.service.as_ref() == Some(&claim.service));
            Record::unchecked(mapping, claim).ok()
        };
        self.mappings(source, author, last_updated).into_iter().filter_map(record).collect()
    }
}

/// Whether [`Territory::mappings`] gives such a `sourceId` for this author.
pub fn is_written_by(source_id: &str, author: &ServerName) -> bool {
    source_id.split_once('/').is_some_and(|(name, _)| name.eq_ignore_ascii_case(author.as_str()))
}
