//! The gRPC interfaces inside an ESInet. The generated types stay in this crate; others see plain ones.

mod client;
mod convert;
mod element;
pub mod lis;
mod lost;
pub mod replica;
mod server;
#[cfg(test)]
mod tests;

pub use lost::{CallError, LostClient, lost_routes};
pub use server::Server;
pub use tonic::service::Routes;

#[allow(unreachable_pub, unused_qualifications, missing_docs, clippy::large_enum_variant, reason = "generated code")]
mod v1 {
    tonic::include_proto!("ng112.v1");
}
