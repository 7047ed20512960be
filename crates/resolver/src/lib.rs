//! LoST over HTTP and gRPC: the client ([`Resolver`], [`Client`]) and the front of a server ([`LostServer`]).

mod client;
mod endpoint;
mod error;
mod metrics;
mod resolver;
mod server;
#[cfg(test)]
mod tests;

pub use client::{Client, SetupError};
pub use endpoint::{Endpoint, EndpointError};
pub use error::ResolveError;
pub use resolver::{Answer, Resolver};
pub use server::LostServer;
