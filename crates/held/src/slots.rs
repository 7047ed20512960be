//! Bounds on the requests in flight, so that a server that stalls holds up only those who ask it.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use tokio::sync::Semaphore;
use url::Origin;

pub(crate) struct Slots {
    total: Semaphore,
    per_origin: usize,
    /// The origins for which a request runs or waits.
    origins: Mutex<HashMap<Origin, Arc<Semaphore>>>,
}

/// A place in an origin's queue. The last one to go takes the queue with it.
struct Ticket<'a> {
    slots: &'a Slots,
    origin: Origin,
    queue: Option<Arc<Semaphore>>,
}

impl Slots {
    pub(crate) fn new(total: usize, per_origin: usize) -> Self {
        Self { total: Semaphore::new(total), per_origin, origins: Mutex::default() }
    }

    /// Waits for a slot, and holds it until the request ends. One that waits for its origin takes none from the total.
    pub(crate) async fn run<T>(&self, origin: Origin, request: impl Future<Output = T>) -> T {
        let new = || Arc::new(Semaphore::new(self.per_origin));
        let queue = Arc::clone(self.origins().entry(origin.clone()).or_insert_with(new));
        let ticket = Ticket { slots: self, origin, queue: Some(queue) };
        let _own = match &ticket.queue {
            Some(queue) => queue.acquire().await.ok(),
            None => None,
        };
        let _shared = self.total.acquire().await;
        request.await
    }

    fn origins(&self) -> MutexGuard<'_, HashMap<Origin, Arc<Semaphore>>> {
        self.origins.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Drop for Ticket<'_> {
    fn drop(&mut self) {
        let mut origins = self.slots.origins();
        // The count changes only under the lock, so exactly one ticket finds the map's reference to be the last.
        self.queue = None;
        if origins.get(&self.origin).is_some_and(|queue| Arc::strong_count(queue) == 1) {
            origins.remove(&self.origin);
        }
    }
}

#[cfg(test)]
mod tests {
    use std::future::{pending, ready};

    use futures_util::FutureExt;

    use super::*;

    #[test]
    fn a_stalled_origin_takes_only_its_share_and_nothing_is_kept_afterwards() {
        let slots = Slots::new(3, 2);
        let origin = |host| url::Url::parse(&format!("http://{host}.test/")).unwrap().origin();
        let stall = |host| {
            let mut request = Box::pin(slots.run(origin(host), pending::<()>()));
            assert!(request.as_mut().now_or_never().is_none());
            request
        };
        let gets_through = |host| slots.run(origin(host), ready(())).now_or_never().is_some();

        let stalled: Vec<_> = (0..10).map(|_| stall("a")).collect();
        assert_eq!([gets_through("a"), gets_through("b")], [false, true]);
        let last_slot = stall("b");
        assert!(!gets_through("c"));
        drop((stalled, last_slot));
        assert!(gets_through("a") && slots.origins().is_empty());
    }
}
