//! What an ECRF keeps for when others are down: the guide's coverage, and mappings from abroad.

use super::world::{GUIDED, World};
use super::*;

fn iterative(longitude: f64) -> FindService {
    FindService { recursive: false, ..sos(point(longitude)) }
}

/// The ECRFs `a` and `b`, each with its copy, which shows in that it no longer sends a query in a gap to the guide.
async fn with_copies() -> World {
    let mut world = World::new();
    let keys = format!("{GUIDED}\nsync.copy = true");
    for (server, keys) in [("fg", ""), ("a", &keys), ("b", &keys)] {
        world.start(server, keys).await;
    }
    world.await_answer("a", &iterative(0.9995), "a2 via a with defaultMappingReturned").await;
    world.await_answer("b", &iterative(1.001), "b1 via b with defaultMappingReturned").await;
    world
}

#[tokio::test]
async fn while_no_guide_answers_the_copy_leads_abroad() {
    let mut world = with_copies().await;
    world.expect("a", iterative(1.2), "redirect to fg").await;
    world.stop("fg").await;
    world.expect("a", sos(point(1.2)), "b1 via a b").await;
    world.expect("a", sos(strip(0.95, 1.15)), "b1 via a b").await;
    world.expect("a", sos(point(1.001)), "b1 via a b with defaultMappingReturned").await;
    world.expect("a", sos(point(0.9995)), "a2 via a with defaultMappingReturned").await;
    world.expect("a", sos(point(3.0)), "notFound serverError").await;
    world.assert_metric("a", "ng112_coverage_copy_uses_total 8");
}

#[tokio::test]
async fn iterative_clients_are_sent_past_a_guide_that_is_down() {
    let mut world = with_copies().await;
    world.stop("fg").await;
    world.await_answer("a", &iterative(1.2), "redirect to b").await;
}

#[tokio::test]
async fn a_mapping_from_abroad_is_kept_for_shapes_inside_its_boundary() {
    let mut world = World::new();
    world.start("fg", "").await;
    world.start("b", GUIDED).await;
    world.start("a", &format!("{GUIDED}\ncache.enabled = true")).await;
    let by_value = FindService { service_boundary: ng112_lost::BoundaryForm::Value, ..sos(point(1.2)) };
    let Some(ng112_lost::Boundary::Reference(reference)) =
        &mapped(world.ask("b", &sos(point(1.2))).await).mappings[0].boundary
    else {
        panic!("no reference")
    };
    // Once `b` has made the boundary, it gives the value without fail.
    world.ask("b", &Request::GetServiceBoundary(ng112_lost::GetServiceBoundary { key: reference.key.clone() })).await;
    let live = mapped(world.ask("a", &by_value).await).mappings.remove(0);
    world.stop("b").await;
    world.await_answer("a", &sos(circle(1.7, 500.0)), "b1 via a fg b").await;
    assert_eq!(mapped(world.ask("a", &by_value).await).mappings, [live]);
    world.expect("a", sos(circle(1.899, 500.0)), "notFound serverError").await;
}

#[tokio::test]
async fn a_guide_that_has_lost_its_coverage_is_no_worse_than_none() {
    let mut world = with_copies().await;
    world.stop("fg").await;
    world.fake("fg", Response::error(name("fg"), ng112_lost::ExceptionKind::NotFound, "no one").write()).await;
    world.expect("a", sos(strip(0.95, 1.15)), "b1 via a b").await;
    world.expect("a", sos(point(3.0)), "notFound").await;
}
