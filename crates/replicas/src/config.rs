//! `[replicas]`: where the other replicas are.

use std::fmt;
use std::net::SocketAddr;
use std::time::Duration;

use ng112_runtime::{ConfigError, ConfigFile, Milliseconds, Spanned};
use serde::Deserialize;

const LOOKUP_DEADLINE: Duration = Duration::from_millis(250);

/// How a replica finds the others. The default is to have none.
#[derive(Clone, Debug, Default)]
pub struct Config {
    pub(crate) addresses: Vec<Address>,
    pub(crate) lookup_deadline: Duration,
    sip: Option<Spanned<String>>,
}

#[derive(Deserialize)]
struct Document {
    replicas: Option<Keys>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Keys {
    addresses: Spanned<Vec<Address>>,
    sip: Option<Spanned<String>>,
    lookup_deadline_ms: Option<Spanned<Milliseconds>>,
}

impl Config {
    /// Reads `[replicas]`, and gives the file without it.
    pub fn read(file: &ConfigFile) -> Result<(Self, ConfigFile), ConfigError> {
        let (Document { replicas }, rest) = file.take(&["replicas"])?;
        let Some(Keys { addresses, sip, lookup_deadline_ms }) = replicas else { return Ok((Self::default(), rest)) };
        if file.common().grpc.is_none() && !addresses.get_ref().is_empty() {
            return Err(file.error_at(addresses.span(), "the other replicas need `[listen] grpc` to reach this one"));
        }
        let lookup_deadline = match lookup_deadline_ms {
            None => LOOKUP_DEADLINE,
            Some(value) if (1..=2000).contains(&value.get_ref().0.as_millis()) => value.get_ref().0,
            Some(value) => return Err(file.error_at(value.span(), "must be from 1 to 2000: calls wait this long")),
        };
        Ok((Self { addresses: addresses.into_inner(), lookup_deadline, sip }, rest))
    }

    /// Whether any other replica may exist.
    pub fn is_shared(&self) -> bool {
        !self.addresses.is_empty()
    }

    /// The SIP URI of this very replica, as the file gives it. The service checks it.
    pub fn sip(&self) -> Option<&Spanned<String>> {
        self.sip.as_ref()
    }

    /// The gRPC addresses that need no DNS.
    pub fn literal_addresses(&self) -> impl Iterator<Item = SocketAddr> {
        self.addresses.iter().filter_map(|address| match address {
            Address::Literal(address) => Some(*address),
            Address::Name(..) => None,
        })
    }

    /// What `config check` says about these keys.
    pub fn describe(&self) -> Option<String> {
        let addresses: Vec<_> = self.addresses.iter().map(Address::to_string).collect();
        self.is_shared().then(|| format!("shares its tables with the replicas at {}", addresses.join(", ")))
    }
}

/// The gRPC listener of one replica, or of all that a name stands for.
#[derive(Clone, Debug, Deserialize)]
#[serde(try_from = "String")]
pub(crate) enum Address {
    Literal(SocketAddr),
    Name(String, u16),
}

impl TryFrom<String> for Address {
    type Error = String;

    fn try_from(written: String) -> Result<Self, String> {
        let text = written.trim().to_ascii_lowercase();
        let text = text.strip_prefix("grpc://").unwrap_or(&text).trim_end_matches('/');
        let is_name = |name: &str| {
            name.bytes().any(|byte| byte.is_ascii_alphabetic())
                && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-._".contains(&byte))
        };
        let named = || {
            let (name, port) = text.rsplit_once(':').filter(|(name, _)| is_name(name))?;
            Some(Self::Name(name.to_owned(), port.parse().ok().filter(|port| *port != 0)?))
        };
        let literal = text.parse().ok().filter(|at: &SocketAddr| at.port() != 0 && !at.ip().is_unspecified());
        literal.map(Self::Literal).or_else(named).ok_or_else(|| {
            format!(
                "`{written}` is not the host and port of a replica, such as `192.0.2.1:8081` or `esrp.example:8081`"
            )
        })
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Literal(address) => address.fmt(f),
            Self::Name(name, port) => write!(f, "{name}:{port}"),
        }
    }
}
