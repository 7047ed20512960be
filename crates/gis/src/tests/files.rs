//! GeoJSON as it is written in practice, and files that must be refused.

use geo::Coord;

use super::*;

fn rings(loaded: &Loaded<Destination>) -> Vec<Vec<(f64, f64)>> {
    let rings = areas(loaded).into_iter().flat_map(|area| area.polygons().flatten());
    rings.map(|ring| ring.iter().map(Coord::x_y).collect()).collect()
}

#[test]
fn every_way_to_write_a_polygon_gives_the_same_ring() {
    let ring = "[[11,47],[12,47],[12,48],[11,48],[11,47]]";
    let with_crs =
        |crs: &str| format!(r#"{{"features":[{}],"crs":{crs},"type":"FeatureCollection"}}"#, feature("", SQUARE));
    for text in [
        SQUARE.to_owned(),
        feature("", SQUARE),
        collection(&[feature(r#""tags":{"a":[1,null]}"#, SQUARE), "null".to_owned()]),
        format!(r#"{{"geometry":{SQUARE},"properties":null,"bbox":[11,47,12,48],"type":"Feature"}}"#),
        format!(r#"{{"geometry":{SQUARE},"properties":[]}}"#),
        format!(r#"{{"coordinates":[[{ring}],[]],"type":"MultiPolygon"}}"#),
        format!(r#"{{"type":"multipolygon","coordinates":[{ring}]}}"#),
        format!(
            r#"{{"type":"GeometryCollection","geometries":[{{"type":"MultiPoint","coordinates":{ring}}},{SQUARE}]}}"#
        ),
        r#"{"type":"Polygon","coordinates":[[[11,47,5.5],[1.2e1,47.0,null],[12,48,0,7],[12,48],["11","48"]]]}"#
            .to_owned(),
        with_crs("null"),
        with_crs(r#"{"type":"name","properties":{"name":"urn:ogc:def:crs:OGC:1.3:CRS84"}}"#),
        with_crs(r#"{"type":"EPSG","properties":{"code":4326}}"#),
        format!("\r\n{SQUARE}\r\n\x1a"),
    ] {
        let loaded = load(&text, PLAIN).unwrap();
        assert_eq!(rings(&loaded), [[(11.0, 47.0), (12.0, 47.0), (12.0, 48.0), (11.0, 48.0), (11.0, 47.0)]], "{text}");
        assert_eq!(loaded.warnings, [""; 0]);
    }
}

#[test]
fn holes_stay_with_their_polygon() {
    let text =
        r#"{"type":"MultiPolygon","coordinates":[[[[0,0],[9,0],[0,9]],[[1,1],[2,1],[1,2]]],[[[9,9],[8,9],[9,8]]]]}"#;
    let loaded = load(text, PLAIN).unwrap();
    assert_eq!(areas(&loaded)[0].polygons().map(Iterator::count).collect::<Vec<_>>(), [2, 1]);
    assert_eq!(loaded.summary, ["urn:service:sos: 1 feature, 12 vertices, from a.json"]);
}

#[test]
fn every_encoding_gives_the_same_name_gzipped_or_not() {
    let text = feature(r#""name":"Šentjanž""#, SQUARE);
    let utf16 = |order: fn(u16) -> [u8; 2], text: &str| text.encode_utf16().flat_map(order).collect::<Vec<_>>();
    for (bytes, key, warnings) in [
        (text.clone().into_bytes(), "", 0),
        (format!("\u{feff}{text}").into_bytes(), "", 0),
        (format!("\u{feff}{text}").into_bytes(), "encoding = 'latin1'", 0),
        (utf16(u16::to_le_bytes, &format!("\u{feff}{text}")), "", 0),
        (utf16(u16::to_be_bytes, &text), "", 0),
        (encoding_rs::ISO_8859_2.encode(&text).0.into_owned(), "encoding = 'ISO-8859-2'", 0),
        (encoding_rs::WINDOWS_1252.encode(&text).0.into_owned(), "", 1),
    ] {
        let (front, back) = bytes.split_at(20);
        for content in [bytes.clone(), gzip(&bytes), [gzip(front), gzip(back)].concat()] {
            let loaded = load(content, &format!("{PLAIN}display_name = '{{name}}'\n{key}")).unwrap();
            assert_eq!(
                (provider(&loaded.territories[0].value).display_names[0].text.as_str(), loaded.warnings.len()),
                ("Šentjanž", warnings)
            );
        }
    }
    assert_refused(load(b"{\"\xdf\"}", &format!("{PLAIN}encoding = 'utf-8'")), &["a.json is not valid UTF-8"]);
    let mixed = [text.as_bytes(), b"\n\xa0"].concat();
    assert_refused(load(mixed, PLAIN), &["a.json is mostly UTF-8, but has other bytes on line 2"]);
}

#[test]
fn a_fault_in_a_feature_names_the_file_the_feature_and_the_cause() {
    let polygon = |coordinates: &str| format!(r#"{{"type":"Polygon","coordinates":{coordinates}}}"#);
    for (geometry, cause) in [
        (polygon("[[[680000,5210000],[680100,5210000],[680100,5210100]]]"), "[680000, 5210000] is out of range"),
        (polygon(r#"[[[0,0],[1,"NaN"],[1,1]]]"#), "[1, NaN] is out of range"),
        (polygon(r#"[[[0,0],[1,"0,5"],[1,1]]]"#), "with a decimal point, in lists at line 2"),
        (polygon("[[[0,0],[1,null],[1,1]]]"), "invalid type: null"),
        (polygon("[[[0,0],[1],[1,1]]]"), "needs a longitude and a latitude"),
        (polygon("[[[0,0],[1,0],[1,1]],[0,0]]"), "nested unevenly"),
        (polygon(&"[".repeat(10_000)), "recursion limit"),
        (polygon("[0,0]"), "list of rings"),
        (polygon("[[[0,0],[1,1],[0,0]]]"), "no polygon with three corners"),
        (polygon("[[[0,0],[1,0] [1,1]]]"), "not valid JSON: expected `,` or `]` at line 2"),
        (r#"{"type":"LineString","coordinates":[[0,0],[1,0],[1,1],[0,0]]}"#.to_owned(), "a line, not a polygon"),
        (r#"{"type":"Polygon"}"#.to_owned(), "a polygon has no `coordinates`"),
        (
            format!(r#"{{"type":"GeometryCollection","geometries":[{SQUARE},{{"type":"MultiPolygon"}}]}}"#),
            "no `coordinates`",
        ),
        (r#"{"type":"Circle"}"#.to_owned(), "`Circle` is no GeoJSON type"),
    ] {
        let text = collection(&[feature("", SQUARE), feature("", &geometry)]);
        assert_refused(load(text, PLAIN), &["ecrf.toml:5: a.json: feature 2: ", cause]);
    }
}

#[test]
fn a_file_that_is_not_geojson_in_wgs_84_says_what_it_is() {
    let crs = r#"{"type":"name","properties":{"name":"urn:ogc:def:crs:EPSG::31287"}}"#;
    let projected = format!(r#"{{"type":"FeatureCollection","features":[{}],"crs":{crs}}}"#, feature("", SQUARE));
    let (zipped, twice, none) = (gzip(SQUARE.as_bytes()), SQUARE.repeat(2), collection(&[]));
    for (content, cause) in [
        (projected.as_bytes(), "a.json: the coordinate system `urn:ogc:def:crs:EPSG::31287` is not supported"),
        (b" \n", "the file is empty"),
        (b"name;wkt", "not valid JSON"),
        (b"[1]", "expected a GeoJSON object"),
        (b"{}", "has no `type`"),
        (br#"{"type":"Topology","objects":{}}"#, "TopoJSON is not supported"),
        (b"<?xml version='1.0'?><kml/>", "is XML"),
        (b"PK\x03\x04", "is a ZIP archive"),
        (b"SQLite format 3\0", "is a GeoPackage"),
        (b"\0\0\x27\x0a\0", "is a Shapefile"),
        (&zipped[..zipped.len() - 5], "cannot be decompressed"),
        (twice.as_bytes(), "trailing characters"),
        (none.as_bytes(), "has no feature with a polygon"),
    ] {
        assert_refused(load(content, PLAIN), &["ecrf.toml:5: a.json", cause]);
    }
}

#[test]
fn a_file_cut_off_anywhere_is_refused() {
    let text = collection(&[feature(r#""name":"a""#, SQUARE), feature("", SQUARE)]);
    let folder = Folder::with(&[]);
    for length in 0..text.len() {
        std::fs::write(folder.0.path().join("a.json"), &text[..length]).unwrap();
        assert_refused(folder.load(PLAIN), &["a.json"]);
    }
}

#[test]
fn what_is_left_out_or_doubtful_is_reported() {
    let uncut = r#"{"type":"Polygon","coordinates":[[[179,0],[-179,0],[-179,1],[179,1]]]}"#;
    let earth = r#"{"type":"Polygon","coordinates":[[[-180,-90],[180,-90],[180,90],[-180,90]]]}"#;
    let features =
        ["null", r#"{"type":"Point","coordinates":[1,2]}"#, uncut, earth].map(|geometry| feature("", geometry));
    let loaded = load(collection(&features), PLAIN).unwrap();
    assert_eq!((areas(&loaded).len(), loaded.warnings.len()), (2, 2));
    assert!(loaded.warnings[0].contains("a.json: feature 3: an edge runs more than half way round the earth"));
    assert_eq!(loaded.warnings[1], "a.json: features left out for having no polygon: 2");
}

#[test]
fn lines_beside_a_polygon_are_reported_and_a_broken_feature_matters_only_if_it_is_selected() {
    let line = r#"{"type":"LineString","coordinates":[[0,0],[1,0]]}"#;
    let mixed = format!(r#"{{"type":"GeometryCollection","geometries":[{line},{SQUARE}]}}"#);
    let text = collection(&[feature(r#""a":1"#, &mixed), feature(r#""a":2"#, r#"{"type":"Polygon"}"#)]);
    let loaded = load(text, &format!("{PLAIN}where.a = 1")).unwrap();
    assert_eq!(loaded.warnings, ["a.json: features whose lines were left out: 1"]);
}

#[test]
fn size_and_vertices_have_limits() {
    let padded = format!("{SQUARE:1000}");
    let folder = Folder::with(&[("a.json", &gzip(padded.as_bytes())), ("b.json", SQUARE.as_bytes())]);
    let layers = folder.layers(&PLAIN.replace("a.json", "*.json")).unwrap();
    assert_eq!(areas(&layers.load_within(1000, 10).unwrap()).len(), 2);
    assert_refused(layers.load_within(999, 10), &["a.json is larger than the limit of 999 bytes"]);
    assert_refused(layers.load_within(1000, 9), &["b.json: the layers' files have more than 9 vertices"]);
}

#[test]
fn a_file_in_several_layers_is_read_once_and_shares_its_geometry() {
    let folder = Folder::with(&[("a.json", SQUARE.as_bytes()), ("._a.json", b"\0\x05")]);
    let layers = folder.layers(&format!("{PLAIN}[[layer]]\n{}", PLAIN.replace("a.json", "./*.json"))).unwrap();
    let loaded = layers.load_within(1000, 5).unwrap();
    let first_ring = |layer: usize| areas(&loaded)[layer].polygons().flatten().next().unwrap();
    assert!(std::ptr::eq(first_ring(0), first_ring(1)));
}

#[test]
fn a_missing_file_is_refused_and_a_name_with_brackets_is_found() {
    let folder = Folder::with(&[("a [2].json", SQUARE.as_bytes())]);
    assert_refused(folder.load(PLAIN), &["ecrf.toml:5: a.json cannot be read"]);
    assert_refused(folder.load(&PLAIN.replace("a.json", "*.gz")), &["ecrf.toml:5: *.gz matches no file"]);
    assert_refused(folder.load(&PLAIN.replace("a.json", "[a")), &["ecrf.toml:5: [a is not a valid glob"]);
    assert_eq!(areas(&folder.load(&PLAIN.replace("a.json", "a [2].json")).unwrap()).len(), 1);
}
