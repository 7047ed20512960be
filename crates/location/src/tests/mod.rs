mod documents;
mod held;
mod places;
mod properties;
mod shapes;
mod vertical;

use crate::pidf::{self, PidfError};
use crate::{Location, Position, Shape};

const NAMESPACES: &str = r#"xmlns="urn:ietf:params:xml:ns:pidf" xmlns:dm="urn:ietf:params:xml:ns:pidf:data-model"
    xmlns:gp="urn:ietf:params:xml:ns:pidf:geopriv10" xmlns:ca="urn:ietf:params:xml:ns:pidf:geopriv10:civicAddr"
    xmlns:gml="http://www.opengis.net/gml" xmlns:gs="http://www.opengis.net/pidflo/1.0" xmlns:x="urn:example:x""#;

fn presence(content: &str) -> String {
    format!("<presence {NAMESPACES} entity='pres:a@b.example'>{content}</presence>")
}

fn geopriv(location: &str) -> String {
    format!("<gp:geopriv><gp:usage-rules/><gp:location-info>{location}</gp:location-info></gp:geopriv>")
}

fn tuple(location: &str) -> String {
    format!("<tuple id='t'><status>{}</status></tuple>", geopriv(location))
}

/// Reads a document with `location` in its one `location-info`.
fn read(location: &str) -> Result<Vec<Location>, PidfError> {
    pidf::read(presence(&tuple(location)).as_bytes())
}

fn gml_point(position: &str) -> String {
    format!("<gml:Point srsName='urn:ogc:def:crs:EPSG::4326'><gml:pos>{position}</gml:pos></gml:Point>")
}

fn at(latitude: f64, longitude: f64) -> Position {
    Position::new(latitude, longitude).unwrap()
}

fn point(latitude: f64, longitude: f64) -> Location {
    Location::Geodetic(Shape::Point(at(latitude, longitude)))
}
