//! What chats and the way back have to know of a role's own router.

use std::sync::Arc;

use ng112_proxy::{Decision, Router, Routing, Source, Target};
use ng112_sip::Request;
use prometheus_client::metrics::counter::Counter;

use crate::queues::Queues;
use crate::service::{Recogniser, Requested};

/// A router for emergency requests, each taken by itself. The defaults are those of one that routes by location.
pub(crate) trait Role: Router {
    fn recogniser(&self) -> &Recogniser;

    /// The service that [`Router::route`] would take the request to ask for, on whatever grounds.
    fn requested(&self, request: &Request) -> Option<Requested> {
        self.recogniser().recognise(request)
    }

    /// The copy to forward of a message that is not routed by what it says, if some of that must not pass.
    fn vetted(&self, _request: &Request, _source: &Source) -> Option<Request> {
        None
    }

    /// Counts the refusals of a location part that was added here.
    fn refused_parts(&self) -> Counter;

    fn queues(&self) -> Option<&Queues> {
        None
    }

    /// Routes a message for the Reply-To of a target that has failed.
    fn route_after(self: Arc<Self>, _failed: &Target, request: Arc<Request>, source: Source) -> Routing {
        self.route(request, source)
    }
}

pub(crate) async fn decided(routing: Routing) -> Decision {
    match routing {
        Routing::Now(decision) => decision,
        Routing::Later(decision) => decision.await,
    }
}
