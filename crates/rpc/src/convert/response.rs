//! LoST responses.

use ng112_location::CivicElement;
use ng112_lost::{
    BoundaryResponse, FindServiceResponse, LocationValidation, Redirect, Response, ResponseError, ServerName,
    ServiceList,
};

use super::mapping::boundary_value;
use super::{each, read_path, strings};
use crate::v1;

/// Each call's response is its own result, a redirect or errors. A result of another kind is written as no answer.
macro_rules! response {
    ($message:ident in $module:ident: $result:ident is $variant:ident, read by $read:expr) => {
        impl From<Response> for v1::$message {
            fn from(response: Response) -> Self {
                use v1::$module::Answer;
                let answer = match response {
                    Response::$variant(result) => Some(Answer::$result(result.into())),
                    Response::Redirect(redirect) => Some(Answer::Redirect(redirect.into())),
                    Response::Errors(errors) => Some(Answer::Errors(errors.into())),
                    _ => None,
                };
                Self { answer }
            }
        }

        impl TryFrom<v1::$message> for Response {
            type Error = ResponseError;

            fn try_from(response: v1::$message) -> Result<Self, Self::Error> {
                use v1::$module::Answer;
                match response.answer.ok_or(ResponseError::NotAnAnswer)? {
                    Answer::$result(result) => $read(result).map(Self::$variant),
                    Answer::Redirect(redirect) => redirect.try_into().map(Self::Redirect),
                    Answer::Errors(errors) => Ok(Self::Errors(errors.into())),
                }
            }
        }
    };
}

response!(FindServiceResponse in find_service_response: Found is Found, read by found);
response!(ListServicesResponse in list_services_response: List is Services, read by |list| Ok(services(list, false)));
response!(ListServicesByLocationResponse in list_services_by_location_response:
    List is Services, read by |list| Ok(services(list, true)));
response!(GetServiceBoundaryResponse in get_service_boundary_response: Found is Boundary, read by boundary);

impl From<FindServiceResponse> for v1::Found {
    fn from(found: FindServiceResponse) -> Self {
        let names = |elements: Vec<CivicElement>| elements.iter().map(|element| element.name().to_owned()).collect();
        Self {
            mappings: each(found.mappings),
            validation: found.validation.map(|LocationValidation { valid, invalid, unchecked }| {
                v1::LocationValidation { valid: names(valid), invalid: names(invalid), unchecked: names(unchecked) }
            }),
            warnings: each(found.warnings),
            path: strings(&found.path),
            location_used: found.location_used,
        }
    }
}

fn found(found: v1::Found) -> Result<FindServiceResponse, ResponseError> {
    if found.mappings.is_empty() {
        return Err(ResponseError::NoMapping);
    }
    let elements = |names: Vec<String>| names.iter().filter_map(|name| CivicElement::from_name(name)).collect();
    Ok(FindServiceResponse {
        mappings: each(found.mappings),
        validation: found.validation.map(|v1::LocationValidation { valid, invalid, unchecked }| LocationValidation {
            valid: elements(valid),
            invalid: elements(invalid),
            unchecked: elements(unchecked),
        }),
        warnings: each(found.warnings),
        path: read_path(&found.path),
        location_used: found.location_used,
    })
}

impl From<ServiceList> for v1::ServiceList {
    fn from(ServiceList { services, warnings, path, location_used, .. }: ServiceList) -> Self {
        Self { services: strings(&services), warnings: each(warnings), path: strings(&path), location_used }
    }
}

fn services(list: v1::ServiceList, by_location: bool) -> ServiceList {
    ServiceList {
        services: list.services.iter().filter_map(|service| service.parse().ok()).collect(),
        by_location,
        warnings: each(list.warnings),
        path: read_path(&list.path),
        location_used: list.location_used,
    }
}

impl From<BoundaryResponse> for v1::FoundBoundary {
    fn from(BoundaryResponse { boundary, path }: BoundaryResponse) -> Self {
        Self { boundary: Some(boundary.as_ref().into()), path: strings(&path) }
    }
}

fn boundary(found: v1::FoundBoundary) -> Result<BoundaryResponse, ResponseError> {
    let boundary = found.boundary.and_then(boundary_value).ok_or(ResponseError::NoBoundary)?;
    Ok(BoundaryResponse { boundary, path: read_path(&found.path) })
}

impl From<Redirect> for v1::Redirect {
    fn from(Redirect { target, source, message }: Redirect) -> Self {
        Self { target: target.to_string(), source: source.to_string(), message: message.map(Into::into) }
    }
}

impl TryFrom<v1::Redirect> for Redirect {
    type Error = ResponseError;

    fn try_from(redirect: v1::Redirect) -> Result<Self, Self::Error> {
        Ok(Self {
            target: redirect.target.parse().map_err(|_| ResponseError::Target)?,
            source: ServerName::repaired(&redirect.source),
            message: redirect.message.map(Into::into),
        })
    }
}
