//! Which connection a message takes.

use ng112_testkit::pki::Authority;
use tokio::net::UdpSocket;

use super::*;

#[tokio::test]
async fn a_later_connection_from_the_same_port_gets_nothing_that_was_meant_for_the_first() {
    let mut rig = Rig::new("tcp", "");
    let mut first = rig.connect("127.0.0.2").await;
    let old = rig.exchange(&mut first, "MESSAGE", 200).await;
    assert!(rig.network.is_open(old));
    // A reset frees the port at once.
    socket2::SockRef::from(&first).set_linger(Some(Duration::ZERO)).unwrap();
    drop(first);
    assert_eq!((rig.closure().await, rig.undelivered().await), (old, Undelivered::ConnectionLost));

    let socket = TcpSocket::new_v4().unwrap();
    socket.bind(old.peer.address).unwrap();
    let mut second = socket.connect(rig.destination().address).await.unwrap();
    let new = rig.exchange(&mut second, "MESSAGE", 200).await;
    assert!(new.peer == old.peer && rig.network.is_open(new) && !rig.network.is_open(old));
    rig.send(old, "old");
    rig.send(new, "new");
    assert_eq!(rig.undelivered().await, Undelivered::Failed);
    expect(&mut second, b"new").await;
}

#[tokio::test]
async fn a_secure_connection_is_reused_only_for_the_name_that_it_proved() {
    let folder = tempfile::tempdir().unwrap();
    let own = Authority::new(folder.path(), "ca").unwrap().issue(&["a.test", "b.test"]).unwrap();
    for transport in ["tls", "wss"] {
        let tls = Tls::from_files(Some(&own.certificate), Some(&own.key), Some(&own.ca)).unwrap();
        let (mut server, mut client) = (Rig::with_tls(transport, "", tls.clone()), Rig::with_tls("udp", "", tls));
        let flow = client.network.listeners().flow_to(server.destination(), None).unwrap();
        let send = |client: &Rig, name: Option<&str>| {
            let (dial, server_name) = (Some(flow.peer.address), name.map(Into::into));
            let message = Transmit { dial, server_name, ..transmit(flow, request("MESSAGE", "x")) };
            client.network.transmit(message, &client.receipts.0);
        };
        let mut flows = Vec::new();
        for name in ["a.test", "b.test", "a.test"] {
            send(&client, Some(name));
            flows.push(server.arrival().await.0);
        }
        assert!(flows[0] != flows[1] && flows[0] == flows[2]);
        for unproved in [Some("c.test"), None] {
            send(&client, unproved);
            assert_eq!(client.undelivered().await, Undelivered::Failed);
        }
        assert!(server.arrivals.is_empty());
    }
}

#[tokio::test]
async fn a_binding_request_is_answered_from_the_sip_port() {
    let rig = Rig::new("udp", "");
    let phone = UdpSocket::bind("127.0.0.2:0").await.unwrap();
    phone.connect(rig.destination().address).await.unwrap();
    phone.send(b"\x00\x01\x00\x00\x21\x12\xa4\x42transaction!").await.unwrap();
    let mut response = [0; 32];
    assert_eq!(soon(phone.recv(&mut response)).await.unwrap(), 32);
    let port = u16::from_be_bytes([response[26], response[27]]) ^ 0x2112;
    assert_eq!((&response[8..20], port), (&b"transaction!"[..], phone.local_addr().unwrap().port()));
    assert!(rig.arrivals.is_empty());
}
