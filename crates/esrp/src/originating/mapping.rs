//! Asking LoST where a request goes.

use std::fmt::Display;

use ng112_location::Location;
use ng112_lost::{CallIds, ExceptionKind, FindService, ServerName, ServiceUrn};
use ng112_proxy::Target;
use ng112_resolver::{Answer, Origin, ResolveError, Resolver};
use ng112_sip::Request;
use tokio::time::{Instant, sleep};

use crate::{NoLocation, locations};

/// A mapping has one URI for each scheme, and few places have stacked boundaries.
const MAX_TARGETS: usize = 4;
/// A phone may send its own fix, the network's, and its cell.
const MAX_SHAPES: usize = 3;
/// Where two languages are official, an address may come in both.
const MAX_ADDRESSES: usize = 2;
/// The longest path that is shown in History-Info.
const MAX_PATH: usize = 16;

pub(super) struct Mapped {
    pub(super) targets: Vec<Target>,
    /// The LoST servers that the query visited.
    pub(super) path: String,
    pub(super) origin: Origin,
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

/// What all LoST queries for one request have in common.
pub(super) struct Query<'a> {
    pub(super) resolver: &'a Resolver,
    pub(super) service: &'a ServiceUrn,
    pub(super) call_ids: Option<CallIds>,
    pub(super) deadline: Instant,
}

impl Query<'_> {
    /// Tries the first shapes, and then the first addresses: every LoST server knows shapes, and not all know
    /// addresses.
    pub(super) async fn map(&self, request: &Request) -> Result<Mapped, Unmapped> {
        let (shapes, addresses): (Vec<_>, Vec<_>) =
            locations(request)?.into_iter().partition(|location| matches!(location, Location::Geodetic(_)));
        let mut first_error = None;
        for location in shapes.iter().take(MAX_SHAPES).chain(addresses.iter().take(MAX_ADDRESSES)) {
            let error = match self.ask(location).await {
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

    /// While one server stalls, another's "no such service" is not the last word, and the general service would get no
    /// time. So after two thirds of it that is asked for as well.
    async fn ask(&self, location: &Location) -> Result<Answer, ResolveError> {
        let most_general = async {
            let service = self.service.retries().pop()?;
            sleep(self.deadline.saturating_duration_since(Instant::now()) * 2 / 3).await;
            let answer = self.resolver.map(self.request(&service, location), self.deadline).await;
            answer.ok().filter(|answer| answer.origin == Origin::Live)
        };
        tokio::select! {
            biased;
            result = self.ask_in_order(location) => result,
            Some(answer) = most_general => Ok(answer),
        }
    }

    fn request(&self, service: &ServiceUrn, location: &Location) -> FindService {
        FindService { call_ids: self.call_ids.clone(), ..FindService::new(service.clone(), location.clone()) }
    }

    /// Our ECRF falls back to a more general service by itself, but another vendor's may only say that it has none.
    async fn ask_in_order(&self, location: &Location) -> Result<Answer, ResolveError> {
        let services = [vec![self.service.clone()], self.service.retries()].concat();
        let request = |service| self.request(service, location);
        let mut services = services.iter();
        let mut last_error = ResolveError::NoEndpoint;
        while let Some(service) = services.next() {
            let mut result = self.resolver.map(request(service), self.deadline).await;
            if result.as_ref().is_err_and(ResolveError::is_passing) {
                result = self.resolver.map(request(service), self.deadline).await;
            }
            match result {
                // The PSAP of a more general service at this place is still better than the default route.
                Err(error) if error.is_outage() => {
                    return services.find_map(|general| self.resolver.map_from_reserve(&request(general))).ok_or(error);
                }
                Err(ResolveError::Lost(errors))
                    if matches!(errors.kind(), ExceptionKind::ServiceNotImplemented | ExceptionKind::NotFound) =>
                {
                    last_error = ResolveError::Lost(errors);
                }
                result => return result,
            }
        }
        Err(last_error)
    }
}

fn mapped(answer: &Answer) -> Result<Mapped, Unmapped> {
    let uris = answer.mappings.iter().flat_map(|mapping| &mapping.uris);
    let targets: Vec<Target> = uris.filter_map(|uri| uri.parse().ok()).take(MAX_TARGETS).collect();
    if targets.is_empty() {
        return Err(Unmapped::new("no_sip_uri", "the mapping has no sip: URI for UDP or TCP"));
    }
    Ok(Mapped {
        targets,
        origin: answer.origin,
        path: answer.path.iter().take(MAX_PATH).map(ServerName::as_str).collect::<Vec<_>>().join(" "),
    })
}
