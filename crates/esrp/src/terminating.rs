//! The terminating ESRP: from a queue's name to the control room's desks.

use std::sync::Arc;
use std::time::Duration;

use ng112_lost::ServiceUrn;
use ng112_proxy::{Decision, Failover, Plan, Router, Routing, Source, Target};
use ng112_runtime::tls::{Tls, TlsKeys};
use ng112_runtime::{ConfigError, ConfigFile, Context, ServeError, Service, Spanned};
use ng112_sip::{Name, Request, Uri};
use prometheus_client::metrics::counter::Counter;
use serde::Deserialize;

use crate::default_routes::DefaultRoutes;
use crate::element::Element;
use crate::queues::{Queue, QueueKeys, Queues};
use crate::role::Role;
use crate::service::{DialStringKeys, Recogniser, Requested, service_in_to};

fn failover() -> Failover {
    Failover {
        statuses: [crate::failure_statuses(), vec![486]].concat(),
        invite_silence: Duration::from_millis(1500),
        trying_silence: Duration::from_secs(5),
        message_silence: Duration::from_secs(2),
        message_deadline: Duration::from_secs(8),
        shortens_attempts: true,
        // RFC 3261 §16.6 asks for more than three minutes.
        timer_c: Duration::from_secs(185),
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Keys {
    default_queue: Spanned<String>,
    queue: Vec<QueueKeys>,
    #[serde(default)]
    dial_strings: DialStringKeys,
}

#[derive(Deserialize)]
struct TlsTable {
    #[serde(default)]
    tls: TlsKeys,
}

/// `ng112 t-esrp`.
pub struct TerminatingEsrp {
    element: Element,
    router: ByQueue,
    warnings: Vec<String>,
}

impl Service for TerminatingEsrp {
    const ROLE: &'static str = "t-esrp";

    fn configure(file: &ConfigFile) -> Result<Self, ConfigError> {
        let (TlsTable { tls }, rest) = file.take(&["tls"])?;
        let tls = Tls::read(file, &tls)?;
        let warnings = tls.warnings().to_vec();
        let (element, keys): (_, Keys) = Element::read(&rest, failover(), tls)?;
        let proxy = &element.proxy;
        if let Some(location) = proxy.peers().iter().find_map(|peer| peer.default_location.as_ref()) {
            let cause = "`default_location` belongs to the originating ESRP: this one routes by queue";
            return Err(file.error_at(location.span(), cause));
        }
        let queues = Queues::read(file, proxy, keys.queue)?;
        let name = &keys.default_queue;
        let default =
            queues.get(name.get_ref()).map(|queue| queue.targets.clone()).filter(|targets| !targets.is_empty());
        let default = default.ok_or_else(|| {
            file.error_at(
                name.span(),
                format!("`default_queue` names `{}`, which is no [[queue]] with a target", name.get_ref()),
            )
        })?;
        let recogniser = Recogniser::new(file, proxy.listeners(), keys.dial_strings)?;
        let (default_routes, refused_parts) = Default::default();
        let router = ByQueue { recogniser, queues, default, default_routes, refused_parts };
        Ok(Self { element, router, warnings })
    }

    fn check(&self) -> Result<Vec<String>, ServeError> {
        let queues = self.router.queues.iter().map(|Queue { name, targets }| match targets.len() {
            0 => format!("warning: queue {name} has no target, so its calls go to the default queue"),
            _ => format!("queue {name}: {}", targets.iter().map(Target::uri).collect::<Vec<_>>().join(", ")),
        });
        let warnings = self.warnings.iter().map(|warning| format!("warning: {warning}"));
        Ok(queues.chain(warnings).chain(self.element.describe(self.router.queues.desks())).collect())
    }

    async fn serve(self, context: Context) -> Result<(), ServeError> {
        self.warnings.iter().for_each(|warning| tracing::warn!("{warning}"));
        self.router.default_routes.register(&context, &["unknown_queue", "empty_queue"]);
        context.register("location_parts_refused", "Refusals of a part that we had added", self.router.refused_parts());
        self.element.serve(self.router, context).await
    }
}

struct ByQueue {
    recogniser: Recogniser,
    queues: Queues,
    default: Vec<Target>,
    default_routes: DefaultRoutes,
    refused_parts: Counter,
}

impl Router for ByQueue {
    fn route(self: Arc<Self>, request: Arc<Request>, _: Source) -> Routing {
        Routing::Now(self.decide(&request, self.queue_of(&request)))
    }

    fn on_last_resort(&self) {
        self.default_routes.count_last_resort();
    }
}

impl Role for ByQueue {
    fn recogniser(&self) -> &Recogniser {
        &self.recogniser
    }

    /// Whatever is sent to a queue, or to this element by name, is meant for a control room.
    fn requested(&self, request: &Request) -> Option<Requested> {
        self.recogniser.recognise(request).or_else(|| {
            let is_emergency = self.queue_of(request).is_some() || self.recogniser.is_addressed(request);
            is_emergency.then(|| Requested::Implied(service_in_to(request).unwrap_or_else(ServiceUrn::sos)))
        })
    }

    fn refused_parts(&self) -> Counter {
        self.refused_parts.clone()
    }

    fn queues(&self) -> Option<&Queues> {
        Some(&self.queues)
    }

    /// The chat may have been handed to another queue than its messages name, or they may name none.
    fn route_after(self: Arc<Self>, failed: &Target, request: Arc<Request>, _: Source) -> Routing {
        let named = self.queue_of(&request);
        let around = named.into_iter().chain(self.queues.iter()).find(|queue| queue.has(failed));
        Routing::Now(self.decide(&request, around.or(named)))
    }
}

impl ByQueue {
    fn decide(&self, request: &Request, queue: Option<&Queue>) -> Decision {
        let plan = match self.recogniser.start_plan(request, self.requested(request).as_ref()) {
            Ok(plan) => plan,
            Err(refusal) => return *refusal,
        };
        let default = self.default.clone();
        let (reason, detail) = match queue {
            Some(Queue { name, targets }) if targets.is_empty() => ("empty_queue", name.as_str()),
            Some(Queue { name, targets }) => {
                let explanation = vec![("queue", name.clone())];
                return Decision::Forward(Plan { targets: targets.clone(), last_resort: default, explanation, ..plan });
            }
            None => ("unknown_queue", "no Route names a queue"),
        };
        let explanation = self.default_routes.record(&plan.reference, reason, detail);
        Decision::Forward(Plan { targets: default, explanation, ..plan })
    }

    /// Some networks put a mapping's URI in the Request-URI and not in a Route. And a Route whose host we do not know
    /// has still led here, through a balancer or an alias; it counts last.
    fn queue_of(&self, request: &Request) -> Option<&Queue> {
        let routes = || request.addresses(Name::Route).filter_map(|route| route.uri());
        let is_ours = |uri: &Uri<'_>| uri.sip().is_some_and(|uri| self.recogniser.listeners.is_ours(&uri));
        let mut uris = routes().chain([request.uri()]).filter(is_ours).chain(routes().take(1));
        uris.find_map(|uri| self.queues.named_by(uri))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{carrier, request};

    const CONFIG: &str = r#"
name = "t.example"
default_queue = "main"
listen = { sip = ["udp://127.0.0.1:5660"], ops = "127.0.0.1:1" }
dial_strings = { 122 = "urn:service:sos.fire" }
queue = [
  { name = "main", targets = ["sip:main@127.0.0.1"] },
  { name = "Süd", targets = ["sip:south@127.0.0.1"] },
  { name = "closed", targets = [] },
]"#;

    fn decide(start: &str, to: &str, route: &str) -> String {
        let file = ConfigFile::from_text("t.toml".as_ref(), CONFIG).unwrap();
        let router = Arc::new(TerminatingEsrp::configure(&file).unwrap().router);
        match router.route(Arc::new(request(start, to, &format!("Route: {route}\r\n"), "")), carrier()) {
            Routing::Now(Decision::Forward(plan)) => {
                format!("{} {}", plan.explanation[0].1, plan.request_uri.as_deref().unwrap_or("unchanged"))
            }
            Routing::Now(refusal) => format!("{refusal:?}"),
            Routing::Later(_) => panic!("nothing here takes time"),
        }
    }

    #[test]
    fn the_queue_is_found_wherever_it_is_named() {
        for (route, expected) in [
            ("<sip:s%C3%BCd@127.0.0.1:5660;transport=tcp;lr>", "süd unchanged"),
            ("<sip:main@other.example;lr>, <sip:S%C3%9CD@t.example;lr>", "süd unchanged"),
            ("<sip:main@balancer.example;lr>", "main unchanged"),
            ("<sip:closed@t.example;lr>", "empty_queue unchanged"),
            ("<sip:nobody@t.example;lr>, <sip:main@other.example;lr>", "unknown_queue unchanged"),
            ("", "unknown_queue unchanged"),
        ] {
            assert_eq!(decide("INVITE urn:service:sos", "urn:service:sos", route), expected, "{route}");
        }
    }

    #[test]
    fn only_emergency_requests_are_taken_and_each_gets_a_urn() {
        for (start, to, expected) in [
            ("MESSAGE URN:Service:SOS.new", "sip:a@b", "unknown_queue unchanged"),
            ("INVITE tel:1-2-2;phone-context=+43", "sip:a@b", "unknown_queue urn:service:sos.fire"),
            ("INVITE sips:112@anywhere.example;user=phone", "sip:a@b", "unknown_queue urn:service:sos"),
            ("INVITE sip:112", "sip:a@b", "unknown_queue urn:service:sos"),
            ("INVITE sip:sos@t.example", "urn:service:sos.fire", "unknown_queue urn:service:sos.fire"),
            ("INVITE tel:+122", "sip:a@b", "unknown_queue urn:service:sos.fire"),
            ("INVITE sip:SOS@anywhere.example", "sip:a@b", "unknown_queue urn:service:sos"),
            ("INVITE sip:urn:service:sos.fire@anywhere.example", "sip:a@b", "unknown_queue urn:service:sos.fire"),
            ("INVITE sip:urn%3Aservice%3Asos@anywhere.example", "sip:a@b", "unknown_queue urn:service:sos"),
            ("INVITE sip:main@t.example", "urn:service:sos.police", "main urn:service:sos.police"),
            ("INVITE sip:main@t.example", "tel:122", "main urn:service:sos.fire"),
            ("INVITE sip:main@t.example", "tel:555", "main urn:service:sos"),
            ("INVITE sip:main@127.0.0.1:5660", "sip:a@b", "main urn:service:sos"),
            ("INVITE sip:main@other.example", "urn:service:sos", "Refuse"),
            ("INVITE tel:1120", "tel:112", "Refuse"),
            ("SUBSCRIBE urn:service:sos", "urn:service:sos", "MethodNotAllowed"),
        ] {
            assert_eq!(decide(start, to, ""), expected, "{start}");
        }
    }
}
