//! The search through a target set.

use super::*;

#[test]
fn each_kind_of_failure_moves_on() {
    type Fault = fn(&mut Rig, &Transmit);
    let faults: [(Fault, u16); 5] = [
        (|rig, sent| rig.undelivered(sent, Undelivered::Failed), 503),
        (|rig, sent| rig.reply(DESK, &as_request(sent), 503), 503),
        (|rig, sent| rig.reply(DESK, &as_request(sent), 408), 408),
        (|rig, sent| rig.reply(DESK, &as_request(sent), 486), 486),
        (|rig, _| rig.wait(2000), 408),
    ];
    for (method, (fault, cause)) in ["INVITE", "MESSAGE"].into_iter().flat_map(|m| faults.map(|fault| (m, fault))) {
        let mut rig = Rig::with_choices();
        rig.receive(CALLER, like_invite(method));
        let first = rig.only(DESK);
        fault(&mut rig, &first);
        let second = as_request(&rig.take(SECOND_DESK)[0]);
        let history = text(&second, Name::HistoryInfo);
        assert!(history[1].contains(&format!("?Reason=SIP%3Bcause%3D{cause}>;index=1.1;")), "{history:?}");
        assert!(history[2].starts_with("<urn:service:sos>;index=1.2;"));
        rig.reply(SECOND_DESK, &second, 200);
        assert_eq!((rig.last_response(CALLER).status(), rig.take(DEFAULT_DESK).len()), (200, 0));
        rig.finish();
    }
}

#[test]
fn the_caller_gets_the_most_telling_failure() {
    for (answers, expected) in [
        (&[503, 503, 503][..], 500),
        (&[500, 480, 503], 480),
        (&[486, 480], 486),
        (&[480, 488], 488),
        (&[480, 600], 600),
        (&[302, 407, 407], 500),
    ] {
        let mut rig = Rig::with_choices();
        rig.receive(CALLER, INVITE);
        for (desk, status) in [DESK, SECOND_DESK, DEFAULT_DESK].into_iter().zip(answers) {
            let invite = rig.request(desk);
            rig.reply(desk, &invite, *status);
            assert_eq!(rig.summary(desk), ["ACK"]);
        }
        assert_eq!((rig.last_response(CALLER).status(), rig.sent.len()), (expected, 0), "{answers:?}");
        assert_eq!(rig.events.iter().any(|event| matches!(event, Event::LastResort { .. })), answers.len() == 3);
        rig.finish();
    }
}

#[test]
fn the_last_destination_gets_all_the_time_there_is() {
    for (method, patience, expected) in [("INVITE", 32_000, 408), ("MESSAGE", 8000, 504)] {
        let mut rig = Rig::new();
        rig.plan.1 = rig.plan.0.clone();
        rig.receive(CALLER, like_invite(method));
        rig.wait(patience - 1);
        assert!(rig.summary(CALLER).iter().all(|status| status == "100"));
        rig.wait(1);
        assert_eq!(rig.last_response(CALLER).status(), expected);
        rig.finish();
    }
}

#[test]
fn many_silent_desks_share_the_deadline_or_are_passed_over() {
    for (shortens_attempts, expected) in [(true, 9), (false, 3)] {
        let mut rig = Rig::with(CONFIG, shortens_attempts);
        rig.plan = ((31..40).map(|n| format!("sip:192.0.2.{n}")).collect(), vec![format!("sip:{DEFAULT_DESK}")]);
        rig.receive(CALLER, like_invite("MESSAGE"));
        rig.wait(7999);
        let tried = (31..40).filter(|n| !rig.take(&format!("192.0.2.{n}:5060")).is_empty()).count();
        assert_eq!((tried, rig.take(DEFAULT_DESK).is_empty()), (expected, false));
        rig.finish();
    }
}

#[test]
fn an_abandoned_message_falls_silent() {
    let mut rig = Rig::with_choices();
    rig.receive(CALLER, like_invite("MESSAGE"));
    rig.wait(2000);
    assert_eq!(rig.take(DESK).len(), 3);
    rig.wait(60_000);
    assert!(rig.take(DESK).is_empty());
}

#[test]
fn an_abandoned_invite_that_rings_late_is_cancelled() {
    let mut rig = Rig::with_choices();
    rig.receive(CALLER, INVITE);
    let first = rig.request(DESK);
    rig.wait(1500);
    rig.take(DESK);
    rig.reply(DESK, &first, 180);
    rig.reply(DESK, &first, 487);
    assert_eq!((rig.summary(DESK).join(" ").as_str(), rig.summary(CALLER).join(" ").as_str()), ("CANCEL ACK", "100"));
    rig.finish();
}

#[test]
fn of_two_desks_that_accept_the_later_is_hung_up_on() {
    for (winner, loser) in [(0, 1), (1, 0)] {
        let (mut rig, desks) = (Rig::with_choices(), [DESK, SECOND_DESK]);
        rig.receive(CALLER, INVITE);
        rig.wait(1500);
        let invites = desks.map(|desk| as_request(&rig.take(desk)[0]));
        rig.reply(desks[winner], &invites[winner], 200);
        let routes = "Record-Route: <sip:far;lr>, <sip:near;lr>\r\nRecord-Route:";
        let late = response_to(&invites[loser], 200, desks[loser]).replacen("Record-Route:", routes, 1);
        rig.receive(desks[loser], &late);
        rig.receive(desks[loser], &late);
        let [ack, bye, second_ack] = rig.take(desks[loser]).try_into().unwrap();
        let (ack, bye) = (as_request(&ack), as_request(&bye));
        assert_eq!((ack.method_name(), ack.cseq(), bye.method_name(), bye.cseq()), ("ACK", 1, "BYE", 2));
        assert_eq!((bye.uri_text(), &second_ack.bytes), (format!("sip:desk@{}", desks[loser]).as_str(), ack.bytes()));
        assert_eq!(text(&bye, Name::Route), ["<sip:near;lr>", "<sip:far;lr>"]);
        rig.reply(desks[loser], &bye, 200);
        rig.wait(10_000);
        assert_eq!((rig.summary(CALLER).join(" ").as_str(), rig.sent.len()), ("100 200", 0));
        rig.finish();
    }
}

#[test]
fn a_lost_connection_is_made_again_and_a_dead_desk_is_left_while_it_rings() {
    let mut rig = Rig::with_choices();
    rig.plan.0[0] += ";transport=tcp";
    rig.receive(CALLER, INVITE);
    let first = rig.only(DESK);
    rig.reply(DESK, &as_request(&first), 180);
    rig.undelivered(&first, Undelivered::ConnectionLost);
    assert_eq!(rig.only(DESK).bytes, first.bytes);
    rig.undelivered(&first, Undelivered::Failed);
    assert_eq!(rig.summary(SECOND_DESK), ["INVITE"]);
    rig.finish();
}

#[test]
fn every_address_of_a_name_is_tried_before_the_next_target() {
    let mut rig = Rig::with_choices();
    rig.plan.0 = ["sip:a@gone.example", "sip:b@mute.example", "sip:c@psap.example"].map(String::from).into();
    rig.receive(CALLER, INVITE);
    let (id, gone) = rig.lookups.remove(0);
    rig.handle(Input::Located(id, gone, Vec::new()));
    rig.wait(3500);
    let [(_, mute), (_, psap)] = std::mem::take(&mut rig.lookups).try_into().unwrap();
    let udp = |address: &str| Destination { transport: Transport::Udp, address: address.parse().unwrap() };
    rig.handle(Input::Located(id, mute, vec![udp("192.0.2.66:5060")]));
    rig.handle(Input::Located(id, psap, vec![udp(DESK), udp(DESK), udp(SECOND_DESK)]));
    for desk in [DESK, SECOND_DESK] {
        let invite = rig.request(desk);
        assert_eq!(text(&invite, Name::Route), ["<sip:c@psap.example;lr>"]);
        rig.reply(desk, &invite, 503);
    }
    assert_eq!((rig.summary(DEFAULT_DESK), rig.take("192.0.2.66:5060").len()), (vec!["INVITE".to_owned()], 0));
    rig.finish();
}

#[test]
fn a_ringing_desk_whose_connections_keep_closing_is_left_unless_it_answers_on_them() {
    for (answers, losses, moves_on) in [(false, 1, true), (false, 4, true), (true, 4, false)] {
        let mut rig = Rig::with_choices();
        rig.plan.0[0] += ";transport=tcp";
        rig.receive(CALLER, INVITE);
        let first = rig.only(DESK);
        rig.reply(DESK, &as_request(&first), 180);
        for _ in 0..losses {
            rig.undelivered(&first, Undelivered::ConnectionLost);
            if answers {
                rig.reply(DESK, &as_request(&first), 180);
            }
        }
        rig.wait(1500);
        assert_eq!(!rig.take(SECOND_DESK).is_empty(), moves_on);
        rig.finish();
    }
}

/// The first desk has said 100 and nothing more, and the second has just been asked.
fn with_a_parked_desk() -> (Rig, Request, Request) {
    let mut rig = Rig::with_choices();
    rig.receive(CALLER, INVITE);
    let first = rig.request(DESK);
    rig.reply(DESK, &first, 100);
    rig.wait(5000);
    let second = rig.request(SECOND_DESK);
    rig.reply(SECOND_DESK, &second, 100);
    assert_eq!((rig.summary(CALLER).concat().as_str(), rig.sent.len()), ("100", 0));
    (rig, first, second)
}

#[test]
fn of_two_desks_that_said_trying_the_first_to_ring_keeps_the_call() {
    for (winner, status) in [(0, 180), (1, 180), (0, 200), (1, 200)] {
        let (mut rig, first, second) = with_a_parked_desk();
        let (desks, invites) = ([DESK, SECOND_DESK], [first, second]);
        rig.reply(desks[winner], &invites[winner], status);
        assert_eq!([rig.summary(CALLER), rig.summary(desks[1 - winner])].concat(), [&status.to_string(), "CANCEL"]);
        rig.wait(60_000);
        assert!(rig.take(desks[winner]).is_empty() && rig.take(DEFAULT_DESK).is_empty());
        rig.finish();
    }
}

#[test]
fn a_slow_desk_still_gets_the_call_when_all_after_it_fail() {
    let (mut rig, first, _) = with_a_parked_desk();
    rig.wait(19_999);
    assert!(rig.sent.is_empty(), "the last resort comes late");
    rig.wait(1);
    let last = rig.only(DEFAULT_DESK);
    rig.undelivered(&last, Undelivered::Failed);
    rig.wait(60_000);
    rig.reply(DESK, &first, 200);
    assert_eq!([rig.summary(CALLER), rig.summary(SECOND_DESK), rig.summary(DESK)].concat(), ["200", "CANCEL"]);
    rig.finish();
}

#[test]
fn a_cancel_reaches_parked_desks_too() {
    let (mut rig, ..) = with_a_parked_desk();
    rig.receive(CALLER, like_invite("CANCEL"));
    assert_eq!([rig.summary(DESK), rig.summary(SECOND_DESK)].concat(), ["CANCEL", "CANCEL"]);
    rig.finish();
}

#[test]
fn a_cancelled_call_ends_with_its_connection() {
    let mut rig = Rig { plan: (vec![format!("sip:{DESK};transport=tcp")], vec![]), ..Rig::new() };
    rig.receive(CALLER, INVITE);
    let sent = rig.only(DESK);
    rig.reply(DESK, &as_request(&sent), 180);
    rig.receive(CALLER, like_invite("CANCEL"));
    rig.undelivered(&sent, Undelivered::ConnectionLost);
    assert_eq!(rig.summary(CALLER), ["100", "180", "200", "487"]);
    rig.finish();
}

#[test]
fn silence_casts_doubt_on_its_connection() {
    let mut rig = Rig::with_choices();
    rig.plan.0[0] += ";transport=tcp";
    rig.receive(CALLER, like_invite("MESSAGE"));
    let flow = rig.only(DESK).flow;
    rig.wait(10_000);
    assert_eq!(rig.distrusted, [flow]);
}

#[test]
fn a_challenge_never_reaches_the_caller_whichever_statuses_are_listed() {
    for status in [401, 407] {
        let mut rig = Rig::with(&format!("failover.statuses = [503]{CONFIG}"), true);
        rig.receive(CALLER, INVITE);
        let invite = rig.request(DESK);
        rig.reply(DESK, &invite, status);
        assert_eq!(rig.last_response(CALLER).status(), 500);
    }
}
