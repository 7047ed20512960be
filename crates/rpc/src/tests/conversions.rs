//! Between the generated messages and the checked types, through the wire format.

use std::sync::Arc;

use ng112_location::{
    ArcBand, Circle, CivicAddress, CivicElement, Ellipse, Location, Polygon, Position, Shape, Surface,
};
use ng112_lost::{
    Boundary, BoundaryForm, BoundaryReference, BoundaryResponse, CallIds, Exception, ExceptionKind, Exceptions,
    Expires, FindService, FindServiceResponse, ListServices, ListServicesByLocation, LocationValidation, Mapping,
    Redirect, Request, Response, ResponseError, ServiceBoundary, ServiceList, ServiceUrn, Text, Timestamp,
};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::{Config, RngSeed};
use prost::Message;

use super::{name, request};
use crate::v1;
use crate::v1::find_service_response::Answer;
use crate::v1::location::Form;

fn requests() -> Vec<FindService> {
    let at = |latitude, longitude| Position::new(latitude, longitude).unwrap();
    let centre = at(-47.000_000_1, 11.1);
    let shapes = [
        Shape::Point(at(0.0, 0.0)),
        Shape::Polygon(Polygon::new(vec![centre, at(1.0, 2.0), at(3.0, -4.0)]).unwrap()),
        Shape::Circle(Circle::new(centre, 0.1).unwrap()),
        Shape::Ellipse(Ellipse::new(centre, 30.0, 20.0, 10.0).unwrap()),
        Shape::ArcBand(ArcBand::new(centre, 1.0, 2.0, 3.0, 4.0).unwrap()),
    ];
    let mut address = CivicAddress::default();
    address.set(CivicElement::Country, "DK");
    address.set(CivicElement::A3, "Fanø");
    address.set_language("da");
    let locations = shapes.into_iter().map(Location::Geodetic).chain([Location::Civic(address)]);
    let vary = |(index, location): (usize, Location)| FindService {
        location,
        location_id: format!("id {index}"),
        recursive: index & 1 == 0,
        validate_location: index & 2 == 0,
        service_boundary: if index & 4 == 0 { BoundaryForm::Value } else { BoundaryForm::Reference },
        path: [name("a.example"), name("b.example")][..index % 3].to_vec(),
        call_ids: (index > 2).then(|| CallIds { call_id: "c".to_owned(), incident_id: "i".to_owned() }),
        ..request()
    };
    locations.enumerate().map(vary).collect()
}

fn boundary() -> Arc<ServiceBoundary> {
    let mut boundary = ServiceBoundary::default();
    for request in requests() {
        match request.location {
            Location::Civic(address) => boundary.addresses.push(address),
            Location::Geodetic(Shape::Point(_)) => {}
            Location::Geodetic(Shape::Polygon(polygon)) => {
                let ring = polygon.vertices().to_vec();
                boundary.surfaces.push(Surface::new(ring.clone(), vec![ring]).unwrap());
            }
            Location::Geodetic(shape) => boundary.shapes.push(shape),
        }
    }
    Arc::new(boundary)
}

fn responses() -> Vec<Response> {
    let time = Timestamp::new(1_800_000_000, 5).unwrap();
    let reference = Boundary::Reference(BoundaryReference { source: name("b.example"), key: "k".to_owned() });
    let mapping = |expires, boundary| Mapping {
        boundary,
        source: name("b.example"),
        source_id: "m1".to_owned(),
        last_updated: Timestamp::new(1_700_000_000, 0).unwrap(),
        expires,
        display_names: vec![Text::english("Police"), Text { text: "Polizei".to_owned(), language: "de".to_owned() }],
        service: Some(ServiceUrn::sos()),
        uris: vec!["sips:a@psap.example".to_owned(), "xmpp:a@psap.example".to_owned()],
        service_number: Some("112".to_owned()),
    };
    let exception = |kind: &ExceptionKind| Exception {
        unsupported_profiles: vec!["indoor".to_owned()],
        ..Exception::new(*kind, "why")
    };
    let every_kind = Exceptions { source: name("a.example"), list: ExceptionKind::ALL.iter().map(exception).collect() };
    vec![
        Response::Found(FindServiceResponse {
            mappings: vec![
                mapping(Expires::At(time), Some(reference)),
                mapping(Expires::NoCache, None),
                mapping(Expires::NoExpiration, Some(Boundary::Value(boundary()))),
            ],
            validation: Some(LocationValidation {
                valid: vec![CivicElement::Country],
                invalid: vec![CivicElement::Rd],
                unchecked: vec![CivicElement::Flr],
            }),
            warnings: vec![every_kind.clone()],
            path: vec![name("a.example"), name("b.example")],
            location_used: Some("l1".to_owned()),
        }),
        Response::Redirect(Redirect {
            target: name("b.example"),
            source: name("fg.example"),
            message: Some(Text::english("abroad")),
        }),
        Response::Errors(every_kind),
    ]
}

fn through_wire<M: Message + Default>(message: M) -> M {
    M::decode(&*message.encode_to_vec()).unwrap()
}

#[test]
fn nothing_is_lost() {
    for request in requests() {
        assert_eq!(through_wire(v1::FindServiceRequest::from(&request)).try_into(), Ok(Request::from(request)));
    }
    for response in responses() {
        assert_eq!(through_wire(v1::FindServiceResponse::from(response.clone())).try_into(), Ok(response));
    }
}

#[test]
fn nothing_is_lost_in_the_other_requests() {
    let (service, path) = (Some(ServiceUrn::sos()), vec![name("a.example")]);
    let list = ListServices { service: None, path: path.clone() };
    assert_eq!(through_wire(v1::ListServicesRequest::from(&list)).try_into(), Ok(Request::ListServices(list)));
    let list = ListServicesByLocation::new(service, request().location);
    let message = through_wire(v1::ListServicesByLocationRequest::from(&list));
    assert_eq!(message.try_into(), Ok(Request::ListServicesByLocation(list)));

    let services = Response::Services(ServiceList {
        services: vec![ServiceUrn::sos()],
        by_location: true,
        warnings: Vec::new(),
        path: path.clone(),
        location_used: Some("l1".to_owned()),
    });
    assert_eq!(through_wire(v1::ListServicesByLocationResponse::from(services.clone())).try_into(), Ok(services));
    let found = Response::Boundary(BoundaryResponse { boundary: boundary(), path });
    assert_eq!(through_wire(v1::GetServiceBoundaryResponse::from(found.clone())).try_into(), Ok(found));
}

#[test]
fn an_unusable_request_has_its_lost_error() {
    let good = || v1::FindServiceRequest::from(&request());
    let with = |form| v1::FindServiceRequest { location: Some(v1::Location { form }), ..good() };
    let centre = Some(v1::Position::default());
    for (message, expected) in [
        (v1::FindServiceRequest { service: String::new(), ..good() }, "badRequest"),
        (v1::FindServiceRequest { location: None, ..good() }, "badRequest"),
        (v1::FindServiceRequest { service: "pizza".to_owned(), ..good() }, "serviceNotImplemented"),
        (with(None), "locationInvalid"),
        (with(Some(Form::Point(v1::Position { latitude: f64::NAN, longitude: 0.0 }))), "locationInvalid"),
        (with(Some(Form::Circle(v1::Circle { centre: None, radius: 1.0 }))), "locationInvalid"),
        (with(Some(Form::Circle(v1::Circle { centre, radius: -1.0 }))), "locationInvalid"),
        (with(Some(Form::Polygon(v1::Polygon::default()))), "locationInvalid"),
        (with(Some(Form::Civic(v1::CivicAddress::default()))), "locationInvalid"),
    ] {
        let error = Request::try_from(message.clone()).unwrap_err();
        assert_eq!(error.response(name("a.example")).outcome(), expected, "{message:?}");
    }
}

#[test]
fn an_answer_is_mended_unless_it_is_useless() {
    let convert = |answer| Response::try_from(v1::FindServiceResponse { answer });
    assert_eq!(convert(None), Err(ResponseError::NotAnAnswer));
    assert_eq!(convert(Some(Answer::Found(v1::Found::default()))), Err(ResponseError::NoMapping));
    assert_eq!(convert(Some(Answer::Redirect(v1::Redirect::default()))), Err(ResponseError::Target));

    let newer = v1::Exceptions { list: vec![v1::Exception { kind: 99, ..Default::default() }], ..Default::default() };
    assert_eq!(convert(Some(Answer::Errors(newer))).unwrap().outcome(), "serverError");

    let mapping = Mapping::from(v1::Mapping {
        uris: vec![" ".to_owned(), " sip:a@psap.example\r\n".to_owned()],
        expires: Some(v1::mapping::Expires::ExpiresAt(v1::Time { seconds: i64::MAX, nanos: -1 })),
        ..Default::default()
    });
    assert_eq!((mapping.uris, mapping.expires), (vec!["sip:a@psap.example".to_owned()], Expires::NoCache));
}

/// One of the messages, with a few bytes overwritten.
fn damaged(messages: impl Iterator<Item = impl Message>) -> impl Strategy<Value = Vec<u8>> {
    let messages: Vec<_> = messages.map(|message| message.encode_to_vec()).collect();
    (select(messages), vec(any::<(Index, u8)>(), 1..4)).prop_map(|(mut bytes, edits)| {
        edits.into_iter().for_each(|(place, byte)| *place.get_mut(&mut bytes) = byte);
        bytes
    })
}

proptest! {
    #![proptest_config(Config {
        cases: 2000, rng_seed: RngSeed::Fixed(112), failure_persistence: None, ..Config::default()
    })]

    #[test]
    fn a_damaged_request_is_refused_or_can_be_forwarded_as_xml(
        bytes in damaged(requests().iter().map(v1::FindServiceRequest::from)),
    ) {
        if let Ok(Ok(request)) = v1::FindServiceRequest::decode(&*bytes).map(Request::try_from) {
            prop_assert_eq!(Request::read(request.write().as_bytes()).unwrap().write(), request.write());
        }
    }

    #[test]
    fn a_damaged_answer_is_refused_or_can_be_passed_on_as_xml(
        bytes in damaged(responses().into_iter().map(v1::FindServiceResponse::from)),
    ) {
        if let Ok(Ok(response)) = v1::FindServiceResponse::decode(&*bytes).map(Response::try_from) {
            prop_assert_eq!(Response::read(response.write().as_bytes()).unwrap().outcome(), response.outcome());
        }
    }
}
