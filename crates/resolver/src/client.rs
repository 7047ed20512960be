//! One query to one server.

use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;

use bytes::Bytes;
use ng112_lost::{MAX_RESPONSE_BYTES, MEDIA_TYPE, Request, Response, ServerName};
use ng112_rpc::LostClient;
use ng112_runtime::tls::PeerIdentity;
use quick_cache::sync::Cache;
use reqwest::header::{ACCEPT, CACHE_CONTROL, CONTENT_TYPE};
use reqwest::tls::TlsInfo;
use tokio::sync::Semaphore;
use tokio::task::spawn_blocking;
use tokio::time::{Instant, timeout_at};

use crate::discovery::{Application, Discovery};
use crate::error::root_cause;
use crate::race::{Stall, race, share};
use crate::{ClientConfig, Endpoint, ResolveError, SetupError};

/// An answer up to this length is parsed in well under a millisecond.
const SHORT_ANSWER_BYTES: usize = 32 << 10;
/// Longer answers that are parsed at once. Each takes a core, and many times its length in memory.
const MAX_PARSERS: usize = 2;
const MAX_LINKS: usize = 32;

/// What all clients of one service share: trust and the DNS.
#[derive(Clone)]
pub(crate) struct Network {
    tls: Arc<rustls::ClientConfig>,
    pub(crate) discovery: Discovery,
    has_own_dns: bool,
    parsers: Arc<Semaphore>,
}

/// The way to one server. Connections are made when a query needs them, and kept for the next.
pub struct Client {
    endpoint: Endpoint,
    network: Network,
    /// One for each of the host's addresses, so that one which swallows connections holds up no other.
    links: Cache<Option<IpAddr>, Arc<Link>>,
}

struct Link {
    transport: Transport,
    stall: Stall,
}

enum Transport {
    Http(reqwest::Client),
    Grpc(Box<LostClient>),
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
    /// What the server has to prove.
    pub proof: Proof,
}

/// What a server has to prove before its answer to a [`Post`] counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Proof {
    /// Nothing: an `http://` URL will do.
    None,
    /// By HTTPS, that it is the URL's host (RFC 5222 section 18). The URL is only as good as the DNS that gave it.
    Host,
    /// Also that it has the name by which it was asked for, as a DNS name in its certificate.
    Name,
}

impl Network {
    pub(crate) fn new(config: &ClientConfig) -> Result<Self, SetupError> {
        let discovery = Discovery::new(config, Application::Lost)?;
        let mut tls = config.tls.client_config().map_err(|error| SetupError::new(&error))?;
        // With HTTP/2, one connection that has died unnoticed would take every query with it.
        tls.alpn_protocols = vec![b"http/1.1".to_vec()];
        let parsers = Arc::new(Semaphore::new(MAX_PARSERS));
        Ok(Self { tls: Arc::new(tls), discovery, has_own_dns: !config.dns_servers.is_empty(), parsers })
    }

    pub(crate) fn client(&self, endpoint: &Endpoint) -> Result<Client, SetupError> {
        let client = Client { endpoint: endpoint.clone(), network: self.clone(), links: Cache::new(MAX_LINKS) };
        if client.host_to_look_up().is_none() {
            client.link(None)?;
        }
        Ok(client)
    }

    fn transport(&self, endpoint: &Endpoint, ip: Option<IpAddr>) -> Result<Transport, SetupError> {
        let address = ip.map(|ip| SocketAddr::new(ip, endpoint.url().port_or_known_default().unwrap_or_default()));
        if endpoint.is_grpc() {
            let authority = address.map_or_else(|| endpoint.authority(), |address| address.to_string());
            return Ok(Transport::Grpc(Box::new(
                LostClient::new(&authority).map_err(|error| SetupError::new(&error))?,
            )));
        }
        // A caller's position goes to the server that was meant and nowhere else: no proxy, and no HTTP redirect.
        let mut http = reqwest::Client::builder()
            .no_proxy()
            .redirect(reqwest::redirect::Policy::none())
            .tcp_nodelay(true)
            .tls_info(true)
            .user_agent(concat!("ng112/", env!("CARGO_PKG_VERSION")))
            .tls_backend_preconfigured(rustls::ClientConfig::clone(&self.tls));
        if let (Some(host), Some(address)) = (endpoint.host_name(), address) {
            http = http.resolve(host, address);
        }
        http.build().map(Transport::Http).map_err(|error| SetupError::new(&error))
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
        let links = self.links(deadline).await?;
        let attempts = links.iter().map(|link| (&link.stall, twice(deadline, || self.send_once(link, request))));
        race(attempts.collect(), deadline).await
    }

    /// One address at a time, since a document may be large.
    pub(crate) async fn post(
        &self,
        name: &ServerName,
        post: &Post,
        deadline: Instant,
    ) -> Result<Vec<u8>, ResolveError> {
        let (links, mut result) = (self.links(deadline).await?, Err(ResolveError::NoEndpoint));
        let certified = (post.proof == Proof::Name).then_some(name);
        for (later, link) in (0..links.len()).rev().zip(&links) {
            let Transport::Http(http) = &link.transport else { continue };
            let attempt = || async {
                let (body, end) =
                    self.exchange(http, post.media_type, post.body.clone(), post.max_bytes, certified).await?;
                end.map(|()| body)
            };
            let now = Instant::now();
            result = twice(now + share(now, deadline, later), attempt).await;
            if result.is_ok() {
                break;
            }
        }
        result
    }

    /// gRPC asks the system for its host, which does unless `[dns] servers` is set.
    fn host_to_look_up(&self) -> Option<&str> {
        self.endpoint.host_name().filter(|_| !self.endpoint.is_grpc() || self.network.has_own_dns)
    }

    async fn links(&self, deadline: Instant) -> Result<Vec<Arc<Link>>, ResolveError> {
        let unreachable = |cause: &dyn ToString| ResolveError::Unreachable(cause.to_string());
        let addresses = match self.host_to_look_up() {
            Some(host) => match timeout_at(deadline, self.network.discovery.addresses(host)).await {
                Ok(found) => found.map_err(|lack| unreachable(&lack))?.iter().copied().map(Some).collect(),
                Err(_) => return Err(ResolveError::Timeout),
            },
            None => vec![None],
        };
        addresses.into_iter().map(|ip| self.link(ip).map_err(|error| unreachable(&error))).collect()
    }

    fn link(&self, ip: Option<IpAddr>) -> Result<Arc<Link>, SetupError> {
        let new =
            || Ok(Arc::new(Link { transport: self.network.transport(&self.endpoint, ip)?, stall: Stall::default() }));
        self.links.get_or_insert_with(&ip, new)
    }

    async fn send_once(&self, link: &Link, request: &Request) -> Result<Response, ResolveError> {
        match &link.transport {
            Transport::Grpc(client) => Ok(client.send(request).await?),
            Transport::Http(http) => {
                let (body, end) =
                    self.exchange(http, MEDIA_TYPE, request.write().into(), MAX_RESPONSE_BYTES, None).await?;
                // Servers close TLS without notice, or overstate the length. XML shows by itself whether it is whole.
                self.parse(body).await.map_err(|unreadable| end.err().unwrap_or(unreadable))
            }
        }
    }

    /// RFC 5222 section 14. Gives the body, and how it ended. Its Content-Type is ignored, since servers get it wrong.
    async fn exchange(
        &self,
        http: &reqwest::Client,
        media_type: &'static str,
        body: Bytes,
        max_bytes: usize,
        certified: Option<&ServerName>,
    ) -> Result<(Vec<u8>, Result<(), ResolveError>), ResolveError> {
        let post = http.post(self.endpoint.url().clone()).body(body);
        let post = post.header(CONTENT_TYPE, media_type).header(ACCEPT, media_type).header(CACHE_CONTROL, "no-cache");
        let mut response = post.send().await?;
        if let Some(name) = certified {
            let certificate = response.extensions().get().and_then(TlsInfo::peer_certificate);
            if !certificate.and_then(PeerIdentity::of).is_some_and(|server| server.is(name.as_str())) {
                return Err(ResolveError::NotCertified(name.clone()));
            }
        }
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
