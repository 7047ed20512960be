//! LoST messages. As in XML, a fault in an answer is mended unless a call depends on it.

use ng112_lost::{
    BoundaryForm, Exception, ExceptionKind, Exceptions, Expires, FindService, FindServiceResponse, Mapping, Redirect,
    RequestError, Response, ResponseError, ServerName, Text, Timestamp,
};

use crate::v1::{self, find_service_response::Answer};

impl From<&FindService> for v1::FindServiceRequest {
    fn from(request: &FindService) -> Self {
        Self {
            service: request.service.to_string(),
            location: Some((&request.location).into()),
            location_id: request.location_id.clone(),
            recursive: request.recursive,
            validate_location: request.validate_location,
            boundary_by_value: request.service_boundary == BoundaryForm::Value,
            path: request.path.iter().map(ServerName::to_string).collect(),
        }
    }
}

impl TryFrom<v1::FindServiceRequest> for FindService {
    type Error = RequestError;

    fn try_from(request: v1::FindServiceRequest) -> Result<Self, Self::Error> {
        if request.service.is_empty() {
            return Err(RequestError::Missing("service"));
        }
        Ok(Self {
            location: request.location.ok_or(RequestError::Missing("location"))?.try_into()?,
            service: request.service.parse()?,
            location_id: request.location_id,
            recursive: request.recursive,
            validate_location: request.validate_location,
            service_boundary: if request.boundary_by_value { BoundaryForm::Value } else { BoundaryForm::Reference },
            path: path(&request.path),
        })
    }
}

impl From<Response> for v1::FindServiceResponse {
    fn from(response: Response) -> Self {
        let answer = match response {
            Response::Found(found) => Answer::Found(v1::Found {
                mappings: each(found.mappings),
                warnings: each(found.warnings),
                path: found.path.iter().map(ServerName::to_string).collect(),
                location_used: found.location_used,
            }),
            Response::Redirect(redirect) => Answer::Redirect(v1::Redirect {
                target: redirect.target.to_string(),
                source: redirect.source.to_string(),
                message: redirect.message.map(Into::into),
            }),
            Response::Errors(errors) => Answer::Errors(errors.into()),
        };
        Self { answer: Some(answer) }
    }
}

impl TryFrom<v1::FindServiceResponse> for Response {
    type Error = ResponseError;

    fn try_from(response: v1::FindServiceResponse) -> Result<Self, Self::Error> {
        Ok(match response.answer.ok_or(ResponseError::NotAnAnswer)? {
            Answer::Found(found) if found.mappings.is_empty() => return Err(ResponseError::NoMapping),
            Answer::Found(found) => Self::Found(FindServiceResponse {
                mappings: each(found.mappings),
                warnings: each(found.warnings),
                path: path(&found.path),
                location_used: found.location_used,
            }),
            Answer::Redirect(redirect) => Self::Redirect(Redirect {
                target: redirect.target.parse().map_err(|_| ResponseError::Target)?,
                source: ServerName::repaired(&redirect.source),
                message: redirect.message.map(Into::into),
            }),
            Answer::Errors(errors) => Self::Errors(errors.into()),
        })
    }
}

impl From<Mapping> for v1::Mapping {
    fn from(mapping: Mapping) -> Self {
        let time = |time: Timestamp| v1::Time { seconds: time.as_second(), nanos: time.subsec_nanosecond() };
        Self {
            source: mapping.source.to_string(),
            source_id: mapping.source_id,
            last_updated: Some(time(mapping.last_updated)),
            expires: match mapping.expires {
                Expires::At(end) => Some(v1::mapping::Expires::ExpiresAt(time(end))),
                Expires::NoExpiration => Some(v1::mapping::Expires::NoExpiration(true)),
                Expires::NoCache => None,
            },
            display_names: each(mapping.display_names),
            service: mapping.service.map(|service| service.to_string()),
            uris: mapping.uris,
            service_number: mapping.service_number,
        }
    }
}

impl From<v1::Mapping> for Mapping {
    fn from(mapping: v1::Mapping) -> Self {
        let time = |time: v1::Time| Timestamp::new(time.seconds, time.nanos).ok();
        let uris = mapping.uris.iter().map(|uri| ng112_xml::token(uri));
        Self {
            source: ServerName::repaired(&mapping.source),
            source_id: mapping.source_id,
            last_updated: mapping.last_updated.and_then(time).unwrap_or(Timestamp::UNIX_EPOCH),
            expires: match mapping.expires {
                Some(v1::mapping::Expires::ExpiresAt(end)) => time(end).map_or(Expires::NoCache, Expires::At),
                Some(v1::mapping::Expires::NoExpiration(true)) => Expires::NoExpiration,
                Some(v1::mapping::Expires::NoExpiration(false)) | None => Expires::NoCache,
            },
            display_names: each(mapping.display_names),
            service: mapping.service.and_then(|service| service.parse().ok()),
            uris: uris.filter(|uri| !uri.is_empty()).collect(),
            service_number: mapping.service_number,
        }
    }
}

impl From<Exceptions> for v1::Exceptions {
    fn from(exceptions: Exceptions) -> Self {
        let convert = |exception: Exception| v1::Exception {
            kind: kind(exception.kind).into(),
            message: exception.message.map(Into::into),
            unsupported_profiles: exception.unsupported_profiles,
        };
        Self { source: exceptions.source.to_string(), list: exceptions.list.into_iter().map(convert).collect() }
    }
}

impl From<v1::Exceptions> for Exceptions {
    fn from(exceptions: v1::Exceptions) -> Self {
        let convert = |exception: v1::Exception| {
            let known = ExceptionKind::ALL.iter().copied().find(|known| kind(*known) == exception.kind());
            Exception {
                kind: known.unwrap_or(ExceptionKind::ServerError),
                message: exception.message.map(Into::into),
                unsupported_profiles: exception.unsupported_profiles,
            }
        };
        Self {
            source: ServerName::repaired(&exceptions.source),
            list: exceptions.list.into_iter().map(convert).collect(),
        }
    }
}

impl From<Text> for v1::Text {
    fn from(Text { text, language }: Text) -> Self {
        Self { text, language }
    }
}

impl From<v1::Text> for Text {
    fn from(v1::Text { text, language }: v1::Text) -> Self {
        Self { text, language }
    }
}

fn kind(kind: ExceptionKind) -> v1::ExceptionKind {
    match kind {
        ExceptionKind::BadRequest => v1::ExceptionKind::BadRequest,
        ExceptionKind::Forbidden => v1::ExceptionKind::Forbidden,
        ExceptionKind::InternalError => v1::ExceptionKind::InternalError,
        ExceptionKind::LocationProfileUnrecognized => v1::ExceptionKind::LocationProfileUnrecognized,
        ExceptionKind::LocationInvalid => v1::ExceptionKind::LocationInvalid,
        ExceptionKind::SrsInvalid => v1::ExceptionKind::SrsInvalid,
        ExceptionKind::Loop => v1::ExceptionKind::Loop,
        ExceptionKind::NotFound => v1::ExceptionKind::NotFound,
        ExceptionKind::ServerError => v1::ExceptionKind::ServerError,
        ExceptionKind::ServerTimeout => v1::ExceptionKind::ServerTimeout,
        ExceptionKind::ServiceNotImplemented => v1::ExceptionKind::ServiceNotImplemented,
        ExceptionKind::LocationValidationUnavailable => v1::ExceptionKind::LocationValidationUnavailable,
        ExceptionKind::ServiceSubstitution => v1::ExceptionKind::ServiceSubstitution,
        ExceptionKind::DefaultMappingReturned => v1::ExceptionKind::DefaultMappingReturned,
    }
}

fn path(names: &[String]) -> Vec<ServerName> {
    names.iter().map(|name| ServerName::repaired(name)).collect()
}

fn each<A, B: From<A>>(items: Vec<A>) -> Vec<B> {
    items.into_iter().map(B::from).collect()
}
