//! The four LoST requests.

use ng112_location::Polygon;
use ng112_lost::{FindService, GetServiceBoundary, ListServices, ListServicesByLocation, Request};

use super::world::{World, peer};
use super::*;

fn strip(west: f64, east: f64) -> Location {
    Location::Geodetic(Shape::Polygon(Polygon::new(ring(west, east, 0.05)).unwrap()))
}

/// `a` has land on both sides of `b`, and a gap of 445 m parts it from `c`.
fn layers(world: &World) -> String {
    let countries = [("a", 0.0, 1.0), ("b", 1.0, 1.4), ("A", 1.4, 2.0), ("c", 2.004, 3.0)];
    countries.map(|(target, west, east)| world.layer("sos", target, west, east)).concat()
}

#[tokio::test]
async fn the_country_with_the_greatest_overlap_answers_or_else_the_nearest() {
    let world = World::new();
    let _guide = world.guide("fg", &layers(&world)).await;
    for (service, location, answer) in [
        ("sos", strip(0.7, 1.7), "a"),
        ("sos", strip(0.9, 1.5), "b"),
        ("sos", point(2.001), "a"),
        ("sos", point(2.003), "c"),
        ("sos", point(3.01), "notFound"),
        ("sos.ecall.manual", point(1.2), "b"),
        ("test.sos.fire", point(1.2), "b"),
        ("counseling", point(1.2), "serviceNotImplemented"),
    ] {
        assert_eq!(world.find("fg", service, location.clone()).await, answer, "{service} {location:?}");
    }
    let visited = |path: &[&str]| {
        let path = path.iter().map(|label| name(label)).collect();
        Request::from(FindService { path, ..FindService::new(urn("sos"), point(1.2)) })
    };
    assert_eq!(world.ask("fg", visited(&["b"])).await, "b");
    assert_eq!(world.ask("fg", visited(&["FG", "b"])).await, "loop");
    assert!(!world.lab.folder().join("state").exists());
}

#[tokio::test]
async fn naming_a_child_service_neither_wins_nor_loses_a_country_any_call() {
    let world = World::new();
    let sos = [("a", 0.0, 1.0), ("b", 1.0, 1.3), ("c", 1.3, 2.0)].map(|(to, w, e)| world.layer("sos", to, w, e));
    let children = [("sos.fire", "a", 0.0, 1.0), ("sos.police", "a", 0.8, 1.0), ("sos.police", "b", 1.0, 1.3)];
    let children = children.map(|(service, target, west, east)| world.layer(service, target, west, east));
    let _guide = world.guide("fg", &(sos.concat() + &children.concat())).await;
    for service in ["sos", "sos.fire", "sos.police"] {
        assert_eq!(world.find("fg", service, strip(0.6, 1.6)).await, "a", "{service}");
        assert_eq!(world.find("fg", service, strip(0.8, 1.7)).await, "c", "{service}");
    }
}

#[tokio::test]
async fn a_server_that_has_a_child_service_on_another_s_ground_gets_it() {
    let world = World::new();
    let _guide = world.guide("fg", &(layers(&world) + &world.layer("sos.mountain", "alps", 0.5, 2.5))).await;
    assert_eq!(world.find("fg", "sos.mountain", point(1.2)).await, "alps");
    assert_eq!(world.find("fg", "sos.mountain", point(0.2)).await, "a");
    assert_eq!(world.at("fg", 1.2).await, "b");
}

#[tokio::test]
async fn lists_come_from_the_coverage_or_from_the_country() {
    let world = World::new();
    let others = [("counseling", "help", 0.0, 5.0), ("sos.marine", "sea", 3.0, 4.0)];
    let others = others.map(|(service, target, west, east)| world.layer(service, target, west, east)).concat();
    let _guide = world.guide("fg", &(layers(&world) + &others)).await;
    let list = |service: Option<&str>| Request::ListServices(ListServices { service: service.map(urn), path: vec![] });
    assert_eq!(world.ask("fg", list(None)).await, "urn:service:counseling urn:service:sos");
    assert_eq!(world.ask("fg", list(Some("sos"))).await, "urn:service:sos.marine");
    for (service, longitude, answer) in [
        (None, 1.2, "b"),
        (None, 3.5, "sea"),
        (None, 4.5, "help"),
        (None, 6.0, "notFound"),
        (Some("sos"), 3.001, "sea"),
        (Some("sos"), 4.5, "notFound"),
        (Some("counseling"), 1.2, "help"),
        (Some("pizza"), 1.2, "serviceNotImplemented"),
    ] {
        let request = Request::ListServicesByLocation(ListServicesByLocation::new(service.map(urn), point(longitude)));
        assert_eq!(world.ask("fg", request).await, answer, "{service:?} at {longitude}");
    }
    let request = Request::GetServiceBoundary(GetServiceBoundary { key: "key".to_owned() });
    assert_eq!(world.ask("fg", request).await, "notFound");
}

#[tokio::test]
async fn an_address_goes_to_the_server_with_its_civic_boundary() {
    let world = World::new();
    let _guide = world.guide("fg", &(peer("a") + &peer("b"))).await;
    assert_eq!(world.push("a", "fg", &[claim("a/1", 1, civic("country=AT"))]).await, "ok");
    assert_eq!(world.push("b", "fg", &[claim("b/1", 1, civic("country=IT A1=Südtirol"))]).await, "ok");
    for (text, answer) in
        [("country=AT A3=Innsbruck", "a"), ("country=IT A1=SUDTIROL A3=Meran", "b"), ("country=DK", "notFound")]
    {
        assert_eq!(world.find("fg", "sos.fire", Location::Civic(address(text))).await, answer, "{text}");
    }
}
