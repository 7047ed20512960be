//! Clients against servers on loopback.

mod boundaries;
mod cache;
mod client;
mod configuration;
mod discovery;
mod failover;
mod redirects;
pub(crate) mod scripted;
mod server;
mod sloppy;
mod tls;

use std::net::SocketAddr;
use std::path::Path;
use std::sync::{Arc, LazyLock};
use std::time::{Duration, Instant};

use axum::Router;
use axum::routing::post;
use ng112_location::{Location, Position, Shape};
use ng112_lost::{
    ExceptionKind, Expires, FindService, FindServiceResponse, Mapping, Request, Response, ServerName, ServiceUrn, Text,
    Timestamp,
};
use ng112_runtime::{ConfigFile, Context};
use ng112_testkit::{PATIENCE, dns};
use tokio::net::{TcpListener, TcpSocket};

use crate::{Address, Answer, ClientConfig, Endpoint, LostServer, ResolveError, Resolver};

pub(crate) fn name(text: &str) -> ServerName {
    text.parse().unwrap()
}

pub(crate) fn request() -> FindService {
    FindService::new(ServiceUrn::sos(), Location::Geodetic(Shape::Point(Position::new(46.5, 11.25).unwrap())))
}

/// A deadline that only a failing test reaches.
fn far() -> Instant {
    Instant::now() + Duration::from_secs(30)
}

/// A mapping to `sip:<psap>@psap.example`, with the request's path.
fn found(psap: &str, request: &FindService) -> Response {
    let mapping = Mapping {
        source: name("ecrf.example"),
        source_id: psap.to_owned(),
        last_updated: Timestamp::UNIX_EPOCH,
        expires: Expires::NoCache,
        display_names: vec![Text::english(psap)],
        service: Some(request.service.clone()),
        boundary: None,
        uris: vec![format!("sip:{psap}@psap.example")],
        service_number: None,
    };
    Response::Found(FindServiceResponse {
        mappings: vec![mapping],
        validation: None,
        warnings: Vec::new(),
        path: [&request.path[..], &[name("ecrf.example")]].concat(),
        location_used: Some(request.location_id.clone()),
    })
}

fn error(kind: ExceptionKind) -> Response {
    Response::error(name("ecrf.example"), kind, "because")
}

fn context(grpc: SocketAddr) -> Context {
    let text = format!("name = 'ecrf.example'\n[listen]\nops = '127.0.0.1:0'\ngrpc = '{grpc}'");
    Context::new("ecrf", ConfigFile::from_text(Path::new("ecrf.toml"), &text).unwrap().common().clone())
}

fn any_port() -> SocketAddr {
    SocketAddr::from(([127, 0, 0, 1], 0))
}

fn http(address: SocketAddr) -> Endpoint {
    format!("http://{address}/lost").parse().unwrap()
}

fn grpc(address: SocketAddr) -> Endpoint {
    format!("grpc://{address}").parse().unwrap()
}

/// A LoST server on both transports, which lives as long as the runtime that started it.
struct Mock {
    context: Context,
    http: Endpoint,
    grpc: Endpoint,
}

impl Mock {
    async fn answering(answer: impl Fn(&FindService) -> Response + Send + Sync + 'static) -> Self {
        Self::start([any_port(); 2], move |request| std::future::ready(answer(&request))).await
    }

    async fn start<F: Future<Output = Response> + Send + 'static>(
        addresses: [SocketAddr; 2],
        handler: impl Fn(FindService) -> F + Send + Sync + 'static,
    ) -> Self {
        Self::for_all(addresses, move |request| match request {
            Request::FindService(request) => handler(request),
            other => panic!("{other:?}"),
        })
        .await
    }

    async fn for_all<F: Future<Output = Response> + Send + 'static>(
        [http_address, grpc_address]: [SocketAddr; 2],
        handler: impl Fn(Request) -> F + Send + Sync + 'static,
    ) -> Self {
        let context = context(grpc_address);
        let front = Arc::new(LostServer::new(&context, name("ecrf.example"), handler));
        let server = ng112_rpc::Server::bind(&context).await.unwrap();
        let grpc = grpc(server.local_address().unwrap());
        tokio::spawn(server.serve(front.grpc_routes()));
        Self { context, http: serve(http_address, front.http_routes(false)).await, grpc }
    }
}

async fn serve(address: SocketAddr, routes: Router) -> Endpoint {
    let listener = TcpListener::bind(address).await.unwrap();
    let endpoint = http(listener.local_addr().unwrap());
    tokio::spawn(ng112_runtime::http::serve(listener, routes, std::future::pending()));
    endpoint
}

/// An HTTP server that gives every query the same answer.
async fn fixed(answer: impl axum::response::IntoResponse + Clone + Send + Sync + 'static) -> Endpoint {
    serve(any_port(), Router::new().route("/lost", post(|_: String| async { answer }))).await
}

/// A port that refuses connections. While the socket lives no other test is given the port, yet a server may take it.
fn closed_port() -> (TcpSocket, SocketAddr) {
    let socket = TcpSocket::new_v4().unwrap();
    socket.set_reuseaddr(true).unwrap();
    socket.bind(any_port()).unwrap();
    let address = socket.local_addr().unwrap();
    (socket, address)
}

/// A port that takes connections and never says anything.
async fn silent_port() -> (TcpListener, SocketAddr) {
    let listener = TcpListener::bind(any_port()).await.unwrap();
    let address = listener.local_addr().unwrap();
    (listener, address)
}

/// With these `[lost_servers]`, and a DNS that knows no name.
fn config(named: &[(&str, &Endpoint)]) -> ClientConfig {
    static DNS: LazyLock<dns::Server> = LazyLock::new(|| dns::Server::start("").unwrap());
    let servers = named.iter().map(|(server, endpoint)| (name(server), (*endpoint).clone())).collect();
    ClientConfig { servers, dns_servers: vec![DNS.address], ..ClientConfig::default() }
}

fn resolver(endpoints: &[Endpoint]) -> Resolver {
    config(&[]).resolver(&endpoints.iter().cloned().map(Address::Url).collect::<Vec<_>>()).unwrap()
}

async fn map(resolver: &Resolver, deadline: Instant) -> Result<Answer, ResolveError> {
    resolver.map(request(), deadline).await
}

async fn until(mut is_so: impl AsyncFnMut() -> bool) {
    let deadline = Instant::now() + PATIENCE;
    while !is_so().await {
        assert!(Instant::now() < deadline, "gave up waiting");
        tokio::time::sleep(Duration::from_millis(5)).await;
    }
}

/// The PSAP that the resolver finds, or the reason why it finds none.
async fn outcome(resolver: &Resolver) -> String {
    match map(resolver, far()).await {
        Ok(answer) => answer.mappings[0].source_id.clone(),
        Err(error) => error.reason().to_owned(),
    }
}
