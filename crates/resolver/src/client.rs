//! One query to one server.

use std::net::SocketAddr;
use std::sync::Arc;

use bytes::Bytes;
use ng112_lost::{MAX_RESPONSE_BYTES, MEDIA_TYPE, Request, Response};
use ng112_rpc::LostClient;
use quick_cache::sync::Cache;
use reqwest::header::{ACCEPT, CACHE_CONTROL, CONTENT_TYPE};
use tokio::sync::Semaphore;
use tokio::task::spawn_blocking;
use tokio::time::{Instant, timeout_at};

use crate::discovery::Discovery;
use crate::error::root_cause;
use crate::race::{Stall, race};
use crate::{ClientConfig, Endpoint, ResolveError, SetupError};

/// An answer up to this length is parsed in well under a millisecond.
const SHORT_ANSWER_BYTES: usize = 32 << 10;
/// Longer answers that are parsed at once. Each takes a core, and many times its length in memory.
const MAX_PARSERS: usize = 2;
/// For one query to a host with several addresses.
const MAX_ATTEMPTS: usize = 3;
const MAX_GRPC_ADDRESSES: usize = 16;

/// What all clients of one service share: the HTTP connections and the DNS.
#[derive(Clone)]
pub(crate) struct Network {
    http: reqwest::Client,
    pub(crate) discovery: Discovery,
    has_own_dns: bool,
    parsers: Arc<Semaphore>,
}

/// The way to one server. Connections are made when a query needs them, and kept for the next.
pub struct Client {
    endpoint: Endpoint,
    network: Network,
    transport: Transport,
}

enum Transport {
    Http,
    Grpc(Box<LostClient>),
    /// gRPC would ask the system for the host, and not `[dns] servers`.
    GrpcByName(Cache<SocketAddr, Arc<LostClient>>),
}

/// A document for a server's URL, such as a LoST-Sync request.
#[derive(Clone, Debug)]
pub struct Post {
    /// That of the document, and the one that is asked for.
    pub media_type: &'static str,
    /// It may be sent more than once.
    pub body: Bytes,
    /// The longest answer that is taken.
    pub max_bytes: usize,
    /// Whether `http://` URLs are passed over.
    pub https_only: bool,
}

impl Network {
    pub(crate) fn new(config: &ClientConfig) -> Result<Self, SetupError> {
        let discovery = Discovery::new(config)?;
        let mut tls = config.tls.client_config().map_err(|error| SetupError::new(&error))?;
        // With HTTP/2, one connection that has died unnoticed would take every query with it.
        tls.alpn_protocols = vec![b"http/1.1".to_vec()];
        // A caller's position goes to the server that was meant and nowhere else: no proxy, and no HTTP redirect.
        let http = reqwest::Client::builder()
            .no_proxy()
            .redirect(reqwest::redirect::Policy::none())
            .tcp_nodelay(true)
            .user_agent(concat!("ng112/", env!("CARGO_PKG_VERSION")))
            .tls_backend_preconfigured(tls)
            .dns_resolver(discovery.clone())
            .build()
            .map_err(|error| SetupError::new(&error))?;
        let parsers = Arc::new(Semaphore::new(MAX_PARSERS));
        Ok(Self { http, discovery, has_own_dns: !config.dns_servers.is_empty(), parsers })
    }

    pub(crate) fn client(&self, endpoint: &Endpoint) -> Result<Client, SetupError> {
        let transport = if !endpoint.is_grpc() {
            Transport::Http
        } else if self.has_own_dns && endpoint.host_name().is_some() {
            Transport::GrpcByName(Cache::new(MAX_GRPC_ADDRESSES))
        } else {
            Transport::Grpc(Box::new(LostClient::new(&endpoint.authority()).map_err(|error| SetupError::new(&error))?))
        };
        Ok(Client { endpoint: endpoint.clone(), network: self.clone(), transport })
    }
}

impl Client {
    /// A client with the system's DNS and roots, and no certificate. Sends nothing, and needs no runtime.
    pub fn new(endpoint: &Endpoint) -> Result<Self, SetupError> {
        Network::new(&ClientConfig::default())?.client(endpoint)
    }

    pub(crate) fn endpoint(&self) -> &Endpoint {
        &self.endpoint
    }

    /// Sends the request as it is, and returns the answer as it is: a redirect or a LoST error is an answer too.
    pub async fn send(&self, request: &Request, deadline: impl Into<Instant>) -> Result<Response, ResolveError> {
        let deadline = deadline.into();
        let Some(host) = self.endpoint.host_name().filter(|_| matches!(self.transport, Transport::Http)) else {
            return twice(deadline, || self.send_once(request)).await;
        };
        // One of a host's addresses may swallow connections. Each new connection starts at another, so ask again.
        let addresses = timeout_at(deadline, self.network.discovery.addresses(host)).await;
        let addresses = addresses.map_err(|_| ResolveError::Timeout)?;
        let count = addresses.map_err(|lack| ResolveError::Unreachable(lack.to_string()))?.len().clamp(1, MAX_ATTEMPTS);
        let stalls: Vec<_> = (0..count).map(|_| Stall::default()).collect();
        race(stalls.iter().map(|stall| (stall, twice(deadline, || self.send_once(request)))).collect(), deadline).await
    }

    pub(crate) async fn post(&self, post: &Post, deadline: Instant) -> Result<Vec<u8>, ResolveError> {
        let attempt = || async {
            let (body, end) = self.exchange(post.media_type, post.body.clone(), post.max_bytes).await?;
            end.map(|()| body)
        };
        twice(deadline, attempt).await
    }

    async fn send_once(&self, request: &Request) -> Result<Response, ResolveError> {
        match &self.transport {
            Transport::Grpc(client) => Ok(client.send(request).await?),
            Transport::GrpcByName(clients) => self.send_by_name(clients, request).await,
            Transport::Http => {
                let (body, end) = self.exchange(MEDIA_TYPE, request.write().into(), MAX_RESPONSE_BYTES).await?;
                // Servers close TLS without notice, or overstate the length. XML shows by itself whether it is whole.
                self.parse(body).await.map_err(|unreadable| end.err().unwrap_or(unreadable))
            }
        }
    }

    async fn send_by_name(
        &self,
        clients: &Cache<SocketAddr, Arc<LostClient>>,
        request: &Request,
    ) -> Result<Response, ResolveError> {
        let addresses = self.network.discovery.addresses(self.endpoint.host_name().unwrap_or_default()).await;
        let mut result = Err(ResolveError::NoEndpoint);
        for ip in addresses.map_err(|lack| ResolveError::Unreachable(lack.to_string()))?.iter() {
            let address = SocketAddr::new(*ip, self.endpoint.url().port().unwrap_or_default());
            let client =
                clients.get_or_insert_with(&address, || LostClient::new(&address.to_string()).map(Arc::new))?;
            result = client.send(request).await.map_err(ResolveError::from);
            if !matches!(result, Err(ResolveError::Unreachable(_))) {
                break;
            }
        }
        result
    }

    /// RFC 5222 section 14. Gives the body, and how it ended. Its Content-Type is ignored, since servers get it wrong.
    async fn exchange(
        &self,
        media_type: &'static str,
        body: Bytes,
        max_bytes: usize,
    ) -> Result<(Vec<u8>, Result<(), ResolveError>), ResolveError> {
        let post = self.network.http.post(self.endpoint.url().clone()).body(body);
        let post = post.header(CONTENT_TYPE, media_type).header(ACCEPT, media_type).header(CACHE_CONTROL, "no-cache");
        let mut response = post.send().await?;
        if !response.status().is_success() {
            return Err(ResolveError::Status(format!("HTTP status {}", response.status())));
        }
        let mut body = Vec::new();
        loop {
            match response.chunk().await {
                Ok(Some(chunk)) if body.len() + chunk.len() > max_bytes => {
                    return Err(ResolveError::TooLarge(max_bytes));
                }
                Ok(Some(chunk)) => body.extend_from_slice(&chunk),
                end => return Ok((body, end.map(drop).map_err(ResolveError::from))),
            }
        }
    }

    async fn parse(&self, body: Vec<u8>) -> Result<Response, ResolveError> {
        if body.len() <= SHORT_ANSWER_BYTES {
            return Ok(Response::read(&body)?);
        }
        let turn = Arc::clone(&self.network.parsers).acquire_owned().await;
        let parsed = spawn_blocking(move || (Response::read(&body), turn).0).await;
        Ok(parsed.map_err(|stopped| ResolveError::Unreachable(root_cause(&stopped)))??)
    }
}

/// A kept connection may have died with a server that has since come back. A query changes nothing there, and a push
/// has the same effect twice as once, so both are safe to repeat.
async fn twice<T, F>(deadline: Instant, attempt: impl Fn() -> F) -> Result<T, ResolveError>
where
    F: Future<Output = Result<T, ResolveError>>,
{
    let attempts = async {
        match attempt().await {
            Err(ResolveError::Unreachable(_)) => attempt().await,
            result => result,
        }
    };
    timeout_at(deadline, attempts).await.unwrap_or(Err(ResolveError::Timeout))
}
