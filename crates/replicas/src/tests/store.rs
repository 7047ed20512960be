//! The rules of a table, on simulated time.

use std::time::{Duration, Instant};

use proptest::prelude::*;

use crate::store::{Store, Write};
use crate::{Rank, Table};

struct Replica {
    id: u64,
    store: Store,
}

impl Replica {
    fn new(id: u64, capacity: usize) -> Self {
        let mut store = Store::new(id);
        store.open("table", capacity);
        Self { id, store }
    }

    fn write(&mut self, now: Instant, clock: u64, rank: Rank, [key, member, value]: [&str; 3], seconds: u64) -> bool {
        let (key, member, value) = (key.as_bytes(), member.as_bytes(), value.to_owned().into());
        self.store.write(now, clock, 0, Write { key, member, value, lifetime: Duration::from_secs(seconds), rank })
    }

    fn values(&self, now: Instant, key: &str) -> Vec<String> {
        let entries = self.store.get(now, 0, key.as_bytes());
        entries.iter().map(|entry| String::from_utf8(entry.value.to_vec()).unwrap()).collect()
    }

    fn tell(&self, now: Instant, other: &mut Self) {
        let mut start = 0;
        loop {
            let page = self.store.page(now, start, other.id);
            other.store.merge(now, self.id, page.records);
            start = page.end;
            if page.is_last {
                return;
            }
        }
    }
}

#[test]
fn members_come_latest_first_until_they_expire() {
    let (now, mut replica) = (Instant::now(), Replica::new(1, 10));
    for (member, value, seconds) in [("a", "old", 50), ("b", "short", 5), ("a", "new", 20)] {
        assert!(replica.write(now, 1, Rank::Normal, ["key", member, value], seconds));
    }
    assert_eq!(replica.values(now, "key"), ["new", "short"]);
    assert_eq!(replica.values(now + Duration::from_secs(5), "key"), ["new"]);
    assert!(!replica.store.sweep(now + Duration::from_secs(20)));
    assert_eq!(replica.store.shelves()[0].len(), 0);
    replica.store.sweep(now + Duration::from_secs(50));
    assert!(replica.store.page(now, 0, 2).records.is_empty());
}

#[test]
fn what_was_removed_or_shortened_does_not_come_back_from_a_replica_that_was_cut_off() {
    for seconds in [0, 5] {
        let (now, mut near, mut far) = (Instant::now(), Replica::new(1, 10), Replica::new(2, 10));
        far.write(now, 9_000, Rank::Normal, ["key", "", "old"], 100);
        far.tell(now, &mut near);
        // Its clock is behind, and its write is later all the same.
        near.write(now, 1, Rank::Normal, ["key", "", "new"], seconds);
        let later = now + Duration::from_secs(50);
        near.store.sweep(later);
        far.tell(later, &mut near);
        near.tell(later, &mut far);
        assert!(near.values(later, "key").is_empty() && far.values(later, "key").is_empty());
    }
}

#[test]
fn a_flood_of_low_rank_displaces_only_its_own_kind() {
    let (now, mut replica) = (Instant::now(), Replica::new(1, 3));
    replica.write(now, 1, Rank::Normal, ["first", "", "kept"], 1);
    (0..100).for_each(|n| assert!(replica.write(now, 1, Rank::Low, [&n.to_string(), "", "flood"], 100 + n)));
    assert_eq!([replica.values(now, "first"), replica.values(now, "99")].concat(), ["kept", "flood"]);

    assert!(["second", "third"].iter().all(|key| replica.write(now, 1, Rank::Normal, [key, "", "kept"], 9)));
    assert!(!replica.write(now, 1, Rank::Low, ["late", "", "flood"], 100));
    assert_eq!(replica.values(now, "first"), ["kept"]);
    assert_eq!((replica.store.shelves()[0].len(), replica.store.shelves()[0].dropped), (3, 101));
    assert!(replica.write(now + Duration::from_secs(1), 1, Rank::Low, ["after an expiry", "", "flood"], 100));
}

#[test]
fn keys_members_and_values_are_bounded() {
    let (now, mut replica) = (Instant::now(), Replica::new(1, 100));
    (0..20).for_each(|n| assert!(replica.write(now, 1, Rank::Normal, ["key", &n.to_string(), &n.to_string()], 9)));
    let values = replica.values(now, "key");
    assert_eq!((values.len(), values[0].as_str(), values[15].as_str()), (Table::MAX_MEMBERS, "19", "4"));
    let long = "x".repeat(Table::MAX_VALUE_BYTES + 1);
    for texts in [[&long, "", ""], ["", &long, ""], ["", "", &long]] {
        assert!(!replica.write(now, 1, Rank::Normal, texts, 9));
    }
}

proptest! {
    #[test]
    fn replicas_agree_once_they_have_heard_each_other(
        steps in prop::collection::vec((0..3usize, 0..4usize, 0..50u64, 0..3u8, 0..3u64), 0..60),
    ) {
        let now = Instant::now();
        let mut replicas = [1, 2, 3].map(|id| Replica::new(id, 100));
        let tell = |replicas: &mut [Replica; 3], from: usize, to: usize| {
            if let Ok([from, to]) = replicas.get_disjoint_mut([from, to]) {
                from.tell(now, to);
            }
        };
        for (step, (writer, hearer, clock, member, seconds)) in steps.into_iter().enumerate() {
            let texts = ["key", &member.to_string(), &step.to_string()];
            replicas[writer].write(now, clock, Rank::Normal, texts, seconds);
            tell(&mut replicas, writer, hearer);
        }
        // The outer two never meet.
        [(0, 1), (2, 1), (1, 0), (1, 2)].into_iter().for_each(|(from, to)| tell(&mut replicas, from, to));
        prop_assert!(replicas.iter().all(|replica| replica.values(now, "key") == replicas[0].values(now, "key")));
    }
}
