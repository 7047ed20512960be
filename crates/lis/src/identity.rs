//! Whose a location is: one spelling for everything that names the same device.

use std::collections::BTreeMap;
use std::net::IpAddr;
use std::str::FromStr;

use ipnet::IpNet;
use ng112_location::held::{BadIdentifier, Identifier, IdentifierKind};
use percent_encoding::percent_decode_str;

/// The parameters that tell devices apart, the widest first. Only a local number has a context.
const PARAMETERS: [&str; 3] = ["phone-context", "ext", "gr"];

/// An identity in the one spelling under which its location is kept. Reading that spelling gives the same identity.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Identity(String);

/// Why text names no device. The messages do not quote it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum IdentityError {
    #[error(transparent)]
    Identifier(#[from] BadIdentifier),
    #[error("an identity is a URI, a number that starts with +, an IP address, or a name and a value, as in mac:…")]
    Unknown,
    #[error("the URI has no number, or no host")]
    Uri,
    #[error("a port names a device only with an IP address, as in ip:192.0.2.5;udpport=5060")]
    LonePort,
    #[error("an msisdn or mdn starts with its country's code, without 0 or 00")]
    NotGlobal,
}

impl Identity {
    /// Takes back what [`Self::as_str`] gave.
    pub(crate) fn spelt(text: &str) -> Self {
        Self(text.to_owned())
    }

    pub(crate) fn as_str(&self) -> &str {
        &self.0
    }

    pub(crate) fn of(identifier: &Identifier) -> Result<Self, IdentityError> {
        let (kind, value) = (identifier.kind(), identifier.value());
        match kind {
            IdentifierKind::Uri => uri(value),
            IdentifierKind::Msisdn | IdentifierKind::Mdn if value.starts_with('0') => Err(IdentityError::NotGlobal),
            IdentifierKind::Msisdn | IdentifierKind::Mdn => Ok(Self(format!("tel:+{value}"))),
            kind if kind.is_port() => Err(IdentityError::LonePort),
            kind => Ok(Self(format!("{}:{}", kind.name(), value.to_lowercase()))),
        }
    }

    /// The device behind a NAT that has this port of this address.
    pub(crate) fn behind(ip: &Identifier, port: &Identifier) -> Self {
        Self(format!("ip:{};{}={}", ip.value(), port.kind().name(), port.value()))
    }

    /// Reads the value of one kind of identifier. An IP address may also be a network, or have a port.
    pub(crate) fn of_kind(kind: IdentifierKind, value: &str) -> Result<Self, IdentityError> {
        let value = value.trim();
        if kind != IdentifierKind::Ip {
            return Self::of(&Identifier::new(kind, value)?);
        }
        if let Ok(network) = value.parse() {
            return Ok(Self::network(network));
        }
        let Some((ip, port)) = value.split_once(';') else { return Self::of(&Identifier::new(kind, value)?) };
        let (name, port) = port.split_once('=').ok_or(IdentityError::LonePort)?;
        let port_kind = IdentifierKind::from_name(name.trim()).filter(|kind| kind.is_port());
        Ok(Self::behind(
            &Identifier::new(kind, ip)?,
            &Identifier::new(port_kind.ok_or(IdentityError::LonePort)?, port)?,
        ))
    }

    fn network(network: IpNet) -> Self {
        if network.prefix_len() == network.max_prefix_len() {
            return Self(format!("ip:{}", network.addr().to_canonical()));
        }
        Self(format!("ip:{}", network.trunc()))
    }

    /// The identities whose location is this one's too, the narrowest first: itself, then what it is part of.
    pub(crate) fn candidates(&self, prefixes: &NumberPrefixes) -> Vec<Self> {
        let mut candidates = vec![self.clone()];
        if let Some(address) = self.0.strip_prefix("ip:") {
            if let Some(Ok(ip)) = address.split(';').next().map(str::parse::<IpAddr>) {
                let networks = std::iter::successors(Some(IpNet::from(ip)), IpNet::supernet);
                candidates.extend(networks.map(Self::network));
            }
        } else if self.0.starts_with("tel:") || self.0.starts_with("sip:") {
            let end = [";ext=", ";gr="].iter().find_map(|parameter| self.0.find(parameter));
            let (whole, part) = self.0.split_at(end.unwrap_or(self.0.len()));
            let parts = [part, part.split(";gr=").next().unwrap_or_default(), ""];
            for whole in [Some(whole), prefixes.global(whole).as_deref()].into_iter().flatten() {
                candidates.extend(parts.map(|part| Self(format!("{whole}{part}"))));
            }
        }
        candidates.dedup();
        candidates
    }
}

impl FromStr for Identity {
    type Err = IdentityError;

    fn from_str(text: &str) -> Result<Self, IdentityError> {
        let text = text.trim();
        if text.parse::<IpAddr>().is_ok() || text.parse::<IpNet>().is_ok() {
            return Self::of_kind(IdentifierKind::Ip, text);
        }
        if text.starts_with('+') && text.split(';').next().and_then(number).is_some() {
            return Self::of_kind(IdentifierKind::Uri, &format!("tel:{text}"));
        }
        // One that starts with a letter would pass for a URI.
        if text.split(':').map(str::len).eq([2; 6]) {
            return Self::of_kind(IdentifierKind::Mac, text);
        }
        let (name, value) = text.split_once(':').ok_or(IdentityError::Unknown)?;
        match IdentifierKind::from_name(name) {
            Some(kind) => Self::of_kind(kind, value),
            None => Self::of_kind(IdentifierKind::Uri, text),
        }
    }
}

impl From<Identity> for String {
    fn from(identity: Identity) -> Self {
        identity.0
    }
}

/// Case never counts, although RFC 3261 lets it in a user's name: carriers' systems do not keep it.
fn uri(text: &str) -> Result<Identity, IdentityError> {
    let text = text.to_ascii_lowercase();
    let (scheme, rest) = text.split_once(':').ok_or(IdentityError::Uri)?;
    let key = match scheme {
        "tel" => telephone(decoded(rest).split(';')),
        "sip" | "sips" => sip(rest),
        // Such a URI would be taken for an identifier of that kind.
        name if IdentifierKind::from_name(name).is_some() => None,
        _ => Some(text.clone()),
    };
    key.map(Identity).ok_or(IdentityError::Uri)
}

/// RFC 3966: visual separators do not count, nor does what only routes a number, such as `rn` and `npdi`.
fn telephone<'a>(mut parts: impl Iterator<Item = &'a str> + Clone) -> Option<String> {
    let digits = number(parts.next()?)?;
    let wanted = if digits.starts_with('+') { &PARAMETERS[1..] } else { &PARAMETERS };
    Some(format!("tel:{digits}{}", parameters(parts, wanted)))
}

/// A global number is the same at any host. Password, port, transport and headers say nothing of whose a URI is.
fn sip(rest: &str) -> Option<String> {
    let (user, rest) = rest.rsplit_once('@').unwrap_or(("", rest));
    let user = decoded(user.split(':').next()?);
    let mut parts = rest.split('?').next()?.split(';');
    let host = parts.next()?;
    let host = match host.strip_prefix('[') {
        Some(address) => format!("[{}]", address.split(']').next()?.parse::<std::net::Ipv6Addr>().ok()?),
        None => host.split(':').next()?.trim_end_matches('.').to_owned(),
    };
    // Only a number has parameters. In any other name a semicolon is one more character (RFC 3261 section 19.1.3).
    let digits = user.split(';').next().and_then(number);
    let mut parts = user.splitn(if digits.is_some() { usize::MAX } else { 1 }, ';').chain(parts);
    match digits {
        Some(digits) if digits.starts_with('+') || user.contains(";phone-context=") => telephone(parts),
        _ if host.is_empty() => None,
        digits => {
            let name = parts.next()?;
            let digits = digits.filter(|_| parts.clone().any(|part| part == "user=phone"));
            let (name, at) = (encoded(digits.as_deref().unwrap_or(name)), if name.is_empty() { "" } else { "@" });
            Some(format!("sip:{name}{at}{host}{}", parameters(parts, &PARAMETERS[1..])))
        }
    }
}

/// The wanted ones, in the wanted order.
fn parameters<'a>(parts: impl Iterator<Item = &'a str> + Clone, wanted: &[&str]) -> String {
    let pairs = parts.filter_map(|part| part.split_once('='));
    let pairs = pairs.map(|(name, value)| (if name == "extension" { "ext" } else { name }, value));
    let value = |name: &str| pairs.clone().find_map(|(own, value)| (own == name).then_some(value));
    let written = |name: &&str| {
        let value = decoded(value(name)?);
        Some(format!(";{name}={}", number(&value).unwrap_or_else(|| encoded(&value))))
    };
    wanted.iter().filter_map(written).collect()
}

/// The digits of a telephone number, with its `+`. The `(0)` that people write after a country's code is not dialled.
fn number(text: &str) -> Option<String> {
    let text = if text.starts_with('+') { text.replace("(0)", "") } else { text.to_owned() };
    let number = text.replace(|character: char| character.is_whitespace() || "-.()/".contains(character), "");
    let digits = number.strip_prefix('+').unwrap_or(&number);
    (!digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_digit())).then_some(number)
}

/// Escapes that are no UTF-8 count as Latin-1. One replacement character for them all would make names equal.
fn decoded(text: &str) -> String {
    let bytes = percent_decode_str(text);
    let text = bytes.clone().decode_utf8().unwrap_or_else(|_| bytes.map(char::from).collect());
    text.to_lowercase()
}

fn encoded(text: &str) -> String {
    const KEPT: &percent_encoding::AsciiSet =
        &percent_encoding::NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'+').remove(b'~');
    percent_encoding::utf8_percent_encode(text, KEPT).to_string().to_ascii_lowercase()
}

/// `number_prefixes`: what makes a global number of one in national form, such as `0` for `+43`.
#[derive(Clone, Debug, Default, serde::Deserialize)]
#[serde(try_from = "BTreeMap<String, String>")]
pub(crate) struct NumberPrefixes(BTreeMap<String, String>);

impl TryFrom<BTreeMap<String, String>> for NumberPrefixes {
    type Error = &'static str;

    fn try_from(prefixes: BTreeMap<String, String>) -> Result<Self, Self::Error> {
        let is_digits = |text: &str| text.bytes().all(|byte| byte.is_ascii_digit());
        let is_sound = prefixes.iter().all(|(from, to)| is_digits(from) && to.strip_prefix('+').is_some_and(is_digits));
        is_sound
            .then_some(Self(prefixes))
            .ok_or("each prefix is digits, and becomes + and digits: { 00 = \"+\", 0 = \"+43\" }")
    }
}

impl NumberPrefixes {
    /// The `tel:` URI of a `tel:` or `sip:` identity whose number is national.
    fn global(&self, identity: &str) -> Option<String> {
        let (identity, context) = identity.split_once(";phone-context=").unwrap_or((identity, ""));
        let user = identity.strip_prefix("tel:").or_else(|| Some(identity.strip_prefix("sip:")?.split_once('@')?.0))?;
        let digits = number(user).filter(|digits| !digits.starts_with('+'))?;
        // A prefix sorts after those that it starts with, so the last that fits is the longest.
        let (to, rest) = self.0.iter().rev().find_map(|(from, to)| Some((to, digits.strip_prefix(from)?)))?;
        // The same digits are someone else's in another country.
        let is_foreign = context.starts_with('+') && !context.starts_with(to) && !to.starts_with(context);
        (!is_foreign).then(|| format!("tel:{to}{rest}"))
    }
}
