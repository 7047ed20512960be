//! `POST /lost`. Every answer is LoST or LoST-Sync in an HTTP 200 (RFC 5222 section 14, RFC 6739 section 6).

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::body::Body;
use axum::http::header::{CACHE_CONTROL, CONTENT_TYPE};
use axum::http::{Extensions, HeaderMap};
use axum::routing::post;
use futures_util::{StreamExt, stream};
use ng112_lost::{ExceptionKind, MAX_REQUEST_BYTES, MEDIA_TYPE, Request, RequestError, Response, sync};

use super::{LostServer, Sender};

/// For a request's body to arrive, and for that of a peer who may push a country's outline.
const BODY_TIMEOUT: Duration = Duration::from_secs(10);
const PUSH_TIMEOUT: Duration = Duration::from_secs(120);
/// A body over the limit is read and thrown away up to this length. A client that is cut off while it sends sees a
/// reset connection, and never the error.
const MAX_DISCARDED_BYTES: usize = 64 << 20;

impl LostServer {
    pub(crate) fn http_routes(self: &Arc<Self>, is_tls: bool) -> Router {
        let server = Arc::clone(self);
        let handler = move |extensions: Extensions, headers: HeaderMap, body: Body| async move {
            let sender = Sender { is_tls, peer: extensions.get().cloned(), unverified: extensions.get().cloned() };
            let (media_type, document) = server.post(sender, &headers, body).await;
            ([(CONTENT_TYPE, media_type), (CACHE_CONTROL, "no-cache")], document)
        };
        Router::new().route("/lost", post(handler))
    }

    async fn post(&self, sender: Sender, headers: &HeaderMap, body: Body) -> (&'static str, Body) {
        let exchange = self.metrics.start(if sender.is_tls { "https" } else { "http" });
        let sync_limit = self.sync.as_ref().map_or(0, |sync| sync.max_bytes(&sender));
        let may_push = sync_limit > MAX_REQUEST_BYTES;
        let patience = if may_push { PUSH_TIMEOUT } else { BODY_TIMEOUT };
        let Ok(Some(bytes)) = tokio::time::timeout(patience, receive(body, sync_limit.max(MAX_REQUEST_BYTES))).await
        else {
            let response = Response::error(
                self.name.clone(),
                ExceptionKind::BadRequest,
                "the request's body did not arrive whole",
            );
            exchange.finish(response.outcome());
            return (MEDIA_TYPE, response.write().into());
        };
        // Clients get the media type wrong, so it counts only where the body does not tell.
        let request = match Request::read(&bytes) {
            Err(RequestError::Xml(_)) if self.sync.is_some() && is_labelled_sync(headers) => Err(RequestError::Sync),
            Err(_) if may_push && bytes.len() > MAX_REQUEST_BYTES => Err(RequestError::Sync),
            request => request,
        };
        let media_type = if request == Err(RequestError::Sync) { sync::MEDIA_TYPE } else { MEDIA_TYPE };
        if let (Err(RequestError::Sync), Some(sync)) = (&request, &self.sync) {
            let pieces = Arc::clone(sync).answer(sender, (bytes.len() <= sync_limit).then_some(bytes)).await;
            exchange.finish("sync");
            return (media_type, Body::from_stream(stream::iter(pieces).map(Ok::<_, Infallible>)));
        }
        let (outcome, document) = self.documents.write(self.answer(request).await, &self.name).await;
        exchange.finish(outcome);
        (media_type, document.into())
    }
}

fn is_labelled_sync(headers: &HeaderMap) -> bool {
    let start = headers.get(CONTENT_TYPE).and_then(|value| value.as_bytes().get(..sync::MEDIA_TYPE.len()));
    start.is_some_and(|start| start.eq_ignore_ascii_case(sync::MEDIA_TYPE.as_bytes()))
}

/// The body; of one that is too long, only as much as it takes for the reader to refuse it.
async fn receive(body: Body, limit: usize) -> Option<Vec<u8>> {
    let mut chunks = body.into_data_stream();
    let mut bytes = Vec::new();
    let mut length = 0;
    while let Some(chunk) = chunks.next().await {
        let chunk = chunk.ok()?;
        if length <= limit {
            bytes.extend_from_slice(&chunk);
        }
        length += chunk.len();
        if length > limit.max(MAX_DISCARDED_BYTES) {
            break;
        }
    }
    Some(bytes)
}
