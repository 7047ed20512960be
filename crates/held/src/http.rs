//! One HTTP request (RFC 5985 §8), to an address that has been checked.

use std::error::Error;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use ng112_location::held;
use ng112_resolver::{ClientConfig, Discovery, SetupError, root_cause};
use reqwest::StatusCode;
use reqwest::dns::{Addrs, Name, Resolve, Resolving};
use reqwest::header::{ACCEPT, CACHE_CONTROL, CONTENT_TYPE, LOCATION, RETRY_AFTER};
use rustls::SignatureScheme;
use rustls::client::ResolvesClientCert;
use rustls::sign::CertifiedKey;

use crate::guard::Guard;
use crate::slots::Slots;
use crate::visit::Visit;
use crate::{Config, FetchError};

/// The RFC asks for the first; a GET may be answered with either (RFC 6753 §3.2).
const ACCEPTED: &str = "application/held+xml, application/pidf+xml";
const MAX_IDLE_CONNECTIONS: usize = 32;

/// The way to one class of servers. Classes share no connection, slot or memory of the DNS.
pub(crate) struct Http {
    pub(crate) discovery: Discovery,
    guard: Option<Arc<Guard>>,
    with_certificate: reqwest::Client,
    anonymous: reqwest::Client,
    slots: Slots,
    max_bytes: usize,
}

pub(crate) enum Reply {
    /// The body, and how it ended.
    Document(Vec<u8>, Result<(), FetchError>),
    Redirect {
        location: String,
        is_to_get: bool,
        delay: Duration,
    },
}

impl Http {
    pub(crate) fn new(config: &Config, network: &ClientConfig, guard: Option<Guard>) -> Result<Self, SetupError> {
        let discovery = Discovery::new(network, ng112_resolver::Application::Lis)?;
        let guard = guard.map(Arc::new);
        let client = |shows_certificate: bool| {
            let mut tls = network.tls.client_config().map_err(|error| SetupError::new(&error))?;
            // With HTTP/2, one connection that has died unnoticed would take every request with it.
            tls.alpn_protocols = vec![b"http/1.1".to_vec()];
            if !shows_certificate {
                tls.client_auth_cert_resolver = Arc::new(NoCertificate);
            }
            let builder = reqwest::Client::builder()
                .no_proxy()
                .redirect(reqwest::redirect::Policy::none())
                .dns_resolver(Addresses { discovery: discovery.clone(), guard: guard.clone() })
                // It is shared out among a host's addresses, so one that swallows connections leaves time for the next.
                .connect_timeout(config.deadline)
                // Strangers could name any number of hosts, and each would keep its connections.
                .pool_max_idle_per_host(if guard.is_some() { 0 } else { MAX_IDLE_CONNECTIONS })
                .tcp_nodelay(true)
                .user_agent(concat!("ng112/", env!("CARGO_PKG_VERSION")))
                .tls_backend_preconfigured(tls);
            builder.build().map_err(|error| SetupError::new(&error))
        };
        // The configuration bounds the number of trusted servers, and one that stalls must leave the others their slots.
        let total = if guard.is_some() { config.max_fetches } else { tokio::sync::Semaphore::MAX_PERMITS };
        let (with_certificate, anonymous) = (client(true)?, client(false)?);
        let slots = Slots::new(total, config.max_fetches_per_host);
        Ok(Self { discovery, guard, with_certificate, anonymous, slots, max_bytes: config.max_bytes })
    }

    /// A POST of the document, or a GET without one.
    pub(crate) async fn send(&self, visit: &Visit, document: Option<&str>) -> Result<Reply, FetchError> {
        if self.guard.as_ref().zip(visit.literal_address()).is_some_and(|(guard, address)| !guard.allows(address)) {
            return Err(FetchError::Forbidden);
        }
        let client = if visit.is_at_first_origin { &self.with_certificate } else { &self.anonymous };
        let request = match document {
            Some(document) => {
                client.post(visit.url.clone()).header(CONTENT_TYPE, held::CONTENT_TYPE).body(document.to_owned())
            }
            None => client.get(visit.url.clone()),
        };
        let request = request.header(ACCEPT, ACCEPTED).header(CACHE_CONTROL, "no-cache");
        self.slots.run(visit.url.origin(), async { self.read(request.send().await?).await }).await
    }

    /// The Content-Type is ignored, since servers get it wrong.
    async fn read(&self, mut response: reqwest::Response) -> Result<Reply, FetchError> {
        let (status, header) = (response.status(), |name| response.headers().get(name)?.to_str().ok());
        if let Some(location) = header(LOCATION).filter(|_| status.is_redirection()) {
            let seconds = header(RETRY_AFTER).and_then(|seconds| seconds.parse::<u16>().ok()).unwrap_or_default();
            let (is_to_get, delay) = (status == StatusCode::SEE_OTHER, Duration::from_secs(seconds.into()));
            return Ok(Reply::Redirect { location: location.to_owned(), is_to_get, delay });
        }
        if !status.is_success() {
            return Err(FetchError::Status(status.as_u16()));
        }
        let mut body = Vec::new();
        loop {
            match response.chunk().await {
                Ok(Some(chunk)) if body.len() + chunk.len() > self.max_bytes => {
                    return Err(FetchError::TooLarge(self.max_bytes));
                }
                Ok(Some(chunk)) => body.extend_from_slice(&chunk),
                end => return Ok(Reply::Document(body, end.map(drop).map_err(FetchError::from))),
            }
        }
    }
}

/// The only source of the addresses that are dialled for a name, so a second answer of the DNS cannot slip past the
/// guard.
#[derive(Clone)]
struct Addresses {
    discovery: Discovery,
    guard: Option<Arc<Guard>>,
}

impl Resolve for Addresses {
    fn resolve(&self, name: Name) -> Resolving {
        let Self { discovery, guard } = self.clone();
        Box::pin(async move {
            let mut addresses = discovery.addresses(name.as_str()).await.map_err(FetchError::Dns)?.to_vec();
            addresses.retain(|address| guard.as_ref().is_none_or(|guard| guard.allows(*address)));
            if addresses.is_empty() {
                return Err(FetchError::Forbidden.into());
            }
            Ok(Box::new(addresses.into_iter().map(|address| SocketAddr::new(address, 0))) as Addrs)
        })
    }
}

#[derive(Debug)]
struct NoCertificate;

impl ResolvesClientCert for NoCertificate {
    fn resolve(&self, _: &[&[u8]], _: &[SignatureScheme]) -> Option<Arc<CertifiedKey>> {
        None
    }

    fn has_certs(&self) -> bool {
        false
    }
}

impl From<reqwest::Error> for FetchError {
    fn from(error: reqwest::Error) -> Self {
        let error = error.without_url();
        let ours =
            std::iter::successors(error.source(), |&cause| cause.source()).find_map(|cause| cause.downcast_ref());
        match ours {
            Some(ours) => Self::clone(ours),
            None if error.is_timeout() => Self::Timeout,
            None => Self::Unreachable(root_cause(&error)),
        }
    }
}
