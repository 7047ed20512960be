//! Decides whether a query is the ECRF's own, and asks other servers if not: the clock and the network around
//! [`Recursion`].

use std::time::Instant;

use futures_util::future::join_all;
use ng112_gis::{Basis, Miss};
use ng112_location::Location;
use ng112_lost::{
    ExceptionKind, Exceptions, Expires, ListServices, Redirect, Request, Response, ServerName, ServiceUrn, Text,
};
use ng112_resolver::ResolveError;

use crate::answer::Own;
use crate::recursion::{Recursion, Step, cause};
use crate::server::Server;
use crate::setback::Setback;

/// What `findService` and `listServicesByLocation` have in common.
pub(crate) struct Query<'a> {
    pub(crate) request: &'a Request,
    /// None in a request for the top-level services.
    pub(crate) service: Option<&'a ServiceUrn>,
    pub(crate) location: &'a Location,
    pub(crate) recursive: bool,
}

/// Who answers a query.
pub(crate) enum Verdict {
    /// This ECRF, from its own boundaries, after a setback if it has asked others.
    Own(Option<Setback>),
    /// This ECRF, from the boundaries that it has not delegated, since the delegate has no answer.
    StandIn(Setback),
    /// The server that this one delegates the place to has answered.
    Delegate(Response),
    /// A server abroad has answered, or the client gets a redirect or an error.
    Other(Response),
}

impl Server {
    pub(crate) async fn judge(&self, query: &Query<'_>, own: &Own) -> Verdict {
        let (rules, path) = (&self.rules, query.request.path());
        // Once a server above has had its say, asking again could only send the query back where it came from.
        let referred = rules.above().any(|server| path.contains(server));
        // An iterative client that we sent up may rightly be sent back to us.
        if path.contains(&rules.name) && (query.recursive || !referred) {
            let error = Response::error(rules.name.clone(), ExceptionKind::Loop, "the query has been here before");
            return Verdict::Other(error);
        }
        let is_ours =
            referred || rules.above().next().is_none() || own.as_ref().is_ok_and(|found| found.basis.covers_half());
        let delegate = own.as_ref().ok().and_then(|found| found.boundary.delegate());
        if is_ours && delegate.is_none() {
            return Verdict::Own(None);
        }
        if !query.recursive {
            let above = if is_ours { None } else { self.next_above(query, own).await };
            return match (above, delegate) {
                (Some(above), _) => self.redirect(above, "this server covers less than half of the location"),
                (None, Some(delegate)) => self.redirect(delegate.clone(), DELEGATED),
                (None, None) => Verdict::Own(None),
            };
        }

        let mut recursion = Recursion::new(rules, query.request.clone(), Instant::now());
        let mut setback = None;
        if !is_ours {
            let above = rules.parent.iter().cloned().chain(self.guides.order(Instant::now())).collect();
            let first = recursion.ascend(above, Instant::now());
            let result = self.run(&mut recursion, first, query).await.and_then(|found| unless_outweighed(found, own));
            match self.counted(result, "mapping") {
                Ok(response) => return Verdict::Other(response),
                Err(reason) => setback = Some(reason),
            }
        }
        let Some(delegate) = delegate else { return Verdict::Own(setback) };
        // The delegate itself has asked. This is how it learns that a place beyond its boundaries is its own.
        if path.contains(delegate) {
            return self.redirect(delegate.clone(), DELEGATED);
        }
        let first = recursion.descend(delegate.clone(), Instant::now());
        match self.counted(self.run(&mut recursion, first, query).await, "delegated") {
            Ok(response) => Verdict::Delegate(stand_in_if_failed(response, setback, &rules.name)),
            Err(setback) => Verdict::StandIn(setback),
        }
    }

    /// Where to send an iterative client; nowhere if the guide would only send it back, or away without an answer.
    async fn next_above(&self, query: &Query<'_>, own: &Own) -> Option<ServerName> {
        if let Some(parent) = &self.rules.parent {
            return Some(parent.clone());
        }
        let guides = self.guides.order(Instant::now());
        match self.look_up(query).await {
            Some(Ok(target)) if target == self.rules.name => None,
            Some(Err(Miss::NotFound | Miss::ServiceNotImplemented)) if own.is_ok() => None,
            Some(Ok(target)) => Some(self.first_that_is_up(guides).await.unwrap_or(target)),
            _ => guides.into_iter().next(),
        }
    }

    /// The first of `guides` that is up. With iterative clients alone, the ECRF would otherwise never notice that it
    /// sends them to one that is down.
    async fn first_that_is_up(&self, guides: Vec<ServerName>) -> Option<ServerName> {
        let known = |guide: &ServerName| self.guides.is_up(guide, Instant::now());
        if let Some(guide) = guides.iter().find(|guide| known(guide) == Some(true)) {
            return Some(guide.clone());
        }
        // Queries that come meanwhile wait for these probes, and then need none.
        let _probing = self.guides.probing.lock().await;
        let (probe, deadline) =
            (&Request::ListServices(ListServices::default()), Instant::now() + self.rules.recursion_timeout / 2);
        let probes = guides.iter().filter(|guide| known(guide).is_none()).map(|guide| async move {
            let answer = self.resolver.ask(guide, probe, deadline).await;
            // A guide need not know `listServices`.
            let is_sound = |answer| fault(&answer).is_none_or(|errors| cause(errors) == ExceptionKind::BadRequest);
            self.guides.note(guide, answer.is_ok_and(is_sound), Instant::now());
        });
        join_all(probes.collect::<Vec<_>>()).await;
        guides.into_iter().find(|guide| known(guide) != Some(false))
    }

    async fn run(&self, recursion: &mut Recursion<'_>, mut step: Step, query: &Query<'_>) -> Result<Response, Setback> {
        loop {
            step = match step {
                Step::Done(result) => return result,
                Step::UseCopy => {
                    let target = self.look_up(query).await.and_then(Result::ok);
                    if target.is_some() {
                        self.metrics.count_copy_use();
                    }
                    recursion.looked_up(target, Instant::now())
                }
                Step::Ask { server, patience } => {
                    let answer = self.resolver.find(&server, recursion.request(), Instant::now() + patience).await;
                    let answer = answer.map(|found| found.response).map_err(|error| self.failure(&server, &error));
                    let fault = answer.as_ref().ok().and_then(fault);
                    if let Some(errors) = fault {
                        self.failure(&server, &ResolveError::Lost(errors.clone()));
                    }
                    self.guides.note(&server, answer.is_ok() && fault.is_none(), Instant::now());
                    recursion.answered(server, answer, Instant::now())
                }
            };
        }
    }

    /// What a guide would say, by the copy of its coverage.
    async fn look_up(&self, query: &Query<'_>) -> Option<Result<ServerName, Miss>> {
        match (query.request, query.service) {
            (Request::FindService(_), Some(service)) => self.copy.find(service, query.location).await,
            (_, service) => self.copy.find_any(service, query.location).await,
        }
    }

    fn failure(&self, server: &ServerName, error: &ResolveError) -> ExceptionKind {
        if self.failure_log.allows(Instant::now()) {
            tracing::warn!(service = self.rules.name.as_str(), %server, %error, "a LoST server gave no usable answer");
        }
        if *error == ResolveError::Timeout { ExceptionKind::ServerTimeout } else { ExceptionKind::ServerError }
    }

    fn counted(&self, result: Result<Response, Setback>, success: &'static str) -> Result<Response, Setback> {
        self.metrics.count_recursion(result.as_ref().map_or_else(|setback| setback.name(), |_| success));
        result
    }

    fn redirect(&self, target: ServerName, message: &str) -> Verdict {
        let (source, message) = (self.rules.name.clone(), Some(Text::english(message)));
        Verdict::Other(Response::Redirect(Redirect { target, source, message }))
    }
}

const DELEGATED: &str = "the location is delegated";

/// The errors, unless a server in working order may give them to a query that we have accepted.
fn fault(response: &Response) -> Option<&Exceptions> {
    use ExceptionKind::{Loop, NotFound, ServiceNotImplemented};
    let Response::Errors(errors) = response else { return None };
    (!matches!(cause(errors), NotFound | ServiceNotImplemented | Loop)).then_some(errors)
}

/// The answer from abroad, unless it is a guess and the ECRF's own boundaries do overlap the location.
fn unless_outweighed(abroad: Response, own: &Own) -> Result<Response, Setback> {
    let is_guess = matches!(&abroad, Response::Found(found) if found.warns_of(ExceptionKind::DefaultMappingReturned));
    let overlaps = own.as_ref().is_ok_and(|found| matches!(found.basis, Basis::Overlap { .. }));
    if is_guess && overlaps { Err(Setback::GuessAbroad) } else { Ok(abroad) }
}

/// The delegate does not know that it answers only because a server abroad has failed.
fn stand_in_if_failed(mut response: Response, setback: Option<Setback>, source: &ServerName) -> Response {
    if let (Response::Found(found), Some(fault)) = (&mut response, setback.and_then(Setback::fault)) {
        found.warnings.push(Exceptions { source: source.clone(), list: vec![fault] });
        found.mappings.iter_mut().for_each(|mapping| mapping.expires = Expires::NoCache);
    }
    response
}
