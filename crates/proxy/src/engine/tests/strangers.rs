//! Public listeners.

use ng112_sip::digest::Challenge;

use super::dialogs::{Side, sides};
use super::*;
use crate::Purpose;

const ACCOUNT: &str = "sip:caller@carrier.example";

fn public() -> Rig {
    Rig::replica("192.0.2.11:5060")
}

/// Registers the caller, whose Contact gets these parameters.
fn register(rig: &mut Rig, flow: Flow, parameters: &str) {
    let address = flow.peer.address.to_string();
    let request = like_invite("REGISTER")
        .replace("urn:service:sos", ACCOUNT)
        .replace("5070>", &format!("5070>{parameters}"))
        .replace("call\r", &format!("{address}\r"))
        .replace("z9hG4bK", &format!("z9hG4bK{}", flow.peer.address.port()));
    rig.receive_on(flow, &request);
    let credentials =
        Challenge::of(&rig.last_response(&address)).unwrap().answer("REGISTER", ACCOUNT, "caller", "secret", "c");
    rig.receive_on(flow, with_header(&request, &format!("Authorization: {credentials}")));
    assert_eq!(rig.summary(&address), ["200"]);
}

#[test]
fn what_is_no_emergency_request_gets_one_response_and_leaves_nothing() {
    let elsewhere = |method| like_invite(method).replacen("urn:service:sos", "sip:friend@192.0.2.66", 1);
    for (request, status) in [
        (elsewhere("INVITE"), "404"),
        (elsewhere("MESSAGE"), "404"),
        (elsewhere("OPTIONS"), "403"),
        (like_invite("SUBSCRIBE"), "403"),
        (like_invite("OPTIONS"), "200"),
        (like_invite("REGISTER").replace("urn:service:sos", ACCOUNT), "401"),
        (INVITE.replace("Forwards: 70", "Forwards: 0"), "483"),
        (INVITE.replace("1 INVITE", "1 BYE"), "400"),
    ] {
        let mut rig = public();
        rig.receive(STRANGER, &request);
        assert_eq!((rig.engine.load(), rig.engine.strangers.taken()), ((0, 0), 0));
        rig.wait(60_000);
        assert_eq!((rig.summary(STRANGER), rig.sent.len()), (vec![status.to_owned()], 0), "{request}");
    }
}

#[test]
fn a_stranger_cannot_take_the_way_back_or_cancel_anothers_call() {
    let mut rig = public();
    let targets = vec![Target::direct(&format!("sip:{VICTIM}")).unwrap()];
    rig.decision = Some(Decision::Forward(Plan { purpose: Purpose::WayBack, targets, ..Plan::default() }));
    rig.receive(STRANGER, like_invite("MESSAGE"));
    assert_eq!((rig.summary(STRANGER), rig.sent.len()), (vec!["403".to_owned()], 0));
    rig.receive(CALLER, INVITE);
    rig.receive(STRANGER, like_invite("CANCEL"));
    assert_eq!([rig.summary(STRANGER), rig.summary(CALLER)].concat(), ["481", "100"]);
}

#[test]
fn nothing_that_a_stranger_names_is_sent_to() {
    let aimed = INVITE.replace(CALLER, VICTIM);
    for invite in [with_header(&aimed, &format!("Record-Route: <sip:{VICTIM};lr>")), aimed] {
        for transport in [Transport::Udp, Transport::Tcp] {
            let mut rig = public();
            let flow = rig.flow(transport, STRANGER);
            rig.receive_on(flow, &invite);
            let invite = rig.request(DESK);
            rig.reply(DESK, &invite, 200);
            assert!(rig.sent.iter().all(|response| response.flow == flow && response.dial.is_none()));
            let (caller, desk) = sides(&invite, &rig.last_response(STRANGER), DESK);
            rig.receive_on(flow, with_header(&caller.request("UPDATE", 2), "Contact: <sip:victim.example>"));
            rig.receive(DESK, Side { target: "sip:victim.example".into(), ..desk.clone() }.request("INFO", 1));
            rig.receive(DESK, desk.request("BYE", 2));
            rig.wait(60_000);
            assert!(rig.take(STRANGER).iter().any(|sent| sent.bytes.starts_with(b"BYE")));
            rig.take(DESK);
            assert!(rig.sent.is_empty() && rig.lookups.is_empty());
            rig.finish();
        }
    }
}

#[test]
fn a_stranger_cannot_choose_where_the_next_proxy_sends() {
    let mut rig = public();
    rig.receive(STRANGER, INVITE);
    let invite = rig.request(DESK);
    let next = format!("Record-Route: <sip:{DESK};lr;dlg=theirs>,");
    rig.receive(DESK, response_to(&invite, 200, SECOND_DESK).replacen("Record-Route:", &next, 1));
    let (caller, _) = sides(&invite, &rig.last_response(STRANGER), DESK);
    let bye = caller.request("BYE", 2);
    let onward = format!("theirs>, <sip:{VICTIM};lr>");
    for forged in
        [bye.replace(";dlg=theirs", ""), bye.replace("theirs>", &onward), bye.replacen(SECOND_DESK, VICTIM, 1)]
    {
        rig.receive(STRANGER, forged);
        assert_eq!((rig.summary(STRANGER), rig.sent.len()), (vec!["403".to_owned()], 0));
    }
    rig.receive(STRANGER, bye.replace("theirs>", "THEIRS;user=phone>"));
    assert_eq!(rig.summary(DESK), ["BYE"]);
}

#[test]
fn an_identity_is_asserted_only_for_a_peer_or_an_account() {
    let mut rig = public();
    let flows = [STRANGER, STRANGER, CALLER].map(|address| rig.flow(Transport::Tcp, address));
    register(&mut rig, flows[0], "");
    let claim = with_header(INVITE, "P-Asserted-Identity: <tel:+1>").replace("sip:caller@carrier", "sip:boss@carrier");
    for (n, (flow, expected)) in flows.into_iter().zip([&format!("<{ACCOUNT}>"), "", "<tel:+1>"]).enumerate() {
        rig.receive_on(flow, claim.replace("z9hG4bK", &format!("z9hG4bK{n}")));
        assert_eq!(text(&rig.request(DESK), Name::PAssertedIdentity).concat(), expected);
    }
}

#[test]
fn a_peers_address_counts_for_nothing_at_a_public_listener() {
    let dialled = Some(ConnectionId::dialled());
    for (transport, connection) in [(Transport::Udp, None), (Transport::Ws, None), (Transport::Tcp, dialled)] {
        let mut rig = public();
        let inner = rig.flow(transport, CALLER);
        let flow = Flow { listener: inner.listener + 1, connection: connection.or(inner.connection), ..inner };
        let targets = vec![Target::direct(&format!("sip:{VICTIM}")).unwrap()];
        rig.decision = Some(Decision::Forward(Plan { purpose: Purpose::WayBack, targets, ..Plan::default() }));
        rig.receive_on(flow, like_invite("MESSAGE"));
        rig.receive_on(flow, with_header(INVITE, "P-Asserted-Identity: <tel:+1>"));
        let is_believed = rig.request(DESK).header(Name::PAssertedIdentity).is_some();
        // A connection that we opened leads to the peer itself, from whichever listener.
        assert_eq!([is_believed, !rig.take(VICTIM).is_empty()], [connection.is_some(); 2], "{transport:?}");
    }
}

#[test]
fn a_call_finds_an_app_that_has_only_registered_again() {
    for (contact, is_found) in [("sip:caller@192.0.2.1:5070;ob", true), ("sip:tablet@192.0.2.1:5070", false)] {
        let mut rig = public();
        let [old, new] = [STRANGER, "198.51.100.2:2"].map(|address| rig.flow(Transport::Ws, address));
        rig.receive_on(old, INVITE.replace("sip:caller@192.0.2.1:5070", contact));
        let invite = rig.request(DESK);
        rig.reply(DESK, &invite, 200);
        let (_, desk) = sides(&invite, &rig.last_response(STRANGER), DESK);
        register(&mut rig, new, "");
        rig.receive(DESK, desk.request("BYE", 1));
        let lost = rig.only(STRANGER);
        rig.undelivered(&lost, Undelivered::Failed);
        assert_eq!(rig.summary("198.51.100.2:2") == ["BYE"], is_found, "{contact}");
    }
}

#[test]
fn a_call_leaves_an_open_connection_that_its_apps_registration_has_left() {
    let mut rig = public();
    let [old, new] = [STRANGER, "198.51.100.2:2"].map(|address| rig.flow(Transport::Ws, address));
    register(&mut rig, old, "");
    rig.receive_on(old, INVITE);
    let invite = rig.request(DESK);
    rig.reply(DESK, &invite, 200);
    let (_, desk) = sides(&invite, &rig.last_response(STRANGER), DESK);
    register(&mut rig, new, "");
    rig.receive(DESK, desk.request("BYE", 1));
    assert_eq!((rig.summary("198.51.100.2:2"), rig.sent.len()), (vec!["BYE".to_owned()], 0));
}

#[test]
fn a_stranger_gets_no_history() {
    for (from, is_told) in [(CALLER, true), (STRANGER, false)] {
        for echoes in [false, true] {
            let mut rig = public();
            rig.receive(from, with_header(INVITE, "Supported: histinfo"));
            let ok = response_to(&rig.request(DESK), 200, DESK);
            rig.receive(DESK, if echoes { with_header(&ok, "History-Info: <sip:desk@10.0.0.1>;index=1") } else { ok });
            assert_eq!(rig.last_response(from).header(Name::HistoryInfo).is_some(), is_told);
        }
    }
}

#[test]
fn an_instance_that_has_answered_is_not_tried_on_its_other_flow() {
    for (status, next) in [(430, "198.51.100.1:2"), (503, "198.51.100.1:1")] {
        let mut rig = public();
        for (port, instance, id) in [(1, "tablet", 1), (2, "phone", 1), (3, "phone", 2)] {
            let flow = rig.flow(Transport::Udp, &format!("198.51.100.1:{port}"));
            register(&mut rig, flow, &format!(";+sip.instance=\"<urn:{instance}>\";reg-id={id}"));
        }
        let (registrar, account) = (rig.engine.settings.state.registrar().unwrap(), Uri::parse(ACCOUNT).unwrap());
        let targets = registrar.targets(&account).now_or_never().unwrap();
        rig.decision = Some(Decision::Forward(Plan { purpose: Purpose::WayBack, targets, ..Plan::default() }));
        rig.receive(CALLER, like_invite("MESSAGE"));
        let message = rig.request("198.51.100.1:3");
        rig.reply("198.51.100.1:3", &message, status);
        assert_eq!((rig.summary(next), rig.sent.len()), (vec!["MESSAGE".to_owned()], 0));
    }
}

#[test]
fn strangers_take_no_room_from_peers_and_one_cannot_take_all_of_theirs() {
    let mut rig = public();
    let mut accepted = |address: &str, count: usize| {
        for n in 0..count {
            rig.receive(address, INVITE.replace("z9hG4bK", &format!("z9hG4bK{n}-{}", address.replace(':', "-"))));
        }
        rig.summary(address).iter().filter(|status| *status == "100").count()
    };
    assert_eq!(accepted(STRANGER, 200), 12);
    assert_eq!((2..20).map(|host| accepted(&format!("198.51.100.{host}:1"), 1)).sum::<usize>(), 13);
    assert_eq!(accepted(CALLER, 101), 100);
    rig.finish();
}
