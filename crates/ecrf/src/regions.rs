//! Service boundaries by value. Cutting one out of its neighbours takes up to seconds, so the results are kept.

use std::sync::Arc;
use std::time::Duration;

use ng112_boundaries::{Area, BoundaryKey, without_holes};
use ng112_gis::Coverage;
use ng112_location::Surface;
use ng112_lost::{Boundary, BoundaryForm, Exception, ExceptionKind, FindService, Response, ServiceBoundary};
use quick_cache::sync::{Cache, DefaultLifecycle};
use quick_cache::{DefaultHashBuilder, OptionsBuilder, Weighter};
use serde::Deserialize;
use tokio::sync::Semaphore;
use tokio::task::spawn_blocking;
use tokio::time::timeout;

use crate::records::Record;

/// In all boundaries that are kept: 64 MB.
const KEPT_VERTICES: u64 = 4_000_000;
/// In a boundary that goes into a mapping: about 6 MB of XML.
const MAX_VERTICES_IN_MAPPING: usize = 250_000;
/// How long a mapping waits for its boundary, and how long if other servers wait for the mapping in their turn.
const PATIENCE: Duration = Duration::from_secs(1);
const FORWARDED_PATIENCE: Duration = Duration::from_millis(200);

/// For cutting another server's boundary. It comes on top of the recursion's deadline.
const CUT_PATIENCE: Duration = Duration::from_millis(50);

/// The key `boundary_holes`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Holes {
    /// A polygon with holes is cut into pieces without. The GeoShape schema has no other form.
    #[default]
    Cut,
    /// `gml:interior`, as in RFC 5964.
    Interior,
}

pub(crate) struct Regions {
    coverage: Arc<Coverage<Record>>,
    holes: Holes,
    /// Other servers' boundaries are cut one at a time.
    cutter: Arc<Semaphore>,
    kept: Cache<BoundaryKey, Arc<ServiceBoundary>, Vertices>,
}

#[derive(Clone)]
struct Vertices;

impl Weighter<BoundaryKey, Arc<ServiceBoundary>> for Vertices {
    fn weight(&self, _: &BoundaryKey, boundary: &Arc<ServiceBoundary>) -> u64 {
        boundary.vertices() as u64 + 16
    }
}

impl Regions {
    pub(crate) fn new(coverage: Arc<Coverage<Record>>, holes: Holes) -> Self {
        // In one shard, or a large boundary would not fit into its own.
        let options =
            OptionsBuilder::new().shards(1).estimated_items_capacity(4096).weight_capacity(KEPT_VERTICES).build();
        let kept = match options {
            Ok(options) => {
                Cache::with_options(options, Vertices, DefaultHashBuilder::default(), DefaultLifecycle::default())
            }
            Err(_) => Cache::with_weighter(4096, KEPT_VERTICES, Vertices),
        };
        Self { coverage, holes, cutter: Arc::new(Semaphore::new(1)), kept }
    }

    /// The boundary with this key, which may be empty. The work goes on if the client leaves, for the next one.
    pub(crate) async fn get(self: &Arc<Self>, key: &str) -> Result<Option<Arc<ServiceBoundary>>, Exception> {
        let Ok(key) = key.parse::<BoundaryKey>() else { return Ok(None) };
        if let Some(boundary) = self.kept.get(&key) {
            return Ok(Some(boundary));
        }
        let regions = Arc::clone(self);
        let work = tokio::spawn(async move { regions.kept.get_or_insert_async(&key, regions.make(key)).await });
        match work.await.unwrap_or_else(|_| Err(Some(failed()))) {
            Ok(boundary) => Ok(Some(boundary)),
            Err(error) => error.map_or(Ok(None), Err),
        }
    }

    /// As [`Self::get`], unless a call is better served by the reference (RFC 5222 §8.3.4).
    pub(crate) async fn for_mapping(self: &Arc<Self>, key: &str, is_forwarded: bool) -> Option<Arc<ServiceBoundary>> {
        let patience = if is_forwarded { FORWARDED_PATIENCE } else { PATIENCE };
        let boundary = timeout(patience, self.get(key)).await.ok()?.ok()??;
        (boundary.vertices() <= MAX_VERTICES_IN_MAPPING).then_some(boundary)
    }

    /// Another server's answer, with the holes in its boundaries cut as ours are. Such a boundary is left out if the
    /// client has not asked for the value, or it cannot be cut in time.
    pub(crate) async fn in_our_form(&self, mut response: Response, request: &FindService) -> Response {
        let (Response::Found(found), Holes::Cut) = (&mut response, self.holes) else { return response };
        for mapping in &mut found.mappings {
            if let Some(Boundary::Value(boundary)) = &mapping.boundary
                && has_holes(&boundary.surfaces)
            {
                mapping.boundary = match request.service_boundary {
                    BoundaryForm::Value => {
                        timeout(CUT_PATIENCE, self.cut(Arc::clone(boundary))).await.ok().flatten().map(Boundary::Value)
                    }
                    BoundaryForm::Reference => None,
                };
            }
        }
        response
    }

    async fn cut(&self, boundary: Arc<ServiceBoundary>) -> Option<Arc<ServiceBoundary>> {
        let turn = Arc::clone(&self.cutter).acquire_owned().await.ok()?;
        let cut = move || {
            let _turn = turn;
            // This refuses a tangle that would take for ever.
            let surfaces = without_holes(Area::from_boundary(&boundary).ok()?.surfaces());
            Some(Arc::new(ServiceBoundary { surfaces, shapes: Vec::new(), addresses: boundary.addresses.clone() }))
        };
        spawn_blocking(cut).await.ok()?
    }

    /// Fails without an error if the key is unknown.
    async fn make(&self, key: BoundaryKey) -> Result<Arc<ServiceBoundary>, Option<Exception>> {
        let mut surfaces = self.coverage.region(key).await?.ok_or(None)?;
        if self.holes == Holes::Cut && has_holes(&surfaces) {
            surfaces = spawn_blocking(move || without_holes(surfaces)).await.map_err(|_| failed())?;
        }
        Ok(Arc::new(ServiceBoundary { surfaces, ..ServiceBoundary::default() }))
    }
}

fn has_holes(surfaces: &[Surface]) -> bool {
    surfaces.iter().any(|surface| !surface.interiors.is_empty())
}

fn failed() -> Exception {
    Exception::new(ExceptionKind::InternalError, "the boundary could not be computed")
}
