//! Default locations: ours, a peer's, and one that came with the request.

use super::*;

const OWN: &str = "default_location = { latitude = 46.5, longitude = 50 }\n";

fn peer(longitude: u8) -> String {
    format!("{OWN}[[peer]]\nname = 'carrier'\nnetworks = ['127.0.0.1']\ndefault_location = '46.5,{longitude}'")
}

fn added(plan: &Plan) -> Location {
    let found = pidf::find(added_part(plan).as_bytes()).unwrap().remove(0);
    assert!(found.is_default() && added_part(plan).contains("sip:esrp.test"));
    found.location
}

#[tokio::test]
async fn a_default_is_added_after_the_original_and_is_neither_preferred_nor_added_again_downstream() {
    let world = World::start(OWN).await;
    let head = format!("Geolocation: <cid:own>\r\n{MIXED}");
    let ecall = "--b\r\nContent-Type: application/EmergencyCallData.eCall.MSD\r\n\r\n\x01\x00\r\n\x02\r\n";
    let original = format!("{ecall}{}", part("own", "<presence"));
    let plan = world.decide(invite(&head, &format!("{original}--b--\r\n")), carrier()).await;
    assert_eq!(summary(&plan), "sip:psap location=default tried=value:bad_location lost=ecrf.test");
    assert_eq!((geolocation(&plan)[0].as_str(), added(&plan)), ("<cid:own>", at(50.0)));
    let sent = plan.request.as_deref().unwrap();
    assert!(sent.body().starts_with(original.as_bytes()));

    let next = World::start("default_location = '46.5,51'").await;
    let again = next.decide(sent.clone(), carrier()).await;
    assert_eq!(summary(&again), "sip:psap location=upstream_default tried=value:bad_location lost=ecrf.test");
    assert!(again.request.is_none());

    let wiser = World::start("lis = ['LIS/at/30']").await;
    let better = wiser.decide(sent.clone(), carrier()).await;
    assert_eq!(wiser.asked_about(), [at(30.0)]);
    assert_eq!(crate::locations(&better.request.unwrap()), Ok(vec![at(30.0), at(50.0)]));
}

#[tokio::test]
async fn a_servers_default_gives_way_to_a_later_source_and_counts_as_a_default() {
    let world = World::start(&format!("{OWN}lis = ['LIS/default/40']")).await;
    let plan = world.call("<LIS/default/41>, <LIS/at/22>", &[]).await;
    assert_eq!(summary(&plan), "sip:psap location=reference tried=reference:only_default lost=ecrf.test");
    assert_eq!(world.asked_about(), [at(22.0)]);

    let plan = world.plan("sos", "", &[]).await;
    assert_eq!(summary(&plan), "sip:psap location=upstream_default tried=identity:only_default lost=ecrf.test");
    assert_eq!(crate::locations(&plan.request.unwrap()), Ok(vec![at(40.0)]));
}

#[tokio::test]
async fn the_peers_default_comes_first_and_only_the_one_that_routes_is_added() {
    let world = World::start(&peer(52)).await;
    let plan = world.plan("sos", "", &[]).await;
    assert_eq!((summary(&plan).as_str(), added(&plan)), ("sip:psap location=peer_default lost=ecrf.test", at(52.0)));
    assert_eq!(added(&world.decide(invite("", ""), Source { peer: None, ..carrier() }).await), at(50.0));

    let plan = World::start(&peer(0)).await.plan("sos", "", &[]).await;
    assert_eq!((geolocation(&plan).len(), added(&plan)), (1, at(50.0)));
}

#[tokio::test]
async fn without_a_mapping_a_default_is_added_only_to_a_call_that_has_no_location() {
    let world = World::start(OWN).await;
    assert!(world.plan("counseling", "", &[at(20.0)]).await.request.is_none());
    world.servers.lock().unwrap().is_down = true;
    assert!(world.plan("sos", "", &[at(20.0)]).await.request.is_none());
    let plan = world.plan("sos", "", &[]).await;
    assert_eq!((summary(&plan).as_str(), added(&plan)), ("sip:default default=bad_status", at(50.0)));
}
