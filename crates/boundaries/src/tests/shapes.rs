//! Overlaps against areas known from a formula, and shapes at the limits.

use std::f64::consts::{PI, TAU};

use ng112_location::{MAX_LENGTH, MAX_VERTICES};

use super::*;

/// The share of a circle beyond a line at `offset` radii from its centre.
fn segment(offset: f64) -> f64 {
    (offset.acos() - offset * (1.0 - offset * offset).sqrt()) / PI
}

#[test]
fn a_circle_is_round_at_every_latitude() {
    // The metres in a degree of longitude and of latitude, from tables of the WGS 84 ellipsoid.
    for (latitude, east, north) in
        [(0.0, 111_320.0, 110_574.0), (-45.0, 78_847.0, 111_132.0), (75.0, 28_902.0, 111_618.0)]
    {
        let shape = circle(20.0, latitude, 1000.0);
        let to_the_east = block(20.0 + 400.0 / east, latitude - 1.0, 21.0, latitude + 1.0);
        let to_the_north = block(19.0, latitude + 700.0 / north, 21.0, latitude + 1.0);
        assert_covered(&sos([("east", to_the_east)]), &shape, segment(0.4));
        assert_covered(&sos([("north", to_the_north)]), &shape, segment(0.7));
    }
}

#[test]
fn overlap_is_true_area_and_not_square_degrees() {
    let index = sos([("south", block(0.0, 60.0, 9.0, 69.0)), ("north", block(0.0, 69.0, 9.0, 80.0))]);
    assert_eq!(answer(&index, &polygon(&corners(1.0, 60.0, 2.0, 80.0))), Ok("south"));
    let sine = |degrees: f64| degrees.to_radians().sin();
    let share = (sine(80.0) - sine(60.0)) / (sine(89.0) - sine(60.0));
    assert_covered(&index, &polygon(&corners(1.0, 60.0, 2.0, 89.0)), share);
}

#[test]
fn the_sides_of_a_polygon_are_the_shortest_paths() {
    // Between these corners the side reaches 80.149° north, and the parallel of 80.1° cuts a piece off.
    let shape = polygon(&[(0.0, 80.0), (10.0, 79.0), (20.0, 80.0)]);
    let north = |south| sos([("north", block(-90.0, south, 90.0, 89.0))]);
    assert!(matches!(basis(&north(80.1), &shape), Basis::Overlap { covered } if covered > 0.01));
    assert!(matches!(basis(&north(80.155), &shape), Basis::Nearest { .. }));
    // The longitude of a corner at the pole means nothing.
    let sector = polygon(&[(0.0, 89.0), (40.0, 89.0), (-120.0, 90.0)]);
    assert_covered(&sos([("half", block(20.0, 80.0, 60.0, 90.0))]), &sector, 0.5);
}

#[test]
fn an_ellipse_is_oriented_clockwise_from_north() {
    let east = sos([("east", block(500.0 / 111_320.0, -1.0, 1.0, 1.0))]);
    assert_covered(&east, &ellipse(at(0.0, 0.0), 2000.0, 1000.0, 90.0), segment(0.25));
    assert_covered(&east, &ellipse(at(0.0, 0.0), 2000.0, 1000.0, 0.0), segment(0.5));
    let quarters = sos([("north-east", block(0.0, 0.0, 1.0, 1.0)), ("north-west", block(-1.0, 0.0, 0.0, 1.0))]);
    assert_eq!(answer(&quarters, &ellipse(at(0.0, 0.0), 2000.0, 100.0, 45.0)), Ok("north-east"));
    assert_eq!(answer(&quarters, &ellipse(at(0.0, 0.0), 2000.0, 100.0, 135.0)), Ok("north-west"));
}

#[test]
fn an_arc_band_goes_by_its_band_and_not_by_its_antenna() {
    let antenna = ("antenna", block(-0.005, -0.005, 0.005, 0.005));
    let index = sos([antenna, ("north-east", block(0.0, 0.0, 1.0, 1.0))]);
    assert_covered(&index, &band(at(0.0, 0.0), 1000.0, 2000.0, 330.0, 90.0), 2.0 / 3.0);
    assert_covered(&index, &band(at(0.0, 0.0), 1000.0, 2000.0, 10.0, 360.0), 0.25);
    assert_eq!(answer(&index, &band(at(0.0, 0.0), 1000.0, 2000.0, 10.0, 360.0)), Ok("north-east"));
    assert_eq!(answer(&index, &band(at(0.0, 0.0), 0.0, 500.0, 180.0, 90.0)), Ok("antenna"));
    assert_eq!(answer(&index, &band(at(0.0, 0.0), 3000.0, 4000.0, 200.0, 40.0)), Err(Miss::NotFound));
}

#[test]
fn shapes_and_gaps_reach_across_the_antimeridian() {
    let west = ("west", block(179.0, -1.0, 180.0, 1.0));
    let east = ("east", block(-180.0, -1.0, -179.0, 1.0));
    let both = sos([west.clone(), east.clone()]);
    assert_eq!(answer(&both, &polygon(&corners(179.9, 0.0, -179.7, 0.1))), Ok("east"));
    assert_eq!(answer(&both, &polygon(&corners(-179.9, 0.0, 179.7, 0.1))), Ok("west"));
    assert_eq!(answer(&both, &point(180.0, 0.0)), answer(&both, &point(-180.0, 0.0)));
    assert_covered(&both, &circle(180.0, 0.0, 5000.0), 1.0);
    assert_covered(&sos([east.clone()]), &circle(180.0 - 300.0 / 111_320.0, 0.0, 1000.0), segment(0.3));
    assert_eq!(answer(&sos([east]), &point(179.995, 0.0)), Ok("east"));
    assert_eq!(answer(&sos([west]), &circle(-179.995, 0.0, 10.0)), Ok("west"));
}

#[test]
fn shapes_may_hold_a_pole() {
    for sign in [1.0, -1.0] {
        let quarter = sos([("quarter", block(0.0, sign * 80.0, 90.0, sign * 90.0))]);
        assert_covered(&quarter, &circle(33.0, sign * 90.0, 50_000.0), 0.25);
        assert_covered(&quarter, &band(at(33.0, sign * 90.0), 1000.0, 50_000.0, 0.0, 360.0), 0.25);
        assert_covered(&quarter, &polygon(&[10.0, 100.0, -170.0, -80.0].map(|x| (x, sign * 88.0))), 0.25);
        // The outline of this band passes its own start again, nearer to the pole.
        let cap = sos([("cap", block(-180.0, sign * 89.9, 180.0, sign * 90.0))]);
        let share = 11_169_f64.powi(2) / (70e3_f64.powi(2) - 20e3_f64.powi(2)) * 360.0 / 350.0;
        assert_covered(&cap, &band(at(0.0, sign * 89.55), 20e3, 70e3, 180.0 - sign * 135.0, 350.0), share);
        // The meridians ±90° are one straight line through the pole, 11,169 m from this centre.
        let far_side = [block(90.0, sign * 80.0, 180.0, sign * 90.0), block(-180.0, sign * 80.0, -90.0, sign * 90.0)];
        assert_covered(&sos(far_side.map(|area| ("far", area))), &circle(0.0, sign * 89.9, 22_338.0), segment(0.5));
    }
}

#[test]
fn shapes_without_area_go_by_their_middle() {
    let index = sos([("west", block(9.0, 49.0, 10.0, 51.0)), ("east", block(10.0, 49.0, 11.0, 51.0))]);
    for shape in [
        circle(10.00001, 50.0, f64::MIN_POSITIVE),
        ellipse(at(10.001, 50.0), 5000.0, 1e-300, 60.0),
        band(at(9.99, 50.0), 2000.0, 2000.0 + 1e-9, 80.0, 1e-12),
        polygon(&[(9.9, 50.0), (10.2, 50.0), (10.5, 50.0)]),
        polygon(&[(9.9, 49.9), (10.2, 50.2), (10.5, 50.5)]),
        polygon(&[(9.9, 50.0), (10.5, 50.0), (10.5, 50.5)].repeat(2)),
    ] {
        assert_eq!(answer(&index, &shape), Ok("east"), "{shape:?}");
    }
}

#[test]
fn both_loops_of_a_polygon_that_crosses_itself_count() {
    let index = sos([("west", block(-9.0, -9.0, 1.0, 9.0))]);
    assert_covered(&index, &polygon(&[(0.0, 0.0), (2.0, 1.0), (2.0, 0.0), (0.0, 1.0)]), 0.5);
}

#[test]
fn the_largest_shapes_are_measured() {
    let index = sos([("small", block(10.0, 50.0, 10.001, 50.001)), ("large", block(12.0, 50.0, 12.002, 50.001))]);
    assert_eq!(answer(&index, &circle(10.0, 50.0, MAX_LENGTH)), Ok("large"));

    let tooth =
        |n: usize| (n as f64 / MAX_VERTICES as f64, if n.is_multiple_of(2) { 0.0 } else { 1.0 + n as f64 * 1e-6 });
    let saw: Vec<_> = (0..MAX_VERTICES - 1).map(tooth).collect();
    assert_covered(&sos([("west", block(-1.0, -1.0, 0.25, 2.0))]), &polygon(&saw), 0.25);

    let spiral: Vec<_> = (0..MAX_VERTICES).map(|n| ((n % 3) as f64 * 120.0 - 120.0, n as f64 / 1000.0)).collect();
    assert_eq!(answer(&sos([("earth", block(-180.0, -90.0, 180.0, 90.0))]), &polygon(&spiral)), Ok("earth"));
}

#[test]
fn a_boundary_of_many_vertices_is_measured_as_well_as_one_of_few() {
    let vertex = |n: u32| (f64::from(n) / 200_000.0 * TAU).sin_cos();
    let disc: Vec<_> = (0..200_000).map(vertex).collect();
    let index = sos([("disc", area(&[&disc]))]);
    assert_covered(&index, &polygon(&corners(0.0, 0.0, 1.0, 1.0)), PI / 4.0);
    assert_covered(&index, &circle(1.0 + 30.0 / 111_320.0, 0.0, 60.0), segment(0.5));
}
