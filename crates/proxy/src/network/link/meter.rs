//! Counts the bytes of a message while it arrives, below whatever gathers them.

use std::io;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};
use std::time::Instant;

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};

use super::Io;
use crate::network::handle::Handle;
use crate::network::strangers::{Charge, Stranger};

/// A read fails with [`io::ErrorKind::QuotaExceeded`] when a stranger would hold more than there is.
pub(super) struct Metered {
    io: Box<dyn Io>,
    handle: Arc<Handle>,
    charge: Option<Charge>,
}

impl Metered {
    pub(super) fn new(io: Box<dyn Io>, handle: Arc<Handle>) -> Self {
        Self { io, charge: handle.stranger.as_deref().map(Stranger::charge_for_reading), handle }
    }

    /// Reads to the end, past the meter.
    pub(super) async fn discard(&mut self) -> io::Result<()> {
        tokio::io::copy(&mut self.io, &mut tokio::io::sink()).await.map(drop)
    }

    fn settle(&mut self) -> io::Result<()> {
        let Some(charge) = &mut self.charge else { return Ok(()) };
        // The WebSocket library never gives back a buffer that has grown.
        let kept = if self.handle.key.peer().transport.is_websocket() { charge.bytes() } else { 0 };
        let unfinished = self.handle.activity().unfinished_bytes();
        if charge.resize(unfinished.max(kept)) { Ok(()) } else { Err(io::ErrorKind::QuotaExceeded.into()) }
    }
}

impl AsyncRead for Metered {
    fn poll_read(mut self: Pin<&mut Self>, cx: &mut Context<'_>, buffer: &mut ReadBuf<'_>) -> Poll<io::Result<()>> {
        // The last message may have left since the last read.
        self.settle()?;
        let before = buffer.filled().len();
        ready!(Pin::new(&mut self.io).poll_read(cx, buffer))?;
        if let count @ 1.. = buffer.filled().len() - before {
            self.handle.activity().note_bytes(Instant::now(), count);
        }
        Poll::Ready(Ok(()))
    }
}

impl AsyncWrite for Metered {
    fn poll_write(mut self: Pin<&mut Self>, cx: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.io).poll_write(cx, bytes)
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.io).poll_flush(cx)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.io).poll_shutdown(cx)
    }
}
