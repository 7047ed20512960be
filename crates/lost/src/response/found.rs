//! The successful answers (RFC 5222 sections 8.4 and 9 to 11).

use std::sync::Arc;

use ng112_xml::{Element, Writer, token};

use super::ResponseError;
use crate::syntax::{NAMESPACE, children, read_path, write_path};
use crate::{ExceptionKind, Exceptions, LocationValidation, Mapping, ServerName, ServiceBoundary, ServiceUrn};

/// The answer to `findService`.
#[derive(Clone, Debug, PartialEq)]
pub struct FindServiceResponse {
    /// One or more mappings, the best first.
    pub mappings: Vec<Mapping>,
    /// What the server says about a civic address, if it was asked to.
    pub validation: Option<LocationValidation>,
    /// Warnings, by the server that gave them.
    pub warnings: Vec<Exceptions>,
    /// The servers that the request visited, the answering one last.
    pub path: Vec<ServerName>,
    /// The `id` of the location that was used.
    pub location_used: Option<String>,
}

/// The answer to `listServices` and to `listServicesByLocation`.
#[derive(Clone, Debug, PartialEq)]
pub struct ServiceList {
    /// The services; there may be none.
    pub services: Vec<ServiceUrn>,
    /// Whether it answers `listServicesByLocation`.
    pub by_location: bool,
    /// Warnings, by the server that gave them.
    pub warnings: Vec<Exceptions>,
    /// The servers that the request visited, the answering one last.
    pub path: Vec<ServerName>,
    /// The `id` of the location that was used.
    pub location_used: Option<String>,
}

/// The answer to `getServiceBoundary`.
#[derive(Clone, Debug, PartialEq)]
pub struct BoundaryResponse {
    /// Never empty.
    pub boundary: Arc<ServiceBoundary>,
    /// The server that answers.
    pub path: Vec<ServerName>,
}

impl FindServiceResponse {
    /// Whether any server has given this warning.
    pub fn warns_of(&self, kind: ExceptionKind) -> bool {
        self.warnings.iter().flat_map(|warnings| &warnings.list).any(|warning| warning.kind == kind)
    }

    pub(super) fn read(root: &Element) -> Result<Self, ResponseError> {
        let mappings: Vec<_> = children(root, "mapping").map(|element| Mapping::read(element).0).collect();
        if mappings.is_empty() {
            return Err(ResponseError::NoMapping);
        }
        Ok(Self {
            mappings,
            validation: children(root, "locationValidation").next().map(LocationValidation::read),
            warnings: read_warnings(root),
            path: read_path(root),
            location_used: read_location_used(root),
        })
    }

    pub(super) fn write(&self, writer: &mut Writer) {
        let Some(first) = self.mappings.first() else {
            return write_not_found(&self.path, "there is no mapping", writer);
        };
        writer.element("findServiceResponse", &[("xmlns", NAMESPACE)], |writer| {
            self.mappings.iter().for_each(|mapping| mapping.write_named(writer));
            self.validation.iter().for_each(|validation| validation.write(writer));
            let path = if self.path.is_empty() { std::slice::from_ref(&first.source) } else { &self.path };
            write_end(&self.warnings, path, self.location_used.as_deref(), writer);
        });
    }
}

impl ServiceList {
    /// Names that are not service URNs are left out.
    pub(super) fn read(root: &Element, by_location: bool) -> Self {
        let names = children(root, "serviceList").flat_map(|list| list.text().split_whitespace());
        Self {
            services: names.filter_map(|name| name.parse().ok()).collect(),
            by_location,
            warnings: read_warnings(root),
            path: read_path(root),
            location_used: read_location_used(root).filter(|_| by_location),
        }
    }

    pub(super) fn write(&self, writer: &mut Writer) {
        let name = if self.by_location { "listServicesByLocationResponse" } else { "listServicesResponse" };
        writer.element(name, &[("xmlns", NAMESPACE)], |writer| {
            let names: Vec<_> = self.services.iter().map(ServiceUrn::as_str).collect();
            writer.text("serviceList", &[], &names.join(" "));
            write_end(&self.warnings, &self.path, self.location_used.as_deref().filter(|_| self.by_location), writer);
        });
    }
}

impl BoundaryResponse {
    /// `name` is that of the elements that hold the boundary.
    pub(super) fn read(root: &Element, name: &'static str) -> Result<Self, ResponseError> {
        let (boundary, _) = ServiceBoundary::read(children(root, name));
        if boundary.is_empty() {
            return Err(ResponseError::NoBoundary);
        }
        Ok(Self { boundary: Arc::new(boundary), path: read_path(root) })
    }

    pub(super) fn write(&self, writer: &mut Writer) {
        if self.boundary.is_empty() {
            return write_not_found(&self.path, "the boundary is empty", writer);
        }
        writer.element("getServiceBoundaryResponse", &[("xmlns", NAMESPACE)], |writer| {
            self.boundary.write(writer);
            write_end(&[], &self.path, None, writer);
        });
    }
}

fn read_warnings(root: &Element) -> Vec<Exceptions> {
    children(root, "warnings").filter_map(Exceptions::read_warnings).collect()
}

fn read_location_used(root: &Element) -> Option<String> {
    children(root, "locationUsed").find_map(|used| used.attribute("id")).map(token).filter(|id| !id.is_empty())
}

fn write_end(warnings: &[Exceptions], path: &[ServerName], location_used: Option<&str>, writer: &mut Writer) {
    warnings.iter().for_each(|warnings| warnings.write_warnings(writer));
    // The schema demands a path, which an answer passed on from another server may lack.
    if path.is_empty() {
        write_path(&[ServerName::repaired("")], writer);
    }
    write_path(path, writer);
    if let Some(id) = location_used.map(token).filter(|id| !id.is_empty()) {
        writer.empty("locationUsed", &[("id", &id)]);
    }
}

/// For a success that the schema has no form for.
fn write_not_found(path: &[ServerName], message: &str, writer: &mut Writer) {
    let source = path.last().cloned().unwrap_or_else(|| ServerName::repaired(""));
    Exceptions::one(source, ExceptionKind::NotFound, message).write_errors(writer);
}
