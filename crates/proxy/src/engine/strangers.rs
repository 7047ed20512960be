//! Senders on a public listener: whom they may claim to be, and how much they may hold.

use std::collections::HashMap;
use std::net::IpAddr;

use ng112_sip::{Editor, Message, Name, Packet, Request};

use crate::Source;
use crate::neighbour::subscriber;
use crate::registrar::is_address_of;

/// When strangers hold half of their room, one address may have this fraction of it.
const FAIR_SHARES: usize = 100;
/// Enough for a call, however small the table.
const MIN_SHARE: usize = 4;

/// The transactions that strangers hold. They have room of their own, so that they take none from admitted peers.
pub(super) struct Room {
    size: usize,
    taken: usize,
    by_address: HashMap<IpAddr, usize>,
}

impl Room {
    pub(super) fn new(size: usize) -> Self {
        Self { size, taken: 0, by_address: HashMap::new() }
    }

    pub(super) fn taken(&self) -> usize {
        self.taken
    }

    /// Calls in progress get twice the room of new ones.
    pub(super) fn is_full_for(&self, ip: IpAddr, is_new: bool) -> bool {
        let factor = if is_new { 1 } else { 2 };
        let own = self.by_address.get(&subscriber(ip)).copied().unwrap_or(0);
        let is_greedy = own >= (self.size / FAIR_SHARES).max(MIN_SHARE) * factor;
        self.taken >= self.size * factor || (is_greedy && self.taken >= self.size / 2)
    }

    pub(super) fn take(&mut self, ip: IpAddr) {
        self.taken += 1;
        *self.by_address.entry(subscriber(ip)).or_default() += 1;
    }

    pub(super) fn release(&mut self, ip: IpAddr) {
        self.taken -= 1;
        let address = subscriber(ip);
        if let Some(own) = self.by_address.remove(&address).filter(|own| *own > 1) {
            self.by_address.insert(address, own - 1);
        }
    }
}

/// The request with the P-Asserted-Identity that we can vouch for (RFC 3325 §5), if it has another. An admitted peer is
/// trusted with its own, and one that has registered as a trunk speaks for others than its account.
pub(super) fn vouched(source: &Source, request: &Request) -> Option<Request> {
    let has_claim = request.header(Name::PAssertedIdentity).is_some();
    let account = source.account.as_deref();
    let asserted = match source.peer {
        None if has_claim || account.is_some() => account,
        Some(_) if !has_claim => Some(account.filter(|account| is_address_of(account, request))?),
        _ => return None,
    };
    let with = |account: Option<&str>| {
        let mut editor = Editor::new(request);
        editor.remove(Name::PAssertedIdentity);
        account.iter().for_each(|account| editor.append(Name::PAssertedIdentity, format!("<{account}>")));
        match Packet::parse(editor.finish()) {
            Ok(Packet::Request(request)) => Some(request),
            _ => None,
        }
    };
    // One more header field may be one too many.
    with(asserted).or_else(|| with(None))
}

/// Keeps from a stranger an identity that its owner wants hidden (RFC 3325 §7).
pub(super) fn withhold_identity(message: &Message, editor: &mut Editor<'_>) {
    let mut wishes = message.values(Name::Privacy).flat_map(|value| value.split(|&byte| byte == b';'));
    if wishes.any(|wish| wish.trim_ascii().eq_ignore_ascii_case(b"id")) {
        editor.remove(Name::PAssertedIdentity);
    }
}
