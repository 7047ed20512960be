//! Where locations are found in a document, and in which order.

use ng112_xml::XmlError;

use super::{geopriv, gml_point, point, presence, read, tuple};
use crate::pidf::{self, PidfError};
use crate::{CivicAddress, CivicElement, Location, LocationError, ShapeError};

fn read_presence(content: &str) -> Vec<Location> {
    pidf::read(presence(content).as_bytes()).unwrap()
}

fn inside(container: &str, location: &str) -> String {
    format!("<{container} id='c'>{}</{container}>", geopriv(location))
}

fn civic(elements: &[(CivicElement, &str)]) -> Location {
    let mut address = CivicAddress::default();
    for (element, value) in elements {
        assert!(address.set(*element, value));
    }
    Location::Civic(address)
}

#[test]
fn prefixes_and_namespaces_do_not_matter() {
    for xml in [
        "<n1:Point xmlns:n1='http://www.opengis.net/gml'><n1:pos>47 11</n1:pos></n1:Point>",
        "<Point xmlns='http://www.opengis.net/gml'><pos>47 11</pos></Point>",
        "<gs:Point><gml:pos>47 11</gml:pos></gs:Point>",
        "<unbound:Point><unbound:pos>47 11</unbound:pos></unbound:Point>",
    ] {
        assert_eq!(read(xml), Ok(vec![point(47.0, 11.0)]), "{xml}");
    }
}

#[test]
fn a_shape_in_its_namespace_wins_over_a_namesake() {
    let both = format!("<x:Point>1 2</x:Point>{}", gml_point("47 11"));
    assert_eq!(read(&both), Ok(vec![point(47.0, 11.0), point(1.0, 2.0)]));
}

#[test]
fn every_container_is_read_with_and_without_a_wrapper() {
    for location in [gml_point("47 11"), format!("<gml:location>{}</gml:location>", gml_point("47 11"))] {
        for container in ["dm:device", "dm:person", "dm:tuple", "tuple", "x:other"] {
            assert_eq!(read_presence(&inside(container, &location)), [point(47.0, 11.0)], "{container}");
        }
        assert_eq!(read_presence(&location), [point(47.0, 11.0)]);
    }
}

#[test]
fn devices_come_before_tuples_and_persons() {
    let content = [
        format!("<dm:device>{}</dm:device>", gml_point("5 5")),
        inside("dm:person", &gml_point("4 4")),
        tuple(&gml_point("3 3")),
        inside("dm:device", ""),
        inside("dm:device", &gml_point("1 1")),
        inside("dm:device", &gml_point("2 2")),
    ];
    assert_eq!(read_presence(&content.concat()), [1.0, 2.0, 3.0, 4.0, 5.0].map(|degrees| point(degrees, degrees)));
}

#[test]
fn a_device_without_a_fix_comes_last() {
    let content = inside("dm:device", &gml_point("0 0")) + &inside("dm:person", &gml_point("47 11"));
    assert_eq!(read_presence(&content), [point(47.0, 11.0), point(0.0, 0.0)]);
}

#[test]
fn defaults_and_derived_locations_come_after_the_others() {
    let with_method = |degrees: u8, method: &str| {
        let method = format!("</gp:location-info><gp:method>{method}</gp:method>");
        tuple(&gml_point(&format!("{degrees} 1"))).replace("</gp:location-info>", &method)
    };
    let content = [with_method(1, " default "), with_method(2, "Derived"), with_method(3, ""), with_method(4, "GPS")];
    let found = pidf::find(presence(&content.concat()).as_bytes()).unwrap();
    let seen: Vec<_> = found.iter().map(|found| (found.index, found.method.as_deref(), found.is_default())).collect();
    assert_eq!(
        seen,
        [(2, None, false), (3, Some("GPS"), false), (1, Some("Derived"), false), (0, Some("default"), true)]
    );
}

#[test]
fn other_peoples_locations_are_not_the_callers() {
    for name in ["gp:provided-by", "gp:usage-rules", "x:relative-location"] {
        let xml = format!("<{name}>{}</{name}>", gml_point("47 11"));
        assert_eq!(read(&xml), Err(LocationError::Missing.into()), "{name}");
    }
}

#[test]
fn only_the_bad_piece_is_dropped() {
    let address = "<ca:civicAddress><ca:country>Austria</ca:country><ca:A1>Tirol</ca:A1><ca:A3/></ca:civicAddress>";
    let mixed = [&gml_point("NaN inf"), "<gml:Point/>", "<ca:civicAddress/>", address, &gml_point("47 11")].concat();
    assert_eq!(read(&mixed), Ok(vec![civic(&[(CivicElement::A1, "Tirol")]), point(47.0, 11.0)]));
}

#[test]
fn a_stray_ampersand_does_not_cost_the_location() {
    let content = format!("<note>B & Q&nbsp;</note>{}", tuple(&gml_point("47 11")));
    assert_eq!(read_presence(&content), [point(47.0, 11.0)]);
}

#[test]
fn with_nothing_usable_the_error_says_why() {
    assert_eq!(read(""), Err(LocationError::Missing.into()));
    assert_eq!(read("<ca:civicAddress><ca:A3> </ca:A3></ca:civicAddress>"), Err(LocationError::EmptyAddress.into()));
    assert_eq!(read(&gml_point("91 0")), Err(LocationError::Shape(ShapeError::Latitude).into()));
    assert!(matches!(pidf::read(b"<presence><tuple>"), Err(PidfError::Xml(XmlError::Malformed { .. }))));
}

#[test]
fn an_address_is_read_in_any_order_and_written_in_the_schemas() {
    let locations = read(
        "<cl:civicAddress xmlns:cl='urn:ietf:params:xml:ns:pidf:geopriv10:civicLoc' xml:lang='de_AT'>\
         <x:RD>extension</x:RD><cl:HNO>7</cl:HNO><cl:RD>Am\n  Gie&#xDF;en</cl:RD><x:pole>3</x:pole>\
         <cl:a1>Tirol</cl:a1><cl:A1>Tyrol</cl:A1><cl:country> at </cl:country></cl:civicAddress>",
    );
    let written = pidf::write("sip:a@b.example", &locations.unwrap()[0]);
    let expected = "<civicAddress xmlns=\"urn:ietf:params:xml:ns:pidf:geopriv10:civicAddr\" xml:lang=\"de-AT\">\
        <country>AT</country><A1>Tirol</A1><RD>Am Gießen</RD><HNO>7</HNO></civicAddress>";
    assert!(written.contains(expected), "{written}");
}

#[test]
fn an_accent_is_the_same_in_one_character_or_two() {
    let address = "<ca:civicAddress><ca:A3>Wo\u{308}rgl</ca:A3></ca:civicAddress>";
    assert_eq!(read(address), Ok(vec![civic(&[(CivicElement::A3, "Wörgl")])]));
}

#[test]
fn a_written_point_is_exactly_this() {
    assert_eq!(
        pidf::write("sip:a&b@c.example", &point(-47.25, 11.5)),
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?><presence xmlns=\"urn:ietf:params:xml:ns:pidf\" \
         xmlns:gp=\"urn:ietf:params:xml:ns:pidf:geopriv10\" entity=\"sip:a&amp;b@c.example\"><tuple id=\"location\">\
         <status><gp:geopriv><gp:location-info><gml:Point xmlns:gml=\"http://www.opengis.net/gml\" \
         srsName=\"urn:ogc:def:crs:EPSG::4326\"><gml:pos>-47.25 11.5</gml:pos></gml:Point></gp:location-info>\
         <gp:usage-rules/></gp:geopriv></status></tuple></presence>"
    );
}
