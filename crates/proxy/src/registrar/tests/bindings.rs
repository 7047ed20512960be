//! RFC 3261 §10.3, flows and Path.

use super::*;

#[test]
fn contacts_are_added_listed_and_removed() {
    let mut client = Client { address: "sip:%61nna@APP.example;user=phone", ..Client::new("") };
    let answer = client.register("Contact: <sip:a@10.0.0.1>;q=0.5;expires=60, sip:b@10.0.0.1\r\nExpires: 99999999999");
    let listed = ["<sip:a@10.0.0.1>;q=0.5;expires=60", "<sip:b@10.0.0.1>;expires=3600"];
    assert_eq!(values(&answer, Name::Contact), listed);
    assert_eq!(values(&answer, Name::Date), ["Fri, 15 Jan 2027 08:00:00 GMT"]);
    assert_eq!(values(&client.register(""), Name::Contact).len(), 2);
    assert_eq!(client.contacts(), ["sip:b@10.0.0.1", "sip:a@10.0.0.1"]);

    client.register("Contact: <sip:%62@10.0.0.1;x>;expires=0");
    assert_eq!(client.contacts(), ["sip:a@10.0.0.1"]);
    assert_eq!(client.register("Contact: *\r\nExpires: 0").status, 200);
    assert!(client.targets().is_empty() && client.account().is_none());
}

#[test]
fn a_faulty_request_changes_nothing() {
    let mut client = Client::new("max_contacts = 2");
    client.register(CONTACT);
    for (headers, status) in [
        ("Contact: *", 400),
        ("Contact: *\r\nExpires: 1", 400),
        ("Contact: *, <sip:a@b>\r\nExpires: 0", 400),
        ("Contact: <sip:a@b>, <no uri>", 400),
        ("Contact: <sip:a@b>, <sip:b@b>, <sip:c@b>", 400),
        (&format!("{OUTBOUND}, <sip:b@b>"), 400),
        (&format!("Contact: <sip:a@b;x={:04000}>", 0), 400),
        ("Contact: <sip:anna@10.0.0.1>;expires=0, <sip:a@b>;expires=29", 423),
    ] {
        let answer = client.register(headers);
        assert_eq!((answer.status, client.contacts()), (status, vec!["sip:anna@10.0.0.1".to_owned()]), "{headers}");
        assert_eq!(values(&answer, Name::MinExpires) == ["30"], status == 423);
    }
    assert_eq!(values(&client.send("Require: outbound, gruu"), Name::Unsupported), ["gruu"]);
}

#[test]
fn a_request_that_was_overtaken_fails() {
    let mut client = Client { cseq: 10, ..Client::new("") };
    client.register(CONTACT);
    for headers in [&format!("{CONTACT};expires=0"), "Contact: *\r\nExpires: 0"] {
        assert_eq!(Client { cseq: 10, ..client.clone() }.register(headers).status, 500);
    }
    assert_eq!(client.targets().len(), 1);
    Client { cseq: 0, call_id: "restarted", ..client.clone() }.register(&format!("{CONTACT};expires=0"));
    assert!(client.targets().is_empty());
}

#[test]
fn bindings_are_bounded() {
    let mut anna = Client::new("max_contacts = 2\nmax_bindings = 2");
    for user in ["a", "b", "c"] {
        assert_eq!(anna.register(&format!("Contact: <sip:{user}@h>")).status, 200);
    }
    assert_eq!(anna.contacts(), ["sip:c@h", "sip:b@h"]);
    let mut ben = Client { address: "sip:ben@other.example", login: ("ben", "word"), ..anna.clone() };
    assert_eq!(ben.register(CONTACT).status, 500);
    anna.register("Contact: <sip:b@h>;expires=0");
    assert_eq!(ben.register(CONTACT).status, 200);

    let anonymous = Client { address: "sip:anonymous@anonymous.invalid", ..anna.clone() };
    let accounts = [&anna, &ben, &anonymous].map(Client::account);
    assert_eq!(accounts, [Some(anna.address.into()), Some(ben.address.into()), None]);
}

#[test]
fn a_flow_is_replaced_by_its_successor_and_ends_with_its_connection() {
    let mut first = Client::new("");
    let answer = first.register(OUTBOUND);
    assert_eq!([Name::Require, Name::FlowTimer].map(|name| values(&answer, name)), [["outbound"], ["120"]]);
    let mut second = first.at(Transport::Wss, "198.51.100.2:1");
    second.register(&OUTBOUND.replace("a@x", "b@y"));
    let mut spare = second.at(Transport::Udp, "198.51.100.2:2");
    assert_eq!(values(&spare.register(&OUTBOUND.replace("reg-id=1", "reg-id=2")), Name::FlowTimer), ["29"]);
    let flows = || first.targets().iter().map(|target| target.flow().unwrap()).collect::<Vec<_>>();
    assert_eq!((flows(), first.account()), (vec![spare.flow, second.flow], None));

    first.registrar.flow_closed(first.flow);
    assert_eq!(flows().len(), 2);
    first.registrar.flow_closed(second.flow);
    assert_eq!(flows(), [spare.flow]);
}

#[test]
fn a_client_without_outbound_is_reached_on_its_flow_and_keeps_its_nat_open() {
    let mut client = Client::new("").at(Transport::Udp, "198.51.100.1:40000");
    let answer = client.register(&format!("{CONTACT};reg-id=1\r\nSupported: outbound"));
    assert_eq!(values(&answer, Name::Contact), ["<sip:anna@10.0.0.1>;reg-id=1;expires=30"]);
    assert!(values(&answer, Name::Require).is_empty());
    assert_eq!(client.targets().iter().map(Target::flow).collect::<Vec<_>>(), [Some(client.flow)]);
}

#[test]
fn only_an_admitted_peer_is_dialled_after_its_connection_and_only_at_its_own_address() {
    for (is_admitted, host, remaining) in
        [(true, "198.51.100.1", 1), (true, "192.0.2.66", 0), (false, "198.51.100.1", 0)]
    {
        let mut client = Client { is_admitted, ..Client::new("") };
        client.register(&format!("Contact: <sip:anna@{host};transport=tcp>"));
        assert_eq!(client.targets()[0].flow(), Some(client.flow));
        client.registrar.flow_closed(client.flow);
        assert_eq!(client.targets().iter().map(Target::flow).collect::<Vec<_>>(), vec![None; remaining]);
    }
}

#[test]
fn a_path_is_followed_only_if_an_admitted_edge_proxy_gave_it() {
    let path = ["<sip:token@192.0.2.7;lr;ob>", "<sip:192.0.2.8;lr>"];
    let headers = format!("Via: SIP/2.0/WS x.invalid\r\nPath: {}\r\n{OUTBOUND}", path.join(", "));
    let mut edge = Client { is_admitted: true, ..Client::new("") };
    let answer = edge.register(&headers);
    assert_eq!((values(&answer, Name::Path), values(&answer, Name::Require)), (path.into(), vec!["outbound"]));
    edge.registrar.flow_closed(edge.flow);
    let [target] = edge.targets().try_into().unwrap();
    assert_eq!((target.routes(), target.request_uri()), (path.map(String::from).into(), Some("sip:a@x.invalid")));
    edge.registrar.flow_failed(target.registered().unwrap());
    assert!(edge.targets().is_empty());

    assert_eq!(edge.register(&headers.replace(";ob", "")).status, 439);
    assert_eq!(values(&edge.register(&headers.replace("path, ", "")), Name::Unsupported), ["path"]);
    let mut stranger = Client::new("");
    assert_eq!(stranger.register(&headers).status, 439);
    assert!(values(&stranger.register(&headers.replace(", outbound", "")), Name::Path).is_empty());
    assert_eq!(stranger.targets()[0].flow(), Some(stranger.flow));
}
