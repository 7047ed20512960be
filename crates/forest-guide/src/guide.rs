//! Which server a query is sent to.

use std::sync::Arc;

use ng112_gis::{Basis, Found, Miss};
use ng112_lost::{ExceptionKind, Exceptions, Redirect, Request, Response, Text};
use ng112_sync::Search;

use crate::keeper::Keeper;

#[derive(Clone)]
pub(crate) struct Guide(pub(crate) Arc<Keeper>);

impl Guide {
    /// Never recurses, which RFC 5222 §8.3.3 allows. The target may be in the query's path: that is how an ECRF learns
    /// that a place beyond its boundaries is its own.
    pub(crate) async fn answer(self, request: Request) -> Response {
        let (name, atlas) = (&self.0.rules.name, &self.0.atlas);
        if request.path().contains(name) {
            return self.error(ExceptionKind::Loop, "the query has been here before");
        }
        // Read before the search, since the atlas is swapped first.
        let doubt = self.0.doubt();
        match request {
            Request::FindService(request) => {
                self.redirect(atlas.find(&request.service, &request.location).await, doubt)
            }
            Request::ListServicesByLocation(request) => {
                self.redirect(atlas.find_any(request.service.as_ref(), &request.location).await, doubt)
            }
            Request::ListServices(request) => request.answer(name, &atlas.services()),
            Request::GetServiceBoundary(_) => self.error(ExceptionKind::NotFound, "a guide gives out no boundary keys"),
        }
    }

    fn redirect(&self, search: Search, doubt: Option<&str>) -> Response {
        let source = self.0.rules.name.clone();
        let found = match search {
            Ok(found) => found,
            Err(error) => return Response::Errors(Exceptions { source, list: vec![error] }),
        };
        // "No one" would be believed, while an error sends the client to another guide or to its copy.
        if let Some(doubt) = doubt.filter(|_| !found.as_ref().is_ok_and(|found| found.basis.covers_half())) {
            return self.error(ExceptionKind::InternalError, doubt);
        }
        match found {
            Ok(Found { boundary, basis, .. }) => {
                let message = match basis {
                    Basis::Nearest { metres } => {
                        Some(format!("no one covers the location; the nearest is {metres:.0} m away"))
                    }
                    _ => None,
                };
                let target = boundary.name().clone();
                Response::Redirect(Redirect { target, source, message: message.map(Text::english) })
            }
            Err(Miss::NotFound) => self.error(ExceptionKind::NotFound, "no one covers the location or lies near it"),
            Err(Miss::ServiceNotImplemented) => {
                self.error(ExceptionKind::ServiceNotImplemented, "no one has the service or a more general one")
            }
        }
    }

    fn error(&self, kind: ExceptionKind, message: &str) -> Response {
        Response::error(self.0.rules.name.clone(), kind, message)
    }
}
