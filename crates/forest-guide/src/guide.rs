//! Which server a query is sent to.

use std::sync::Arc;

use ng112_boundaries::{Basis, Found, Index, Miss};
use ng112_gis::Target;
use ng112_location::Location;
use ng112_lost::{Exception, ExceptionKind, Exceptions, FindService, Redirect, Response, ServerName, Text};
use tokio::task::spawn_blocking;

pub(crate) struct Guide {
    pub(crate) name: ServerName,
    pub(crate) gap_tolerance_m: f64,
    pub(crate) index: Index<Target>,
}

impl Guide {
    /// Never recurses, which RFC 5222 §8.3.3 allows. The target may be in the query's path: that is how an ECRF learns
    /// that a place beyond its boundaries is its own.
    pub(crate) async fn find_service(self: Arc<Self>, request: FindService) -> Response {
        if request.path.contains(&self.name) {
            return self.error(ExceptionKind::Loop, "the query has been here before");
        }
        let Location::Geodetic(shape) = request.location else {
            let error = Exception::new(ExceptionKind::LocationProfileUnrecognized, "this guide has no civic coverage");
            let list = vec![Exception { unsupported_profiles: vec!["civic".to_owned()], ..error }];
            return Response::Errors(Exceptions { source: self.name.clone(), list });
        };
        if let Some(found) = self.index.find_at_once(&request.service, &shape, self.gap_tolerance_m) {
            return self.response(found);
        }
        // Measuring a shape can take milliseconds, for which other queries and the probes must not wait.
        let guide = Arc::clone(&self);
        let measured =
            spawn_blocking(move || guide.response(guide.index.find(&request.service, &shape, guide.gap_tolerance_m)));
        measured.await.unwrap_or_else(|_| self.error(ExceptionKind::InternalError, "the search was cut short"))
    }

    fn response(&self, found: Result<Found<'_, Target>, Miss>) -> Response {
        match found {
            Ok(Found { boundary, basis, .. }) => {
                let message = match basis {
                    Basis::Overlap { .. } => None,
                    Basis::Nearest { metres } => {
                        Some(format!("no one covers the location; the nearest is {metres:.0} m away"))
                    }
                };
                let (target, source) = (boundary.name().clone(), self.name.clone());
                Response::Redirect(Redirect { target, source, message: message.map(Text::english) })
            }
            Err(Miss::NotFound) => self.error(ExceptionKind::NotFound, "no one covers the location or lies near it"),
            Err(Miss::ServiceNotImplemented) => {
                self.error(ExceptionKind::ServiceNotImplemented, "no one has the service or a more general one")
            }
        }
    }

    fn error(&self, kind: ExceptionKind, message: &str) -> Response {
        Response::error(self.name.clone(), kind, message)
    }
}
