//! Our own addresses: where we listen, and what we tell peers in Via and Record-Route.

mod config;
#[cfg(test)]
mod tests;

use std::cmp::Reverse;
use std::net::{IpAddr, SocketAddr};

use ng112_sip::{Host, SipUri, Uri};

pub use self::config::ListenerConfig;
pub(crate) use self::config::Role;
use crate::{ConnectionId, Destination, Flow, NextHop, Transport};

/// What the log and `config check` say of secure listeners without a certificate.
pub(crate) const SELF_SIGNED: &str =
    "[tls] has no `certificate` and `key`, so TLS listeners present a self-signed one, which peers cannot verify";

#[derive(Clone, Debug)]
pub(crate) struct Listener {
    pub(crate) transport: Transport,
    pub(crate) local: SocketAddr,
    pub(crate) public: bool,
    /// The way back is a port that the system chose.
    pub(crate) is_makeshift: bool,
    /// The way back is a public listener.
    pub(crate) leads_to_public: bool,
    /// Via, up to its parameters.
    via: String,
    /// The URI that leads back here.
    pub(crate) uri: String,
    sips_uri: Option<String>,
}

impl Listener {
    fn address(&self) -> Destination {
        Destination { transport: self.transport, address: self.local }
    }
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
            None if config.role == Role::Client => name.to_owned(),
            None if config.bind.ip().is_unspecified() => format!("{name}:{}", config.bind.port()),
            None => format!("{}:{}", Host::Ip(config.bind.ip()), config.bind.port()),
        };
        let describe = |config: &ListenerConfig| {
            let door = door(config, bound);
            let sent_by = advertised(if config.transport.is_reliable() { door } else { config });
            let parameter = match door.transport {
                // RFC 3261 §16.6 step 4: without a parameter a large request is free to take TCP.
                Transport::Udp => String::new(),
                // RFC 7118 has `ws` for both, which a client that goes by the URI takes for one without TLS.
                transport => format!(";transport={}", transport.as_str()),
            };
            Listener {
                transport: config.transport,
                local: config.bind,
                public: config.public,
                is_makeshift: door.role == Role::Sends,
                leads_to_public: door.public,
                via: format!("SIP/2.0/{} {sent_by}", config.transport.as_str().to_ascii_uppercase()),
                uri: format!("sip:{}{parameter}", advertised(door)),
                sips_uri: door.transport.is_secure().then(|| {
                    format!(
                        "sips:{}{}",
                        advertised(door),
                        if door.transport.is_websocket() { ";transport=ws" } else { "" }
                    )
                }),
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
        let distance = |listener: &Listener| {
            let local = listener.local;
            let preferred = preferred.map_or(local, |listener| listener.local);
            let likeness = Reverse(common_prefix(local.ip(), ip));
            (
                local.ip() != preferred.ip(),
                local != preferred,
                listener.is_makeshift,
                likeness,
                listener.leads_to_public,
            )
        };
        let candidates = self.all.iter().enumerate().filter(|(_, listener)| reaches(listener));
        candidates.min_by_key(|(_, listener)| distance(listener)).map(|(listener, _)| Flow {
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

    /// The same as a `sips:` URI, for a request that has one (RFC 3261 §16.6 step 4). `None` if the way back is not TLS.
    pub fn sips_uri(&self, flow: Flow) -> Option<&str> {
        self.all.get(flow.listener)?.sips_uri.as_deref()
    }

    /// Whether anyone could have started the flow. A connection that we opened only borrows its listener's address.
    pub(crate) fn is_public(&self, flow: Flow) -> bool {
        !flow.connection.is_some_and(ConnectionId::is_dialled)
            && self.all.get(flow.listener).is_some_and(|listener| listener.public)
    }

    /// The transport and address of each listener, in order. The configured ones come before the sending sides.
    pub fn addresses(&self) -> impl Iterator<Item = Destination> {
        self.all.iter().map(Listener::address)
    }

    /// The same, of those at which peers are admitted.
    pub fn addresses_for_peers(&self) -> impl Iterator<Item = Destination> {
        self.all.iter().filter(|listener| !listener.public).map(Listener::address)
    }

    /// Whether a URI names this element: by its name, or by a bound or advertised address.
    pub fn is_ours(&self, uri: &SipUri<'_>) -> bool {
        uri.host == Host::Name(&self.name) || self.named_by(uri).is_some()
    }

    pub(crate) fn named_by(&self, uri: &SipUri<'_>) -> Option<usize> {
        let port = port_of(uri);
        let names = |listener: &Listener| {
            let advertised = Uri::parse(&listener.uri).and_then(Uri::sip);
            let local = listener.local;
            let is_bound = matches!(uri.host, Host::Ip(ip) if ip == local.ip() || local.ip().is_unspecified());
            (is_bound && port == local.port())
                || advertised.is_some_and(|own| {
                    // Without a port a name is looked up by SRV, and may lead to any.
                    let by_srv = matches!(uri.host, Host::Name(_)) && (uri.port.is_none() || own.port.is_none());
                    own.host == uri.host && (by_srv || port_of(&own) == port)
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

/// The listener by which the peers of `config` come back. Nobody can connect to a sending side, and its port will not
/// outlive us, so it names a listener at its address whose transport those peers can be expected to have. If there is
/// none, the port from which we send datagrams has to do.
fn door<'a>(config: &'a ListenerConfig, bound: &'a [ListenerConfig]) -> &'a ListenerConfig {
    let wanted: &[Transport] = match config.transport {
        _ if config.role != Role::Sends => return config,
        Transport::Wss => &[Transport::Tls, Transport::Tcp, Transport::Udp],
        _ => &[Transport::Tcp, Transport::Udp],
    };
    let siblings = bound.iter().filter(|other| other.bind.ip() == config.bind.ip());
    let open = siblings.filter(|other| other.role == Role::Accepts || other.transport == Transport::Udp);
    let ranked = open.filter_map(|other| Some((wanted.iter().position(|wanted| *wanted == other.transport)?, other)));
    ranked.min_by_key(|(rank, other)| (other.role == Role::Sends, other.public, *rank)).map_or(config, |(_, door)| door)
}

fn port_of(uri: &SipUri<'_>) -> u16 {
    uri.port.unwrap_or_else(|| NextHop::of(uri).map_or(Transport::Udp.default_port(), |hop| hop.default_port()))
}

fn common_prefix(a: IpAddr, b: IpAddr) -> u32 {
    match (a, b) {
        (IpAddr::V4(a), IpAddr::V4(b)) => (a.to_bits() ^ b.to_bits()).leading_zeros(),
        (IpAddr::V6(a), IpAddr::V6(b)) => (a.to_bits() ^ b.to_bits()).leading_zeros(),
        _ => 0,
    }
}
