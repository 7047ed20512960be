//! A running server's boundaries: counted, swapped whole, and searched off the threads that serve its clients.

use std::sync::Arc;
use std::time::Duration;

use arc_swap::ArcSwap;
use ng112_boundaries::{BoundaryKey, is_large};
use ng112_location::{Location, Surface};
use ng112_lost::{Exception, ExceptionKind, ServiceUrn};
use ng112_runtime::Context;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;

use crate::lane::Lane;
use crate::snapshot::{Outcome, Snapshot};

/// How long a search waits for its turn. An ESRP has given up by then, and over HTTP we cannot tell that it has left.
const PATIENCE: Duration = Duration::from_secs(2);
/// A region of this many vertices takes about as long to make as a large shape takes to measure.
const LARGE_REGION: usize = 2000;

/// The boundaries that an ECRF or a Forest Guide answers from. An error is the LoST error for a search that never ran.
pub struct Coverage<T> {
    snapshot: ArcSwap<Snapshot<T>>,
    lanes: Arc<Lanes>,
    boundaries: Family<[(&'static str, String); 1], Gauge>,
}

struct Lanes {
    ordinary: Lane,
    /// Large shapes queue apart and get half of the cores, so that no number of them holds up an ordinary call.
    large: Lane,
}

impl<T: Ord + Clone + Send + Sync + 'static> Coverage<T> {
    /// Publishes the metric `boundaries`, so a service calls this once.
    pub fn new(context: &Context, snapshot: Snapshot<T>) -> Self {
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        let lanes = Lanes { ordinary: Lane::new(2 * cores, PATIENCE), large: Lane::new(cores.div_ceil(2), PATIENCE) };
        let coverage =
            Self { snapshot: ArcSwap::from_pointee(snapshot), lanes: lanes.into(), boundaries: Family::default() };
        coverage.count(&coverage.snapshot.load());
        context.register("boundaries", "Boundaries loaded, by service", coverage.boundaries.clone());
        coverage
    }

    /// Other boundaries, which are searched on the same threads and are not in the metric.
    pub fn beside<U>(&self, snapshot: Snapshot<U>) -> Coverage<U> {
        Coverage {
            snapshot: ArcSwap::from_pointee(snapshot),
            lanes: Arc::clone(&self.lanes),
            boundaries: Family::default(),
        }
    }

    /// Answers from `snapshot` from now on. Searches under way finish on the old one.
    pub fn replace(&self, snapshot: Snapshot<T>) {
        let new = Arc::new(snapshot);
        let old = self.snapshot.swap(Arc::clone(&new));
        self.count(&new);
        for service in old.services.keys().filter(|service| !new.services.contains_key(service)) {
            self.boundaries.remove(&[("service", service.to_string())]);
        }
    }

    /// Who answers for `service` at `location`.
    pub async fn find(&self, service: &ServiceUrn, location: &Location) -> Result<Outcome<T>, Exception> {
        if let Location::Geodetic(shape) = location
            && let Some(outcome) = self.snapshot.load().find_at_once(service, shape)
        {
            return Ok(outcome);
        }
        let (service, own) = (service.clone(), location.clone());
        self.run(is_large_location(location), move |snapshot| snapshot.find(&service, &own)).await
    }

    /// Every service with a geodetic or civic boundary, in order.
    pub fn services(&self) -> Vec<ServiceUrn> {
        self.snapshot.load().services.keys().cloned().collect()
    }

    /// The services that have a boundary of their own at `location`, in order.
    pub async fn services_at(&self, location: &Location) -> Result<Vec<ServiceUrn>, Exception> {
        let own = location.clone();
        self.run(is_large_location(location), move |snapshot| snapshot.services_at(&own)).await
    }

    /// About the most vertices that [`Self::region`] returns for the key, if the key is known. This is one look-up.
    pub fn region_vertices(&self, key: BoundaryKey) -> Option<usize> {
        self.snapshot.load().index.region_vertices(&key)
    }

    /// The region in which the answer with this key holds, if the key is known. It may be empty.
    pub async fn region(&self, key: BoundaryKey) -> Result<Option<Vec<Surface>>, Exception> {
        let Some(vertices) = self.region_vertices(key) else { return Ok(None) };
        self.run(vertices > LARGE_REGION, move |snapshot| snapshot.index.region(&key)).await
    }

    async fn run<R: Send + 'static>(
        &self,
        is_large: bool,
        work: impl FnOnce(&Snapshot<T>) -> R + Send + 'static,
    ) -> Result<R, Exception> {
        let (lane, snapshot) =
            (if is_large { &self.lanes.large } else { &self.lanes.ordinary }, self.snapshot.load_full());
        let result = lane.run(move || work(&snapshot)).await;
        result
            .ok_or_else(|| Exception::new(ExceptionKind::InternalError, "the boundaries could not be searched in time"))
    }

    fn count(&self, snapshot: &Snapshot<T>) {
        for (service, &count) in &snapshot.services {
            self.boundaries.get_or_create(&[("service", service.to_string())]).set(count as i64);
        }
    }
}

fn is_large_location(location: &Location) -> bool {
    matches!(location, Location::Geodetic(shape) if is_large(shape))
}
