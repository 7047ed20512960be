//! What every service shares: configuration, logs, metrics, probes and shutdown.

mod config;
mod context;
pub mod http;
pub mod logging;
mod ops;
mod service;
pub mod text;

pub use config::{Common, ConfigError, ConfigFile, Milliseconds};
pub use context::{Context, Phase};
pub use service::{ServeError, Service, run, termination};
pub use toml::Spanned;
