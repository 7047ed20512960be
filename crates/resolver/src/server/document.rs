//! Writes answers. One with a detailed boundary is megabytes long, and must hold up no call.

use std::sync::Arc;
use std::time::Duration;

use axum::body::Bytes;
use ng112_lost::{Boundary, ExceptionKind, Response, ServerName};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::task::spawn_blocking;
use tokio::time::timeout;

/// So many are written in well under a millisecond.
const FEW_VERTICES: usize = 1000;
/// In all documents that are being written or sent: about 250 MB.
const VERTICES_IN_FLIGHT: u32 = 8_000_000;
/// How long a boundary waits to be written. A call may be waiting for the mapping around it.
const MAPPING_PATIENCE: Duration = Duration::from_millis(200);
const BOUNDARY_PATIENCE: Duration = Duration::from_secs(10);

pub(super) struct Documents {
    vertices: Arc<Semaphore>,
    /// Long documents get half of the cores.
    writers: Arc<Semaphore>,
}

/// A document that counts against the limit until the client has taken it.
struct Counted {
    text: String,
    _room: OwnedSemaphorePermit,
}

impl AsRef<[u8]> for Counted {
    fn as_ref(&self) -> &[u8] {
        self.text.as_bytes()
    }
}

impl Default for Documents {
    fn default() -> Self {
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        Self {
            vertices: Arc::new(Semaphore::new(VERTICES_IN_FLIGHT as usize)),
            writers: Arc::new(Semaphore::new(cores.div_ceil(2))),
        }
    }
}

impl Documents {
    /// The outcome and the document. When too many long ones are under way, a mapping goes without its boundary.
    pub(super) async fn write(&self, response: Response, server: &ServerName) -> (&'static str, Bytes) {
        let at_once = |response: Response| (response.outcome(), response.write().into());
        let (vertices, patience) = match &response {
            Response::Boundary(answer) => (answer.boundary.vertices(), BOUNDARY_PATIENCE),
            Response::Found(found) => {
                let vertices = found.mappings.iter().map(|mapping| match &mapping.boundary {
                    Some(Boundary::Value(boundary)) => boundary.vertices(),
                    _ => 0,
                });
                (vertices.sum(), MAPPING_PATIENCE)
            }
            _ => (0, Duration::ZERO),
        };
        if vertices <= FEW_VERTICES {
            return at_once(response);
        }
        let busy =
            || Response::error(server.clone(), ExceptionKind::InternalError, "too many boundaries are being sent");
        match (timeout(patience, self.turn(vertices)).await, response) {
            (Ok(Some((room, writer))), response) => {
                let write = move || {
                    (response.outcome(), Bytes::from_owner(Counted { text: response.write(), _room: room }), writer)
                };
                spawn_blocking(write).await.map_or_else(|_| at_once(busy()), |(outcome, bytes, _)| (outcome, bytes))
            }
            (_, Response::Found(mut found)) => {
                found.mappings.iter_mut().for_each(|mapping| mapping.boundary = None);
                at_once(Response::Found(found))
            }
            _ => at_once(busy()),
        }
    }

    async fn turn(&self, vertices: usize) -> Option<(OwnedSemaphorePermit, OwnedSemaphorePermit)> {
        let vertices = u32::try_from(vertices).unwrap_or(u32::MAX).min(VERTICES_IN_FLIGHT);
        let room = Arc::clone(&self.vertices).acquire_many_owned(vertices).await.ok()?;
        Some((room, Arc::clone(&self.writers).acquire_owned().await.ok()?))
    }
}

#[cfg(test)]
mod tests {
    use ng112_location::{Position, Surface};
    use ng112_lost::{FindServiceResponse, Mapping, ServiceBoundary, Timestamp};

    use super::*;

    #[tokio::test]
    async fn a_mapping_goes_without_its_boundary_while_unsent_documents_fill_the_limit() {
        let ring = (0..2000).map(|step| Position::new(f64::from(step % 2), f64::from(step) / 100.0).unwrap());
        let surfaces = vec![Surface::new(ring.collect(), Vec::new()).unwrap()];
        let boundary = Boundary::Value(Arc::new(ServiceBoundary { surfaces, ..ServiceBoundary::default() }));
        let name: ServerName = "a.example".parse().unwrap();
        let mapping = Mapping::deletion(name.clone(), "m".to_owned(), Timestamp::UNIX_EPOCH);
        let response = Response::Found(FindServiceResponse {
            mappings: vec![Mapping { boundary: Some(boundary), ..mapping }],
            validation: None,
            warnings: Vec::new(),
            path: Vec::new(),
            location_used: None,
        });
        let documents = Documents { vertices: Arc::new(Semaphore::new(3000)), ..Documents::default() };
        let has_boundary = |document: &Bytes| String::from_utf8_lossy(document).contains("<serviceBoundary");

        let (_, unsent) = documents.write(response.clone(), &name).await;
        let (outcome, second) = documents.write(response.clone(), &name).await;
        assert_eq!((has_boundary(&unsent), outcome, has_boundary(&second)), (true, "mapping", false));
        drop(unsent);
        assert!(has_boundary(&documents.write(response, &name).await.1));
    }
}
