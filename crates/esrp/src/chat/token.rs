//! The token in our Reply-To: a pin and a MAC that binds it to one chat. Any replica can follow it without a table,
//! and nobody can make one that leads elsewhere.
//!
//! It is the user part and has no case, since clients drop or add parameters and some fold a URI's case.

use std::time::Duration;

use data_encoding::BASE32_DNSSEC;
use ng112_replicas::DialogKeys;
use ng112_sip::{Name, Request, Uri};

use super::pin::Pin;
use crate::party::Key;

pub(super) const PREFIX: &str = "sos-chat-";
const MAC_LENGTH: usize = 12;
/// After this a token's address may be someone else's.
const MAX_AGE: Duration = Duration::from_secs(7 * 24 * 3600);

pub(crate) struct Tokens {
    pub(crate) keys: DialogKeys,
    /// Both roles have one key if they share a folder, and neither may follow the other's tokens.
    pub(crate) role: &'static str,
}

impl Tokens {
    /// `own_uri` is a SIP URI without a user part.
    pub(super) fn issue(&self, subject: Key, pin: &Pin, own_uri: &str) -> String {
        let mut bytes = pin.to_bytes();
        bytes.extend(self.keys.sign(&self.fields(&subject, &bytes)).into_iter().take(MAC_LENGTH));
        own_uri.replacen(':', &format!(":{PREFIX}{}@", BASE32_DNSSEC.encode(&bytes)), 1)
    }

    pub(super) fn verify(&self, token: &str, mut subjects: impl Iterator<Item = Key>) -> Option<Pin> {
        let bytes = BASE32_DNSSEC.decode(token.as_bytes()).ok()?;
        let (pin, mac) = bytes.split_last_chunk::<MAC_LENGTH>()?;
        subjects.find(|subject| self.keys.verify(&self.fields(subject, pin), mac))?;
        Pin::from_bytes(pin).filter(|pin| pin.age() < MAX_AGE)
    }

    fn fields<'a>(&self, subject: &'a Key, pin: &'a [u8]) -> [&'a [u8]; 4] {
        [b"chat", self.role.as_bytes(), &subject.0, pin]
    }
}

/// What looks like a token, under any host. An ESRP before us may have made it a Route, and a carrier that routes by
/// rewriting the Request-URI leaves it in To.
pub(crate) fn find(request: &Request) -> Option<String> {
    let addresses = [Name::Route, Name::To].into_iter().flat_map(|name| request.addresses(name));
    std::iter::once(request.uri()).chain(addresses.filter_map(|address| address.uri())).find_map(of)
}

pub(super) fn of(uri: Uri<'_>) -> Option<String> {
    let user = uri.subscriber()?;
    let (prefix, token) = user.split_at_checked(PREFIX.len())?;
    prefix.eq_ignore_ascii_case(PREFIX).then(|| token.to_owned())
}

#[cfg(test)]
mod tests {
    use ng112_lost::ServiceUrn;

    use super::*;
    use crate::testing::request;

    const CHAT: Key = Key([1; Key::LENGTH]);

    fn pin() -> Pin {
        let target = "sip:Desk@192.0.2.1;transport=tcp;lr".to_owned();
        Pin::after(None, ServiceUrn::sos(), Some(target)).replying_to("sips:Süd%01@psap.example;x=sip:")
    }

    fn follow(tokens: &Tokens, uri: &str, subject: Key) -> Option<Pin> {
        tokens.verify(&find(&request(&format!("MESSAGE {uri}"), "sip:a@b", "", ""))?, [subject].into_iter())
    }

    #[test]
    fn a_token_survives_what_clients_do_to_a_uri() {
        let (tokens, pin) = (Tokens { keys: DialogKeys::random(), role: "o-esrp" }, pin());
        let uri = tokens.issue(CHAT, &pin, "sip:esrp.example:443;transport=wss");
        let user = uri.split('@').next().unwrap();
        let escaped = uri.replace('-', "%2D");
        for changed in [uri.to_uppercase(), format!("{uri};ob"), format!("{user};x=1@other.example"), escaped] {
            assert_eq!(follow(&tokens, &changed, CHAT).as_ref(), Some(&pin), "{changed}");
        }
    }

    #[test]
    fn a_token_is_good_for_one_chat_key_and_role_and_for_a_week() {
        let tokens = Tokens { keys: DialogKeys::random(), role: "o-esrp" };
        let uri = tokens.issue(CHAT, &pin(), "sip:esrp.example");
        assert_eq!(follow(&tokens, &uri, Key([2; Key::LENGTH])), None);
        assert_eq!(follow(&Tokens { keys: tokens.keys.clone(), role: "t-esrp" }, &uri, CHAT), None);
        assert_eq!(follow(&Tokens { keys: DialogKeys::random(), role: "o-esrp" }, &uri, CHAT), None);
        for place in "sip:".len() + PREFIX.len()..uri.find('@').unwrap() {
            let mut forged = uri.clone();
            forged.replace_range(place..=place, if uri.as_bytes()[place] == b'0' { "1" } else { "0" });
            assert_eq!(follow(&tokens, &forged, CHAT), None);
        }
        let old = Pin { since: pin().since - MAX_AGE.as_millis() as u64 - 1000, ..pin() };
        assert_eq!(follow(&tokens, &tokens.issue(CHAT, &old, "sip:esrp.example"), CHAT), None);
    }
}
