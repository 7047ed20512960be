//! The listener and the client, over loopback.

use std::net::SocketAddr;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use ng112_lost::{ExceptionKind, FindService, MAX_REQUEST_BYTES, Response};
use ng112_runtime::{ConfigFile, Context, Phase, ServeError};
use tokio::net::TcpStream;
use tokio::sync::Notify;
use tokio::task::JoinHandle;
use tokio::time::{sleep, timeout};
use tonic::Code;
use tonic::transport::Endpoint;

use super::{name, request};
use crate::v1::element_service_client::ElementServiceClient;
use crate::v1::{DescribeRequest, ElementState};
use crate::{CallError, LostClient, Routes, Server, lost_routes};

/// Only a failing test waits this long.
const PATIENCE: Duration = Duration::from_secs(30);

fn context(listen: &str) -> Context {
    let text = format!("name = 'ecrf.example'\n[listen]\nops = '127.0.0.1:0'\n{listen}");
    Context::new("ecrf", ConfigFile::from_text(Path::new("ecrf.toml"), &text).unwrap().common().clone())
}

async fn start(routes: Routes) -> (Context, SocketAddr, JoinHandle<Result<(), ServeError>>) {
    let context = context("grpc = '127.0.0.1:0'");
    let server = Server::bind(&context).await.unwrap();
    (context, server.local_address().unwrap(), tokio::spawn(server.serve(routes)))
}

fn not_found() -> Response {
    Response::error(name("ecrf.example"), ExceptionKind::NotFound, "nowhere")
}

#[tokio::test]
async fn an_element_describes_itself() {
    let (context, address, _server) = start(Routes::default()).await;
    let mut client =
        ElementServiceClient::new(Endpoint::from_shared(format!("http://{address}")).unwrap().connect_lazy());
    for (phase, state) in [
        (Phase::Starting, ElementState::Starting),
        (Phase::Ready, ElementState::Ready),
        (Phase::Draining, ElementState::GoingDown),
    ] {
        context.advance(phase);
        let answer = client.describe(DescribeRequest {}).await.unwrap().into_inner();
        assert_eq!((&*answer.name, &*answer.role, answer.state()), ("ecrf.example", "ecrf", state));
        assert_eq!(answer.version, env!("CARGO_PKG_VERSION"));
    }
    let result = LostClient::new(&address.to_string()).unwrap().find_service(&request()).await;
    assert!(matches!(result, Err(CallError::Status(Code::Unimplemented))), "{result:?}");
}

#[tokio::test]
async fn a_port_in_use_fails_the_bind() {
    let (_context, address, _server) = start(Routes::default()).await;
    let result = Server::bind(&context(&format!("grpc = '{address}'"))).await;
    assert!(matches!(result, Err(ServeError::Listen { address: named, .. }) if named == address));
}

#[tokio::test]
async fn without_a_listener_serving_lasts_until_the_stop() {
    let context = context("");
    let server = Server::bind(&context).await.unwrap();
    assert_eq!(server.local_address(), None);
    let mut serving = Box::pin(server.serve(Routes::default()));
    assert!(timeout(Duration::ZERO, &mut serving).await.is_err());
    context.advance(Phase::Stopping);
    timeout(PATIENCE, serving).await.unwrap().unwrap();
}

#[tokio::test]
async fn an_oversized_request_is_refused_and_the_next_is_served() {
    let (_context, address, _server) = start(lost_routes(|_| async { not_found() })).await;
    let client = LostClient::new(&address.to_string()).unwrap();
    let result = client.find_service(&FindService { location_id: "x".repeat(MAX_REQUEST_BYTES), ..request() }).await;
    assert!(matches!(result, Err(CallError::Status(Code::OutOfRange))), "{result:?}");
    assert_eq!(client.find_service(&request()).await.unwrap(), not_found());
}

#[tokio::test]
async fn a_stop_refuses_new_connections_and_finishes_the_call_in_progress() {
    let (entered, released) = (Arc::new(Notify::new()), Arc::new(Notify::new()));
    let signals = (Arc::clone(&entered), Arc::clone(&released));
    let routes = lost_routes(move |_| {
        let (entered, released) = signals.clone();
        async move {
            entered.notify_one();
            released.notified().await;
            not_found()
        }
    });
    let (context, address, server) = start(routes).await;
    let (client, request) = (LostClient::new(&address.to_string()).unwrap(), request());
    let stop = async {
        entered.notified().await;
        context.advance(Phase::Stopping);
        while TcpStream::connect(address).await.is_ok() {
            sleep(Duration::from_millis(10)).await;
        }
        assert!(!server.is_finished());
        released.notify_one();
    };
    let (answer, ()) = timeout(PATIENCE, async { tokio::join!(client.find_service(&request), stop) }).await.unwrap();
    assert_eq!(answer.unwrap(), not_found());
    // The client still holds its connection, which must not keep the server.
    timeout(PATIENCE, server).await.unwrap().unwrap().unwrap();
}
