//! `listServices` and `listServicesByLocation`.

use ng112_lost::{ListServices, ListServicesByLocation, ServiceUrn};

use super::world::World;
use super::*;

fn service(name: &str) -> Option<ServiceUrn> {
    (!name.is_empty()).then(|| format!("urn:service:{name}").parse().unwrap())
}

fn at_longitude(name: &str, longitude: f64) -> ListServicesByLocation {
    ListServicesByLocation::new(service(name), Location::Geodetic(point(longitude)))
}

#[tokio::test]
async fn a_server_lists_the_top_level_or_a_service_s_children() {
    let world = World::whole().await;
    for (server, parent, expected) in [
        ("b", "", "[counseling sos] via b"),
        ("b", "sos", "[sos.fire] via b"),
        ("b", "sos.fire", "[] via b"),
        ("b", "towing", "serviceNotImplemented"),
        ("fg", "", "[counseling sos] via fg"),
    ] {
        let request = Request::ListServices(ListServices { service: service(parent), path: Vec::new() });
        world.expect(server, request, expected).await;
    }
}

#[tokio::test]
async fn the_services_at_a_place_are_those_of_the_ecrf_that_has_it() {
    let world = World::whole().await;
    for (server, parent, longitude, expected) in [
        ("b", "", 1.2, "[counseling sos] via b"),
        ("b", "", 1.7, "[sos] via b"),
        ("b", "sos", 1.2, "[sos.fire] via b"),
        ("b", "sos", 1.7, "[] via b"),
        ("b", "", 1.905, "[sos] via b"),
        ("a", "sos", 1.2, "[sos.fire] via a fg b"),
        ("a", "", 1.2, "[counseling sos] via a fg b"),
        ("a", "", 3.0, "notFound"),
        ("a", "towing", 0.2, "serviceNotImplemented"),
    ] {
        world.expect(server, Request::ListServicesByLocation(at_longitude(parent, longitude)), expected).await;
    }
    let iterative = ListServicesByLocation { recursive: false, ..at_longitude("", 1.2) };
    world.expect("a", Request::ListServicesByLocation(iterative), "redirect to fg").await;

    let named = ListServicesByLocation { location_id: "here".to_owned(), ..at_longitude("", 1.2) };
    let answer = world.ask("a", &Request::ListServicesByLocation(named)).await;
    assert!(
        matches!(answer, Response::Services(list) if list.by_location && list.location_used.as_deref() == Some("here"))
    );
}
