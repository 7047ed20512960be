//! Guides and ECRFs abroad that are down, stall or answer badly.

use ng112_lost::{Boundary, BoundaryForm, ExceptionKind, Expires, Redirect};

use super::world::{GUIDED, World};
use super::*;

/// `a` covers a quarter of this, and the guide gives it to `b`.
fn mostly_abroad() -> FindService {
    sos(strip(0.95, 1.15))
}

fn redirect(source: &str, target: &str) -> String {
    Response::Redirect(Redirect { target: name(target), source: name(source), message: None }).write()
}

#[tokio::test]
async fn while_the_guide_is_down_the_ecrf_answers_from_what_it_has() {
    let mut world = World::whole().await;
    world.expect("a", mostly_abroad(), "b1 via a fg b").await;
    world.stop("fg").await;
    world.expect("a", sos(point(0.2)), "a1 via a").await;
    world.expect("a", mostly_abroad(), "a2 via a with serverError").await;
    world.expect("a", sos(point(1.004)), "a2 via a with defaultMappingReturned with serverError").await;
    world.expect("a", sos(point(1.2)), "notFound serverError").await;
    world.expect("a", query("towing", point(0.2)), "serviceNotImplemented serverError").await;
    assert_eq!(mapped(world.ask("a", &mostly_abroad()).await).mappings[0].expires, Expires::NoCache);
    world.assert_metric("a", r#"ng112_recursions_total{outcome="guides_failed"} 9"#);
    world.start("fg", "").await;
    world.expect("a", mostly_abroad(), "b1 via a fg b").await;
}

#[tokio::test]
async fn a_stalled_guide_leaves_the_ecrf_s_own_answer() {
    let mut world = World::new();
    world.stall("fg").await;
    world.start("a", "forest_guides = ['fg.example']").await;
    world.expect("a", mostly_abroad(), "a2 via a with serverTimeout").await;
}

#[tokio::test]
async fn the_next_guide_is_asked_when_one_is_unknown_down_or_broken() {
    let mut world = World::new();
    let keys = "forest_guides = ['unlisted.example', 'fg.example', 'fg2.example']\nrecursion.timeout_ms = 60000";
    for (server, keys) in [("fg2", ""), ("a", keys), ("b", keys)] {
        world.start(server, keys).await;
    }
    world.expect("a", mostly_abroad(), "b1 via a fg2 b").await;
    world.fake("fg", Response::error(name("fg"), ExceptionKind::InternalError, "broken").write()).await;
    world.expect("a", mostly_abroad(), "b1 via a fg2 b").await;
}

#[tokio::test]
async fn when_the_ecrf_abroad_is_down_or_unknown_this_one_answers_from_what_it_has() {
    let mut world = World::whole().await;
    world.stop("b").await;
    world.expect("a", mostly_abroad(), "a2 via a with serverError").await;
    world.expect("a", sos(point(1.004)), "a2 via a with defaultMappingReturned with serverError").await;
    world.expect("a", sos(point(1.2)), "notFound serverError").await;
    world.expect("a", sos(point(8.5)), "notFound serverError").await;
    world.assert_metric("a", r#"ng112_recursions_total{outcome="abroad_failed"} 8"#);
}

#[tokio::test]
async fn a_stalled_ecrf_abroad_leaves_this_one_s_answer() {
    let mut world = World::new();
    world.stall("b").await;
    world.start("fg", "").await;
    world.start("a", "forest_guides = ['fg.example']").await;
    world.expect("a", mostly_abroad(), "a2 via a with serverTimeout").await;
}

#[tokio::test]
async fn whatever_the_ecrf_abroad_says_the_caller_gets_the_best_there_is() {
    let error = |kind| Response::error(name("b"), kind, "no").write();
    let mapping = |inside| {
        let root = "findServiceResponse";
        format!("<{root} xmlns='urn:ietf:params:xml:ns:lost1'><mapping source='b.example'>{inside}</mapping></{root}>")
    };
    for (body, with_overlap, without) in [
        (error(ExceptionKind::NotFound), "a2 via a", "notFound"),
        (error(ExceptionKind::ServiceNotImplemented), "a2 via a", "serviceNotImplemented"),
        (error(ExceptionKind::Forbidden), "a2 via a with serverError", "notFound serverError"),
        (error(ExceptionKind::Loop), "a2 via a with loop", "loop"),
        ("<html>".to_owned(), "a2 via a with serverError", "notFound serverError"),
        (mapping(""), "a2 via a with serverError", "notFound serverError"),
        (mapping("<uri> sip:other@psap.example </uri>"), "other via a fg b", "other via a fg b"),
        (redirect("b", "fg"), "a2 via a with loop", "loop"),
        (redirect("b", "a"), "a2 via a with loop", "loop"),
        (redirect("b", "b"), "a2 via a with loop", "loop"),
    ] {
        let mut world = World::new();
        world.fake("b", body).await;
        world.start("fg", "").await;
        world.start("a", GUIDED).await;
        world.expect("a", mostly_abroad(), with_overlap).await;
        world.expect("a", sos(point(1.2)), without).await;
    }
}

#[tokio::test]
async fn redirects_are_followed_up_to_the_hop_limit() {
    for (max_hops, expected) in [(4, "c1 via a fg b c"), (3, "loop")] {
        let mut world = World::new();
        world.fake("fg", redirect("fg", "b")).await;
        world.fake("b", redirect("b", "c")).await;
        world.start("c", GUIDED).await;
        world.start("a", &format!("{GUIDED}\nrecursion.max_hops = {max_hops}")).await;
        world.expect("a", sos(point(5.5)), expected).await;
    }
}

fn foreign_mapping(boundary: &str) -> String {
    format!(
        "<findServiceResponse><mapping sourceId='1'>{boundary}<uri>sip:other@psap.example</uri></mapping></findServiceResponse>"
    )
}

#[tokio::test]
async fn a_server_abroad_that_knows_only_sos_is_asked_for_that() {
    let mut world = World::new();
    let refusal = Response::error(name("b"), ExceptionKind::ServiceNotImplemented, "no").write();
    let answer =
        move |request: &str| if request.contains(">urn:service:sos<") { foreign_mapping("") } else { refusal.clone() };
    world.spy("b", answer).await;
    world.start("fg", "").await;
    world.start("a", GUIDED).await;
    for (service, expected) in [
        ("test.sos", "other via a fg b"),
        ("test.sos.fire", "other via a fg b with serviceSubstitution"),
        ("sos.ecall.manual", "other via a fg b with serviceSubstitution"),
    ] {
        world.expect("a", query(service, strip(0.95, 1.15)), expected).await;
    }
}

#[tokio::test]
async fn a_boundary_that_cannot_be_had_by_value_does_not_cost_the_mapping() {
    let mut world = World::new();
    let reference = foreign_mapping("<serviceBoundaryReference source='b.example' key='k'/>");
    world.spy("b", move |request| if request.contains("\"value\"") { String::new() } else { reference.clone() }).await;
    world.start("fg", "").await;
    world.start("a", GUIDED).await;
    let by_value = FindService { service_boundary: BoundaryForm::Value, ..sos(point(1.2)) };
    let boundary = mapped(world.ask("a", &by_value).await).mappings.remove(0).boundary;
    assert!(matches!(boundary, Some(Boundary::Reference(_))), "{boundary:?}");
}

#[tokio::test]
async fn another_server_s_holes_are_cut_as_ours_are() {
    let mut world = World::new();
    let rings = "<exterior><posList>-1 1 -1 2 1 2 1 1</posList></exterior><interior><posList>0 1.4 0 1.6 0.5 1.5</posList></interior>";
    world.fake("b", foreign_mapping(&format!("<serviceBoundary><Polygon>{rings}</Polygon></serviceBoundary>"))).await;
    world.start("fg", "").await;
    world.start("a", GUIDED).await;
    assert_eq!(mapped(world.ask("a", &sos(point(1.2))).await).mappings[0].boundary, None);
    let deadline = std::time::Instant::now() + ng112_testkit::PATIENCE;
    // A busy machine may leave the boundary out.
    let (mut boundary, by_value) = (None, FindService { service_boundary: BoundaryForm::Value, ..sos(point(1.2)) });
    while boundary.is_none() && std::time::Instant::now() < deadline {
        boundary = mapped(world.ask("a", &by_value).await).mappings.remove(0).boundary;
    }
    let Some(Boundary::Value(boundary)) = boundary else { panic!("{boundary:?}") };
    assert!(boundary.surfaces.len() > 1 && boundary.surfaces.iter().all(|surface| surface.interiors.is_empty()));
}
