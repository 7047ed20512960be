//! Streets and numbers as senders write them.

use super::*;

const POLYGONS: &[(&str, &str, f64)] = &[("sos", "west", 0.0), ("sos", "east", 1.0)];

fn world() -> World {
    let points = &[
        ("AT, A3=Aach, RD=Hauptstraße, HNO=1", 0.5),
        ("AT, A3=Aach, RD=Hauptstraße, HNO=12", 1.5),
        ("AT, A3=Aach, RD=Hauptstraße, HNO=20-22", 0.5),
        ("AT, A3=Aach, RD=Hauptstraße, HNO=30", 0.5),
        ("AT, A3=Aach, RD=Hauptstraße, HNO=30a", 1.5),
        ("AT, A3=Aach, RD=Straße des 17. Juni, HNO=1", 1.5),
        ("AT, A3=Aach, RD=Hauptstraße 12, HNO=5", 0.5),
        ("AT, A3=Dorf, HNO=1", 0.5),
        ("AT, A3=Dorf, RD=Ring, HNO=1", 1.5),
        ("AT, A3=Dorf, RD=Ring, HNO=2", 1.5),
    ];
    Data { polygons: POLYGONS, points, ..Data::default() }.build()
}

#[test]
fn a_street_may_be_abbreviated_or_hold_its_number() {
    world().check(&[
        ("AT, A3=Aach, RD=Hauptstr., HNO=12", "east"),
        ("AT, A3=Aach, RD=Hauptstraße 1", "west"),
        ("AT, A3=Aach, RD=Hauptstr.30 a", "east"),
        ("AT, A3=Aach, RD=12 Hauptstraße", "east"),
        ("AT, A3=Aach, RD=Str. des 17. Juni 1", "east"),
        ("AT, A3=Aach, RD=Hauptstraße 12", "west"),
        ("AT, A3=Aach, RD=Hauptstraße 99", "-"),
    ]);
    world().check_validation(&[("AT, A3=Aach, RD=Hauptstraße 1", "country A3||RD")]);
}

#[test]
fn an_unknown_number_goes_by_its_leading_number_and_is_not_valid() {
    let cases = [
        ("1/4", "west widened"),
        (";1;;;;;;;;;;;;;;4;;", "west widened"),
        ("1, HNS=Top 4", "west widened"),
        ("12b", "east widened"),
        ("20", "west widened"),
        ("30b", "-"),
        ("1-12", "-"),
        ("2", "-"),
    ];
    let world = world();
    for (number, expected) in cases {
        world.check(&[(&format!("AT, A3=Aach, RD=Hauptstraße, HNO={number}"), expected)]);
    }
    world.check_validation(&[("AT, A3=Aach, RD=Hauptstraße, HNO=1/4", "country A3 RD|HNO|")]);
}

#[test]
fn a_house_without_a_street_is_found_beside_streets() {
    world().check(&[
        ("AT, A3=Dorf, HNO=1", "west"),
        ("AT, A3=Dorf, RD=Dorf, HNO=1", "west"),
        ("AT, A3=Dorf, RD=Ring, HNO=1", "east"),
        ("AT, A3=Dorf, RD=Weg, HNO=1", "-"),
        ("AT, A3=Dorf, HNO=2", "-"),
    ]);
    world().check_validation(&[
        ("AT, A3=Dorf, RD=Dorf, HNO=1", "country A3 HNO||RD"),
        ("AT, A3=Dorf, HNO=2", "country A3||HNO"),
    ]);
}

#[test]
fn a_town_is_not_crowded_out_by_the_region_of_its_name() {
    let towns: Vec<_> = (0..2100).map(|town| format!("AT, A1=Salzburg, A3=Ort {town}, RD=Kai, HNO=1")).collect();
    let mut points: Vec<_> = towns.iter().map(|text| (text.as_str(), 0.5)).collect();
    let city = "AT, A1=Salzburg, A3=Salzburg";
    points.push((city, 1.5));
    let world = Data { polygons: POLYGONS, points: &points, ..Data::default() }.build();
    world.check(&[("AT, A3=Salzburg", "east")]);
    world.check_boundaries("sos", &[(city, city)]);
}
