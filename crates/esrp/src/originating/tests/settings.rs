//! The keys that Kamailio's `lost` module has too, and the faults that keys may have.

use ng112_location::held::{LocationType, ResponseTime};

use super::*;

#[tokio::test]
async fn a_lis_is_asked_as_configured() {
    use LocationType::{Civic, Geodetic, LocationUri};
    use ResponseTime::{EmergencyDispatch, EmergencyRouting, Milliseconds};
    for (keys, types, exact, time) in [
        ("", vec![Geodetic, LocationUri], false, EmergencyRouting),
        ("exact_type = true\nlocation_type = 'civic'\nresponse_time = 800", vec![Civic], true, Milliseconds(800)),
        ("location_type = ['any']\nresponse_time = 'emergencyDispatch'", vec![], false, EmergencyDispatch),
        ("location_type = ['civic', 'geodetic']\nresponse_time = -1", vec![Civic, Geodetic], false, EmergencyDispatch),
    ] {
        let world = World::start(&format!("lis = ['LIS/at/30']\n{keys}")).await;
        let asked = || {
            let request = world.servers.lock().unwrap().last_held.clone();
            (request.types, request.exact, request.response_time)
        };
        world.route("sos", &[]).await;
        assert_eq!(asked(), (types, exact, Some(time)), "{keys}");
        world.call("<LIS/at/20>", &[]).await;
        assert_eq!(asked(), (vec![Geodetic, Civic], false, Some(time)), "{keys}");
    }
}

#[tokio::test]
async fn post_request_and_recursion_change_the_requests() {
    for (keys, fetch, recursive) in
        [("", "POST /at/20", true), ("post_request = false\nrecursion = false", "GET /at/20", false)]
    {
        let world = World::start(&format!("allowed_networks = ['127.0.0.1']\n{keys}")).await;
        world.call("<LIS/at/20>", &[]).await;
        assert_eq!((world.held()[0].as_str(), world.queries()[0].recursive), (fetch, recursive));
    }
}

#[tokio::test]
async fn the_selection_chooses_the_location() {
    let body = part("a", &document(&[address(), at(20.0), at(21.0)])) + &part("b", &document(&[at(22.0), address()]));
    for (keys, expected) in [
        ("", at(20.0)),
        ("location_profile = 'first'", address()),
        ("location_profile = 'last'", at(21.0)),
        ("geoheader_order = 'last'\nlocation_profile = 'first'", at(22.0)),
        ("geoheader_order = 'last'\nlocation_profile = 'civic'", address()),
        ("geoheader_type = 'cid'", at(20.0)),
        ("geoheader_type = 'http'", at(23.0)),
        ("geoheader_type = 'https'", at(23.0)),
    ] {
        let world = World::start(&format!("allowed_networks = ['127.0.0.1']\n{keys}")).await;
        let head = format!("Geolocation: <cid:a>, <{}/at/23>, <cid:b>\r\n{MIXED}", world.origin);
        world.decide(invite(&head, &body), carrier()).await;
        assert_eq!(world.asked_about(), [expected], "{keys}");
    }
}

#[tokio::test]
async fn references_can_be_left_alone_but_a_value_is_never_wasted() {
    let world = World::start("allowed_networks = ['127.0.0.1']\ngeoheader_type = 'cid'").await;
    assert_eq!(summary(&world.call("<LIS/at/20>", &[]).await), "sip:default default=no_location");
    let world = World::start("allowed_networks = ['127.0.0.1']\ngeoheader_type = 'http'").await;
    let expected = "sip:psap location=value tried=reference:locationUnknown lost=ecrf.test";
    assert_eq!(summary(&world.call("<LIS/unknown>", &[at(20.0)]).await), expected);
}

#[tokio::test]
async fn a_sphere_is_sent_only_if_that_is_wanted_and_then_before_its_circle() {
    let sphere = "<presence><Sphere srsName='urn:ogc:def:crs:EPSG::4979'><pos>46.5 20 180</pos><radius>30</radius></Sphere></presence>";
    for is_wanted in [false, true] {
        let world = World::start(&format!("location_3d = {is_wanted}")).await;
        world.decide(invite(MIXED, &part("a", sphere)), carrier()).await;
        let query = world.servers.lock().unwrap().last_query.clone();
        let (before, flat) = query.split_once("geodetic-2d").unwrap();
        assert_eq!(["geodetic-3d", "Sphere", "46.5 20 180"].map(|text| before.contains(text)), [is_wanted; 3]);
        assert!(flat.contains("Circle"));
    }
}

#[test]
fn a_faulty_key_is_refused_with_its_line() {
    for (key, cause) in [
        ("lis = ['grpc://127.0.0.1:1']", "not the address of a LIS"),
        ("deadline_ms = 0", "must be from 1 to 30000"),
        ("response_time = 'soon'", "a response time is"),
        ("response_time = -2", "a response time is"),
        ("location_type = 'postal'", "locationURI"),
        ("geoheader_type = 'sip'", "expected one of `any`"),
        ("default_location = '91,0'", "latitude"),
    ] {
        let message = configure(&format!("[location]\n{key}")).err().unwrap().to_string();
        assert!(message.starts_with("a.toml:7: ") && message.contains(cause), "{message}");
    }
    let peer = "[[peer]]\nname = 'a'\nnetworks = ['127.0.0.1']\ndefault_location = { town = 'Hall' }";
    let message = configure(peer).err().unwrap().to_string();
    assert!(message.starts_with("a.toml:9: ") && message.contains("town"), "{message}");
}

#[test]
fn what_cannot_be_meant_is_warned_of() {
    let warnings = |keys: &str| {
        let notes = configure(&format!("[location]\n{keys}")).unwrap().notes;
        notes.iter().filter(|note| note.starts_with("warning: ")).count()
    };
    assert_eq!(warnings("allowed_networks = ['10.0.0.0/8']\nresponse_time = 1000\nexact_type = true"), 0);
    for keys in [
        "allowed_networks = ['0.0.0.0/0']",
        "response_time = 1500",
        "deadline_ms = 5001",
        "exact_type = true\nlocation_type = 'any'",
        "geoheader_type = 'https'",
    ] {
        assert_eq!(warnings(keys), 1, "{keys}");
    }
}
