//! The memory that strangers' messages take while they arrive or wait to leave.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use crate::network::lock;

/// What a connection may hold in each direction, whatever the others do. A video call with a location fits.
pub(super) const OWN_SHARE: usize = 16 << 10;

/// What one direction of a connection holds. Beyond its own share it draws on a pool.
pub(super) struct Account {
    pool: Arc<AtomicUsize>,
    held: Mutex<usize>,
}

impl Account {
    pub(super) fn new(pool: Arc<AtomicUsize>) -> Arc<Self> {
        Arc::new(Self { pool, held: Mutex::new(0) })
    }
}

/// Bytes on an account, until this is dropped.
pub(in crate::network) struct Charge {
    account: Arc<Account>,
    bytes: usize,
}

impl Charge {
    /// A charge of no bytes yet.
    pub(super) fn new(account: &Arc<Account>) -> Self {
        Self { account: Arc::clone(account), bytes: 0 }
    }

    pub(in crate::network) fn bytes(&self) -> usize {
        self.bytes
    }

    /// Changes the amount, unless the pool lacks what that takes.
    pub(in crate::network) fn resize(&mut self, bytes: usize) -> bool {
        let mut held = lock(&self.account.held);
        let new = *held - self.bytes + bytes;
        let (before, after) = (held.saturating_sub(OWN_SHARE), new.saturating_sub(OWN_SHARE));
        let draw = |free: usize| (free + before).checked_sub(after);
        let fits = before == after || self.account.pool.fetch_update(Relaxed, Relaxed, draw).is_ok();
        if fits {
            (*held, self.bytes) = (new, bytes);
        }
        fits
    }
}

impl Drop for Charge {
    fn drop(&mut self) {
        self.resize(0);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_empty_pool_leaves_each_connection_its_own_share() {
        let pool = Arc::new(AtomicUsize::new(100));
        let [greedy, other] = [(); 2].map(|()| Account::new(Arc::clone(&pool)));
        let [mut first, mut second, mut call] = [&greedy, &greedy, &other].map(Charge::new);
        assert!(first.resize(OWN_SHARE + 60) && second.resize(40) && !second.resize(41));
        assert!(call.resize(OWN_SHARE) && !call.resize(OWN_SHARE + 1));
        drop(first);
        assert!(call.resize(OWN_SHARE + 100));
        drop((second, call));
        assert_eq!(pool.load(Relaxed), 100);
    }
}
