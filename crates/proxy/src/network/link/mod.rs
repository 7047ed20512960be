//! The layers over a TCP connection that make it carry messages: TLS or not, then a byte stream or WebSocket.

mod error;
mod meter;
mod stream;
mod tls;
mod websocket;

use std::io;
use std::sync::Arc;

use bytes::Bytes;
use ng112_sip::{Malformed, Packet};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpStream;

pub(super) use self::error::{Ending, HandshakeError};
use self::meter::Metered;
pub(super) use self::tls::TlsEnds;
use super::handle::Handle;

trait Io: AsyncRead + AsyncWrite + Send + Unpin {}

impl<T: AsyncRead + AsyncWrite + Send + Unpin> Io for T {}

/// A connection whose handshakes are made.
pub(super) struct Link {
    pub(super) source: Source,
    pub(super) sink: Sink,
}

impl Link {
    /// Makes the handshakes of the side that the handle's key names. The caller sets the deadline.
    pub(super) async fn open(
        socket: TcpStream,
        handle: &Arc<Handle>,
        tls: &TlsEnds,
        max_message_bytes: usize,
    ) -> Result<Self, HandshakeError> {
        let transport = handle.key.peer().transport;
        let io = if transport.is_secure() { tls.secure(socket, handle).await? } else { Box::new(socket) };
        let io = Metered::new(io, Arc::clone(handle));
        Ok(if transport.is_websocket() {
            let (source, sink) = websocket::open(io, handle, max_message_bytes).await?;
            Self { source: Source::WebSocket(source), sink: Sink::WebSocket(sink) }
        } else {
            let (source, sink) = stream::open(io, handle, max_message_bytes);
            Self { source: Source::Stream(source), sink: Sink::Stream(sink) }
        })
    }

    /// Ends each layer in its own way, and tells a WebSocket's peer why. The caller sets the deadline.
    pub(super) async fn close(self, ending: &Ending) -> io::Result<()> {
        match (self.source, self.sink) {
            (Source::WebSocket(source), Sink::WebSocket(sink)) => websocket::close(source, sink, ending).await,
            (_, Sink::Stream(sink)) => sink.close().await,
            (Source::Stream(_), Sink::WebSocket(_)) => Ok(()),
        }
    }
}

/// What a peer has sent.
pub(super) enum Incoming {
    /// A message, good or bad.
    Message(Result<Packet, Malformed>),
    /// A bad message after which nothing can be read.
    Broken(Malformed),
    /// A keep-alive, and what to send for it.
    Ping { pong: Bytes },
}

/// RFC 5626 §3.5.1.
const PONG: Bytes = Bytes::from_static(b"\r\n");

pub(super) enum Source {
    Stream(stream::Source),
    WebSocket(websocket::Source),
}

impl Source {
    pub(super) async fn next(&mut self) -> Result<Incoming, Ending> {
        match self {
            Self::Stream(source) => source.next().await,
            Self::WebSocket(source) => source.next().await,
        }
    }

    /// Reads to the end of a stream that has lost its framing.
    pub(super) async fn discard(&mut self) {
        if let Self::Stream(source) = self {
            source.discard().await;
        }
    }
}

pub(super) enum Sink {
    Stream(stream::Sink),
    WebSocket(websocket::Sink),
}

impl Sink {
    pub(super) async fn send(&mut self, message: Bytes) -> io::Result<()> {
        match self {
            Self::Stream(sink) => sink.send(&message).await,
            Self::WebSocket(sink) => sink.send(message).await,
        }
    }
}
