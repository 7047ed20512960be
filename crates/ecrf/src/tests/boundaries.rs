//! Service boundaries by value and by reference.

use std::sync::Arc;

use ng112_boundaries::Enclosure;
use ng112_lost::{Boundary, BoundaryForm, GetServiceBoundary, ServiceBoundary};

use super::world::{GUIDED, World};
use super::*;

/// A city with a lake and an island, and a district in the city that has a PSAP of its own.
const CITY: &str = r#"{"type":"FeatureCollection","features":[
    {"properties":{"name":"city"},"geometry":{"type":"MultiPolygon","coordinates":[
        [[[0,-1],[4,-1],[4,1],[0,1]],[[0.5,-0.5],[1,-0.5],[1,0.5],[0.5,0.5]]], [[[5,-1],[6,-1],[6,1],[5,1]]]]}},
    {"properties":{"name":"district"},"geometry":{"type":"Polygon","coordinates":[[[2,-0.5],[3,-0.5],[3,0.5],[2,0.5]]]}}]}"#;
const LAYER: &str = "[[layer]]\nfile = 'city.json'\nservice = 'urn:service:sos'\nuri = 'sip:{name}@psap.example'";

fn get(key: &str) -> Request {
    Request::GetServiceBoundary(GetServiceBoundary { key: key.to_owned() })
}

async fn key_of(world: &World, server: &str, request: FindService) -> String {
    match mapped(world.ask(server, &request).await).mappings.remove(0).boundary {
        Some(Boundary::Reference(reference)) if reference.source == name(server) => reference.key,
        other => panic!("{other:?}"),
    }
}

async fn fetched(world: &World, server: &str, key: &str) -> Arc<ServiceBoundary> {
    match world.ask(server, &get(key)).await {
        Response::Boundary(answer) if answer.path == names(server) => answer.boundary,
        other => panic!("{other:?}"),
    }
}

/// The longitudes on the equator that the boundary holds.
fn held<const N: usize>(boundary: &ServiceBoundary, longitudes: [f64; N]) -> Vec<f64> {
    let enclosure = Enclosure::new(boundary).unwrap();
    longitudes.into_iter().filter(|longitude| enclosure.holds(&point(*longitude))).collect()
}

#[tokio::test]
async fn a_boundary_has_every_part_and_leaves_out_holes_and_what_others_serve() {
    for (keys, holes) in [("", 0), ("boundary_holes = 'interior'", 2)] {
        let mut world = World::new();
        world.write("city.json", CITY);
        world.start("own-layers", &format!("{keys}\n{LAYER}")).await;
        let key = key_of(&world, "own-layers", sos(point(0.2))).await;
        let boundary = fetched(&world, "own-layers", &key).await;
        assert_eq!(held(&boundary, [0.2, 0.7, 1.5, 2.5, 3.5, 4.5, 5.5]), [0.2, 1.5, 3.5, 5.5]);
        assert_eq!(boundary.surfaces.iter().map(|surface| surface.interiors.len()).sum::<usize>(), holes);

        let by_value = FindService { service_boundary: BoundaryForm::Value, ..sos(point(5.5)) };
        let mapping = mapped(world.ask("own-layers", &by_value).await).mappings.remove(0);
        assert_eq!(mapping.boundary, Some(Boundary::Value(boundary)));
    }
}

#[tokio::test]
async fn a_stand_in_s_boundary_leaves_out_where_the_service_has_its_own() {
    let mut world = World::new();
    world.start("b", "").await;
    for (service, expected) in [("sos", &[1.2, 1.7][..]), ("sos.fire", &[1.7])] {
        let key = key_of(&world, "b", query(service, point(1.7))).await;
        assert_eq!(held(&*fetched(&world, "b", &key).await, [1.2, 1.7]), expected);
    }
    assert_eq!(mapped(world.ask("b", &sos(point(1.905))).await).mappings[0].boundary, None);
}

#[tokio::test]
async fn a_key_works_at_any_replica_until_the_boundary_changes() {
    let mut world = World::new();
    world.start("a", "").await;
    let key = key_of(&world, "a", sos(point(0.2))).await;
    assert!(key.len() >= 32, "{key}");
    world.stop("a").await;
    world.start("a", "").await;
    world.expect("a", get(&key), "1 polygons").await;
    world.stop("a").await;
    world.write_blocks([("a", "sos", "a1", 0.0, 0.4)]);
    world.start("a", "").await;
    assert_ne!(key_of(&world, "a", sos(point(0.2))).await, key);
    for key in [key.as_str(), "", "not a key"] {
        world.expect("a", get(key), "notFound").await;
    }
}

#[tokio::test]
async fn a_boundary_from_abroad_is_passed_on_in_the_form_that_was_asked_for() {
    let mut world = World::new();
    for (server, keys) in [("fg", ""), ("a", GUIDED), ("b", GUIDED)] {
        world.start(server, keys).await;
    }
    let Some(Boundary::Reference(reference)) =
        mapped(world.ask("a", &sos(point(1.2))).await).mappings.remove(0).boundary
    else {
        panic!("no reference")
    };
    assert_eq!(reference.source, name("b"));
    let boundary = fetched(&world, "b", &reference.key).await;
    let by_value = FindService { service_boundary: BoundaryForm::Value, ..sos(point(1.2)) };
    assert_eq!(mapped(world.ask("a", &by_value).await).mappings[0].boundary, Some(Boundary::Value(boundary)));
}
