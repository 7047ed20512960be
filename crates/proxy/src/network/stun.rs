//! The part of a STUN server that keeps a UDP flow alive (RFC 5626 §8, RFC 5389 §6 and §15.2).

use std::net::{IpAddr, SocketAddr};

const MAGIC_COOKIE: [u8; 4] = [0x21, 0x12, 0xa4, 0x42];
const BINDING_REQUEST: [u8; 2] = [0x00, 0x01];
const BINDING_SUCCESS: [u8; 2] = [0x01, 0x01];
const XOR_MAPPED_ADDRESS: [u8; 2] = [0x00, 0x20];

/// The header of a STUN message. No attribute of a request matters to this usage.
pub(super) struct Stun<'a> {
    kind: [u8; 2],
    /// The magic cookie and the transaction identifier, which together also mask the address.
    key: &'a [u8; 16],
}

impl<'a> Stun<'a> {
    pub(super) fn parse(datagram: &'a [u8]) -> Option<Self> {
        let (&kind, rest) = datagram.split_first_chunk::<2>()?;
        let (&length, rest) = rest.split_first_chunk()?;
        let (key, attributes) = rest.split_first_chunk()?;
        let is_whole = usize::from(u16::from_be_bytes(length)) == attributes.len();
        (kind[0] < 2 && key.starts_with(&MAGIC_COOKIE) && is_whole).then_some(Self { kind, key })
    }

    /// The response that tells the sender its address. Only a Binding Request has one.
    pub(super) fn response(&self, source: SocketAddr) -> Option<Vec<u8>> {
        if self.kind != BINDING_REQUEST {
            return None;
        }
        let masked = |bytes: &[u8]| bytes.iter().zip(self.key).map(|(byte, mask)| byte ^ mask).collect::<Vec<_>>();
        let (family, length, ip) = match source.ip() {
            IpAddr::V4(ip) => (1, 8, masked(&ip.octets())),
            IpAddr::V6(ip) => (2, 20, masked(&ip.octets())),
        };
        let header = [&BINDING_SUCCESS[..], &[0, length + 4], self.key].concat();
        let port = masked(&source.port().to_be_bytes());
        Some([&header[..], &XOR_MAPPED_ADDRESS, &[0, length, 0, family], &port, &ip].concat())
    }
}

#[cfg(test)]
mod tests {
    use data_encoding::HEXLOWER;

    use super::*;

    const KEY: &str = "2112a442000102030405060708090a0b";

    fn answer(datagram: &str, source: &str) -> Option<Option<String>> {
        let datagram = HEXLOWER.decode(datagram.as_bytes()).unwrap();
        Some(Stun::parse(&datagram)?.response(source.parse().unwrap()).map(|bytes| HEXLOWER.encode(&bytes)))
    }

    #[test]
    fn a_binding_request_gets_its_masked_source() {
        let with_attribute = format!("00010008{KEY}8022000461626364");
        assert_eq!(
            answer(&with_attribute, "192.0.2.1:5060"),
            Some(Some(format!("0101000c{KEY}00200008000132d6e112a643")))
        );
        assert_eq!(
            answer(&format!("00010000{KEY}"), "[2001:db8::1]:5060"),
            Some(Some(format!("01010018{KEY}00200014000232d60113a9fa000102030405060708090a0a")))
        );
    }

    #[test]
    fn nothing_else_is_answered() {
        for kind in ["0011", "0101"] {
            assert_eq!(answer(&format!("{kind}0000{KEY}"), "192.0.2.1:1"), Some(None));
        }
        for datagram in [format!("00010004{KEY}"), format!("00010000{}", "00".repeat(16)), "0001".into()] {
            assert_eq!(answer(&datagram, "192.0.2.1:1"), None);
        }
    }
}
