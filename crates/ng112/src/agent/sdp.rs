//! Session descriptions that agree on media and ask for none to be sent (RFC 3264 §5.1).

use std::net::IpAddr;

pub(super) const MEDIA_TYPE: &str = "application/sdp";

pub(super) fn offer(address: IpAddr) -> String {
    session(address) + "m=audio 9 RTP/AVP 8\r\na=rtpmap:8 PCMA/8000\r\na=inactive\r\n"
}

/// Takes each offered stream with its first format (§6.1).
pub(super) fn answer(address: IpAddr, offer: &str) -> String {
    let (mut answer, mut format) = (session(address), "");
    for line in offer.lines() {
        match line.strip_prefix("m=").unwrap_or_default().split_whitespace().collect::<Vec<_>>()[..] {
            [media, port, protocol, first, ..] => {
                format = first;
                answer +=
                    &format!("m={media} {} {protocol} {first}\r\na=inactive\r\n", if port == "0" { 0 } else { 9 });
            }
            _ if line.starts_with(&format!("a=rtpmap:{format} ")) => answer += &format!("{line}\r\n"),
            _ => {}
        }
    }
    answer
}

fn session(address: IpAddr) -> String {
    let address = format!("IN IP{} {address}", if address.is_ipv4() { 4 } else { 6 });
    format!("v=0\r\no=ng112 1 1 {address}\r\ns=-\r\nc={address}\r\nt=0 0\r\n")
}
