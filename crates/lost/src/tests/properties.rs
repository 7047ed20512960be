//! Seeded properties of reading and writing.

use ng112_location::{Circle, CivicAddress, CivicElement, Location, Position, Shape};
use proptest::collection::vec;
use proptest::option;
use proptest::prelude::*;
use proptest::sample::{Index, select, subsequence};
use proptest::test_runner::{Config, RngSeed};

use super::name;
use crate::{
    BoundaryForm, Exception, ExceptionKind, Exceptions, Expires, FindService, FindServiceResponse, Mapping, Redirect,
    Response, ServerName, ServiceUrn, Text, Timestamp,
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

fn request() -> impl Strategy<Value = FindService> {
    let circle = (-90.0..90.0, -180.0..180.0, 1.0..1e5).prop_map(|(latitude, longitude, radius)| {
        Location::Geodetic(Shape::Circle(Circle::new(Position::new(latitude, longitude).unwrap(), radius).unwrap()))
    });
    let civic = TOKEN.prop_map(|town| {
        let mut address = CivicAddress::default();
        address.set(CivicElement::A3, &town);
        Location::Civic(address)
    });
    let form = select(&[BoundaryForm::Reference, BoundaryForm::Value][..]);
    (service(), prop_oneof![circle, civic], TOKEN, any::<[bool; 2]>(), form, vec(server(), 0..3)).prop_map(
        |(service, location, location_id, [recursive, validate_location], service_boundary, path)| FindService {
            service,
            location,
            location_id,
            recursive,
            validate_location,
            service_boundary,
            path,
        },
    )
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
    (server(), TOKEN, time(), expires, vec(text(), 1..3), option::of(service()), uris, option::of("[0-9*#]{1,4}"))
        .prop_map(|(source, source_id, last_updated, expires, display_names, service, uris, service_number)| Mapping {
            source,
            source_id,
            last_updated,
            expires,
            display_names,
            service,
            uris,
            service_number,
        })
}

fn response() -> impl Strategy<Value = Response> {
    prop_oneof![
        (vec(mapping(), 1..3), vec(exceptions(), 0..3), vec(server(), 1..4), option::of(TOKEN)).prop_map(
            |(mappings, warnings, path, location_used)| {
                Response::Found(FindServiceResponse { mappings, warnings, path, location_used })
            }
        ),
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
        prop_assert_eq!(FindService::read(request.write().as_bytes()), Ok(request));
    }

    #[test]
    fn an_answer_survives_writing_and_reading(response in response()) {
        prop_assert_eq!(Response::read(response.write().as_bytes()), Ok(response));
    }

    #[test]
    fn a_damaged_request_can_be_forwarded_or_answered(bytes in damaged(request().prop_map(|request| request.write()))) {
        match FindService::read(&bytes) {
            Ok(request) => {
                prop_assert_eq!(FindService::read(request.write().as_bytes()).unwrap().location, request.location);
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
