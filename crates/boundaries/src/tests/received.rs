//! Boundaries from other servers.

use std::f64::consts::PI;

use geo::{Densify, Euclidean, GeodesicArea};
use ng112_location::MAX_LENGTH;

use super::*;
use crate::AreaError;

fn read(rings: &[&[(f64, f64)]]) -> Vec<Surface> {
    Area::from_boundary(&boundary([surface(rings)])).unwrap().surfaces()
}

fn of_shapes(shapes: Vec<Shape>) -> Result<Area, AreaError> {
    Area::from_boundary(&ServiceBoundary { shapes, ..ServiceBoundary::default() })
}

#[test]
fn holes_only_take_away() {
    let holes = [corners(1.0, 1.0, 3.0, 2.0), corners(2.0, 1.0, 9.0, 2.0)];
    assert_square_degrees(&read(&[&corners(0.0, 0.0, 4.0, 4.0), &holes[0], &holes[1]]), 13.0);
}

#[test]
fn a_ring_across_the_antimeridian_is_cut_there() {
    let twice = [179.0, 180.0, -180.0, -178.0];
    let twice: Vec<_> = twice.map(|x| (x, 0.0)).into_iter().chain(twice.map(|x| (x, 1.0)).into_iter().rev()).collect();
    for mut ring in [corners(179.0, 0.0, -178.0, 1.0).to_vec(), twice] {
        for _ in 0..ring.len() {
            ring.rotate_left(1);
            let surfaces = read(&[&ring, &corners(-179.5, 0.2, 179.5, 0.7)]);
            assert_eq!(surfaces.len(), 2);
            assert_square_degrees(&surfaces, 2.5);
        }
    }
    assert_square_degrees(&read(&[&corners(170.0, 0.0, -180.0, 1.0)]), 10.0);
}

#[test]
fn belts_and_caps_stay_what_they_are() {
    assert_square_degrees(&read(&[&corners(-180.0, -90.0, 180.0, 90.0)]), 360.0 * 180.0);
    assert_square_degrees(&read(&[&[(-180.0, 0.0), (180.0, 0.0), (180.0, 10.0), (0.0, 12.0), (-180.0, 10.0)]]), 3960.0);
    for latitude in [80.0, -80.0] {
        assert_square_degrees(&read(&[&[10.0, 130.0, -110.0].map(|x| (x, latitude))]), 3600.0);
    }
}

#[test]
fn our_own_long_edges_come_back_as_they_went() {
    let wedge = area(&[&[(-180.0, 0.0), (180.0, 0.0), (170.0, 10.0)]]);
    for (area, size) in
        [(block(-100.0, 0.0, 100.0, 1.0), 200.0), (block(-180.0, 0.0, 180.0, 1.0), 360.0), (wedge, 1800.0)]
    {
        let back = Area::from_boundary(&boundary(area.surfaces())).unwrap();
        assert!((plain(&back.surfaces()).signed_area() - size).abs() < 1e-6, "{size}");
    }
}

#[test]
fn curved_shapes_keep_their_area_anywhere() {
    for centre in [at(11.0, 47.0), at(179.99, -17.0), at(0.0, 89.99), at(40.0, -90.0)] {
        for (shape, expected) in [
            (circle(centre.longitude(), centre.latitude(), 3000.0), PI * 9e6),
            (ellipse(centre, 3000.0, 1000.0, 70.0), PI * 3e6),
            (band(centre, 2000.0, 3000.0, 70.0, 90.0), PI * 1.25e6),
            (band(centre, 500.0, 3000.0, 100.0, 350.0), PI * 8.75e6 * 35.0 / 36.0),
            (band(centre, 2000.0, 3000.0, 70.0, 360.0), PI * 5e6),
        ] {
            // Short edges are the same in the plane and on the ellipsoid.
            let polygons = Euclidean.densify(&plain(&of_shapes(vec![shape.clone()]).unwrap().surfaces()), 0.5);
            let metres = polygons.geodesic_area_signed();
            assert!((metres / expected - 1.0).abs() < 2e-4, "{metres}, not {expected}: {shape:?}");
        }
    }
}

#[test]
fn a_boundary_without_area_or_beyond_all_measure_is_refused() {
    assert_eq!(of_shapes(vec![]).err(), Some(AreaError::Empty));
    assert_eq!(of_shapes(vec![point(1.0, 1.0), circle(1.0, 1.0, 1e-9)]).err(), Some(AreaError::Empty));
    assert_eq!(of_shapes(vec![circle(1.0, 1.0, MAX_LENGTH); 100]).err(), Some(AreaError::TooComplex));
    let star: Vec<_> = (0..2001).map(|n| (f64::from(n * 1000) * 2.0 * PI / 2001.0).sin_cos()).collect();
    let spiral: Vec<_> = (0..30).map(|n| (f64::from(n % 3 - 1) * 120.0, f64::from(n))).collect();
    let teeth = (0..4101).map(|n| (f64::from(n) / 4100.0, f64::from(n % 2)));
    let comb = teeth.chain([(0.5, -1.0)]).collect();
    for ring in [star, spiral, comb] {
        assert_eq!(Area::from_boundary(&boundary([surface(&[&ring])])).err(), Some(AreaError::TooComplex));
    }
}
