//! CSV files.

use ng112_location::CivicElement;

use super::*;
use crate::Tables;

fn read(bytes: impl AsRef<[u8]>) -> Result<(Vec<Record>, Vec<String>), String> {
    let (folder, mut tables) = (folder(), Tables::default());
    let path = folder.path().join("a.csv");
    std::fs::write(&path, bytes).unwrap();
    let shorten = |text: &String| text.replace(&path.display().to_string(), "a.csv");
    tables.add(&path, None).map_err(|error| shorten(&error))?;
    Ok((tables.records(), tables.warnings.iter().map(shorten).collect()))
}

#[test]
fn a_spreadsheets_export_gives_the_same_locations() {
    let (clean, warnings) = read(LINES).unwrap();
    assert_eq!((clean.len(), warnings.len()), (3, 0));
    assert!(
        matches!(clean[0].place.locations(), [Location::Civic(town)] if town.get(CivicElement::A3) == Some("Fanø"))
    );
    let export = "Lines, March\r\n\r\nURI;Lat;Lon;Radius;Country;a3\r\n+43 512 000001;47,2682;11,3933;30,0;at; \
        Innsbruck\r\n\
        ;;;;;\r\n\"sip:point@carrier.example\";46,5;11,35;0;;NULL\r\nsip:civic@carrier.example;;;;DK;Fanø\r\n";
    let utf16: Vec<_> = "\u{feff}".encode_utf16().chain(export.encode_utf16()).flat_map(u16::to_le_bytes).collect();
    let latin1: Vec<_> = export.chars().map(|letter| u8::try_from(letter).unwrap()).collect();
    for bytes in [export.as_bytes(), &utf16, &latin1] {
        assert_eq!(read(bytes).unwrap().0, clean);
    }
}

#[test]
fn a_row_may_have_several_identifiers_and_unknown_columns_are_named() {
    let (records, warnings) = read("msisdn,mac,ip,lat,lon,raduis\n43664000001,a0:12:34:56:78:90,,1,2,30").unwrap();
    let identities: Vec<_> = records.iter().map(|record| record.identity.as_str()).collect();
    assert_eq!(identities, ["mac:a0-12-34-56-78-90", "tel:+43664000001"]);
    assert_eq!(warnings, ["a.csv: these columns are not known, and are ignored: `raduis`"]);
}

#[test]
fn a_fault_is_named_with_its_line() {
    let header = "identity,lat,lon,radius,country\n+431,1,1,,\n";
    for (text, expected) in [
        ("lat,lon\n1,1", "line 1: there is no column `identity`"),
        ("identity,lat,country\n", "line 1: it needs the columns `latitude` and `longitude`"),
        ("identity,lat,lon,latitude\n", "line 1: `latitude` repeats an earlier column"),
        (&format!("{header},1,1,,"), "line 3: there is no identity"),
        (&format!("{header}43664000001,1,1,,"), "line 3: an identity is a URI, a number that starts with +"),
        (&format!("{header}\n+432,1,,,"), "line 4: longitude is missing"),
        (&format!("{header}+432,,,,"), "line 3: there is neither a position nor an address"),
        (&format!("{header}+432,NaN,1,,"), "line 3: the latitude must lie"),
        (&format!("{header}+432,0,0,,AT"), "line 3: latitude 0 and longitude 0"),
        (&format!("{header}+432,1,1,\"1,500\","), "line 3: radius is not clear"),
        ("identity;lat;lon;radius\n+431;47,25;11,5;2.500", "line 2: radius is not clear"),
        (&format!("{header}+432,1,1,,Austria"), "line 3: country is not two letters"),
        (&format!("{header}+432,47,25,11,5,,"), "line 3: it has 7 fields"),
        (&format!("{header}+431,1,1,,\nsip:+431@a.example,2,2,,"), "line 4: line 2 of a.csv gives the same identity"),
    ] {
        let error = read(text).unwrap_err();
        assert!(error.starts_with(&format!("a.csv: {expected}")), "{error}");
    }
}
