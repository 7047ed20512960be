//! LoST-Sync (RFC 6739): coverage as mappings, the search in it, and an ECRF's side of the exchanges.

mod atlas;
mod client;
mod ledger;
mod pace;
mod record;
mod region;
mod setup;
mod territory;
#[cfg(test)]
mod tests;
mod tree;

pub use atlas::{Atlas, Search};
pub use client::{ExchangeError, Pulled, Remote, partial_mark, placeholder};
pub use ledger::Ledger;
pub use pace::{Pace, Trouble};
pub use record::{Claim, Key, Record, RecordError, Version, cover_the_same};
pub use region::Region;
pub use setup::require_https;
pub use territory::{Territory, is_written_by};
pub use tree::{GuideCopy, TreeKeys, TreeSync};
