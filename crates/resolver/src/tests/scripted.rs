//! A server whose answers a test changes, and a client that is watched through its metrics.

use std::sync::{Arc, Mutex};

use futures_util::FutureExt;
use ng112_location::{Circle, Location, Position, Shape, Surface};
use ng112_lost::{
    Boundary, BoundaryForm, BoundaryReference, BoundaryResponse, ExceptionKind, Expires, FindService,
    FindServiceResponse, Request, Response, ServiceBoundary, ServiceUrn,
};
use ng112_runtime::Context;

use super::{Mock, any_port, context, error, far, found, name, until};
use crate::{Address, ClientConfig, Resolver};

/// From 46 to 47 degrees north, between two longitudes.
pub(crate) fn strip(west: f64, east: f64) -> Arc<ServiceBoundary> {
    let corners = [(46.0, west), (46.0, east), (47.0, east), (47.0, west), (46.0, west)];
    let ring = corners.map(|(latitude, longitude)| Position::new(latitude, longitude).unwrap());
    let surfaces = vec![Surface::new(ring.to_vec(), Vec::new()).unwrap()];
    Arc::new(ServiceBoundary { surfaces, ..ServiceBoundary::default() })
}

/// A query for a circle of 100 m in the middle of the strips.
pub(crate) fn at(longitude: f64) -> FindService {
    let circle = Circle::new(Position::new(46.5, longitude).unwrap(), 100.0).unwrap();
    FindService::new(ServiceUrn::sos(), Location::Geodetic(Shape::Circle(circle)))
}

/// A direct answer from `ecrf.example` that never expires. The key, such as `11 12`, names a strip.
pub(crate) fn cacheable(psap: &str, key: &str, request: &FindService) -> FindServiceResponse {
    let Response::Found(mut found) = found(psap, request) else { unreachable!() };
    found.mappings[0].expires = Expires::NoExpiration;
    found.mappings[0].boundary = Some(match request.service_boundary {
        BoundaryForm::Value => Boundary::Value(strip_of(key)),
        BoundaryForm::Reference => {
            Boundary::Reference(BoundaryReference { source: name("ecrf.example"), key: key.to_owned() })
        }
    });
    found
}

fn strip_of(key: &str) -> Arc<ServiceBoundary> {
    let (west, east) = key.split_once(' ').unwrap();
    strip(west.parse().unwrap(), east.parse().unwrap())
}

/// Nothing stands for a stall.
type Script = Box<dyn Fn(&Request) -> Option<Response> + Send>;

pub(super) struct Scripted {
    pub(super) mock: Mock,
    state: Arc<Mutex<(Script, Vec<Request>)>>,
}

impl Scripted {
    pub(super) async fn start() -> Self {
        let state = Arc::new(Mutex::new((Box::new(|_: &Request| None) as Script, Vec::new())));
        let shared = Arc::clone(&state);
        let mock = Mock::for_all([any_port(); 2], move |request| {
            let mut state = shared.lock().unwrap();
            let answer = (state.0)(&request);
            state.1.push(request);
            answer.map_or_else(|| std::future::pending().boxed(), |answer| std::future::ready(answer).boxed())
        });
        Self { mock: mock.await, state }
    }

    pub(super) fn script(&self, script: impl Fn(&Request) -> Option<Response> + Send + 'static) {
        self.state.lock().unwrap().0 = Box::new(script);
    }

    /// Gives [`cacheable`] answers after `change`, and the strip for any key.
    pub(super) fn maps(&self, psap: &'static str, key: &'static str, change: fn(&mut FindServiceResponse)) {
        self.script(move |request| match request {
            Request::FindService(request) => {
                let mut found = cacheable(psap, key, request);
                change(&mut found);
                Some(Response::Found(found))
            }
            Request::GetServiceBoundary(request) => {
                let path = vec![name("ecrf.example")];
                Some(Response::Boundary(BoundaryResponse { boundary: strip_of(&request.key), path }))
            }
            _ => Some(error(ExceptionKind::BadRequest)),
        });
    }

    pub(super) fn fails(&self, kind: ExceptionKind) {
        self.script(move |_| Some(error(kind)));
    }

    /// The kinds of the requests since the last call.
    pub(super) fn heard(&self) -> Vec<&'static str> {
        let kind = |request| match request {
            Request::FindService(FindService { service_boundary: BoundaryForm::Value, .. }) => "value",
            Request::FindService(_) => "find",
            _ => "key",
        };
        self.state.lock().unwrap().1.drain(..).map(kind).collect()
    }
}

pub(super) struct Watched {
    pub(super) resolver: Resolver,
    context: Context,
}

impl Watched {
    pub(super) fn new(config: &ClientConfig, first: &crate::Endpoint) -> Self {
        Self::of(config.resolver(&[Address::Url(first.clone())]).unwrap())
    }

    pub(super) fn of(resolver: Resolver) -> Self {
        let context = context(any_port());
        resolver.register_metrics(&context);
        Self { resolver, context }
    }

    /// The PSAP and the answer's origin, or the reason why there is none.
    pub(super) async fn map(&self, request: FindService) -> String {
        match self.resolver.map(request, far()).await {
            Ok(answer) => format!("{} {:?}", answer.mappings[0].source_id, answer.origin),
            Err(error) => error.reason().to_owned(),
        }
    }

    /// The sum of the series that start with `ng112_lost_cache_` and this.
    pub(super) fn metric(&self, prefix: &str) -> u64 {
        let (page, prefix) = (self.context.metrics(), format!("ng112_lost_cache_{prefix}"));
        let lines = page.lines().filter(|line| line.starts_with(&prefix));
        lines.map(|line| line.rsplit(' ').next().unwrap().parse::<u64>().unwrap()).sum()
    }

    /// Waits until so many boundaries have been kept or given up.
    pub(super) async fn settled(&self, count: u64) {
        until(async || self.metric("boundaries_total") >= count).await;
    }
}
