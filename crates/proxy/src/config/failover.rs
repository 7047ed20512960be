//! `[failover]`: when a request moves on to its next destination.

use std::time::Duration;

use ng112_runtime::{ConfigError, ConfigFile, Milliseconds, Spanned};
use serde::Deserialize;

use super::duration;

/// When a new request gives up on a destination. The two ESRPs have different defaults, so that their timers nest.
#[derive(Clone, Debug)]
pub struct Failover {
    /// Final responses after which the next destination is tried.
    pub statuses: Vec<u16>,
    /// How long an INVITE waits for any response, if there is another destination.
    pub invite_silence: Duration,
    /// How long an INVITE waits after a 100 for something more, if there is another destination.
    pub trying_silence: Duration,
    /// How long a MESSAGE waits for its final response, if there is another destination.
    pub message_silence: Duration,
    /// How long a MESSAGE may take for all of its attempts.
    pub message_deadline: Duration,
    /// Whether many destinations share the deadline by getting less time each. If not, those that no longer fit are
    /// passed over for the last resort: a next hop that fails over itself must not be cut short.
    pub shortens_attempts: bool,
    /// Timer C: how long an INVITE waits after its latest provisional response (RFC 3261 §16.6, step 11).
    pub timer_c: Duration,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Keys {
    statuses: Option<Vec<Spanned<u16>>>,
    invite_silence_ms: Option<Spanned<Milliseconds>>,
    trying_silence_ms: Option<Spanned<Milliseconds>>,
    message_silence_ms: Option<Spanned<Milliseconds>>,
    message_deadline_ms: Option<Spanned<Milliseconds>>,
    timer_c_ms: Option<Spanned<Milliseconds>>,
}

impl Keys {
    pub(super) fn over(self, defaults: Failover, file: &ConfigFile) -> Result<Failover, ConfigError> {
        // RFC 3261 §16.7 step 5: after a 6xx no new branch may be made.
        if let Some(status) = self.statuses.iter().flatten().find(|status| !(300..600).contains(status.get_ref())) {
            return Err(file.error_at(status.span(), "a status to fail over on must be from 300 to 599"));
        }
        Ok(Failover {
            // An emergency call is never challenged, so these move on whatever the list says.
            statuses: self
                .statuses
                .map_or(defaults.statuses, |all| all.into_iter().map(Spanned::into_inner).chain([401, 407]).collect()),
            invite_silence: duration(file, self.invite_silence_ms, defaults.invite_silence)?,
            trying_silence: duration(file, self.trying_silence_ms, defaults.trying_silence)?,
            message_silence: duration(file, self.message_silence_ms, defaults.message_silence)?,
            message_deadline: duration(file, self.message_deadline_ms, defaults.message_deadline)?,
            shortens_attempts: defaults.shortens_attempts,
            timer_c: duration(file, self.timer_c_ms, defaults.timer_c)?,
        })
    }
}
