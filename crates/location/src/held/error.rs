//! The `error` message (RFC 5985 section 6.3).

use std::fmt;

use ng112_xml::{Element, Writer};

use super::{ID_NAMESPACE, IdentifierKind, NAMESPACE};

/// Why a LIS gives no location. `Display` shows only the code, since a stranger's message may name the caller.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the LIS answered {code}")]
pub struct HeldError {
    /// The kind of failure.
    pub code: ErrorCode,
    /// An explanation for people. Ours are in English.
    pub message: Option<String>,
    /// The identifiers with which the request could succeed (RFC 6155 section 2.2).
    pub required_identifiers: Vec<IdentifierKind>,
}

/// The registered codes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum ErrorCode {
    /// The request is faulty in something other than its XML.
    RequestError,
    /// The XML is not well-formed, or not valid.
    XmlError,
    /// The LIS failed. A code that is not registered is read as this one.
    GeneralLisError,
    /// The LIS has no location now, and may have one later.
    LocationUnknown,
    /// The root element is not a request that the LIS knows.
    UnsupportedMessage,
    /// The `responseTime` has passed.
    Timeout,
    /// An exact request names a type that the LIS does not have.
    CannotProvideLiType,
    /// The device is outside the network that the LIS serves, and must not ask again.
    NotLocatable,
    /// An identifier is malformed or unsupported, or the requestor may not use it (RFC 6155).
    BadIdentifier,
}

impl ErrorCode {
    /// Every code.
    pub const ALL: [Self; 9] = [
        Self::RequestError,
        Self::XmlError,
        Self::GeneralLisError,
        Self::LocationUnknown,
        Self::UnsupportedMessage,
        Self::Timeout,
        Self::CannotProvideLiType,
        Self::NotLocatable,
        Self::BadIdentifier,
    ];

    /// The code as it is written.
    pub fn name(self) -> &'static str {
        match self {
            Self::RequestError => "requestError",
            Self::XmlError => "xmlError",
            Self::GeneralLisError => "generalLisError",
            Self::LocationUnknown => "locationUnknown",
            Self::UnsupportedMessage => "unsupportedMessage",
            Self::Timeout => "timeout",
            Self::CannotProvideLiType => "cannotProvideLiType",
            Self::NotLocatable => "notLocatable",
            Self::BadIdentifier => "badIdentifier",
        }
    }
}

impl fmt::Display for ErrorCode {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(self.name())
    }
}

impl HeldError {
    /// An error with a message in English.
    pub fn new(code: ErrorCode, message: impl fmt::Display) -> Self {
        Self { code, message: Some(message.to_string()), required_identifiers: Vec::new() }
    }

    /// The document, on one line.
    pub fn write(&self) -> String {
        Writer::document(|writer| {
            writer.element("error", &[("xmlns", NAMESPACE), ("code", self.code.name())], |writer| {
                if let Some(message) = &self.message {
                    writer.text("message", &[("xml:lang", "en")], &ng112_xml::token(message));
                }
                if !self.required_identifiers.is_empty() {
                    let names: Vec<_> = self.required_identifiers.iter().map(|kind| kind.name()).collect();
                    writer.text("requiredIdentifiers", &[("xmlns", ID_NAMESPACE)], &names.join(" "));
                }
            });
        })
    }

    pub(super) fn read(element: &Element) -> Self {
        let name = local_name(element.attribute("code").unwrap_or_default());
        let code = ErrorCode::ALL.into_iter().find(|code| code.name().eq_ignore_ascii_case(name));
        // The RFC's prose has the message as an attribute, and its schema as an element.
        let message = element.child("message").map(Element::text).or(element.attribute("message"));
        let required = element.child("requiredIdentifiers").map(Element::text).unwrap_or_default();
        Self {
            code: code.unwrap_or(ErrorCode::GeneralLisError),
            message: message.map(ng112_xml::token).filter(|message| !message.is_empty()),
            required_identifiers: required
                .split_whitespace()
                .map(local_name)
                .filter_map(IdentifierKind::from_name)
                .collect(),
        }
    }
}

fn local_name(name: &str) -> &str {
    name.split_once(':').map_or(name, |(_, local)| local)
}
