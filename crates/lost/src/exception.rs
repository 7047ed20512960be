//! Errors and warnings (RFC 5222 section 13), which the schema calls exceptions.

use std::fmt;

use crate::ServerName;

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
