//! Asking LoST where a request goes.

use std::fmt::Display;

use ng112_location::Location;
use ng112_lost::{ExceptionKind, ServerName, ServiceUrn};
use ng112_proxy::Target;
use ng112_resolver::{Answer, ResolveError, Resolver};
use ng112_sip::Request;
use tokio::time::Instant;

use crate::{NoLocation, locations};

/// A mapping has one URI for each scheme, and few places have stacked boundaries.
const MAX_TARGETS: usize = 4;
/// A phone may send its own fix, the network's, and its cell.
const MAX_SHAPES: usize = 3;
/// The longest path that is shown in History-Info.
const MAX_PATH: usize = 16;

pub(super) struct Mapped {
    pub(super) targets: Vec<Target>,
    /// The LoST servers that the query visited.
    pub(super) path: String,
}

/// Why a request takes the default route. Neither field tells anything about the caller.
pub(super) struct Unmapped {
    pub(super) reason: &'static str,
    pub(super) detail: String,
}

impl Unmapped {
    pub(super) fn new(reason: &'static str, detail: impl Display) -> Self {
        Self { reason, detail: detail.to_string() }
    }
}

impl From<NoLocation> for Unmapped {
    fn from(lack: NoLocation) -> Self {
        match lack {
            NoLocation::Absent => Self::new("no_location", "the request has no PIDF-LO"),
            NoLocation::ByReference => Self::new("location_by_reference", "references are not fetched"),
            NoLocation::Faulty(error) => Self::new("bad_location", error),
        }
    }
}

/// Tries the first shapes, and then the first address: every LoST server knows shapes, and few know addresses.
pub(super) async fn map(
    resolver: &Resolver,
    request: &Request,
    service: &ServiceUrn,
    deadline: Instant,
) -> Result<Mapped, Unmapped> {
    let (shapes, addresses): (Vec<_>, Vec<_>) =
        locations(request)?.into_iter().partition(|location| matches!(location, Location::Geodetic(_)));
    let mut first_error = None;
    for location in shapes.iter().take(MAX_SHAPES).chain(addresses.first()) {
        let error = match ask(resolver, service, location, deadline).await {
            Ok(answer) => return mapped(&answer),
            Err(error) => error,
        };
        // A lesser location may be a worse one, so it is used only if this one is known to lead nowhere.
        let is_settled = matches!(error, ResolveError::Lost(_)) && !error.is_passing();
        first_error = first_error.or(Some(error));
        if !is_settled {
            break;
        }
    }
    Err(first_error.map_or(NoLocation::Absent.into(), |error| Unmapped::new(error.reason(), error)))
}

/// Our ECRF falls back to a more general service by itself, but another vendor's may only say that it has none.
async fn ask(
    resolver: &Resolver,
    service: &ServiceUrn,
    location: &Location,
    deadline: Instant,
) -> Result<Answer, ResolveError> {
    let real = service.without_test().canonical();
    let most_general = std::iter::successors(Some(real.clone()), ServiceUrn::parent).last();
    let mut services: Vec<_> =
        [Some(service.clone()), Some(real.clone()), real.parent(), most_general].into_iter().flatten().collect();
    services.dedup();
    let mut result = Err(ResolveError::NoEndpoint);
    for service in &services {
        result = resolver.map(service, location, deadline).await;
        if result.as_ref().is_err_and(ResolveError::is_passing) {
            result = resolver.map(service, location, deadline).await;
        }
        let is_unknown_there = |error: &ResolveError| {
            let kind = if let ResolveError::Lost(errors) = error { Some(errors.kind()) } else { None };
            matches!(kind, Some(ExceptionKind::ServiceNotImplemented | ExceptionKind::NotFound)) && !error.is_passing()
        };
        if !result.as_ref().is_err_and(is_unknown_there) {
            break;
        }
    }
    result
}

fn mapped(answer: &Answer) -> Result<Mapped, Unmapped> {
    let uris = answer.mappings.iter().flat_map(|mapping| &mapping.uris);
    let targets: Vec<Target> = uris.filter_map(|uri| uri.parse().ok()).take(MAX_TARGETS).collect();
    if targets.is_empty() {
        return Err(Unmapped::new("no_sip_uri", "the mapping has no sip: URI for UDP or TCP"));
    }
    Ok(Mapped {
        targets,
        path: answer.path.iter().take(MAX_PATH).map(ServerName::as_str).collect::<Vec<_>>().join(" "),
    })
}
