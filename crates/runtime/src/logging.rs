//! Structured logs that never hold up a call.

use std::io::IsTerminal;
use std::sync::atomic::Ordering;
use std::sync::{LazyLock, OnceLock};

use prometheus_client::metrics::counter::Counter;
use tracing_appender::non_blocking::{ErrorCounter, NonBlockingBuilder, WorkerGuard};
use tracing_subscriber::EnvFilter;

use crate::ServeError;

/// Several seconds of lines at a thousand calls a second.
const BUFFERED_LINES: usize = 16_384;

// A process has one log, however many services it runs.
static LOST: OnceLock<ErrorCounter> = OnceLock::new();
static DROPPED_LINES: LazyLock<Counter> = LazyLock::new(Counter::default);

/// Writes out the waiting lines when dropped.
#[must_use]
pub struct LogGuard {
    _worker: WorkerGuard,
}

/// Starts logging to standard error: JSON lines, or text on a terminal. A thread of its own does the writing, and
/// lines are dropped when it falls behind. `NG112_LOG` overrides `default_level`, and `NG112_LOG_FORMAT` the format.
pub fn start(default_level: &str) -> Result<LogGuard, ServeError> {
    let level = std::env::var("NG112_LOG").unwrap_or_else(|_| default_level.to_owned());
    let filter = EnvFilter::try_new(level).map_err(|error| ServeError::other(format!("NG112_LOG: {error}")))?;
    let terminal = std::io::stderr().is_terminal();
    let json = match std::env::var("NG112_LOG_FORMAT").as_deref() {
        Ok("json") => true,
        Ok("text") => false,
        Ok(other) => return Err(ServeError::other(format!("NG112_LOG_FORMAT is `json` or `text`, not `{other}`"))),
        Err(_) => !terminal,
    };
    let (writer, worker) =
        NonBlockingBuilder::default().lossy(true).buffered_lines_limit(BUFFERED_LINES).finish(std::io::stderr());
    LOST.get_or_init(|| writer.error_counter());
    let builder = tracing_subscriber::fmt().with_env_filter(filter).with_writer(writer).with_target(false);
    if json { builder.json().flatten_event(true).try_init() } else { builder.with_ansi(terminal).try_init() }
        .map_err(ServeError::Other)?;
    Ok(LogGuard { _worker: worker })
}

pub(crate) fn dropped_lines() -> Counter {
    DROPPED_LINES.clone()
}

pub(crate) fn count_dropped_lines() {
    if let Some(lost) = LOST.get() {
        DROPPED_LINES.inner().store(lost.dropped_lines() as u64, Ordering::Relaxed);
    }
}
