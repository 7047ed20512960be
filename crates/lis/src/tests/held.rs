//! Requests for a location, and their errors.

use super::*;

/// The types in an answer, in its order.
fn types(answer: Result<Answer, ErrorCode>) -> String {
    let Ok(answer) = answer else { return answer.unwrap_err().to_string() };
    let name = |location: &Location| if matches!(location, Location::Civic(_)) { "civic" } else { "geodetic" };
    let values = locations(&answer).iter().map(name).collect::<Vec<_>>();
    values.into_iter().chain(answer.uris.iter().map(|_| "locationURI")).collect::<Vec<_>>().join(" ")
}

#[tokio::test]
async fn the_types_follow_the_request_and_what_is_known() {
    let folder = folder();
    let lis = Replica::start(folder.path(), FILE).await;
    let (point, civic) = ("sip:point@carrier.example", "sip:civic@carrier.example");
    for (uri, wanted, exact, expected) in [
        (BOTH, "any", false, "geodetic civic locationURI"),
        (BOTH, "civic geodetic", false, "civic geodetic"),
        (BOTH, "civic", true, "civic"),
        (BOTH, "locationURI", false, "locationURI"),
        (BOTH, "geodetic locationURI", true, "geodetic locationURI"),
        (point, "civic", false, "geodetic"),
        (point, "civic", true, "cannotProvideLiType"),
        (point, "geodetic civic", true, "cannotProvideLiType"),
        (point, "any", true, "geodetic locationURI"),
        (civic, "geodetic locationURI", false, "civic locationURI"),
        ("sip:nobody@carrier.example", "locationURI", false, "locationUnknown"),
    ] {
        let answer = lis.ask(&LocationRequest { exact, ..about(uri, wanted) }).await;
        assert_eq!(types(answer), expected, "{uri} {wanted} {exact}");
    }
    lis.assert_metric(r#"lis_requests_total{kind="locate",outcome="cannotProvideLiType"} 2"#);
    lis.assert_metric("lis_location_uris_total 5");
}

#[tokio::test]
async fn kamailios_request_gets_the_location_and_its_identifier_back() {
    let folder = folder();
    let lis = Replica::start(folder.path(), FILE).await;
    let body = "<?xml version=\"1.0\"?>\n<locationRequest xmlns=\"urn:ietf:params:xml:ns:geopriv:held\" \
        responseTime=\"emergencyRouting\"><locationType exact=\"false\">geodetic locationURI</locationType>\
        <device xmlns=\"urn:ietf:params:xml:ns:geopriv:held:id\"><uri>sip:+43512000001@caller.example</uri></device>\
        </locationRequest>\n";
    let request = client().post(lis.url()).header("Content-Type", "application/held+xml;charset=utf-8");
    let answer = answer(request.header("Accept", "*/*").body(body)).await.unwrap();
    assert_eq!(locations(&answer), at("geo:47.2682,11.3933;u=30"));
    assert_eq!(answer.device, about("sip:+43512000001@caller.example", "").device);
    let value = answer.value.unwrap();
    assert_eq!(value.locations[0].method.as_deref(), Some("Manual"));
    assert!(!value.document.contains("43512000001") && !answer.uris[0].contains("43512000001"));
}

#[tokio::test]
async fn of_several_identifiers_the_first_known_one_counts() {
    let folder = folder();
    let lis = Replica::start(folder.path(), FILE).await;
    lis.put("ip:192.0.2.5", "1,1").await;
    lis.put("ip:192.0.2.5;udpport=5060", "2,2").await;
    let device = |identifiers: &[(IdentifierKind, &str)]| {
        identifiers.iter().map(|(kind, value)| Identifier::new(*kind, value).unwrap()).collect::<Vec<_>>()
    };
    let (mac, ip) = ((IdentifierKind::Mac, "A0-12-34-56-78-90"), (IdentifierKind::Ip, "192.0.2.5"));
    let port = (IdentifierKind::UdpPort, "5060");
    for (named, place, used) in [(vec![mac, ip], "1,1", vec![ip]), (vec![port, ip, mac], "2,2", vec![ip, port])] {
        let answer = lis.ask(&LocationRequest { device: device(&named), ..LocationRequest::default() }).await.unwrap();
        assert_eq!((locations(&answer), answer.device), (at(place), device(&used)));
    }
    let lone_port = LocationRequest { device: device(&[port]), ..LocationRequest::default() };
    let text = post(&lis.url(), &lone_port.write()).send().await.unwrap().text().await.unwrap();
    assert!(text.contains("\"badIdentifier\"") && text.contains(">ip</requiredIdentifiers>"), "{text}");
}

#[tokio::test]
async fn a_faulty_request_gets_the_code_of_its_fault() {
    let folder = folder();
    let lis = Replica::start(folder.path(), FILE).await;
    for (body, code) in [
        ("", ErrorCode::RequestError),
        ("<locationRequest>", ErrorCode::XmlError),
        ("<findService/>", ErrorCode::UnsupportedMessage),
        ("<locationRequest><device><mac>12</mac></device></locationRequest>", ErrorCode::BadIdentifier),
        ("<locationRequest><device><uri>tel:none</uri></device></locationRequest>", ErrorCode::BadIdentifier),
    ] {
        assert_eq!(answer(post(&lis.url(), body)).await, Err(code), "{body}");
    }
}

#[tokio::test]
async fn what_is_not_held_gets_an_http_status() {
    let folder = folder();
    let lis = Replica::start(folder.path(), FILE).await;
    let (url, body) = (lis.url(), about(BOTH, "any").write());
    for (request, expected) in [
        (client().get(&url), 405),
        (post(&url.replace("held", "other"), &body), 404),
        (post(&url.replace("held", ""), &body), 200),
        (client().post(&url).body(body.clone()), 200),
        (client().post(&url).header("Content-Type", "text/plain").body(body.clone()), 406),
        (post(&url, &body).header("Accept", "text/html"), 406),
        (post(&url, &body).header("Accept", "*/*, application/held+xml;q=0"), 406),
        (post(&url, &body).header("Accept", "text/html, Application/HELD+xml; q=0.1"), 200),
        (post(&url, &body).header("If-None-Match", "*"), 412),
        (post(&url, &(body.clone() + &" ".repeat((64 << 10) - body.len()))), 200),
        (post(&url, &(body.clone() + &" ".repeat(1 << 20))), 413),
    ] {
        let description = format!("{request:?}");
        assert_eq!(status(request).await, expected, "{description}");
    }
}
