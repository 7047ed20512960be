//! A limit on the searches that run at once.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::Semaphore;
use tokio::task::spawn_blocking;
use tokio::time::timeout;

/// Runs blocking work on a few threads, in the order of arrival.
pub(crate) struct Lane {
    places: Arc<Semaphore>,
    patience: Duration,
}

impl Lane {
    /// Work that gets none of the `threads` within `patience` is never done.
    pub(crate) fn new(threads: usize, patience: Duration) -> Self {
        Self { places: Arc::new(Semaphore::new(threads)), patience }
    }

    /// The result, if the work got its turn and finished. Dropping the future gives up its place in the queue.
    pub(crate) async fn run<R: Send + 'static>(&self, work: impl FnOnce() -> R + Send + 'static) -> Option<R> {
        let place = timeout(self.patience, Arc::clone(&self.places).acquire_owned()).await.ok()?.ok()?;
        // The thread holds the place, since it runs on when its client has left.
        spawn_blocking(move || (work(), place).0).await.ok()
    }
}

#[cfg(test)]
mod tests {
    use tokio::sync::oneshot;

    use super::*;

    #[tokio::test]
    async fn work_keeps_its_place_when_its_client_leaves_and_work_that_waits_too_long_is_dropped() {
        let mut lane = Lane::new(1, Duration::from_millis(10));
        let ((start, started), (finish, finished)) = (oneshot::channel(), oneshot::channel());
        tokio::select! {
            _ = lane.run(move || (start.send(()), finished.blocking_recv())) => panic!("it cannot have finished"),
            _ = started => {}
        }
        assert_eq!(lane.run(|| 1).await, None);
        finish.send(()).unwrap();
        lane.patience = Duration::from_secs(90);
        assert_eq!(lane.run(|| 2).await, Some(2));
    }
}
