//! One client and one server.

use std::net::SocketAddr;
use std::thread;
use std::time::{Duration, Instant};

use axum::http::{HeaderMap, StatusCode};
use axum::routing::post;
use ng112_lost::{FindService, MAX_RESPONSE_BYTES, Response};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::sync::oneshot;

use super::{Mock, any_port, closed_port, far, fixed, found, grpc, http, name, request, serve, silent_port};
use crate::{Client, Endpoint, ResolveError};

async fn ask(endpoint: &Endpoint) -> Result<Response, ResolveError> {
    Client::new(endpoint).unwrap().send(&request().into(), far()).await
}

async fn read_query(connection: &mut TcpStream) {
    let mut query = Vec::new();
    while !query.ends_with(b"</findService>") {
        query.push(connection.read_u8().await.unwrap());
    }
}

#[test]
fn a_client_is_made_without_a_runtime() {
    for endpoint in ["grpc://127.0.0.1:1", "grpc://[::1]:1", "http://127.0.0.1:1/lost", "https://127.0.0.1:1/lost"] {
        assert!(Client::new(&endpoint.parse().unwrap()).is_ok(), "{endpoint}");
    }
}

#[tokio::test]
async fn both_transports_give_the_same_answer() {
    let mock = Mock::answering(|request| found("a", request)).await;
    let request = FindService { path: vec![name("first.example")], location_id: "7 <a>".to_owned(), ..request() };
    for endpoint in [&mock.http, &mock.grpc] {
        assert_eq!(Client::new(endpoint).unwrap().send(&request.clone().into(), far()).await, Ok(found("a", &request)));
    }
}

#[tokio::test]
async fn a_query_has_the_headers_of_the_rfc() {
    let echo = |headers: HeaderMap| async move {
        let values = ["content-type", "accept", "cache-control"].map(|name| headers[name].to_str().unwrap());
        format!("<errors><notFound message='{}'/></errors>", values.join(" "))
    };
    let endpoint = serve(any_port(), axum::Router::new().route("/lost", post(echo))).await;
    let Ok(Response::Errors(errors)) = ask(&endpoint).await else { panic!("not the echo") };
    assert_eq!(errors.list[0].message.as_ref().unwrap().text, "application/lost+xml application/lost+xml no-cache");
}

#[tokio::test]
async fn each_failure_has_its_reason() {
    let good = Mock::answering(|request| found("a", request)).await;
    let (_held, closed) = closed_port();
    for (endpoint, reason) in [
        (http(closed), "unreachable"),
        (grpc(closed), "unreachable"),
        (good.http.to_string().replace("http", "https").parse().unwrap(), "unreachable"),
        (good.http.to_string().replace("http", "grpc").replace("/lost", "").parse().unwrap(), "unreachable"),
        (fixed(StatusCode::SERVICE_UNAVAILABLE).await, "bad_status"),
        (fixed((StatusCode::TEMPORARY_REDIRECT, [("location", good.http.to_string())])).await, "bad_status"),
        (fixed("").await, "unreadable"),
        (fixed("<html>It works</html>").await, "unreadable"),
        (fixed(" ".repeat(MAX_RESPONSE_BYTES + 1)).await, "too_large"),
    ] {
        assert_eq!(ask(&endpoint).await.unwrap_err().reason(), reason, "{endpoint}");
    }
    for endpoint in [http(closed), grpc(closed)] {
        let message = ask(&endpoint).await.unwrap_err().to_string();
        assert!(message.contains("refused"), "{message}");
    }
}

#[tokio::test]
async fn a_silent_server_ends_in_a_timeout() {
    let (_held, silent) = silent_port().await;
    for endpoint in [http(silent), grpc(silent)] {
        let deadline = Instant::now() + Duration::from_millis(50);
        assert_eq!(Client::new(&endpoint).unwrap().send(&request().into(), deadline).await, Err(ResolveError::Timeout));
    }
}

#[tokio::test]
async fn a_connection_is_kept_and_a_query_that_dies_with_it_is_repeated() {
    let (listener, address) = silent_port().await;
    let server = async {
        let body = found("a", &request()).write();
        let answer = format!("HTTP/1.1 200 OK\r\nContent-Length: {}\r\n\r\n{body}", body.len());
        // The first connection answers twice and closes on the third query; the second answers that one.
        for answers in [&[true, true, false][..], &[true]] {
            let (mut connection, _) = listener.accept().await.unwrap();
            for answers in answers {
                read_query(&mut connection).await;
                if *answers {
                    connection.write_all(answer.as_bytes()).await.unwrap();
                }
            }
        }
    };
    let client = async {
        let client = Client::new(&http(address)).unwrap();
        for _ in 0..3 {
            assert_eq!(client.send(&request().into(), far()).await, Ok(found("a", &request())));
        }
    };
    tokio::join!(server, client);
}

#[tokio::test]
async fn an_answer_that_ends_abruptly_counts_only_if_its_xml_is_whole() {
    let body = found("a", &request()).write();
    for (length, expected) in [(body.len(), "mapping"), (body.len() - 1, "unreachable")] {
        let (listener, address) = silent_port().await;
        let answer = format!("HTTP/1.1 200 OK\r\nContent-Length: 9999\r\n\r\n{}", &body[..length]);
        tokio::spawn(async move {
            while let Ok((mut connection, _)) = listener.accept().await {
                read_query(&mut connection).await;
                connection.write_all(answer.as_bytes()).await.unwrap();
            }
        });
        assert_eq!(ask(&http(address)).await.as_ref().map_or_else(ResolveError::reason, Response::outcome), expected);
    }
}

/// Runs a server in a runtime of its own. The function returned ends it as a crash would, with no drain.
async fn start_process(addresses: [SocketAddr; 2]) -> impl FnOnce() {
    let (started, has_started) = oneshot::channel();
    let (kill, killed) = oneshot::channel::<()>();
    let thread = thread::spawn(move || {
        tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap().block_on(async {
            Mock::start(addresses, |request| async move { found("a", &request) }).await;
            started.send(()).unwrap();
            let _ = killed.await;
        });
    });
    has_started.await.unwrap();
    move || {
        drop(kill);
        thread.join().unwrap();
    }
}

#[tokio::test]
async fn the_first_query_after_a_restart_succeeds() {
    let ((_held_http, http_address), (_held_grpc, grpc_address)) = (closed_port(), closed_port());
    let clients = [http(http_address), grpc(grpc_address)].map(|endpoint| Client::new(&endpoint).unwrap());
    let expect = async |expected: &str| {
        for client in &clients {
            let result = client.send(&request().into(), far()).await;
            assert_eq!(result.as_ref().map_or_else(ResolveError::reason, Response::outcome), expected, "{result:?}");
        }
    };
    for asked_while_down in [true, false, true, false] {
        if asked_while_down {
            expect("unreachable").await;
        }
        let crash = start_process([http_address, grpc_address]).await;
        expect("mapping").await;
        crash();
    }
}
