//! The token in our Record-Route. It lets any replica route a request in a dialog, and nobody relay through us.
//!
//! Each side of a dialog holds a token that leads only to our neighbour on the other side: the callee gets its token
//! in the INVITE, and the caller gets another in the response (RFC 3261 §16.7, step 8).
//!
//! ```text
//! flags (1) | party (9) | seal of the next hop (8) | seals of route set and target (0 or 16) | neighbour | MAC (16)
//! ```
//!
//! Calls outlast an upgrade, so a new layout needs a flag of its own.

use data_encoding::BASE32_DNSSEC;
use ng112_replicas::DialogKeys;

use crate::neighbour::Neighbour;

/// The URI parameter that holds the token.
pub(crate) const PARAMETER: &str = "dlg";

const IS_PROXY: u8 = 1;
const HAS_BEYOND: u8 = 2;

/// The dialog identifier (RFC 3261 §12), as seen by the request that carries or will carry a token.
#[derive(Clone, Copy)]
pub(crate) struct DialogId<'a> {
    pub(crate) call_id: &'a [u8],
    pub(crate) sender_tag: &'a [u8],
    pub(crate) receiver_tag: &'a [u8],
}

/// One side of one call.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Party {
    /// Drawn for each INVITE. Anyone could start a call with the Call-ID and tag of another's.
    pub(crate) call: u64,
    pub(crate) is_caller: bool,
}

impl Party {
    pub(crate) fn other(self) -> Self {
        Self { is_caller: !self.is_caller, ..self }
    }

    pub(crate) fn to_bytes(self) -> [u8; 9] {
        let mut bytes = [u8::from(self.is_caller); 9];
        bytes[1..].copy_from_slice(&self.call.to_be_bytes());
        bytes
    }

    /// Takes what [`Self::to_bytes`] gave from the front of `bytes`, and returns the rest with it.
    pub(crate) fn read_from(bytes: &[u8]) -> Option<(Self, &[u8])> {
        let (&[side, call @ ..], rest) = bytes.split_first_chunk::<9>()?;
        Some((Self { call: u64::from_be_bytes(call), is_caller: side != 0 }, rest))
    }
}

/// Stands for a text that the token's holder will send along, and must not change.
#[derive(Clone, Copy)]
pub(crate) struct Seal([u8; 8]);

impl Seal {
    pub(crate) fn new(keys: &DialogKeys, dialog: DialogId<'_>, text: &str) -> Self {
        Self(keys.sign(&[b"hop", dialog.call_id, text.as_bytes()]).first_chunk().copied().unwrap_or_default())
    }

    pub(crate) fn fits(self, keys: &DialogKeys, dialog: DialogId<'_>, text: &str) -> bool {
        keys.verify(&[b"hop", dialog.call_id, text.as_bytes()], &self.0)
    }
}

/// What lies behind a neighbour that is a proxy. It trusts us, so a stranger must not choose where it sends next.
#[derive(Clone, Copy)]
pub(crate) struct Beyond {
    pub(crate) routes: Seal,
    pub(crate) target: Seal,
}

pub(crate) struct Token {
    /// Whom it leads to.
    pub(crate) party: Party,
    /// The neighbour recorded the route, as opposed to being the user agent.
    pub(crate) is_proxy: bool,
    /// The address that the neighbour gave for itself.
    pub(crate) named: Seal,
    pub(crate) beyond: Option<Beyond>,
    pub(crate) neighbour: Neighbour,
}

impl Token {
    pub(crate) fn write(&self, keys: &DialogKeys, dialog: DialogId<'_>) -> String {
        let flags = [(self.is_proxy, IS_PROXY), (self.beyond.is_some(), HAS_BEYOND)];
        let mut bytes = vec![flags.iter().filter(|(set, _)| *set).map(|(_, bit)| bit).sum()];
        bytes.extend(self.party.to_bytes());
        bytes.extend(self.named.0);
        bytes.extend(self.beyond.iter().flat_map(|beyond| [beyond.routes.0, beyond.target.0]).flatten());
        self.neighbour.write_to(&mut bytes);
        bytes.extend(keys.sign(&fields(dialog, self.party, &bytes)));
        // This alphabet survives stacks that change the case of URI parameters.
        BASE32_DNSSEC.encode(&bytes)
    }

    /// `None` unless the token is genuine, and for this dialog.
    pub(crate) fn read(keys: &DialogKeys, dialog: DialogId<'_>, text: &[u8]) -> Option<Self> {
        let bytes = BASE32_DNSSEC.decode(text).ok()?;
        let (signed, mac) = bytes.split_last_chunk::<{ DialogKeys::MAC_LENGTH }>()?;
        let (flags, rest) = signed.split_first()?;
        let (party, mut rest) = Party::read_from(rest)?;
        keys.verify(&fields(dialog, party, signed), mac).then_some(())?;
        let mut seal = || rest.split_off(..size_of::<Seal>())?.try_into().ok().map(Seal);
        let named = seal()?;
        let beyond = if flags & HAS_BEYOND == 0 { None } else { Some(Beyond { routes: seal()?, target: seal()? }) };
        Some(Self { party, is_proxy: flags & IS_PROXY != 0, named, beyond, neighbour: Neighbour::read(rest)? })
    }
}

fn fields<'a>(dialog: DialogId<'a>, party: Party, signed: &'a [u8]) -> [&'a [u8]; 5] {
    // The callee gets its token before it has chosen its tag.
    let sender_tag = if party.is_caller { b"" } else { dialog.sender_tag };
    [b"token", dialog.call_id, sender_tag, dialog.receiver_tag, signed]
}
