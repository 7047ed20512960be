//! The database: SQLite or PostgreSQL behind one interface.
//!
//! Several services, and several replicas of each, may share one database. Every row carries its service's name.

mod address;
pub mod cases;
mod error;
mod format;
mod locations;
mod mappings;
mod store;
#[cfg(test)]
mod tests;

pub use address::Address;
pub use error::StoreError;
pub use locations::{LocationChanges, Locations, Origin, StoredLocation};
pub use mappings::{MappingChange, Revision, StoredMapping};
pub use store::Store;
