//! Messages on a byte stream (RFC 3261 §18.3).

use std::future::poll_fn;
use std::io;
use std::mem::MaybeUninit;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Poll, ready};
use std::time::Instant;

use bytes::BytesMut;
use ng112_sip::{Frame, Framer};
use tokio::io::{AsyncRead, AsyncWriteExt, ReadBuf, ReadHalf, WriteHalf};

use super::{Ending, Incoming, Metered, PONG};
use crate::network::handle::Handle;

/// One TLS record.
const READ_BYTES: usize = 16 << 10;

pub(super) fn open(io: Metered, handle: &Arc<Handle>, max_message_bytes: usize) -> (Source, Sink) {
    let (io, writer) = tokio::io::split(io);
    let framer = Framer::new(max_message_bytes);
    (Source { io, framer, buffer: BytesMut::new(), handle: Arc::clone(handle) }, Sink(writer))
}

pub(in crate::network) struct Source {
    io: ReadHalf<Metered>,
    framer: Framer,
    buffer: BytesMut,
    handle: Arc<Handle>,
}

impl Source {
    pub(super) async fn next(&mut self) -> Result<Incoming, Ending> {
        loop {
            let before = self.buffer.len();
            let frame = self.framer.next(&mut self.buffer);
            // The framer also takes a single line end, which is a keep-alive that asks for no answer.
            if self.buffer.len() < before {
                self.handle.activity().note_message(Instant::now(), self.buffer.len());
                if before > 2 * READ_BYTES || self.buffer.is_empty() {
                    // A connection holds no more than it needs, however large its last message was.
                    self.buffer = BytesMut::from(&self.buffer[..]);
                }
            }
            match frame {
                Some(Frame::Message(packet)) => return Ok(Incoming::Message(packet)),
                Some(Frame::Ping) => return Ok(Incoming::Ping { pong: PONG }),
                Some(Frame::Broken(malformed)) => return Ok(Incoming::Broken(malformed)),
                None if self.read().await? == 0 => return Err(Ending::Closed),
                None => {}
            }
        }
    }

    pub(super) async fn discard(&mut self) {
        loop {
            self.buffer = BytesMut::new();
            self.handle.activity().note_message(Instant::now(), 0);
            if !matches!(self.read().await, Ok(1..)) {
                return;
            }
        }
    }

    /// Reads by way of the stack, so that waiting takes no buffer.
    fn read(&mut self) -> impl Future<Output = io::Result<usize>> {
        poll_fn(|cx| {
            let mut space = [MaybeUninit::uninit(); READ_BYTES];
            let mut chunk = ReadBuf::uninit(&mut space);
            ready!(Pin::new(&mut self.io).poll_read(cx, &mut chunk))?;
            self.buffer.extend_from_slice(chunk.filled());
            Poll::Ready(Ok(chunk.filled().len()))
        })
    }
}

pub(in crate::network) struct Sink(WriteHalf<Metered>);

impl Sink {
    pub(super) async fn send(&mut self, message: &[u8]) -> io::Result<()> {
        self.0.write_all(message).await?;
        self.0.flush().await
    }

    pub(super) async fn close(mut self) -> io::Result<()> {
        self.0.shutdown().await
    }
}
