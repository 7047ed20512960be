//! Lifetimes and bounds, on simulated time.

use std::time::Duration;

use ng112_lost::{Boundary, Expires, ServiceUrn};

use super::entry::Entry;
use super::region::RegionId;
use super::store::MAX_PENDING;
use super::*;
use crate::tests::scripted::{at, cacheable, strip};

const CONFIG: CacheConfig =
    CacheConfig { enabled: true, max_fresh_s: 100, max_stale_s: 1000, max_entries: 100, max_vertices: 1000 };

fn time(seconds: u64) -> Timestamp {
    Timestamp::UNIX_EPOCH + Duration::from_secs(seconds)
}

fn entry(request: &FindService, found: &FindServiceResponse, now: u64) -> Option<Entry> {
    let first = "ecrf.example".parse().unwrap();
    Entry::new(request, found, Route { first: &first, is_redirected: false, is_fallback: false }, &CONFIG, time(now))
}

/// The slot, and whether its boundary is wanted.
fn insert(store: &mut Store, request: &FindService, found: &FindServiceResponse, now: u64) -> (SlotId, bool) {
    let boundary = found.mappings[0].boundary.as_ref().unwrap();
    let id = (Asked::First, RegionId::of(&found.mappings[0], boundary));
    let is_wanted = store.insert(&id, Arc::new(entry(request, found, now).unwrap()), boundary, time(now));
    (id, is_wanted)
}

fn refer(store: &mut Store, key: &str, now: u64) -> (SlotId, bool) {
    insert(store, &at(0.0), &cacheable(key, key, &at(0.0)), now)
}

/// Adds the strip of one degree that starts here.
fn add(store: &mut Store, west: u8) {
    let (id, _) = refer(store, &west.to_string(), 0);
    store.settle(&id, Region::new(strip(west.into(), f64::from(west) + 1.0)), time(0));
}

fn candidates(store: &Store, west: u8, now: u64) -> Vec<store::Candidate> {
    store.candidates(&Asked::First, &ServiceUrn::sos(), &at(f64::from(west) + 0.5).location, time(now))
}

#[test]
fn an_entry_is_fresh_until_it_expires_or_the_cap_and_then_usable_for_a_while() {
    let expiring = |expires| {
        let mut found = cacheable("a", "key", &at(0.0));
        found.mappings[0].expires = expires;
        entry(&at(0.0), &found, 5000)
    };
    for (expires, end) in
        [(Expires::At(time(5030)), 5030), (Expires::At(time(9000)), 5100), (Expires::NoExpiration, 5100)]
    {
        let entry = expiring(expires).unwrap();
        assert_eq!([4999, 5000, end - 1, end].map(|now| entry.is_fresh(time(now))), [false, true, true, false]);
        assert_eq!([end + 999, end + 1000].map(|now| entry.is_usable(time(now))), [true, false]);
        assert_eq!(entry.mapping.expires, expires);
    }
    assert!(expiring(Expires::NoCache).is_none() && expiring(Expires::At(time(4000))).is_none());
}

#[test]
fn doubtful_stacked_and_bloated_answers_are_not_kept() {
    let good = cacheable("a", "key", &at(0.0));
    for &kind in ExceptionKind::ALL {
        let warnings = vec![Exceptions::one(good.path[0].clone(), kind, "because")];
        let kept = entry(&at(0.0), &FindServiceResponse { warnings, ..good.clone() }, 0);
        assert_eq!(kept.is_some(), kind == ExceptionKind::ServiceSubstitution, "{kind:?}");
    }
    let stacked = FindServiceResponse { mappings: vec![good.mappings[0].clone(); 2], ..good };
    for found in [stacked, cacheable(&"a".repeat(9000), "key", &at(0.0))] {
        assert!(entry(&at(0.0), &found, 0).is_none());
    }
}

#[test]
fn the_least_recently_used_makes_room_for_entries_and_for_vertices() {
    for config in [CacheConfig { max_entries: 3, ..CONFIG }, CacheConfig { max_vertices: 15, ..CONFIG }] {
        let mut store = Store::new(config);
        (1..=3).for_each(|west| add(&mut store, west));
        assert!(store.touch(&candidates(&store, 1, 0)[0]));
        add(&mut store, 4);
        assert_eq!([1, 2, 3, 4].map(|west| candidates(&store, west, 0).len()), [1, 0, 1, 1]);
        assert_eq!(store.size(), (3, 15));
        assert!(candidates(&store, 1, 1100).is_empty());
    }
    let mut store = Store::new(CacheConfig { max_vertices: 4, ..CONFIG });
    add(&mut store, 1);
    assert_eq!((store.size(), refer(&mut store, "1", 599).1), ((0, 0), false));
}

#[test]
fn invented_services_displace_only_each_other() {
    let mut store = Store::new(CONFIG);
    (1..=2).for_each(|west| add(&mut store, west));
    for number in 0..200 {
        let request = FindService { service: format!("urn:service:sos.s{number}").parse().unwrap(), ..at(0.0) };
        insert(&mut store, &request, &cacheable("2", "2", &request), 0);
    }
    assert_eq!((store.size().0, candidates(&store, 1, 0).len()), (33, 1));
}

#[test]
fn a_failed_fetch_is_repeated_after_ever_longer_pauses() {
    let mut store = Store::new(CONFIG);
    let mut attempts = Vec::new();
    for now in 0..2000 {
        if let (id, true) = refer(&mut store, "key", now) {
            assert!(!refer(&mut store, "key", now + 5000).1 && !store.settle(&id, None, time(now)));
            attempts.push(now);
        }
    }
    assert_eq!(attempts, [0, 2, 6, 14, 30, 62, 126, 254, 510, 1022, 1622]);
}

#[test]
fn only_so_many_boundaries_wait_at_once() {
    let mut store = Store::new(CONFIG);
    let waiting: Vec<_> = (0..MAX_PENDING).map(|key| refer(&mut store, &key.to_string(), 0)).collect();
    assert!(waiting.iter().all(|(_, is_wanted)| *is_wanted) && !refer(&mut store, "late", 0).1);
    store.settle(&waiting[0].0, None, time(0));
    assert!(refer(&mut store, "late", 0).1);
}

#[test]
fn a_newer_version_of_a_mapping_replaces_the_old_one_everywhere() {
    let mut store = Store::new(CONFIG);
    add(&mut store, 1);
    let mut newer = cacheable("1", "another key", &at(0.0));
    newer.mappings[0].last_updated = time(1);
    insert(&mut store, &at(0.0), &newer, 0);
    assert!(candidates(&store, 1, 0).is_empty());
}

#[test]
fn a_value_is_prepared_again_only_if_it_has_changed() {
    let mut store = Store::new(CONFIG);
    let wanted = [2.0, 2.0, 1.2].map(|east| {
        let mut found = cacheable("a", "key", &at(0.0));
        found.mappings[0].boundary = Some(Boundary::Value(strip(1.0, east)));
        let (id, is_wanted) = insert(&mut store, &at(0.0), &found, 0);
        is_wanted && store.settle(&id, Region::new(strip(1.0, east)), time(0))
    });
    assert_eq!((wanted, candidates(&store, 1, 0).len()), ([true, false, true], 0));
}
