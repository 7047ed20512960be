use ng112_location::{Location, Position, Shape};

use super::{DECLARATION, LOST, name};
use crate::{BoundaryForm, CallIds, FindService, MAX_REQUEST_BYTES, Request, RequestError, ServiceUrn};

const SOS: &str = "<service>urn:service:sos</service>";
const POINT: &str = "<Point xmlns='http://www.opengis.net/gml'><pos>46.5 11.25</pos></Point>";

fn point() -> Location {
    Location::Geodetic(Shape::Point(Position::new(46.5, 11.25).unwrap()))
}

fn find(content: &str) -> String {
    format!("<findService {LOST}>{content}</findService>")
}

fn location(attributes: &str, content: &str) -> String {
    format!("<location {attributes}>{content}</location>")
}

fn read(document: &str) -> Result<FindService, RequestError> {
    Request::read(document.as_bytes()).map(|request| match request {
        Request::FindService(request) => request,
        other => panic!("{other:?}"),
    })
}

#[test]
fn a_request_is_written_on_one_line() {
    let request = FindService { path: vec![name("a.example")], ..FindService::new(ServiceUrn::sos(), point()) };
    let expected = format!(
        "{DECLARATION}<findService {LOST} recursive=\"true\" serviceBoundary=\"reference\">\
         <location id=\"location\" profile=\"geodetic-2d\"><gml:Point xmlns:gml=\"http://www.opengis.net/gml\" \
         srsName=\"urn:ogc:def:crs:EPSG::4326\"><gml:pos>46.5 11.25</gml:pos></gml:Point></location>\
         {SOS}<path><via source=\"a.example\"/></path></findService>"
    );
    assert_eq!(request.write(), expected);
}

#[test]
fn absent_attributes_have_the_rfcs_defaults() {
    let expected =
        FindService { recursive: false, location_id: String::new(), ..FindService::new(ServiceUrn::sos(), point()) };
    assert_eq!(read(&find(&(location("", POINT) + SOS))), Ok(expected));
}

#[test]
fn a_sloppy_request_is_read() {
    let document =
        "<?xml version='1.0'?>\n<l:findService xmlns:l='urn:ietf:params:xml:ns:lost1' xmlns:x='urn:example:x'
        recursive='1' validateLocation=' TRUE' serviceBoundary='value'>
          <x:service>urn:service:other</x:service>
          <l:service>\n URN:Service:SOS.Fire\n </l:service>
          <l:path><l:via source='A.example.'/><l:via source='localhost:80'/></l:path>
          <location id='7 &lt;a&gt;' profile='geodetic-2d'>
            <g:Point srsName='urn:ogc:def:crs:EPSG::4979'><g:pos>46.5 11.25 262</g:pos></g:Point>
          </location>
          <i:emergencyCallIncidentId xmlns:i='urn:emergency:xml:ns:lostExt:Ids' callId=' c1' incidentTrackingId='i1'/>
        </l:findService>\n";
    let expected = FindService {
        service: "urn:service:sos.fire".parse().unwrap(),
        location: point(),
        location_id: "7 <a>".to_owned(),
        recursive: true,
        validate_location: true,
        service_boundary: BoundaryForm::Value,
        path: vec![name("a.example"), name("localhost-80.invalid")],
        alternative: None,
        vertical: None,
        call_ids: Some(CallIds { call_id: "c1".to_owned(), incident_id: "i1".to_owned() }),
    };
    assert_eq!(read(document), Ok(expected));
}

#[test]
fn the_first_usable_location_with_a_known_profile_counts() {
    let locations = [
        location("id='a' profile='indoor'", POINT),
        location("id='b' profile='geodetic-2d'", "<Point><pos>NaN 0</pos></Point>"),
        location("id='c' profile='geodetic-3d'", POINT),
        location("id='d' profile='civic'", "<civicAddress><country>IT</country></civicAddress>"),
    ];
    let request = read(&find(&(locations.concat() + SOS))).unwrap();
    assert_eq!((request.location_id.as_str(), request.location), ("c", point()));
}

#[test]
fn a_location_of_the_other_profile_is_kept_as_the_alternative() {
    let address = "<civicAddress><country>IT</country></civicAddress>";
    let civic = location("id='a' profile='civic'", address);
    let request = read(&find(&(civic.clone() + &location("id='b'", POINT) + SOS))).unwrap();
    assert!(matches!(request.location, Location::Civic(_)) && request.location_id == "a");
    assert_eq!(request.alternative, Some(("b".to_owned(), point())));
    let request = read(&find(&(location("profile='geodetic-2d'", &format!("{address}{POINT}")) + SOS))).unwrap();
    assert!(request.location == point() && matches!(request.alternative, Some((_, Location::Civic(_)))));
    let request = read(&find(&(civic + &location("id='b'", "<Point><pos>91 0</pos></Point>") + SOS))).unwrap();
    assert!(matches!(request.location, Location::Civic(_)) && request.location_id == "a");
}

#[test]
fn each_fault_has_its_lost_error() {
    let geodetic = |content: &str| find(&(location("id='a' profile='geodetic-2d'", content) + SOS));
    let good = location("id='a'", POINT);
    for (document, expected) in [
        (String::new(), "badRequest"),
        ("hello".to_owned(), "badRequest"),
        (format!("<!DOCTYPE findService>{}", geodetic(POINT)), "badRequest"),
        (geodetic(POINT) + "<more/>", "badRequest"),
        (geodetic(POINT) + &" ".repeat(MAX_REQUEST_BYTES), "badRequest"),
        (geodetic(POINT).replace("lost1", "held"), "badRequest"),
        (format!("<errors {LOST}/>"), "badRequest"),
        (find(SOS), "badRequest"),
        (format!("<listServicesByLocation {LOST}/>"), "badRequest"),
        (format!("<getServiceBoundary {LOST}/>"), "badRequest"),
        ("<getServiceListBoundary xmlns='urn:ietf:params:xml:ns:lost1:slb'/>".to_owned(), "notFound"),
        ("<getMappingsRequest xmlns='urn:ietf:params:xml:ns:lostsync1'/>".to_owned(), "forbidden"),
        (find(&good), "badRequest"),
        (find(&format!("{good}<service>pizza</service>")), "serviceNotImplemented"),
        (geodetic(""), "locationInvalid"),
        (geodetic("<Point><pos>91 0</pos></Point>"), "locationInvalid"),
        (find(&(location("profile='civic'", "<civicAddress/>") + SOS)), "locationInvalid"),
        (geodetic("<Point srsName='urn:ogc:def:crs:EPSG::3857'><pos>1 2</pos></Point>"), "SRSInvalid"),
        (find(&(location("profile='indoor'", POINT) + SOS)), "locationProfileUnrecognized"),
        (find(&(location("", "<room/>") + SOS)), "locationProfileUnrecognized"),
    ] {
        let response = read(&document).unwrap_err().response(name("a.example"));
        assert_eq!(response.outcome(), expected, "{document:.300}");
    }
}

#[test]
fn unknown_profiles_are_echoed_as_valid_tokens() {
    let answer =
        |locations: &str| read(&find(&format!("{locations}{SOS}"))).unwrap_err().response(name("a.example")).write();
    let named = answer("<location profile='in door&lt;'/><location profile='x-1'/>");
    assert!(named.contains(r#"unsupportedProfiles="in_door_ x-1""#), "{named}");
    assert!(answer("<location/>").contains(r#"unsupportedProfiles="unknown""#));
}
