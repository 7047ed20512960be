//! Errors, warnings and their messages.

use ng112_lost::{Exception, ExceptionKind, Exceptions, ServerName, Text};

use crate::v1;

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
