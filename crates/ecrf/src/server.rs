//! Answers `findService`, whichever way it came: the clock and the network around the rules.

use std::sync::Arc;
use std::time::Instant;

use ng112_gis::Coverage;
use ng112_lost::{ExceptionKind, Exceptions, FindService, FindServiceResponse, Response, Timestamp};
use ng112_resolver::{ResolveError, Resolver};

use crate::answer::{Own, unless_outweighed};
use crate::config::Rules;
use crate::metrics::Metrics;
use crate::records::Record;
use crate::recursion::{Recursion, Setback, Step};
use crate::throttle::Throttle;

pub(crate) struct Server {
    pub(crate) rules: Rules,
    pub(crate) coverage: Coverage<Record>,
    pub(crate) resolver: Resolver,
    pub(crate) metrics: Metrics,
    pub(crate) failure_log: Throttle,
}

impl Server {
    pub(crate) async fn find_service(self: Arc<Self>, request: FindService) -> Response {
        let own = match self.coverage.find(&request).await {
            Ok(own) => own,
            Err(error) => return Response::Errors(Exceptions { source: self.rules.name.clone(), list: vec![error] }),
        };
        let response = match self.rules.answer_alone(&request, &own, Timestamp::now()) {
            Some(response) => response,
            None => match self.recurse(request.clone(), &own).await {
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

    async fn recurse(&self, request: FindService, own: &Own) -> Result<FindServiceResponse, Setback> {
        let service = self.rules.name.as_str();
        let mut recursion = Recursion::new(&self.rules, request, Instant::now());
        let mut step = recursion.start(Instant::now());
        let result = loop {
            let (server, patience) = match step {
                Step::Ask { server, patience } => (server, patience),
                Step::Done(result) => break result.and_then(|found| unless_outweighed(found, own)),
            };
            let answer = self.resolver.ask(&server, recursion.request(), Instant::now() + patience).await;
            let answer = answer.map_err(|error| {
                if self.failure_log.allows(Instant::now()) {
                    tracing::warn!(service, %server, %error, "a LoST server gave no answer");
                }
                if error == ResolveError::Timeout { ExceptionKind::ServerTimeout } else { ExceptionKind::ServerError }
            });
            step = recursion.answered(server, answer, Instant::now());
        };
        self.metrics.count_recursion(result.as_ref().map_or_else(|setback| setback.name(), |_| "mapping"));
        result
    }
}
