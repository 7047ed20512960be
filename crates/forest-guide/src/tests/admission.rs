//! What mappings do to the ledger.

use ng112_lost::BoundaryReference;
use ng112_sync::{Key, Ledger};

use super::*;
use crate::admission::{Admission, Rules};
use crate::trust::{Peer, Trust};

/// A guide without sockets or a database. Its peers are `a`, `b`, `hub`, which speaks for both, and `replica`.
pub(super) struct Desk {
    pub(super) rules: Rules,
    pub(super) ledger: Ledger,
}

impl Desk {
    pub(super) fn new() -> Self {
        let peer = |label| Peer {
            name: name(label),
            speaks_for: if label == "hub" { vec![name("a"), name("b")] } else { vec![] },
            is_replica: label == "replica",
            may_overlap: vec![],
            pull: false,
        };
        let peers = ["a", "b", "hub", "replica"].map(peer).to_vec();
        let trust = Trust { peers, blocked: vec![], overlap_tolerance_m: 1000.0, quota_bytes: 1 << 20 };
        Self {
            rules: Rules { name: name("fg"), trust, layers: vec![], names: Default::default() },
            ledger: Ledger::default(),
        }
    }

    fn admission(&self, peer: &str) -> Admission<'_> {
        let peer = self.rules.trust.peers.iter().find(|one| one.name == name(peer)).unwrap();
        Admission::new(&self.rules, peer, self.ledger.clone(), time(100))
    }

    /// The number of changes, or the refusal's name.
    pub(super) fn push(&mut self, peer: &str, mappings: &[Mapping]) -> Result<usize, &'static str> {
        let Admission { ledger, accepted, .. } = self.admission(peer).push(mappings).map_err(|error| error.name())?;
        self.ledger = ledger;
        Ok(accepted.len())
    }

    /// The names of the refusals.
    fn pull(&mut self, peer: &str, mappings: &[Mapping]) -> Vec<&'static str> {
        let Admission { ledger, declined, .. } = self.admission(peer).pull(mappings);
        self.ledger = ledger;
        declined.iter().map(|(_, refusal)| refusal.name()).collect()
    }

    fn in_force(&self) -> Vec<String> {
        self.rules.claims(&self.ledger).map(|claim| claim.source.as_str().replace(".example", "")).collect()
    }
}

#[test]
fn the_later_version_wins_and_a_repeat_is_harmless() {
    let (mut desk, later) = (Desk::new(), claim("A/1", 2, land(0.0, 2.0)));
    assert_eq!(desk.push("a", &[claim("a/1", 1, land(0.0, 1.0))]), Ok(1));
    assert_eq!(desk.push("a", &[later.clone(), claim("a/1", 1, land(0.0, 1.0))]), Ok(1));
    assert_eq!(desk.push("a", &[later.clone(), claim("a/1", 2, land(0.0, 3.0))]), Ok(0));
    assert_eq!(desk.ledger.records().map(|record| record.mapping()).collect::<Vec<_>>(), [&later]);
}

#[test]
fn a_deletion_wins_a_tie_and_its_tombstone_keeps_the_mapping_out() {
    let (mut desk, mapping) = (Desk::new(), [claim("a/1", 5, land(0.0, 1.0))]);
    desk.push("a", &mapping).unwrap();
    assert_eq!(desk.push("a", &[deletion("a/1", 4)]), Err("not_deleted"));
    assert_eq!(desk.push("a", &[deletion("a/1", 5), deletion("a/2", 5)]), Err("not_deleted"));
    assert_eq!((desk.push("a", &[deletion("a/1", 5)]), desk.push("a", &[deletion("a/1", 5)])), (Ok(1), Ok(0)));
    assert!(desk.pull("replica", &mapping).is_empty() && desk.in_force().is_empty());
    assert_eq!(desk.push("a", &[claim("a/1", 6, land(0.0, 1.0))]), Ok(1));
}

#[test]
fn every_order_of_arrival_ends_in_the_same_state() {
    let events = [claim("a/1", 1, land(0.0, 1.0)), claim("a/1", 2, land(0.0, 2.0)), deletion("a/1", 2)];
    for order in [[0, 1, 2], [0, 2, 1], [1, 0, 2], [1, 2, 0], [2, 0, 1], [2, 1, 0]] {
        let mut desk = Desk::new();
        order.iter().for_each(|&at| assert!(desk.pull("replica", &events[at..=at]).is_empty()));
        assert_eq!(desk.ledger.records().map(|record| record.mapping()).collect::<Vec<_>>(), [&events[2]]);
    }
}

#[test]
fn one_fault_refuses_a_whole_push_but_only_itself_in_a_pull() {
    let good = || claim("a/2", 1, land(0.0, 1.0));
    let reference = Boundary::Reference(BoundaryReference { source: name("a"), key: "k".to_owned() });
    for (bad, cause) in [
        (claim("b/1", 1, land(5.0, 6.0)), "not_its_source"),
        (claim("a/fg.example/layer", 1, land(5.0, 6.0)), "not_its_source"),
        (claim("a/1", 3701, land(5.0, 6.0)), "future"),
        (claim("a/1", 1, land(5.0, 5.0)), "invalid"),
        (claim("a/1", 1, civic("A1=Tirol")), "invalid"),
        (claim(&format!("a/{}", "x".repeat(601)), 1, land(5.0, 6.0)), "invalid"),
        (for_service("test.sos", good()), "invalid"),
        (Mapping { service: None, ..good() }, "invalid"),
        (Mapping { boundary: None, ..good() }, "invalid"),
        (Mapping { boundary: Some(reference), ..good() }, "invalid"),
    ] {
        let (mut desk, mappings) = (Desk::new(), [bad, claim("a/3", 3700, land(0.0, 1.0))]);
        assert_eq!(desk.push("a", &mappings), Err(cause), "{:?}", mappings[0]);
        assert_eq!((desk.pull("a", &mappings), desk.in_force()), (vec![cause], vec!["a".to_owned()]));
    }
}

#[test]
fn a_source_has_a_quota_which_a_deletion_frees() {
    let (mut desk, one) = (Desk::new(), |id: u32| claim(&format!("a/{id}"), 1, civic("country=AT")));
    assert_eq!(desk.push("a", &(0..1001).map(one).collect::<Vec<_>>()), Err("quota"));
    desk.push("a", &[one(1), one(2)]).unwrap();
    desk.rules.trust.quota_bytes = desk.ledger.bytes();
    assert_eq!(desk.push("a", &[one(3)]), Err("quota"));
    assert_eq!(desk.push("a", &[one(3), deletion("a/1", 1)]), Ok(2));
    assert_eq!(desk.push("replica", &[one(4)]), Ok(1));
}

#[test]
fn the_oldest_tombstones_go_and_do_not_come_back() {
    let deletions: Vec<_> = (0..2003).map(|age| deletion(&format!("a/{age}"), -age)).collect();
    let mut desk = Desk::new();
    desk.pull("a", &deletions);
    let has = |at: usize| desk.ledger.get(&Key::of(&deletions[at])).is_some();
    assert!(has(0) && has(1999) && !has(2000));
    assert!(desk.admission("a").pull(&deletions).ledger.changes_since(&desk.ledger).is_empty());
}

#[test]
fn coverage_is_in_force_only_while_a_peer_speaks_for_it() {
    let (mut desk, of_a) = (Desk::new(), [claim("a/1", 1, land(0.0, 1.0))]);
    desk.push("a", &of_a).unwrap();
    desk.pull("replica", &[claim("far/1", 1, land(8.0, 9.0))]);
    desk.rules.trust.peers.retain(|peer| peer.name != name("a") && peer.name != name("hub"));
    assert_eq!(desk.in_force(), ["a", "far"], "the replica speaks for both, whichever way they came");
    desk.rules.trust.blocked.push(name("far"));
    assert_eq!(desk.in_force(), ["a"]);
    desk.rules.trust.peers.retain(|peer| !peer.is_replica);
    assert_eq!(desk.push("b", &[claim("b/1", 1, land(0.0, 1.0))]), Ok(1));
    assert_eq!(desk.in_force(), ["b"]);
}

#[test]
fn land_can_change_hands_in_one_message() {
    let before = [claim("a/1", 1, land(0.0, 1.0)), claim("b/1", 1, land(1.0, 2.0))];
    let after = [claim("a/1", 2, land(0.0, 1.5)), claim("b/1", 2, land(1.5, 2.0))];
    let [mut pushed, mut pulled] = [Desk::new(), Desk::new()];
    assert_eq!((pushed.push("hub", &before), pushed.push("hub", &after)), (Ok(2), Ok(2)));
    assert!(pulled.pull("hub", &before).is_empty() && pulled.pull("hub", &after).is_empty());
}

#[test]
fn a_source_has_only_so_many_services() {
    let one = |id: u32, service: u32, second| {
        for_service(&format!("sos.x{service:02}"), claim(&format!("a/{id}"), second, civic("country=AT")))
    };
    let mut desk = Desk::new();
    assert_eq!(desk.push("a", &(0..33).map(|id| one(id, id % 32, 1)).collect::<Vec<_>>()), Ok(33));
    assert_eq!((desk.push("a", &[one(33, 32, 1)]), desk.push("a", &[one(0, 32, 2)])), (Err("quota"), Err("quota")));
    assert_eq!(desk.push("a", &[one(1, 32, 2)]), Ok(1));
}
