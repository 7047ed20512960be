//! The life of a service, from its configuration to its drain.

use std::io;
use std::net::SocketAddr;
use std::time::Duration;

use tokio::signal::unix::{SignalKind, signal};
use tokio::time::sleep;

use crate::{ConfigError, ConfigFile, Context, Phase, http, ops};

/// How long a service in [`Phase::Overdue`] has for its last words.
const LAST_MOMENT: Duration = Duration::from_secs(2);

/// One of the programs that `ng112` runs from a configuration file.
pub trait Service: Sized + Send + 'static {
    /// The service's command, such as `ecrf`.
    const ROLE: &'static str;

    /// Reads and validates the configuration. It opens no socket and loads no data.
    fn configure(file: &ConfigFile) -> Result<Self, ConfigError>;

    /// Loads what [`Self::serve`] would load, changes nothing, and describes the result in a few lines.
    fn check(&self) -> Result<Vec<String>, ServeError>;

    /// Serves, calls [`Context::ready`], and returns once it has no work left in [`Phase::Stopping`].
    fn serve(self, context: Context) -> impl Future<Output = Result<(), ServeError>> + Send;
}

/// Why a service could not start, or had to stop.
#[derive(Debug, thiserror::Error)]
pub enum ServeError {
    /// The configuration, or data that it names, was refused.
    #[error(transparent)]
    Config(#[from] ConfigError),
    /// A listener could not be opened.
    #[error("cannot listen on {address}: {cause}")]
    Listen {
        /// The configured address.
        address: SocketAddr,
        /// What the system said.
        cause: io::Error,
    },
    /// Anything else; the message names the cause.
    #[error("{0}")]
    Other(Box<dyn std::error::Error + Send + Sync>),
}

impl ServeError {
    /// Wraps an error or a message.
    pub fn other(cause: impl Into<Box<dyn std::error::Error + Send + Sync>>) -> Self {
        Self::Other(cause.into())
    }
}

/// Runs a service with its probes and metrics until `stop` completes, and then drains it.
pub async fn run<S: Service>(file: ConfigFile, stop: impl Future<Output = ()>) -> Result<(), ServeError> {
    let service = S::configure(&file)?;
    for warning in file.warnings() {
        tracing::warn!("{warning}");
    }
    let common = file.common();
    let context = Context::new(S::ROLE, common.clone());
    raise_open_files_limit();
    let listener = http::bind(common.ops).await?;
    let probes = http::serve_within(http::Limits::OPS, listener, None, ops::routes(&context), std::future::pending());
    let drain = async {
        stop.await;
        if context.phase() == Phase::Starting {
            return;
        }
        context.advance(Phase::Draining);
        sleep(common.shutdown_delay).await;
        context.advance(Phase::Stopping);
        sleep(common.shutdown_timeout).await;
        context.advance(Phase::Overdue);
        sleep(LAST_MOMENT).await;
    };
    let result = tokio::select! {
        result = service.serve(context.clone()) => result,
        () = drain => Ok(()),
        () = probes => Ok(()),
    };
    tracing::info!(service = context.name(), role = S::ROLE, "stopped");
    result
}

/// Each connection takes a file descriptor, and the usual soft limit of 1,024 is less than the listeners admit.
fn raise_open_files_limit() {
    if let Err(error) = rlimit::increase_nofile_limit(u64::MAX) {
        tracing::warn!(%error, "cannot raise the limit on open files");
    }
}

/// How many files and sockets the process may have open.
pub fn open_files_limit() -> usize {
    rlimit::Resource::NOFILE.get().ok().and_then(|(soft, _)| soft.try_into().ok()).unwrap_or(usize::MAX)
}

/// Catches SIGTERM and SIGINT from now on. The future completes at the first of them.
pub fn termination() -> io::Result<impl Future<Output = ()>> {
    let mut terminate = signal(SignalKind::terminate())?;
    let mut interrupt = signal(SignalKind::interrupt())?;
    Ok(async move {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
    })
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use rlimit::Resource;

    const NOFILE: Resource = Resource::NOFILE;

    #[test]
    fn the_soft_limit_on_open_files_becomes_the_hard_one() {
        let (_, hard) = NOFILE.get().unwrap();
        NOFILE.set(hard - 1, hard).unwrap();
        super::raise_open_files_limit();
        assert_eq!(NOFILE.get().unwrap(), (hard, hard));
    }
}
