//! The keys that every service has.

use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::time::Duration;

use serde::Deserialize;
use toml::Spanned;
use toml::de::{DeTable, DeValue};

use super::{ConfigError, DatabaseUrl, Milliseconds, Source};

/// The keys that every service has.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Common {
    /// The service's DNS name, in lower case.
    pub name: String,
    /// Where the service keeps files of its own.
    pub state_dir: PathBuf,
    /// Without it, a service that stores anything uses SQLite in `state_dir`.
    pub database: Option<DatabaseUrl>,
    /// `[dns] servers`; none stands for the system's.
    pub dns_servers: Vec<SocketAddr>,
    /// `[listen] ops`: probes and metrics.
    pub ops: SocketAddr,
    /// `[listen] grpc`.
    pub grpc: Option<SocketAddr>,
    pub(crate) shutdown_delay: Duration,
    pub(crate) shutdown_timeout: Duration,
}

#[derive(Deserialize)]
struct Keys {
    name: Spanned<String>,
    database: Option<Spanned<String>>,
    state_dir: Option<PathBuf>,
    listen: Listen,
    #[serde(default)]
    shutdown: Shutdown,
    #[serde(default)]
    dns: Dns,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Dns {
    servers: Vec<SocketAddr>,
}

#[derive(Deserialize)]
struct Listen {
    ops: Spanned<String>,
    grpc: Option<Spanned<String>>,
}

#[derive(Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Shutdown {
    delay_ms: Milliseconds,
    timeout_ms: Milliseconds,
}

impl Default for Shutdown {
    fn default() -> Self {
        // Kubernetes kills a pod 30 s after SIGTERM, unless told otherwise.
        Self { delay_ms: Milliseconds(Duration::ZERO), timeout_ms: Milliseconds(Duration::from_secs(20)) }
    }
}

impl Common {
    pub(super) fn read(table: Spanned<DeTable<'_>>, source: &Source) -> Result<Self, ConfigError> {
        let keys: Keys = source.deserialize(table)?;
        let name = keys.name.get_ref().trim().trim_end_matches('.').to_ascii_lowercase();
        if !is_dotted_name(&name) {
            let cause = format!("`name` must be a DNS name with a dot, such as `esrp.example`, not `{name}`");
            return Err(source.error(Some(keys.name.span()), cause));
        }
        let database = |url: Spanned<String>| {
            // The value may hold a password, so the message leaves it out.
            DatabaseUrl::new(url.get_ref().trim(), |path| source.resolve(path))
                .ok_or_else(|| source.error(Some(url.span()), "`database` must be a `sqlite:` or `postgres:` URL"))
        };
        let address = |text: Spanned<String>| {
            text.get_ref().trim().parse().map_err(|_| {
                let cause = format!("`{}` is not an IP address and port, such as `127.0.0.1:8080`", text.get_ref());
                source.error(Some(text.span()), cause)
            })
        };
        Ok(Self {
            name,
            state_dir: source.resolve(keys.state_dir.as_deref().unwrap_or(Path::new("state"))),
            database: keys.database.map(database).transpose()?,
            dns_servers: keys.dns.servers,
            ops: address(keys.listen.ops)?,
            grpc: keys.listen.grpc.map(address).transpose()?,
            shutdown_delay: keys.shutdown.delay_ms.0,
            shutdown_timeout: keys.shutdown.timeout_ms.0,
        })
    }
}

/// The name goes into SIP headers and URNs, and is the LoST `source`, whose schema asks for a dot (RFC 5222 §15).
fn is_dotted_name(name: &str) -> bool {
    let is_label = |label: &str| {
        (1..=63).contains(&label.len()) && label.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'-')
    };
    name.len() <= 253 && name.contains('.') && name.split('.').all(is_label)
}

/// Separates the common keys from the service's own, since serde cannot refuse unknown keys across two types.
pub(super) fn split(mut own: Spanned<DeTable<'_>>) -> (Spanned<DeTable<'_>>, Spanned<DeTable<'_>>) {
    let mut common = take(own.get_mut(), &["name", "database", "state_dir", "shutdown", "dns"]);
    if let Some((key, listen)) = own.get_mut().iter_mut().find(|(key, _)| key.get_ref() == "listen") {
        let span = listen.span();
        let value = match listen.get_mut() {
            DeValue::Table(table) => DeValue::Table(take(table, &["ops", "grpc"])),
            other => other.clone(),
        };
        common.insert(key.clone(), Spanned::new(span, value));
    }
    (Spanned::new(own.span(), common), own)
}

pub(super) fn take<'i>(table: &mut DeTable<'i>, keys: &[&str]) -> DeTable<'i> {
    keys.iter().filter_map(|key| table.remove_entry(*key)).collect()
}
