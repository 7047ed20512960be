//! One mapping, checked and ready to be searched, stored and served.

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;
use ng112_boundaries::{Area, without_holes};
use ng112_lost::sync::SyncResponse;
use ng112_lost::{Boundary, Mapping, ServerName, ServiceBoundary, ServiceUrn, Timestamp};

use crate::Region;

/// Enough for a server's name, a service and a profile.
const MAX_SOURCE_ID_BYTES: usize = 600;
const ELEMENT_START: &str = "<mapping ";

/// What identifies a mapping through all of its changes (RFC 6739 §5.2).
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Key {
    /// The `source`, in lower case.
    pub source: String,
    /// The `sourceId`.
    pub source_id: String,
}

impl Key {
    /// The key with these two attributes.
    pub fn new(source: &ServerName, source_id: &str) -> Self {
        Self { source: source.as_str().to_ascii_lowercase(), source_id: source_id.to_owned() }
    }

    /// A mapping's key.
    pub fn of(mapping: &Mapping) -> Self {
        Self::new(&mapping.source, &mapping.source_id)
    }
}

impl fmt::Display for Key {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "the mapping \"{:.100}\" of {}", self.source_id, self.source)
    }
}

/// Of two states of a mapping, the greater counts. A deletion may carry the time of the state that it deletes (RFC 6739
/// §5.3), and so it wins a tie.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Version {
    /// The `lastUpdated`.
    pub last_updated: Timestamp,
    /// Whether the mapping has attributes only.
    pub is_deletion: bool,
}

impl Version {
    /// A mapping's version.
    pub fn of(mapping: &Mapping) -> Self {
        Self { last_updated: mapping.last_updated, is_deletion: mapping.is_deletion() }
    }
}

/// Where a server answers for a service.
#[derive(Clone, Debug)]
pub struct Claim {
    /// The server to redirect to.
    pub source: ServerName,
    /// The service.
    pub service: ServiceUrn,
    /// The places and addresses.
    pub region: Region,
}

/// Why a mapping is no coverage.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum RecordError {
    /// It has content, and no service.
    #[error("it has no service")]
    NoService,
    /// Test calls follow the real service.
    #[error("a test service has no coverage of its own")]
    TestService,
    /// It has no boundary, or only a reference to one.
    #[error("it has no service boundary by value")]
    NoBoundary,
    /// Its boundary encloses nothing, or cannot be used.
    #[error("its boundary is unusable: {0}")]
    Boundary(String),
    /// The key would not fit an index.
    #[error("its sourceId is longer than {MAX_SOURCE_ID_BYTES} bytes")]
    LongSourceId,
    /// A stored document is damaged.
    #[error("it is not one readable mapping")]
    Unreadable,
}

/// A mapping that states coverage, or the tombstone that its deletion left.
#[derive(Debug)]
pub struct Record {
    key: Key,
    mapping: Mapping,
    claim: Option<Claim>,
    /// A `getMappingsResponse` with this mapping alone.
    document: Bytes,
    element: Range<usize>,
}

impl Record {
    /// Checks a mapping. A detailed boundary takes a while, so this does not belong on an async thread.
    pub fn new(mut mapping: Mapping) -> Result<Self, RecordError> {
        if mapping.source_id.len() > MAX_SOURCE_ID_BYTES {
            return Err(RecordError::LongSourceId);
        }
        let claim = if mapping.is_deletion() { None } else { Some(claim(&mut mapping)?) };
        Self::unchecked(mapping, claim)
    }

    /// For a mapping that was made from `claim`.
    pub(crate) fn unchecked(mapping: Mapping, claim: Option<Claim>) -> Result<Self, RecordError> {
        let document = SyncResponse::Mappings { mappings: vec![mapping.clone()], faults: Vec::new() }.write();
        let element = document.find(ELEMENT_START).zip(document.rfind("</"));
        let (start, end) = element.ok_or(RecordError::Unreadable)?;
        Ok(Self { key: Key::of(&mapping), mapping, claim, document: document.into(), element: start..end })
    }

    pub(crate) fn read(document: &str) -> Result<Self, RecordError> {
        match SyncResponse::read(document.as_bytes()) {
            Ok(SyncResponse::Mappings { mut mappings, .. }) if mappings.len() == 1 => Self::new(mappings.remove(0)),
            _ => Err(RecordError::Unreadable),
        }
    }

    /// Its key.
    pub fn key(&self) -> &Key {
        &self.key
    }

    /// Its version.
    pub fn version(&self) -> Version {
        Version::of(&self.mapping)
    }

    /// The mapping.
    pub fn mapping(&self) -> &Mapping {
        &self.mapping
    }

    /// What it covers; nothing if it is a tombstone.
    pub fn claim(&self) -> Option<&Claim> {
        self.claim.as_ref()
    }

    /// What it adds to a message.
    pub fn bytes(&self) -> usize {
        self.element.len()
    }

    pub(crate) fn document(&self) -> &[u8] {
        &self.document
    }

    /// A `getMappingsResponse` in pieces that the records share, so that no client makes us write or copy a boundary.
    /// It is empty if there is no record.
    pub fn response<'a>(records: impl IntoIterator<Item = &'a Self>) -> Vec<Bytes> {
        let mut records = records.into_iter();
        let Some(Self { document, element, .. }) = records.next() else { return Vec::new() };
        let others = records.map(|record| record.document.slice(record.element.clone()));
        [document.slice(..element.end)].into_iter().chain(others).chain([document.slice(element.end..)]).collect()
    }
}

/// Whether two mappings state the same coverage.
pub fn cover_the_same(a: &Mapping, b: &Mapping) -> bool {
    a.service == b.service && a.boundary == b.boundary
}

/// Polygons with holes are cut into ones without, since only those fit the schema when the mapping is passed on.
fn claim(mapping: &mut Mapping) -> Result<Claim, RecordError> {
    let service = mapping.service.clone().ok_or(RecordError::NoService)?;
    if service.is_test() {
        return Err(RecordError::TestService);
    }
    let Some(Boundary::Value(boundary)) = &mut mapping.boundary else { return Err(RecordError::NoBoundary) };
    // This also refuses what is too tangled to be cut.
    let region = Region::of(boundary)?;
    if boundary.surfaces.iter().any(|surface| !surface.interiors.is_empty()) {
        let surfaces = without_holes(region.areas.iter().flat_map(Area::surfaces).collect());
        *boundary = Arc::new(ServiceBoundary { surfaces, shapes: Vec::new(), addresses: region.addresses.clone() });
    }
    Ok(Claim { source: mapping.source.clone(), service, region })
}
