//! What is refused, answered or absorbed on arrival.

use super::*;

#[test]
fn each_check_has_its_status() {
    let options = like_invite("OPTIONS");
    for (request, expected) in [
        (INVITE.replace("Forwards: 70", "Forwards: 0"), "483"),
        (INVITE.replacen("urn:service:sos", "mailto:a@b.example", 1), "416"),
        (INVITE.replace("SIP/2.0\r\n", "SIP/7.0\r\n"), "505"),
        (INVITE.replace("1 INVITE", "1 BYE"), "400"),
        (like_invite("MESSAGE").replacen("urn:service:sos", "sip:friend@192.0.2.66", 1), "404"),
        (like_invite("CANCEL"), "481"),
        (with_header(&options, "Proxy-Require: a, b"), "420"),
        (options.replacen("urn:service:sos", "sip:any.name.example", 1).replace("Forwards: 70", "Forwards: 0"), "200"),
        (options.replacen("urn:service:sos", "sip:ping@192.0.2.10", 1), "200"),
        (options.replacen("urn:service:sos", "sip:ping@192.0.2.66", 1), "404"),
    ] {
        let mut rig = Rig::new();
        rig.receive(CALLER, &request);
        assert_eq!((rig.summary(CALLER), rig.sent.len()), (vec![expected.to_owned()], 0), "{request}");
        rig.finish();
    }
}

#[test]
fn an_emergency_call_is_not_refused_for_an_extension_or_a_missing_max_forwards() {
    let mut rig = Rig::new();
    rig.receive(CALLER, INVITE.replace("Max-Forwards: 70", "Proxy-Require: sec-agree"));
    assert_eq!(rig.request(DESK).max_forwards(), Some(70));
}

#[test]
fn a_stranger_is_refused_and_leaves_no_state() {
    let (mut rig, stranger) = (Rig::new(), "198.51.100.1:5070");
    rig.receive(stranger, INVITE);
    rig.receive(stranger, INVITE);
    rig.receive(stranger, like_invite("ACK"));
    rig.receive(stranger, INVITE.replace("CSeq: 1", "CSeq: x"));
    let [first, second] = rig.take(stranger).try_into().unwrap();
    assert!(first.bytes.starts_with(b"SIP/2.0 403") && first.bytes == second.bytes);
    assert_eq!((rig.sent.len(), rig.engine.load()), (0, (0, 0)));
}

#[test]
fn without_peers_only_loopback_is_admitted() {
    let config = CONFIG.lines().filter(|line| !line.starts_with("peer")).collect::<Vec<_>>().join("\n");
    let mut rig = Rig::with(&config, true);
    rig.receive(CALLER, INVITE);
    assert_eq!(rig.summary(CALLER), ["403"]);
    rig.receive("127.0.0.7:5070", INVITE);
    assert_eq!(rig.summary("127.0.0.7:5070"), ["100"]);
}

#[test]
fn a_retransmission_is_routed_once_and_gets_the_latest_response() {
    let mut rig = Rig { slow_router: true, ..Rig::new() };
    rig.receive(CALLER, INVITE);
    rig.receive(CALLER, INVITE);
    assert_eq!(rig.undecided.len(), 1);
    rig.decide();
    let invite = rig.request(DESK);
    rig.reply(DESK, &invite, 180);
    rig.receive(CALLER, INVITE);
    rig.reply(DESK, &invite, 200);
    rig.receive(CALLER, INVITE);
    rig.reply(DESK, &invite, 200);
    assert_eq!(rig.summary(CALLER), ["100", "100", "180", "180", "200", "200"]);
    assert!(rig.sent.is_empty());
    rig.finish();
}

#[test]
fn responses_follow_rport_or_else_the_port_in_via_and_never_maddr() {
    for (params, expected) in
        [(";rport", "192.0.2.2:40000"), ("", "192.0.2.2:5070"), (";maddr=192.0.2.66", "192.0.2.2:5070")]
    {
        let mut rig = Rig::new();
        rig.receive("192.0.2.2:40000", INVITE.replace(";branch", &format!("{params};branch")));
        assert_eq!(rig.summary(expected), ["100"]);
        assert!(text(&rig.request(DESK), Name::Via)[1].contains(";received=192.0.2.2"));
    }
}

#[test]
fn a_loop_is_stopped_and_a_spiral_is_not() {
    let mut rig = Rig::new();
    rig.receive(CALLER, INVITE);
    // The first return has a Route that the original lacked, so it is a spiral.
    let first = rig.request(DESK);
    let via = |n| format!("\r\nVia: SIP/2.0/UDP {DESK};branch=z9hG4bK{n}\r\n");
    let returned = |request: &Request, n| String::from_utf8_lossy(request.bytes()).replacen("\r\n", &via(n), 1);
    rig.receive(DESK, returned(&first, 1));
    let second = as_request(&rig.take(DESK).pop().unwrap());
    rig.receive(DESK, returned(&second, 2));
    assert_eq!(rig.summary(DESK), ["482"]);
}

#[test]
fn a_response_without_a_transaction_goes_nowhere() {
    let mut rig = Rig::new();
    rig.receive(CALLER, INVITE);
    let ok = response_to(&rig.request(DESK), 200, DESK);
    let mut replica = Rig::new();
    replica.receive(DESK, &ok);
    assert!(replica.sent.is_empty() && matches!(replica.events[..], [Event::Dropped { reason: "stray_response", .. }]));
    rig.receive(DESK, ok.replace("1 INVITE", "1 MESSAGE"));
    assert_eq!(rig.summary(CALLER), ["100"]);
}

#[test]
fn a_full_table_refuses_new_requests_until_it_has_room() {
    let mut rig = Rig::with(&CONFIG.replace("sip = { ", "sip = { max_transactions = 100, "), true);
    for n in 0..=100 {
        rig.receive(CALLER, like_invite("OPTIONS").replace("CSeq: 1", &format!("CSeq: {n}")));
    }
    assert_eq!(rig.summary(CALLER)[99..], ["200", "503"]);
    rig.wait(32_000);
    rig.receive(CALLER, INVITE);
    assert_eq!(rig.summary(CALLER), ["100"]);
}

#[test]
fn a_drain_fails_probes_but_takes_calls_until_the_end() {
    let mut rig = Rig::new();
    rig.engine.drain();
    rig.receive(CALLER, like_invite("OPTIONS"));
    rig.receive(CALLER, INVITE);
    let invite = rig.request(DESK);
    rig.reply(DESK, &invite, 180);
    assert_eq!((rig.summary(CALLER).join(" ").as_str(), rig.engine.load().0), ("503 100 180", 1));
    rig.engine.close(rig.now);
    rig.receive(CALLER, like_invite("MESSAGE"));
    assert_eq!((rig.summary(CALLER).join(" ").as_str(), rig.summary(DESK).join(" ").as_str()), ("503 503", "CANCEL"));
    rig.finish();
}
