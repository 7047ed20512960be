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
        ("Merano/Meran", &["Meran - Merano", "Meran – Merano", "Meran (Merano)"]),
        ("Bozen - Bolzano", &["Bolzano", "Bolzano/Bozen"]),
        ("Halle (Saale)", &["Halle Saale", "Halle/Saale"]),
        ("St. Pölten", &["Sankt Pölten", "SANKT POELTEN"]),
        ("Saint-Denis", &["St Denis", "St.Denis"]),
        ("San Giovanni a Santa Croce", &["S. Giovanni a S. Croce"]),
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
        ("Halle (Saale)", "Halle (Westfalen)"),
        ("Halle (Saale)", "Halle"),
        ("San Severo", "Santo Severo"),
        ("Stein", "Sanktein"),
        ("Hall", "Hall in Tirol"),
        ("Βόλος", "Ρόδος"),
        ("a", &long),
    ] {
        assert!(!matches(data, sent), "{data} {sent}");
    }
}

#[test]
fn where_folding_merges_two_places_only_a_diacritic_decides() {
    let boundaries =
        &[("sos", "a", "DE, A3=Münster"), ("sos", "b", "DE, A3=Munster"), ("sos.fire", "c", "DE, A3=Munster")];
    let world = Data { boundaries, ..Data::default() }.build();
    world.check(&[
        ("DE, A3=MÜNSTER", "a"),
        ("DE, A3=Mu\u{308}nster", "a"),
        ("DE, A3=Muenster", "a"),
        ("DE, A3=munster", "-"),
        ("DE, A3=Múnster", "-"),
    ]);
    assert_eq!(world.answer("sos.fire", "DE, A3=Münster"), "a by sos");

    let boundaries = &[("sos", "ct", "IT, A2=Catania, A3=Paternò"), ("sos", "pz", "IT, A2=Potenza, A3=Paterno")];
    Data { boundaries, ..Data::default() }.build().check(&[
        ("IT, A2=Catania, A3=Paterno", "ct"),
        ("IT, A2=Potenza, A3=Paterno", "pz"),
        ("IT, A3=PATERNO", "-"),
        ("IT, A3=PATERNÒ", "ct"),
    ]);
}

#[test]
fn alternative_names_work_both_ways_and_not_for_postcodes() {
    let world = Data {
        boundaries: &[
            ("sos", "t", "AT, A1=Tirol"),
            ("sos", "b", "IT, A3=Bozen"),
            ("sos", "p", "IT, PC=7"),
            ("sos", "x", "IT, A3=Tirol"),
            ("sos", "g", "GB, PC=11AA"),
        ],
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
        ("IT, PC=IT7", "p"),
        ("IT, PC=I 7", "p"),
        ("GB, PC=G1 1AA", "-"),
        ("IT, A3=Tyrol", "x"),
        ("IT, A3=7", "-"),
    ]);
    assert!(AlternativeNames::try_from(vec![vec!["Bozen".to_owned()]]).is_err());
}

#[test]
fn a_code_tells_namesakes_apart() {
    let boundaries = &[("sos", "v", "AT, A3=Warth, A3=80239"), ("sos", "n", "AT, A3=Warth, A3=31843")];
    Data { boundaries, ..Data::default() }.build().check(&[
        ("AT, A3=80239", "v"),
        ("AT, A3=Warth;31843", "n"),
        ("AT, A3=Warth", "-"),
    ]);
}

#[test]
fn neither_an_abbreviation_nor_a_part_of_a_name_takes_the_place_of_another_name() {
    let names =
        ["St. Georgen", "Sankt Georgen", "Neustadt", "Neustadt (Hessen)", "Frankfurt (Oder)", "Frankfurt am Main"];
    let texts = names.map(|name| format!("DE, A3={name}"));
    let boundaries: Vec<_> = names.iter().zip(&texts).map(|(name, text)| ("sos", *name, text.as_str())).collect();
    let world = Data { boundaries: &boundaries, ..Data::default() }.build();
    boundaries.iter().for_each(|(_, name, text)| world.check(&[(text, name)]));
    world.check(&[("DE, A3=Frankfurt", "-")]);
}

#[test]
fn the_operator_adds_words_and_endings() {
    let world = Data {
        boundaries: &[("sos", "c", "IT, A3=Castel Monte Rosso"), ("sos", "o", "AT, A3=Oberdorf")],
        alternatives: &[&["Monte *", "M.te *"], &["*dorf", "*df."]],
        ..Data::default()
    };
    world.build().check(&[
        ("IT, A3=Castel M.te Rosso", "c"),
        ("IT, A3=Castelm.te Rosso", "-"),
        ("AT, A3=Oberdf.", "o"),
    ]);
    for group in [["*dorf", "df"], ["*dorf", "Df *"], ["a*b", "c*d"], ["*", "*df"]] {
        assert!(AlternativeNames::try_from(vec![group.map(str::to_owned).to_vec()]).is_err(), "{group:?}");
    }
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
