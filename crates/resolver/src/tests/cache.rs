//! When the cache answers, and when it must not.

use std::time::{Duration, Instant};

use ng112_lost::{
    Boundary, BoundaryForm, BoundaryResponse, ExceptionKind, Exceptions, Expires, FindService, FindServiceResponse,
    Response, Timestamp,
};

use super::scripted::{Scripted, Watched, at, cacheable, strip};
use super::{closed_port, config, far, http, name};
use crate::{Address, Found, Origin};

/// A client that has had one answer from `a`, for the strip from 11 to 12, and has its boundary.
async fn primed(change: fn(&mut FindServiceResponse)) -> (Scripted, Watched) {
    let server = Scripted::start().await;
    let client = Watched::new(&config(&[]), &server.mock.grpc);
    server.maps("a", "11 12", change);
    assert_eq!(client.map(at(11.5)).await, "a Live");
    client.settled(1).await;
    server.heard();
    (server, client)
}

fn warn(found: &mut FindServiceResponse, kind: ExceptionKind) {
    found.warnings.push(Exceptions::one(name("ecrf.example"), kind, "because"));
}

fn expired(found: &mut FindServiceResponse) {
    found.mappings[0].expires = Expires::At(Timestamp::now() - Duration::from_secs(60));
}

fn from_abroad(found: &mut FindServiceResponse) {
    found.path.insert(0, name("home.example"));
}

#[tokio::test]
async fn a_fresh_entry_answers_only_for_its_service_and_for_shapes_wholly_inside() {
    let (server, client) = primed(|_| {}).await;
    assert_eq!([client.map(at(11.1)).await, client.map(at(11.998)).await], ["a Fresh"; 2]);
    assert!(server.heard().is_empty());
    server.fails(ExceptionKind::InternalError);
    for request in [
        at(11.9995),
        at(12.5),
        FindService { service: "urn:service:sos.fire".parse().unwrap(), ..at(11.5) },
        FindService { validate_location: true, ..at(11.5) },
    ] {
        assert_eq!(client.map(request).await, "internalError");
    }
    let metrics = ["lookups_total{outcome=\"hit", "lookups_total{outcome=\"miss", "stale", "entries", "vertices"];
    assert_eq!(metrics.map(|metric| client.metric(metric)), [2, 4, 0, 1, 5]);
}

#[tokio::test]
async fn an_expired_indirect_or_substituted_answer_is_only_a_reserve() {
    for change in [
        expired,
        from_abroad,
        |found: &mut FindServiceResponse| found.mappings[0].source = name("behind.example"),
        |found: &mut FindServiceResponse| found.mappings[0].service = "urn:service:counseling".parse().ok(),
        |found: &mut FindServiceResponse| warn(found, ExceptionKind::ServiceSubstitution),
    ] {
        let (server, client) = primed(change).await;
        assert_eq!(client.map(at(11.2)).await, "a Live");
        server.fails(ExceptionKind::ServerTimeout);
        assert_eq!([client.map(at(11.2)).await, client.map(at(11.3)).await], ["a Stale"; 2]);
        assert_eq!((server.heard(), client.metric("stale")), (vec!["find"; 3], 2));
        assert_eq!(client.map(at(11.9995)).await, "serverTimeout");
    }
}

#[tokio::test]
async fn a_reserve_answers_for_a_stall_even_when_the_deadline_has_passed() {
    let (server, client) = primed(expired).await;
    server.script(|_| None);
    let deadline = Instant::now() + Duration::from_millis(50);
    for _ in 0..2 {
        assert_eq!(client.resolver.map(at(11.2), deadline).await.unwrap().origin, Origin::Stale);
        assert!(Instant::now() >= deadline);
    }
}

#[tokio::test]
async fn a_reserve_beats_a_servers_guess_after_a_fault_but_no_real_answer() {
    let (server, client) = primed(from_abroad).await;
    server.maps("guess", "10 11", |found| warn(found, ExceptionKind::ServerTimeout));
    assert_eq!([client.map(at(11.2)).await, client.map(at(10.5)).await], ["a Stale", "guess Live"]);
    server.fails(ExceptionKind::Forbidden);
    assert_eq!(client.map(at(11.2)).await, "forbidden");
    assert_eq!(client.metric("entries"), 1);
}

#[tokio::test]
async fn a_reserve_answers_for_a_dead_server_although_another_says_not_found() {
    let (_held, closed) = closed_port();
    let servers = [Scripted::start().await, Scripted::start().await];
    let first = [&http(closed), &servers[0].mock.http, &servers[1].mock.http].map(|url| Address::Url(url.clone()));
    let client = Watched::of(config(&[]).resolver(&first).unwrap());
    servers[0].maps("a", "11 12", expired);
    client.map(at(11.5)).await;
    client.settled(1).await;
    servers.iter().for_each(|server| server.script(|_| Some(Response::Boundary(wrong_kind()))));
    assert_eq!(client.map(at(11.5)).await, "a Stale");
    servers[0].fails(ExceptionKind::InternalError);
    servers[1].fails(ExceptionKind::NotFound);
    assert_eq!((client.map(at(11.5)).await.as_str(), client.metric("entries")), ("a Stale", 1));
}

fn wrong_kind() -> BoundaryResponse {
    BoundaryResponse { boundary: strip(1.0, 2.0), path: vec![name("ecrf.example")] }
}

#[tokio::test]
async fn a_real_answer_evicts_what_it_contradicts() {
    let contradictions: [(fn(&Scripted), _); 4] = [
        (|server| server.fails(ExceptionKind::NotFound), "notFound"),
        (|server| server.maps("b", "20 21", |_| {}), "b Live"),
        (|server| server.maps("b", "11 12", |found| warn(found, ExceptionKind::DefaultMappingReturned)), "b Live"),
        (|server| server.maps("a", "11 12", |found| found.mappings[0].expires = Expires::NoCache), "a Live"),
    ];
    for (contradict, expected) in contradictions {
        let (server, client) = primed(expired).await;
        contradict(&server);
        assert_eq!(client.map(at(11.2)).await, expected);
        server.fails(ExceptionKind::InternalError);
        assert_eq!(client.map(at(11.8)).await, "internalError", "{expected}");
    }
}

#[tokio::test]
async fn where_entries_overlap_and_differ_the_server_decides_or_else_the_direct_one() {
    let (server, client) = primed(|_| {}).await;
    server.maps("b", "11.8 12.2", from_abroad);
    assert_eq!(client.map(at(12.1)).await, "b Live");
    client.settled(2).await;
    server.fails(ExceptionKind::InternalError);
    for (longitude, expected) in [(11.5, "a Fresh"), (11.9, "a Stale"), (12.1, "b Stale")] {
        assert_eq!(client.map(at(longitude)).await, expected);
    }
    server.maps("a", "11 12", |_| {});
    assert_eq!([client.map(at(11.9)).await, client.map(at(11.9)).await], ["a Live", "a Fresh"]);
}

#[tokio::test]
async fn a_cache_that_is_off_fetches_and_keeps_nothing() {
    let (server, mut config) = (Scripted::start().await, config(&[]));
    config.cache.enabled = false;
    let client = Watched::new(&config, &server.mock.http);
    server.maps("a", "11 12", |_| {});
    for _ in 0..5 {
        assert_eq!(client.map(at(11.5)).await, "a Live");
    }
    assert_eq!((server.heard(), client.metric("")), (vec!["find"; 5], 0));
}

#[tokio::test]
async fn find_gives_the_mapping_unaltered_on_the_requests_path_and_in_the_form_asked_for() {
    let server = Scripted::start().await;
    let client = Watched::new(&config(&[("ecrf.example", &server.mock.http)]), &server.mock.http);
    let find = async |request: &FindService| {
        client.resolver.find(&name("ecrf.example"), &request.clone().into(), far()).await.unwrap()
    };
    server.maps("a", "11 12", |_| {});
    let first = FindService { path: vec![name("home.example"), name("fg.example")], ..at(11.5) };
    assert_eq!(find(&first).await.origin, Origin::Live);
    client.settled(1).await;

    let second = FindService { path: vec![name("other.example")], location_id: "second".to_owned(), ..at(11.2) };
    let expected = Response::Found(cacheable("a", "11 12", &second));
    assert_eq!(find(&second).await, Found { response: expected, origin: Origin::Fresh });
    let by_value = find(&FindService { service_boundary: BoundaryForm::Value, ..second }).await;
    let Response::Found(found) = by_value.response else { panic!("{by_value:?}") };
    assert_eq!(found.mappings[0].boundary, Some(Boundary::Value(strip(11.0, 12.0))));
    assert_eq!(server.heard(), ["find", "key"]);
}

async fn two_servers() -> ([Scripted; 2], Watched) {
    let servers = [Scripted::start().await, Scripted::start().await];
    let first = servers.each_ref().map(|server| Address::Url(server.mock.http.clone()));
    (servers, Watched::of(config(&[]).resolver(&first).unwrap()))
}

#[tokio::test]
async fn a_later_servers_boundary_never_keeps_the_first_from_being_asked() {
    let ([regional, national], client) = two_servers().await;
    regional.fails(ExceptionKind::NotFound);
    national.maps("national", "10 20", |_| {});
    assert_eq!(client.map(at(15.0)).await, "national Live");
    client.settled(1).await;
    regional.maps("regional", "11 12", |_| {});
    national.fails(ExceptionKind::NotFound);
    assert_eq!(client.map(at(11.5)).await, "regional Live");
}

#[tokio::test]
async fn a_later_servers_guess_does_not_end_a_reserve() {
    let ([own, neighbour], client) = two_servers().await;
    own.maps("a", "11 12", expired);
    neighbour.fails(ExceptionKind::NotFound);
    client.map(at(11.5)).await;
    client.settled(1).await;
    own.fails(ExceptionKind::InternalError);
    neighbour.maps("guess", "12 13", |found| warn(found, ExceptionKind::DefaultMappingReturned));
    assert_eq!([client.map(at(11.9)).await, client.map(at(10.5)).await], ["a Stale", "guess Live"]);
    own.fails(ExceptionKind::NotFound);
    assert_eq!(client.map(at(11.9)).await, "guess Live");
}

#[tokio::test]
async fn a_stand_in_counts_only_if_no_other_server_does_better() {
    let ([cut_off, replica], client) = two_servers().await;
    cut_off.maps("stand-in", "10 11", |found| warn(found, ExceptionKind::ServerError));
    replica.fails(ExceptionKind::InternalError);
    assert_eq!(client.map(at(11.5)).await, "stand-in Live");
    replica.maps("guess", "12 13", |found| warn(found, ExceptionKind::DefaultMappingReturned));
    assert_eq!(client.map(at(11.5)).await, "stand-in Live");
    replica.maps("abroad", "11 12", from_abroad);
    assert_eq!(client.map(at(11.5)).await, "abroad Live");
}
