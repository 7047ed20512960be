//! One item of `[listen] sip`.

use std::fmt;
use std::net::{IpAddr, SocketAddr};
use std::str::FromStr;

use ng112_sip::Uri;
use serde::de::value::MapAccessDeserializer;
use serde::de::{Error, MapAccess, Visitor};
use serde::{Deserialize, Deserializer};

use crate::Transport;

/// `"udp://ADDRESS"`, or `{ bind = "udp://ADDRESS", advertise = "HOST:PORT", public = true }`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ListenerConfig {
    pub(crate) transport: Transport,
    pub(crate) bind: SocketAddr,
    pub(super) advertise: Option<String>,
    pub(crate) public: bool,
    pub(crate) role: Role,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    Accepts,
    /// It exists only to send, and peers come back by another listener.
    Sends,
    /// It only opens connections, and peers come back over those.
    Client,
}

impl ListenerConfig {
    /// A listener that advertises the address that it is bound to.
    pub fn new(transport: Transport, bind: SocketAddr) -> Self {
        Self { transport, bind, advertise: None, public: false, role: Role::Accepts }
    }

    /// The side of a user agent that opens connections from this address and takes none, so it needs no certificate.
    /// It advertises the element's name, which should be under `.invalid` (RFC 7118 §B.1).
    pub fn client(transport: Transport, ip: IpAddr) -> Self {
        let role = if transport.is_reliable() { Role::Client } else { Role::Accepts };
        Self { role, ..Self::new(transport, SocketAddr::new(ip, 0)) }
    }

    /// The transport.
    pub fn transport(&self) -> Transport {
        self.transport
    }

    /// Whether both need the same port of the system.
    pub(crate) fn collides_with(&self, other: &Self) -> bool {
        let (a, b) = (self.bind, other.bind);
        let is_wildcard = a.is_ipv4() == b.is_ipv4() && (a.ip().is_unspecified() || b.ip().is_unspecified());
        self.transport.is_reliable() == other.transport.is_reliable()
            && (a.port() == b.port() && a.port() != 0)
            && (a.ip() == b.ip() || is_wildcard)
    }

    /// Adds a sending side for each transport that an address lacks: a mapping may ask for any, and a large request
    /// takes TCP.
    pub(crate) fn with_senders(configured: &[Self]) -> Vec<Self> {
        let mut all = configured.to_vec();
        for transport in Transport::ALL {
            for ip in configured.iter().filter(|listener| listener.role == Role::Accepts).map(|known| known.bind.ip()) {
                if !all.iter().any(|known| known.transport == transport && known.bind.ip() == ip) {
                    all.push(Self { role: Role::Sends, ..Self::new(transport, SocketAddr::new(ip, 0)) });
                }
            }
        }
        all
    }
}

impl fmt::Display for ListenerConfig {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}://{}", self.transport.as_str(), self.bind)
    }
}

impl FromStr for ListenerConfig {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let wrong = || format!("`{text}` is not a transport, IP address and port, such as `udp://127.0.0.1:5060`");
        let (scheme, address) = text.trim().split_once("://").ok_or_else(wrong)?;
        let transport = Transport::recognise(scheme.as_bytes())
            .ok_or_else(|| format!("`{text}`: the transport must be `udp`, `tcp`, `tls`, `ws` or `wss`"))?;
        Ok(Self::new(transport, address.trim_end_matches('/').parse().map_err(|_| wrong())?))
    }
}

impl<'de> Deserialize<'de> for ListenerConfig {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(TextOrTable)
    }
}

/// Unlike an untagged enum, this keeps the cause of an error.
struct TextOrTable;

impl<'de> Visitor<'de> for TextOrTable {
    type Value = ListenerConfig;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an address such as `udp://127.0.0.1:5060`, or a table with `bind`, `advertise` and `public`")
    }

    fn visit_str<E: Error>(self, text: &str) -> Result<ListenerConfig, E> {
        text.parse().map_err(E::custom)
    }

    fn visit_map<A: MapAccess<'de>>(self, map: A) -> Result<ListenerConfig, A::Error> {
        #[derive(Deserialize)]
        #[serde(deny_unknown_fields)]
        struct Table {
            bind: String,
            advertise: Option<String>,
            #[serde(default)]
            public: bool,
        }
        let Table { bind, advertise, public } = Table::deserialize(MapAccessDeserializer::new(map))?;
        if let Some(text) = advertise.as_ref().filter(|text| !is_host_port(text)) {
            return Err(Error::custom(format!("`{text}` is not a host with an optional port")));
        }
        Ok(ListenerConfig { advertise, public, ..self.visit_str::<A::Error>(&bind)? })
    }
}

fn is_host_port(text: &str) -> bool {
    !text.contains(['@', ';', '?']) && Uri::parse(&format!("sip:{text}")).is_some()
}
