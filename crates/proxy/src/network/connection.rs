//! The life of one TCP connection.

use std::collections::VecDeque;
use std::io;
use std::net::SocketAddr;
use std::pin::pin;
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::{Duration, Instant};

use bytes::{Bytes, BytesMut};
use ng112_sip::{Frame, Framer};
use socket2::{SockRef, TcpKeepalive};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::tcp::{ReadHalf, WriteHalf};
use tokio::net::{TcpSocket, TcpStream};
use tokio::sync::{Notify, mpsc};
use tokio::time::{sleep, sleep_until, timeout, timeout_at};

use super::table::Key;
use super::{Arrival, Receipt, Shared, Undelivered, lock};
use crate::{ConnectionId, Flow};

/// Messages waiting to be written: some seconds of a busy trunk.
const QUEUE_LENGTH: usize = 8192;
/// Enough for four SYNs.
const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
/// How long one message may take to be read or written. Its transaction is over by then.
const MESSAGE_TIMEOUT: Duration = Duration::from_secs(32);
/// How long a broken stream stays open for its error response.
const LINGER: Duration = Duration::from_millis(500);
/// A peer that vanished without a FIN is noticed before a call is sent its way, and middleboxes keep their state.
const KEEPALIVE: TcpKeepalive =
    TcpKeepalive::new().with_time(Duration::from_secs(20)).with_interval(Duration::from_secs(5)).with_retries(3);
/// Keep-alives rest while data is unacknowledged, and the kernel would go on retransmitting for a quarter of an hour.
#[cfg(target_os = "linux")]
const USER_TIMEOUT: Duration = Duration::from_secs(30);
/// The requests that are told when the connection closes: as far back as a call can ring, and at most this many.
const REMEMBERED_FOR: Duration = Duration::from_secs(240);
const REMEMBERED_REQUESTS: usize = 32_768;

pub(super) struct Outgoing {
    pub(super) bytes: Bytes,
    pub(super) deadline: Option<Instant>,
    pub(super) receipt: Receipt,
}

impl Outgoing {
    fn is_late(&self) -> bool {
        self.deadline.is_some_and(|deadline| deadline <= Instant::now())
    }
}

/// What others hold of a connection.
pub(super) struct Handle {
    pub(super) id: ConnectionId,
    pub(super) key: Key,
    pub(super) queue: mpsc::Sender<Outgoing>,
    /// When bytes last came; `None` before the first.
    heard: Mutex<Option<Instant>>,
    retired: Notify,
}

impl Handle {
    /// A retired connection stays open until it has been silent for as long as a call can ring.
    pub(super) fn retire_if_silent(&self, since: Instant) -> bool {
        let is_silent = self.heard().is_none_or(|heard| heard < since);
        if is_silent {
            self.retired.notify_one();
        }
        is_silent
    }

    fn heard(&self) -> MutexGuard<'_, Option<Instant>> {
        lock(&self.heard)
    }
}

pub(super) struct Connection {
    shared: Arc<Shared>,
    flow: Flow,
    handle: Arc<Handle>,
    writer: Writer,
}

struct Writer {
    queue: mpsc::Receiver<Outgoing>,
    /// Taken from the queue while connecting, to watch their deadlines.
    early: VecDeque<Outgoing>,
    written: VecDeque<(Instant, Receipt)>,
}

impl Connection {
    pub(super) fn new(shared: Arc<Shared>, flow: Flow, key: Key) -> Self {
        let id = ConnectionId::random();
        let flow = Flow { connection: Some(id), ..flow };
        let (sender, queue) = mpsc::channel(QUEUE_LENGTH);
        let handle = Arc::new(Handle { id, key, queue: sender, heard: Mutex::new(None), retired: Notify::new() });
        Self { shared, flow, handle, writer: Writer { queue, early: VecDeque::new(), written: VecDeque::new() } }
    }

    pub(super) fn handle(&self) -> Arc<Handle> {
        Arc::clone(&self.handle)
    }

    pub(super) async fn dial(mut self) {
        let peer = self.flow.peer.address;
        let local = self.shared.listeners.get(self.flow.listener).map(|listener| listener.local);
        match self.writer.hold_during(connect(local, peer)).await {
            Ok(stream) => self.serve(stream).await,
            Err(error) => {
                tracing::debug!(%peer, %error, "cannot connect");
                self.close(Undelivered::Failed);
            }
        }
    }

    pub(super) async fn serve(mut self, mut stream: TcpStream) {
        // Without these the connection still works.
        let _ = stream.set_nodelay(true);
        let _ = SockRef::from(&stream).set_tcp_keepalive(&KEEPALIVE);
        #[cfg(target_os = "linux")]
        let _ = SockRef::from(&stream).set_tcp_user_timeout(Some(USER_TIMEOUT));
        self.shared.metrics.connections.inc();
        let (reader, writer) = stream.split();
        let writing = async {
            let result = self.writer.write(writer).await;
            // Responses that came before the failure are still to be read.
            sleep(LINGER).await;
            result
        };
        let retirement = async {
            self.handle.retired.notified().await;
            sleep(REMEMBERED_FOR).await;
            while self.handle.heard().is_some_and(|heard| heard.elapsed() < REMEMBERED_FOR) {
                sleep(REMEMBERED_FOR).await;
            }
        };
        let result = tokio::select! {
            result = read(&self.shared, self.flow, &self.handle, reader) => result,
            result = writing => result,
            () = retirement => Ok(()),
        };
        if let Err(error) = result {
            tracing::debug!(peer = %self.flow.peer.address, %error, "connection failed");
        }
        self.shared.metrics.connections.dec();
        // What waited on a connection that was open may well get through on a new one.
        self.close(Undelivered::ConnectionLost);
    }

    fn close(self, fate_of_unsent: Undelivered) {
        self.shared.table().remove(&self.handle);
        lock(&self.shared.watchers).retain(|watcher| watcher.send(self.flow).is_ok());
        let Writer { mut queue, early, written } = self.writer;
        written.into_iter().for_each(|(_, receipt)| receipt.report(Undelivered::ConnectionLost));
        for outgoing in early.into_iter().chain(std::iter::from_fn(|| queue.try_recv().ok())) {
            self.shared.metrics.count_drop("send_failed");
            outgoing.receipt.report(fate_of_unsent);
        }
    }
}

impl Writer {
    /// Gives up on messages whose deadline passes while the connection is being made.
    async fn hold_during<T>(&mut self, connecting: impl Future<Output = T>) -> T {
        let mut connecting = pin!(connecting);
        loop {
            let deadline = self.early.iter().filter_map(|outgoing| outgoing.deadline).min();
            tokio::select! {
                result = &mut connecting => return result,
                Some(outgoing) = self.queue.recv(), if self.early.len() < QUEUE_LENGTH => self.early.push_back(outgoing),
                () = sleep_until(deadline.unwrap_or_else(Instant::now).into()), if deadline.is_some() => {
                    let (late, waiting) = self.early.drain(..).partition::<VecDeque<_>, _>(Outgoing::is_late);
                    late.into_iter().for_each(|outgoing| outgoing.receipt.report(Undelivered::Failed));
                    self.early = waiting;
                }
            }
        }
    }

    async fn write(&mut self, mut stream: WriteHalf<'_>) -> io::Result<()> {
        loop {
            let next = match self.early.pop_front() {
                Some(outgoing) => Some(outgoing),
                None => self.queue.recv().await,
            };
            let Some(outgoing) = next else { return Ok(()) };
            if outgoing.is_late() {
                outgoing.receipt.report(Undelivered::Failed);
                continue;
            }
            self.remember(outgoing.receipt);
            timeout(MESSAGE_TIMEOUT, stream.write_all(&outgoing.bytes)).await??;
        }
    }

    fn remember(&mut self, receipt: Receipt) {
        if receipt.0.is_some() {
            let now = Instant::now();
            let is_old = |(at, _): &(Instant, Receipt)| now - *at > REMEMBERED_FOR;
            while self.written.len() >= REMEMBERED_REQUESTS || self.written.front().is_some_and(is_old) {
                self.written.pop_front();
            }
            self.written.push_back((now, receipt));
        }
    }
}

async fn connect(local: Option<SocketAddr>, peer: SocketAddr) -> io::Result<TcpStream> {
    let socket = if peer.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
    // Peers admit us by the listener's address.
    if let Some(local) = local.filter(|local| !local.ip().is_unspecified()) {
        socket.bind(SocketAddr::new(local.ip(), 0))?;
    }
    timeout(CONNECT_TIMEOUT, socket.connect(peer)).await?
}

async fn read(shared: &Shared, flow: Flow, handle: &Handle, mut stream: ReadHalf<'_>) -> io::Result<()> {
    let (mut framer, mut buffer) = (Framer::new(shared.limits.max_message_bytes), BytesMut::new());
    let mut message_deadline = None;
    loop {
        while let Some(frame) = framer.next(&mut buffer) {
            message_deadline = None;
            let (packet, is_broken) = match frame {
                Frame::Message(packet) => (packet, false),
                Frame::Broken(malformed) => (Err(malformed), true),
                Frame::Ping => {
                    // A peer that reads nothing needs no pong.
                    let _ = handle.queue.try_send(Outgoing {
                        bytes: "\r\n".into(),
                        deadline: None,
                        receipt: Receipt(None),
                    });
                    continue;
                }
            };
            let arrival = Arrival { flow, packet };
            let inbox = shared.inbox(&arrival).ok_or(io::ErrorKind::BrokenPipe)?;
            inbox.send(arrival).await.map_err(|_| io::ErrorKind::BrokenPipe)?;
            if is_broken {
                // Closing with bytes unread would reset the connection, and could take the response with it.
                let mut sink = tokio::io::sink();
                let _ = tokio::join!(timeout(LINGER, tokio::io::copy(&mut stream, &mut sink)), sleep(LINGER));
                return Ok(());
            }
        }
        if buffer.is_empty() {
            // An idle connection holds no buffer, however large its last message was.
            buffer = BytesMut::new();
            stream.readable().await?;
        }
        buffer.reserve(8192);
        let partial = !buffer.is_empty();
        let reading = stream.read_buf(&mut buffer);
        let length = if partial {
            let deadline = *message_deadline.get_or_insert_with(|| Instant::now() + MESSAGE_TIMEOUT);
            timeout_at(deadline.into(), reading).await.inspect_err(|_| shared.metrics.count_drop("incomplete"))??
        } else {
            reading.await?
        };
        if length == 0 {
            if partial {
                shared.metrics.count_drop("incomplete");
            }
            return Ok(());
        }
        *handle.heard() = Some(Instant::now());
    }
}
