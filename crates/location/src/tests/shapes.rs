//! Each shape, as the RFC has it and as it is sent.

use super::{at, gml_point, read};
use crate::pidf::PidfError;
use crate::{ArcBand, Circle, Ellipse, Location, LocationError, MAX_VERTICES, Polygon, Shape, ShapeError};

const METRES: &str = "urn:ogc:def:uom:EPSG::9001";
const RADIANS: &str = "urn:ogc:def:uom:EPSG::9101";
const DEGREES: &str = "urn:ogc:def:uom:EPSG::9102";

fn shape(xml: &str) -> Result<Shape, LocationError> {
    match read(xml).as_deref() {
        Ok([Location::Geodetic(shape)]) => Ok(shape.clone()),
        Err(PidfError::Location(error)) => Err(*error),
        other => panic!("{xml} gave {other:?}"),
    }
}

/// A shape around 47.25 11.5, with an altitude if it has three dimensions.
fn around(name: &str, measures: &[(&str, &str, &str)]) -> Shape {
    let (code, altitude) = if ["Sphere", "Ellipsoid"].contains(&name) { (4979, "580") } else { (4326, "") };
    let measures: String =
        measures.iter().map(|(name, unit, value)| format!("<gs:{name} uom='{unit}'>\n{value} </gs:{name}>")).collect();
    let position = format!("<gml:pos>47.25 11.5 {altitude}</gml:pos>");
    shape(&format!("<gs:{name} srsName='urn:ogc:def:crs:EPSG::{code}'>{measures}{position}</gs:{name}>")).unwrap()
}

fn ellipse(name: &str, unit: &str, orientation: &str) -> Shape {
    let axes = [("semiMajorAxis", METRES, "90"), ("semiMinorAxis", METRES, "40"), ("verticalAxis", METRES, "7")];
    around(name, &[axes[0], axes[1], axes[2], ("orientation", unit, orientation)])
}

fn arc_band(inner: &str, unit: &str, start: &str, opening: &str) -> Shape {
    let radii = [("innerRadius", METRES, inner), ("outerRadius", METRES, "900")];
    around("ArcBand", &[radii[0], radii[1], ("startAngle", unit, start), ("openingAngle", unit, opening)])
}

fn polygon(code: u32, ring: &str) -> Result<Shape, LocationError> {
    shape(&format!(
        "<gml:Polygon srsName='urn:ogc:def:crs:EPSG::{code}'>\
         <gml:exterior><gml:LinearRing>{ring}</gml:LinearRing></gml:exterior></gml:Polygon>"
    ))
}

fn pos_list(code: u32, numbers: &str) -> Result<Shape, LocationError> {
    polygon(code, &format!("<gml:posList>{numbers}</gml:posList>"))
}

fn centre() -> Shape {
    Shape::Point(at(47.25, 11.5))
}

fn triangle() -> Shape {
    Shape::Polygon(Polygon::new(vec![at(47.0, 11.0), at(47.0, 11.5), at(47.5, 11.0)]).unwrap())
}

#[test]
fn a_point_is_read_in_every_spelling() {
    for position in ["47.25 11.5", "\n+47.25\t1.15E1 ", "47.25 11.5 580", "47.25 11.5 NaN", "47.25, 11.5", "47,25 11,5"]
    {
        assert_eq!(shape(&gml_point(position)), Ok(centre()), "{position}");
    }
    for xml in [
        "<gml:Point>47.25 11.5</gml:Point>",
        "<gml:point srsName='epsg:4326'><gml:coordinates>47:15:00N 11:30E</gml:coordinates></gml:point>",
        "<gml:Point srsName='urn:ogc:def::crs:EPSG::4979'><gml:coordinates>47.25,11.5,3</gml:coordinates></gml:Point>",
        "<gml:Point srsName='http://www.opengis.net/def/crs/EPSG/0/4258'><gml:pos>47.25 11.5</gml:pos></gml:Point>",
        "<gml:pos>47.25 11.5</gml:pos>",
        "<x:Blob><gml:pos>47.25 11.5</gml:pos><x:size>3</x:size></x:Blob>",
    ] {
        assert_eq!(shape(xml), Ok(centre()), "{xml}");
    }
}

#[test]
fn latitude_comes_first_and_south_and_west_are_negative() {
    assert_eq!(shape(&gml_point("11.5 47.25")), Ok(Shape::Point(at(11.5, 47.25))));
    for position in ["-0.5 -70.25", "0:30:00S 70:15:00W", "-0:30 -70:15", "0.5S 70.25W"] {
        assert_eq!(shape(&gml_point(position)), Ok(Shape::Point(at(-0.5, -70.25))), "{position}");
    }
}

#[test]
fn what_is_not_a_position_is_refused() {
    for position in ["", "47.25", "47,25", "a b", "1 2 3 4", "11E 47N", "-47S 11E", "47:61N 11E", "1:2:3:4N 5E"] {
        assert_eq!(shape(&gml_point(position)), Err(LocationError::Coordinates), "{position}");
    }
    for position in ["NaN 11", "inf 11", "90.1 11", "1e999 11"] {
        assert_eq!(shape(&gml_point(position)), Err(ShapeError::Latitude.into()), "{position}");
    }
    assert_eq!(shape(&gml_point("47 -180.1")), Err(ShapeError::Longitude.into()));
}

#[test]
fn another_reference_system_is_refused_wherever_it_is_named() {
    for xml in [
        "<gml:Point srsName='urn:ogc:def:crs:EPSG::3857'><gml:pos>47 11</gml:pos></gml:Point>",
        "<gml:Point><gml:pos srsName='urn:ogc:def:crs:OGC:1.3:CRS84'>11 47</gml:pos></gml:Point>",
        "<x:Blob srsName='EPSG:31287'><gml:pos>47 11</gml:pos></x:Blob>",
        "<gs:Prism><gs:base><gml:Polygon srsName='EPSG:43260'>1 1 1 2 2 1</gml:Polygon></gs:base></gs:Prism>",
    ] {
        assert_eq!(shape(xml), Err(LocationError::Srs), "{xml}");
    }
}

#[test]
fn a_circle_and_a_sphere_are_circles() {
    let expected = Shape::Circle(Circle::new(at(47.25, 11.5), 1500.0).unwrap());
    for (unit, radius) in [(METRES, "1500"), ("", "1500,0"), ("urn:ogc:def:uom:EPSG::9036", "1.5"), ("m", "1.5e3")] {
        assert_eq!(around("Circle", &[("radius", unit, radius)]), expected);
        assert_eq!(around("Sphere", &[("radius", unit, radius)]), expected);
    }
}

#[test]
fn a_bad_radius_leaves_the_centre() {
    for radius in ["", "0", "-5", "NaN", "inf", "null", "2000001"] {
        assert_eq!(around("Circle", &[("radius", METRES, radius)]), centre(), "{radius}");
    }
    assert_eq!(around("Circle", &[("radius", DEGREES, "30")]), centre());
    assert_eq!(around("Sphere", &[]), centre());
}

#[test]
fn an_ellipse_and_an_ellipsoid_are_ellipses() {
    let expected = Shape::Ellipse(Ellipse::new(at(47.25, 11.5), 90.0, 40.0, 270.0).unwrap());
    assert_eq!(ellipse("Ellipse", DEGREES, "270"), expected);
    assert_eq!(ellipse("Ellipsoid", DEGREES, "-90"), expected);
    let Shape::Ellipse(turned) = ellipse("Ellipse", RADIANS, "0.7853982") else { panic!("not an ellipse") };
    assert!((turned.orientation() - 45.0).abs() < 1e-4);
}

#[test]
fn an_arc_band_may_start_at_the_centre_and_go_all_the_way_round() {
    let band =
        |inner, start, opening| Shape::ArcBand(ArcBand::new(at(47.25, 11.5), inner, 900.0, start, opening).unwrap());
    assert_eq!(arc_band("300", DEGREES, "350", "120"), band(300.0, 350.0, 120.0));
    assert_eq!(arc_band("0", RADIANS, "0", "6.2832"), band(0.0, 0.0, 360.0));
}

#[test]
fn absurd_angles_and_radii_leave_the_centre() {
    for (unit, angle) in [(RADIANS, "90"), (DEGREES, "inf"), (DEGREES, "NaN"), (DEGREES, ""), (METRES, "10")] {
        assert_eq!(ellipse("Ellipse", unit, angle), centre(), "{angle}");
        assert_eq!(arc_band("300", unit, angle, "1"), centre(), "{angle}");
        assert_eq!(arc_band("300", unit, "1", angle), centre(), "{angle}");
    }
    assert_eq!(arc_band("300", DEGREES, "10", "0"), centre());
    assert_eq!(arc_band("300", DEGREES, "10", "361"), centre());
    for inner in ["-1", "NaN", "inf"] {
        assert_eq!(arc_band(inner, DEGREES, "10", "20"), centre(), "{inner}");
    }
}

#[test]
fn equal_or_swapped_radii_and_bearings_past_a_full_turn_are_mended() {
    let band = |inner, outer| Shape::ArcBand(ArcBand::new(at(47.25, 11.5), inner, outer, 60.0, 20.0).unwrap());
    assert_eq!(arc_band("900", DEGREES, "60", "20"), band(899.0, 900.0));
    assert_eq!(arc_band("1200", DEGREES, "60", "20"), band(900.0, 1200.0));
    for bearing in ["420", "-660"] {
        assert_eq!(arc_band("300", DEGREES, bearing, "20"), band(300.0, 900.0));
        assert_eq!(ellipse("Ellipse", "", bearing), ellipse("Ellipse", DEGREES, "60"));
    }
}

#[test]
fn a_comma_is_a_decimal_mark_where_white_space_separates() {
    let marks = ["47.25 11,5", "47,25 11.5", "47,25 11,5 580.0", "47,25, 11,5", "47,25N 11.5E"];
    let separators = ["47.25,11.5", "47.25 ,11.5", "47.25 , 11.5", "47.25,11.5 580", "47.25 11.5,580"];
    for position in marks.into_iter().chain(separators) {
        assert_eq!(shape(&gml_point(position)), Ok(centre()), "{position}");
        assert_eq!(shape(&format!("<Point><coordinates>{position}</coordinates></Point>")), Ok(centre()), "{position}");
    }
    assert_eq!(pos_list(4326, "47,0 11.0 47,0 11.5 47,5 11.0 47,0 11.0"), Ok(triangle()));
    assert_eq!(pos_list(4326, "47,11 47,11.5 47.5,11 47,11"), Ok(triangle()));
}

#[test]
fn wgs_84_is_known_in_every_spelling() {
    for name in ["EPSG4326", "EPSG 4326", "epsg-4326", "EPSG: 4326", "epsg_4979", "WGS 84", "wgs-84", "ETRS89"] {
        assert_eq!(shape(&format!("<Point srsName='{name}'>47.25 11.5</Point>")), Ok(centre()), "{name}");
    }
    for name in ["EPSG", "EPSG 3857", "WGS 84 / UTM zone 32N"] {
        assert_eq!(shape(&format!("<Point srsName='{name}'>47.25 11.5</Point>")), Err(LocationError::Srs), "{name}");
    }
}

#[test]
fn a_ring_is_read_in_every_spelling() {
    for ring in [
        "<gml:pos>47 11</gml:pos><gml:pos>47 11.5</gml:pos><gml:pos>47.5 11 9</gml:pos><gml:pos>47 11</gml:pos>",
        "<gml:posList>47 11 <!-- a --> 47 11.5\n47.5 11 47 11</gml:posList>",
        "<gml:posList>47 11 47 11 47 11.5 47.5 11</gml:posList>",
        "<gml:posList srsDimension='3'>47 11 1 47 11.5 2 47.5 11 3</gml:posList>",
        "<gml:coordinates>47,11 47,11.5 47.5,11 47,11</gml:coordinates>",
        &format!(
            "<gml:pos>47 11</gml:pos><gml:pointProperty>{}</gml:pointProperty><pos>47.5 11</pos>",
            gml_point("47 11.5")
        ),
    ] {
        assert_eq!(polygon(4326, ring), Ok(triangle()), "{ring}");
    }
}

#[test]
fn a_prism_is_its_base() {
    let prism = "<gs:Prism srsName='urn:ogc:def:crs:EPSG::4979'><gs:base><gml:Polygon><gml:exterior><gml:LinearRing>\
        <gml:posList>47 11 580 47 11.5 580 47.5 11 580 47 11 580</gml:posList>\
        </gml:LinearRing></gml:exterior></gml:Polygon></gs:base><gs:height>3</gs:height></gs:Prism>";
    assert_eq!(shape(prism), Ok(triangle()));
}

#[test]
fn a_list_with_the_wrong_dimension_is_never_split_in_the_wrong_places() {
    assert_eq!(pos_list(4326, "47 11 5 47 11.5 6 47.5 11 7 47 11 5"), Ok(triangle()));
    assert_eq!(pos_list(4326, "47 11 5 47 11 5 47 11.5 5 47.5 11 5"), Ok(triangle()));
    assert_eq!(pos_list(4979, "47 11 47 11.5 47.5 11 47 11"), Ok(triangle()));
    assert_eq!(pos_list(4979, "47 11 47 11.5 47.5 11"), Err(LocationError::Coordinates));
    assert_eq!(pos_list(4326, "47 11 47 11.5 47.5 11.5 47.5 11 47"), Err(LocationError::Coordinates));
}

#[test]
fn a_ring_without_area_is_a_point_and_a_bad_vertex_spoils_the_ring() {
    assert_eq!(pos_list(4326, "47.25 11.5 47.25 11.5 47.25 11.5 47.25 11.5"), Ok(centre()));
    assert_eq!(pos_list(4326, "47 11 NaN 11.5 47.5 11 47 11"), Err(ShapeError::Latitude.into()));
    assert_eq!(pos_list(4326, ""), Err(LocationError::Coordinates));
}

#[test]
fn vertices_are_limited() {
    let ring = |count: usize| {
        (0..count).chain([0]).map(|index| format!("47.{index:05} 11.{} ", index % 2)).collect::<String>()
    };
    assert!(
        matches!(pos_list(4326, &ring(MAX_VERTICES)), Ok(Shape::Polygon(ring)) if ring.vertices().len() == MAX_VERTICES)
    );
    for count in [MAX_VERTICES + 1, 4 * MAX_VERTICES] {
        assert_eq!(pos_list(4326, &ring(count)), Err(ShapeError::TooManyVertices.into()));
    }
}
