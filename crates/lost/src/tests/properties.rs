//! Seeded properties of reading and writing.

use std::sync::Arc;

use ng112_location::{Circle, CivicAddress, CivicElement, Location, Position, Shape, Surface};
use proptest::collection::vec;
use proptest::option;
use proptest::prelude::*;
use proptest::sample::{Index, select, subsequence};
use proptest::test_runner::{Config, RngSeed};

use super::name;
use crate::{
    Boundary, BoundaryForm, BoundaryReference, BoundaryResponse, CallIds, Exception, ExceptionKind, Exceptions,
    Expires, FindService, FindServiceResponse, GetServiceBoundary, ListServices, ListServicesByLocation,
    LocationValidation, Mapping, Redirect, Request, Response, ServerName, ServiceBoundary, ServiceList, ServiceUrn,
    Text, Timestamp,
};

const TOKEN: &str = "[!-~äø€]{1,8}( [!-~]{1,8})?";

fn server() -> impl Strategy<Value = ServerName> {
    "[a-zA-Z0-9-]{1,6}\\.[a-z]{2,4}".prop_map(|text| name(&text))
}

fn service() -> impl Strategy<Value = ServiceUrn> {
    "urn:(emergency:)?service:sos(\\.[a-z]{1,6}){0,2}".prop_map(|text| text.parse().unwrap())
}

fn text() -> impl Strategy<Value = Text> {
    (TOKEN, "[a-z]{2}(-[A-Z]{2})?").prop_map(|(text, language)| Text { text, language })
}

fn time() -> impl Strategy<Value = Timestamp> {
    (0..10_000_000_000i64, 0..1_000_000_000)
        .prop_map(|(second, nanosecond)| Timestamp::new(second, nanosecond).unwrap())
}

fn position() -> impl Strategy<Value = Position> {
    (-90.0..90.0, -180.0..180.0).prop_map(|(latitude, longitude)| Position::new(latitude, longitude).unwrap())
}

fn circle() -> impl Strategy<Value = Shape> {
    (position(), 1.0..1e5).prop_map(|(centre, radius)| Shape::Circle(Circle::new(centre, radius).unwrap()))
}

fn address() -> impl Strategy<Value = CivicAddress> {
    TOKEN.prop_map(|town| {
        let mut address = CivicAddress::default();
        address.set(CivicElement::A3, &town);
        address
    })
}

fn request() -> impl Strategy<Value = Request> {
    let location = prop_oneof![circle().prop_map(Location::Geodetic), address().prop_map(Location::Civic)];
    let form = select(&[BoundaryForm::Reference, BoundaryForm::Value][..]);
    let ids = option::of((TOKEN, TOKEN).prop_map(|(call_id, incident_id)| CallIds { call_id, incident_id }));
    (0..6, option::of(service()), location, TOKEN, any::<[bool; 2]>(), form, vec(server(), 0..3), ids).prop_map(
        |(kind, service, location, location_id, [recursive, validate_location], service_boundary, path, call_ids)| {
            match kind {
                0 => Request::GetServiceBoundary(GetServiceBoundary { key: location_id }),
                1 => Request::ListServices(ListServices { service, path }),
                2 => Request::ListServicesByLocation(ListServicesByLocation {
                    service,
                    location,
                    location_id,
                    recursive,
                    path,
                    call_ids,
                }),
                _ => Request::FindService(FindService {
                    service: service.unwrap_or_else(ServiceUrn::sos),
                    location,
                    location_id,
                    alternative: None,
                    vertical: None,
                    recursive,
                    validate_location,
                    service_boundary,
                    path,
                    call_ids,
                }),
            }
        },
    )
}

fn boundary() -> impl Strategy<Value = Arc<ServiceBoundary>> {
    let ring = || vec(position(), 3..5);
    let surface = (ring(), vec(ring(), 0..2)).prop_map(|(exterior, holes)| Surface::new(exterior, holes).unwrap());
    (vec(surface, 1..3), vec(circle(), 0..2), vec(address(), 0..3))
        .prop_map(|(surfaces, shapes, addresses)| Arc::new(ServiceBoundary { surfaces, shapes, addresses }))
}

fn validation() -> impl Strategy<Value = LocationValidation> {
    let list = || subsequence(CivicElement::ALL, 0..3);
    (list(), list(), list()).prop_map(|(valid, invalid, unchecked)| LocationValidation { valid, invalid, unchecked })
}

fn exceptions() -> impl Strategy<Value = Exceptions> {
    (server(), subsequence(ExceptionKind::ALL, 1..4), option::of(text())).prop_map(|(source, kinds, message)| {
        let exception = |kind| {
            let profile = (kind == ExceptionKind::LocationProfileUnrecognized).then(|| "indoor".to_owned());
            Exception { kind, message: message.clone(), unsupported_profiles: profile.into_iter().collect() }
        };
        Exceptions { source, list: kinds.into_iter().map(exception).collect() }
    })
}

fn mapping() -> impl Strategy<Value = Mapping> {
    let expires = prop_oneof![time().prop_map(Expires::At), Just(Expires::NoCache), Just(Expires::NoExpiration)];
    let uris = vec("sips?:[a-z&'+]{1,6}@psap\\.example", 0..3);
    let reference = (server(), TOKEN).prop_map(|(source, key)| Boundary::Reference(BoundaryReference { source, key }));
    let boundary = option::of(prop_oneof![reference, boundary().prop_map(Boundary::Value)]);
    let number = option::of("[0-9*#]{1,4}");
    (server(), TOKEN, time(), expires, vec(text(), 1..3), option::of(service()), boundary, uris, number).prop_map(
        |(source, source_id, last_updated, expires, display_names, service, boundary, uris, service_number)| Mapping {
            boundary,
            source,
            source_id,
            last_updated,
            expires,
            display_names,
            service,
            uris,
            service_number,
        },
    )
}

fn response() -> impl Strategy<Value = Response> {
    let path = || vec(server(), 1..4);
    prop_oneof![
        (vec(mapping(), 1..3), option::of(validation()), vec(exceptions(), 0..3), path(), option::of(TOKEN)).prop_map(
            |(mappings, validation, warnings, path, location_used)| {
                Response::Found(FindServiceResponse { mappings, validation, warnings, path, location_used })
            }
        ),
        (vec(service(), 0..3), vec(exceptions(), 0..2), path(), option::of(TOKEN)).prop_map(
            |(services, warnings, path, location_used)| {
                let by_location = location_used.is_some();
                Response::Services(ServiceList { services, by_location, warnings, path, location_used })
            }
        ),
        (boundary(), path()).prop_map(|(boundary, path)| Response::Boundary(BoundaryResponse { boundary, path })),
        (server(), server(), option::of(text())).prop_map(|(target, source, message)| Response::Redirect(Redirect {
            target,
            source,
            message
        })),
        exceptions().prop_map(Response::Errors),
    ]
}

/// Arbitrary bytes, or a valid document with a few stretches replaced.
fn damaged(document: impl Strategy<Value = String>) -> impl Strategy<Value = Vec<u8>> {
    let words = ["", " ", "\n", "-", ".", "%", "é", "&#10;", "&", "<via/>", "<uri>", "<loop/>", " xmlns='x' "];
    let piece = prop_oneof![select(words.to_vec()).prop_map(Vec::from), vec(any::<u8>(), 1..3)];
    let mutated = (document, vec((any::<Index>(), 0..4usize, piece), 1..4)).prop_map(|(document, edits)| {
        let mut bytes = document.into_bytes();
        for (place, length, piece) in edits {
            let start = place.index(bytes.len());
            bytes.splice(start..bytes.len().min(start + length), piece);
        }
        bytes
    });
    prop_oneof![1 => any::<Vec<u8>>(), 9 => mutated]
}

proptest! {
    #![proptest_config(Config {
        cases: 1000, rng_seed: RngSeed::Fixed(112), failure_persistence: None, ..Config::default()
    })]

    #[test]
    fn a_request_survives_writing_and_reading(request in request()) {
        prop_assert_eq!(Request::read(request.write().as_bytes()), Ok(request));
    }

    #[test]
    fn an_answer_survives_writing_and_reading(response in response()) {
        prop_assert_eq!(Response::read(response.write().as_bytes()), Ok(response));
    }

    #[test]
    fn a_damaged_request_can_be_forwarded_or_answered(bytes in damaged(request().prop_map(|request| request.write()))) {
        match Request::read(&bytes) {
            Ok(request) => {
                prop_assert_eq!(Request::read(request.write().as_bytes()).unwrap().write(), request.write());
            }
            Err(error) => {
                let response = error.response(name("a.example"));
                prop_assert_eq!(Response::read(response.write().as_bytes()).unwrap().outcome(), response.outcome());
            }
        }
    }

    #[test]
    fn a_damaged_answer_is_refused_or_passed_on_well_formed(
        bytes in damaged(response().prop_map(|response| response.write())),
    ) {
        if let Ok(response) = Response::read(&bytes) {
            let written = response.write();
            prop_assert!(!written.contains(['\r', '\n']));
            prop_assert!(ng112_xml::read(written.as_bytes(), 1 << 20).is_ok());
            prop_assert_eq!(Response::read(written.as_bytes()).unwrap().write(), written);
        }
    }
}
