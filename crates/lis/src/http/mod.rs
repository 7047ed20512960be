//! HELD over HTTP (RFC 5985 section 8, RFC 6753 section 3). Every HELD message, an error too, travels in a 200.

mod media;

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use axum::Router;
use axum::body::Body;
use axum::extract::{ConnectInfo, Request};
use axum::http::header::{ALLOW, CACHE_CONTROL, CONTENT_TYPE, HOST, VARY};
use axum::http::request::Parts;
use axum::http::uri::Authority;
use axum::http::{Method, StatusCode};
use axum::response::{IntoResponse, Response};
use futures_util::StreamExt;
use ng112_location::Timestamp;
use ng112_location::held::{self, HeldError, LocationRequest, MAX_REQUEST_BYTES};
use tokio::time::timeout;

use crate::access::Client;
use crate::server::{Form, Server, URI_PATH};

/// No RFC names a path, and clients come configured for one of these.
const HELD_PATHS: [&str; 3] = ["", "/held", "/location"];
const BODY_TIMEOUT: Duration = Duration::from_secs(10);
/// A body over the limit is read and thrown away up to this length, or its sender would see a reset and no answer.
const MAX_DISCARDED_BYTES: usize = 16 << 20;
const PIDF_CONTENT_TYPE: &str = "application/pidf+xml;charset=utf-8";

/// Why a request gets no location.
enum Refusal {
    Held(HeldError),
    NotFound,
    /// The methods that would do.
    Method(&'static str),
    NotAcceptable,
    Conditional,
    TooLarge,
    Incomplete,
    Unavailable,
}

impl From<HeldError> for Refusal {
    fn from(error: HeldError) -> Self {
        Self::Held(error)
    }
}

/// `scheme` and `port` are those of the listener.
pub(crate) fn routes(server: Arc<Server>, scheme: &'static str, port: u16) -> Router {
    Router::new().fallback(move |request: Request| async move {
        let (start, (head, body)) = (Instant::now(), request.into_parts());
        let mut kind = "other";
        let result = match head.uri.path().strip_prefix(URI_PATH) {
            Some(reference) => {
                kind = "dereference";
                dereference(&server, reference, &head, body).await
            }
            None if HELD_PATHS.contains(&head.uri.path().trim_end_matches('/')) => {
                kind = "locate";
                let host = head.headers.get(HOST).and_then(|host| Authority::try_from(host.as_bytes()).ok());
                let host = host.map_or_else(|| format!("{}:{port}", server.rules.name), |host| host.to_string());
                locate(&server, &format!("{scheme}://{host}"), &head, body).await
            }
            None => Err(Refusal::NotFound),
        };
        let (outcome, response) =
            result.map_or_else(Refusal::response, |(form, text)| ("location", document(form, text)));
        tracing::debug!(service = server.rules.name, kind, outcome, "answered a HELD request");
        server.metrics.count_request(kind, outcome, start.elapsed());
        ([(CACHE_CONTROL, "private, no-store"), (VARY, "Accept")], response)
    })
}

async fn locate(server: &Server, origin: &str, head: &Parts, body: Body) -> Result<(Form, String), Refusal> {
    if head.method != Method::POST {
        return Err(Refusal::Method("POST"));
    }
    let body = receive(head, body).await?;
    if media::quality(&head.headers, Form::Held) <= 0.0 {
        return Err(Refusal::NotAcceptable);
    }
    let ConnectInfo(address) = head.extensions.get::<ConnectInfo<SocketAddr>>().ok_or(Refusal::Unavailable)?;
    let client = Client { ip: address.ip().to_canonical(), certificate: head.extensions.get().cloned() };
    Ok((Form::Held, server.locate(&client, origin, &LocationRequest::read(&body)?).await?))
}

async fn dereference(server: &Server, reference: &str, head: &Parts, body: Body) -> Result<(Form, String), Refusal> {
    let body = match head.method {
        Method::POST => Some(receive(head, body).await?),
        Method::GET | Method::HEAD => unconditional(head).map(|()| None)?,
        _ => return Err(Refusal::Method("GET, HEAD, POST")),
    };
    let seal = server.directory.seal().ok_or(Refusal::Unavailable)?;
    let identity = seal.open(reference, Timestamp::now()).ok_or(Refusal::NotFound)?;
    let [held, pidf] = [Form::Held, Form::Pidf].map(|form| media::quality(&head.headers, form));
    // A client that has sent HELD expects HELD back, even if it sends the `Accept` of its GET along.
    let form = match () {
        () if held > 0.0 && (held >= pidf || body.is_some()) => Form::Held,
        () if pidf > 0.0 => Form::Pidf,
        () => return Err(Refusal::NotAcceptable),
    };
    let request = body.map(|body| LocationRequest::read(&body)).transpose()?.unwrap_or_default();
    Ok((form, server.dereference(identity, &request, form).await?))
}

fn unconditional(head: &Parts) -> Result<(), Refusal> {
    if head.headers.keys().any(|name| name.as_str().starts_with("if-")) { Err(Refusal::Conditional) } else { Ok(()) }
}

/// The body of a POST. It is read before the header is judged, so that a refusal reaches its sender.
async fn receive(head: &Parts, body: Body) -> Result<Vec<u8>, Refusal> {
    let (mut chunks, mut bytes, mut length) = (body.into_data_stream(), Vec::new(), 0);
    let read = async {
        while let Some(chunk) = chunks.next().await.filter(|_| length <= MAX_DISCARDED_BYTES) {
            let chunk = chunk.ok()?;
            length += chunk.len();
            if length <= MAX_REQUEST_BYTES {
                bytes.extend_from_slice(&chunk);
            }
        }
        Some(length)
    };
    match timeout(BODY_TIMEOUT, read).await.ok().flatten() {
        None => Err(Refusal::Incomplete),
        Some(length) if length > MAX_REQUEST_BYTES => Err(Refusal::TooLarge),
        Some(_) if !media::is_held(&head.headers) => Err(Refusal::NotAcceptable),
        Some(_) => unconditional(head).map(|()| bytes),
    }
}

fn document(form: Form, text: String) -> Response {
    let content_type = match form {
        Form::Held => held::CONTENT_TYPE,
        Form::Pidf => PIDF_CONTENT_TYPE,
    };
    ([(CONTENT_TYPE, content_type)], text).into_response()
}

impl Refusal {
    /// With the outcome to count.
    fn response(self) -> (&'static str, Response) {
        let (outcome, status, text) = match self {
            Self::Held(error) => return (error.code.name(), document(Form::Held, error.write())),
            Self::Method(allowed) => {
                return ("wrong_method", (StatusCode::METHOD_NOT_ALLOWED, [(ALLOW, allowed)]).into_response());
            }
            Self::NotFound => ("not_found", StatusCode::NOT_FOUND, "not found"),
            Self::NotAcceptable => {
                ("not_acceptable", StatusCode::NOT_ACCEPTABLE, "Content-Type and Accept must be application/held+xml")
            }
            Self::Conditional => ("conditional", StatusCode::PRECONDITION_FAILED, "HELD has no conditional requests"),
            Self::TooLarge => ("too_large", StatusCode::PAYLOAD_TOO_LARGE, "the request is too long"),
            Self::Incomplete => ("incomplete", StatusCode::REQUEST_TIMEOUT, "the request's body did not arrive whole"),
            Self::Unavailable => ("unavailable", StatusCode::SERVICE_UNAVAILABLE, "the LIS is not ready"),
        };
        (outcome, (status, text).into_response())
    }
}
