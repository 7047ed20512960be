//! Finds a mapping with several servers, through redirects, under one deadline.

use std::collections::HashMap;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;
use ng112_location::Location;
use ng112_lost::{Exceptions, FindService, Mapping, Response, ServerName, ServiceUrn};
use ng112_runtime::Context;
use tokio::time::{Instant, sleep_until};

use crate::metrics::Metrics;
use crate::{Client, Endpoint, ResolveError, SetupError};

/// Up a country's tree of servers, through two Forest Guides, and down another country's.
const MAX_REDIRECTS: usize = 8;
/// The longest that a server is waited for before the next is asked too.
const MAX_HEAD_START: Duration = Duration::from_secs(1);
/// The head start of a server that has just stalled, so that not every caller waits to find that out again.
const SHORT_HEAD_START: Duration = Duration::from_millis(50);
/// For how long a stall is held against a server that gives no answer in the meantime.
const STALL_MEMORY: Duration = Duration::from_secs(10);

/// A LoST client with a list of servers to ask, and a table of servers that it knows by name.
#[derive(Debug)]
pub struct Resolver {
    endpoints: Vec<Server>,
    named: HashMap<ServerName, Server>,
    metrics: Metrics,
}

/// A successful query.
#[derive(Clone, Debug, PartialEq)]
pub struct Answer {
    /// The mappings that have a URI, in the server's order. Never empty.
    pub mappings: Vec<Mapping>,
    /// Warnings, by the server that gave them.
    pub warnings: Vec<Exceptions>,
    /// The servers that the query visited, as the last of them reports it.
    pub path: Vec<ServerName>,
    /// The configured endpoint at which the successful query began.
    pub endpoint: Endpoint,
}

#[derive(Debug)]
struct Server {
    client: Client,
    label: String,
    /// When it last used up a full head start, unless it has answered since.
    stalled_at: Mutex<Option<Instant>>,
}

impl Resolver {
    /// `endpoints` are asked by [`Self::map`]. `named` is the `[lost_servers]` table, for redirects and
    /// [`Self::ask`]. Either may be empty. Sends nothing, and needs no runtime.
    pub fn new(endpoints: &[Endpoint], named: &HashMap<ServerName, Endpoint>) -> Result<Self, SetupError> {
        let named = named.iter().map(|(name, endpoint)| Ok((name.clone(), Server::new(endpoint)?)));
        Ok(Self {
            endpoints: endpoints.iter().map(Server::new).collect::<Result<_, _>>()?,
            named: named.collect::<Result<_, _>>()?,
            metrics: Metrics::new("endpoint"),
        })
    }

    /// Publishes `lost_queries_total` and `lost_query_duration_seconds`.
    pub fn register_metrics(&self, context: &Context) {
        self.metrics.register(context, "lost_queries", "lost_query_duration_seconds", "LoST queries sent");
    }

    /// Sends the request as it is to the server with this name, and returns its answer as it is: a redirect or a LoST
    /// error is an answer too.
    pub async fn ask(
        &self,
        name: &ServerName,
        request: &FindService,
        deadline: impl Into<Instant>,
    ) -> Result<Response, ResolveError> {
        self.query(self.server(name)?, request, deadline.into()).await
    }

    /// Finds who provides a service at a location. The first mapping to arrive wins.
    ///
    /// The endpoints are asked in order, each for recursion. The next is asked as soon as the one before has failed,
    /// or has used up its share of the time; a slow one is still listened to. Every LoST error counts as a failure,
    /// `notFound` too: the next server may have newer data or reach a Forest Guide, and the alternative is a default
    /// route. If all fail, the error is the first that is passing, since that server might have known better; or
    /// else the first LoST error; or else the first failure.
    pub async fn map(
        &self,
        service: &ServiceUrn,
        location: &Location,
        deadline: impl Into<Instant>,
    ) -> Result<Answer, ResolveError> {
        let deadline = deadline.into();
        let request = FindService::new(service.clone(), location.clone());
        let mut running = FuturesUnordered::new();
        let mut failures = Vec::new();
        for (index, server) in self.endpoints.iter().enumerate() {
            let request = &request;
            running.push(async move { (index, self.follow(server, request, deadline).await) });
            let later = self.endpoints.len() - index - 1;
            let now = Instant::now();
            let next_start = now + server.head_start(now, deadline, later);
            loop {
                let (failed, error) = tokio::select! {
                    biased;
                    finished = running.next() => match finished {
                        Some((_, Ok(answer))) => return Ok(answer),
                        Some((failed, Err(error))) => (failed, error),
                        None => break,
                    },
                    () = sleep_until(next_start), if later > 0 => {
                        server.note_stall(now);
                        break;
                    }
                };
                failures.push(error);
                if failed == index && later > 0 {
                    break;
                }
            }
        }
        let most_telling =
            failures.into_iter().min_by_key(|error| (!error.is_passing(), !matches!(error, ResolveError::Lost(_))));
        Err(most_telling.unwrap_or(ResolveError::NoEndpoint))
    }

    /// Asks one endpoint, and then whomever it redirects to.
    async fn follow(&self, first: &Server, request: &FindService, deadline: Instant) -> Result<Answer, ResolveError> {
        let mut response = self.query(first, request, deadline).await?;
        // A server need not call itself by the name under which it was reached, so both are remembered.
        let (mut path, mut targets) = (Vec::new(), Vec::new());
        loop {
            let redirect = match response {
                Response::Found(mut found) => {
                    found.mappings.retain(|mapping| !mapping.uris.is_empty());
                    if found.mappings.is_empty() {
                        return Err(ResolveError::NoUri);
                    }
                    let endpoint = first.client.endpoint().clone();
                    return Ok(Answer {
                        mappings: found.mappings,
                        warnings: found.warnings,
                        path: found.path,
                        endpoint,
                    });
                }
                Response::Errors(errors) => return Err(ResolveError::Lost(errors)),
                Response::Redirect(redirect) => redirect,
            };
            // RFC 5222 section 6: an iterating client lists the servers that it has asked.
            path.push(redirect.source);
            if path.contains(&redirect.target) || targets.contains(&redirect.target) || targets.len() == MAX_REDIRECTS {
                return Err(ResolveError::RedirectLoop);
            }
            let onward = FindService { path: path.clone(), ..request.clone() };
            response = self.ask(&redirect.target, &onward, deadline).await?;
            targets.push(redirect.target);
        }
    }

    async fn query(&self, server: &Server, request: &FindService, deadline: Instant) -> Result<Response, ResolveError> {
        let exchange = self.metrics.start(&server.label);
        let result = server.client.find_service(request, deadline).await;
        exchange.finish(result.as_ref().map_or_else(ResolveError::reason, Response::outcome));
        match &result {
            Ok(_) => *server.stalled_at() = None,
            Err(error) => tracing::debug!(endpoint = server.label, %error, "a LoST query failed"),
        }
        result
    }

    fn server(&self, name: &ServerName) -> Result<&Server, ResolveError> {
        self.named.get(name).ok_or_else(|| ResolveError::UnknownServer(name.clone()))
    }
}

impl Server {
    fn new(endpoint: &Endpoint) -> Result<Self, SetupError> {
        Ok(Self { client: Client::new(endpoint)?, label: endpoint.to_string(), stalled_at: Mutex::new(None) })
    }

    /// An equal share, with the `later` servers, of the time that is left.
    fn head_start(&self, now: Instant, deadline: Instant, later: usize) -> Duration {
        let share = deadline.saturating_duration_since(now) / u32::try_from(later + 1).unwrap_or(u32::MAX);
        share.min(if is_recent(*self.stalled_at(), now) { SHORT_HEAD_START } else { MAX_HEAD_START })
    }

    /// Missing a short head start proves nothing, and must not keep a slower server from ever getting a full one.
    fn note_stall(&self, asked_at: Instant) {
        let mut stalled_at = self.stalled_at();
        if !is_recent(*stalled_at, asked_at) {
            *stalled_at = Some(asked_at);
        }
    }

    fn stalled_at(&self) -> MutexGuard<'_, Option<Instant>> {
        self.stalled_at.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

fn is_recent(stalled_at: Option<Instant>, now: Instant) -> bool {
    stalled_at.is_some_and(|stalled_at| now < stalled_at + STALL_MEMORY)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_head_start_is_a_share_of_the_time_and_short_for_a_while_after_a_stall() {
        let server = Server::new(&"grpc://127.0.0.1:1".parse().unwrap()).unwrap();
        let start = Instant::now();
        let at = |milliseconds| start + Duration::from_millis(milliseconds);
        assert_eq!(server.head_start(start, at(900), 2), Duration::from_millis(300));
        assert_eq!(server.head_start(start, at(60_000), 1), MAX_HEAD_START);
        assert_eq!(server.head_start(at(1000), at(900), 1), Duration::ZERO);

        server.note_stall(start);
        assert_eq!(server.head_start(at(9000), at(60_000), 1), SHORT_HEAD_START);
        server.note_stall(at(9000));
        assert_eq!(server.head_start(at(10_000), at(60_000), 1), MAX_HEAD_START);
    }
}
