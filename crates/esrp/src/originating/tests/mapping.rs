//! What LoST is asked, and what is made of its answers.

use super::*;

#[tokio::test]
async fn a_server_that_knows_less_is_asked_for_the_parent_service_and_then_about_the_address() {
    let world = World::start("").await;
    let address = address();
    assert_eq!(world.route("sos.fire", &[address.clone(), at(0.0)]).await, "sip:psap location=value lost=ecrf.test");
    let asked: Vec<_> =
        world.queries().into_iter().map(|query| (query.service.parent().is_some(), query.location)).collect();
    assert_eq!(asked, [(true, at(0.0)), (false, at(0.0)), (true, address.clone()), (false, address)]);
    assert_eq!(
        world.route("sos", &[at(0.0)]).await,
        "sip:default tried=value:serviceNotImplemented default=serviceNotImplemented"
    );
}

#[tokio::test]
async fn a_query_carries_the_identifiers_with_which_the_call_leaves() {
    let world = World::start("").await;
    let ids = async |headers: &str| {
        let plan = world.plan("sos", headers, &[at(20.0)]).await;
        let added: Vec<_> =
            plan.headers.iter().map(|(_, value)| value.split(['<', '>']).nth(1).unwrap().to_owned()).collect();
        assert!(plan.targets[0].uri().starts_with("sip:psap@"));
        (world.queries().remove(0).call_ids.map(|ids| vec![ids.call_id, ids.incident_id]), added)
    };
    let (sent, added) = ids("").await;
    assert_eq!(sent, Some(added));
    let (sent, added) = ids("Call-Info: <urn:x:a&b>;purpose=nena-CallId\r\n").await;
    assert_eq!(sent, Some(vec!["urn:x:a&b".to_owned(), added[0].clone()]));
    assert_eq!(ids(&format!("Call-Info: <urn:x:{}>;purpose=nena-CallId\r\n", "a".repeat(600))).await.0, None);
}

#[tokio::test]
async fn the_cache_shows_in_the_explanation_and_a_parent_service_stands_in_during_an_outage() {
    let world = World::start("").await;
    let is_cached = async {
        while world.route("sos", &[at(11.5)]).await != "sip:psap location=value lost=ecrf.test cache=fresh" {}
    };
    tokio::time::timeout(PATIENCE, is_cached).await.unwrap();
    world.servers.lock().unwrap().is_down = true;
    assert_eq!(world.route("sos.fire", &[at(11.2)]).await, "sip:psap location=value lost=ecrf.test cache=stale");
    assert_eq!(world.route("sos.fire", &[at(12.2)]).await, "sip:default default=bad_status");
}

#[tokio::test]
async fn of_a_mappings_uris_those_for_sip_are_the_targets_in_their_order() {
    let world = World::start("").await;
    let plan = world.plan("sos", "", &[at(20.0)]).await;
    assert_eq!(
        plan.targets.iter().map(Target::uri).collect::<Vec<_>>(),
        ["sip:psap@127.0.0.1;lr", "sips:spare@127.0.0.1;lr"]
    );
    assert_eq!(world.route("sos", &[at(1.0)]).await, "sip:default tried=value:no_sip_uri default=no_sip_uri");
}

#[tokio::test]
async fn redirects_in_a_circle_end_in_the_default_route() {
    let world = World::start("recursion = false").await;
    assert_eq!(world.route("sos", &[at(2.0)]).await, "sip:default tried=value:redirect_loop default=redirect_loop");
    assert_eq!(world.queries().len(), 1);
}
