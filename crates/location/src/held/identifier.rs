//! What names a device (RFC 6155 section 3).

use std::net::IpAddr;
use std::ops::RangeInclusive;

use ng112_xml::{Element, Writer};

use super::ID_NAMESPACE;

/// Far more than any real one has. It keeps an identifier fit for a database's index.
const MAX_BYTES: usize = 512;

/// One identifier, in the form that the schema wants.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Identifier {
    kind: IdentifierKind,
    value: String,
}

/// Text that is no identifier of its kind. The message does not quote it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the {} must be {}", .0.name(), .0.syntax())]
pub struct BadIdentifier(pub IdentifierKind);

macro_rules! identifier_kinds {
    ($($(#[$doc:meta])* $variant:ident = $name:literal, $syntax:literal;)*) => {
        /// The children of `device`.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum IdentifierKind {
            $($(#[$doc])* $variant,)*
        }

        impl IdentifierKind {
            /// Every kind.
            pub const ALL: &[Self] = &[$(Self::$variant,)*];

            /// The element's name.
            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $name,)*
                }
            }

            fn syntax(self) -> &'static str {
                match self {
                    $(Self::$variant => $syntax,)*
                }
            }
        }
    };
}

identifier_kinds! {
    /// A URI, such as a SIP address or a telephone number.
    Uri = "uri", "a URI with a scheme, of at most 512 bytes";
    /// An IP address.
    Ip = "ip", "an IPv4 or IPv6 address";
    /// A MAC address, or an EUI-64.
    Mac = "mac", "6 or 8 bytes in hexadecimal";
    /// With an IP address, a device behind a NAT.
    UdpPort = "udpport", "a number up to 65535";
    /// The same for TCP.
    TcpPort = "tcpport", "a number up to 65535";
    /// The same for SCTP.
    SctpPort = "sctpport", "a number up to 65535";
    /// The same for DCCP.
    DccpPort = "dccpport", "a number up to 65535";
    /// A network access identifier.
    Nai = "nai", "a user name, with or without a realm";
    /// A host's name.
    Fqdn = "fqdn", "a domain name";
    /// A mobile subscriber's number.
    Msisdn = "msisdn", "6 to 15 digits";
    /// A SIM's identity.
    Imsi = "imsi", "6 to 15 digits";
    /// A handset's serial number.
    Imei = "imei", "up to 15 digits";
    /// A CDMA handset's number.
    Min = "min", "10 digits";
    /// A CDMA subscriber's number.
    Mdn = "mdn", "6 to 15 digits";
    /// A DHCP client's identifier.
    Duid = "duid", "bytes in hexadecimal";
}

impl IdentifierKind {
    /// The kind with this element name, in any case.
    pub fn from_name(name: &str) -> Option<Self> {
        Self::ALL.iter().copied().find(|kind| kind.name().eq_ignore_ascii_case(name))
    }

    /// Whether it names a device only together with an IP address.
    pub fn is_port(self) -> bool {
        matches!(self, Self::UdpPort | Self::TcpPort | Self::SctpPort | Self::DccpPort)
    }
}

impl Identifier {
    /// Checks the text, and takes it in any usual spelling: `a0:12:…` for a MAC address, `+43 664 …` for a number.
    pub fn new(kind: IdentifierKind, text: &str) -> Result<Self, BadIdentifier> {
        use IdentifierKind as Kind;
        let text = text.trim();
        let value = match kind {
            Kind::Uri => uri(text),
            Kind::Ip => text.trim_matches(['[', ']']).parse::<IpAddr>().ok().map(|ip| ip.to_canonical().to_string()),
            Kind::Mac => bytes(text).filter(|bytes| matches!(bytes.len(), 6 | 8)).map(|bytes| bytes.join("-")),
            Kind::UdpPort | Kind::TcpPort | Kind::SctpPort | Kind::DccpPort => {
                text.parse::<u16>().ok().map(|port| port.to_string())
            }
            Kind::Nai => (!text.contains(|c: char| c.is_whitespace() || c.is_control())).then(|| text.to_owned()),
            Kind::Fqdn => domain(text),
            Kind::Msisdn | Kind::Imsi | Kind::Mdn => digits(text, 6..=15),
            Kind::Imei => digits(text, 1..=15),
            Kind::Min => digits(text, 10..=10),
            Kind::Duid => bytes(text).map(|bytes| bytes.concat()),
        };
        let value = value.filter(|value| (1..=MAX_BYTES).contains(&value.len())).ok_or(BadIdentifier(kind))?;
        Ok(Self { kind, value })
    }

    /// The identifier of whoever has this address.
    pub fn ip(address: IpAddr) -> Self {
        Self { kind: IdentifierKind::Ip, value: address.to_canonical().to_string() }
    }

    /// The kind.
    pub fn kind(&self) -> IdentifierKind {
        self.kind
    }

    /// The element's text.
    pub fn value(&self) -> &str {
        &self.value
    }
}

/// Takes the URI out of a whole SIP header value too, which some clients send.
fn uri(text: &str) -> Option<String> {
    let bracketed = text.rsplit_once('<').and_then(|(_, rest)| rest.split_once('>'));
    let text = bracketed.map_or(text, |(uri, _)| uri.trim());
    let (scheme, rest) = text.split_once(':')?;
    let is_scheme = scheme.starts_with(|first: char| first.is_ascii_alphabetic())
        && scheme.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"+-.".contains(&byte));
    (is_scheme && !rest.is_empty()).then(|| ng112_xml::any_uri(text))
}

fn domain(text: &str) -> Option<String> {
    let name = text.strip_suffix('.').unwrap_or(text);
    let is_label = |label: &str| !label.is_empty() && label.chars().all(|c| c.is_alphanumeric() || "-_".contains(c));
    name.split('.').all(is_label).then(|| name.to_lowercase())
}

fn digits(text: &str, count: RangeInclusive<usize>) -> Option<String> {
    // The `(0)` that people write after a country's code is not dialled.
    let text = text.strip_prefix('+').unwrap_or(text).replace("(0)", if text.starts_with('(') { "0" } else { "" });
    let digits = text.replace(|c: char| c.is_whitespace() || "-.()/".contains(c), "");
    (count.contains(&digits.len()) && digits.bytes().all(|byte| byte.is_ascii_digit())).then_some(digits)
}

/// Pairs of hexadecimal digits, in capitals.
fn bytes(text: &str) -> Option<Vec<String>> {
    let digits: Vec<char> = text.chars().filter(|c| !":-. ".contains(*c)).map(|c| c.to_ascii_uppercase()).collect();
    let is_sound = digits.len().is_multiple_of(2) && digits.iter().all(char::is_ascii_hexdigit);
    is_sound.then(|| digits.chunks(2).map(String::from_iter).collect())
}

/// The identifiers in a `device`, without those of other specifications.
pub(super) fn read_device(device: &Element) -> impl Iterator<Item = Result<Identifier, BadIdentifier>> {
    let read = |child: &Element| Some(Identifier::new(IdentifierKind::from_name(child.name())?, child.text()));
    device.children().iter().filter_map(read)
}

/// Writes nothing if there are none.
pub(super) fn write_device(identifiers: &[Identifier], writer: &mut Writer) {
    if identifiers.is_empty() {
        return;
    }
    writer.element("device", &[("xmlns", ID_NAMESPACE)], |writer| {
        for Identifier { kind, value } in identifiers {
            let version = (*kind == IdentifierKind::Ip).then(|| ("v", if value.contains(':') { "6" } else { "4" }));
            writer.text(kind.name(), version.as_slice(), value);
        }
    });
}
