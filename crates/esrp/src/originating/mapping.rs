//! Asking LoST where a request goes.

use std::fmt::Display;
use std::time::Duration;

use ng112_location::{Found, Location};
use ng112_lost::{CallIds, ExceptionKind, FindService, ServerName, ServiceUrn};
use ng112_proxy::Target;
use ng112_resolver::{Answer, Origin, ResolveError, Resolver};
use tokio::time::{Instant, sleep};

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

/// Why there is no mapping. No field tells anything about the caller.
pub(super) struct Unmapped {
    pub(super) reason: &'static str,
    pub(super) detail: String,
    /// Whether it is useless, or unsafe, to ask about another location.
    pub(super) is_final: bool,
}

impl Unmapped {
    pub(super) fn new(reason: &'static str, detail: impl Display) -> Self {
        Self { reason, detail: detail.to_string(), is_final: false }
    }

    fn for_good(reason: &'static str, detail: impl Display) -> Self {
        Self { is_final: true, ..Self::new(reason, detail) }
    }
}

impl From<ResolveError> for Unmapped {
    fn from(error: ResolveError) -> Self {
        Self { is_final: error.is_outage() || error == ResolveError::NoEndpoint, ..Self::new(error.reason(), error) }
    }
}

/// How LoST is asked.
pub(super) struct Mapper {
    pub(super) resolver: Resolver,
    /// For all queries of one request together.
    pub(super) allowance: Duration,
    pub(super) recursion: bool,
    pub(super) location_3d: bool,
    pub(super) verbose: bool,
}

/// What all LoST queries for one request have in common.
pub(super) struct Query<'a> {
    mapper: &'a Mapper,
    call: &'a str,
    /// `None` if the request names no service that could be asked about.
    service: Option<ServiceUrn>,
    call_ids: Option<CallIds>,
    /// The time that is spent on finding a location does not count against it.
    time_left: Duration,
}

impl<'a> Query<'a> {
    pub(super) fn new(
        mapper: &'a Mapper,
        call: &'a str,
        service: Option<ServiceUrn>,
        call_ids: Option<CallIds>,
    ) -> Self {
        Self { mapper, call, service, call_ids, time_left: mapper.allowance }
    }

    /// Tries the locations in their order. A lesser one may be a worse one, so it is used only if the one before it is
    /// known to lead nowhere.
    pub(super) async fn map(&mut self, locations: &[Found]) -> Result<Mapped, Unmapped> {
        let Some(service) = &self.service else {
            return Err(Unmapped::for_good("unknown_service", "not a service URN"));
        };
        let (deadline, mut first_failure) = (Instant::now() + self.time_left, None);
        for found in first_of_each_kind(locations) {
            let request = FindService {
                vertical: found.vertical.filter(|_| self.mapper.location_3d),
                recursive: self.mapper.recursion,
                call_ids: self.call_ids.clone(),
                ..FindService::new(service.clone(), found.location.clone())
            };
            let result = Question { resolver: &self.mapper.resolver, request, deadline }.ask().await;
            self.time_left = deadline.saturating_duration_since(Instant::now());
            if self.mapper.verbose {
                log(self.call, &result);
            }
            match result.map_err(Unmapped::from).and_then(|answer| mapped(&answer)) {
                Err(failure) if !failure.is_final => first_failure = first_failure.or(Some(failure)),
                result => return result,
            }
        }
        Err(first_failure.unwrap_or_else(|| Unmapped::new("no_location", "there is nothing to map")))
    }
}

fn first_of_each_kind(locations: &[Found]) -> impl Iterator<Item = &Found> {
    let (mut shapes, mut addresses) = (0..MAX_SHAPES, 0..MAX_ADDRESSES);
    locations.iter().filter(move |found| match found.location {
        Location::Geodetic(_) => shapes.next().is_some(),
        Location::Civic(_) => addresses.next().is_some(),
    })
}

/// Who serves one location.
struct Question<'a> {
    resolver: &'a Resolver,
    request: FindService,
    deadline: Instant,
}

impl Question<'_> {
    /// While one server stalls, another's "no such service" is not the last word, and the general service would get no
    /// time. So after two thirds of it that is asked for as well.
    async fn ask(&self) -> Result<Answer, ResolveError> {
        let most_general = async {
            let service = self.request.service.retries().pop()?;
            sleep(self.deadline.saturating_duration_since(Instant::now()) * 2 / 3).await;
            let answer = self.resolver.map(self.request_for(&service), self.deadline).await;
            answer.ok().filter(|answer| answer.origin == Origin::Live)
        };
        tokio::select! {
            biased;
            result = self.ask_in_order() => result,
            Some(answer) = most_general => Ok(answer),
        }
    }

    fn request_for(&self, service: &ServiceUrn) -> FindService {
        FindService { service: service.clone(), ..self.request.clone() }
    }

    /// Our ECRF falls back to a more general service by itself, but another vendor's may only say that it has none.
    async fn ask_in_order(&self) -> Result<Answer, ResolveError> {
        let services = [vec![self.request.service.clone()], self.request.service.retries()].concat();
        let request = |service| self.request_for(service);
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
        return Err(Unmapped::new("no_sip_uri", "the mapping has no sip: or sips: URI that can be used"));
    }
    Ok(Mapped {
        targets,
        origin: answer.origin,
        path: answer.path.iter().take(MAX_PATH).map(ServerName::as_str).collect::<Vec<_>>().join(" "),
    })
}

/// A boundary, a mapping's name and id, and a server's free text could each tell where the caller is, and are left out.
fn log(call: &str, result: &Result<Answer, ResolveError>) {
    let answer = match result {
        Ok(answer) => answer,
        Err(error) => return tracing::info!(call, reason = error.reason(), %error, "LoST gave no mapping"),
    };
    let path: Vec<_> = answer.path.iter().take(MAX_PATH).map(ServerName::as_str).collect();
    let warnings = answer.warnings.iter().flat_map(|warnings| &warnings.list).map(|warning| warning.kind.name());
    let warnings: Vec<_> = warnings.take(MAX_PATH).collect();
    for mapping in answer.mappings.iter().take(MAX_TARGETS) {
        tracing::info!(
            call,
            source = %mapping.source,
            service = mapping.service.as_ref().map(ServiceUrn::as_str),
            uris = ?mapping.uris.iter().take(MAX_TARGETS).collect::<Vec<_>>(),
            service_number = mapping.service_number,
            last_updated = %mapping.last_updated,
            expires = %mapping.expires,
            ?path,
            ?warnings,
            origin = ?answer.origin,
            "LoST gave a mapping"
        );
    }
}
