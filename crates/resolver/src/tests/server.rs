//! `POST /lost`, as a client that is not ours sees it.

use ng112_lost::{MAX_REQUEST_BYTES, Response};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use super::{Mock, far, found, request};
use crate::Client;

/// Sends all of a request that claims `length` bytes of body before it reads, as simple clients do.
async fn post(mock: &Mock, body: &[u8], length: usize) -> Response {
    let mut connection = TcpStream::connect(mock.http.authority()).await.unwrap();
    let head =
        format!("POST /lost HTTP/1.1\r\nHost: ecrf.example\r\nConnection: close\r\nContent-Length: {length}\r\n\r\n");
    connection.write_all(&[head.as_bytes(), body].concat()).await.unwrap();
    if body.len() < length {
        connection.shutdown().await.unwrap();
    }
    let mut answer = String::new();
    connection.read_to_string(&mut answer).await.unwrap();
    let (head, body) = answer.split_once("\r\n\r\n").unwrap();
    for expected in ["HTTP/1.1 200 ", "content-type: application/lost+xml\r\n", "cache-control: no-cache\r\n"] {
        assert!(head.contains(expected), "{head}");
    }
    Response::read(body.as_bytes()).unwrap()
}

#[tokio::test]
async fn every_answer_is_lost_in_a_200_and_is_counted() {
    let mock = Mock::answering(|request| found("a", request)).await;
    let good = request().write();
    let padded = |length: usize| (good.clone() + &" ".repeat(length - good.len())).into_bytes();
    for (body, expected) in [
        (good.clone().into_bytes(), "mapping"),
        (padded(MAX_REQUEST_BYTES), "mapping"),
        (padded(MAX_REQUEST_BYTES + 1), "badRequest"),
        (padded(20 * MAX_REQUEST_BYTES), "badRequest"),
        (Vec::new(), "badRequest"),
        (vec![0xff, 0, 0xfe], "badRequest"),
        (good.replace("46.5", "146.5").into_bytes(), "locationInvalid"),
    ] {
        assert_eq!(post(&mock, &body, body.len()).await.outcome(), expected, "{} bytes", body.len());
    }
    Client::new(&mock.grpc).unwrap().send(&request().into(), far()).await.unwrap();

    let metrics = mock.context.metrics();
    for line in [
        "ng112_lost_requests_total{transport=\"http\",outcome=\"mapping\"} 2\n",
        "ng112_lost_requests_total{transport=\"http\",outcome=\"badRequest\"} 4\n",
        "ng112_lost_requests_total{transport=\"grpc\",outcome=\"mapping\"} 1\n",
        "ng112_lost_request_duration_seconds_count{transport=\"http\"} 7\n",
    ] {
        assert!(metrics.contains(line), "no {line} in {metrics}");
    }
}

#[tokio::test]
async fn a_body_that_is_cut_off_is_a_bad_request() {
    let mock = Mock::answering(|request| found("a", request)).await;
    let body = request().write();
    assert_eq!(post(&mock, body.as_bytes(), body.len() + 1).await.outcome(), "badRequest");
}
