//! How much must agree before an address is taken for a place.

use super::*;

const POLYGONS: &[(&str, &str, f64)] = &[("sos", "west", 0.0), ("sos", "east", 1.0)];

fn world(boundaries: &[(&str, &'static str, &str)], points: &[(&str, f64)]) -> World {
    Data { polygons: POLYGONS, boundaries, points, ..Data::default() }.build()
}

#[test]
fn a_boundary_around_the_door_is_no_rival() {
    let sent = "AT, A3=Berg, PC=4000, RD=Weg, HNO=2";
    for (file, area) in [("PC=4000", "A3=Berg"), ("A3=Berg", "PC=4000"), ("A3=Berg", "A3=Berg, PC=4000")] {
        let (door, area) = (format!("AT, {file}, RD=Weg, HNO=2"), format!("AT, {area}"));
        let (points, no_door) = ([(door.as_str(), 1.5)], "AT, A3=Berg, PC=4000, RD=Kai");
        world(&[("sos", "town", &area)], &points).check(&[(sent, "east"), (no_door, "town widened")]);
        let fire = world(&[("sos.fire", "fire", &area)], &points);
        fire.check(&[(sent, "east"), (no_door, "east widened")]);
        assert_eq!(fire.answer("sos.fire", sent), "fire");
    }
}

#[test]
fn a_door_does_not_answer_for_a_namesake_that_the_boundaries_know() {
    let points = [("AT, A3=Warth, RD=Weg, HNO=2", 1.5)];
    world(&[("sos", "v", "AT, A1=V, A3=Warth, PC=6767"), ("sos", "n", "AT, A1=N, A3=Warth, PC=2831")], &points)
        .check(&[("AT, A3=Warth, PC=6767, RD=Weg, HNO=2", "v widened")]);
    world(&[("sos", "v", "AT, A3=Warth, A3=80239"), ("sos", "n", "AT, A3=Warth, A3=31843")], &points)
        .check(&[("AT, A3=80239, RD=Weg, HNO=2", "v"), ("AT, A3=Warth;80239, RD=Weg, HNO=2", "v widened")]);
}

#[test]
fn a_service_boundary_does_not_take_in_a_namesake_with_a_postcode() {
    let world = world(&[("sos", "other", "AT, A3=Berg, PC=4000")], &[("AT, A3=Berg, RD=Weg, HNO=1", 0.5)]);
    world.check(&[("AT, A3=Berg, RD=Weg, HNO=1", "west"), ("AT, A3=Berg, PC=4000, RD=Seeweg, HNO=1", "other widened")]);
    world.check_boundaries("sos", &[("AT, A3=Berg, RD=Weg, HNO=1", "")]);
}

#[test]
fn a_district_stands_for_a_town_only_if_something_else_agrees() {
    let world = world(
        &[("sos", "le", "IT, A2=Lecce, A3=Martignano"), ("sos", "tn", "IT, A2=Trento, A3=Trento")],
        &[("DK, A1=Syd, A3=Fanø, A4=Nordby, PC=6720, RD=Hovedgaden, HNO=7", 0.5)],
    );
    world.check(&[
        ("IT, A1=Trentino, A4=Martignano, PC=38121", "-"),
        ("IT, A4=Martignano, PCN=Trento, PC=38121", "tn"),
        ("IT, A2=Lecce, A4=Martignano", "le"),
        ("DK, A3=Nordby, RD=Nordby Hovedgade, HNO=7", "-"),
        ("DK, A4=Nordby, RD=Nordby Hovedgade, HNO=7", "-"),
        ("DK, A3=Nordby, A4=Nordby, PCN=Nordby", "-"),
        ("DK, A3=Nordby, RD=Hovedgaden, HNO=7", "west"),
        ("DK, A3=Nordby, PC=6720", "west"),
        ("DK, A1=Syd, A3=Nordby", "west"),
        ("DK, A1=Syd, A3=Nordby, PC=8305", "-"),
    ]);
    world.check_validation(&[("IT, A4=Martignano", "country||A4"), ("DK, A3=Nordby", "country||A3")]);
}

#[test]
fn an_unknown_value_is_outweighed_by_the_door_or_by_two_elements() {
    let world = world(
        &[("sos", "mi", "IT, A1=Lombardia, A2=Milano, A3=Milano"), ("sos", "rm", "IT, A1=Lazio, A2=Roma, A3=Roma")],
        &[("DK, A1=Syd, A3=Fanø, PC=6720, RD=Hovedgaden, HNO=1", 0.5), ("DK, A1=Nord, A3=Læsø, PC=9940", 1.5)],
    );
    world.check(&[
        ("DK, A3=Fanø Kommune, PC=6720, RD=Hovedgaden, HNO=1", "west widened"),
        ("DK, A1=83, A3=Fanø, RD=Hovedgaden, HNO=1", "west widened"),
        ("DK, A3=Fanø, PC=6270, RD=Hovedgaden, HNO=1", "west widened"),
        ("DK, A3=Nordby, PC=6720, PCN=Fanø", "west widened"),
        ("IT, A1=Lombardy, A2=Milano, A3=Milano", "mi widened"),
        ("IT, A1=Lazio, A2=RM, A3=Roma", "rm widened"),
        ("IT, A2=RM, A3=Roma", "-"),
        ("IT, A1=Lazio, A2=Milano, A3=Milano", "-"),
        ("DK, A3=Fanø, PC=6270, PCN=Fanø", "-"),
        ("DK, A1=Syd, A3=Fanø, PC=6270, RD=Torvet, HNO=5", "-"),
        ("DK, A1=Syd, A3=Esbjerg, PC=6720, RD=Torvet, HNO=5", "-"),
        ("DK, A1=83, A3=Fanø, PC=6270, RD=Hovedgaden, HNO=1", "-"),
        ("DK, A1=Nord, A3=Fanø, RD=Hovedgaden, HNO=1", "-"),
        ("DK, A3=Læsø, PC=6720, RD=Hovedgaden, HNO=1", "-"),
    ]);
    world.check_validation(&[("DK, A3=Fanø Kommune, PC=6720, RD=Hovedgaden, HNO=1", "country RD HNO PC|A3|")]);
}

#[test]
fn a_parent_service_answers_where_the_points_agree_only_for_it() {
    let polygons = &[("sos", "all", 0.0), ("sos.fire", "a", -0.5), ("sos.fire", "b", 0.5)];
    let door = "DK, A3=Fanø, RD=Vej, HNO=10";
    let answer = |boundaries: &[_]| {
        let world = Data { polygons, boundaries, points: &[(door, 0.2), (door, 0.8)], ..Data::default() }.build();
        world.check_boundaries("sos.fire", &[(door, "")]);
        world.answer("sos.fire", door)
    };
    assert_eq!(answer(&[]), "all widened by sos");
    assert_eq!(answer(&[("sos", "dk", "DK")]), "all widened by sos");
    assert_eq!(answer(&[("sos.fire", "dk", "DK")]), "dk widened");
}
