//! Where a chat is, and its bytes in tables and tokens.
//!
//! ```text
//! flags (1) | since (6) | service | 0 | target | 0 | Reply-To
//! ```
//!
//! Chats outlast an upgrade, so a new layout needs a flag of its own.

use std::time::{Duration, SystemTime};

use ng112_lost::ServiceUrn;

const SETTLED: u8 = 1;
/// A token holds that of the next ESRP, and has to fit a user part. So these become the bytes from 1 up, which no URI
/// has.
const WORDS: [&str; 9] = [
    "urn:service:sos",
    "urn:service:test.sos",
    "sips:",
    "sip:",
    super::token::PREFIX,
    ";transport=tcp",
    ";transport=tls",
    ";transport=udp",
    ";lr",
];

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Pin {
    /// When the chat came here, in milliseconds since 1970. It is later than that of any pin that this one replaced.
    pub(crate) since: u64,
    /// For the messages that name none.
    pub(crate) service: ServiceUrn,
    /// The URI of the next hop that accepted the chat. There is none if only a PSAP's message has passed here.
    pub(crate) target: Option<String>,
    /// The Reply-To that came from the PSAP's side.
    pub(crate) reply_to: Option<String>,
    /// The target is known to take messages for `reply_to`, so nobody has to find out where that leads.
    pub(crate) is_settled: bool,
}

impl Pin {
    pub(crate) fn after(earlier: Option<&Self>, service: ServiceUrn, target: Option<String>) -> Self {
        let since = now().max(earlier.map_or(0, |earlier| earlier.since + 1));
        Self { since, service, target, reply_to: None, is_settled: false }
    }

    /// The pin once the PSAP has named this Reply-To.
    pub(crate) fn replying_to(self, uri: &str) -> Self {
        if self.reply_to.as_deref() == Some(uri) {
            return self;
        }
        Self { reply_to: Some(uri.to_owned()), ..Self::after(Some(&self), self.service.clone(), self.target.clone()) }
    }

    pub(crate) fn change_service(&mut self, service: ServiceUrn) {
        (self.since, self.service) = (now().max(self.since + 1), service);
    }

    pub(crate) fn age(&self) -> Duration {
        Duration::from_millis(now().saturating_sub(self.since))
    }

    pub(crate) fn to_bytes(&self) -> Vec<u8> {
        let [target, reply_to] = [&self.target, &self.reply_to].map(|uri| uri.as_deref().unwrap_or_default());
        let text = codes().fold(format!("{}\0{target}\0{reply_to}", self.service), |text, (code, word)| {
            text.replace(word, code.encode_utf8(&mut [0]))
        });
        [&[if self.is_settled { SETTLED } else { 0 }], &self.since.to_be_bytes()[2..], text.as_bytes()].concat()
    }

    pub(crate) fn from_bytes(bytes: &[u8]) -> Option<Self> {
        let ([flags, since @ ..], text) = bytes.split_first_chunk::<7>().filter(|(head, _)| head[0] <= SETTLED)?;
        let text = codes().fold(str::from_utf8(text).ok()?.to_owned(), |text, (code, word)| text.replace(code, word));
        let mut fields = text.split('\0').map(|field| Some(field.to_owned()).filter(|field| !field.is_empty()));
        Some(Self {
            since: since.iter().fold(0, |sum, byte| sum << 8 | u64::from(*byte)),
            service: fields.next()??.parse().ok()?,
            target: fields.next()?,
            reply_to: fields.next()?,
            is_settled: *flags == SETTLED,
        })
    }
}

fn codes() -> impl Iterator<Item = (char, &'static str)> {
    ('\u{1}'..).zip(WORDS)
}

fn now() -> u64 {
    SystemTime::UNIX_EPOCH.elapsed().map_or(0, |elapsed| elapsed.as_millis() as u64)
}
