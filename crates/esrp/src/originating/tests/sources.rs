//! Values, references and identities, and which of them wins.

use super::*;

const OPEN: &str = "allowed_networks = ['127.0.0.1']\n";

#[tokio::test]
async fn a_value_is_used_before_any_server_is_asked_and_an_unmappable_one_gives_way() {
    let world = World::start("lis = ['LIS/at/30']").await;
    let plan = world.call("<LIS/stall>", &[at(20.0)]).await;
    assert_eq!(summary(&plan), "sip:psap location=value lost=ecrf.test");
    assert!(plan.request.is_none() && world.held().is_empty());

    let plan = world.call("<LIS/at/21>", &[at(0.0)]).await;
    assert_eq!(summary(&plan), "sip:psap location=reference tried=value:serviceNotImplemented lost=ecrf.test");
    assert!(plan.request.is_none());
    assert_eq!(world.asked_about(), [at(20.0), at(0.0), at(21.0)]);

    world.servers.lock().unwrap().is_down = true;
    world.held();
    assert_eq!(summary(&world.call("<LIS/stall>", &[at(20.0)]).await), "sip:default default=bad_status");
    assert!(world.held().is_empty());
}

#[tokio::test]
async fn no_bad_reference_blocks_a_good_one() {
    let (world, outside) = (World::start(OPEN).await, std::net::TcpListener::bind("127.0.0.2:0").unwrap());
    for (first, fault) in [
        ("LIS/unknown", "locationUnknown"),
        ("LIS/at/0", "serviceNotImplemented"),
        (&format!("http://{}/", outside.local_addr().unwrap()), "forbidden_address"),
        ("LIS/stall", "too_slow"),
    ] {
        let plan = world.call(&format!("<{first}>, <sip:l@lis.test>, <LIS/at/22>"), &[]).await;
        assert_eq!(summary(&plan), format!("sip:psap location=reference tried=reference:{fault} lost=ecrf.test"));
        assert_eq!(world.asked_about().last(), Some(&at(22.0)));
    }
}

#[tokio::test]
async fn a_reference_that_fails_alone_ends_in_the_default_route() {
    let (closed, hurried) = (World::start("").await, World::start(&format!("{OPEN}deadline_ms = 50")).await);
    for (world, reference, fault) in [
        (&closed, "<LIS/at/20>", "forbidden_address"),
        (&closed, "<pres:a@lis.test>", "unsupported_scheme"),
        (&hurried, "<LIS/stall>", "timeout"),
    ] {
        let expected = format!("sip:default tried=reference:{fault} default=dereference_failed");
        assert_eq!(summary(&world.call(reference, &[]).await), expected);
    }
    assert!(closed.held().is_empty());
}

#[tokio::test]
async fn the_answer_for_an_identity_is_added_to_the_call() {
    let world = World::start("lis = ['LIS/both/30']").await;
    let sdp = invite("Content-Type: application/sdp\r\n", "v=0\r\n");
    let plan = world.decide(sdp, carrier()).await;
    assert_eq!(summary(&plan), "sip:psap location=identity lost=ecrf.test");
    assert_eq!((world.held(), world.asked_about()), (vec!["POST /both/30 sip:a@b".to_owned()], vec![at(30.0)]));

    let (sent, added) = (plan.request.as_ref().unwrap(), pidf::find(added_part(&plan).as_bytes()).unwrap().remove(0));
    assert_eq!((added.location, added.method.as_deref()), (at(30.0), Some("Cell")));
    assert_eq!((sent.parts()[0].content, sent.header(Name::GeolocationRouting)), (&b"v=0\r\n"[..], Some(&b"yes"[..])));
    assert_eq!(geolocation(&plan)[1], format!("<{}/stall>;loc-src=esrp.test", world.origin));
}

#[tokio::test]
async fn a_lis_that_gives_only_a_reference_has_that_added_whether_it_works_or_not() {
    for (path, expected) in [
        ("at/31", "sip:psap location=identity lost=ecrf.test"),
        ("unknown", "sip:default tried=identity:locationUnknown default=no_location"),
    ] {
        let world = World::start(&format!("lis = ['LIS/refers/{path}']")).await;
        let plan = world.plan("sos", "", &[]).await;
        assert_eq!(summary(&plan), expected);
        assert_eq!(geolocation(&plan), [format!("<{}/{path}>;loc-src=esrp.test", world.origin)]);
        assert!(plan.request.unwrap().body().is_empty());
    }
}

#[tokio::test]
async fn every_lis_and_both_asserted_identities_are_tried_even_after_a_stall() {
    let world = World::start("lis = ['LIS/stall', 'LIS/tel/32']").await;
    let head = "P-Asserted-Identity: \"A & B, Ltd\" <sip:+1555@op.test>, <tel:+1555>\r\nGeolocation: <LIS/stall>\r\n";
    let expected = "sip:psap location=identity tried=reference:too_slow identity:too_slow lost=ecrf.test";
    assert_eq!(summary(&world.plan("sos", head, &[]).await), expected);
    let asked: Vec<_> = world.held().into_iter().filter(|request| request.contains("/tel")).collect();
    assert_eq!(asked, ["POST /tel/32 sip:+1555@op.test", "POST /tel/32 tel:+1555"]);
}

#[tokio::test]
async fn a_stranger_is_only_who_its_account_says() {
    let world = World::start("lis = ['LIS/at/33']").await;
    let call = async |account: Option<&str>| {
        let source = Source { peer: None, account: account.map(Into::into), ..carrier() };
        (summary(&world.decide(invite("P-Asserted-Identity: <tel:+1555>\r\n", ""), source).await), world.held())
    };
    assert_eq!(call(None).await, ("sip:default default=no_location".to_owned(), Vec::new()));
    assert_eq!(call(Some("sip:app@op.test")).await.1, ["POST /at/33 sip:app@op.test"]);
}

#[tokio::test]
async fn the_lis_of_the_callers_domain_is_asked_if_that_is_wanted_and_the_guard_allows() {
    for (keys, expected) in [
        (format!("{OPEN}discover_lis = true"), "sip:psap location=identity lost=ecrf.test"),
        ("discover_lis = true".to_owned(), "sip:default tried=identity:forbidden_address default=no_location"),
        (OPEN.to_owned(), "sip:default default=no_location"),
    ] {
        let world = World::start(&keys).await;
        assert_eq!(summary(&world.plan("sos", "P-Asserted-Identity: <sip:1@op.test>\r\n", &[]).await), expected);
        assert_eq!(world.dns.queries() > 0, keys.contains("discover_lis"));
    }
}

#[tokio::test]
async fn strangers_cannot_take_the_slots_of_peers() {
    let world = World::start(&format!("{OPEN}max_fetches = 1")).await;
    let stalling = invite(&format!("Geolocation: <{}/stall>\r\n", world.origin), "");
    let of_a_peer = async {
        while world.held().is_empty() {
            tokio::time::sleep(Duration::from_millis(5)).await;
        }
        world.call("<LIS/at/20>", &[]).await
    };
    tokio::select! {
        plan = of_a_peer => assert_eq!(summary(&plan), "sip:psap location=reference lost=ecrf.test"),
        plan = world.decide(stalling, Source { peer: None, ..carrier() }) => panic!("{}", summary(&plan)),
    }
}
