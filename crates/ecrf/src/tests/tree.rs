//! `top` delegates to `a` and `b`, and has a provider of its own beside them and a standby under `a`.

use ng112_lost::{Expires, ListServicesByLocation, ServiceUrn};

use super::world::{GUIDED, World};
use super::*;

const CHILD: &str = "parent = 'top.example'\nrecursion.timeout_ms = 60000";
const TOP: &str = "forest_guides = ['fg.example']\nrecursion.timeout_ms = 60000
    [[layer]]\nfile = 'blocks.json'\nwhere = { owner = 'top' }\nservice = 'urn:service:sos'\ntarget = '{name}.example'
    [[layer]]\nfile = 'blocks.json'\nwhere = { owner = 'rest' }\nservice = 'urn:service:sos'\nuri = 'sip:rest@psap.example'
    [[standby_layer]]\nfile = 'blocks.json'\nwhere = { owner = 'net' }\nservice = 'urn:service:sos'\nuri = 'sip:net@psap.example'";

async fn tree() -> World {
    let mut world = World::new();
    for (server, keys) in [("a", CHILD), ("b", CHILD), ("c", GUIDED)] {
        world.start(server, keys).await;
    }
    world.write_blocks([
        ("top", "sos", "a", 0.0, 1.0),
        ("top", "sos", "b", 1.0, 2.0),
        ("net", "sos", "net", 0.4, 1.2),
        ("net", "sos", "net", -0.1, -0.05),
        ("rest", "sos", "rest", 0.9, 3.0),
        ("fg", "sos", "top", -0.1, 3.0),
        ("fg", "counseling", "top", 0.0, 3.0),
        ("fg", "sos", "c", 5.0, 6.0),
    ]);
    world.start("fg", "").await;
    world.start("top", TOP).await;
    world
}

#[tokio::test]
async fn a_query_goes_down_up_and_across_the_tree() {
    let world = tree().await;
    for (server, request, expected) in [
        ("top", sos(point(0.2)), "a1 via top a"),
        ("top", query("sos.fire", point(1.2)), "b-fire via top b"),
        ("top", sos(point(2.5)), "rest via top"),
        ("top", sos(point(-0.07)), "net via top"),
        ("top", sos(strip(0.6, 1.1)), "a2 via top a"),
        ("top", sos(point(-0.001)), "a1 via top fg a with defaultMappingReturned"),
        ("c", sos(point(1.2)), "b1 via c fg top b"),
        ("a", sos(point(1.2)), "b1 via a top b"),
        ("a", sos(point(5.5)), "c1 via a top fg c"),
        ("a", sos(point(4.0)), "notFound"),
    ] {
        world.expect(server, request, expected).await;
    }
    world.assert_metric("top", r#"ng112_recursions_total{outcome="delegated"} 12"#);
}

#[tokio::test]
async fn a_gap_in_a_delegate_s_data_is_its_own_wherever_the_query_starts() {
    let world = tree().await;
    world.expect("top", sos(point(1.001)), "b1 via top b with defaultMappingReturned").await;
    world.expect("a", sos(point(1.001)), "b1 via a top b with defaultMappingReturned").await;
    world.expect("b", sos(point(1.001)), "b1 via b with defaultMappingReturned").await;
}

#[tokio::test]
async fn an_iterative_client_is_redirected_through_the_tree() {
    let world = tree().await;
    let iterative = |path| FindService { recursive: false, path: names(path), ..sos(point(1.2)) };
    world.expect("a", iterative(""), "redirect to top").await;
    world.expect("top", iterative("a"), "redirect to b").await;
    world.expect("b", iterative("a top"), "b1 via a top b").await;
}

#[tokio::test]
async fn a_provider_or_a_standby_stands_in_for_a_delegate() {
    let mut world = tree().await;
    world.expect("top", sos(point(1.95)), "rest via top").await;
    world.stop("a").await;
    world.stop("b").await;
    world.expect("top", sos(point(1.5)), "rest via top with serverError").await;
    world.expect("top", sos(point(0.6)), "net via top with serverError").await;
    world.expect("top", sos(point(0.2)), "notFound serverError").await;
    let mapping = mapped(world.ask("top", &sos(point(1.2))).await).mappings.remove(0);
    assert_eq!((mapping.expires, mapping.boundary), (Expires::NoCache, None));
}

#[tokio::test]
async fn a_delegate_lists_the_services_in_its_area() {
    let world = tree().await;
    let list = ListServicesByLocation::new(Some(ServiceUrn::sos()), Location::Geodetic(point(1.2)));
    world.expect("top", Request::ListServicesByLocation(list), "[sos.fire] via top b").await;
}
