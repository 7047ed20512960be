//! What the replicas of one service share: a secret, and tables in memory.
//!
//! Each replica holds a whole copy of every [`Table`], so a look-up needs no network. A link to each other replica
//! passes changes on, and of two writes to one place the later holds everywhere.

mod config;
mod discovery;
mod exchange;
mod keys;
mod link;
mod metrics;
mod replicas;
mod store;
mod table;
#[cfg(test)]
mod tests;

pub use config::Config;
pub use keys::DialogKeys;
pub use replicas::Replicas;
pub use table::{Entry, Rank, Table};
