//! The next hop of a request, as a URI names it.

use std::fmt;
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;

use ng112_sip::{Host, SipUri};

use crate::{Destination, Transport};

/// Why a URI cannot be sent to.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum UnusableUri {
    /// It is malformed, or of another scheme.
    #[error("not a SIP URI, such as `sip:desk@192.0.2.1:5060;transport=tcp`")]
    NotSip,
    /// It asks for a transport that is not there.
    #[error("the transport must be `udp`, `tcp`, `tls`, `ws` or `wss`")]
    Transport,
    /// It asks for TLS and for UDP.
    #[error("a `sips:` URI needs TLS, which `transport=udp` cannot carry")]
    SecureUdp,
}

/// The parts of a URI that say where a request goes (RFC 3263 §4).
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct NextHop {
    pub(crate) host: HopHost,
    pub(crate) port: Option<u16>,
    pub(crate) transport: Option<Transport>,
    /// The scheme is `sips`, so only transports with TLS will do.
    pub(crate) secure: bool,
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
            Some(name) => Some(Transport::recognise(name).ok_or(UnusableUri::Transport)?),
            None => None,
        };
        // RFC 3261 §26.2.2, RFC 7118 §5.5: with `sips` the parameter names what runs under or over TLS.
        let transport = match transport {
            Some(Transport::Udp) if uri.secure => return Err(UnusableUri::SecureUdp),
            Some(Transport::Tcp) if uri.secure => Some(Transport::Tls),
            Some(Transport::Ws) if uri.secure => Some(Transport::Wss),
            transport => transport,
        };
        let host = match uri.params.get("maddr") {
            Some(maddr) => str::from_utf8(maddr).ok().and_then(Host::parse).ok_or(UnusableUri::NotSip)?,
            None => uri.host,
        };
        let host = match host {
            Host::Ip(address) => HopHost::Ip(address),
            Host::Name(name) => HopHost::Name(name.to_ascii_lowercase().into()),
        };
        Ok(Self { host, port: uri.port, transport, secure: uri.secure })
    }

    /// The host, unless it is an address.
    pub fn name(&self) -> Option<Arc<str>> {
        if let HopHost::Name(name) = &self.host { Some(Arc::clone(name)) } else { None }
    }

    /// Whether every destination is reached over TLS.
    pub fn is_secure(&self) -> bool {
        self.default_transport().is_secure()
    }

    /// Whether the host is under `.invalid`, as that of a client that only its own connection reaches (RFC 7118 §B.1).
    pub fn is_unresolvable(&self) -> bool {
        matches!(&self.host, HopHost::Name(name) if name.trim_end_matches('.').rsplit('.').next() == Some("invalid"))
    }

    /// The transport where the DNS names none (RFC 3263 §4.1).
    pub(crate) fn default_transport(&self) -> Transport {
        self.transport.unwrap_or(if self.secure { Transport::Tls } else { Transport::Udp })
    }

    /// The port where the DNS names none (§4.2).
    pub(crate) fn default_port(&self) -> u16 {
        self.port.unwrap_or(self.default_transport().default_port())
    }

    /// The destination, if it takes no DNS to know it.
    pub fn literal(&self) -> Option<Destination> {
        let HopHost::Ip(ip) = self.host else { return None };
        Some(Destination { transport: self.default_transport(), address: SocketAddr::new(ip, self.default_port()) })
    }
}

impl From<Destination> for NextHop {
    fn from(Destination { transport, address }: Destination) -> Self {
        Self { host: HopHost::Ip(address.ip()), port: Some(address.port()), transport: Some(transport), secure: false }
    }
}

/// Host and port, without the transport.
impl fmt::Display for NextHop {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.host {
            HopHost::Ip(ip) => write!(f, "{}:{}", Host::Ip(*ip), self.default_port()),
            HopHost::Name(name) => {
                f.write_str(name)?;
                self.port.map_or(Ok(()), |port| write!(f, ":{port}"))
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use ng112_sip::Uri;

    use super::*;

    fn hop(uri: &str) -> Result<NextHop, UnusableUri> {
        NextHop::of(&Uri::parse(uri).unwrap().sip().unwrap())
    }

    #[test]
    fn scheme_and_parameter_give_the_transport_and_its_port() {
        for (uri, expected) in [
            ("sip:192.0.2.1", (Transport::Udp, 5060)),
            ("sip:192.0.2.1;transport=TLS", (Transport::Tls, 5061)),
            ("sips:192.0.2.1", (Transport::Tls, 5061)),
            ("sips:192.0.2.1:5060;transport=tcp", (Transport::Tls, 5060)),
            ("sips:192.0.2.1;transport=tls", (Transport::Tls, 5061)),
            ("sip:192.0.2.1;transport=ws", (Transport::Ws, 80)),
            ("sips:192.0.2.1;transport=ws", (Transport::Wss, 443)),
            ("sip:192.0.2.1;transport=wss", (Transport::Wss, 443)),
        ] {
            let destination = hop(uri).unwrap().literal().unwrap();
            assert_eq!((destination.transport, destination.address.port()), expected, "{uri}");
        }
        assert!(matches!(hop("sips:192.0.2.1;transport=udp"), Err(UnusableUri::SecureUdp)));
        assert!(matches!(hop("sip:192.0.2.1;transport=sctp"), Err(UnusableUri::Transport)));
    }
}
