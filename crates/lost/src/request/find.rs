//! The `findService` request (RFC 5222 section 8.3).

use ng112_location::{Location, Vertical};
use ng112_xml::{Element, Writer};

use super::{RequestError, is_true, locations, read_service};
use crate::syntax::{NAMESPACE, read_path, write_path};
use crate::{CallIds, ServerName, ServiceUrn};

/// Asks who provides a service at a location.
#[derive(Clone, Debug, PartialEq)]
pub struct FindService {
    /// The service.
    pub service: ServiceUrn,
    /// The location; of several in a request, the first usable one.
    pub location: Location,
    /// That location's `id`, for the answer's `locationUsed`. Empty if the client gave none.
    pub location_id: String,
    /// The `id` and location of the other profile, if the client sent both an address and a shape. It is never
    /// written, since section 12.1 forbids that.
    pub alternative: Option<(String, Location)>,
    /// The shape's third dimension. With it a `geodetic-3d` location is written before the `geodetic-2d` one, which a
    /// server that does not know that profile then takes (section 12.1). It is never read.
    pub vertical: Option<Vertical>,
    /// Whether the server may ask others. If not, it answers itself or redirects.
    pub recursive: bool,
    /// Whether the client wants a civic address checked.
    pub validate_location: bool,
    /// How the client wants the service boundary.
    pub service_boundary: BoundaryForm,
    /// The servers that the request has visited, in order. A server adds itself before it forwards or answers.
    pub path: Vec<ServerName>,
    /// The call that the query is for.
    pub call_ids: Option<CallIds>,
}

/// The `serviceBoundary` attribute (RFC 5222 section 8.3.4).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BoundaryForm {
    /// A key for `getServiceBoundary`.
    Reference,
    /// The boundary itself.
    Value,
}

impl FindService {
    /// A recursive request that has visited no server yet.
    pub fn new(service: ServiceUrn, location: Location) -> Self {
        Self {
            service,
            location,
            location_id: locations::DEFAULT_ID.to_owned(),
            alternative: None,
            vertical: None,
            recursive: true,
            validate_location: false,
            service_boundary: BoundaryForm::Reference,
            path: Vec::new(),
            call_ids: None,
        }
    }

    pub(super) fn read(root: &Element) -> Result<Self, RequestError> {
        let service = read_service(root).transpose().ok_or(RequestError::Missing("service"))?;
        let ((location_id, location), alternative) = locations::read(root)?;
        let by_value = root.attribute("serviceBoundary").is_some_and(|form| form.eq_ignore_ascii_case("value"));
        Ok(Self {
            service: service?,
            location,
            location_id,
            alternative,
            vertical: None,
            recursive: is_true(root, "recursive"),
            validate_location: is_true(root, "validateLocation"),
            service_boundary: if by_value { BoundaryForm::Value } else { BoundaryForm::Reference },
            path: read_path(root),
            call_ids: CallIds::read(root),
        })
    }

    /// Writes the request on one line.
    pub fn write(&self) -> String {
        let boundary = match self.service_boundary {
            BoundaryForm::Reference => "reference",
            BoundaryForm::Value => "value",
        };
        let recursive = if self.recursive { "true" } else { "false" };
        let mut attributes = vec![("xmlns", NAMESPACE), ("recursive", recursive), ("serviceBoundary", boundary)];
        attributes.extend(self.validate_location.then_some(("validateLocation", "true")));
        Writer::document(|writer| {
            writer.element("findService", &attributes, |writer| {
                self.vertical.iter().for_each(|vertical| locations::write_3d(&self.location, *vertical, writer));
                locations::write(&self.location_id, &self.location, writer);
                writer.text("service", &[], self.service.as_str());
                write_path(&self.path, writer);
                self.call_ids.iter().for_each(|ids| ids.write(writer));
            });
        })
    }
}
