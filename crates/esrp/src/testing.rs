//! Requests for this crate's tests.

use ng112_proxy::{Destination, Flow, Source, Transport};
use ng112_sip::{Packet, Request};

/// `headers` is empty, or lines that end in CRLF.
pub(crate) fn request(start: &str, to: &str, headers: &str, body: &str) -> Request {
    let method = start.split(' ').next().unwrap();
    let text = format!(
        "{start} SIP/2.0\r\nVia: SIP/2.0/UDP 192.0.2.1\r\nFrom: <sip:a@b>;tag=1\r\nTo: <{to}>\r\nCall-ID: 1\r\n\
         CSeq: 1 {method}\r\n{headers}\r\n{body}"
    );
    match Packet::parse(text.into()).unwrap() {
        Packet::Request(request) => request,
        Packet::Response(response) => panic!("{response:?}"),
    }
}

pub(crate) fn carrier() -> Source {
    let peer = Destination { transport: Transport::Udp, address: ([127, 0, 0, 1], 5070).into() };
    Source { flow: Flow { listener: 0, peer, connection: None }, peer: Some("carrier".into()), account: None }
}

pub(crate) fn invite(headers: &str, body: &str) -> Request {
    request("INVITE urn:service:sos", "urn:service:sos", headers, body)
}
