//! The element next to us on one side of a dialog, and how to reach it.

use std::net::{IpAddr, Ipv6Addr};
use std::sync::Arc;

use ng112_sip::{Host, Name, Request, SipUri};

use crate::{Flow, HeldFlow, NextHop, Source, Transmit};

/// How far the address that a neighbour gives for itself can be used.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Reach {
    /// It is tried first, as RFC 3261 has it.
    Named = 0,
    /// It is unlikely to work, and is tried when the flow has failed.
    FlowFirst = 1,
    /// It cannot work, or may be a third party's.
    FlowOnly = 2,
}

const REACH_BITS: u8 = 3;
const LISTENS: u8 = 4;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Neighbour {
    pub(crate) reach: Reach,
    /// Where we exchanged messages with it.
    pub(crate) seen: HeldFlow,
    /// Any replica may send to the address where it was seen, over a new connection if need be.
    pub(crate) listens: bool,
    /// The name that it proved as a TLS server.
    pub(crate) server_name: Option<Arc<str>>,
}

impl Neighbour {
    /// The sender of a request. `named` is the address that it gave, in Record-Route or else in Contact.
    pub(crate) fn sender(own_uri: &str, source: &Source, request: &Request, named: Option<SipUri<'_>>) -> Self {
        let (transport, hop) = (source.flow.peer.transport, named.and_then(|uri| NextHop::of(&uri).ok()));
        let is_user_agent = is_first_hop(request) && request.header(Name::RecordRoute).is_none();
        let reach = match () {
            () if source.peer.is_none() => Reach::FlowOnly,
            // A browser takes no connections (RFC 7118 §5).
            () if is_user_agent && transport.is_websocket() => Reach::FlowOnly,
            () if is_user_agent && (source.account.is_some() || is_behind_nat(source.flow, request, named)) => {
                Reach::FlowFirst
            }
            // A user agent seldom has a certificate, and nobody should lose TLS to a careless URI.
            () if transport.is_secure() && (is_user_agent || !hop.is_some_and(|hop| hop.is_secure())) => {
                Reach::FlowFirst
            }
            () => Reach::Named,
        };
        // A proxy without TLS takes connections from every replica, which keeps the usual token short.
        let needs_holder = reach > Reach::Named || transport.is_secure() || (is_user_agent && transport.is_reliable());
        Self {
            reach,
            seen: HeldFlow::new(source.flow, if needs_holder { own_uri } else { "" }),
            listens: reach == Reach::Named && !transport.is_reliable(),
            server_name: None,
        }
    }

    /// The receiver of a request that went on `path`.
    pub(crate) fn receiver(own_uri: &str, path: &Transmit, named: Option<&NextHop>) -> Self {
        let (listens, is_secure) = (path.dial.is_some(), path.flow.peer.transport.is_secure());
        Self {
            reach: match () {
                () if !listens => Reach::FlowOnly,
                () if is_secure && !named.is_some_and(NextHop::is_secure) => Reach::FlowOnly,
                () => Reach::Named,
            },
            seen: HeldFlow::new(path.flow, if listens { "" } else { own_uri }),
            listens,
            server_name: path.server_name.clone().filter(|_| is_secure),
        }
    }

    /// ```text
    /// flags (1) | length of the server's name (1) | that name | flow | its holder's URI
    /// ```
    pub(crate) fn write_to(&self, bytes: &mut Vec<u8>) {
        let name = self.server_name.as_deref().unwrap_or_default();
        let (length, name) = u8::try_from(name.len()).map_or((0, ""), |length| (length, name));
        bytes.extend([self.reach as u8 | if self.listens { LISTENS } else { 0 }, length]);
        bytes.extend(name.as_bytes());
        bytes.extend(self.seen.to_bytes());
    }

    pub(crate) fn read(bytes: &[u8]) -> Option<Self> {
        let ([flags, length], rest) = bytes.split_first_chunk()?;
        let (name, seen) = rest.split_at_checked(usize::from(*length))?;
        Some(Self {
            reach: *[Reach::Named, Reach::FlowFirst, Reach::FlowOnly].get(usize::from(flags & REACH_BITS))?,
            seen: HeldFlow::from_bytes(seen)?,
            listens: flags & LISTENS != 0,
            server_name: Some(str::from_utf8(name).ok()?).filter(|name| !name.is_empty()).map(Arc::from),
        })
    }
}

/// Whether no proxy lies between us and the sender.
pub(crate) fn is_first_hop(request: &Request) -> bool {
    request.values(Name::Via).nth(1).is_none()
}

/// Whether a user agent that sends to us directly cannot be expected to be reachable at its Contact.
pub(crate) fn is_behind_nat(source: Flow, request: &Request, contact: Option<SipUri<'_>>) -> bool {
    let (Some(via), Some(contact)) = (request.top_via(), contact) else { return false };
    let seen = source.peer.address;
    let asks_for_flow = contact.params.has("ob") || NextHop::of(&contact).is_ok_and(|hop| hop.is_unresolvable());
    let other_ip = matches!(via.host, Host::Ip(ip) if ip != seen.ip());
    let other_port = !source.peer.transport.is_reliable()
        && via.params.has("rport")
        && via.port.is_some_and(|port| port != seen.port() && contact.port == Some(port));
    asks_for_flow || (contact.host == via.host && (other_ip || other_port))
}

/// What one sender can be expected to have to itself: an IPv4 address, or the first half of an IPv6 one.
pub(crate) fn subscriber(ip: IpAddr) -> IpAddr {
    match ip {
        IpAddr::V4(_) => ip,
        IpAddr::V6(ip) => Ipv6Addr::from_bits(ip.to_bits() >> 64 << 64).into(),
    }
}
