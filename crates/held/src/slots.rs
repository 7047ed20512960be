//! Bounds on the requests in flight, so that a server that stalls holds up only those who ask it.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use tokio::sync::Semaphore;
use url::Origin;

/// So many of an origin's requests may use the reserve. At 20 ms each they serve 800 calls a second.
const FEW: usize = 16;

pub(crate) struct Slots {
    total: Semaphore,
    /// All but a quarter, which stays in reserve, since one LIS that stalls may have many names.
    unreserved: Semaphore,
    per_origin: usize,
    /// The origins for which a request runs or waits.
    origins: Mutex<HashMap<Origin, Arc<Queue>>>,
}

struct Queue {
    all: Semaphore,
    few: Semaphore,
}

/// A place in an origin's queue. The last one to go takes the queue with it.
struct Ticket<'a> {
    slots: &'a Slots,
    origin: Origin,
    queue: Option<Arc<Queue>>,
}

impl Slots {
    pub(crate) fn new(total: usize, per_origin: usize) -> Self {
        let unreserved = Semaphore::new(total - total / 4);
        Self { total: Semaphore::new(total), unreserved, per_origin, origins: Mutex::default() }
    }

    /// Waits for a slot, and holds it until the request ends. One that waits for its origin takes none from the total.
    pub(crate) async fn run<T>(&self, origin: Origin, request: impl Future<Output = T>) -> T {
        let new = || Arc::new(Queue { all: Semaphore::new(self.per_origin), few: Semaphore::new(FEW) });
        let queue = Arc::clone(self.origins().entry(origin.clone()).or_insert_with(new));
        let ticket = Ticket { slots: self, origin, queue: Some(queue) };
        let Some(queue) = &ticket.queue else { return request.await };
        let _own = queue.all.acquire().await;
        let _share = tokio::select! {
            biased;
            slot = queue.few.acquire() => slot,
            slot = self.unreserved.acquire() => slot,
        };
        let _shared = self.total.acquire().await;
        request.await
    }

    fn origins(&self) -> MutexGuard<'_, HashMap<Origin, Arc<Queue>>> {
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

    #[test]
    fn with_the_default_bounds_thirty_stalled_origins_leave_room_for_another() {
        let config = crate::Config::default();
        let slots = Slots::new(config.max_fetches, config.max_fetches_per_host);
        let origin = |host: usize| url::Url::parse(&format!("http://lis{host}.test/")).unwrap().origin();
        let mut stalled: Vec<_> =
            (0..5000).map(|call| Box::pin(slots.run(origin(call % 30), pending::<()>()))).collect();
        assert!(stalled.iter_mut().all(|request| request.as_mut().now_or_never().is_none()));
        assert!(slots.run(origin(30), ready(())).now_or_never().is_some());
    }
}
