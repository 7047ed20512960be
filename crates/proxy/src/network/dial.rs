//! Finding or opening the connection for a message.

use std::sync::Arc;

use super::connection::Connection;
use super::handle::Handle;
use super::table::{Key, Table};
use super::{Receipt, Shared, Transmit, Undelivered};
use crate::{Destination, Transport};

pub(super) fn send(shared: &Arc<Shared>, transmit: Transmit, receipt: Receipt) {
    // Queueing under the lock means that a connection that has left the table gets nothing more.
    let mut table = shared.table();
    let needs_proof = transmit.flow.peer.transport.is_secure() && transmit.dial.is_some();
    let known = table.find(transmit.flow, needs_proof).cloned();
    let is_queued = match known.or_else(|| dial(shared, &mut table, &transmit)) {
        Some(handle) => handle.enqueue(transmit.bytes, transmit.deadline, receipt),
        None => {
            receipt.report(Undelivered::Failed);
            false
        }
    };
    if !is_queued {
        shared.metrics.count_drop("send_failed");
    }
}

/// A connection of our own to where the message may dial.
fn dial(shared: &Arc<Shared>, table: &mut Table, transmit: &Transmit) -> Option<Arc<Handle>> {
    let Transmit { flow, server_name, .. } = transmit;
    let peer = Destination { transport: flow.peer.transport, address: transmit.dial? };
    // A WebSocket server, too, may be one of several behind an address, and is told which one is meant.
    let key = Key::Dialled(peer, server_name.clone().filter(|_| peer.transport != Transport::Tcp));
    if let Some(handle) = table.get(&key) {
        return Some(Arc::clone(handle));
    }
    let connection = Connection::new(Arc::clone(shared), flow.listener, key, None);
    let handle = Arc::clone(connection.handle());
    table.insert(&handle);
    shared.spawn(connection.run(None));
    Some(handle)
}
