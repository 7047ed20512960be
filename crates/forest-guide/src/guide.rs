//! Which server a query is sent to.

use std::sync::Arc;

use ng112_boundaries::{Basis, Found, Miss};
use ng112_gis::{Coverage, Target};
use ng112_lost::{ExceptionKind, Exceptions, FindService, Redirect, Response, ServerName, Text};

pub(crate) struct Guide {
    pub(crate) name: ServerName,
    pub(crate) coverage: Coverage<Target>,
}

impl Guide {
    /// Never recurses, which RFC 5222 §8.3.3 allows. The target may be in the query's path: that is how an ECRF learns
    /// that a place beyond its boundaries is its own.
    pub(crate) async fn find_service(self: Arc<Self>, request: FindService) -> Response {
        if request.path.contains(&self.name) {
            return self.error(ExceptionKind::Loop, "the query has been here before");
        }
        match self.coverage.find(&request).await {
            Ok(found) => self.response(found),
            Err(error) => Response::Errors(Exceptions { source: self.name.clone(), list: vec![error] }),
        }
    }

    fn response(&self, found: Result<Found<Target>, Miss>) -> Response {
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
