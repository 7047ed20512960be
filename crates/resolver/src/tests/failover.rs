//! Several endpoints under one deadline.

use std::sync::Arc;
use std::time::{Duration, Instant};

use axum::http::StatusCode;
use ng112_lost::ExceptionKind;
use tokio::sync::Notify;

use super::{
    Mock, any_port, closed_port, context, error, fixed, found, grpc, http, map, outcome, resolver, silent_port,
};
use crate::ResolveError;

#[tokio::test]
async fn the_first_endpoint_is_asked_first() {
    let first = Mock::answering(|request| found("first", request)).await;
    let second = Mock::answering(|request| found("second", request)).await;
    let answer = map(&resolver(&[first.grpc, second.http]), super::far()).await.unwrap();
    assert_eq!(answer.mappings[0].uris, ["sip:first@psap.example"]);
}

#[tokio::test]
async fn every_kind_of_failure_moves_on() {
    let good = Mock::answering(|request| found("good", request)).await;
    let (_held, closed) = closed_port();
    let mut failing = vec![
        (http(closed), "unreachable"),
        (grpc(closed), "unreachable"),
        (fixed(StatusCode::BAD_GATEWAY).await, "bad_status"),
        (fixed("<listServicesResponse><serviceList/></listServicesResponse>").await, "unreadable"),
        (fixed("garbage").await, "unreadable"),
        (fixed("<findServiceResponse><mapping><uri/></mapping></findServiceResponse>").await, "no_uri"),
        (fixed("<redirect target='unknown.example'/>").await, "unknown_server"),
    ];
    for &kind in ExceptionKind::ALL {
        failing.push((Mock::answering(move |_| error(kind)).await.grpc, kind.name()));
    }
    for (endpoint, reason) in failing {
        assert_eq!(outcome(&resolver(std::slice::from_ref(&endpoint))).await, reason);
        assert_eq!(outcome(&resolver(&[endpoint, good.http.clone()])).await, "good", "{reason}");
    }
    assert_eq!(outcome(&resolver(&[])).await, "no_endpoint");
}

#[tokio::test]
async fn a_lost_error_tells_more_than_a_dead_server() {
    let (_held, closed) = closed_port();
    let not_found = Mock::answering(|_| error(ExceptionKind::NotFound)).await;
    assert_eq!(outcome(&resolver(&[http(closed), not_found.http, grpc(closed)])).await, "notFound");
}

#[tokio::test]
async fn stalled_endpoints_leave_time_for_the_next_and_all_are_counted() {
    let (_held, silent) = silent_port().await;
    let good = Mock::answering(|request| found("good", request)).await;
    let resolver = resolver(&[http(silent), grpc(silent), good.grpc.clone()]);
    let context = context(any_port());
    resolver.register_metrics(&context);
    assert_eq!(outcome(&resolver).await, "good");
    let metrics = context.metrics();
    for line in [
        format!("ng112_lost_queries_total{{endpoint=\"http://{silent}/lost\",outcome=\"abandoned\"}} 1\n"),
        format!("ng112_lost_queries_total{{endpoint=\"{}\",outcome=\"mapping\"}} 1\n", good.grpc),
        format!("ng112_lost_query_duration_seconds_count{{endpoint=\"{}\"}} 1\n", good.grpc),
    ] {
        assert!(metrics.contains(&line), "no {line} in {metrics}");
    }
}

#[tokio::test]
async fn a_slow_endpoint_is_still_listened_to_after_the_next_has_failed() {
    let second_was_asked = Arc::new(Notify::new());
    let signal = Arc::clone(&second_was_asked);
    let slow = Mock::start([any_port(); 2], move |request| {
        let signal = Arc::clone(&signal);
        async move {
            signal.notified().await;
            tokio::time::sleep(Duration::from_millis(50)).await;
            found("slow", &request)
        }
    })
    .await;
    let second = Mock::answering(move |_| {
        second_was_asked.notify_one();
        error(ExceptionKind::InternalError)
    })
    .await;
    assert_eq!(outcome(&resolver(&[slow.http, second.http])).await, "slow");
}

#[tokio::test]
async fn one_deadline_ends_every_wait() {
    let (_held, silent) = silent_port().await;
    let resolver = resolver(&[http(silent), grpc(silent)]);
    let deadline = Instant::now() + Duration::from_millis(100);
    assert_eq!(map(&resolver, deadline).await, Err(ResolveError::Timeout));
    assert!(Instant::now() >= deadline);
    assert_eq!(map(&resolver, deadline).await, Err(ResolveError::Timeout));
}
