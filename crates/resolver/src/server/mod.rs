//! What the ECRF and the Forest Guide share: `POST /lost`, the same over gRPC, and the metrics of both.

mod document;
mod listeners;
mod post;

use std::sync::Arc;

use axum::body::Bytes;
use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use ng112_location::Location;
use ng112_lost::{ExceptionKind, Exceptions, FindService, Request, RequestError, Response, ServerName};
use ng112_runtime::Context;
use ng112_runtime::tls::{PeerIdentity, Unverified};

use self::document::Documents;
pub use self::listeners::{ListenKeys, Listeners};
use crate::metrics::Metrics;

/// The front of a LoST server. It answers unusable requests itself, and gives the others to a handler.
pub struct LostServer {
    name: ServerName,
    handler: Box<dyn Fn(Request) -> BoxFuture<'static, Response> + Send + Sync>,
    sync: Option<Arc<dyn SyncHandler>>,
    documents: Documents,
    metrics: Metrics,
}

/// Who has sent a request over HTTP.
#[derive(Clone, Debug)]
pub struct Sender {
    /// Whether it came over TLS.
    pub is_tls: bool,
    /// The client's certificate, if it showed one that verifies.
    pub peer: Option<PeerIdentity>,
    /// What is wrong with the one that it showed otherwise.
    pub unverified: Option<Unverified>,
}

/// Answers LoST-Sync requests (RFC 6739), which come to the same URL as those of LoST.
pub trait SyncHandler: Send + Sync {
    /// The longest body that is taken from this sender.
    fn max_bytes(&self, sender: &Sender) -> usize;

    /// The answer's document, in pieces. `body` is none if it was longer than [`Self::max_bytes`].
    fn answer(self: Arc<Self>, sender: Sender, body: Option<Vec<u8>>) -> BoxFuture<'static, Vec<Bytes>>;
}

impl LostServer {
    /// `name` is the `source` of the errors that the front gives. The handler's future is dropped if a gRPC client
    /// goes away. Publishes `lost_requests_total` and `lost_request_duration_seconds`.
    pub fn new<H, F>(context: &Context, name: ServerName, handler: H) -> Self
    where
        H: Fn(Request) -> F + Send + Sync + 'static,
        F: Future<Output = Response> + Send + 'static,
    {
        let metrics = Metrics::new("transport");
        metrics.register(context, "lost_requests", "lost_request_duration_seconds", "LoST requests received");
        let handler = Box::new(move |request| handler(request).boxed());
        Self { name, handler, sync: None, documents: Documents::default(), metrics }
    }

    /// Without this, LoST-Sync requests are `forbidden`.
    pub fn with_sync(self, handler: Arc<dyn SyncHandler>) -> Self {
        Self { sync: Some(handler), ..self }
    }

    /// The `Lost` service.
    pub(crate) fn grpc_routes(self: &Arc<Self>) -> ng112_rpc::Routes {
        let server = Arc::clone(self);
        ng112_rpc::lost_routes(move |request| {
            let server = Arc::clone(&server);
            async move {
                let exchange = server.metrics.start("grpc");
                let response = server.answer(request).await;
                exchange.finish(response.outcome());
                response
            }
        })
    }

    async fn answer(&self, request: Result<Request, RequestError>) -> Response {
        match request {
            Ok(Request::FindService(request)) => self.find_service(request).await,
            Ok(request) => (self.handler)(request).await,
            Err(error) => {
                tracing::debug!(%error, "refused a LoST request");
                error.response(self.name.clone())
            }
        }
    }

    /// The first location counts (RFC 5222 section 12.1). But where it leads nowhere or only to a default, and the
    /// client has sent both an address and a shape, the other one may save the call.
    async fn find_service(&self, mut request: FindService) -> Response {
        let other = request.alternative.take();
        let other = other.map(|(location_id, location)| FindService { location_id, location, ..request.clone() });
        let wants_validation = request.validate_location && matches!(request.location, Location::Civic(_));
        let first = (self.handler)(request.into()).await;
        let worth = |response: &Response| match response {
            Response::Errors(_) => 0,
            Response::Found(found) if found.warns_of(ExceptionKind::DefaultMappingReturned) => 1,
            _ => 2,
        };
        let Some(other) = other.filter(|_| worth(&first) < 2) else { return first };
        let mut second = (self.handler)(other.into()).await;
        if worth(&second) <= worth(&first) {
            return first;
        }
        if let (Response::Found(found), true) = (&mut second, wants_validation) {
            let (kind, message) =
                (ExceptionKind::LocationValidationUnavailable, "the address did not give the mapping");
            found.warnings.push(Exceptions::one(self.name.clone(), kind, message));
        }
        second
    }
}
