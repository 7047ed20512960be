//! `/healthz`, `/readyz` and `/metrics`.

use axum::Router;
use axum::extract::State;
use axum::http::StatusCode;
use axum::http::header::CONTENT_TYPE;
use axum::response::IntoResponse;
use axum::routing::get;
use prometheus_client::metrics::info::Info;

use crate::{Context, Phase, logging};

pub(crate) fn routes(context: &Context) -> Router {
    let labels = [("role", context.role()), ("version", env!("CARGO_PKG_VERSION"))];
    context.register("build", "The service's role and version", Info::new(labels));
    context.register("log_lines_dropped", "Log lines lost to a slow reader", logging::dropped_lines());
    Router::new()
        .route("/healthz", get(async || "ok\n"))
        .route("/readyz", get(readyz))
        .route("/metrics", get(metrics))
        .with_state(context.clone())
}

async fn readyz(State(context): State<Context>) -> impl IntoResponse {
    match context.phase() {
        Phase::Starting => (StatusCode::SERVICE_UNAVAILABLE, "starting\n"),
        Phase::Ready => (StatusCode::OK, "ready\n"),
        Phase::Draining | Phase::Stopping | Phase::Overdue => (StatusCode::SERVICE_UNAVAILABLE, "draining\n"),
    }
}

async fn metrics(State(context): State<Context>) -> impl IntoResponse {
    logging::count_dropped_lines();
    ([(CONTENT_TYPE, "application/openmetrics-text; version=1.0.0; charset=utf-8")], context.metrics())
}
