//! Datagram sockets.

use std::io::{self, ErrorKind};
use std::sync::Arc;

use bytes::Bytes;
use ng112_sip::Packet;
use socket2::Socket;
use tokio::net::UdpSocket;

use super::stun::Stun;
use super::{Arrival, Receipt, Shared, Standing, Transmit, Undelivered, has_room_for_strangers};
use crate::{Destination, Flow, Transport};

/// Room for a burst of some thousand calls. The kernel caps it at `net.core.rmem_max`.
const SOCKET_BUFFER_BYTES: usize = 8 << 20;

/// Starts reading, and returns a handle for sending.
pub(super) fn start(shared: &Arc<Shared>, listener: usize, socket: Socket) -> io::Result<std::net::UdpSocket> {
    // Some systems refuse where Linux caps; their default has to do then.
    let _ = socket.set_recv_buffer_size(SOCKET_BUFFER_BYTES);
    let _ = socket.set_send_buffer_size(SOCKET_BUFFER_BYTES);
    let sender = socket.try_clone()?.into();
    shared.spawn(receive(Arc::clone(shared), listener, UdpSocket::from_std(socket.into())?));
    Ok(sender)
}

async fn receive(shared: Arc<Shared>, listener: usize, socket: UdpSocket) {
    let mut buffer = vec![0; usize::from(u16::MAX)];
    loop {
        // An error here is about one earlier datagram, and not about the socket.
        let Ok((length, address)) = socket.recv_from(&mut buffer).await else { continue };
        let datagram = &buffer[..length];
        // Phones keep their NAT binding open with these.
        if datagram.iter().all(|byte| byte.is_ascii_whitespace() || *byte == 0) {
            continue;
        }
        let standing = shared.standing(listener, address.ip());
        if let Some(stun) = Stun::parse(datagram) {
            if standing == Standing::Barred {
                shared.metrics.count_drop("stun_not_admitted");
            } else if let Some(response) = stun.response(address) {
                // The client repeats a request that is not answered.
                let _ = socket.try_send_to(&response, address);
            }
            continue;
        }
        let flow = Flow { listener, peer: Destination { transport: Transport::Udp, address }, connection: None };
        let arrival = Arrival { flow, packet: Packet::parse(Bytes::copy_from_slice(datagram)) };
        let Some(inbox) = shared.inbox(&arrival) else { continue };
        // A desk answers at the port that we sent from, public or not.
        let is_answer = matches!(arrival.packet, Ok(Packet::Response(_))) && shared.peers.admits(address.ip());
        if standing != Standing::Admitted && !is_answer && !has_room_for_strangers(inbox) {
            shared.metrics.count_drop("public_queue_full");
        } else if inbox.try_send(arrival).is_err() {
            shared.metrics.count_drop("queue_full");
        }
    }
}

pub(super) fn send(shared: &Shared, socket: &std::net::UdpSocket, transmit: &Transmit, receipt: Receipt) {
    if let Err(error) = socket.send_to(&transmit.bytes, transmit.flow.peer.address) {
        shared.metrics.count_drop("send_failed");
        // A full buffer is a loss like any other, which retransmission mends.
        if error.kind() != ErrorKind::WouldBlock {
            tracing::debug!(peer = %transmit.flow.peer.address, %error, "cannot send a datagram");
            receipt.report(Undelivered::Failed);
        }
    }
}
