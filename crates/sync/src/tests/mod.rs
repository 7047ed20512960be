//! The parts without sockets. The Forest Guide's tests run the publisher and the copy against real guides.

mod copy;
mod keys;
mod publisher;
mod records;

use ng112_boundaries::Area;
use ng112_gis::AlternativeNames;
use ng112_location::{Position, Surface};
use ng112_lost::{Mapping, ServerName, ServiceBoundary, Timestamp};

use crate::Territory;

fn name(label: &str) -> ServerName {
    format!("{label}.example").parse().unwrap()
}

fn time(second: i64) -> Timestamp {
    Timestamp::from_second(second).unwrap()
}

/// From west, south, east and north.
fn ring([west, south, east, north]: [f64; 4]) -> Vec<Position> {
    let corners = [(south, west), (south, east), (north, east), (north, west), (south, west)];
    corners.map(|(latitude, longitude)| Position::new(latitude, longitude).unwrap()).to_vec()
}

fn territory(boxes: &[(&str, [f64; 4])]) -> Territory {
    let mut territory = Territory::default();
    for &(service, corners) in boxes {
        let surfaces = vec![Surface { exterior: ring(corners), interiors: Vec::new() }];
        let areas = vec![Area::from_boundary(&ServiceBoundary { surfaces, ..ServiceBoundary::default() }).unwrap()];
        let service = format!("urn:service:{service}").parse().unwrap();
        territory.add(&ng112_gis::Territory { service, value: (), areas, civic: vec![] }, &AlternativeNames::default());
    }
    territory
}

/// A server's own mapping for a box that ends at `east`.
fn mapping(source: &str, service: &str, east: f64, second: i64) -> Mapping {
    territory(&[(service, [0.0, 0.0, east, 1.0])]).mappings(&name(source), &name(source), time(second)).remove(0)
}

fn deletion(mapping: &Mapping, second: i64) -> Mapping {
    Mapping::deletion(mapping.source.clone(), mapping.source_id.clone(), time(second))
}
