//! Keeps the messages of a chat in their order while they wait for its PSAP to be found.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use tokio::time::sleep;

use crate::party::Key;

/// Each message has its own Call-ID, and so its own engine here and at the next hop. Two that left at once would race.
const GAP: Duration = Duration::from_millis(10);

/// Tokio's lock is granted in the order in which it was asked for.
type Line = Arc<tokio::sync::Mutex<()>>;

/// A chat has a line only while a message stands in it.
#[derive(Default)]
pub(super) struct Lines(Mutex<HashMap<Key, Line>>);

struct Place<'a> {
    lines: &'a Lines,
    chat: Key,
    line: Option<Line>,
}

impl Lines {
    pub(super) fn has(&self, chat: Key) -> bool {
        self.lock().contains_key(&chat)
    }

    /// Waits for the messages that came earlier, and then holds up the later ones until `wait` completes.
    pub(super) async fn stand(&self, chat: Key, wait: impl Future<Output = ()>) {
        let place = Place { lines: self, chat, line: Some(Arc::clone(self.lock().entry(chat).or_default())) };
        if let Some(line) = &place.line {
            let _first = line.lock().await;
            sleep(GAP).await;
            wait.await;
        }
    }

    fn lock(&self) -> MutexGuard<'_, HashMap<Key, Line>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Drop for Place<'_> {
    fn drop(&mut self) {
        let mut lines = self.lines.lock();
        // Under the lock, so that of two that leave at once one is the last.
        self.line = None;
        if lines.get(&self.chat).is_some_and(|line| Arc::strong_count(line) == 1) {
            lines.remove(&self.chat);
        }
    }
}
