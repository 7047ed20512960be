//! A guide and three ECRFs, all in working order.

use super::world::{GUIDED, World};
use super::*;

#[tokio::test]
async fn a_place_abroad_is_mapped_there_and_the_path_is_in_visiting_order() {
    let world = World::whole().await;
    world.expect("a", sos(point(0.7)), "a2 via a").await;
    world.expect("a", sos(point(5.5)), "c1 via a fg c").await;
    world.expect("c", sos(circle(0.499, 300.0)), "a1 via c fg a").await;
    let request = FindService { location_id: "here".to_owned(), path: names("resolver"), ..sos(point(1.2)) };
    let found = mapped(world.ask("a", &request).await);
    assert_eq!((found.path, &found.mappings[0].source), (names("resolver a fg b"), &name("b")));
    assert_eq!(found.location_used.as_deref(), Some("here"));
    world.assert_metric("a", r#"ng112_recursions_total{outcome="mapping"} 3"#);
}

#[tokio::test]
async fn a_shape_across_the_border_goes_to_the_country_with_most_of_it() {
    let world = World::whole().await;
    world.expect("a", sos(strip(0.9, 1.05)), "a2 via a").await;
    world.expect("b", sos(strip(0.9, 1.05)), "a2 via b fg a").await;
    world.expect("a", sos(strip(0.95, 1.1)), "b1 via a fg b").await;
}

#[tokio::test]
async fn an_ecrf_that_the_guide_names_answers_from_what_it_has() {
    let world = World::whole().await;
    world.expect("b", sos(strip(1.88, 1.98)), "b1 via b").await;
    world.expect("b", sos(point(1.001)), "b1 via b with defaultMappingReturned").await;
    world.expect("b", sos(point(1.95)), "notFound").await;
    world.assert_metric("b", r#"ng112_recursions_total{outcome="home"} 6"#);
}

#[tokio::test]
async fn the_ecrf_abroad_answers_from_what_it_has_and_does_not_ask_again() {
    let world = World::whole().await;
    world.expect("c", sos(strip(1.88, 1.98)), "b1 via c fg b").await;
    world.expect("c", sos(point(0.9995)), "a2 via c fg a with defaultMappingReturned").await;
    world.expect("c", sos(point(1.95)), "notFound").await;
    world.assert_metric("c", r#"ng112_recursions_total{outcome="nothing_abroad"} 2"#);
    world.assert_metric("fg", r#"ng112_lost_requests_total{transport="http",outcome="redirect"} 6"#);
}

#[tokio::test]
async fn a_point_just_abroad_goes_abroad_although_own_data_is_nearer() {
    let world = World::whole().await;
    world.expect("a", sos(point(1.0005)), "b1 via a fg b with defaultMappingReturned").await;
    world.expect("a", sos(point(1.004)), "b1 via a fg b").await;
}

#[tokio::test]
async fn an_own_overlap_outweighs_a_nearest_boundary_abroad() {
    let world = World::whole().await;
    world.expect("a", sos(strip(0.9985, 1.0025)), "a2 via a").await;
    world.expect("a", sos(strip(0.9985, 1.0035)), "b1 via a fg b").await;
    world.assert_metric("a", r#"ng112_recursions_total{outcome="guess_abroad"} 2"#);
}

#[tokio::test]
async fn another_family_s_sos_is_served_abroad_too() {
    let request = FindService { service: "urn:emergency:service:sos.fire".parse().unwrap(), ..sos(point(1.2)) };
    World::whole().await.expect("a", request, "b-fire via a fg b with serviceSubstitution").await;
}

#[tokio::test]
async fn where_the_guide_names_no_one_the_ecrf_answers_from_what_it_has() {
    let world = World::whole().await;
    world.expect("c", sos(strip(6.08, 6.2)), "c1 via c").await;
    world.expect("c", sos(point(6.105)), "c1 via c with defaultMappingReturned").await;
    world.expect("c", sos(point(7.0)), "notFound").await;
    world.assert_metric("c", r#"ng112_recursions_total{outcome="no_country"} 6"#);
}

#[tokio::test]
async fn services_are_those_of_the_country_where_the_caller_is() {
    let world = World::whole().await;
    for (server, service, longitude, expected) in [
        ("a", "sos.fire", 1.2, "b-fire via a fg b"),
        ("a", "test.sos.fire", 1.2, "b-fire via a fg b"),
        ("b", "sos.fire", 0.2, "a1 via b fg a with serviceSubstitution"),
        ("a", "counseling", 1.2, "b-help via a fg b"),
        ("a", "counseling", 1.7, "notFound"),
        ("a", "counseling", 0.2, "notFound"),
        ("a", "towing", 0.2, "serviceNotImplemented"),
    ] {
        world.expect(server, query(service, point(longitude)), expected).await;
    }
}

#[tokio::test]
async fn without_recursion_the_client_is_redirected_and_may_come_back() {
    let world = World::whole().await;
    let iterative = |longitude, path| FindService { recursive: false, path: names(path), ..sos(point(longitude)) };
    world.expect("a", iterative(0.2, ""), "a1 via a").await;
    world.expect("a", iterative(1.2, ""), "redirect to fg").await;
    world.expect("a", iterative(0.9995, ""), "redirect to fg").await;
    assert_eq!(told(&world.ask("fg", &iterative(1.2, "a")).await), "redirect to b");
    world.expect("b", iterative(1.2, "a fg"), "b1 via a fg b").await;
    assert_eq!(told(&world.ask("fg", &iterative(0.9995, "a")).await), "redirect to a");
    world.expect("a", iterative(0.9995, "a fg"), "a2 via a fg a with defaultMappingReturned").await;
    world.assert_metric("fg", r#"ng112_lost_requests_total{transport="http",outcome="redirect"} 2"#);
}

#[tokio::test]
async fn a_query_that_has_been_here_before_is_a_loop() {
    let world = World::whole().await;
    world.expect("a", FindService { path: names("A fg"), ..sos(point(0.2)) }, "loop").await;
    world.expect("a", FindService { path: names("a b"), recursive: false, ..sos(point(0.2)) }, "loop").await;
    world.expect("a", FindService { path: names("b"), ..sos(point(1.2)) }, "loop").await;
    world.expect("a", FindService { path: names("p q r s t u"), ..sos(point(1.2)) }, "loop").await;
    world.expect("a", FindService { path: names("p q r s t"), ..sos(point(1.2)) }, "b1 via p q r s t a fg b").await;
    world.assert_metric("a", r#"ng112_recursions_total{outcome="hop_limit"} 2"#);
}

#[tokio::test]
async fn guides_that_disagree_do_not_bounce_a_query() {
    let mut world = World::new();
    let other_guide = GUIDED.replace("fg", "fg2");
    for (server, keys) in [("fg", ""), ("fg2", ""), ("a", GUIDED), ("b", &other_guide)] {
        world.start(server, keys).await;
    }
    world.expect("a", sos(point(1.001)), "b1 via a fg b with defaultMappingReturned with loop").await;
}

#[tokio::test]
async fn guides_take_turns() {
    let mut world = World::new();
    let both = GUIDED.replace("'fg.example'", "'fg.example', 'fg2.example'");
    for (server, keys) in [("fg", ""), ("fg2", ""), ("a", &both), ("b", &both)] {
        world.start(server, keys).await;
    }
    for guide in ["fg", "fg2", "fg", "fg2"] {
        assert_eq!(told(&world.ask("a", &sos(point(1.2))).await), format!("b1 via a {guide} b"));
    }
}

#[tokio::test]
async fn servers_are_found_by_u_naptr() {
    let mut world = World::new();
    let record = |server| format!("{server}.example. LOST http://{}/lost\n", world.address(server));
    world.dns.set_zone(&["fg", "b"].map(record).concat()).unwrap();
    let keys = format!("{GUIDED}\nlost_servers = {{}}");
    for (server, keys) in [("fg", ""), ("a", &keys), ("b", &keys)] {
        world.start(server, keys).await;
    }
    world.expect("a", sos(point(1.2)), "b1 via a fg b").await;
}

#[tokio::test]
async fn the_call_s_identifiers_are_kept_through_recursion() {
    let mut world = World::new();
    let mut abroad = world.spy("b", |_| String::new()).await;
    world.start("fg", "").await;
    world.start("a", GUIDED).await;
    let ids = ng112_lost::CallIds { call_id: "urn:call:1".to_owned(), incident_id: "urn:incident:<2>".to_owned() };
    let request = FindService { call_ids: Some(ids), ..sos(point(1.2)) };
    world.expect("a", request.clone(), "notFound serverError").await;
    for _transport in ["HTTP", "gRPC"] {
        let received = Request::read(abroad.try_recv().unwrap().as_bytes());
        assert_eq!(received, Ok(FindService { path: names("a fg"), ..request.clone() }.into()));
    }
}
