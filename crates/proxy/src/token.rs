//! The token in our Record-Route. It lets any replica route a request in a dialog, and nobody relay through us.
//!
//! Each side of a dialog holds a token that leads only to our neighbour on the other side: the callee gets its token
//! in the INVITE, and the caller gets another in the response (RFC 3261 §16.7, step 8).
//!
//! ```text
//! flags (1) | neighbour's IP address (4 or 16) | port (2) | MAC of the URI's host and port (8) | MAC (16)
//! ```
//!
//! Calls outlast an upgrade, so a new layout needs a flag of its own.

use std::net::{IpAddr, SocketAddr};

use data_encoding::BASE32_DNSSEC;
use ng112_replicas::DialogKeys;

use crate::{Destination, NextHop, Transport};

/// The URI parameter that holds the token.
pub(crate) const PARAMETER: &str = "dlg";

const TOWARD_CALLER: u8 = 1;
const IS_PROXY: u8 = 2;
const BEHIND_NAT: u8 = 4;
const TCP: u8 = 8;

const HOP_MAC_LENGTH: usize = 8;
const MAC_LENGTH: usize = DialogKeys::MAC_LENGTH;

/// The dialog identifier (RFC 3261 §12), as seen by the request that carries or will carry a token.
#[derive(Clone, Copy)]
pub(crate) struct DialogId<'a> {
    pub(crate) call_id: &'a [u8],
    pub(crate) sender_tag: &'a [u8],
    pub(crate) receiver_tag: &'a [u8],
}

/// The element next to us on one side of a dialog.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Neighbour {
    pub(crate) toward_caller: bool,
    /// It recorded the route, as opposed to being the user agent.
    pub(crate) is_proxy: bool,
    /// The address that it gave for itself is not the one that it sends from.
    pub(crate) behind_nat: bool,
    /// Where we exchanged the INVITE with it.
    pub(crate) seen_at: Destination,
}

/// Makes a token for requests to `neighbour`, which named `hop` as its address in the dialog.
pub(crate) fn issue(keys: &DialogKeys, dialog: DialogId<'_>, neighbour: Neighbour, hop: Option<&NextHop>) -> String {
    let Neighbour { toward_caller, is_proxy, behind_nat, seen_at } = neighbour;
    let flags = [
        (toward_caller, TOWARD_CALLER),
        (is_proxy, IS_PROXY),
        (behind_nat, BEHIND_NAT),
        (seen_at.transport == Transport::Tcp, TCP),
    ];
    let mut bytes = vec![flags.iter().filter(|(set, _)| *set).map(|(_, bit)| bit).sum()];
    match seen_at.address.ip() {
        IpAddr::V4(ip) => bytes.extend(ip.octets()),
        IpAddr::V6(ip) => bytes.extend(ip.octets()),
    }
    bytes.extend(seen_at.address.port().to_be_bytes());
    bytes.extend(keys.sign(&[b"hop", dialog.call_id, hop_text(hop).as_bytes()]).iter().take(HOP_MAC_LENGTH));
    bytes.extend(keys.sign(&token_fields(dialog, toward_caller, &bytes)));
    // This alphabet survives stacks that change the case of URI parameters.
    BASE32_DNSSEC.encode(&bytes)
}

/// The neighbour that a genuine token leads to, and whether `hop` is the address that this neighbour named.
pub(crate) fn verify(
    keys: &DialogKeys,
    dialog: DialogId<'_>,
    token: &[u8],
    hop: Option<&NextHop>,
) -> Option<(Neighbour, bool)> {
    let bytes = BASE32_DNSSEC.decode(token).ok()?;
    let (signed, mac) = bytes.split_last_chunk::<MAC_LENGTH>()?;
    let (rest, named_hop) = signed.split_last_chunk::<HOP_MAC_LENGTH>()?;
    let (rest, port) = rest.split_last_chunk()?;
    let (flags, ip) = rest.split_first()?;
    let ip = <[u8; 4]>::try_from(ip).map(IpAddr::from).or_else(|_| <[u8; 16]>::try_from(ip).map(IpAddr::from)).ok()?;
    let toward_caller = flags & TOWARD_CALLER != 0;
    keys.verify(&token_fields(dialog, toward_caller, signed), mac).then_some(())?;
    let transport = if flags & TCP != 0 { Transport::Tcp } else { Transport::Udp };
    let neighbour = Neighbour {
        toward_caller,
        is_proxy: flags & IS_PROXY != 0,
        behind_nat: flags & BEHIND_NAT != 0,
        seen_at: Destination { transport, address: SocketAddr::new(ip, u16::from_be_bytes(*port)) },
    };
    Some((neighbour, keys.verify(&[b"hop", dialog.call_id, hop_text(hop).as_bytes()], named_hop)))
}

fn token_fields<'a>(dialog: DialogId<'a>, toward_caller: bool, signed: &'a [u8]) -> [&'a [u8]; 5] {
    // The callee gets its token before it has chosen its tag.
    let sender_tag = if toward_caller { b"" } else { dialog.sender_tag };
    [b"token", dialog.call_id, sender_tag, dialog.receiver_tag, signed]
}

fn hop_text(hop: Option<&NextHop>) -> String {
    hop.map(NextHop::to_string).unwrap_or_default()
}
