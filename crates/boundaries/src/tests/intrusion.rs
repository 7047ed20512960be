//! One coverage reaching into another.

use super::*;
use crate::intrusion;

/// The metres in a degree of longitude at 60° north.
const EAST: f64 = 55_800.0;

/// A country in two provinces.
fn held() -> Area {
    Area::dissolved([block(10.0, 59.9, 11.0, 60.1), block(11.0, 59.9, 12.0, 60.1)]).unwrap()
}

/// Whether the claim intrudes. The place that is named must lie in both.
#[track_caller]
fn intrudes(claim: &Area, held: &Area, tolerance: f64) -> bool {
    let Some(place) = intrusion(claim, held, tolerance) else { return false };
    for area in [claim, held] {
        assert!(sos([("a", area.clone())]).find(&urn("sos"), &Shape::Point(place), 0.0).is_ok(), "{place:?}");
    }
    true
}

#[test]
fn a_neighbour_may_overlap_by_the_tolerance_and_no_more() {
    for (metres, tolerance, expected) in [
        (-5000.0, 1000.0, false),
        (500.0, 1000.0, false),
        (980.0, 1000.0, false),
        (1020.0, 1000.0, true),
        (500.0, 400.0, true),
        (1.0, 0.0, true),
    ] {
        let edge = 10.0 + metres / EAST;
        let spike = area(&[&[(9.0, 60.0), (9.0, 60.001), (edge, 60.0)]]);
        for claim in [block(9.0, 59.0, edge, 61.0), spike] {
            assert_eq!(intrudes(&claim, &held(), tolerance), expected, "{metres} {tolerance}");
        }
    }
}

#[test]
fn a_common_border_is_no_intrusion_without_any_tolerance() {
    let border = [(10.0, 60.0), (10.001, 60.0007), (10.0003, 60.002)];
    let side = |x| area(&[&border.into_iter().chain([(x, 60.001)]).collect::<Vec<_>>()]);
    assert!(!intrudes(&side(9.99), &side(10.01), 0.0));
}

#[test]
fn strips_patches_and_swallowing_intrude() {
    for claim in [
        block(10.999_999, 50.0, 11.000_001, 70.0),
        area(&[&[(9.0, 59.0), (13.0, 61.0), (13.0, 61.000_001)]]),
        block(10.4, 60.03, 10.400_01, 60.030_01),
        block(0.0, 50.0, 20.0, 70.0),
        held(),
    ] {
        assert!(intrudes(&claim, &held(), 1000.0), "{claim:?}");
    }
}

#[test]
fn an_enclave_may_lie_in_a_hole_that_is_left_for_it() {
    let enclave = corners(10.5, 59.95, 10.6, 60.05);
    let (around, enclave) = (area(&[&corners(10.0, 59.0, 12.0, 61.0), &enclave]), area(&[&enclave]));
    assert!(!intrudes(&enclave, &around, 1000.0) && !intrudes(&around, &enclave, 1000.0));
}

#[test]
fn most_of_a_small_country_may_not_be_taken() {
    let small = block(10.0, 60.0, 10.01, 60.005);
    assert!(intrudes(&block(9.0, 59.0, 11.0, 61.0), &small, 1000.0));
    assert!(intrudes(&block(9.0, 59.0, 10.006, 61.0), &small, 1000.0));
    assert!(!intrudes(&block(9.0, 59.0, 10.004, 61.0), &small, 1000.0));
}

#[test]
fn the_antimeridian_is_no_border() {
    let held = Area::dissolved([block(179.0, 0.0, 180.0, 1.0), block(-180.0, 0.0, -179.0, 1.0)]).unwrap();
    assert!(intrudes(&block(179.999, 0.4, 180.0, 0.6), &held, 1000.0));
}
