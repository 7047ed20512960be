//! `[listen] sip` and `[sip.public]`, and what `config check` says of them.

use ng112_runtime::{ConfigError, ConfigFile, Milliseconds, Spanned};
use ng112_sip::{Host, Uri};
use serde::Deserialize;

use super::{Config, MIN_MESSAGE_BYTES, at_least, duration};
use crate::listener::SELF_SIGNED;
use crate::{Destination, ListenerConfig, PublicLimits, Target};

pub(super) fn listeners(
    file: &ConfigFile,
    list: Spanned<Vec<Spanned<ListenerConfig>>>,
) -> Result<Vec<ListenerConfig>, ConfigError> {
    if list.get_ref().is_empty() {
        return Err(file.error_at(list.span(), "`sip` needs at least one listener"));
    }
    let mut listeners: Vec<ListenerConfig> = Vec::new();
    for item in list.into_inner() {
        let new = item.get_ref();
        let cause = match listeners.iter().find(|known| known.collides_with(new)) {
            Some(known) if (known.transport, known.bind) == (new.transport, new.bind) => {
                format!("{new} is listed twice")
            }
            Some(known) => format!("{new} needs the port of {known}"),
            None => {
                listeners.push(item.into_inner());
                continue;
            }
        };
        return Err(file.error_at(item.span(), cause));
    }
    Ok(listeners)
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct PublicKeys {
    max_connections: Option<Spanned<usize>>,
    max_connections_per_address: Option<Spanned<usize>>,
    max_message_bytes: Option<Spanned<usize>>,
    max_buffered_bytes: Option<Spanned<usize>>,
    first_message_ms: Option<Spanned<Milliseconds>>,
    idle_ms: Option<Spanned<Milliseconds>>,
}

impl PublicKeys {
    /// `max_message_bytes` is the limit for admitted peers.
    pub(super) fn read(self, file: &ConfigFile, max_message_bytes: usize) -> Result<PublicLimits, ConfigError> {
        let default = PublicLimits::default();
        let per_address = self.max_connections_per_address;
        Ok(PublicLimits {
            max_connections: at_least(file, self.max_connections, 1, default.max_connections)?,
            max_connections_per_address: at_least(file, per_address, 1, default.max_connections_per_address)?,
            max_message_bytes: at_least(file, self.max_message_bytes, MIN_MESSAGE_BYTES, max_message_bytes)?,
            max_buffered_bytes: at_least(file, self.max_buffered_bytes, MIN_MESSAGE_BYTES, default.max_buffered_bytes)?,
            first_message: duration(file, self.first_message_ms, default.first_message)?,
            idle: duration(file, self.idle_ms, default.idle)?,
        })
    }
}

impl Config {
    /// The public listeners, and the secure ones that peers will not be able to come back to.
    pub(super) fn describe_listeners(&self) -> Vec<String> {
        let public: Vec<_> = self.listeners.iter().filter(|config| config.public).map(ToString::to_string).collect();
        let limits = &self.limits.public;
        let unused = PublicLimits { max_message_bytes: self.limits.max_message_bytes, ..PublicLimits::default() };
        let mut lines = Vec::new();
        if !public.is_empty() {
            let (all, each) = (limits.max_connections, limits.max_connections_per_address);
            lines.push(format!("open to the public: {} ({all} connections, {each} an address)", public.join(", ")));
            if public.len() == self.listeners.len() {
                lines.push("warning: every listener is public, so carriers and PSAPs count as strangers".to_owned());
            }
        } else if *limits != unused {
            lines.push("warning: [sip.public] has no effect, since no listener has `public = true`".to_owned());
        }
        let listeners = self.listeners();
        for (index, config) in self.listeners.iter().enumerate().filter(|(_, config)| config.transport.is_secure()) {
            if !self.tls.has_certificate() {
                lines.push(format!("warning: {SELF_SIGNED}"));
                break;
            }
            let host =
                listeners.get(index).and_then(|listener| Uri::parse(&listener.uri)?.sip()).map(|uri| match uri.host {
                    Host::Ip(ip) => ip.to_string(),
                    Host::Name(name) => name.to_owned(),
                });
            if let Some(host) = host.filter(|host| !self.tls.is_for(host)) {
                lines.push(format!(
                    "warning: {config} advertises {host}, which its certificate does not name: set `advertise`"
                ));
            }
        }
        lines
    }

    /// What cannot work, or is not as safe as it looks, between us and a target.
    pub(super) fn warning_for(&self, target: &Target) -> Option<String> {
        let (hop, listeners) = (target.hop(), self.listeners());
        // Which listener reaches a name is not known before the DNS is asked.
        let own = Destination { transport: hop.default_transport(), address: self.listeners.first()?.bind };
        let flow = listeners.flow_to(hop.literal().unwrap_or(own), None)?;
        let fault = if hop.is_secure() && !self.tls.trusts_anyone() {
            "cannot be verified: the system has no root certificates, and [tls] has no `ca`"
        } else if hop.is_secure() && listeners.sips_uri(flow).is_none() {
            "gets calls over TLS, but is told to send its BYE without: add a `tls://` listener"
        } else if listeners.get(flow.listener)?.is_makeshift {
            "is told to send its BYE to a UDP port that changes at each start: add a `udp://` or `tcp://` listener"
        } else if listeners.get(flow.listener)?.leads_to_public {
            "is told to come back to a public listener, where it cannot reach callers: add one that is not public"
        } else {
            return None;
        };
        Some(format!("warning: {} {fault}", target.uri()))
    }
}
