//! Against a DNS server on loopback.

use std::sync::Mutex;

use hickory_resolver::proto::op::{Message, ResponseCode};
use hickory_resolver::proto::rr::rdata::{A, AAAA, NAPTR};
use hickory_resolver::proto::rr::{Name, Record};
use tokio::net::UdpSocket;

use super::*;
use crate::Target;

/// The zone; `None` makes the server fall silent.
type Zone = Arc<Mutex<Option<Vec<(&'static str, RData)>>>>;

async fn serve(records: Vec<(&'static str, RData)>) -> (Locator, Zone) {
    let socket = UdpSocket::bind("127.0.0.1:0").await.unwrap();
    let locator = Locator::new(&[socket.local_addr().unwrap()]).unwrap();
    let zone = Arc::new(Mutex::new(Some(records)));
    let served = Arc::clone(&zone);
    tokio::spawn(async move {
        let mut buffer = [0; 1500];
        loop {
            let (length, from) = socket.recv_from(&mut buffer).await.unwrap();
            let Some(records) = served.lock().unwrap().clone() else { continue };
            let mut message = Message::from_vec(&buffer[..length]).unwrap().into_response();
            let query = message.queries[0].clone();
            let named: Vec<_> = records.into_iter().filter(|(owner, _)| name(owner) == *query.name()).collect();
            message.metadata.response_code =
                if named.is_empty() { ResponseCode::NXDomain } else { ResponseCode::NoError };
            for (owner, data) in named.into_iter().filter(|(_, data)| data.record_type() == query.query_type()) {
                message.add_answer(Record::from_rdata(name(owner), 0, data));
            }
            socket.send_to(&message.to_vec().unwrap(), from).await.unwrap();
        }
    });
    (locator, zone)
}

fn name(label: &str) -> Name {
    Name::from_ascii(if label == "." { ".".to_owned() } else { format!("{label}.test.") }).unwrap()
}

fn naptr(order: u16, service: &str, replacement: &str) -> RData {
    RData::NAPTR(NAPTR::new(order, 10, (*b"S").into(), service.as_bytes().into(), [].into(), name(replacement)))
}

fn srv(priority: u16, port: u16, target: &str) -> RData {
    RData::SRV(SRV::new(priority, 0, port, name(target)))
}

fn a(last: u8) -> RData {
    RData::A(A::new(192, 0, 2, last))
}

async fn found(locator: &Locator, uri: &str) -> String {
    let destinations = locator.locate(uri.parse::<Target>().unwrap().hop()).await;
    destinations.iter().map(|d| format!("{}/{}", d.transport.as_str(), d.address)).collect::<Vec<_>>().join(" ")
}

#[tokio::test]
async fn each_form_of_uri_takes_the_steps_of_rfc_3263() {
    let (locator, _) = serve(vec![
        ("full", naptr(30, "SIP+D2T", "_sip._tcp.full")),
        ("full", naptr(20, "sip+d2u", "elsewhere")),
        ("full", naptr(10, "SIPS+D2T", "_sips._tcp.full")),
        ("full", a(9)),
        ("elsewhere", srv(2, 5002, "two")),
        ("elsewhere", srv(1, 5001, "one")),
        ("elsewhere", srv(0, 5000, "missing")),
        ("_sip._tcp.full", srv(1, 5003, "one")),
        ("_sips._tcp.full", srv(1, 5061, "one")),
        ("_sip._udp.srv", srv(1, 5004, "six")),
        ("_sip._tcp.closed", srv(0, 0, ".")),
        ("closed", a(8)),
        ("one", a(1)),
        ("two", a(2)),
        ("six", RData::AAAA(AAAA::new(0x2001, 0xdb8, 0, 0, 0, 0, 0, 6))),
    ])
    .await;
    for (uri, expected) in [
        ("sip:q@FULL.test", "udp/192.0.2.1:5001 udp/192.0.2.2:5002 tcp/192.0.2.1:5003"),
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
    let (locator, zone) = serve(vec![("_sip._tcp.psap", srv(1, 5001, "one")), ("one", a(1))]).await;
    assert_eq!(found(&locator, "sip:psap.test").await, "tcp/192.0.2.1:5001");
    *zone.lock().unwrap() = None;
    locator.resolver.clear_cache();
    assert_eq!(found(&locator, "sip:psap.test").await, "tcp/192.0.2.1:5001");
    assert_eq!(found(&locator, "sip:other.test:5060").await, "");
}

#[test]
fn weights_share_out_the_first_place_within_a_priority() {
    let records = [(2, 60_000, 4), (1, 0, 3), (1, 100, 2), (1, 300, 1)];
    let first_port =
        || order(records.into_iter().map(|(p, weight, port)| SRV::new(p, weight, port, name("a"))))[0].port;
    let firsts: Vec<_> = (0..10_000).map(|_| first_port()).collect();
    let count = |port| firsts.iter().filter(|&&first| first == port).count();
    // The bounds lie more than ten standard deviations out.
    assert!((7000..8000).contains(&count(1)) && count(3) < 50 && count(4) == 0);
}
