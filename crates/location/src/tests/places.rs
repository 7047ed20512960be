//! Places in TOML.

use std::collections::BTreeMap;

use super::{at, point};
use crate::{Circle, CivicElement, Location, Place, Shape};

fn read(value: &str) -> Result<Vec<Location>, String> {
    let table: BTreeMap<String, Place> =
        toml::from_str(&format!("a = {value}")).map_err(|error| error.message().to_owned())?;
    Ok(table["a"].locations().to_vec())
}

#[test]
fn a_point_and_a_circle_have_several_spellings() {
    for value in
        ["'-47.5,11'", "' -47.5, 11 '", "'GEO:-47.5,11,600;crs=WGS84'", "{ lat = -47.5, LON = 11, radius = 0 }"]
    {
        assert_eq!(read(value), Ok(vec![point(-47.5, 11.0)]), "{value}");
    }
    let circle = Location::Geodetic(Shape::Circle(Circle::new(at(47.5, 11.0), 500.0).unwrap()));
    for value in ["'geo:47.5,11;u=500'", "{ latitude = '47,5', longitude = 11, radius = 500 }"] {
        assert_eq!(read(value), Ok(vec![circle.clone()]), "{value}");
    }
}

#[test]
fn an_address_comes_after_its_shape() {
    let locations = read("{ country = 'at', HNO = 7, language = 'de', latitude = 1, longitude = 2 }").unwrap();
    let [shape, Location::Civic(address)] = &locations[..] else { panic!("{locations:?}") };
    assert_eq!((shape, address.language()), (&point(1.0, 2.0), Some("de")));
    assert_eq!(address.iter().collect::<Vec<_>>(), [(CivicElement::Country, "AT"), (CivicElement::Hno, "7")]);
}

#[test]
fn a_fault_is_named() {
    for (value, cause) in [
        ("'47,5,11,4'", "expected a latitude and a longitude"),
        ("'47,11,500'", "expected a latitude and a longitude"),
        ("'geo:47,11;crs=moon'", "expected a latitude and a longitude"),
        ("{}", "there is neither"),
        ("{ radius = 5, country = 'AT' }", "latitude is missing"),
        ("{ lat = 1, latitude = 1 }", "latitude is given twice"),
        ("{ lat = 91, lon = 1 }", "the latitude must lie"),
        ("{ town = 'Hall' }", "`town` is not latitude"),
        ("{ A3 = true }", "expected a string or a number"),
    ] {
        assert!(read(value).unwrap_err().starts_with(cause), "{value}: {:?}", read(value));
    }
}
