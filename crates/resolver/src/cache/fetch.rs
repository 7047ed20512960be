//! Gets the boundary behind a reference, away from the call path.

use std::sync::Arc;
use std::time::Duration;

use ng112_lost::{
    Boundary, BoundaryForm, BoundaryReference, FindService, GetServiceBoundary, Mapping, Request, Response,
    ServiceBoundary,
};
use tokio::time::Instant;

use crate::Address;
use crate::redirects::follow;
use crate::servers::Servers;

/// For each way. A boundary may be megabytes long, and no one is waiting for it.
const PATIENCE: Duration = Duration::from_secs(15);

pub(super) struct Fetch {
    pub(super) reference: BoundaryReference,
    /// The server that was asked.
    pub(super) first: Address,
    pub(super) is_first_the_source: bool,
    pub(super) request: FindService,
}

impl Fetch {
    /// The servers that we know come before one that a peer has named: a client inside a network may reach no other.
    pub(super) async fn run(self, servers: &Servers, mapping: &Mapping) -> Option<Arc<ServiceBoundary>> {
        let Self { reference: BoundaryReference { source, key }, first, is_first_the_source, request } = self;
        let is_known = is_first_the_source || servers.is_configured(&source);
        let is_last_resort = !is_known && servers.may_discover(&source);
        let source = if is_first_the_source { first.clone() } else { Address::Name(source) };
        if is_known && let Some(boundary) = by_key(servers, &source, &key).await {
            return Some(boundary);
        }
        match by_value(servers, &first, request, mapping).await {
            None if is_last_resort => by_key(servers, &source, &key).await,
            boundary => boundary,
        }
    }
}

async fn by_key(servers: &Servers, source: &Address, key: &str) -> Option<Arc<ServiceBoundary>> {
    let request = Request::GetServiceBoundary(GetServiceBoundary { key: key.to_owned() });
    match servers.ask(source, &request, Instant::now() + PATIENCE).await {
        Ok(Response::Boundary(answer)) => Some(answer.boundary).filter(|boundary| !boundary.is_empty()),
        _ => None,
    }
}

/// The boundary counts only if it comes with the same mapping. The query is no longer that of the call.
async fn by_value(
    servers: &Servers,
    first: &Address,
    request: FindService,
    expected: &Mapping,
) -> Option<Arc<ServiceBoundary>> {
    let request = FindService { service_boundary: BoundaryForm::Value, call_ids: None, ..request }.into();
    let (found, _) = follow(servers, first, &request, Instant::now() + PATIENCE).await.ok()?;
    let [mapping] = &found.mappings[..] else { return None };
    let is_same =
        (&mapping.source, &mapping.service, &mapping.uris) == (&expected.source, &expected.service, &expected.uris);
    match &mapping.boundary {
        Some(Boundary::Value(boundary)) if is_same => Some(Arc::clone(boundary)),
        _ => None,
    }
}
