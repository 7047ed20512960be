//! Taking the connections that peers open.

use std::io;
use std::sync::Arc;
use std::time::{Duration, Instant};

use socket2::Socket;
use tokio::net::TcpListener;
use tokio::sync::Semaphore;

use super::connection::Connection;
use super::table::Key;
use super::{Shared, Standing};
use crate::{Destination, Transport};

const BACKLOG: i32 = 4096;
/// `accept` fails when file descriptors run out; trying again at once would only spin.
const ACCEPT_PAUSE: Duration = Duration::from_millis(50);

pub(super) fn start(shared: &Arc<Shared>, listener: usize, transport: Transport, socket: Socket) -> io::Result<()> {
    socket.listen(BACKLOG)?;
    shared.spawn(accept(Arc::clone(shared), listener, transport, TcpListener::from_std(socket.into())?));
    Ok(())
}

async fn accept(shared: Arc<Shared>, listener: usize, transport: Transport, socket: TcpListener) {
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
        let room = match shared.standing(listener, address.ip()) {
            Standing::Admitted => {
                Arc::clone(&slots).try_acquire_owned().map(|slot| (Some(slot), None)).or(Err("too_many_connections"))
            }
            Standing::Stranger => shared.strangers.seat(Instant::now(), address.ip()).map(|seat| (None, Some(seat))),
            Standing::Barred => Err("connection_not_admitted"),
        };
        match room {
            Ok((slot, stranger)) => {
                let key = Key::Accepted(Destination { transport, address });
                let connection = Connection::new(Arc::clone(&shared), listener, key, stranger);
                shared.table().insert(connection.handle());
                shared.spawn(async move {
                    connection.run(Some(stream)).await;
                    drop(slot);
                });
            }
            Err(reason) => {
                shared.metrics.count_drop(reason);
                if shared.metrics.may_log_stranger() {
                    tracing::info!(peer = %address, reason, "closed a connection unread");
                }
            }
        }
    }
}
