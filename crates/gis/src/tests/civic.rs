//! Layers with `civic`.

use super::*;
use crate::AlternativeNames;

const SOS: &str = "service = 'urn:service:sos'\n";

fn towns() -> String {
    collection(&[
        feature(r#""name":"Merano/Meran","de":null,"province":"BZ","psap":"bz""#, SQUARE),
        feature(r#""name":"Ortisei","de":"St. Ulrich","province":"BZ","psap":"bz""#, SQUARE),
        feature(r#""name":"Livo","de":"-","province":"TN","psap":"tn""#, "null"),
        feature(r#""name":"Livo","province":"CO","psap":"co""#, SQUARE),
    ])
}

fn load_towns(civic: &str) -> Result<Loaded<Destination>, String> {
    load(towns(), &format!("file = 'a.json'\n{SOS}uri = 'sip:{{psap}}'\ncivic = {{ country = 'it', {civic} }}"))
}

#[test]
fn each_feature_is_a_civic_boundary_under_the_names_that_it_has() {
    let loaded = load_towns("A2 = '{province}', a3 = ['{de}', '{name}']").unwrap();
    assert_eq!(loaded.summary, ["urn:service:sos: 4 features, 15 vertices, 4 civic boundaries, from a.json"]);
    assert_eq!(loaded.warnings, ["a.json: features with no polygon, which are civic only: 1"]);
    let addresses = loaded.territories[0].addresses(&AlternativeNames::default());
    let names: Vec<_> = addresses.iter().filter_map(|address| address.get(CivicElement::A3)).collect();
    assert_eq!(names, ["Meran", "Merano", "Merano/Meran", "Ortisei", "St. Ulrich"]);
    let snapshot = snapshot(loaded);
    let answers =
        ["A3=st ulrich", "A3=Livo|A2=TN", "A3=Livo"].map(|text| answer(&snapshot, &format!("country=IT|{text}")));
    assert_eq!(answers, ["sip:bz", "sip:tn", "-"]);
}

#[test]
fn namesakes_that_nothing_tells_apart_are_reported() {
    let warnings = load_towns("A3 = '{name}'").unwrap().warnings;
    assert!(
        warnings[1].ends_with("neither can answer: 1; the first is IT, A3 Livo, for urn:service:sos"),
        "{warnings:?}"
    );
}

#[test]
fn a_layer_may_be_a_table_or_have_no_file_and_may_delegate() {
    let folder = Folder::with(&[("codes.txt", b"Postcodes\r\n\r\nPLZ;Ziel;Tel\r\n6020;ibk;\r\n6060;hall;+43\r\n")]);
    let loaded = folder.load(&format!(
        "file = 'codes.txt'\n{SOS}uri = ['sip:{{ziel}}', 'tel:{{tel}}']\ncivic = {{ country = 'AT', PC = '{{plz}}' }}\n\
         [[layer]]\n{SOS}target = 'ECRF.wien.example'\ncivic = {{ country = 'AT', A1 = ['Wien', 9] }}"
    ));
    let loaded = loaded.unwrap();
    assert_eq!(
        loaded.summary,
        ["urn:service:sos: 2 civic boundaries, from codes.txt", "urn:service:sos: 1 civic boundary"]
    );
    assert_eq!(loaded.warnings, [""; 0]);
    let snapshot = snapshot(loaded);
    let answers = ["PC=6060", "A1=9", "PC=1"].map(|text| answer(&snapshot, &format!("country=AT|{text}")));
    assert_eq!(answers, ["sip:hall", "ecrf.wien.example", "-"]);
}

#[test]
fn a_guide_may_have_no_layer_and_an_ecrf_may_not() {
    let (file, _) = Folder::with(&[]).keys(PLAIN).unwrap();
    assert!(Layers::of_guide(&file, Vec::new()).unwrap().load().unwrap().territories.is_empty());
    assert_refused(Layers::of_ecrf(&file, Vec::new(), Vec::new()), &["there is no `[[layer]]`"]);
}

#[test]
fn faults_in_civic_name_their_place_and_cause() {
    let folder = Folder::with(&[("a.csv", b"pc,psap\n1,a\n,b\n")]);
    for (keys, cause) in [
        ("", ":4: the layer has no `file`, and no `civic`"),
        ("civic = 'AT'", ":7: `civic` must be a table"),
        ("civic = { A1 = 'Tirol' }", ":7: `civic` has no `country`"),
        ("civic = { country = 'Austria' }", "`Austria` is not a country's code"),
        ("civic = { country = ['AT', 'IT'] }", "more than one `country`"),
        ("civic = { country = 'AT', town = 'Au' }", "`town` is no element"),
        ("civic = { country = 'AT', RD = 'Weg' }", "cannot have `RD`"),
        ("civic = { country = 'AT', A1 = '' }", "`A1` needs a letter or a digit"),
        ("civic = { country = 'AT', A1 = '{state}' }", "no `file` to take `{state}` from"),
        ("civic.country = 'AT'\nwhere.a = 1", ":8: this key is about a `file`"),
        ("file = 'a.csv'", ":7: a.csv is a table without polygons, so its layer needs `civic`"),
        (
            "file = 'a.csv'\ncivic = { country = 'AT', PC = '{pc}' }",
            ":8: a.csv: line 3: `PC`: the attribute `pc` is empty",
        ),
    ] {
        assert_refused(folder.load(&format!("{SOS}uri = 'tel:1'\n{keys}")), &[cause]);
    }
    assert_refused(load_towns("A3 = '{de}'"), &[":8: a.json: feature 1: `A3`: the attribute `de` is null"]);
}
