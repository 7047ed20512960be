//! A running server's boundaries: loaded, counted and searched off the threads that serve its clients.

use std::sync::Arc;
use std::time::Duration;

use ng112_boundaries::{Area, Found, Index, Miss, is_large};
use ng112_location::Location;
use ng112_lost::{Exception, ExceptionKind, FindService, ServiceUrn};
use ng112_runtime::{Context, ServeError};
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use tokio::task::spawn_blocking;

use crate::lane::Lane;
use crate::layer::{GapTolerance, Layers};

/// How long a shape waits to be measured. An ESRP has given up by then, and over HTTP we cannot tell that it has left.
const PATIENCE: Duration = Duration::from_secs(2);

/// The boundaries that an ECRF or a Forest Guide answers from.
pub struct Coverage<T> {
    index: Arc<Index<T>>,
    gap_tolerance: GapTolerance,
    ordinary: Lane,
    /// Large shapes queue apart and get half of the cores, so that no number of them holds up an ordinary call.
    large: Lane,
}

impl<T: Clone + Send + Sync + 'static> Coverage<T> {
    /// Loads the layers, has `index` build the index from them, logs the warnings and publishes `boundaries`.
    pub async fn load<A: 'static>(
        context: &Context,
        layers: Layers<A>,
        gap_tolerance: GapTolerance,
        index: impl FnOnce(Vec<(ServiceUrn, A, Area)>) -> Index<T> + Send + 'static,
    ) -> Result<Self, ServeError> {
        let load = move || layers.load().map(|loaded| (index(loaded.areas), loaded.warnings));
        let (index, warnings) = spawn_blocking(load).await.map_err(ServeError::other)??;
        warnings.iter().for_each(|warning| tracing::warn!(service = context.name(), "{warning}"));

        let boundaries = Family::<[(&str, String); 1], Gauge>::default();
        for (service, count) in index.services() {
            boundaries.get_or_create(&[("service", service.to_string())]).set(count as i64);
        }
        context.register("boundaries", "Boundaries loaded, by service", boundaries);
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        let (ordinary, large) = (Lane::new(2 * cores, PATIENCE), Lane::new(cores.div_ceil(2), PATIENCE));
        Ok(Self { index: Arc::new(index), gap_tolerance, ordinary, large })
    }

    /// What the boundaries say to a request, or the LoST error if they could not be searched.
    pub async fn find(&self, request: &FindService) -> Result<Result<Found<T>, Miss>, Exception> {
        let Location::Geodetic(shape) = &request.location else {
            let error =
                Exception::new(ExceptionKind::LocationProfileUnrecognized, "this server has no civic boundaries");
            return Err(Exception { unsupported_profiles: vec!["civic".to_owned()], ..error });
        };
        let tolerance = self.gap_tolerance.metres();
        if let Some(found) = self.index.find_at_once(&request.service, shape, tolerance) {
            return Ok(found.map(Found::cloned));
        }
        let lane = if is_large(shape) { &self.large } else { &self.ordinary };
        let (index, service, shape) = (Arc::clone(&self.index), request.service.clone(), shape.clone());
        let measured = lane.run(move || index.find(&service, &shape, tolerance).map(Found::cloned)).await;
        measured.ok_or_else(|| Exception::new(ExceptionKind::InternalError, "the shape could not be measured in time"))
    }
}
