//! No one takes another's ground.

use ng112_sync::Record;

use super::admission::Desk;
use super::*;

fn beside(held: ServiceBoundary) -> Desk {
    let mut desk = Desk::new();
    desk.push("a", &[claim("a/1", 1, held)]).unwrap();
    desk
}

#[test]
fn a_claim_may_reach_in_as_far_as_the_tolerance() {
    assert_eq!(beside(land(0.0, 1.0)).push("b", &[claim("b/1", 1, land(0.992, 2.0))]), Ok(1));
    assert_eq!(beside(land(0.0, 1.0)).push("b", &[claim("b/1", 1, land(0.99, 2.0))]), Err("overlap"));
    assert_eq!(beside(land(0.5, 0.505)).push("b", &[claim("b/1", 1, land(0.0, 2.0))]), Err("overlap"));
}

#[test]
fn another_name_for_the_service_is_no_way_round() {
    let push = |service| beside(land(0.0, 1.0)).push("b", &[for_service(service, claim("b/1", 1, land(0.2, 0.4)))]);
    for service in ["sos.fire", "urn:nena:service:sos", "urn:emergency:service:sos.police"] {
        assert_eq!(push(service), Err("overlap"), "{service}");
    }
    assert_eq!(push("counseling"), Ok(1));
}

#[test]
fn seams_in_the_held_coverage_are_no_way_in() {
    let mut desk = beside(land(0.0, 1.0));
    desk.push("a", &[claim("a/2", 1, land(1.0, 2.0))]).unwrap();
    assert_eq!(desk.push("b", &[claim("b/1", 1, land(0.995, 1.005))]), Err("overlap"));
}

#[test]
fn the_guide_s_layers_hold_ground_too() {
    let mut desk = Desk::new();
    desk.rules.layers.extend(Record::new(claim("a/1", 1, land(0.0, 1.0))).unwrap().claim().cloned());
    assert_eq!(desk.push("b", &[claim("b/1", 1, land(0.5, 2.0))]), Err("overlap"));
    assert_eq!(desk.push("a", &[claim("a/1", 1, land(0.5, 2.0))]), Ok(1));
}

#[test]
fn an_allowed_pair_a_replica_and_what_has_not_changed_pass() {
    for (allowing, allowed) in [(0, "b"), (1, "a")] {
        let mut desk = beside(land(0.0, 1.0));
        desk.rules.trust.peers[allowing].may_overlap.push(name(allowed));
        assert_eq!(desk.push("b", &[claim("b/1", 1, land(0.2, 0.4))]), Ok(1));
    }
    let mut desk = beside(land(0.0, 1.0));
    assert_eq!(desk.push("replica", &[claim("b/1", 1, land(0.5, 2.0))]), Ok(1));
    assert_eq!(desk.push("b", &[claim("b/1", 2, land(0.5, 2.0))]), Ok(1));
    assert_eq!(desk.push("b", &[claim("b/1", 3, land(0.4, 2.0))]), Err("overlap"));
}

#[test]
fn civic_boundaries_must_differ_in_an_element_that_both_name() {
    for (claimed, result) in [
        ("country=IT A1=Kärnten", Ok(1)),
        ("country=AT A1=Tirol", Ok(1)),
        ("country=AT", Err("overlap")),
        ("country=AT A1=KARNTEN", Err("overlap")),
        ("country=AT A1=Kärnten A3=Villach", Err("overlap")),
        ("country=AT PC=6020", Err("overlap")),
    ] {
        let mut desk = beside(civic("country=AT A1=Kärnten"));
        assert_eq!(desk.push("b", &[claim("b/1", 1, civic(claimed))]), result, "{claimed}");
    }
}

/// Boxes that are 440 m high, from west to east.
fn patches(spans: &[(f64, f64)]) -> ServiceBoundary {
    let surface = |&(west, east): &(f64, f64)| Surface { exterior: ring(west, east, 0.002), interiors: vec![] };
    ServiceBoundary { surfaces: spans.iter().map(surface).collect(), ..Default::default() }
}

#[test]
fn overlap_is_tolerated_only_next_to_ground_of_one_s_own() {
    for (spans, result) in [
        (&[(0.995, 0.999)][..], Err("overlap")),
        (&[(0.995, 1.002)], Err("overlap")),
        (&[(0.995, 0.999), (1.2, 2.0)], Err("overlap")),
        (&[(0.995, 0.999), (1.01, 1.011)], Err("overlap")),
        (&[(0.995, 0.999), (1.01, 2.0)], Ok(1)),
    ] {
        assert_eq!(beside(land(0.0, 1.0)).push("b", &[claim("b/1", 1, patches(spans))]), result, "{spans:?}");
    }
    let (islet, mainland) = (claim("b/1", 1, patches(&[(0.995, 0.999)])), claim("b/2", 1, land(1.0, 2.0)));
    assert_eq!(beside(land(0.0, 1.0)).push("b", &[islet, mainland]), Ok(2));

    let mut desk = beside(land(0.0, 1.0));
    desk.push("replica", &[claim("c/1", 1, land(1.0, 2.0))]).unwrap();
    assert_eq!(desk.push("b", &[claim("b/1", 1, patches(&[(0.998, 1.002)]))]), Err("overlap"));
}

#[test]
fn a_small_country_cannot_be_taken_in_pieces() {
    let mut desk = beside(land(0.5, 0.505));
    assert_eq!(desk.push("b", &[claim("b/1", 1, land(0.0, 0.502))]), Ok(1));
    assert_eq!(desk.push("b", &[claim("b/2", 1, land(0.503, 1.0))]), Err("overlap"));
    assert_eq!(desk.push("b", &[claim("b/1", 2, land(0.503, 1.0))]), Ok(1));
}
