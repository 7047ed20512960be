//! What is shared of one connection: between its reader and its writer, and with those who send on it.

use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Instant;

use bytes::Bytes;
use tokio::sync::mpsc;

use super::activity::Activity;
use super::strangers::Stranger;
use super::table::Key;
use super::writer::Outgoing;
use super::{Receipt, Undelivered, lock};
use crate::ConnectionId;

/// What a place in the queue is taken to cost, and the pong that a WebSocket may hold beside it.
const QUEUE_OVERHEAD: usize = 256;

pub(super) struct Handle {
    pub(super) id: ConnectionId,
    pub(super) key: Key,
    pub(super) stranger: Option<Arc<Stranger>>,
    queue: mpsc::Sender<Outgoing>,
    activity: Mutex<Activity>,
}

impl Handle {
    pub(super) fn new(key: Key, stranger: Option<Arc<Stranger>>, queue: mpsc::Sender<Outgoing>) -> Self {
        let id = if matches!(key, Key::Accepted(_)) { ConnectionId::random() } else { ConnectionId::dialled() };
        Self { id, key, stranger, queue, activity: Mutex::new(Activity::new(Instant::now())) }
    }

    pub(super) fn activity(&self) -> MutexGuard<'_, Activity> {
        lock(&self.activity)
    }

    /// Tells whether there was room. If not, the sender hears of it.
    pub(super) fn enqueue(&self, bytes: Bytes, deadline: Option<Instant>, receipt: Receipt) -> bool {
        let mut charge = self.stranger.as_deref().map(Stranger::charge_for_writing);
        let is_covered = charge.as_mut().is_none_or(|charge| charge.resize(bytes.len() + QUEUE_OVERHEAD));
        let (true, Ok(place)) = (is_covered, self.queue.try_reserve()) else {
            receipt.report(Undelivered::Failed);
            return false;
        };
        if let Some(stranger) = &self.stranger {
            stranger.note_sent(Instant::now(), &bytes);
        }
        place.send(Outgoing { bytes, deadline, receipt, _charge: charge });
        true
    }
}
