//! Against a DNS server on loopback.

use hickory_resolver::proto::rr::Name;
use ng112_testkit::dns::Server;

use super::*;
use crate::Target;

const ZONE: &str = "
    full NAPTR 30 SIP+D2T _sip._tcp.full
    full NAPTR 20 sip+d2u elsewhere
    full NAPTR 10 SIPS+D2T _sips._tcp.full
    full IP 192.0.2.9
    elsewhere SRV 2 5002 two
    elsewhere SRV 1 5001 one
    elsewhere SRV 0 5000 missing
    _sip._tcp.full SRV 1 5003 one
    _sips._tcp.full SRV 1 5061 one
    _sip._udp.srv SRV 1 5004 six
    _sip._tcp.closed SRV 0 0 .
    plain NAPTR 10 SIP+D2T _sip._tcp.full
    plain IP 192.0.2.7
    _sip._tcp.plain SRV 1 5003 one
    _sips._tcp.guarded SRV 1 5071 two
    closed IP 192.0.2.8
    one IP 192.0.2.1
    two IP 192.0.2.2
    six IP 2001:db8::6";

async fn found(locator: &Locator, uri: &str) -> String {
    let destinations = locator.locate(uri.parse::<Target>().unwrap().hop()).await;
    destinations.iter().map(|d| format!("{}/{}", d.transport.as_str(), d.address)).collect::<Vec<_>>().join(" ")
}

#[tokio::test]
async fn each_form_of_uri_takes_the_steps_of_rfc_3263() {
    let server = Server::start(ZONE).unwrap();
    let locator = Locator::new(&[server.address]).unwrap();
    for (uri, expected) in [
        ("sip:q@FULL.test", "tls/192.0.2.1:5061 udp/192.0.2.1:5001 udp/192.0.2.2:5002 tcp/192.0.2.1:5003"),
        ("sips:q@full.test", "tls/192.0.2.1:5061"),
        ("sips:q@full.test;transport=tcp", "tls/192.0.2.1:5061"),
        ("sip:q@full.test;transport=tls", "tls/192.0.2.1:5061"),
        ("sips:q@full.test:5070", "tls/192.0.2.9:5070"),
        ("sips:q@plain.test", "tls/192.0.2.7:5061"),
        ("sip:q@guarded.test", "tls/192.0.2.2:5071"),
        ("sips:q@one.test;transport=ws", "wss/192.0.2.1:443"),
        ("sip:q@full.test;transport=tcp", "tcp/192.0.2.1:5003"),
        ("sip:q@full.test:5070", "udp/192.0.2.9:5070"),
        ("sip:q@srv.test", "udp/[2001:db8::6]:5004"),
        ("sip:q@one.test", "udp/192.0.2.1:5060"),
        ("sip:q@full.test;maddr=two.test;transport=tcp", "tcp/192.0.2.2:5060"),
        ("sip:q@closed.test;transport=tcp", ""),
        ("sip:q@missing.test", ""),
    ] {
        assert_eq!(found(&locator, uri).await, expected, "{uri}");
    }
}

#[tokio::test]
async fn the_last_good_answer_outlives_the_server() {
    let server = Server::start(ZONE).unwrap();
    let locator = Locator::new(&[server.address]).unwrap();
    assert_eq!(found(&locator, "sip:full.test;transport=tcp").await, "tcp/192.0.2.1:5003");
    drop(server);
    locator.resolver.clear_cache();
    assert_eq!(found(&locator, "sip:full.test;transport=tcp").await, "tcp/192.0.2.1:5003");
    assert_eq!(found(&locator, "sip:two.test:5060").await, "");
}

#[tokio::test]
async fn a_host_under_invalid_is_never_looked_up() {
    let server = Server::start(ZONE).unwrap();
    let locator = Locator::new(&[server.address]).unwrap();
    for uri in ["sip:a@df7jal23ls0d.invalid;transport=ws", "sip:a@b.INVALID.:5060", "sips:invalid"] {
        assert_eq!((found(&locator, uri).await.as_str(), server.queries()), ("", 0));
    }
}

#[test]
fn weights_share_out_the_first_place_within_a_priority() {
    let records = [(2, 60_000, 4), (1, 0, 3), (1, 100, 2), (1, 300, 1)];
    let first_port =
        || order(records.into_iter().map(|(p, weight, port)| SRV::new(p, weight, port, Name::root())))[0].port;
    let firsts: Vec<_> = (0..10_000).map(|_| first_port()).collect();
    let count = |port| firsts.iter().filter(|&&first| first == port).count();
    // The bounds lie more than ten standard deviations out.
    assert!((7000..8000).contains(&count(1)) && count(3) < 50 && count(4) == 0);
}
