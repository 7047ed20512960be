//! Messages on a WebSocket (RFC 7118).

use std::io;
use std::sync::Arc;
use std::time::Instant;

use bytes::Bytes;
use futures_util::stream::{SplitSink, SplitStream};
use futures_util::{SinkExt, StreamExt};
use ng112_sip::Packet;
use tokio::io::AsyncWriteExt;
use tokio_tungstenite::tungstenite::client::ClientRequestBuilder;
use tokio_tungstenite::tungstenite::handshake::server::{Callback, ErrorResponse, Request, Response};
use tokio_tungstenite::tungstenite::http::header::SEC_WEBSOCKET_PROTOCOL;
use tokio_tungstenite::tungstenite::http::{HeaderValue, StatusCode};
use tokio_tungstenite::tungstenite::protocol::frame::coding::CloseCode;
use tokio_tungstenite::tungstenite::protocol::{CloseFrame, Role, WebSocketConfig};
use tokio_tungstenite::tungstenite::{Error, Message, Utf8Bytes};
use tokio_tungstenite::{WebSocketStream, accept_hdr_async_with_config, client_async_with_config};

use super::{Ending, HandshakeError, Incoming, Metered, PONG};
use crate::network::handle::Handle;
use crate::network::table::Key;

const SUBPROTOCOL: &str = "sip";
/// Every connection has this buffer, and most are idle.
const READ_BYTES: usize = 4 << 10;
/// For a browser or a health check that asks for a page (RFC 6455 §4.2.2).
const UPGRADE_REQUIRED: &[u8] = b"HTTP/1.1 426 Upgrade Required\r\nUpgrade: websocket\r\nSec-WebSocket-Version: 13\r\n\
                                  Connection: Upgrade, close\r\nContent-Length: 0\r\n\r\n";

type Socket = WebSocketStream<Metered>;

pub(super) async fn open(
    io: Metered,
    handle: &Arc<Handle>,
    max_message_bytes: usize,
) -> Result<(Source, Sink), HandshakeError> {
    let config = WebSocketConfig::default()
        .read_buffer_size(READ_BYTES)
        .write_buffer_size(0)
        .max_message_size(Some(max_message_bytes))
        .max_frame_size(Some(max_message_bytes));
    let socket = match &handle.key {
        Key::Accepted(_) => accept(io, config).await?,
        Key::Dialled(peer, name) => {
            let host = name.as_ref().map_or(peer.address.to_string(), |name| format!("{name}:{}", peer.address.port()));
            let url = format!("{}://{host}/", peer.transport.as_str()).parse().map_err(Error::from)?;
            let request = ClientRequestBuilder::new(url).with_sub_protocol(SUBPROTOCOL);
            client_async_with_config(request, io, Some(config)).await?.0
        }
    };
    handle.activity().note_handshake();
    let (sink, frames) = socket.split();
    Ok((Source { frames, handle: Arc::clone(handle) }, Sink(sink)))
}

async fn accept(mut io: Metered, config: WebSocketConfig) -> Result<Socket, HandshakeError> {
    // The stream is only lent, since the library answers no request that it cannot upgrade. It refuses one with bytes
    // behind it, so none are lost with the first socket.
    match accept_hdr_async_with_config(&mut io, SelectSip, Some(config)).await.map(drop) {
        Ok(()) => Ok(Socket::from_raw_socket(io, Role::Server, Some(config)).await),
        Err(Error::Http(_)) => Err(HandshakeError::NoSubprotocol),
        Err(error) => {
            // The fault is the request's, whether or not the peer waits to hear it.
            let _ = io.write_all(UPGRADE_REQUIRED).await.and(io.shutdown().await);
            Err(error.into())
        }
    }
}

/// §4.1: the client offers `sip`, perhaps among others, and the server names it.
struct SelectSip;

impl Callback for SelectSip {
    fn on_request(self, request: &Request, mut response: Response) -> Result<Response, ErrorResponse> {
        let lists = request.headers().get_all(SEC_WEBSOCKET_PROTOCOL).into_iter().filter_map(|list| list.to_str().ok());
        let offer = lists.flat_map(|list| list.split(',')).map(str::trim).find(|o| o.eq_ignore_ascii_case(SUBPROTOCOL));
        let Some(offer) = offer.and_then(|offer| HeaderValue::from_str(offer).ok()) else {
            let mut refusal = ErrorResponse::new(Some("The WebSocket subprotocol `sip` is required.\n".to_owned()));
            *refusal.status_mut() = StatusCode::BAD_REQUEST;
            return Err(refusal);
        };
        response.headers_mut().insert(SEC_WEBSOCKET_PROTOCOL, offer);
        Ok(response)
    }
}

pub(in crate::network) struct Source {
    frames: SplitStream<Socket>,
    handle: Arc<Handle>,
}

impl Source {
    pub(super) async fn next(&mut self) -> Result<Incoming, Ending> {
        // RFC 6455 §5.2: a control frame has a head of two bytes, and from a client a mask of four.
        let head = if matches!(self.handle.key, Key::Accepted(_)) { 6 } else { 2 };
        loop {
            let frame = self.frames.next().await.ok_or(Ending::Closed)??;
            let (now, mut activity) = (Instant::now(), self.handle.activity());
            if frame.is_ping() || frame.is_pong() {
                activity.note_keep_alive(now, head + frame.len());
            } else {
                activity.note_message(now, 0);
            }
            let bytes = match frame {
                // The library has the pong ready, and an empty message makes it leave.
                Message::Ping(_) => return Ok(Incoming::Ping { pong: Bytes::new() }),
                Message::Close(_) => return Err(Ending::Closed),
                Message::Pong(_) | Message::Frame(_) => continue,
                Message::Text(_) | Message::Binary(_) => frame.into_data(),
            };
            drop(activity);
            if !bytes.trim_ascii().is_empty() {
                // A copy, so that a transaction that keeps the message does not keep the read buffer.
                return Ok(Incoming::Message(Packet::parse(Bytes::copy_from_slice(&bytes))));
            }
            if bytes.iter().filter(|byte| **byte == b'\n').count() > 1 {
                return Ok(Incoming::Ping { pong: PONG });
            }
        }
    }
}

pub(in crate::network) struct Sink(SplitSink<Socket, Message>);

impl Sink {
    /// §4.2: text, which is what scripts expect, unless the bytes are not UTF-8.
    pub(super) async fn send(&mut self, message: Bytes) -> io::Result<()> {
        let sent = match Utf8Bytes::try_from(message.clone()) {
            _ if message.is_empty() => self.0.flush().await,
            Ok(text) => self.0.send(Message::Text(text)).await,
            Err(_) => self.0.send(Message::Binary(message)).await,
        };
        sent.map_err(io::Error::other)
    }
}

/// RFC 6455 §7.1.1, with the codes of §7.4.1.
pub(super) async fn close(source: Source, sink: Sink, ending: &Ending) -> io::Result<()> {
    let code = match ending {
        Ending::TooLarge => CloseCode::Size,
        Ending::Violation(error) if matches!(**error, Error::Utf8(_)) => CloseCode::Invalid,
        Ending::Violation(_) => CloseCode::Protocol,
        Ending::Evicted | Ending::OverBudget => CloseCode::Again,
        _ => CloseCode::Normal,
    };
    let mut socket = source.frames.reunite(sink.0).map_err(io::Error::other)?;
    // These fail if the peer closed first, but they still send the reply that is waiting then.
    let _ = socket.close(Some(CloseFrame { code, reason: Utf8Bytes::default() })).await;
    let _ = socket.flush().await;
    socket.get_mut().shutdown().await?;
    // Closing with bytes unread would reset the connection, and could take the code with it.
    if matches!(ending, Ending::TooLarge | Ending::Violation(_)) { socket.get_mut().discard().await } else { Ok(()) }
}
