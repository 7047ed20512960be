//! Accepting, opening and reusing connections.

use std::collections::HashMap;
use std::io;
use std::net::SocketAddr;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use socket2::Socket;
use tokio::net::TcpListener;
use tokio::sync::Semaphore;

use super::connection::{Connection, Handle, Outgoing};
use super::{Receipt, Shared, Transmit, Undelivered};
use crate::{Destination, Flow, Transport};

const BACKLOG: i32 = 4096;
/// `accept` fails when file descriptors run out; trying again at once would only spin.
const ACCEPT_PAUSE: Duration = Duration::from_millis(50);

type Table = HashMap<SocketAddr, Arc<Handle>>;

/// The open connections by the peer's address, whoever opened them (RFC 3261 §18).
#[derive(Default)]
pub(super) struct Connections(Mutex<Table>);

impl Connections {
    fn lock(&self) -> MutexGuard<'_, Table> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn retire_if_silent(&self, address: SocketAddr, since: Instant) {
        let mut table = self.lock();
        if table.get(&address).is_some_and(|handle| handle.retire_if_silent(since)) {
            table.remove(&address);
        }
    }

    /// Forgets a connection, unless a newer one has taken its place.
    pub(super) fn remove(&self, address: SocketAddr, handle: &Arc<Handle>) {
        let mut table = self.lock();
        if table.get(&address).is_some_and(|known| Arc::ptr_eq(known, handle)) {
            table.remove(&address);
        }
    }
}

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
        if !shared.peers.admits(address.ip()) {
            if shared.metrics.may_log_stranger() {
                tracing::info!(peer = %address, "closed a connection from a peer that is not admitted");
            }
            shared.metrics.count_drop("connection_not_admitted");
        } else if let Ok(slot) = Arc::clone(&slots).try_acquire_owned() {
            let flow = Flow { listener, peer: Destination { transport: Transport::Tcp, address }, connection: None };
            let connection = Connection::new(Arc::clone(&shared), flow);
            shared.connections.lock().insert(address, connection.handle());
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
    let Transmit { mut flow, bytes, dial, deadline, .. } = transmit;
    let outgoing = Outgoing { bytes, deadline, receipt };
    // Queueing under the lock means that a connection that has left the table gets nothing more.
    let mut table = shared.connections.lock();
    let refused = match (table.get(&flow.peer.address), dial) {
        (Some(handle), _) => handle.queue.try_send(outgoing).err().map(|error| error.into_inner()),
        (None, Some(address)) => {
            let handle = table.entry(address).or_insert_with(|| {
                flow.peer.address = address;
                let connection = Connection::new(Arc::clone(shared), flow);
                let handle = connection.handle();
                shared.spawn(connection.dial());
                handle
            });
            handle.queue.try_send(outgoing).err().map(|error| error.into_inner())
        }
        (None, None) => Some(outgoing),
    };
    if let Some(outgoing) = refused {
        shared.metrics.count_drop("send_failed");
        outgoing.receipt.report(Undelivered::Failed);
    }
}
