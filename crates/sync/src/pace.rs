//! When a background exchange is repeated, and when its failure is logged.

use std::time::Duration;

use ng112_runtime::{ConfigError, ConfigFile, Milliseconds, Spanned};

const FIRST_RETRY: Duration = Duration::from_millis(50);
const LONGEST_RETRY: Duration = Duration::from_secs(10);
const FIRST_REPEAT: Duration = Duration::from_millis(500);

/// Servers tend to start together and in any order, so the first exchanges follow each other quickly, whether they
/// fail or not.
#[derive(Clone, Debug)]
pub struct Pace {
    interval: Duration,
    retry: Duration,
    repeat: Duration,
}

impl Pace {
    /// Reads the key `interval_ms`.
    pub fn read(
        file: &ConfigFile,
        interval: Option<Spanned<Milliseconds>>,
        default: Duration,
    ) -> Result<Self, ConfigError> {
        match interval {
            Some(interval) if interval.get_ref().0 < FIRST_RETRY => {
                Err(file.error_at(interval.span(), "`interval_ms` must be 50 or more"))
            }
            _ => Ok(Self::new(interval.map_or(default, |interval| interval.get_ref().0))),
        }
    }

    pub(crate) fn new(interval: Duration) -> Self {
        Self { interval, retry: FIRST_RETRY, repeat: FIRST_REPEAT.min(interval) }
    }

    /// The wait after an exchange that the other server has answered, with yes or no.
    pub fn after_answer(&mut self) -> Duration {
        self.retry = FIRST_RETRY;
        let next = (self.repeat * 2).min(self.interval);
        std::mem::replace(&mut self.repeat, next)
    }

    /// The wait after one that failed. It grows slowly, to a quarter of the time that has been spent waiting.
    pub fn after_failure(&mut self) -> Duration {
        let next = (self.retry * 5 / 4).min(self.interval).min(LONGEST_RETRY);
        std::mem::replace(&mut self.retry, next)
    }
}

/// The last thing that went wrong, so that a lasting fault takes one line of the log.
#[derive(Debug, Default)]
pub struct Trouble(Option<String>);

impl Trouble {
    /// Notes a fault, and says whether it differs from the last.
    pub fn is_news(&mut self, fault: &impl ToString) -> bool {
        let fault = Some(fault.to_string());
        std::mem::replace(&mut self.0, fault) != self.0
    }

    /// Notes a success, and says whether it ends a fault.
    pub fn is_over(&mut self) -> bool {
        self.0.take().is_some()
    }
}
