//! Fail-over between servers under one deadline.

use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;
use tokio::time::{Instant, sleep_until};

use crate::ResolveError;

/// The longest that a server is waited for before the next is asked too.
const MAX_HEAD_START: Duration = Duration::from_secs(1);
/// The head start of a server that has just stalled, so that not every caller waits to find that out again.
const SHORT_HEAD_START: Duration = Duration::from_millis(50);
/// For how long a stall is held against a server that gives no answer in the meantime.
const STALL_MEMORY: Duration = Duration::from_secs(10);

/// Starts the attempts in order, and gives the first success. The next starts as soon as the one before has failed,
/// or has used up its share of the time; a slow one is still listened to. Each must end by the deadline.
///
/// If all fail, the error is the first that is passing, since that server might have known better; or else the first
/// LoST error; or else the first failure.
pub(crate) async fn race<T>(
    attempts: Vec<(&Stall, impl Future<Output = Result<T, ResolveError>>)>,
    deadline: Instant,
) -> Result<T, ResolveError> {
    let mut running = FuturesUnordered::new();
    let mut failures = Vec::new();
    for (later, (stall, attempt)) in (0..attempts.len()).rev().zip(attempts) {
        running.push(async move {
            let result = attempt.await;
            if matches!(result, Ok(_) | Err(ResolveError::Lost(_))) {
                *stall.since() = None;
            }
            (later, result)
        });
        let now = Instant::now();
        let next_start = now + stall.head_start(now, deadline, later);
        loop {
            let (failed, error) = tokio::select! {
                biased;
                finished = running.next() => match finished {
                    Some((_, Ok(answer))) => return Ok(answer),
                    Some((failed, Err(error))) => (failed, error),
                    None => break,
                },
                () = sleep_until(next_start), if later > 0 => {
                    stall.note(now);
                    break;
                }
            };

            failures.push(error);
            if failed == later && later > 0 {
                break;
            }
        }
    }
    let most_telling =
        failures.into_iter().min_by_key(|error| (!error.is_passing(), !matches!(error, ResolveError::Lost(_))));
    Err(most_telling.unwrap_or(ResolveError::NoEndpoint))
}

/// When a server last used up a full head start, unless it has answered since.
#[derive(Debug, Default)]
pub(crate) struct Stall(Mutex<Option<Instant>>);

impl Stall {
    fn head_start(&self, now: Instant, deadline: Instant, later: usize) -> Duration {
        let limit = if is_recent(*self.since(), now) { SHORT_HEAD_START } else { MAX_HEAD_START };
        share(now, deadline, later).min(limit)
    }

    /// Missing a short head start proves nothing, and must not keep a slower server from ever getting a full one.
    fn note(&self, asked_at: Instant) {
        let mut since = self.since();
        if !is_recent(*since, asked_at) {
            *since = Some(asked_at);
        }
    }

    fn since(&self) -> MutexGuard<'_, Option<Instant>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// An equal share, with the `later` servers, of the time that is left.
pub fn share(now: Instant, deadline: Instant, later: usize) -> Duration {
    deadline.saturating_duration_since(now) / u32::try_from(later + 1).unwrap_or(u32::MAX)
}

fn is_recent(stalled_at: Option<Instant>, now: Instant) -> bool {
    stalled_at.is_some_and(|stalled_at| now < stalled_at + STALL_MEMORY)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_head_start_is_a_share_of_the_time_and_short_for_a_while_after_a_stall() {
        let stall = Stall::default();
        let start = Instant::now();
        let at = |milliseconds| start + Duration::from_millis(milliseconds);
        assert_eq!(stall.head_start(start, at(900), 2), Duration::from_millis(300));
        assert_eq!(stall.head_start(start, at(60_000), 1), MAX_HEAD_START);
        assert_eq!(stall.head_start(at(1000), at(900), 1), Duration::ZERO);

        stall.note(start);
        assert_eq!(stall.head_start(at(9000), at(60_000), 1), SHORT_HEAD_START);
        stall.note(at(9000));
        assert_eq!(stall.head_start(at(10_000), at(60_000), 1), MAX_HEAD_START);
    }
}
