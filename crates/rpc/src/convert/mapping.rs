//! Mappings and their boundaries. As in XML, a fault is mended or left out unless a call depends on it.

use std::sync::Arc;

use ng112_location::{Location, Position, Shape, Surface};
use ng112_lost::{Boundary, BoundaryReference, Expires, Mapping, ServerName, ServiceBoundary, Timestamp};

use super::each;
use crate::v1;

impl From<Mapping> for v1::Mapping {
    fn from(mapping: Mapping) -> Self {
        let time = |time: Timestamp| v1::Time { seconds: time.as_second(), nanos: time.subsec_nanosecond() };
        Self {
            source: mapping.source.to_string(),
            source_id: mapping.source_id,
            last_updated: Some(time(mapping.last_updated)),
            expires: match mapping.expires {
                Expires::At(end) => Some(v1::mapping::Expires::ExpiresAt(time(end))),
                Expires::NoExpiration => Some(v1::mapping::Expires::NoExpiration(true)),
                Expires::NoCache => None,
            },
            display_names: each(mapping.display_names),
            service: mapping.service.map(|service| service.to_string()),
            boundary: mapping.boundary.map(|boundary| match boundary {
                Boundary::Value(value) => v1::mapping::Boundary::BoundaryValue(value.as_ref().into()),
                Boundary::Reference(BoundaryReference { source, key }) => {
                    v1::mapping::Boundary::BoundaryReference(v1::BoundaryReference { source: source.to_string(), key })
                }
            }),
            uris: mapping.uris,
            service_number: mapping.service_number,
        }
    }
}

impl From<v1::Mapping> for Mapping {
    fn from(mapping: v1::Mapping) -> Self {
        let time = |time: v1::Time| Timestamp::new(time.seconds, time.nanos).ok();
        let uris = mapping.uris.iter().map(|uri| ng112_xml::token(uri));
        Self {
            source: ServerName::repaired(&mapping.source),
            source_id: mapping.source_id,
            last_updated: mapping.last_updated.and_then(time).unwrap_or(Timestamp::UNIX_EPOCH),
            expires: match mapping.expires {
                Some(v1::mapping::Expires::ExpiresAt(end)) => time(end).map_or(Expires::NoCache, Expires::At),
                Some(v1::mapping::Expires::NoExpiration(true)) => Expires::NoExpiration,
                Some(v1::mapping::Expires::NoExpiration(false)) | None => Expires::NoCache,
            },
            display_names: each(mapping.display_names),
            service: mapping.service.and_then(|service| service.parse().ok()),
            boundary: mapping.boundary.and_then(|boundary| match boundary {
                v1::mapping::Boundary::BoundaryValue(value) => boundary_value(value).map(Boundary::Value),
                v1::mapping::Boundary::BoundaryReference(v1::BoundaryReference { source, key }) => {
                    Some(Boundary::Reference(BoundaryReference { source: ServerName::repaired(&source), key }))
                }
            }),
            uris: uris.filter(|uri| !uri.is_empty()).collect(),
            service_number: mapping.service_number,
        }
    }
}

impl From<&ServiceBoundary> for v1::ServiceBoundary {
    fn from(boundary: &ServiceBoundary) -> Self {
        let ring = |ring: &[Position]| v1::Ring {
            coordinates: ring.iter().flat_map(|position| [position.latitude(), position.longitude()]).collect(),
        };
        let shapes = boundary.shapes.iter().cloned().map(Location::Geodetic);
        let others = shapes.chain(boundary.addresses.iter().cloned().map(Location::Civic));
        Self {
            surfaces: boundary
                .surfaces
                .iter()
                .map(|one| v1::Surface { rings: one.rings().map(ring).collect() })
                .collect(),
            others: others.map(|other| (&other).into()).collect(),
        }
    }
}

/// The parts that can be read, if there are any.
pub(super) fn boundary_value(message: v1::ServiceBoundary) -> Option<Arc<ServiceBoundary>> {
    let mut boundary =
        ServiceBoundary { surfaces: message.surfaces.iter().filter_map(surface).collect(), ..Default::default() };
    for other in message.others {
        let elements = if let Some(v1::location::Form::Civic(civic)) = &other.form { civic.elements.len() } else { 0 };
        match other.try_into() {
            // An element that is left out would widen the boundary.
            Ok(Location::Civic(address)) if address.iter().count() == elements => boundary.addresses.push(address),
            Ok(Location::Geodetic(Shape::Point(_)) | Location::Civic(_)) | Err(_) => {}
            Ok(Location::Geodetic(shape)) => boundary.shapes.push(shape),
        }
    }
    (!boundary.is_empty()).then(|| Arc::new(boundary))
}

fn surface(message: &v1::Surface) -> Option<Surface> {
    let mut rings = message.rings.iter().map(|ring| {
        ring.coordinates.chunks(2).map(|pair| Position::new(pair[0], *pair.get(1)?).ok()).collect::<Option<Vec<_>>>()
    });
    Surface::new(rings.next()??, rings.collect::<Option<_>>()?).ok()
}
