//! The requests for lists of services (RFC 5222 sections 10 and 11).

use ng112_location::Location;
use ng112_xml::{Element, Writer};

use super::{RequestError, is_true, locations, read_service};
use crate::syntax::{NAMESPACE, read_path, write_path};
use crate::{CallIds, ExceptionKind, Response, ServerName, ServiceList, ServiceUrn};

/// Asks which services a server knows.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct ListServices {
    /// The service whose children are wanted; none for the top-level services.
    pub service: Option<ServiceUrn>,
    /// The servers that the client has asked before.
    pub path: Vec<ServerName>,
}

/// Asks which services there are at a location. The fields are those of [`FindService`](crate::FindService).
#[derive(Clone, Debug, PartialEq)]
pub struct ListServicesByLocation {
    /// The service whose children are wanted; none for the top-level services.
    pub service: Option<ServiceUrn>,
    /// The first usable location.
    pub location: Location,
    /// That location's `id`.
    pub location_id: String,
    /// Whether the server may ask others. The schema's default is true and that of section 8.3.3 false, which wins
    /// because a redirect is always allowed.
    pub recursive: bool,
    /// The servers that the request has visited.
    pub path: Vec<ServerName>,
    /// The call that the query is for.
    pub call_ids: Option<CallIds>,
}

impl ListServices {
    /// The answer of `server`, which has boundaries for the services `known`.
    pub fn answer(&self, server: &ServerName, known: &[ServiceUrn]) -> Response {
        if self.service.as_ref().is_some_and(|asked| !known.iter().any(|service| asked.is_kin_of(service))) {
            let message = "there is no boundary for the service or for a related one";
            return Response::error(server.clone(), ExceptionKind::ServiceNotImplemented, message);
        }
        Response::Services(ServiceList {
            services: ServiceUrn::children(self.service.as_ref(), known),
            by_location: false,
            warnings: Vec::new(),
            path: self.path.iter().chain([server]).cloned().collect(),
            location_used: None,
        })
    }

    pub(super) fn read(root: &Element) -> Result<Self, RequestError> {
        Ok(Self { service: read_service(root)?, path: read_path(root) })
    }

    pub(super) fn write(&self, writer: &mut Writer) {
        writer.element("listServices", &[("xmlns", NAMESPACE)], |writer| {
            self.service.iter().for_each(|service| writer.text("service", &[], service.as_str()));
            write_path(&self.path, writer);
        });
    }
}

impl ListServicesByLocation {
    /// A recursive request that has visited no server yet.
    pub fn new(service: Option<ServiceUrn>, location: Location) -> Self {
        let location_id = locations::DEFAULT_ID.to_owned();
        Self { service, location, location_id, recursive: true, path: Vec::new(), call_ids: None }
    }

    pub(super) fn read(root: &Element) -> Result<Self, RequestError> {
        let ((location_id, location), _) = locations::read(root)?;
        Ok(Self {
            service: read_service(root)?,
            location,
            location_id,
            recursive: is_true(root, "recursive"),
            path: read_path(root),
            call_ids: CallIds::read(root),
        })
    }

    pub(super) fn write(&self, writer: &mut Writer) {
        let attributes = [("xmlns", NAMESPACE), ("recursive", if self.recursive { "true" } else { "false" })];
        writer.element("listServicesByLocation", &attributes, |writer| {
            locations::write(&self.location_id, &self.location, writer);
            self.service.iter().for_each(|service| writer.text("service", &[], service.as_str()));
            write_path(&self.path, writer);
            self.call_ids.iter().for_each(|ids| ids.write(writer));
        });
    }
}
