//! The secret part of a location URI. It holds the identity and the expiry, sealed under the replicas' secret.
//!
//! So handing one out writes nothing: no call waits for the database, and no client can fill it.

use data_encoding::BASE64URL_NOPAD;
use ng112_location::Timestamp;
use ring::aead::{Aad, CHACHA20_POLY1305, LessSafeKey, Nonce, UnboundKey};
use ring::hmac;

use crate::identity::Identity;

const SALT_BYTES: usize = 16;
/// What is sealed is padded to a multiple of this, so that its length says little about the identity.
const BLOCK: usize = 48;

/// Seals and opens references.
#[derive(Clone)]
pub(crate) struct Seal(hmac::Key);

impl Seal {
    pub(crate) fn new(secret: &str) -> Self {
        Self(hmac::Key::new(hmac::HMAC_SHA256, secret.as_bytes()))
    }

    /// A secret for a LIS that has none yet.
    pub(crate) fn fresh_secret() -> String {
        BASE64URL_NOPAD.encode(&rand::random::<[u8; 32]>())
    }

    /// No two references are alike, even for one identity.
    pub(crate) fn close(&self, identity: &Identity, expires: Timestamp) -> Option<String> {
        let salt = rand::random::<[u8; SALT_BYTES]>();
        let mut content = [&expires.as_second().to_be_bytes(), identity.as_str().as_bytes()].concat();
        content.resize(content.len().next_multiple_of(BLOCK), b' ');
        let (key, nonce) = self.key(&salt)?;
        key.seal_in_place_append_tag(nonce, Aad::empty(), &mut content).ok()?;
        Some(BASE64URL_NOPAD.encode(&[&salt[..], &content].concat()))
    }

    /// Whose reference this is, unless it is not ours or has expired.
    pub(crate) fn open(&self, reference: &str, now: Timestamp) -> Option<Identity> {
        let mut bytes = BASE64URL_NOPAD.decode(reference.as_bytes()).ok()?;
        let (salt, sealed) = bytes.split_at_mut_checked(SALT_BYTES)?;
        let (key, nonce) = self.key(salt)?;
        let (expires, identity) = key.open_in_place(nonce, Aad::empty(), sealed).ok()?.split_first_chunk()?;
        let identity = Identity::spelt(str::from_utf8(identity).ok()?.trim_end());
        (now.as_second() < i64::from_be_bytes(*expires)).then_some(identity)
    }

    /// Each reference has a key of its own, so the one nonce is never used twice, however long the secret lives.
    fn key(&self, salt: &[u8]) -> Option<(LessSafeKey, Nonce)> {
        let key = UnboundKey::new(&CHACHA20_POLY1305, hmac::sign(&self.0, salt).as_ref()).ok()?;
        Some((LessSafeKey::new(key), Nonce::assume_unique_for_key([0; 12])))
    }
}
