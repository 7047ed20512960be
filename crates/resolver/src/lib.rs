//! LoST over HTTP and gRPC: the client ([`Resolver`], [`Client`]) and the front of a server ([`LostServer`]).

mod cache;
mod client;
mod config;
mod discovery;
mod endpoint;
mod error;
mod metrics;
mod race;
mod redirects;
mod resolver;
mod server;
mod servers;
#[cfg(test)]
mod tests;

pub use client::{Client, Post, Proof};
pub use config::{CacheConfig, ClientConfig};
pub use discovery::{Application, Discovery, Lack};
pub use endpoint::{Address, Endpoint, EndpointError};
pub use error::{ResolveError, SetupError, root_cause};
pub use metrics::{Exchange, Metrics};
pub use race::share;
pub use resolver::{Answer, Found, Origin, Resolver};
pub use server::{ListenKeys, Listeners, LostServer, Sender, SyncHandler};
