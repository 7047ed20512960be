//! URIs as SIP carries them (RFC 3261 §19.1). Anything but `sip` and `sips` is opaque, and a URN is never taken apart.

use std::borrow::Cow;
use std::fmt;
use std::net::IpAddr;

use percent_encoding::percent_decode_str;

use crate::{Params, lex};

/// A view of a URI.
#[derive(Clone, Copy, Debug)]
pub enum Uri<'a> {
    /// A `sip:` or `sips:` URI.
    Sip(SipUri<'a>),
    /// A `tel:` URI: what follows the scheme.
    Tel(&'a str),
    /// A URN, whole.
    Urn(&'a str),
    /// A URI of another scheme.
    Other,
}

impl<'a> Uri<'a> {
    /// Reads a URI. It holds no space, control character, quote or angle bracket, so it is safe to write in a header.
    pub fn parse(text: &'a str) -> Option<Self> {
        let (scheme, rest) = text.split_once(':')?;
        let is_scheme = scheme.starts_with(|first: char| first.is_ascii_alphabetic())
            && scheme.bytes().all(|byte| byte.is_ascii_alphanumeric() || matches!(byte, b'+' | b'-' | b'.'));
        let is_unsafe = |byte: u8| byte.is_ascii_control() || matches!(byte, b' ' | b'"' | b'<' | b'>');
        if !is_scheme || rest.is_empty() || rest.bytes().any(is_unsafe) {
            return None;
        }
        let is = |name: &str| scheme.eq_ignore_ascii_case(name);
        Some(match () {
            () if is("sip") || is("sips") => Self::Sip(SipUri::parse(text, rest, is("sips"))?),
            () if is("tel") => Self::Tel(rest),
            () if is("urn") => Self::Urn(text),
            () => Self::Other,
        })
    }

    /// The URI's parts, if it is a SIP URI.
    pub fn sip(self) -> Option<SipUri<'a>> {
        match self {
            Self::Sip(uri) => Some(uri),
            _ => None,
        }
    }

    /// The user or number, unescaped once, and without the parameters that a telephone number may have (RFC 3966).
    pub fn subscriber(&self) -> Option<Cow<'a, str>> {
        let subscriber = match self {
            Self::Sip(uri) => uri.user?,
            Self::Tel(subscriber) => subscriber,
            Self::Urn(_) | Self::Other => return None,
        };
        Some(percent_decode_str(subscriber.split(';').next()?).decode_utf8_lossy())
    }
}

/// A view of a `sip:` or `sips:` URI.
#[derive(Clone, Copy, Debug)]
pub struct SipUri<'a> {
    /// Whether the scheme is `sips`.
    pub secure: bool,
    /// The user part, still escaped.
    pub user: Option<&'a str>,
    /// The host.
    pub host: Host<'a>,
    /// The port, if one is written.
    pub port: Option<u16>,
    /// The URI's parameters.
    pub params: Params<'a>,
    /// The URI up to its `?`. Header fields are allowed neither in a Request-URI nor in a Route (§19.1.1).
    pub without_headers: &'a str,
}

impl<'a> SipUri<'a> {
    /// Whether two URIs name the same resource (RFC 3261 §19.1.4), whatever their passwords and header fields.
    pub fn is_equivalent(&self, other: &Self) -> bool {
        let user = |uri: &Self| uri.user.map(|user| percent_decode_str(user).collect::<Vec<_>>());
        let agree = |(name, _): (&[u8], _)| {
            let name = String::from_utf8_lossy(name).to_ascii_lowercase();
            match (self.params.get(&name), other.params.get(&name)) {
                (Some(one), Some(another)) => one.eq_ignore_ascii_case(another),
                _ => !matches!(&*name, "transport" | "user" | "ttl" | "method" | "maddr"),
            }
        };
        (self.secure, self.host, self.port, user(self)) == (other.secure, other.host, other.port, user(other))
            && self.params.iter().chain(other.params.iter()).all(agree)
    }

    fn parse(text: &'a str, after_scheme: &'a str, secure: bool) -> Option<Self> {
        // The user part may hold `;` and `?`, so it has to be cut off first.
        let (user, rest) = match after_scheme.split_once('@') {
            Some((userinfo, rest)) => (userinfo.split(':').next().filter(|user| !user.is_empty()), rest),
            None => (None, after_scheme),
        };
        let (rest, headers) = rest.split_at(rest.find('?').unwrap_or(rest.len()));
        let (host_port, params) = rest.split_at(rest.find(';').unwrap_or(rest.len()));
        let (host, port) = parse_host_port(host_port)?;
        let without_headers = text.strip_suffix(headers)?;
        Some(Self { secure, user, host, port, params: Params(params.as_bytes()), without_headers })
    }
}

/// A host name or an IP address. Names compare without regard to case or a final dot.
#[derive(Clone, Copy, Debug)]
pub enum Host<'a> {
    /// A name for the DNS.
    Name(&'a str),
    /// An address.
    Ip(IpAddr),
}

impl<'a> Host<'a> {
    /// Reads a name, an IPv4 address, or an IPv6 address in brackets.
    pub fn parse(text: &'a str) -> Option<Self> {
        if let Some(inner) = text.strip_prefix('[') {
            return Some(Self::Ip(IpAddr::V6(inner.strip_suffix(']')?.parse().ok()?).to_canonical()));
        }
        if let Ok(address) = text.parse() {
            return Some(Self::Ip(IpAddr::V4(address)));
        }
        // The underscore is not in the grammar, but container engines hand out such names.
        let allowed = |byte: u8| byte.is_ascii_alphanumeric() || matches!(byte, b'-' | b'.' | b'_');
        ((1..=254).contains(&text.len()) && text.bytes().all(allowed)).then_some(Self::Name(text))
    }
}

impl PartialEq for Host<'_> {
    fn eq(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Ip(a), Self::Ip(b)) => a == b,
            (Self::Name(a), Self::Name(b)) => a.trim_end_matches('.').eq_ignore_ascii_case(b.trim_end_matches('.')),
            _ => false,
        }
    }
}

impl fmt::Display for Host<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Name(name) => f.write_str(name),
            Self::Ip(IpAddr::V4(address)) => address.fmt(f),
            Self::Ip(IpAddr::V6(address)) => write!(f, "[{address}]"),
        }
    }
}

/// White space is for Via, which allows it around the colon.
pub(crate) fn parse_host_port(text: &str) -> Option<(Host<'_>, Option<u16>)> {
    let (host, port) = match text.rsplit_once(':') {
        Some((host, port)) if !port.contains(']') => (host, Some(lex::number(port.trim_ascii().as_bytes())?)),
        _ => (text, None),
    };
    Some((Host::parse(host.trim_ascii())?, port))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sip_uris_are_taken_apart() {
        let uri = Uri::parse("SIPS:a;b?c:secret@[2001:db8::1]:5071;Transport=TCP;lr?subject=x").unwrap().sip().unwrap();
        assert!(uri.secure && uri.params.has("lr"));
        assert_eq!((uri.user, uri.host.to_string().as_str(), uri.port), (Some("a;b?c"), "[2001:db8::1]", Some(5071)));
        assert_eq!(uri.params.get("transport"), Some(&b"TCP"[..]));
        assert_eq!(uri.without_headers, "SIPS:a;b?c:secret@[2001:db8::1]:5071;Transport=TCP;lr");
        assert_eq!(Uri::parse("sip:[::1]").unwrap().sip().unwrap().port, None);
    }

    #[test]
    fn uris_compare_by_meaning() {
        let uri = |text| Uri::parse(text).unwrap().sip().unwrap();
        let first = uri("sip:%61nna@A.example;Transport=TCP;x=1");
        assert!(first.is_equivalent(&uri("sip:anna@a.example;ob;transport=tcp")));
        for other in [
            "sip:Anna@a.example;transport=tcp",
            "sip:anna@a.example",
            "sip:anna@a.example:5060;transport=tcp",
            "sip:anna@a.example;transport=tcp;x=2",
        ] {
            assert!(!first.is_equivalent(&uri(other)), "{other}");
        }
    }

    #[test]
    fn a_urn_stays_whole() {
        assert!(matches!(Uri::parse("URN:Service:SOS.fire"), Some(Uri::Urn("URN:Service:SOS.fire"))));
    }

    #[test]
    fn the_subscriber_is_unescaped_once() {
        for (uri, subscriber) in [
            ("sip:%31%312;phone-context=+43@a.example;user=dialstring", "112"),
            ("tel:112;phone-context=+43", "112"),
            ("sip:%2531@a.example", "%31"),
        ] {
            assert_eq!(Uri::parse(uri).unwrap().subscriber().unwrap(), subscriber);
        }
    }

    #[test]
    fn what_could_break_out_of_a_header_is_no_uri() {
        for text in ["", "112", "sip:", "sip:a@", "sip:a@b:70000", "sip:a@b:+1", "sip:a>@b", "urn:a\r\nb", "sip:a@::1"]
        {
            assert!(Uri::parse(text).is_none(), "{text}");
        }
    }
}
