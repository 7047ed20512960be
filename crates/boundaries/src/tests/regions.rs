//! Service regions and their keys.

use geo::{Intersects, Point};

use super::oracle::{Dice, Drawing, Tangent};
use super::*;
use crate::{BoundaryKey, BoundaryKeyError, Enclosure};

fn key<T>(index: &Index<T>, service: &str, x: f64, y: f64) -> BoundaryKey {
    index.find(&urn(service), &point(x, y), 0.0).map(|found| found.key).unwrap()
}

fn region<T>(index: &Index<T>, service: &str, x: f64, y: f64) -> Vec<Surface> {
    index.region(&key(index, service, x, y)).unwrap()
}

fn country() -> Vec<(ServiceUrn, &'static str, Area)> {
    vec![
        (urn("sos"), "city", block(0.0, 0.0, 2.0, 4.0)),
        (urn("sos"), "city", block(2.0, 0.0, 4.0, 4.0)),
        (urn("sos"), "district", block(1.0, 1.0, 2.0, 2.0)),
        (urn("sos"), "village", block(9.0, 0.0, 10.0, 1.0)),
        (urn("sos.fire"), "fire", block(3.0, -1.0, 5.0, 5.0)),
    ]
}

#[test]
fn a_region_is_dissolved_and_lacks_what_wins_over_it() {
    let index = Index::new(country());
    let city = region(&index, "sos", 0.5, 0.5);
    assert_eq!((city.len(), city[0].interiors.len()), (1, 1));
    assert_square_degrees(&city, 15.0);
    assert_square_degrees(&region(&index, "sos", 1.5, 1.5), 1.0);
    assert_square_degrees(&region(&index, "sos.fire", 0.5, 0.5), 11.0);
    assert_square_degrees(&region(&index, "test.sos.fire.forest", 0.5, 0.5), 11.0);
    assert_square_degrees(&region(&index, "sos.fire", 3.5, 0.5), 12.0);
    assert_eq!(key(&index, "sos.police", 0.5, 0.5), key(&index, "sos", 0.5, 0.5));
    assert_eq!(key(&index, "sos.fire", 9.5, 0.5), key(&index, "sos", 9.5, 0.5));
    assert_eq!(index.region_vertices(&key(&index, "sos.fire", 0.5, 0.5)), Some(20));
}

#[test]
fn neighbours_that_only_touch_leave_the_vertices_as_they_are() {
    let own = [(1.0 / 3.0, 0.1), (2.0 / 3.0, 0.1), (1.0, 0.1), (4.0 / 3.0, 2.0 / 3.0 + 0.1), (1.0 / 3.0, 1.0)];
    // Their corners lie on its slanted edge, and are rounded to one side of it or the other.
    let on_edge = |n: u32| (1.0 + f64::from(n) / 21.0, 0.1 + f64::from(n) * 2.0 / 21.0);
    let neighbours = (0..7).map(|n| ("small", area(&[&[on_edge(n), (1.5, on_edge(n).1), on_edge(n + 1)]])));
    let clockwise: Vec<_> = own.into_iter().rev().collect();
    for ring in [&own[..], &clockwise] {
        let index = sos(neighbours.clone().chain([("large", area(&[ring]))]));
        let mut expected = surface(&[ring]);
        if ring != own {
            expected.exterior.reverse();
        }
        assert_eq!(region(&index, "sos", 0.5, 0.5), [expected]);
    }
}

#[test]
fn a_key_changes_with_its_region_but_not_with_distant_data_or_the_order_of_loading() {
    let city = |areas| key(&Index::new(areas), "sos.fire", 0.5, 0.5);
    let original = city(country());
    assert_eq!(city(country().into_iter().rev().collect()), original);
    for changed in 0..country().len() {
        let mut areas = country();
        let bounds = areas[changed].2.bounds();
        areas[changed].2 = block(bounds.west + 1e-7, bounds.south, bounds.east, bounds.north);
        let is_distant = areas[changed].1 == "village";
        assert_eq!(city(areas) == original, is_distant, "{changed}");
    }
}

#[test]
fn a_key_changes_when_a_tie_goes_the_other_way() {
    let [wins, loses] =
        ["z", "a"].map(|name| sos([("m", block(0.0, 0.0, 2.0, 1.0)), (name, block(1.0, 0.0, 3.0, 1.0))]));
    assert_square_degrees(&region(&wins, "sos", 0.5, 0.5), 2.0);
    assert_square_degrees(&region(&loses, "sos", 0.5, 0.5), 1.0);
    assert!(!loses.has_key(&key(&wins, "sos", 0.5, 0.5)) && wins.region(&key(&loses, "sos", 0.5, 0.5)).is_none());
}

#[test]
fn a_boundary_with_very_many_rivals_still_has_its_region_and_a_key_that_follows_them() {
    let index = |size: f64| {
        let districts = (1..200).map(|n| (n, block(f64::from(n) / 10.0, 0.1, f64::from(n) / 10.0 + size, 0.2)));
        Index::new(districts.chain([(0, block(0.0, 0.0, 21.0, 1.0))]).map(|(n, area)| (urn("sos"), n, area)))
    };
    assert_square_degrees(&region(&index(0.05), "sos", 0.5, 0.5), 21.0 - 199.0 * 0.005);
    assert_ne!(key(&index(0.05), "sos", 0.5, 0.5), key(&index(0.06), "sos", 0.5, 0.5));
}

#[test]
fn a_key_is_32_hex_digits() {
    let key = key(&Index::new(country()), "sos", 9.5, 0.5);
    assert_eq!(key.to_string().parse(), Ok(key));
    assert_eq!(key.to_string().to_uppercase().parse(), Ok(key));
    assert_eq!("0".repeat(32).parse::<BoundaryKey>().unwrap().to_string(), "0".repeat(32));
    for bad in [String::new(), "0".repeat(31), "0".repeat(33), format!("+{}", "0".repeat(31)), "é".repeat(16)] {
        assert_eq!(bad.parse::<BoundaryKey>(), Err(BoundaryKeyError));
    }
}

#[test]
fn every_service_that_can_be_asked_for_gets_the_region_of_its_own_chain() {
    let families = ["urn:nena:service", "urn:emergency:service", "urn:service", "urn:other:service"];
    let layers = [(0, "sos.fire"), (1, "sos"), (2, "sos.fire.forest"), (2, "sos.police"), (2, "sos"), (2, "test")];
    let service = |family: usize, path: &str| format!("{}:{path}", families[family]).parse::<ServiceUrn>().unwrap();
    // Each layer has a tooth of its own, and a base that it shares with all.
    let comb = |n: usize| [block(0.0, 0.0, 9.0, 1.0 + n as f64), block(n as f64, -1.0, n as f64 + 1.0, 0.0)];
    let areas = |(n, (family, path))| comb(n).map(|area| (service(family, path), n, area));
    let index = Index::new(layers.into_iter().enumerate().flat_map(areas));
    let places: Vec<_> = (0..6).flat_map(|n| [(f64::from(n) + 0.5, -0.5), (0.5, f64::from(n) + 0.5)]).collect();
    for path in ["sos", "sos.fire", "sos.fire.forest.x", "sos.police", "sos.gas", "other", "test.sos"] {
        for asked in (0..4).flat_map(|family| [service(family, path), service(family, &format!("test.{path}"))]) {
            let find = |&(x, y): &(f64, f64)| index.find(&asked, &point(x, y), 0.0).ok();
            let answers: Vec<_> = places.iter().map(|place| find(place).map(|found| found.key)).collect();
            for key in answers.iter().flatten() {
                let region = plain(&index.region(key).unwrap());
                for (&place, answer) in places.iter().zip(&answers) {
                    assert_eq!(region.intersects(&Point::from(place)), *answer == Some(*key), "{asked} at {place:?}");
                }
            }
        }
    }
}

#[test]
fn whatever_lies_in_a_region_gets_its_answer_and_no_other_point_does() {
    let (mut dice, mut points, mut shapes) = (Dice(5222), 0, 0);
    for case in 0..60 {
        // Rings cross themselves, and in every other case they share corners and run along each other.
        let mut corner = || match case % 2 {
            0 => (dice.between(10.0, 10.1), dice.between(60.0, 60.1)),
            _ => (10.0 + dice.below(6) as f64 / 50.0, 60.0 + dice.below(6) as f64 / 50.0),
        };
        let mut ring =
            || [(10.0, 60.0 + f64::from(case) / 600.0)].into_iter().chain((0..6).map(|_| corner())).collect();
        let rings: Vec<[Vec<_>; 2]> = (0..6).map(|_| [ring(), ring()]).collect();
        let feature = |(n, [shell, hole]): (usize, &[Vec<_>; 2])| {
            (urn(["sos.fire", "sos"][n.min(1)]), n % 4, area(&[shell.as_slice(), hole][..1 + n % 2]))
        };
        let index = Index::grouped(rings.iter().enumerate().map(feature), |a, b| a / 2 == b / 2);
        let find = |shape: &Shape| index.find(&urn("sos.fire"), shape, 0.0).ok();
        let places: Vec<_> = (0..40).map(|_| (dice.between(10.0, 10.1), dice.between(60.0, 60.1))).collect();
        let found = places.iter().find_map(|&(x, y)| find(&point(x, y))).unwrap();
        let region = index.region(&found.key).unwrap();
        surfaces::assert_valid(&region);
        let (plain, enclosure) = (plain(&region), Enclosure::new(&boundary(region)).unwrap());
        for (n, &(x, y)) in places.iter().enumerate() {
            let is_inside = plain.intersects(&Point::new(x, y));
            assert_eq!(find(&point(x, y)).as_ref() == Some(&found), is_inside, "case {case} at {x} {y}");
            points += usize::from(is_inside);
            let shape = Drawing::random(n % 3, dice.between(10.0, 500.0), &mut dice).shape(&Tangent::at(x, y));
            if enclosure.holds(&shape) {
                assert_eq!(find(&shape).map(|found| (found.boundary, found.key)), Some((found.boundary, found.key)));
                shapes += 1;
            }
        }
    }
    assert!(points > 300 && shapes > 100, "{points} points, {shapes} shapes");
}

#[test]
fn the_services_at_a_place_are_those_with_a_boundary_of_their_own_there() {
    let index = Index::new(country());
    let services = |shape| {
        let found = index.services_at(&shape, TOLERANCE_M);
        found.into_iter().map(|(service, found)| (service.clone(), *found.boundary)).collect::<Vec<_>>()
    };
    let both = [(urn("sos"), "city"), (urn("sos.fire"), "fire")];
    assert_eq!(services(point(3.5, 0.5)), both);
    assert_eq!(services(circle(2.999, 0.5, 200.0)), both);
    assert_eq!(services(point(2.999, 0.5)), both[..1]);
    assert_eq!(services(point(4.001, 0.5)), both[1..]);
    assert_eq!(services(point(2.999, -0.001)), both);
    assert_eq!(services(point(7.0, 0.5)), []);
}
