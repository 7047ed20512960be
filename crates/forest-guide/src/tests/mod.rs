//! The guide's decisions, and real guides on loopback. Every country is a box on the equator, where 0.01° is 1.1 km.

mod admission;
mod configuration;
mod ground;
mod pushes;
mod queries;
mod replication;
mod tree;
mod world;

use std::sync::Arc;

use ng112_location::{CivicAddress, CivicElement, Location, Position, Shape, Surface};
use ng112_lost::{Boundary, Mapping, ServerName, ServiceBoundary, ServiceUrn, Timestamp};

fn name(label: &str) -> ServerName {
    format!("{label}.example").parse().unwrap()
}

fn urn(service: &str) -> ServiceUrn {
    service.parse().or_else(|_| format!("urn:service:{service}").parse()).unwrap()
}

fn time(second: i64) -> Timestamp {
    Timestamp::from_second(1_700_000_000 + second).unwrap()
}

fn point(longitude: f64) -> Location {
    Location::Geodetic(Shape::Point(Position::new(0.0, longitude).unwrap()))
}

/// From `country=AT A1=Tirol`.
fn address(text: &str) -> CivicAddress {
    let mut address = CivicAddress::default();
    for (name, value) in text.split(' ').map(|pair| pair.split_once('=').unwrap()) {
        assert!(address.set(*CivicElement::ALL.iter().find(|element| element.name() == name).unwrap(), value));
    }
    address
}

fn ring(west: f64, east: f64, latitude: f64) -> Vec<Position> {
    let corners = [(-latitude, west), (-latitude, east), (latitude, east), (latitude, west), (-latitude, west)];
    corners.map(|(latitude, longitude)| Position::new(latitude, longitude).unwrap()).to_vec()
}

fn land(west: f64, east: f64) -> ServiceBoundary {
    ServiceBoundary {
        surfaces: vec![Surface { exterior: ring(west, east, 1.0), interiors: vec![] }],
        ..Default::default()
    }
}

fn civic(text: &str) -> ServiceBoundary {
    ServiceBoundary { addresses: vec![address(text)], ..Default::default() }
}

/// Coverage for `sos`. `key` is `source/sourceId`.
fn claim(key: &str, second: i64, boundary: ServiceBoundary) -> Mapping {
    Mapping { service: Some(urn("sos")), boundary: Some(Boundary::Value(Arc::new(boundary))), ..deletion(key, second) }
}

fn deletion(key: &str, second: i64) -> Mapping {
    let (source, source_id) = key.split_once('/').unwrap();
    Mapping::deletion(name(source), source_id.to_owned(), time(second))
}

fn for_service(service: &str, mapping: Mapping) -> Mapping {
    Mapping { service: Some(urn(service)), ..mapping }
}
