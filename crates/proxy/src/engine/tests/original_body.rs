//! A destination that refuses a part of ours.

use prometheus_client::metrics::counter::Counter;

use super::*;
use crate::Original;

/// The request came without a body, and is forwarded with this one.
fn start(method: &str, body: &str) -> (Rig, Counter) {
    let parse = |text: String| match Packet::parse(text.into()).unwrap() {
        Packet::Request(request) => Arc::new(request),
        Packet::Response(response) => panic!("{response:?}"),
    };
    let (received, uses) = (like_invite(method), Counter::default());
    let target = |address| vec![format!("sip:desk@{address}").parse().unwrap()];
    let plan = Plan {
        request: Some(parse(received.replace("Length: 0", &format!("Length: {}", body.len())) + body)),
        original: Some(Original { request: parse(received.clone()), uses: uses.clone() }),
        targets: target(DESK),
        last_resort: target(DEFAULT_DESK),
        ..Plan::default()
    };
    let mut rig = Rig { decision: Some(Decision::Forward(plan)), ..Rig::new() };
    rig.receive(CALLER, received);
    (rig, uses)
}

/// Answers the one request that the desk has, ACKs aside, and gives it.
#[track_caller]
fn answer(rig: &mut Rig, desk: &str, body: &str, status: u16) -> Request {
    let requests = rig.take(desk).into_iter().map(|transmit| as_request(&transmit));
    let [request] = requests.filter(|request| request.method() != Method::Ack).collect::<Vec<_>>().try_into().unwrap();
    assert_eq!(request.body(), body.as_bytes());
    rig.reply(desk, &request, status);
    request
}

#[test]
fn a_refusal_brings_the_original_body_to_the_same_desk() {
    for (method, status) in [400, 415, 424, 488].map(|status| ("MESSAGE", status)).into_iter().chain([("INVITE", 500)])
    {
        let (mut rig, uses) = start(method, "part");
        answer(&mut rig, DESK, "part", status);
        let history = text(&answer(&mut rig, DESK, "", 200), Name::HistoryInfo);
        assert!(history[1].contains(&format!("cause%3D{status}")) && history[2].ends_with(";body=\"original\""));
        assert_eq!((rig.last_response(CALLER).status(), rig.sent.len(), uses.get()), (200, 0, 1));
        rig.finish();
    }
}

#[test]
fn the_last_resort_has_the_same_chance_and_the_caller_hears_only_of_its_own_body() {
    let (mut rig, uses) = start("INVITE", "part");
    for (desk, body, status) in [(DESK, "part", 415), (DESK, "", 500), (DEFAULT_DESK, "part", 424)] {
        answer(&mut rig, desk, body, status);
    }
    answer(&mut rig, DEFAULT_DESK, "", 488);
    assert_eq!((rig.summary(CALLER), uses.get()), (vec!["100".to_owned(), "488".to_owned()], 2));
    rig.finish();
}

#[test]
fn a_phone_that_still_holds_the_refused_transaction_is_asked_when_it_has_let_go() {
    for is_cancelled in [false, true] {
        let (mut rig, uses) = start("INVITE", "part");
        answer(&mut rig, DESK, "part", 500);
        answer(&mut rig, DESK, "", 482);
        rig.wait(5499);
        assert_eq!(rig.summary(DESK), ["ACK"]);
        if is_cancelled {
            rig.receive(CALLER, like_invite("CANCEL"));
            assert_eq!(rig.last_response(CALLER).status(), 487);
            rig.wait(1);
            assert!(rig.take(DESK).is_empty());
        } else {
            rig.wait(1);
            answer(&mut rig, DESK, "", 482);
            rig.wait(5500);
            answer(&mut rig, DESK, "", 482);
            assert_eq!(rig.last_response(CALLER).status(), 482);
        }
        assert_eq!(uses.get(), 1);
        rig.finish();
    }
}

#[test]
fn nothing_is_repeated_that_may_have_arrived_or_that_had_no_part() {
    for (method, body, status) in [("MESSAGE", "part", 500), ("INVITE", "part", 503), ("INVITE", "", 500)] {
        let (mut rig, uses) = start(method, body);
        answer(&mut rig, DESK, body, status);
        answer(&mut rig, DEFAULT_DESK, body, 200);
        assert_eq!(uses.get(), 0);
    }
    // Our own silent target is not asked again, and one behind the next hop would be.
    for (downstream, is_repeated) in [("", true), (", <urn:service:sos?Reason=SIP%3Bcause%3D408>;index=1.2.1", false)] {
        let (mut rig, _) = start("MESSAGE", "part");
        rig.wait(2000);
        assert!(rig.take(DESK).iter().all(|transmit| transmit.bytes.ends_with(b"part")));
        let message = rig.request(DEFAULT_DESK);
        let history = format!("History-Info: {}{downstream}", text(&message, Name::HistoryInfo).join(", "));
        rig.receive(DEFAULT_DESK, with_header(&response_to(&message, 415, DEFAULT_DESK), &history));
        assert_eq!(rig.take(DEFAULT_DESK).len(), usize::from(is_repeated));
    }
}
