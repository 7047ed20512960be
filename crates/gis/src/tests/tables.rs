//! Address files as registers and spreadsheets write them, and files that must be refused.

use super::*;

const CLEAN: &str = "town,street,no,lat,lon\nFanø,Kløwen,1A,47.5,11.25\nFanø,\"Sti, Øst\",2,47.5,12.5\n";
const COLUMNS: &str = "latitude = '{lat}'\nlongitude = '{lon}'\n";
const CIVIC: &str = "civic = { country = 'DK', A3 = '{town}', RD = '{street}', HNO = '{no}' }\n";

/// The table's own keys start on line 10.
fn load_with(content: impl AsRef<[u8]>, keys: &str) -> Result<Loaded<Destination>, String> {
    let east = SQUARE.replace("[12,", "[13,").replace("[11,", "[12,");
    let polygons = collection(&[feature(r#""id":"west""#, SQUARE), feature(r#""id":"east""#, &east)]);
    let folder = Folder::with(&[("a.json", polygons.as_bytes()), ("b.csv", content.as_ref())]);
    folder.load(&format!("{}[[addresses]]\nfile = 'b.*'\n{keys}", PLAIN.replace("a@b.example", "{id}")))
}

fn load(content: impl AsRef<[u8]>) -> Result<Loaded<Destination>, String> {
    load_with(content, &format!("{COLUMNS}{CIVIC}"))
}

#[track_caller]
fn assert_as_clean(loaded: Loaded<Destination>, warnings: usize) {
    assert_eq!((loaded.summary[1].as_str(), loaded.warnings.len()), ("addresses: 2 points, from b.*", warnings));
    let snapshot = snapshot(loaded);
    let answers = ["RD=Kløwen|HNO=1a", "RD=Sti, Øst|HNO=2"].map(|text| answer(&snapshot, &format!("A3=Fanø|{text}")));
    assert_eq!(answers, ["sip:west", "sip:east"]);
}

#[test]
fn every_layout_gives_what_a_clean_file_gives() {
    let semicolons = "town;street;no;lat;lon\nFanø;Kløwen;1A;47,5;11,25\nFanø;Sti, Øst;2;47,5;12,5\n";
    for text in [
        CLEAN.to_owned(),
        CLEAN.trim_end().to_owned(),
        CLEAN.replace('\n', "\r\n") + "\x1a",
        CLEAN.replace('\n', "\r"),
        CLEAN.replace('\n', ",,\n\n,,,,\n \n"),
        CLEAN.replace("town,street", " TOWN ,\"Street\""),
        CLEAN.replace("47.5", "\"47,5\"").replace("1A", "=\"1A\"").replace("Kløwen", " \"Kløwen\" "),
        CLEAN.replace("ø,", "ø, ").replace(",2,", ",\t\"2\" , "),
        CLEAN.replace("Sti, Øst", "Sti,\r\nØst"),
        format!("Addresses, by town\nas of 1 May;;\n\n{CLEAN}"),
        CLEAN.replacen("\nFanø,\"", "\ntown,street,no,lat,lon\nFanø,\"", 1),
        CLEAN.replace(",2,", ",2.0,"),
        semicolons.to_owned(),
        format!("sep=;\n{semicolons}"),
        format!("sep=!\n{}", semicolons.replace(';', "!")),
        semicolons.replace(';', "\t"),
        semicolons.replace(';', " | "),
    ] {
        assert_as_clean(load(&text).unwrap_or_else(|error| panic!("{error}: {text:?}")), 0);
    }
}

#[test]
fn every_encoding_gives_what_a_clean_file_gives_gzipped_or_not() {
    // The letters come late, and lie across the blocks in which the file is read.
    let text = CLEAN.replacen('\n', &"\r\n".repeat(32_755), 1);
    let utf16 = |order: fn(u16) -> [u8; 2], text: &str| text.encode_utf16().flat_map(order).collect::<Vec<_>>();
    for (bytes, key, warnings) in [
        (text.clone().into_bytes(), "", 0),
        (format!("\u{feff}{text}").into_bytes(), "encoding = 'latin1'", 0),
        (utf16(u16::to_le_bytes, &format!("\u{feff}{text}")), "", 0),
        (utf16(u16::to_be_bytes, &text), "", 0),
        (encoding_rs::MACINTOSH.encode(&text).0.into_owned(), "encoding = 'macintosh'", 0),
        (encoding_rs::WINDOWS_1252.encode(&text).0.into_owned(), "", 1),
    ] {
        for content in [gzip(&bytes), bytes] {
            assert_as_clean(load_with(content, &format!("{COLUMNS}{CIVIC}{key}")).unwrap(), warnings);
        }
    }
}

#[test]
fn a_fault_names_the_file_the_line_and_the_cause() {
    for (row, cause) in [
        (
            "Fanø,Vej,3,6144523.9,462159.3",
            ":10: b.csv: line 6: `latitude`: `6144523.9` is beyond ±90 degrees. Coordinates in metres",
        ),
        ("Fanø,Vej,3,47.5,east", ":11: b.csv: line 6: `longitude`: `east` is not a number"),
        ("Fanø,Vej,3,47,5,11,5", ":9: b.csv: line 6: it has 7 fields, and the header has 5"),
        ("Fanø,Vej,3,47.5,11.5,", ":9: b.csv: line 6: it has 6 fields, and the header has 5"),
        ("Fanø,Vej,3,47.5,\"11.5", "b.csv: line 6: a quotation mark is not closed"),
        ("NULL,Vej,3,47.5,11.5", ":12: b.csv: line 6: an address needs a municipality"),
        ("\\N,Vej,3,47.5,11.5", ":12: b.csv: line 6: an address needs a municipality"),
        (",Vej,3,47.5,11.5", ":12: b.csv: line 6: an address needs a municipality"),
        ("Fanø,\"Vej,3,47.5,11.5\nFanø,Vej,4,47.5,11.5", "b.csv: line 6: a quotation mark is not closed"),
    ] {
        for end in ["\n", "\r\n", "\r"] {
            assert_refused(load(format!("Title\n{CLEAN}\n{row}").replace('\n', end)), &[cause]);
        }
    }
    let zipped = gzip(CLEAN.as_bytes());
    for (content, cause) in [
        (
            CLEAN.replace("street", "road").as_bytes(),
            "line 1: there is no column `street`; the header has `town`, `road`",
        ),
        (CLEAN.replace("lon\n", "lon,lon\n").as_bytes(), "more than one column is named `lon`"),
        (b"\n", "b.csv: the file is empty"),
        (b"town,street,no,lat,lon", "b.* has no address"),
        (SQUARE.as_bytes(), "a CSV table is needed"),
        (b"PK\x03\x04", "a workbook; save it as CSV"),
        (&zipped[..zipped.len() - 5], "b.csv cannot be read"),
        (&[CLEAN.as_bytes(), b"\xf8"].concat(), "mostly UTF-8, but has other bytes on line 4"),
    ] {
        assert_refused(load(content), &[cause]);
    }
}

#[test]
fn an_empty_field_beyond_the_header_is_taken_only_if_every_row_has_it() {
    assert_as_clean(load(CLEAN.replace("5\n", "5,\n")).unwrap(), 1);
    assert_refused(load(CLEAN.replace("25\n", "25,\n")), &["line 2: it has 6 fields"]);
}

#[test]
fn faults_in_the_keys_are_refused() {
    for (keys, cause) in [
        (format!("{COLUMNS}civic = {{ country = 'DK', RD = '{{street}}' }}"), ":12: an address needs a municipality"),
        (format!("{COLUMNS}{}", CIVIC.replace("RD", "A6")), ":12: an address point cannot have `A6`"),
        (format!("{COLUMNS}{}", CIVIC.replace("'{no}'", "['{no}', '1']")), "`HNO` must be one string"),
        (format!("{COLUMNS}{CIVIC}crs = 25832"), ":13: the coordinate system `25832` is not supported"),
        (
            format!("{COLUMNS}{CIVIC}where.no = 9"),
            r#":13: `where` matches no feature in b.*; among those there: no = "1A""#,
        ),
        (format!("{}{CIVIC}", COLUMNS.replace("{lat}", "lat")), ":10: `latitude` must name a column"),
        (CIVIC.to_owned(), "latitude"),
    ] {
        assert_refused(load_with(CLEAN, &keys), &[cause]);
    }
}

#[test]
fn rows_without_a_usable_position_validate_and_are_reported() {
    let loaded =
        load(format!("{CLEAN}Fanø,Vej,3,47.5,NULL\nFanø,Vej,4,0,0\nFanø,Vej,5\nFanø,Vej,6,11.5,47.5\n")).unwrap();
    let ends = [": 1; the first is line 6", "still validate: 3; the first is", "were swapped: 1; the first is"];
    assert!(
        loaded.warnings.len() == 3 && loaded.warnings.iter().zip(ends).all(|(own, end)| own.contains(end)),
        "{loaded:?}"
    );
    let outcome = snapshot(loaded).find(&ServiceUrn::sos(), &address("country=DK|A3=Fanø|RD=Vej|HNO=3"));
    assert_eq!((outcome.validation.unwrap().valid.len(), outcome.found.is_ok()), (4, false));
}

#[test]
fn where_selects_rows() {
    let loaded = load_with(CLEAN, &format!("{COLUMNS}{CIVIC}where.NO = 2")).unwrap();
    assert_eq!(loaded.address_points.len(), 1);
}
