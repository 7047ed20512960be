//! The HELD client, which finds a location by reference (RFC 6753) or by identity (RFC 5985, RFC 6155).
//!
//! The origins of the configured LISes are trusted. Any other URI may be a stranger's, and is fetched only from
//! addresses that the guard allows.

mod client;
mod config;
mod error;
mod fetch;
mod guard;
mod http;
mod slots;
#[cfg(test)]
mod tests;
mod visit;

pub use client::{Client, Located, value_request};
pub use config::{Config, Lis};
pub use error::FetchError;
