//! Points, ties, gaps and services.

use super::*;
use crate::AreaError;

#[test]
fn a_boundary_holds_its_edges_and_corners_but_not_its_holes() {
    let index = sos([("a", area(&[&[(10.0, 50.0), (11.0, 50.0), (10.0, 51.0)], &corners(10.1, 50.1, 10.3, 50.3)]))]);
    for (x, y) in [(10.05, 50.5), (10.0, 50.0), (10.0, 51.0), (10.5, 50.0), (10.3, 50.7), (10.1, 50.2), (10.2, 50.3)] {
        assert_eq!(basis(&index, &point(x, y)), Basis::Overlap { covered: 1.0 }, "{x} {y}");
    }
    assert_eq!(answer(&index, &point(10.2, 50.2)), Err(Miss::NotFound));
}

#[test]
fn ties_go_to_the_smaller_boundary_and_then_to_the_lesser_value_in_any_order_of_loading() {
    let mut areas = vec![
        ("b", block(10.1, 50.0, 10.2, 50.1)),
        ("c", block(10.2, 50.0, 10.3, 50.1)),
        ("d", block(10.0, 50.0, 10.1, 50.1)),
        ("e", block(10.31, 50.0, 10.41, 50.1)),
        ("z inside", block(10.14, 50.04, 10.16, 50.06)),
    ];
    for turn in 0..2 * areas.len() {
        if turn == areas.len() {
            areas.reverse();
        }
        areas.rotate_left(1);
        let index = sos(areas.clone());
        for (x, expected) in [(10.1, "b"), (10.2, "b"), (10.15, "z inside"), (10.305, "c")] {
            for shape in [point(x, 50.05), circle(x, 50.05, 33.0), circle(x, 50.05, 700.0)] {
                assert_eq!(answer(&index, &shape), Ok(expected), "{shape:?}");
            }
        }
    }
}

#[test]
fn the_areas_of_one_boundary_add_up_but_count_once() {
    let shape = polygon(&corners(0.0, 0.0, 1.0, 0.1));
    let middle = ("middle", block(0.3, -1.0, 0.7, 1.0));
    let (west, east) = (("ends", block(-1.0, -1.0, 0.3, 1.0)), ("ends", block(0.7, -1.0, 2.0, 1.0)));
    assert_eq!(answer(&sos([middle.clone(), west.clone(), east]), &shape), Ok("ends"));
    assert_eq!(answer(&sos([middle, west.clone(), west]), &shape), Ok("middle"));
}

#[test]
fn the_values_of_one_boundary_compete_together_and_the_greatest_names_it() {
    let areas = [
        ("a west", block(0.0, 0.0, 0.3, 1.0)),
        ("a east", block(0.3, 0.0, 0.64, 1.0)),
        ("a twin", block(0.3, 0.0, 0.64, 1.0)),
        ("b", block(0.64, 0.0, 1.1, 1.0)),
    ];
    let index = Index::grouped(areas.map(|(name, area)| (urn("sos"), name, area)), |a, b| a[..1] == b[..1]);
    assert_eq!(index.services().collect::<Vec<_>>(), [(&urn("sos"), 2)]);
    assert_eq!(answer(&index, &polygon(&corners(0.0, 0.4, 1.0, 0.5))), Ok("a east"));
    assert_eq!(answer(&index, &polygon(&corners(0.4, 0.4, 1.0, 0.5))), Ok("b"));
    assert_eq!(answer(&index, &point(0.1, 0.5)), Ok("a west"));
    // On the common edge the smaller of the whole boundaries wins, as it would if `a` had one value.
    assert_eq!(answer(&index, &point(0.64, 0.5)), Ok("b"));
}

#[test]
fn another_family_of_sos_falls_back_to_urn_service_after_its_own_parents() {
    let index = Index::new([
        (urn("sos"), "all", block(0.0, 0.0, 3.0, 1.0)),
        (urn("sos.fire"), "fire", block(0.0, 0.0, 2.0, 1.0)),
        (urn("counseling"), "help", block(0.0, 0.0, 3.0, 1.0)),
        ("urn:nena:service:sos".parse().unwrap(), "nena", block(0.0, 0.0, 1.0, 1.0)),
    ]);
    let find = |service: &str, x| index.find(&service.parse().unwrap(), &point(x, 0.5), TOLERANCE_M);
    for (service, x, boundary, substitute) in [
        ("urn:nena:service:sos", 0.5, "nena", None),
        ("urn:nena:service:sos.fire", 0.5, "nena", Some("urn:nena:service:sos")),
        ("urn:nena:service:sos.fire", 1.5, "fire", Some("urn:service:sos.fire")),
        ("urn:nena:service:sos.fire", 2.5, "all", Some("urn:service:sos")),
        ("urn:emergency:service:sos", 0.5, "all", Some("urn:service:sos")),
        ("urn:emergency:service:test.sos", 0.5, "all", Some("urn:service:test.sos")),
    ] {
        let found = find(service, x).unwrap();
        assert_eq!((*found.boundary, found.substitute.as_ref().map(ServiceUrn::as_str)), (boundary, substitute));
    }
    assert_eq!(find("urn:nena:service:counseling", 0.5), Err(Miss::ServiceNotImplemented));
}

#[test]
fn a_gap_is_the_same_whichever_vertex_comes_first() {
    let index = sos([("a", block(11.0, 47.0, 11.2, 47.1))]);
    let far_side = (0..1200).map(|n| (11.15 - 0.03 * f64::from(n) / 1200.0, 47.2 + 0.001 * f64::from(n).sin()));
    let mut vertices: Vec<_> = [(11.12, 47.13), (11.135, 47.101), (11.15, 47.13)].into_iter().chain(far_side).collect();
    for turn in 0..8 {
        if turn == 4 {
            vertices.reverse();
        }
        vertices.rotate_left(1);
        let basis = basis(&index, &polygon(&vertices));
        assert!(matches!(basis, Basis::Nearest { metres } if (metres - 111.2).abs() < 0.1), "{basis:?}");
    }
}

#[test]
fn boundaries_that_overlap_each_other_cover_a_place_once() {
    let index = sos([("a", block(-1.0, -1.0, 0.3, 1.0)), ("b", block(0.05, -1.0, 0.4, 1.0))]);
    let shape = polygon(&corners(0.0, 0.0, 1.0, 0.1));
    assert_covered(&index, &shape, 0.4);
    assert!(!basis(&index, &shape).covers_half());
    assert!(basis(&index, &circle(0.4, 0.0, 500.0)).covers_half());
}

#[test]
fn the_nearest_boundary_answers_in_a_gap_measured_in_metres() {
    // At 60° north, 0.01° is 558 m to the east and 1,114 m to the north.
    let index = sos([("east", block(10.01, 59.0, 11.0, 61.0)), ("north", block(9.0, 60.006, 10.0, 61.0))]);
    assert_eq!(answer(&index, &point(10.0, 60.0)), Ok("east"));
    assert!(matches!(basis(&index, &point(10.0, 60.0)), Basis::Nearest { metres } if (metres - 558.0).abs() < 1.0));
    assert!(!basis(&index, &point(10.0, 60.0)).covers_half());
    assert_eq!(answer(&index, &point(11.0178, 60.0)), Ok("east"));
    assert_eq!(answer(&index, &point(11.0181, 60.0)), Err(Miss::NotFound));
    assert_eq!(index.find(&urn("sos"), &point(10.0, 60.0), 0.0), Err(Miss::NotFound));
}

#[test]
fn a_gap_is_measured_from_the_edge_of_a_shape() {
    let index = sos([("a", block(10.0, 59.0, 11.0, 61.0))]);
    let basis = basis(&index, &circle(11.03, 60.0, 1000.0));
    assert!(matches!(basis, Basis::Nearest { metres } if (metres - 674.0).abs() < 2.0), "{basis:?}");
    assert_eq!(answer(&index, &circle(11.03, 60.0, 600.0)), Err(Miss::NotFound));
}

fn services() -> Index<&'static str> {
    Index::new([
        (urn("sos"), "all", block(0.0, 0.0, 2.0, 1.0)),
        (urn("sos.fire"), "west fire", block(0.0, 0.0, 0.7, 1.0)),
        (urn("sos.fire"), "east fire", block(0.7, 0.0, 1.0, 1.0)),
    ])
}

#[test]
fn a_service_falls_back_to_its_nearest_parent_with_a_boundary_there() {
    let index = services();
    for (service, x, boundary, substitute) in [
        ("sos.fire", 0.5, "west fire", None),
        ("sos.fire", 1.001, "all", Some("sos")),
        ("sos.fire", 2.001, "all", Some("sos")),
        ("sos.fire", -0.001, "west fire", None),
        ("sos.fire.forest", 0.5, "west fire", Some("sos.fire")),
        ("sos.police", 0.5, "all", Some("sos")),
        ("test.sos", 0.5, "all", None),
        ("test.sos.fire", 0.5, "west fire", None),
        ("test.sos.police", 0.5, "all", Some("test.sos")),
    ] {
        let found = index.find(&urn(service), &point(x, 0.5), TOLERANCE_M).unwrap();
        assert_eq!((*found.boundary, found.substitute), (boundary, substitute.map(urn)), "{service} at {x}");
    }
    for service in ["counseling", "counseling.children", "test"] {
        assert_eq!(index.find(&urn(service), &point(0.5, 0.5), TOLERANCE_M), Err(Miss::ServiceNotImplemented));
    }
}

#[test]
fn a_sub_service_answers_for_a_shape_only_with_more_of_it_than_it_leaves_to_its_parent() {
    let index = services();
    for (west, east, boundary) in [(0.95, 1.5, "all"), (0.85, 1.1, "east fire"), (0.35, 1.5, "west fire")] {
        let found = index.find(&urn("sos.fire"), &polygon(&corners(west, 0.4, east, 0.5)), TOLERANCE_M).unwrap();
        assert_eq!(*found.boundary, boundary);
        assert!(matches!(found.basis, Basis::Overlap { covered } if covered > 0.9999), "{found:?}");
    }
}

#[test]
fn only_a_shape_near_an_edge_needs_measuring() {
    let index = services();
    let at_once = |shape| index.find_at_once(&urn("sos"), &shape, TOLERANCE_M).map(|found| found.map(|f| *f.boundary));
    assert_eq!(at_once(point(2.0, 0.5)), Some(Ok("all")));
    assert_eq!(at_once(circle(1.0, 0.5, 5000.0)), Some(Ok("all")));
    assert_eq!(at_once(circle(3.0, 0.5, 5000.0)), Some(Err(Miss::NotFound)));
    assert_eq!(at_once(circle(2.0, 0.5, 5000.0)), None);
}

#[test]
fn invalid_polygons_hold_what_they_appear_to() {
    let bow_tie = area(&[&[(0.0, 0.0), (2.0, 1.0), (2.0, 0.0), (0.0, 1.0)]]);
    let spike = area(&[&[(3.0, 0.0), (4.0, 0.0), (9.0, 0.0), (4.0, 0.0), (4.0, 0.0), (4.0, 1.0), (3.0, 1.0)]]);
    let stray_hole = area(&[&corners(10.0, 0.0, 11.0, 1.0), &corners(12.0, 0.0, 13.0, 1.0), &[(10.5, 0.5)]]);
    let index = sos([("bow tie", bow_tie), ("spike", spike), ("stray hole", stray_hole)]);
    for (x, expected) in
        [(0.2, "bow tie"), (1.8, "bow tie"), (3.5, "spike"), (10.5, "stray hole"), (12.5, "stray hole")]
    {
        assert_eq!(answer(&index, &point(x, 0.5)), Ok(expected));
        assert_eq!(answer(&index, &circle(x, 0.5, 60_000.0)), Ok(expected));
    }
    assert_eq!(answer(&index, &point(1.0, 0.9)), Err(Miss::NotFound));
}

#[test]
fn polygons_off_the_earth_or_without_corners_are_refused() {
    let new = |ring: &[(f64, f64)]| Area::new(MultiPolygon(vec![Polygon::new(ring.to_vec().into(), vec![])])).err();
    assert_eq!(new(&corners(0.0, 0.0, 1.0, 91.0)), Some(AreaError::OutOfRange { longitude: 1.0, latitude: 91.0 }));
    assert!(matches!(new(&corners(f64::NAN, 0.0, 1.0, 1.0)), Some(AreaError::OutOfRange { .. })));
    assert_eq!(new(&[(0.0, 0.0), (1.0, 1.0)]), Some(AreaError::Empty));
    assert_eq!(new(&[]), Some(AreaError::Empty));
}
