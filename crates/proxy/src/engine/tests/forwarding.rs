//! The copy that goes downstream, its transport, and CANCEL.

use super::*;

fn large(request: &str, length: usize) -> String {
    request.replace("Length: 0", &format!("Length: {length}")) + &"x".repeat(length)
}

#[test]
fn only_the_routing_fields_change() {
    let mut rig = Rig::new();
    let odd = "x-Odd :  a  b;c\r\n\tfolded\r\nRoute: <sip:192.0.2.10;lr>, <sip:192.0.2.66;lr>";
    let head = with_header(&like_invite("MESSAGE"), odd).replace("Content-Length: 0", "l:4");
    rig.receive(CALLER, [head.as_bytes(), b"\x00\xff\r\n"].concat());
    let message = rig.request(DESK);
    let expected = head
        .replace("Via:", &format!("Via: {}\r\nVia:", text(&message, Name::Via)[0]))
        .replace("Forwards: 70", "Forwards: 69")
        .replace("<sip:192.0.2.10;lr>, <sip:192.0.2.66;lr>", "<sip:desk@192.0.2.21:5060;lr>")
        .replace(
            "l:4\r\n",
            "l:4\r\nHistory-Info: <urn:service:sos>;index=1\r\nHistory-Info: <urn:service:sos>;index=1.1;np=1;\
             esrp=esrp.example;route=\"sip:desk@192.0.2.21:5060;lr\"\r\n",
        );
    assert_eq!(message.bytes()[..], [expected.as_bytes(), b"\x00\xff\r\n"].concat());
    assert!(rig.sent.is_empty(), "a MESSAGE gets no 100");
}

#[test]
fn history_continues_and_goes_back_only_to_those_who_ask() {
    for (header, index, entries_back) in [
        ("X: y", "index=1.1;np=1;", 0),
        ("k: timer, histinfo", "index=1.1;np=1;", 2),
        ("History-Info: <sip:112@a>;index=1, <URN:service:sos>;index=1.2", "index=1.2.1;np=1.2;", 3),
        ("History-Info: <sip:112@a>;index=1.1", "index=1.1.0.1;np=1.1.0;", 3),
    ] {
        let mut rig = Rig::new();
        rig.receive(CALLER, with_header(INVITE, header));
        let invite = rig.request(DESK);
        let sent = text(&invite, Name::HistoryInfo);
        assert!(sent.last().unwrap().contains(index), "{sent:?}");
        rig.reply(DESK, &invite, 180);
        assert_eq!(text(&rig.last_response(CALLER), Name::HistoryInfo), sent[..entries_back]);
        rig.receive(DESK, with_header(&response_to(&invite, 200, DESK), "History-Info: <sip:later@b>;index=9"));
        assert_eq!(text(&rig.last_response(CALLER), Name::HistoryInfo).len(), entries_back.min(1));
    }
}

#[test]
fn a_large_request_takes_tcp_and_falls_back_to_udp() {
    let mut rig = Rig::with_choices();
    rig.receive(CALLER, large(INVITE, 1300));
    let stream = rig.only(DESK);
    assert_eq!(stream.flow.peer.transport, Transport::Tcp);
    assert!(text(&as_request(&stream), Name::Via)[0].starts_with("SIP/2.0/TCP"));
    // A swallowed SYN is reported before the silence would move the call to another desk.
    rig.wait((stream.deadline.unwrap() - rig.now).as_millis() as u64 + 100);
    rig.undelivered(&stream, Undelivered::Failed);
    let datagram = rig.request(DESK);
    assert!(text(&datagram, Name::Via)[0].starts_with("SIP/2.0/UDP"));
    assert_eq!((text(&datagram, Name::RecordRoute).len(), rig.take(SECOND_DESK).len()), (1, 0));
    assert!(rig.events.iter().any(|event| matches!(event, Event::UdpFallback { .. })));
}

#[test]
fn an_explicit_udp_wins_until_no_datagram_can_hold_the_request() {
    for (length, expected) in [(100, Transport::Udp), (60_000, Transport::Udp), (70_000, Transport::Tcp)] {
        let mut rig = Rig { plan: (vec![format!("sip:{DESK};transport=udp")], vec![]), ..Rig::new() };
        rig.receive_over(Transport::Tcp, CALLER, large(INVITE, length));
        assert_eq!(rig.only(DESK).flow.peer.transport, expected);
    }
}

#[test]
fn a_failure_is_acknowledged_hop_by_hop() {
    let mut rig = Rig::new();
    rig.receive(CALLER, INVITE);
    let invite = rig.request(DESK);
    rig.reply(DESK, &invite, 100);
    rig.reply(DESK, &invite, 603);
    assert_eq!(text(&rig.request(DESK), Name::Via), text(&invite, Name::Via)[..1]);
    rig.wait(600);
    rig.receive(CALLER, like_invite("ACK"));
    rig.wait(10_000);
    assert_eq!((rig.summary(CALLER).join(" ").as_str(), rig.sent.len()), ("100 603 603", 0));
    rig.finish();
}

#[test]
fn cancel_while_the_router_works_forwards_nothing() {
    let mut rig = Rig { slow_router: true, ..Rig::new() };
    rig.receive(CALLER, INVITE);
    rig.receive(CALLER, like_invite("CANCEL"));
    rig.receive(CALLER, like_invite("CANCEL"));
    rig.decide();
    assert_eq!((rig.summary(CALLER).join(" ").as_str(), rig.sent.len()), ("100 200 487 200", 0));
    assert!(rig.events.iter().any(|event| matches!(event, Event::Concluded(Outcome { status: 487, .. }))));
    rig.finish();
}

#[test]
fn cancel_before_any_response_waits_for_one_downstream() {
    let mut rig = Rig::with_choices();
    rig.receive(CALLER, INVITE);
    let invite = rig.request(DESK);
    rig.receive(CALLER, like_invite("CANCEL"));
    assert_eq!((rig.summary(CALLER).join(" ").as_str(), rig.sent.len()), ("100 200 487", 0));
    rig.reply(DESK, &invite, 180);
    assert_eq!((rig.summary(DESK), rig.sent.len()), (vec!["CANCEL".to_owned()], 0));
    rig.finish();
}

#[test]
fn cancel_while_ringing_is_passed_on_and_ends_the_search() {
    for (answer, expected) in [(Some(487), "487"), (Some(200), "200"), (Some(480), "480"), (None, "487")] {
        let mut rig = Rig::with_choices();
        rig.receive(CALLER, INVITE);
        let invite = rig.request(DESK);
        rig.reply(DESK, &invite, 180);
        rig.receive(CALLER, with_header(&like_invite("CANCEL"), "Reason: Q.850;cause=16"));
        let cancel = rig.request(DESK);
        assert_eq!(text(&cancel, Name::Reason), ["Q.850;cause=16"]);
        rig.reply(DESK, &cancel, 200);
        match answer {
            Some(status) => rig.reply(DESK, &invite, status),
            None => rig.wait(32_000),
        }
        assert_eq!(rig.summary(CALLER), ["100", "180", "200", expected]);
        assert!(rig.take(SECOND_DESK).is_empty());
        rig.finish();
    }
}

#[test]
fn a_487_that_was_built_from_the_cancel_still_reaches_the_caller() {
    let mut rig = Rig::new();
    rig.receive(CALLER, INVITE);
    let invite = rig.request(DESK);
    rig.reply(DESK, &invite, 180);
    rig.receive(CALLER, like_invite("CANCEL"));
    let terminated = response_to(&rig.request(DESK), 487, DESK).replace("1 CANCEL", "1 INVITE");
    rig.receive(DESK, terminated);
    assert_eq!(text(&rig.last_response(CALLER), Name::Via), text(&invite, Name::Via)[1..]);
}

#[test]
fn timer_c_runs_from_the_latest_ringing_and_cancels() {
    let mut rig = Rig::new();
    rig.receive(CALLER, INVITE);
    let invite = rig.request(DESK);
    for status in [180, 183, 100] {
        rig.reply(DESK, &invite, status);
        rig.wait(92_000);
    }
    assert_eq!((rig.summary(CALLER).join(" ").as_str(), rig.sent.len()), ("100 180 183", 0));
    rig.wait(1000);
    assert_eq!((rig.summary(CALLER), rig.summary(DESK)), (vec!["408".into()], vec!["CANCEL".into()]));
    rig.finish();
}

#[test]
fn a_port_that_accepts_and_closes_counts_as_no_tcp() {
    let mut rig = Rig::new();
    rig.receive(CALLER, large(INVITE, 1300));
    for _ in 0..4 {
        let stream = rig.only(DESK);
        rig.undelivered(&stream, Undelivered::ConnectionLost);
    }
    assert_eq!(rig.only(DESK).flow.peer.transport, Transport::Udp);
    rig.finish();
}

#[test]
fn a_cancelled_call_that_may_yet_ring_still_counts_as_work() {
    let mut rig = Rig::new();
    rig.receive(CALLER, INVITE);
    let invite = rig.request(DESK);
    rig.receive(CALLER, like_invite("CANCEL"));
    assert_eq!(rig.engine.load().0, 1);
    rig.reply(DESK, &invite, 487);
    assert_eq!(rig.engine.load().0, 0);
}
