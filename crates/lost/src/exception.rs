//! Errors and warnings (RFC 5222 section 13), which the schema calls exceptions.

use std::fmt;

use ng112_xml::{Element, Writer, token};

use crate::ServerName;
use crate::syntax::{NAMESPACE, source};

/// The language tag for "undetermined".
const UNDETERMINED: &str = "und";

/// What one server reports in an `<errors>` or a `<warnings>` element.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Exceptions {
    /// The server that first reported them.
    pub source: ServerName,
    /// The errors or warnings. Of several with one kind only the first is written, as the schema demands.
    pub list: Vec<Exception>,
}

impl Exceptions {
    /// One error or warning, with a message in English.
    pub fn one(source: ServerName, kind: ExceptionKind, message: impl Into<String>) -> Self {
        Self { source, list: vec![Exception::new(kind, message)] }
    }

    /// The kind of the first; `serverError` if a server sent an empty list.
    pub fn kind(&self) -> ExceptionKind {
        self.list.first().map_or(ExceptionKind::ServerError, |exception| exception.kind)
    }

    /// Errors that RFC 5222 does not define are left out; if there are only such, `serverError` stands for them.
    pub(crate) fn read_errors(element: &Element) -> Self {
        Self::read_warnings(element).unwrap_or_else(|| {
            let message = element.children().iter().find_map(Text::read_message);
            let unknown = Exception { kind: ExceptionKind::ServerError, message, unsupported_profiles: Vec::new() };
            Self { source: source(element), list: vec![unknown] }
        })
    }

    pub(crate) fn read_warnings(element: &Element) -> Option<Self> {
        let list: Vec<_> = element.children().iter().filter_map(Exception::read).collect();
        (!list.is_empty()).then(|| Self { source: source(element), list })
    }

    pub(crate) fn write_errors(&self, writer: &mut Writer) {
        let attributes = [("xmlns", NAMESPACE), ("source", self.source.as_str())];
        writer.element("errors", &attributes, |writer| self.write_list(writer));
    }

    pub(crate) fn write_warnings(&self, writer: &mut Writer) {
        if !self.list.is_empty() {
            writer.element("warnings", &[("source", self.source.as_str())], |writer| self.write_list(writer));
        }
    }

    fn write_list(&self, writer: &mut Writer) {
        let mut written = Vec::new();
        for exception in &self.list {
            if !written.contains(&exception.kind) {
                written.push(exception.kind);
                exception.write(writer);
            }
        }
    }
}

impl fmt::Display for Exceptions {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{} from {}", self.kind(), self.source)
    }
}

/// One error or warning.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Exception {
    /// What happened.
    pub kind: ExceptionKind,
    /// An explanation for people.
    pub message: Option<Text>,
    /// With `locationProfileUnrecognized`, the profiles in question; otherwise empty.
    pub unsupported_profiles: Vec<String>,
}

impl Exception {
    /// An error or warning with a message in English.
    pub fn new(kind: ExceptionKind, message: impl Into<String>) -> Self {
        Self { kind, message: Some(Text::english(message)), unsupported_profiles: Vec::new() }
    }

    fn read(element: &Element) -> Option<Self> {
        let kind = *ExceptionKind::ALL.iter().find(|kind| element.is(kind.name()))?;
        let profiles = element.attribute("unsupportedProfiles").unwrap_or_default().split_whitespace();
        Some(Self {
            kind,
            message: Text::read_message(element),
            unsupported_profiles: profiles.map(str::to_owned).collect(),
        })
    }

    fn write(&self, writer: &mut Writer) {
        let profiles = (self.kind == ExceptionKind::LocationProfileUnrecognized).then(|| self.profile_tokens());
        let attribute = profiles.as_deref().map(|profiles| ("unsupportedProfiles", profiles));
        Text::write_message(self.message.as_ref(), self.kind.name(), attribute.as_slice(), writer);
    }

    /// The profiles came from a client, and the schema wants one or more `xsd:NMTOKEN`s.
    fn profile_tokens(&self) -> String {
        let is_foreign = |character: char| !character.is_ascii_alphanumeric() && !".-_:".contains(character);
        let named = self.unsupported_profiles.iter().filter(|profile| !profile.is_empty());
        let tokens: Vec<_> = named.map(|profile| profile.replace(is_foreign, "_")).collect();
        if tokens.is_empty() { "unknown".to_owned() } else { tokens.join(" ") }
    }
}

/// Text for people: a message or a display name.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Text {
    /// The words.
    pub text: String,
    /// A language tag. Anything else is written as `und`, for undetermined.
    pub language: String,
}

impl Text {
    /// Text with the language `en`.
    pub fn english(text: impl Into<String>) -> Self {
        Self { text: text.into(), language: "en".to_owned() }
    }

    /// `text` in the language of `element`; none if it is blank.
    pub(crate) fn read(element: &Element, text: &str) -> Option<Self> {
        Self::checked(text, element.attribute("lang").unwrap_or_default())
    }

    pub(crate) fn read_message(element: &Element) -> Option<Self> {
        Self::read(element, element.attribute("message")?)
    }

    /// The text as the schema allows it; none if it is blank.
    pub(crate) fn valid(&self) -> Option<Self> {
        Self::checked(&self.text, &self.language)
    }

    /// Writes an empty element, with the message and its language after the other attributes.
    pub(crate) fn write_message(
        message: Option<&Self>,
        name: &'static str,
        attributes: &[(&'static str, &str)],
        writer: &mut Writer,
    ) {
        match message.and_then(Self::valid) {
            Some(message) => writer.empty(name, &[attributes, &message.attributes()].concat()),
            None => writer.empty(name, attributes),
        }
    }

    pub(crate) fn attributes(&self) -> [(&'static str, &str); 2] {
        [("message", &self.text), ("xml:lang", &self.language)]
    }

    fn checked(text: &str, language: &str) -> Option<Self> {
        let text = token(text);
        let language = ng112_xml::language(language).unwrap_or_else(|| UNDETERMINED.to_owned());
        (!text.is_empty()).then_some(Self { text, language })
    }
}

macro_rules! exception_kinds {
    ($($(#[$doc:meta])* $variant:ident = $name:literal,)*) => {
        /// Every error and warning of RFC 5222 sections 13.1 and 13.2. An error can also be sent as a warning.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum ExceptionKind {
            $($(#[$doc])* $variant,)*
        }

        impl ExceptionKind {
            /// Every kind.
            pub const ALL: &[Self] = &[$(Self::$variant,)*];

            /// The element's name in XML, which also serves as a label in metrics.
            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $name,)*
                }
            }
        }
    };
}

exception_kinds! {
    /// The request could not be read.
    BadRequest = "badRequest",
    /// The server refuses to answer.
    Forbidden = "forbidden",
    /// The server is misconfigured or broken.
    InternalError = "internalError",
    /// No location has a profile that the server knows.
    LocationProfileUnrecognized = "locationProfileUnrecognized",
    /// The location is out of range or otherwise unusable.
    LocationInvalid = "locationInvalid",
    /// The spatial reference system is unknown.
    SrsInvalid = "SRSInvalid",
    /// The request was about to visit a server that is already in its path.
    Loop = "loop",
    /// The server has no answer for the place.
    NotFound = "notFound",
    /// Another server's answer could not be understood.
    ServerError = "serverError",
    /// Another server did not answer in time.
    ServerTimeout = "serverTimeout",
    /// The service is unknown, and nothing can stand in for it.
    ServiceNotImplemented = "serviceNotImplemented",
    /// A warning: the address was not validated.
    LocationValidationUnavailable = "locationValidationUnavailable",
    /// A warning: the mapping is for another service than the one asked for.
    ServiceSubstitution = "serviceSubstitution",
    /// A warning: the mapping is a default, such as the nearest PSAP.
    DefaultMappingReturned = "defaultMappingReturned",
}

impl fmt::Display for ExceptionKind {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(self.name())
    }
}
