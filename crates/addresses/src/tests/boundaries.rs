//! Addresses against civic boundaries alone.

use super::*;

const ITALY: &[(&str, &str, &str)] = &[
    ("sos", "bz", "IT, A1=Trentino, A2=Bolzano, A3=Merano, A3=Meran"),
    ("sos", "tn", "IT, A1=Trentino, A2=Trento, A3=Livo"),
    ("sos", "co", "IT, A1=Lombardia, A2=Como, A3=Livo"),
    ("sos", "bg", "IT, A1=Lombardia, A2=Bergamo, A3=Castro"),
    ("sos", "bs", "IT, A1=Lombardia, A2=Brescia, A3=Castro"),
    ("sos", "bg", "IT, A1=Lombardia, A2=Bergamo, A3=Samone"),
    ("sos", "bg", "IT, A1=Lombardia, A2=Lecco, A3=Samone"),
    ("sos", "lombardia", "IT, A1=Lombardia"),
    ("sos.fire", "fire-bz", "IT, A2=Bolzano"),
    ("sos.fire", "fire-co", "IT, A2=Como, A3=Livo"),
];

fn world(boundaries: &[(&str, &'static str, &str)]) -> World {
    Data { boundaries, ..Data::default() }.build()
}

#[test]
fn the_most_specific_boundary_answers() {
    let world = world(&[
        ("sos", "at", "AT"),
        ("sos", "tirol", "AT, A1=Tirol"),
        ("sos", "ibk", "AT, A3=Innsbruck"),
        ("sos", "igls", "AT, A3=Innsbruck, A4=Igls"),
        ("sos", "post", "AT, A3=Innsbruck, PC=6080"),
    ]);
    world.check(&[
        ("AT", "at"),
        ("AT, A1=Wien, A3=Wien", "at"),
        ("AT, A1=Tirol, A3=Hall, RD=Stadtgraben", "tirol"),
        ("AT, A1=Tirol, A3=Innsbruck, PC=6020", "ibk"),
        ("AT, A3=Innsbruck, A4=Igls, PC=6020", "igls"),
        ("AT, A3=Innsbruck, A4=Wilten, PC=6080", "post"),
        ("AT, A3=Innsbruck, A4=Igls, PC=6080", "ibk widened"),
        ("DE, A1=Tirol, A3=Innsbruck", "-"),
    ]);
}

#[test]
fn an_address_may_leave_out_what_is_wider_but_not_what_is_finest() {
    world(ITALY).check(&[
        ("IT, A3=Meran", "bz"),
        ("A3=Merano", "bz"),
        ("IT, A2=Bolzano, A4=Merano", "bz"),
        ("IT, PCN=Merano", "bz"),
        ("IT, A3=Lana, PCN=Merano", "-"),
        ("IT, A2=Bolzano", "-"),
        ("IT", "-"),
        ("A1=Lombardia", "-"),
    ]);
}

#[test]
fn namesakes_get_only_an_answer_that_is_certain() {
    let world = world(ITALY);
    world.check(&[
        ("IT, A3=Livo", "-"),
        ("IT, A2=Como, A3=Livo", "co"),
        ("IT, A1=Trentino, A3=Livo", "tn"),
        ("IT, A3=Castro", "lombardia widened"),
        ("IT, A3=Samone", "bg"),
        ("IT, A2=Napoli, A3=Merano", "-"),
        ("IT, A2=Trento, A3=Merano", "-"),
        ("IT, A2=Como, A3=Castro", "-"),
        ("IT, A1=Lombardia, A2=Como, A3=Castro", "lombardia widened"),
    ]);
    assert_eq!(world.answer("sos.fire", "IT, A3=Livo"), "-");
}

#[test]
fn a_district_without_its_state_is_answered_if_all_of_that_name_agree() {
    let world = world(&[
        ("sos", "a", "AT, A1=Tirol, A2=Imst"),
        ("sos", "a", "AT, A1=Tyrol, A2=Imst"),
        ("sos", "a", "AT, A1=Tirol, A2=Land"),
        ("sos", "b", "AT, A1=Wien, A2=Land"),
        ("sos", "at", "AT"),
    ]);
    world.check(&[("AT, A2=Imst", "a"), ("AT, A2=Land", "at widened"), ("AT, A1=Wien, A2=Land", "b")]);
}

#[test]
fn a_region_whose_towns_are_unknown_may_have_a_namesake() {
    world(&[("sos", "tirol", "AT, A1=Tirol"), ("sos", "s", "AT, A1=Salzburg, A3=Mühlbach")])
        .check(&[("AT, A1=Tirol, A3=Mühlbach", "tirol"), ("AT, A3=Mühlbach", "s")]);
}

#[test]
fn a_postcode_against_a_town_is_answered_only_where_both_lead() {
    let table = [
        ("sos", "a", "DK, A3=Odense, PC=5000"),
        ("sos", "a", "DK, A3=Odense, PC=5200"),
        ("sos", "a", "DK, A3=Nyborg, PC=5800"),
        ("sos", "b", "DK, A3=Aarhus, PC=8000"),
        ("sos", "c", "DK, A3=Aarhus, PC=8200"),
    ];
    world(&table).check(&[
        ("DK, PC=DK-8000", "b"),
        ("PC=8000", "-"),
        ("DK, A3=Odense", "a"),
        ("DK, A3=Århus", "-"),
        ("DK, A3=Odense, PC=5800", "a widened"),
        ("DK, A3=Odense, PC=8000", "-"),
        ("DK, A3=Odense, PC=9999", "-"),
    ]);
    world(&[&table[..], &[("sos", "dk", "DK")]].concat()).check(&[("DK, A3=Odense, PC=8000", "dk widened")]);
    world(&[("sos", "a", "DK, A3=Odense"), ("sos", "b", "DK, PC=8000")]).check(&[("DK, A3=Odense, PC=8000", "-")]);
    world(&[("sos", "a", "DK, PC=5000"), ("sos", "b", "DK, PC=5000")]).check(&[("DK, PC=5000", "-")]);
}

#[test]
fn services_fall_back_as_they_do_for_polygons() {
    let world = world(ITALY);
    for (service, text, expected) in [
        ("sos.fire", "IT, A3=Merano", "fire-bz"),
        ("sos.fire", "IT, A2=Bergamo, A3=Castro", "bg by sos"),
        ("test.sos.police", "IT, A3=Merano", "bz by test.sos"),
        ("urn:nena:service:sos.fire", "IT, A3=Merano", "fire-bz by sos.fire"),
        ("counseling", "IT, A3=Merano", "not implemented"),
    ] {
        assert_eq!(world.answer(service, text), expected, "{service} {text}");
    }
    let at = |text| world.civic.services_at(world.polygons(), &address(text));
    assert_eq!(
        [at("IT, A3=Merano"), at("IT, A3=Samone"), at("FR")],
        [vec![urn("sos"), urn("sos.fire")], vec![urn("sos")], vec![]]
    );
}

#[test]
fn boundaries_confirm_names_and_refute_only_what_belongs_elsewhere() {
    world(ITALY).check_validation(&[
        ("IT, A2=Bolzano, A3=Meran, RD=Via Roma, HNO=1, PC=39012", "country A2 A3||RD HNO PC"),
        ("IT, A2=Bolzano, A3=Atlantis", "country A2||A3"),
        ("IT, A2=Trento, A3=Merano", "country A3|A2|"),
        ("IT, A2=BZ, A3=Merano", "country A3||A2"),
        ("IT, A1=Lombardia, A2=Trento", "country A1||A2"),
        ("FR, A3=Merano", "||country A3"),
    ]);
}

#[test]
fn a_service_boundary_has_nothing_inside_that_answers_differently() {
    let world = world(&[
        ("sos", "tirol", "AT, A1=Tirol"),
        ("sos", "ibk", "AT, A1=Tirol, A3=Innsbruck"),
        ("sos", "wien", "AT, A1=Wien"),
        ("sos", "wien", "AT, A1=Wien, A3=Wien"),
        ("sos.fire", "fire", "AT, A1=Wien, A3=Wien, A4=Favoriten"),
        ("sos", "dk", "DK"),
    ]);
    world.check_boundaries(
        "sos",
        &[
            ("DK, A3=Odense", "DK"),
            ("AT, A1=WIEN, RD=Ring", "AT, A1=WIEN"),
            ("AT, A3=innsbruck", "AT, A1=Tirol, A3=innsbruck"),
            ("AT, A1=Tirol, A3=Hall, RD=Stadtgraben", "AT, A1=Tirol, A3=Hall"),
            ("AT, A1=Tirol", ""),
        ],
    );
    let district = "AT, A1=Wien, A3=Wien, A4=Hernals";
    world.check_boundaries("sos.fire", &[("AT, A1=Wien, A3=Wien", ""), (district, district)]);
}

#[test]
fn a_town_with_more_postcodes_than_a_query_looks_at_needs_its_postcode() {
    let names: Vec<_> = (0..3000).map(|code| format!("GB, A3=London, PC={code}")).collect();
    let mut boundaries: Vec<_> = names.iter().map(|name| ("sos", "a", name.as_str())).collect();
    boundaries[2999].1 = "b";
    boundaries.push(("sos", "gb", "GB"));
    world(&boundaries).check(&[("GB, A3=London, PC=2999", "b"), ("GB, A3=London", "gb widened")]);
}
