//! HELD messages.

use super::{NAMESPACES, gml_point, point, presence, tuple};
use crate::held::*;
use crate::pidf::{self, Presence};
use crate::{LocationError, ShapeError, Timestamp};

const HELD: &str = "xmlns:h='urn:ietf:params:xml:ns:geopriv:held'";
const URIS: &str = "<h:locationUriSet expires=' 2026-01-01T14:00:00.0+01:00 '><h:locationURI>\n  sip:1@lis.example\n\
    </h:locationURI><h:locationURI/><h:locationURI>\r\n\thttps://lis.example/\n  l?a=1&b=2 </h:locationURI>\
    </h:locationUriSet>";

fn response(content: &str) -> String {
    format!("<h:locationResponse {HELD} {NAMESPACES}>{content}</h:locationResponse>")
}

fn answer(content: &str) -> Result<Answer, AnswerError> {
    Answer::read(response(content).as_bytes())
}

fn request(attributes: &str, content: &str) -> Result<LocationRequest, ErrorCode> {
    let text = format!("<locationRequest {attributes}>{content}</locationRequest>");
    LocationRequest::read(text.as_bytes()).map_err(|error| error.code)
}

#[test]
fn an_answer_is_judged_by_its_content() {
    let (good, bad) = (presence(&tuple(&gml_point("47 11"))), presence(&tuple(&gml_point("91 11"))));
    let kind = |answer: Result<Answer, _>| answer.map(|answer| (answer.value.is_some(), answer.uris.len()));
    assert_eq!(kind(Answer::read(good.as_bytes())), Ok((true, 0)));
    assert_eq!(kind(answer(&good)), Ok((true, 0)));
    assert_eq!(kind(answer(URIS)), Ok((false, 2)));
    assert_eq!(kind(answer(&format!("{good}{URIS}"))), Ok((true, 2)));
    assert_eq!(kind(answer(&format!("{URIS}{bad}"))), Ok((false, 2)));
    assert_eq!(kind(answer(&format!("{bad}{good}"))), Ok((true, 0)));
    assert_eq!(answer(&bad), Err(LocationError::Shape(ShapeError::Latitude).into()));
    assert_eq!(
        answer("<h:locationUriSet><h:locationURI> </h:locationURI></h:locationUriSet>"),
        Err(AnswerError::Empty)
    );
    assert_eq!(Answer::read(b"<html><pos>47 11</pos></html>"), Err(AnswerError::Unexpected));
    assert!(
        matches!(answer("<h:error code='timeout'/>"), Err(AnswerError::Held(error)) if error.code == ErrorCode::Timeout)
    );
}

#[test]
fn location_uris_lose_their_white_space() {
    let answer = answer(URIS).unwrap();
    assert_eq!(answer.uris, ["sip:1@lis.example", "https://lis.example/l?a=1&b=2"]);
    assert_eq!(answer.expires, "2026-01-01T13:00:00Z".parse().ok());
}

#[test]
fn every_error_is_read_as_it_was_written() {
    for code in ErrorCode::ALL {
        let required_identifiers = vec![IdentifierKind::Mac, IdentifierKind::Ip];
        let error = HeldError { required_identifiers, ..HeldError::new(code, "+43 <1> & so on") };
        assert!(!error.to_string().contains("43"));
        assert_eq!(Answer::read(error.write().as_bytes()), Err(error.into()));
    }
    let foreign = Answer::read(b"<error code='x:tooBusy' message='later'/>");
    assert_eq!(foreign, Err(HeldError::new(ErrorCode::GeneralLisError, "later").into()));
}

#[test]
fn the_presence_stands_alone_with_all_that_it_holds() {
    let sphere = "<gs:Sphere srsName=\"urn:ogc:def:crs:EPSG::4979\"><gml:pos>47 11 600</gml:pos>\
        <gs:radius uom=\"m\">30</gs:radius></gs:Sphere><x:confidence pdf=\"normal\">67</x:confidence>";
    let content = format!(
        "<tuple id=\"t\"><status><gp:geopriv><gp:location-info>{sphere}</gp:location-info><gp:usage-rules>\
         <x:rule>Fanø</x:rule></gp:usage-rules><gp:method>A-GPS</gp:method></gp:geopriv></status>\
         <timestamp>2026-01-01T13:00:00+01:00</timestamp></tuple></presence>"
    );
    let clean = response(&format!("<presence entity='pres:a@b'>{content}"));
    let value = Answer::read(clean.as_bytes()).unwrap().value.unwrap();
    assert!(value.document.ends_with(&content), "{}", value.document);
    assert_eq!(pidf::find(value.document.as_bytes()).unwrap(), value.locations);
    let root = ng112_xml::read(value.document.as_bytes(), 1 << 20).unwrap();
    assert_eq!((root.namespace(), ng112_xml::excerpt(&[&root])), (Some(pidf::NAMESPACE), Some(value.document.clone())));

    let spaced = clean.replace("><", ">\r\n\t<").replace("47 11 ", "\r 47\t11\n");
    let utf16: Vec<_> = spaced.encode_utf16().flat_map(u16::to_be_bytes).collect();
    let latin1: Vec<_> = spaced.chars().map(|letter| u8::try_from(letter).unwrap()).collect();
    for bytes in [spaced.as_bytes(), &utf16, &latin1] {
        assert_eq!(Answer::read(bytes).unwrap().value.unwrap(), value);
    }
}

#[test]
fn a_presence_with_broken_namespaces_is_written_anew() {
    let content = "<q:pos>47 11</q:pos><method>Cell</method><timestamp>2026-01-01T13:00:00+01:00</timestamp>";
    let timestamp = "2026-01-01T12:00:00Z".parse().ok();
    let locations = [point(47.0, 11.0)];
    let expected =
        Presence { entity: "pres:a@b", locations: &locations, method: Some("Cell"), timestamp, ..Presence::default() };
    for start in ["<presence", "<presence xmlns='' xmlns:q='q'"] {
        let value = answer(&format!("{start} entity='pres:a@b'>{content}</presence>")).unwrap().value.unwrap();
        assert_eq!(value.document, expected.write());
    }
}

#[test]
fn a_response_is_read_as_it_was_written() {
    let (uris, expires) = (["https://lis.example/?a&b".to_owned()], Timestamp::constant(1_800_000_000, 0));
    let (locations, device) = ([point(1.0, 2.0), point(3.0, 4.0)], [Identifier::ip([192, 0, 2, 5].into())]);
    let presence =
        Presence { entity: "pres:a@b", locations: &locations, method: Some("Default"), ..Presence::default() };
    let response =
        LocationResponse { uri_set: Some(UriSet { uris: &uris, expires }), presence: Some(presence), device: &device };
    let answer = Answer::read(response.write().as_bytes()).unwrap();
    assert_eq!((&answer.uris[..], answer.expires, &answer.device[..]), (&uris[..], Some(expires), &device[..]));
    let value = answer.value.unwrap();
    assert_eq!(value.document, presence.write());
    assert_eq!(value.locations.iter().filter(|found| found.is_default()).count(), 2);
}

#[test]
fn a_request_is_read_as_it_was_written() {
    let values = ["sip:a&b@c", "2001:db8::1", "a0:12:34:56:78:90", "1", "2", "3", "4", "a@b.example", "b.example"];
    let values = values.into_iter().chain(["+43 664 1", "232010", "49", "2025550100", "436641", "0a0b"]);
    let device: Vec<_> =
        IdentifierKind::ALL.iter().zip(values).map(|(kind, text)| Identifier::new(*kind, text).unwrap()).collect();
    assert_eq!(device.len(), IdentifierKind::ALL.len());
    for time in ["0", "emergencyRouting", "emergencyDispatch"] {
        let types = vec![LocationType::LocationUri, LocationType::Civic];
        let request = LocationRequest { types, exact: true, response_time: time.parse().ok(), device: device.clone() };
        assert!(request.write().contains(&format!(" responseTime=\"{time}\"")));
        assert_eq!(LocationRequest::read(request.write().as_bytes()), Ok(request));
    }
}

#[test]
fn a_request_ignores_what_it_does_not_know() {
    let extensions = "<requestRoutingInformation/><measurements><wifi><mac>none</mac></wifi></measurements>";
    for content in ["", extensions, "<locationType exact='true'>\n any </locationType>", "<locationType/>"] {
        assert_eq!(request("x='1'", content), Ok(LocationRequest::default()), "{content}");
    }
    let flow = "<flow layer4='udp' target='dst'><src/><dst><address>192.0.2.5</address><port>7</port></dst></flow>";
    let device = "<device><other/><ip v='4'>192.0.2.5</ip><udpport>7</udpport></device>";
    assert_eq!(request("", flow).unwrap().device, request("", device).unwrap().device);
}

#[test]
fn a_faulty_request_has_the_code_of_its_fault() {
    let many = format!("<device>{}</device>", "<imei>1</imei>".repeat(17));
    for (attributes, content, code) in [
        ("responseTime='-1'", "", ErrorCode::XmlError),
        ("", "<locationType>postal</locationType>", ErrorCode::XmlError),
        ("", "<locationType exact='perhaps'>civic</locationType>", ErrorCode::XmlError),
        ("", "<device><other>1</other></device>", ErrorCode::BadIdentifier),
        ("", "<device><uri/></device>", ErrorCode::BadIdentifier),
        ("", "<flow/>", ErrorCode::BadIdentifier),
        ("", &many, ErrorCode::RequestError),
    ] {
        assert_eq!(request(attributes, content), Err(code), "{attributes}{content}");
    }
}
