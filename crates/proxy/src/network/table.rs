//! The connections that are open or being opened, and which of them a message may take.

use std::collections::HashMap;
use std::sync::Arc;

use super::handle::Handle;
use crate::{ConnectionId, Destination, Flow};

/// What a connection may be reused for (RFC 3261 §18, RFC 5923 §8).
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum Key {
    /// The peer opened it from this address.
    Accepted(Destination),
    /// We opened it to this address, and over TLS the server proved this name, or else the address.
    Dialled(Destination, Option<Arc<str>>),
}

impl Key {
    pub(super) fn peer(&self) -> Destination {
        let (Self::Accepted(peer) | Self::Dialled(peer, _)) = self;
        *peer
    }
}

#[derive(Default)]
pub(super) struct Table {
    by_id: HashMap<ConnectionId, Arc<Handle>>,
    reusable: HashMap<Key, Arc<Handle>>,
}

impl Table {
    /// The connection that a flow means. One that a peer opened has proved no name, so with `needs_proof` it is taken
    /// only by its identifier.
    pub(super) fn find(&self, flow: Flow, needs_proof: bool) -> Option<&Arc<Handle>> {
        match flow.connection {
            Some(id) => self.by_id.get(&id),
            None if needs_proof => None,
            None => self.get(&Key::Accepted(flow.peer)).or_else(|| self.get(&Key::Dialled(flow.peer, None))),
        }
    }

    pub(super) fn get(&self, key: &Key) -> Option<&Arc<Handle>> {
        self.reusable.get(key)
    }

    pub(super) fn insert(&mut self, handle: &Arc<Handle>) {
        self.by_id.insert(handle.id, Arc::clone(handle));
        self.reusable.insert(handle.key.clone(), Arc::clone(handle));
    }

    /// Stops giving out the connections to `peer` that `retire` agrees to. Their identifiers still find them.
    pub(super) fn retire(&mut self, peer: Destination, retire: impl Fn(&Handle) -> bool) {
        self.reusable.retain(|key, handle| key.peer() != peer || !retire(handle));
    }

    pub(super) fn remove(&mut self, handle: &Handle) {
        self.by_id.remove(&handle.id);
        // A newer connection may have taken its place.
        if self.get(&handle.key).is_some_and(|known| known.id == handle.id) {
            self.reusable.remove(&handle.key);
        }
    }
}
