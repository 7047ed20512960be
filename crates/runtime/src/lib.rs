//! What every service shares: configuration, TLS, DNS, logs, metrics, probes and shutdown.

mod config;
mod context;
pub mod dns;
pub mod http;
pub mod logging;
mod ops;
mod service;
pub mod text;
pub mod tls;

pub use config::{Common, ConfigError, ConfigFile, DatabaseUrl, IpNetwork, Milliseconds};
pub use context::{Context, Phase};
pub use service::{ServeError, Service, open_files_limit, run, termination};
pub use toml::Spanned;
