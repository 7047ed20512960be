//! Answers of the DNS: kept for their TTL, and beyond it for when the DNS is down or slow.

use std::convert::Infallible;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use quick_cache::sync::Cache;
use tokio::sync::{Semaphore, watch};
use tokio::time::{Instant, timeout_at};

const NAMES: usize = 1024;
const MAX_LOOKUPS: usize = 128;
/// How long after its start a look-up is waited for when the last good answer is at hand.
pub(super) const PATIENCE: Duration = Duration::from_millis(100);
pub(super) const MAX_TTL: Duration = Duration::from_secs(3600);

/// The result of a look-up.
pub(super) enum Outcome<T> {
    Found {
        records: Arc<[T]>,
        until: Instant,
    },
    /// The DNS says that there is nothing.
    Nothing,
    /// Some query got no answer; these records are what the others gave.
    Failed(Arc<[T]>),
}

/// Why there are no records.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Lack {
    /// The DNS says that there are none.
    #[error("the DNS has no address for the host")]
    Nothing,
    /// The DNS fails.
    #[error("the DNS does not answer")]
    Failed,
}

type Records<T> = Result<Arc<[T]>, Lack>;

pub(super) struct Memory<T> {
    names: Cache<String, Arc<Mutex<Slot<T>>>>,
    lookups: Arc<Semaphore>,
}

struct Slot<T> {
    last_good: Option<(Arc<[T]>, Instant)>,
    flight: Option<Flight<T>>,
}

/// A look-up in progress: when it began, and where its result will be.
type Flight<T> = (Instant, watch::Receiver<Option<Records<T>>>);

impl<T: Send + Sync + 'static> Memory<T> {
    pub(super) fn new() -> Self {
        Self { names: Cache::new(NAMES), lookups: Arc::new(Semaphore::new(MAX_LOOKUPS)) }
    }

    /// Whether the name has a last good answer.
    pub(super) fn knows(&self, name: &str) -> bool {
        self.names.peek(&name.to_ascii_lowercase()).is_some_and(|slot| lock(&slot).last_good.is_some())
    }

    /// Looks the name up unless its records are current or a look-up is under way. That runs as a task, so that a slow
    /// answer still serves the next query; it must end by itself.
    pub(super) async fn get<F>(&self, name: &str, patience: Duration, look_up: impl FnOnce() -> F) -> Records<T>
    where
        F: Future<Output = Outcome<T>> + Send + 'static,
    {
        let empty = || Ok::<_, Infallible>(Arc::new(Mutex::new(Slot { last_good: None, flight: None })));
        let Ok(shared) = self.names.get_or_insert_with(&name.to_ascii_lowercase(), empty);
        let (now, last_good, flight);
        {
            let mut slot = lock(&shared);
            now = Instant::now();
            last_good = match slot.last_good.clone() {
                Some((records, until)) if now < until => return Ok(records),
                expired => expired.map(|(records, _)| records).ok_or(Lack::Failed),
            };
            // A sender is gone once its look-up has ended, in whatever way.
            slot.flight.take_if(|(_, result)| result.has_changed().is_err());
            if slot.flight.is_none()
                && let Ok(permit) = Arc::clone(&self.lookups).try_acquire_owned()
            {
                let (sender, result) = watch::channel(None);
                let (shared, outcome) = (Arc::clone(&shared), look_up());
                tokio::spawn(async move {
                    let outcome = outcome.await;
                    sender.send_replace(Some(lock(&shared).settle(outcome)));
                    drop(permit);
                });
                slot.flight = Some((now, result));
            }
            flight = slot.flight.clone();
        }
        let Some((began, mut result)) = flight else { return last_good };
        let result = async { result.wait_for(Option::is_some).await.ok().and_then(|records| records.clone()) };
        match last_good {
            Ok(_) => timeout_at((began + PATIENCE).min(now + patience), result).await.ok().flatten(),
            Err(_) => result.await,
        }
        .unwrap_or(last_good)
    }
}

impl<T> Slot<T> {
    fn settle(&mut self, outcome: Outcome<T>) -> Records<T> {
        self.flight = None;
        match outcome {
            Outcome::Found { records, until } => self.last_good = Some((records, until.min(Instant::now() + MAX_TTL))),
            Outcome::Nothing => {
                self.last_good = None;
                return Err(Lack::Nothing);
            }
            Outcome::Failed(some) if self.last_good.is_none() && !some.is_empty() => {
                self.last_good = Some((some, Instant::now()));
            }
            Outcome::Failed(_) => {}
        }
        self.last_good.as_ref().map(|(records, _)| Arc::clone(records)).ok_or(Lack::Failed)
    }
}

fn lock<T>(slot: &Mutex<Slot<T>>) -> MutexGuard<'_, Slot<T>> {
    slot.lock().unwrap_or_else(PoisonError::into_inner)
}
