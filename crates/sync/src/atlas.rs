//! Which server is responsible for a location. A guide and every copy of its coverage answer by this code.

use std::collections::{BTreeMap, HashMap};

use ng112_gis::{Basis, CivicBoundary, Coverage, Found, Matching, Miss, Snapshot, Target, Territory};
use ng112_location::Location;
use ng112_lost::{Exception, ServerName, ServiceUrn};

use crate::{Claim, Region};

/// Neighbours' data overlap by this much without meaning to.
const SLOPPINESS_M: f64 = 1000.0;

/// The answer of a search; the outer error says that there was none.
pub type Search = Result<Result<Found<Target>, Miss>, Exception>;

/// The coverage of all servers. Each search reads one snapshot, which is swapped whole.
pub struct Atlas {
    coverage: Coverage<Target>,
    matching: Matching,
}

impl Atlas {
    /// `coverage` is given a snapshot without any claim.
    pub fn new(matching: Matching, coverage: impl FnOnce(Snapshot<Target>) -> Coverage<Target>) -> Self {
        Self { coverage: coverage(Snapshot::new([], Target::eq, &matching)), matching }
    }

    /// Makes a snapshot for [`Self::install`]. It blocks.
    pub fn prepare<'a>(&self, claims: impl IntoIterator<Item = &'a Claim>) -> Snapshot<Target> {
        let mut services: BTreeMap<&ServiceUrn, Vec<&Claim>> = BTreeMap::new();
        claims.into_iter().for_each(|claim| services.entry(&claim.service).or_default().push(claim));
        let mut territories = BTreeMap::new();
        for (&service, own) in &services {
            let general = service.fallbacks().skip(1).filter_map(|parent| services.get(&parent)).flatten();
            let general: Vec<_> = general.copied().collect();
            // Countries compete with all that they cover (RFC 5582 §8), or one that names its fire service would be
            // weighed against the sum of those that do not.
            let inherited = if has_specialist(own, &general) { &[][..] } else { &general };
            for claim in own.iter().chain(inherited) {
                let target = Target::new(claim.source.clone());
                let territory = territories.entry((service, target.clone())).or_insert_with(|| Territory {
                    service: service.clone(),
                    value: target,
                    areas: Vec::new(),
                    civic: Vec::new(),
                });
                let is_repeat = |own: &&Claim| own.source == claim.source && own.region.has_the_areas_of(&claim.region);
                if claim.service == *service {
                    let addresses = claim.region.addresses.iter();
                    territory.civic.extend(addresses.filter_map(|address| CivicBoundary::from_address(address).ok()));
                } else if own.iter().any(is_repeat) {
                    continue;
                }
                territory.areas.extend(claim.region.areas.iter().cloned());
            }
        }
        Snapshot::new(territories.into_values(), Target::eq, &self.matching)
    }

    /// Puts a snapshot in force.
    pub fn install(&self, snapshot: Snapshot<Target>) {
        self.coverage.replace(snapshot);
    }

    /// The services that anyone covers.
    pub fn services(&self) -> Vec<ServiceUrn> {
        self.coverage.services()
    }

    /// The server for a service at a location.
    pub async fn find(&self, service: &ServiceUrn, location: &Location) -> Search {
        Ok(self.coverage.find(service, location).await?.found)
    }

    /// The server that can list the services below `parent`, or all services, at a location: the one for `parent` or
    /// `sos`, or else one for any service that such a list could hold.
    pub async fn find_any(&self, parent: Option<&ServiceUrn>, location: &Location) -> Search {
        let is_covered = |found: &Result<Found<Target>, Miss>| {
            found.as_ref().is_ok_and(|found| !matches!(found.basis, Basis::Nearest { .. }))
        };
        let mut best = self.find(&parent.cloned().unwrap_or_else(ServiceUrn::sos), location).await?;
        if is_covered(&best) {
            return Ok(best);
        }
        let is_listed = |service: &ServiceUrn| !ServiceUrn::children(parent, [service]).is_empty();
        let mut services = self.coverage.services_at(location).await?;
        services.sort_by_key(|service| !service.is_sos());
        for service in services.iter().filter(|service| is_listed(service)) {
            let found = self.find(service, location).await?;
            if is_covered(&found) {
                return Ok(found);
            }
            best = best.or(found);
        }
        let is_known = parent.is_none() || self.services().iter().any(is_listed);
        Ok(best.map_err(|miss| if is_known { Miss::NotFound } else { miss }))
    }
}

/// Whether a server has a service on the ground where another has a more general one. That is meant, and so the
/// specific service must win there.
fn has_specialist(specific: &[&Claim], general: &[&Claim]) -> bool {
    let mut holders: HashMap<&ServerName, Vec<&Region>> = HashMap::new();
    general.iter().for_each(|claim| holders.entry(&claim.source).or_default().push(&claim.region));
    specific.iter().any(|Claim { source, region, .. }| {
        let is_at_home = holders.get(source).is_some_and(|home| home.iter().any(|own| own.has_the_areas_of(region)));
        let mut others = holders.iter().filter(|(holder, _)| **holder != source);
        !is_at_home && others.any(|(_, held)| region.intrusion(&[], held, SLOPPINESS_M).is_some())
    })
}
