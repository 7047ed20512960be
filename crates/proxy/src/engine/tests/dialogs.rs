//! Record-Route, and requests inside a dialog.

use super::*;

/// One side's view of an established call.
#[derive(Clone)]
pub(super) struct Side {
    pub(super) address: &'static str,
    pub(super) target: String,
    pub(super) routes: Vec<String>,
    pub(super) from: String,
    pub(super) to: String,
}

impl Side {
    pub(super) fn request(&self, method: &str, cseq: u32) -> String {
        let Self { address, target, routes, from, to } = self;
        format!(
            "{method} {target} SIP/2.0\r\nVia: SIP/2.0/UDP {address};branch=z9hG4bK{method}{cseq}\r\nRoute: {}\r\n\
             From: {from}\r\nTo: {to}\r\nCall-ID: call\r\nCSeq: {cseq} {method}\r\nContent-Length: 0\r\n\r\n",
            routes.join(", ")
        )
    }
}

/// Sets up a call, and returns the caller's side and the desk's.
fn establish(rig: &mut Rig, invite: &str, desk: &'static str, edit_answer: impl Fn(String) -> String) -> (Side, Side) {
    rig.receive(CALLER, invite);
    let invite = rig.request(desk);
    rig.receive(desk, edit_answer(response_to(&invite, 200, desk)));
    sides(&invite, &rig.last_response(CALLER), desk)
}

/// The caller's side and the callee's, from what each has received.
pub(super) fn sides(invite: &Request, ok: &Response, desk: &'static str) -> (Side, Side) {
    let side = |address, seen: &Message, from, to| Side {
        address,
        target: seen.addresses(Name::Contact).next().unwrap().uri_text().to_owned(),
        routes: text(seen, Name::RecordRoute),
        from: text(ok, from).concat(),
        to: text(ok, to).concat(),
    };
    let mut caller = side(CALLER, ok, Name::From, Name::To);
    caller.routes.reverse();
    (caller, side(desk, invite, Name::To, Name::From))
}

fn call(rig: &mut Rig) -> (Side, Side) {
    establish(rig, INVITE, DESK, |ok| ok)
}

#[test]
fn every_method_passes_both_ways_through_any_replica() {
    let (caller, desk) = call(&mut Rig::new());
    let rotated = CONFIG.replace("192.0.2.10", "192.0.2.11").replace("keys = [", &format!("keys = [\"{:032}\", ", 1));
    let mut replica = Rig::with(&rotated, true);
    let methods = ["ACK", "INVITE", "UPDATE", "PRACK", "INFO", "MESSAGE", "OPTIONS", "REFER", "NOTIFY", "NEW", "BYE"];
    for (cseq, method) in (2..).zip(methods) {
        for (sender, receiver) in [(&caller, &desk), (&desk, &caller)] {
            // Carriers add parameters, and some stacks change their case.
            let routes = vec![sender.routes[0].replace(">", ";user=phone>").to_uppercase()];
            replica.receive(sender.address, Side { routes, ..sender.clone() }.request(method, cseq));
            let request = replica.request(receiver.address);
            assert_eq!((request.method_name(), request.uri_text()), (method, sender.target.as_str()));
            assert!(request.header(Name::Route).is_none() && request.header(Name::HistoryInfo).is_none());
            if method != "ACK" {
                replica.reply(receiver.address, &request, 200);
                assert_eq!(replica.last_response(sender.address).status(), 200);
            }
        }
    }
    assert!(replica.sent.is_empty());
    replica.finish();
}

#[test]
fn the_route_is_recorded_twice_when_the_two_sides_differ() {
    for (target, desk, expected) in [
        ("sip:192.0.2.21", DESK, &["192.0.2.10:5060;lr"][..]),
        ("sip:192.0.2.21;transport=tcp", DESK, &["192.0.2.10:5060;transport=tcp;lr", "192.0.2.10:5060;lr"]),
        ("sip:[2001:db8::21]", "[2001:db8::21]:5060", &["[2001:db8::10]:5060;lr", "192.0.2.10:5060;lr"]),
    ] {
        let mut rig = Rig { plan: (vec![target.into()], vec![]), ..Rig::new() };
        let (caller, callee) = establish(&mut rig, INVITE, desk, |ok| ok);
        let uris: Vec<_> = callee.routes.iter().map(|route| route[5..].split(";dlg=").next().unwrap()).collect();
        assert_eq!(uris, expected);
        rig.receive(CALLER, caller.request("BYE", 2));
        assert!(rig.request(desk).header(Name::Route).is_none());
    }
}

#[test]
fn the_advertised_address_stands_in_via_and_record_route() {
    let listener = r#"{ bind = "udp://192.0.2.10:5060", advertise = "public.example:5999" }"#;
    let mut rig = Rig::with(&CONFIG.replace(r#""udp://192.0.2.10:5060""#, listener), true);
    rig.receive(CALLER, INVITE);
    let invite = rig.request(DESK);
    assert!(text(&invite, Name::Via)[0].starts_with("SIP/2.0/UDP public.example:5999;"));
    assert!(text(&invite, Name::RecordRoute)[0].starts_with("<sip:public.example:5999;lr;"));
}

#[test]
fn a_token_works_only_for_its_dialog_its_direction_and_its_key() {
    let mut rig = Rig::new();
    let (caller, desk) = call(&mut rig);
    let bye = caller.request("BYE", 2);
    let (route, token) = caller.routes[0].trim_end_matches('>').split_once(";dlg=").unwrap();
    let mut forged = vec![
        bye.replace("Call-ID: call", "Call-ID: other"),
        bye.replace("tag=caller", "tag=other"),
        bye.replace("tag=desk", "tag=other"),
        bye.replace(&caller.routes[0], &format!("{route}>")),
        Side { routes: desk.routes.clone(), ..caller.clone() }.request("BYE", 2),
        Side { routes: vec![caller.routes[0].clone(), format!("<sip:{VICTIM};lr>")], ..caller.clone() }
            .request("BYE", 2),
    ];
    forged.extend((0..token.len()).map(|at| {
        let other = if &token[at..=at] == "0" { "g" } else { "0" };
        bye.replace(token, &[&token[..at], other, &token[at + 1..]].concat())
    }));
    for (n, request) in forged.iter().enumerate() {
        rig.receive(CALLER, request.replace("z9hG4bK", &format!("z9hG4bK{n}")));
        rig.receive(CALLER, request.replace("BYE", "ACK"));
        assert_eq!((rig.summary(CALLER), rig.sent.len()), (vec!["403".to_owned()], 0), "{request}");
    }
    let mut stranger = Rig::with(&CONFIG.replace("0123", "3210"), true);
    stranger.receive(CALLER, bye);
    assert_eq!(stranger.summary(CALLER), ["403"]);
}

#[test]
fn another_request_uri_still_leads_only_to_the_neighbour() {
    for target in [format!("sip:a@{VICTIM}"), format!("sip:desk@{DESK};maddr=192.0.2.66"), "sip:victim.example".into()]
    {
        let mut rig = Rig::new();
        let (caller, _) = call(&mut rig);
        rig.receive(CALLER, Side { target, ..caller }.request("MESSAGE", 2));
        rig.wait(40_000);
        assert!(!rig.take(DESK).is_empty() && rig.lookups.is_empty() && rig.take(VICTIM).is_empty());
    }
}

#[test]
fn a_request_goes_to_the_contact_first_and_then_to_where_the_peer_was_seen() {
    let mut rig = Rig::new();
    let (caller, _) = establish(&mut rig, INVITE, DESK, |ok| ok.replace("desk@192.0.2.21", "desk@192.0.2.22"));
    rig.receive(CALLER, caller.request("BYE", 2));
    rig.wait(3999);
    assert_eq!((rig.take(SECOND_DESK).len(), rig.take(DESK).len()), (4, 0));
    rig.wait(1);
    assert_eq!(rig.summary(DESK), ["BYE"]);
    rig.finish();
}

#[test]
fn a_caller_behind_nat_is_reached_where_it_sends_from() {
    let mut rig = Rig::new();
    let (_, desk) = establish(&mut rig, &INVITE.replace("192.0.2.1:", "10.0.0.1:"), DESK, |ok| ok);
    rig.receive(DESK, desk.request("BYE", 1));
    assert_eq!(rig.request(CALLER).uri_text(), "sip:caller@10.0.0.1:5070");
}

#[test]
fn a_target_refresh_moves_either_side() {
    let (mut rig, moved) = (Rig::new(), "192.0.2.2:5070");
    let (caller, desk) = call(&mut rig);
    let update = Side { address: moved, ..caller.clone() }.request("UPDATE", 2);
    rig.receive(moved, with_header(&update, &format!("Contact: <sip:caller@{moved}>")));
    let ok = response_to(&rig.request(DESK), 200, SECOND_DESK);
    rig.receive(DESK, ok);
    rig.take(moved);
    rig.receive(DESK, Side { target: format!("sip:caller@{moved}"), ..desk }.request("INFO", 1));
    rig.receive(moved, Side { target: format!("sip:desk@{SECOND_DESK}"), ..caller }.request("INFO", 3));
    assert_eq!((rig.summary(moved), rig.summary(SECOND_DESK)), (vec!["INFO".into()], vec!["INFO".into()]));
}

#[test]
fn the_next_proxy_is_followed_and_cannot_be_skipped() {
    let mut rig = Rig::new();
    let beyond = |ok: String| ok.replacen("Record-Route:", "Record-Route: <sip:far;lr>, <sip:192.0.2.22;lr>,", 1);
    let (caller, _) = establish(&mut rig, INVITE, DESK, beyond);
    rig.receive(CALLER, caller.request("BYE", 2));
    assert_eq!(text(&rig.request(SECOND_DESK), Name::Route), caller.routes[1..]);
    for (cseq, kept) in [(3, &[0, 2][..]), (4, &[0])] {
        let routes = kept.iter().map(|&index| caller.routes[index].clone()).collect();
        rig.receive(CALLER, Side { routes, ..caller.clone() }.request("BYE", cseq));
        assert_eq!((rig.summary(CALLER), rig.sent.len()), (vec!["403".to_owned()], 0));
    }
}

#[test]
fn strict_routers_are_served_on_both_sides() {
    let mut rig = Rig::new();
    let beyond = |ok: String| ok.replacen("Record-Route:", "Record-Route: <sip:192.0.2.22>,", 1);
    let (caller, _) = establish(&mut rig, INVITE, DESK, beyond);
    let routes = vec![caller.routes[1].clone(), format!("<{}>", caller.target)];
    let strict = Side { target: caller.routes[0].trim_matches(['<', '>']).to_owned(), routes, ..caller };
    rig.receive(CALLER, strict.request("BYE", 2));
    let bye = rig.request(SECOND_DESK);
    assert_eq!((bye.uri_text(), text(&bye, Name::Route)), ("sip:192.0.2.22", vec![format!("<sip:desk@{DESK}>")]));
}

#[test]
fn an_ack_waits_for_the_dns_and_tries_the_next_address() {
    let mut rig = Rig::new();
    let (caller, _) = establish(&mut rig, INVITE, DESK, |ok| ok.replace("desk@192.0.2.21:5060", "desk@psap.example"));
    rig.receive(CALLER, caller.request("ACK", 1));
    let (id, hop) = rig.lookups.remove(0);
    let found = Destination { transport: Transport::Tcp, address: SECOND_DESK.parse().unwrap() };
    rig.handle(Input::Located(id, hop, vec![found]));
    let first = rig.only(SECOND_DESK);
    rig.undelivered(&first, Undelivered::Failed);
    assert_eq!(rig.summary(DESK), ["ACK"]);
    rig.finish();
}

fn with_other_contact(rig: &mut Rig, parameters: &str) -> Side {
    establish(rig, INVITE, DESK, |ok| ok.replace("desk@192.0.2.21:5060", &format!("desk@{SECOND_DESK}{parameters}"))).0
}

#[test]
fn an_ack_over_udp_goes_to_both_addresses() {
    let mut rig = Rig::new();
    let caller = with_other_contact(&mut rig, "");
    rig.receive(CALLER, caller.request("ACK", 1));
    assert_eq!([rig.summary(SECOND_DESK), rig.summary(DESK)].concat(), ["ACK", "ACK"]);
    rig.finish();
}

#[test]
fn an_ack_reaches_a_tcp_desk_whose_contact_names_no_transport() {
    let mut rig = Rig { plan: (vec![format!("sip:{DESK};transport=tcp")], vec![]), ..Rig::new() };
    let (caller, _) = call(&mut rig);
    rig.receive(CALLER, caller.request("ACK", 1));
    assert!(rig.take(DESK).iter().any(|ack| ack.flow.peer.transport == Transport::Tcp));
}

#[test]
fn a_slow_answer_over_tcp_brings_no_second_copy() {
    let mut rig = Rig::new();
    let caller = with_other_contact(&mut rig, ";transport=tcp");
    rig.receive(CALLER, caller.request("MESSAGE", 2));
    rig.wait(30_000);
    assert_eq!((rig.take(SECOND_DESK).len(), rig.sent.len()), (1, 0));
    rig.finish();
}

#[test]
fn an_abandoned_reinvite_that_wakes_up_is_cancelled_and_forgotten() {
    let mut rig = Rig::new();
    let caller = with_other_contact(&mut rig, "");
    rig.receive(CALLER, caller.request("INVITE", 2));
    rig.wait(4000);
    let first = as_request(&rig.take(SECOND_DESK)[0]);
    rig.reply(SECOND_DESK, &first, 100);
    assert_eq!(rig.summary(SECOND_DESK), ["CANCEL"]);
    rig.finish();
}

#[test]
fn a_stale_token_does_not_make_a_new_call() {
    let (caller, _) = call(&mut Rig::new());
    let mut restarted = Rig::with(&CONFIG.replace("0123", "3210"), true);
    restarted.receive(CALLER, Side { target: "urn:service:sos".into(), ..caller }.request("INVITE", 2));
    assert_eq!((restarted.summary(CALLER), restarted.sent.len()), (vec!["403".to_owned()], 0));
}

#[test]
fn each_side_is_served_from_the_address_on_its_own_network() {
    let config = CONFIG
        .replace("[\"udp://", "[\"udp://198.51.100.10:5060\", \"udp://")
        .replace("networks = [", "networks = [\"198.51.100.0/24\", ");
    let (mut rig, inner) = (Rig::with(&config, true), "198.51.100.21:5060");
    rig.plan.0 = vec![format!("sip:{inner}")];
    let (_, desk) = establish(&mut rig, INVITE, inner, |ok| ok);
    assert!(desk.routes[0].starts_with("<sip:198.51.100.10:") && desk.routes[1].starts_with("<sip:192.0.2.10:"));
    rig.receive(inner, desk.request("BYE", 1));
    assert!(text(&rig.request(CALLER), Name::Via)[0].starts_with("SIP/2.0/UDP 192.0.2.10:"));
}
