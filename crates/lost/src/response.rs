//! The three answers to `findService` (RFC 5222 sections 8.4 and 13).

use ng112_xml::{Element, Writer, XmlError, token};

use crate::syntax::{NAMESPACE, children, read_path, source, write_path};
use crate::{ExceptionKind, Exceptions, Mapping, ServerName, Text};

/// The longest answer that is read. A server may send a service boundary that nobody asked for.
pub const MAX_RESPONSE_BYTES: usize = 8 << 20;

/// What a server answers to [`FindService`](crate::FindService).
#[derive(Clone, Debug, PartialEq)]
pub enum Response {
    /// `<findServiceResponse>`.
    Found(FindServiceResponse),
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
    #[error("the answer is not a findServiceResponse, a redirect or an errors element")]
    NotAnAnswer,
    /// It claims success and has no mapping.
    #[error("the findServiceResponse has no mapping")]
    NoMapping,
    /// It redirects to something that is not a server's name.
    #[error("the redirect's target is not a LoST server name")]
    Target,
}

impl Response {
    /// Reads an answer, and mends whatever a call does not depend on. Service boundaries and the results of civic
    /// validation are left out.
    pub fn read(bytes: &[u8]) -> Result<Self, ResponseError> {
        let root = ng112_xml::read_forgiving(bytes, MAX_RESPONSE_BYTES)?;
        if root.is("findServiceResponse") {
            FindServiceResponse::read(&root).map(Self::Found)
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

    /// A label for metrics: `mapping`, `redirect`, or the name of the first error.
    pub fn outcome(&self) -> &'static str {
        match self {
            Self::Found(_) => "mapping",
            Self::Redirect(_) => "redirect",
            Self::Errors(errors) => errors.kind().name(),
        }
    }
}

/// A successful answer.
#[derive(Clone, Debug, PartialEq)]
pub struct FindServiceResponse {
    /// One or more mappings, the best first.
    pub mappings: Vec<Mapping>,
    /// Warnings, by the server that gave them.
    pub warnings: Vec<Exceptions>,
    /// The servers that the request visited, the answering one last.
    pub path: Vec<ServerName>,
    /// The `id` of the location that was used.
    pub location_used: Option<String>,
}

impl FindServiceResponse {
    fn read(root: &Element) -> Result<Self, ResponseError> {
        let mappings: Vec<_> = children(root, "mapping").map(Mapping::read).collect();
        if mappings.is_empty() {
            return Err(ResponseError::NoMapping);
        }
        let location_used = children(root, "locationUsed").find_map(|used| used.attribute("id")).map(token);
        Ok(Self {
            mappings,
            warnings: children(root, "warnings").filter_map(Exceptions::read_warnings).collect(),
            path: read_path(root),
            location_used: location_used.filter(|id| !id.is_empty()),
        })
    }

    fn write(&self, writer: &mut Writer) {
        let Some(first) = self.mappings.first() else {
            let source = self.path.last().cloned().unwrap_or_else(|| ServerName::repaired(""));
            return Exceptions::one(source, ExceptionKind::NotFound, "there is no mapping").write_errors(writer);
        };
        writer.element("findServiceResponse", &[("xmlns", NAMESPACE)], |writer| {
            self.mappings.iter().for_each(|mapping| mapping.write(writer));
            self.warnings.iter().for_each(|warnings| warnings.write_warnings(writer));
            // The schema demands a path, which an answer passed on from another server may lack.
            write_path(if self.path.is_empty() { std::slice::from_ref(&first.source) } else { &self.path }, writer);
            if let Some(id) = self.location_used.as_deref().map(token).filter(|id| !id.is_empty()) {
                writer.empty("locationUsed", &[("id", &id)]);
            }
        });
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
