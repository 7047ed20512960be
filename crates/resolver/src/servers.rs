//! From a server's name or URL to an answer, with fail-over between the URLs of one name.

use std::collections::{HashMap, HashSet};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use ng112_lost::{Request, Response, ServerName};
use ng112_runtime::Context;
use quick_cache::sync::Cache;
use tokio::time::{Instant, timeout_at};

use crate::client::Network;
use crate::discovery::Lack;
use crate::metrics::Metrics;
use crate::race::{Stall, race, share};
use crate::{Address, Client, ClientConfig, Endpoint, Post, Proof, ResolveError, SetupError};

const MAX_DISCOVERED: usize = 1024;
/// So many discovered URLs get a label of their own in the metrics. Europe has fewer countries.
const MAX_LABELS: usize = 64;
const WARM_UP: Duration = Duration::from_secs(10);

pub(crate) struct Servers {
    network: Network,
    named: HashMap<ServerName, Endpoint>,
    /// The configuration shows that the operator counts on the DNS.
    expects_dns: bool,
    configured: HashMap<Endpoint, Arc<Server>>,
    discovered: Cache<Endpoint, Arc<Server>>,
    labels: Mutex<HashSet<String>>,
    metrics: Metrics,
}

struct Server {
    client: Client,
    label: String,
    stall: Stall,
}

impl Servers {
    pub(crate) fn new(config: &ClientConfig, first: &[Address]) -> Result<Self, SetupError> {
        let network = Network::new(config)?;
        let mut configured = HashMap::new();
        for endpoint in config.servers.values().chain(first.iter().filter_map(Address::endpoint)) {
            if endpoint.is_https() && !config.tls.trusts_anyone() {
                // The service must still start: it may have other servers, and it has a default route.
                tracing::warn!(%endpoint, "queries will fail: the system has no CA certificates, and [tls] has no `ca`");
            }
            configured.insert(endpoint.clone(), Server::new(&network, endpoint, endpoint.to_string())?);
        }
        Ok(Self {
            network,
            named: config.servers.clone(),
            expects_dns: !config.dns_servers.is_empty()
                || first.iter().filter_map(Address::name).any(|name| !config.servers.contains_key(name)),
            configured,
            discovered: Cache::new(MAX_DISCOVERED),
            labels: Mutex::default(),
            metrics: Metrics::new("endpoint"),
        })
    }

    pub(crate) fn register_metrics(&self, context: &Context) {
        self.metrics.register(context, "lost_queries", "lost_query_duration_seconds", "LoST queries sent");
        self.network.discovery.register_metrics(context);
    }

    pub(crate) fn is_configured(&self, name: &ServerName) -> bool {
        self.named.contains_key(name)
    }

    /// Whether a name may be looked up for something that no call needs. A service that has been given only addresses
    /// must not surprise its network with queries to the DNS.
    pub(crate) fn may_discover(&self, name: &ServerName) -> bool {
        self.expects_dns || self.network.discovery.knows(name)
    }

    /// Fills the memory of the DNS, so that the first query need not wait for it, and survives its failure.
    pub(crate) async fn warm_up(&self, address: &Address) {
        match self.at(address, Instant::now() + WARM_UP).await {
            Ok(servers) => {
                for host in servers.iter().filter_map(|server| server.client.endpoint().host_name()) {
                    if let Err(error) = self.network.discovery.addresses(host).await {
                        tracing::warn!(host, %error, "a LoST server cannot be found at present");
                    }
                }
            }
            Err(error) => tracing::warn!(%error, "a LoST server cannot be found at present"),
        }
    }

    /// The URLs of one name are one server, so whatever LoST answer comes first is the answer, unless it is a fault.
    pub(crate) async fn ask(
        &self,
        address: &Address,
        request: &Request,
        deadline: Instant,
    ) -> Result<Response, ResolveError> {
        let servers = self.at(address, deadline).await?;
        let attempts = servers.iter().map(|server| (&server.stall, self.query(server, request, deadline))).collect();
        match race(attempts, deadline).await {
            Err(ResolveError::Lost(errors)) => Ok(Response::Errors(errors)),
            result => result,
        }
    }

    async fn query(&self, server: &Server, request: &Request, deadline: Instant) -> Result<Response, ResolveError> {
        let exchange = self.metrics.start(&server.label);
        let result = server.client.send(request, deadline).await;
        exchange.finish(result.as_ref().map_or_else(ResolveError::reason, Response::outcome));
        match result {
            Ok(Response::Errors(errors)) if crate::error::passing(&errors).is_some() => Err(ResolveError::Lost(errors)),
            result => result.inspect_err(|error| {
                tracing::debug!(endpoint = %server.client.endpoint(), %error, "a LoST query failed");
            }),
        }
    }

    /// One URL at a time, since a document may be large.
    pub(crate) async fn post(
        &self,
        name: &ServerName,
        post: &Post,
        deadline: Instant,
    ) -> Result<Vec<u8>, ResolveError> {
        let mut servers = self.at(&Address::Name(name.clone()), deadline).await?;
        servers.retain(|server| {
            let endpoint = server.client.endpoint();
            endpoint.is_https() || (post.proof == Proof::None && !endpoint.is_grpc())
        });
        let mut first_error = None;
        for (later, server) in (0..servers.len()).rev().zip(&servers) {
            let now = Instant::now();
            match server.client.post(name, post, now + share(now, deadline, later)).await {
                Ok(answer) => return Ok(answer),
                Err(error) => first_error = first_error.or(Some(error)),
            }
        }
        let scheme = if post.proof == Proof::None { "http or https" } else { "https" };
        Err(first_error.unwrap_or_else(|| ResolveError::NoUrl(name.clone(), scheme)))
    }

    async fn at(&self, address: &Address, deadline: Instant) -> Result<Vec<Arc<Server>>, ResolveError> {
        let name = match address {
            Address::Url(endpoint) => return Ok(vec![self.server(endpoint)?]),
            Address::Name(name) => name,
        };
        if let Some(endpoint) = self.named.get(name) {
            return Ok(vec![self.server(endpoint)?]);
        }
        match timeout_at(deadline, self.network.discovery.urls(name, deadline)).await {
            Ok(Ok(urls)) => urls.iter().map(|endpoint| self.server(endpoint)).collect(),
            Ok(Err(Lack::Nothing)) => Err(ResolveError::UnknownServer(name.clone())),
            Ok(Err(Lack::Failed)) | Err(_) => Err(ResolveError::Dns(name.clone())),
        }
    }

    fn server(&self, endpoint: &Endpoint) -> Result<Arc<Server>, ResolveError> {
        if let Some(server) = self.configured.get(endpoint) {
            return Ok(Arc::clone(server));
        }
        let new = || Server::new(&self.network, endpoint, self.label(endpoint));
        self.discovered.get_or_insert_with(endpoint, new).map_err(|error| ResolveError::Unreachable(error.to_string()))
    }

    /// Peers choose the names that we are sent to, and must not choose the size of the metrics.
    fn label(&self, endpoint: &Endpoint) -> String {
        let mut labels = self.labels.lock().unwrap_or_else(PoisonError::into_inner);
        // Labels are written as they are, and a URL's host may hold a quotation mark.
        let label = endpoint.to_string().replace('"', "%22");
        if labels.len() < MAX_LABELS {
            labels.insert(label.clone());
        }
        if labels.contains(&label) { label } else { "other".to_owned() }
    }
}

impl Server {
    fn new(network: &Network, endpoint: &Endpoint, label: String) -> Result<Arc<Self>, SetupError> {
        Ok(Arc::new(Self { client: network.client(endpoint)?, label, stall: Stall::default() }))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_configuration_that_counts_on_the_dns_allows_needless_lookups() {
        let allows = |config: &ClientConfig, first: &str| {
            Servers::new(config, &[first.parse().unwrap()]).unwrap().may_discover(&"abroad.test".parse().unwrap())
        };
        let url = "http://127.0.0.1:1/";
        let servers = [("listed.test".parse().unwrap(), url.parse().unwrap())].into();
        let config = ClientConfig { servers, ..ClientConfig::default() };
        assert_eq!([url, "listed.test", "other.test"].map(|first| allows(&config, first)), [false, false, true]);
        assert!(allows(&ClientConfig { dns_servers: vec![([127, 0, 0, 1], 1).into()], ..config }, url));
    }

    #[test]
    fn only_so_many_discovered_urls_get_a_label() {
        let servers = Servers::new(&ClientConfig::default(), &[]).unwrap();
        let label = |number| servers.label(&format!("http://s{number}.test/").parse().unwrap());
        assert!((0..MAX_LABELS).all(|number| label(number) != "other"));
        assert_eq!([label(MAX_LABELS), label(0)], ["other", "http://s0.test/"]);
    }
}
