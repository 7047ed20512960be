//! The four requests of RFC 5222.

mod error;
mod find;
mod list;
mod locations;

use ng112_xml::{Element, Writer, token};

pub use self::error::RequestError;
pub use self::find::{BoundaryForm, FindService};
pub use self::list::{ListServices, ListServicesByLocation};
use crate::syntax::{NAMESPACE, children};
use crate::{ServerName, ServiceUrn, sync};

/// The longest request that is read: enough for a polygon with the most vertices, each in an element of its own.
pub const MAX_REQUEST_BYTES: usize = 1 << 20;

/// What a client asks.
#[derive(Clone, Debug, PartialEq)]
#[allow(clippy::large_enum_variant, reason = "nearly every request is of the largest kind")]
pub enum Request {
    /// `<findService>`.
    FindService(FindService),
    /// `<listServices>`.
    ListServices(ListServices),
    /// `<listServicesByLocation>`.
    ListServicesByLocation(ListServicesByLocation),
    /// `<getServiceBoundary>`.
    GetServiceBoundary(GetServiceBoundary),
}

/// Asks for the boundary behind a reference (RFC 5222 section 9).
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct GetServiceBoundary {
    /// The reference's key.
    pub key: String,
}

impl Request {
    /// Reads a request.
    pub fn read(bytes: &[u8]) -> Result<Self, RequestError> {
        let root = ng112_xml::read(bytes, MAX_REQUEST_BYTES)?;
        if sync::is_request(&root) {
            Err(RequestError::Sync)
        } else if root.namespace().is_some_and(|namespace| !namespace.starts_with(NAMESPACE)) {
            Err(RequestError::NotARequest)
        } else if root.is("findService") {
            FindService::read(&root).map(Self::FindService)
        } else if root.is("listServices") {
            ListServices::read(&root).map(Self::ListServices)
        } else if root.is("listServicesByLocation") {
            ListServicesByLocation::read(&root).map(Self::ListServicesByLocation)
        } else if root.is("getServiceBoundary") {
            let key = token(root.attribute("key").ok_or(RequestError::Missing("key"))?);
            Ok(Self::GetServiceBoundary(GetServiceBoundary { key }))
        } else if root.is("getServiceListBoundary") {
            Err(RequestError::ServiceListKey)
        } else {
            Err(RequestError::NotARequest)
        }
    }

    /// Writes the request on one line.
    pub fn write(&self) -> String {
        match self {
            Self::FindService(request) => request.write(),
            Self::ListServices(request) => Writer::document(|writer| request.write(writer)),
            Self::ListServicesByLocation(request) => Writer::document(|writer| request.write(writer)),
            Self::GetServiceBoundary(request) => Writer::document(|writer| {
                writer.empty("getServiceBoundary", &[("xmlns", NAMESPACE), ("key", &token(&request.key))]);
            }),
        }
    }

    /// The servers that the request has visited.
    pub fn path(&self) -> &[ServerName] {
        match self {
            Self::FindService(FindService { path, .. })
            | Self::ListServices(ListServices { path, .. })
            | Self::ListServicesByLocation(ListServicesByLocation { path, .. }) => path,
            Self::GetServiceBoundary(_) => &[],
        }
    }

    /// Adds a server to the path, if the request has one.
    pub fn visit(&mut self, server: ServerName) {
        match self {
            Self::FindService(FindService { path, .. })
            | Self::ListServices(ListServices { path, .. })
            | Self::ListServicesByLocation(ListServicesByLocation { path, .. }) => path.push(server),
            Self::GetServiceBoundary(_) => {}
        }
    }
}

impl From<FindService> for Request {
    fn from(request: FindService) -> Self {
        Self::FindService(request)
    }
}

fn read_service(root: &Element) -> Result<Option<ServiceUrn>, RequestError> {
    let text = children(root, "service").map(Element::text).find(|text| !text.is_empty());
    Ok(text.map(str::parse).transpose()?)
}

fn is_true(root: &Element, attribute: &str) -> bool {
    root.attribute(attribute).is_some_and(|text| text.eq_ignore_ascii_case("true") || text == "1")
}
