//! Accepting, opening and reusing connections.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use socket2::Socket;
use tokio::net::TcpListener;
use tokio::sync::Semaphore;

use super::connection::{Connection, Outgoing};
use super::table::Key;
use super::{Receipt, Shared, Transmit, Undelivered};
use crate::{Destination, Flow, Transport};

const BACKLOG: i32 = 4096;
/// `accept` fails when file descriptors run out; trying again at once would only spin.
const ACCEPT_PAUSE: Duration = Duration::from_millis(50);

pub(super) fn listen(shared: &Arc<Shared>, listener: usize, socket: Socket) -> io::Result<()> {
    socket.listen(BACKLOG)?;
    shared.spawn(accept(Arc::clone(shared), listener, TcpListener::from_std(socket.into())?));
    Ok(())
}

async fn accept(shared: Arc<Shared>, listener: usize, socket: TcpListener) {
    let slots = Arc::new(Semaphore::new(shared.limits.max_connections.min(Semaphore::MAX_PERMITS)));
    loop {
        let (stream, address) = match socket.accept().await {
            Ok(accepted) => accepted,
            Err(error) => {
                tracing::warn!(%error, "cannot accept a SIP connection");
                tokio::time::sleep(ACCEPT_PAUSE).await;
                continue;
            }
        };
        // A stranger's connection is closed at once, so that strangers cannot use up the slots.
        if !shared.peers.admits(address.ip()) && !shared.listeners.get(listener).is_some_and(|known| known.public) {
            if shared.metrics.may_log_stranger() {
                tracing::info!(peer = %address, "closed a connection from a peer that is not admitted");
            }
            shared.metrics.count_drop("connection_not_admitted");
        } else if let Ok(slot) = Arc::clone(&slots).try_acquire_owned() {
            let flow = Flow { listener, peer: Destination { transport: Transport::Tcp, address }, connection: None };
            let connection = Connection::new(Arc::clone(&shared), flow, Key::Accepted(flow.peer));
            shared.table().insert(&connection.handle());
            shared.spawn(async move {
                connection.serve(stream).await;
                drop(slot);
            });
        } else {
            shared.metrics.count_drop("too_many_connections");
        }
    }
}

pub(super) fn send(shared: &Arc<Shared>, transmit: Transmit, receipt: Receipt) {
    let Transmit { flow, bytes, dial, deadline, server_name, .. } = transmit;
    let (transport, outgoing) = (flow.peer.transport, Outgoing { bytes, deadline, receipt });
    // Queueing under the lock means that a connection that has left the table gets nothing more.
    let mut table = shared.table();
    let handle = table.find(flow, transport.is_secure() && dial.is_some()).cloned().or_else(|| {
        let peer = Destination { transport, address: dial.filter(|_| transport == Transport::Tcp)? };
        let key = Key::Dialled(peer, server_name.filter(|_| transport != Transport::Tcp));
        table.get(&key).cloned().or_else(|| {
            let connection = Connection::new(Arc::clone(shared), Flow { peer, ..flow }, key);
            let handle = connection.handle();
            table.insert(&handle);
            shared.spawn(connection.dial());
            Some(handle)
        })
    });
    let refused = match handle {
        Some(handle) => handle.queue.try_send(outgoing).err().map(|error| error.into_inner()),
        None => Some(outgoing),
    };
    if let Some(outgoing) = refused {
        shared.metrics.count_drop("send_failed");
        outgoing.receipt.report(Undelivered::Failed);
    }
}
