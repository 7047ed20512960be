//! How the boundary of a cached mapping is got.

use std::sync::Arc;

use ng112_location::{CivicAddress, CivicElement, Location, Position, Surface};
use ng112_lost::{
    Boundary, BoundaryReference, BoundaryResponse, ExceptionKind, FindService, FindServiceResponse, Redirect, Request,
    Response, ServiceBoundary, ServiceUrn,
};
use ng112_testkit::dns;

use super::scripted::{Scripted, Watched, at, cacheable};
use super::{Mock, config, error, name, until};
use crate::ClientConfig;

fn passed_on(found: &mut FindServiceResponse) {
    found.path.insert(0, name("home.example"));
}

fn always_a_reference(found: &mut FindServiceResponse) {
    passed_on(found);
    let reference = BoundaryReference { source: name("ecrf.example"), key: "11 12".to_owned() };
    found.mappings[0].boundary = Some(Boundary::Reference(reference));
}

#[tokio::test]
async fn a_foreign_boundary_comes_from_a_configured_source_then_by_value_then_through_the_dns() {
    let (home, abroad) = (Scripted::start().await, Scripted::start().await);
    abroad.maps("a", "11 12", |_| {});
    let dns = dns::Server::start(&format!("ecrf.example. LOST {}", abroad.mock.http)).unwrap();
    let discovering = ClientConfig { dns_servers: vec![dns.address], ..ClientConfig::default() };
    let another: fn(&mut FindServiceResponse) = |found| {
        passed_on(found);
        if matches!(found.mappings[0].boundary, Some(Boundary::Value(_))) {
            found.mappings[0].uris = vec!["sip:changed@psap.example".to_owned()];
        }
    };
    for (config, change, at_home, at_source) in [
        (&config(&[("ecrf.example", &abroad.mock.grpc)]), passed_on as fn(&mut _), &["find"][..], &["key"][..]),
        (&discovering, passed_on, &["find", "value"], &[]),
        (&discovering, always_a_reference, &["find", "value"], &["key"]),
        (&discovering, another, &["find", "value"], &["key"]),
    ] {
        home.maps("a", "11 12", change);
        let client = Watched::new(config, &home.mock.http);
        assert_eq!(client.map(at(11.5)).await, "a Live");
        client.settled(1).await;
        assert_eq!((&home.heard()[..], &abroad.heard()[..], client.metric("entries")), (at_home, at_source, 1));
    }
}

#[tokio::test]
async fn an_answer_through_a_redirect_is_a_reserve_for_when_the_authority_fails() {
    let target = name("ecrf.example");
    let redirect = Response::Redirect(Redirect { target, source: name("fg.example"), message: None });
    let (guide, abroad) = (Mock::answering(move |_| redirect.clone()).await, Scripted::start().await);
    // This server leaves out the path that it was sent.
    abroad.maps("a", "11 12", |found| found.path = vec![name("ecrf.example")]);
    let client = Watched::new(&config(&[("ecrf.example", &abroad.mock.http)]), &guide.http);
    client.map(at(11.5)).await;
    client.settled(1).await;
    assert_eq!(client.map(at(11.5)).await, "a Live");
    abroad.fails(ExceptionKind::InternalError);
    assert_eq!(client.map(at(11.5)).await, "a Stale");
}

#[tokio::test]
async fn no_call_waits_for_a_boundary_and_a_key_is_fetched_once() {
    let server = Scripted::start().await;
    server.script(|request| match request {
        Request::FindService(request) => Some(Response::Found(cacheable("a", "11 12", request))),
        _ => None,
    });
    let client = Watched::new(&config(&[]), &server.mock.http);
    let mut heard = Vec::new();
    until(async || {
        assert_eq!(client.map(at(11.5)).await, "a Live");
        heard.extend(server.heard());
        heard.len() > 10 && heard.contains(&"key")
    })
    .await;
    assert_eq!(heard.iter().filter(|kind| **kind == "key").count(), 1);
}

#[tokio::test]
async fn a_known_key_serves_another_service_at_once() {
    let server = Scripted::start().await;
    server.maps("a", "11 12", |_| {});
    let client = Watched::new(&config(&[]), &server.mock.http);
    client.map(at(11.5)).await;
    client.settled(1).await;
    let fire = FindService { service: "urn:service:sos.fire".parse().unwrap(), ..at(11.5) };
    assert_eq!([client.map(fire.clone()).await, client.map(fire).await], ["a Live", "a Fresh"]);
    assert_eq!(server.heard(), ["find", "key", "find"]);
}

#[tokio::test]
async fn a_server_without_get_service_boundary_is_asked_for_the_value() {
    let server = Scripted::start().await;
    server.script(|request| match request {
        Request::FindService(request) => Some(Response::Found(cacheable("a", "11 12", request))),
        _ => Some(error(ExceptionKind::BadRequest)),
    });
    let client = Watched::new(&config(&[]), &server.mock.http);
    client.map(at(11.5)).await;
    client.settled(1).await;
    assert_eq!((client.map(at(11.2)).await.as_str(), server.heard()), ("a Fresh", vec!["find", "key", "value"]));
}

async fn primed_with(boundary: ServiceBoundary, request: FindService) -> Watched {
    let (server, boundary) = (Scripted::start().await, Arc::new(boundary));
    server.script(move |request| match request {
        Request::FindService(request) => Some(Response::Found(cacheable("a", "key", request))),
        _ => Some(Response::Boundary(BoundaryResponse { boundary: Arc::clone(&boundary), path: vec![name("a.b")] })),
    });
    let client = Watched::new(&config(&[]), &server.mock.http);
    client.map(request).await;
    client.settled(1).await;
    server.fails(ExceptionKind::InternalError);
    client
}

#[tokio::test]
async fn a_detailed_boundary_keeps_its_hole() {
    let ring = |radius: f64, vertices: u32| {
        let corner = move |step| (f64::from(step % vertices) / f64::from(vertices) * std::f64::consts::TAU).sin_cos();
        let position = move |(y, x): (f64, f64)| Position::new(46.5 + radius * y, 11.5 + radius * x).unwrap();
        (0..=vertices).map(corner).map(position).collect()
    };
    let surfaces = vec![Surface::new(ring(0.5, 50_000), vec![ring(0.1, 8)]).unwrap()];
    let client = primed_with(ServiceBoundary { surfaces, ..ServiceBoundary::default() }, at(11.2)).await;
    assert_eq!([client.map(at(11.8)).await, client.map(at(11.5)).await], ["a Fresh", "internalError"]);
}

#[tokio::test]
async fn an_address_matches_a_civic_boundary_to_the_letter() {
    use CivicElement::{A1, A3, Country};
    let address = |elements: &[(CivicElement, &str)]| {
        let mut address = CivicAddress::default();
        elements.iter().for_each(|(element, value)| assert!(address.set(*element, value)));
        address
    };
    let query = |elements| FindService::new(ServiceUrn::sos(), Location::Civic(address(elements)));
    let addresses = vec![address(&[(Country, "AT"), (A1, "Tirol")]), address(&[(Country, "AT"), (A1, "Wien")])];
    let boundary = ServiceBoundary { addresses, ..ServiceBoundary::default() };
    let client = primed_with(boundary, query(&[(Country, "AT"), (A1, "Tirol")])).await;
    assert_eq!(client.map(query(&[(Country, "AT"), (A1, "Wien"), (A3, "Wien")])).await, "a Fresh");
    for other in [query(&[(Country, "AT")]), query(&[(Country, "AT"), (A1, "TIROL")]), at(11.5)] {
        assert_eq!(client.map(other).await, "internalError");
    }
}
