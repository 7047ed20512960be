//! The originating and terminating Emergency Services Routing Proxies.
//!
//! Both are the proxy of `ng112-proxy` with a router of their own: the originating one maps a location to a queue's
//! URI, and the terminating one maps a queue to its targets. One dispatcher wraps either, for chats and the way back.

mod chat;
mod default_routes;
mod dispatch;
mod element;
mod identifiers;
mod location;
mod metrics;
mod originating;
mod party;
mod queues;
mod role;
mod service;
mod terminating;
#[cfg(test)]
mod testing;
mod way_back;

pub use location::{
    Conveyed, GeoheaderOrder, GeoheaderType, LocationProfile, NoLocation, Selection, identities, locations,
};
pub use originating::OriginatingEsrp;
pub use terminating::TerminatingEsrp;

/// The responses that say that a next hop has failed, or would never take the call. Others, such as 488, are about the
/// call itself, and go back to the caller, who can mend it.
fn failure_statuses() -> Vec<u16> {
    (300..400).chain([401, 403, 404, 405, 407, 408, 410, 416, 480, 481, 482, 483, 484, 487]).chain(500..600).collect()
}
