//! What must hold in any world, checked on small random ones in which names recur.

use rand::rngs::StdRng;
use rand::seq::{IndexedRandom, SliceRandom};
use rand::{RngExt, SeedableRng};

use super::*;

const POLYGONS: &[(&str, &str, f64)] = &[("sos", "west", 0.0), ("sos", "east", 1.0)];

/// Complete addresses, each once, with their longitudes.
fn register(random: &mut StdRng) -> Vec<(String, f64)> {
    let mut points = Vec::new();
    for (code, (region, town)) in
        [("N", "Au"), ("N", "Berg"), ("S", "Au"), ("S", "Tal")].repeat(2).into_iter().enumerate()
    {
        let (home, strays) = (random.random_range(0..2), *[0.0, 0.0, 0.3].choose(random).unwrap());
        for (street, number) in
            ["Weg", "Neuer Weg", "Ring"].into_iter().flat_map(|street| ["1", "1a", "2"].map(|n| (street, n)))
        {
            let part = ["Ober", "Unter"].choose(random).unwrap();
            let longitude = f64::from(home ^ i32::from(random.random_bool(strays))) + random.random_range(0.1..0.9);
            let text = format!("AT, A1={region}, A3={town}, A4={part}, RD={street}, HNO={number}, PC={code}");
            points.extend(random.random_bool(0.6).then_some((text, longitude)));
        }
    }
    points
}

fn build(points: &[(String, f64)]) -> World {
    let points: Vec<_> = points.iter().map(|(text, longitude)| (text.as_str(), *longitude)).collect();
    Data { polygons: POLYGONS, points: &points, ..Data::default() }.build()
}

#[test]
fn an_incomplete_address_gets_its_own_answer_or_none_and_its_boundary_is_true() {
    let (mut answered, mut bounded) = (0, 0);
    for seed in 0..12 {
        let mut random = StdRng::seed_from_u64(seed);
        let mut points = register(&mut random);
        let world = build(&points);
        points.shuffle(&mut random);
        let shuffled = build(&points);
        let side = |longitude: f64| if longitude < 1.0 { "west" } else { "east" };
        for (text, longitude) in &points {
            assert_eq!(world.answer("sos", text), side(*longitude), "{text}");
            let kept = text.split(", ").filter(|part| *part == "AT" || random.random_bool(0.6));
            let text = kept.collect::<Vec<_>>().join(", ");
            assert_eq!(world.answer("sos", &text), shuffled.answer("sos", &text), "{text}");
            let (found, validation) = world.civic.find(world.polygons(), &urn("sos"), &address(&text));
            assert_eq!(validation.invalid, [], "{text}");
            let Ok(found) = found else { continue };
            assert_eq!(*found.boundary, side(*longitude), "{text}");
            answered += 1;
            for boundary in &found.addresses {
                bounded += 1;
                for (other, longitude) in &points {
                    let own = address(other);
                    let is_inside = boundary.iter().all(|(element, value)| own.get(element) == Some(value));
                    assert!(!is_inside || side(*longitude) == *found.boundary, "{other} in {}", show(boundary));
                }
            }
        }
    }
    assert!(answered > 200 && bounded > 150, "{answered} {bounded}");
}
