//! Which spellings are one name.

use super::*;
use crate::CivicBoundaryError;
use crate::fold::house_number;

fn matches(data: &str, sent: &str) -> bool {
    let world = Data { boundaries: &[("sos", "it", &format!("EU, A3={data}"))], ..Data::default() }.build();
    world.answer("sos", &format!("EU, A3={sent}")) == "it"
}

#[test]
fn case_spacing_punctuation_and_accents_do_not_matter() {
    for (data, spellings) in [
        ("St. Johann in Tirol", &["ST JOHANN IN TIROL", "st.johann-in-tirol", "StJohann\u{a0}in  Tirol"][..]),
        ("Gießen", &["GIESSEN", "GIEẞEN", "Ｇｉｅｓｓｅｎ"]),
        ("München", &["Mu\u{308}nchen", "Munchen", "MUENCHEN"]),
        ("Muenchen", &["München"]),
        ("Ærøskøbing", &["AEROSKOBING", "Aeroeskoebing"]),
        ("Aalborg", &["Ålborg"]),
        ("Kåversø", &["Kaaverso", "Kaversoe", "KÅVERSØ"]),
        ("Łódź", &["Lodz", "ŁÓDŹ"]),
        ("Đakovo", &["Dakovo", "Djakovo"]),
        ("Diyarbakır", &["DİYARBAKIR", "diyarbakir"]),
        ("İzmir", &["izmir", "IZMIR"]),
        ("Βόλος", &["ΒΟΛΟΣ", "βολοσ"]),
        ("L'Aquila", &["L’Aquila", "Lʼaquila", "l aquila"]),
        ("Bolzano/Bozen", &["Bolzano", "BOZEN", "Bolzano - Bozen", "Bozen / Bolzano"]),
        ("Neusiedl am See", &["Neusiedl am See;10713"]),
    ] {
        spellings.iter().for_each(|sent| assert!(matches(data, sent), "{data} {sent}"));
    }
}

#[test]
fn other_names_stay_apart() {
    let long = "a".repeat(300);
    for (data, sent) in [
        ("Buer", "Bur"),
        ("Bur", "Buer"),
        ("Haag", "Hag"),
        ("Frankfurt/Main", "Frankfurt/Oder"),
        ("Frankfurt", "Frankfurt/Oder"),
        ("Au, A3=80204", "Au;31801"),
        ("Hall", "Hall in Tirol"),
        ("Βόλος", "Ρόδος"),
        ("a", &long),
    ] {
        assert!(!matches(data, sent), "{data} {sent}");
    }
}

#[test]
fn where_folding_merges_two_places_the_exact_spelling_decides() {
    let boundaries =
        &[("sos", "a", "DE, A3=Münster"), ("sos", "b", "DE, A3=Munster"), ("sos.fire", "c", "DE, A3=Munster")];
    let world = Data { boundaries, ..Data::default() }.build();
    world.check(&[
        ("DE, A3=MÜNSTER", "a"),
        ("DE, A3=Mu\u{308}nster", "a"),
        ("DE, A3=Muenster", "a"),
        ("DE, A3=munster", "b"),
        ("DE, A3=Múnster", "-"),
    ]);
    assert_eq!(world.answer("sos.fire", "DE, A3=Münster"), "a by sos");

    let boundaries = &[("sos", "ct", "IT, A2=Catania, A3=Paternò"), ("sos", "pz", "IT, A2=Potenza, A3=Paterno")];
    Data { boundaries, ..Data::default() }
        .build()
        .check(&[("IT, A2=Catania, A3=Paterno", "ct"), ("IT, A3=Paterno", "pz")]);
}

#[test]
fn alternative_names_work_both_ways_and_not_for_postcodes() {
    let world = Data {
        boundaries: &[("sos", "t", "AT, A1=Tirol"), ("sos", "b", "IT, A3=Bozen"), ("sos", "p", "IT, PC=7")],
        alternatives: &[&["Bolzano", "Bozen"], &["Tirol", "Tyrol", "7"]],
        ..Data::default()
    };
    world.build().check(&[
        ("AT, A1=TYROL", "t"),
        ("AT, A1=AT-7", "t"),
        ("IT, A3=bolzano", "b"),
        ("IT, A3=Bolzano/Bozen", "b"),
        ("IT, PC=Tirol", "-"),
        ("IT, PC=I-7", "p"),
    ]);
    assert!(AlternativeNames::try_from(vec![vec!["Bozen".to_owned()]]).is_err());
}

#[test]
fn a_house_number_keeps_what_stands_between_digits() {
    for (a, b) in [("12A", "12 a"), ("12-A", "012a"), ("1 - 2", "1–2"), ("vor 1 - 1A", "vor;1;;-;1;A;;;"), ("00", "0")]
    {
        assert_eq!(house_number(a), house_number(b));
    }
    for (a, b) in [("1-2", "12"), ("1/2", "12"), ("1 2", "12"), ("1/2", "1-2"), ("102", "12"), ("12", "12a")] {
        assert_ne!(house_number(a), house_number(b));
    }
}

#[test]
fn a_boundary_is_written_out_in_its_spellings_up_to_a_limit() {
    let own = boundary("it, A2=Bolzano/Bozen, A3=Merano, A3=MERANO");
    let all: Vec<_> = own.addresses(&alternatives(&[&["Meran", "Merano"]])).iter().map(show).collect();
    let expected =
        ["Bolzano/Bozen", "Bolzano", "Bozen"].map(|a2| ["Merano", "Meran"].map(|a3| format!("IT, A2={a2}, A3={a3}")));
    assert_eq!(all, expected.concat());
    assert_eq!(boundary("IT, A1=a/b/c, A2=d/e/f, A3=g/h/i").addresses(&AlternativeNames::default()).len(), 32);

    assert_eq!(CivicBoundary::from_address(&address("A1=Tirol")), Err(CivicBoundaryError::Country));
    assert_eq!(CivicBoundary::from_address(&address("AT, RD=a")), Err(CivicBoundaryError::Element(CivicElement::Rd)));
    assert_eq!(CivicBoundary::from_address(&address("AT, A1=-")), Err(CivicBoundaryError::Name(CivicElement::A1)));
}

#[test]
fn boundaries_overlap_unless_a_shared_element_differs() {
    let names = alternatives(&[&["Tirol", "Tyrol"]]);
    let overlaps = |other| boundary("AT, A1=Tirol").may_overlap(&boundary(other), &names);
    assert!(["AT", "AT, A1=TYROL", "AT, PC=6020", "AT, A1=Tirol, A3=Hall"].into_iter().all(overlaps));
    assert!(!["IT", "AT, A1=Wien"].into_iter().any(overlaps));
}
