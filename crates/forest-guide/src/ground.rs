//! No server may take another's ground (RFC 6739 §8).

use std::collections::BTreeMap;

use ng112_gis::{AlternativeNames, CivicBoundary};
use ng112_location::{CivicAddress, CivicElement, Position};
use ng112_sync::{Claim, Key, Ledger, Region};

use crate::admission::Rules;

/// The most pairs of civic boundaries in one country that are compared for one claim and one neighbour.
const MAX_PAIRS: usize = 1_000_000;

/// Why the claim may not stand beside the coverage in force, if it may not. It blocks.
pub(crate) fn conflict(key: &Key, claim: &Claim, ledger: &Ledger, rules: &Rules) -> Option<String> {
    let mut holders: BTreeMap<String, Vec<&Region>> = BTreeMap::new();
    // A claim on a child service, or in another family of URNs, draws the calls as well.
    for other in rules.claims(ledger).filter(|other| other.service.is_kin_of(&claim.service)) {
        if !rules.trust.may_overlap(&claim.source, &other.source) {
            holders.entry(other.source.as_str().to_ascii_lowercase()).or_default().push(&other.region);
        }
    }
    let own = ledger.of_source(&key.source).filter(|other| other.key() != key).filter_map(|other| other.claim());
    let own: Vec<_> = own.filter(|other| other.service.is_kin_of(&claim.service)).map(|other| &other.region).collect();
    let (metres, civic) = (rules.trust.overlap_tolerance_m, by_country(&claim.region.addresses));
    let with_one = holders.iter().find_map(|(holder, held)| {
        civic_conflict(&civic, holder, held, &rules.names).or_else(|| {
            let place = near(claim.region.intrusion(&own, held, metres)?);
            Some(format!("it reaches more than {metres} m into the coverage of {holder}, or takes most of it, {place}"))
        })
    });
    with_one.or_else(|| {
        let place = near(claim.region.foothold(&own, &holders.into_values().flatten().collect::<Vec<_>>())?);
        Some(format!("a part of it lies mostly in the coverage of others, away from ground of its own, {place}"))
    })
}

fn near(place: Position) -> String {
    format!("near latitude {:.4} and longitude {:.4}", place.latitude(), place.longitude())
}

type Countries<'a> = BTreeMap<Option<&'a str>, Vec<(CivicBoundary, &'a CivicAddress)>>;

fn by_country<'a>(addresses: impl IntoIterator<Item = &'a CivicAddress>) -> Countries<'a> {
    let mut countries = Countries::new();
    for address in addresses {
        let boundary = CivicBoundary::from_address(address).map(|boundary| (boundary, address));
        countries.entry(address.get(CivicElement::Country)).or_default().extend(boundary);
    }
    countries
}

fn civic_conflict(claimed: &Countries, holder: &str, held: &[&Region], names: &AlternativeNames) -> Option<String> {
    let addresses = held.iter().flat_map(|region| &region.addresses);
    let held = by_country(addresses.filter(|address| claimed.contains_key(&address.get(CivicElement::Country))));
    claimed.iter().find_map(|(country, ours)| {
        let theirs = held.get(country)?;
        if ours.len().saturating_mul(theirs.len()) > MAX_PAIRS {
            return Some(format!("it has too many civic boundaries to compare with those of {holder}"));
        }
        let overlaps = |ours: &CivicBoundary| theirs.iter().any(|(theirs, _)| ours.may_overlap(theirs, names));
        let (_, address) = ours.iter().find(|(ours, _)| overlaps(ours))?;
        let elements: Vec<_> = address.iter().map(|(element, value)| format!("{}={value}", element.name())).collect();
        Some(format!("its civic boundary {} is not clearly apart from the coverage of {holder}", elements.join(" ")))
    })
}
