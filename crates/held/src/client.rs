//! The two things that a client does: it dereferences a location URI, and it asks a LIS about an identity.

use std::sync::Arc;
use std::time::Duration;

use ng112_location::held::{Answer, AnswerError, Identifier, LocationRequest, LocationType, Value};
use ng112_resolver::{ClientConfig, Endpoint, Metrics, SetupError, share};
use ng112_runtime::Context;
use prometheus_client::metrics::gauge::Gauge;
use tokio::time::{Instant, timeout_at};

use crate::fetch::Fetcher;
use crate::visit::Visit;
use crate::{Config, FetchError, Lis};

/// A LIS gives one URI for each scheme (RFC 5985 §6.5.1), and two schemes can be fetched.
const MAX_OWN_REFERENCES: usize = 2;
const WARM_UP: Duration = Duration::from_secs(10);

/// A HELD client. Its clones share connections and bounds.
#[derive(Clone)]
pub struct Client {
    fetcher: Arc<Fetcher>,
    post_request: bool,
    metrics: Metrics,
    in_progress: Gauge,
}

impl Client {
    /// `network` gives the DNS and TLS. Sends nothing, and needs no runtime.
    pub fn new(config: &Config, network: &ClientConfig) -> Result<Self, SetupError> {
        Ok(Self {
            fetcher: Arc::new(Fetcher::new(config, network)?),
            post_request: config.post_request,
            metrics: Metrics::new("server"),
            in_progress: Gauge::default(),
        })
    }

    /// A client with bounds and connections of its own, which counts in the same metrics.
    pub fn sibling(&self, config: &Config, network: &ClientConfig) -> Result<Self, SetupError> {
        Ok(Self { metrics: self.metrics.clone(), in_progress: self.in_progress.clone(), ..Self::new(config, network)? })
    }

    /// Publishes the metrics. Only a configured LIS is named in them.
    pub fn register_metrics(&self, context: &Context) {
        self.metrics.register(context, "held_requests", "held_request_duration_seconds", "HELD requests sent");
        context.register("held_requests_in_progress", "HELD requests that await an answer", self.in_progress.clone());
    }

    /// Looks up the LISes that are configured by their domain. Gives those that cannot be found at present.
    pub async fn warm_up(&self) -> Vec<(Lis, FetchError)> {
        let mut missing = Vec::new();
        for lis in &self.fetcher.configured {
            missing
                .extend(self.fetcher.urls(lis, Instant::now() + WARM_UP).await.err().map(|error| (lis.clone(), error)));
        }
        missing
    }

    /// Fetches the value behind a location URI. `request` is what a POST asks for.
    pub async fn dereference(
        &self,
        uri: &str,
        request: &LocationRequest,
        deadline: Instant,
    ) -> Result<Value, FetchError> {
        let work = async { self.value_at(Visit::first(uri)?, &request.write()).await };
        self.measured("reference", within(deadline, work)).await
    }

    /// Asks a LIS about the device in `request`. Its value, if it has given none, comes from its references.
    pub async fn query(&self, lis: &Lis, request: &LocationRequest, deadline: Instant) -> Result<Located, FetchError> {
        let label = if self.fetcher.configured.contains(lis) { lis.to_string() } else { "discovered".to_owned() };
        let answer = self.measured(&label, within(deadline, self.ask(lis, request, deadline))).await?;
        let uris = answer.uris;
        if let Some(value) = answer.value {
            return Ok(Located { value, is_by_value: true, uris });
        }
        let request = value_request(request);
        let mut cause = FetchError::Scheme;
        let mut fetchable: Vec<_> = uris.iter().filter_map(|uri| Visit::first(uri).ok()).collect();
        fetchable.sort_by_key(|visit| visit.url.scheme() != "https");
        fetchable.truncate(MAX_OWN_REFERENCES);
        for (later, visit) in (0..fetchable.len()).rev().zip(fetchable) {
            let now = Instant::now();
            match self.dereference(visit.url.as_str(), &request, now + share(now, deadline, later)).await {
                Ok(value) => return Ok(Located { value, is_by_value: false, uris }),
                Err(error) => cause = error,
            }
        }
        Err(FetchError::Unresolved { uris, cause: cause.into() })
    }

    /// As [`Self::query`], for one identity after the other while the LIS answers that it knows none of them. In one
    /// request, a single identifier that the LIS does not support would spoil all.
    pub async fn query_each(
        &self,
        lis: &Lis,
        request: &LocationRequest,
        identities: &[Identifier],
        deadline: Instant,
    ) -> Result<Located, FetchError> {
        let mut first_error = None;
        for identity in identities {
            let request = LocationRequest { device: vec![identity.clone()], ..request.clone() };
            match self.query(lis, &request, deadline).await {
                Err(error @ (FetchError::Status(_) | FetchError::Answer(_))) => {
                    first_error = first_error.or(Some(error))
                }
                result => return result,
            }
        }
        Err(first_error.unwrap_or(AnswerError::Empty.into()))
    }

    /// Any answer of one URL is that of the whole domain (RFC 5986 §4).
    async fn ask(&self, lis: &Lis, request: &LocationRequest, deadline: Instant) -> Result<Answer, FetchError> {
        let (urls, document) = (self.fetcher.urls(lis, deadline).await?, request.write());
        let mut result = Err(FetchError::NoLis);
        for (later, url) in (0..urls.len()).rev().zip(urls.iter()) {
            let now = Instant::now();
            result = within(now + share(now, deadline, later), self.post(url, &document)).await;
            if matches!(result, Ok(_) | Err(FetchError::Answer(AnswerError::Held(_)))) {
                break;
            }
        }
        result
    }

    /// A kept connection may have died with a server that has since come back, so a broken one is tried again.
    async fn post(&self, lis: &Endpoint, document: &str) -> Result<Answer, FetchError> {
        let attempt = async || Ok(self.fetcher.fetch(Visit::first(lis.url().as_str())?, Some(document)).await?.0);
        match attempt().await {
            Err(FetchError::Unreachable(_)) => attempt().await,
            result => result,
        }
    }

    /// A reference in the answer, which RFC 6753 §3.1 forbids, counts as a redirect.
    async fn value_at(&self, mut visit: Visit, document: &str) -> Result<Value, FetchError> {
        loop {
            let (answer, last) = self.by_either_method(visit, document).await?;
            if let Some(value) = answer.value {
                return Ok(value);
            }
            let onward = answer.uris.iter().map(|uri| last.onward(uri)).reduce(Result::or);
            visit = onward.unwrap_or(Err(AnswerError::Empty.into()))?;
        }
    }

    /// RFC 6753 demands both, and servers in the field have only the one or the other.
    async fn by_either_method(&self, visit: Visit, document: &str) -> Result<(Answer, Visit), FetchError> {
        let by = |is_post: bool| self.fetcher.fetch(visit.clone(), is_post.then_some(document));
        match by(self.post_request).await {
            Err(first) if first.may_be_the_method() => {
                by(!self.post_request).await.map_err(|second| if second.may_be_the_method() { first } else { second })
            }
            result => result,
        }
    }

    async fn measured<T>(
        &self,
        server: &str,
        work: impl Future<Output = Result<T, FetchError>>,
    ) -> Result<T, FetchError> {
        let (exchange, _counted) = (self.metrics.start(server), InProgress::new(&self.in_progress));
        let result = work.await;
        exchange.finish(result.as_ref().map_or_else(FetchError::reason, |_| "ok"));
        result
    }
}

/// What a LIS knows about an identity.
#[derive(Clone, Debug, PartialEq)]
pub struct Located {
    /// The location.
    pub value: Value,
    /// Whether the LIS's answer had it. If not, it was fetched from one of `uris`.
    pub is_by_value: bool,
    /// The location URIs in the answer, of any scheme.
    pub uris: Vec<String>,
}

/// What to ask a location URI for, within the time that `like` gives. It may name neither a device nor `locationURI`
/// (RFC 6753 §3.1), and the types are those that a GET stands for (§3.2).
pub fn value_request(like: &LocationRequest) -> LocationRequest {
    let types = vec![LocationType::Geodetic, LocationType::Civic];
    LocationRequest { types, response_time: like.response_time, ..LocationRequest::default() }
}

async fn within<T>(deadline: Instant, work: impl Future<Output = Result<T, FetchError>>) -> Result<T, FetchError> {
    timeout_at(deadline, work).await.unwrap_or(Err(FetchError::Timeout))
}

struct InProgress<'a>(&'a Gauge);

impl<'a> InProgress<'a> {
    fn new(gauge: &'a Gauge) -> Self {
        gauge.inc();
        Self(gauge)
    }
}

impl Drop for InProgress<'_> {
    fn drop(&mut self) {
        self.0.dec();
    }
}
