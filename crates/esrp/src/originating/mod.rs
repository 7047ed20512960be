//! The originating ESRP: from a caller's location to the queue that serves it.

mod mapping;
#[cfg(test)]
mod tests;

use std::panic::AssertUnwindSafe;
use std::sync::Arc;
use std::time::Duration;

use futures_util::FutureExt;
use ng112_lost::ServiceUrn;
use ng112_proxy::{Decision, Failover, IpNetwork, Plan, Router, Routing, Source, Target};
use ng112_resolver::{Address, ClientConfig, Origin, Resolver};
use ng112_runtime::{ConfigError, ConfigFile, Context, Milliseconds, ServeError, Service, Spanned};
use ng112_sip::Request;
use serde::Deserialize;
use tokio::time::Instant;

use self::mapping::{Mapped, Query, Unmapped};
use crate::default_routes::DefaultRoutes;
use crate::element::Element;
use crate::identifiers;
use crate::service::{DialStringKeys, Recogniser, Requested};

const MAPPING_DEADLINE: Duration = Duration::from_secs(2);

/// Each timer outlasts its counterpart in the terminating ESRP, which fails over by itself.
fn failover() -> Failover {
    Failover {
        statuses: crate::failure_statuses(),
        // Four transmissions over UDP. Moving on here means a control room that does not serve the caller's place.
        invite_silence: Duration::from_secs(4),
        trying_silence: Duration::from_secs(10),
        message_silence: Duration::from_secs(10),
        message_deadline: Duration::from_secs(31),
        shortens_attempts: false,
        timer_c: Duration::from_secs(240),
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Keys {
    ecrf: Vec<Address>,
    default_route: Spanned<Target>,
    mapping_deadline_ms: Option<Spanned<Milliseconds>>,
    #[serde(default)]
    dial_strings: DialStringKeys,
    #[serde(default)]
    location: LocationKeys,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct LocationKeys {
    allowed_networks: Vec<IpNetwork>,
}

/// `ng112 o-esrp`.
pub struct OriginatingEsrp {
    element: Element,
    router: ByLocation,
    notes: Vec<String>,
}

impl OriginatingEsrp {
    /// The proxy's set-up and its router, to drive an [`ng112_proxy::Engine`] without a network.
    pub fn into_parts(self) -> (ng112_proxy::Config, impl Router) {
        (self.element.proxy, self.router)
    }
}

impl Service for OriginatingEsrp {
    const ROLE: &'static str = "o-esrp";

    fn configure(file: &ConfigFile) -> Result<Self, ConfigError> {
        let (client, rest) = ClientConfig::read(file)?;
        let (element, keys): (_, Keys) = Element::read(&rest, failover(), client.tls.clone())?;
        let proxy = &element.proxy;
        let deadline = match keys.mapping_deadline_ms {
            None => MAPPING_DEADLINE,
            Some(value) if (1..=20_000).contains(&value.get_ref().0.as_millis()) => value.get_ref().0,
            Some(value) => return Err(file.error_at(value.span(), "must be from 1 to 20000: a MESSAGE lives for 32 s")),
        };
        let mut notes: Vec<_> = keys.ecrf.iter().map(|server| format!("asks {server}")).collect();
        if notes.is_empty() {
            notes.push("warning: `ecrf` is empty, so every call takes the default route".to_owned());
        }
        notes.extend(client.warnings().iter().map(|warning| format!("warning: {warning}")));
        if !keys.location.allowed_networks.is_empty() {
            notes.push(
                "note: `allowed_networks` has no effect, since locations by reference are not fetched".to_owned(),
            );
        }
        let router = ByLocation {
            recogniser: Recogniser::new(file, proxy.listeners(), keys.dial_strings)?,
            resolver: client.resolver(&keys.ecrf).map_err(|error| file.error(error))?,
            deadline,
            default_route: proxy.reachable(file, keys.default_route)?,
            default_routes: DefaultRoutes::default(),
        };
        Ok(Self { element, router, notes })
    }

    fn check(&self) -> Result<Vec<String>, ServeError> {
        let ByLocation { recogniser, default_route, .. } = &self.router;
        let own = [recogniser.describe(), format!("default route {}", default_route.uri())];
        Ok([&own[..], &self.notes, &self.element.describe([default_route])].concat())
    }

    async fn serve(self, context: Context) -> Result<(), ServeError> {
        self.router.resolver.register_metrics(&context);
        self.router.resolver.warm_up([]);
        for warning in self.notes.iter().filter_map(|note| note.strip_prefix("warning: ")) {
            tracing::warn!("{warning}");
        }
        self.router
            .default_routes
            .register(&context, &["no_location", "bad_location", "notFound", "timeout", "unreachable"]);
        self.element.serve(self.router, context).await
    }
}

struct ByLocation {
    recogniser: Recogniser,
    resolver: Resolver,
    deadline: Duration,
    default_route: Target,
    default_routes: DefaultRoutes,
}

impl Router for ByLocation {
    fn route(self: Arc<Self>, request: Arc<Request>, _: Source) -> Routing {
        let requested = self.recogniser.recognise(&request);
        let plan = match self.recogniser.start_plan(&request, requested.as_ref()) {
            Ok(plan) => plan,
            Err(refusal) => return Routing::Now(*refusal),
        };
        let Some(Requested::Urn(Some(service)) | Requested::Implied(service)) = requested else {
            return Routing::Now(self.complete(plan, Err(Unmapped::new("unknown_service", "not a service URN"))));
        };
        let deadline = Instant::now() + self.deadline;
        Routing::Later(Box::pin(async move {
            let mapped = self.map(&request, &plan, &service, deadline).await;
            self.complete(plan, mapped)
        }))
    }

    fn on_last_resort(&self) {
        self.default_routes.count_last_resort();
    }
}

impl ByLocation {
    /// Not even a bug in a parser or a client may cost the call.
    async fn map(
        &self,
        request: &Request,
        plan: &Plan,
        service: &ServiceUrn,
        deadline: Instant,
    ) -> Result<Mapped, Unmapped> {
        let query =
            Query { resolver: &self.resolver, service, call_ids: identifiers::call_ids(request, plan), deadline };
        let mapping = AssertUnwindSafe(query.map(request)).catch_unwind();
        mapping.await.unwrap_or_else(|_| Err(Unmapped::new("internal_error", "the mapping panicked")))
    }

    fn complete(&self, plan: Plan, mapped: Result<Mapped, Unmapped>) -> Decision {
        let default = vec![self.default_route.clone()];
        Decision::Forward(match mapped {
            Ok(Mapped { targets, path, origin }) => {
                let mut explanation = vec![("lost", path)];
                match origin {
                    Origin::Live => {}
                    Origin::Fresh => explanation.push(("cache", "fresh".to_owned())),
                    Origin::Stale => {
                        tracing::warn!(call = plan.reference, "LoST has failed, and a cached mapping stands in");
                        explanation.push(("cache", "stale".to_owned()));
                    }
                }
                Plan { targets, last_resort: default, explanation, ..plan }
            }
            Err(Unmapped { reason, detail }) => Plan {
                targets: default,
                explanation: self.default_routes.record(&plan.reference, reason, &detail),
                ..plan
            },
        })
    }
}
