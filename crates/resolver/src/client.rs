//! One query to one server.

use ng112_lost::{FindService, MAX_RESPONSE_BYTES, MEDIA_TYPE, Response};
use reqwest::header::{ACCEPT, CACHE_CONTROL, CONTENT_TYPE};
use tokio::time::{Instant, timeout_at};

use crate::error::root_cause;
use crate::{Endpoint, ResolveError};

/// The connections to one server. They are made when a query needs them, and kept for the next.
#[derive(Debug)]
pub struct Client {
    endpoint: Endpoint,
    transport: Transport,
}

#[derive(Debug)]
enum Transport {
    Http(reqwest::Client),
    Grpc(Box<ng112_rpc::LostClient>),
}

/// A client could not be made.
#[derive(Clone, Debug, thiserror::Error)]
#[error("cannot make a client for {endpoint}: {cause}")]
pub struct SetupError {
    endpoint: String,
    cause: String,
}

impl Client {
    /// Sends nothing, and needs no runtime.
    pub fn new(endpoint: &Endpoint) -> Result<Self, SetupError> {
        let failed =
            |error: &dyn std::error::Error| SetupError { endpoint: endpoint.to_string(), cause: root_cause(error) };
        let transport = if endpoint.url().scheme() == "grpc" {
            Transport::Grpc(Box::new(
                ng112_rpc::LostClient::new(&endpoint.authority()).map_err(|error| failed(&error))?,
            ))
        } else {
            Transport::Http(http_client(endpoint).map_err(|error| failed(&error))?)
        };
        Ok(Self { endpoint: endpoint.clone(), transport })
    }

    pub(crate) fn endpoint(&self) -> &Endpoint {
        &self.endpoint
    }

    /// Sends the request as it is, and returns the answer as it is: a redirect or a LoST error is an answer too.
    pub async fn find_service(
        &self,
        request: &FindService,
        deadline: impl Into<Instant>,
    ) -> Result<Response, ResolveError> {
        let attempts = async {
            match self.send(request).await {
                // A kept connection may have died with a server that has since come back. A query changes nothing
                // there, so it is safe to repeat.
                Err(ResolveError::Unreachable(_)) => self.send(request).await,
                result => result,
            }
        };
        timeout_at(deadline.into(), attempts).await.unwrap_or(Err(ResolveError::Timeout))
    }

    async fn send(&self, request: &FindService) -> Result<Response, ResolveError> {
        match &self.transport {
            Transport::Grpc(client) => Ok(client.find_service(request).await?),
            Transport::Http(client) => self.post(client, request).await,
        }
    }

    /// RFC 5222 section 14. The answer's Content-Type is ignored, since servers get it wrong.
    async fn post(&self, client: &reqwest::Client, request: &FindService) -> Result<Response, ResolveError> {
        let post = client.post(self.endpoint.url().clone()).body(request.write());
        let post = post.header(CONTENT_TYPE, MEDIA_TYPE).header(ACCEPT, MEDIA_TYPE).header(CACHE_CONTROL, "no-cache");
        let mut response = post.send().await?;
        if !response.status().is_success() {
            return Err(ResolveError::Status(format!("HTTP status {}", response.status())));
        }
        let mut body = Vec::new();
        loop {
            match response.chunk().await {
                Ok(Some(chunk)) if body.len() + chunk.len() > MAX_RESPONSE_BYTES => return Err(ResolveError::TooLarge),
                Ok(Some(chunk)) => body.extend_from_slice(&chunk),
                Ok(None) => return Ok(Response::read(&body)?),
                // Servers close TLS without notice, or overstate the length. XML shows by itself whether it is whole.
                Err(error) => return Response::read(&body).map_err(|_| error.into()),
            }
        }
    }
}

fn http_client(endpoint: &Endpoint) -> Result<reqwest::Client, reqwest::Error> {
    // reqwest panics without a provider. An error only means that one is installed already.
    #[allow(deprecated, reason = "ring has no post-quantum key exchange, but is far lighter to build than aws-lc")]
    let _ = rustls::crypto::ring::default_provider().install_default();
    // A caller's position goes to the configured server and nowhere else: no proxy, and no HTTP redirect.
    let builder = || {
        reqwest::Client::builder()
            .no_proxy()
            .redirect(reqwest::redirect::Policy::none())
            .tcp_nodelay(true)
            .user_agent(concat!("ng112/", env!("CARGO_PKG_VERSION")))
    };
    if endpoint.url().scheme() == "https" {
        match builder().build() {
            Ok(client) => return Ok(client),
            // The service must still start: it may have other servers, and it has a default route.
            Err(error) => {
                tracing::warn!(%endpoint, cause = root_cause(&error), "queries to this server will fail");
            }
        }
    }
    // This trusts nobody, and so does not look for the system's CA certificates, of which there may be none.
    builder().tls_certs_only([]).build()
}
