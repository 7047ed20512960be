//! Reads and completes what other servers reply.

use ng112_lost::{ExceptionKind, Exceptions, FindServiceResponse, Response, ServerName};

/// What a server could not find because another failed says nothing about the place, so the failure counts.
pub(crate) fn cause(errors: &Exceptions) -> ExceptionKind {
    use ExceptionKind::{InternalError, ServerError, ServerTimeout};
    let mut kinds = errors.list.iter().map(|error| error.kind);
    kinds.find(|kind| matches!(kind, ServerTimeout | ServerError | InternalError)).unwrap_or(errors.kind())
}

/// `found`, with the boundaries that a second answer has for the same mappings.
pub(super) fn with_value(
    mut found: FindServiceResponse,
    second: Result<Response, ExceptionKind>,
) -> FindServiceResponse {
    let Ok(Response::Found(second)) = second else { return found };
    for (mapping, again) in found.mappings.iter_mut().zip(second.mappings) {
        if (&mapping.source_id, &mapping.uris) == (&again.source_id, &again.uris) && again.boundary.is_some() {
            mapping.boundary = again.boundary;
        }
    }
    found
}

/// The path of an answer from `server`, which was sent `before`. Some servers report only themselves, or no one.
pub(super) fn whole_path(before: &[ServerName], server: ServerName, reported: Vec<ServerName>) -> Vec<ServerName> {
    let further: Vec<_> = reported.into_iter().filter(|visited| !before.contains(visited)).collect();
    [before.to_vec(), if further.is_empty() { vec![server] } else { further }].concat()
}
