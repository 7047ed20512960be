//! The LoST client of a service: servers, discovery and the cache, under one deadline.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use ng112_lost::{
    ExceptionKind, Exceptions, FindService, FindServiceResponse, Mapping, Request, Response, ResponseError, ServerName,
};
use ng112_runtime::Context;
use tokio::sync::watch;
use tokio::time::{Instant, sleep};

use crate::cache::{Asked, Cache, Heard, Route, Visit};
use crate::error::passing;
use crate::race::{Stall, race, share};
use crate::redirects::follow;
use crate::servers::Servers;
use crate::{Address, ClientConfig, Post, ResolveError, SetupError};

/// A LoST client, made by [`ClientConfig::resolver`]. Its clones share connections and cache.
#[derive(Clone)]
pub struct Resolver {
    first: Arc<[(Address, Stall)]>,
    servers: Arc<Servers>,
    cache: Arc<Cache>,
}

/// Where an answer came from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Origin {
    /// A server has just given it.
    Live,
    /// The cache, and no one was asked.
    Fresh,
    /// The cache, in place of servers that failed.
    Stale,
}

/// What [`Resolver::find`] gives.
#[derive(Clone, Debug, PartialEq)]
pub struct Found {
    /// A mapping, a redirect or errors.
    pub response: Response,
    /// Where it came from.
    pub origin: Origin,
}

/// What [`Resolver::map`] gives.
#[derive(Clone, Debug, PartialEq)]
pub struct Answer {
    /// The mappings that have a URI, in the server's order. Never empty.
    pub mappings: Vec<Mapping>,
    /// Warnings, by the server that gave them.
    pub warnings: Vec<Exceptions>,
    /// The servers that the query visited, as the last of them reports it.
    pub path: Vec<ServerName>,
    /// Where it came from.
    pub origin: Origin,
}

impl Answer {
    fn new(found: FindServiceResponse, origin: Origin) -> Self {
        Self { mappings: found.mappings, warnings: found.warnings, path: found.path, origin }
    }
}

impl Resolver {
    pub(crate) fn with(config: &ClientConfig, first: &[Address]) -> Result<Self, SetupError> {
        let servers = Arc::new(Servers::new(config, first)?);
        let first = first.iter().map(|address| (address.clone(), Stall::default())).collect();
        Ok(Self { first, cache: Arc::new(Cache::new(config.cache, Arc::clone(&servers))), servers })
    }

    /// Publishes the metrics of queries, discovery and the cache.
    pub fn register_metrics(&self, context: &Context) {
        self.servers.register_metrics(context);
        self.cache.register_metrics(context);
    }

    /// Starts to look up these servers and those that [`Self::map`] asks, and waits for nothing. Needs a runtime.
    pub fn warm_up(&self, names: impl IntoIterator<Item = ServerName>) {
        for address in names.into_iter().map(Address::Name).chain(self.first.iter().map(|(first, _)| first.clone())) {
            let servers = Arc::clone(&self.servers);
            tokio::spawn(async move { servers.warm_up(&address).await });
        }
    }

    /// Sends the request as it is to the server with this name, and returns its answer as it is: a redirect or a LoST
    /// error is an answer too. The cache plays no part.
    pub async fn ask(
        &self,
        name: &ServerName,
        request: &Request,
        deadline: impl Into<Instant>,
    ) -> Result<Response, ResolveError> {
        self.ask_at(&Address::Name(name.clone()), request, deadline).await
    }

    /// As [`Self::ask`], for a name or a URL.
    pub async fn ask_at(
        &self,
        address: &Address,
        request: &Request,
        deadline: impl Into<Instant>,
    ) -> Result<Response, ResolveError> {
        self.servers.ask(address, request, deadline.into()).await
    }

    /// Posts a document to the URL of the server with this name, and returns the body of a successful answer.
    pub async fn post(
        &self,
        name: &ServerName,
        post: Post,
        deadline: impl Into<Instant>,
    ) -> Result<Vec<u8>, ResolveError> {
        self.servers.post(name, &post, deadline.into()).await
    }

    /// As [`Self::ask`], with the cache for a `findService`. A cached path follows the request's own.
    pub async fn find(
        &self,
        name: &ServerName,
        request: &Request,
        deadline: impl Into<Instant>,
    ) -> Result<Found, ResolveError> {
        let live = |response| Found { response, origin: Origin::Live };
        let Request::FindService(query) = request else { return self.ask(name, request, deadline).await.map(live) };
        let visit = self.cache.visit(Asked::Server(name.clone()), query);
        if let Some(found) = visit.fresh() {
            return Ok(Found { response: Response::Found(found), origin: Origin::Fresh });
        }
        let address = Address::Name(name.clone());
        let result = self.ask_at(&address, request, deadline).await;
        let heard = match &result {
            Ok(Response::Found(found)) => {
                Heard::mapping(found, Route { first: &address, is_redirected: false, is_fallback: false })
            }
            Ok(Response::Redirect(_)) => Heard::Denial,
            Ok(Response::Errors(errors)) => Heard::errors(errors),
            Ok(_) => Heard::failure(&ResponseError::NotAnAnswer.into()),
            Err(error) => Heard::failure(error),
        };
        match visit.conclude(heard) {
            Some(found) => Ok(Found { response: Response::Found(found), origin: Origin::Stale }),
            None => result.map(live),
        }
    }

    /// Finds who provides a service at a location: from the cache, or from the first server to give a mapping.
    ///
    /// The servers are asked in order, and their redirects are followed. Every LoST error counts as a failure,
    /// `notFound` too: the next server may have newer data or reach a Forest Guide, and the alternative is a default
    /// route.
    pub async fn map(&self, request: FindService, deadline: impl Into<Instant>) -> Result<Answer, ResolveError> {
        let (request, deadline) = (&Request::FindService(request), deadline.into());
        let Request::FindService(query) = request else { return Err(ResolveError::NoEndpoint) };
        let visit = self.cache.visit(Asked::First, query);
        match visit.fresh() {
            Some(found) => Ok(Answer::new(found, Origin::Fresh)),
            // Boxed, so that a call that the cache answers does not carry the state of the servers' race.
            None => Box::pin(self.ask_all(request, visit, deadline)).await,
        }
    }

    async fn ask_all(&self, request: &Request, visit: Visit<'_>, deadline: Instant) -> Result<Answer, ResolveError> {
        let (answered, stand_in) = (&AtomicUsize::new(0), &watch::Sender::new(None));
        let mut attempts = Vec::new();
        for (place, (first, stall)) in self.first.iter().enumerate() {
            attempts.push((stall, async move {
                let (found, is_own) = follow(&self.servers, first, request, deadline).await.inspect_err(|error| {
                    answered.fetch_add(usize::from(!error.is_outage()), Ordering::Relaxed);
                })?;
                // The next server may reach the one that this one could not, but its guess is no better.
                if let Some(fault) = found.warnings.iter().find(|warnings| passing(warnings).is_some()).cloned() {
                    stand_in.send_modify(|best| {
                        *best = best.take().into_iter().chain([(place, found, is_own)]).min_by_key(|held| held.0);
                    });
                    return Err(ResolveError::Lost(fault));
                }
                if found.warns_of(ExceptionKind::DefaultMappingReturned) && stand_in.borrow().is_some() {
                    return Err(ResolveError::NoUri);
                }
                Ok((place, found, is_own))
            }));
        }
        // With a stand-in at hand, a server that stalls is not worth all of the caller's time.
        let enough = async {
            let _ = stand_in.subscribe().wait_for(Option::is_some).await.map(drop);
            sleep(share(Instant::now(), deadline, 1)).await;
        };
        let result = tokio::select! {
            result = race(attempts, deadline) => result,
            () = enough => Err(ResolveError::Timeout),
        };
        let result = result.or_else(|error| stand_in.send_replace(None).ok_or(error));
        // The server that is down may be the one that knows the place, so another's `notFound` or guess does not end
        // a reserve.
        let answered = answered.load(Ordering::Relaxed);
        let heard = match &result {
            Ok((place, found, _)) if answered < *place && found.warns_of(ExceptionKind::DefaultMappingReturned) => {
                Heard::Failure
            }
            Ok((place, found, is_own)) => Heard::mapping(
                found,
                Route { first: &self.first[*place].0, is_redirected: !is_own, is_fallback: *place > 0 },
            ),
            Err(_) if answered < self.first.len() => Heard::Failure,
            Err(error) => Heard::failure(error),
        };
        match visit.conclude(heard) {
            Some(found) => Ok(Answer::new(found, Origin::Stale)),
            None => result.map(|(_, found, _)| Answer::new(found, Origin::Live)),
        }
    }

    /// What [`Self::map`] would give if every server were down. It asks no one.
    pub fn map_from_reserve(&self, request: &FindService) -> Option<Answer> {
        self.cache.visit(Asked::First, request).stand_in().map(|found| Answer::new(found, Origin::Stale))
    }
}
