//! Attempts in an order of preference, of which a stalled one blocks none.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::time::Duration;

use futures_util::stream::FuturesUnordered;
use futures_util::{FutureExt, StreamExt, future::BoxFuture};
use tokio::time::{Instant, sleep_until};

/// An attempt starts when none is running, or when the one before it has had its head start. A success waits for the
/// attempts before it, but only until `patience_ends`. Each attempt has to end by itself.
pub(super) struct Preference<'a, T, E> {
    /// With the head start that each gives to the one before it.
    waiting: VecDeque<(Duration, BoxFuture<'a, Result<T, E>>)>,
    running: FuturesUnordered<BoxFuture<'a, (usize, Result<T, E>)>>,
    unfinished: BTreeSet<usize>,
    successes: BTreeMap<usize, T>,
    started: usize,
    last_start: Instant,
    patience_ends: Instant,
}

impl<'a, T: 'a, E: 'a> Preference<'a, T, E> {
    pub(super) fn new(
        attempts: impl IntoIterator<Item = (Duration, BoxFuture<'a, Result<T, E>>)>,
        patience: Duration,
    ) -> Self {
        let now = Instant::now();
        Self {
            waiting: attempts.into_iter().collect(),
            running: FuturesUnordered::new(),
            unfinished: BTreeSet::new(),
            successes: BTreeMap::new(),
            started: 0,
            last_start: now,
            patience_ends: now + patience,
        }
    }

    /// The next failure, or the best success that is left, with the attempt's place.
    pub(super) async fn next(&mut self) -> Option<(usize, Result<T, E>)> {
        loop {
            let best = self.successes.keys().next().copied();
            let alarm = match (best, self.waiting.front()) {
                (Some(best), _) if self.unfinished_before(best).next().is_none() => return self.best(),
                (Some(_), _) => Some(self.patience_ends),
                (None, Some(_)) if self.running.is_empty() => {
                    self.start_next();
                    continue;
                }
                (None, next) => next.map(|(head_start, _)| self.last_start + *head_start),
            };
            tokio::select! {
                biased;
                finished = self.running.next() => {
                    let (place, result) = finished?;
                    self.unfinished.remove(&place);
                    match result {
                        Ok(success) => self.successes.insert(place, success),
                        failure => return Some((place, failure)),
                    };
                }
                () = sleep_until(alarm.unwrap_or(self.patience_ends)), if alarm.is_some() => match best {
                    Some(_) => return self.best(),
                    None => self.start_next(),
                },
            }
        }
    }

    /// The places of the attempts that the one at `place` has overtaken.
    pub(super) fn unfinished_before(&self, place: usize) -> impl Iterator<Item = usize> {
        self.unfinished.range(..place).copied()
    }

    fn best(&mut self) -> Option<(usize, Result<T, E>)> {
        self.successes.pop_first().map(|(place, success)| (place, Ok(success)))
    }

    fn start_next(&mut self) {
        let Some((_, attempt)) = self.waiting.pop_front() else { return };
        let place = self.started;
        (self.started, self.last_start) = (place + 1, Instant::now());
        self.unfinished.insert(place);
        self.running.push(attempt.map(move |result| (place, result)).boxed());
    }
}

#[cfg(test)]
mod tests {
    use std::future::{pending, ready};

    use tokio::sync::oneshot;

    use super::*;

    const LONG: Duration = Duration::from_secs(3600);

    #[tokio::test]
    async fn the_order_holds_even_if_the_second_answers_first() {
        let (done, second_is_done) = oneshot::channel();
        let first = second_is_done.map(|result| result.map_err(drop)).boxed();
        let second = async move { done.send(()) }.boxed();
        let mut attempts = Preference::new([first, second].map(|attempt| (Duration::ZERO, attempt)), LONG);
        assert_eq!([attempts.next().await, attempts.next().await], [Some((0, Ok(()))), Some((1, Ok(())))]);
        assert_eq!(attempts.next().await, None);
    }

    #[tokio::test]
    async fn a_stalled_attempt_is_overtaken() {
        let attempts = [pending().boxed(), ready(Err(())).boxed(), ready(Ok(())).boxed()];
        let short = Duration::from_millis(1);
        let mut attempts = Preference::new(attempts.map(|attempt| (short, attempt)), 10 * short);
        assert_eq!([attempts.next().await, attempts.next().await], [Some((1, Err(()))), Some((2, Ok(())))]);
        assert_eq!(attempts.unfinished_before(2).collect::<Vec<_>>(), [0]);
    }

    #[tokio::test]
    async fn a_failure_starts_the_next_at_once_and_a_success_starts_none() {
        let attempts = [ready(Err(())).boxed(), ready(Ok(())).boxed(), async { panic!("started") }.boxed()];
        let mut attempts = Preference::new(attempts.map(|attempt| (LONG, attempt)), LONG);
        assert_eq!([attempts.next().await, attempts.next().await], [Some((0, Err(()))), Some((1, Ok(())))]);
    }
}
