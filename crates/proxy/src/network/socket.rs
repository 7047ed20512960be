//! The options of our sockets.

use std::io;
use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

use socket2::{Domain, SockRef, Socket, TcpKeepalive, Type};
use tokio::net::{TcpSocket, TcpStream};
use tokio::time::timeout;

use crate::ListenerConfig;
use crate::listener::Role;

/// Enough for four SYNs.
const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
/// A peer that vanished without a FIN is noticed before a call is sent its way, and middleboxes keep their state.
const TRUNK: Patience = Patience { probe_after: Duration::from_secs(20), give_up_after: Duration::from_secs(30) };
/// A phone may pass through a tunnel during its call, and each probe wakes its radio.
const MOBILE: Patience = Patience { probe_after: Duration::from_secs(90), give_up_after: Duration::from_secs(240) };
const PROBES: u32 = 3;

/// How long the other end of a connection may acknowledge nothing.
struct Patience {
    probe_after: Duration,
    give_up_after: Duration,
}

/// Binds a socket, unless the listener only opens connections, and notes its port.
pub(super) fn bind(config: &mut ListenerConfig) -> io::Result<Option<Socket>> {
    let is_stream = config.transport.is_reliable();
    if is_stream && config.role != Role::Accepts {
        return Ok(None);
    }
    let socket =
        Socket::new(Domain::for_address(config.bind), if is_stream { Type::STREAM } else { Type::DGRAM }, None)?;
    // So that `0.0.0.0` and `[::]` can be listed side by side, and no peer shows under a mapped address.
    if config.bind.is_ipv6() {
        socket.set_only_v6(true)?;
    }
    // A restart must not wait for old connections. On UDP the option would let two processes share a port unnoticed.
    socket.set_reuse_address(is_stream)?;
    socket.set_nonblocking(true)?;
    socket.bind(&config.bind.into())?;
    config.bind = socket.local_addr()?.as_socket().unwrap_or(config.bind);
    Ok(Some(socket))
}

pub(super) async fn connect(local: Option<IpAddr>, peer: SocketAddr) -> io::Result<TcpStream> {
    let socket = if peer.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
    // Peers admit us by the listener's address.
    if let Some(local) = local.filter(|local| !local.is_unspecified()) {
        socket.bind(SocketAddr::new(local, 0))?;
    }
    timeout(CONNECT_TIMEOUT, socket.connect(peer)).await?
}

/// Without any of these options the connection still works.
pub(super) fn tune(stream: &TcpStream, is_stranger: bool) {
    let Patience { probe_after, give_up_after } = if is_stranger { MOBILE } else { TRUNK };
    let interval = (give_up_after - probe_after) / PROBES;
    let socket = SockRef::from(stream);
    let _ = stream.set_nodelay(true);
    let _ = socket
        .set_tcp_keepalive(&TcpKeepalive::new().with_time(probe_after).with_interval(interval).with_retries(PROBES));
    // Probes rest while data is unacknowledged, and the kernel would go on retransmitting for a quarter of an hour.
    #[cfg(target_os = "linux")]
    let _ = socket.set_tcp_user_timeout(Some(give_up_after));
}
