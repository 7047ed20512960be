//! Dialogs and new requests for parties that only their own flow reaches, at any replica.

use super::dialogs::{Side, sides};
use super::*;
use crate::{HeldFlow, Purpose};

const HOLDER: &str = "192.0.2.11:5060";
const OTHER: &str = "192.0.2.12:5060";

/// Two replicas that listen at their own addresses, and advertise the same one.
fn replicas() -> (Rig, Rig) {
    (Rig::replica(HOLDER), Rig::replica(OTHER))
}

fn browser_invite() -> String {
    INVITE.replace("UDP 192.0.2.1:5070", "WS x.invalid").replace("192.0.2.1:5070", "x.invalid;transport=ws")
}

fn call_on(rig: &mut Rig, flow: Flow, invite: &str) -> (Side, Side) {
    rig.receive_on(flow, invite);
    let invite = rig.request(DESK);
    rig.reply(DESK, &invite, 200);
    sides(&invite, &rig.last_response(&flow.peer.address.to_string()), DESK)
}

/// Hands over all that one replica has sent to the other.
fn pass(from: (&mut Rig, &str), to: (&mut Rig, &str)) {
    for transmit in from.0.take(to.1) {
        to.0.receive_over(Transport::Tcp, from.1, transmit.bytes);
    }
}

#[track_caller]
fn down(rig: &mut Rig, flow: Flow) -> Transmit {
    let transmit = rig.only(&flow.peer.address.to_string());
    assert_eq!((transmit.flow, transmit.dial), (flow, None));
    transmit
}

#[test]
fn a_request_in_the_dialog_takes_the_callers_own_flow_from_any_replica() {
    let natted = INVITE.replace("192.0.2.1:", "10.0.0.1:");
    for (transport, address, invite) in [
        (Transport::Ws, CALLER, browser_invite()),
        (Transport::Ws, STRANGER, browser_invite()),
        (Transport::Tcp, CALLER, natted.clone()),
        (Transport::Udp, CALLER, natted),
    ] {
        let (mut holder, mut other) = replicas();
        let flow = holder.flow(transport, address);
        let (_, desk) = call_on(&mut holder, flow, &invite);
        assert!(desk.routes.iter().all(|route| route.starts_with("<sip:192.0.2.10:")));
        let routes = desk.routes.iter().map(|route| route.replace('>', ";user=phone>")).collect();
        let desk = Side { routes, ..desk };
        for (cseq, method) in (1..).zip(["INVITE", "ACK", "MESSAGE", "BYE"]) {
            other.receive(DESK, desk.request(method, cseq));
            pass((&mut other, OTHER), (&mut holder, HOLDER));
            let request = as_request(&down(&mut holder, flow));
            assert_eq!((request.uri_text(), request.header(Name::Route)), (desk.target.as_str(), None));
            if method != "ACK" {
                holder.receive_on(flow, response_to(&request, 200, "x.invalid"));
                pass((&mut holder, HOLDER), (&mut other, OTHER));
                assert_eq!(other.last_response(DESK).status(), 200);
            }
        }
        assert!(holder.lookups.is_empty() && other.lookups.is_empty() && other.sent.is_empty());
        holder.finish();
    }
}

#[test]
fn a_party_that_has_reconnected_is_reached_on_its_new_connection() {
    for (is_shared, comes_back_to_holder) in [(true, false), (false, true)] {
        let (mut holder, mut other) = replicas();
        if is_shared {
            other.share_moves_with(&holder);
        }
        let old = holder.flow(Transport::Ws, STRANGER);
        let (caller, desk) = call_on(&mut holder, old, &browser_invite());
        let mut ends = [(&mut holder, HOLDER), (&mut other, OTHER)];
        ends.rotate_left(usize::from(!comes_back_to_holder));
        let [(new_home, new_address), (elsewhere, address)] = ends;
        let new = new_home.flow(Transport::Ws, "198.51.100.2:2");
        new_home.receive_on(new, caller.request("INFO", 2));
        assert_eq!(new_home.summary(DESK), ["INFO"]);
        elsewhere.receive(DESK, desk.request("BYE", 1));
        pass((elsewhere, address), (new_home, new_address));
        assert_eq!(as_request(&down(new_home, new)).method_name(), "BYE");
    }
}

#[test]
fn a_call_with_the_same_identifiers_moves_nobody_else() {
    let mut rig = Rig::replica(HOLDER);
    let [own, other] = [STRANGER, "198.51.100.2:2"].map(|address| rig.flow(Transport::Ws, address));
    let (_, desk) = call_on(&mut rig, own, &browser_invite());
    let (copycat, _) = call_on(&mut rig, other, &browser_invite().replace("z9hG4bK", "z9hG4bK2"));
    rig.receive_on(other, copycat.request("INFO", 2));
    rig.receive(DESK, desk.request("BYE", 1));
    assert_eq!(as_request(&down(&mut rig, own)).method_name(), "BYE");
}

#[test]
fn a_flow_that_is_gone_fails_at_once_and_its_invalid_host_is_not_looked_up() {
    let (mut holder, mut other) = replicas();
    let flow = holder.flow(Transport::Tcp, CALLER);
    let (_, desk) = call_on(&mut holder, flow, &browser_invite());
    other.receive(DESK, desk.request("BYE", 1));
    pass((&mut other, OTHER), (&mut holder, HOLDER));
    let bye = down(&mut holder, flow);
    holder.undelivered(&bye, Undelivered::Failed);
    assert!(holder.sent[0].bytes.starts_with(b"SIP/2.0 430"));
    pass((&mut holder, HOLDER), (&mut other, OTHER));
    assert_eq!((other.summary(DESK), other.lookups.len()), (vec!["500".to_owned()], 0));
}

#[test]
fn a_call_back_reaches_a_flow_at_another_replica_and_its_dialog_works() {
    let (mut holder, mut other) = replicas();
    let flow = holder.flow(Transport::Ws, STRANGER);
    let target = Target::down(HeldFlow::new(flow, format!("sip:{HOLDER};transport=tcp")), "sip:a@x.invalid").unwrap();
    other.decision =
        Some(Decision::Forward(Plan { purpose: Purpose::WayBack, targets: vec![target], ..Plan::default() }));
    other.receive(CALLER, with_header(INVITE, "Privacy: header;id\r\nP-Asserted-Identity: <sip:taker@psap.example>"));

    let relayed = String::from_utf8(other.sent.last().unwrap().bytes.to_vec()).unwrap();
    holder.receive_over(
        Transport::Tcp,
        DESK,
        relayed.replace("Call-ID: call", "Call-ID: other").replace("z9hG4bK", "z9hG4bKx"),
    );
    assert_eq!(holder.summary(DESK), ["100", "404"]);

    pass((&mut other, OTHER), (&mut holder, HOLDER));
    let invite = as_request(&down(&mut holder, flow));
    assert_eq!((invite.uri_text(), invite.header(Name::PAssertedIdentity)), ("sip:a@x.invalid", None));
    // The callee claims an identity, and puts a third party in the place of the route.
    let ok = response_to(&invite, 200, VICTIM)
        .lines()
        .filter(|line| !line.starts_with("Record-Route"))
        .collect::<Vec<_>>()
        .join("\r\n");
    holder.receive_on(
        flow,
        with_header(&(ok + "\r\n"), &format!("Record-Route: <sip:{VICTIM};lr>\r\nP-Asserted-Identity: <tel:1>")),
    );
    pass((&mut holder, HOLDER), (&mut other, OTHER));
    let ok = other.last_response(CALLER);
    assert!(ok.header(Name::PAssertedIdentity).is_none());
    let (psap, app) = sides(&invite, &ok, STRANGER);
    assert!(psap.routes[0].starts_with("<sip:192.0.2.10:"));

    other.receive(CALLER, psap.request("ACK", 1));
    pass((&mut other, OTHER), (&mut holder, "192.0.2.10:5060"));
    assert_eq!(as_request(&down(&mut holder, flow)).method_name(), "ACK");
    holder.receive_on(flow, app.request("BYE", 1));
    pass((&mut holder, HOLDER), (&mut other, "192.0.2.10:5060"));
    assert_eq!(other.summary(CALLER), ["BYE"]);
    assert!(holder.take(VICTIM).is_empty() && other.take(VICTIM).is_empty());
}

#[test]
fn a_desk_reached_over_tls_is_verified_by_its_name_in_the_dialog_too() {
    for contact in ["sips:desk@192.0.2.21:5060", "sip:desk@192.0.2.21:5060"] {
        let mut rig = Rig { plan: (vec!["sips:psap.example".into()], vec![]), ..Rig::new() };
        rig.receive(CALLER, INVITE);
        let (id, hop) = rig.lookups.remove(0);
        rig.handle(Input::Located(
            id,
            hop,
            vec![Destination { transport: Transport::Tls, address: DESK.parse().unwrap() }],
        ));
        let invite = rig.request(DESK);
        let ok = response_to(&invite, 200, DESK).replace("sip:desk@192.0.2.21:5060", contact);
        rig.receive_over(Transport::Tls, DESK, ok);
        let (caller, _) = sides(&invite, &rig.last_response(CALLER), DESK);
        let mut replica = Rig::new();
        replica.receive(CALLER, caller.request("BYE", 2));
        let bye = replica.only(DESK);
        assert_eq!((bye.flow.peer.transport, bye.server_name.as_deref()), (Transport::Tls, Some("psap.example")));
    }
}

#[test]
fn each_side_that_asks_for_sips_gets_a_sips_route() {
    for (from_sips, target, expected) in [
        (true, "sips:192.0.2.21:5060", &["sips:192.0.2.10:5061"][..]),
        (true, "sip:192.0.2.21", &["sip:192.0.2.10:5060", "sips:192.0.2.10:5061"]),
        (false, "sips:192.0.2.21:5060", &["sips:192.0.2.10:5061", "sip:192.0.2.10:5061;transport=tls"]),
    ] {
        let mut rig = Rig { plan: (vec![target.into()], vec![]), ..Rig::new() };
        rig.listen_for_tls("192.0.2.10:5061");
        let route = format!("Route: <{}:esrp.example;lr>", if from_sips { "sips" } else { "sip" });
        rig.receive_over(Transport::Tls, CALLER, with_header(INVITE, &route));
        let routes = text(&rig.request(DESK), Name::RecordRoute);
        assert_eq!(routes.iter().map(|route| route[1..].split(";lr").next().unwrap()).collect::<Vec<_>>(), expected);
    }
}
