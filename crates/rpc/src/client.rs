//! What the clients of all services share.

use std::error::Error;
use std::sync::OnceLock;
use std::time::Duration;

use tonic::Status;
use tonic::transport::{Channel, Endpoint};

use crate::CallError;

/// Calls queue behind an attempt to connect, so one to a dead host must end soon. This allows for one lost SYN.
const CONNECT_TIMEOUT: Duration = Duration::from_secs(2);
/// A server that vanishes without closing is noticed within the sum of these, and the next call connects anew.
const PING_INTERVAL: Duration = Duration::from_secs(2);
const PING_TIMEOUT: Duration = Duration::from_secs(3);

/// A channel that connects at its first call, and again at the first after a failure.
#[derive(Debug)]
pub(crate) struct LazyChannel {
    endpoint: Endpoint,
    /// Made late, because making it needs a runtime.
    channel: OnceLock<Channel>,
}

impl LazyChannel {
    pub(crate) fn new(authority: &str) -> Result<Self, CallError> {
        let endpoint = Endpoint::from_shared(format!("http://{authority}"))
            .map_err(|error| CallError::Connection(error.into()))?
            .tcp_nodelay(true)
            .connect_timeout(CONNECT_TIMEOUT)
            .http2_keep_alive_interval(PING_INTERVAL)
            .keep_alive_timeout(PING_TIMEOUT)
            .keep_alive_while_idle(true);
        Ok(Self { endpoint, channel: OnceLock::new() })
    }

    pub(crate) fn get(&self) -> Channel {
        self.channel.get_or_init(|| self.endpoint.connect_lazy()).clone()
    }
}

pub(crate) fn call_error(status: Status) -> CallError {
    // A status that the server sent has no source.
    if status.source().is_some() { CallError::Connection(status.into()) } else { CallError::Status(status.code()) }
}
