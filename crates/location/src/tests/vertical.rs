//! The third dimension.

use ng112_xml::Writer;

use super::{gml_point, presence, tuple};
use crate::{Found, Vertical, pidf};

fn find(shape: &str) -> Found {
    pidf::find(presence(&tuple(shape)).as_bytes()).unwrap().remove(0)
}

fn solid(name: &str, content: &str) -> String {
    format!("<gs:{name} srsName='urn:ogc:def:crs:EPSG::4979'>{content}</gs:{name}>")
}

fn ring(content: &str) -> String {
    format!("<gml:Polygon><gml:exterior><gml:LinearRing>{content}</gml:LinearRing></gml:exterior></gml:Polygon>")
}

const AXES: &str = "<gs:semiMajorAxis>9</gs:semiMajorAxis><gs:semiMinorAxis>5</gs:semiMinorAxis>\
    <gs:orientation>90</gs:orientation>";

#[test]
fn each_solid_is_read_and_written_back() {
    let centre = "<gml:pos>48.2 16.37 180</gml:pos>";
    let base = ring("<gml:posList>1 1 -5 1 2 -5 2 2 -5 1 1 -5</gml:posList>");
    for (shape, name, altitude, extent) in [
        (gml_point("48,2 16,37 180,5"), "Point", 180.5, None),
        (solid("Sphere", &format!("{centre}<gs:radius>30</gs:radius>")), "Sphere", 180.0, None),
        (solid("Sphere", centre), "Point", 180.0, None),
        (
            solid("Ellipsoid", &format!("{centre}{AXES}<gs:verticalAxis uom='km'>1</gs:verticalAxis>")),
            "Ellipsoid",
            180.0,
            Some(1000.0),
        ),
        (solid("Prism", &format!("<gs:base>{base}</gs:base><gs:height>2.4</gs:height>")), "Prism", -5.0, Some(2.4)),
        (base, "Polygon", -5.0, None),
    ] {
        let (found, vertical) = (find(&shape), Vertical { altitude, extent });
        assert_eq!(found.vertical, Some(vertical), "{shape}");
        let written = Writer::document(|writer| found.location.write_3d(vertical, writer));
        assert!(written.ends_with(&format!(":{name}>")) && !written.contains("4326"), "{written}");
        assert_eq!(pidf::find(written.as_bytes()).unwrap(), [found]);
    }
}

#[test]
fn a_doubtful_third_dimension_is_left_out() {
    for shape in [
        gml_point("48.2 16.37"),
        gml_point("48.2 16.37 NaN"),
        solid("Circle", "<gml:pos>48.2 16.37 180</gml:pos><gs:radius>30</gs:radius>"),
        solid("Ellipsoid", &format!("<gml:pos>48.2 16.37 180</gml:pos>{AXES}")),
        ring("<gml:posList>1 1 2 1 2 2 1 1</gml:posList>"),
    ] {
        assert_eq!(find(&shape).vertical, None, "{shape}");
    }
}
