//! Seeded properties of reading and writing.

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::{Config, RngSeed};

use super::at;
use crate::{ArcBand, Circle, CivicAddress, CivicElement, Ellipse, Location, Polygon, Position, Shape, pidf};

fn position() -> impl Strategy<Value = Position> {
    (-90.0..=90.0, -180.0..=180.0).prop_map(|(latitude, longitude)| at(latitude, longitude))
}

fn location() -> impl Strategy<Value = Location> {
    let (length, angle) = (|| 1e-3..1e6, || -360.0..=360.0);
    let shape = prop_oneof![
        position().prop_map(Shape::Point),
        vec(position(), 3..20).prop_map(|ring| Shape::Polygon(Polygon::new(ring).unwrap())),
        (position(), length()).prop_map(|(centre, radius)| Shape::Circle(Circle::new(centre, radius).unwrap())),
        (position(), length(), length(), angle())
            .prop_map(|(centre, major, minor, turn)| Shape::Ellipse(Ellipse::new(centre, major, minor, turn).unwrap())),
        (position(), length(), length(), angle(), 0.1..=360.0).prop_map(|(centre, inner, width, start, opening)| {
            Shape::ArcBand(ArcBand::new(centre, inner, inner + width, start, opening).unwrap())
        }),
    ];
    let address = (vec((select(CivicElement::ALL), "(?s).{0,12}"), 0..8), "[a-z-]{0,5}").prop_map(|(elements, tag)| {
        let mut address = CivicAddress::default();
        address.set(CivicElement::Country, "dk");
        address.set_language(&tag);
        for (element, value) in elements {
            address.set(element, &value);
        }
        address
    });
    prop_oneof![4 => shape.prop_map(Location::Geodetic), 1 => address.prop_map(Location::Civic)]
}

/// A valid document with a few stretches replaced.
fn mutated() -> impl Strategy<Value = Vec<u8>> {
    let words = ["", " ", "-", ",", ":", "NaN", "e308", "&", "<gml:pos>", "<gml:posList>1 2 3</gml:posList>", "4979"];
    let piece = prop_oneof![select(words.to_vec()).prop_map(Vec::from), vec(any::<u8>(), 1..3)];
    (location(), vec((any::<Index>(), 0..4usize, piece), 1..4)).prop_map(|(location, edits)| {
        let mut bytes = pidf::write("pres:a@b.example", &location).into_bytes();
        for (place, length, piece) in edits {
            let start = place.index(bytes.len());
            bytes.splice(start..bytes.len().min(start + length), piece);
        }
        bytes
    })
}

proptest! {
    #![proptest_config(Config {
        cases: 2000, rng_seed: RngSeed::Fixed(112), failure_persistence: None, ..Config::default()
    })]

    #[test]
    fn writing_then_reading_changes_nothing(location in location(), entity in "(?s).{0,12}") {
        let document = pidf::write(&entity, &location);
        prop_assert!(!document.contains(['\r', '\n']));
        prop_assert_eq!(pidf::read(document.as_bytes()), Ok(vec![location]));
    }

    #[test]
    fn damaged_input_gives_an_error_or_locations_that_can_be_passed_on(
        bytes in prop_oneof![1 => any::<Vec<u8>>(), 9 => mutated()],
    ) {
        if let Ok(locations) = pidf::read(&bytes) {
            prop_assert!(!locations.is_empty());
            for location in locations {
                prop_assert_eq!(pidf::read(pidf::write("pres:a@b.example", &location).as_bytes()), Ok(vec![location]));
            }
        }
    }
}
