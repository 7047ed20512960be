//! What the replicas of one service share: a secret, and tables in memory.

mod keys;

pub use keys::DialogKeys;
