//! What the ECRF and the Forest Guide share: `POST /lost`, the same over gRPC, and the metrics of both.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::body::Body;
use axum::http::header::{CACHE_CONTROL, CONTENT_TYPE};
use axum::routing::post;
use futures_util::future::BoxFuture;
use futures_util::{FutureExt, StreamExt};
use ng112_lost::{ExceptionKind, FindService, MAX_REQUEST_BYTES, MEDIA_TYPE, RequestError, Response, ServerName};
use ng112_runtime::{Context, Phase, ServeError, http};

use crate::metrics::Metrics;

/// For a request's body to arrive.
const BODY_TIMEOUT: Duration = Duration::from_secs(10);
/// A body over the limit is read and thrown away up to this length. A client that is cut off while it sends sees a
/// reset connection, and never the error.
const MAX_DISCARDED_BYTES: usize = 64 << 20;

/// The front of a LoST server. It answers unusable requests itself, and gives the others to a handler.
#[derive(Clone)]
pub struct LostServer(Arc<Shared>);

struct Shared {
    name: ServerName,
    handler: Box<dyn Fn(FindService) -> BoxFuture<'static, Response> + Send + Sync>,
    metrics: Metrics,
}

impl LostServer {
    /// `name` is the `source` of the errors that the front gives. The handler's future is dropped if a gRPC client
    /// goes away. Publishes `lost_requests_total` and `lost_request_duration_seconds`.
    pub fn new<H, F>(context: &Context, name: ServerName, handler: H) -> Self
    where
        H: Fn(FindService) -> F + Send + Sync + 'static,
        F: Future<Output = Response> + Send + 'static,
    {
        let metrics = Metrics::new("transport");
        metrics.register(context, "lost_requests", "lost_request_duration_seconds", "LoST requests received");
        Self(Arc::new(Shared { name, handler: Box::new(move |request| handler(request).boxed()), metrics }))
    }

    /// Opens `address` for HTTP and the context's gRPC address, reports readiness, and serves until the drain. Call
    /// it only once the data is loaded: until then a client is better refused than kept waiting.
    pub async fn serve(self, context: &Context, address: SocketAddr) -> Result<(), ServeError> {
        let (listener, grpc) = (http::bind(address).await?, ng112_rpc::Server::bind(context).await?);
        context.ready();
        let lost = http::serve(listener, self.http_routes(), context.reached(Phase::Stopping)).map(Ok);
        tokio::try_join!(lost, grpc.serve(self.grpc_routes())).map(drop)
    }

    /// `POST /lost`. Every answer is LoST in an HTTP 200 (RFC 5222 section 14).
    pub(crate) fn http_routes(&self) -> Router {
        let shared = Arc::clone(&self.0);
        let handler = |body: Body| async move {
            ([(CONTENT_TYPE, MEDIA_TYPE), (CACHE_CONTROL, "no-cache")], shared.post(body).await)
        };
        Router::new().route("/lost", post(handler))
    }

    /// The `Lost` service.
    pub(crate) fn grpc_routes(&self) -> ng112_rpc::Routes {
        let shared = Arc::clone(&self.0);
        ng112_rpc::lost_routes(move |request| {
            let shared = Arc::clone(&shared);
            async move {
                let exchange = shared.metrics.start("grpc");
                let response = shared.answer(request).await;
                exchange.finish(response.outcome());
                response
            }
        })
    }
}

impl Shared {
    async fn post(&self, body: Body) -> String {
        let exchange = self.metrics.start("http");
        let response = match tokio::time::timeout(BODY_TIMEOUT, receive(body)).await {
            Ok(Some(bytes)) => self.answer(FindService::read(&bytes)).await,
            _ => {
                Response::error(self.name.clone(), ExceptionKind::BadRequest, "the request's body did not arrive whole")
            }
        };
        let document = response.write();
        exchange.finish(response.outcome());
        document
    }

    async fn answer(&self, request: Result<FindService, RequestError>) -> Response {
        match request {
            Ok(request) => (self.handler)(request).await,
            Err(error) => {
                tracing::debug!(%error, "refused a LoST request");
                error.response(self.name.clone())
            }
        }
    }
}

/// The body; of one that is too long, only as much as it takes for the reader to refuse it.
async fn receive(body: Body) -> Option<Vec<u8>> {
    let mut chunks = body.into_data_stream();
    let mut bytes = Vec::new();
    let mut length = 0;
    while let Some(chunk) = chunks.next().await {
        let chunk = chunk.ok()?;
        if length <= MAX_REQUEST_BYTES {
            bytes.extend_from_slice(&chunk);
        }
        length += chunk.len();
        if length > MAX_DISCARDED_BYTES {
            break;
        }
    }
    Some(bytes)
}
