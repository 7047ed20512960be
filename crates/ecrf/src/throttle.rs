//! Keeps a fault that every query meets from crowding the other lines out of the log.

use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

const INTERVAL: Duration = Duration::from_secs(1);

/// Allows one line a second.
#[derive(Default)]
pub(crate) struct Throttle(Mutex<Option<Instant>>);

impl Throttle {
    pub(crate) fn allows(&self, now: Instant) -> bool {
        let mut last = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let is_due = last.is_none_or(|last| now >= last + INTERVAL);
        if is_due {
            *last = Some(now);
        }
        is_due
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_line_passes_each_second() {
        let (throttle, start) = (Throttle::default(), Instant::now());
        let allowed = [0, 1, 999, 1000, 1999].map(|later| throttle.allows(start + Duration::from_millis(later)));
        assert_eq!(allowed, [true, false, false, true, false]);
    }
}
