//! Transports, and the paths that messages take over them.

use std::net::{IpAddr, SocketAddr};

/// A SIP transport. Its number is in tokens that outlast an upgrade.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Transport {
    /// UDP
    Udp = 0,
    /// TCP
    Tcp = 1,
    /// TLS over TCP
    Tls = 2,
    /// WebSocket (RFC 7118)
    Ws = 3,
    /// WebSocket over TLS
    Wss = 4,
}

impl Transport {
    pub(crate) const ALL: [Self; 5] = [Self::Udp, Self::Tcp, Self::Tls, Self::Ws, Self::Wss];

    /// Whether the transport itself repeats what is lost.
    pub fn is_reliable(self) -> bool {
        self != Self::Udp
    }

    /// Whether it runs over TLS.
    pub fn is_secure(self) -> bool {
        matches!(self, Self::Tls | Self::Wss)
    }

    /// Whether it is WebSocket, with or without TLS.
    pub fn is_websocket(self) -> bool {
        matches!(self, Self::Ws | Self::Wss)
    }

    /// The name in URIs.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Udp => "udp",
            Self::Tcp => "tcp",
            Self::Tls => "tls",
            Self::Ws => "ws",
            Self::Wss => "wss",
        }
    }

    /// A number below 8, for tokens.
    pub fn to_byte(self) -> u8 {
        self as u8
    }

    /// The reverse of [`Self::to_byte`].
    pub fn from_byte(byte: u8) -> Option<Self> {
        Self::ALL.into_iter().find(|transport| transport.to_byte() == byte)
    }

    /// RFC 3261 §19.1.2, RFC 7118 §5.5.
    pub(crate) fn default_port(self) -> u16 {
        match self {
            Self::Udp | Self::Tcp => 5060,
            Self::Tls => 5061,
            Self::Ws => 80,
            Self::Wss => 443,
        }
    }

    pub(crate) fn recognise(name: &[u8]) -> Option<Self> {
        Self::ALL.into_iter().find(|transport| name.eq_ignore_ascii_case(transport.as_str().as_bytes()))
    }
}

/// One result of RFC 3263.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Destination {
    /// How to get there.
    pub transport: Transport,
    /// The peer's address.
    pub address: SocketAddr,
}

/// One of our listeners and a peer: a connection, or a pair of UDP ports (RFC 5626 §2.1).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Flow {
    /// The listener's place in [`crate::Listeners`].
    pub listener: usize,
    /// The other end.
    pub peer: Destination,
    /// The very connection. Without it any connection to the peer will do.
    pub connection: Option<ConnectionId>,
}

const TRANSPORT_BITS: u8 = 7;
const IS_IPV6: u8 = 8;
const HAS_CONNECTION: u8 = 16;

impl Flow {
    /// Appends the flow in 9 to 29 bytes, for a token:
    ///
    /// ```text
    /// transport and flags (1) | listener (2) | IP address (4 or 16) | port (2) | connection (0 or 8)
    /// ```
    pub fn write_to(&self, bytes: &mut Vec<u8>) {
        let Destination { transport, address } = self.peer;
        let flag = |is_set: bool, bit: u8| if is_set { bit } else { 0 };
        bytes.push(
            transport.to_byte() | flag(address.is_ipv6(), IS_IPV6) | flag(self.connection.is_some(), HAS_CONNECTION),
        );
        bytes.extend(u16::try_from(self.listener).unwrap_or(u16::MAX).to_be_bytes());
        match address.ip() {
            IpAddr::V4(ip) => bytes.extend(ip.octets()),
            IpAddr::V6(ip) => bytes.extend(ip.octets()),
        }
        bytes.extend(address.port().to_be_bytes());
        bytes.extend(self.connection.into_iter().flat_map(ConnectionId::to_bytes));
    }

    /// Takes what [`Self::write_to`] wrote from the front of `bytes`, and returns the rest with it.
    pub fn read_from(mut bytes: &[u8]) -> Option<(Self, &[u8])> {
        let [flags] = take(&mut bytes)?;
        let transport = Transport::from_byte(flags & TRANSPORT_BITS)?;
        let listener = u16::from_be_bytes(take(&mut bytes)?).into();
        let ip = if flags & IS_IPV6 == 0 { take::<4>(&mut bytes)?.into() } else { take::<16>(&mut bytes)?.into() };
        let address = SocketAddr::new(ip, u16::from_be_bytes(take(&mut bytes)?));
        let connection =
            if flags & HAS_CONNECTION == 0 { None } else { Some(ConnectionId::from_bytes(take(&mut bytes)?)) };
        Some((Self { listener, peer: Destination { transport, address }, connection }, bytes))
    }
}

fn take<const N: usize>(bytes: &mut &[u8]) -> Option<[u8; N]> {
    let (first, rest) = bytes.split_first_chunk()?;
    *bytes = rest;
    Some(*first)
}

/// Tells a connection from a later one between the same addresses, which behind NAT may be someone else's. It is
/// random, so that it means nothing to another replica or after a restart.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ConnectionId(pub(crate) u64);

const IS_DIALLED: u64 = 1;

impl ConnectionId {
    /// For a connection that a peer has opened.
    pub(crate) fn random() -> Self {
        Self(rand::random::<u64>() & !IS_DIALLED)
    }

    /// For a connection that we open.
    pub(crate) fn dialled() -> Self {
        Self(rand::random::<u64>() | IS_DIALLED)
    }

    pub(crate) fn is_dialled(self) -> bool {
        self.0 & IS_DIALLED != 0
    }

    /// The identifier, for tokens.
    pub fn to_bytes(self) -> [u8; 8] {
        self.0.to_be_bytes()
    }

    /// The reverse of [`Self::to_bytes`].
    pub fn from_bytes(bytes: [u8; 8]) -> Self {
        Self(u64::from_be_bytes(bytes))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_flow_survives_its_byte_form_and_a_part_of_it_is_no_flow() {
        for transport in Transport::ALL {
            for (address, connection) in [("192.0.2.1:5060", None), ("[2001:db8::1]:443", Some(ConnectionId::random()))]
            {
                let peer = Destination { transport, address: address.parse().unwrap() };
                let (flow, mut bytes) = (Flow { listener: 300, peer, connection }, Vec::new());
                flow.write_to(&mut bytes);
                assert!((0..bytes.len()).all(|length| Flow::read_from(&bytes[..length]).is_none()));
                bytes.extend(b"rest");
                assert_eq!(Flow::read_from(&bytes), Some((flow, &b"rest"[..])));
            }
        }
    }
}
