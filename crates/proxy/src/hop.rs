//! Where messages go: from a URI, by way of a next hop, to addresses.

use std::fmt;
use std::net::{IpAddr, SocketAddr};
use std::str::FromStr;
use std::sync::Arc;

use ng112_sip::{Host, SipUri, Uri};
use serde::Deserialize;

pub(crate) const DEFAULT_PORT: u16 = 5060;

/// A SIP transport.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Transport {
    /// UDP
    Udp,
    /// TCP
    Tcp,
    /// TLS over TCP
    Tls,
    /// WebSocket (RFC 7118)
    Ws,
    /// WebSocket over TLS
    Wss,
}

impl Transport {
    /// Whether the transport itself repeats what is lost.
    pub fn is_reliable(self) -> bool {
        self != Self::Udp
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

    pub(crate) fn recognise(name: &[u8]) -> Option<Self> {
        [Self::Udp, Self::Tcp].into_iter().find(|transport| name.eq_ignore_ascii_case(transport.as_str().as_bytes()))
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

/// Tells a connection from a later one between the same addresses, which behind NAT may be someone else's.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ConnectionId(pub(crate) u64);

/// Why a URI cannot be sent to.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum UnusableUri {
    /// It is malformed, or of another scheme.
    #[error("not a SIP URI, such as `sip:desk@192.0.2.1:5060;transport=tcp`")]
    NotSip,
    /// It asks for TLS or another transport that is not there.
    #[error("only the transports `udp` and `tcp` are supported, and not `sips:`")]
    Transport,
}

/// The parts of a URI that say where a request goes (RFC 3263 §4).
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct NextHop {
    pub(crate) host: HopHost,
    pub(crate) port: Option<u16>,
    pub(crate) transport: Option<Transport>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum HopHost {
    Ip(IpAddr),
    Name(Arc<str>),
}

impl NextHop {
    /// The next hop that a URI names.
    pub fn of(uri: &SipUri<'_>) -> Result<Self, UnusableUri> {
        let transport = match uri.params.get("transport") {
            _ if uri.secure => return Err(UnusableUri::Transport),
            Some(name) => Some(Transport::recognise(name).ok_or(UnusableUri::Transport)?),
            None => None,
        };
        let host = match uri.params.get("maddr") {
            Some(maddr) => str::from_utf8(maddr).ok().and_then(Host::parse).ok_or(UnusableUri::NotSip)?,
            None => uri.host,
        };
        let host = match host {
            Host::Ip(address) => HopHost::Ip(address),
            Host::Name(name) => HopHost::Name(name.to_ascii_lowercase().into()),
        };
        Ok(Self { host, port: uri.port, transport })
    }

    /// The host, unless it is an address.
    pub fn name(&self) -> Option<Arc<str>> {
        if let HopHost::Name(name) = &self.host { Some(Arc::clone(name)) } else { None }
    }

    /// The destination, if it takes no DNS to know it.
    pub(crate) fn literal(&self) -> Option<Destination> {
        let HopHost::Ip(ip) = self.host else { return None };
        let address = SocketAddr::new(ip, self.port.unwrap_or(DEFAULT_PORT));
        Some(Destination { transport: self.transport.unwrap_or(Transport::Udp), address })
    }
}

impl From<Destination> for NextHop {
    fn from(Destination { transport, address }: Destination) -> Self {
        Self { host: HopHost::Ip(address.ip()), port: Some(address.port()), transport: Some(transport) }
    }
}

/// Host and port, without the transport.
impl fmt::Display for NextHop {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.host {
            HopHost::Ip(ip) => write!(f, "{}:{}", Host::Ip(*ip), self.port.unwrap_or(DEFAULT_PORT)),
            HopHost::Name(name) => {
                f.write_str(name)?;
                self.port.map_or(Ok(()), |port| write!(f, ":{port}"))
            }
        }
    }
}

/// A URI that a new request can be sent to, as a loose route.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
#[serde(try_from = "String")]
pub struct Target {
    uri: Arc<str>,
    hop: NextHop,
}

impl Target {
    /// The URI, with `;lr`.
    pub fn uri(&self) -> &str {
        &self.uri
    }

    /// Where the URI leads.
    pub fn hop(&self) -> &NextHop {
        &self.hop
    }
}

impl FromStr for Target {
    type Err = UnusableUri;

    fn from_str(text: &str) -> Result<Self, UnusableUri> {
        let text = text.trim();
        let text = text.strip_prefix('<').and_then(|rest| rest.strip_suffix('>')).unwrap_or(text);
        let uri = Uri::parse(text).and_then(Uri::sip).ok_or(UnusableUri::NotSip)?;
        let lr = if uri.params.has("lr") { "" } else { ";lr" };
        Ok(Self { uri: [uri.without_headers.trim_end_matches(';'), lr].concat().into(), hop: NextHop::of(&uri)? })
    }
}

impl TryFrom<String> for Target {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse().map_err(|error| format!("`{text}`: {error}"))
    }
}
