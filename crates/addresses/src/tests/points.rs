//! Addresses against address points.

use super::*;
use crate::AddressPointError;

const POLYGONS: &[(&str, &str, f64)] = &[("sos", "west", 0.0), ("sos", "east", 1.0), ("sos.fire", "fire", 1.0)];
/// Fanø lies in the west, Ribe in the east, and Varde on both sides.
const POINTS: &[(&str, f64)] = &[
    ("DK, A1=Syd, A3=Fanø, A4=Nordby, PC=6720, RD=Hovedgaden, HNO=1", 0.1),
    ("DK, A1=Syd, A3=Fanø, A4=Nordby, PC=6720, RD=Hovedgaden, HNO=12A", 0.1),
    ("DK, A1=Syd, A3=Fanø, A4=Nordby, PC=6720, RD=Hovedgaden, HNO=3/1", 0.1),
    ("DK, A1=Syd, A3=Fanø, A4=Sønderho, PC=6720, RD=Digevej, HNO=2", 0.2),
    ("DK, A1=Syd, A3=Fanø, PC=6720, RD=Havstien, HNO=2", -0.001),
    ("DK, A1=Syd, A3=Fanø, PC=6720, RD=Nyvej, HNO=2", f64::NAN),
    ("DK, A1=Syd, A3=Ribe, PC=6760, RD=Hovedgaden, HNO=1", 1.5),
    ("DK, A1=Syd, A3=Varde, PC=6800, RD=Ringvej, HNO=1", 0.9),
    ("DK, A1=Syd, A3=Varde, PC=6800, RD=Ringvej, HNO=2", 1.1),
    ("DK, A1=Syd, A3=Varde, PC=6800, RD=Ringvej, HNO=3", 0.9),
    ("DK, A1=Syd, A3=Varde, PC=6800, RD=Ringvej, HNO=3, HNS=B", 1.1),
    ("DK, A1=Syd, A3=Varde, PC=6800, RD=Ringvej, HNO=4", f64::NAN),
    ("DK, A1=Syd, A3=Varde, PC=6800, RD=Ringvej, HNO=12", 1.1),
    ("DK, A1=Syd, A3=Varde, PC=6800, RD=Main Street, HNO=1", 0.8),
    ("DK, A1=Syd, A3=Varde, PC=6800, PRD=North, RD=Main, STS=Street, HNO=1", 1.2),
    ("DK, A1=Syd, A3=Varde, PC=6800, RD=Via Roma, RD=Romstraße, HNO=1", 1.2),
    ("DK, A1=Syd, A3=Varde, PC=6800, RD=Vesterklit, HNO=1", 0.8),
    ("DK, A1=Syd, A3=Varde, PC=6800, RD=Vester Klit, HNO=1", 1.2),
    ("DK, A1=Syd, A3=Varde, PC=6851, RD=Skolevej, HNO=1", 1.3),
    ("DK, A1=Nord, A3=Læsø, PC=9940, RD=Havnevej, HNO=1", 7.0),
];

fn world(boundaries: &[(&str, &'static str, &str)]) -> World {
    Data { polygons: POLYGONS, boundaries, points: POINTS, ..Data::default() }.build()
}

#[test]
fn an_address_goes_to_the_polygon_of_its_point() {
    let world = world(&[]);
    world.check(&[
        ("DK, A3=Varde, RD=Ringvej, HNO=1", "west"),
        ("DK, PC=6800, RD=RING VEJ, HNO=02", "east"),
        ("DK, A3=Varde, RD=Ringvej, HNO=3 b", "east"),
        ("DK, A3=Varde, A6=Ringvej, HNO=3", "west"),
        ("DK, A3=Varde, RD=Main, STS=Street, HNO=1", "west"),
        ("DK, A3=Varde, RD=North Main Street, HNO=1", "east"),
        ("DK, A3=Varde, STS=Via, RD=Roma", "east"),
        ("DK, PCN=Varde, RD=Romstrasse", "east"),
        ("DK, A3=Nordby, RD=Hovedgaden, HNO=12, HNS=A", "west"),
        ("DK, A4=Fanoe, RD=Hovedgaden, HNO=3, HNS=1", "west"),
        ("DK, A1=Syddanmark, A3=Ribe, PC=6760, RD=Hovedgaden, HNO=1", "east"),
        ("DK, A3=Varde, RD=vester klit, HNO=1", "east"),
        ("DK, A3=Varde, RD=Vester-Klit, HNO=1", "-"),
        ("DK, A3=Fanø, RD=Havstien, HNO=2", "west nearest"),
        ("DK, A3=Læsø, RD=Havnevej, HNO=1", "-"),
    ]);
    assert_eq!(world.answer("sos.fire", "DK, A3=Ribe"), "fire");
    assert_eq!(world.answer("sos.fire", "DK, A3=Fanø"), "west by sos");
}

#[test]
fn what_is_wrong_or_missing_is_answered_only_by_an_area_that_is_certain() {
    let cases = [
        ("DK, A3=Fanø, RD=Invented, HNO=1", "west widened", "west widened"),
        ("DK, A3=Fanø, RD=Nyvej, HNO=2", "west widened", "west widened"),
        ("DK, A3=Varde, RD=Main Street, HNO=99", "west widened", "west widened"),
        ("DK, A3=Varde, PC=6851", "east", "east"),
        ("DK, A3=Varde, RD=Ringvej, HNO=99", "-", "varde widened"),
        ("DK, A3=Varde, RD=Ringvej, HNO=1-2", "-", "varde widened"),
        ("DK, A3=Varde, RD=Ringvej, HNO=4", "-", "varde widened"),
        ("DK, A3=Varde, RD=Ringvej, RDBR=Lane 7, HNO=1", "-", "varde widened"),
        ("DK, A3=Varde, PC=6851, RD=Main Street, HNO=1", "-", "varde widened"),
        ("DK, A3=Varde, PC=9999, RD=Ringvej, HNO=99", "-", "varde widened"),
        ("DK, A3=Varde", "-", "varde widened"),
        ("DK, A3=Fanø, PC=6760, RD=Hovedgaden, HNO=1", "-", "syd widened"),
        ("DK, A3=Ribe, PC=6851, RD=Hovedgaden, HNO=1", "east widened", "east widened"),
        ("DK, A3=Læsø, RD=Havnevej, HNO=1", "-", "dk"),
    ];
    world(&[]).check(&cases.map(|(text, alone, _)| (text, alone)));
    world(&[("sos", "varde", "DK, A3=Varde"), ("sos", "syd", "DK, A1=Syd"), ("sos", "dk", "DK")])
        .check(&cases.map(|(text, _, with_boundaries)| (text, with_boundaries)));
}

#[test]
fn a_file_says_nothing_about_towns_that_it_does_not_name() {
    let world = Data { polygons: POLYGONS, points: &POINTS[..4], ..Data::default() }.build();
    world.check(&[
        ("DK, A3=Aarhus, RD=Hovedgaden, HNO=1", "-"),
        ("DK, A3=Aarhus, A4=Nordby, RD=Hovedgaden, HNO=1", "-"),
        ("DK, A3=Aarhus, PC=6720, RD=Hovedgaden, HNO=2", "-"),
        ("DK, A3=Nordby, PC=8305, RD=Hovedgaden, HNO=1", "-"),
        ("DK, A1=Midt, A3=Fanø, RD=Hovedgaden", "-"),
        ("DK, RD=Hovedgaden, HNO=1", "-"),
        ("DK, A1=Syd", "-"),
        ("DK", "-"),
        ("NO, A3=Fanø, PC=6720, RD=Hovedgaden, HNO=1", "-"),
    ]);
}

#[test]
fn a_file_without_regions_does_not_answer_for_a_namesake() {
    let world = Data {
        polygons: POLYGONS,
        boundaries: &[("sos", "west", "IT, A2=Bergamo, A3=Castro"), ("sos", "lecce", "IT, A2=Lecce, A3=Castro")],
        points: &[("IT, A3=Castro, PC=24063, RD=Via Roma, HNO=1", 0.5)],
        ..Data::default()
    };
    world.build().check(&[
        ("IT, A3=Castro, RD=Via Roma, HNO=1", "-"),
        ("IT, A2=Lecce, A3=Castro, RD=Via Roma, HNO=1", "lecce widened"),
        ("IT, A2=Bergamo, A3=Castro, RD=Via Roma, HNO=1", "west"),
        ("IT, A3=Castro, PC=24063, RD=Via Roma, HNO=1", "west"),
    ]);
}

#[test]
fn two_towns_that_spell_a_street_differently_stay_ambiguous() {
    let points = &[("AT, A3=Au, PC=1, RD=Hauptstraße, HNO=1", 0.5), ("AT, A3=Au, PC=2, RD=Haupt-Straße, HNO=1", 1.5)];
    Data { polygons: POLYGONS, points, ..Data::default() }
        .build()
        .check(&[("AT, A3=Au, RD=Hauptstraße, HNO=1", "-"), ("AT, A3=Au, PC=2, RD=Hauptstraße, HNO=1", "east")]);
}

#[test]
fn points_go_before_a_boundary_of_their_service_and_after_one_of_a_more_specific() {
    let world = world(&[("sos", "named", "DK, A3=Fanoe"), ("sos.police", "police", "DK, A1=Syd")]);
    world.check(&[("DK, A3=Fanoe, RD=Hovedgaden, HNO=1", "west"), ("DK, A3=Fanø, RD=Havstien, HNO=2", "named")]);
    assert_eq!(world.answer("sos.police", "DK, PC=6720, RD=Hovedgaden, HNO=1"), "police");
    assert_eq!(world.civic.services_at(world.polygons(), &address("DK, A3=Ribe")).len(), 3);
}

#[test]
fn a_postal_town_reaches_into_the_next_municipality() {
    let points =
        &[("DK, A3=Ribe, PCN=Ribe, PC=1, RD=A, HNO=1", 0.5), ("DK, A3=Tønder, PCN=Ribe, PC=1, RD=B, HNO=1", 1.5)];
    Data { polygons: POLYGONS, points, ..Data::default() }.build().check(&[
        ("DK, A3=Ribe, PC=1, RD=B, HNO=1", "east"),
        ("DK, A3=Ribe, RD=A", "west"),
        ("DK, A3=Ribe, PC=1", "-"),
    ]);
}

#[test]
fn a_village_without_streets_goes_by_its_numbers() {
    let points = &[("AT, A3=Gramais, HNO=1", 0.5), ("AT, A3=Gramais, HNO=2", 1.5)];
    let world = Data { polygons: POLYGONS, points, ..Data::default() }.build();
    world.check(&[("AT, A3=Gramais, HNO=2", "east"), ("AT, A3=Gramais, HNO=3", "-")]);
    world.check_validation(&[
        ("AT, A3=Gramais, HNO=3", "country A3|HNO|"),
        ("AT, A3=Gramais, RD=Dorf", "country A3||RD"),
    ]);
}

#[test]
fn validation_says_what_was_checked() {
    world(&[]).check_validation(&[
        ("DK, A2=Amt, A3=Fanø, RD=Hovedgaden, HNO=12, HNS=a, FLR=1, PC=6720", "country A3 RD HNO HNS PC||A2 FLR"),
        ("DK, A3=Varde, A6=Main, STS=Street, HNO=1", "country A3 A6 STS HNO||"),
        ("DK, A3=Fanø, RD=Invented, HNO=1", "country A3|RD|HNO"),
        ("DK, A3=Fanø, RD=Hovedgaden, HNO=12", "country A3 RD|HNO|"),
        ("DK, A3=Fanø, RD=Ringvej", "country A3|RD|"),
        ("DK, A3=Fanø, HNO=1", "country A3||HNO"),
        ("DK, A3=Fanø, RD=Nyvej, HNO=2", "country A3 RD HNO||"),
        ("DK, A3=Fanø, A4=Nordby, RD=Digevej, HNO=2", "country A3 RD HNO|A4|"),
        ("DK, A3=Fanø, A4=Sønderho, RD=Hovedgaden", "country A3 RD|A4|"),
        ("DK, A3=Fanø, A4=Sønderho, RD=Hovedgaden, HNO=99", "country A3 RD|A4 HNO|"),
        ("DK, A3=Fanø, RD=Hovedgaden, HNO=1, PC=6760", "country A3 RD HNO|PC|"),
        ("DK, A1=Nord, A3=Fanø, PC=6720", "country A3 PC|A1|"),
        ("DK, A3=Aarhus, PC=6720", "country PC|A3|"),
        ("DK, A1=Syd, A3=Aarhus, RD=Hovedgaden, HNO=1, PC=8000", "country A1||A3 RD HNO PC"),
        ("DK, A3=Læsø, RD=Havnevej, HNO=1", "country A3 RD HNO||"),
    ]);
}

#[test]
fn a_service_boundary_narrows_until_it_is_true() {
    world(&[("sos", "dk", "DK")]).check_boundaries(
        "sos",
        &[
            ("DK, A1=SYD, A3=FANO, RD=Hovedgaden, HNO=1, PC=6720", "DK, A1=SYD, A3=FANO, PC=6720"),
            ("DK, A3=Ribe, RD=Invented", "DK, A1=Syd, A3=Ribe, PC=6760"),
            ("DK, A3=Varde, RD=Via Roma", "DK, A1=Syd, A3=Varde, RD=Via Roma, PC=6800"),
            ("DK, A3=Varde, RD=Ringvej, HNO=1", "DK, A1=Syd, A3=Varde, RD=Ringvej, HNO=1, PC=6800"),
            ("DK, A3=Varde, RD=Ringvej, HNO=3", ""),
            ("DK, A3=Varde, RD=Main Street, HNO=1", ""),
            ("DK, A3=Varde", ""),
            ("DK, A3=Aarhus", "DK, A3=Aarhus"),
        ],
    );
}

#[test]
fn an_address_point_needs_a_country_and_a_town_and_counts_once() {
    let mut points = AddressPointsBuilder::default();
    assert_eq!(points.add(&values("A3=Au"), None), Err(AddressPointError::Country));
    assert_eq!(points.add(&values("AT, A3=-, RD=Weg"), None), Err(AddressPointError::NoTown));
    assert_eq!(points.add(&values("AT, A3=Au, FLR=1"), None), Err(AddressPointError::Element(CivicElement::Flr)));
    for number in ["1a", "1 A", "2"] {
        points.add(&values(&format!("AT, A3=Au, HNO={number}")), None).unwrap();
    }
    assert_eq!(points.build().len(), 2);
}
