//! What a server answers: a result, a redirect or errors (RFC 5222 section 13).

mod found;

use ng112_xml::{Writer, XmlError};

pub use self::found::{BoundaryResponse, FindServiceResponse, ServiceList};
use crate::syntax::{NAMESPACE, source};
use crate::{ExceptionKind, Exceptions, ServerName, Text};

/// The longest answer that is read: a service boundary with a million vertices.
pub const MAX_RESPONSE_BYTES: usize = 32 << 20;

/// What a server answers to a [`Request`](crate::Request).
#[derive(Clone, Debug, PartialEq)]
pub enum Response {
    /// `<findServiceResponse>`.
    Found(FindServiceResponse),
    /// `<listServicesResponse>` or `<listServicesByLocationResponse>`.
    Services(ServiceList),
    /// `<getServiceBoundaryResponse>`, or its counterpart for a service list (RFC 6197).
    Boundary(BoundaryResponse),
    /// `<redirect>`.
    Redirect(Redirect),
    /// `<errors>`.
    Errors(Exceptions),
}

/// Why an answer could not be read.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum ResponseError {
    /// It is not XML, or it exceeds a limit.
    #[error(transparent)]
    Xml(#[from] XmlError),
    /// It is XML of another kind.
    #[error("the answer is not the LoST response that was asked for, a redirect or an errors element")]
    NotAnAnswer,
    /// It claims success and has no mapping.
    #[error("the findServiceResponse has no mapping")]
    NoMapping,
    /// It claims success and has no boundary that can be read.
    #[error("the answer has no usable service boundary")]
    NoBoundary,
    /// It redirects to something that is not a server's name.
    #[error("the redirect's target is not a LoST server name")]
    Target,
}

impl Response {
    /// Reads an answer, and mends whatever a call does not depend on. A part of a boundary that cannot be read is
    /// left out, which can only make the boundary smaller.
    pub fn read(bytes: &[u8]) -> Result<Self, ResponseError> {
        let root = ng112_xml::read_forgiving(bytes, MAX_RESPONSE_BYTES)?;
        if root.is("findServiceResponse") {
            FindServiceResponse::read(&root).map(Self::Found)
        } else if root.is("listServicesResponse") || root.is("listServicesByLocationResponse") {
            Ok(Self::Services(ServiceList::read(&root, !root.is("listServicesResponse"))))
        } else if root.is("getServiceBoundaryResponse") {
            BoundaryResponse::read(&root, "serviceBoundary").map(Self::Boundary)
        } else if root.is("getServiceListBoundaryResponse") {
            BoundaryResponse::read(&root, "serviceListBoundary").map(Self::Boundary)
        } else if root.is("redirect") {
            let target = root.attribute("target").and_then(|name| name.parse().ok()).ok_or(ResponseError::Target)?;
            Ok(Self::Redirect(Redirect { target, source: source(&root), message: Text::read_message(&root) }))
        } else if root.is("errors") {
            Ok(Self::Errors(Exceptions::read_errors(&root)))
        } else {
            Err(ResponseError::NotAnAnswer)
        }
    }

    /// Writes the answer on one line. It fits the schema whatever the fields hold.
    pub fn write(&self) -> String {
        Writer::document(|writer| match self {
            Self::Found(found) => found.write(writer),
            Self::Services(list) => list.write(writer),
            Self::Boundary(boundary) => boundary.write(writer),
            Self::Redirect(redirect) => {
                let (target, source) = (redirect.target.as_str(), redirect.source.as_str());
                let attributes = [("xmlns", NAMESPACE), ("target", target), ("source", source)];
                Text::write_message(redirect.message.as_ref(), "redirect", &attributes, writer);
            }
            Self::Errors(errors) => errors.write_errors(writer),
        })
    }

    /// One error, with a message in English.
    pub fn error(source: ServerName, kind: ExceptionKind, message: impl Into<String>) -> Self {
        Self::Errors(Exceptions::one(source, kind, message))
    }

    /// A label for metrics: `mapping`, `services`, `boundary`, `redirect`, or the name of the first error.
    pub fn outcome(&self) -> &'static str {
        match self {
            Self::Found(_) => "mapping",
            Self::Services(_) => "services",
            Self::Boundary(_) => "boundary",
            Self::Redirect(_) => "redirect",
            Self::Errors(errors) => errors.kind().name(),
        }
    }
}

/// Sends the client to another server (RFC 5222 section 13.3).
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Redirect {
    /// The server to ask next.
    pub target: ServerName,
    /// The server that redirects.
    pub source: ServerName,
    /// An explanation for people.
    pub message: Option<Text>,
}
