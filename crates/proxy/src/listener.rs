//! Our own addresses: where we listen, and what we tell peers in Via and Record-Route.

use std::cmp::Reverse;
use std::fmt;
use std::net::{IpAddr, SocketAddr};
use std::str::FromStr;

use ng112_sip::{Host, SipUri, Uri};
use serde::de::value::MapAccessDeserializer;
use serde::de::{Error, MapAccess, Visitor};
use serde::{Deserialize, Deserializer};

use crate::hop::DEFAULT_PORT;
use crate::{Destination, Flow, Transport};

/// An item of `[listen] sip`: `"udp://ADDRESS"`, or `{ bind = "udp://ADDRESS", advertise = "HOST:PORT" }`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ListenerConfig {
    pub(crate) transport: Transport,
    pub(crate) bind: SocketAddr,
    advertise: Option<String>,
    /// False for a socket that exists only to send.
    pub(crate) accepts: bool,
}

impl ListenerConfig {
    /// A listener that advertises the address that it is bound to.
    pub fn new(transport: Transport, bind: SocketAddr) -> Self {
        Self { transport, bind, advertise: None, accepts: true }
    }

    /// Adds a sending side for each transport that an address lacks: a mapping may ask for either, and a large request
    /// takes TCP.
    pub(crate) fn with_senders(configured: &[Self]) -> Vec<Self> {
        let mut all = configured.to_vec();
        for listener in configured {
            let other = if listener.transport == Transport::Udp { Transport::Tcp } else { Transport::Udp };
            if !all.iter().any(|known| known.transport == other && known.bind.ip() == listener.bind.ip()) {
                let bind = SocketAddr::new(listener.bind.ip(), 0);
                all.push(Self { transport: other, bind, advertise: None, accepts: false });
            }
        }
        all
    }
}

impl FromStr for ListenerConfig {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let wrong = || format!("`{text}` is not a transport, IP address and port, such as `udp://127.0.0.1:5060`");
        let (scheme, address) = text.trim().split_once("://").ok_or_else(wrong)?;
        let transport = Transport::recognise(scheme.as_bytes())
            .ok_or_else(|| format!("`{text}`: only the transports `udp` and `tcp` are supported"))?;
        Ok(Self::new(transport, address.parse().map_err(|_| wrong())?))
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
        f.write_str("an address such as `udp://127.0.0.1:5060`, or a table with `bind` and `advertise`")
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
        }
        let Table { bind, advertise } = Table::deserialize(MapAccessDeserializer::new(map))?;
        if let Some(text) = advertise.as_ref().filter(|text| !is_host_port(text)) {
            return Err(Error::custom(format!("`{text}` is not a host with an optional port")));
        }
        Ok(ListenerConfig { advertise, ..self.visit_str::<A::Error>(&bind)? })
    }
}

fn is_host_port(text: &str) -> bool {
    !text.contains(['@', ';', '?']) && Uri::parse(&format!("sip:{text}")).is_some()
}

#[derive(Clone, Debug)]
pub(crate) struct Listener {
    pub(crate) transport: Transport,
    pub(crate) local: SocketAddr,
    /// Via, up to its parameters.
    via: String,
    /// The URI that leads back here.
    uri: String,
}

/// The listeners of one element.
#[derive(Clone, Debug)]
pub struct Listeners {
    name: String,
    all: Vec<Listener>,
}

impl Listeners {
    /// `bound` holds the true ports. `name` stands in for a wildcard address, which no peer could use.
    pub(crate) fn new(name: &str, bound: &[ListenerConfig]) -> Self {
        let advertised = |config: &ListenerConfig| match &config.advertise {
            Some(advertised) => advertised.clone(),
            None if config.bind.ip().is_unspecified() => format!("{name}:{}", config.bind.port()),
            None => format!("{}:{}", Host::Ip(config.bind.ip()), config.bind.port()),
        };
        let describe = |config: &ListenerConfig| {
            // Nobody can connect to a sending side, and its port will not outlive us, so dialogs use its sibling.
            let sibling = bound.iter().find(|other| !config.accepts && other.bind.ip() == config.bind.ip());
            let door = sibling.unwrap_or(config);
            let sent_by = advertised(if config.transport.is_reliable() { door } else { config });
            // RFC 3261 §16.6 step 4: without a parameter a large request is free to take TCP.
            let parameter = if door.transport == Transport::Tcp { ";transport=tcp" } else { "" };
            Listener {
                transport: config.transport,
                local: config.bind,
                via: format!("SIP/2.0/{} {sent_by}", config.transport.as_str().to_ascii_uppercase()),
                uri: format!("sip:{}{parameter}", advertised(door)),
            }
        };
        Self { name: name.to_owned(), all: bound.iter().map(describe).collect() }
    }

    /// The flow on which to reach a peer: from the address of `preferred`, or else from the one that is most like the
    /// peer's, and so likeliest to be on its network. `None` if no listener can reach it.
    pub fn flow_to(&self, peer: Destination, preferred: Option<usize>) -> Option<Flow> {
        let (ip, preferred) = (peer.address.ip(), preferred.and_then(|index| self.all.get(index)));
        let reaches = |listener: &Listener| {
            let local = listener.local.ip();
            listener.transport == peer.transport
                && local.is_ipv4() == ip.is_ipv4()
                && (ip.is_loopback() || !local.is_loopback())
        };
        let distance = |local: SocketAddr| {
            let preferred = preferred.map_or(local, |listener| listener.local);
            (local.ip() != preferred.ip(), local != preferred, Reverse(common_prefix(local.ip(), ip)))
        };
        let candidates = self.all.iter().enumerate().filter(|(_, listener)| reaches(listener));
        candidates.min_by_key(|(_, listener)| distance(listener.local)).map(|(listener, _)| Flow {
            listener,
            peer,
            connection: None,
        })
    }

    /// The Via for a request on this flow.
    pub fn via(&self, flow: Flow, branch: &str) -> String {
        let sent_by = self.all.get(flow.listener).map_or("", |listener| &listener.via);
        // Behind address translation only `rport` brings a response back to this replica.
        let rport = if flow.peer.transport.is_reliable() { "" } else { ";rport" };
        format!("{sent_by}{rport};branch={branch}")
    }

    /// The URI under which the peer of this flow reaches us.
    pub fn uri(&self, flow: Flow) -> &str {
        self.all.get(flow.listener).map_or("", |listener| &listener.uri)
    }

    /// The transports and addresses that are bound.
    pub fn addresses(&self) -> impl Iterator<Item = Destination> {
        self.all.iter().map(|listener| Destination { transport: listener.transport, address: listener.local })
    }

    /// Whether a URI names this element: by its name, or by a bound or advertised address.
    pub fn is_ours(&self, uri: &SipUri<'_>) -> bool {
        uri.host == Host::Name(&self.name) || self.named_by(uri).is_some()
    }

    pub(crate) fn named_by(&self, uri: &SipUri<'_>) -> Option<usize> {
        let port = uri.port.unwrap_or(DEFAULT_PORT);
        let names = |listener: &Listener| {
            let advertised = Uri::parse(&listener.uri).and_then(Uri::sip);
            let local = listener.local;
            let is_bound = matches!(uri.host, Host::Ip(ip) if ip == local.ip() || local.ip().is_unspecified());
            (is_bound && port == local.port())
                || advertised.is_some_and(|own| {
                    // Without a port a name is looked up by SRV, and may lead to any.
                    let by_srv = matches!(uri.host, Host::Name(_)) && (uri.port.is_none() || own.port.is_none());
                    own.host == uri.host && (by_srv || own.port.unwrap_or(DEFAULT_PORT) == port)
                })
        };
        self.all.iter().position(names)
    }

    pub(crate) fn name(&self) -> &str {
        &self.name
    }

    pub(crate) fn get(&self, index: usize) -> Option<&Listener> {
        self.all.get(index)
    }
}

fn common_prefix(a: IpAddr, b: IpAddr) -> u32 {
    match (a, b) {
        (IpAddr::V4(a), IpAddr::V4(b)) => (a.to_bits() ^ b.to_bits()).leading_zeros(),
        (IpAddr::V6(a), IpAddr::V6(b)) => (a.to_bits() ^ b.to_bits()).leading_zeros(),
        _ => 0,
    }
}
