//! The messages that wait for one connection, and the senders to tell if it fails.

use std::collections::VecDeque;
use std::io;
use std::pin::pin;
use std::time::Instant;

use bytes::Bytes;
use tokio::sync::mpsc;
use tokio::time::{sleep_until, timeout};

use super::activity::{LONGEST_TRANSACTION, MESSAGE_TIMEOUT};
use super::link::Sink;
use super::strangers::Charge;
use super::{Receipt, Undelivered};

/// Messages waiting to be written: some seconds of a busy trunk.
const QUEUE_LENGTH: usize = 8192;
/// The requests that are told when the connection closes: as far back as a call can ring, and at most this many.
const REMEMBERED_REQUESTS: usize = 32_768;

pub(super) struct Outgoing {
    pub(super) bytes: Bytes,
    pub(super) deadline: Option<Instant>,
    pub(super) receipt: Receipt,
    /// Held until the message is written.
    pub(super) _charge: Option<Charge>,
}

impl Outgoing {
    fn is_late(&self) -> bool {
        self.deadline.is_some_and(|deadline| deadline <= Instant::now())
    }
}

pub(super) struct Writer {
    queue: mpsc::Receiver<Outgoing>,
    /// Taken from the queue while connecting, to watch their deadlines.
    early: VecDeque<Outgoing>,
    written: VecDeque<(Instant, Receipt)>,
}

impl Writer {
    pub(super) fn new() -> (mpsc::Sender<Outgoing>, Self) {
        let (sender, queue) = mpsc::channel(QUEUE_LENGTH);
        (sender, Self { queue, early: VecDeque::new(), written: VecDeque::new() })
    }

    /// Gives up on messages whose deadline passes while the connection is being made.
    pub(super) async fn hold_during<T>(&mut self, connecting: impl Future<Output = T>) -> T {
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

    pub(super) async fn write(&mut self, sink: &mut Sink) -> io::Result<()> {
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
            timeout(MESSAGE_TIMEOUT, sink.send(outgoing.bytes)).await??;
        }
    }

    /// Tells every sender, and returns how many messages were never written.
    pub(super) fn abandon(mut self, fate_of_unsent: Undelivered) -> usize {
        self.written.into_iter().for_each(|(_, receipt)| receipt.report(Undelivered::ConnectionLost));
        let unsent = self.early.into_iter().chain(std::iter::from_fn(|| self.queue.try_recv().ok()));
        let receipts: Vec<_> = unsent.map(|outgoing| outgoing.receipt).collect();
        let count = receipts.len();
        receipts.into_iter().for_each(|receipt| receipt.report(fate_of_unsent));
        count
    }

    fn remember(&mut self, receipt: Receipt) {
        if receipt.0.is_some() {
            let now = Instant::now();
            let is_old = |(at, _): &(Instant, Receipt)| now - *at > LONGEST_TRANSACTION;
            while self.written.len() >= REMEMBERED_REQUESTS || self.written.front().is_some_and(is_old) {
                self.written.pop_front();
            }
            self.written.push_back((now, receipt));
        }
    }
}
