//! The index against `geo`'s algorithms, run on every whole boundary.

use std::f64::consts::TAU;

use geo::{
    Area as _, BooleanOps, Closest, ClosestPoint, Coord, Densify, Destination, Distance, Euclidean, Geodesic,
    Intersects, MapCoords, Point,
};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use super::*;

/// A ring around a centre: jagged, but it never crosses itself.
fn star(centre: (f64, f64), radii: &[f64], scale: f64) -> LineString {
    let corner = |(n, radius): (usize, &f64)| {
        let (sine, cosine) = (TAU * n as f64 / radii.len() as f64).sin_cos();
        (centre.0 + scale * radius * cosine, centre.1 + scale * radius * sine)
    };
    radii.iter().enumerate().map(corner).collect()
}

/// Boundaries with holes, which overlap and leave gaps, around longitude 0 and the given latitude.
fn boundaries(latitude: f64) -> impl Strategy<Value = Vec<Polygon>> {
    let boundary = (-0.1..0.1, -0.1..0.1, vec(0.04..0.1, 6..150)).prop_map(move |(x, y, radii): (f64, f64, _)| {
        Polygon::new(star((x, latitude + y), &radii, 1.0), vec![star((x, latitude + y), &radii, 0.2)])
    });
    vec(boundary, 1..6)
}

fn scene() -> impl Strategy<Value = (Vec<Polygon>, Point)> {
    (-80.0..80.0).prop_flat_map(|latitude: f64| {
        (
            boundaries(latitude),
            (-0.15..0.15, -0.15..0.15).prop_map(move |(x, y): (f64, f64)| Point::new(x, latitude + y)),
        )
    })
}

fn index(polygons: &[Polygon]) -> Index<usize> {
    Index::new(
        polygons.iter().enumerate().map(|(n, polygon)| (urn("sos"), n, Area::new(polygon.clone().into()).unwrap())),
    )
}

/// One of the four shapes, and a dense ring along its edge.
fn shape(kind: u8, centre: Point, size: f64, ratio: f64, angle: f64, radii: &[f64]) -> (Shape, LineString) {
    let position = at(centre.x(), centre.y());
    let polar = |bearing: f64, metres: f64| Geodesic.destination(centre, bearing, metres);
    let degrees = (0..360).map(f64::from);
    match kind {
        0 => (circle(centre.x(), centre.y(), size), degrees.map(|bearing| polar(bearing, size)).collect()),
        1 => {
            let radius = |off: f64| size * ratio / (ratio * off.to_radians().cos()).hypot(off.to_radians().sin());
            let ring = degrees.map(|off| polar(angle + off, radius(off))).collect();
            (ellipse(position, size, size * ratio, angle), ring)
        }
        2 => {
            let opening = 350.0 * ratio;
            let arc = |metres: f64| (0..=200).map(move |n| polar(angle + opening * f64::from(n) / 200.0, metres));
            let ring = arc(size).chain(arc(size / 2.0).rev()).collect();
            (band(position, size / 2.0, size, angle, opening), ring)
        }
        _ => {
            let ring = star(centre.x_y(), radii, size / 1e5);
            let closed = ring.coords().chain(ring.coords().take(1)).copied().collect::<LineString>();
            (polygon(&ring.coords().map(Coord::x_y).collect::<Vec<_>>()), Geodesic.densify(&closed, size / 20.0))
        }
    }
}

/// Lambert's cylindrical projection, which keeps the ratios of areas.
fn equal_area(polygon: &Polygon) -> MultiPolygon {
    Euclidean.densify(polygon, 0.02).map_coords(|c| Coord { x: c.x, y: c.y.to_radians().sin().to_degrees() }).into()
}

fn config() -> Config {
    Config { cases: 200, rng_seed: RngSeed::Fixed(112), failure_persistence: None, ..Config::default() }
}

proptest! {
    #![proptest_config(config())]

    #[test]
    fn a_point_goes_to_a_boundary_that_holds_it_or_else_to_the_nearest((polygons, place) in scene()) {
        let index = index(&polygons);
        let found = index.find(&urn("sos"), &point(place.x(), place.y()), TOLERANCE_M);
        let holders = polygons.iter().filter(|polygon| polygon.intersects(&place));
        let smallest_holder = holders.map(Polygon::unsigned_area).reduce(f64::min);
        let stretch = Geodesic.distance(place, place + Point::new(1e-4, 0.0))
            / Geodesic.distance(place, place + Point::new(0.0, 1e-4));
        let distance = |polygon: &Polygon| {
            let stretched = polygon.map_coords(|c| Coord { x: c.x * stretch, ..c });
            match stretched.closest_point(&Point::new(place.x() * stretch, place.y())) {
                Closest::SinglePoint(near) => Geodesic.distance(place, Point::new(near.x() / stretch, near.y())),
                _ => 0.0,
            }
        };
        let least = polygons.iter().map(distance).fold(f64::INFINITY, f64::min);
        match (found, smallest_holder) {
            (Ok(found), Some(smallest)) => {
                prop_assert_eq!(found.basis, Basis::Overlap { covered: 1.0 });
                prop_assert!(polygons[*found.boundary].intersects(&place));
                prop_assert!(polygons[*found.boundary].unsigned_area() < smallest * 1.03);
            }
            (Ok(found), None) => {
                let agrees = matches!(found.basis, Basis::Nearest { metres } if (metres - least).abs() < 1.0);
                prop_assert!(agrees, "{:?}, not {}", found.basis, least);
                prop_assert!(distance(&polygons[*found.boundary]) < least + 1.0);
            }
            (Err(_), _) => prop_assert!(least > TOLERANCE_M - 1.0),
        }
    }

    #[test]
    fn a_shape_goes_to_the_greatest_overlap(
        (polygons, centre) in scene(),
        (kind, size, ratio, angle) in (0..4_u8, 1.5..4.2_f64, 0.2..1.0, 0.0..360.0),
        radii in vec(0.3..1.0, 3..15),
    ) {
        let (shape, ring) = shape(kind, centre, 10_f64.powf(size), ratio, angle, &radii);
        let whole = equal_area(&Polygon::new(ring, vec![]));
        let overlaps: Vec<_> = polygons.iter().map(|polygon| equal_area(polygon).intersection(&whole)).collect();
        let share = |overlap: &MultiPolygon| overlap.unsigned_area() / whole.unsigned_area();
        let greatest = overlaps.iter().map(share).fold(0.0, f64::max);
        let union = share(&overlaps.iter().fold(MultiPolygon::empty(), |union, overlap| union.union(overlap)));

        match index(&polygons).find(&urn("sos"), &shape, 0.0) {
            Ok(crate::Found { boundary, basis: Basis::Overlap { covered }, .. }) => {
                prop_assert!((covered - union).abs() < 0.002, "{} covered, not {}", covered, union);
                prop_assert!(share(&overlaps[*boundary]) > greatest - 0.002);
            }
            _ => prop_assert!(union < 0.002),
        }
    }
}

proptest! {
    #![proptest_config(Config { cases: 40, ..config() })]

    #[test]
    fn tangled_rings_anywhere_give_the_same_answer_in_either_order_of_loading(
        rings in vec(vec((-180.0..=180.0, -90.0..=90.0), 3..40), 2..5),
        (x, y, radius) in (-180.0..=180.0, -90.0..=90.0, -3.0..6.3_f64),
    ) {
        let mut areas: Vec<_> = rings[1..].iter().enumerate().map(|(n, ring)| (urn("sos"), n, area(&[ring]))).collect();
        let forwards = Index::new(areas.clone());
        areas.reverse();
        let backwards = Index::new(areas);
        for shape in [polygon(&rings[0]), circle(x, y, 10_f64.powf(radius))] {
            let [first, second] = [&forwards, &backwards].map(|index| index.find(&urn("sos"), &shape, TOLERANCE_M));
            prop_assert_eq!(first, second);
        }
    }
}
