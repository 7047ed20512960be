//! The originating ESRP: from a caller's location to the queue that serves it.

mod amendment;
mod finder;
mod keys;
mod mapping;
mod preference;
mod search;
#[cfg(test)]
mod tests;

use std::panic::AssertUnwindSafe;
use std::sync::Arc;
use std::time::Duration;

use futures_util::FutureExt;
use ng112_lost::ServiceUrn;
use ng112_proxy::{Decision, Failover, Original, Plan, Router, Routing, Source, Target};
use ng112_resolver::{Address, ClientConfig, Origin};
use ng112_runtime::{ConfigError, ConfigFile, Context, Milliseconds, ServeError, Service, Spanned};
use ng112_sip::Request;
use prometheus_client::metrics::counter::Counter;
use serde::Deserialize;

use self::finder::Finder;
use self::keys::LocationKeys;
use self::mapping::{Mapped, Mapper, Query, Unmapped};
use self::search::{Outcome, Search};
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
        notes.extend(keys.location.notes());
        let mapper = Mapper {
            resolver: client.resolver(&keys.ecrf).map_err(|error| file.error(error))?,
            allowance: deadline,
            recursion: keys.location.recursion,
            location_3d: keys.location.location_3d,
            verbose: keys.location.verbose,
        };
        let router = ByLocation {
            recogniser: Recogniser::new(file, proxy.listeners(), keys.dial_strings)?,
            finder: Finder::new(file, keys.location, &client, proxy.peers())?,
            mapper,
            default_route: proxy.reachable(file, keys.default_route)?,
            default_routes: DefaultRoutes::default(),
        };
        Ok(Self { element, router, notes })
    }

    fn check(&self) -> Result<Vec<String>, ServeError> {
        let ByLocation { recogniser, finder, default_route, .. } = &self.router;
        let own = [recogniser.describe(), format!("default route {}", default_route.uri())];
        Ok([&own[..], &self.notes, &finder.describe(), &self.element.describe([default_route])].concat())
    }

    async fn serve(self, context: Context) -> Result<(), ServeError> {
        self.router.finder.start(&context);
        self.router.mapper.resolver.register_metrics(&context);
        self.router.mapper.resolver.warm_up([]);
        for warning in self.notes.iter().filter_map(|note| note.strip_prefix("warning: ")) {
            tracing::warn!("{warning}");
        }
        self.router.default_routes.register(
            &context,
            &["no_location", "bad_location", "dereference_failed", "notFound", "timeout", "unreachable"],
        );
        self.element.serve(self.router, context).await
    }
}

struct ByLocation {
    recogniser: Recogniser,
    finder: Finder,
    mapper: Mapper,
    default_route: Target,
    default_routes: DefaultRoutes,
}

impl Router for ByLocation {
    fn route(self: Arc<Self>, request: Arc<Request>, source: Source) -> Routing {
        let requested = self.recogniser.recognise(&request);
        let plan = match self.recogniser.start_plan(&request, requested.as_ref()) {
            Ok(plan) => plan,
            Err(refusal) => return Routing::Now(*refusal),
        };
        let service = match requested {
            Some(Requested::Urn(Some(service)) | Requested::Implied(service)) => Some(service),
            _ => None,
        };
        Routing::Later(Box::pin(async move {
            let outcome = self.search(&request, &source, &plan, service).await;
            self.complete(plan, outcome)
        }))
    }

    fn on_last_resort(&self) {
        self.default_routes.count_last_resort();
    }
}

impl ByLocation {
    /// Not even a bug in a parser or a client may cost the call.
    async fn search(&self, request: &Request, source: &Source, plan: &Plan, service: Option<ServiceUrn>) -> Outcome {
        let query = Query::new(&self.mapper, &plan.reference, service, identifiers::call_ids(request, plan));
        let search = Search::new(&self.finder, request, source, query).run(&plan.reference);
        AssertUnwindSafe(search).catch_unwind().await.unwrap_or_else(|_| Outcome {
            mapped: Err(Unmapped::new("internal_error", "the search for a location or its mapping panicked")),
            request: None,
            original: None,
            explanation: Vec::new(),
        })
    }

    fn complete(&self, plan: Plan, Outcome { mapped, request, original, mut explanation }: Outcome) -> Decision {
        let original = original.map(|request| Original { request: request.into(), uses: self.finder.refused.clone() });
        let plan = Plan { request: request.map(Arc::new), original, ..plan };
        let default = vec![self.default_route.clone()];
        Decision::Forward(match mapped {
            Ok(Mapped { targets, path, origin }) => {
                explanation.push(("lost", path));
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
            Err(Unmapped { reason, detail, .. }) => {
                explanation.extend(self.default_routes.record(&plan.reference, reason, &detail));
                Plan { targets: default, explanation, ..plan }
            }
        })
    }
}

impl crate::role::Role for ByLocation {
    fn recogniser(&self) -> &Recogniser {
        &self.recogniser
    }

    fn refused_parts(&self) -> Counter {
        self.finder.refused.clone()
    }

    fn vetted(&self, request: &Request, source: &Source) -> Option<Request> {
        amendment::amended(request, source.peer.is_some(), &[], "")
    }
}
