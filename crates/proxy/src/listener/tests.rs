use super::*;

/// A sending side gets port 9, as if the system had chosen it.
fn listeners(list: &str) -> Listeners {
    #[derive(serde::Deserialize)]
    struct Keys {
        sip: Vec<ListenerConfig>,
    }
    let mut all = ListenerConfig::with_senders(&toml::from_str::<Keys>(&format!("sip = [{list}]")).unwrap().sip);
    all.iter_mut().filter(|config| config.role == Role::Sends).for_each(|config| config.bind.set_port(9));
    Listeners::new("esrp.example", &all)
}

fn flow(listeners: &Listeners, transport: Transport) -> Flow {
    listeners.flow_to(Destination { transport, address: "192.0.2.99:1".parse().unwrap() }, None).unwrap()
}

fn is_ours(listeners: &Listeners, uri: &str) -> bool {
    listeners.is_ours(&Uri::parse(uri).unwrap().sip().unwrap())
}

#[test]
fn each_listener_advertises_its_own_address_and_knows_it_again() {
    let list = Transport::ALL.map(|transport| {
        let (name, number) = (transport.as_str(), transport.to_byte());
        format!("{{ bind = '{name}://192.0.2.1:700{number}', advertise = '203.0.113.{number}:800{number}' }}")
    });
    let listeners = listeners(&list.join(","));
    for (transport, (via, uri, sips_uri)) in Transport::ALL.into_iter().zip([
        ("UDP 203.0.113.0:8000;rport", "sip:203.0.113.0:8000", None),
        ("TCP 203.0.113.1:8001", "sip:203.0.113.1:8001;transport=tcp", None),
        ("TLS 203.0.113.2:8002", "sip:203.0.113.2:8002;transport=tls", Some("sips:203.0.113.2:8002")),
        ("WS 203.0.113.3:8003", "sip:203.0.113.3:8003;transport=ws", None),
        ("WSS 203.0.113.4:8004", "sip:203.0.113.4:8004;transport=wss", Some("sips:203.0.113.4:8004;transport=ws")),
    ]) {
        let flow = flow(&listeners, transport);
        assert_eq!(listeners.via(flow, "b"), format!("SIP/2.0/{via};branch=b"));
        assert_eq!((listeners.uri(flow), listeners.sips_uri(flow)), (uri, sips_uri));
        for own in [uri, &format!("sip:192.0.2.1:700{};user=phone", transport.to_byte())].into_iter().chain(sips_uri) {
            assert_eq!(listeners.named_by(&Uri::parse(own).unwrap().sip().unwrap()), Some(flow.listener), "{own}");
        }
    }
    assert!(!is_ours(&listeners, "sip:203.0.113.0:8001") && !is_ours(&listeners, "sips:203.0.113.2"));
}

#[test]
fn a_missing_port_is_that_of_the_transport() {
    let listeners = listeners("{ bind = 'tls://192.0.2.1:7000', advertise = '203.0.113.1' }, 'wss://192.0.2.1:443'");
    for uri in ["sips:203.0.113.1", "sip:203.0.113.1:5061", "sip:192.0.2.1;transport=wss"] {
        assert!(is_ours(&listeners, uri), "{uri}");
    }
    assert!(!is_ours(&listeners, "sip:203.0.113.1"));
}

#[test]
fn a_sending_side_names_a_listener_that_its_peer_can_come_back_to() {
    let public = "{ bind = 'tcp://192.0.2.1:4', public = true }";
    for (list, transport, expected) in [
        ("'udp://192.0.2.1:1', 'tcp://192.0.2.1:2'", Transport::Tls, "sip:192.0.2.1:2;transport=tcp"),
        ("'udp://192.0.2.1:1', 'ws://192.0.2.1:2'", Transport::Tcp, "sip:192.0.2.1:1"),
        ("'udp://192.0.2.1:1', 'tls://192.0.2.1:2'", Transport::Wss, "sip:192.0.2.1:2;transport=tls"),
        ("'wss://192.0.2.98:1', 'udp://10.0.0.1:2'", Transport::Tcp, "sip:10.0.0.1:2"),
        ("'wss://192.0.2.1:1'", Transport::Tcp, "sip:192.0.2.1:9"),
        (&format!("{public}, 'tcp://192.0.2.1:5'"), Transport::Tcp, "sip:192.0.2.1:5;transport=tcp"),
        (&format!("{public}, 'udp://192.0.2.1:5'"), Transport::Tls, "sip:192.0.2.1:5"),
    ] {
        let listeners = listeners(list);
        assert_eq!(listeners.uri(flow(&listeners, transport)), expected, "{list}");
    }
}
