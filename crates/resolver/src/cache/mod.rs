//! The cache of mappings by service boundary (RFC 5222 sections 5.2, 5.5 and 5.6).

mod entry;
mod fetch;
mod region;
mod store;
#[cfg(test)]
mod tests;
mod visit;

use std::panic::AssertUnwindSafe;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use futures_util::FutureExt;
use ng112_lost::{ExceptionKind, Exceptions, FindService, FindServiceResponse, ServerName, ServiceBoundary, Timestamp};
use ng112_runtime::Context;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::gauge::Gauge;
use tokio::sync::Semaphore;
use tokio::task::spawn_blocking;

use self::region::Region;
use self::store::{SlotId, Store};
pub(crate) use self::visit::Visit;
use crate::error::passing;
use crate::metrics::Outcomes;
use crate::servers::Servers;
use crate::{Address, CacheConfig, ResolveError};

const MAX_FETCHES: usize = 4;

pub(crate) struct Cache {
    config: CacheConfig,
    store: Mutex<Store>,
    servers: Arc<Servers>,
    fetches: Semaphore,
    /// Boundaries are prepared one at a time, so that the other cores are left to the calls.
    builder: Semaphore,
    lookups: Outcomes,
    stale_answers: Counter,
    boundaries: Outcomes,
    entries: Gauge,
    vertices: Gauge,
}

/// Whose answers an entry stands for.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Asked {
    /// The resolver's own list of servers.
    First,
    Server(ServerName),
}

/// How an answer was reached.
#[derive(Clone, Copy)]
pub(crate) struct Route<'a> {
    pub(crate) first: &'a Address,
    pub(crate) is_redirected: bool,
    /// Others come before `first` in the list, and may have their own answer for some of its boundary.
    pub(crate) is_fallback: bool,
}

impl<'a> Route<'a> {
    /// The name of the server that was asked first. One that is known by its URL gives it in the answer's path.
    fn name(self, path: &'a [ServerName]) -> Option<&'a ServerName> {
        self.first.name().or(path.first().filter(|_| !self.is_redirected))
    }
}

/// What the servers said, as far as the cache cares.
#[derive(Clone, Copy)]
pub(crate) enum Heard<'a> {
    Mapping(&'a FindServiceResponse, Route<'a>),
    /// They have no mapping for this place and service.
    Denial,
    /// They have turned the query down, which says nothing about the place.
    Refusal,
    /// They are down, stall or report a passing fault.
    Failure,
}

impl<'a> Heard<'a> {
    /// A mapping with a fault among its warnings is a server's guess in place of the one that it could not get.
    pub(crate) fn mapping(found: &'a FindServiceResponse, route: Route<'a>) -> Self {
        let is_guess = found.warnings.iter().any(|warnings| passing(warnings).is_some());
        if is_guess { Self::Failure } else { Self::Mapping(found, route) }
    }

    pub(crate) fn errors(errors: &Exceptions) -> Self {
        match errors.kind() {
            _ if passing(errors).is_some() => Self::Failure,
            ExceptionKind::NotFound | ExceptionKind::ServiceNotImplemented => Self::Denial,
            _ => Self::Refusal,
        }
    }

    pub(crate) fn failure(error: &ResolveError) -> Self {
        match error {
            ResolveError::Lost(errors) => Self::errors(errors),
            error if error.is_outage() => Self::Failure,
            _ => Self::Refusal,
        }
    }
}

impl Cache {
    pub(crate) fn new(config: CacheConfig, servers: Arc<Servers>) -> Self {
        Self {
            config,
            store: Mutex::new(Store::new(config)),
            servers,
            fetches: Semaphore::new(MAX_FETCHES),
            builder: Semaphore::new(1),
            lookups: Outcomes::new(&["hit", "miss"]),
            stale_answers: Counter::default(),
            boundaries: Outcomes::new(&["kept", "failed"]),
            entries: Gauge::default(),
            vertices: Gauge::default(),
        }
    }

    pub(crate) fn register_metrics(&self, context: &Context) {
        self.lookups.register(context, "lost_cache_lookups", "Searches for a fresh mapping");
        self.boundaries.register(context, "lost_cache_boundaries", "Service boundaries fetched or prepared");
        let stale = "Cached mappings that stood in for failing servers";
        context.register("lost_cache_stale_answers", stale, self.stale_answers.clone());
        context.register("lost_cache_entries", "Cached mappings that have their boundary", self.entries.clone());
        context.register("lost_cache_vertices", "The vertices of the cached boundaries", self.vertices.clone());
    }

    /// Finds the entries for a query at once, so that they are at hand however late the servers fail.
    pub(crate) fn visit<'a>(self: &'a Arc<Self>, asked: Asked, request: &'a FindService) -> Visit<'a> {
        Visit::new(self, asked, request)
    }

    fn prepare(
        self: &Arc<Self>,
        id: SlotId,
        boundary: impl Future<Output = Option<Arc<ServiceBoundary>>> + Send + 'static,
    ) {
        let cache = Arc::clone(self);
        tokio::spawn(async move {
            let region = async {
                let _place = cache.fetches.acquire().await;
                let boundary = boundary.await?;
                let _turn = cache.builder.acquire().await;
                spawn_blocking(|| Region::new(boundary)).await.ok()?
            };
            // The slot must be settled whatever happens, or it would wait for ever.
            let region = AssertUnwindSafe(region).catch_unwind().await.ok().flatten();
            let is_kept = cache.change(|store| store.settle(&id, region, Timestamp::now()));
            cache.boundaries.count(if is_kept { "kept" } else { "failed" });
        });
    }

    fn change<T>(&self, change: impl FnOnce(&mut Store) -> T) -> T {
        let mut store = self.store();
        let result = change(&mut store);
        let (entries, vertices) = store.size();
        self.entries.set(entries.try_into().unwrap_or(i64::MAX));
        self.vertices.set(vertices.try_into().unwrap_or(i64::MAX));
        result
    }

    fn store(&self) -> MutexGuard<'_, Store> {
        self.store.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
