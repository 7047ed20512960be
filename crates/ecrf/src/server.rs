//! Answers `findService`, whichever way it came: the clock, the threads and the network around the rules.

use std::sync::Arc;
use std::time::Instant;

use ng112_boundaries::Index;
use ng112_location::{Location, Shape};
use ng112_lost::{
    Exception, ExceptionKind, Exceptions, FindService, FindServiceResponse, Response, ServiceUrn, Timestamp,
};
use ng112_resolver::{ResolveError, Resolver};
use tokio::task::{JoinError, spawn_blocking};

use crate::answer::{Match, Own};
use crate::config::Rules;
use crate::metrics::Metrics;
use crate::records::Record;
use crate::recursion::{Recursion, Setback, Step};

pub(crate) struct Server {
    pub(crate) rules: Rules,
    pub(crate) index: Index<Record>,
    pub(crate) resolver: Resolver,
    pub(crate) metrics: Metrics,
}

impl Server {
    pub(crate) async fn find_service(self: Arc<Self>, request: FindService) -> Response {
        let (received, name) = (Instant::now(), &self.rules.name);
        let Location::Geodetic(shape) = &request.location else {
            let error =
                Exception::new(ExceptionKind::LocationProfileUnrecognized, "this server has no civic boundaries");
            let list = vec![Exception { unsupported_profiles: vec!["civic".to_owned()], ..error }];
            return Response::Errors(Exceptions { source: name.clone(), list });
        };
        let Ok(own) = self.search(&request.service, shape).await else {
            return Response::error(name.clone(), ExceptionKind::InternalError, "the search was cut short");
        };
        let response = match self.rules.answer_alone(&request, &own, Timestamp::now()) {
            Some(response) => response,
            None => match self.recurse(request.clone(), received).await {
                Ok(found) => return Response::Found(found),
                Err(setback) => self.rules.answer_from(&request, &own, Some(setback), Timestamp::now()),
            },
        };
        if let Response::Found(found) = &response {
            let warnings = found.warnings.iter().flat_map(|warnings| &warnings.list);
            warnings.for_each(|warning| self.metrics.count_warning(warning.kind.name()));
        }
        response
    }

    /// Measuring a shape can take milliseconds, for which other queries and the probes must not wait.
    async fn search(self: &Arc<Self>, service: &ServiceUrn, shape: &Shape) -> Result<Own, JoinError> {
        let tolerance = self.rules.gap_tolerance_m;
        if let Some(found) = self.index.find_at_once(service, shape, tolerance) {
            return Ok(found.map(Match::from));
        }
        let (server, service, shape) = (Arc::clone(self), service.clone(), shape.clone());
        spawn_blocking(move || server.index.find(&service, &shape, tolerance).map(Match::from)).await
    }

    async fn recurse(&self, request: FindService, received: Instant) -> Result<FindServiceResponse, Setback> {
        let service = self.rules.name.as_str();
        let mut recursion = Recursion::new(&self.rules, request, received);
        let mut step = recursion.start(Instant::now());
        let result = loop {
            let (server, patience) = match step {
                Step::Ask { server, patience } => (server, patience),
                Step::Done(result) => break result,
            };
            let answer = self.resolver.ask(&server, recursion.request(), Instant::now() + patience).await;
            let answer = answer.map_err(|error| {
                tracing::warn!(service, %server, %error, "a LoST server gave no answer");
                if error == ResolveError::Timeout { ExceptionKind::ServerTimeout } else { ExceptionKind::ServerError }
            });
            step = recursion.answered(server, answer, Instant::now());
        };
        self.metrics.count_recursion(result.as_ref().map_or_else(|setback| setback.name(), |_| "mapping"));
        result
    }
}
