//! LoST requests.

use ng112_location::Location;
use ng112_lost::{
    BoundaryForm, CallIds, FindService, GetServiceBoundary, ListServices, ListServicesByLocation, Request,
    RequestError, ServiceUrn,
};

use super::{read_path, strings};
use crate::v1;

impl From<&FindService> for v1::FindServiceRequest {
    fn from(request: &FindService) -> Self {
        Self {
            service: request.service.to_string(),
            location: Some((&request.location).into()),
            location_id: request.location_id.clone(),
            recursive: request.recursive,
            validate_location: request.validate_location,
            boundary_by_value: request.service_boundary == BoundaryForm::Value,
            path: strings(&request.path),
            call_ids: request.call_ids.clone().map(Into::into),
        }
    }
}

impl TryFrom<v1::FindServiceRequest> for Request {
    type Error = RequestError;

    fn try_from(request: v1::FindServiceRequest) -> Result<Self, Self::Error> {
        let service = service(&request.service).transpose().ok_or(RequestError::Missing("service"))?;
        Ok(Self::FindService(FindService {
            location: location(request.location)?,
            service: service?,
            location_id: request.location_id,
            alternative: None,
            vertical: None,
            recursive: request.recursive,
            validate_location: request.validate_location,
            service_boundary: if request.boundary_by_value { BoundaryForm::Value } else { BoundaryForm::Reference },
            path: read_path(&request.path),
            call_ids: request.call_ids.map(Into::into),
        }))
    }
}

impl From<&ListServices> for v1::ListServicesRequest {
    fn from(request: &ListServices) -> Self {
        Self { service: request.service.iter().map(ServiceUrn::as_str).collect(), path: strings(&request.path) }
    }
}

impl TryFrom<v1::ListServicesRequest> for Request {
    type Error = RequestError;

    fn try_from(request: v1::ListServicesRequest) -> Result<Self, Self::Error> {
        Ok(Self::ListServices(ListServices { service: service(&request.service)?, path: read_path(&request.path) }))
    }
}

impl From<&ListServicesByLocation> for v1::ListServicesByLocationRequest {
    fn from(request: &ListServicesByLocation) -> Self {
        Self {
            service: request.service.iter().map(ServiceUrn::as_str).collect(),
            location: Some((&request.location).into()),
            location_id: request.location_id.clone(),
            recursive: request.recursive,
            path: strings(&request.path),
            call_ids: request.call_ids.clone().map(Into::into),
        }
    }
}

impl TryFrom<v1::ListServicesByLocationRequest> for Request {
    type Error = RequestError;

    fn try_from(request: v1::ListServicesByLocationRequest) -> Result<Self, Self::Error> {
        Ok(Self::ListServicesByLocation(ListServicesByLocation {
            location: location(request.location)?,
            service: service(&request.service)?,
            location_id: request.location_id,
            recursive: request.recursive,
            path: read_path(&request.path),
            call_ids: request.call_ids.map(Into::into),
        }))
    }
}

impl From<v1::GetServiceBoundaryRequest> for Request {
    fn from(v1::GetServiceBoundaryRequest { key }: v1::GetServiceBoundaryRequest) -> Self {
        Self::GetServiceBoundary(GetServiceBoundary { key })
    }
}

impl From<CallIds> for v1::CallIds {
    fn from(CallIds { call_id, incident_id }: CallIds) -> Self {
        Self { call_id, incident_id }
    }
}

impl From<v1::CallIds> for CallIds {
    fn from(v1::CallIds { call_id, incident_id }: v1::CallIds) -> Self {
        Self { call_id, incident_id }
    }
}

fn service(text: &str) -> Result<Option<ServiceUrn>, RequestError> {
    Ok((!text.is_empty()).then(|| text.parse()).transpose()?)
}

fn location(message: Option<v1::Location>) -> Result<Location, RequestError> {
    Ok(message.ok_or(RequestError::Missing("location"))?.try_into()?)
}
