//! The gRPC interfaces inside an ESInet. The generated types stay in this crate; others see those of `ng112-lost`.

mod convert;
mod element;
mod lost;
mod server;
#[cfg(test)]
mod tests;

pub use lost::{CallError, LostClient, lost_routes};
pub use server::Server;
pub use tonic::service::Routes;

#[allow(unreachable_pub, unused_qualifications, clippy::large_enum_variant, reason = "generated code")]
mod v1 {
    tonic::include_proto!("ng112.v1");
}
