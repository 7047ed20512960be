//! LoST-Sync messages (RFC 6739). They change where calls go, so their mappings are read strictly.

use jiff::Timestamp;
use ng112_location::LocationError;
use ng112_xml::{Element, Writer, XmlError, token};

use crate::mapping::writable;
use crate::syntax::{self, children, source};
use crate::{Exceptions, Mapping, ServerName, Text};

/// The media type of every LoST-Sync message.
pub const MEDIA_TYPE: &str = "application/lostsync+xml";
/// The longest message that is read. Europe's outlines take 10 MB.
pub const MAX_BYTES: usize = 64 << 20;

const NAMESPACE: &str = "urn:ietf:params:xml:ns:lostsync1";
/// The messages' elements have a prefix, so that the mappings in them need none.
const NAMESPACES: [(&str, &str); 2] = [("xmlns:sync", NAMESPACE), ("xmlns", syntax::NAMESPACE)];
/// The RFC's prose has the second name for the first.
const PUSH: [&str; 2] = ["pushMappings", "pushMappingsRequest"];
/// So much of a peer's identifier is quoted in an error.
const MAX_QUOTED: usize = 100;

/// What a LoST-Sync client sends.
#[derive(Clone, Debug, PartialEq)]
pub enum SyncRequest {
    /// `<getMappingsRequest>`, with what the client has already.
    GetMappings(Vec<Fingerprint>),
    /// `<pushMappings>`, with one or more mappings.
    PushMappings(Vec<Mapping>),
}

/// What identifies one state of a mapping (RFC 6739 section 4.1).
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Fingerprint {
    /// The authoritative server.
    pub source: ServerName,
    /// The mapping's name there.
    pub source_id: String,
    /// When the mapping last changed.
    pub last_updated: Timestamp,
}

/// What a LoST-Sync server answers.
#[derive(Clone, Debug, PartialEq)]
pub enum SyncResponse {
    /// `<getMappingsResponse>`. The schema wants at least one mapping.
    Mappings {
        /// The mappings that could be read.
        mappings: Vec<Mapping>,
        /// Why the others could not. Never written.
        faults: Vec<MappingError>,
    },
    /// `<pushMappingsResponse>`.
    Pushed,
    /// `<errors>` with `<notDeleted>` (section 5.2).
    NotDeleted {
        /// The server that answers.
        source: ServerName,
        /// An explanation for people.
        message: Option<Text>,
        /// One or more deletions that match nothing.
        mappings: Vec<Mapping>,
    },
    /// Any other `<errors>`.
    Errors(Exceptions),
}

/// Why a message could not be read.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum SyncError {
    /// It is not XML, or it exceeds a limit.
    #[error(transparent)]
    Xml(#[from] XmlError),
    /// It is XML of another kind.
    #[error("the root element is not the LoST-Sync message that was expected")]
    OtherRoot,
    /// A push is empty.
    #[error("pushMappings has no mapping")]
    NoMapping,
    /// A pushed mapping is faulty.
    #[error(transparent)]
    Mapping(#[from] MappingError),
}

/// Which mapping is faulty, and why.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the mapping {source_id:?} of {server}: {fault}")]
pub struct MappingError {
    /// Its `source`, repaired if need be.
    pub server: ServerName,
    /// The start of its `sourceId`.
    pub source_id: String,
    /// The first fault.
    pub fault: MappingFault,
}

/// What is wrong with a mapping.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum MappingFault {
    /// An attribute or the service is missing or malformed.
    #[error("`{0}` is missing or malformed")]
    Malformed(&'static str),
    /// A part of the boundary cannot be read.
    #[error("in its boundary, {0}")]
    Boundary(LocationError),
}

impl SyncRequest {
    /// Reads a request. A faulty fingerprint is left out, so that its mapping is sent again.
    pub fn read(bytes: &[u8]) -> Result<Self, SyncError> {
        let root = ng112_xml::read(bytes, MAX_BYTES)?;
        if !is_request(&root) {
            return Err(SyncError::OtherRoot);
        }
        if root.is("getMappingsRequest") {
            let fingerprints = children(&root, "exists").flat_map(|exists| children(exists, "mapping-fingerprint"));
            return Ok(Self::GetMappings(fingerprints.filter_map(Fingerprint::read).collect()));
        }
        let mappings = children(&root, "mapping").map(read_mapping).collect::<Result<Vec<_>, _>>()?;
        if mappings.is_empty() { Err(SyncError::NoMapping) } else { Ok(Self::PushMappings(mappings)) }
    }

    /// Writes the request on one line.
    pub fn write(&self) -> String {
        Writer::document(|writer| match self {
            Self::GetMappings(fingerprints) => {
                writer.element("getMappingsRequest", &[("xmlns", NAMESPACE)], |writer| {
                    if !fingerprints.is_empty() {
                        writer.element("exists", &[], |writer| fingerprints.iter().for_each(|one| one.write(writer)));
                    }
                })
            }
            Self::PushMappings(mappings) => write_mappings("sync:pushMappings", mappings, writer),
        })
    }
}

impl SyncResponse {
    /// Reads an answer.
    pub fn read(bytes: &[u8]) -> Result<Self, SyncError> {
        let root = ng112_xml::read(bytes, MAX_BYTES)?;
        if root.is("getMappingsResponse") {
            let (mut mappings, mut faults) = (Vec::new(), Vec::new());
            for element in children(&root, "mapping") {
                match read_mapping(element) {
                    Ok(mapping) => mappings.push(mapping),
                    Err(fault) => faults.push(fault),
                }
            }
            Ok(Self::Mappings { mappings, faults })
        } else if root.is("pushMappingsResponse") {
            Ok(Self::Pushed)
        } else if !root.is("errors") {
            Err(SyncError::OtherRoot)
        } else if let Some(refusal) = root.child("notDeleted") {
            let mappings = children(refusal, "mapping").map(|element| Mapping::read(element).0).collect();
            Ok(Self::NotDeleted { source: source(&root), message: Text::read_message(refusal), mappings })
        } else {
            Ok(Self::Errors(Exceptions::read_errors(&root)))
        }
    }

    /// Writes the answer on one line.
    pub fn write(&self) -> String {
        Writer::document(|writer| match self {
            Self::Mappings { mappings, .. } => write_mappings("sync:getMappingsResponse", mappings, writer),
            Self::Pushed => writer.empty("pushMappingsResponse", &[("xmlns", NAMESPACE)]),
            Self::NotDeleted { source, message, mappings } => {
                writer.element("errors", &[NAMESPACES[0], NAMESPACES[1], ("source", source.as_str())], |writer| {
                    let message = message.as_ref().and_then(Text::valid);
                    let attributes = message.iter().flat_map(Text::attributes).collect::<Vec<_>>();
                    writer.element("sync:notDeleted", &attributes, |writer| {
                        mappings.iter().for_each(|mapping| mapping.write(writer));
                    });
                });
            }
            Self::Errors(errors) => errors.write_errors(writer),
        })
    }
}

impl Fingerprint {
    /// That of a mapping.
    pub fn of(mapping: &Mapping) -> Self {
        Self {
            source: mapping.source.clone(),
            source_id: mapping.source_id.clone(),
            last_updated: mapping.last_updated,
        }
    }

    fn read(element: &Element) -> Option<Self> {
        Some(Self {
            source: element.attribute("source")?.parse().ok()?,
            source_id: token(element.attribute("sourceId")?),
            last_updated: crate::mapping::read_time(element.attribute("lastUpdated")?)?,
        })
    }

    fn write(&self, writer: &mut Writer) {
        let (id, time) = (token(&self.source_id), writable(self.last_updated).to_string());
        writer.empty(
            "mapping-fingerprint",
            &[("source", self.source.as_str()), ("sourceId", &id), ("lastUpdated", &time)],
        );
    }
}

pub(crate) fn is_request(root: &Element) -> bool {
    (root.is("getMappingsRequest") || PUSH.iter().any(|name| root.is(name)))
        && root.namespace().is_none_or(|namespace| namespace == NAMESPACE)
}

fn read_mapping(element: &Element) -> Result<Mapping, MappingError> {
    match Mapping::read(element) {
        (mapping, None) => Ok(mapping),
        (Mapping { source, source_id, .. }, Some(fault)) => {
            Err(MappingError { server: source, source_id: source_id.chars().take(MAX_QUOTED).collect(), fault })
        }
    }
}

fn write_mappings(name: &'static str, mappings: &[Mapping], writer: &mut Writer) {
    writer.element(name, &NAMESPACES, |writer| mappings.iter().for_each(|mapping| mapping.write(writer)));
}
