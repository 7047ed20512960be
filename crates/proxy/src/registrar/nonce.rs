//! Nonces that every replica can check without having seen them.
//!
//! ```text
//! seconds since 1970 (8) | random (8) | MAC of these, the sender and what the request asks for (16)
//! ```
//!
//! A digest covers no header field. The MAC does, so credentials that someone overhears are good only for the same
//! change, from the same place.

use std::time::{Duration, SystemTime, UNIX_EPOCH};

use data_encoding::HEXLOWER;
use ng112_replicas::DialogKeys;
use ng112_sip::{Name, Request};

use crate::neighbour::is_first_hop;
use crate::{Flow, Source};

const LIFETIME: Duration = Duration::from_secs(300);

pub(super) fn issue(keys: &DialogKeys, now: SystemTime, request: &Request, source: &Source) -> String {
    let mut bytes = [seconds(now), rand::random()].map(u64::to_be_bytes).concat();
    bytes.extend(keys.sign(&[b"nonce", &bytes, &scope(request, source)]));
    HEXLOWER.encode(&bytes)
}

pub(super) fn is_good(keys: &DialogKeys, now: SystemTime, request: &Request, source: &Source, nonce: &str) -> bool {
    let bytes = HEXLOWER.decode(nonce.as_bytes()).unwrap_or_default();
    bytes.split_last_chunk::<{ DialogKeys::MAC_LENGTH }>().is_some_and(|(signed, mac)| {
        let issued = signed.first_chunk().copied().map_or(0, u64::from_be_bytes);
        // The clock of the replica that issued it may be ahead.
        seconds(now).abs_diff(issued) <= LIFETIME.as_secs()
            && keys.verify(&[b"nonce", signed, &scope(request, source)], mac)
    })
}

fn scope(request: &Request, source: &Source) -> Vec<u8> {
    let mut bytes = Vec::new();
    if source.peer.is_some() && !is_first_hop(request) {
        // An edge proxy may send the second try over another connection. Path tells its clients apart.
        bytes.extend(source.flow.peer.address.ip().to_string().bytes());
    } else {
        Flow { listener: 0, ..source.flow }.write_to(&mut bytes);
    }
    bytes.extend(request.addresses(Name::To).flat_map(|to| to.uri_text().bytes()));
    for name in [Name::Contact, Name::Expires, Name::Path] {
        bytes.push(b'\n');
        bytes.extend(request.values(name).flat_map(|value| value.iter().chain(b",")));
    }
    bytes
}

fn seconds(time: SystemTime) -> u64 {
    time.duration_since(UNIX_EPOCH).map_or(0, |since| since.as_secs())
}
