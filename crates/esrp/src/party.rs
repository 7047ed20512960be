//! What tables and tokens know a chat or a caller by.

use ng112_sip::chat::Chat;
use ng112_sip::{Message, Name, Uri};
use ring::digest::{Context, SHA256};

const UNIQUE_ID_LENGTH: usize = 16;

/// A digest, so that its size is ours to choose and no table holds a number or a name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Key(pub(crate) [u8; Key::LENGTH]);

impl Key {
    pub(crate) const LENGTH: usize = 16;

    pub(crate) fn of_chat(chat: &Chat<'_>) -> Self {
        let domain = if is_unique(chat) { "" } else { chat.domain };
        Self::digest(["chat", chat.id, &domain.to_ascii_lowercase()])
    }

    /// The same for all spellings of an address: without port and parameters, and a global number without its host.
    pub(crate) fn of_caller(uri: Uri<'_>) -> Option<Self> {
        if let Some(number) = global_number(uri) {
            return Some(Self::digest(["caller", &number, ""]));
        }
        let host = uri.sip().map(|uri| uri.host.to_string().trim_end_matches('.').to_ascii_lowercase());
        Some(Self::digest(["caller", &uri.subscriber()?.to_lowercase(), &host.unwrap_or_default()]))
    }

    pub(crate) fn of_sender(message: &Message) -> Option<Self> {
        Self::of_caller(message.addresses(Name::From).next()?.uri()?)
    }

    /// The chat with this identifier that `caller` has started.
    pub(crate) fn started_by(self, caller: Option<Self>) -> Self {
        caller.map_or(self, |caller| Self::digest([&b"started"[..], &self.0, &caller.0]))
    }

    fn digest(fields: [impl AsRef<[u8]>; 3]) -> Self {
        let mut context = Context::new(&SHA256);
        for field in fields.iter().map(AsRef::as_ref) {
            context.update(&field.len().to_be_bytes());
            context.update(field);
        }
        Self(context.finish().as_ref().first_chunk().copied().unwrap_or_default())
    }
}

/// Whether the identifier is too long for two callers to have drawn it. It then needs neither its sender, who may
/// change its address, nor its domain, in whose place a PSAP may write its own.
pub(crate) fn is_unique(chat: &Chat<'_>) -> bool {
    chat.id.len() >= UNIQUE_ID_LENGTH
}

/// The E.164 number in a `tel:` or SIP URI, as `+` and digits (RFC 3966 §5.1.4).
pub(crate) fn global_number(uri: Uri<'_>) -> Option<String> {
    as_global_number(&uri.subscriber()?)
}

pub(crate) fn as_global_number(text: &str) -> Option<String> {
    let number = crate::service::normalise(text);
    let digits = number.strip_prefix('+')?;
    (!digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_digit())).then_some(number)
}

#[cfg(test)]
mod tests {
    use ng112_sip::chat::Dialect;

    use super::*;

    #[test]
    fn a_caller_is_the_same_in_any_spelling() {
        let key = |uri| Key::of_caller(Uri::parse(uri).unwrap());
        assert_eq!(key("sip:Anna@App.example."), key("sips:%61nna@app.example:5061;transport=ws"));
        assert_eq!(key("tel:+45-12.34"), key("sip:%2B451234@carrier.example;user=phone"));
        assert_ne!(key("sip:1234@a.example"), key("sip:1234@b.example"));
        assert_eq!((key("sip:app.example"), key("urn:service:sos")), (None, None));
    }

    #[test]
    fn only_a_short_identifier_needs_its_domain() {
        let key = |id, domain| Key::of_chat(&Chat::new(Dialect::Etsi, id, domain));
        assert_eq!(key("0123456789abcdefghij", "app.example"), key("0123456789abcdefghij", "psap.example"));
        assert_eq!(key("1", "app.example"), key("1", "APP.example"));
        assert_ne!(key("1", "app.example"), key("1", "other.example"));
    }
}
